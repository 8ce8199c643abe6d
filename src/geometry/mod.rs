//! Plane geometry: the shapes of features and what is done to them before they are drawn.

mod affine;
pub mod anchor;
pub mod clip;
pub mod dash;
pub mod measure;
pub mod offset;
mod plane;
pub mod rings;
pub mod simple;
pub mod simplify;
pub mod smooth;
pub mod wkb;
pub mod wkt;

use std::ops::Range;

pub use affine::Affine;
pub use plane::{Point, Rect};

/// What a run of points is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Point,
    Line,
    /// The ring that starts a polygon. Every ring repeats its first point at the end.
    Outer,
    /// A hole in the polygon that was started last.
    Hole,
}

impl Role {
    /// The role of a polygon's ring by its position: the first is the outer ring, and the others are holes.
    pub fn of_ring(index: usize) -> Self {
        if index == 0 { Self::Outer } else { Self::Hole }
    }

    pub fn is_ring(self) -> bool {
        matches!(self, Self::Outer | Self::Hole)
    }
}

/// The numbers are those of `[mapnik::geometry_type]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GeometryKind {
    #[default]
    Empty = 0,
    Point = 1,
    Line = 2,
    Polygon = 3,
    Collection = 4,
}

/// Any mix of points, lines and polygons, stored flat so that a buffer can be reused.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Geometry {
    points: Vec<Point>,
    /// Each part's role, and the index after its last point.
    parts: Vec<(Role, usize)>,
}

/// Some consecutive parts of a [`Geometry`].
#[derive(Clone, Copy, Debug)]
pub struct Parts<'a> {
    points: &'a [Point],
    parts: &'a [(Role, usize)],
    start: usize,
}

impl Geometry {
    pub fn point(point: Point) -> Self {
        Self { points: vec![point], parts: vec![(Role::Point, 1)] }
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.parts.clear();
    }

    /// Like `clone`, but into the memory that this geometry has.
    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        self.points.clone_from(&other.points);
        self.parts.clone_from(&other.parts);
    }

    pub fn reserve(&mut self, points: usize) {
        self.points.reserve(points);
    }

    /// Adds a point to the part that the next [`Self::finish`] ends.
    #[inline]
    pub fn push(&mut self, point: Point) {
        self.points.push(point);
    }

    /// Ends a part: closes it if it is a ring, and drops it if it has too few points to be drawn.
    pub fn finish(&mut self, role: Role) {
        let start = self.parts.last().map_or(0, |part| part.1);
        let Some(&first) = self.points.get(start) else { return };
        if role.is_ring() && self.points.last() != Some(&first) {
            self.points.push(first);
        }
        let needed = if role == Role::Point { 1 } else { 2 };
        let orphan = role == Role::Hole && !self.parts.last().is_some_and(|part| part.0.is_ring());
        if self.points.len() - start < needed {
            self.points.truncate(start);
        } else {
            self.parts.push((if orphan { Role::Outer } else { role }, self.points.len()));
        }
    }

    pub fn add(&mut self, role: Role, points: impl IntoIterator<Item = Point>) {
        self.points.extend(points);
        self.finish(role);
    }

    pub fn extend(&mut self, parts: Parts<'_>) {
        for (role, points) in parts.iter() {
            self.add(role, points.iter().copied());
        }
    }

    /// Drops the points that are within about `tolerance` of the line through their neighbours.
    pub fn thin(&mut self, tolerance: f64) {
        let (mut read, mut written) = (0, 0);
        for (_, end) in &mut self.parts {
            let kept = simplify::thin(&mut self.points[read..*end], tolerance);
            self.points.copy_within(read..read + kept, written);
            written += kept;
            read = std::mem::replace(end, written);
        }
        self.points.truncate(written);
    }

    /// Makes outer rings run anticlockwise and holes clockwise, with y up: offsets and patterns have a side.
    pub fn wind(&mut self) {
        let mut start = 0;
        for &(role, end) in &self.parts {
            let ring = &mut self.points[std::mem::replace(&mut start, end)..end];
            if role.is_ring() && rings::area(ring) * if role == Role::Outer { 1.0 } else { -1.0 } < 0.0 {
                ring.reverse();
            }
        }
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn points_mut(&mut self) -> &mut [Point] {
        &mut self.points
    }

    pub fn parts(&self) -> Parts<'_> {
        Parts { points: &self.points, parts: &self.parts, start: 0 }
    }
}

impl<'a> Parts<'a> {
    /// Each part's role, and where its points are in the whole geometry.
    pub fn ranges(self) -> impl Iterator<Item = (Role, Range<usize>)> + 'a {
        let mut start = self.start;
        self.parts.iter().map(move |&(role, end)| (role, std::mem::replace(&mut start, end)..end))
    }

    pub fn iter(self) -> impl Iterator<Item = (Role, &'a [Point])> {
        self.ranges().map(move |(role, range)| (role, &self.points[range]))
    }

    pub fn points(self) -> &'a [Point] {
        &self.points[self.start..self.parts.last().map_or(self.start, |part| part.1)]
    }

    /// The single points, single lines, and polygons with their holes.
    pub fn elements(self) -> impl Iterator<Item = Parts<'a>> {
        let mut start = self.start;
        self.parts.chunk_by(|_, next| next.0 == Role::Hole).map(move |parts| {
            let end = parts.last().map_or(start, |part| part.1);
            Parts { points: self.points, parts, start: std::mem::replace(&mut start, end) }
        })
    }

    /// The element with the largest bounding box; the first of equals.
    pub fn largest(self) -> Option<Parts<'a>> {
        let sized = self.elements().map(|element| (element.bounds().area(), element));
        sized.reduce(|best, next| if next.0 > best.0 { next } else { best }).map(|best| best.1)
    }

    /// The bytes that the points and parts take.
    pub fn size(self) -> usize {
        size_of_val(self.points()) + size_of_val(self.parts)
    }

    pub fn bounds(self) -> Rect {
        Rect::around(self.points())
    }

    pub fn kind(self) -> GeometryKind {
        let kinds = self.parts.iter().map(|part| match part.0 {
            Role::Point => GeometryKind::Point,
            Role::Line => GeometryKind::Line,
            Role::Outer | Role::Hole => GeometryKind::Polygon,
        });
        kinds.reduce(|all, next| if all == next { all } else { GeometryKind::Collection }).unwrap_or_default()
    }
}

#[cfg(test)]
pub(crate) fn points(pairs: &[(f64, f64)]) -> Vec<Point> {
    pairs.iter().map(|&(x, y)| Point::new(x, y)).collect()
}

#[cfg(test)]
pub(crate) fn part(role: Role, pairs: &[(f64, f64)]) -> Geometry {
    let mut geometry = Geometry::default();
    geometry.add(role, points(pairs));
    geometry
}
