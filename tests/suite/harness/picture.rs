//! A decoded PNG. Places are given as on the test maps: x to the right, y up from the bottom.

pub type Rgba = [u8; 4];

pub const WHITE: Rgba = [255, 255, 255, 255];
pub const BLACK: Rgba = [0, 0, 0, 255];
pub const RED: Rgba = [255, 0, 0, 255];
pub const BLUE: Rgba = [0, 0, 255, 255];

/// A pixel with a channel below this is clearly not white.
const INK_THRESHOLD: u8 = 160;

#[derive(Clone, PartialEq)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<Rgba>,
}

impl std::fmt::Debug for Picture {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}x{} with {:.1} of ink in {:?}", self.width, self.height, self.ink(), self.inked_box())
    }
}

impl Picture {
    #[track_caller]
    pub fn decode(bytes: &[u8]) -> Self {
        let mut decoder = png::Decoder::new(std::io::Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::ALPHA | png::Transformations::EXPAND);
        let mut reader = decoder.read_info().unwrap();

        let mut samples = vec![0; reader.output_buffer_size().unwrap()];
        let info = reader.next_frame(&mut samples).unwrap();
        Self { width: info.width as usize, height: info.height as usize, pixels: samples.as_chunks().0.to_vec() }
    }

    pub fn at(&self, x: usize, y: usize) -> Rgba {
        self.pixels[(self.height - 1 - y) * self.width + x]
    }

    /// The area that is not white, in pixels. A pale pixel counts as a fraction.
    pub fn ink(&self) -> f64 {
        self.pixels.iter().map(|pixel| f64::from(255 - pixel[..3].iter().min().unwrap()) / 255.0).sum()
    }

    pub fn count(&self, color: Rgba) -> usize {
        self.pixels.iter().filter(|&&pixel| pixel == color).count()
    }

    /// Left, bottom, right and top of all that is clearly not white.
    pub fn inked_box(&self) -> [usize; 4] {
        let places = (0..self.width).flat_map(|x| (0..self.height).map(move |y| (x, y)));
        let inked = places.filter(|&(x, y)| self.at(x, y)[..3].iter().any(|&channel| channel < INK_THRESHOLD));
        inked.fold([usize::MAX, usize::MAX, 0, 0], |[left, bottom, right, top], (x, y)| {
            [left.min(x), bottom.min(y), right.max(x + 1), top.max(y + 1)]
        })
    }

    /// Compares with the box and the ink that Mapnik 4.3 gives for the same style: to a pixel, and to 4%.
    #[track_caller]
    pub fn assert_like_mapnik(&self, inked_box: [u32; 4], ink: f64) {
        assert_near(self.inked_box().map(|edge| edge as u32), inked_box, 1.0);
        assert_near([self.ink()], [ink], ink * 0.04);
    }

    /// Counted from the top left, as tiles are.
    pub fn crop(&self, left: usize, top: usize, width: usize, height: usize) -> Self {
        let rows = self.pixels.chunks(self.width).skip(top).take(height);
        Self { width, height, pixels: rows.flat_map(|row| &row[left..left + width]).copied().collect() }
    }

    /// The share of pixels that differ by more than `tolerance` in some channel.
    #[track_caller]
    pub fn differs(&self, other: &Self, tolerance: u8) -> f64 {
        assert_eq!((self.width, self.height), (other.width, other.height));

        let is_different = |(a, b): &(&Rgba, &Rgba)| (0..4).any(|channel| a[channel].abs_diff(b[channel]) > tolerance);
        let differing = self.pixels.iter().zip(&other.pixels).filter(is_different).count();
        differing as f64 / self.pixels.len() as f64
    }
}

#[track_caller]
pub fn assert_near<T: Into<f64> + Copy + std::fmt::Debug, const N: usize>(
    found: [T; N],
    expected: [T; N],
    within: f64,
) {
    let near = found.iter().zip(&expected).all(|(&a, &b)| (a.into() - b.into()).abs() <= within);
    assert!(near, "{found:?} is not within {within} of {expected:?}");
}
