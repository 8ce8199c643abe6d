//! Image filters.

mod blur;
mod color;
mod kernel;

use super::Image;
use crate::style::Filter;

pub fn apply(image: &mut Image, filter: &Filter, scale_factor: f64) {
    match filter {
        Filter::StackBlur(across, down) => {
            blur::stack_blur(image, radius(*across, scale_factor), radius(*down, scale_factor))
        }
        Filter::Blur => kernel::convolve(image, |around| around.iter().sum::<f32>() * 0.1111),
        Filter::Emboss => kernel::convolve(image, kernel::weighed([-2., -1., 0., -1., 1., 1., 0., 1., 2.])),
        Filter::Sharpen => kernel::convolve(image, kernel::weighed([0., -1., 0., -1., 5., -1., 0., -1., 0.])),
        Filter::EdgeDetect => kernel::convolve(image, kernel::weighed([0., 1., 0., 1., -4., 1., 0., 1., 0.])),
        Filter::Sobel => {
            let across = kernel::weighed([-1., 0., 1., -2., 0., 2., -1., 0., 1.]);
            let down = kernel::weighed([1., 2., 1., 0., 0., 0., -1., -2., -1.]);
            kernel::convolve(image, |around| across(around).hypot(down(around)));
        }
        Filter::XGradient => kernel::gradient(image, (1, 0)),
        Filter::YGradient => kernel::gradient(image, (0, 1)),
        Filter::Gray => color::each(image, color::gray),
        Filter::Invert => color::each(image, color::invert),
        Filter::ScaleHsla(ranges) => color::each(image, |pixel| color::scale_hsla(pixel, ranges)),
        Filter::ColorizeAlpha(stops) => color::each(image, |pixel| color::colorize_alpha(pixel, stops)),
        Filter::ColorToAlpha(key) => color::each(image, |pixel| color::color_to_alpha(pixel, *key)),
        Filter::Protanope => color::each(image, |pixel| color::PROTANOPE.simulate(pixel)),
        Filter::Deuteranope => color::each(image, |pixel| color::DEUTERANOPE.simulate(pixel)),
        Filter::Tritanope => color::each(image, |pixel| color::TRITANOPE.simulate(pixel)),
    }
}

/// As in Mapnik, a blur reaches 254 pixels at most.
fn radius(given: u32, scale_factor: f64) -> u32 {
    (f64::from(given) * scale_factor).min(254.0) as u32
}

/// How far beyond the image these filters look.
pub fn reach(filters: &[Filter], scale_factor: f64) -> u32 {
    let each =
        filters.iter().map(|filter| if let Filter::StackBlur(across, down) = filter { *across.max(down) } else { 0 });
    radius(each.max().unwrap_or(0), scale_factor)
}
