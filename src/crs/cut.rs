//! Cuts a line or a polygon to the [`Domain`] of a projection.
//!
//! The shape is taken to the domain's frame, with longitudes that run on past 180°. Each copy of it that meets the
//! globe is then clipped like any plane shape.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::Overlay;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::i_float::int::point::IntPoint;

use super::densify::{Densifier, Output};
use super::domain::{Domain, Frame};
use super::{Crs, GLOBE, Period};
use crate::geometry::{Geometry, GeometryKind, Parts, Point, Rect, Role, clip, rings};

/// In degrees. What is this near to a cut lies on it.
const ON_CUT: f64 = 1e-6;
/// In degrees. A datum shift cannot move a shape over a cut that is further away.
const NEAR_CUT: f64 = 0.02;
/// Polygons are cut in whole numbers, with this many to a degree. That is a step of 5 cm.
const STEPS_PER_DEGREE: f64 = (1 << 21) as f64;
/// A line is followed at most this many times around the globe in each direction.
const MAX_LAPS: f64 = 32.0;
/// Places in the frame that no real border is likely to run through. They vote on which side of a ring is inside.
const WITNESSES: [Point; 3] = [Point::new(-131.713, -41.329), Point::new(17.937, 11.371), Point::new(103.159, 52.783)];
/// In degrees. A witness that comes back from a CRS further away than this has no place in it.
const ROUND_TRIP_TOLERANCE: f64 = 0.01;

/// What is left of a shape in one lobe of a domain, in the frame's degrees.
pub(super) struct Piece {
    pub lobe: Rect,
    /// Polygons, which are closed along the cuts. Nothing, if the shape is a line.
    pub area: Geometry,
    /// Only the edges that are in the data.
    pub outline: Geometry,
}

/// A line or a ring in the frame.
struct Path {
    role: Role,
    points: Vec<Point>,
    bounds: Rect,
    /// How many times a ring goes eastward around the frame's poles.
    turns: f64,
}

/// `element` is one line or polygon in `crs`, and `tolerance` is in metres. `None` if it needs no cut.
pub(super) fn cut(element: Parts<'_>, crs: &Crs, domain: &Domain, tolerance: f64) -> Option<Vec<Piece>> {
    let paths = to_frame(element, crs, &domain.frame, tolerance);

    let mut area = Geometry::default();
    let mut is_inside_out = false;
    if element.kind() == GeometryKind::Polygon {
        paths.iter().for_each(|path| path.add_area(&mut area));

        let is_wrong = |at: &&Point| rings::contain(area.parts(), **at) != contains(element, crs, &domain.frame, **at);
        is_inside_out = WITNESSES.iter().filter(is_wrong).count() > WITNESSES.len() / 2;
    }

    if is_inside_out {
        area.add(Role::Outer, GLOBE.corners());
    } else if paths.iter().all(|path| path.is_clear_of_cuts(domain)) {
        return None;
    }

    let to_piece = |&lobe: &Rect| {
        let mut outline = Geometry::default();
        paths.iter().for_each(|path| path.add_outline(lobe, domain, &mut outline));
        Piece { lobe, area: intersection(&area, lobe), outline }
    };
    Some(domain.lobes.iter().map(to_piece).collect())
}

fn to_frame(element: Parts<'_>, crs: &Crs, frame: &Frame, tolerance: f64) -> Vec<Path> {
    let to_degrees = crs.to(&Crs::wgs84());
    let transform = |points: &mut [Point]| {
        to_degrees.apply(points);
        points.iter_mut().for_each(|point| *point = frame.locate(*point));
    };
    let output = match frame {
        Frame::Shifted(_) => Output::Degrees,
        Frame::Rotated(_) => Output::DegreesOnSphere,
    };
    let mut densifier = Densifier::new(&transform, crs.metres_per_unit(), output, tolerance);

    let to_path = |(role, source): (Role, &[Point])| {
        let mut points = Vec::with_capacity(source.len());
        densifier.add_line(source, &mut points);

        let (first, last) = (points.first()?, points.last()?);
        let turns = if role.is_ring() { Period::DEGREES.worlds_between(first.x, last.x) } else { 0.0 };
        Some(Path { role, bounds: Rect::around(&points), points, turns })
    };
    element.iter().filter_map(to_path).collect()
}

/// Whether a polygon in `crs` contains a point of the frame.
fn contains(polygon: Parts<'_>, crs: &Crs, frame: &Frame, at: Point) -> bool {
    let to_source = Crs::wgs84().to(crs);
    let Some(point) = to_source.point(frame.to_degrees(at)) else { return false };
    let Some(returned) = to_source.inverse().point(point) else { return false };
    if (Period::DEGREES.nearest(frame.locate(returned), at.x) - at).length() > ROUND_TRIP_TOLERANCE {
        return false;
    }

    let Some(period) = crs.period() else { return rings::contain(polygon, point) };
    let copies = period.copies(Rect::around(&[point]), polygon.bounds());
    copies.fold(false, |is_inside, worlds| is_inside ^ rings::contain(polygon, point + period.step(worlds)))
}

