//! Map scales.

use std::ops::{Div, Mul};

/// The 25,000 of a map at 1:25,000. It grows as one zooms out.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct ScaleDenominator(pub f64);

impl ScaleDenominator {
    pub const ZERO: Self = Self(0.0);
    pub const INFINITE: Self = Self(f64::INFINITY);

    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }
}

impl Mul<f64> for ScaleDenominator {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }
}

impl Div<f64> for ScaleDenominator {
    type Output = Self;

    fn div(self, divisor: f64) -> Self {
        Self(self.0 / divisor)
    }
}

/// How many times further out one scale is than another.
impl Div for ScaleDenominator {
    type Output = f64;

    fn div(self, other: Self) -> f64 {
        self.0 / other.0
    }
}
