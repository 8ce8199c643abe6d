//! The distance from a point to a geometry in any CRS. Its edges are straight in that CRS, as they are drawn.
//!
//! The nearest place is searched by straight lines through the Earth, which are cheap. Only then is it measured along
//! the ground.

use geo::Intersects;

use crate::crs::{Crs, GLOBE, Transform, geodesic};
use crate::error::Result;
use crate::geometry::simple::{Position, Simple, SimpleKind};
use crate::geometry::{Point, Rect};
use crate::threads::Cancellation;

const EQUATOR_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
/// The least and greatest radius of the ellipsoid's curvature.
const MIN_RADIUS: f64 = 6_335_439.0;
const MAX_RADIUS: f64 = 6_399_594.0;
/// An edge of up to this many metres counts as straight. It is then off by a few centimetres.
const STRAIGHT_LENGTH: f64 = 500.0;
/// An edge is halved at most this often.
const MAX_HALVINGS: u32 = 20;
/// Of an edge's pieces, only so many of the nearest are halved again. More are in the running only where all are
/// about equally near: on a circle round the origin, or on an edge that winds round the Earth many times.
const MAX_OPEN_PIECES: usize = 32;
/// A length in a CRS is taken to be at most this many times as long on the ground.
const MAX_STRETCH: f64 = 2.0;

/// Metres from the Earth's centre.
type Vector = [f64; 3];

/// A point from which the distances to geometries in one CRS are measured.
pub struct Origin {
    degrees: Point,
    vector: Vector,
    to_degrees: Transform,
    /// `None` if the CRS cannot show it.
    pub in_crs: Option<Point>,
}

#[derive(Clone, Copy)]
struct Vertex {
    in_crs: Point,
    vector: Vector,
}

/// A piece of an edge that is too long to count as straight, and may hold a nearer place.
struct OpenPiece {
    from: Vertex,
    to: Vertex,
    /// From the origin to the piece's chord.
    distance: f64,
}

/// The nearest place that a search has found.
struct Nearest {
    chord: f64,
    in_crs: Point,
}

impl Origin {
    pub fn new(degrees: Point, crs: &Crs) -> Self {
        let to_degrees = crs.to(&Crs::wgs84());
        let in_crs = to_degrees.inverse().point(degrees);
        // Web Mercator puts a pole on its edge.
        let comes_back =
            |point: &Point| to_degrees.point(*point).is_some_and(|back| chord(vector(back), vector(degrees)) < 100.0);
        Self { degrees, vector: vector(degrees), in_crs: in_crs.filter(comes_back), to_degrees }
    }

    fn metres_per_unit(&self) -> f64 {
        self.to_degrees.source().metres_per_unit()
    }

    /// No geometry within these bounds is nearer than this.
    pub fn lower_bound(&self, bounds: Rect) -> f64 {
        let Some(centre) = self.to_degrees.point(bounds.centre()) else { return 0.0 };
        let arc = 2.0 * MAX_RADIUS * (chord(self.vector, vector(centre)) / (2.0 * MAX_RADIUS)).asin();
        arc - MAX_STRETCH * self.metres_per_unit() * (bounds.max - bounds.min).length() / 2.0
    }

    /// 0 inside a polygon. `None` if the geometry is empty, or nowhere on Earth.
    pub fn distance(&self, geometry: &Simple, cancellation: &Cancellation) -> Result<Option<f64>> {
        let place = match &geometry.positions[..] {
            [only] => Some(only.xy),
            _ if self.is_inside(geometry) => return Ok(Some(0.0)),
            _ => self.nearest_place(geometry, cancellation)?,
        };
        let degrees = place.and_then(|place| self.to_degrees.point(place));
        Ok(degrees.map(|degrees| geodesic::distance(self.degrees, degrees)).filter(|distance| distance.is_finite()))
    }

    /// In the geometry's CRS.
    fn nearest_place(&self, geometry: &Simple, cancellation: &Cancellation) -> Result<Option<Point>> {
        let mut runs = Vec::new();
        geometry.each_run(&mut |run| runs.push(self.vertices(run)));

        let mut nearest = Nearest { chord: f64::INFINITY, in_crs: Point::ZERO };
        for vertex in runs.iter().flatten() {
            nearest.offer(chord(self.vector, vertex.vector), vertex.in_crs);
        }
        for edge in runs.iter().flat_map(|run| run.windows(2)) {
            self.search_edge(edge[0], edge[1], &mut nearest, cancellation)?;
        }
        Ok(nearest.chord.is_finite().then_some(nearest.in_crs))
    }

