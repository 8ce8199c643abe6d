//! The height of the ground at single points, from an elevation model in any CRS.

use std::sync::{Arc, Mutex};

use foldhash::HashMap;

use crate::crs::{Crs, Transform};
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::source::raster::{Purpose, Raster, ReadOptions};
use crate::source::{Query, Source};
use crate::threads::{Cancellation, lock};

/// Cells are read in square blocks of this side.
const BLOCK_CELLS: f64 = 256.0;
/// The cache is emptied when it has more blocks than this, which take 64 MB.
const MAX_BLOCKS: usize = 256;
const READING: ReadOptions = ReadOptions { detail: 1.0, margin: 1.0, purpose: Purpose::Heights, premultiplied: None };

/// `None` where the model has no cells.
type Block = Option<Arc<Raster>>;

pub struct Heights {
    model: Arc<dyn Source>,
    extent: Rect,
    /// From the CRS of the points.
    to_model: Transform,
    /// The shorter side of a cell, in the model's units.
    cell: f64,
    blocks: Mutex<HashMap<(i64, i64), Block>>,
}

impl Heights {
    /// A model that states no CRS is taken to be in `crs`, that of the points.
    pub fn new(model: Arc<dyn Source>, crs: &Crs) -> Result<Self> {
        let schema = model.schema()?;
        if !schema.is_georeferenced {
            return Err(Error::new("the elevation model has no georeferencing"));
        }
        let extent = schema.extent;
        let to_model = crs.to(schema.crs.as_ref().unwrap_or(crs));
        to_model.check()?;

        let mut heights = Self { model, extent, to_model, cell: 0.0, blocks: Mutex::default() };
        let cell = heights.read(Rect::around(&[extent.centre()]))?.map_or(Point::ZERO, |raster| raster.cell());
        heights.cell = cell.x.min(cell.y);
        Ok(heights)
    }

    /// About how long a cell's shorter side is, in metres.
    pub fn cell_metres(&self) -> f64 {
        self.cell * self.to_model.target().metres_per_unit()
    }

    /// In metres. `None` outside the model, and beside a void.
    pub fn at(&self, points: &[Point]) -> Result<Vec<Option<f64>>> {
        let mut places = points.to_vec();
        self.to_model.apply(&mut places);

        let mut latest: Option<((i64, i64), Block)> = None;
        let mut heights = Vec::with_capacity(places.len());
        for place in places {
            let Some(place) = self.within_model(place) else {
                heights.push(None);
                continue;
            };

            let key = ((place - self.extent.min) * (1.0 / (BLOCK_CELLS * self.cell))).floor().to_pixel();
            if latest.as_ref().is_none_or(|(known, _)| *known != key) {
                latest = Some((key, self.block(key)?));
            }
            heights.push(latest.as_ref().and_then(|(_, block)| interpolate(block.as_deref()?, place)));
        }
        Ok(heights)
    }

    /// The model may have its longitudes from 0° to 360°.
    fn within_model(&self, place: Point) -> Option<Point> {
        let period = self.to_model.target().period();
        let copies = period.into_iter().flat_map(|period| [place + period.step(1.0), place + period.step(-1.0)]);
        std::iter::once(place).chain(copies).find(|&copy| self.extent.contains(copy))
    }

    fn block(&self, key: (i64, i64)) -> Result<Block> {
        if let Some(block) = lock(&self.blocks).get(&key) {
            return Ok(block.clone());
        }

        let side = BLOCK_CELLS * self.cell;
        let min = self.extent.min + Point::new(key.0 as f64, key.1 as f64) * side;
        let block = self.read(Rect { min, max: min + Point::new(side, side) })?.map(Arc::new);

        let mut blocks = lock(&self.blocks);
        if blocks.len() >= MAX_BLOCKS {
            blocks.clear();
        }
        blocks.insert(key, block.clone());
        Ok(block)
    }

    fn read(&self, area: Rect) -> Result<Option<Raster>> {
        let Some(raster) = self.model.as_raster() else { return Ok(None) };
        raster.read(&Query::of_area(area, &[], &Cancellation::default()), &READING)
    }
}

/// Bilinear. In the outer half of the outermost cells, the slope between them and their neighbours goes on.
fn interpolate(raster: &Raster, place: Point) -> Option<f64> {
    let place = raster.axes.to_grid.apply(place);
    if !raster.extent.padded(raster.cell().x * 1e-6).contains(place) {
        return None;
    }

    let neighbours = |position: f64, count: usize| {
        let first = ((position - 0.5).max(0.0) as usize).min(count.saturating_sub(2));
        let share = position - 0.5 - first as f64;
        [(first, 1.0 - share), ((first + 1).min(count - 1), share)]
    };
    let columns = neighbours((place.x - raster.extent.min.x) / raster.cell().x, raster.width);
    let rows = neighbours((raster.extent.max.y - place.y) / raster.cell().y, raster.height);

    let corners = rows.iter().flat_map(|row| columns.iter().map(move |column| (row.0, column.0, row.1 * column.1)));
    let weighted = corners.filter(|&(.., weight)| weight != 0.0);
    let height: f64 = weighted.map(|(y, x, weight)| f64::from(raster.planes[0][y * raster.width + x]) * weight).sum();
    height.is_finite().then_some(height)
}
