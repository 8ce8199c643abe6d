//! Polygons too small for a tile's grid. Some of them become squares, which together have the area of all.

use super::geometry::round;
use super::rank::draw;
use crate::geometry::{Geometry, Point, Rect, Role, rings};
use crate::source::Shape;

/// In tile units.
const SQUARE_SIDE: f64 = 2.0;
/// A tile's layer with fewer squares than this, which cover one pixel, has lost nothing that shows, and gets none.
pub(super) const MIN_SQUARES: usize = 64;
/// No larger shape is examined, in tile units.
const MAX_SIDE: f64 = 64.0;

/// Whether nothing is left of a shape in tile units once it is rounded. It must be near the metatile.
pub(super) fn rounds_to_nothing(shape: &Shape) -> bool {
    let vanishes = |(role, points): (Role, &[Point])| match role {
        Role::Point => false,
        Role::Line => points.iter().all(|&point| round(point) == round(points[0])),
        Role::Outer => rounds_to_a_line(points),
        Role::Hole => true,
    };
    shape.bounds.width().max(shape.bounds.height()) <= MAX_SIDE && shape.parts().iter().all(vanishes)
}

fn rounds_to_a_line(ring: &[Point]) -> bool {
    let start = round(ring[0]);
    let offset = |point: &Point| {
        let rounded = round(*point);
        (rounded.x - start.x, rounded.y - start.y)
    };

    let mut offsets = ring.iter().map(offset).filter(|&offset| offset != (0, 0));
    offsets.next().is_none_or(|(along_x, along_y)| offsets.all(|(x, y)| x * along_y == y * along_x))
}

/// Appends a square for some of the polygons in `exact`. A polygon's chance is its share of a square's area.
///
/// Carrying the area over from one polygon to the next would make the result depend on their order.
pub(super) fn add_squares(exact: &Geometry, feature_hash: u64, out: &mut Geometry) {
    let polygons = exact.parts().elements().filter(|element| element.iter().all(|(role, _)| role.is_ring()));

    for (polygon, number) in polygons.zip(1..) {
        let signed_area = |(role, ring)| rings::area(ring).abs() * if role == Role::Hole { -1.0 } else { 1.0 };
        let area: f64 = polygon.iter().map(signed_area).sum();

        if draw(feature_hash, number) * SQUARE_SIDE * SQUARE_SIDE < area {
            out.add(Role::Outer, Rect::centred(polygon.bounds().centre().round(), SQUARE_SIDE, SQUARE_SIDE).corners());
        }
    }
}
