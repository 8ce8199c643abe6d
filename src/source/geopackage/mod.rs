//! A GeoPackage's table of features, read through SQLite for queries.

mod rows;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::listing::SpatialTable;
use super::sql::quoted;
use crate::error::{Error, Result};
use crate::geometry::simple::SimpleKind;
use crate::record::{Field, FieldType, Ids, Layout};
use crate::threads::Pool;

/// How long a connection waits for another's lock.
const BUSY_TIMEOUT_MS: u32 = 10_000;
/// Views and virtual tables are left out. They have no rows of their own, and could read other files.
const TABLES: &str = "SELECT name, column_name FROM gpkg_geometry_columns
    JOIN sqlite_master ON lower(name) = lower(table_name) WHERE type = 'table' AND rootpage > 0";

pub struct GeoPackageTable {
    pub path: PathBuf,
    pub name: String,
    /// The integer primary key.
    key: String,
    /// The R*Tree, if it has one.
    index: Option<String>,
    layout: Layout,
    connections: Pool<Connection>,
}

fn connect(path: &Path, flags: OpenFlags) -> Result<Connection> {
    let open = || {
        let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
        // `Connection::busy_timeout` links only with SQLite 3.44 or later.
        connection.pragma_update(None, "busy_timeout", BUSY_TIMEOUT_MS)?;
        Ok(connection)
    };
    open().map_err(|cause| sqlite_error(path, &cause))
}

fn sqlite_error(path: &Path, cause: &rusqlite::Error) -> Error {
    let is_locked = cause.sqlite_error_code() == Some(rusqlite::ErrorCode::DatabaseBusy);
    Error::file(path, cause).with_kind(if is_locked {
        crate::error::Kind::Unavailable
    } else {
        crate::error::Kind::Invalid
    })
}

/// Its tables of features.
pub fn list(path: &Path) -> Result<Vec<SpatialTable>> {
    let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    let table = |name: String, column| SpatialTable { sql_name: quoted(&name), name, column, key: None };
    let read = || -> rusqlite::Result<Vec<_>> {
        connection.prepare(TABLES)?.query_map([], |row| Ok(table(row.get(0)?, row.get(1)?)))?.collect()
    };
    read().map_err(|cause: rusqlite::Error| sqlite_error(path, &cause))
}

impl GeoPackageTable {
    /// `None` unless the file is a GeoPackage with such a table, which has an integer key and no curves.
    pub fn open(path: &Path, name: &str) -> Option<Arc<Self>> {
        let table = list(path).ok()?.into_iter().find(|table| table.name.eq_ignore_ascii_case(name))?;
        let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY).ok()?;
        Self::inspect(&connection, path, table).ok().flatten().map(Arc::new)
    }

    fn inspect(connection: &Connection, path: &Path, table: SpatialTable) -> rusqlite::Result<Option<Self>> {
        let SpatialTable { name, column: geometry_name, .. } = table;
        let (type_name, z): (String, i64) = connection.query_row(
            "SELECT geometry_type_name, z FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?1)",
            [&name],
            |row| row.try_into(),
        )?;
        let geometry_kind = SimpleKind::named(&type_name);

        let mut statement = connection.prepare(
            "SELECT name, upper(type), pk > 0 FROM pragma_table_xinfo(?1) WHERE lower(name) <> lower(?2) AND hidden <> 1",
        )?;
        let columns: Vec<(String, String, bool)> =
            statement.query_map([&name, &geometry_name], |row| row.try_into())?.collect::<Result<_, _>>()?;
        let (keys, others): (Vec<_>, Vec<_>) = columns.into_iter().partition(|&(.., is_key)| is_key);
        let [(key, key_type, _)] = &keys[..] else { return Ok(None) };
        if key_type != "INTEGER" || (geometry_kind.is_none() && !type_name.eq_ignore_ascii_case("GEOMETRY")) {
            return Ok(None);
        }

        let find_index = "SELECT name FROM sqlite_master WHERE lower(name) = lower('rtree_' || ?1 || '_' || ?2)";
        let index = connection.query_row(find_index, [&name, &geometry_name], |row| row.get(0)).optional()?;
        let is_json = |column: &str| {
            let sql = "SELECT 1 FROM gpkg_data_columns WHERE table_name = ?1 AND column_name = ?2 AND mime_type = 'application/json'";
            connection.query_row(sql, [&name, column], |_| Ok(())).is_ok()
        };
        let field = |(name, declared, _): (String, String, bool)| Field {
            kind: if is_json(&name) { FieldType::Json } else { field_type(&declared) },
            name,
        };

        let fields = others.into_iter().map(field).collect();
        let layout = Layout { geometry_name, geometry_kind, has_z: z > 0, ..Layout::new(fields, Ids::RowNumbers) };
        let own_path = path.to_owned();
        let connections = Pool::new(move || connect(&own_path, OpenFlags::SQLITE_OPEN_READ_ONLY));
        Ok(Some(Self { path: path.to_owned(), name, key: key.clone(), index, layout, connections }))
    }

    pub fn is_keyed_by(&self, column: &str) -> bool {
        self.key.eq_ignore_ascii_case(column)
    }
}

/// `declared` is in upper case. A blob is given as hexadecimal text.
fn field_type(declared: &str) -> FieldType {
    match declared {
        "BOOLEAN" => FieldType::Boolean,
        "DATE" => FieldType::Date,
        "DATETIME" => FieldType::Timestamp,
        _ if declared.contains("INT") => FieldType::Integer,
        _ if ["REAL", "FLOA", "DOUB", "NUM", "DEC"].iter().any(|word| declared.contains(word)) => FieldType::Real,
        _ => FieldType::Text,
    }
}
