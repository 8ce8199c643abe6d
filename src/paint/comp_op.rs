//! The compositing operators. Most follow the SVG compositing specification; the others are Mapnik's own.
//!
//! Formulas use the specification's names: `s` and `d` are a premultiplied channel of the source and of the
//! destination, from 0 to 1, and `sa` and `da` are their alphas.

use fearless_simd::dispatch;

use super::Pixel;
use super::blend::{LEVEL, over_span};
use crate::style::CompOp;

const ALPHA: usize = 3;

/// Whether a clear source leaves the destination as it is, so that unpainted pixels can be skipped.
pub(super) fn ignores_clear_source(op: CompOp) -> bool {
    use CompOp::{Clear, Contrast, Divide, DstAtop, DstIn, GrainExtract, LinearBurn, Src, SrcIn, SrcOut};
    !matches!(op, Clear | Src | SrcIn | DstIn | SrcOut | DstAtop | Contrast | GrainExtract | Divide | LinearBurn)
}

/// [`apply`] for a row of pixels that all have the same `cover`. The common operators have SIMD loops.
pub(super) fn apply_span(op: CompOp, below: &mut [Pixel], above: &[Pixel], cover: u32) {
    match op {
        CompOp::SrcOver => over_span(below, above, cover),
        CompOp::Multiply => dispatch!(*LEVEL, _ => {
            for (below, above) in below.iter_mut().zip(above) {
                *below = multiply(above.scaled(cover), *below);
            }
        }),
        CompOp::SrcAtop => dispatch!(*LEVEL, _ => {
            for (below, above) in below.iter_mut().zip(above) {
                *below = src_atop(above.scaled(cover), *below);
            }
        }),
        CompOp::Darken => dispatch!(*LEVEL, _ => {
            for (below, above) in below.iter_mut().zip(above) {
                *below = darken(above.scaled(cover), *below);
            }
        }),
        _ if ignores_clear_source(op) => {
            let painted = below.iter_mut().zip(above).filter(|(_, above)| above.alpha() > 0);
            painted.for_each(|(below, &above)| *below = apply(op, above, *below, cover));
        }
        _ => below.iter_mut().zip(above).for_each(|(below, &above)| *below = apply(op, above, *below, cover)),
    }
}

/// In each channel, the darker of the two ways to draw one pixel over the other.
#[inline(always)]
fn darken(above: Pixel, below: Pixel) -> Pixel {
    let over = above.over(below).0;
    let under = below.over(above).0;

    let channel = |mask: u32| (over & mask).min(under & mask);
    Pixel(channel(0xff) | channel(0xff00) | channel(0xff_0000) | (over & 0xff00_0000))
}

#[inline(always)]
fn src_atop(above: Pixel, below: Pixel) -> Pixel {
    let channel = |shift: u32| {
        let (s, d) = ((above.0 >> shift) & 255, (below.0 >> shift) & 255);
        ((s * below.alpha() + d * (255 - above.alpha()) + 255) >> 8) << shift
    };
    Pixel(channel(0) | channel(8) | channel(16) | channel(24))
}

#[inline(always)]
fn multiply(above: Pixel, below: Pixel) -> Pixel {
    let above_transparency = 255 - above.alpha();
    let below_transparency = 255 - below.alpha();

    let channel = |shift: u32| {
        let (s, d) = ((above.0 >> shift) & 255, (below.0 >> shift) & 255);
        ((s * (d + below_transparency) + d * above_transparency + 255) >> 8) << shift
    };
    Pixel(channel(0) | channel(8) | channel(16) | channel(24))
}

