//! Cutting a line into dashes.

use super::{Geometry, Point, Rect, Role, clip};

/// A pattern that repeats more often than this, in pixels, is drawn solid: it would take millions of dashes.
const SHORTEST_PERIOD: f64 = 0.05;
/// The most dashes that a feature may have inside the window.
pub const MAX_DASHES: f64 = 250_000.0;

/// Whether a line's dashes kept within `MAX_DASHES`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DashCount {
    WithinLimit,
    /// The line was appended solid instead.
    TooMany,
}

/// Appends the dashes that fall inside `window`. `pattern` alternates dash and gap, and starts `phase` into itself.
/// The line outside the window costs no more than its length, however many dashes it would hold.
pub fn dash(line: &[Point], pattern: &[f64], phase: f64, window: &Rect, out: &mut Geometry) -> DashCount {
    if pattern.is_empty() {
        return DashCount::WithinLimit;
    }

    let period: f64 = pattern.iter().sum();
    if !(SHORTEST_PERIOD..f64::MAX).contains(&period) || !phase.is_finite() {
        clip::line(line, window, out);
        return DashCount::WithinLimit;
    }

    // The Manhattan length is a cheap upper bound, so most lines need no exact measurement.
    let is_too_long =
        |length: f64| (out.points().len() / 2) as f64 + length / period * (pattern.len() / 2) as f64 > MAX_DASHES;
    let manhattan_length: f64 =
        line.windows(2).map(|pair| (pair[1].x - pair[0].x).abs() + (pair[1].y - pair[0].y).abs()).sum();
    if (manhattan_length.is_nan() || is_too_long(manhattan_length)) && is_too_long(length_inside(line, window)) {
        clip::line(line, window, out);
        return DashCount::TooMany;
    }

    let mut travelled = phase;
    // The current entry of the pattern and how much of it is left; unknown after a stretch outside the window.
    let mut state: Option<(usize, f64)> = None;
    for pair in line.windows(2) {
        let length = (pair[1] - pair[0]).length();
        let before = travelled;
        travelled += length;

        let Some((from, to)) = clip::segment(pair[0], pair[1], window).filter(|_| length > 0.0) else { continue };
        let start = pair[0].lerp(pair[1], from);
        let direction = (pair[1] - pair[0]) * (1.0 / length);
        let visible = ((to - from) * length).min(window.width() + window.height());

        let (mut entry, mut remaining) = state.unwrap_or_else(|| {
            let (entry, remaining) = locate(pattern, (before + from * length).rem_euclid(period));
            if is_dash(entry) {
                out.push(start);
            }
            (entry, remaining)
        });

        let mut done = 0.0;
        while visible - done > remaining {
            done += remaining;
            out.push(start + direction * done);
            if is_dash(entry) {
                out.finish(Role::Line);
            }
            entry = (entry + 1) % pattern.len();
            remaining = pattern[entry];
        }
        if is_dash(entry) {
            out.push(start + direction * visible);
        }

        state = (to >= 1.0).then_some((entry, remaining - (visible - done)));
        if state.is_none() {
            out.finish(Role::Line);
        }
    }

    out.finish(Role::Line);
    DashCount::WithinLimit
}

/// Whether this entry of a pattern is a dash rather than a gap.
fn is_dash(entry: usize) -> bool {
    entry.is_multiple_of(2)
}

fn length_inside(line: &[Point], window: &Rect) -> f64 {
    let inside = |pair: &[Point]| {
        let (from, to) = clip::segment(pair[0], pair[1], window)?;
        Some(((to - from) * (pair[1] - pair[0]).length()).min(window.width() + window.height()))
    };
    line.windows(2).filter_map(inside).sum()
}

/// The entry of `pattern` that lies `distance` into it, and how much of that entry remains.
fn locate(pattern: &[f64], mut distance: f64) -> (usize, f64) {
    for (entry, &length) in pattern.iter().enumerate() {
        if distance <= length {
            return (entry, length - distance);
        }
        distance -= length;
    }
    (0, pattern[0])
}

#[cfg(test)]
mod tests {
    use super::super::points;
    use super::*;

    #[test]
    fn dashes_keep_their_phase_after_a_long_way_outside_the_window() {
        let mut out = Geometry::default();
        let line = points(&[(-6e6 - 1.0, 5.0), (1e6, 5.0)]);
        dash(&line, &[4.0, 2.0], 0.0, &Rect::new(0.0, 0.0, 10.0, 10.0), &mut out);
        let ends: Vec<f64> = out.points().iter().map(|point| point.x.round()).collect();
        assert_eq!(ends, [0.0, 3.0, 5.0, 9.0]);
    }
}
