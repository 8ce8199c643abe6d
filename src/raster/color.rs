//! From a raster's planes to pixels: as they are, or through a `RasterColorizer`.

use fearless_simd::dispatch;

use super::{Stretch, relief};
use crate::paint::{LEVEL, Pixel};
use crate::source::raster::{Meaning, Relief, WRAP};
use crate::style::Color;
use crate::style::symbolizer::{Colorizer, StopMode};

/// Whole values are looked up in a table if the stops span fewer than this.
const MAX_TABLE: f32 = 70_000.0;
/// Added to a float below it, leaves the nearest whole number in the low bits. Unlike a cast, this becomes SIMD.
const ROUNDER: f32 = 8_388_608.0;

pub struct Colorist<'a> {
    colorizer: Option<&'a Colorizer>,
    /// The value of the first entry, and a colour for it and each whole value above; then one for voids.
    table: Option<(f32, Vec<Pixel>)>,
    derived: Vec<f32>,
    pixels: Vec<Pixel>,
}

#[inline(always)]
fn nearest(value: f32, most: f32) -> u32 {
    let value = if value > 0.0 { value } else { 0.0 };
    (if value < most { value } else { most } + ROUNDER).to_bits() & 0x7f_ffff
}

#[inline(always)]
fn pixel(red: f32, green: f32, blue: f32, alpha: f32) -> Pixel {
    let alpha = if red.is_nan() { 0 } else { nearest(alpha, 255.0) };
    let channel = |value: f32| nearest(value, 255.0).min(alpha);
    Pixel(channel(red) | channel(green) << 8 | channel(blue) << 16 | alpha << 24)
}

#[inline(always)]
fn unwrapped(value: f32, nodata: f32) -> f32 {
    let signed = if value >= WRAP / 2.0 - 0.5 { (value - WRAP).min(-1.0) } else { value };
    if (signed - nodata).abs() < 0.5 { f32::NAN } else { signed }
}

impl<'a> Colorist<'a> {
    pub fn new(colorizer: Option<&'a Colorizer>) -> Self {
        let table = colorizer.and_then(|colorizer| {
            let reach = colorizer.epsilon.ceil() + 1.0;
            let (low, high) =
                (colorizer.stops.first()?.value.floor() - 1.0, colorizer.stops.last()?.value.ceil() + reach);
            let colors =
                || (0..=(high - low) as u32).map(|step| color_of(colorizer, low + step as f32)).chain([Pixel::CLEAR]);
            (high - low < MAX_TABLE && low.abs() < MAX_TABLE).then(|| (low, colors().collect()))
        });
        Self { colorizer, table, derived: Vec::new(), pixels: Vec::new() }
    }

    /// Values without a colorizer have no colour, but for shade, which is grey.
    pub fn pixels(&mut self, stretch: &Stretch<'_>) -> &[Pixel] {
        let Self { colorizer, table, derived, pixels } = self;
        pixels.resize(stretch.planes[0].len(), Pixel::CLEAR);
        dispatch!(*LEVEL, _ => {
            let (planes, is_grey) = match (stretch.meaning, stretch.planes) {
                (Meaning::Gradients(relief), [east, north]) => {
                    relief::derive(relief, east, north, derived);
                    (std::slice::from_ref(&*derived), colorizer.is_none() && !matches!(relief, Relief::Slope | Relief::Aspect))
                }
                (Meaning::Wrapped { nodata }, [values]) => {
                    derived.clear();
                    derived.extend(values.iter().map(|&value| unwrapped(value, nodata)));
                    (std::slice::from_ref(&*derived), false)
                }
                (meaning, planes) => (planes, meaning == Meaning::Colors),
            };
            let are_whole = matches!(stretch.meaning, Meaning::Values { are_whole: true } | Meaning::Wrapped { .. });
            let each = pixels.iter_mut().zip(&planes[0]);
            match (planes, *colorizer, &*table) {
                ([_], ..) if is_grey => each.for_each(|(out, &grey)| *out = pixel(grey, grey, grey, 255.0)),
                ([_, alpha], ..) => each.zip(alpha).for_each(|((out, &grey), &alpha)| *out = pixel(grey, grey, grey, alpha)),
                ([_, green, blue], ..) => {
                    each.zip(green).zip(blue).for_each(|(((out, &r), &g), &b)| *out = pixel(r, g, b, 255.0));
                }
                ([_, green, blue, alpha], ..) => {
                    each.zip(green).zip(blue).zip(alpha).for_each(|((((out, &r), &g), &b), &a)| *out = pixel(r, g, b, a));
                }
                // As in Mapnik, a band of whole numbers stays one when it is resampled: fractions are cut off.
                (_, _, Some((low, colors))) if are_whole => {
                    let void = colors.len() as u32 - 1;
                    each.for_each(|(out, &value)| {
                        let place = nearest(value - 0.49_f32.copysign(value) - low, void as f32 - 1.0);
                        out.0 = if value.is_nan() { void } else { place };
                    });
                    pixels.iter_mut().for_each(|out| *out = colors[out.0 as usize]);
                }
                (_, Some(colorizer), _) => each.for_each(|(out, &value)| {
                    *out = color_of(colorizer, if are_whole { (value + 0.01_f32.copysign(value)).trunc() } else { value });
                }),
                _ => pixels.fill(Pixel::CLEAR),
            }
        });
        pixels
    }
}

fn color_of(colorizer: &Colorizer, value: f32) -> Pixel {
    let (below, above) = colorizer.stops.split_at(colorizer.stops.partition_point(|stop| stop.value <= value));
    let color = match (below.last(), above.first()) {
        _ if value.is_nan() => Color::CLEAR,
        (None, _) => colorizer.default_color,
        (Some(stop), _) if stop.mode == StopMode::Exact && value - stop.value >= colorizer.epsilon => {
            colorizer.default_color
        }
        (Some(stop), Some(next)) => {
            let (share, from, to) =
                ((value - stop.value) / (next.value - stop.value), stop.color.to_array(), next.color.to_array());
            // The four channels as the digits of one number, in this order.
            let as_number = |order: [usize; 4]| {
                let [from, to] = [from, to].map(|color| f64::from(u32::from_le_bytes(order.map(|at| color[at]))));
                let digits = ((from + f64::from(share) * (to - from)) as u32).to_le_bytes();
                order.map(|at| digits[at]).into()
            };
            match stop.mode {
                StopMode::Linear => [0, 1, 2, 3]
                    .map(|at| (f32::from(from[at]) + share * (f32::from(to[at]) - f32::from(from[at]))) as u8)
                    .into(),
                StopMode::LinearRgba => as_number([0, 1, 2, 3]),
                StopMode::LinearBgra => as_number([2, 1, 0, 3]),
                _ => stop.color,
            }
        }
        (Some(stop), None) => stop.color,
    };
    Pixel::from_color(color)
}
