//! From a source's coordinates to the pixels of one view.

use std::sync::Arc;

use super::Shape;
use super::shape::CHUNK_SEGMENTS;
use crate::crs::{Reprojected, Trace, Transform};
use crate::geometry::simplify::{thin, thin_in_squares};
use crate::geometry::{Affine, Geometry, GeometryKind, Parts, Point, Rect, Role};

/// How far a reprojected edge may stray from its true curve, in pixels.
const BEND_TOLERANCE: f64 = 0.1;
/// The same in metres, however small a pixel is.
const MIN_BEND_TOLERANCE: f64 = 0.005;
/// In pixels. Makes both sides of an edge that runs through the middle of a pixel round the same way.
const SNAP_BIAS: f64 = 0.01;
/// How many pixels wider than a shape its rough bounds are.
const ROUGH_BOUNDS_EXCESS: f64 = 2.0;
/// How many times as wide as a shape the box around its turned box can be.
const TURNED_BOX_GROWTH: f64 = 2.0;

pub struct Projector {
    transform: Transform,
    to_pixels: Affine,
    /// In the map's CRS.
    visible: Rect,
    /// The shift of the last shape, and what can show of shapes with that shift, in the source's coordinates.
    window: (f64, Rect),
    /// A point of the map, and its pixel.
    anchor: (Point, Point),
    /// Added to each pixel and taken off again: [`Point::SNAPPING_BIAS`] to snap it, or else zero.
    bias: Point,
    /// About how large a pixel is, in the source's coordinates.
    pixel: Point,
    /// In metres. It is a power of two, so that all tiles of a level have exactly the same.
    bend_tolerance: f64,
    scratch: Vec<Point>,
}

impl Projector {
    /// `visible` is the part of the map, in its CRS, outside of which nothing can have an effect.
    pub fn new(transform: Transform, to_pixels: Affine, visible: Rect) -> Self {
        let period = transform.target().period().filter(|_| !transform.is_rectilinear());
        let shift = period.map_or(Point::ZERO, |period| {
            period.step(period.worlds_between(period.world().centre().x, visible.centre().x))
        });
        let window = transform.source_box(visible.moved(-shift));

        // Where the transform breaks down, the window tells nothing of a pixel's size.
        let pixels = to_pixels.apply_rect(transform.part_in_world(visible.moved(-shift)));
        let is_bounded = window.width() < Rect::EVERYTHING.width();
        let pixel = if is_bounded {
            Point::new(window.width() / pixels.width(), window.height() / pixels.height())
        } else {
            Point::ZERO
        };

        let metres_per_pixel = transform.target().metres_per_unit() / to_pixels.x.x.abs().max(to_pixels.y.y.abs());
        Self {
            transform,
            to_pixels,
            visible,
            window: (shift.x, window),
            anchor: (Point::ZERO, to_pixels.origin),
            bias: Point::ZERO,
            pixel,
            bend_tolerance: (metres_per_pixel * BEND_TOLERANCE).max(MIN_BEND_TOLERANCE).log2().floor().exp2(),
            scratch: Vec::new(),
        }
    }

    /// Measures from the view's corner, as Mapnik does: the last digit can decide whether a label fits.
    pub fn measuring_from(self, corner: Point, pixel: Point) -> Self {
        Self { anchor: (corner, pixel), ..self }
    }

    /// Measures from a point that all tiles of a level have in common, and snaps the result. A point's pixels in two
    /// tiles then differ by exactly the distance between the tiles.
    pub fn snapping_from(self, origin: Point, pixel: Point, resolution: f64) -> Self {
        let scale = Affine::scale(1.0 / resolution, -1.0 / resolution);
        let to_pixels = Affine { origin: self.to_pixels.origin, ..scale };
        Self { to_pixels, anchor: (origin, pixel), bias: Point::SNAPPING_BIAS, ..self }
    }

