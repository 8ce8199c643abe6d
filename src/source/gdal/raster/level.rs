//! A raster's overviews, and which of them to read for a resolution.

use ::gdal::Dataset;
use ::gdal::raster::RasterBand;

use crate::source::Query;
use crate::source::gdal::GdalResult;
use crate::source::gdal::band::{self, Size};
use crate::source::raster::{CellWindow, Grid};

/// A level with more cells than this in all its bands is subsampled where it is far finer than the view, so that
/// memory does not grow with the file.
const MAX_CELLS_READ_WHOLE: usize = 3 << 22;
/// Subsampling leaves at most this many times the detail that was asked for,
const MAX_EXCESS_DETAIL: f64 = 2.5;
/// and at most this many cells across a pixel.
const MAX_CELLS_PER_PIXEL: f64 = 6.0;
/// Keeps a whole number of cells from being rounded down to the one below.
const ROUNDING_SLACK: f64 = 1e-6;

pub(super) struct Levels {
    /// The raster itself, then its overviews.
    sizes: Vec<Size>,
    band_count: usize,
    /// The `max_image_area` parameter, in cells.
    max_area: Option<f64>,
}

/// A grid over the whole raster.
pub(super) struct Level {
    pub size: Size,
    /// The size of the overview, or of the raster itself, that the grid is sampled from.
    stored_size: Size,
}

/// A part of a [`Level`]. Its edges are fractions of the whole raster's width and height.
pub(super) struct Window {
    pub cells: CellWindow,
    left: f64,
    top: f64,
    right: f64,
    bottom: f64,
    stored_size: Size,
}

impl Levels {
    pub fn of(dataset: &Dataset, max_area: Option<f64>) -> Self {
        let mut sizes = vec![dataset.raster_size()];
        if let Ok(first) = dataset.rasterband(1) {
            sizes.extend(band::overviews(&first).map(|overview| overview.size()));
        }
        Self { sizes, band_count: dataset.raster_count(), max_area }
    }

    pub fn full_size(&self) -> Size {
        self.sizes[0]
    }

    pub fn overview_count(&self) -> usize {
        self.sizes.len() - 1
    }

    /// Goes by the width of a pixel alone, which is the same for all tiles of a zoom level, so that they join.
    pub fn choose(&self, grid: &Grid, query: &Query<'_>, detail: f64) -> Level {
        let width_in_pixels = grid.extent.width() / query.pixel.x;
        let min_width = (width_in_pixels * detail + ROUNDING_SLACK).floor();
        let fine_enough = self.sizes.iter().filter(|size| size.0 as f64 >= min_width);
        let stored_size = fine_enough.min().copied().unwrap_or(self.full_size());
        let (width, height) = stored_size;

        let mut step = 1.0;
        if width * height * self.band_count > MAX_CELLS_READ_WHOLE {
            let excess = width as f64 / (width_in_pixels * (detail * MAX_EXCESS_DETAIL).min(MAX_CELLS_PER_PIXEL));
            step = excess.log2().ceil().exp2().max(1.0);
        }
        if let Some(max_area) = self.max_area.filter(|&area| area >= 1.0) {
            let whole = grid.bounds();
            let visible_share = query.unbuffered.intersection(whole).area() / whole.area();
            step = step.max((visible_share * (width * height) as f64 / max_area).sqrt());
        }

        let subsampled = |count: usize| ((count as f64 / step).round() as usize).max(1);
        Level { size: (subsampled(width), subsampled(height)), stored_size }
    }
}

impl Level {
    pub fn window(&self, cells: CellWindow) -> Window {
        let columns = self.size.0 as f64;
        let rows = self.size.1 as f64;
        Window {
            left: cells.left as f64 / columns,
            top: cells.top as f64 / rows,
            right: (cells.left + cells.width) as f64 / columns,
            bottom: (cells.top + cells.height) as f64 / rows,
            stored_size: self.stored_size,
            cells,
        }
    }
}

impl Window {
    /// Reads from the band's overview of the level's size, or from the band itself if it has none.
    pub fn read(&self, band: &RasterBand<'_>) -> GdalResult<Vec<f32>> {
        let mut overview = None;
        if band.size() != self.stored_size {
            overview = band::overviews(band).find(|overview| overview.size() == self.stored_size);
        }
        let band = overview.as_ref().unwrap_or(band);

        let (width, height) = band.size();
        let to_cells = |fraction: f64, count: usize| (fraction * count as f64).round() as usize;
        let left = to_cells(self.left, width).min(width - 1);
        let top = to_cells(self.top, height).min(height - 1);
        let columns = (to_cells(self.right, width) - left).max(1);
        let rows = (to_cells(self.bottom, height) - top).max(1);

        band::read(band, (left, top), (columns, rows), (self.cells.width, self.cells.height))
    }
}
