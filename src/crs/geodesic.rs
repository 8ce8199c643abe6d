//! Distances on the WGS 84 ellipsoid. Points are longitudes and latitudes in degrees, and lengths are in metres.

use std::sync::LazyLock;

use geographiclib_rs::{Geodesic, InverseGeodesic};

use crate::geometry::Point;

pub static ELLIPSOID: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

/// The length of the shortest way.
pub fn distance(from: Point, to: Point) -> f64 {
    ELLIPSOID.inverse(from.y, from.x, to.y, to.x)
}
