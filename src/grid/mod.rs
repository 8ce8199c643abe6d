//! Tile arithmetic: which tiles a grid has, where they lie, and which are drawn together.

pub mod area;
mod selection;
mod tile;

use std::ops::{Range, RangeInclusive};

pub use selection::Selection;
pub use tile::{Metatile, TileId};

use crate::crs::{Crs, GLOBE, HALF_WORLD};
use crate::error::{Result, bail};
use crate::geometry::{Point, Rect};

/// The deepest level of the built-in grids. Its columns still fit 32 bits.
pub const MAX_ZOOM: u8 = 30;
/// The width and height of a tile, in pixels.
pub const DEFAULT_TILE_SIZE: u32 = 256;
pub const TILE_SIZES: RangeInclusive<u32> = 16..=2048;

/// In tiles: an area that reaches less than this into a tile only touches its edge.
const EDGE_TOLERANCE: f64 = 1e-7;
/// In tiles: an extent that exceeds a whole number of tiles by less than this gets no further tile.
const SIZE_TOLERANCE: f64 = 1e-6;
/// An area counts as a tile if their edges agree to within a pixel divided by this.
const MATCH_PRECISION: f64 = 20.0;
const MAX_TILES_PER_SIDE: u32 = 1 << 31;

/// The corner of a grid's extent at which its tiles start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Origin {
    #[default]
    #[serde(alias = "nw", alias = "ul")]
    TopLeft,
    #[serde(alias = "sw", alias = "ll")]
    BottomLeft,
}

/// A pyramid of square tiles. Rows are counted from the north, whichever corner the tiles start at.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub name: String,
    pub crs: Crs,
    pub extent: Rect,
    pub tile_size: u32,
    origin: Origin,
    /// Map units per pixel at each level, from the coarsest.
    resolutions: Vec<f64>,
}

impl Grid {
    pub fn web_mercator() -> Self {
        Self::web_mercator_with_tile_size(DEFAULT_TILE_SIZE)
    }

    /// The tiles of [`Self::web_mercator`], each `tile_size` pixels wide and high.
    pub fn web_mercator_with_tile_size(tile_size: u32) -> Self {
        let extent = Rect::new(-HALF_WORLD, -HALF_WORLD, HALF_WORLD, HALF_WORLD);
        Self::quadtree("webmercator", Crs::web_mercator(), extent, tile_size)
    }

    /// Degrees, with two tiles at level 0.
    pub fn geodetic() -> Self {
        Self::quadtree("geodetic", Crs::wgs84(), GLOBE, DEFAULT_TILE_SIZE)
    }

    /// A grid that is one tile high at level 0, and doubles at each level.
    fn quadtree(name: &str, crs: Crs, extent: Rect, tile_size: u32) -> Self {
        let coarsest = extent.height() / f64::from(tile_size);
        let resolutions = (0..=MAX_ZOOM).map(|zoom| coarsest / f64::from(1 << zoom)).collect();
        Self { name: name.to_owned(), crs, extent, tile_size, origin: Origin::TopLeft, resolutions }
    }

    pub fn custom(
        name: &str,
        crs: Crs,
        extent: Rect,
        origin: Origin,
        tile_size: u32,
        resolutions: Vec<f64>,
    ) -> Result<Self> {
        if !extent.has_area() {
            bail!("the extent must be [min x, min y, max x, max y], with each minimum below its maximum");
        }
        if !TILE_SIZES.contains(&tile_size) {
            bail!("the tile size must be from 16 to 2048 pixels");
        }

        let Some(&finest) = resolutions.last().filter(|_| resolutions.len() <= usize::from(MAX_ZOOM) + 1) else {
            bail!("a grid has from 1 to {} resolutions", MAX_ZOOM + 1);
        };
        if !(resolutions.is_sorted_by(|a, b| a > b) && finest > 0.0 && resolutions[0].is_finite()) {
            bail!("the resolutions must be positive, and each smaller than the one before");
        }
        if extent.width().max(extent.height()) / finest / f64::from(tile_size) > f64::from(MAX_TILES_PER_SIDE) {
            bail!("the last resolution gives more than 2^31 tiles a side");
        }

        Ok(Self { name: name.to_owned(), crs, extent, tile_size, origin, resolutions })
    }

    /// Describes the grid's geometry. It is part of the keys of stored tiles, so its format must not change.
    pub fn identity(&self) -> String {
        let crs = self.crs.epsg().map_or(self.crs.definition().to_owned(), |code| code.to_string());
        format!(
            "{crs} {:?} {} {} {:?}",
            self.extent.to_array(),
            self.tile_size,
            self.origin == Origin::TopLeft,
            self.resolutions
        )
    }

    pub fn max_zoom(&self) -> u8 {
        (self.resolutions.len() - 1) as u8
    }

    /// Map units per pixel. A level beyond the last counts as the last.
    pub fn resolution(&self, zoom: u8) -> f64 {
        self.resolutions[usize::from(zoom.min(self.max_zoom()))]
    }

    /// The side of a tile in map units.
    fn tile_span(&self, zoom: u8) -> f64 {
        self.resolution(zoom) * f64::from(self.tile_size)
    }

    /// The number of columns and rows at a level.
    pub fn size(&self, zoom: u8) -> (u32, u32) {
        let count = |length: f64| ((length / self.tile_span(zoom) - SIZE_TOLERANCE).ceil() as u32).max(1);
        (count(self.extent.width()), count(self.extent.height()))
    }

