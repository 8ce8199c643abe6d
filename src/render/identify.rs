//! Finds the features that are drawn at a pixel. The map is drawn as usual, but onto a canvas of a few pixels around
//! that one, so that the answer agrees with the picture: widths and offsets count, and markers without room do not.

use super::painter::Scratch;
use super::pass::Pass;
use super::probe::{IdentifiedFeature, Probe};
use crate::error::Result;
use crate::geometry::Point;
use crate::map::{Map, View};
use crate::paint::{Image, Pixel};

/// How many pixels away, before the scale factor, a line or point may be.
const TOLERANCE: f64 = 3.0;
/// The most that the scale factor makes of the tolerance.
const MAX_RADIUS: f64 = 30.0;

/// The features of the numbered `layers` at a pixel: the top layer's first, and in each layer the nearest first.
pub fn identify(map: &Map, view: &View, (x, y): (u32, u32), layers: &[usize]) -> Result<Vec<IdentifiedFeature>> {
    view.check()?;

    let radius = (TOLERANCE * view.scale_factor).round().clamp(1.0, MAX_RADIUS);
    let side = 2 * radius as u32 + 1;
    let view_origin = Point::new(radius - f64::from(x), radius - f64::from(y));

    let mut probe = Probe::new(layers.to_vec(), radius as i64);
    Scratch::draw_on(Image::new(side, side, Pixel::CLEAR), |scratch| {
        Pass::new(map, view, view_origin, scratch, Some(&mut probe)).run()
    })?;
    Ok(probe.into_found())
}