    fn vertices(&self, run: &[Position]) -> Vec<Vertex> {
        let mut degrees: Vec<Point> = run.iter().map(|position| position.xy).collect();
        self.to_degrees.apply(&mut degrees);
        let pairs = run.iter().zip(degrees);
        pairs.map(|(position, degrees)| Vertex { in_crs: position.xy, vector: vector(degrees) }).collect()
    }

    fn is_inside(&self, geometry: &Simple) -> bool {
        let Some(point) = self.in_crs else { return false };
        // The data may have its longitudes past 180°.
        let steps = self.to_degrees.source().period().map(|period| [period.step(1.0), period.step(-1.0)]);
        let copies: Vec<Point> = steps.into_iter().flatten().map(|step| point + step).chain([point]).collect();

        geometry.elements().into_iter().filter(|element| element.kind == SimpleKind::Polygon).any(|polygon| {
            let bounds = polygon.bounds();
            let is_in = |copy: &Point| {
                bounds.contains(*copy) && polygon.to_polygon().intersects(&geo::Point::new(copy.x, copy.y))
            };
            copies.iter().any(is_in)
        })
    }

    /// Halves the edge for as long as a piece of it may have a nearer place.
    fn search_edge(&self, from: Vertex, to: Vertex, nearest: &mut Nearest, cancellation: &Cancellation) -> Result<()> {
        let mut open = Vec::from_iter(self.search_piece(from, to, nearest));
        for _ in 0..MAX_HALVINGS {
            if open.is_empty() {
                break;
            }
            cancellation.check()?;
            open.sort_by(|a, b| a.distance.total_cmp(&b.distance));
            open.truncate(MAX_OPEN_PIECES);

            for OpenPiece { from, to, .. } in std::mem::take(&mut open) {
                let in_crs = from.in_crs.lerp(to.in_crs, 0.5);
                let Some(degrees) = self.to_degrees.point(in_crs) else { continue };
                let middle = Vertex { in_crs, vector: vector(degrees) };
                nearest.offer(chord(self.vector, middle.vector), in_crs);
                open.extend(self.search_piece(from, middle, nearest));
                open.extend(self.search_piece(middle, to, nearest));
            }
        }
        Ok(())
    }

    /// Offers the nearest place of a straight piece. A longer one is given back, unless it is too far away.
    fn search_piece(&self, from: Vertex, to: Vertex, nearest: &mut Nearest) -> Option<OpenPiece> {
        let (share, distance) = nearest_on_chord(self.vector, from.vector, to.vector);
        let length = (to.in_crs - from.in_crs).length() * self.metres_per_unit();
        // The piece is no further than this from its chord.
        let bulge = (length * length / MIN_RADIUS).min(length);
        if distance.is_nan() || distance - bulge >= nearest.chord {
            return None;
        }
        if length <= STRAIGHT_LENGTH {
            nearest.offer(distance, from.in_crs.lerp(to.in_crs, share));
            return None;
        }
        Some(OpenPiece { from, to, distance })
    }
}

impl Nearest {
    fn offer(&mut self, chord: f64, in_crs: Point) {
        if chord < self.chord {
            *self = Self { chord, in_crs };
        }
    }
}

/// The least distance between two geometries, each in its own CRS. `None` if one is empty.
pub fn between(a: (&Simple, &Crs), b: (&Simple, &Crs), cancellation: &Cancellation) -> Result<Option<f64>> {
    let in_degrees = |(geometry, crs): (&Simple, &Crs)| crs.to(&Crs::wgs84()).simple(geometry.clone());
    let Some((a_degrees, b_degrees)) = in_degrees(a).zip(in_degrees(b)) else { return Ok(None) };

    let [a_is_point, b_is_point] = [a.0, b.0].map(|geometry| geometry.kind == SimpleKind::Point);
    if !a_is_point && !b_is_point && a_degrees.to_geo().intersects(&b_degrees.to_geo()) {
        return Ok(Some(0.0));
    }

    // Of two geometries that are apart, one has the nearest place at a vertex. A point is its own.
    let mut least: Option<f64> = None;
    let directions = [(!b_is_point).then_some((&a_degrees, b)), (b_is_point || !a_is_point).then_some((&b_degrees, a))];
    for (vertices, (other, crs)) in directions.into_iter().flatten() {
        for &vertex in vertices.to_flat().points() {
            cancellation.check()?;
            least = least.into_iter().chain(Origin::new(vertex, crs).distance(other, cancellation)?).reduce(f64::min);
        }
    }
    Ok(least)
}

