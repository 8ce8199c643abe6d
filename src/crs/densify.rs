//! Adds points to the edges that a transform bends.
//!
//! An edge is halved until it is straight enough. The result depends only on the edge and the tolerance, so
//! neighbouring tiles get the same points.

use super::{METRES_PER_DEGREE, Period};
use crate::geometry::Point;

/// An edge is taken to bend by at most its length squared over this many metres. Most edges thus need no test.
const MIN_BEND_DIVISOR: f64 = 1e6;
/// An edge that is shaped like an S has its middle on the straight line. It strays by at most its length cubed over
/// this many square metres.
const S_BEND_DIVISOR: f64 = 2e15;
/// In metres. A longer edge is always halved.
const MAX_EDGE: f64 = 5.0 * METRES_PER_DEGREE;
/// An edge that is still not straight after so many halvings jumps over a cut.
const MAX_DEPTH: u32 = 20;
/// The most points that are added to one shape.
const MAX_ADDED_POINTS: usize = 500_000;

/// What the transformed points are.
#[derive(Clone, Copy)]
pub(super) enum Output {
    Map {
        metres_per_unit: f64,
    },
    /// Longitudes run on past 180°, so that a line has no jumps.
    Degrees,
    /// The same, with errors measured on the ground: near a pole, longitude matters little.
    DegreesOnSphere,
}

#[derive(Clone, Copy)]
struct Vertex {
    source: Point,
    image: Point,
}

pub(super) struct Densifier<'a> {
    transform: &'a dyn Fn(&mut [Point]),
    /// The metres in a unit of the input.
    source_unit: f64,
    output: Output,
    /// In metres.
    tolerance: f64,
    pub added_points: usize,
    /// Whether a line has jumped, or had a point with no image.
    pub is_broken: bool,
}

impl<'a> Densifier<'a> {
    pub fn new(transform: &'a dyn Fn(&mut [Point]), source_unit: f64, output: Output, tolerance: f64) -> Self {
        Self { transform, source_unit, output, tolerance, added_points: 0, is_broken: false }
    }

    /// Appends the transformed line, without the points that have no image.
    pub fn add_line(&mut self, points: &[Point], out: &mut Vec<Point>) {
        let mut images = points.to_vec();
        (self.transform)(&mut images);
        self.add_transformed_line(points, &images, out);
    }

    /// Like [`Self::add_line`], for points whose images are known.
    pub fn add_transformed_line(&mut self, points: &[Point], images: &[Point], out: &mut Vec<Point>) {
        let mut previous = None;
        for (&source, &image) in points.iter().zip(images) {
            let vertex = Vertex { source, image };
            match previous {
                _ if !image.is_finite() => self.is_broken = true,
                Some(from) => previous = Some(self.add_edge(from, vertex, 0, out)),
                None => {
                    out.push(image);
                    previous = Some(vertex);
                }
            }
        }
    }

    /// Appends the points after `from`, and returns the last.
    fn add_edge(&mut self, from: Vertex, to: Vertex, depth: u32, out: &mut Vec<Point>) -> Vertex {
        let to = self.following(from, to);
        if let Some(middle) = self.needed_middle(from, to) {
            if depth < MAX_DEPTH && middle.image.is_finite() {
                self.added_points += 1;
                let middle = self.add_edge(from, middle, depth + 1, out);
                return self.add_edge(middle, to, depth + 1, out);
            }
            self.is_broken = true;
        }

        out.push(to.image);
        to
    }

    /// The middle of an edge, unless the edge is straight enough without it.
    fn needed_middle(&self, from: Vertex, to: Vertex) -> Option<Vertex> {
        let source_length = (to.source - from.source).length() * self.source_unit;
        let length = source_length.max((to.image - from.image).length() * self.output_unit());
        if length * length <= self.tolerance * MIN_BEND_DIVISOR || self.added_points >= MAX_ADDED_POINTS {
            return None;
        }

        let source = (from.source + to.source) * 0.5;
        let mut image = [source];
        (self.transform)(&mut image);
        let middle = self.following(from, Vertex { source, image: image[0] });

        let mut error = middle.image - (from.image + to.image) * 0.5;
        if matches!(self.output, Output::DegreesOnSphere) {
            error.x *= middle.image.y.to_radians().cos();
        }
        let is_long = source_length > MAX_EDGE || source_length.powi(3) > self.tolerance * S_BEND_DIVISOR;
        let is_straight = error.length() * self.output_unit() <= self.tolerance;
        (is_long || !is_straight).then_some(middle)
    }

    /// `next`, with a longitude that continues from `previous`.
    fn following(&self, previous: Vertex, next: Vertex) -> Vertex {
        match self.output {
            Output::Map { .. } => next,
            _ => Vertex { image: Period::DEGREES.nearest(next.image, previous.image.x), ..next },
        }
    }

    fn output_unit(&self) -> f64 {
        match self.output {
            Output::Map { metres_per_unit } => metres_per_unit,
            Output::Degrees | Output::DegreesOnSphere => METRES_PER_DEGREE,
        }
    }
}
