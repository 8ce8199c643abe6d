//! The gradient of the ground in each cell, by Horn's method.
//!
//! Shade and slope are worked out for each pixel after the gradient is resampled, so they are smooth however far the
//! view is zoomed past the data.

use std::sync::Arc;

use super::ground;
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::source::raster::{CellKind, Purpose, Raster, RasterSource, ReadOptions, Relief};
use crate::source::{Query, Schema, Source};
use crate::style::value::Value;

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

    fn is_rotated(&self) -> bool {
        self.elevation_source().is_some_and(RasterSource::is_rotated)
    }

    fn summary(&self) -> String {
        self.elevation_source().map(RasterSource::summary).unwrap_or_default()
    }
}

impl Gradients {
    /// Two planes: how much the ground rises to the east, and to the north.
    fn differentiate(&self, heights: &Raster) -> Raster {
        let Raster { width, height, .. } = *heights;
        let cell_size = heights.cell();
        let cells = &heights.planes[0];
        let height_at = |x: usize, y: usize| if x < width && y < height { cells[y * width + x] } else { f32::NAN };

        // Horn's weights add up to 4, on differences that span 2 cells.
        let x_scale = (self.exaggeration / (8.0 * cell_size.x)) as f32;
        let y_scale = (self.exaggeration / (8.0 * cell_size.y)) as f32;

        let mut along_x = Vec::with_capacity(cells.len());
        let mut along_y = Vec::with_capacity(cells.len());
        for y in 0..height {
            for x in 0..width {
                let mut window = [0, 1, 2, 3, 4, 5, 6, 7, 8]
                    .map(|index| height_at((x + index % 3).wrapping_sub(1), (y + index / 3).wrapping_sub(1)));
                if window.iter().sum::<f32>().is_nan() {
                    window = extrapolate_voids(window);
                }

                let [nw, n, ne, w, _, e, sw, s, se] = window;
                along_x.push(((ne - nw) + 2.0 * (e - w) + (se - sw)) * x_scale);
                along_y.push(((nw - sw) + 2.0 * (n - s) + (ne - se)) * y_scale);
            }
        }

        let mut gradients =
            Raster { planes: vec![along_x, along_y], meaning: CellKind::Gradients(self.relief), ..*heights };
        ground::to_true_gradients(&mut gradients, &self.crs);
        gradients
    }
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
