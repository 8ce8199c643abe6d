//! A GeoPackage's table of features, queried and edited through SQLite.

mod blob;
mod edit;
mod followed;
mod lineage;
mod log;
mod rows;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension};

use super::listing::SpatialTable;
use super::sql::quoted;
use crate::error::{Error, Kind, Result, ValueFault};
use crate::geometry::simple::SimpleKind;
use crate::record::{Field, FieldType, Ids, Layout};
use crate::source::edit::Heights;
use crate::threads::Pool;
pub use followed::{FollowedFile, recover};

/// How long a connection waits for another's lock.
const BUSY_TIMEOUT_MS: u32 = 10_000;
/// Views and virtual tables are left out. They have no rows of their own, and could read other files.
const TABLES: &str = "SELECT name, column_name FROM gpkg_geometry_columns
    JOIN sqlite_master ON lower(name) = lower(table_name) WHERE type = 'table' AND rootpage > 0";

/// What `gpkg_geometry_columns` says of Z and M.
const PROHIBITED: i64 = 0;
const MANDATORY: i64 = 1;

pub struct GeoPackageTable {
    pub path: PathBuf,
    pub name: String,
    /// The integer primary key.
    key: String,
    /// The R*Tree, if it has one.
    index: Option<String>,
    layout: Layout,
    /// The type of each field as the table declares it, in upper case.
    declared_types: Vec<String>,
    srs_id: i32,
    heights: Heights,
    /// Whether each position must have a measure, which GeoJSON cannot give.
    needs_measures: bool,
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
    let kind = match cause.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy) => Kind::Unavailable,
        Some(ErrorCode::ConstraintViolation) => {
            return Error::new(cause.to_string()).with_kind(Kind::RefusedValue(ValueFault::Other));
        }
        _ => Kind::Invalid,
    };
    Error::file(path, cause).with_kind(kind)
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
        let (type_name, srs_id, z, m): (String, i32, i64, i64) = connection.query_row(
            "SELECT geometry_type_name, srs_id, z, m FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?1)",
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

        let declared_types = others.iter().map(|(_, declared, _)| declared.clone()).collect();
        let fields = others.into_iter().map(field).collect();
        let layout = Layout { geometry_name, geometry_kind, has_z: z > 0, ..Layout::new(fields, Ids::RowNumbers) };
        let own_path = path.to_owned();
        let connections = Pool::new(move || connect(&own_path, OpenFlags::SQLITE_OPEN_READ_ONLY));
        let heights = match z {
            PROHIBITED => Heights::Never,
            MANDATORY => Heights::Always,
            _ => Heights::Optional,
        };
        Ok(Some(Self {
            path: path.to_owned(),
            name,
            key: key.clone(),
            index,
            layout,
            declared_types,
            srs_id,
            heights,
            needs_measures: m == MANDATORY,
            connections,
        }))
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
