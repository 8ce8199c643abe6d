//! Resampling a raster onto the pixels of a view. It works block by block, so memory grows with neither.
//!
//! A raster has cells, and the image has pixels. A void is a cell or pixel without data, marked by NaN.

mod color;
pub mod footprint;
mod kernel;
mod mesh;
mod relief;
mod repeat;
mod separable;
mod snap;

use std::ops::Range;

pub use color::ColorMapper;
pub use kernel::Kernel;
pub use repeat::Repeat;
pub use separable::upsample;
pub use snap::PixelSnap;

use crate::crs::Transform;
use crate::error::Result;
use crate::geometry::{Affine, Point, Rect};
use crate::source::Query;
use crate::source::raster::{CellKind, Raster, RasterSource, ReadOptions};

/// In pixels.
const BLOCK_SIDE: usize = 512;
/// Mapnik rounds a position to 1/256 of a cell before it takes the nearest cell. Adding this does the same.
const NEAREST_CELL_BIAS: f64 = 1.0 / 512.0;
/// The most cells to a pixel that are averaged along an axis. Of more, only the middle ones count.
const MAX_CELLS_PER_PIXEL: f64 = 64.0;
/// In metres. It is more than the shifts between two datums disagree by.
const MAX_ROUND_TRIP_ERROR: f64 = 10_000.0;

/// Resampled values for a span of one row of pixels. A pixel is void where the first plane is.
pub struct RowSpan<'a> {
    pub x: usize,
    pub y: usize,
    pub planes: &'a [Vec<f32>],
    pub meaning: CellKind,
}

/// A rectangle of pixels that is read and resampled at once.
pub struct Block {
    columns: Range<usize>,
    rows: Range<usize>,
}

/// A raster source, and how it maps onto an image.
pub struct Warp<'a> {
    pub source: &'a dyn RasterSource,
    pub query: Query<'a>,
    pub reading: ReadOptions,
    pub kernel: Kernel,
    /// From the image to the map.
    pub from_pixels: Affine,
    /// From the map to the source's CRS.
    pub to_source: Transform,
    pub snap: PixelSnap,
    pub repeat: Repeat,
    /// Whether the map's projection has an outline, as Mollweide has, outside which nothing may be drawn.
    pub has_outline: bool,
    /// The image's width and height.
    pub size: (usize, usize),
    /// Over how many pixels a reprojection may be interpolated.
    pub mesh_size: usize,
}

impl Warp<'_> {
    pub fn run(&self, emit: &mut dyn FnMut(RowSpan<'_>)) -> Result<()> {
        self.blocks().try_for_each(|block| self.run_block(block, emit))
    }

    /// The blocks that make up the image. They may be resampled in any order.
    pub fn blocks(&self) -> impl Iterator<Item = Block> + use<> {
        let (width, height) = self.size;
        let cut =
            |length: usize| (0..length).step_by(BLOCK_SIDE).map(move |start| start..length.min(start + BLOCK_SIDE));
        cut(height).flat_map(move |rows| cut(width).map(move |columns| Block { columns, rows: rows.clone() }))
    }

    pub fn run_block(&self, Block { columns, rows }: Block, emit: &mut dyn FnMut(RowSpan<'_>)) -> Result<()> {
        self.query.cancellation.check()?;
        if self.to_source.is_rectilinear() && !self.source.is_rotated() {
            separable::resample_block(self, columns, rows, emit)
        } else {
            mesh::resample_block(self, columns, rows, emit)
        }
    }

    /// Where these pixels are sampled, in the source's CRS.
    fn source_positions(&self, pixels: impl Iterator<Item = (usize, usize)>) -> Vec<Point> {
        let samples = pixels.map(|(x, y)| self.snap.sample_point(x, y));
        let mut positions: Vec<Point> = samples.map(|sample| self.from_pixels.apply(sample)).collect();
        let on_map = self.has_outline.then(|| positions.clone());

        self.to_source.apply(&mut positions);
        if let Some(on_map) = on_map {
            self.discard_outside_outline(&on_map, &mut positions);
        }
        positions
    }

    /// PROJ takes some points outside the outline to places on the Earth, but takes those back to other points.
    fn discard_outside_outline(&self, on_map: &[Point], positions: &mut [Point]) {
        let mut returned = positions.to_vec();
        self.to_source.inverse().apply(&mut returned);

        let tolerance = MAX_ROUND_TRIP_ERROR / self.to_source.source().metres_per_unit();
        for ((position, &start), end) in positions.iter_mut().zip(on_map).zip(returned) {
            if !end.is_finite() || (end - start).length() > tolerance {
                *position = Point::new(f64::INFINITY, f64::INFINITY);
            }
        }
    }

    /// Reads the cells that `area` shows once it is moved by `shift`. Also gives the box in which they may be drawn.
    fn read(&self, area: Rect, shift: Point) -> Result<Option<(Raster, Rect)>> {
        let limit = self.query.extent.moved(shift).intersection(self.repeat.extent);
        let extent = area.moved(shift).intersection(limit);
        if extent.is_empty() {
            return Ok(None);
        }

        let query = Query { extent, unbuffered: self.query.unbuffered.moved(shift), ..self.query };
        let Some(raster) = self.source.read(&query, &self.reading)? else { return Ok(None) };
        let limit = limit.intersection(raster.bounds());
        Ok(Some((raster, limit)))
    }
}

/// The box around those positions that exist.
fn bounds(positions: impl Iterator<Item = Point>) -> Rect {
    positions.filter(|position| position.is_finite()).fold(Rect::EMPTY, Rect::with)
}

/// From the raster's CRS to cells, counted from the corner of the first.
fn to_cells(raster: &Raster) -> Affine {
    let cell = raster.cell();
    let corner = Point::new(raster.extent.min.x, raster.extent.max.y);
    raster.axes.to_grid.moved(-corner).then(Affine::scale(1.0 / cell.x, -1.0 / cell.y))
}
