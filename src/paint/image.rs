//! Images in memory.

use std::cell::Cell;

use super::Pixel;
use crate::geometry::Point;

/// The longest side of any image.
pub const MAX_SIDE: u32 = 16_384;

/// Images from this many pixels give their memory to the thread's next one: fresh pages cost more than drawing.
const WORTH_KEEPING: std::ops::RangeInclusive<usize> = 1 << 20..=1 << 24;

thread_local! {
    static SPARE: Cell<Vec<Pixel>> = const { Cell::new(Vec::new()) };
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
        let mut pixels = if WORTH_KEEPING.contains(&count) { SPARE.take() } else { Vec::new() };

        if pixels.capacity() < count && fill == Pixel::CLEAR {
            // The system gives such memory only where it is then used.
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
    pub fn lay(&mut self, above: &Self) {
        super::blend::over_span(&mut self.pixels, &above.pixels, 255);
    }

    /// No larger than this, with each pixel the mean of those that it replaces.
    pub fn reduced(&self, width: u32, height: u32) -> Self {
        let mut reduced = Self::new(width.clamp(1, self.width), height.clamp(1, self.height), Pixel::CLEAR);
        let stretch = |index: u32, from: u32, to: u32| u64::from(index) * u64::from(from) / u64::from(to);
        let (width, height) = (reduced.width, reduced.height);
        for (pixel, index) in reduced.pixels.iter_mut().zip(0..) {
            let [left, right] = [0, 1].map(|step| stretch(index % width + step, self.width, width) as u32);
            let [top, bottom] = [0, 1].map(|step| stretch(index / width + step, self.height, height) as u32);
            let block = self.window(left, top, right - left, bottom - top);
            let sum =
                |channel: usize| block.rows().flatten().map(|pixel| u64::from(pixel.channels()[channel])).sum::<u64>();
            *pixel = Pixel::from_channels(
                [0, 1, 2, 3].map(|channel| (sum(channel) / u64::from(block.width * block.height)) as u8),
            );
        }
        reduced
    }

    /// The window must lie inside the image.
    pub fn window(&self, x: u32, y: u32, width: u32, height: u32) -> Window<'_> {
        let stride = self.width as usize;
        Window { width, height, pixels: &self.pixels[y as usize * stride + x as usize..], stride }
    }

    pub fn whole(&self) -> Window<'_> {
        self.window(0, 0, self.width, self.height)
    }

    /// The colour between the four pixels around `at`. `index` brings a column or row, given with their number,
    /// back into the image.
    #[inline]
    pub fn bilinear(&self, at: Point, index: impl Fn(i64, i64) -> i64) -> Pixel {
        let (x, y) = (((at.x - 0.5) * 256.0).floor() as i64, ((at.y - 0.5) * 256.0).floor() as i64);
        let [left, right] = [0, 1].map(|step| index((x >> 8) + step, self.width.into()) as usize);
        let [upper, lower] = [0, 1].map(|step| self.row(index((y >> 8) + step, self.height.into()) as usize));
        let (across, down) = ((x & 255) as u32, (y & 255) as u32);
        upper[left].mix(upper[right], across).mix(lower[left].mix(lower[right], across), down)
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        if WORTH_KEEPING.contains(&self.pixels.capacity()) {
            // This fails only while the thread ends, and then the memory is freed as usual.
            let _ = SPARE.try_with(|spare| spare.set(std::mem::take(&mut self.pixels)));
        }
    }
}

impl<'a> Window<'a> {
    pub fn rows(self) -> impl Iterator<Item = &'a [Pixel]> + Clone {
        self.pixels.chunks(self.stride.max(1)).take(self.height as usize).map(move |row| &row[..self.width as usize])
    }

    /// The colour of all pixels, if they are the same.
    pub fn solid(self) -> Option<Pixel> {
        let first = *self.pixels.first()?;
        self.rows().all(|row| row.iter().fold(0, |differs, pixel| differs | (pixel.0 ^ first.0)) == 0).then_some(first)
    }
}
