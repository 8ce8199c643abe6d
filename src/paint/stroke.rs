//! The stroker: it turns a line into the outline of its stroke, with caps and joins.
//!
//! Lines on a map have only straight segments, which makes this much simpler than stroking curves.

use crate::geometry::{Point, Role};
use crate::style::symbolizer::{Cap, Join};

/// The most that the chord of a round cap or join may fall short of its arc, in pixels. Mapnik's is the same.
pub(super) const ARC_TOLERANCE: f64 = 0.125;
/// The range of the cosine of half the angle that one chord spans.
const COARSEST_CHORD: f64 = 0.75;
const FINEST_CHORD: f64 = 0.999_99;
/// The finest chord fits 352 times into half a turn.
const MAX_CHORDS: usize = 360;

const MAX_RADIUS: f64 = 1e6;
/// Shorter segments are skipped: they have no direction.
const MIN_SEGMENT_LENGTH: f64 = 1e-9;
/// How many radii the corner of a square cap is from the line's end, rounded up.
const CAP_REACH: f64 = 1.5;
/// The inner side of a corner may be mitred this many radii deep, however short the segments are.
const MIN_INNER_MITER: f64 = 1.01;

#[derive(Clone, Copy, Debug)]
pub struct Pen {
    /// Half the stroke's width.
    pub radius: f64,
    pub cap: Cap,
    pub join: Join,
    pub miter_limit: f64,
    /// The angle that one chord of an arc spans, as a unit vector.
    arc_step: Point,
}

#[derive(Clone, Copy)]
struct Segment {
    start: Point,
    end: Point,
    /// A unit vector.
    direction: Point,
    length: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Left,
    Right,
}

impl Side {
    #[inline(always)]
    fn opposite(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

/// Emits the edges along both sides of a line. The right side's point backwards, so that all make one loop.
struct Stroker<'a, E> {
    pen: &'a Pen,
    /// The point that each side has reached.
    left: Point,
    right: Point,
    emit: &'a mut E,
}

impl Pen {
    /// `magnification` is how much larger than given the stroke will be drawn.
    pub fn new(width: f64, cap: Cap, join: Join, miter_limit: f64, magnification: f64) -> Self {
        let radius = (width.abs() / 2.0).min(MAX_RADIUS);

        let cosine = (radius / (radius + ARC_TOLERANCE / magnification)).clamp(COARSEST_CHORD, FINEST_CHORD);
        let half_step = Point::new(cosine, (1.0 - cosine * cosine).sqrt());
        Self { radius, cap, join, miter_limit, arc_step: half_step.rotated(half_step) }
    }

    /// Whether even a tiny zigzag in the line shows, as the spike of a miter.
    pub fn has_visible_miters(&self) -> bool {
        self.join.is_miter() && self.radius >= 0.5
    }

    /// How far from its line the stroke can reach.
    pub fn reach(&self) -> f64 {
        let radii = if self.join.is_miter() { self.miter_limit.max(CAP_REACH) } else { CAP_REACH };
        self.radius * radii
    }

    /// Calls `emit` with each edge of the outline, which is to be filled by the non-zero rule.
    pub fn stroke(&self, line: &[Point], role: Role, emit: &mut impl FnMut(Point, Point)) {
        let Some(&start) = line.first().filter(|_| self.radius > 0.0) else { return };
        let mut segments = segments(start, &line[1..]);
        let Some(first) = segments.next() else { return };

        let start_offset = first.direction.normal() * self.radius;
        let mut stroker = Stroker { pen: self, left: start + start_offset, right: start - start_offset, emit };

        let mut last = first;
        for segment in segments {
            stroker.join(last, segment);
            last = segment;
        }

        if role.is_ring() {
            stroker.join(last, first);
            stroker.line_to(Side::Left, start + start_offset);
            stroker.line_to(Side::Right, start - start_offset);
        } else {
            let end_offset = last.direction.normal() * self.radius;
            stroker.line_to(Side::Left, last.end + end_offset);
            stroker.line_to(Side::Right, last.end - end_offset);
            stroker.cap(last.end, last.direction);

            // Seen backwards from the start, the right side is on the left.
            stroker.left = start - start_offset;
            stroker.cap(start, -first.direction);
        }
    }
}

#[inline(always)]
fn segments(mut start: Point, points: &[Point]) -> impl Iterator<Item = Segment> {
    points.iter().filter_map(move |&end| {
        let length = (end - start).length();
        (length > MIN_SEGMENT_LENGTH).then(|| {
            let segment = Segment { start, end, direction: (end - start) * (1.0 / length), length };
            start = end;
            segment
        })
    })
}

impl<E: FnMut(Point, Point)> Stroker<'_, E> {
    #[inline(always)]
    fn line_to(&mut self, side: Side, to: Point) {
        match side {
            Side::Left => (self.emit)(std::mem::replace(&mut self.left, to), to),
            Side::Right => (self.emit)(to, std::mem::replace(&mut self.right, to)),
        }
    }

