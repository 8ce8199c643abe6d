//! Curves: rounding off a line's corners, and turning Bézier curves into lines.

use std::f64::consts::FRAC_PI_2;

use super::{Point, Role};

/// A smoothed segment has at most two to the power of this many pieces.
const MAX_HALVINGS: u32 = 8;

/// Neighbours that are closer than this, in pixels, are one point: else the curve would have a corner there.
const TWIN_DISTANCE: f64 = 9e-6;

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
pub fn smooth(line: &[Point], role: Role, algorithm: Algorithm, amount: f64) -> Vec<Point> {
    let mut points = line.to_vec();
    points.dedup_by(|next, kept| (*next - *kept).length() < TWIN_DISTANCE);
    // A ring must still end exactly where it starts.
    if let (Some(last), Some(&end)) = (points.last_mut(), line.last()) {
        *last = end;
    }

    let count = points.len();
    if count < 3 {
        return points;
    }

    let is_closed = role.is_ring();
    // The control points before and after each point.
    let handles = |index: usize| {
        let at = points[index];
        let before = if index > 0 {
            points[index - 1]
        } else if is_closed {
            points[count - 2]
        } else {
            at
        };
        let after = if index + 1 < count {
            points[index + 1]
        } else if is_closed {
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

    let has_quadratic_ends = !is_closed && algorithm == Algorithm::Basic;
    let mut curve = vec![points[0]];
    for index in 1..count {
        let (start, end) = (points[index - 1], points[index]);
        let (_, first) = handles(index - 1);
        let (second, _) = handles(index);

        match index {
            1 if has_quadratic_ends => subdivide([start, second, end], MAX_HALVINGS, &mut curve),
            _ if has_quadratic_ends && index == count - 1 => subdivide([start, first, end], MAX_HALVINGS, &mut curve),
            _ => subdivide([start, first, second, end], MAX_HALVINGS, &mut curve),
        }
        curve.push(end);
    }
    curve
}

/// Appends points between the ends of a Bézier curve: one for each piece that is flat to half a pixel.
/// They are as few as Mapnik's, since an offset magnifies each corner.
fn subdivide<const N: usize>(controls: [Point; N], halvings: u32, out: &mut Vec<Point>) {
    let (mut head, mut tail) = (controls, controls);
    for (level, point) in head.iter_mut().enumerate().skip(1) {
        (0..N - level).for_each(|index| tail[index] = tail[index].lerp(tail[index + 1], 0.5));
        *point = tail[0];
    }

    let chord = controls[N - 1] - controls[0];
    let bulge: f64 = controls[1..N - 1].iter().map(|&control| chord.cross(control - controls[0]).abs()).sum();
    if halvings > 0 && bulge > 0.5 * chord.length() {
        subdivide(head, halvings - 1, out);
        subdivide(tail, halvings - 1, out);
    } else if bulge > 0.0 {
        out.push(if N == 3 { tail[0] } else { controls[1].lerp(controls[2], 0.5) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_that_is_flat_to_half_a_pixel_gets_one_point_between_its_controls() {
        let mut between = Vec::new();
        subdivide([(0.0, 0.0), (3.0, 0.25), (7.0, 0.125), (10.0, 0.0)].map(|(x, y)| Point::new(x, y)), 8, &mut between);
        assert_eq!(between, [Point::new(5.0, 0.1875)]);
    }
}
