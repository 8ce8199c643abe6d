//! Files that hold a whole pyramid of Web Mercator tiles: MBTiles and PMTiles.

mod contents;
mod database;
mod mbtiles;
mod pmtiles;

use std::path::Path;

use bytes::Bytes;
use serde_json::Value as Json;

use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::grid::{DEFAULT_TILE_SIZE, TILE_SIZES, TileId};

pub trait Archive: Send + Sync {
    fn metadata(&self) -> &Metadata;

    /// As it is stored: a vector tile may be in gzip.
    fn tile(&self, id: TileId) -> Result<Option<Vec<u8>>>;
}

pub trait Writer: Sync {
    /// All or none of them are added. A tile with no bytes is left out.
    fn add(&self, tiles: &[(TileId, Bytes)]) -> Result<()>;

    /// Finishes the file, after the last tile.
    fn complete(&self) -> Result<()>;
}

#[derive(Clone)]
pub struct Metadata {
    /// `png`, `jpg`, `webp` or `pbf`.
    pub extension: &'static str,
    /// The side of a raster tile in pixels; 256 for vector tiles.
    pub tile_size: u32,
    pub min_zoom: u8,
    pub max_zoom: u8,
    /// In degrees.
    pub bounds: Rect,
    /// Longitude, latitude and zoom.
    pub center: Option<[f64; 3]>,
    /// With the names of TileJSON: `name`, `attribution`, `vector_layers` and so on.
    pub document: Json,
}

impl Metadata {
    /// Longitude, latitude and zoom: the document's centre if that is within the bounds, else the middle of the bounds.
    fn center_to_write(&self) -> [f64; 3] {
        let stated = serde_json::from_value::<[f64; 3]>(self.document["center"].clone()).ok();
        let stated = stated.filter(|&[x, y, _]| self.bounds.contains(Point::new(x, y)));
        let [x, y, zoom] = stated.unwrap_or([self.bounds.centre().x, self.bounds.centre().y, 0.0]);
        [x, y, zoom.max(self.min_zoom.into()).min(self.max_zoom.into())]
    }

    /// Widens this to cover the archive that tiles are added to. Fails if that holds another kind of tile.
    fn merge(&mut self, old: &Self, path: &Path) -> Result<()> {
        if old.extension != self.extension {
            return Err(Error::file(path, format_args!("it holds {} tiles, not {}", old.extension, self.extension)));
        }
        if old.tile_size != self.tile_size {
            let cause = format!("it holds tiles of {} pixels, not {}", old.tile_size, self.tile_size);
            return Err(Error::file(path, cause));
        }

        if self.extension == "pbf" {
            contents::merge_layers(self, old);
        }
        self.min_zoom = self.min_zoom.min(old.min_zoom);
        self.max_zoom = self.max_zoom.max(old.max_zoom);
        self.bounds = self.bounds.union(old.bounds);
        Ok(())
    }

    /// Repeats the levels, the bounds and the centre in the document.
    fn update_document(&mut self) {
        self.document["minzoom"] = self.min_zoom.into();
        self.document["maxzoom"] = self.max_zoom.into();
        self.document["center"] = self.center_to_write().to_vec().into();
        self.document["bounds"] = self.bounds.to_array().to_vec().into();
    }
}

/// Reads `longitude,latitude,zoom`, as MBTiles and a stylesheet's `Parameters` write it.
pub fn parse_center(text: &str) -> Option<[f64; 3]> {
    let numbers: Vec<f64> = text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<_>>()?;
    numbers.try_into().ok()
}

/// Neither format states the size of its tiles, so it is read from the header of one of them.
fn tile_size(extension: &str, sample: Option<&[u8]>) -> u32 {
    let size = sample.filter(|_| extension != "pbf").and_then(|tile| imagesize::blob_size(tile).ok());
    let width = size.and_then(|size| u32::try_from(size.width).ok());

    // Some tools store a tile of one colour as a single pixel.
    width.filter(|width| TILE_SIZES.contains(width)).unwrap_or(DEFAULT_TILE_SIZE)
}

/// Whether the file exists to which an interrupted run would have written its tiles.
pub fn can_resume(path: &Path) -> bool {
    if has_extension(path, "mbtiles") { path.exists() } else { pmtiles::Pmtiles::part_path(path).exists() }
}

/// Opens an archive to add tiles to it, and creates it if need be.
pub fn create(path: &Path, mut metadata: Metadata) -> Result<Box<dyn Writer>> {
    let is_mbtiles = has_extension(path, "mbtiles");
    let has_tiles = path.exists() && !(is_mbtiles && mbtiles::is_blank(path));
    if has_tiles {
        metadata.merge(open(path)?.metadata(), path)?;
    }
    metadata.update_document();

    if is_mbtiles {
        Ok(Box::new(mbtiles::Mbtiles::create(path, metadata)?))
    } else {
        Ok(Box::new(pmtiles::Pmtiles::create(path, metadata)?))
    }
}

pub fn is_archive(path: &Path) -> bool {
    has_extension(path, "mbtiles") || has_extension(path, "pmtiles")
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub fn open(path: &Path) -> Result<Box<dyn Archive>> {
    if has_extension(path, "mbtiles") {
        Ok(Box::new(mbtiles::Reader::open(path)?))
    } else if has_extension(path, "pmtiles") {
        Ok(Box::new(pmtiles::Reader::open(path)?))
    } else {
        Err(Error::file(path, "the name of a tile archive ends in .mbtiles or .pmtiles"))
    }
}
