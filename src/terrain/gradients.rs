//! How steeply the ground rises in each cell, by Horn's method. Light and slope are worked out from that after it
//! is resampled, for each pixel, and so are smooth however far the view is zoomed past the data.

use std::sync::Arc;

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::source::raster::{Meaning, Purpose, Raster, RasterSource, Reading, Relief};
use crate::source::{Query, Schema, Source};
use crate::style::value::Value;

const EQUATOR_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;

pub(super) struct Gradients {
    pub heights: Arc<dyn Source>,
    pub crs: Crs,
    pub exaggeration: f64,
    pub relief: Relief,
}

impl Source for Gradients {
    fn schema(&self) -> Result<&Schema> {
        self.heights.schema()
    }

    fn extent(&self) -> Result<Rect> {
        self.heights.extent()
    }

    fn known_extent(&self) -> Option<Rect> {
        self.heights.known_extent()
    }

    fn is_remote(&self) -> bool {
        self.heights.is_remote()
    }

    fn as_raster(&self) -> Option<&dyn RasterSource> {
        Some(self)
    }

    fn heights(&self) -> Option<&dyn RasterSource> {
        self.heights.as_raster()
    }
}

impl RasterSource for Gradients {
    fn read(&self, query: &Query<'_>, reading: &Reading) -> Result<Option<Raster>> {
        let reading = Reading { margin: reading.margin + 1.0, purpose: Purpose::Heights, ..*reading };
        let heights = self.heights().map_or(Ok(None), |heights| heights.read(query, &reading))?;
        Ok(heights.map(|heights| self.of(&heights)))
    }

    fn values_at(&self, query: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        self.heights().map_or(Ok(Vec::new()), |heights| heights.values_at(query, at))
    }

    fn summary(&self) -> String {
        self.heights().map(RasterSource::summary).unwrap_or_default()
    }
}

impl Gradients {
    /// The metres on the ground that a unit along x and along y is, at this y. Projections but Web Mercator are
    /// taken to be true to scale.
    fn metres(&self, y: f64) -> Point {
        let per_radian = |latitude: f64| {
            let flattened = 1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2);
            Point::new(latitude.cos().max(1e-6), (1.0 - ECCENTRICITY_SQUARED) / flattened)
                * (EQUATOR_RADIUS / flattened.sqrt())
        };
        if self.crs.is_geographic() {
            per_radian(y.to_radians()) * 1.0_f64.to_radians()
        } else if self.crs == Crs::web_mercator() {
            let latitude = (y / EQUATOR_RADIUS).sinh().atan();
            let Point { x, y } = per_radian(latitude);
            Point::new(x, y * latitude.cos()) * (1.0 / EQUATOR_RADIUS)
        } else {
            Point::new(1.0, 1.0) * self.crs.metres_per_unit()
        }
    }

    fn of(&self, heights: &Raster) -> Raster {
        let Raster { width, height, extent, .. } = *heights;
        let (cell, cells) = (heights.cell(), &heights.planes[0]);
        let at = |x: usize, y: usize| if x < width && y < height { cells[y * width + x] } else { f32::NAN };
        let (mut east, mut north) = (Vec::with_capacity(cells.len()), Vec::with_capacity(cells.len()));
        for y in 0..height {
            let metres = self.metres(extent.max.y - (y as f64 + 0.5) * cell.y);
            let [across, down] =
                [metres.x * cell.x, metres.y * cell.y].map(|run| (self.exaggeration / (8.0 * run)) as f32);
            for x in 0..width {
                let mut around = [0, 1, 2, 3, 4, 5, 6, 7, 8]
                    .map(|it| at((x + it % 3).wrapping_sub(1), (y + it / 3).wrapping_sub(1)));
                if around.iter().sum::<f32>().is_nan() {
                    around = continued(around);
                }
                let [a, b, c, d, _, f, g, h, i] = around;
                east.push(((c - a) + 2.0 * (f - d) + (i - g)) * across);
                north.push(((a - g) + 2.0 * (b - h) + (c - i)) * down);
            }
        }
        Raster { extent, width, height, planes: vec![east, north], meaning: Meaning::Gradients(self.relief) }
    }
}

/// Fills the voids of three by three cells, so that the slope goes on as it is on the other side.
fn continued(mut cells: [f32; 9]) -> [f32; 9] {
    let (given, middle) = (cells, cells[4]);
    if middle.is_nan() {
        return [f32::NAN; 9];
    }
    for side in [1, 3, 5, 7].into_iter().filter(|&side| given[side].is_nan()) {
        cells[side] = if given[8 - side].is_nan() { middle } else { 2.0 * middle - given[8 - side] };
    }
    for corner in [0, 2, 6, 8].into_iter().filter(|&corner| given[corner].is_nan()) {
        cells[corner] = cells[corner / 3 * 3 + 1] + cells[3 + corner % 3] - middle;
    }
    cells
}
