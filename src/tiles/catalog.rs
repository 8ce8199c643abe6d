//! All maps that are published, as of one reading of the configuration.

use std::sync::Arc;

use super::Published;
use super::opened::Opened;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::label::Fonts;
use crate::map::Map;

#[derive(Clone)]
pub struct Catalog {
    pub config: Config,
    pub maps: Vec<Arc<Published>>,
    /// Why the latest edits are not in effect.
    pub errors: Vec<Error>,
}

impl Catalog {
    pub fn load(config: Config) -> Result<Self> {
        let mut catalog = Self::renew(config, None)?;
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
    pub(super) fn renew(config: Config, old: Option<&Self>) -> Result<Self> {
        let (fonts, grids) = (Fonts::from_folders(&config.font_dirs)?, config.all_grids()?);
        let same_ground =
            |old: &Self| old.config.font_dirs == config.font_dirs && old.config.all_grids().is_ok_and(|it| it == grids);
        let (mut maps, mut errors) = (Vec::new(), Vec::new());
        for (name, settings) in &config.maps {
            let before = old.and_then(|old| old.find(name));
            let is_same = |before: &&Arc<Published>| before.settings == *settings && !before.stamps.have_changed();
            match before.filter(|_| old.is_some_and(same_ground)).filter(is_same) {
                Some(same) => maps.push(same.clone()),
                None => match Published::load(name, settings, &fonts, &grids) {
                    Ok(published) => maps.push(Arc::new(published)),
                    Err(error) => {
                        maps.extend(before.cloned());
                        errors.push(error);
                    }
                },
            }
        }
        maps.sort_by_key(|published| config.order.iter().position(|name| *name == published.name));
        Ok(Self { config, maps, errors })
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Published>> {
        self.maps.iter().find(|published| published.name == name)
    }

    /// Those that have a style, and so can be drawn in any view.
    pub fn styled(&self) -> Vec<Arc<Published>> {
        self.maps.iter().filter(|published| published.archive.is_none()).cloned().collect()
    }
}
