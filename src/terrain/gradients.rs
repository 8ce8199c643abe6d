//! The gradient of the ground in each cell, by Horn's method.
//!
//! Shade and slope are worked out for each pixel after the gradient is resampled, so they are smooth however far the
//! view is zoomed past the data.

use std::sync::Arc;

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::source::raster::{CellKind, Purpose, Raster, RasterSource, ReadOptions, Relief};
use crate::source::{Query, Schema, Source};
use crate::style::value::Value;

/// The WGS 84 ellipsoid.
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

    fn elevation_source(&self) -> Option<&dyn RasterSource> {
        self.heights.as_raster()
    }
}

impl RasterSource for Gradients {
    fn read(&self, query: &Query<'_>, reading: &ReadOptions) -> Result<Option<Raster>> {
        // A gradient needs a neighbour on each side.
        let reading = ReadOptions { margin: reading.margin + 1.0, purpose: Purpose::Heights, ..*reading };
        let Some(source) = self.elevation_source() else { return Ok(None) };
        Ok(source.read(query, &reading)?.map(|heights| self.differentiate(&heights)))
    }

    fn values_at(&self, query: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        self.elevation_source().map_or(Ok(Vec::new()), |heights| heights.values_at(query, at))
    }

    fn summary(&self) -> String {
        self.elevation_source().map(RasterSource::summary).unwrap_or_default()
    }
}

impl Gradients {
    /// How many metres on the ground a unit of the CRS is along x and along y, at this `y`. Projections other than
    /// Web Mercator are taken to be true to scale.
    fn metres_per_unit(&self, y: f64) -> Point {
        if self.crs.is_geographic() {
            metres_per_radian(y.to_radians()) * 1.0_f64.to_radians()
        } else if self.crs == Crs::web_mercator() {
            let latitude = (y / EQUATOR_RADIUS).sinh().atan();
            let metres = metres_per_radian(latitude);
            Point::new(metres.x, metres.y * latitude.cos()) * (1.0 / EQUATOR_RADIUS)
        } else {
            Point::new(1.0, 1.0) * self.crs.metres_per_unit()
        }
    }

    /// Two planes: how much the ground rises to the east, and to the north.
    fn differentiate(&self, heights: &Raster) -> Raster {
        let Raster { width, height, extent, .. } = *heights;
        let cell_size = heights.cell();
        let cells = &heights.planes[0];
        let height_at = |x: usize, y: usize| if x < width && y < height { cells[y * width + x] } else { f32::NAN };

        let mut east = Vec::with_capacity(cells.len());
        let mut north = Vec::with_capacity(cells.len());
        for y in 0..height {
            let metres = self.metres_per_unit(extent.max.y - (y as f64 + 0.5) * cell_size.y);
            // Horn's weights add up to 4, on differences that span 2 cells.
            let scale = |cell_metres: f64| (self.exaggeration / (8.0 * cell_metres)) as f32;
            let (east_scale, north_scale) = (scale(metres.x * cell_size.x), scale(metres.y * cell_size.y));

            for x in 0..width {
                let mut window = [0, 1, 2, 3, 4, 5, 6, 7, 8]
                    .map(|index| height_at((x + index % 3).wrapping_sub(1), (y + index / 3).wrapping_sub(1)));
                if window.iter().sum::<f32>().is_nan() {
                    window = extrapolate_voids(window);
                }

                let [nw, n, ne, w, _, e, sw, s, se] = window;
                east.push(((ne - nw) + 2.0 * (e - w) + (se - sw)) * east_scale);
                north.push(((nw - sw) + 2.0 * (n - s) + (ne - se)) * north_scale);
            }
        }
        Raster { extent, width, height, planes: vec![east, north], meaning: CellKind::Gradients(self.relief) }
    }
}

/// The length on the ellipsoid of a radian of longitude, and of one of latitude.
fn metres_per_radian(latitude: f64) -> Point {
    let curvature_term = 1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2);
    let prime_vertical_radius = EQUATOR_RADIUS / curvature_term.sqrt();
    Point::new(latitude.cos().max(1e-6), (1.0 - ECCENTRICITY_SQUARED) / curvature_term) * prime_vertical_radius
}

/// Fills the voids among three by three cells, so that the slope goes on as it is on the other side.
fn extrapolate_voids(original: [f32; 9]) -> [f32; 9] {
    const SIDES: [usize; 4] = [1, 3, 5, 7];
    const CORNERS: [usize; 4] = [0, 2, 6, 8];

    let centre = original[4];
    if centre.is_nan() {
        return [f32::NAN; 9];
    }

    let mut filled = original;
    for side in SIDES.into_iter().filter(|&side| original[side].is_nan()) {
        let opposite = original[8 - side];
        filled[side] = if opposite.is_nan() { centre } else { 2.0 * centre - opposite };
    }
    for corner in CORNERS.into_iter().filter(|&corner| original[corner].is_nan()) {
        let in_same_row = filled[corner / 3 * 3 + 1];
        let in_same_column = filled[3 + corner % 3];
        filled[corner] = in_same_row + in_same_column - centre;
    }
    filled
}
