//! Points and rectangles.

use std::ops::{Add, Mul, Neg, Sub};

/// A position or a vector.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    /// 1.5 × 2⁴². A sum with it has ten bits left for the fraction.
    pub const SNAPPING_BIAS: Self = Self::new(6_597_069_766_656.0, 6_597_069_766_656.0);
    pub const ZERO: Self = Self::new(0.0, 0.0);

    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The unit vector at `angle` radians from the x axis.
    pub fn towards(angle: f64) -> Self {
        let (y, x) = angle.sin_cos();
        Self { x, y }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    /// Reads x and y as two little-endian doubles.
    pub fn from_le_bytes(pair: &[u8; 16]) -> Self {
        let [x, y]: [[u8; 8]; 2] = bytemuck::cast(*pair);
        Self::new(f64::from_le_bytes(x), f64::from_le_bytes(y))
    }

    #[inline]
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn angle(self) -> f64 {
        self.y.atan2(self.x)
    }

    /// The vector rotated by 90 degrees, from the x axis towards the y axis.
    pub fn normal(self) -> Self {
        Self::new(-self.y, self.x)
    }

    /// Rotates by the angle of the unit vector `turn`.
    pub fn rotated(self, turn: Self) -> Self {
        turn * self.x + turn.normal() * self.y
    }

    pub fn lerp(self, other: Self, share: f64) -> Self {
        self + (other - self) * share
    }

    pub fn floor(self) -> Self {
        Self::new(self.x.floor(), self.y.floor())
    }

    /// Rounds towards the origin.
    pub fn trunc(self) -> Self {
        Self::new(self.x.trunc(), self.y.trunc())
    }

    /// Rounds to the nearest whole numbers; halves go up.
    pub fn round(self) -> Self {
        (self + Self::new(0.5, 0.5)).floor()
    }

    /// Rounded to a 1024th. Sums and differences of such points are exact, so they are the same in any frame.
    #[inline]
    pub fn snapped(self) -> Self {
        self + Self::SNAPPING_BIAS - Self::SNAPPING_BIAS
    }

    /// The column and row of a point with whole coordinates.
    pub fn to_pixel(self) -> (i64, i64) {
        (self.x as i64, self.y as i64)
    }

    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }

    /// The squared distance to the segment from `start` to `end`.
    pub fn distance2_to(self, start: Self, end: Self) -> f64 {
        let along = end - start;
        let length2 = along.dot(along);
        let share = if length2 > 0.0 { ((self - start).dot(along) / length2).clamp(0.0, 1.0) } else { 0.0 };
        let gap = self - start.lerp(end, share);
        gap.dot(gap)
    }
}

impl Add for Point {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl Neg for Point {
    type Output = Self;
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y)
    }
}

/// An axis-aligned rectangle that includes its edges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    pub min: Point,
    pub max: Point,
}

