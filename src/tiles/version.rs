//! The hash of all that a map's tiles depend on, from which their cache keys are made.

use xxhash_rust::xxh3::Xxh3Default;

use super::stamps::Stamps;
use crate::config::MapSettings;
use crate::error::Result;
use crate::grid::Grid;
use crate::map::Map;

pub(super) type GridVersions = Vec<u128>;

/// The hash for the map, and the same with each grid. It does not cover what is in a database.
pub(super) fn hash(
    map: &Map,
    settings: &MapSettings,
    stamps: &Stamps,
    buffer: u32,
    grids: &[Grid],
) -> Result<(u128, GridVersions)> {
    let mut hasher = Xxh3Default::new();
    stamps.hash_into(&mut hasher)?;
    let is_remote = map.all_layers().iter().any(|layer| layer.is_remote());
    let database = is_remote.then(|| settings.database.identity());
    let defaults: Vec<_> = settings.variables.iter().map(|(name, it)| (name, it.default.to_json())).collect();
    let vector = (settings.vector.buffer, &settings.vector.layers, &settings.vector.attributes);
    hasher.update(serde_json::json!([buffer, database, defaults, vector, settings.elevation]).to_string().as_bytes());
    let with_grid = |grid: &Grid| {
        let mut hasher = hasher.clone();
        hasher.update(grid.identity().as_bytes());
        hasher.digest128()
    };
    Ok((hasher.digest128(), grids.iter().map(with_grid).collect()))
}
