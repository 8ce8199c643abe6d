//! A table that features are imported into. Nothing is changed until its last step, and then all at once.

pub use super::gdal::writer::{ShapefileWidth, VectorFile, identified};
pub use super::postgis::open_destination as database;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::SimpleKind;
use crate::record::{Field, Record};

/// The name that a new table's geometry gets, unless a field has it.
const GEOMETRY_NAME: &str = "geom";

#[derive(Clone)]
pub struct TableDefinition {
    /// The first of a new table's is its primary key, which numbers the rows.
    pub fields: Vec<Field>,
    pub crs: Crs,
    /// `None` for any kind.
    pub kind: Option<SimpleKind>,
    pub has_z: bool,
}

pub trait Destination {
    /// `None` if the table does not exist.
    fn definition(&mut self) -> Result<Option<TableDefinition>>;

    fn create(&mut self, definition: &TableDefinition) -> Result<()>;

    /// Says which of the table's fields the records will have. With the index of a key among them, a record replaces
    /// the values of the rows that have its key, and is added only if there are none.
    fn start(&mut self, fields: &[Field], key: Option<usize>) -> Result<()>;

    fn write(&mut self, record: Record) -> Result<()>;

    fn commit(self: Box<Self>) -> Result<()>;
}

impl TableDefinition {
    pub fn geometry_name(&self) -> String {
        free_name(GEOMETRY_NAME, &self.fields)
    }
}

/// The name, with as many `_` before it as make it differ from those of the fields.
pub fn free_name(wanted: &str, fields: &[Field]) -> String {
    let mut name = wanted.to_owned();
    while fields.iter().any(|field| field.name.eq_ignore_ascii_case(&name)) {
        name.insert(0, '_');
    }
    name
}

/// Features count from 1, in the order in which they are read.
pub fn blame_feature(number: u64, error: Error) -> Error {
    error.context(format!("feature {number}"))
}
