//! The font files that a map draws with, and those that are damaged.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;
use crate::label::Face;

#[derive(Default)]
pub struct FontFiles {
    /// Each name that the style asks for. `None` if there is no such face.
    pub(super) faces: BTreeMap<String, Option<Arc<Face>>>,
    /// The files in the folders of fonts that cannot be read as fonts.
    pub(super) damaged: Vec<PathBuf>,
}

impl FontFiles {
    /// Fails if a file was changed in place, after which its glyphs may read as blank. Call it after drawing.
    pub fn check(&self) -> Result<()> {
        self.faces.values().flatten().try_for_each(|face| face.check())
    }

    /// The damaged files, if one of them may hold a face that is missing or that a built-in one stands in for.
    pub fn suspects(&self) -> &[PathBuf] {
        let lacks_a_file = self.faces.keys().any(|name| self.path_of(name).is_none());
        if lacks_a_file { &self.damaged } else { &[] }
    }

    /// The files that supplied a face to `earlier`, but no longer do although the style still asks for that face.
    pub fn lost_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = &'a Path> {
        self.faces.keys().filter_map(|name| earlier.path_of(name).filter(|&path| Some(path) != self.path_of(name)))
    }

    pub fn is_damaged(&self, path: &Path) -> bool {
        self.damaged.iter().any(|damaged| damaged == path)
    }

    fn path_of(&self, name: &str) -> Option<&Path> {
        self.faces.get(name)?.as_ref()?.path.as_deref()
    }
}
