//! Shade, slope and aspect from how the ground rises, with the values that `gdaldem` gives.

use crate::source::raster::Relief;

/// Shade runs from 1 to 255, slope from 0° to 90°, and aspect clockwise from north. Flat ground has no aspect.
#[inline(always)]
pub(super) fn derive(relief: Relief, east: &[f32], north: &[f32], out: &mut Vec<f32>) {
    let gradients = east.iter().zip(north).map(|(&east, &north)| (east, north));
    // Towards the sun.
    let ray = |azimuth: f32, altitude: f32| {
        let ((east, north), (up, level)) = (azimuth.to_radians().sin_cos(), altitude.to_radians().sin_cos());
        [east * level, north * level, up]
    };
    let lit = |ray: [f32; 3], east: f32, north: f32| {
        let lit = ray[2] - ray[0] * east - ray[1] * north;
        if lit < 0.0 { 0.0 } else { lit }
    };
    let shade = |lit: f32, east: f32, north: f32| 1.0 + 254.0 * lit / (1.0 + east * east + north * north).sqrt();
    out.clear();
    match relief {
        Relief::Shade(azimuth, altitude) => {
            let ray = ray(azimuth, altitude);
            out.extend(gradients.map(|(east, north)| shade(lit(ray, east, north), east, north)));
        }
        // Mark's method: of four lights, each counts by how squarely it meets the slope.
        Relief::SoftShade(altitude) => {
            let lights = [225.0, 270.0, 315.0, 360.0].map(|azimuth| (ray(azimuth, altitude), ray(azimuth, 0.0)));
            out.extend(gradients.map(|(east, north)| {
                let steepness = east * east + north * north;
                let weighed = |(ray, level): &([f32; 3], [f32; 3])| {
                    let along = (level[0] * east + level[1] * north).powi(2);
                    lit(*ray, east, north) * if steepness == 0.0 { 0.25 } else { along / steepness / 2.0 }
                };
                shade(lights.iter().map(weighed).sum(), east, north)
            }));
        }
        Relief::Slope => {
            out.extend(gradients.map(|(east, north)| (east * east + north * north).sqrt().atan().to_degrees()))
        }
        Relief::Aspect => out.extend(gradients.map(|(east, north)| match east == 0.0 && north == 0.0 {
            true => f32::NAN,
            false => (-east).atan2(-north).to_degrees().rem_euclid(360.0),
        })),
    }
}
