//! Filters that change each pixel by itself.

use crate::paint::{Image, Pixel};
use crate::style::Color;

/// Applies `filter` to each pixel that is not clear. Maps have long runs of one colour, which are filtered once.
pub fn map_pixels(image: &mut Image, filter: impl Fn(Pixel) -> Pixel) {
    let mut last_input = Pixel::CLEAR;
    let mut last_output = Pixel::CLEAR;

    for pixel in image.pixels_mut().iter_mut().filter(|pixel| pixel.alpha() > 0) {
        if *pixel != last_input {
            last_input = *pixel;
            last_output = filter(*pixel);
        }
        *pixel = last_output;
    }
}

/// The colour and the alpha, from 0 to 1.
pub(super) fn demultiply(pixel: Pixel) -> ([f64; 3], f64) {
    let [red, green, blue, alpha] = pixel.channels().map(f64::from);
    ([red, green, blue].map(|channel| channel / alpha), alpha / 255.0)
}

pub(super) fn from_premultiplied([red, green, blue]: [f64; 3], alpha: f64) -> Pixel {
    let alpha = alpha.clamp(0.0, 1.0);
    Pixel::from_channels([red, green, blue, alpha].map(|channel| (channel.max(0.0).min(alpha) * 255.0 + 0.5) as u8))
}

pub fn gray(pixel: Pixel) -> Pixel {
    let [red, green, blue, alpha] = pixel.channels();
    let luma = (0.30 * f32::from(red) + 0.59 * f32::from(green) + 0.11 * f32::from(blue)).round() as u8;
    Pixel::from_channels([luma, luma, luma, alpha])
}

pub fn invert(pixel: Pixel) -> Pixel {
    let [red, green, blue, alpha] = pixel.channels();
    Pixel::from_channels([alpha.saturating_sub(red), alpha.saturating_sub(green), alpha.saturating_sub(blue), alpha])
}

/// Mapnik puts the stops on a scale of 256, and each ramp ends one step short of the next colour.
pub fn colorize_alpha(pixel: Pixel, stops: &[(f64, Color)]) -> Pixel {
    let alpha = f64::from(pixel.alpha());
    let to_alpha = |offset: f64| (offset * 256.0).round();
    let (before, after) = stops.split_at(stops.partition_point(|&(offset, _)| to_alpha(offset) <= alpha));

    let color = match (before.last(), after.first()) {
        (Some(&(start, from)), Some(&(end, to))) => {
            from.mixed(to, (alpha - to_alpha(start)) / (to_alpha(end) - to_alpha(start) + 1.0))
        }
        (Some(&(_, color)), None) | (None, Some(&(_, color))) => color,
        (None, None) => Color::CLEAR,
    };
    Pixel::from_color(color).scaled(pixel.alpha())
}

/// The most transparent colour that gives the pixel when it is drawn over `key`.
pub fn color_to_alpha(pixel: Pixel, key: Color) -> Pixel {
    let (color, alpha) = demultiply(pixel);
    let key = key.to_array().map(|channel| f64::from(channel) / 255.0);

    let needed_opacity = |channel: usize| {
        let widest_difference = if color[channel] > key[channel] { 1.0 - key[channel] } else { -key[channel] };
        (color[channel] - key[channel]) / widest_difference
    };
    let opacity = (0..3).map(needed_opacity).fold(0.0, f64::max);

    from_premultiplied([0, 1, 2].map(|channel| color[channel] - key[channel] * (1.0 - opacity)), opacity * alpha)
}

/// Maps hue, saturation, lightness and alpha from 0..1 to a range each.
pub fn scale_hsla(pixel: Pixel, ranges: &[[f64; 2]; 4]) -> Pixel {
    let (color, alpha) = demultiply(pixel);
    let [hue, saturation, lightness] = rgb_to_hsl(color);
    let original = [hue, saturation, lightness, alpha];

    let [hue, saturation, lightness, alpha] = [0, 1, 2, 3].map(|component| {
        let [low, high] = ranges[component];
        (low + original[component] * (high - low)).clamp(0.0, 1.0)
    });
    from_premultiplied(hsl_to_rgb([hue, saturation, lightness]).map(|channel| alpha * channel), alpha)
}

/// The hue is in turns.
fn rgb_to_hsl([red, green, blue]: [f64; 3]) -> [f64; 3] {
    let max = red.max(green).max(blue);
    let min = red.min(green).min(blue);
    let chroma = max - min;
    let lightness = (max + min) / 2.0;

    let sixths = if chroma == 0.0 {
        0.0
    } else if max == red {
        ((green - blue) / chroma).rem_euclid(6.0)
    } else if max == green {
        2.0 + (blue - red) / chroma
    } else {
        4.0 + (red - green) / chroma
    };
    let saturation = if chroma > 0.0 { chroma / (1.0 - (2.0 * lightness - 1.0).abs()) } else { 0.0 };
    [sixths / 6.0, saturation, lightness]
}

fn hsl_to_rgb([hue, saturation, lightness]: [f64; 3]) -> [f64; 3] {
    let amplitude = saturation * lightness.min(1.0 - lightness);
    [0.0, 8.0, 4.0].map(|phase: f64| {
        let sector = (phase + hue * 12.0) % 12.0;
        lightness - amplitude * (sector - 3.0).min(9.0 - sector).clamp(-1.0, 1.0)
    })
}
