//! ESRI shapefiles, mapped into memory and indexed when they are opened.

mod code_page;
mod dbf;
mod files;
mod shp;

use std::sync::Arc;

use moka::sync::Cache;

use super::index::Index;
use super::{Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::style::value::Value;
use files::Part;

/// Shapes from this many bytes are kept decoded; smaller ones decode faster than they are looked up.
const MIN_CACHED_SHAPE_BYTES: usize = 8 << 10;
/// The most bytes of decoded shapes that are kept for one file.
const SHAPE_CACHE_BYTES: u64 = 256 << 20;

struct Shapefile {
    shp: Part,
    dbf: Option<(Part, dbf::Table)>,
    records: Vec<shp::Record>,
    index: Index,
    shape_cache: Cache<usize, Arc<Shape>, foldhash::fast::RandomState>,
    row_limit: usize,
    schema: Schema,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let set = files::Set::find(parameters)?;
    let shp = set.shp;
    let (mut records, mut boxes) = (Vec::new(), Vec::new());
    let count = shp::scan(shp.bytes(), set.shx.as_ref().map(Part::bytes), |record, bounds| {
        records.push(record);
        boxes.push(bounds);
    });
    let count = count.map_err(|cause| shp.error(cause))?;
    let dbf = match set.dbf {
        Some(part) => {
            let stated = code_page::stated(parameters, set.cpg.as_ref())?;
            let table = dbf::Table::read(part.bytes(), stated, count).map_err(|cause| part.error(cause))?;
            if let Some(encoding_warning) = table.encoding_warning(part.bytes()) {
                parameters.warn(
                    part.error(encoding_warning).help("name the encoding in an \"encoding\" parameter or a .cpg file"),
                );
            }
            Some((part, table))
        }
        None => None,
    };
    let index = Index::new(&boxes);
    let mut schema = Schema::new(index.bounds(), dbf.as_ref().map(|dbf| dbf.1.columns()).unwrap_or_default());
    schema.crs = set.prj.and_then(|prj| Crs::from_wkt(&crate::file::text_file::decode(prj.bytes().to_vec(), None).0));
    let weigh = |_: &usize, shape: &Arc<Shape>| size_of_val(shape.parts().points()).min(u32::MAX as usize) as u32;
    let shape_cache =
        Cache::builder().max_capacity(SHAPE_CACHE_BYTES).weigher(weigh).build_with_hasher(Default::default());
    Ok(Arc::new(Shapefile { shp, dbf, records, index, shape_cache, row_limit: parameters.row_limit()?, schema }))
}

impl Shapefile {
    fn shape(&self, position: usize) -> Result<Arc<Shape>> {
        let record = &self.records[position];
        let decode = || match shp::decode(self.shp.bytes(), record) {
            Some(geometry) => Ok(Arc::new(Shape::new(geometry))),
            None => Err(self.shp.error(format!("shape {} is damaged", record.row + 1))),
        };
        if record.length as usize >= MIN_CACHED_SHAPE_BYTES {
            return self.shape_cache.try_get_with(position, decode).map_err(|error: Arc<Error>| (*error).clone());
        }
        decode()
    }

    fn read(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let fields = self.schema.positions(query.columns);
        for position in self.index.search(query.extent).into_iter().take(self.row_limit) {
            let row = self.records[position].row as usize;
            let values: Vec<_> = match &self.dbf {
                Some((part, table)) if table.is_deleted(part.bytes(), row) => continue,
                Some((part, table)) => fields
                    .iter()
                    .map(|field| field.map_or(Value::Null, |field| table.value(part.bytes(), row, field)))
                    .collect(),
                None => fields.iter().map(|_| Value::Null).collect(),
            };
            visit(Feature { id: Some(row as i64 + 1), shape: &*self.shape(position)?, values: &values })?;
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
        let features = self.read(query, visit);
        self.shp.check()?;
        self.dbf.iter().try_for_each(|dbf| dbf.0.check())?;
        features
    }
}
