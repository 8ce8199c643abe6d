//! Where a raster's cells lie, and which of them a view needs.
//!
//! A grid may be rotated or mirrored, so it has a plane of its own. There x grows along a row, y grows towards the
//! first row, and lengths are in the CRS's units. For a grid that is north up, that plane is the CRS itself.

use super::{CellKind, Raster, ReadOptions};
use crate::error::{Result, bail};
use crate::geometry::{Affine, Point, Rect};

/// The most cells that are read for one view.
const MAX_CELLS: usize = 1 << 27;
/// A rotation by fewer radians than this is a rounding error in the file.
const MIN_ROTATION: f64 = 1e-9;

/// The directions of a grid's own x and y in the CRS.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axes {
    pub to_crs: Affine,
    pub to_grid: Affine,
}

impl Axes {
    pub const NORTH_UP: Self = Self { to_crs: Affine::IDENTITY, to_grid: Affine::IDENTITY };

    /// From the steps to the next column and to the next row. `None` if they span no area.
    fn new(column_step: Point, row_step: Point) -> Option<Self> {
        let direction = |step: Point| {
            let unit = Point::new(step.x / step.length(), step.y / step.length());
            if unit.x.abs().min(unit.y.abs()) < MIN_ROTATION { unit.round() } else { unit }
        };

        let to_crs = Affine { x: direction(column_step), y: direction(-row_step), origin: Point::ZERO };
        Some(Self { to_crs, to_grid: to_crs.inverse()? })
    }

    /// Whether the rows do not run along the CRS's x axis, or the columns not along its y axis.
    pub fn are_rotated(&self) -> bool {
        self.to_crs.x.y != 0.0 || self.to_crs.y.x != 0.0
    }

    /// Whether left and right change places, as in a grid that is south up.
    pub fn are_mirrored(&self) -> bool {
        self.to_crs.x.cross(self.to_crs.y) < 0.0
    }
}

/// The place of a whole raster.
#[derive(Clone, Copy)]
pub(in crate::source) struct Grid {
    /// The outer edges of the cells, in the grid's plane.
    pub extent: Rect,
    pub axes: Axes,
}

impl Grid {
    pub fn north_up(extent: Rect) -> Self {
        Self { extent, axes: Axes::NORTH_UP }
    }

    /// `geotransform` maps a column and a row to the CRS. `None` if it gives the cells no area.
    pub fn new(geotransform: Affine, (columns, rows): (usize, usize)) -> Option<Self> {
        let axes = Axes::new(geotransform.x, geotransform.y)?;
        let corner = axes.to_grid.apply(geotransform.origin);
        let width = geotransform.x.length() * columns as f64;
        let height = geotransform.y.length() * rows as f64;

        let extent = Rect::new(corner.x, corner.y - height, corner.x + width, corner.y);
        extent.has_area().then_some(Self { extent, axes })
    }

    /// The box around the cells, in the CRS.
    pub fn bounds(&self) -> Rect {
        self.axes.to_crs.apply_rect(self.extent)
    }

    /// The column and row at a position in the CRS. `None` outside the grid.
    pub fn cell_at(&self, position: Point, (columns, rows): (usize, usize)) -> Option<(usize, usize)> {
        let Self { extent, axes } = self;
        let position = axes.to_grid.apply(position);

        let to_index = |fraction: f64, count: usize| ((fraction * count as f64) as usize).min(count - 1);
        let column = to_index((position.x - extent.min.x) / extent.width(), columns);
        let row = to_index((extent.max.y - position.y) / extent.height(), rows);
        extent.contains(position).then_some((column, row))
    }

    /// The cells that meet `area`, which is in the CRS, or the margin around it. `None` if there are none.
    pub fn window(
        &self,
        (columns, rows): (usize, usize),
        area: Rect,
        pixel: Point,
        options: &ReadOptions,
    ) -> Result<Option<CellWindow>> {
        let whole = self.extent;
        let area = self.axes.to_grid.apply_rect(area);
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
        Ok(Some(CellWindow { left, top, width, height, grid: Self { extent, axes: self.axes } }))
    }
}

/// A block of a grid's cells.
pub(in crate::source) struct CellWindow {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
    pub grid: Grid,
}

impl CellWindow {
    pub fn raster(&self, planes: Vec<Vec<f32>>, meaning: CellKind) -> Raster {
        let Grid { extent, axes } = self.grid;
        Raster { extent, axes, width: self.width, height: self.height, planes, meaning }
    }
}
