//! The compositing operators. Most follow the SVG compositing specification; the others are Mapnik's own.

use fearless_simd::dispatch;

use super::Pixel;
use super::blend::{LEVEL, over_span};
use crate::style::CompOp;

/// Whether drawing nothing with `op` leaves what is below as it is.
pub(super) fn spares_the_uncovered(op: CompOp) -> bool {
    use CompOp::{Clear, Contrast, Divide, DstAtop, DstIn, GrainExtract, LinearBurn, Src, SrcIn, SrcOut};
    !matches!(op, Clear | Src | SrcIn | DstIn | SrcOut | DstAtop | Contrast | GrainExtract | Divide | LinearBurn)
}

/// Combines a row of pixels that all have the same `cover`.
pub(super) fn span(op: CompOp, below: &mut [Pixel], above: &[Pixel], cover: u32) {
    match op {
        CompOp::SrcOver => over_span(below, above, cover),
        CompOp::Multiply => dispatch!(*LEVEL, _ => {
            for (below, above) in below.iter_mut().zip(above) {
                *below = multiply(above.scaled(cover), *below);
            }
        }),
        CompOp::SrcAtop => dispatch!(*LEVEL, _ => {
            for (below, above) in below.iter_mut().zip(above) {
                *below = atop(above.scaled(cover), *below);
            }
        }),
        CompOp::Darken => dispatch!(*LEVEL, _ => {
            for (below, above) in below.iter_mut().zip(above) {
                *below = darken(above.scaled(cover), *below);
            }
        }),
        _ if spares_the_uncovered(op) => {
            let drawn = below.iter_mut().zip(above).filter(|(_, above)| above.alpha() > 0);
            drawn.for_each(|(below, &above)| *below = apply(op, above, *below, cover));
        }
        _ => below.iter_mut().zip(above).for_each(|(below, &above)| *below = apply(op, above, *below, cover)),
    }
}

/// In each channel, the darker of the two ways to lay one over the other.
#[inline(always)]
fn darken(above: Pixel, below: Pixel) -> Pixel {
    let (first, second) = (above.over(below).0, below.over(above).0);
    let channel = |mask: u32| (first & mask).min(second & mask);
    Pixel(channel(0xff) | channel(0xff00) | channel(0xff_0000) | (first & 0xff00_0000))
}

#[inline(always)]
fn atop(above: Pixel, below: Pixel) -> Pixel {
    let channel = |shift: u32| {
        let sum = ((above.0 >> shift) & 255) * below.alpha() + ((below.0 >> shift) & 255) * (255 - above.alpha());
        ((sum + 255) >> 8) << shift
    };
    Pixel(channel(0) | channel(8) | channel(16) | channel(24))
}

#[inline(always)]
fn multiply(above: Pixel, below: Pixel) -> Pixel {
    let (above_left, below_left) = (255 - above.alpha(), 255 - below.alpha());
    let channel = |shift: u32| {
        let (source, target) = ((above.0 >> shift) & 255, (below.0 >> shift) & 255);
        ((source * (target + below_left) + target * above_left + 255) >> 8) << shift
    };
    Pixel(channel(0) | channel(8) | channel(16) | channel(24))
}

