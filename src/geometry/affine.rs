//! Affine transforms of the plane.

use super::{Point, Rect};

/// A matrix this close to the identity neither scales nor rotates visibly.
const IDENTITY_TOLERANCE: f64 = 1e-9;

/// An affine transform, stored as what it maps the two unit vectors and the origin to.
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
        let scale_x = width / extent.width();
        let scale_y = height / extent.height();
        Self::new([scale_x, 0.0, 0.0, -scale_y, -extent.min.x * scale_x, extent.max.y * scale_y])
    }

    pub fn to_array(self) -> [f64; 6] {
        [self.x.x, self.x.y, self.y.x, self.y.y, self.origin.x, self.origin.y]
    }

    #[inline]
    pub fn apply(&self, point: Point) -> Point {
        self.apply_vector(point) + self.origin
    }

    /// Applies the transform without its translation.
    #[inline]
    pub fn apply_vector(&self, vector: Point) -> Point {
        self.x * vector.x + self.y * vector.y
    }

    /// The bounding box around the transformed `rect`.
    pub fn apply_rect(&self, rect: Rect) -> Rect {
        Rect::around(&rect.corners().map(|corner| self.apply(corner)))
    }

    /// This transform first, and `next` after it.
    pub fn then(self, next: Self) -> Self {
        Self { x: next.apply_vector(self.x), y: next.apply_vector(self.y), origin: next.apply(self.origin) }
    }

    /// This transform, followed by a translation.
    pub fn moved(self, by: Point) -> Self {
        Self { origin: self.origin + by, ..self }
    }

    /// `None` if the transform is singular.
    pub fn inverse(self) -> Option<Self> {
        let inverse_determinant = 1.0 / self.x.cross(self.y);
        let x = Point::new(self.y.y, -self.x.y) * inverse_determinant;
        let y = Point::new(-self.y.x, self.x.x) * inverse_determinant;
        let origin = -(x * self.origin.x + y * self.origin.y);

        (x.is_finite() && y.is_finite() && origin.is_finite()).then_some(Self { x, y, origin })
    }

    /// By how much lengths grow, averaged over the two axes.
    pub fn mean_scale(&self) -> f64 {
        ((self.x.dot(self.x) + self.y.dot(self.y)) / 2.0).sqrt()
    }

    pub fn is_translation(&self) -> bool {
        (self.x - Self::IDENTITY.x).length() + (self.y - Self::IDENTITY.y).length() < IDENTITY_TOLERANCE
    }
}
