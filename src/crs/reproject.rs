//! Takes lines and polygons through PROJ: they are cut where the map is cut, and get points where they bend.

use std::ops::Range;

use super::cut::{self, Piece};
use super::densify::{Densifier, Output};
use super::domain::Domain;
use super::{Crs, GLOBE, METRES_PER_DEGREE, Transform};
use crate::geometry::{Geometry, GeometryKind, Parts, Point, Rect, Role};

/// In metres. A shape that is smaller than this before and after the transform encloses no far pole or antipode.
const MAX_SMALL_SIDE: f64 = 2e6;

/// What is wanted of a polygon. The two differ only if it is cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trace {
    /// Rings, which are closed along the cut.
    Area,
    /// Lines, which end at the cut.
    Outline,
}

/// A geometry in the CRS of a map. Where x repeats, it lies in the one world that the projection draws.
#[derive(Debug)]
pub struct Reprojected {
    transform: Transform,
    /// In metres.
    tolerance: f64,
    /// Whether nothing was cut or added, so that a greater tolerance would give the same.
    is_plain: bool,
    points: Vec<Point>,
    parts: Vec<Part>,
}

#[derive(Debug)]
struct Part {
    /// The index in the original of the first point of the line or polygon that this comes from.
    element: usize,
    role: Role,
    points: Range<usize>,
    /// Set for the parts of a polygon that was cut.
    trace: Option<Trace>,
}

impl Reprojected {
    /// Lines stray by about `tolerance` metres on the map at most.
    pub fn new(original: Parts<'_>, transform: &Transform, tolerance: f64) -> Self {
        let points = Vec::with_capacity(original.points().len());
        let mut result = Self { transform: transform.clone(), tolerance, is_plain: true, points, parts: Vec::new() };

        let mut images = original.points().to_vec();
        let apply = |points: &mut [Point]| transform.apply_wrapped(points);
        let mut densifier = result.densifier(&apply, transform.from.metres_per_unit());

        for element in original.elements() {
            let images = &mut images[..element.points().len()];
            let mut add_uncut = |result: &mut Self| {
                images.copy_from_slice(element.points());
                apply(images);
                result.add_uncut(element, images, &mut densifier) && is_small(Rect::around(images), &transform.to)
            };

            // Nearly every shape is small and far from a cut, which takes one transform of each point to tell.
            let lengths = (result.points.len(), result.parts.len());
            let is_point = element.kind() == GeometryKind::Point;
            if is_small(element.bounds(), &transform.from) && (add_uncut(&mut result) || is_point) {
                continue;
            }
            result.points.truncate(lengths.0);
            result.parts.truncate(lengths.1);

            if !result.add_cut(element) {
                add_uncut(&mut result);
            }
        }

        result.is_plain &= densifier.added_points == 0;
        result
    }

    /// Whether [`Self::new`] would give the same for these arguments.
    pub fn is_for(&self, transform: &Transform, tolerance: f64) -> bool {
        self.transform == *transform && (tolerance == self.tolerance || (self.is_plain && tolerance > self.tolerance))
    }

    /// What has become of `original`, which is all or some of the original's elements: the role and points of each
    /// part, and whether it is closed along a cut.
    pub fn parts(&self, original: Parts<'_>, trace: Trace) -> impl Iterator<Item = (Role, &[Point], bool)> {
        let start = first_index(original);
        let end = start + original.points().len();

        let first = self.parts.partition_point(|part| part.element < start);
        let parts = self.parts[first..].iter().take_while(move |part| part.element < end);
        parts
            .filter(move |part| part.trace.is_none_or(|own| own == trace))
            .map(|part| (part.role, &self.points[part.points.clone()], part.trace == Some(Trace::Area)))
    }

    fn densifier<'a>(&self, transform: &'a dyn Fn(&mut [Point]), source_unit: f64) -> Densifier<'a> {
        let output = Output::Map { metres_per_unit: self.transform.to.metres_per_unit() };
        Densifier::new(transform, source_unit, output, self.tolerance)
    }

    /// Returns whether the element is still in one piece.
    fn add_uncut(&mut self, element: Parts<'_>, mut images: &[Point], densifier: &mut Densifier<'_>) -> bool {
        densifier.is_broken = false;
        for (role, points) in element.iter() {
            let own;
            (own, images) = images.split_at(points.len());

            let start = self.points.len();
            densifier.add_transformed_line(points, own, &mut self.points);
            self.parts.push(Part {
                element: first_index(element),
                role,
                points: start..self.points.len(),
                trace: None,
            });
        }
        !densifier.is_broken
    }

    /// Adds nothing, and returns false, if the element needs no cut.
    fn add_cut(&mut self, element: Parts<'_>) -> bool {
        let Transform { from, to, .. } = self.transform.clone();
        let Some(domain) = to.domain() else { return false };
        let Some(pieces) = cut::cut(element, &from, domain, self.tolerance) else { return false };
        self.is_plain = false;

        let is_polygon = element.kind() == GeometryKind::Polygon;
        for Piece { lobe, area, outline } in pieces {
            let to_map = |points: &mut [Point]| frame_to_map(points, lobe, domain, &to);
            let mut densifier = self.densifier(&to_map, METRES_PER_DEGREE);

            let mut add = |geometry: Geometry, trace: Option<Trace>| {
                for (role, points) in geometry.parts().iter() {
                    let start = self.points.len();
                    densifier.add_line(points, &mut self.points);
                    self.parts.push(Part {
                        element: first_index(element),
                        role,
                        points: start..self.points.len(),
                        trace,
                    });
                }
            };
            add(area, Some(Trace::Area));
            add(outline, is_polygon.then_some(Trace::Outline));
        }
        true
    }
}

/// Projects points of a domain's frame, each onto its own side of the cuts around `lobe`.
fn frame_to_map(points: &mut [Point], lobe: Rect, domain: &Domain, crs: &Crs) {
    let to_map = Crs::wgs84().to(crs);
    let Rect { min, max } = if domain.is_disc { Rect::EVERYTHING } else { lobe.padded(-domain.inset) };

    for point in points {
        let inside = Point::new(point.x.clamp(min.x, max.x), point.y.clamp(min.y, max.y));
        *point = domain.frame.to_degrees(inside);
        to_map.apply(std::slice::from_mut(point));

        if let Some(period) = crs.period() {
            *point = period.nearest(*point, period.world().centre().x + period.width * inside.x / GLOBE.width());
        }
    }
}

fn is_small(bounds: Rect, crs: &Crs) -> bool {
    bounds.width().max(bounds.height()) * crs.metres_per_unit() < MAX_SMALL_SIDE
}

/// Where the first point of `parts` is in their whole geometry.
fn first_index(parts: Parts<'_>) -> usize {
    parts.ranges().next().map_or(0, |(_, range)| range.start)
}
