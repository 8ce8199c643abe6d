//! Where an expiry applies: an area at a range of scales, which can be held against a metatile of any grid.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use crate::crs::{Crs, GLOBE};
use crate::geometry::{Point, Rect};
use crate::grid::{Grid, Metatile};

/// A level of another grid counts as the same if its scale is within this factor: half a level each way.
const SCALE_TOLERANCE: f64 = 1.415;
/// The smallest side of a cell, so that a point has a cell too.
const MIN_CELL_SIZE: f64 = 1e-9;

#[derive(Debug, Serialize, Deserialize)]
pub struct Place {
    #[serde(with = "crs_text")]
    pub crs: Crs,
    pub parts: Vec<Cells>,
}

/// Some cells of a regular grid, at a range of scales. A list of a million tiles stays small and quick to search.
#[derive(Debug, Serialize, Deserialize)]
pub struct Cells {
    /// The lowest and highest scale denominator.
    scales: [f64; 2],
    /// The top left corner of the first cell.
    corner: [f64; 2],
    cell_size: [f64; 2],
    /// A column, its first row and the row after its last. Sorted by column.
    runs: Vec<[u32; 3]>,
}

/// The ground that a metatile's picture depends on.
pub struct Footprint<'a> {
    pub map: &'a str,
    pub grid: &'a Grid,
    pub metatile: Metatile,
    /// How far outside the metatile features are read, in pixels.
    pub reach: u32,
}

impl Footprint<'_> {
    /// The boxes of data in `crs` that the metatile reads.
    pub fn boxes(&self, crs: &Crs) -> Vec<Rect> {
        let Self { grid, metatile, reach, .. } = *self;
        let extent = grid.metatile_extent(metatile).padded(f64::from(reach) * grid.resolution(metatile.first.z));

        // A place may be given past 180°, as the data may.
        let longitudes = crs.period().map(|period| {
            let Rect { min, max } = period.world().grown(period.step(0.5));
            let y = if crs.is_geographic() { GLOBE } else { Rect::EVERYTHING };
            Rect::new(min.x, y.min.y, max.x, y.max.y)
        });
        crs.to(&grid.crs).windows(extent, longitudes).into_iter().map(|window| window.extent).collect()
    }
}

impl Place {
    pub fn touches(&self, footprint: &Footprint<'_>) -> bool {
        let zoom = footprint.metatile.first.z;
        let mut parts = self.parts.iter().filter(|cells| cells.includes_level(footprint.grid, zoom)).peekable();
        if parts.peek().is_none() {
            return false;
        }

        let boxes = footprint.boxes(&self.crs);
        parts.any(|cells| boxes.iter().any(|&area| cells.intersects(area)))
    }
}

impl Cells {
    /// One box. The levels are those of `grid`.
    pub fn of_box(area: Rect, grid: &Grid, levels: &RangeInclusive<u8>) -> Self {
        let cell_size = [area.width(), area.height()].map(|side| side.max(MIN_CELL_SIZE));
        Self { scales: scales_of(grid, levels), corner: [area.min.x, area.max.y], cell_size, runs: vec![[0, 0, 1]] }
    }

    /// Square cells from `corner` on. `runs` are columns with their rows, in the order of the columns.
    pub fn of_runs(
        corner: Point,
        cell_size: f64,
        runs: impl IntoIterator<Item = (u32, Range<u32>)>,
        grid: &Grid,
        levels: &RangeInclusive<u8>,
    ) -> Self {
        let runs = runs.into_iter().map(|(column, rows)| [column, rows.start, rows.end]).collect();
        Self { scales: scales_of(grid, levels), corner: [corner.x, corner.y], cell_size: [cell_size; 2], runs }
    }

    pub(super) fn includes_level(&self, grid: &Grid, zoom: u8) -> bool {
        (self.scales[0]..self.scales[1]).contains(&scale_of(grid, zoom))
    }

    /// The box of each run.
    pub(super) fn boxes(&self) -> impl ExactSizeIterator<Item = Rect> {
        let x = |column: f64| self.corner[0] + column * self.cell_size[0];
        let y = |row: u32| self.corner[1] - f64::from(row) * self.cell_size[1];
        self.runs.iter().map(move |&[column, first_row, end_row]| {
            Rect::new(x(column.into()), y(end_row), x(f64::from(column) + 1.0), y(first_row))
        })
    }

    fn intersects(&self, area: Rect) -> bool {
        let left = (area.min.x - self.corner[0]) / self.cell_size[0];
        let right = (area.max.x - self.corner[0]) / self.cell_size[0];
        let top = (self.corner[1] - area.max.y) / self.cell_size[1];
        let bottom = (self.corner[1] - area.min.y) / self.cell_size[1];

        let first = self.runs.partition_point(|&[column, ..]| f64::from(column) + 1.0 < left);
        self.runs[first..]
            .iter()
            .take_while(|&&[column, ..]| f64::from(column) <= right)
            .any(|&[_, first_row, end_row]| f64::from(first_row) <= bottom && top <= f64::from(end_row))
    }
}

fn scale_of(grid: &Grid, zoom: u8) -> f64 {
    grid.crs.scale_denominator(grid.resolution(zoom)).0
}

fn scales_of(grid: &Grid, levels: &RangeInclusive<u8>) -> [f64; 2] {
    [scale_of(grid, *levels.end()) / SCALE_TOLERANCE, scale_of(grid, *levels.start()) * SCALE_TOLERANCE]
}

/// A CRS is stored as its definition.
mod crs_text {
    use serde::{Deserialize, Deserializer, Serializer};

    use crate::crs::Crs;

    pub fn serialize<S: Serializer>(crs: &Crs, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(crs.definition())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Crs, D::Error> {
        Crs::parse(&String::deserialize(input)?).map_err(serde::de::Error::custom)
    }
}
