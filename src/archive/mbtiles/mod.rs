//! MBTiles 1.3: an SQLite file whose rows are counted from the south.

mod writer;

use std::path::{Path, PathBuf};

use rusqlite::{Connection, OpenFlags, OptionalExtension};
use serde_json::{Value as Json, json};

pub use writer::Mbtiles;

use super::{Archive, Metadata};
use crate::crs::GLOBE;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::grid::{MAX_ZOOM, TileId};
use crate::threads::Pool;

pub struct Reader {
    path: PathBuf,
    connections: Pool<Connection>,
    metadata: Metadata,
}

/// Whether the file is an SQLite database with no tiles, as a seed leaves it that is interrupted early.
pub fn is_blank(path: &Path) -> bool {
    let check = || -> rusqlite::Result<bool> {
        let connection = Connection::open(path)?;
        let has_rows = |table: &str| connection.prepare(&format!("SELECT 1 FROM {table}"))?.exists([]);
        Ok(!has_rows("sqlite_master")? || !has_rows("tiles")?)
    };
    check().unwrap_or(false)
}

/// A tile's row, counted from the south.
fn tile_row(id: TileId) -> i64 {
    (1_i64 << id.z.min(MAX_ZOOM)) - 1 - i64::from(id.y)
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let connections = {
            let path = path.to_owned();
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
            Pool::new(move || Connection::open_with_flags(&path, flags).map_err(|cause| Error::file(&path, cause)))
        };

        let unreadable = |cause| Error::file(path, format_args!("this cannot be read as MBTiles: {cause}"));
        let metadata = connections.with(|connection| read_metadata(connection).map_err(unreadable))?;
        Ok(Self { path: path.to_owned(), connections, metadata })
    }
}

fn read_metadata(connection: &Connection) -> rusqlite::Result<Metadata> {
    let document = read_document(connection)?;

    // The tiles themselves tell their format and levels more reliably than the metadata does.
    let sample: Option<Vec<u8>> =
        connection.query_row("SELECT tile_data FROM tiles LIMIT 1", [], |row| row.get(0)).optional()?;
    let extension = sniff_extension(sample.as_deref().unwrap_or_default());
    let zoom = |aggregate: &str| {
        let sql = format!("SELECT IFNULL({aggregate}(zoom_level), 0) FROM tiles");
        connection.query_row(&sql, [], |row| row.get::<_, u8>(0))
    };

    Ok(Metadata {
        extension,
        tile_size: super::tile_size(extension, sample.as_deref()),
        min_zoom: zoom("MIN")?.min(MAX_ZOOM),
        max_zoom: zoom("MAX")?.min(MAX_ZOOM),
        bounds: document["bounds"].as_str().and_then(Rect::parse).filter(Rect::has_area).unwrap_or(GLOBE),
        center: document["center"].as_str().and_then(super::parse_center),
        document,
    })
}

/// The table `metadata` as an object. Of its entry `json`, only `vector_layers` is kept.
fn read_document(connection: &Connection) -> rusqlite::Result<Json> {
    let mut document = json!({});
    let mut statement = connection.prepare("SELECT name, CAST(value AS TEXT) FROM metadata WHERE value IS NOT NULL")?;
    for entry in statement.query_map([], |row| <(String, String)>::try_from(row))? {
        let (name, text) = entry?;
        if name == "json" {
            let nested: Json = serde_json::from_str(&text).unwrap_or_default();
            document["vector_layers"] = nested["vector_layers"].clone();
        } else {
            document[name] = text.into();
        }
    }
    Ok(document)
}

fn sniff_extension(tile: &[u8]) -> &'static str {
    match tile {
        [0x89, b'P', ..] => "png",
        [0xff, 0xd8, ..] => "jpg",
        [b'R', b'I', b'F', b'F', ..] => "webp",
        _ => "pbf",
    }
}

fn read_tile(connection: &Connection, id: TileId) -> rusqlite::Result<Option<Vec<u8>>> {
    let sql = "SELECT tile_data FROM tiles WHERE zoom_level = ?1 AND tile_column = ?2 AND tile_row = ?3";
    connection.prepare_cached(sql)?.query_row((id.z, id.x, tile_row(id)), |row| row.get(0)).optional()
}

impl Archive for Reader {
    fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    fn tile(&self, id: TileId) -> Result<Option<Vec<u8>>> {
        self.connections.with(|connection| read_tile(connection, id).map_err(|cause| Error::file(&self.path, cause)))
    }
}
