//! From a source's coordinates to the pixels of one view.

use super::Shape;
use super::shape::CHUNK_SEGMENTS;
use crate::crs::Transform;
use crate::geometry::simplify::thin;
use crate::geometry::{Affine, Geometry, Parts, Point, Rect, Role};

/// Into how many steps a side of the window is cut where a straight line would not stay outside the view.
const BORDER_STEPS: f64 = 24.0;

pub struct Projector {
    transform: Transform,
    to_pixels: Affine,
    /// What can show in the view, in the source's coordinates.
    window: Rect,
    /// A point of the map, and its pixel.
    anchor: (Point, Point),
    /// About how large a pixel is, in the source's coordinates.
    pixel: Point,
    scratch: Vec<Point>,
}

impl Projector {
    /// `visible` is the part of the map, in its CRS, outside of which nothing can have an effect.
    pub fn new(transform: Transform, to_pixels: Affine, visible: Rect) -> Self {
        let window = transform.inverse().cover(visible);
        let pixels = to_pixels.apply_rect(visible);
        // Where the transform breaks down, the window tells nothing of a pixel's size.
        let is_bounded = window.width() < Rect::EVERYTHING.width();
        let pixel = if is_bounded {
            Point::new(window.width() / pixels.width(), window.height() / pixels.height())
        } else {
            Point::ZERO
        };
        Self { window, transform, to_pixels, anchor: (Point::ZERO, to_pixels.origin), pixel, scratch: Vec::new() }
    }

    /// Measures from the view's corner, as Mapnik does: the last digit can decide whether a label fits.
    pub fn measuring_from(self, corner: Point, pixel: Point) -> Self {
        Self { anchor: (corner, pixel), ..self }
    }

    /// Where the origin of the map's CRS is.
    pub fn origin(&self) -> Point {
        self.to_pixels.origin
    }

    pub fn point(&self, point: Point) -> Option<Point> {
        self.transform.point(point).map(|point| self.to_pixels.apply(point))
    }

    /// A quick guess at whether the shape is at most this many pixels wide and high.
    #[inline]
    pub fn looks_smaller_than(&self, shape: &Shape, pixels: f64) -> bool {
        (shape.bounds.width() <= self.pixel.x * pixels) & (shape.bounds.height() <= self.pixel.y * pixels)
    }

    /// Replaces `out` with the shape in pixels, and returns its box. `None` if a point has no place on the map.
    #[inline]
    pub fn copy(&self, shape: &Shape, out: &mut Geometry) -> Option<Rect> {
        if self.transform.is_rectilinear() {
            out.copy_from(shape.geometry());
            self.transform.apply(out.points_mut());
        } else {
            out.copy_from(&shape.projected(&self.transform));
        }

        let mut bounds = Rect::EMPTY;
        let mut is_finite = true;
        for point in out.points_mut() {
            *point = self.to_pixel(*point);
            is_finite &= Rect::EVERYTHING.contains(*point);
            bounds = bounds.with(*point);
        }
        is_finite.then_some(bounds)
    }

    /// From the map's CRS.
    #[inline]
    fn to_pixel(&self, point: Point) -> Point {
        let (corner, origin) = self.anchor;
        Point::new((point.x - corner.x) * self.to_pixels.x.x, (point.y - corner.y) * self.to_pixels.y.y) + origin
    }

    /// Appends every point of `parts`, which are some of `shape`'s, but those that have no place on the map.
    pub fn whole(&mut self, shape: &Shape, parts: Parts<'_>, out: &mut Geometry) {
        let kept = (!self.transform.is_rectilinear()).then(|| shape.projected(&self.transform));
        for (role, range) in parts.ranges() {
            self.scratch.clear();
            self.scratch.extend_from_slice(&kept.as_ref().map_or(shape.parts(), |kept| kept.parts()).points()[range]);
            if kept.is_none() {
                self.transform.apply(&mut self.scratch);
            }
            self.emit(role, 0.0, out);
        }
    }

