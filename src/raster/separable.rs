//! Resampling where columns stay columns and rows stay rows: first along the rows, and then down the columns.

use std::ops::Range;

use fearless_simd::dispatch;

use super::{Kernel, MAX_CELLS_PER_PIXEL, NEAREST_CELL_BIAS, RowSpan, Warp, bounds, mesh, to_cells};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::paint::LEVEL;
use crate::source::raster::{CellKind, Raster};
use crate::style::symbolizer::Scaling;

/// In cells. Where a pixel is centred on a cell, it keeps rounding errors from deciding which cells are filtered.
const TIE_BREAK: f64 = 1e-6;

pub(super) fn resample_block(
    warp: &Warp<'_>,
    columns: Range<usize>,
    rows: Range<usize>,
    emit: &mut dyn FnMut(RowSpan<'_>),
) -> Result<()> {
    // One more pixel on each axis, to tell how far apart the pixels are.
    let top_row = warp.source_positions((columns.start..=columns.end).map(|x| (x, rows.start)));
    let left_column = warp.source_positions((rows.start..=rows.end).map(|y| (columns.start, y)));
    let area = bounds(top_row.iter().chain(&left_column).copied());

    // Where the raster overlaps its own copy a world away, each column is drawn once.
    let mut is_drawn = vec![false; columns.len()];
    for shift in warp.repeat.shifts(area) {
        for run in undrawn_runs(&is_drawn) {
            let top_row = &top_row[run.start..=run.end];
            let across = bounds(top_row.iter().copied());
            let area = Rect::new(across.min.x, area.min.y, across.max.x, area.max.y);
            let Some((raster, limit)) = warp.read(area, shift)? else { continue };

            // A database tells only with its cells that they are rotated.
            if raster.axes.are_rotated() {
                return mesh::resample_block(warp, columns, rows, emit);
            }

            let to_cells = to_cells(&raster);
            let xs: Vec<f64> = top_row.iter().map(|&position| to_cells.apply(position + shift).x).collect();
            let ys: Vec<f64> = left_column.iter().map(|&position| to_cells.apply(position).y).collect();
            let visible = to_cells.apply_rect(limit);

            // As in Mapnik, cells that are the pixels already are not filtered.
            let is_copy = cells_are_pixels(Point::new(xs[0], ys[0]), Point::new(xs[1], ys[1]));
            let kernel = if is_copy { &Kernel::new(Scaling::Near, 1.0) } else { &warp.kernel };
            let x_axis = Axis::new(&xs, visible.min.x..visible.max.x, raster.width, kernel);
            let y_axis = Axis::new(&ys, visible.min.y..visible.max.y, raster.height, kernel);

            let first = run.start + x_axis.first_pixel;
            is_drawn[first..][..x_axis.first_cells.len()].fill(true);

            let (x, top) = (columns.start + first, rows.start + y_axis.first_pixel);
            let meaning = raster.meaning;
            resample(raster, &x_axis, &y_axis, &mut |row, planes| emit(RowSpan { x, y: top + row, planes, meaning }));
        }
    }
    Ok(())
}

fn undrawn_runs(is_drawn: &[bool]) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    for run in is_drawn.chunk_by(|a, b| a == b) {
        if !run[0] {
            runs.push(start..start + run.len());
        }
        start += run.len();
    }
    runs
}

/// Takes the positions, in cells, of a pixel and of the next one on its diagonal.
fn cells_are_pixels(first: Point, second: Point) -> bool {
    let is_near = |point: Point, value: f64| (point.x - value).abs() < 1e-5 && (point.y - value).abs() < 1e-5;
    let step = second - first;
    is_near(first - first.floor(), 0.5) && is_near(Point::new(step.x.abs(), step.y.abs()), 1.0)
}

