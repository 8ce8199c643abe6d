//! Hillshade, slope and aspect from the ground's gradient, with the values that `gdaldem` gives.
//!
//! `east` and `north` are how much the ground rises in those directions, for each unit of distance.

use crate::source::raster::Relief;

/// The four lights of multidirectional shading, in degrees.
const SOFT_AZIMUTHS: [f32; 4] = [225.0, 270.0, 315.0, 360.0];

/// Replaces `output` with a value for each gradient.
///
/// Shade runs from 1 to 255, slope from 0° to 90°, and aspect clockwise from north. Flat ground has no aspect.
#[inline(always)]
pub(super) fn derive(relief: Relief, east: &[f32], north: &[f32], output: &mut Vec<f32>) {
    let gradients = east.iter().zip(north).map(|(&east, &north)| (east, north));

    output.clear();
    match relief {
        Relief::Shade(azimuth, altitude) => {
            let light = Light::new(azimuth, altitude);
            output.extend(gradients.map(|(east, north)| shade(light.illumination(east, north), east, north)));
        }
        Relief::SoftShade(altitude) => {
            let lights = SOFT_AZIMUTHS.map(|azimuth| (Light::new(azimuth, altitude), Light::new(azimuth, 0.0)));
            output.extend(gradients.map(|(east, north)| shade(soft_illumination(&lights, east, north), east, north)));
        }
        Relief::Slope => output.extend(gradients.map(|(east, north)| slope(east, north))),
        Relief::Aspect => output.extend(gradients.map(|(east, north)| aspect(east, north))),
    }
}

/// The unit vector towards a light.
#[derive(Clone, Copy)]
struct Light {
    east: f32,
    north: f32,
    up: f32,
}

impl Light {
    #[inline(always)]
    fn new(azimuth: f32, altitude: f32) -> Self {
        let (east, north) = azimuth.to_radians().sin_cos();
        let (up, horizontal) = altitude.to_radians().sin_cos();
        Self { east: east * horizontal, north: north * horizontal, up }
    }

    /// The dot product with the ground's normal, before that is scaled to unit length. It is 0 in shadow.
    #[inline(always)]
    fn illumination(self, east: f32, north: f32) -> f32 {
        let dot = self.up - self.east * east - self.north * north;
        if dot < 0.0 { 0.0 } else { dot }
    }
}

/// Mark's method: each light counts by how squarely it meets the slope. Each comes with its horizontal bearing.
#[inline(always)]
fn soft_illumination(lights: &[(Light, Light); 4], east: f32, north: f32) -> f32 {
    let steepness_squared = east * east + north * north;
    let weighted = lights.iter().map(|(light, bearing)| {
        let along_squared = (bearing.east * east + bearing.north * north).powi(2);
        let weight = if steepness_squared == 0.0 { 0.25 } else { along_squared / steepness_squared / 2.0 };
        light.illumination(east, north) * weight
    });
    weighted.sum()
}

#[inline(always)]
fn shade(illumination: f32, east: f32, north: f32) -> f32 {
    1.0 + 254.0 * illumination / (1.0 + east * east + north * north).sqrt()
}

#[inline(always)]
fn slope(east: f32, north: f32) -> f32 {
    (east * east + north * north).sqrt().atan().to_degrees()
}

#[inline(always)]
fn aspect(east: f32, north: f32) -> f32 {
    if east == 0.0 && north == 0.0 {
        return f32::NAN;
    }
    (-east).atan2(-north).to_degrees().rem_euclid(360.0)
}
