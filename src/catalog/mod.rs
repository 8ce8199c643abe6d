//! All maps that are published, as of one reading of the configuration.

mod fingerprint;
mod opened;
mod published;
mod version;
mod watch;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

pub use published::Published;
pub use watch::Watched;

use crate::config::Config;
use crate::error::{Error, Result};
use crate::label::Fonts;
use crate::map::Map;
use fingerprint::Fingerprint;
use opened::Opened;

#[derive(Clone)]
pub struct Catalog {
    pub config: Config,
    pub maps: Vec<Arc<Published>>,
    /// Why the latest edits are not in effect.
    pub errors: Vec<Error>,
    /// By the name of the map.
    awaited_fonts: BTreeMap<String, AwaitedFonts>,
}

/// The font files that a map does without as they are damaged or gone. It is loaded anew when one is back.
#[derive(Clone)]
struct AwaitedFonts {
    fingerprint: Fingerprint,
    /// One was changed after the folders were searched, and so may be back already.
    is_outdated: bool,
}

/// How far a file's time of change may be behind the clock.
const FILE_TIME_LAG: Duration = Duration::from_millis(20);

impl Catalog {
    pub fn load(config: Config) -> Result<Self> {
        let mut catalog = Self::reload(config, None)?;
        if catalog.errors.is_empty() { Ok(catalog) } else { Err(catalog.errors.swap_remove(0)) }
    }

    /// Opens the maps as [`Self::load`] does, but spares hashing their files, which only a cache needs.
    pub fn check(config: &Config) -> Result<Vec<(&str, Map)>> {
        let (fonts, grids) = (Fonts::from_folders(&config.font_dirs)?, config.all_grids()?);
        let mut maps = Vec::new();
        for (name, settings) in &config.maps {
            maps.push((name.as_str(), Opened::new(name, settings, &fonts, &grids)?.map));
        }
        maps.sort_by_key(|map| config.order.iter().position(|name| name == map.0));
        Ok(maps)
    }

    /// Loads only what differs from `old`. A map that cannot be loaded stays as it was there.
    pub(super) fn reload(config: Config, old: Option<&Self>) -> Result<Self> {
        let started = SystemTime::now();
        let (fonts, grids) = (Fonts::from_folders(&config.font_dirs)?, config.all_grids()?);
        let same_ground =
            |old: &Self| old.config.font_dirs == config.font_dirs && old.config.all_grids().is_ok_and(|it| it == grids);
        let mut maps = Vec::new();
        let mut errors = Vec::new();
        let mut awaited_fonts = old.map(|old| old.awaited_fonts.clone()).unwrap_or_default();
        awaited_fonts.retain(|name, _| config.maps.contains_key(name));

        for (name, settings) in &config.maps {
            let before = old.and_then(|old| old.find(name));
            let is_same = |before: &&Arc<Published>| {
                before.settings == *settings && old.is_some_and(|old| same_ground(old) && old.is_current(before))
            };
            if let Some(same) = before.filter(is_same) {
                maps.push(same.clone());
                continue;
            }
            let loaded = Published::load(name, settings, &fonts, &grids).and_then(|published| {
                let before = before.map(|before| &before.map);
                Ok((AwaitedFonts::new(&published.map, before, awaited_fonts.get(name), started)?, published))
            });
            match loaded {
                Ok((awaited, published)) => {
                    awaited_fonts.insert(name.clone(), awaited);
                    maps.push(Arc::new(published));
                }
                Err(error) => {
                    maps.extend(before.cloned());
                    errors.push(error);
                }
            }
        }
        maps.sort_by_key(|published| config.order.iter().position(|name| *name == published.name));
        Ok(Self { config, maps, errors, awaited_fonts })
    }

    /// The same maps, after a reload that has failed as a whole.
    pub(super) fn with_error(&self, error: Error) -> Self {
        Self { errors: vec![error], ..self.clone() }
    }

    /// Whether loading one of its maps anew would give the same map.
    pub(super) fn is_current(&self, published: &Published) -> bool {
        !published.fingerprint.has_changed()
            && published.map.font_files.check().is_ok()
            && !self.awaited_fonts.get(&published.name).is_some_and(AwaitedFonts::has_changed)
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Published>> {
        self.maps.iter().find(|published| published.name == name)
    }

    /// Those that have a style, and so can be drawn in any view.
    pub fn styled(&self) -> Vec<Arc<Published>> {
        self.maps.iter().filter(|published| published.archive.is_none()).cloned().collect()
    }
}

impl AwaitedFonts {
    /// `before` is the map that this one replaces, and `earlier` what that awaited. Fails if a font of `before` is now
    /// damaged: that is an edit under way, and no reason to draw with the next font of the set.
    fn new(map: &Map, before: Option<&Map>, earlier: Option<&Self>, searched: SystemTime) -> Result<Self> {
        let fonts = &map.font_files;
        let lost = before.into_iter().flat_map(|before| fonts.lost_since(&before.font_files));
        let mut paths: BTreeSet<PathBuf> = lost.map(PathBuf::from).collect();
        if let Some(path) = paths.iter().find(|path| fonts.is_damaged(path)) {
            return Err(Error::unavailable(format!("{}: the font is truncated or damaged", path.display())));
        }

        paths.extend(fonts.suspects().iter().chain(earlier.into_iter().flat_map(|it| it.fingerprint.paths())).cloned());
        paths.retain(|path| !map.files.contains(path));
        let fingerprint = Fingerprint::of(&paths);
        Ok(Self { is_outdated: fingerprint.changed_between(searched - FILE_TIME_LAG, SystemTime::now()), fingerprint })
    }

    fn has_changed(&self) -> bool {
        self.is_outdated || self.fingerprint.has_changed()
    }
}
