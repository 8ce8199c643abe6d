//! Measures and shapes in metres on the ground, which is the WGS 84 ellipsoid.

mod distance;
mod shapes;

pub use distance::{Origin, between, boxes_around};
use geographiclib_rs::{PolygonArea, Winding};
pub use shapes::{buffer, centroid, convex_hull, simplify, union};

use crate::crs::geodesic::{self, ELLIPSOID};
use crate::geometry::Point;
use crate::geometry::simple::{Simple, SimpleKind};

/// For areas and lengths an edge is the shortest way, as in PostGIS's `geography`. One that is longer than this many
/// degrees is divided first, as the shortest way could then go round the other side.
pub const MAX_EDGE_DEGREES: f64 = 90.0;

/// In square metres, of a geometry in degrees.
pub fn area(geometry: &Simple) -> f64 {
    let ring_area = |ring: &Simple| {
        let mut polygon = PolygonArea::new(&ELLIPSOID, Winding::CounterClockwise);
        short_edges(ring).iter().for_each(|point| polygon.add_point(point.y, point.x));
        let (_perimeter, area, _count) = polygon.compute(true);
        area.abs()
    };
    let polygons = geometry.elements().into_iter().filter(|element| element.kind == SimpleKind::Polygon);
    let areas = polygons.filter_map(|polygon| polygon.members.iter().map(ring_area).reduce(|outer, hole| outer - hole));
    areas.fold(0.0, |sum, area| sum + area)
}

/// In metres, of the lines of a geometry in degrees. As in SQL, a polygon has none.
pub fn length(geometry: &Simple) -> f64 {
    let lines = geometry.elements().into_iter().filter(|element| element.kind == SimpleKind::LineString);
    let line_length =
        |points: Vec<Point>| points.windows(2).map(|edge| geodesic::distance(edge[0], edge[1])).sum::<f64>();
    lines.map(short_edges).map(line_length).fold(0.0, |sum, length| sum + length)
}

fn short_edges(line: &Simple) -> Vec<Point> {
    divided(line, MAX_EDGE_DEGREES)
}

/// A line's points, with each edge in equal pieces of at most this length.
fn divided(line: &Simple, longest: f64) -> Vec<Point> {
    /// Only coordinates that are not on Earth need more.
    const MAX_PIECES: f64 = 1000.0;

    let mut points = Vec::from_iter(line.points().next());
    for (from, to) in line.points().zip(line.points().skip(1)) {
        let pieces = ((to - from).length() / longest).ceil().clamp(1.0, MAX_PIECES);
        points.extend((1..pieces as u32).map(|piece| from.lerp(to, f64::from(piece) / pieces)).chain([to]));
    }
    points
}
