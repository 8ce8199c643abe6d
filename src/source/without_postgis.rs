//! Stands in for the `postgis` module in a build without the Cargo feature `postgis`.

use std::sync::Arc;

use super::{Parameters, Source};
use crate::error::Result;

pub use open_raster as open_vector;

pub fn open_raster(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    Err(super::missing_feature(parameters, "postgis"))
}

pub fn list(
    _connection: Vec<(&'static str, String)>,
    _overrides: &std::collections::BTreeMap<String, String>,
) -> Result<Vec<super::listing::SpatialTable>> {
    Err(crate::Error::new("a database needs the Cargo feature \"postgis\", which this build lacks"))
}

#[cfg(feature = "gdal")]
pub fn open_destination(_: Vec<(&'static str, String)>, _: &str) -> Result<Box<dyn super::destination::Destination>> {
    Err(crate::Error::new("a database needs the Cargo feature \"postgis\", which this build lacks"))
}
