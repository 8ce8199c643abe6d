//! Resampling through any reprojection.
//!
//! Only the nodes of a mesh are projected. The pixels between them are interpolated, where that is accurate enough.

use std::ops::Range;

use super::{Kernel, MAX_CELLS_PER_PIXEL, NEAREST_CELL_BIAS, RowSpan, Warp, to_cells};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::source::raster::Raster;

/// The range of a mesh square's side, in pixels.
const MIN_MESH_SIZE: usize = 2;
const MAX_MESH_SIZE: usize = 128;
/// How many pixels the middle of a square may be from where interpolation puts it.
const MAX_INTERPOLATION_ERROR: f64 = 0.25;
/// How many pixels past the raster's true edge its snapped border may reach.
const BORDER_SLACK: f64 = 2.5;

const MAX_PLANES: usize = 4;
type Values = [f32; MAX_PLANES];
const VOID: Values = [f32::NAN; MAX_PLANES];

pub(super) fn resample_block(
    warp: &Warp<'_>,
    columns: Range<usize>,
    rows: Range<usize>,
    emit: &mut dyn FnMut(RowSpan<'_>),
) -> Result<()> {
    // One more row and column, to tell how far apart the pixels are.
    let stride = columns.len() + 1;
    let positions = project_block(warp, (columns.start, rows.start), stride, rows.len() + 1);
    let Some(raster) = warp.read_around(positions.iter().copied())? else { return Ok(()) };

    let cell = raster.cell();
    let to_cells = to_cells(&raster);
    let extent = warp.query.extent.intersection(raster.extent);

    // A raster that is all in view fills a box of whole pixels. In the box, what is outside its border gets a filler.
    let snapped_box = warp.snap.x.pixels().zip(warp.snap.y.pixels());
    let border = snapped_box.as_ref().and_then(|_| snapped_border(warp, cell));
    let filler = [warp.source.fill_value(&warp.reading); MAX_PLANES];

    let mut planes = vec![vec![0.0; columns.len()]; raster.planes.len()];
    for (y, row_start) in rows.zip((0..).step_by(stride)) {
        let within_border = border.as_ref().map(|border| columns_within(border, y as f64));

        for (x, index) in (row_start..row_start + columns.len()).enumerate() {
            let position = positions[index];
            let centre = to_cells(position);
            let size =
                pixel_size(to_cells(positions[index + 1]) - centre, to_cells(positions[index + stride]) - centre);
            let column = (columns.start + x) as f64;

            let (is_on_raster, fallback) = match (&snapped_box, &within_border) {
                (Some((xs, ys)), _) if !xs.contains(&column) || !ys.contains(&(y as f64)) => (false, VOID),
                (_, Some(within_border)) => {
                    let slack = Point::new(size.x * cell.x, size.y * cell.y) * BORDER_SLACK;
                    (within_border.contains(&column) && extent.grown(slack).contains(position), filler)
                }
                _ => (extent.contains(position), VOID),
            };

            let values = if is_on_raster { sample(&raster, &warp.kernel, centre, size) } else { fallback };
            planes.iter_mut().zip(values).for_each(|(plane, value)| plane[x] = value);
        }
        emit(RowSpan { x: columns.start, y, planes: &planes, meaning: raster.meaning });
    }
    Ok(())
}

/// How many cells a pixel spans on each of the raster's axes, from the steps to its right and lower neighbours.
#[inline]
fn pixel_size(right: Point, down: Point) -> Point {
    let span = |a: f64, b: f64| {
        let cells = (a * a + b * b).sqrt();
        // A huge or undefined step is a break in the projection, such as the antimeridian.
        if cells < MAX_CELLS_PER_PIXEL { cells.max(1.0) } else { 1.0 }
    };
    Point::new(span(right.x, down.x), span(right.y, down.y))
}

/// The border of a raster that is all in view, as Mapnik draws it: with the mesh's nodes moved to whole pixels.
fn snapped_border(warp: &Warp<'_>, cell: Point) -> Option<Vec<Point>> {
    let Rect { min, max } = warp.raster_extent?;
    let step = cell * warp.mesh_size.max(1) as f64;
    let offsets = |length: f64, step: f64| {
        (0..=(length / step).ceil() as u32).map(move |node| (f64::from(node) * step).min(length))
    };
    let xs = offsets(max.x - min.x, step.x).map(|offset| min.x + offset);
    let ys = offsets(max.y - min.y, step.y).map(|offset| max.y - offset);

    // Clockwise from the top left corner.
    let mut nodes: Vec<Point> = xs.clone().map(|x| Point::new(x, max.y)).collect();
    nodes.extend(ys.clone().map(|y| Point::new(max.x, y)));
    nodes.extend(xs.rev().map(|x| Point::new(x, min.y)));
    nodes.extend(ys.rev().map(|y| Point::new(min.x, y)));
    warp.to_source.inverse().apply(&mut nodes);

    let to_pixels = warp.from_pixels.inverse()?;
    let snap = |pixel: Point| Point::new(warp.snap.x.drawn_at(pixel.x), warp.snap.y.drawn_at(pixel.y)).floor();
    nodes.into_iter().map(|node| node.is_finite().then(|| snap(to_pixels.apply(node)))).collect()
}

/// From the first to the last column that the border touches in this row.
fn columns_within(border: &[Point], row: f64) -> Range<f64> {
    let (mut left, mut right) = (f64::MAX, f64::MIN);
    for side in border.windows(2) {
        let (from, to) = (side[0], side[1]);
        if from.y.min(to.y) <= row && row < from.y.max(to.y) {
            for y in [row, row + 1.0] {
                let x = from.lerp(to, (y - from.y) / (to.y - from.y)).x;
                left = left.min(x);
                right = right.max(x);
            }
        }
    }
    (left + 1e-9).floor()..(right - 1e-9).ceil()
}

/// The position of each pixel of a block in the source's CRS, row by row.
fn project_block(warp: &Warp<'_>, (left, top): (usize, usize), width: usize, height: usize) -> Vec<Point> {
    // A power of two, so that the meshes of neighbouring tiles line up.
    let side = warp.mesh_size.clamp(MIN_MESH_SIZE, MAX_MESH_SIZE).next_power_of_two();
    let squares = (0..height).step_by(side).flat_map(|y| (0..width).step_by(side).map(move |x| (x, y)));

    let mut positions = vec![Point::ZERO; width * height];
    for (x0, y0) in squares {
        let square = Square::project(warp, left + x0, top + y0, side);
        let pixels = (y0..height.min(y0 + side)).flat_map(|y| (x0..width.min(x0 + side)).map(move |x| (x, y)));

        if square.is_nearly_linear() {
            pixels.for_each(|(x, y)| positions[y * width + x] = square.interpolate(x - x0, y - y0));
        } else {
            let exact = warp.source_positions(pixels.clone().map(|(x, y)| (left + x, top + y)));
            pixels.zip(exact).for_each(|((x, y), position)| positions[y * width + x] = position);
        }
    }
    positions
}

/// One square of the mesh, projected to the source's CRS.
struct Square {
    /// In pixels.
    side: usize,
    top_left: Point,
    top_right: Point,
    bottom_left: Point,
    bottom_right: Point,
    middle: Point,
}

impl Square {
    fn project(warp: &Warp<'_>, left: usize, top: usize, side: usize) -> Self {
        let offsets = [(0, 0), (side, 0), (0, side), (side, side), (side / 2, side / 2)];
        let nodes = warp.source_positions(offsets.into_iter().map(|(x, y)| (left + x, top + y)));
        let [top_left, top_right, bottom_left, bottom_right, middle] = std::array::from_fn(|index| nodes[index]);
        Self { side, top_left, top_right, bottom_left, bottom_right, middle }
    }

    #[inline]
    fn interpolate(&self, x: usize, y: usize) -> Point {
        let (across, down) = (x as f64 / self.side as f64, y as f64 / self.side as f64);
        self.top_left.lerp(self.top_right, across).lerp(self.bottom_left.lerp(self.bottom_right, across), down)
    }

    fn is_nearly_linear(&self) -> bool {
        let shorter_side = (self.top_right - self.top_left).length().min((self.bottom_left - self.top_left).length());
        let pixel = shorter_side / self.side as f64;

        let error = (self.interpolate(self.side / 2, self.side / 2) - self.middle).length();
        error <= MAX_INTERPOLATION_ERROR * pixel
    }
}

/// The values of a pixel with this centre and size, in cells. It is void where its nearest cell is.
fn sample(raster: &Raster, kernel: &Kernel, centre: Point, size: Point) -> Values {
    let index =
        |x: f64, y: f64| (y as usize).min(raster.height - 1) * raster.width + (x as usize).min(raster.width - 1);
    let is_void = |cell: usize| raster.planes[0][cell].is_nan();
    let nearest = index(centre.x + NEAREST_CELL_BIAS, centre.y + NEAREST_CELL_BIAS);

    // Along one axis, the middle and the weight of each cell under the kernel.
    let taps = |centre: f64, size: f64| {
        let reach = kernel.radius * size;
        let cells = (centre - reach + 0.5).floor() as i64..(centre + reach + 0.5).floor() as i64;
        cells.map(|cell| cell as f64 + 0.5).map(move |middle| (middle, kernel.weight_at((middle - centre) / size)))
    };

    let mut sums = [0.0; MAX_PLANES];
    let mut total_weight = 0.0;
    if !is_void(nearest) {
        for (y, weight_y) in taps(centre.y, size.y) {
            for (x, weight_x) in taps(centre.x, size.x) {
                let cell = index(x, y);
                if is_void(cell) {
                    continue;
                }
                for (sum, plane) in sums.iter_mut().zip(&raster.planes) {
                    *sum += plane[cell] * weight_x * weight_y;
                }
                total_weight += weight_x * weight_y;
            }
        }
    }

    if total_weight == 0.0 {
        return std::array::from_fn(|plane| raster.planes.get(plane).map_or(0.0, |plane| plane[nearest]));
    }
    sums.map(|sum| sum / total_weight)
}
