//! A raster's overviews, and which to read for a resolution.

use crate::geometry::Rect;
use crate::source::Query;
use crate::source::gdal::{self, Band, Dataset};

/// A level with more cells than this in all its bands is thinned out where it is far finer than the view, so that
/// memory does not grow with the file.
const READ_WHOLE: usize = 3 << 22;
const MOST_CELLS_A_PIXEL: f64 = 6.0;

type Size = (usize, usize);

pub(super) struct Levels {
    /// The raster itself, then its overviews.
    sizes: Vec<Size>,
    bands: usize,
    max_area: Option<f64>,
}

/// A grid over the whole raster, and the stored one that it is read from.
pub(super) struct Level {
    pub size: Size,
    stored: Size,
}

pub(super) struct Window {
    pub size: Size,
    /// Left, top, right and bottom, as shares of the whole raster.
    edges: [f64; 4],
    stored: Size,
}

impl Levels {
    pub fn of(dataset: &Dataset, max_area: Option<f64>) -> Self {
        let mut sizes = vec![dataset.size()];
        if let Ok(band) = dataset.band(1) {
            sizes.extend(band.overviews().map(|overview| overview.size()));
        }
        Self { sizes, bands: dataset.bands().count(), max_area }
    }

    pub fn full(&self) -> Size {
        self.sizes[0]
    }

    pub fn overviews(&self) -> usize {
        self.sizes.len() - 1
    }

    /// Goes by the width of a pixel alone, which is the same for all tiles of a level, so that they join.
    pub fn choose(&self, whole: Rect, query: &Query<'_>, detail: f64) -> Level {
        let pixels = whole.width() / query.pixel.x;
        let enough = self.sizes.iter().filter(|size| size.0 as f64 >= (pixels * detail + 1e-6).floor());
        let stored = enough.min().copied().unwrap_or(self.full());
        let excess = stored.0 as f64 / (pixels * (detail * 2.5).min(MOST_CELLS_A_PIXEL));
        let mut thinning =
            if stored.0 * stored.1 * self.bands > READ_WHOLE { excess.log2().ceil().exp2().max(1.0) } else { 1.0 };
        if let Some(most) = self.max_area.filter(|&most| most >= 1.0) {
            let shown = query.unbuffered.intersection(whole).area() / whole.area();
            thinning = thinning.max((shown * (stored.0 * stored.1) as f64 / most).sqrt());
        }
        let thinned = |count: usize| ((count as f64 / thinning).round() as usize).max(1);
        Level { size: (thinned(stored.0), thinned(stored.1)), stored }
    }
}

impl Level {
    pub fn window(&self, [left, top, width, height]: [usize; 4]) -> Window {
        let (across, down) = (self.size.0 as f64, self.size.1 as f64);
        let edges =
            [left as f64 / across, top as f64 / down, (left + width) as f64 / across, (top + height) as f64 / down];
        Window { size: (width, height), edges, stored: self.stored }
    }
}

impl Window {
    pub fn read(&self, band: Band<'_>) -> gdal::Result<Vec<f32>> {
        let overview =
            (band.size() != self.stored).then(|| band.overviews().find(|it| it.size() == self.stored)).flatten();
        let band = overview.unwrap_or(band);
        let (width, height) = band.size();
        let [left, top, right, bottom] =
            [0, 1, 2, 3].map(|edge| (self.edges[edge] * [width, height][edge % 2] as f64).round() as usize);
        let (left, top) = (left.min(width - 1), top.min(height - 1));
        band.read((left, top), ((right - left).max(1), (bottom - top).max(1)), self.size)
    }
}
