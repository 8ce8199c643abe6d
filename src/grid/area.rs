//! Which cells of a grid a shape touches.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::geometry::{Geometry, Point};

/// For each column, runs of rows that do not overlap. The shape is in cells, of which there are `columns` by `rows`.
pub fn cells(shape: &Geometry, (columns, rows): (u32, u32)) -> BTreeMap<u32, Vec<Range<u32>>> {
    let span = |a: f64, b: f64, count: u32| a.min(b).floor() as u32..((a.max(b).floor() + 1.0) as u32).min(count);
    let mut touched: BTreeMap<u32, Vec<Range<u32>>> = BTreeMap::new();
    for element in shape.parts().elements() {
        // Where the outline crosses the middle of each column. From every other crossing, the column is inside.
        let mut crossings: BTreeMap<u32, Vec<f64>> = BTreeMap::new();
        for (role, points) in element.iter() {
            let pairs = points.iter().zip(points.iter().skip(1).chain(points.last()));
            for (&from, &to) in pairs {
                let Point { x: run, y: rise } = to - from;
                let at = |x: f64, otherwise: f64| {
                    from.y + rise * if run == 0.0 { otherwise } else { ((x - from.x) / run).clamp(0.0, 1.0) }
                };
                for column in span(from.x, to.x, columns) {
                    let (left, middle) = (f64::from(column), f64::from(column) + 0.5);
                    touched.entry(column).or_default().push(span(at(left, 0.0), at(left + 1.0, 1.0), rows));
                    if role.is_ring() && (from.x > middle) != (to.x > middle) {
                        crossings.entry(column).or_default().push(at(middle, 0.0));
                    }
                }
            }
        }
        for (column, mut heights) in crossings {
            heights.sort_by(f64::total_cmp);
            touched.entry(column).or_default().extend(heights.as_chunks().0.iter().map(|&[a, b]| span(a, b, rows)));
        }
    }
    touched.values_mut().for_each(merge);
    touched
}

fn merge(runs: &mut Vec<Range<u32>>) {
    runs.retain(|run| !run.is_empty());
    runs.sort_by_key(|run| run.start);
    runs.dedup_by(|next, before| {
        let joins = next.start <= before.end;
        before.end = if joins { before.end.max(next.end) } else { before.end };
        joins
    });
}
