//! The outline of a stroked line. Lines on a map are already flat, which makes this much simpler than stroking curves.

use crate::geometry::Point;
use crate::style::symbolizer::{Cap, Join};

/// The most that the chord of a round cap or join may fall short of its arc, in pixels. Mapnik's is the same.
const ARC_TOLERANCE: f64 = 0.125;
/// Points nearer than this are the same point.
const TOO_CLOSE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Pen {
    radius: f64,
    cap: Cap,
    join: Join,
    miter_limit: f64,
    /// The turn of one chord of an arc, as a unit vector.
    arc_step: Point,
}

/// A segment's direction and length.
#[derive(Clone, Copy)]
struct Heading(Point, f64);

/// The edges along both sides so far. The right side's run backwards, so that together they make a loop.
struct Sides<'a, E> {
    pen: &'a Pen,
    left: Point,
    right: Point,
    emit: &'a mut E,
}

impl Pen {
    pub fn grows_spikes(&self) -> bool {
        self.join.is_miter() && self.radius >= 0.5
    }

    /// `magnification` is how much larger than given the stroke will be drawn.
    pub fn new(width: f64, cap: Cap, join: Join, miter_limit: f64, magnification: f64) -> Self {
        let radius = (width.abs() / 2.0).min(1e6);
        let cosine = (radius / (radius + ARC_TOLERANCE / magnification)).clamp(0.75, 0.999_99);
        let half_step = Point::new(cosine, (1.0 - cosine * cosine).sqrt());
        Self { radius, cap, join, miter_limit, arc_step: half_step.rotated(half_step) }
    }

    /// How far from its line the stroke can reach.
    pub fn reach(&self) -> f64 {
        self.radius * if self.join.is_miter() { self.miter_limit.max(1.5) } else { 1.5 }
    }

    /// Calls `emit` with each edge of the outline, which is to be filled by the non-zero rule.
    pub fn stroke(&self, line: &[Point], closed: bool, emit: &mut impl FnMut(Point, Point)) {
        let Some(&start) = line.first().filter(|_| self.radius > 0.0) else { return };
        let mut at = start;
        let mut segments = line[1..].iter().filter_map(|&next| {
            let length = (next - at).length();
            (length > TOO_CLOSE)
                .then(|| (Heading((next - at) * (1.0 / length), length), std::mem::replace(&mut at, next), next))
        });
        let Some((first, _, mut end)) = segments.next() else { return };
        let side = first.0.normal() * self.radius;
        let mut sides = Sides { pen: self, left: start + side, right: start - side, emit };
        let mut last = first;
        for (heading, corner, next) in segments {
            sides.corner(corner, last, heading);
            (last, end) = (heading, next);
        }
        if closed {
            sides.corner(start, last, first);
            sides.extend(true, start + side);
            sides.extend(false, start - side);
        } else {
            sides.extend(true, end + last.0.normal() * self.radius);
            sides.extend(false, end - last.0.normal() * self.radius);
            sides.cap(end, last.0);
            sides.left = start - side;
            sides.cap(start, -first.0);
        }
    }
}

impl<E: FnMut(Point, Point)> Sides<'_, E> {
    #[inline(always)]
    fn extend(&mut self, left: bool, to: Point) {
        if left {
            (self.emit)(std::mem::replace(&mut self.left, to), to);
        } else {
            (self.emit)(to, std::mem::replace(&mut self.right, to));
        }
    }

    #[inline(always)]
    fn corner(&mut self, at: Point, Heading(before, before_length): Heading, Heading(after, after_length): Heading) {
        let Pen { radius, join, miter_limit, arc_step, .. } = *self.pen;
        let cosine = before.dot(after);
        // Where the two left edges meet, and the square of how many radii away that is.
        let (miter, reach2) = ((before + after).normal() * (radius / (1.0 + cosine)), 2.0 / (1.0 + cosine).max(0.0));
        let shorter = before_length.min(after_length).max(radius * 1.01);
        let inner_meets = reach2 * radius * radius <= shorter * shorter;
        let outer_meets = match join {
            Join::Miter | Join::MiterRevert => reach2 <= miter_limit * miter_limit,
            // A turn of less than half a chord.
            Join::Round | Join::Bevel => reach2 * (3.0 + arc_step.x) <= 4.0,
        };
        if inner_meets && outer_meets {
            self.extend(true, at + miter);
            self.extend(false, at - miter);
            return;
        }
        let outer_is_left = before.cross(after) < 0.0;
        let outwards = if outer_is_left { 1.0 } else { -1.0 };
        let (from, to) = (before.normal() * (radius * outwards), after.normal() * (radius * outwards));
        if inner_meets {
            self.extend(!outer_is_left, at - miter * outwards);
        } else {
            self.extend(!outer_is_left, at - from);
            self.extend(!outer_is_left, at - to);
        }
        if outer_meets {
            self.extend(outer_is_left, at + miter * outwards);
        } else if join.is_miter() {
            let (half_cosine, half_sine) = (((1.0 + cosine) / 2.0).max(0.0).sqrt(), ((1.0 - cosine) / 2.0).sqrt());
            let run = (radius * (miter_limit - half_cosine) / half_sine.max(1e-6)).max(0.0);
            self.extend(outer_is_left, at + from + before * run);
            self.extend(outer_is_left, at + to - after * run);
        } else {
            self.extend(outer_is_left, at + from);
            if join == Join::Round && cosine < arc_step.x {
                self.arc(outer_is_left, at, from, to);
            }
            self.extend(outer_is_left, at + to);
        }
    }

    /// The points between two spokes, at most half a turn apart.
    fn arc(&mut self, left: bool, centre: Point, from: Point, to: Point) {
        let step = Point::new(self.pen.arc_step.x, if left { -self.pen.arc_step.y } else { self.pen.arc_step.y });
        let near = self.pen.arc_step.x * from.dot(from);
        let mut spoke = from;
        // The smallest step fits 352 times into half a turn.
        for _ in 0..360 {
            if spoke.dot(to) >= near {
                break;
            }
            spoke = spoke.rotated(step);
            self.extend(left, centre + spoke);
        }
    }

    /// Leads the left side around the end of the line to the right side.
    fn cap(&mut self, end: Point, direction: Point) {
        let (side, ahead) = (direction.normal() * self.pen.radius, direction * self.pen.radius);
        match self.pen.cap {
            Cap::Butt => {}
            Cap::Square => [side, -side].into_iter().for_each(|side| self.extend(true, end + side + ahead)),
            Cap::Round => self.arc(true, end, side, -side),
        }
        self.extend(true, end - side);
    }
}
