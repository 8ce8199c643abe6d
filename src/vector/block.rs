//! The tiles of a metatile, in tile units from its top left corner.

use super::EXTENT;
use crate::geometry::{Point, Rect};

const SIDE: f64 = EXTENT as f64;

/// Its tiles are numbered row by row.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub columns: u32,
    pub rows: u32,
    /// How far features reach beyond a tile.
    pub buffer: f64,
}

impl Block {
    pub fn len(self) -> usize {
        (self.columns * self.rows) as usize
    }

    pub fn corner(self, tile: usize) -> Point {
        let column = tile as u32 % self.columns;
        let row = tile as u32 / self.columns;
        Point::new(column.into(), row.into()) * SIDE
    }

    /// A tile with its buffer, measured from the tile's own corner.
    pub fn window(self) -> Rect {
        Rect::new(0.0, 0.0, SIDE, SIDE).padded(self.buffer)
    }

    /// The tiles in which a shape with these bounds may show.
    pub fn tiles_near(self, bounds: Rect) -> impl Iterator<Item = usize> + Clone {
        let between = |from: f64, to: f64, count: u32| (from / SIDE) as u32..((to / SIDE + 1.0) as u32).min(count);
        let Rect { min, max } = bounds.padded(self.buffer);
        let columns = between(min.x, max.x, self.columns);

        between(min.y, max.y, self.rows)
            .flat_map(move |row| columns.clone().map(move |column| (row * self.columns + column) as usize))
    }

    /// The tile that a point is in, not counting buffers.
    pub fn tile_at(self, point: Point) -> Option<usize> {
        let column = (point.x / SIDE) as u32;
        let row = (point.y / SIDE) as u32;
        let is_inside = point.x >= 0.0 && point.y >= 0.0 && column < self.columns && row < self.rows;
        is_inside.then(|| (row * self.columns + column) as usize)
    }
}
