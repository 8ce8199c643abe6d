//! Premultiplied pixels, and drawing one over another: singly, and with SIMD.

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

const EVEN: u32 = 0x00ff_00ff;

impl Pixel {
    pub const CLEAR: Self = Self(0);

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
        let scale = |channel: u8| ((u32::from(channel) * u32::from(color.alpha) + 127) / 255) as u8;
        Self::from_channels([scale(color.red), scale(color.green), scale(color.blue), color.alpha])
    }

    #[inline]
    pub fn to_color(self) -> Color {
        match self.channels() {
            opaque @ [.., 255] => opaque.into(),
            [.., 0] => Color::CLEAR,
            [red, green, blue, alpha] => {
                let scale =
                    |channel: u8| ((u32::from(channel) * 255 + u32::from(alpha / 2)) / u32::from(alpha)).min(255) as u8;
                Color::rgba(scale(red), scale(green), scale(blue), alpha)
            }
        }
    }

    #[inline(always)]
    pub fn alpha(self) -> u32 {
        self.0 >> 24
    }

    /// Times `share` / 255.
    #[inline(always)]
    pub fn scaled(self, share: u32) -> Self {
        let scale = |pair: u32| (pair & EVEN) * share + EVEN;
        Self(((scale(self.0) >> 8) & EVEN) | (scale(self.0 >> 8) & !EVEN))
    }

    #[inline(always)]
    pub fn over(self, below: Self) -> Self {
        Self(self.0.wrapping_add(below.scaled(255 - self.alpha()).0))
    }

    /// `share` / 256 of the way to `other`.
    #[inline(always)]
    pub fn mix(self, other: Self, share: u32) -> Self {
        let mix = |ours: u32, theirs: u32| (ours & EVEN) * (256 - share) + (theirs & EVEN) * share + 0x0080_0080;
        Self(((mix(self.0, other.0) >> 8) & EVEN) | (mix(self.0 >> 8, other.0 >> 8) & !EVEN))
    }
}

/// One colour, ready to be drawn over four pixels at a time.
#[derive(Clone, Copy)]
pub(super) struct Solid<S: Simd> {
    simd: S,
    even: u16x8<S>,
    odd: u16x8<S>,
    alpha: u16x8<S>,
}

impl<S: Simd> Solid<S> {
    #[inline(always)]
    pub fn new(simd: S, color: Pixel) -> Self {
        let (even, odd) = (u32x4::splat(simd, color.0 & EVEN), u32x4::splat(simd, (color.0 >> 8) & EVEN));
        Self { simd, even: even.bitcast(), odd: odd.bitcast(), alpha: u16x8::splat(simd, color.alpha() as u16) }
    }

    /// The same as `color.scaled(cover).over(pixel)` for each of the four.
    #[inline(always)]
    pub fn draw(self, pixels: &mut [Pixel; 4], covers: u32x4<S>) {
        let pixels: &mut [u32; 4] = bytemuck::cast_mut(pixels);
        let below: u16x8<S> = u32x4::from_slice(self.simd, pixels).bitcast();
        let covers: u16x8<S> = (covers | (covers << 16)).bitcast();
        let left = u16x8::splat(self.simd, 255) - ((self.alpha * covers + 255) >> 8);
        let even = ((self.even * covers + 255) >> 8) + (((below & 255) * left + 255) >> 8);
        let odd = ((self.odd * covers + 255) >> 8) + (((below >> 8) * left + 255) >> 8);
        let drawn: u32x4<S> = (even | (odd << 8)).bitcast();
        drawn.store_slice(pixels);
    }
}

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