    /// A box of pixels that holds the shape, if one can be found quickly. Else everything.
    #[inline]
    pub fn rough_bounds(&self, shape: &Shape) -> Rect {
        if !self.transform.is_rectilinear() {
            return Rect::EVERYTHING;
        }
        let mut corners = [shape.bounds.min, shape.bounds.max];
        self.transform.apply(&mut corners);
        Rect::around(&corners.map(|corner| self.to_pixel(shifted(corner, shape)))).padded(1.0)
    }

    /// Where the origin of the map's CRS is.
    pub fn origin(&self) -> Point {
        if self.is_snapping() { self.to_pixel(Point::ZERO) } else { self.to_pixels.origin }
    }

    fn is_snapping(&self) -> bool {
        self.bias != Point::ZERO
    }

    /// The pixel of a point in the source's coordinates, in the same copy of the world as `shape`.
    pub fn point(&self, shape: &Shape, point: Point) -> Option<Point> {
        let mut image = [point];
        self.transform.apply_wrapped(&mut image);
        let image = Some(shifted(image[0], shape)).filter(|image| image.is_finite())?;
        Some(if self.bias == Point::ZERO { self.to_pixels.apply(image) } else { self.to_pixel(image) })
    }

    /// Whether the projected shape may have points that the data lacks.
    pub fn may_add_points(&self, shape: &Shape) -> bool {
        !self.transform.is_rectilinear() && shape.kind != GeometryKind::Point
    }

    /// A quick guess at whether the shape is at most this many pixels wide and high.
    #[inline]
    pub fn looks_smaller_than(&self, shape: &Shape, pixels: f64) -> bool {
        (shape.bounds.width() <= self.pixel.x * pixels) & (shape.bounds.height() <= self.pixel.y * pixels)
    }

    /// Like [`Self::looks_smaller_than`], but all seamless tiles of a level give the same answer. On those it holds for
    /// every shape that is so small, and for some that are a little larger.
    pub fn counts_as_smaller_than(&self, shape: &Shape, pixels: f64) -> bool {
        if !self.is_snapping() {
            return self.looks_smaller_than(shape, pixels);
        }

        let (bounds, limit) = if self.transform.is_rectilinear() {
            (self.rough_bounds(shape), pixels + ROUGH_BOUNDS_EXCESS)
        } else {
            let corners = shape.bounds.corners().into_iter().filter_map(|corner| self.point(shape, corner));
            (corners.fold(Rect::EMPTY, Rect::with), pixels * TURNED_BOX_GROWTH)
        };
        bounds.width().max(bounds.height()) <= limit
    }

    /// Replaces `out` with the shape in pixels, and returns its box. `None` if a point has no place on the map.
    #[inline]
    pub fn copy(&self, shape: &Shape, out: &mut Geometry) -> Option<Rect> {
        if self.transform.is_rectilinear() {
            out.copy_from(shape.geometry());
            self.transform.apply(out.points_mut());
        } else {
            out.clear();
            for (role, points, _) in self.reprojected(shape).parts(shape.parts(), Trace::Area) {
                out.add(role, points.iter().copied());
            }
        }

        let mut bounds = Rect::EMPTY;
        let mut is_finite = true;
        for point in out.points_mut() {
            *point = self.to_pixel(shifted(*point, shape));
            is_finite &= Rect::EVERYTHING.contains(*point);
            bounds = bounds.with(*point);
        }
        is_finite.then_some(bounds)
    }

    /// From the map's CRS.
    #[inline]
    fn to_pixel(&self, point: Point) -> Point {
        let (corner, origin) = self.anchor;
        let scaled = Point::new((point.x - corner.x) * self.to_pixels.x.x, (point.y - corner.y) * self.to_pixels.y.y);
        (scaled + self.bias) + (origin - self.bias)
    }

    /// Appends all of `parts`, which are some of `shape`'s, but what has no place on the map.
    pub fn whole(&mut self, shape: &Shape, parts: Parts<'_>, trace: Trace, out: &mut Geometry) {
        if !self.transform.is_rectilinear() {
            return self.emit_reprojected(shape, self.reprojected(shape).parts(parts, trace), 0.0, out);
        }

        for (role, points) in parts.iter() {
            self.scratch.clear();
            self.scratch.extend_from_slice(points);
            self.transform.apply(&mut self.scratch);
            self.emit(shape, role, 0.0, out);
        }
    }

