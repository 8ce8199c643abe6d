//! An image with a coarse record of where it has been painted, so that the rest need not be blended or encoded.

use std::ops::Range;

use super::cells::BLOCK_SIDE;
use super::{Image, Pixel};

/// The rasteriser's, so that one mark covers all rows of a run.
const BAND_HEIGHT: usize = BLOCK_SIDE;
const MIN_COLUMNS_PER_BIT: u32 = 16;

#[derive(Default)]
pub struct Surface {
    pub(super) image: Image,
    /// A word for each band of rows, with a bit for each group of columns.
    painted: Vec<u64>,
    /// Shifting a column right by this gives its bit.
    column_shift: u32,
}

impl Surface {
    pub(super) fn new(image: Image) -> Self {
        let columns_per_bit = image.width().div_ceil(u64::BITS).max(MIN_COLUMNS_PER_BIT).next_power_of_two();
        let bands = (image.height() as usize).div_ceil(BAND_HEIGHT);
        Self { image, painted: vec![0; bands], column_shift: columns_per_bit.ilog2() }
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    pub fn into_image(self) -> Image {
        self.image
    }

    /// True only if this square of the image is as it was at the start.
    pub fn is_untouched(&self, x: u32, y: u32, side: u32) -> bool {
        let bands = y as usize / BAND_HEIGHT..((y + side) as usize).div_ceil(BAND_HEIGHT);
        let bits = self.column_bits(x as usize..(x + side) as usize);
        self.painted[bands].iter().all(|painted| painted & bits == 0)
    }

    #[inline(always)]
    fn column_bits(&self, columns: Range<usize>) -> u64 {
        let first = columns.start >> self.column_shift;
        let last = (columns.end - 1) >> self.column_shift;
        (u64::MAX << first) & (u64::MAX >> (63 - last))
    }

    /// Marks these columns in the whole band that has row `y`.
    #[inline(always)]
    pub(super) fn mark_painted(&mut self, y: usize, columns: Range<usize>) {
        if !columns.is_empty() {
            self.painted[y / BAND_HEIGHT] |= self.column_bits(columns);
        }
    }

    pub(super) fn mark_all_painted(&mut self) {
        for band in 0..self.painted.len() {
            self.mark_painted(band * BAND_HEIGHT, 0..self.image.width() as usize);
        }
    }

    /// Clips a rectangle to the image, marks it as painted, and returns its rows and its columns.
    pub(super) fn clip_and_mark(
        &mut self,
        (left, top): (i64, i64),
        width: usize,
        height: usize,
    ) -> (Range<usize>, Range<usize>) {
        let clip = |start: i64, length: usize, limit: u32| {
            let end = start.saturating_add(length as i64);
            start.clamp(0, limit.into()) as usize..end.clamp(0, limit.into()) as usize
        };
        let columns = clip(left, width, self.image.width());
        let rows = clip(top, height, self.image.height());
        if columns.is_empty() || rows.is_empty() {
            return (0..0, 0..0);
        }

        for band in rows.start / BAND_HEIGHT..rows.end.div_ceil(BAND_HEIGHT) {
            self.mark_painted(band * BAND_HEIGHT, columns.clone());
        }
        (rows, columns)
    }

    /// Gives `visit` the row, columns and pixels of each painted span, and then clears the span.
    pub(super) fn drain_painted(&mut self, mut visit: impl FnMut(usize, Range<usize>, &[Pixel])) {
        let (width, height) = (self.image.width() as usize, self.image.height() as usize);

        for (band, bits) in self.painted.iter_mut().enumerate() {
            while *bits != 0 {
                let first_bit = bits.trailing_zeros();
                let end_bit = first_bit + (*bits >> first_bit).trailing_ones();
                *bits &= u64::MAX.checked_shl(end_bit).unwrap_or(0);

                let left = (first_bit as usize) << self.column_shift;
                let right = ((end_bit as usize) << self.column_shift).min(width);
                for y in band * BAND_HEIGHT..height.min((band + 1) * BAND_HEIGHT) {
                    let pixels = &mut self.image.row_mut(y)[left..right];
                    visit(y, left..right, pixels);
                    pixels.fill(Pixel::CLEAR);
                }
            }
        }
    }
}

/// All of the image counts as painted.
impl From<Image> for Surface {
    fn from(image: Image) -> Self {
        let mut surface = Self::new(image);
        surface.mark_all_painted();
        surface
    }
}
