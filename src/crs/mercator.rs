//! Degrees to Web Mercator and back, without PROJ.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::METRES_PER_DEGREE;
use crate::geometry::Point;

const RADIUS: f64 = 6_378_137.0;
/// The distance from the origin to each edge of the Web Mercator square, in metres.
pub const HALF_WORLD: f64 = RADIUS * PI;
/// The latitude of the square's edge. As in Mapnik, whatever is nearer to a pole is drawn on the edge.
const EDGE_LATITUDE: f64 = 85.051_128_779_806_6;

/// How many bands of latitude lie between the equator and the edge.
const BANDS: usize = 2048;
/// In degrees.
const BAND_HEIGHT: f64 = EDGE_LATITUDE / BANDS as f64;

/// A cubic for each band of latitude. It is within a millimetre of the formula, at a tenth of the cost,
/// which makes projecting a vertex cheaper than remembering the result.
static CUBICS: LazyLock<Vec<[f64; 4]>> = LazyLock::new(|| (0..=BANDS).map(hermite_cubic).collect());

/// The coefficients, lowest power first, of the cubic that has the formula's value and slope at both ends of a band.
fn hermite_cubic(band: usize) -> [f64; 4] {
    let south = band as f64 * BAND_HEIGHT;
    let north = (band + 1) as f64 * BAND_HEIGHT;
    let rise = northing(north) - northing(south);

    let slope = |latitude: f64| METRES_PER_DEGREE * BAND_HEIGHT / latitude.to_radians().cos();
    let south_slope = slope(south);
    let north_slope = slope(north);

    [northing(south), south_slope, 3.0 * rise - 2.0 * south_slope - north_slope, south_slope + north_slope - 2.0 * rise]
}

fn northing(latitude: f64) -> f64 {
    RADIUS * latitude.to_radians().tan().asinh()
}

pub fn from_degrees(points: &mut [Point]) {
    let cubics = &CUBICS[..=BANDS];
    for point in points {
        let position = point.y.abs().min(EDGE_LATITUDE) * (1.0 / BAND_HEIGHT);
        let band = (position as u32).min(BANDS as u32);
        let t = position - f64::from(band);

        let [a, b, c, d] = cubics[band as usize];
        let y = a + t * (b + t * (c + t * d));
        *point = Point::new(point.x * METRES_PER_DEGREE, y.copysign(point.y));
    }
}

pub fn to_degrees(points: &mut [Point]) {
    for point in points {
        *point = Point::new(point.x / METRES_PER_DEGREE, (point.y / RADIUS).sinh().atan().to_degrees());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cubics_are_within_a_millimetre_of_the_formula() {
        for step in -85_050..=85_050 {
            let latitude = f64::from(step) / 1000.0;
            let mut point = [Point::new(0.0, latitude)];
            from_degrees(&mut point);
            assert!((point[0].y - northing(latitude)).abs() < 1e-3, "{latitude}");
        }
    }

    #[test]
    fn the_poles_are_drawn_on_the_edge() {
        let mut corner = [Point::new(180.0, -90.0)];
        from_degrees(&mut corner);
        assert!((corner[0] - Point::new(20_037_508.342_789, -20_037_508.342_789)).length() < 1e-4);
    }
}
