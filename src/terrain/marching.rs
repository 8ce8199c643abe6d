//! Marching squares: the lines along which the ground between the centres of cells has one height.

use foldhash::{HashMap, HashSet};

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::source::raster::Raster;
use crate::threads::Cancellation;

const MAX_SEGMENTS: usize = 8_000_000;

/// A side of a square: twice the number of its first cell, plus 1 if it runs down and not across.
type Side = u32;

/// Gives `emit` each line and its height in intervals, the lowest first. Higher ground is on a line's left, so
/// that a label along it has its top uphill.
pub(super) fn trace(
    raster: &Raster,
    interval: f64,
    cancellation: &Cancellation,
    mut emit: impl FnMut(i64, &[Point]),
) -> Result<()> {
    let (width, cell) = (raster.width, raster.cell());
    let level_at = |index: usize| f64::from(raster.planes[0][index]) / interval;
    let mut segments = segments(raster, &level_at, cancellation)?;
    segments.sort_unstable();
    let (mut next, mut ends, mut points) = (HashMap::default(), HashSet::default(), Vec::new());
    for same in segments.chunk_by(|a, b| a.0 == b.0) {
        cancellation.check()?;
        let level = f64::from(same[0].0);
        let crossing = |side: Side| {
            let (first, is_down) = (side as usize / 2, side % 2 == 1);
            let share =
                (level - level_at(first)) / (level_at(first + if is_down { width } else { 1 }) - level_at(first));
            let (across, down) = if is_down { (0.0, share) } else { (share, 0.0) };
            let (x, y) = ((first % width) as f64 + 0.5 + across, (first / width) as f64 + 0.5 + down);
            Point::new(raster.extent.min.x + x * cell.x, raster.extent.max.y - y * cell.y)
        };
        next.extend(same.iter().map(|segment| (segment.1, segment.2)));
        ends.clear();
        ends.extend(same.iter().map(|segment| segment.2));
        // Open lines from their starts; what is left then are rings.
        let starts = same.iter().map(|segment| segment.1);
        for start in starts.clone().filter(|start| !ends.contains(start)).chain(starts) {
            points.clear();
            points.extend(std::iter::successors(Some(start), |side| next.remove(side)).map(crossing));
            points.dedup();
            if points.len() > 1 {
                emit(level as i64, &points);
            }
        }
    }
    Ok(())
}

/// Each with its level, and the sides that it enters and leaves a square by.
fn segments(
    raster: &Raster,
    level_at: &impl Fn(usize) -> f64,
    cancellation: &Cancellation,
) -> Result<Vec<(i32, Side, Side)>> {
    let (width, mut segments) = (raster.width, Vec::new());
    for y in 0..raster.height - 1 {
        cancellation.check()?;
        for first in y * width..(y + 1) * width - 1 {
            // Clockwise from the top left; each side follows its corner.
            let corners = [first, first + 1, first + width + 1, first + width].map(level_at);
            let sides = [2 * first, 2 * first + 3, 2 * (first + width), 2 * first + 1].map(|side| side as Side);
            let middle = corners.iter().sum::<f64>() / 4.0;
            let (low, high) = corners.iter().fold((f64::MAX, f64::MIN), |(low, high), &it| (low.min(it), high.max(it)));
            if middle.is_nan() || low.floor() == high.floor() {
                continue;
            }
            if segments.len() as f64 + (high - low) > MAX_SEGMENTS as f64 {
                return Err(Error::new("there are too many contour lines in the view").help("raise the interval"));
            }
            for level in (low.floor() as i32).saturating_add(1)..=high.floor() as i32 {
                let is_high = |corner: usize| corners[corner % 4] >= f64::from(level);
                // At a saddle, the middle says whether the two high corners are joined.
                let order = if middle >= f64::from(level) { [1, 2, 3] } else { [3, 2, 1] };
                for rising in (0..4).filter(|&side| !is_high(side) && is_high(side + 1)) {
                    let mut others = order.iter().rev().map(|step| (rising + step) % 4);
                    let falling = others.find(|&side| is_high(side) && !is_high(side + 1));
                    segments.extend(falling.map(|falling| (level, sides[rising], sides[falling])));
                }
            }
        }
    }
    Ok(segments)
}
