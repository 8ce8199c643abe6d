//! Marching squares: the lines along which the ground has one height.
//!
//! A square has the centres of four cells as its corners. A level is a height divided by the contour interval.

use foldhash::{HashMap, HashSet};

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::source::raster::Raster;
use crate::threads::Cancellation;

const MAX_SEGMENTS: usize = 8_000_000;

/// A side of a square, from the centre of a cell to that of the next to the right or below.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Side(u32);

impl Side {
    fn right_from(cell: usize) -> Self {
        Self((2 * cell) as u32)
    }

    fn down_from(cell: usize) -> Self {
        Self((2 * cell + 1) as u32)
    }

    fn first_cell(self) -> usize {
        self.0 as usize / 2
    }

    fn is_vertical(self) -> bool {
        self.0 % 2 == 1
    }
}

/// The piece of a line within one square.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Segment {
    level: i32,
    from: Side,
    to: Side,
}

struct Levels<'a> {
    heights: &'a Raster,
    cell_size: Point,
    interval: f64,
    /// How many segments count against the limit before the first of this raster.
    earlier_segments: usize,
}

/// Gives `emit` each line and its level, the lowest first. Higher ground is on a line's left, so that a label
/// along it has its top uphill.
///
/// `segment_count` is how many segments the view has so far, and grows by these.
pub(super) fn trace(
    heights: &Raster,
    interval: f64,
    cancellation: &Cancellation,
    segment_count: &mut usize,
    mut emit: impl FnMut(i64, &[Point]) -> Result<()>,
) -> Result<()> {
    let levels = Levels { heights, cell_size: heights.cell(), interval, earlier_segments: *segment_count };
    let mut segments = levels.segments(cancellation)?;
    segments.sort_unstable();
    *segment_count += segments.len();

    let mut next_side = HashMap::default();
    let mut ends = HashSet::default();
    let mut points = Vec::new();
    for segments in segments.chunk_by(|a, b| a.level == b.level) {
        cancellation.check()?;
        let level = segments[0].level;
        next_side.extend(segments.iter().map(|segment| (segment.from, segment.to)));
        ends.clear();
        ends.extend(segments.iter().map(|segment| segment.to));

        // Open lines are followed first, from where no segment ends. The segments left after that form rings.
        let starts = segments.iter().map(|segment| segment.from);
        let open_starts = starts.clone().filter(|start| !ends.contains(start));
        for start in open_starts.chain(starts) {
            let sides = std::iter::successors(Some(start), |side| next_side.remove(side));
            points.clear();
            points.extend(sides.map(|side| levels.crossing(side, level)));
            points.dedup();
            if heights.axes.are_mirrored() {
                points.reverse();
            }

            if points.len() > 1 {
                emit(level.into(), &points)?;
            }
        }
    }
    Ok(())
}

impl Levels<'_> {
    fn at(&self, cell: usize) -> f64 {
        f64::from(self.heights.planes[0][cell]) / self.interval
    }

    /// Where the line of `level` crosses a side, in the raster's CRS.
    fn crossing(&self, side: Side, level: i32) -> Point {
        let Raster { width, extent, axes, .. } = *self.heights;
        let first = side.first_cell();
        let second = first + if side.is_vertical() { width } else { 1 };
        let fraction = (f64::from(level) - self.at(first)) / (self.at(second) - self.at(first));

        let (across, down) = if side.is_vertical() { (0.0, fraction) } else { (fraction, 0.0) };
        let x = (first % width) as f64 + 0.5 + across;
        let y = (first / width) as f64 + 0.5 + down;
        axes.to_crs.apply(Point::new(extent.min.x + x * self.cell_size.x, extent.max.y - y * self.cell_size.y))
    }

    fn segments(&self, cancellation: &Cancellation) -> Result<Vec<Segment>> {
        let Raster { width, height, .. } = *self.heights;
        let mut segments = Vec::new();

        for y in 0..height - 1 {
            cancellation.check()?;
            for top_left in y * width..(y + 1) * width - 1 {
                self.add_square(top_left, &mut segments)?;
            }
        }
        Ok(segments)
    }

    #[inline]
    fn add_square(&self, top_left: usize, segments: &mut Vec<Segment>) -> Result<()> {
        let top_right = top_left + 1;
        let bottom_left = top_left + self.heights.width;

        // Both go clockwise, and each side follows the corner with the same index.
        let corners = [top_left, top_right, bottom_left + 1, bottom_left].map(|cell| self.at(cell));
        let sides = [
            Side::right_from(top_left),
            Side::down_from(top_right),
            Side::right_from(bottom_left),
            Side::down_from(top_left),
        ];

        let middle = corners.iter().sum::<f64>() / 4.0;
        let lowest = corners.into_iter().fold(f64::MAX, f64::min);
        let highest = corners.into_iter().fold(f64::MIN, f64::max);
        if middle.is_nan() || lowest.floor() == highest.floor() {
            return Ok(());
        }
        if (self.earlier_segments + segments.len()) as f64 + (highest - lowest) > MAX_SEGMENTS as f64 {
            let message = format!("there are too many contour lines in the view: the limit is {MAX_SEGMENTS} segments");
            return Err(Error::new(message).help("raise the interval"));
        }

        for level in (lowest.floor() as i32).saturating_add(1)..=highest.floor() as i32 {
            let is_high = |corner: usize| corners[corner % 4] >= f64::from(level);
            // A line enters by a side that rises and leaves by one that falls. At a saddle there are two of each,
            // and the middle decides whether the two high corners are joined.
            let search_order = if middle >= f64::from(level) { [3, 2, 1] } else { [1, 2, 3] };

            for rising in (0..4).filter(|&side| !is_high(side) && is_high(side + 1)) {
                let mut others = search_order.iter().map(|step| (rising + step) % 4);
                if let Some(falling) = others.find(|&side| is_high(side) && !is_high(side + 1)) {
                    segments.push(Segment { level, from: sides[rising], to: sides[falling] });
                }
            }
        }
        Ok(())
    }
}
