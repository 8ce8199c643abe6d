//! Resampling a raster onto the pixels of a view. It works block by block, so memory grows with neither.
//!
//! A raster has cells, and the image has pixels. A void is a cell or pixel without data, marked by NaN.

mod color;
mod kernel;
mod mesh;
mod relief;
mod separable;
mod snap;

use std::ops::Range;

pub use color::ColorMapper;
pub use kernel::Kernel;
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
    /// The extent of the whole raster, if it is known.
    pub raster_extent: Option<Rect>,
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
        if self.to_source.is_rectilinear() {
            separable::resample_block(self, columns, rows, emit)
        } else {
            mesh::resample_block(self, columns, rows, emit)
        }
    }

    /// Where these pixels are sampled, in the source's CRS.
    fn source_positions(&self, pixels: impl Iterator<Item = (usize, usize)>) -> Vec<Point> {
        let samples = pixels.map(|(x, y)| self.snap.sample_point(x, y));
        let mut positions: Vec<Point> = samples.map(|sample| self.from_pixels.apply(sample)).collect();
        self.to_source.apply(&mut positions);
        positions
    }

    /// Reads the part of the raster that has these positions.
    fn read_around(&self, positions: impl Iterator<Item = Point>) -> Result<Option<Raster>> {
        let bounds = positions.filter(|position| position.is_finite()).fold(Rect::EMPTY, Rect::with);
        let extent = bounds.intersection(self.query.extent);
        if extent.is_empty() {
            return Ok(None);
        }
        self.source.read(&Query { extent, ..self.query }, &self.reading)
    }
}

/// Converts positions in the raster's CRS to cells from its top left corner.
fn to_cells(raster: &Raster) -> impl Fn(Point) -> Point + use<> {
    let cell = raster.cell();
    let extent = raster.extent;
    move |position| Point::new((position.x - extent.min.x) / cell.x, (extent.max.y - position.y) / cell.y)
}