/// `above`, covering `cover` / 255 of the pixel, combined with `below`.
pub(super) fn apply(op: CompOp, above: Pixel, below: Pixel, cover: u32) -> Pixel {
    use CompOp as Op;
    let unit = |pixel: Pixel| pixel.channels().map(|channel| f32::from(channel) / 255.0);
    let share = cover as f32 / 255.0;
    let (source, target) = (unit(above.scaled(cover)), unit(below));
    let (sa, da) = (source[3], target[3]);
    let union = sa + da - sa * da;
    // Porter and Duff's operators: how much of the source and of the target remains.
    let weigh = |of_source: f32, of_target: f32| [0, 1, 2, 3].map(|at| source[at] * of_source + target[at] * of_target);
    let each = |alpha: f32, mix: &dyn Fn(f32, f32) -> f32| {
        [mix(source[0], target[0]), mix(source[1], target[1]), mix(source[2], target[2]), alpha]
    };
    // Blend modes, by what they give where both are present.
    let blend = |both: &dyn Fn(f32, f32) -> f32| each(union, &|s, d| both(s, d) + s * (1.0 - da) + d * (1.0 - sa));
    let hard_light = |s: f32, d: f32, dark: bool| if dark { 2.0 * s * d } else { sa * da - 2.0 * (da - d) * (sa - s) };
    let result = match op {
        Op::SrcOver => return above.scaled(cover).over(below),
        Op::Multiply => return multiply(above.scaled(cover), below),
        Op::Dst => return below,
        _ if sa == 0.0 && spares_the_uncovered(op) => return below,
        Op::Clear => weigh(0.0, 1.0 - share),
        Op::Src => weigh(1.0, 1.0 - share),
        Op::DstOver => weigh(1.0 - da, 1.0),
        Op::SrcIn => weigh(da, 1.0 - share),
        Op::DstIn => weigh(0.0, 1.0 - share + sa),
        Op::SrcOut => weigh(1.0 - da, 1.0 - share),
        Op::DstOut => weigh(0.0, 1.0 - sa),
        Op::SrcAtop => return atop(above.scaled(cover), below),
        Op::DstAtop => weigh(1.0 - da, 1.0 - share + sa),
        Op::Xor => weigh(1.0 - da, 1.0 - sa),
        Op::Plus => weigh(1.0, 1.0),
        Op::Minus => each(union, &|s, d| d - s),
        Op::Screen => each(union, &|s, d| s + d - s * d),
        Op::Overlay => blend(&|s, d| hard_light(s, d, 2.0 * d < da)),
        Op::HardLight => blend(&|s, d| hard_light(s, d, 2.0 * s < sa)),
        Op::Darken => return darken(above.scaled(cover), below),
        Op::Lighten => blend(&|s, d| (s * da).max(d * sa)),
        Op::ColorDodge => blend(&|s, d| if s * da + d * sa >= sa * da { sa * da } else { d * sa / (1.0 - s / sa) }),
        Op::ColorBurn => {
            blend(&|s, d| if s * da + d * sa <= sa * da { 0.0 } else { sa * (s * da + d * sa - sa * da) / s })
        }
        Op::SoftLight => blend(&|s, d| soft_light(s, sa, d, da)),
        Op::Difference => each(union, &|s, d| s + d - 2.0 * (s * da).min(d * sa)),
        Op::Exclusion => blend(&|s, d| s * da + d * sa - 2.0 * s * d),
        Op::Contrast => each(da, &|s, d| (d - da / 2.0) * (2.0 * s - sa + 1.0) + da / 2.0),
        Op::Invert => each(union, &|_, d| (da - d) * sa + d * (1.0 - sa)),
        Op::InvertRgb => each(union, &|s, d| (da - d) * s + d * (1.0 - sa)),
        Op::GrainMerge => each(union, &|s, d| s + d - 0.5),
        // Mapnik keeps only what both cover, and pays no heed to smooth edges or to a group's opacity.
        Op::GrainExtract => {
            let (whole, alpha) = (unit(above), unit(above)[3] * da);
            let [red, green, blue] = [0, 1, 2].map(|at| (target[at] - whole[at] + 0.5).clamp(0.0, 1.0) * alpha);
            [red, green, blue, alpha]
        }
        Op::LinearDodge => each(union, &|s, d| s + d),
        Op::LinearBurn => each(union, &|s, d| s + d - 1.0),
        Op::Divide => each(union, &|s, d| d / (s + 1.0 / 255.0)),
        Op::Color => {
            let [red, green, blue] = with_lightness_of(source, target);
            [red, green, blue, union]
        }
        Op::Hue | Op::Saturation | Op::Value => {
            let (ours, theirs) = (hsv(source), hsv(target));
            let from_source = [Op::Hue, Op::Saturation, Op::Value].map(|part| part == op);
            let [red, green, blue] = rgb([0, 1, 2].map(|at| if from_source[at] { ours[at] } else { theirs[at] }));
            [red, green, blue, union]
        }
    };
    let alpha = result[3].clamp(0.0, 1.0);
    Pixel::from_channels(result.map(|channel| (channel.min(alpha) * 255.0 + 0.5) as u8))
}

fn soft_light(s: f32, sa: f32, d: f32, da: f32) -> f32 {
    let (plain, light) = (if da > 0.0 { d / da } else { 0.0 }, 2.0 * s - sa);
    match () {
        () if light < 0.0 => d * (sa + (1.0 - plain) * light),
        () if 8.0 * d <= da => d * (sa + (1.0 - plain) * light * (3.0 - 8.0 * plain)),
        () => d * sa + (plain.sqrt() * da - d) * light,
    }
}

/// The hue and HSL saturation of `source`, as light as `target`.
fn with_lightness_of(source: [f32; 4], target: [f32; 4]) -> [f32; 3] {
    let lightness = |[red, green, blue, _]: [f32; 4]| (red.max(green).max(blue) + red.min(green).min(blue)) / 2.0;
    let (from, to) = (lightness(source), lightness(target));
    let stretch = to.min(1.0 - to) / from.min(1.0 - from).max(f32::EPSILON);
    [0, 1, 2].map(|at| to + (source[at] - from) * stretch)
}

/// Hue in sixths of a turn, saturation and value.
fn hsv([red, green, blue, _]: [f32; 4]) -> [f32; 3] {
    let (high, low) = (red.max(green).max(blue), red.min(green).min(blue));
    let hue = match high - low {
        0.0 => return [0.0, 0.0, high],
        range if high == red => (green - blue) / range,
        range if high == green => 2.0 + (blue - red) / range,
        range => 4.0 + (red - green) / range,
    };
    [hue.rem_euclid(6.0), (high - low) / high, high]
}

fn rgb([hue, saturation, value]: [f32; 3]) -> [f32; 3] {
    [5.0, 3.0, 1.0].map(|phase: f32| {
        let turn = (phase + hue) % 6.0;
        value * (1.0 - saturation * turn.min(4.0 - turn).clamp(0.0, 1.0))
    })
}
