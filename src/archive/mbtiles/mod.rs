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

/// Whether it is SQLite with no tile in it, as a run leaves it that is interrupted early.
pub fn is_blank(path: &Path) -> bool {
    let has = |connection: &Connection, table: &str| connection.prepare(&format!("SELECT 1 FROM {table}"))?.exists([]);
    Connection::open(path).and_then(|it| Ok(!has(&it, "sqlite_master")? || !has(&it, "tiles")?)).unwrap_or(false)
}

/// The row of a tile in the file.
fn row(id: TileId) -> i64 {
    (1_i64 << id.z.min(MAX_ZOOM)) - 1 - i64::from(id.y)
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let own = path.to_owned();
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connections =
            Pool::new(move || Connection::open_with_flags(&own, flags).map_err(|cause| Error::file(&own, cause)));
        let unreadable = |cause| Error::file(path, format_args!("this cannot be read as MBTiles: {cause}"));
        let metadata = connections.with(|connection| metadata(connection).map_err(unreadable))?;
        Ok(Self { path: path.to_owned(), connections, metadata })
    }
}

fn metadata(connection: &Connection) -> rusqlite::Result<Metadata> {
    let mut document = json!({});
    let mut statement = connection.prepare("SELECT name, CAST(value AS TEXT) FROM metadata WHERE value IS NOT NULL")?;
    for entry in statement.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?)))? {
        match entry? {
            (name, text) if name == "json" => {
                document["vector_layers"] =
                    serde_json::from_str::<Json>(&text).unwrap_or_default()["vector_layers"].clone()
            }
            (name, text) => document[name] = text.into(),
        }
    }
    // The tiles themselves tell their format and levels more surely than the metadata does.
    let first: Option<Vec<u8>> =
        connection.query_row("SELECT tile_data FROM tiles LIMIT 1", [], |row| row.get(0)).optional()?;
    let extension = match first.as_deref().unwrap_or(&[]) {
        [0x89, b'P', ..] => "png",
        [0xff, 0xd8, ..] => "jpg",
        [b'R', b'I', b'F', b'F', ..] => "webp",
        _ => "pbf",
    };
    let zoom = |end: &str| {
        connection.query_row(&format!("SELECT IFNULL({end}(zoom_level), 0) FROM tiles"), [], |row| row.get::<_, u8>(0))
    };
    let center = document["center"]
        .as_str()
        .and_then(|text| text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<Vec<f64>>>());
    Ok(Metadata {
        extension,
        tile_size: super::tile_size(extension, first.as_deref()),
        min_zoom: zoom("MIN")?.min(MAX_ZOOM),
        max_zoom: zoom("MAX")?.min(MAX_ZOOM),
        bounds: document["bounds"].as_str().and_then(Rect::parse).filter(Rect::has_area).unwrap_or(GLOBE),
        center: center.and_then(|numbers| numbers.try_into().ok()),
        document,
    })
}

impl Archive for Reader {
    fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    fn tile(&self, id: TileId) -> Result<Option<Vec<u8>>> {
        self.connections.with(|connection| {
            let statement = connection.prepare_cached(
                "SELECT tile_data FROM tiles WHERE zoom_level = ?1 AND tile_column = ?2 AND tile_row = ?3",
            );
            let tile = statement
                .and_then(|mut statement| statement.query_row((id.z, id.x, row(id)), |row| row.get(0)).optional());
            tile.map_err(|cause| Error::file(&self.path, cause))
        })
    }
}
