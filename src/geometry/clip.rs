//! Cutting lines and polygons to a rectangle.

use super::{Geometry, Parts, Point, Rect, Role};

/// Appends what lies inside `window`. Rings stay rings, and follow the window's edge where they were cut.
pub fn clip(parts: Parts<'_>, window: &Rect, out: &mut Geometry) {
    for (role, points) in parts.iter() {
        if points.iter().all(|&point| window.contains(point)) {
            out.add(role, points.iter().copied());
        } else if role.is_ring() {
            out.add(role, ring(points, window));
        } else {
            line(points, window, out);
        }
    }
}

/// Appends the stretches of a line that lie inside `window`, each as a line of its own.
pub fn line(points: &[Point], window: &Rect, out: &mut Geometry) {
    // Whether the previous segment ended inside the window, so that its line continues.
    let mut continues = false;
    for pair in points.windows(2) {
        let (start, end) = (pair[0], pair[1]);
        let Some((enter, leave)) = segment(start, end, window) else { continue };

        if !continues {
            out.push(if enter > 0.0 { start.lerp(end, enter) } else { start });
        }

        continues = leave >= 1.0;
        if continues {
            out.push(end);
        } else {
            out.push(start.lerp(end, leave));
            out.finish(Role::Line);
        }
    }
    out.finish(Role::Line);
}

/// Where the segment enters and leaves `window`, from 0 at `start` to 1 at `end` (Liang-Barsky).
#[inline]
pub fn segment(start: Point, end: Point, window: &Rect) -> Option<(f64, f64)> {
    if window.contains(start) && window.contains(end) {
        return Some((0.0, 1.0));
    }
    if !window.intersects(&Rect::around(&[start, end])) {
        return None;
    }

    let (mut enter, mut leave) = (0.0_f64, 1.0_f64);
    let delta = end - start;
    let axes = [(start.x, delta.x, window.min.x, window.max.x), (start.y, delta.y, window.min.y, window.max.y)];
    for (origin, step, low, high) in axes {
        if step != 0.0 {
            let (at_low, at_high) = ((low - origin) / step, (high - origin) / step);
            enter = enter.max(at_low.min(at_high));
            leave = leave.min(at_low.max(at_high));
        }
    }
    (enter <= leave).then_some((enter, leave))
}

/// The closed ring `points`, cut at each side of `window` in turn (Sutherland-Hodgman).
fn ring(points: &[Point], window: &Rect) -> Vec<Point> {
    let bounds = Rect::around(points);
    if !bounds.intersects(window) {
        return Vec::new();
    }

    let mut kept = points.to_vec();
    let (min, max) = (window.min, window.max);
    if bounds.min.x < min.x {
        kept = clip_to_edge(&kept, |point| point.x - min.x, |point| Point::new(min.x, point.y));
    }
    if bounds.max.x > max.x {
        kept = clip_to_edge(&kept, |point| max.x - point.x, |point| Point::new(max.x, point.y));
    }
    if bounds.min.y < min.y {
        kept = clip_to_edge(&kept, |point| point.y - min.y, |point| Point::new(point.x, min.y));
    }
    if bounds.max.y > max.y {
        kept = clip_to_edge(&kept, |point| max.y - point.y, |point| Point::new(point.x, max.y));
    }
    kept
}

/// Clips a ring to one edge of the window.
///
/// `depth` is a point's distance from the edge, negative outside. `snap` puts a crossing exactly on the edge.
fn clip_to_edge(ring: &[Point], depth: impl Fn(Point) -> f64, snap: impl Fn(Point) -> Point) -> Vec<Point> {
    let mut kept = Vec::with_capacity(ring.len() + 4);
    for pair in ring.windows(2) {
        let (start, end) = (pair[0], pair[1]);
        let (start_depth, end_depth) = (depth(start), depth(end));
        if start_depth >= 0.0 {
            kept.push(start);
        }

        let crosses_edge = start_depth * end_depth < 0.0;
        if crosses_edge {
            kept.push(snap(start.lerp(end, start_depth / (start_depth - end_depth))));
        }
    }

    // Close the ring again.
    kept.extend(kept.first().copied());
    kept
}

#[cfg(test)]
mod tests {
    use super::super::{part, points, rings};
    use super::*;

    const WINDOW: Rect = Rect::new(0.0, 0.0, 10.0, 10.0);

    fn clipped(geometry: &Geometry) -> Geometry {
        let mut out = Geometry::default();
        clip(geometry.parts(), &WINDOW, &mut out);
        out
    }

    #[test]
    fn a_line_that_leaves_and_returns_becomes_two() {
        let out = clipped(&part(Role::Line, &[(5.0, 2.0), (15.0, 2.0), (15.0, 8.0), (5.0, 8.0)]));
        let lines: Vec<_> = out.parts().iter().map(|(_, points)| points.to_vec()).collect();
        assert_eq!(lines, [points(&[(5.0, 2.0), (10.0, 2.0)]), points(&[(10.0, 8.0), (5.0, 8.0)])]);
    }

    #[test]
    fn a_ring_around_the_window_becomes_the_window() {
        let out = clipped(&part(Role::Outer, &[(-100.0, -50.0), (100.0, -50.0), (0.0, 200.0)]));
        assert_eq!((out.parts().bounds(), rings::area(out.points())), (WINDOW, 100.0));
    }
}
