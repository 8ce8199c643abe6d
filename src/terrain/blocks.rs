//! The fixed blocks in which contours are traced for seamless tiles.
//!
//! A contour may run on for thousands of kilometres, so it must be cut somewhere. Cut at the borders of blocks that
//! depend only on the level, its pieces are the same for every metatile, and so are their dashes and labels.

use crate::geometry::{Geometry, Point, Rect, clip};
use crate::source::LevelScale;

/// In pixels before the scale factor.
const BLOCK_SIDE: f64 = 512.0;
/// How far from the origin of the CRS the blocks start, as a share of their side. It keeps their borders off the seams
/// of tiles, and just outside the usual buffer.
const BLOCK_OFFSET: f64 = 0.3125;
/// Only a view around a pole needs more.
const MAX_BLOCKS: f64 = 4096.0;

/// The blocks that meet `area`, row by row. `None` if they are too many.
pub(super) fn covering(area: Rect, level: LevelScale) -> Option<Vec<Rect>> {
    if area.is_empty() {
        return Some(Vec::new());
    }

    let side = BLOCK_SIDE * level.scale_factor * level.pixel;
    let block_at = |point: Point| Point::new(point.x / side - BLOCK_OFFSET, point.y / side - BLOCK_OFFSET).floor();
    let first = block_at(area.min);
    let last = block_at(area.max);
    let count = (last.x - first.x + 1.0) * (last.y - first.y + 1.0);
    if !(1.0..=MAX_BLOCKS).contains(&count) {
        return None;
    }

    let border = |number: i64| (number as f64 + BLOCK_OFFSET) * side;
    let block = move |column, row| Rect::new(border(column), border(row), border(column + 1), border(row + 1));
    let row_of_blocks = |row| (first.x as i64..=last.x as i64).map(move |column| block(column, row));
    Some((first.y as i64..=last.y as i64).flat_map(row_of_blocks).collect())
}

/// Replaces `pieces` with the stretches of a line that lie in the block.
pub(super) fn cut(line: &[Point], block: &Rect, pieces: &mut Geometry) {
    pieces.clear();

    // A ring is started outside the block, so that no piece is also broken where the ring closes.
    let is_ring = line.first() == line.last();
    match line.iter().position(|&point| !block.contains(point)) {
        Some(outside) if is_ring => clip::line(&[&line[outside..], &line[1..=outside]].concat(), block, pieces),
        _ => clip::line(line, block, pieces),
    }
}
