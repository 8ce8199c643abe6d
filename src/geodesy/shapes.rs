//! Shapes that are derived from a geometry in degrees.
//!
//! `geo` works in a plane. The one used here is centred on the geometry, and has true distances and directions from there.

use geo::{BooleanOps, Buffer, Centroid, ConvexHull, MultiPolygon, Simplify};
use geographiclib_rs::{DirectGeodesic, InverseGeodesic};

use super::distance::vector;
use super::divided;
use crate::crs::GLOBE;
use crate::crs::geodesic::ELLIPSOID;
use crate::geometry::simple::{Position, Simple, SimpleKind};
use crate::geometry::{Point, Rect};

/// Before a buffer is made, edges are divided to this many degrees; and after, to this many metres.
const EDGE_DEGREES: f64 = 1.0;
const EDGE_METRES: f64 = 50_000.0;

/// The azimuthal equidistant projection around a point.
struct Plane {
    centre: Point,
}

impl Plane {
    fn around(geometry: &Simple) -> Self {
        let mut sum = [0.0; 3];
        let mut add =
            |position: &Position| sum.iter_mut().zip(vector(position.xy)).for_each(|(sum, part)| *sum += part);
        geometry.each_run(&mut |run| run.iter().for_each(&mut add));

        let [x, y, z] = sum;
        let mean = Point::new(y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees());
        Self { centre: if let [only] = &geometry.positions[..] { only.xy } else { mean } }
    }

    fn project(&self, geometry: &Simple) -> Option<Simple> {
        let mut projected = geometry.clone();
        let project = |point: &mut Point| {
            let (distance, azimuth, _, _): (f64, f64, f64, f64) =
                ELLIPSOID.inverse(self.centre.y, self.centre.x, point.y, point.x);
            let (east, north) = azimuth.to_radians().sin_cos();
            *point = Point::new(east, north) * distance;
        };
        projected.move_points(|points| points.iter_mut().for_each(project)).then_some(projected)
    }

    fn to_degrees(&self, point: Point) -> Point {
        let azimuth = point.x.atan2(point.y).to_degrees();
        let (latitude, longitude): (f64, f64) = ELLIPSOID.direct(self.centre.y, self.centre.x, azimuth, point.length());
        Point::new(longitude, latitude)
    }

    /// The area inside a ring of the plane, cut at 180°.
    fn ring_to_degrees(&self, ring: &Simple) -> MultiPolygon {
        let mut points: Vec<Point> =
            divided(ring, EDGE_METRES).into_iter().map(|point| self.to_degrees(point)).collect();
        for index in 1..points.len() {
            points[index].x -= ((points[index].x - points[index - 1].x) / GLOBE.width()).round() * GLOBE.width();
        }

        // A ring that comes back a world further east or west has gone round a pole.
        if let [first, .., last] = points[..]
            && (last.x - first.x).abs() > GLOBE.max.x
        {
            let pole = GLOBE.max.y.copysign(self.centre.y);
            points.extend([Point::new(last.x, pole), Point::new(first.x, pole), first]);
        }

        let polygon = |shift: f64| {
            let ring = Simple::of_positions(
                SimpleKind::LineString,
                points.iter().map(|&point| point + Point::new(shift, 0.0)),
            );
            Simple::of_members(SimpleKind::Polygon, [ring]).to_polygon()
        };
        if GLOBE.covers(&Rect::around(&points)) {
            return polygon(0.0).into();
        }
        let copies = [0.0, -GLOBE.width(), GLOBE.width()].map(polygon);
        geo::unary_union(&copies).intersection(&Simple::of_box(GLOBE).to_polygon())
    }
}

fn with_short_edges(mut geometry: Simple) -> Simple {
    if geometry.kind == SimpleKind::LineString {
        return Simple::of_positions(geometry.kind, divided(&geometry, EDGE_DEGREES));
    }
    geometry.members = geometry.members.into_iter().map(with_short_edges).collect();
    geometry
}

/// All places within `metres`, which may be negative for a polygon. `None` if there are none.
pub fn buffer(geometry: &Simple, metres: f64) -> Option<Simple> {
    let plane = Plane::around(geometry);
    let buffered = Simple::of_polygons(plane.project(&with_short_edges(geometry.clone()))?.to_geo().buffer(metres))?;

    let in_degrees = |polygon: &Simple| {
        polygon.members.iter().map(|ring| plane.ring_to_degrees(ring)).reduce(|outer, hole| outer.difference(&hole))
    };
    Simple::of_polygons(buffered.elements().into_iter().filter_map(in_degrees).flatten())
}

pub fn centroid(geometry: &Simple) -> Option<Simple> {
    if geometry.kind == SimpleKind::Point {
        return Some(geometry.clone());
    }
    let plane = Plane::around(geometry);
    let centre = plane.project(&with_short_edges(geometry.clone()))?.to_geo().centroid()?;
    Some(Simple::of_positions(SimpleKind::Point, [plane.to_degrees(Point::new(centre.x(), centre.y()))]))
}

/// In the geometry's own coordinates, which may be of any CRS. Of points in a row it is a line.
pub fn convex_hull(geometry: &Simple) -> Option<Simple> {
    let hull = Simple::of_polygons([geometry.to_geo().convex_hull()])?;
    let mut corners: Vec<Point> = hull.members.first()?.points().collect();
    corners.dedup();

    match corners[..] {
        [] => None,
        [only] => Some(Simple::of_positions(SimpleKind::Point, [only])),
        [first, last] | [first, last, _] => Some(Simple::of_positions(SimpleKind::LineString, [first, last])),
        _ => Some(hull),
    }
}

/// Keeps some of the positions, by Douglas and Peucker's method. A ring that would collapse stays as it is.
pub fn simplify(geometry: &Simple, metres: f64) -> Option<Simple> {
    fn thin(geometry: &mut Simple, projected: &Simple, metres: f64, fewest: usize) {
        if geometry.kind == SimpleKind::LineString && geometry.positions.len() > fewest {
            let kept = projected.to_line().simplify_idx(metres);
            if kept.len() >= fewest {
                geometry.positions = kept.into_iter().map(|index| geometry.positions[index]).collect();
            }
        }
        let fewest = if geometry.kind == SimpleKind::Polygon { 4 } else { 2 };
        geometry.members.iter_mut().zip(&projected.members).for_each(|(member, its)| thin(member, its, metres, fewest));
    }

    let mut simplified = geometry.clone();
    thin(&mut simplified, &Plane::around(geometry).project(geometry)?, metres, 2);
    Some(simplified)
}

/// Polygons are merged. Points and lines are gathered, each once. The coordinates may be of any CRS.
pub fn union(geometries: &[Simple]) -> Option<Simple> {
    use geo::orient::{Direction, Orient};

    let elements = geometries.iter().flat_map(Simple::elements).filter(|element| !element.is_empty());
    let (polygons, others): (Vec<&Simple>, Vec<&Simple>) =
        elements.partition(|element| element.kind == SimpleKind::Polygon);

    let polygons: Vec<_> = polygons.iter().map(|polygon| polygon.to_polygon().orient(Direction::Default)).collect();
    let merged = Simple::of_polygons(geo::unary_union(&polygons));

    let mut seen = foldhash::HashSet::default();
    let others = others.into_iter().filter(|other| seen.insert(other.to_wkb()));
    Simple::joined(merged.iter().flat_map(Simple::elements).chain(others).cloned().collect())
}
