//! `import` and `export`: copying features from one format to another, whole or not at all.
//!
//! The features are read twice. The first pass checks them, and finds the table that can hold them all.

mod export;
mod import;
mod layer;
mod new_file;
mod progress;
mod shapefile;
mod summary;
pub mod upload;

pub use export::{Format, export};
pub use import::{Mode, NewTable, Target, find_field, import};
pub use layer::{export_collection, read_table};
pub use progress::Reporting;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::record::{Field, Record};
use crate::source::destination::blame_feature;

pub type RecordVisitor<'v> = dyn FnMut(Record) -> Result<()> + 'v;

/// Features that can be read several times.
pub struct Features<'a> {
    /// What errors call them.
    pub origin: String,
    /// Each record has a value for each.
    pub fields: Vec<Field>,
    pub crs: Crs,
    pub read: &'a dyn Fn(&mut RecordVisitor<'_>) -> Result<()>,
    pub reporting: Reporting,
}

/// What a copy has done.
pub struct Outcome {
    pub count: u64,
    /// What the destination could not hold, and what became of it.
    pub losses: Vec<String>,
}

impl Features<'_> {
    /// Hands `visit` each feature with its geometry in `crs`. An error names the feature.
    fn each(&self, crs: &Crs, visit: &mut RecordVisitor<'_>) -> Result<()> {
        let transform = self.crs.to(crs);
        transform.check()?;
        let outside = || Error::new(format!("it lies outside {}", crs.name()));

        let mut number = 1;
        let read = (self.read)(&mut |mut record| {
            record.geometry = record.geometry.map(|it| transform.simple(it).ok_or_else(outside)).transpose()?;
            visit(record)?;
            number += 1;
            Ok(())
        });
        read.map_err(|error| blame_feature(number, error).context(&self.origin))
    }
}
