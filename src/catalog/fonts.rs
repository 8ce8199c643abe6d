//! Fonts that a map does without because they are damaged, gone or not installed. It is reloaded when one is there.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use super::fingerprint::Fingerprint;
use crate::error::{Error, Result};
use crate::label::Fonts;
use crate::map::Map;

/// How far a file's time of change may be behind the clock.
const FILE_TIME_LAG: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub(super) struct MissingFonts {
    /// The files that are damaged or gone.
    files: WatchedPaths,
    /// `None` if the map has every face that it names.
    faces: Option<Arc<Mutex<MissingFaces>>>,
}

#[derive(Clone)]
struct WatchedPaths {
    fingerprint: Fingerprint,
    /// A path was changed after the font folders were searched, so the search may have missed that.
    is_outdated: bool,
}

/// Faces that are in no folder. A change to a folder is no reason to reload, unless it brings one of them.
struct MissingFaces {
    names: Vec<String>,
    fonts: Fonts,
    folders: WatchedPaths,
    has_found_one: bool,
}

impl MissingFonts {
    /// `old_map` is the map that `map` replaces, and `old_missing` what that lacked. `searched` is when the search of
    /// the font folders began.
    ///
    /// Fails if a font of `old_map` is now damaged: that is an edit under way, and no reason to fall back to another.
    /// It also fails if labels would vanish with a font that is gone.
    pub fn new(map: &Map, old_map: Option<&Map>, old_missing: Option<&Self>, searched: SystemTime) -> Result<Self> {
        let fonts = &map.font_files;
        let lost = old_map.into_iter().flat_map(|old_map| fonts.lost_since(&old_map.font_files));
        let mut paths: BTreeSet<PathBuf> = lost.map(PathBuf::from).collect();
        if let Some(path) = paths.iter().find(|path| fonts.fonts.is_damaged(path)) {
            return Err(Error::unavailable(format!("{}: the font is truncated or damaged", path.display())));
        }

        if let Some(name) = old_map.and_then(|old_map| map.font_lost_since(old_map)) {
            return Err(Error::unavailable(format!("the font \"{name}\" is gone, and no other can stand in for it")));
        }

        paths.extend(fonts.suspects().iter().cloned());
        if let Some(old_missing) = old_missing {
            paths.extend(old_missing.files.fingerprint.paths().cloned());
        }
        paths.retain(|path| !map.files.contains(path));

        let names: Vec<String> = fonts.missing().map(str::to_owned).collect();
        let faces = (!names.is_empty()).then(|| {
            let folders = WatchedPaths::new(fonts.fonts.watched(), searched);
            Arc::new(Mutex::new(MissingFaces { names, fonts: fonts.fonts.clone(), folders, has_found_one: false }))
        });
        Ok(Self { files: WatchedPaths::new(&paths, searched), faces })
    }

    pub fn have_changed(&self) -> bool {
        let has_face = |faces: &Mutex<MissingFaces>| faces.lock().unwrap_or_else(PoisonError::into_inner).poll();
        self.files.have_changed() || self.faces.as_deref().is_some_and(has_face)
    }
}

impl WatchedPaths {
    fn new<'a>(paths: impl IntoIterator<Item = &'a PathBuf>, searched: SystemTime) -> Self {
        let fingerprint = Fingerprint::of(paths);
        let is_outdated = fingerprint.changed_between(searched - FILE_TIME_LAG, SystemTime::now());
        Self { fingerprint, is_outdated }
    }

    fn have_changed(&self) -> bool {
        self.is_outdated || self.fingerprint.has_changed()
    }
}

impl MissingFaces {
    /// Searches the folders again if they have changed. Returns whether one of the faces is there now.
    fn poll(&mut self) -> bool {
        if !self.has_found_one && self.folders.have_changed() {
            let searched = SystemTime::now();
            self.fonts = self.fonts.searched_again();
            self.has_found_one = self.names.iter().any(|name| !matches!(self.fonts.face(name), Ok(None)));
            self.folders = WatchedPaths::new(self.fonts.watched(), searched);
        }
        self.has_found_one
    }
}
