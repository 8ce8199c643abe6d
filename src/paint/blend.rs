//! Premultiplied pixels, and source-over blending: one pixel at a time, and with SIMD.
//!
//! A `cover` is how much of a pixel is painted, from 0 to 255.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u16x8, u32x4};

use crate::style::Color;

/// The best SIMD instructions of this processor.
pub static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

/// Premultiplied RGBA, with red in the lowest byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Pixel(pub u32);

/// Selects red and blue. With a free byte above each, one multiplication scales both.
const EVEN_BYTES: u32 = 0x00ff_00ff;
/// Added to two such products, makes the shift by 8 round to nearest.
const HALVES: u32 = 0x0080_0080;

impl Pixel {
    pub const CLEAR: Self = Self(0);
    pub const WHITE: Self = Self(u32::MAX);

    #[inline]
    pub fn from_channels(channels: [u8; 4]) -> Self {
        Self(u32::from_le_bytes(channels))
    }

    #[inline]
    pub fn channels(self) -> [u8; 4] {
        self.0.to_le_bytes()
    }

    #[inline]
    pub fn from_color(color: Color) -> Self {
        let premultiply = |channel: u8| ((u32::from(channel) * u32::from(color.alpha) + 127) / 255) as u8;
        Self::from_channels([premultiply(color.red), premultiply(color.green), premultiply(color.blue), color.alpha])
    }

    #[inline]
    pub fn to_color(self) -> Color {
        match self.channels() {
            opaque @ [.., 255] => opaque.into(),
            [.., 0] => Color::CLEAR,
            [red, green, blue, alpha] => {
                let demultiply =
                    |channel: u8| ((u32::from(channel) * 255 + u32::from(alpha / 2)) / u32::from(alpha)).min(255) as u8;
                Color::rgba(demultiply(red), demultiply(green), demultiply(blue), alpha)
            }
        }
    }

    #[inline(always)]
    pub fn alpha(self) -> u32 {
        self.0 >> 24
    }

    /// Multiplies all four channels by `cover` / 255.
    #[inline(always)]
    pub fn scaled(self, cover: u32) -> Self {
        let scale = |pair: u32| (pair & EVEN_BYTES) * cover + EVEN_BYTES;
        Self(((scale(self.0) >> 8) & EVEN_BYTES) | (scale(self.0 >> 8) & !EVEN_BYTES))
    }

    #[inline(always)]
    pub fn over(self, below: Self) -> Self {
        Self(self.0.wrapping_add(below.scaled(255 - self.alpha()).0))
    }

    /// Interpolates `weight` / 256 of the way to `other`.
    #[inline(always)]
    pub fn mix(self, other: Self, weight: u32) -> Self {
        let mix = |from: u32, to: u32| (from & EVEN_BYTES) * (256 - weight) + (to & EVEN_BYTES) * weight + HALVES;
        Self(((mix(self.0, other.0) >> 8) & EVEN_BYTES) | (mix(self.0 >> 8, other.0 >> 8) & !EVEN_BYTES))
    }
}

/// Converts an opacity from 0 to 1.
pub(super) fn opacity_to_cover(opacity: f64) -> u32 {
    (opacity.clamp(0.0, 1.0) * 255.0) as u32
}

/// One colour, ready to be drawn over four pixels at a time.
#[derive(Clone, Copy)]
pub(super) struct Solid<S: Simd> {
    simd: S,
    red_blue: u16x8<S>,
    green_alpha: u16x8<S>,
    alpha: u16x8<S>,
}

impl<S: Simd> Solid<S> {
    #[inline(always)]
    pub fn new(simd: S, color: Pixel) -> Self {
        Self {
            simd,
            red_blue: u32x4::splat(simd, color.0 & EVEN_BYTES).bitcast(),
            green_alpha: u32x4::splat(simd, (color.0 >> 8) & EVEN_BYTES).bitcast(),
            alpha: u16x8::splat(simd, color.alpha() as u16),
        }
    }

    /// The same as `color.scaled(cover).over(pixel)` for each of the four.
    #[inline(always)]
    pub fn draw(self, pixels: &mut [Pixel; 4], covers: u32x4<S>) {
        let pixels: &mut [u32; 4] = bytemuck::cast_mut(pixels);
        let below: u16x8<S> = u32x4::from_slice(self.simd, pixels).bitcast();
        let covers: u16x8<S> = (covers | (covers << 16)).bitcast();

        let transparency = u16x8::splat(self.simd, 255) - ((self.alpha * covers + 255) >> 8);
        let red_blue = ((self.red_blue * covers + 255) >> 8) + (((below & 255) * transparency + 255) >> 8);
        let green_alpha = ((self.green_alpha * covers + 255) >> 8) + (((below >> 8) * transparency + 255) >> 8);

        let drawn: u32x4<S> = (red_blue | (green_alpha << 8)).bitcast();
        drawn.store_slice(pixels);
    }
}

/// Draws `color` over each of the pixels.
#[inline(always)]
pub(super) fn fill_span(pixels: &mut [Pixel], color: Pixel) {
    if color.alpha() == 255 {
        pixels.fill(color);
    } else {
        pixels.iter_mut().for_each(|pixel| *pixel = color.over(*pixel));
    }
}

/// Draws `above`, at `cover` / 255 of its opacity, over `below`.
pub(super) fn over_span(below: &mut [Pixel], above: &[Pixel], cover: u32) {
    dispatch!(*LEVEL, _ => {
        for (below, above) in below.iter_mut().zip(above) {
            *below = above.scaled(cover).over(*below);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_simd_blend_equals_the_plain_one() {
        let colors = [[0, 0, 0, 0], [255, 255, 255, 255], [200, 10, 90, 130], [1, 254, 3, 255]];
        let colors = colors.map(|channels| Pixel::from_color(channels.into()));
        for (color, cover) in colors.into_iter().flat_map(|color| (0..=255).map(move |cover| (color, cover))) {
            let mut drawn = colors;
            dispatch!(*LEVEL, simd => Solid::new(simd, color).draw(&mut drawn, u32x4::splat(simd, cover)));
            assert_eq!(drawn, colors.map(|below| color.scaled(cover).over(below)));
        }
    }
}
