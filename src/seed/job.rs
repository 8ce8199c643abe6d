//! Which metatiles a job has. They are numbered, and never all in memory.

use std::ops::{Range, RangeInclusive};

use xxhash_rust::xxh3::Xxh3Default;

use crate::cache::TileSet;
use crate::crs::{Crs, GLOBE};
use crate::error::{Error, Result};
use crate::geometry::{Geometry, Point, Rect};
use crate::grid::{Grid, Metatile, Selection, TileId, area};

pub struct Job {
    grid: Grid,
    /// How many tiles a side of a metatile has.
    side: u32,
    /// In order of their levels. They do not overlap.
    blocks: Vec<Block>,
    /// For each block, the index after its last metatile.
    ends: Vec<u64>,
}

/// A rectangle of metatiles, counted in metatiles.
struct Block {
    zoom: u8,
    columns: Range<u32>,
    rows: Range<u32>,
}

impl Job {
    pub fn new(set: &TileSet, selection: &Selection) -> Result<Self> {
        let grid = set.grid();
        match selection {
            Selection::Bounds(zooms, _) | Selection::Area(zooms, _) if *zooms.end() > grid.max_zoom() => {
                Err(Error::new(format!("the grid \"{}\" ends at level {}", grid.name, grid.max_zoom())))
            }
            _ => Ok(Self::on_grid(grid, set.side(), selection)),
        }
    }

    fn on_grid(grid: &Grid, side: u32, selection: &Selection) -> Self {
        let mut job = Self { grid: grid.clone(), side, blocks: Vec::new(), ends: Vec::new() };
        match selection {
            Selection::Bounds(zooms, bounds) => zooms.clone().for_each(|zoom| job.add_bounds(zoom, *bounds)),
            Selection::Area(zooms, shape) => zooms.clone().for_each(|zoom| job.add_area(zoom, shape)),
            Selection::Tiles(tiles) => {
                let mut cells: Vec<_> = tiles.iter().map(|tile| (tile.z, tile.x / side, tile.y / side)).collect();
                cells.sort_unstable();
                cells.dedup();
                let to_block = |(zoom, x, y)| Block { zoom, columns: x..x + 1, rows: y..y + 1 };
                job.blocks.extend(cells.into_iter().map(to_block));
            }
        }
        job.blocks.retain(|block| !block.columns.is_empty() && !block.rows.is_empty());

        let mut total = 0;
        for block in &job.blocks {
            total += block.columns.len() as u64 * block.rows.len() as u64;
            job.ends.push(total);
        }
        job
    }

    /// The metatiles that overlap an area in degrees.
    fn block_covering(&self, zoom: u8, degrees: Rect) -> Block {
        let area = Crs::wgs84().to(&self.grid.crs).cover(degrees);
        let (columns, rows) = self.grid.overlapping(zoom, area);
        let in_metatiles = |tiles: Range<u32>| tiles.start / self.side..tiles.end.div_ceil(self.side);
        Block { zoom, columns: in_metatiles(columns), rows: in_metatiles(rows) }
    }

    fn add_bounds(&mut self, zoom: u8, bounds: Rect) {
        let Rect { min, max } = bounds;
        let crosses_antimeridian = min.x > max.x;
        if !crosses_antimeridian {
            self.blocks.push(self.block_covering(zoom, bounds));
            return;
        }

        let western = self.block_covering(zoom, Rect::new(GLOBE.min.x, min.y, max.x, max.y));
        let mut eastern = self.block_covering(zoom, Rect::new(min.x, min.y, GLOBE.max.x, max.y));
        // At low levels both halves can fall into the same metatile.
        eastern.columns.start = eastern.columns.start.max(western.columns.end);
        self.blocks.extend([western, eastern]);
    }

    fn add_area(&mut self, zoom: u8, shape: &Geometry) {
        let corner = self.grid.top_left(zoom);
        let metatile_span = self.grid.resolution(zoom) * f64::from(self.grid.tile_size * self.side);
        let to_metatiles = |at: &Point| Point::new(at.x - corner.x, corner.y - at.y) * (1.0 / metatile_span);

        let mut in_metatiles = Geometry::default();
        for (role, points) in shape.parts().iter() {
            let mut points = points.to_vec();
            Crs::wgs84().to(&self.grid.crs).apply(&mut points);
            in_metatiles.add(role, points.iter().filter(|at| at.is_finite()).map(to_metatiles));
        }

        let (columns, rows) = self.grid.size(zoom);
        for (x, runs) in area::cells(&in_metatiles, (columns.div_ceil(self.side), rows.div_ceil(self.side))) {
            self.blocks.extend(runs.into_iter().map(|rows| Block { zoom, columns: x..x + 1, rows }));
        }
    }

    /// The tiles of a block, as one large metatile.
    fn tiles_of(&self, block: &Block) -> Metatile {
        let (columns, rows) = self.grid.size(block.zoom);
        let first = TileId { z: block.zoom, x: block.columns.start * self.side, y: block.rows.start * self.side };
        let end = |range: &Range<u32>, limit: u32| (range.end * self.side).min(limit);
        Metatile { first, columns: end(&block.columns, columns) - first.x, rows: end(&block.rows, rows) - first.y }
    }

    pub fn tile_count(&self) -> u64 {
        let blocks = self.blocks.iter().map(|block| self.tiles_of(block));
        blocks.map(|tiles| u64::from(tiles.columns) * u64::from(tiles.rows)).sum()
    }

    pub fn metatile_count(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    /// Metatiles are numbered block by block, and column by column within a block.
    pub fn metatile(&self, index: u64) -> Option<Metatile> {
        let block_index = self.ends.partition_point(|&end| end <= index);
        let block = self.blocks.get(block_index)?;
        let block_start = self.ends[..block_index].last().copied().unwrap_or(0);
        let index_in_block = index - block_start;

        let height = block.rows.len() as u64;
        let column = block.columns.start + (index_in_block / height) as u32;
        let row = block.rows.start + (index_in_block % height) as u32;
        Some(self.grid.metatile(TileId { z: block.zoom, x: column * self.side, y: row * self.side }, self.side))
    }

    pub(super) fn zooms(&self) -> RangeInclusive<u8> {
        let zoom_of = |block: Option<&Block>| block.map_or(0, |block| block.zoom);
        zoom_of(self.blocks.first())..=zoom_of(self.blocks.last())
    }

    /// The box in degrees around the tiles of the deepest level.
    pub(super) fn bounds(&self) -> Rect {
        let max_zoom = *self.zooms().end();
        let deepest = self.blocks.iter().filter(|block| block.zoom == max_zoom);
        let extent = deepest.map(|block| self.grid.metatile_extent(self.tiles_of(block))).reduce(Rect::union);
        self.grid.crs.to(&Crs::wgs84()).bounds(extent.unwrap_or(self.grid.extent)).intersection(GLOBE)
    }

    /// A hash of the metatiles and their tile set's key. Progress files and Redis jobs are found by it.
    pub fn identity(&self, set_key: u128) -> u128 {
        let mut hasher = Xxh3Default::new();
        hasher.update(&set_key.to_le_bytes());
        for Block { zoom, columns, rows } in &self.blocks {
            let numbers = [u32::from(*zoom), columns.start, columns.end, rows.start, rows.end];
            hasher.update(numbers.map(u32::to_le_bytes).as_flattened());
        }
        hasher.digest128()
    }
}
