//! All maps and archives that are published, as of one reading of the configuration.

mod changes;
mod collections;
mod content;
mod fingerprint;
mod fonts;
mod left_out;
mod published;
mod version;
mod watch;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

pub use collections::CollectionEntry;
pub use content::{Content, Style};
pub use published::{Published, StyledMap};
pub use watch::Watched;

use crate::config::Config;
use crate::error::{Error, Report, Result};
use crate::grid::Grid;
use crate::label::Fonts;
use crate::map::Options;
use fonts::MissingFonts;
use left_out::{Attempt, LeftOut};
use version::Hashing;

#[derive(Clone)]
pub struct Catalog {
    pub config: Config,
    pub maps: Vec<Arc<Published>>,
    /// Why the latest edits are not in effect.
    pub errors: Vec<Error>,
    pub left_out: Vec<LeftOut>,
    /// By the name of the map.
    missing_fonts: BTreeMap<String, MissingFonts>,
}

impl Catalog {
    pub fn load(config: Config) -> Result<Self> {
        let mut catalog = Self::reload(config, None)?;
        if catalog.errors.is_empty() { Ok(catalog) } else { Err(catalog.errors.swap_remove(0)) }
    }

    /// For counting tiles. The files are not hashed, so the entries' keys must not be used.
    pub fn load_unhashed(config: Config) -> Result<Self> {
        let options = map_options(&config)?;
        let grids = config.all_grids()?;

        let mut maps = Vec::new();
        for (name, settings) in &config.maps {
            maps.push(Arc::new(Published::read(name, settings, &options, &grids, Hashing::SettingsOnly)?));
        }
        Ok(Self { config, maps, errors: Vec::new(), left_out: Vec::new(), missing_fonts: BTreeMap::new() })
    }

    /// Opens the entries as [`Self::load`] does, but without hashing their files, which only a cache needs.
    /// Returns those that can be opened, and adds the errors of the others to `report`.
    pub fn check<'c>(config: &'c Config, report: &mut Report) -> Vec<(&'c str, Content)> {
        let options = report.recover(map_options(config)).unwrap_or_default();
        let grids = report.recover(config.all_grids()).unwrap_or_default();

        let mut maps: Vec<_> = config.maps.iter().collect();
        maps.sort_by_key(|(name, _)| config.position_of(name));

        let mut entries = Vec::new();
        for (name, settings) in maps {
            let Some((content, _)) =
                report.recover(Content::open(name, settings, &options, &grids, Hashing::SettingsOnly))
            else {
                continue;
            };
            report.errors.extend(content.unreadable_files());
            entries.push((name.as_str(), content));
        }
        entries
    }

    /// Loads only what differs from `old`. An entry that cannot be loaded stays as it was there.
    pub(super) fn reload(config: Config, old: Option<&Self>) -> Result<Self> {
        let started = SystemTime::now();
        let options = map_options(&config)?;
        let grids = config.all_grids()?;
        let reusable = old.filter(|old| old.has_fonts_and_grids(&config, &grids));

        let mut maps = Vec::new();
        let mut errors = Vec::new();
        let mut left_out = Vec::new();
        let mut missing_fonts = old.map(|old| old.missing_fonts.clone()).unwrap_or_default();
        missing_fonts.retain(|name, _| config.maps.get(name).is_some_and(|settings| settings.archive.is_none()));

        // The maps that edit a file come first, so that the others find it followed.
        let mut in_order: Vec<_> = config.maps.iter().collect();
        in_order.sort_by_key(|(_, settings)| !settings.editable.is_any());

        for (name, settings) in in_order {
            let old_entry = old.and_then(|old| old.find(name));
            if let (Some(old), Some(entry)) = (reusable, old_entry)
                && entry.settings == *settings
                && old.is_current(entry)
            {
                maps.push(entry.clone());
                continue;
            }

            let first_attempt = Attempt::of_upload(settings).filter(|_| old_entry.is_none());
            let loaded = Published::load(name, settings, &options, &grids).and_then(|entry| {
                if let Some(style) = entry.style() {
                    let old_map = old_entry.and_then(|entry| entry.style()).map(|style| &style.map);
                    let missing = MissingFonts::new(&style.map, old_map, missing_fonts.get(name), started)?;
                    missing_fonts.insert(name.clone(), missing);
                }
                Ok(entry)
            });
            match (loaded, first_attempt) {
                (Ok(entry), _) => maps.push(Arc::new(entry)),
                (Err(error), Some(attempt)) => left_out.push(attempt.failed(name, error)),
                (Err(error), None) => {
                    maps.extend(old_entry.cloned());
                    errors.push(error);
                }
            }
        }

        maps.sort_by_key(|entry| (config.position_of(&entry.name), entry.name.clone()));
        Ok(Self { config, maps, errors, left_out, missing_fonts })
    }

    /// Whether it was loaded with the font folders of `config`, and with these grids.
    fn has_fonts_and_grids(&self, config: &Config, grids: &[Grid]) -> bool {
        self.config.font_dirs == config.font_dirs && self.config.all_grids().is_ok_and(|own| own == grids)
    }

    /// The same entries, after a reload that has failed as a whole.
    pub(super) fn with_error(&self, error: Error) -> Self {
        Self { errors: vec![error], ..self.clone() }
    }

    /// Whether none of an entry's files has changed since it was loaded.
    pub(super) fn is_current(&self, published: &Published) -> bool {
        !published.fingerprint.has_changed()
            && published.style().is_none_or(|style| style.map.font_files.check().is_ok())
            && published.style().is_none_or(|style| !style.changes.are_outdated() && !style.changes.lack_a_file())
            && !self.missing_fonts.get(&published.name).is_some_and(MissingFonts::have_changed)
    }

    /// Whether a map shows an edit only once it has been reloaded.
    pub fn is_behind_an_edit(&self) -> bool {
        let may_need_reload = |map: &&Arc<Published>| map.style().is_some_and(|style| style.changes.may_need_reload());
        self.maps.iter().filter(may_need_reload).any(|map| map.has_changed_data())
    }

    /// Whether the folder of uploads has other files now, or one that was left out deserves another attempt.
    pub(super) fn has_other_uploads(&self) -> bool {
        self.config.has_other_uploads() || self.left_out.iter().any(LeftOut::may_load_now)
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Published>> {
        self.maps.iter().find(|published| published.name == name)
    }

    /// The entries that have a style, and so can be drawn in any view.
    pub fn styled(&self) -> Vec<StyledMap> {
        self.maps.iter().filter_map(StyledMap::of).collect()
    }
}

/// What all maps of a configuration are loaded with.
fn map_options(config: &Config) -> Result<Options> {
    let fonts = Fonts::from_folders(&config.font_dirs)?;
    Ok(Options { fonts, cache_folder: config.cache.folder(), ..Options::default() })
}
