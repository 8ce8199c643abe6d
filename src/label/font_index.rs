//! The faces in some folders, by the names that Mapnik gives them: the family, a space, and the style.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use skrifa::raw::TableProvider;
use skrifa::string::StringId;
use skrifa::{FontRef, MetadataProvider};

use super::Face;
use super::face::FaceLocation;
use crate::error::{Error, Result};
use crate::file::mapped::Mapped;

/// How deep folders of fonts are searched.
const MAX_DEPTH: usize = 8;
/// A deeper folder is watched only if it has fonts, as a folder that was named may hold a cache too.
const MAX_WATCHED_DEPTH: usize = 2;
/// The most fonts that are taken from one file.
const MAX_FONTS: usize = 256;
/// The most named instances that are taken from one variable font.
const MAX_INSTANCES: usize = 512;

/// What to do about a folder that cannot be read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnError {
    Fail,
    Skip,
}

/// Of two faces with the same name, the one found first is used.
#[derive(Clone, Default)]
pub(super) struct FontIndex {
    by_name: BTreeMap<String, Arc<Entry>>,
    /// Files with a font's extension that are truncated, or no fonts at all.
    pub damaged: Vec<PathBuf>,
    /// The folders in which a new font is likely to appear. Some may not exist yet.
    pub watched: BTreeSet<PathBuf>,
    /// The device and inode of each folder that was searched. Links may lead to one twice, or in a circle.
    searched: BTreeSet<(u64, u64)>,
}

struct Entry {
    path: PathBuf,
    location: FaceLocation,
    /// The face as it was last opened, which all maps share.
    face: Mutex<Option<Arc<Face>>>,
}

impl FontIndex {
    /// Adds a font file, or the fonts in a folder and the folders inside it. Other files are passed over.
    pub fn add(&mut self, path: &Path, on_error: OnError) -> io::Result<()> {
        self.search(path, 0, on_error)
    }

    fn search(&mut self, folder: &Path, depth: usize, on_error: OnError) -> io::Result<()> {
        if depth <= MAX_WATCHED_DEPTH {
            self.watched.insert(folder.to_owned());
        }
        let paths = match self.unsearched_paths(folder) {
            Err(_) if on_error == OnError::Skip => return Ok(()),
            listed => listed?,
        };

        for path in paths {
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            if ["ttf", "otf", "ttc", "otc"].iter().any(|known| extension == *known) {
                self.watched.insert(folder.to_owned());
                self.add_file(path);
            } else if depth < MAX_DEPTH && path.is_dir() {
                self.search(&path, depth + 1, on_error)?;
            }
        }
        Ok(())
    }

    /// What is in a folder, sorted; nothing if it was searched before. A file stands for itself.
    fn unsearched_paths(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        let metadata = folder.metadata()?;
        if metadata.is_file() {
            return Ok(vec![folder.to_owned()]);
        }
        if !self.searched.insert((metadata.dev(), metadata.ino())) {
            return Ok(Vec::new());
        }

        let mut paths: Vec<PathBuf> = std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect();
        paths.sort();
        Ok(paths)
    }

    fn add_file(&mut self, path: PathBuf) {
        // Opening a named pipe would never return.
        let file = path.is_file().then(|| Mapped::open(&path).ok()).flatten();
        let faces = file.and_then(|file| faces_in(file.as_ref())).unwrap_or_default();
        if faces.is_empty() {
            self.damaged.push(path.clone());
        }

        for (name, location) in faces {
            let entry = || Arc::new(Entry { path: path.clone(), location, face: Mutex::default() });
            self.by_name.entry(name).or_insert_with(entry);
        }
    }

    /// `None` if there is no such face. Fails if its file has been damaged since the folders were searched.
    pub fn face(&self, name: &str) -> Result<Option<Arc<Face>>> {
        let Some(entry) = self.by_name.get(name) else { return Ok(None) };

        let mut face = entry.face.lock().unwrap_or_else(PoisonError::into_inner);
        if !face.as_ref().is_some_and(|face| face.is_current()) {
            let is_same = |file: &Mapped| {
                faces_in(file.as_ref()).is_some_and(|faces| faces.contains(&(name.to_owned(), entry.location)))
            };
            let changed =
                || Error::unavailable(format!("{}: the font was changed while it was read", entry.path.display()));
            let file = Mapped::open(&entry.path).ok().filter(is_same).ok_or_else(changed)?;
            *face = Face::in_file(file, entry.location).map(Arc::new);
        }
        Ok(face.clone())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.by_name.keys().map(String::as_str)
    }
}

/// The name and location of each face in a file. `None` if the file is truncated.
pub(super) fn faces_in(bytes: &[u8]) -> Option<Vec<(String, FaceLocation)>> {
    let mut faces = Vec::new();
    for (font, index) in FontRef::fonts(bytes).zip(0..).take(MAX_FONTS) {
        let Ok(font) = font else { continue };
        if is_truncated(&font, bytes.len()) {
            return None;
        }
        let Some((family, style)) = family_and_style(&font) else { continue };
        faces.push((format!("{family} {style}"), FaceLocation { index, instance: None }));

        for (named, instance) in font.named_instances().iter().zip(0..).take(MAX_INSTANCES) {
            if let Some(style) = font.localized_strings(named.subfamily_name_id()).english_or_first() {
                faces.push((format!("{family} {style}"), FaceLocation { index, instance: Some(instance) }));
            }
        }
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
fn family_and_style(font: &FontRef<'_>) -> Option<(String, String)> {
    /// The bit of `fsSelection` which says that the ordinary names already go by weight, width and slope alone.
    const WWS_FLAG: u16 = 1 << 8;

    let skip_wws = font.os2().is_ok_and(|os2| os2.fs_selection().bits() & WWS_FLAG != 0);
    let first = |ids: [StringId; 3]| {
        ids[usize::from(skip_wws)..].iter().find_map(|&id| font.localized_strings(id).english_or_first())
    };

    let family = first([StringId::WWS_FAMILY_NAME, StringId::TYPOGRAPHIC_FAMILY_NAME, StringId::FAMILY_NAME])?;
    let style = first([StringId::WWS_SUBFAMILY_NAME, StringId::TYPOGRAPHIC_SUBFAMILY_NAME, StringId::SUBFAMILY_NAME])?;
    Some((family.to_string(), style.to_string()))
}
