//! Affine transforms of the plane.

use super::{Point, Rect};

/// Where the two unit vectors and the origin go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Affine {
    pub x: Point,
    pub y: Point,
    pub origin: Point,
}

impl Affine {
    pub const IDENTITY: Self = Self::scale(1.0, 1.0);

    /// From the six numbers of SVG's `matrix`.
    pub const fn new([a, b, c, d, e, f]: [f64; 6]) -> Self {
        Self { x: Point::new(a, b), y: Point::new(c, d), origin: Point::new(e, f) }
    }

    pub const fn scale(x: f64, y: f64) -> Self {
        Self::new([x, 0.0, 0.0, y, 0.0, 0.0])
    }

    pub const fn translate(by: Point) -> Self {
        Self { origin: by, ..Self::IDENTITY }
    }

    pub fn rotate(radians: f64) -> Self {
        let x = Point::towards(radians);
        Self { x, y: x.normal(), origin: Point::ZERO }
    }

    /// Maps `extent`, whose y axis points up, onto an image, whose y axis points down.
    pub fn to_pixels(extent: Rect, width: f64, height: f64) -> Self {
        let (x, y) = (width / extent.width(), height / extent.height());
        Self::new([x, 0.0, 0.0, -y, -extent.min.x * x, extent.max.y * y])
    }

    pub fn to_array(self) -> [f64; 6] {
        [self.x.x, self.x.y, self.y.x, self.y.y, self.origin.x, self.origin.y]
    }

    #[inline]
    pub fn apply(&self, point: Point) -> Point {
        self.apply_vector(point) + self.origin
    }

    #[inline]
    pub fn apply_vector(&self, vector: Point) -> Point {
        self.x * vector.x + self.y * vector.y
    }

    /// The upright box around the transformed `rect`.
    pub fn apply_rect(&self, rect: Rect) -> Rect {
        Rect::around(&rect.corners().map(|corner| self.apply(corner)))
    }

    /// This transform first, and `next` after it.
    pub fn then(self, next: Self) -> Self {
        Self { x: next.apply_vector(self.x), y: next.apply_vector(self.y), origin: next.apply(self.origin) }
    }

    pub fn moved(self, by: Point) -> Self {
        Self { origin: self.origin + by, ..self }
    }

    pub fn inverse(self) -> Option<Self> {
        let factor = 1.0 / self.x.cross(self.y);
        let (x, y) = (Point::new(self.y.y, -self.x.y) * factor, Point::new(-self.y.x, self.x.x) * factor);
        let origin = -(x * self.origin.x + y * self.origin.y);
        (x.is_finite() && y.is_finite() && origin.is_finite()).then_some(Self { x, y, origin })
    }

    /// By how much lengths grow, averaged over the two axes.
    pub fn mean_scale(&self) -> f64 {
        ((self.x.dot(self.x) + self.y.dot(self.y)) / 2.0).sqrt()
    }

    pub fn is_translation(&self) -> bool {
        (self.x - Self::IDENTITY.x).length() + (self.y - Self::IDENTITY.y).length() < 1e-9
    }
}