    /// Appends geometry that looks like `shape` inside the view, to within `tolerance` pixels. What lies outside is
    /// cut short before it is projected, so a continent costs little more than its visible coast.
    pub fn visible(&mut self, shape: &Shape, trace: Trace, tolerance: f64, out: &mut Geometry) {
        let is_long = shape.parts().points().len() > CHUNK_SEGMENTS;
        let window = is_long.then(|| self.window_for(shape)).filter(|window| !window.covers(&shape.bounds));

        if self.transform.is_rectilinear() {
            self.each_part_in(shape, window, |projector, role| {
                projector.transform.apply(&mut projector.scratch);
                projector.emit(shape, role, tolerance, out);
            });
        } else if window.is_none() {
            self.emit_reprojected(shape, self.reprojected(shape).parts(shape.parts(), trace), tolerance, out);
        } else {
            let mut nearby = Geometry::default();
            self.each_part_in(shape, window, |projector, role| nearby.add(role, projector.scratch.iter().copied()));

            let reprojected = Reprojected::new(nearby.parts(), &self.transform, self.bend_tolerance);
            self.emit_reprojected(shape, reprojected.parts(nearby.parts(), trace), tolerance, out);
        }
    }

    fn reprojected(&self, shape: &Shape) -> Arc<Reprojected> {
        shape.projected(&self.transform, self.bend_tolerance)
    }

    /// A box around what can show of `shape`, in the source's coordinates.
    fn window_for(&mut self, shape: &Shape) -> Rect {
        if self.window.0 != shape.shift {
            self.window = (shape.shift, self.transform.source_box(self.visible.moved(Point::new(-shape.shift, 0.0))));
        }
        let window = self.window.1;

        // PROJ draws a longitude in the same place however many turns are added to it.
        match self.transform.source().period() {
            Some(period) if !self.transform.is_rectilinear() && window.width() < Rect::EVERYTHING.width() => {
                let copies = period.copies(window, shape.bounds).map(|worlds| window.moved(period.step(worlds)));
                copies.fold(Rect::EMPTY, Rect::union)
            }
            _ => window,
        }
    }

    /// Puts each part into the scratch points, cut short outside `window` if there is one, and calls `take`.
    #[inline]
    fn each_part_in(&mut self, shape: &Shape, window: Option<Rect>, mut take: impl FnMut(&mut Self, Role)) {
        let mut boxes = if window.is_some() { shape.chunk_bounds() } else { &[] };
        for (role, points) in shape.parts().iter() {
            self.scratch.clear();
            match window {
                Some(window) if points.len() > 1 => {
                    let own;
                    (own, boxes) = boxes.split_at((points.len() - 1).div_ceil(CHUNK_SEGMENTS));
                    if !own.iter().fold(Rect::EMPTY, |all, &next| all.union(next)).intersects(&window) {
                        continue;
                    }
                    self.cull(points, own, window);
                }
                _ => self.scratch.extend_from_slice(points),
            }
            take(self, role);
        }
    }

    /// Copies the chunks that meet the window, and moves the others onto its border, which leaves the inside of
    /// a ring as it was.
    fn cull(&mut self, points: &[Point], boxes: &[Rect], window: Rect) {
        let end_of = |chunk: usize| (points.len() - 1).min(chunk * CHUNK_SEGMENTS);
        let mut chunk = 0;
        let mut after_kept = false;
        while let Some(&bounds) = boxes.get(chunk) {
            let first = chunk;
            chunk += 1;
            if bounds.intersects(&window) {
                self.scratch.extend_from_slice(&points[end_of(first) + usize::from(after_kept)..=end_of(chunk)]);
                after_kept = true;
                continue;
            }
            let mut run = bounds;
            while let Some(grown) = boxes.get(chunk).map(|&next| run.union(next)).filter(|run| !run.intersects(&window))
            {
                (run, chunk) = (grown, chunk + 1);
            }
            self.along_border(points[end_of(first)], points[end_of(chunk)], window);
            after_kept = false;
        }
    }

