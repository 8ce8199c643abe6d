//! The filters that `scaling` names: how much a cell counts at a distance.

use std::f64::consts::PI;

use crate::style::symbolizer::Scaling;

/// Into how many steps the width of a cell is divided.
const STEPS: f64 = 256.0;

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
        let distances = (0..=(radius * STEPS) as u32).map(|step| f64::from(step) / STEPS);
        Self { radius, weights: distances.map(|x| weight(scaling, x, radius) as f32).collect() }
    }

    #[inline]
    pub fn at(&self, distance: f64) -> f32 {
        self.weights.get((distance.abs() * STEPS + 0.5) as usize).copied().unwrap_or(0.0)
    }
}

fn weight(scaling: Scaling, x: f64, radius: f64) -> f64 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    // A spline's cubics, one for each whole distance.
    let spline = |pieces: &[[f64; 4]]| {
        pieces.get(x as usize).map_or(0.0, |piece| piece.iter().fold(0.0, |sum, factor| sum * x.fract() + factor))
    };
    match scaling {
        Scaling::Near | Scaling::Bilinear => 1.0 - x,
        Scaling::Hanning => 0.5 + 0.5 * (PI * x).cos(),
        Scaling::Hamming => 0.54 + 0.46 * (PI * x).cos(),
        Scaling::Hermite => cubic(0.0, 0.0, x),
        Scaling::Bicubic => cubic(1.0, 0.0, x),
        Scaling::Catrom => cubic(0.0, 0.5, x),
        Scaling::Mitchell => cubic(1.0 / 3.0, 1.0 / 3.0, x),
        Scaling::Quadric if x < 0.5 => 0.75 - x * x,
        Scaling::Quadric => 0.5 * (x - 1.5).powi(2),
        Scaling::Gaussian => (-2.0 * x * x).exp(),
        Scaling::Kaiser => bessel_series(6.33 * (1.0 - x * x).max(0.0).sqrt(), 0, 1.0) / bessel_series(6.33, 0, 1.0),
        Scaling::Bessel => bessel_series(PI * x, 1, -1.0),
        Scaling::Spline16 => {
            spline(&[[5.0, -9.0, -1.0, 5.0].map(|it| it / 5.0), [-5.0, 12.0, -7.0, 0.0].map(|it| it / 15.0)])
        }
        Scaling::Spline36 => {
            spline(&[[247.0, -453.0, -3.0, 209.0], [-114.0, 270.0, -156.0, 0.0], [19.0, -45.0, 26.0, 0.0]]) / 209.0
        }
        Scaling::Sinc => sinc(x),
        Scaling::Lanczos => sinc(x) * sinc(x / radius),
        Scaling::Blackman => sinc(x) * (0.42 + 0.5 * (PI * x / radius).cos() + 0.08 * (2.0 * PI * x / radius).cos()),
    }
}

/// Mitchell and Netravali's family.
fn cubic(b: f64, c: f64, x: f64) -> f64 {
    let factors = match x < 1.0 {
        true => [12.0 - 9.0 * b - 6.0 * c, -18.0 + 12.0 * b + 6.0 * c, 0.0, 6.0 - 2.0 * b],
        false => [-b - 6.0 * c, 6.0 * b + 30.0 * c, -12.0 * b - 48.0 * c, 8.0 * b + 24.0 * c],
    };
    factors.iter().fold(0.0, |sum, factor| sum * x + factor) / 6.0
}

/// I₀(x) for order 0 and sign 1; 2 J₁(x) / x for order 1 and sign -1.
fn bessel_series(x: f64, order: u32, sign: f64) -> f64 {
    let terms = (1..40).scan(1.0, |term, k: u32| {
        *term *= sign * x * x / 4.0 / f64::from(k * (k + order));
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}
