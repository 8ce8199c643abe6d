//! The resampling kernels that `scaling` names: the weight of a cell at each distance.

use std::f64::consts::PI;

use crate::style::symbolizer::Scaling;

/// Weights are tabulated at this many distances within a cell.
const STEPS_PER_CELL: f64 = 256.0;
/// The shape parameter of the Kaiser window.
const KAISER_BETA: f64 = 6.33;
const BESSEL_TERMS: u32 = 40;

#[derive(Clone)]
pub struct Kernel {
    /// In cells. With 0, only the nearest cell counts.
    pub radius: f64,
    weights: Vec<f32>,
}

impl Kernel {
    pub fn new(scaling: Scaling, filter_factor: f64) -> Self {
        let radius = match scaling {
            Scaling::Near => 0.0,
            Scaling::Bilinear | Scaling::Hanning | Scaling::Hamming | Scaling::Hermite | Scaling::Kaiser => 1.0,
            Scaling::Quadric => 1.5,
            Scaling::Bicubic | Scaling::Spline16 | Scaling::Catrom | Scaling::Gaussian | Scaling::Mitchell => 2.0,
            Scaling::Spline36 => 3.0,
            Scaling::Bessel => 3.2383,
            Scaling::Sinc | Scaling::Lanczos | Scaling::Blackman => filter_factor.clamp(2.0, 16.0),
        };

        let distances = (0..=(radius * STEPS_PER_CELL) as u32).map(|step| f64::from(step) / STEPS_PER_CELL);
        Self { radius, weights: distances.map(|x| weight(scaling, x, radius) as f32).collect() }
    }

    #[inline]
    pub fn weight_at(&self, distance: f64) -> f32 {
        self.weights.get((distance.abs() * STEPS_PER_CELL + 0.5) as usize).copied().unwrap_or(0.0)
    }
}

/// The weight at a distance of `x` cells. Its scale does not matter, as weights are normalised.
fn weight(scaling: Scaling, x: f64, radius: f64) -> f64 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    // A spline has a cubic for each whole distance.
    let spline = |cubics: &[[f64; 4]]| cubics.get(x as usize).map_or(0.0, |cubic| polynomial(cubic, x.fract()));

    match scaling {
        Scaling::Near | Scaling::Bilinear => 1.0 - x,
        Scaling::Hanning => 0.5 + 0.5 * (PI * x).cos(),
        Scaling::Hamming => 0.54 + 0.46 * (PI * x).cos(),
        Scaling::Hermite => mitchell_netravali(0.0, 0.0, x),
        Scaling::Bicubic => mitchell_netravali(1.0, 0.0, x),
        Scaling::Catrom => mitchell_netravali(0.0, 0.5, x),
        Scaling::Mitchell => mitchell_netravali(1.0 / 3.0, 1.0 / 3.0, x),
        Scaling::Quadric if x < 0.5 => 0.75 - x * x,
        Scaling::Quadric => 0.5 * (x - 1.5).powi(2),
        Scaling::Gaussian => (-2.0 * x * x).exp(),
        Scaling::Kaiser => bessel_i0(KAISER_BETA * (1.0 - x * x).max(0.0).sqrt()) / bessel_i0(KAISER_BETA),
        Scaling::Bessel => jinc(PI * x),
        Scaling::Spline16 => spline(&[
            [5.0, -9.0, -1.0, 5.0].map(|factor| factor / 5.0),
            [-5.0, 12.0, -7.0, 0.0].map(|factor| factor / 15.0),
        ]),
        Scaling::Spline36 => {
            spline(&[[247.0, -453.0, -3.0, 209.0], [-114.0, 270.0, -156.0, 0.0], [19.0, -45.0, 26.0, 0.0]]) / 209.0
        }
        Scaling::Sinc => sinc(x),
        Scaling::Lanczos => sinc(x) * sinc(x / radius),
        Scaling::Blackman => sinc(x) * (0.42 + 0.5 * (PI * x / radius).cos() + 0.08 * (2.0 * PI * x / radius).cos()),
    }
}

fn mitchell_netravali(b: f64, c: f64, x: f64) -> f64 {
    let coefficients = if x < 1.0 {
        [12.0 - 9.0 * b - 6.0 * c, -18.0 + 12.0 * b + 6.0 * c, 0.0, 6.0 - 2.0 * b]
    } else {
        [-b - 6.0 * c, 6.0 * b + 30.0 * c, -12.0 * b - 48.0 * c, 8.0 * b + 24.0 * c]
    };
    polynomial(&coefficients, x) / 6.0
}

/// The coefficient of the highest power comes first.
fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// The modified Bessel function I₀(x).
fn bessel_i0(x: f64) -> f64 {
    bessel_series(x, 0, 1.0)
}

/// 2 J₁(x) / x.
fn jinc(x: f64) -> f64 {
    bessel_series(x, 1, -1.0)
}

/// The power series of a Bessel function, divided by its first term. With a `sign` of -1 the terms alternate.
fn bessel_series(x: f64, order: u32, sign: f64) -> f64 {
    let terms = (1..BESSEL_TERMS).scan(1.0, |term, k: u32| {
        *term *= sign * x * x / 4.0 / f64::from(k * (k + order));
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}
