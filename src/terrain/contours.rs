//! Contour lines, as features with an `elevation` and an `index`.

use std::sync::Arc;

use super::interval::Intervals;
use super::marching;
use crate::error::Result;
use crate::geometry::{Geometry, Rect, Role};
use crate::raster::{Kernel, refined};
use crate::source::raster::{Purpose, RasterSource, Reading};
use crate::source::{Column, ColumnKind, Feature, Features, Parameters, Query, Schema, Source};
use crate::style::symbolizer::Scaling;
use crate::style::value::Value;

/// Cells that are more pixels wide than this are divided, so that lines have no corners.
const COARSEST: f64 = 6.0;

struct Contours {
    heights: Arc<dyn Source>,
    schema: Schema,
    intervals: Intervals,
    index_every: i64,
}

pub(super) fn open(heights: Arc<dyn Source>, parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let columns = ["elevation", "index"].map(|name| Column { name: name.to_owned(), kind: ColumnKind::Number });
    let schema = Schema::new(heights.known_extent().unwrap_or(Rect::EVERYTHING), columns.to_vec());
    let (crs, is_placed) = heights.schema().map_or((None, true), |own| (own.crs.clone(), own.is_placed));
    Ok(Arc::new(Contours {
        schema: Schema { crs, is_placed, ..schema },
        heights,
        intervals: parameters.get("interval")?.unwrap_or_default(),
        index_every: parameters.get::<u32>("index_every")?.unwrap_or(5).max(1).into(),
    }))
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

    fn heights(&self) -> Option<&dyn RasterSource> {
        self.heights.as_raster()
    }

    fn features(&self, query: &Query<'_>) -> Result<Features> {
        let reading = Reading { detail: 0.4, margin: 3.0, purpose: Purpose::Heights, premultiplied: None };
        let (Some(heights), Some(interval)) = (self.heights(), self.intervals.at(query.scale_denominator)) else {
            return Ok(Features::default());
        };
        let Some(mut raster) = heights.read(query, &reading)? else { return Ok(Features::default()) };
        let factor = (raster.cell().x / query.pixel.x / COARSEST).log2().ceil().exp2().min(64.0) as usize;
        if factor > 1 {
            raster = refined(raster, factor, &Kernel::new(Scaling::Catrom, 2.0));
        }
        let (places, mut features) = (self.schema.positions(query.columns), Vec::new());
        marching::trace(&raster, interval, query.cancellation, |level, points| {
            let height = level as f64 * interval;
            let height = if height.fract() == 0.0 {
                Value::Int(height as i64)
            } else {
                Value::Float((height * 1e6).round() / 1e6)
            };
            let own = [height, Value::Int((level % self.index_every == 0).into())];
            let mut line = Geometry::default();
            line.add(Role::Line, points.iter().copied());
            let values = places.iter().map(|place| place.map(|place| own[place].clone()).unwrap_or_default());
            features.push(Feature::new(None, line, values.collect()));
        })?;
        features.retain(|feature| feature.shape.bounds.intersects(&query.extent));
        Ok(features.into())
    }
}
