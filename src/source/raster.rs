//! What raster sources give: a window of cells, at about the resolution that was asked for.

use super::Query;
use crate::error::{Result, bail};
use crate::geometry::{Point, Rect};
use crate::style::value::Value;

/// The most cells that are read for one view.
const MAX_CELLS: usize = 1 << 27;
/// How many values 16 bits have.
pub const U16_RANGE: f32 = 65_536.0;

/// A source that has cells in place of features.
pub trait RasterSource: super::Source {
    /// The cells that meet the query's extent, and a margin. They lie on one grid for all queries of one resolution.
    fn read(&self, query: &Query<'_>, options: &ReadOptions) -> Result<Option<Raster>>;

    /// The name and value of each band at a point. Empty outside the raster.
    fn values_at(&self, query: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>>;

    /// Its size, bands and nodata, in a line.
    fn summary(&self) -> String;

    /// If Mapnik draws the raster in tiles, the fraction of the raster's width and height that one tile has.
    fn tile_fraction(&self) -> Option<Point> {
        None
    }

    /// Mapnik quirk: when one cell is one pixel, its `gdal` source starts a part of a raster one cell too early.
    fn starts_one_cell_early(&self, _: &ReadOptions) -> bool {
        false
    }

    /// The value between a reprojected raster and its bounding box. Mapnik's `raster` source has the value 0 there.
    fn fill_value(&self, _: &ReadOptions) -> f32 {
        f32::NAN
    }
}

/// How a raster is to be read.
#[derive(Clone, Copy, Debug)]
pub struct ReadOptions {
    /// At least this many cells to a pixel, where the data has them.
    pub detail: f64,
    /// How far to read beyond the extent, in cells or pixels, whichever are larger.
    pub margin: f64,
    pub purpose: Purpose,
    /// Whether the stored colours are premultiplied by their alpha, if the style says.
    pub premultiplied: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Picture,
    Colorizer,
    /// One band's values with its scale and offset applied, whatever else the source would give.
    Heights,
}

#[derive(Clone, Debug)]
pub struct Raster {
    /// The outer edges of the cells.
    pub extent: Rect,
    pub width: usize,
    pub height: usize,
    /// One for each channel, row by row from the top. A cell with no data is NaN in the first plane.
    pub planes: Vec<Vec<f32>>,
    pub meaning: CellKind,
}

/// What a [`Raster`]'s planes hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellKind {
    /// From 0 to 255 and premultiplied: grey, grey and alpha, RGB, or RGBA, by the number of planes.
    Colors,
    Values {
        is_integer: bool,
    },
    /// Mapnik quirk: it filters signed 16-bit cells as unsigned, and then no longer recognises a negative nodata.
    /// Cells with no data hold `nodata` plus [`U16_RANGE`] here, and blend with the cells beside them.
    Wrapped {
        nodata: f32,
    },
    /// How much the ground rises to the east and to the north, and the relief to compute from that.
    Gradients(Relief),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relief {
    /// The sun's azimuth and altitude, in degrees.
    Shade(f32, f32),
    /// Lit from four sides, with the sun's altitude in degrees.
    SoftShade(f32),
    Slope,
    Aspect,
}

/// Whether colours have been multiplied by their alpha.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Alpha {
    Straight,
    Premultiplied,
}

impl Raster {
    /// The size of a cell, in map units.
    pub fn cell(&self) -> Point {
        Point::new(self.extent.width() / self.width as f64, self.extent.height() / self.height as f64)
    }

    /// Turns colours whose last plane is their alpha into [`CellKind::Colors`]. An alpha that is all opaque is dropped.
    pub(super) fn premultiply(&mut self, stored: Alpha) {
        let Some((alpha, colors)) = self.planes.split_last_mut() else { return };

        // Unlike `all`, a fold with no early exit is vectorised.
        let is_opaque = alpha.iter().fold(true, |all, &alpha| all & (alpha >= 255.0));
        if is_opaque {
            self.planes.pop();
        } else if stored == Alpha::Straight {
            for plane in colors {
                plane.iter_mut().zip(&*alpha).for_each(|(value, alpha)| *value *= alpha / 255.0);
            }
        }
    }
}

/// A block of a grid's cells.
pub(super) struct CellWindow {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
    /// The outer edges of the cells, in map units.
    pub extent: Rect,
}

impl CellWindow {
    /// The cells of a grid over `whole` that meet `area` or the margin around it. `None` if there are none.
    pub fn covering(
        whole: Rect,
        (columns, rows): (usize, usize),
        area: Rect,
        pixel: Point,
        options: &ReadOptions,
    ) -> Result<Option<Self>> {
        let cell = Point::new(whole.width() / columns as f64, whole.height() / rows as f64);
        let margin = Point::new(cell.x.max(pixel.x), cell.y.max(pixel.y)) * options.margin + cell;
        let wanted = area.grown(margin);

        let left = ((wanted.min.x - whole.min.x) / cell.x).floor() as usize;
        let right = (((wanted.max.x - whole.min.x) / cell.x).ceil() as usize).min(columns);
        let top = ((whole.max.y - wanted.max.y) / cell.y).floor() as usize;
        let bottom = (((whole.max.y - wanted.min.y) / cell.y).ceil() as usize).min(rows);
        if left >= right || top >= bottom || !area.intersects(&whole) {
            return Ok(None);
        }

        let width = right - left;
        let height = bottom - top;
        if width.saturating_mul(height) > MAX_CELLS {
            bail!("the view needs more than {MAX_CELLS} cells of the raster at once");
        }

        let corner = |x: usize, y: usize| Point::new(whole.min.x + x as f64 * cell.x, whole.max.y - y as f64 * cell.y);
        let extent = Rect { min: corner(left, bottom), max: corner(right, top) };
        Ok(Some(Self { left, top, width, height, extent }))
    }
}
