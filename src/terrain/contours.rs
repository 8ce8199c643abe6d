//! Contour lines, as features with an `elevation` and an `index`.

use std::sync::Arc;

use super::interval::Intervals;
use super::{blocks, marching};
use crate::error::Result;
use crate::geometry::{Geometry, Point, Rect, Role};
use crate::raster::{Kernel, upsample};
use crate::source::raster::{Purpose, Raster, RasterSource, ReadOptions};
use crate::source::{Column, ColumnKind, Feature, LevelScale, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::style::symbolizer::Scaling;
use crate::style::value::Value;

/// Heights are read at 0.4 cells to a pixel, with three cells more on each side so that lines join across tiles.
const READING: ReadOptions = ReadOptions { detail: 0.4, margin: 3.0, purpose: Purpose::Heights, premultiplied: None };
/// Cells that are more pixels wide than this are divided, so that lines show no corners.
const MAX_CELL_PIXELS: f64 = 6.0;
const MAX_UPSAMPLING: f64 = 64.0;
const DEFAULT_INDEX_EVERY: u32 = 5;

struct Contours {
    heights: Arc<dyn Source>,
    schema: Schema,
    intervals: Intervals,
    /// Every so many lines, one is an index line, which styles draw thicker and label.
    index_every: i64,
}

pub(super) fn open(heights: Arc<dyn Source>, parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let columns = ["elevation", "index"].map(|name| Column { name: name.to_owned(), kind: ColumnKind::Number });
    let mut schema = Schema::new(heights.known_extent().unwrap_or(Rect::EVERYTHING), columns.to_vec());
    (schema.crs, schema.is_georeferenced) =
        heights.schema().map_or((None, true), |own| (own.crs.clone(), own.is_georeferenced));

    let intervals = parameters.get("interval")?.unwrap_or_default();
    let index_every = parameters.get::<u32>("index_every")?.unwrap_or(DEFAULT_INDEX_EVERY).max(1).into();
    Ok(Arc::new(Contours { heights, schema, intervals, index_every }))
}

impl Source for Contours {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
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

    fn elevation_source(&self) -> Option<&dyn RasterSource> {
        self.heights.as_raster()
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let (Some(source), Some(interval)) = (self.elevation_source(), self.intervals.at(query.scale_denominator))
        else {
            return Ok(());
        };

        let wanted_columns = self.schema.positions(query.columns);
        let mut shape = Shape::default();
        let mut visit_line = |level: i64, points: &[Point]| {
            shape.refill(|line| line.add(Role::Line, points.iter().copied()));
            if !shape.bounds.intersects(&query.extent) {
                return Ok(());
            }

            let is_index = level % self.index_every == 0;
            let row = [elevation(level as f64 * interval), Value::Int(is_index.into())];
            let value = |column: &Option<usize>| column.map(|index| row[index].clone()).unwrap_or_default();
            let values: Vec<_> = wanted_columns.iter().map(value).collect();
            visit(Feature { id: None, shape: &shape, values: &values })
        };

        let mut tracer = Tracer { source, interval, segment_count: 0 };
        let area = query.extent.intersection(self.schema.extent);
        match query.level.and_then(|scale| Some((scale, blocks::covering(area, scale)?))) {
            Some((scale, blocks)) => tracer.trace_blocks(query, scale, &blocks, &mut visit_line),
            None => tracer.trace(query, Rect::EVERYTHING, &mut visit_line),
        }
    }
}

/// Takes a line and its level.
type VisitLine<'v> = dyn FnMut(i64, &[Point]) -> Result<()> + 'v;

/// Traces the lines for one query.
struct Tracer<'s> {
    source: &'s dyn RasterSource,
    interval: f64,
    /// How many segments have been traced.
    segment_count: usize,
}

impl Tracer<'_> {
    /// The lines of a block depend on nothing but the block and the scale.
    fn trace_blocks(
        &mut self,
        query: &Query<'_>,
        scale: LevelScale,
        blocks: &[Rect],
        visit: &mut VisitLine<'_>,
    ) -> Result<()> {
        let pixel = Point::new(scale.pixel, scale.pixel);
        let mut pieces = Geometry::default();

        blocks.iter().try_for_each(|&block| {
            self.trace(&Query { extent: block, unbuffered: block, pixel, ..*query }, block, &mut |level, line| {
                blocks::cut(line, &block, &mut pieces);
                pieces.parts().iter().try_for_each(|(_, piece)| visit(level, piece))
            })
        })
    }

    /// Lines may be left out where they are outside `needed`.
    fn trace(&mut self, query: &Query<'_>, needed: Rect, visit: &mut VisitLine<'_>) -> Result<()> {
        let Some(heights) = self.source.read(query, &READING)? else { return Ok(()) };
        let heights = smooth(heights, query.pixel.x, needed);
        marching::trace(&heights, self.interval, query.cancellation, &mut self.segment_count, visit)
    }
}

/// Divides cells that are too coarse for pixels of this width, by a power of two.
fn smooth(heights: Raster, pixel_width: f64, needed: Rect) -> Raster {
    let excess = heights.cell().x / pixel_width / MAX_CELL_PIXELS;
    let factor = excess.log2().ceil().exp2().min(MAX_UPSAMPLING) as usize;
    if factor > 1 { upsample(heights, factor, needed, &Kernel::new(Scaling::Catrom, 2.0)) } else { heights }
}

/// Rounded to six decimals, so that a label reads 0.3 and not 0.30000000000000004.
fn elevation(height: f64) -> Value<'static> {
    if height.fract() == 0.0 { Value::Int(height as i64) } else { Value::Float((height * 1e6).round() / 1e6) }
}
