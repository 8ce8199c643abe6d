//! Decodes rows into features, on the thread that draws them. A row has the geometry, the key, and then the attributes.

use std::time::Duration;

use super::client::{Chunk, RowStream};
use crate::error::{Error, Result};
use crate::geometry::wkb;
use crate::source::pending::QueryTimes;
use crate::source::{Feature, PendingFeatures, Shape, Visitor};
use crate::style::value::Value;
use crate::threads::Cancellation;

impl PendingFeatures for RowStream {
    fn wait_for_start(&mut self, cancellation: &Cancellation) -> Result<Duration> {
        self.wait_for_first_rows(cancellation)
    }

    fn read(self: Box<Self>, cancellation: &Cancellation, visit: &mut Visitor<'_>) -> Result<QueryTimes> {
        let mut shape = Shape::default();
        self.read_chunks(cancellation, |chunk| visit_rows(chunk, &mut shape, visit))
    }
}

fn visit_rows(chunk: &Chunk, shape: &mut Shape, visit: &mut Visitor<'_>) -> Result<()> {
    let [_, key_type, attribute_types @ ..] = chunk.types() else { return Ok(()) };
    let mut encoded = chunk.values();
    let mut values = Vec::with_capacity(attribute_types.len());

    while let (Some(geometry), Some(key)) = (encoded.next(), encoded.next()) {
        values.clear();
        values.extend(attribute_types.iter().map(|kind| kind.read(encoded.next().flatten())));

        let Some(geometry) = geometry else { continue };
        shape.refill(|decoded| wkb::read_into(geometry, decoded)).ok_or_else(|| {
            Error::new("a geometry is a curve or a surface, which cannot be drawn")
                .help("select ST_CurveToLine(geometry) in the table parameter")
        })?;
        if shape.parts().points().is_empty() {
            continue;
        }

        let id = if let Value::Int(id) = key_type.read(key) { Some(id) } else { None };
        visit(Feature { id, shape, values: &values })?;
    }
    Ok(())
}
