//! An image that knows roughly where it has been painted.

use std::ops::Range;

use super::{Image, Pixel};

#[derive(Default)]
pub struct Surface {
    pub(super) image: Image,
    /// For each four rows, a bit for each stretch of columns.
    painted: Vec<u64>,
    /// A stretch has two to the power of this many columns.
    shift: u32,
}

impl Surface {
    pub(super) fn new(image: Image) -> Self {
        let shift = image.width().div_ceil(u64::BITS).max(16).next_power_of_two().ilog2();
        Self { painted: vec![0; image.height().div_ceil(4) as usize], shift, image }
    }

    #[inline(always)]
    pub(super) fn mark(&mut self, y: usize, columns: Range<usize>) {
        if !columns.is_empty() {
            self.painted[y / 4] |= self.bits(columns);
        }
    }

    #[inline(always)]
    fn bits(&self, columns: Range<usize>) -> u64 {
        (u64::MAX << (columns.start >> self.shift)) & (u64::MAX >> (63 - ((columns.end - 1) >> self.shift)))
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    pub fn into_image(self) -> Image {
        self.image
    }

    /// True only if this square of the image is as it was at the start.
    pub fn is_untouched(&self, x: u32, y: u32, side: u32) -> bool {
        let (bands, bits) =
            (y as usize / 4..(y + side).div_ceil(4) as usize, self.bits(x as usize..(x + side) as usize));
        self.painted[bands].iter().all(|painted| painted & bits == 0)
    }

    pub(super) fn mark_all(&mut self) {
        (0..self.painted.len()).for_each(|band| self.mark(band * 4, 0..self.image.width() as usize));
    }

    /// Marks and returns the rows and columns that something of this size covers when its corner is at `at`.
    pub(super) fn overlap(&mut self, at: (i64, i64), width: usize, height: usize) -> (Range<usize>, Range<usize>) {
        let clamp = |start: i64, length: usize, limit: u32| {
            start.clamp(0, limit.into()) as usize..start.saturating_add(length as i64).clamp(0, limit.into()) as usize
        };
        let (columns, rows) = (clamp(at.0, width, self.image.width()), clamp(at.1, height, self.image.height()));
        if columns.is_empty() || rows.is_empty() {
            return (0..0, 0..0);
        }
        (rows.start / 4..rows.end.div_ceil(4)).for_each(|band| self.mark(band * 4, columns.clone()));
        (rows, columns)
    }

    /// Clears what was painted, after `last_look` has had each stretch of it: its row, columns and pixels.
    pub(super) fn clear(&mut self, mut last_look: impl FnMut(usize, Range<usize>, &[Pixel])) {
        let (width, height) = (self.image.width() as usize, self.image.height() as usize);
        for (band, bits) in self.painted.iter_mut().enumerate() {
            while *bits != 0 {
                let first = bits.trailing_zeros();
                let end = first + (*bits >> first).trailing_ones();
                *bits &= u64::MAX.checked_shl(end).unwrap_or(0);
                let columns = (first as usize) << self.shift..((end as usize) << self.shift).min(width);
                for y in band * 4..height.min(band * 4 + 4) {
                    let pixels = &mut self.image.row_mut(y)[columns.clone()];
                    last_look(y, columns.clone(), pixels);
                    pixels.fill(Pixel::CLEAR);
                }
            }
        }
    }
}

/// With nothing known of it.
impl From<Image> for Surface {
    fn from(image: Image) -> Self {
        let mut surface = Self::new(image);
        surface.mark_all();
        surface
    }
}
