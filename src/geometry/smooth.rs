//! Curves: rounding off a line's corners, and turning Bézier curves into lines.

use std::f64::consts::FRAC_PI_2;

use super::Point;

/// The values of `smooth-algorithm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Basic,
    /// Leaves sharp corners sharp.
    Adaptive,
}

/// The cubic Bézier curve that is the same as a quadratic one.
pub fn cubic([start, control, end]: [Point; 3]) -> [Point; 4] {
    [start, start.lerp(control, 2.0 / 3.0), end.lerp(control, 2.0 / 3.0), end]
}

/// Appends a cubic Bézier curve without its first point, to within `tolerance`.
pub fn flatten([start, first, second, end]: [Point; 4], tolerance: f64, mut emit: impl FnMut(Point)) {
    let bend = (start - first * 2.0 + second).length().max((first - second * 2.0 + end).length());
    let steps = ((0.75 * bend / tolerance).sqrt().ceil() as u32).clamp(1, 256);
    for step in 1..steps {
        let (t, u) = (f64::from(step) / f64::from(steps), f64::from(steps - step) / f64::from(steps));
        emit(start * (u * u * u) + first * (3.0 * u * u * t) + second * (3.0 * u * t * t) + end * (t * t * t));
    }
    emit(end);
}

/// A curve through all points of `line`. At each, it runs parallel to the chord between the two neighbours.
pub fn smooth(line: &[Point], closed: bool, algorithm: Algorithm, amount: f64) -> Vec<Point> {
    let mut points = line.to_vec();
    points.dedup();
    let count = points.len();
    if count < 3 {
        return points;
    }
    // The control points before and after each point.
    let handles = |index: usize| {
        let at = points[index];
        let before = if index > 0 {
            points[index - 1]
        } else if closed {
            points[count - 2]
        } else {
            at
        };
        let after = if index + 1 < count {
            points[index + 1]
        } else if closed {
            points[1]
        } else {
            at
        };
        let (incoming, outgoing) = (at - before, after - at);
        let share = incoming.length() / (incoming.length() + outgoing.length());
        let turn = incoming.cross(outgoing).atan2(incoming.dot(outgoing)).abs();
        let strength = match algorithm {
            Algorithm::Basic => 1.0,
            Algorithm::Adaptive => (1.0 - turn / FRAC_PI_2).max(0.0),
        };
        let tangent = (after - before) * (amount * strength / 2.0);
        (at - tangent * share, at + tangent * (1.0 - share))
    };
    let mut curve = vec![points[0]];
    for index in 1..count {
        let (start, first, second, end) = (points[index - 1], handles(index - 1).1, handles(index).0, points[index]);
        let loose_end = !closed && algorithm == Algorithm::Basic;
        let controls = match index {
            1 if loose_end => cubic([start, second, end]),
            _ if loose_end && index == count - 1 => cubic([start, first, end]),
            _ => [start, first, second, end],
        };
        flatten(controls, 0.05, |point| curve.push(point));
    }
    curve
}