    /// Appends geometry that looks like `shape` inside the view, to within `tolerance` pixels. What lies outside is
    /// cut short before it is projected, so a continent costs little more than its visible coast.
    pub fn visible(&mut self, shape: &Shape, tolerance: f64, out: &mut Geometry) {
        let whole = self.window.covers(&shape.bounds) || shape.parts().points().len() <= CHUNK_SEGMENTS;
        let kept = (whole && !self.transform.is_rectilinear()).then(|| shape.projected(&self.transform));
        let mut boxes = if whole { &[] } else { shape.chunk_bounds() };
        for (role, points) in kept.as_ref().map_or(shape.parts(), |kept| kept.parts()).iter() {
            self.scratch.clear();
            if whole || points.len() == 1 {
                self.scratch.extend_from_slice(points);
            } else {
                let own;
                (own, boxes) = boxes.split_at((points.len() - 1).div_ceil(CHUNK_SEGMENTS));
                if !own.iter().fold(Rect::EMPTY, |all, &next| all.union(next)).intersects(&self.window) {
                    continue;
                }
                self.cull(points, own);
            }
            if kept.is_none() {
                self.transform.apply(&mut self.scratch);
            }
            self.emit(role, tolerance, out);
        }
    }

    /// Copies the chunks that meet the window, and moves the others onto its border, which leaves the inside of
    /// a ring as it was.
    fn cull(&mut self, points: &[Point], boxes: &[Rect]) {
        let end_of = |chunk: usize| (points.len() - 1).min(chunk * CHUNK_SEGMENTS);
        let mut chunk = 0;
        let mut after_kept = false;
        while let Some(&bounds) = boxes.get(chunk) {
            let first = chunk;
            chunk += 1;
            if bounds.intersects(&self.window) {
                self.scratch.extend_from_slice(&points[end_of(first) + usize::from(after_kept)..=end_of(chunk)]);
                after_kept = true;
                continue;
            }
            let mut run = bounds;
            while let Some(grown) =
                boxes.get(chunk).map(|&next| run.union(next)).filter(|run| !run.intersects(&self.window))
            {
                (run, chunk) = (grown, chunk + 1);
            }
            self.along_border(points[end_of(first)], points[end_of(chunk)]);
            after_kept = false;
        }
    }

    fn along_border(&mut self, from: Point, to: Point) {
        let Rect { min, max } = self.window;
        let clamp = |point: Point| Point::new(point.x.max(min.x).min(max.x), point.y.max(min.y).min(max.y));
        let (from, to) = (clamp(from), clamp(to));
        let steps = if self.transform.is_rectilinear() || from == to { 1.0 } else { BORDER_STEPS };
        self.scratch.extend((0..=steps as u32).map(|step| from.lerp(to, f64::from(step) / steps)));
    }

    /// Converts the scratch points to pixels, thins them to `tolerance`, and appends them as one part.
    fn emit(&mut self, role: Role, tolerance: f64, out: &mut Geometry) {
        let mut points = std::mem::take(&mut self.scratch);
        let mut finite = true;
        for point in &mut points {
            *point = self.to_pixel(*point);
            finite &= Rect::EVERYTHING.contains(*point);
        }
        self.scratch = points;

        if !finite {
            self.scratch.retain(|&point| Rect::EVERYTHING.contains(point));
        }
        let kept = if tolerance > 0.0 { thin(&mut self.scratch, tolerance) } else { self.scratch.len() };
        out.add(role, self.scratch[..kept].iter().copied());
    }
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
            projector.whole(&shape, shape.parts(), &mut whole);
            projector.visible(&shape, 0.0, &mut visible);
            assert!(visible.points().len() < whole.points().len() / 10);
            let probes = (0..400).map(|probe| Point::new(f64::from(probe % 20), f64::from(probe / 20)) * 5.0);
            let land =
                |geometry: &Geometry| probes.clone().map(|at| rings::contain(geometry.parts(), at)).collect::<Vec<_>>();
            assert_eq!(land(&visible), land(&whole));
            assert!(land(&whole).contains(&true) && land(&whole).contains(&false));
        }
    }
}
