//! The font files that a map draws with, and the faces that it lacks.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::Result;
use crate::label::{Face, Fonts};

pub struct FontFiles {
    /// Each name that the style asks for. `None` if there is no such face.
    pub(super) faces: BTreeMap<String, Option<Arc<Face>>>,
    /// Where the faces were looked for.
    pub fonts: Fonts,
}

impl FontFiles {
    pub(super) fn new(fonts: Fonts) -> Self {
        Self { faces: BTreeMap::new(), fonts }
    }

    /// The faces that the style asks for in vain.
    pub fn missing(&self) -> impl Iterator<Item = &str> {
        self.faces.iter().filter(|(_, face)| face.is_none()).map(|(name, _)| name.as_str())
    }

    /// Fails if a file was changed in place, after which its glyphs may read as blank. Call it after drawing.
    pub fn check(&self) -> Result<()> {
        self.faces.values().flatten().try_for_each(|face| face.check())
    }

    /// The damaged files, if one of them may hold a face that is missing or that a built-in one stands in for.
    pub fn suspects(&self) -> &[PathBuf] {
        let lacks_a_file = self.faces.keys().any(|name| self.path_of(name).is_none());
        if lacks_a_file { self.fonts.damaged() } else { &[] }
    }

    /// The files that supplied a face to `earlier`, but no longer do although the style still asks for that face.
    pub fn lost_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = &'a Path> {
        self.faces.keys().filter_map(|name| earlier.path_of(name).filter(|&path| Some(path) != self.path_of(name)))
    }

    fn path_of(&self, name: &str) -> Option<&Path> {
        self.faces.get(name)?.as_ref()?.path.as_deref()
    }
}
