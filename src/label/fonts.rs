//! Finding fonts by the names that Mapnik gives them: the family, a space, and the style.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use skrifa::raw::TableProvider;
use skrifa::string::StringId;
use skrifa::{FontRef, MetadataProvider};

use super::Face;
use crate::error::{Error, Result};
use crate::file::mapped::Mapped;

/// How deep folders of fonts are searched; links could otherwise lead in a circle.
const MAX_DEPTH: usize = 8;
/// The most faces that are taken from one file.
const MAX_FACES: usize = 256;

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

/// The faces that a style can name. Of two with the same name, the one found first is used.
#[derive(Clone, Default)]
pub struct Fonts {
    by_name: BTreeMap<String, Arc<Entry>>,
    /// Files with a font's extension that are truncated, or no fonts at all.
    damaged: Vec<PathBuf>,
}

struct Entry {
    path: PathBuf,
    index: u32,
    /// The face as it was last opened, which all maps share.
    face: Mutex<Option<Arc<Face>>>,
}

impl Fonts {
    pub fn from_folders(folders: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let mut fonts = Self::default();
        folders.into_iter().try_for_each(|folder| fonts.add_folder(folder.as_ref()))?;
        Ok(fonts)
    }

    /// Adds the fonts in a folder and the folders inside it. Files that are not fonts are passed over.
    pub fn add_folder(&mut self, folder: &Path) -> Result<()> {
        self.search(folder, 0)
            .map_err(|cause| Error::file(folder, format_args!("fonts cannot be read from here: {cause}")))
    }

    fn search(&mut self, folder: &Path, depth: usize) -> std::io::Result<()> {
        let mut paths: Vec<PathBuf> = if folder.is_file() {
            vec![folder.to_owned()]
        } else {
            std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect()
        };
        paths.sort();

        for path in paths {
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            if ["ttf", "otf", "ttc", "otc"].iter().any(|known| extension == *known) {
                self.add_file(path);
            } else if depth < MAX_DEPTH && path.is_dir() {
                self.search(&path, depth + 1)?;
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: PathBuf) {
        let faces = Mapped::open(&path).ok().and_then(|file| faces_in(file.as_ref())).unwrap_or_default();
        if faces.is_empty() {
            self.damaged.push(path.clone());
        }

        for (name, index) in faces {
            let entry = || Arc::new(Entry { path: path.clone(), index, face: Mutex::default() });
            self.by_name.entry(name).or_insert_with(entry);
        }
    }

    /// `None` if there is no such face. Fails if its file has been damaged since the folders were searched.
    pub fn face(&self, name: &str) -> Result<Option<Arc<Face>>> {
        let Some(entry) = self.by_name.get(name) else { return Ok(Self::built_in(name)) };

        let mut face = entry.face.lock().unwrap_or_else(PoisonError::into_inner);
        if !face.as_ref().is_some_and(|face| face.is_current()) {
            let is_same = |file: &Mapped| {
                faces_in(file.as_ref()).is_some_and(|faces| faces.contains(&(name.to_owned(), entry.index)))
            };
            let changed =
                || Error::unavailable(format!("{}: the font was changed while it was read", entry.path.display()));
            let file = Mapped::open(&entry.path).ok().filter(is_same).ok_or_else(changed)?;
            *face = Face::in_file(file, entry.index).map(Arc::new);
        }
        Ok(face.clone())
    }

    pub fn built_in(name: &str) -> Option<Arc<Face>> {
        let (_, bytes) = BUILT_IN.iter().find(|(known, _)| *known == name)?;
        Face::built_in(bytes()).map(Arc::new)
    }

    pub fn damaged(&self) -> &[PathBuf] {
        &self.damaged
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.by_name.keys().map(String::as_str).chain(BUILT_IN.iter().map(|&(name, _)| name))
    }
}

/// The name and index of each face in a file. `None` if the file is truncated.
fn faces_in(bytes: &[u8]) -> Option<Vec<(String, u32)>> {
    let mut faces = Vec::new();
    for (font, index) in FontRef::fonts(bytes).zip(0..).take(MAX_FACES) {
        let Ok(font) = font else { continue };
        if is_truncated(&font, bytes.len()) {
            return None;
        }
        faces.extend(name_of(&font).map(|name| (name, index)));
    }
    Some(faces)
}

/// A truncated font may still have its name, but draws blanks.
fn is_truncated(font: &FontRef<'_>, file_size: usize) -> bool {
    /// A table's length may count padding that the file lacks.
    const PADDING: u64 = 3;

    // A signature is not read, and tools that strip one may leave its record.
    let mut tables = font.table_directory().table_records().iter().filter(|table| table.tag() != "DSIG");
    tables.any(|table| u64::from(table.offset()) + u64::from(table.length()) > file_size as u64 + PADDING)
}

/// FreeType's choice among a font's several names.
fn name_of(font: &FontRef<'_>) -> Option<String> {
    /// The bit of `fsSelection` which says that the ordinary names already go by weight, width and slope alone.
    const WWS_FLAG: u16 = 1 << 8;

    let skip_wws = font.os2().is_ok_and(|os2| os2.fs_selection().bits() & WWS_FLAG != 0);
    let first = |ids: [StringId; 3]| {
        ids[usize::from(skip_wws)..].iter().find_map(|&id| font.localized_strings(id).english_or_first())
    };

    let family = first([StringId::WWS_FAMILY_NAME, StringId::TYPOGRAPHIC_FAMILY_NAME, StringId::FAMILY_NAME])?;
    let style = first([StringId::WWS_SUBFAMILY_NAME, StringId::TYPOGRAPHIC_SUBFAMILY_NAME, StringId::SUBFAMILY_NAME])?;
    Some(format!("{family} {style}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_faces_are_listed_under_their_own_names() {
        for (name, bytes) in BUILT_IN {
            assert_eq!(name_of(&FontRef::new(bytes()).unwrap()).unwrap(), *name);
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
