//! From a raster's planes to pixels: as they are, or through a `RasterColorizer`.

use fearless_simd::dispatch;

use super::{RowSpan, relief};
use crate::paint::{LEVEL, Pixel};
use crate::source::raster::{CellKind, Relief};
use crate::style::Color;
use crate::style::symbolizer::{Colorizer, StopMode};

/// Integer values are looked up in a table if the stops span fewer than this.
const MAX_TABLE_SIZE: f32 = 70_000.0;

/// 2²³. Adding it to a smaller float rounds that, and leaves the integer in the mantissa. Unlike a cast, this
/// becomes SIMD.
const ROUNDING_BIAS: f32 = 8_388_608.0;
const MANTISSA_BITS: u32 = 0x7f_ffff;

/// Turns resampled values into pixels.
pub struct ColorMapper<'a> {
    colorizer: Option<&'a Colorizer>,
    table: Option<ColorTable>,
    /// A buffer for values that are worked out from the planes, such as shade.
    derived: Vec<f32>,
    pixels: Vec<Pixel>,
}

impl<'a> ColorMapper<'a> {
    pub fn new(colorizer: Option<&'a Colorizer>) -> Self {
        Self { colorizer, table: colorizer.and_then(ColorTable::new), derived: Vec::new(), pixels: Vec::new() }
    }

    /// Without a colorizer, shade is grey and other values are clear.
    pub fn pixels(&mut self, span: &RowSpan<'_>) -> &[Pixel] {
        let Self { colorizer, table, derived, pixels } = self;
        pixels.resize(span.planes[0].len(), Pixel::CLEAR);
        let are_integers = span.meaning == CellKind::Values { is_integer: true };

        dispatch!(*LEVEL, _ => {
            let planes = derive_planes(span, derived);
            let is_grey = match span.meaning {
                CellKind::Gradients(relief) => colorizer.is_none() && !matches!(relief, Relief::Slope | Relief::Aspect),
                meaning => meaning == CellKind::Colors,
            };

            if is_grey || planes.len() > 1 {
                copy_colors(planes, pixels);
            } else if are_integers && let Some(table) = table {
                table.look_up(&planes[0], pixels);
            } else if let Some(colorizer) = colorizer {
                for (pixel, &value) in pixels.iter_mut().zip(&planes[0]) {
                    *pixel = colorize(colorizer, if are_integers { truncate(value) } else { value });
                }
            } else {
                pixels.fill(Pixel::CLEAR);
            }
        });
        pixels
    }
}

/// The span's planes as they are, or the one plane that is worked out from them.
#[inline(always)]
fn derive_planes<'a>(span: &RowSpan<'a>, derived: &'a mut Vec<f32>) -> &'a [Vec<f32>] {
    let (CellKind::Gradients(relief), [east, north]) = (span.meaning, span.planes) else { return span.planes };
    relief::derive(relief, east, north, derived);
    std::slice::from_ref(derived)
}

/// As in Mapnik, a band of integers stays one when it is resampled: fractions are cut off. The nudge keeps a
/// rounding error from costing a whole step.
#[inline(always)]
fn truncate(value: f32) -> f32 {
    (value + 0.01_f32.copysign(value)).trunc()
}

/// From planes of grey or RGB, with or without alpha.
#[inline(always)]
fn copy_colors(planes: &[Vec<f32>], pixels: &mut [Pixel]) {
    let targets = pixels.iter_mut().zip(&planes[0]);
    match planes {
        [_, alpha] => targets.zip(alpha).for_each(|((pixel, &grey), &a)| *pixel = to_pixel(grey, grey, grey, a)),
        [_, green, blue] => {
            targets.zip(green).zip(blue).for_each(|(((pixel, &r), &g), &b)| *pixel = to_pixel(r, g, b, 255.0));
        }
        [_, green, blue, alpha] => {
            let channels = targets.zip(green).zip(blue).zip(alpha);
            channels.for_each(|((((pixel, &r), &g), &b), &a)| *pixel = to_pixel(r, g, b, a));
        }
        _ => targets.for_each(|(pixel, &grey)| *pixel = to_pixel(grey, grey, grey, 255.0)),
    }
}

