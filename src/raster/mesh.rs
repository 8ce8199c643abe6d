//! Resampling through any reprojection.
//!
//! Only the nodes of a mesh are projected. The pixels between them are interpolated, where that is accurate enough.

use std::ops::Range;

use super::{Kernel, MAX_CELLS_PER_PIXEL, NEAREST_CELL_BIAS, RowSpan, Warp, bounds, to_cells};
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

pub(super) fn resample_block(
    warp: &Warp<'_>,
    columns: Range<usize>,
    rows: Range<usize>,
    emit: &mut dyn FnMut(RowSpan<'_>),
) -> Result<()> {
    // One more row and column, to tell how far apart the pixels are.
    let stride = columns.len() + 1;
    let positions = project_block(warp, (columns.start, rows.start), stride, rows.len() + 1);
    let mut block = ProjectedBlock { warp, is_drawn: vec![false; positions.len()], columns, rows, positions };

    for side in block.sides() {
        for shift in warp.repeat.shifts(side) {
            if let Some((raster, limit)) = warp.read(side, shift)? {
                block.draw(&Part { raster, limit, side, shift }, emit);
            }
        }
    }
    Ok(())
}

/// A block's pixels, and where they are in the source's CRS.
struct ProjectedBlock<'a> {
    warp: &'a Warp<'a>,
    columns: Range<usize>,
    rows: Range<usize>,
    /// Row by row, with one more row and column than the block has.
    positions: Vec<Point>,
    /// For each position. Where the raster overlaps its own copy a world away, a pixel is still drawn once.
    is_drawn: Vec<bool>,
}

/// The cells for the positions in `side`, which lie on them once they are moved by `shift`.
struct Part {
    raster: Raster,
    /// Where the cells may be drawn.
    limit: Rect,
    side: Rect,
    shift: Point,
}

impl ProjectedBlock<'_> {
    /// The box around the positions. Across the antimeridian there are two, so that the world between is not read.
    fn sides(&self) -> Vec<Rect> {
        let positions = self.positions.iter().copied();
        let all = bounds(positions.clone());
        if !self.warp.repeat.period.is_some_and(|period| all.width() > period / 2.0) {
            return vec![all];
        }

        let is_west = |position: &Point| position.x < all.centre().x;
        vec![bounds(positions.clone().filter(is_west)), bounds(positions.filter(|position| !is_west(position)))]
    }

    fn draw(&mut self, part: &Part, emit: &mut dyn FnMut(RowSpan<'_>)) {
        let Self { warp, columns, rows, positions, is_drawn } = self;
        let Part { raster, limit, side, shift } = part;
        let stride = columns.len() + 1;
        let cell = raster.cell();
        let to_cells = to_cells(raster);
        let all_cells = Rect::new(0.0, 0.0, raster.width as f64, raster.height as f64);

        // A raster that is all in view fills a box of whole pixels, as far as its border.
        let snapped_box = warp.snap.x.pixels().zip(warp.snap.y.pixels()).filter(|_| !raster.axes.are_rotated());
        let snapped = snapped_box.and_then(|(xs, ys)| Some((xs, ys, snapped_border(warp, cell)?)));

        let mut planes = vec![Vec::with_capacity(columns.len()); raster.planes.len()];
        for (y, row_start) in rows.clone().zip((0..).step_by(stride)) {
            let snapped_columns = snapped.as_ref().map(|(xs, ys, border)| {
                let within = columns_within(border, y as f64);
                if ys.contains(&(y as f64)) { within.start.max(xs.start)..within.end.min(xs.end) } else { 0.0..0.0 }
            });

            // Emits the run of pixels that ends before column `end`.
            let mut end_run = |planes: &mut [Vec<f32>], end: usize| {
                if !planes[0].is_empty() {
                    emit(RowSpan { x: end - planes[0].len(), y, planes, meaning: raster.meaning });
                    planes.iter_mut().for_each(Vec::clear);
                }
            };

            for (x, index) in columns.clone().zip(row_start..) {
                let unshifted = positions[index];
                let position = unshifted + *shift;
                let centre = to_cells.apply(position);
                let step_to = |next: usize| to_cells.apply_vector(warp.repeat.step(unshifted, positions[next]));
                let size = pixel_size(step_to(index + 1), step_to(index + stride));

                let is_on_raster = match &snapped_columns {
                    Some(snapped_columns) => {
                        let slack = Point::new(size.x * cell.x, size.y * cell.y) * BORDER_SLACK;
                        snapped_columns.contains(&(x as f64)) && limit.grown(slack).contains(position)
                    }
                    None => limit.contains(position) && all_cells.contains(centre),
                };
                if !is_on_raster || is_drawn[index] || !side.contains(unshifted) {
                    end_run(&mut planes, x);
                    continue;
                }

                is_drawn[index] = true;
                let values = sample(raster, &warp.kernel, centre, size);
                planes.iter_mut().zip(values).for_each(|(plane, value)| plane.push(value));
            }
            end_run(&mut planes, columns.end);
        }
    }
}

/// How many cells a pixel spans on each of the raster's axes, from the steps to its right and lower neighbours.
#[inline]
fn pixel_size(right: Point, down: Point) -> Point {
    let span = |a: f64, b: f64| {
        let cells = (a * a + b * b).sqrt();
        // A huge or undefined step is a break in the projection, such as its outline.
        if cells < MAX_CELLS_PER_PIXEL { cells.max(1.0) } else { 1.0 }
    };
    Point::new(span(right.x, down.x), span(right.y, down.y))
}

/// The border of a raster that is all in view, as Mapnik draws it: with the mesh's nodes moved to whole pixels.
fn snapped_border(warp: &Warp<'_>, cell: Point) -> Option<Vec<Point>> {
    let Rect { min, max } = warp.repeat.extent;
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
