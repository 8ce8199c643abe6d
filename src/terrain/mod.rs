//! Sources that are worked out from an elevation model: shade, slope, aspect, contour lines, and features with heights.

mod blocks;
mod contours;
mod draped;
mod gradients;
mod ground;
mod heights;
mod interval;
mod marching;
pub mod rgb;

use std::sync::Arc;

use crate::crs::Crs;
use crate::error::Result;
use crate::source::raster::Relief;
use crate::source::{Parameters, Source};

const KINDS: [&str; 4] = ["hillshade", "slope", "aspect", "contours"];

/// The light of a hillshade, in degrees: from the north-west, halfway up the sky.
const DEFAULT_AZIMUTH: f64 = 315.0;
const DEFAULT_ALTITUDE: f64 = 45.0;

/// Wraps a source in `crs` as its `terrain` or `elevation` parameter asks. Without those, returns it as it is.
pub fn derive(heights: Arc<dyn Source>, crs: &Crs, parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let Some(kind) = parameters.text("terrain") else { return draped::open(heights, crs, parameters) };
    if heights.as_raster().is_none() {
        return Err(parameters.error("terrain", "terrain needs a datasource of type gdal, raster or pgraster"));
    }

    let relief = match kind {
        "contours" => return contours::open(heights, parameters),
        "slope" => Relief::Slope,
        "aspect" => Relief::Aspect,
        "hillshade" => hillshade(parameters)?,
        _ => {
            let error = parameters.error("terrain", format!("terrain cannot be \"{kind}\""));
            return Err(error.help(format!("expected one of {}", KINDS.join(", "))).suggest(kind, KINDS));
        }
    };

    let exaggeration = parameters.get("exaggeration")?.unwrap_or(1.0);
    Ok(Arc::new(gradients::Gradients { heights, crs: crs.clone(), exaggeration, relief }))
}

fn hillshade(parameters: &mut Parameters<'_>) -> Result<Relief> {
    let altitude = parameters.get::<f64>("altitude")?.unwrap_or(DEFAULT_ALTITUDE) as f32;
    if parameters.get("multidirectional")? == Some(true) {
        return Ok(Relief::SoftShade(altitude));
    }

    let azimuth = parameters.get::<f64>("azimuth")?.unwrap_or(DEFAULT_AZIMUTH) as f32;
    Ok(Relief::Shade(azimuth, altitude))
}