/// Divides each cell into `factor` by `factor`. Keeps the new cells that meet `needed`, and one more on each side.
pub fn upsample(raster: Raster, factor: usize, needed: Rect, kernel: &Kernel) -> Raster {
    let needed = to_cells(&raster).apply_rect(needed);
    let kept = |from: f64, to: f64, cells: usize| {
        let first = ((from * factor as f64 - 1.0) as usize).min(cells * factor - 1);
        first..((to * factor as f64 + 2.0) as usize).clamp(first + 1, cells * factor)
    };
    let columns = kept(needed.min.x, needed.max.x, raster.width);
    let rows = kept(needed.min.y, needed.max.y, raster.height);

    let axis = |kept: &Range<usize>, cells: usize| {
        let positions: Vec<f64> = (kept.start..=kept.end).map(|index| (index as f64 + 0.5) / factor as f64).collect();
        Axis::new(&positions, 0.0..cells as f64, cells, kernel)
    };
    let x_axis = axis(&columns, raster.width);
    let y_axis = axis(&rows, raster.height);

    let cell = raster.cell() * (1.0 / factor as f64);
    let corner = |x: usize, y: usize| {
        Point::new(raster.extent.min.x + x as f64 * cell.x, raster.extent.max.y - y as f64 * cell.y)
    };
    let extent = Rect { min: corner(columns.start, rows.end), max: corner(columns.end, rows.start) };

    let planes = vec![Vec::new(); raster.planes.len()];
    let mut fine = Raster { extent, width: columns.len(), height: rows.len(), planes, ..raster };
    resample(raster, &x_axis, &y_axis, &mut |_, rows| {
        fine.planes.iter_mut().zip(rows).for_each(|(plane, row)| plane.extend_from_slice(row));
    });
    fine
}

/// For each pixel along one axis that is on the raster, which cells make it up.
struct Axis {
    /// How many pixels come before the raster.
    first_pixel: usize,
    /// How many cells in a row make up a pixel.
    taps: usize,
    first_cells: Vec<u32>,
    /// `taps` for each pixel.
    weights: Vec<f32>,
    nearest_cells: Vec<u32>,
}

/// Where a pixel lies along an axis, in cells.
#[derive(Clone, Copy)]
struct Footprint {
    centre: f64,
    width: f64,
}

impl Axis {
    /// `positions` are the pixels' centres in cells, and one more. Only those in `visible` are resampled.
    /// Past its edge, a raster repeats its last cell.
    fn new(positions: &[f64], visible: Range<f64>, cell_count: usize, kernel: &Kernel) -> Self {
        let pixels = positions.windows(2).map(|pair| Footprint {
            centre: pair[0],
            width: (pair[1] - pair[0]).abs().clamp(1.0, MAX_CELLS_PER_PIXEL),
        });
        let first_pixel = pixels.clone().take_while(|pixel| !visible.contains(&pixel.centre)).count();
        let pixels: Vec<_> = pixels.skip(first_pixel).take_while(|pixel| visible.contains(&pixel.centre)).collect();

        let widest = pixels.iter().map(|pixel| pixel.width).fold(1.0, f64::max);
        let kernel_cells = ((2.0 * kernel.radius * widest - 1e-9).ceil() as usize).max(1);
        let taps = kernel_cells.min(cell_count);
        let clamp = |cell: f64| (cell as usize).min(cell_count - 1);

        let weights = vec![0.0; taps * pixels.len()];
        let mut axis = Self { first_pixel, taps, first_cells: Vec::new(), weights, nearest_cells: Vec::new() };
        for (Footprint { centre, width }, weights) in pixels.into_iter().zip(axis.weights.chunks_mut(taps)) {
            let nearest = clamp(centre + NEAREST_CELL_BIAS);
            let is_filtered = kernel.radius > 0.0;
            let lowest = if is_filtered {
                (centre + TIE_BREAK + 0.5 - kernel_cells as f64 / 2.0).floor()
            } else {
                nearest as f64
            };
            let first_cell = clamp(lowest).min(cell_count - taps);

            if is_filtered {
                for cell in (0..kernel_cells).map(|step| lowest + step as f64) {
                    weights[clamp(cell) - first_cell] += kernel.weight_at((cell + 0.5 - centre) / width);
                }
            }
            match weights.iter().sum::<f32>() {
                0.0 => weights[nearest.saturating_sub(first_cell).min(taps - 1)] = 1.0,
                total => weights.iter_mut().for_each(|weight| *weight /= total),
            }

            axis.first_cells.push(first_cell as u32);
            axis.nearest_cells.push(nearest as u32);
        }
        axis
    }

