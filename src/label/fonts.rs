//! Finding fonts by the names that Mapnik gives them: the family, a space, and the style.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use skrifa::raw::TableProvider;
use skrifa::string::StringId;
use skrifa::{FontRef, MetadataProvider};

use super::Face;
use crate::error::{Error, Result};
use crate::mapped::Mapped;

/// How deep folders of fonts are searched; links could otherwise lead in a circle.
const MAX_DEPTH: usize = 8;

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
    found: BTreeMap<String, Arc<Entry>>,
}

struct Entry {
    path: PathBuf,
    index: u32,
    face: OnceLock<Option<Arc<Face>>>,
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
        let mut paths: Vec<PathBuf> = match folder.is_file() {
            true => vec![folder.to_owned()],
            false => std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect(),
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
        let Ok(file) = Mapped::open(&path) else { return };
        for (font, index) in FontRef::fonts(file.as_ref()).zip(0..).take(256) {
            if let Some(name) = font.ok().and_then(|font| name_of(&font)) {
                self.found
                    .entry(name)
                    .or_insert_with(|| Arc::new(Entry { path: path.clone(), index, face: OnceLock::new() }));
            }
        }
    }

    pub fn face(&self, name: &str) -> Option<Arc<Face>> {
        let Some(entry) = self.found.get(name) else { return Self::built_in(name) };
        let open = || Face::new(Arc::new(Mapped::open(&entry.path).ok()?), entry.index, Some(entry.path.clone()));
        entry.face.get_or_init(|| open().map(Arc::new)).clone()
    }

    pub fn built_in(name: &str) -> Option<Arc<Face>> {
        let (_, bytes) = BUILT_IN.iter().find(|font| font.0 == name)?;
        Face::new(Arc::new(bytes()), 0, None).map(Arc::new)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.found.keys().map(String::as_str).chain(BUILT_IN.iter().map(|font| font.0))
    }
}

/// FreeType's choice among a font's several names.
fn name_of(font: &FontRef<'_>) -> Option<String> {
    let skip_wws = font.os2().is_ok_and(|os2| os2.fs_selection().bits() & 256 != 0);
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
}
