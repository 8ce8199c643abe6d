//! Copies the layers of an upload into a GeoPackage.

use std::cell::Cell as Counter;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Rejection;
use crate::crs::Crs;
use crate::error::{Error, Kind, Result};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::input::{Choices, Dataset};
use crate::map::Options;
use crate::record::{Cell, Record};
use crate::source::table::Table;
use crate::threads::Cancellation;
use crate::transfer::{Features, Mode, NewTable, RecordVisitor, Reporting, Target, import, read_table};

/// SQLite's 2,000 columns, less the key and the geometry.
const MAX_FIELDS: usize = 1998;
/// The features may take this many times the limit of an upload once they are read. A small file can hold far more:
/// a shapefile's rows may all point to one shape, and a table's rows may all take one long default.
const MAX_GROWTH: u64 = 16;

pub struct Layer {
    pub name: String,
    /// `None` if the file states none.
    pub crs: Option<Crs>,
    pub data: Data,
}

/// Files are opened only when their turn comes, so that one at a time is in memory.
pub enum Data {
    GeoJson(PathBuf),
    Shapefile(PathBuf),
    Table(Arc<dyn Table>),
}

impl Layer {
    fn open(&self) -> Result<Arc<dyn Table>> {
        let (kind, path) = match &self.data {
            Data::GeoJson(path) => ("geojson", path),
            Data::Shapefile(path) => ("shape", path),
            Data::Table(table) => return Ok(table.clone()),
        };

        let dataset = Dataset { name: self.name.clone(), ..Dataset::in_file(path, kind) };
        let map = dataset.open(&Choices::default(), &Options::default())?;
        map.layers.first().and_then(|layer| layer.table.clone()).ok_or_else(|| Error::new("it has no features"))
    }
}

pub struct Writer<'a> {
    target: Target,
    cancellation: &'a Cancellation,
    /// How many more bytes of features may be written.
    room: u64,
}

impl<'a> Writer<'a> {
    /// `limit` is that of the upload, in bytes.
    pub fn new(path: &Path, limit: u64, cancellation: &'a Cancellation) -> Self {
        Self { target: Target::GeoPackage(path.to_owned()), cancellation, room: limit.saturating_mul(MAX_GROWTH) }
    }

    pub fn add(&mut self, layer: &Layer) -> Result<(), Rejection> {
        let origin = format!("layer \"{}\"", layer.name);
        let table = layer.open()?;
        let layout = table.layout()?;
        if layout.fields.len() > MAX_FIELDS {
            return Err(Error::new(format!("it has more than {MAX_FIELDS} fields")).context(origin).into());
        }

        let crs = layer.crs.clone().unwrap_or_else(Crs::wgs84);
        crs.to(&Crs::wgs84()).check().map_err(|error| error.context(&origin))?;

        let indexes: Vec<usize> = (0..layout.fields.len()).collect();
        let size = Counter::new(0_u64);
        let read = |visit: &mut RecordVisitor<'_>| {
            size.set(0);
            read_table(&*table, &indexes, self.cancellation, &mut |record| {
                size.set(size.get().saturating_add(stored_size(&record)));
                if size.get() > self.room {
                    let message = format!("the features take over {MAX_GROWTH} times the limit of an upload");
                    return Err(Error::new(message).with_kind(Kind::OverBudget));
                }
                visit(record)
            })
        };

        // A shapefile does not tell a line from several, so an edit may bring either.
        let is_multi = matches!(layer.data, Data::Shapefile(_))
            && matches!(layout.geometry_kind, Some(SimpleKind::MultiLineString | SimpleKind::MultiPolygon));
        let features =
            Features { origin, fields: layout.fields.clone(), crs, read: &read, reporting: Reporting::Silent };
        import(&features, &self.target, &layer.name, &Mode::Refuse, &NewTable { crs: None, is_multi })?;

        self.room = self.room.saturating_sub(size.get());
        Ok(())
    }
}

/// About how many bytes a feature takes in a table. It is never 0.
fn stored_size(record: &Record) -> u64 {
    let value_size = |cell: &Cell| if let Cell::Text(text) = cell { 1 + text.len() } else { 1 };
    let values: usize = record.values.iter().map(value_size).sum();
    (size_of::<i64>() + values + record.geometry.as_ref().map_or(0, Simple::size)) as u64
}
