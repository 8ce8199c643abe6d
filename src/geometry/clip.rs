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
    let mut open = false;
    for pair in points.windows(2) {
        let Some((from, to)) = segment(pair[0], pair[1], window) else { continue };
        if !open {
            out.push(if from > 0.0 { pair[0].lerp(pair[1], from) } else { pair[0] });
        }
        open = to >= 1.0;
        out.push(if open { pair[1] } else { pair[0].lerp(pair[1], to) });
        if !open {
            out.finish(Role::Line);
        }
    }
    out.finish(Role::Line);
}

/// The shares of the way from `start` to `end` at which the segment enters and leaves `window`.
#[inline]
pub fn segment(start: Point, end: Point, window: &Rect) -> Option<(f64, f64)> {
    if window.contains(start) && window.contains(end) {
        return Some((0.0, 1.0));
    }
    if !window.intersects(&Rect::around(&[start, end])) {
        return None;
    }
    let (mut from, mut to) = (0.0_f64, 1.0_f64);
    let step = end - start;
    for (origin, step, low, high) in
        [(start.x, step.x, window.min.x, window.max.x), (start.y, step.y, window.min.y, window.max.y)]
    {
        if step != 0.0 {
            let (first, second) = ((low - origin) / step, (high - origin) / step);
            from = from.max(first.min(second));
            to = to.min(first.max(second));
        }
    }
    (from <= to).then_some((from, to))
}

/// The closed ring `points`, cut at each side of `window` in turn.
fn ring(points: &[Point], window: &Rect) -> Vec<Point> {
    let bounds = Rect::around(points);
    if !bounds.intersects(window) {
        return Vec::new();
    }
    let mut kept = points.to_vec();
    let (min, max) = (window.min, window.max);
    if bounds.min.x < min.x {
        kept = cut(&kept, |point| point.x - min.x, |point| Point::new(min.x, point.y));
    }
    if bounds.max.x > max.x {
        kept = cut(&kept, |point| max.x - point.x, |point| Point::new(max.x, point.y));
    }
    if bounds.min.y < min.y {
        kept = cut(&kept, |point| point.y - min.y, |point| Point::new(point.x, min.y));
    }
    if bounds.max.y > max.y {
        kept = cut(&kept, |point| max.y - point.y, |point| Point::new(point.x, max.y));
    }
    kept
}

/// Keeps the side where `depth` is not negative. `snap` puts a crossing exactly on the border.
fn cut(ring: &[Point], depth: impl Fn(Point) -> f64, snap: impl Fn(Point) -> Point) -> Vec<Point> {
    let mut kept = Vec::with_capacity(ring.len() + 4);
    for pair in ring.windows(2) {
        let (here, next) = (depth(pair[0]), depth(pair[1]));
        if here >= 0.0 {
            kept.push(pair[0]);
        }
        if here * next < 0.0 {
            kept.push(snap(pair[0].lerp(pair[1], here / (here - next))));
        }
    }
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
