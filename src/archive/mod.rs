//! Files that hold a whole pyramid of Web Mercator tiles: MBTiles and PMTiles.

pub mod mbtiles;
pub mod pmtiles;

use std::path::Path;

use serde_json::Value as Json;

use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::grid::TileId;

pub trait Archive: Send + Sync {
    fn metadata(&self) -> &Metadata;

    /// As it is stored: a vector tile may be in gzip.
    fn tile(&self, id: TileId) -> Result<Option<Vec<u8>>>;
}

pub struct Metadata {
    /// `png`, `jpg`, `webp` or `pbf`.
    pub extension: &'static str,
    pub min_zoom: u8,
    pub max_zoom: u8,
    /// In degrees.
    pub bounds: Rect,
    /// Longitude, latitude and zoom.
    pub center: Option<[f64; 3]>,
    /// With the names of TileJSON: `name`, `attribution`, `vector_layers` and so on.
    pub document: Json,
}

pub fn is_archive(path: &Path) -> bool {
    has_extension(path, "mbtiles") || has_extension(path, "pmtiles")
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub fn open(path: &Path) -> Result<Box<dyn Archive>> {
    match () {
        () if has_extension(path, "mbtiles") => Ok(Box::new(mbtiles::Reader::open(path)?)),
        () if has_extension(path, "pmtiles") => Ok(Box::new(pmtiles::Reader::open(path)?)),
        () => Err(Error::file(path, "the name of a tile archive ends in .mbtiles or .pmtiles")),
    }
}
