//! All tiles of one map that are alike: on one grid, in one format, at one density.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::Published;
use crate::encode::{Format, Transparency};
use crate::grid::{Grid, Metatile, TileId};
use crate::map::View;
use crate::store::{Bundle, Key, SetName, map_folder, now};
use crate::style::expr::Variables;
use crate::terrain::rgb::Encoding;

/// A metatile has fewer tiles where it would else be more pixels a side than this.
const MAX_METATILE_PIXELS: u32 = 8192;

#[derive(Clone)]
pub struct TileSet {
    pub published: Arc<Published>,
    grid: usize,
    pub format: Format,
    /// 2 for `@2x`.
    pub density: u32,
    /// Heights in place of the picture.
    pub elevation: Option<Encoding>,
    variables: Arc<Variables>,
    /// Differs whenever the tiles may.
    pub key: u128,
}

impl TileSet {
    /// `grid` is an index into the map's grids.
    pub fn new(published: &Arc<Published>, grid: usize, format: Format, density: u32) -> Self {
        // Vector tiles have no pixels.
        let density = if format == Format::Pbf { 1 } else { density };
        let mut identity = [0; 28];
        identity[..16].copy_from_slice(&published.grid_versions[grid].to_le_bytes());
        identity[16..26].copy_from_slice(format.identity().map(u16::to_le_bytes).as_flattened());
        identity[26..].copy_from_slice(&[density as u8, published.metatile as u8]);
        let key = xxhash_rust::xxh3::xxh3_128(&identity);
        let variables = published.variables.clone();
        Self { published: published.clone(), grid, format, density, elevation: None, variables, key }
    }

    /// `None` if the map has no elevation model.
    pub fn of_heights(published: &Arc<Published>, grid: usize, encoding: Encoding, density: u32) -> Option<Self> {
        published.elevation_layer()?;
        let set = Self::new(published, grid, Format::Png32 { level: None, transparency: Transparency::None }, density);
        let key = xxhash_rust::xxh3::xxh3_128(format!("{} {}", set.key, encoding.name()).as_bytes());
        Some(Self { elevation: Some(encoding), key, ..set })
    }

    /// With other than the map's own variables.
    pub fn with_variables(&self, variables: Arc<Variables>) -> Self {
        let values: Vec<_> = variables.values().map(|value| value.to_json()).collect();
        let key = xxhash_rust::xxh3::xxh3_128(format!("{} {}", self.key, serde_json::Value::from(values)).as_bytes());
        Self { variables, key, ..self.clone() }
    }

    pub fn grid(&self) -> &Grid {
        &self.published.grids[self.grid]
    }

    pub fn zooms(&self) -> RangeInclusive<u8> {
        self.published.zooms(self.grid())
    }

    pub fn contains(&self, tile: TileId) -> bool {
        self.zooms().contains(&tile.z) && self.grid().contains(tile)
    }

    /// In pixels.
    pub fn tile_size(&self) -> u32 {
        self.grid().tile_size * self.density
    }

    /// How many tiles a side of a metatile has.
    pub fn side(&self) -> u32 {
        self.published.metatile.min(MAX_METATILE_PIXELS / self.tile_size()).max(1)
    }

    pub fn metatile(&self, tile: TileId) -> Metatile {
        self.grid().metatile(tile, self.side())
    }

    pub fn store_key(&self, metatile: Metatile) -> Key {
        let name = SetName { grid: self.grid().name.clone(), side: self.side(), hash: self.key };
        Key { set: format!("{}/{name}", map_folder(&self.published.name)), first: metatile.first }
    }

    /// How long a tile of this level stays fresh, if not for ever.
    pub fn ttl(&self, zoom: u8) -> Option<Duration> {
        self.published.settings.tiles.ttl.as_ref().filter(|_| self.published.archive.is_none())?.at(zoom)
    }

    pub fn is_fresh(&self, metatile: Metatile, bundle: &Bundle) -> bool {
        let age = Duration::from_millis(now().saturating_sub(bundle.drawn));
        !bundle.expired && self.ttl(metatile.first.z).is_none_or(|ttl| age < ttl)
    }

    pub fn view(&self, metatile: Metatile) -> View {
        let (grid, side) = (self.grid(), self.tile_size());
        let view =
            View::new(grid.crs.clone(), grid.metatile_extent(metatile), metatile.columns * side, metatile.rows * side);
        View {
            scale_factor: self.density.into(),
            variables: self.variables.clone(),
            style_unit: self.published.map.sheet.crs.scale_unit(),
            buffer: Some(self.published.buffer),
            ..view
        }
    }
}
