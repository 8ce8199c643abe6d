//! Bringing a raster onto the pixels of a view. It is read block by block, so memory does not grow with either.

mod color;
mod fit;
mod kernel;
mod mesh;
mod relief;
mod separable;

use std::ops::Range;

pub use color::Colorist;
pub use fit::Fit;
pub use kernel::Kernel;

use crate::crs::Transform;
use crate::error::Result;
use crate::geometry::{Affine, Point, Rect};
use crate::source::Query;
use crate::source::raster::{Meaning, Raster, RasterSource, Reading};
use crate::style::symbolizer::Scaling;

/// The side of a block, in pixels.
const BLOCK: usize = 512;
/// Mapnik rounds a place to 1/256 of a cell before it looks which cell that is in.
const ROUNDING: f64 = 1.0 / 512.0;

/// A stretch of one row of pixels, with the raster's planes. Where the first is not a number, there is no data.
pub struct Stretch<'a> {
    pub x: usize,
    pub y: usize,
    pub planes: &'a [Vec<f32>],
    pub meaning: Meaning,
}

pub struct Warp<'a> {
    pub source: &'a dyn RasterSource,
    pub query: Query<'a>,
    pub reading: Reading,
    pub kernel: Kernel,
    /// From the image to the map, and from there to the source's CRS.
    pub from_pixels: Affine,
    pub to_source: Transform,
    pub fit: Fit,
    /// The extent of all of the raster, if it is known.
    pub whole: Option<Rect>,
    pub size: (usize, usize),
    /// Between which pixels a reprojection is taken to be straight.
    pub mesh_size: usize,
}

impl Warp<'_> {
    pub fn run(&self, emit: &mut dyn FnMut(Stretch<'_>)) -> Result<()> {
        let blocks = |length: usize| (0..length).step_by(BLOCK).map(move |start| start..length.min(start + BLOCK));
        for (rows, columns) in
            blocks(self.size.1).flat_map(|rows| blocks(self.size.0).map(move |it| (rows.clone(), it)))
        {
            self.query.cancellation.check()?;
            if self.to_source.is_rectilinear() {
                self.straight(columns, rows, emit)?;
            } else {
                mesh::draw(self, columns, rows, emit)?;
            }
        }
        Ok(())
    }

    /// Where the centres of these pixels are in the source's CRS.
    fn places(&self, pixels: impl Iterator<Item = (usize, usize)>) -> Vec<Point> {
        let centres = pixels.map(|(x, y)| self.fit.centre(x, y));
        let mut places: Vec<Point> = centres.map(|centre| self.from_pixels.apply(centre)).collect();
        self.to_source.apply(&mut places);
        places
    }

    fn read(&self, places: impl Iterator<Item = Point>) -> Result<Option<Raster>> {
        let extent =
            places.filter(|place| place.is_finite()).fold(Rect::EMPTY, Rect::with).intersection(self.query.extent);
        if extent.is_empty() { Ok(None) } else { self.source.read(&Query { extent, ..self.query }, &self.reading) }
    }

    /// Columns stay columns and rows stay rows, so the two can be resampled one after the other.
    fn straight(&self, columns: Range<usize>, rows: Range<usize>, emit: &mut dyn FnMut(Stretch<'_>)) -> Result<()> {
        // One more on each, to tell how far apart they are.
        let across = self.places((columns.start..=columns.end).map(|x| (x, rows.start)));
        let down = self.places((rows.start..=rows.end).map(|y| (columns.start, y)));
        let Some(raster) = self.read(across.iter().chain(&down).copied())? else { return Ok(()) };
        let (cell, limit) = (raster.cell(), self.query.extent.intersection(raster.extent));
        // As in Mapnik, cells that are the pixels already are not filtered.
        let is_near = |a: Point, b: Point| (a.x - b.x).abs() < 1e-5 && (a.y - b.y).abs() < 1e-5;
        let in_cells =
            |at: Point| Point::new((at.x - raster.extent.min.x) / cell.x, (raster.extent.max.y - at.y) / cell.y);
        let (first, second) = (in_cells(across[0]), in_cells(Point::new(across[1].x, down[1].y)));
        let is_copy =
            is_near(first - first.floor(), Point::new(0.5, 0.5)) && is_near(second - first, Point::new(1.0, 1.0));
        let kernel = if is_copy { &Kernel::new(Scaling::Near, 1.0) } else { &self.kernel };
        let slips = is_copy && self.source.slips(&self.reading);
        let axis = |places: Vec<f64>, span: &fit::Span, origin: f64, step: f64, limits: [f64; 2], count: usize| {
            let slip = f64::from(slips && span.pixels().is_none());
            let in_cells = |place: f64| (place - origin) / step - slip;
            let places: Vec<f64> = places.into_iter().map(in_cells).collect();
            separable::Axis::new(&places, in_cells(limits[0])..in_cells(limits[1]), count, kernel)
        };
        let (xs, ys) = (across.iter().map(|at| at.x).collect(), down.iter().map(|at| at.y).collect());
        let across = axis(xs, &self.fit.across, raster.extent.min.x, cell.x, [limit.min.x, limit.max.x], raster.width);
        let down = axis(ys, &self.fit.down, raster.extent.max.y, -cell.y, [limit.max.y, limit.min.y], raster.height);
        let (x, meaning) = (columns.start + across.first, raster.meaning);
        separable::resample(raster, &across, &down, &mut |row, planes| {
            emit(Stretch { x, y: rows.start + down.first + row, planes, meaning });
        });
        Ok(())
    }
}

/// The same cells `factor` times as fine.
pub fn refined(raster: Raster, factor: usize, kernel: &Kernel) -> Raster {
    let axis = |count: usize| {
        let places: Vec<f64> = (0..=count * factor).map(|index| (index as f64 + 0.5) / factor as f64).collect();
        separable::Axis::new(&places, 0.0..count as f64, count, kernel)
    };
    let (across, down, planes) = (axis(raster.width), axis(raster.height), vec![Vec::new(); raster.planes.len()]);
    let mut fine = Raster { width: raster.width * factor, height: raster.height * factor, planes, ..raster };
    separable::resample(raster, &across, &down, &mut |_, rows| {
        fine.planes.iter_mut().zip(rows).for_each(|(plane, row)| plane.extend_from_slice(row));
    });
    fine
}
