//! The filters of a style's `image-filters` and `direct-image-filters`.

mod blur;
mod color;
mod color_blind;
mod kernel;

use color::map_pixels;
use kernel::{Neighbourhood, convolve, weighted_sum};

use super::Image;
use crate::style::Filter;

/// In pixels, as in Mapnik.
const MAX_BLUR_RADIUS: f64 = 254.0;
/// A ninth, as Mapnik rounds it.
const BOX_BLUR_WEIGHT: f32 = 0.1111;

const EMBOSS: Neighbourhood = [-2., -1., 0., -1., 1., 1., 0., 1., 2.];
const SHARPEN: Neighbourhood = [0., -1., 0., -1., 5., -1., 0., -1., 0.];
const EDGE_DETECT: Neighbourhood = [0., 1., 0., 1., -4., 1., 0., 1., 0.];
const SOBEL_X: Neighbourhood = [-1., 0., 1., -2., 0., 2., -1., 0., 1.];
const SOBEL_Y: Neighbourhood = [1., 2., 1., 0., 0., 0., -1., -2., -1.];

pub fn apply(image: &mut Image, filter: &Filter, scale_factor: f64) {
    match filter {
        Filter::StackBlur(x, y) => {
            blur::stack_blur(image, blur_radius(*x, scale_factor), blur_radius(*y, scale_factor));
        }

        Filter::Blur => convolve(image, |samples| samples.iter().sum::<f32>() * BOX_BLUR_WEIGHT),
        Filter::Emboss => convolve(image, weighted_sum(EMBOSS)),
        Filter::Sharpen => convolve(image, weighted_sum(SHARPEN)),
        Filter::EdgeDetect => convolve(image, weighted_sum(EDGE_DETECT)),
        Filter::Sobel => {
            convolve(image, |samples| weighted_sum(SOBEL_X)(samples).hypot(weighted_sum(SOBEL_Y)(samples)));
        }
        Filter::XGradient => kernel::gradient(image, (1, 0)),
        Filter::YGradient => kernel::gradient(image, (0, 1)),

        Filter::Gray => map_pixels(image, color::gray),
        Filter::Invert => map_pixels(image, color::invert),
        Filter::ScaleHsla(ranges) => map_pixels(image, |pixel| color::scale_hsla(pixel, ranges)),
        Filter::ColorizeAlpha(stops) => map_pixels(image, |pixel| color::colorize_alpha(pixel, stops)),
        Filter::ColorToAlpha(key) => map_pixels(image, |pixel| color::color_to_alpha(pixel, *key)),
        Filter::Protanope => map_pixels(image, |pixel| color_blind::PROTANOPE.simulate(pixel)),
        Filter::Deuteranope => map_pixels(image, |pixel| color_blind::DEUTERANOPE.simulate(pixel)),
        Filter::Tritanope => map_pixels(image, |pixel| color_blind::TRITANOPE.simulate(pixel)),
    }
}

fn blur_radius(unscaled: u32, scale_factor: f64) -> u32 {
    (f64::from(unscaled) * scale_factor).min(MAX_BLUR_RADIUS) as u32
}

/// How many pixels away from a pixel the filter reads.
pub fn radius(filter: &Filter, scale_factor: f64) -> u32 {
    use Filter::*;
    match filter {
        StackBlur(x, y) => blur_radius(*x.max(y), scale_factor),
        Blur | Emboss | Sharpen | EdgeDetect | Sobel | XGradient | YGradient => 1,
        Gray | Invert | ScaleHsla(_) | ColorizeAlpha(_) | ColorToAlpha(_) | Protanope | Deuteranope | Tritanope => 0,
    }
}

/// The margin that `image-filters-inflate` draws. As in Mapnik, it is that of the widest stack blur alone.
pub fn inflation(filters: &[Filter], scale_factor: f64) -> u32 {
    let blurs = filters.iter().filter(|filter| matches!(filter, Filter::StackBlur(..)));
    blurs.map(|blur| radius(blur, scale_factor)).max().unwrap_or(0)
}
