//! ESRI shapefiles, mapped into memory and streamed in the order of their rows.

mod code_page;
mod dbf;
mod files;
mod index;
mod shape_cache;
mod shp;
mod table;

use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;

use super::{Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::crs::Crs;
use crate::error::Result;
use crate::file::text_file;
use crate::record::Layout;
use crate::style::value::Value;
use code_page::TextBuffer;
use files::Part;
use index::Index;
use shape_cache::ShapeCache;
use shp::Records;

struct Shapefile {
    records: Records,
    dbf: Option<(Part, dbf::Table)>,
    index: Index,
    shape_cache: ShapeCache,
    row_limit: usize,
    schema: Schema,
    layout: OnceLock<Layout>,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let set = files::Set::find(parameters)?;
    let mut records = Records::open(set.shp, set.shx)?;
    let index = Index::open(&mut records, parameters)?;
    let dbf = set.dbf.map(|part| open_table(part, set.cpg.as_ref(), records.rows(), parameters)).transpose()?;

    let columns = dbf.as_ref().map(|(_, table)| table.columns()).unwrap_or_default();
    let mut schema = Schema::new(index.extent, columns);
    schema.crs = set.prj.and_then(|prj| Crs::from_wkt(&text_file::decode(prj.bytes().to_vec(), None).0));

    let row_limit = parameters.row_limit()?;
    let shape_cache = ShapeCache::new();
    let file = Arc::new(Shapefile { records, dbf, index, shape_cache, row_limit, schema, layout: OnceLock::new() });
    parameters.offer_table(file.clone());
    Ok(file)
}

fn open_table(
    dbf: Part,
    cpg: Option<&Part>,
    rows: usize,
    parameters: &mut Parameters<'_>,
) -> Result<(Part, dbf::Table)> {
    let stated = code_page::stated(parameters, cpg)?;
    let table = dbf::Table::read(dbf.bytes(), stated, rows).map_err(|cause| dbf.error(cause))?;

    if let Some(warning) = &table.encoding_warning {
        parameters.warn(dbf.error(warning).help("name the encoding in an \"encoding\" parameter or a .cpg file"));
    }
    Ok((dbf, table))
}

impl Shapefile {
    /// Fails if a file was changed in place since it was opened. Call it after reading.
    fn check(&self) -> Result<()> {
        self.records.check()?;
        self.dbf.iter().try_for_each(|(part, _)| part.check())
    }

    fn read(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let records = &self.records;
        let candidates = self.index.search(records, query.extent)?;
        let table = self.dbf.as_ref().map(|(part, table)| (part.bytes(), table));
        let mut cursor = records.cursor();
        let mut rows_left = self.row_limit;

        // Every row is read into the same memory.
        let fields = self.schema.positions(query.columns);
        let mut texts = vec![TextBuffer::default(); fields.len()];
        let mut reused_shape = Shape::default();

        for row in candidates {
            // An index may find too much. This test makes the result the same with any.
            let record = cursor.record(row).ok_or_else(|| records.beyond_the_end(row))?;
            if !record.bounds().ok_or_else(|| records.unreadable(row))?.intersects(&query.extent) {
                continue;
            }

            if rows_left == 0 {
                break;
            }
            rows_left -= 1;
            if table.is_some_and(|(dbf, table)| table.is_deleted(dbf, row)) {
                continue;
            }

            let mut values = SmallVec::<[Value<'_>; 16]>::with_capacity(fields.len());
            for (field, text) in fields.iter().zip(&mut texts) {
                values.push(match (table, *field) {
                    (Some((dbf, table)), Some(field)) => table.value(dbf, row, field, text),
                    _ => Value::Null,
                });
            }

            let cached_shape = self.shape_cache.get(row, record);
            if cached_shape.is_none() {
                reused_shape.refill(|geometry| record.decode(geometry)).ok_or_else(|| records.damaged(row))?;
            }

            let shape = cached_shape.as_deref().unwrap_or(&reused_shape);
            visit(Feature { id: Some(row as i64 + 1), shape, values: &values })?;
        }
        Ok(())
    }
}

impl Source for Shapefile {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn is_quick_to_ask(&self) -> bool {
        true
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let outcome = self.read(query, visit);
        self.check().and(outcome)
    }
}
