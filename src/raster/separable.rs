//! Resampling along the rows, and then down the columns.

use std::ops::Range;

use fearless_simd::dispatch;

use super::{Kernel, ROUNDING};
use crate::paint::LEVEL;
use crate::source::raster::{Meaning, Raster};

/// The most cells to a pixel that are averaged; of more, the middle ones count.
pub(super) const MAX_REDUCTION: f64 = 64.0;

/// For each pixel along one axis that is on the raster, which cells make it up.
pub(super) struct Axis {
    /// How many pixels come before the raster.
    pub first: usize,
    taps: usize,
    starts: Vec<u32>,
    /// `taps` for each pixel.
    weights: Vec<f32>,
    nearest: Vec<u32>,
}

impl Axis {
    /// `places` are the pixels' centres, counted in cells, and one more. Past its edge a raster repeats its last cell.
    pub fn new(places: &[f64], within: Range<f64>, count: usize, kernel: &Kernel) -> Self {
        let pixels = places.windows(2).map(|pair| (pair[0], (pair[1] - pair[0]).abs().clamp(1.0, MAX_REDUCTION)));
        let first = pixels.clone().take_while(|pixel| !within.contains(&pixel.0)).count();
        let pixels: Vec<(f64, f64)> = pixels.skip(first).take_while(|pixel| within.contains(&pixel.0)).collect();
        let widest = pixels.iter().map(|pixel| pixel.1).fold(1.0, f64::max);
        let reach = ((2.0 * kernel.radius * widest - 1e-9).ceil() as usize).max(1);
        let taps = reach.min(count);
        let mut axis =
            Self { first, taps, starts: Vec::new(), weights: vec![0.0; taps * pixels.len()], nearest: Vec::new() };
        for ((place, stretch), weights) in pixels.into_iter().zip(axis.weights.chunks_mut(taps)) {
            let (inside, nearest) =
                (|cell: f64| (cell as usize).min(count - 1), ((place + ROUNDING) as usize).min(count - 1));
            let lowest = if kernel.radius > 0.0 { (place + 0.5 - reach as f64 / 2.0).floor() } else { nearest as f64 };
            let start = inside(lowest).min(count - taps);
            for cell in (0..reach).map(|step| lowest + step as f64).filter(|_| kernel.radius > 0.0) {
                weights[inside(cell) - start] += kernel.at((cell + 0.5 - place) / stretch);
            }
            match weights.iter().sum::<f32>() {
                0.0 => weights[nearest.saturating_sub(start).min(taps - 1)] = 1.0,
                total => weights.iter_mut().for_each(|weight| *weight /= total),
            }
            axis.starts.push(start as u32);
            axis.nearest.push(nearest as u32);
        }
        axis
    }

    fn apply(&self, cells: &[f32], out: &mut Vec<f32>) {
        fn fixed<const TAPS: usize>(axis: &Axis, cells: &[f32], out: &mut Vec<f32>) {
            out.extend(axis.starts.iter().zip(axis.weights.as_chunks::<TAPS>().0).map(|(&start, weights)| {
                let cells = &cells[start as usize..][..TAPS];
                (1..TAPS).fold(cells[0] * weights[0], |sum, tap| sum + cells[tap] * weights[tap])
            }));
        }
        out.clear();
        match self.taps {
            1 => fixed::<1>(self, cells, out),
            2 => fixed::<2>(self, cells, out),
            3 => fixed::<3>(self, cells, out),
            4 => fixed::<4>(self, cells, out),
            taps => out.extend(self.starts.iter().zip(self.weights.chunks(taps)).map(|(&start, weights)| {
                cells[start as usize..].iter().zip(weights).map(|(cell, weight)| cell * weight).sum::<f32>()
            })),
        }
    }
}

/// Gives `emit` each row's number and planes. Voids do not count, and a pixel is void where its nearest cell is.
pub(super) fn resample(mut raster: Raster, across: &Axis, down: &Axis, emit: &mut dyn FnMut(usize, &[Vec<f32>])) {
    let (width, count) = (raster.width, raster.planes.len());
    let has_voids =
        raster.meaning != Meaning::Colors && raster.planes[0].iter().fold(false, |any, it| any | it.is_nan());
    if has_voids {
        let present: Vec<f32> = raster.planes[0].iter().map(|value| f32::from(!value.is_nan())).collect();
        raster.planes.iter_mut().flatten().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value });
        raster.planes.push(present);
    }
    // The last few rows of cells, each already resampled along its length, and the number of each.
    let mut recent = vec![(usize::MAX, vec![Vec::new(); raster.planes.len()]); down.taps];
    let mut rows = vec![vec![0.0; across.starts.len()]; raster.planes.len()];
    for (y, (&start, weights)) in down.starts.iter().zip(down.weights.chunks(down.taps)).enumerate() {
        for (tap, &weight) in weights.iter().enumerate() {
            let row = start as usize + tap;
            let (number, kept) = &mut recent[row % down.taps];
            if std::mem::replace(number, row) != row {
                raster
                    .planes
                    .iter()
                    .zip(&mut *kept)
                    .for_each(|(plane, out)| across.apply(&plane[row * width..][..width], out));
            }
            dispatch!(*LEVEL, _ => for (out, kept) in rows.iter_mut().zip(&*kept) {
                match tap {
                    0 => out.iter_mut().zip(kept).for_each(|(out, value)| *out = value * weight),
                    _ => out.iter_mut().zip(kept).for_each(|(out, value)| *out += value * weight),
                }
            });
        }
        if let (planes, [shares]) = rows.split_at_mut(count)
            && shares.iter().fold(false, |any, share| any | ((share - 1.0).abs() > 1e-5))
        {
            let present = &raster.planes[count][down.nearest[y] as usize * width..];
            for ((value, share), &nearest) in
                planes.iter_mut().flat_map(|it| it.iter_mut().zip(&*shares).zip(&across.nearest))
            {
                *value = if present[nearest as usize] > 0.0 { *value / share } else { f32::NAN };
            }
        }
        emit(y, &rows[..count]);
    }
}
