//! What raster sources give: a window of cells, at about the resolution that was asked for.

use super::Query;
use crate::error::{Result, bail};
use crate::geometry::{Point, Rect};
use crate::style::value::Value;

const MAX_CELLS: usize = 1 << 27;
/// How many values 16 bits have.
pub const WRAP: f32 = 65_536.0;

pub trait RasterSource: super::Source {
    /// The cells that meet the query's extent, and a margin. They lie on one grid for all queries of one resolution.
    fn read(&self, query: &Query<'_>, reading: &Reading) -> Result<Option<Raster>>;

    /// The value of each band at a place. None outside the raster.
    fn values_at(&self, query: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>>;

    /// Its size, bands and nodata, in a line.
    fn summary(&self) -> String;

    /// If Mapnik draws the raster in pieces, what share of its width and height each has.
    fn piece(&self) -> Option<Point> {
        None
    }

    /// Mapnik quirk: where cells are pixels, its `gdal` source draws a part of a raster from the cell before it.
    fn slips(&self, _: &Reading) -> bool {
        false
    }

    /// What is between a reprojected raster and its bounding box. Mapnik's `raster` source has the value 0 there.
    fn filler(&self, _: &Reading) -> f32 {
        f32::NAN
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// At least this many cells to a pixel, where the data has them.
    pub detail: f64,
    /// In cells or pixels, whichever are larger.
    pub margin: f64,
    pub purpose: Purpose,
    /// Whether colours are stored times their opacity, if the style says.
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
    /// Each row by row, from the top. Where a cell is void, its first plane is not a number.
    pub planes: Vec<Vec<f32>>,
    pub meaning: Meaning,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    /// From 0 to 255 and premultiplied: grey, grey and alpha, RGB, or RGBA, by the number of planes.
    Colors,
    Values {
        are_whole: bool,
    },
    /// Mapnik quirk: signed 16-bit cells are filtered as if they had no sign, and a negative nodata is then not
    /// known for one. These voids hold it plus [`WRAP`], and blend with the cells beside them.
    Wrapped {
        nodata: f32,
    },
    /// How much the ground rises to the east and to the north, and what is made of that.
    Gradients(Relief),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relief {
    /// The sun's azimuth and altitude, in degrees.
    Shade(f32, f32),
    /// The same from four sides.
    SoftShade(f32),
    Slope,
    Aspect,
}

impl Raster {
    pub fn cell(&self) -> Point {
        Point::new(self.extent.width() / self.width as f64, self.extent.height() / self.height as f64)
    }

    /// Makes straight colours whose last plane is their opacity into what [`Meaning::Colors`] says.
    pub(super) fn premultiply(&mut self, already: bool) {
        let Some((alpha, colors)) = self.planes.split_last_mut() else { return };
        if alpha.iter().fold(true, |all, &alpha| all & (alpha >= 255.0)) {
            self.planes.pop();
        } else if !already {
            for plane in colors {
                plane.iter_mut().zip(&*alpha).for_each(|(value, alpha)| *value *= alpha / 255.0);
            }
        }
    }
}

/// The columns and rows of a grid over `whole` that meet `area` with the reading's margin, and their extent.
pub(super) fn window(
    whole: Rect,
    (width, height): (usize, usize),
    area: Rect,
    pixel: Point,
    reading: &Reading,
) -> Result<Option<([usize; 4], Rect)>> {
    let cell = Point::new(whole.width() / width as f64, whole.height() / height as f64);
    let reach = Point::new(cell.x.max(pixel.x), cell.y.max(pixel.y)) * reading.margin + cell;
    let wanted = area.grown(reach);
    let span = |from: f64, to: f64, count: usize| (from.floor() as usize, (to.ceil() as usize).min(count));
    let (left, right) = span((wanted.min.x - whole.min.x) / cell.x, (wanted.max.x - whole.min.x) / cell.x, width);
    let (top, bottom) = span((whole.max.y - wanted.max.y) / cell.y, (whole.max.y - wanted.min.y) / cell.y, height);
    let corner = |x: usize, y: usize| Point::new(whole.min.x + x as f64 * cell.x, whole.max.y - y as f64 * cell.y);
    let extent = Rect { min: corner(left, bottom), max: corner(right, top) };
    if left >= right || top >= bottom || !area.intersects(&whole) {
        return Ok(None);
    }
    if (right - left).saturating_mul(bottom - top) > MAX_CELLS {
        bail!("the view needs more than {MAX_CELLS} cells of the raster at once");
    }
    Ok(Some(([left, top, right - left, bottom - top], extent)))
}
