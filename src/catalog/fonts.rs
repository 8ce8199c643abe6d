//! Font files that a map does without because they are damaged or gone. The map is reloaded when one is back.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use super::fingerprint::Fingerprint;
use crate::error::{Error, Result};
use crate::map::Map;

/// How far a file's time of change may be behind the clock.
const FILE_TIME_LAG: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub(super) struct MissingFonts {
    fingerprint: Fingerprint,
    /// A file was changed after the font folders were searched, and so may be back already.
    is_outdated: bool,
}

impl MissingFonts {
    /// `old_map` is the map that `map` replaces, and `old_missing` what that lacked. `searched` is when the search of
    /// the font folders began.
    ///
    /// Fails if a font of `old_map` is now damaged: that is an edit under way, and no reason to fall back to another.
    pub fn new(map: &Map, old_map: Option<&Map>, old_missing: Option<&Self>, searched: SystemTime) -> Result<Self> {
        let fonts = &map.font_files;
        let lost = old_map.into_iter().flat_map(|old_map| fonts.lost_since(&old_map.font_files));
        let mut paths: BTreeSet<PathBuf> = lost.map(PathBuf::from).collect();
        if let Some(path) = paths.iter().find(|path| fonts.is_damaged(path)) {
            return Err(Error::unavailable(format!("{}: the font is truncated or damaged", path.display())));
        }

        paths.extend(fonts.suspects().iter().cloned());
        if let Some(old_missing) = old_missing {
            paths.extend(old_missing.fingerprint.paths().cloned());
        }
        paths.retain(|path| !map.files.contains(path));

        let fingerprint = Fingerprint::of(&paths);
        let is_outdated = fingerprint.changed_between(searched - FILE_TIME_LAG, SystemTime::now());
        Ok(Self { fingerprint, is_outdated })
    }

    pub fn have_changed(&self) -> bool {
        self.is_outdated || self.fingerprint.has_changed()
    }
}