    /// The top left corner of the level's first tile. With a bottom origin, it may lie above the extent.
    pub fn top_left(&self, zoom: u8) -> Point {
        let top = match self.origin {
            Origin::TopLeft => self.extent.max.y,
            Origin::BottomLeft => self.extent.min.y + f64::from(self.size(zoom).1) * self.tile_span(zoom),
        };
        Point::new(self.extent.min.x, top)
    }

    /// Whether the tiles of every level end exactly at the bottom of the extent, as TMS and WMS-C need.
    pub fn starts_at_bottom(&self) -> bool {
        let bottom = |zoom: u8| self.top_left(zoom).y - f64::from(self.size(zoom).1) * self.tile_span(zoom);
        (0..=self.max_zoom()).all(|zoom| (bottom(zoom) - self.extent.min.y).abs() < self.resolution(zoom) / 2.0)
    }

    pub fn contains(&self, tile: TileId) -> bool {
        let (columns, rows) = self.size(tile.z);
        tile.z <= self.max_zoom() && tile.x < columns && tile.y < rows
    }

    /// Whether the level is exactly as wide as the Earth, so that its last column meets its first.
    pub fn goes_around(&self, zoom: u8) -> bool {
        let (columns, _) = self.size(zoom);
        let width = f64::from(columns) * f64::from(self.tile_size) * self.resolution(zoom);
        self.crs.period().is_some_and(|period| (width - period.width).abs() < self.resolution(zoom) / 100.0)
    }

    pub fn tile_extent(&self, tile: TileId) -> Rect {
        self.metatile_extent(Metatile { first: tile, columns: 1, rows: 1 })
    }

    pub fn metatile_extent(&self, metatile: Metatile) -> Rect {
        let Metatile { first, columns, rows } = metatile;
        let corner = self.top_left(first.z);
        let span = self.tile_span(first.z);
        let x = |column: u32| corner.x + f64::from(column) * span;
        let y = |row: u32| corner.y - f64::from(row) * span;
        Rect::new(x(first.x), y(first.y + rows), x(first.x + columns), y(first.y))
    }

    /// The block of up to `side` by `side` tiles that `tile`, which the grid must contain, is drawn with.
    pub fn metatile(&self, tile: TileId, side: u32) -> Metatile {
        let (columns, rows) = self.size(tile.z);
        let first = TileId { z: tile.z, x: tile.x - tile.x % side, y: tile.y - tile.y % side };
        Metatile { first, columns: side.min(columns - first.x), rows: side.min(rows - first.y) }
    }

    /// The columns and rows that overlap `area`. A tile that only touches its edge does not count.
    pub fn overlapping(&self, zoom: u8, area: Rect) -> (Range<u32>, Range<u32>) {
        if !area.intersects(&self.extent) {
            return (0..0, 0..0);
        }

        let corner = self.top_left(zoom);
        let span = self.tile_span(zoom);
        let (columns, rows) = self.size(zoom);
        let range = |from: f64, to: f64, count: u32| {
            let first = ((from / span + EDGE_TOLERANCE).floor() as u32).min(count - 1);
            first..((to / span - EDGE_TOLERANCE).ceil() as u32).clamp(first + 1, count)
        };

        let column_range = range(area.min.x - corner.x, area.max.x - corner.x, columns);
        let row_range = range(corner.y - area.max.y, corner.y - area.min.y, rows);
        (column_range, row_range)
    }

    /// The tile whose edges are those of `area`, to within a twentieth of a pixel.
    pub fn tile_at(&self, area: Rect) -> Option<TileId> {
        let centre = Rect::around(&[area.centre()]);
        for z in 0..=self.max_zoom() {
            let (columns, rows) = self.overlapping(z, centre);
            if columns.is_empty() {
                continue;
            }

            let tile = TileId { z, x: columns.start, y: rows.start };
            let tolerance = self.resolution(z) / MATCH_PRECISION;
            let mut edges = self.tile_extent(tile).to_array().into_iter().zip(area.to_array());
            if edges.all(|(tile_edge, area_edge)| (tile_edge - area_edge).abs() < tolerance) {
                return Some(tile);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_geodetic_grid_starts_with_two_tiles() {
        let grid = Grid::geodetic();
        assert_eq!((grid.size(0), grid.resolution(0)), ((2, 1), 0.703_125));
        assert_eq!(grid.tile_extent(TileId { z: 1, x: 3, y: 0 }), Rect::new(90.0, 0.0, 180.0, 90.0));
        assert_eq!(grid.size(MAX_ZOOM), (1 << 31, 1 << 30));
    }

    #[test]
    fn a_metatile_ends_at_the_edge_of_the_grid() {
        let metatile = Grid::web_mercator().metatile(TileId { z: 3, x: 7, y: 2 }, 5);
        assert_eq!(metatile, Metatile { first: TileId { z: 3, x: 5, y: 0 }, columns: 3, rows: 5 });
    }

    #[test]
    fn tiles_from_the_bottom_overhang_at_the_top() {
        let extent = Rect::new(0.0, 0.0, 250.0, 150.0);
        let grid = Grid::custom("g", Crs::web_mercator(), extent, Origin::BottomLeft, 100, vec![1.0]).unwrap();
        assert_eq!(grid.size(0), (3, 2));
        assert_eq!(grid.tile_extent(TileId { z: 0, x: 0, y: 0 }), Rect::new(0.0, 100.0, 100.0, 200.0));
    }
}
