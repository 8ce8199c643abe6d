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
    side: u32,
    /// In order, and apart from each other.
    blocks: Vec<Block>,
    /// How many metatiles the blocks have up to and with each.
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
        job.ends.extend(job.blocks.iter().map(|block| {
            total += block.columns.len() as u64 * block.rows.len() as u64;
            total
        }));
        job
    }

    fn block(&self, zoom: u8, area: Rect) -> Block {
        let ((columns, rows), side) = (self.grid.overlapping(zoom, area), self.side);
        Block {
            zoom,
            columns: columns.start / side..columns.end.div_ceil(side),
            rows: rows.start / side..rows.end.div_ceil(side),
        }
    }

    fn add_bounds(&mut self, zoom: u8, bounds: Rect) {
        let Rect { min, max } = bounds;
        let halves = [Rect::new(-180.0, min.y, max.x, max.y), Rect::new(min.x, min.y, 180.0, max.y)];
        let mut taken = 0;
        for &area in if min.x > max.x { &halves[..] } else { std::slice::from_ref(&bounds) } {
            let mut block = self.block(zoom, Crs::wgs84().to(&self.grid.crs).cover(area));
            block.columns.start = block.columns.start.max(std::mem::replace(&mut taken, block.columns.end));
            self.blocks.push(block);
        }
    }

    fn add_area(&mut self, zoom: u8, shape: &Geometry) {
        let (corner, (columns, rows)) = (self.grid.top_left(zoom), self.grid.size(zoom));
        let span = self.grid.resolution(zoom) * f64::from(self.grid.tile_size * self.side);
        let mut in_cells = Geometry::default();
        for (role, points) in shape.parts().iter() {
            let mut points = points.to_vec();
            Crs::wgs84().to(&self.grid.crs).apply(&mut points);
            in_cells.add(
                role,
                points
                    .iter()
                    .filter(|at| at.is_finite())
                    .map(|at| Point::new(at.x - corner.x, corner.y - at.y) * (1.0 / span)),
            );
        }
        for (x, runs) in area::cells(&in_cells, (columns.div_ceil(self.side), rows.div_ceil(self.side))) {
            self.blocks.extend(runs.into_iter().map(|rows| Block { zoom, columns: x..x + 1, rows }));
        }
    }

    /// A block as one great metatile.
    fn whole(&self, block: &Block) -> Metatile {
        let (columns, rows) = self.grid.size(block.zoom);
        let first = TileId { z: block.zoom, x: block.columns.start * self.side, y: block.rows.start * self.side };
        let end = |range: &Range<u32>, limit: u32| (range.end * self.side).min(limit);
        Metatile { first, columns: end(&block.columns, columns) - first.x, rows: end(&block.rows, rows) - first.y }
    }

    pub fn tiles(&self) -> u64 {
        self.blocks
            .iter()
            .map(|block| self.whole(block))
            .map(|whole| u64::from(whole.columns) * u64::from(whole.rows))
            .sum()
    }

    pub fn metatiles(&self) -> u64 {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn metatile(&self, index: u64) -> Option<Metatile> {
        let place = self.ends.partition_point(|&end| end <= index);
        let (block, within) =
            (self.blocks.get(place)?, index - place.checked_sub(1).map_or(0, |before| self.ends[before]));
        let height = block.rows.len() as u64;
        let (x, y) = (block.columns.start + (within / height) as u32, block.rows.start + (within % height) as u32);
        Some(self.grid.metatile(TileId { z: block.zoom, x: x * self.side, y: y * self.side }, self.side))
    }

    /// Its levels, and the box in degrees around its deepest.
    pub(super) fn reach(&self) -> (RangeInclusive<u8>, Rect) {
        let [first, last] = [self.blocks.first(), self.blocks.last()].map(|block| block.map_or(0, |block| block.zoom));
        let deepest = self.blocks.iter().filter(|block| block.zoom == last);
        let extent = deepest.map(|block| self.grid.metatile_extent(self.whole(block))).reduce(Rect::union);
        (first..=last, self.grid.crs.to(&Crs::wgs84()).bounds(extent.unwrap_or(self.grid.extent)).intersection(GLOBE))
    }

    /// The same for the same metatiles of the tile set with this key.
    pub fn identity(&self, set_key: u128) -> u128 {
        let mut hasher = Xxh3Default::new();
        hasher.update(&set_key.to_le_bytes());
        for Block { zoom, columns, rows } in &self.blocks {
            hasher.update(
                [u32::from(*zoom), columns.start, columns.end, rows.start, rows.end]
                    .map(u32::to_le_bytes)
                    .as_flattened(),
            );
        }
        hasher.digest128()
    }
}
