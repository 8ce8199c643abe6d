//! What raster sources give: a window of cells, at about the resolution that was asked for.

mod grid;
mod units;

pub use grid::Axes;
pub(super) use grid::{CellWindow, Grid};
pub(super) use units::{ColorRange, HeightUnit};

use super::Query;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::style::value::Value;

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

    /// Whether its grid is known to be rotated in its CRS.
    fn is_rotated(&self) -> bool {
        false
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
    /// One band's values in metres, whatever else the source would give.
    Heights,
}

#[derive(Clone, Debug)]
pub struct Raster {
    /// The outer edges of the cells, in the plane of `axes`.
    pub extent: Rect,
    pub axes: Axes,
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

    /// The box around the cells, in the CRS.
    pub fn bounds(&self) -> Rect {
        self.axes.to_crs.apply_rect(self.extent)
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