    /// Replaces `pixels` with a resampled row of cells.
    fn resample_row(&self, cells: &[f32], pixels: &mut Vec<f32>) {
        pixels.clear();
        match self.taps {
            1 => self.resample_unrolled::<1>(cells, pixels),
            2 => self.resample_unrolled::<2>(cells, pixels),
            3 => self.resample_unrolled::<3>(cells, pixels),
            4 => self.resample_unrolled::<4>(cells, pixels),
            taps => pixels.extend(self.first_cells.iter().zip(self.weights.chunks(taps)).map(|(&first, weights)| {
                cells[first as usize..].iter().zip(weights).map(|(cell, weight)| cell * weight).sum::<f32>()
            })),
        }
    }

    fn resample_unrolled<const TAPS: usize>(&self, cells: &[f32], pixels: &mut Vec<f32>) {
        pixels.extend(self.first_cells.iter().zip(self.weights.as_chunks::<TAPS>().0).map(|(&first, weights)| {
            let cells = &cells[first as usize..][..TAPS];
            (1..TAPS).fold(cells[0] * weights[0], |sum, tap| sum + cells[tap] * weights[tap])
        }));
    }
}

/// A row of cells that has been resampled along its length.
#[derive(Clone)]
struct CachedRow {
    index: Option<usize>,
    planes: Vec<Vec<f32>>,
}

/// Gives `emit` each row's number and planes. Voids do not count, and a pixel is void where its nearest cell is.
fn resample(mut raster: Raster, x_axis: &Axis, y_axis: &Axis, emit: &mut dyn FnMut(usize, &[Vec<f32>])) {
    let width = raster.width;
    let data_planes = raster.planes.len();
    if has_voids(&raster) {
        add_validity_plane(&mut raster);
    }

    let mut cache = vec![CachedRow { index: None, planes: vec![Vec::new(); raster.planes.len()] }; y_axis.taps];
    let mut output = vec![vec![0.0; x_axis.first_cells.len()]; raster.planes.len()];

    for (y, (&first_row, weights)) in y_axis.first_cells.iter().zip(y_axis.weights.chunks(y_axis.taps)).enumerate() {
        for (tap, &weight) in weights.iter().enumerate() {
            let row = first_row as usize + tap;
            let cached = &mut cache[row % y_axis.taps];
            if cached.index != Some(row) {
                cached.index = Some(row);
                for (plane, pixels) in raster.planes.iter().zip(&mut cached.planes) {
                    x_axis.resample_row(&plane[row * width..][..width], pixels);
                }
            }

            dispatch!(*LEVEL, _ => for (sums, values) in output.iter_mut().zip(&cached.planes) {
                match tap {
                    0 => sums.iter_mut().zip(values).for_each(|(sum, value)| *sum = value * weight),
                    _ => sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * weight),
                }
            });
        }

        if let (planes, [valid_weights]) = output.split_at_mut(data_planes) {
            let nearest_row = &raster.planes[data_planes][y_axis.nearest_cells[y] as usize * width..];
            correct_for_voids(planes, valid_weights, nearest_row, &x_axis.nearest_cells);
        }
        emit(y, &output[..data_planes]);
    }
}

fn has_voids(raster: &Raster) -> bool {
    // Without an early exit, the loop becomes SIMD.
    raster.meaning != CellKind::Colors && raster.planes[0].iter().fold(false, |any, value| any | value.is_nan())
}

/// Sets voids to 0, and adds a plane that is 0 in them and 1 elsewhere. Resampled, that plane gives each pixel's
/// weight of cells with data.
fn add_validity_plane(raster: &mut Raster) {
    let validity: Vec<f32> = raster.planes[0].iter().map(|value| f32::from(!value.is_nan())).collect();
    raster.planes.iter_mut().flatten().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value });
    raster.planes.push(validity);
}

/// Scales up the pixels of a row that lost weight to voids, and makes those void whose nearest cell is.
fn correct_for_voids(planes: &mut [Vec<f32>], valid_weights: &[f32], validity: &[f32], nearest_cells: &[u32]) {
    let touches_void = valid_weights.iter().fold(false, |any, weight| any | ((weight - 1.0).abs() > 1e-5));
    if !touches_void {
        return;
    }

    for plane in planes {
        for ((value, weight), &nearest) in plane.iter_mut().zip(valid_weights).zip(nearest_cells) {
            *value = if validity[nearest as usize] > 0.0 { *value / weight } else { f32::NAN };
        }
    }
}