impl Path {
    fn is_clear_of_cuts(&self, domain: &Domain) -> bool {
        if domain.is_disc {
            return domain.lobes.iter().all(|lobe| self.bounds.min.y > lobe.min.y);
        }

        let worlds = Period::DEGREES.worlds_between(self.bounds.centre().x, 0.0);
        let bounds = self.bounds.moved(Period::DEGREES.step(worlds)).padded(NEAR_CUT.max(domain.inset));
        self.turns == 0.0 && domain.lobes.iter().any(|lobe| lobe.covers(&bounds))
    }

    /// The copies that meet the globe. Those of a ring around a pole join into one line, which ends outside the globe.
    fn laps(&self) -> Vec<Vec<Point>> {
        let moved = |worlds: f64| self.points.iter().map(move |&point| point + Period::DEGREES.step(worlds));
        let home = Period::DEGREES.worlds_between(self.bounds.centre().x, 0.0);
        let reach = (self.bounds.width() / GLOBE.width() + 1.0).ceil().min(MAX_LAPS) as i32;
        let laps = (-reach..=reach).map(f64::from);

        if self.turns != 0.0 {
            return vec![laps.flat_map(|lap| moved(home + lap * self.turns).skip(1)).collect()];
        }

        let enters_globe = |worlds: &f64| {
            let bounds = self.bounds.moved(Period::DEGREES.step(*worlds));
            bounds.min.x < GLOBE.max.x - ON_CUT && bounds.max.x > GLOBE.min.x + ON_CUT
        };
        let mut copies: Vec<f64> = laps.map(|lap| home + lap).filter(enters_globe).collect();
        if copies.is_empty() {
            // A line along the cut stays on the side that the data names.
            copies.push(if self.bounds.centre().x.abs() <= GLOBE.max.x + ON_CUT { 0.0 } else { home });
        }
        copies.into_iter().map(|worlds| moved(worlds).collect()).collect()
    }

    /// Appends rings on the globe, to be read by the even-odd rule. A ring around a pole encloses the northern one.
    fn add_area(&self, out: &mut Geometry) {
        let mut ring = Geometry::default();
        for lap in self.laps() {
            let ends = [lap.last(), lap.first()].into_iter().flatten().filter(|_| self.turns != 0.0);
            let over_pole = ends.map(|end| Point::new(end.x, GLOBE.max.y));

            ring.clear();
            ring.add(Role::Outer, lap.iter().copied().chain(over_pole));
            clip::clip(ring.parts(), &GLOBE, out);
        }
    }

    fn add_outline(&self, lobe: Rect, domain: &Domain, out: &mut Geometry) {
        let (window, laps) = if domain.is_disc {
            (
                Rect { min: Point::new(Rect::EVERYTHING.min.x, lobe.min.y), ..Rect::EVERYTHING },
                vec![self.points.clone()],
            )
        } else {
            (lobe.padded(ON_CUT), self.laps())
        };

        let is_closed = self.role.is_ring() && self.turns == 0.0;
        for lap in laps {
            match lap.iter().position(|&point| !window.contains(point)) {
                None => out.add(if is_closed { self.role } else { Role::Line }, lap),
                // Starting outside, the ring is not also broken at its first point.
                Some(outside) if is_closed => clip::line(&[&lap[outside..], &lap[1..=outside]].concat(), &window, out),
                Some(_) => clip::line(&lap, &window, out),
            }
        }
    }
}

/// The polygons that `area` has in `window` by the even-odd rule.
fn intersection(area: &Geometry, window: Rect) -> Geometry {
    let mut polygons = Geometry::default();
    if area.points().is_empty() {
        return polygons;
    }

    let to_steps = |ring: &[Point]| -> Vec<IntPoint<i32>> {
        let steps = ring.iter().map(|&point| (point * STEPS_PER_DEGREE).round());
        steps.map(|point| IntPoint::new(point.x as i32, point.y as i32)).collect()
    };
    let to_degrees = |point: &IntPoint<i32>| Point::new(point.x.into(), point.y.into()) * (1.0 / STEPS_PER_DEGREE);

    let rings: Vec<_> = area.parts().iter().map(|(_, ring)| to_steps(&ring[1..])).collect();
    let mut overlay = Overlay::from_subj_and_clip(&rings, &to_steps(&window.corners()));
    for polygon in overlay.overlay(OverlayRule::Intersect, FillRule::EvenOdd) {
        for (index, ring) in polygon.iter().enumerate() {
            polygons.add(Role::of_ring(index), ring.iter().map(to_degrees));
        }
    }
    polygons
}