    /// Leads both sides around the corner where `outgoing` starts.
    #[inline(always)]
    fn join(&mut self, incoming: Segment, outgoing: Segment) {
        let Pen { radius, join, miter_limit, arc_step, .. } = *self.pen;
        let corner = outgoing.start;
        let (before, after) = (incoming.direction, outgoing.direction);
        let cosine = before.dot(after);

        // From the corner to where the two left edges meet, and the square of that distance in radii.
        let miter = (before + after).normal() * (radius / (1.0 + cosine));
        let miter_ratio_squared = 2.0 / (1.0 + cosine).max(0.0);

        let inner_limit = incoming.length.min(outgoing.length).max(radius * MIN_INNER_MITER);
        let miters_inside = miter_ratio_squared * radius * radius <= inner_limit * inner_limit;
        let miters_outside = match join {
            Join::Miter | Join::MiterRevert => miter_ratio_squared <= miter_limit * miter_limit,
            // In a turn of less than half a chord, all joins look alike.
            Join::Round | Join::Bevel => miter_ratio_squared * (3.0 + arc_step.x) <= 4.0,
        };
        if miters_inside && miters_outside {
            self.line_to(Side::Left, corner + miter);
            self.line_to(Side::Right, corner - miter);
            return;
        }

        let outer = if before.cross(after) < 0.0 { Side::Left } else { Side::Right };
        let outwards = if outer == Side::Left { 1.0 } else { -1.0 };
        let offset_before = before.normal() * (radius * outwards);
        let offset_after = after.normal() * (radius * outwards);

        if miters_inside {
            self.line_to(outer.opposite(), corner - miter * outwards);
        } else {
            self.line_to(outer.opposite(), corner - offset_before);
            self.line_to(outer.opposite(), corner - offset_after);
        }

        if miters_outside {
            self.line_to(outer, corner + miter * outwards);
        } else if join.is_miter() {
            // The miter is cut off at its limit.
            let half_cosine = ((1.0 + cosine) / 2.0).max(0.0).sqrt();
            let half_sine = ((1.0 - cosine) / 2.0).sqrt();
            let overshoot = (radius * (miter_limit - half_cosine) / half_sine.max(1e-6)).max(0.0);
            self.line_to(outer, corner + offset_before + before * overshoot);
            self.line_to(outer, corner + offset_after - after * overshoot);
        } else {
            self.line_to(outer, corner + offset_before);
            if join == Join::Round && cosine < arc_step.x {
                self.arc(outer, corner, offset_before, offset_after);
            }
            self.line_to(outer, corner + offset_after);
        }
    }

    /// Adds the points of an arc between two offsets from its centre, which are at most half a turn apart.
    fn arc(&mut self, side: Side, centre: Point, from: Point, to: Point) {
        let Point { x: cosine, y: sine } = self.pen.arc_step;
        let step = Point::new(cosine, if side == Side::Left { -sine } else { sine });
        let within_one_step = cosine * from.dot(from);

        let mut offset = from;
        for _ in 0..MAX_CHORDS {
            if offset.dot(to) >= within_one_step {
                break;
            }
            offset = offset.rotated(step);
            self.line_to(side, centre + offset);
        }
    }

    /// Leads the left side around the end of the line to the right side.
    fn cap(&mut self, end: Point, direction: Point) {
        let offset = direction.normal() * self.pen.radius;
        let ahead = direction * self.pen.radius;

        match self.pen.cap {
            Cap::Butt => {}
            Cap::Square => {
                self.line_to(Side::Left, end + offset + ahead);
                self.line_to(Side::Left, end - offset + ahead);
            }
            Cap::Round => self.arc(Side::Left, end, offset, -offset),
        }
        self.line_to(Side::Left, end - offset);
    }
}