/// Boxes within ±180° that hold all places within `radius` metres of a box in degrees.
pub fn boxes_around(area: Rect, radius: f64) -> Vec<Rect> {
    let angle = (radius / MIN_RADIUS).min(std::f64::consts::PI) + 1e-12;
    let south = area.min.y - angle.to_degrees();
    let north = area.max.y + angle.to_degrees();
    let sine = angle.sin() / area.min.y.abs().max(area.max.y.abs()).to_radians().cos();
    let grown = Rect::new(area.min.x, south, area.max.x, north).grown(Point::new(sine.asin().to_degrees(), 0.0));

    let has_pole = south <= GLOBE.min.y || north >= GLOBE.max.y || sine >= 1.0;
    if has_pole || grown.width() >= GLOBE.width() {
        return vec![Rect::new(GLOBE.min.x, south, GLOBE.max.x, north).intersection(GLOBE)];
    }
    let copies =
        [0.0, -1.0, 1.0].map(|worlds| grown.moved(Point::new(worlds * GLOBE.width(), 0.0)).intersection(GLOBE));
    copies.into_iter().filter(|copy| !copy.is_empty()).collect()
}

pub(super) fn vector(degrees: Point) -> Vector {
    let (sin_latitude, cos_latitude) = degrees.y.to_radians().sin_cos();
    let (sin_longitude, cos_longitude) = degrees.x.to_radians().sin_cos();
    let radius = EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_latitude * sin_latitude).sqrt();
    let from_axis = radius * cos_latitude;
    [from_axis * cos_longitude, from_axis * sin_longitude, radius * (1.0 - ECCENTRICITY_SQUARED) * sin_latitude]
}

fn difference(a: Vector, b: Vector) -> Vector {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn chord(a: Vector, b: Vector) -> f64 {
    dot(difference(a, b), difference(a, b)).sqrt()
}

/// How far along the straight line its nearest place to `point` is, from 0 to 1; and the distance to that place.
fn nearest_on_chord(point: Vector, from: Vector, to: Vector) -> (f64, f64) {
    let along = difference(to, from);
    let share = (dot(difference(point, from), along) / dot(along, along).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (share, chord(point, std::array::from_fn(|axis| from[axis] + share * along[axis])))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicU32, Ordering};

    use super::*;

    fn distance(from: Point, wkt: &str, crs: &Crs, cancellation: &Cancellation) -> Result<Option<f64>> {
        Origin::new(from, crs).distance(&Simple::from_wkt(wkt).unwrap(), cancellation)
    }

    #[test]
    fn the_nearest_place_of_a_parallel_is_on_the_origins_meridian() {
        // Near the pole, all of the parallel is about equally near.
        for latitude in [90.0, 89.999, 89.9, 80.0, 10.001, -35.0, -89.99] {
            for longitude in [-180.0, -97.3, 0.0, 0.004, 44.4, 179.9] {
                let from = Point::new(longitude, latitude);
                let found = distance(from, "LINESTRING(-180 10, 180 10)", &Crs::wgs84(), &Cancellation::default());
                let expected = geodesic::distance(from, Point::new(longitude, 10.0));
                assert!((found.unwrap().unwrap() - expected).abs() < 0.05, "from {from:?}");
            }
        }
    }

    #[test]
    fn an_edge_that_winds_round_the_earth_is_searched_in_few_steps() {
        let checks = Arc::new(AtomicU32::new(0));
        let counter = Arc::clone(&checks);
        let counting = Cancellation::new(None, move || counter.fetch_add(1, Ordering::Relaxed) < u32::MAX);

        let equator = "LINESTRING(0 0, 65592233720368 0)";
        let found = distance(Point::new(0.0, 1.0), equator, &Crs::web_mercator(), &counting).unwrap().unwrap();
        assert_eq!(found.round(), 110_574.0, "a degree of latitude at the equator");
        assert_eq!(checks.load(Ordering::Relaxed), MAX_HALVINGS);
    }

    #[test]
    fn the_search_of_a_long_edge_can_be_cancelled() {
        let unwanted = Cancellation::new(None, || false);
        let error = distance(Point::new(5.0, 5.0), "LINESTRING(0 0, 90 0)", &Crs::wgs84(), &unwanted).unwrap_err();
        assert!(error.to_string().contains("given up"), "{error}");
    }
}
