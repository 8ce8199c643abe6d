//! All tiles of one map that are alike: on one grid, in one format, at one density.

use std::hash::{Hash, Hasher};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Published;
use crate::encode::{Format, Transparency};
use crate::grid::{Grid, Metatile, TileId};
use crate::map::View;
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
        let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
        (&published.name, grid, format, density).hash(&mut hasher);
        let variables = published.variables.clone();
        Self {
            published: published.clone(),
            grid,
            format,
            density,
            elevation: None,
            variables,
            key: hasher.finish().into(),
        }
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
        let key = xxhash_rust::xxh3::xxh3_128(format!("{} {variables:?}", self.key).as_bytes());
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

    pub fn view(&self, metatile: Metatile) -> View {
        let (grid, side) = (self.grid(), self.tile_size());
        let view =
            View::new(grid.crs.clone(), grid.metatile_extent(metatile), metatile.columns * side, metatile.rows * side);
        View {
            scale_factor: self.density.into(),
            variables: self.variables.clone(),
            buffer: Some(self.published.buffer),
            ..view
        }
    }
}
