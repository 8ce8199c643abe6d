//! Images in memory, and rectangular views of them.

use std::cell::Cell;

use super::Pixel;
use crate::geometry::Point;

/// The longest side of any image.
pub const MAX_SIDE: u32 = 16_384;

/// An image with this many pixels leaves its buffer to the thread's next one: page faults cost more than drawing.
const RECYCLED_SIZES: std::ops::RangeInclusive<usize> = 1 << 20..=1 << 24;

thread_local! {
    static SPARE_BUFFER: Cell<Vec<Pixel>> = const { Cell::new(Vec::new()) };
}

/// Premultiplied pixels, row by row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Image {
    width: u32,
    height: u32,
    pixels: Vec<Pixel>,
}

/// A rectangle of an image.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    pub width: u32,
    pub height: u32,
    pixels: &'a [Pixel],
    stride: usize,
}

impl Image {
    pub fn new(width: u32, height: u32, fill: Pixel) -> Self {
        let count = width as usize * height as usize;
        let mut pixels = if RECYCLED_SIZES.contains(&count) { SPARE_BUFFER.take() } else { Vec::new() };

        if pixels.capacity() < count && fill == Pixel::CLEAR {
            // Zeroed pages cost nothing until they are written to.
            pixels = bytemuck::zeroed_vec(count);
        } else {
            pixels.clear();
            pixels.resize(count, fill);
        }
        Self { width, height, pixels }
    }

    /// From straight, not premultiplied, RGBA.
    pub fn from_rgba(width: u32, height: u32, rgba: impl IntoIterator<Item = [u8; 4]>) -> Self {
        let mut pixels: Vec<Pixel> = rgba.into_iter().map(|channels| Pixel::from_color(channels.into())).collect();
        pixels.resize(width as usize * height as usize, Pixel::CLEAR);
        Self { width, height, pixels }
    }

    /// A copy of whole rows of another image.
    pub fn from_rows(width: u32, pixels: &[Pixel]) -> Self {
        Self { width, height: (pixels.len() / width as usize) as u32, pixels: pixels.to_vec() }
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn height(&self) -> u32 {
        self.height
    }

    pub fn size(&self) -> Point {
        Point::new(self.width.into(), self.height.into())
    }

    pub fn pixels(&self) -> &[Pixel] {
        &self.pixels
    }

    pub fn pixels_mut(&mut self) -> &mut [Pixel] {
        &mut self.pixels
    }

    #[inline]
    pub fn row(&self, y: usize) -> &[Pixel] {
        &self.pixels[y * self.width as usize..][..self.width as usize]
    }

    #[inline]
    pub fn row_mut(&mut self, y: usize) -> &mut [Pixel] {
        &mut self.pixels[y * self.width as usize..][..self.width as usize]
    }

    /// Draws an image of the same size over this one.
    pub fn overlay(&mut self, above: &Self) {
        super::blend::over_span(&mut self.pixels, &above.pixels, 255);
    }

    /// Shrinks the image to at most this size. Each pixel is the mean of the area that it replaces.
    pub fn downscaled(&self, width: u32, height: u32) -> Self {
        let width = width.clamp(1, self.width);
        let height = height.clamp(1, self.height);

        let mut small = Self::new(width, height, Pixel::CLEAR);
        for (pixel, index) in small.pixels.iter_mut().zip(0..) {
            let mut mean = [0.0; 4];
            for (y, share_y) in source_shares(index / width, height, self.height) {
                for (x, share_x) in source_shares(index % width, width, self.width) {
                    for (sum, channel) in mean.iter_mut().zip(self.row(y)[x].channels()) {
                        *sum += f64::from(channel) * share_x * share_y;
                    }
                }
            }
            *pixel = Pixel::from_channels(mean.map(|channel| channel.round() as u8));
        }
        small
    }

    /// The window must lie inside the image.
    pub fn window(&self, x: u32, y: u32, width: u32, height: u32) -> Window<'_> {
        let stride = self.width as usize;
        Window { width, height, pixels: &self.pixels[y as usize * stride + x as usize..], stride }
    }

    pub fn whole(&self) -> Window<'_> {
        self.window(0, 0, self.width, self.height)
    }

    /// Interpolates between the four pixels around `point`.
    ///
    /// `wrap` brings a column or row into the image. It is given the index, and the number of columns or rows.
    #[inline]
    pub fn bilinear(&self, point: Point, wrap: impl Fn(i64, i64) -> i64) -> Pixel {
        // In 256ths of a pixel, from the first pixel's centre.
        let x = ((point.x - 0.5) * 256.0).floor() as i64;
        let y = ((point.y - 0.5) * 256.0).floor() as i64;
        let (weight_x, weight_y) = ((x & 255) as u32, (y & 255) as u32);

        let [left, right] = [0, 1].map(|step| wrap((x >> 8) + step, self.width.into()) as usize);
        let [upper, lower] = [0, 1].map(|step| self.row(wrap((y >> 8) + step, self.height.into()) as usize));

        let upper = upper[left].mix(upper[right], weight_x);
        let lower = lower[left].mix(lower[right], weight_x);
        upper.mix(lower, weight_y)
    }
}

/// When a side of `from` pixels shrinks to `to`: the old pixels that the new one at `index` covers, and their shares.
fn source_shares(index: u32, to: u32, from: u32) -> impl Iterator<Item = (usize, f64)> {
    let [start, end] = [index, index + 1].map(|edge| f64::from(edge) * f64::from(from) / f64::from(to));
    (start as usize..end.ceil() as usize).map(move |source| {
        let overlap = end.min(source as f64 + 1.0) - start.max(source as f64);
        (source, overlap / (end - start))
    })
}

impl Drop for Image {
    fn drop(&mut self) {
        if RECYCLED_SIZES.contains(&self.pixels.capacity()) {
            // This fails only while the thread ends, and then the memory is freed as usual.
            let _ = SPARE_BUFFER.try_with(|spare| {
                spare.set(std::cmp::max_by_key(spare.take(), std::mem::take(&mut self.pixels), Vec::capacity));
            });
        }
    }
}

impl<'a> Window<'a> {
    pub fn rows(self) -> impl Iterator<Item = &'a [Pixel]> + Clone {
        self.pixels.chunks(self.stride.max(1)).take(self.height as usize).map(move |row| &row[..self.width as usize])
    }

    pub fn to_image(self) -> Image {
        let mut image = Image::new(self.width, self.height, Pixel::CLEAR);
        for (y, row) in self.rows().enumerate() {
            image.row_mut(y).copy_from_slice(row);
        }
        image
    }

    /// Cuts the window into about `count` bands of rows, from the top.
    pub fn bands(self, count: usize) -> impl Iterator<Item = Self> {
        let band_height = self.height.div_ceil(count as u32);
        (0..self.height).step_by(band_height as usize).map(move |top| Self {
            height: band_height.min(self.height - top),
            pixels: &self.pixels[top as usize * self.stride..],
            ..self
        })
    }

    /// The colour of all pixels, if they are the same.
    pub fn solid(self) -> Option<Pixel> {
        let first = *self.pixels.first()?;

        // Without an early exit, the loop over a row becomes SIMD.
        let is_solid = |row: &[Pixel]| row.iter().fold(0, |difference, pixel| difference | (pixel.0 ^ first.0)) == 0;
        self.rows().all(is_solid).then_some(first)
    }
}