    fn along_border(&mut self, from: Point, to: Point, window: Rect) {
        let Rect { min, max } = window;
        let clamp = |point: Point| Point::new(point.x.max(min.x).min(max.x), point.y.max(min.y).min(max.y));
        self.scratch.extend([clamp(from), clamp(to)]);
    }

    fn emit_reprojected<'p>(
        &mut self,
        shape: &Shape,
        parts: impl Iterator<Item = (Role, &'p [Point], bool)>,
        tolerance: f64,
        out: &mut Geometry,
    ) {
        for (role, points, is_closed_along_cut) in parts {
            self.scratch.clear();
            self.scratch.extend_from_slice(points);
            if is_closed_along_cut {
                self.snap_to_world_edge(shape);
            }
            self.emit(shape, role, tolerance, out);
        }
    }

    /// Moves the scratch points that are on the world's edge to a whole pixel. A polygon that continues in the next
    /// copy of the world then shows no seam.
    fn snap_to_world_edge(&mut self, shape: &Shape) {
        let Some(period) = self.transform.target().period() else { return };
        for point in self.scratch.iter_mut().filter(|point| period.is_on_edge(**point)) {
            let column = self.to_pixels.apply(shifted(*point, shape)).x;
            point.x += ((column + SNAP_BIAS).round() - column) / self.to_pixels.x.x;
        }
    }

    /// Converts the scratch points to pixels, thins them to `tolerance`, and appends them as one part.
    fn emit(&mut self, shape: &Shape, role: Role, tolerance: f64, out: &mut Geometry) {
        let mut points = std::mem::take(&mut self.scratch);
        let mut finite = true;
        for point in &mut points {
            *point = self.to_pixel(shifted(*point, shape));
            finite &= Rect::EVERYTHING.contains(*point);
        }
        self.scratch = points;

        if !finite {
            self.scratch.retain(|&point| Rect::EVERYTHING.contains(point));
        }
        let kept = if tolerance <= 0.0 {
            self.scratch.len()
        } else if self.is_snapping() {
            thin_in_squares(&mut self.scratch, tolerance, self.anchor.1)
        } else {
            thin(&mut self.scratch, tolerance)
        };
        out.add(role, self.scratch[..kept].iter().copied());
    }
}

/// Moves a point of the map into the shape's copy of the world.
#[inline]
fn shifted(point: Point, shape: &Shape) -> Point {
    Point::new(point.x + shape.shift, point.y)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crs::Crs;
    use crate::geometry::rings;

    #[test]
    fn cutting_a_continent_short_keeps_what_is_land_in_the_view() {
        let mut star = Geometry::default();
        let coast = (0..20_000).map(|step| f64::from(step) / 20_000.0 * std::f64::consts::TAU);
        star.add(Role::Outer, coast.map(|angle| Point::towards(angle) * (30.0 + 20.0 * (angle * 9.0).cos())));
        let shape = Shape::new(star);
        for target in ["EPSG:3857", "EPSG:32633"] {
            let transform = Crs::wgs84().to(&Crs::parse(target).unwrap());
            let view = Rect::centred(transform.point(Point::new(12.0, 4.5)).unwrap(), 6e5, 6e5);
            let mut projector = Projector::new(transform, Affine::to_pixels(view, 100.0, 100.0), view.padded(1e4));
            let (mut whole, mut visible) = (Geometry::default(), Geometry::default());
            projector.whole(&shape, shape.parts(), Trace::Area, &mut whole);
            projector.visible(&shape, Trace::Area, 0.0, &mut visible);
            assert!(visible.points().len() < whole.points().len() / 10);
            let probes = (0..400).map(|probe| Point::new(f64::from(probe % 20), f64::from(probe / 20)) * 5.0);
            let land =
                |geometry: &Geometry| probes.clone().map(|at| rings::contain(geometry.parts(), at)).collect::<Vec<_>>();
            assert_eq!(land(&visible), land(&whole));
            assert!(land(&whole).contains(&true) && land(&whole).contains(&false));
        }
    }
}
