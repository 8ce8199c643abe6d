//! Lines that run parallel to another, and lines made longer at their ends.

use std::f64::consts::PI;

use super::{Point, Role};

/// Corners on the outside are rounded with this many segments to a half turn.
const HALF_TURN_SEGMENTS: f64 = 16.0;
/// Loops are looked for within this many offsets of a point.
pub const LOOP_REACH: f64 = 5.0;

/// How far ahead a loop is looked for. The bound keeps a dense knot of points from taking quadratic time.
const MAX_LOOP_SEGMENTS: usize = 5000;
/// The tangent of half the sharpest turn that is still mitred.
const MAX_MITER_SLOPE: f64 = 10.0;
/// Two segments whose cross product is no larger than this count as parallel.
const MIN_DETERMINANT: f64 = 1e-6;

/// The line `distance` to the side of `line`: towards positive y when the line runs along the x axis.
pub fn offset(line: &[Point], role: Role, distance: f64) -> Vec<Point> {
    let mut points = line.to_vec();
    points.dedup();
    let count = points.len();
    if count < 2 || distance == 0.0 {
        return points;
    }

    let is_closed = role.is_ring() && count > 2;
    let direction = |from: usize| {
        let step = points[from + 1] - points[from];
        step * (1.0 / step.length())
    };

    let mut parallel = Vec::with_capacity(count * 2);
    if is_closed {
        parallel.push(ring_start([points[count - 2], points[0], points[1]], distance));
    } else {
        parallel.push(points[0] + direction(0).normal() * distance);
    }
    for around in points.windows(3) {
        corner([around[0], around[1], around[2]], distance, &mut parallel);
    }

    if is_closed {
        corner([points[count - 2], points[0], points[1]], distance, &mut parallel);
        // The ring closes on where it now starts, which a cut loop may have moved.
        let mut ring = without_loops(&parallel, points[0], distance);
        let end = ring.len() - 1;
        ring[end] = ring[0];
        return ring;
    }

    parallel.push(points[count - 1] + direction(count - 2).normal() * distance);
    // A lead-in lets a curl at the very start be cut off like any other loop.
    without_loops(&parallel, parallel[0] - direction(0) * (2.0 * distance.abs()), distance)
}

/// Mapnik quirk: at a ring's first corner the two parallels meet, however short its sides are.
fn ring_start([before, at, after]: [Point; 3], distance: f64) -> Point {
    let (incoming, outgoing) = (at - before, after - at);
    let slope = (incoming.cross(outgoing).atan2(incoming.dot(outgoing)) / 2.0).tan();
    if slope * distance >= 0.0 && slope.abs() < MAX_MITER_SLOPE {
        return at + (incoming.normal() - incoming * slope) * (distance / incoming.length());
    }
    let mut points = Vec::new();
    corner([before, at, after], distance, &mut points);
    points[points.len() - 1]
}

/// Appends the points of the parallel at a corner: an arc on the outside, or one point on the inside.
fn corner([before, at, after]: [Point; 3], distance: f64, out: &mut Vec<Point>) {
    let (incoming, outgoing) = (at - before, after - at);
    let turn = incoming.cross(outgoing).atan2(incoming.dot(outgoing));
    let forward = incoming * (1.0 / incoming.length());
    let side = forward.normal() * distance;
    if turn * distance < 0.0 {
        let steps = 1.0 + (HALF_TURN_SEGMENTS * turn.abs() / PI).floor();
        out.extend((0..=steps as u32).map(|step| at + side.rotated(Point::towards(turn * f64::from(step) / steps))));
        return;
    }

    // On the inside the two parallels meet, unless that is beyond the corner's own triangle.
    let slope = (turn / 2.0).tan();
    let back = forward * (-distance * slope);
    let chord = after - before;
    let overshoots =
        chord.cross(at + side + back - before) * chord.cross(at - before) < 0.0 || slope.abs() >= MAX_MITER_SLOPE;

    let miter = side + back;
    out.push(match overshoots {
        false => at + miter,
        true if incoming.dot(incoming) + chord.dot(chord) > distance * distance => {
            at + miter * (distance.abs() / back.x.abs().max(back.y.abs())).min(1.0)
        }
        true => at + miter * (distance * distance / miter.dot(miter)).min(1.0),
    });
}

/// Takes the short cut wherever the line soon crosses itself. As in Mapnik, a small ring is such a loop, and goes.
fn without_loops(parallel: &[Point], lead_in: Point, distance: f64) -> Vec<Point> {
    let reach = (distance * LOOP_REACH).powi(2);
    let mut kept = Vec::with_capacity(parallel.len());
    let mut from = lead_in;
    let mut index = 0;

    while let Some(&to) = parallel.get(index) {
        let ahead = parallel[index + 1..].windows(2).take_while(|pair| (pair[0] - to).dot(pair[0] - to) <= reach);
        // The fraction of this segment before its first crossing, and the point that follows the crossing.
        let mut fraction = 1.0;
        let mut next = index + 1;

        for (skipped, pair) in ahead.enumerate().take(MAX_LOOP_SEGMENTS) {
            let segment = to - from;
            let other = pair[1] - pair[0];
            let gap = pair[0] - from;
            let determinant = segment.cross(other);
            let on_segment = gap.cross(other) / determinant;
            let on_other = gap.cross(segment) / determinant;

            if determinant.abs() > MIN_DETERMINANT
                && (0.0..=fraction).contains(&on_segment)
                && (0.0..=1.0).contains(&on_other)
            {
                fraction = on_segment;
                next = index + skipped + 2;
            }
        }

        from = from.lerp(to, fraction);
        kept.push(from);
        index = next;
    }
    kept
}

/// Moves both ends of a line outwards by `distance`.
pub fn extend(line: &[Point], distance: f64) -> Vec<Point> {
    let mut points = line.to_vec();
    points.dedup();
    if let (&[first, second, ..], &[.., before, last]) = (&points[..], &points[..]) {
        let end = points.len() - 1;
        points[0] = first.lerp(second, -distance / (second - first).length());
        points[end] = last.lerp(before, -distance / (before - last).length());
    }
    points
}

#[cfg(test)]
mod tests {
    use super::super::{Rect, points};
    use super::*;

    #[test]
    fn a_square_shrinks_with_sharp_corners_and_grows_with_round_ones() {
        let square = points(&[(0.0, 0.0), (10.0, 0.0), (10.0, 10.0), (0.0, 10.0), (0.0, 0.0)]);
        let inner = offset(&square, Role::Outer, 1.0);
        assert_eq!(inner.len(), 5);
        assert!((Rect::around(&inner).area() - 64.0).abs() < 1e-9);
        let area = super::super::rings::area(&offset(&square, Role::Outer, -1.0));
        assert!((area - (140.0 + PI)).abs() < 0.03, "{area}");
    }

    #[test]
    fn a_ring_closes_on_its_start_after_a_loop_there_is_cut() {
        let ring = points(&[(0.0, 0.0), (1.0, -1.0), (50.0, 0.0), (50.0, 50.0), (0.0, 50.0), (0.0, 0.0)]);
        for distance in [-8.0, -3.0, 3.0, 8.0] {
            let parallel = offset(&ring, Role::Outer, distance);
            assert_eq!(parallel.first(), parallel.last());
        }
    }

    #[test]
    fn the_first_corner_of_a_ring_is_mitred_though_its_sides_are_short() {
        let corner = [Point::new(0.0, 1.0), Point::ZERO, Point::new(1.0, 0.0)];
        assert!((ring_start(corner, 5.0) - Point::new(5.0, 5.0)).length() < 1e-9);
    }
}
