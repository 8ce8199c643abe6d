//! The faces that a style can name: those in the folders that were named, the built-in ones, and the installed ones.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::font_index::{FontIndex, OnError};
use super::{Face, font_folders};
use crate::error::{Error, Result};

type Embedded = fn() -> &'static [u8];

const BUILT_IN: &[(&str, Embedded)] = &[
    ("DejaVu Sans Book", dejavu::sans::regular),
    ("DejaVu Sans Bold", dejavu::sans::bold),
    ("DejaVu Sans Oblique", dejavu::sans::oblique),
    ("DejaVu Sans Bold Oblique", dejavu::sans::bold_oblique),
    ("DejaVu Sans ExtraLight", dejavu::sans::extra_light),
    ("DejaVu Sans Condensed", dejavu::sans_condensed::regular),
    ("DejaVu Sans Condensed Bold", dejavu::sans_condensed::bold),
    ("DejaVu Sans Condensed Oblique", dejavu::sans_condensed::oblique),
    ("DejaVu Sans Condensed Bold Oblique", dejavu::sans_condensed::bold_oblique),
    ("DejaVu Sans Mono Book", dejavu::sans_mono::regular),
    ("DejaVu Sans Mono Bold", dejavu::sans_mono::bold),
    ("DejaVu Sans Mono Oblique", dejavu::sans_mono::oblique),
    ("DejaVu Sans Mono Bold Oblique", dejavu::sans_mono::bold_oblique),
    ("DejaVu Serif Book", dejavu::serif::regular),
    ("DejaVu Serif Bold", dejavu::serif::bold),
    ("DejaVu Serif Italic", dejavu::serif::italic),
    ("DejaVu Serif Bold Italic", dejavu::serif::bold_italic),
    ("DejaVu Serif Condensed", dejavu::serif_condensed::regular),
    ("DejaVu Serif Condensed Bold", dejavu::serif_condensed::bold),
    ("DejaVu Serif Condensed Italic", dejavu::serif_condensed::italic),
    ("DejaVu Serif Condensed Bold Italic", dejavu::serif_condensed::bold_italic),
];

#[derive(Clone, Default)]
pub struct Fonts {
    named_folders: Vec<PathBuf>,
    named: FontIndex,
    /// Searched when a face is first found nowhere else, and shared by all clones.
    installed: Arc<OnceLock<FontIndex>>,
}

impl Fonts {
    pub fn from_folders(folders: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut fonts = Self::default();
        folders.into_iter().try_for_each(|folder| fonts.add_folder(folder.as_ref()))?;
        Ok(fonts)
    }

    /// Adds the fonts in a folder and the folders inside it. Files that are not fonts are passed over.
    pub fn add_folder(&mut self, folder: &Path) -> Result<()> {
        self.named_folders.push(folder.to_owned());
        self.named
            .add(folder, OnError::Fail)
            .map_err(|cause| Error::file(folder, format_args!("fonts cannot be read from here: {cause}")))
    }

    /// The fonts that are in the same folders now.
    pub fn searched_again(&self) -> Self {
        Self { named_folders: self.named_folders.clone(), named: index_of(&self.named_folders), ..Self::default() }
    }

    /// `None` if there is no such face. Fails if its file has been damaged since the folders were searched.
    pub fn face(&self, name: &str) -> Result<Option<Arc<Face>>> {
        match self.named.face(name)?.or_else(|| Self::built_in(name)) {
            Some(face) => Ok(Some(face)),
            None => self.installed.get_or_init(|| index_of(&font_folders::installed())).face(name),
        }
    }

    pub fn built_in(name: &str) -> Option<Arc<Face>> {
        let (_, bytes) = BUILT_IN.iter().find(|(known, _)| *known == name)?;
        Face::built_in(bytes()).map(Arc::new)
    }

    /// The files in the named folders that cannot be read as fonts.
    pub fn damaged(&self) -> &[PathBuf] {
        &self.named.damaged
    }

    /// Whether a file, named or installed, could not be read as a font.
    pub fn is_damaged(&self, path: &Path) -> bool {
        self.indexes().flat_map(|index| &index.damaged).any(|damaged| damaged == path)
    }

    /// The folders and files that change when a font is installed or mended.
    pub fn watched(&self) -> impl Iterator<Item = &PathBuf> {
        self.indexes().flat_map(|index| index.watched.iter().chain(&index.damaged))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.indexes().flat_map(FontIndex::names).chain(BUILT_IN.iter().map(|&(name, _)| name))
    }

    /// What to do about a face that was not found.
    pub fn help(&self) -> String {
        if self.named_folders.is_empty() {
            return "install the font, or name its folder with --font-dir".to_owned();
        }
        let folders: Vec<String> = self.named_folders.iter().map(|folder| folder.display().to_string()).collect();
        format!("install the font, or put it in {}", folders.join(" or "))
    }

    /// Those that have been searched so far.
    fn indexes(&self) -> impl Iterator<Item = &FontIndex> {
        std::iter::once(&self.named).chain(self.installed.get())
    }
}

/// The fonts in those of the folders that can be read.
fn index_of(folders: &[PathBuf]) -> FontIndex {
    let mut index = FontIndex::default();
    for folder in folders {
        let _ = index.add(folder, OnError::Skip);
    }
    index
}

#[cfg(test)]
mod tests {
    use super::super::font_index::faces_in;
    use super::*;

    #[test]
    fn the_built_in_faces_are_listed_under_their_own_names() {
        for (name, bytes) in BUILT_IN {
            assert_eq!(faces_in(bytes()).unwrap()[0].0, *name);
        }
    }

    #[test]
    fn a_face_whose_file_was_truncated_is_not_handed_out_again() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.ttf");
        let whole = dejavu::sans::regular();
        std::fs::write(&path, whole).unwrap();
        let fonts = Fonts::from_folders([folder.path()]).unwrap();
        let open = || fonts.face("DejaVu Sans Book").map(Option::unwrap);
        let first = open().unwrap();

        std::fs::write(&path, &whole[..whole.len() - 100]).unwrap();
        assert!(first.check().is_err() && open().is_err());
        assert_eq!(Fonts::from_folders([folder.path()]).unwrap().damaged(), std::slice::from_ref(&path));

        std::fs::write(&path, &whole[..100]).unwrap();
        assert!(first.outline(40, 10.0, 0.1).points().is_empty());
        std::fs::write(&path, whole).unwrap();
        assert!(first.check().is_err());
        assert!(!open().unwrap().outline(40, 10.0, 0.1).points().is_empty());
    }
}
