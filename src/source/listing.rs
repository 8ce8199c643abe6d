//! What a file or a database holds, before any of it is opened as a source.

pub use super::gdal::list as of_file;
pub use super::postgis::list as of_database;

#[derive(Default)]
pub struct FileContents {
    /// The names of the vector layers that have geometries.
    pub layers: Vec<String>,
    pub raster: Option<RasterKind>,
}

#[derive(Clone, Copy)]
pub enum RasterKind {
    Picture,
    /// One band of numbers, with about this range.
    Heights {
        lowest: f64,
        highest: f64,
    },
}

#[derive(Clone)]
pub struct SpatialTable {
    pub name: String,
    /// With its schema, and quoted.
    pub sql_name: String,
    pub column: String,
    /// Its primary key, if that is one column of whole numbers.
    pub key: Option<String>,
}
