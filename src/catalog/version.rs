//! The hash of all that a map's tiles depend on, from which their cache keys are made.

use std::sync::OnceLock;

use xxhash_rust::xxh3::Xxh3Default;

use super::fingerprint::{Fingerprint, KeyFormat};
use super::{Content, Published};
use crate::config::MapSettings;
use crate::error::Result;
use crate::grid::Grid;
use crate::map::Map;

/// What a map's tile sets need for their keys.
pub struct GridVersions {
    /// The map's hash with each of its grids.
    pub current: Vec<u128>,
    /// The same as stores of format 1 have it. It is worked out only when such a store is met.
    format_1: OnceLock<Option<Vec<u128>>>,
    /// How far outside a metatile any layer is read, in pixels.
    pub reach: u32,
}

/// What a map's hash covers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hashing {
    Files,
    /// For work that stores no tile.
    SettingsOnly,
}

/// The hash for the map, and the same with each grid. It does not cover what is in a database.
pub(super) fn hash(
    content: &Content,
    settings: &MapSettings,
    fingerprint: &Fingerprint,
    buffer: u32,
    grids: &[Grid],
    hashing: Hashing,
) -> Result<(u128, GridVersions)> {
    let layers = content.layers();
    let connections: Vec<String> = layers.iter().filter_map(|layer| layer.source.as_ref()?.access_identity()).collect();

    let mut hasher = Xxh3Default::new();
    match content.style() {
        _ if hashing == Hashing::SettingsOnly => hash_settings(&mut hasher, settings, buffer, connections.into()),
        Some(style) if !connections.is_empty() || style.map.made_from.is_some() => {
            hash_files_without_passwords(&mut hasher, &style.map)?;
            hash_settings(&mut hasher, settings, buffer, connections.into());
        }
        _ => {
            fingerprint.hash_into(&mut hasher, KeyFormat::Current)?;
            hash_settings(&mut hasher, settings, buffer, serde_json::Value::Null);
        }
    }

    for lineage in content.style().into_iter().flat_map(|style| style.changes.lineages()) {
        hasher.update(&lineage.to_le_bytes());
    }

    // Format 1 differs only for maps that read from a database or a large file.
    let current = with_each_grid(&hasher, grids);
    let differs = is_remote(content) || fingerprint.has_large_file();
    let format_1 = if differs { OnceLock::new() } else { OnceLock::from(Some(current.clone())) };

    let layer_buffers = layers.iter().filter_map(|layer| layer.model.buffer_size).map(|pixels| pixels.ceil() as u32);
    let seamless_map = content.style().filter(|_| settings.tiles.is_seamless()).map(|style| &style.map);
    let reach = layer_buffers.fold(buffer, u32::max).max(seamless_map.map_or(0, |map| map.seamless_reach()));
    Ok((hasher.digest128(), GridVersions { current, format_1, reach }))
}

impl Published {
    /// The hash with a grid in format 1, which left out the database's role. `None` if the role may matter, as what is
    /// stored under that hash may then show another role's rows. It may wait for the database, and the first call may
    /// read up to a gigabyte of each file: ask only when something of format 1 has been found.
    pub fn format_1_version(&self, grid: usize) -> Option<u128> {
        let mut sources = self.content.layers().into_iter().filter_map(|layer| layer.source.as_ref());
        if sources.any(|source| source.may_differ_by_user()) {
            return None;
        }

        let versions = self.grid_versions.format_1.get_or_init(|| {
            let mut hasher = Xxh3Default::new();
            self.fingerprint.hash_into(&mut hasher, KeyFormat::Format1).ok()?;
            let database = is_remote(&self.content).then(|| self.settings.database.identity());
            hash_settings(&mut hasher, &self.settings, self.buffer, database.into());
            Some(with_each_grid(&hasher, &self.grids))
        });
        versions.as_ref().map(|versions| versions[grid])
    }
}

fn is_remote(content: &Content) -> bool {
    content.style().is_some_and(|style| style.is_remote)
}

/// A key tells nothing of a password in the stylesheet, and stays the same when that is changed.
fn hash_files_without_passwords(hasher: &mut Xxh3Default, map: &Map) -> Result<()> {
    let datasources = map.all_layers().into_iter().filter_map(|layer| layer.model.datasource.as_ref());
    let mut passwords: Vec<&str> =
        datasources.filter_map(|datasource| datasource.get("password")).map(|text| text.value.trim()).collect();
    passwords.retain(|password| !password.is_empty());
    passwords.sort_unstable();
    passwords.dedup();

    for (_, text) in map.sheet.files.iter() {
        // XML cannot contain a NUL, so no edit gives the same text.
        let masked = passwords.iter().fold(text.to_owned(), |text, password| text.replace(password, "\0"));
        hasher.update(&(masked.len() as u64).to_le_bytes());
        hasher.update(masked.as_bytes());
    }

    Fingerprint::of(map.files_read_while_drawing()).hash_into(hasher, KeyFormat::Current)
}

/// Stored tiles are found by this text, so it must stay as it is.
fn hash_settings(hasher: &mut Xxh3Default, settings: &MapSettings, buffer: u32, database: serde_json::Value) {
    let defaults: Vec<_> =
        settings.variables.iter().map(|(name, variable)| (name, variable.default.to_json())).collect();
    let vector = (settings.vector.buffer, &settings.vector.layers, &settings.vector.attributes);
    hasher.update(serde_json::json!([buffer, database, defaults, vector, settings.elevation]).to_string().as_bytes());
}

fn with_each_grid(hasher: &Xxh3Default, grids: &[Grid]) -> Vec<u128> {
    let with_grid = |grid: &Grid| {
        let mut hasher = hasher.clone();
        hasher.update(grid.identity().as_bytes());
        hasher.digest128()
    };
    grids.iter().map(with_grid).collect()
}
