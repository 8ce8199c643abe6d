//! Writing MBTiles. Tiles that the file has already stay, unless they are written anew.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use rusqlite::Connection;
use serde_json::json;

use super::tile_row;
use crate::archive::database::Database;
use crate::archive::{Metadata, Writer, contents};
use crate::error::Result;
use crate::grid::TileId;

/// The application id spells "MPBX", as the specification suggests.
const SCHEMA: &str = "PRAGMA application_id = 0x4d504258;
    CREATE TABLE IF NOT EXISTS metadata (name TEXT, value TEXT);
    CREATE TABLE IF NOT EXISTS tiles (zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB);
    CREATE UNIQUE INDEX IF NOT EXISTS tile_index ON tiles (zoom_level, tile_column, tile_row);";

pub struct Mbtiles {
    database: Database,
    metadata: Metadata,
}

impl Mbtiles {
    pub fn create(path: &Path, metadata: Metadata) -> Result<Self> {
        let database = Database::open(PathBuf::from(path), SCHEMA)?;
        database.transact(|connection| write_metadata(connection, &metadata))?;
        Ok(Self { database, metadata })
    }
}

fn write_metadata(connection: &Connection, metadata: &Metadata) -> rusqlite::Result<()> {
    let comma_separated = |numbers: &[f64]| numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
    let text = |name: &'static str| (name, metadata.document[name].as_str().map(str::to_owned));
    let layers = metadata.document.get("vector_layers").map(|layers| json!({ "vector_layers": layers }).to_string());

    let entries = [
        text("name"),
        text("description"),
        text("attribution"),
        text("encoding"),
        ("format", Some(metadata.extension.to_owned())),
        ("minzoom", Some(metadata.min_zoom.to_string())),
        ("maxzoom", Some(metadata.max_zoom.to_string())),
        ("bounds", Some(comma_separated(&metadata.bounds.to_array()))),
        ("center", Some(comma_separated(&metadata.center_to_write()))),
        ("json", layers),
    ];

    for (name, value) in entries {
        let Some(value) = value else { continue };
        connection.execute("DELETE FROM metadata WHERE name = ?1", [name])?;
        connection.execute("INSERT INTO metadata (name, value) VALUES (?1, ?2)", [name, &value])?;
    }
    Ok(())
}

impl Writer for Mbtiles {
    fn add(&self, tiles: &[(TileId, Bytes)]) -> Result<()> {
        self.database.transact(|connection| {
            let mut insert = connection.prepare_cached("REPLACE INTO tiles VALUES (?1, ?2, ?3, ?4)")?;
            let mut delete = connection
                .prepare_cached("DELETE FROM tiles WHERE (zoom_level, tile_column, tile_row) = (?1, ?2, ?3)")?;

            for (id, body) in tiles {
                if body.is_empty() {
                    delete.execute((id.z, id.x, tile_row(*id)))?;
                } else {
                    insert.execute((id.z, id.x, tile_row(*id), &body[..]))?;
                }
            }
            Ok(())
        })
    }

    fn complete(&self) -> Result<()> {
        self.database.transact(|connection| {
            let select = "SELECT tile_data FROM tiles WHERE zoom_level >= ?1 AND zoom_level < ?2";
            write_metadata(connection, &contents::narrowed(&self.metadata, connection, select, i64::from)?)
        })?;
        self.database.checkpoint()
    }
}
