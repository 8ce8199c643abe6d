//! A tile set is the tiles of one map on one grid, in one format, at one density. Cache keys are made here.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use xxhash_rust::xxh3::xxh3_128;

use crate::cache::expiry::{Footprint, Snapshot};
use crate::cache::store::{Bundle, Key, SetName, map_folder, now};
use crate::catalog::Published;
use crate::encode::{Format, Transparency};
use crate::geometry::Point;
use crate::grid::{Grid, Metatile, TileId};
use crate::label::seams::Lattice;
use crate::map::{Layer, View};
use crate::style::expr::Variables;
use crate::terrain::rgb::Encoding;
use crate::vector;

/// The longest side of a metatile. With large tiles, a metatile has fewer of them than is configured.
const MAX_METATILE_PIXELS: u32 = 8192;
/// No data has this revision, so a tile with it is drawn again as soon as the change logs can be read.
const UNKNOWN_REVISION: u64 = u64::MAX;

#[derive(Clone)]
pub struct TileSet {
    pub published: Arc<Published>,
    /// An index into the map's grids.
    grid: usize,
    pub format: Format,
    /// 2 for `@2x`.
    pub density: u32,
    /// Set for tiles that encode heights in place of the map's picture.
    pub elevation: Option<Encoding>,
    /// Set if a request overrides the map's default variables.
    variables: Option<Arc<Variables>>,
    /// A hash of all that the tiles depend on. In the store it names a folder inside the map's.
    pub key: u128,
    /// The key together with the map's name. Two maps never share a tile, as each is expired on its own.
    pub(super) memory_key: u128,
}

impl TileSet {
    /// `grid` is an index into the map's grids.
    pub fn new(published: &Arc<Published>, grid: usize, format: Format, density: u32) -> Self {
        // Vector tiles have no pixels.
        let density = if format == Format::Pbf { 1 } else { density };
        let published = published.clone();
        Self { published, grid, format, density, elevation: None, variables: None, key: 0, memory_key: 0 }.with_keys()
    }

    /// `None` if the map has no elevation model.
    pub fn of_heights(published: &Arc<Published>, grid: usize, encoding: Encoding, density: u32) -> Option<Self> {
        published.elevation_layer()?;
        let set = Self::new(published, grid, Format::Png32 { level: None, transparency: Transparency::None }, density);
        Some(Self { elevation: Some(encoding), ..set }.with_keys())
    }

    /// The same set, drawn with these variables.
    pub fn with_variables(&self, variables: Arc<Variables>) -> Self {
        Self { variables: Some(variables), ..self.clone() }.with_keys()
    }

    fn with_keys(self) -> Self {
        let mut key = self.key_from(self.published.grid_versions.current[self.grid]);
        if self.has_hidden_columns() {
            key = xxh3_128(format!("{key} {}", serde_json::json!(self.published.settings.columns)).as_bytes());
        }
        if let Some(max_size) = self.custom_max_size() {
            key = xxh3_128(format!("{key} max_size {max_size}").as_bytes());
        }
        if self.format != Format::Pbf && !self.published.settings.tiles.is_seamless() {
            key = xxh3_128(format!("{key} with seams").as_bytes());
        }
        Self { key, memory_key: key ^ xxh3_128(self.published.name.as_bytes()), ..self }
    }

    /// Stored tiles are found by this hash, so its input must never change.
    fn key_from(&self, grid_version: u128) -> u128 {
        const GRID_VERSION: Range<usize> = 0..16;
        const FORMAT: Range<usize> = 16..26;
        const DENSITY_AND_METATILE: Range<usize> = 26..28;

        let mut identity = [0; DENSITY_AND_METATILE.end];
        identity[GRID_VERSION].copy_from_slice(&grid_version.to_le_bytes());
        identity[FORMAT].copy_from_slice(self.format.identity().map(u16::to_le_bytes).as_flattened());
        identity[DENSITY_AND_METATILE].copy_from_slice(&[self.density as u8, self.published.metatile as u8]);

        let mut key = xxh3_128(&identity);
        if let Some(encoding) = self.elevation {
            key = xxh3_128(format!("{key} {}", encoding.name()).as_bytes());
        }
        if let Some(variables) = &self.variables {
            let values: serde_json::Value = variables.values().map(|value| value.to_json()).collect();
            key = xxh3_128(format!("{key} {values}").as_bytes());
        }
        key
    }

    fn has_hidden_columns(&self) -> bool {
        self.format == Format::Pbf && !self.published.settings.columns.is_empty()
    }

    /// The size limit of vector tiles if it is not the default, with 0 for none.
    fn custom_max_size(&self) -> Option<usize> {
        let max_size = self.published.settings.vector.max_size.unwrap_or(0);
        (self.format == Format::Pbf && max_size != vector::DEFAULT_MAX_SIZE).then_some(max_size)
    }

