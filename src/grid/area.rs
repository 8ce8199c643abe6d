//! Which cells of a grid a shape touches.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::geometry::{Geometry, Parts, Point};

/// For each column, ranges of rows.
type Cells = BTreeMap<u32, Vec<Range<u32>>>;

/// The cells that `shape` touches, as sorted ranges that do not overlap.
///
/// The shape's coordinates are in cells, and the grid has `columns` by `rows` of them.
pub fn cells(shape: &Geometry, (columns, rows): (u32, u32)) -> Cells {
    let mut touched = Cells::new();
    for element in shape.parts().elements() {
        add_element(element, columns, rows, &mut touched);
    }

    touched.values_mut().for_each(merge_ranges);
    touched
}

/// Adds the cells under one point, line or polygon.
fn add_element(element: Parts<'_>, columns: u32, rows: u32, touched: &mut Cells) {
    // For each column, the y coordinates at which a ring crosses its centre line.
    let mut crossings: BTreeMap<u32, Vec<f64>> = BTreeMap::new();

    for (role, points) in element.iter() {
        // The last point is paired with itself, so that a lone point counts too.
        let ends = points.iter().skip(1).chain(points.last());
        for (&from, &to) in points.iter().zip(ends) {
            for column in cell_range(from.x, to.x, columns) {
                let left = f64::from(column);
                let (left_y, right_y) = (y_at(from, to, left, 0.0), y_at(from, to, left + 1.0, 1.0));
                touched.entry(column).or_default().push(cell_range(left_y, right_y, rows));

                let centre = left + 0.5;
                if role.is_ring() && (from.x > centre) != (to.x > centre) {
                    crossings.entry(column).or_default().push(y_at(from, to, centre, 0.0));
                }
            }
        }
    }

    // By the even-odd rule, the interior lies between each pair of crossings.
    for (column, mut ys) in crossings {
        ys.sort_by(f64::total_cmp);
        let interior = ys.as_chunks().0.iter().map(|&[enter, leave]| cell_range(enter, leave, rows));
        touched.entry(column).or_default().extend(interior);
    }
}

/// The cells between two coordinates in either order, on an axis with `count` cells.
fn cell_range(a: f64, b: f64, count: u32) -> Range<u32> {
    let start = a.min(b).floor() as u32;
    let end = (a.max(b).floor() + 1.0) as u32;
    start..end.min(count)
}

/// The segment's y at `x`, or at its nearer end if it stops short of `x`.
///
/// A vertical segment has no single y there, so it gives the one at `share_if_vertical` of its length.
fn y_at(from: Point, to: Point, x: f64, share_if_vertical: f64) -> f64 {
    let delta = to - from;
    let share = if delta.x == 0.0 { share_if_vertical } else { ((x - from.x) / delta.x).clamp(0.0, 1.0) };
    from.y + delta.y * share
}

/// Sorts the ranges, and joins those that overlap or touch.
fn merge_ranges(ranges: &mut Vec<Range<u32>>) {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, previous| {
        let joins = next.start <= previous.end;
        if joins {
            previous.end = previous.end.max(next.end);
        }
        joins
    });
}