/// Combines `above`, which covers `cover` / 255 of the pixel, with `below`.
pub(super) fn apply(op: CompOp, above: Pixel, below: Pixel, cover: u32) -> Pixel {
    use CompOp as Op;

    let to_floats = |pixel: Pixel| pixel.channels().map(|channel| f32::from(channel) / 255.0);
    let source = to_floats(above.scaled(cover));
    let destination = to_floats(below);
    let (sa, da) = (source[ALPHA], destination[ALPHA]);
    let union = sa + da - sa * da;
    let uncovered = 1.0 - cover as f32 / 255.0;

    // Porter and Duff's operators keep a fraction of the source and a fraction of the destination.
    let porter_duff = |of_source: f32, of_destination: f32| {
        [0, 1, 2, 3].map(|channel| source[channel] * of_source + destination[channel] * of_destination)
    };
    let per_channel = |alpha: f32, mix: &dyn Fn(f32, f32) -> f32| {
        [mix(source[0], destination[0]), mix(source[1], destination[1]), mix(source[2], destination[2]), alpha]
    };
    // Blend modes differ only where the source and the destination overlap.
    let blend =
        |overlap: &dyn Fn(f32, f32) -> f32| per_channel(union, &|s, d| overlap(s, d) + s * (1.0 - da) + d * (1.0 - sa));
    let multiplied = |s: f32, d: f32| 2.0 * s * d;
    let screened = |s: f32, d: f32| sa * da - 2.0 * (da - d) * (sa - s);

    let result = match op {
        Op::SrcOver => return above.scaled(cover).over(below),
        Op::Multiply => return multiply(above.scaled(cover), below),
        Op::Dst => return below,
        _ if sa == 0.0 && ignores_clear_source(op) => return below,
        Op::SrcAtop => return src_atop(above.scaled(cover), below),
        Op::Darken => return darken(above.scaled(cover), below),

        Op::Clear => porter_duff(0.0, uncovered),
        Op::Src => porter_duff(1.0, uncovered),
        Op::DstOver => porter_duff(1.0 - da, 1.0),
        Op::SrcIn => porter_duff(da, uncovered),
        Op::DstIn => porter_duff(0.0, uncovered + sa),
        Op::SrcOut => porter_duff(1.0 - da, uncovered),
        Op::DstOut => porter_duff(0.0, 1.0 - sa),
        Op::DstAtop => porter_duff(1.0 - da, uncovered + sa),
        Op::Xor => porter_duff(1.0 - da, 1.0 - sa),
        Op::Plus => porter_duff(1.0, 1.0),

        Op::Overlay => blend(&|s, d| if 2.0 * d < da { multiplied(s, d) } else { screened(s, d) }),
        Op::HardLight => blend(&|s, d| if 2.0 * s < sa { multiplied(s, d) } else { screened(s, d) }),
        Op::Lighten => blend(&|s, d| (s * da).max(d * sa)),
        Op::ColorDodge => blend(&|s, d| if s * da + d * sa >= sa * da { sa * da } else { d * sa / (1.0 - s / sa) }),
        Op::ColorBurn => {
            blend(&|s, d| if s * da + d * sa <= sa * da { 0.0 } else { sa * (s * da + d * sa - sa * da) / s })
        }
        Op::SoftLight => blend(&|s, d| soft_light(s, sa, d, da)),
        Op::Exclusion => blend(&|s, d| s * da + d * sa - 2.0 * s * d),

        Op::Minus => per_channel(union, &|s, d| d - s),
        Op::Screen => per_channel(union, &|s, d| s + d - s * d),
        Op::Difference => per_channel(union, &|s, d| s + d - 2.0 * (s * da).min(d * sa)),
        Op::Contrast => per_channel(da, &|s, d| (d - da / 2.0) * (2.0 * s - sa + 1.0) + da / 2.0),
        Op::Invert => per_channel(union, &|_, d| (da - d) * sa + d * (1.0 - sa)),
        Op::InvertRgb => per_channel(union, &|s, d| (da - d) * s + d * (1.0 - sa)),
        Op::GrainMerge => per_channel(union, &|s, d| s + d - 0.5),
        Op::LinearDodge => per_channel(union, &|s, d| s + d),
        Op::LinearBurn => per_channel(union, &|s, d| s + d - 1.0),
        Op::Divide => per_channel(union, &|s, d| d / (s + 1.0 / 255.0)),
        // Mapnik ignores the cover here: both antialiasing and a group's opacity.
        Op::GrainExtract => grain_extract(to_floats(above), destination),

        Op::Color => with_alpha(with_lightness_of(source, destination), union),
        Op::Hue | Op::Saturation | Op::Value => with_alpha(replace_hsv_component(op, source, destination), union),
    };

    let alpha = result[ALPHA].clamp(0.0, 1.0);
    Pixel::from_channels(result.map(|channel| (channel.min(alpha) * 255.0 + 0.5) as u8))
}

fn with_alpha([red, green, blue]: [f32; 3], alpha: f32) -> [f32; 4] {
    [red, green, blue, alpha]
}

/// As in Mapnik, only what both cover is kept.
fn grain_extract(source: [f32; 4], destination: [f32; 4]) -> [f32; 4] {
    let alpha = source[ALPHA] * destination[ALPHA];
    let color = [0, 1, 2].map(|channel| (destination[channel] - source[channel] + 0.5).clamp(0.0, 1.0) * alpha);
    with_alpha(color, alpha)
}

fn soft_light(s: f32, sa: f32, d: f32, da: f32) -> f32 {
    let demultiplied = if da > 0.0 { d / da } else { 0.0 };
    let light = 2.0 * s - sa;

    if light < 0.0 {
        d * (sa + (1.0 - demultiplied) * light)
    } else if 8.0 * d <= da {
        d * (sa + (1.0 - demultiplied) * light * (3.0 - 8.0 * demultiplied))
    } else {
        d * sa + (demultiplied.sqrt() * da - d) * light
    }
}

/// The hue and HSL saturation of `source`, with the lightness of `destination`.
fn with_lightness_of(source: [f32; 4], destination: [f32; 4]) -> [f32; 3] {
    let lightness = |[red, green, blue, _]: [f32; 4]| (red.max(green).max(blue) + red.min(green).min(blue)) / 2.0;
    let (from, to) = (lightness(source), lightness(destination));

    let chroma_scale = to.min(1.0 - to) / from.min(1.0 - from).max(f32::EPSILON);
    [0, 1, 2].map(|channel| to + (source[channel] - from) * chroma_scale)
}

/// The destination, with the source's hue, saturation or value: whichever `op` names.
fn replace_hsv_component(op: CompOp, source: [f32; 4], destination: [f32; 4]) -> [f32; 3] {
    let component = match op {
        CompOp::Hue => 0,
        CompOp::Saturation => 1,
        _ => 2,
    };

    let mut hsv = rgb_to_hsv(destination);
    hsv[component] = rgb_to_hsv(source)[component];
    hsv_to_rgb(hsv)
}

/// The hue is in sixths of a turn.
fn rgb_to_hsv([red, green, blue, _]: [f32; 4]) -> [f32; 3] {
    let max = red.max(green).max(blue);
    let min = red.min(green).min(blue);

    let hue = match max - min {
        0.0 => return [0.0, 0.0, max],
        chroma if max == red => (green - blue) / chroma,
        chroma if max == green => 2.0 + (blue - red) / chroma,
        chroma => 4.0 + (red - green) / chroma,
    };
    [hue.rem_euclid(6.0), (max - min) / max, max]
}

fn hsv_to_rgb([hue, saturation, value]: [f32; 3]) -> [f32; 3] {
    [5.0, 3.0, 1.0].map(|phase: f32| {
        let sector = (phase + hue) % 6.0;
        value * (1.0 - saturation * sector.min(4.0 - sector).clamp(0.0, 1.0))
    })
}
