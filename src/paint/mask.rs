//! The coverage of a small shape, such as a glyph, kept to be painted many times.

use super::cells::BLOCK_SIDE;
use super::{FillRule, Image, Outline};
use crate::geometry::{Affine, Point, Rect};

/// Larger shapes are clipped to this many pixels a side.
const MAX_SIDE: f64 = 4096.0;
const MAX_HALO_RADIUS: usize = 64;

#[derive(Debug, Default)]
pub struct Mask {
    /// The top left corner, from the shape's origin.
    pub(super) left: i64,
    pub(super) top: i64,
    /// A multiple of four, for SIMD.
    pub(super) width: usize,
    pub(super) height: usize,
    covers: Vec<u8>,
}

impl Mask {
    fn blank(bounds: Rect) -> Self {
        let bounds = bounds.intersection(Rect::centred(Point::ZERO, MAX_SIDE, MAX_SIDE));
        if bounds.is_empty() {
            return Self::default();
        }

        let (left, top) = (bounds.min.x.floor(), bounds.min.y.floor());
        let width = ((bounds.max.x.ceil() - left) as usize).next_multiple_of(4);
        let height = (bounds.max.y.ceil() - top) as usize;
        Self { left: left as i64, top: top as i64, width, height, covers: vec![0; width * height] }
    }

    /// Rasterises a shape within `bounds`. `trace` adds its edges, moved by the transform that it is given.
    pub fn new(outline: &mut Outline, bounds: Rect, trace: impl FnOnce(&mut Outline, Affine)) -> Self {
        let mut mask = Self::blank(bounds);
        if mask.covers.is_empty() {
            return Self::default();
        }

        let to_mask = Affine::translate(-mask.corner());
        trace(outline.start(mask.width as u32, mask.height as u32), to_mask);
        outline.rasterize(FillRule::NonZero, None);

        for run in outline.runs() {
            let rows = mask.covers[run.y * mask.width..].chunks_mut(mask.width).take(BLOCK_SIDE);
            for (row, covers) in rows.enumerate() {
                for (cover, column) in covers[run.edge.clone()].iter_mut().zip(run.covers) {
                    *cover = column[row];
                }
                covers[run.inside.clone()].fill(255);
            }
        }
        mask
    }

    /// The alpha channel of an image whose top left corner is the origin.
    pub fn from_alpha(image: &Image) -> Self {
        let mut mask = Self::blank(Rect { min: Point::ZERO, max: image.size() });
        for (covers, pixels) in mask.covers.chunks_mut(mask.width.max(1)).zip(image.whole().rows()) {
            for (cover, pixel) in covers.iter_mut().zip(pixels) {
                *cover = pixel.alpha() as u8;
            }
        }
        mask
    }

    /// Mapnik's fast halo: a copy of the mask at every whole offset within `radius`. A radius below one pixel gives
    /// faint copies one pixel away. Each copy has the given `opacity`, so that together they are denser than that.
    pub fn fast_halo(&self, radius: f64, opacity: u8) -> Self {
        let margin = (radius as usize).clamp(1, MAX_HALO_RADIUS);
        let weight = |offset: usize| if radius < 1.0 && offset != margin { radius as f32 } else { 1.0 };

        let size = Point::new(self.width as f64, self.height as f64);
        let bounds = Rect { min: self.corner(), max: self.corner() + size };
        let mut halo = Self::blank(bounds.padded(margin as f64));

        let mut transparencies = vec![1.0_f32; halo.covers.len()];
        for (index, &cover) in self.covers.iter().enumerate().filter(|(_, cover)| **cover > 0) {
            let (x, y) = (index % self.width, index / self.width);
            let alpha = f32::from(cover) * f32::from(opacity) / (255.0 * 255.0);

            for dy in 0..=2 * margin {
                for dx in 0..=2 * margin {
                    if let Some(transparency) = transparencies.get_mut((y + dy) * halo.width + x + dx) {
                        *transparency *= 1.0 - alpha * weight(dx) * weight(dy);
                    }
                }
            }
        }

        for (cover, transparency) in halo.covers.iter_mut().zip(transparencies) {
            *cover = ((1.0 - transparency) * 255.0 + 0.5) as u8;
        }
        halo
    }

    /// The memory that the mask takes.
    pub fn bytes(&self) -> usize {
        self.covers.len()
    }

    fn corner(&self) -> Point {
        Point::new(self.left as f64, self.top as f64)
    }

    #[inline]
    pub(super) fn row(&self, y: usize) -> &[u8] {
        &self.covers[y * self.width..][..self.width]
    }
}