impl Rect {
    /// Contains nothing, and is neutral in [`Self::union`].
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY);
    /// Beyond any coordinate, yet small enough to calculate with and to send to a database.
    pub const EVERYTHING: Self = Self::new(-1e30, -1e30, 1e30, 1e30);

    pub const fn new(min_x: f64, min_y: f64, max_x: f64, max_y: f64) -> Self {
        Self { min: Point::new(min_x, min_y), max: Point::new(max_x, max_y) }
    }

    /// The bounding box of `points`.
    pub fn around(points: &[Point]) -> Self {
        points.iter().fold(Self::EMPTY, |bounds, &point| bounds.with(point))
    }

    pub fn centred(centre: Point, width: f64, height: f64) -> Self {
        let half = Point::new(width.abs(), height.abs()) * 0.5;
        Self { min: centre - half, max: centre + half }
    }

    /// Reads four finite numbers, separated by commas or spaces, in the order given.
    pub fn parse(text: &str) -> Option<Self> {
        let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
        let parse_finite = |word: &str| word.parse().ok().filter(|number: &f64| number.is_finite());
        let numbers: Vec<f64> = words.map(parse_finite).collect::<Option<_>>()?;
        <[f64; 4]>::try_from(numbers).ok().map(Self::from)
    }

    pub fn to_array(self) -> [f64; 4] {
        [self.min.x, self.min.y, self.max.x, self.max.y]
    }

    /// Swaps the bounds that are the wrong way round.
    pub fn ordered(self) -> Self {
        Self::around(&[self.min, self.max])
    }

    /// The rectangle extended to include `point`.
    #[inline]
    pub fn with(self, point: Point) -> Self {
        self.union(Self { min: point, max: point })
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        // Unlike `f64::min` and `max`, these compile to one instruction each. They ignore NaN in `other`.
        let low = |a: f64, b: f64| if b < a { b } else { a };
        let high = |a: f64, b: f64| if b > a { b } else { a };

        let (min, max) = (self.min, self.max);
        Self::new(low(min.x, other.min.x), low(min.y, other.min.y), high(max.x, other.max.x), high(max.y, other.max.y))
    }

    pub fn intersection(self, other: Self) -> Self {
        let (min, max) = (self.min, self.max);
        Self::new(min.x.max(other.min.x), min.y.max(other.min.y), max.x.min(other.max.x), max.y.min(other.max.y))
    }

    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        // `&` in place of `&&` avoids branches, here and in `contains`.
        (self.min.x <= other.max.x)
            & (other.min.x <= self.max.x)
            & (self.min.y <= other.max.y)
            & (other.min.y <= self.max.y)
    }

    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        (self.min.x <= point.x) & (point.x <= self.max.x) & (self.min.y <= point.y) & (point.y <= self.max.y)
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.contains(other.min) && self.contains(other.max)
    }

    pub fn is_empty(&self) -> bool {
        !(self.min.x <= self.max.x && self.min.y <= self.max.y)
    }

    /// Whether both sides have a positive, finite length.
    pub fn has_area(&self) -> bool {
        self.width() > 0.0 && self.height() > 0.0 && (self.max - self.min).is_finite()
    }

    pub fn width(&self) -> f64 {
        self.max.x - self.min.x
    }

    pub fn height(&self) -> f64 {
        self.max.y - self.min.y
    }

    pub fn area(&self) -> f64 {
        self.width() * self.height()
    }

    pub fn centre(&self) -> Point {
        (self.min + self.max) * 0.5
    }

    pub fn corners(&self) -> [Point; 4] {
        [self.min, Point::new(self.max.x, self.min.y), self.max, Point::new(self.min.x, self.max.y)]
    }

    /// Adds the same margin on every side.
    /// See [`Point::snapped`].
    #[inline]
    pub fn snapped(self) -> Self {
        Self { min: self.min.snapped(), max: self.max.snapped() }
    }

    pub fn padded(self, by: f64) -> Self {
        self.grown(Point::new(by, by))
    }

    /// Adds a margin of `by.x` to the left and right, and of `by.y` above and below.
    pub fn grown(self, by: Point) -> Self {
        Self { min: self.min - by, max: self.max + by }
    }

    pub fn moved(self, by: Point) -> Self {
        Self { min: self.min + by, max: self.max + by }
    }

    /// Grows about the centre until width over height is `ratio`.
    pub fn grown_to_ratio(self, ratio: f64) -> Self {
        let (width, height) = (self.width(), self.height());
        if width == height * ratio {
            return self;
        }

        // The other axis keeps its exact bounds, as in Mapnik: the last digit can decide where a label fits.
        let Self { min, max } = Self::centred(self.centre(), height * ratio, width / ratio);
        if width > height * ratio {
            Self::new(self.min.x, min.y, self.max.x, max.y)
        } else {
            Self::new(min.x, self.min.y, max.x, self.max.y)
        }
    }
}

impl From<[f64; 4]> for Rect {
    fn from([min_x, min_y, max_x, max_y]: [f64; 4]) -> Self {
        Self::new(min_x, min_y, max_x, max_y)
    }
}