    /// The key that bundles, progress files and jobs of format 1 have for these tiles. `None` if what was drawn under
    /// it may show rows or columns that these tiles must not. It may read files, and wait for a database.
    pub fn format_1_key(&self) -> Option<u128> {
        if self.has_hidden_columns() || self.custom_max_size().is_some() {
            return None;
        }
        self.published.format_1_version(self.grid).map(|version| self.key_from(version))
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

    /// How far outside a metatile features are read, in pixels at density 1.
    fn reach(&self) -> u32 {
        self.published.grid_versions.reach.max(self.published.settings.vector.buffer.into())
    }

    pub fn footprint(&self, metatile: Metatile) -> Footprint<'_> {
        Footprint { map: &self.published.name, grid: self.grid(), metatile, reach: self.reach() }
    }

    pub fn store_key(&self, metatile: Metatile) -> Key {
        self.key_in_store(Some(self.reach()), self.key, metatile)
    }

    pub(super) fn format_1_store_key(&self, hash: u128, metatile: Metatile) -> Key {
        self.key_in_store(None, hash, metatile)
    }

    fn key_in_store(&self, reach: Option<u32>, hash: u128, metatile: Metatile) -> Key {
        let name = SetName { grid: self.grid().name.clone(), side: self.side(), reach, hash };
        Key { set: format!("{}/{name}", map_folder(&self.published.name)), first: metatile.first }
    }

    /// How long a tile of this level stays fresh, if not for ever.
    pub fn ttl(&self, zoom: u8) -> Option<Duration> {
        if self.published.archive().is_some() {
            return None;
        }
        self.published.settings.tiles.ttl.as_ref()?.at(zoom)
    }

    /// `snapshot` is from before the bundle was read.
    pub fn is_fresh(&self, metatile: Metatile, bundle: &Bundle, snapshot: &Snapshot) -> bool {
        let age = Duration::from_millis(now().saturating_sub(bundle.drawn));
        !snapshot.is_stale(&self.footprint(metatile), bundle)
            && self.ttl(metatile.first.z).is_none_or(|ttl| age < ttl)
            && self.has_revision(metatile, bundle.data_revision)
    }

    /// Whether the metatile's data is at this revision. While a database is down from the start, any will do.
    pub fn has_revision(&self, metatile: Metatile, revision: u64) -> bool {
        self.known_revision(metatile).is_none_or(|current| current == revision)
    }

    /// The revision for a render that begins now. See [`crate::source::changes`].
    pub fn revision(&self, metatile: Metatile) -> u64 {
        self.known_revision(metatile).unwrap_or(UNKNOWN_REVISION)
    }

    fn known_revision(&self, metatile: Metatile) -> Option<u64> {
        let Some(style) = self.published.style() else { return Some(0) };
        let shows = |layer: &Layer| {
            let view = self.view(metatile);
            let of_level = view.lattice.map(|lattice| view.scale_denominator_at(lattice.resolution));
            of_level.into_iter().chain([view.scale_denominator()]).any(|scale| style.map.is_in_scale(layer, scale))
        };
        style.changes.revision(&style.map, shows, |crs| self.footprint(metatile).boxes(crs))
    }

    pub fn view(&self, metatile: Metatile) -> View {
        let grid = self.grid();
        let width = metatile.columns * self.tile_size();
        let height = metatile.rows * self.tile_size();
        let view = View::new(grid.crs.clone(), grid.metatile_extent(metatile), width, height);
        let style_crs = self.published.style().map_or(&grid.crs, |style| &style.map.sheet.crs);

        View {
            scale_factor: self.density.into(),
            variables: self.variables.as_ref().unwrap_or(&self.published.variables).clone(),
            style_unit: style_crs.scale_unit(),
            buffer: Some(self.published.buffer),
            lattice: self.is_seamless().then(|| self.lattice(metatile)),
            ..view
        }
    }

    fn is_seamless(&self) -> bool {
        self.format != Format::Pbf && self.elevation.is_none() && self.published.settings.tiles.is_seamless()
    }

    fn lattice(&self, metatile: Metatile) -> Lattice {
        let grid = self.grid();
        let TileId { z, x, y } = metatile.first;
        let tile_size = f64::from(self.tile_size());
        let first_tile = grid.tile_extent(TileId { z, x: 0, y: 0 });
        let (columns, _) = grid.size(z);

        Lattice {
            origin: Point::new(first_tile.min.x, first_tile.max.y),
            resolution: grid.resolution(z) / f64::from(self.density),
            view_corner: Point::new(x.into(), y.into()) * tile_size,
            side: f64::from(self.side()) * tile_size,
            period: grid.goes_around(z).then(|| f64::from(columns) * tile_size),
        }
    }
}