/// From premultiplied channels, which a kernel may have pushed out of their range.
#[inline(always)]
fn to_pixel(red: f32, green: f32, blue: f32, alpha: f32) -> Pixel {
    let alpha = if red.is_nan() { 0 } else { round_clamped(alpha, 255.0) };
    let channel = |value: f32| round_clamped(value, 255.0).min(alpha);
    Pixel(channel(red) | channel(green) << 8 | channel(blue) << 16 | alpha << 24)
}

/// The nearest integer from 0 to `max`. NaN gives 0.
#[inline(always)]
fn round_clamped(value: f32, max: f32) -> u32 {
    let value = if value > 0.0 { value } else { 0.0 };
    let value = if value < max { value } else { max };
    (value + ROUNDING_BIAS).to_bits() & MANTISSA_BITS
}

/// A colorizer's colours for the integers from just below its first stop to just above its last.
struct ColorTable {
    first_value: f32,
    /// The last is for voids.
    colors: Vec<Pixel>,
}

impl ColorTable {
    fn new(colorizer: &Colorizer) -> Option<Self> {
        let first_value = colorizer.stops.first()?.value.floor() - 1.0;
        let last_value = colorizer.stops.last()?.value.ceil() + (colorizer.epsilon.ceil() + 1.0);
        let fits = last_value - first_value < MAX_TABLE_SIZE && first_value.abs() < MAX_TABLE_SIZE;

        fits.then(|| {
            let values = (0..=(last_value - first_value) as u32).map(|step| first_value + step as f32);
            let colors = values.map(|value| colorize(colorizer, value)).chain([Pixel::CLEAR]).collect();
            Self { first_value, colors }
        })
    }

    /// The pixels first hold indices, so that the loop which finds those becomes SIMD.
    #[inline(always)]
    fn look_up(&self, values: &[f32], pixels: &mut [Pixel]) {
        let void = self.colors.len() as u32 - 1;
        for (pixel, &value) in pixels.iter_mut().zip(values) {
            // Rounding this does what `truncate` does.
            let index = round_clamped(value - 0.49_f32.copysign(value) - self.first_value, void as f32 - 1.0);
            pixel.0 = if value.is_nan() { void } else { index };
        }

        pixels.iter_mut().for_each(|pixel| *pixel = self.colors[pixel.0 as usize]);
    }
}

fn colorize(colorizer: &Colorizer, value: f32) -> Pixel {
    let (below, above) = colorizer.stops.split_at(colorizer.stops.partition_point(|stop| stop.value <= value));
    let color = match (below.last(), above.first()) {
        _ if value.is_nan() => Color::CLEAR,
        (None, _) => colorizer.default_color,
        (Some(stop), _) if stop.mode == StopMode::Exact && value - stop.value >= colorizer.epsilon => {
            colorizer.default_color
        }
        (Some(stop), Some(next)) => {
            let fraction = (value - stop.value) / (next.value - stop.value);
            let (from, to) = (stop.color.to_array(), next.color.to_array());
            match stop.mode {
                StopMode::Linear => mix_channels(from, to, fraction),
                StopMode::LinearRgba => mix_as_integers(from, to, fraction, [0, 1, 2, 3]),
                StopMode::LinearBgra => mix_as_integers(from, to, fraction, [2, 1, 0, 3]),
                _ => stop.color,
            }
        }
        (Some(stop), None) => stop.color,
    };
    Pixel::from_color(color)
}

fn mix_channels(from: [u8; 4], to: [u8; 4], fraction: f32) -> Color {
    let mix = |from: f32, to: f32| (from + fraction * (to - from)) as u8;
    [0, 1, 2, 3].map(|channel| mix(from[channel].into(), to[channel].into())).into()
}

/// Takes each colour as one integer, whose bytes are its channels in this `order`, the lowest first.
fn mix_as_integers(from: [u8; 4], to: [u8; 4], fraction: f32, order: [usize; 4]) -> Color {
    let [from, to] = [from, to].map(|color| f64::from(u32::from_le_bytes(order.map(|channel| color[channel]))));
    let bytes = ((from + f64::from(fraction) * (to - from)) as u32).to_le_bytes();
    order.map(|channel| bytes[channel]).into()
}
