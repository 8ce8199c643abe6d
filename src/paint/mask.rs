//! The coverage of a small shape, such as a glyph, kept to be painted many times.

use super::{FillRule, Image, Outline};
use crate::geometry::{Affine, Point, Rect};

/// Larger shapes are cut to this many pixels a side.
const MAX_SIDE: f64 = 4096.0;

#[derive(Debug, Default)]
pub struct Mask {
    /// The top left corner, from the shape's origin.
    pub(super) left: i64,
    pub(super) top: i64,
    /// A multiple of four.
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

    /// The shape within `bounds` that `trace` gives, when it is passed the shift into the mask.
    pub fn new(outline: &mut Outline, bounds: Rect, trace: impl FnOnce(&mut Outline, Affine)) -> Self {
        let mut mask = Self::blank(bounds);
        let shift = Affine::translate(-Point::new(mask.left as f64, mask.top as f64));
        if mask.covers.is_empty() {
            return Self::default();
        }
        trace(outline.start(mask.width as u32, mask.height as u32), shift);
        outline.rasterize(FillRule::NonZero, None);
        for run in outline.runs() {
            for (row, covers) in mask.covers[run.y * mask.width..].chunks_mut(mask.width).take(4).enumerate() {
                covers[run.edge.clone()].iter_mut().zip(run.covers).for_each(|(cover, column)| *cover = column[row]);
                covers[run.inside.clone()].fill(255);
            }
        }
        mask
    }

    /// The opacity of an image whose top left corner is the origin.
    pub fn from_alpha(image: &Image) -> Self {
        let mut mask = Self::blank(Rect { min: Point::ZERO, max: image.size() });
        for (covers, pixels) in mask.covers.chunks_mut(mask.width.max(1)).zip(image.whole().rows()) {
            covers.iter_mut().zip(pixels).for_each(|(cover, pixel)| *cover = pixel.alpha() as u8);
        }
        mask
    }

    /// Mapnik's fast halo: the mask laid over itself at every whole step within `radius`, or faintly at one step.
    /// Each layer has the given `opacity`, so that together they are denser than that.
    pub fn smeared(&self, radius: f64, opacity: u8) -> Self {
        let steps = (radius as usize).clamp(1, 64);
        let weight = |step: usize| if radius < 1.0 && step != steps { radius as f32 } else { 1.0 };
        let corner = Point::new(self.left as f64, self.top as f64);
        let bounds = Rect { min: corner, max: corner + Point::new(self.width as f64, self.height as f64) };
        let mut halo = Self::blank(bounds.padded(steps as f64));
        let mut clear = vec![1.0_f32; halo.covers.len()];
        for (index, &cover) in self.covers.iter().enumerate().filter(|(_, cover)| **cover > 0) {
            let (x, y) = (index % self.width, index / self.width);
            for (dx, dy) in (0..=2 * steps).flat_map(|dy| (0..=2 * steps).map(move |dx| (dx, dy))) {
                if let Some(clear) = clear.get_mut((y + dy) * halo.width + x + dx) {
                    *clear *= 1.0 - f32::from(cover) * f32::from(opacity) / (255.0 * 255.0) * weight(dx) * weight(dy);
                }
            }
        }
        halo.covers.iter_mut().zip(clear).for_each(|(cover, clear)| *cover = ((1.0 - clear) * 255.0 + 0.5) as u8);
        halo
    }

    pub fn bytes(&self) -> usize {
        self.covers.len()
    }

    #[inline]
    pub(super) fn row(&self, y: usize) -> &[u8] {
        &self.covers[y * self.width..][..self.width]
    }
}
