//! Opening an SQLite file, and finding out what it holds.

use std::path::PathBuf;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::source::sql::quoted;
use crate::source::{ColumnKind, Parameters};

#[derive(Clone)]
pub struct Database {
    pub path: PathBuf,
    /// By their names.
    attached: Vec<(String, PathBuf)>,
    init_sql: String,
}

impl Database {
    pub fn new(parameters: &mut Parameters<'_>) -> Result<Self> {
        let in_memory = parameters.text("file") == Some(":memory:");
        let path = if in_memory { ":memory:".into() } else { parameters.file()? };
        let mut attached = Vec::new();
        for entry in parameters.text("attachdb").unwrap_or("").split(',').filter(|entry| !entry.trim().is_empty()) {
            let (name, file) = entry
                .split_once('@')
                .ok_or_else(|| parameters.error("attachdb", "attachdb lists name@file, apart by commas"))?;
            let file = match file.trim() {
                ":memory:" => ":memory:".into(),
                file => crate::file::text_file::locate(path.parent().unwrap_or(&path), file),
            };
            parameters.depend_on(&file);
            attached.push((name.trim().to_owned(), file));
        }
        // What is written to a database in WAL mode stays in this file for a while.
        parameters.depend_on(&PathBuf::from(format!("{}-wal", path.display())));
        Ok(Self { path, attached, init_sql: parameters.text("initdb").unwrap_or("").to_owned() })
    }

    pub fn error(&self, cause: &dyn std::fmt::Display) -> Error {
        Error::file(&self.path, cause.to_string().split(" in SELECT ").next().unwrap_or(""))
    }

    pub fn connect(&self) -> Result<Connection> {
        let open = || {
            let connection = Connection::open_with_flags(
                &self.path,
                OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            )?;
            for (name, file) in &self.attached {
                connection.execute(&format!("ATTACH ?1 AS {}", quoted(name)), [file.to_string_lossy()])?;
            }
            connection.execute_batch(&self.init_sql)?;
            Ok(connection)
        };
        open().map_err(|cause: rusqlite::Error| self.error(&cause))
    }

    pub fn table_at(&self, connection: &Connection, index: u32) -> Result<String> {
        let sql = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' AND name NOT GLOB 'idx_*' \
                   AND name NOT GLOB 'rtree_*' AND name NOT GLOB 'gpkg_*' AND name NOT GLOB 'gpkgext_kachel_*' AND name NOT LIKE '%geometry_columns%' \
                   AND name NOT LIKE '%ref_sys%' AND name NOT LIKE 'spatial%' ORDER BY 1 LIMIT 1 OFFSET ?1";
        connection
            .query_row(sql, [index], |row| row.get(0))
            .map_err(|cause| self.error(&format_args!("there is no table {index}: {cause}")))
    }

    /// Each column with its kind, by its declared type or its first value; with none if it holds geometries.
    pub fn columns(&self, connection: &Connection, table: &str) -> Result<Vec<(String, Option<ColumnKind>)>> {
        let inspect = || {
            let mut statement = connection.prepare(&format!("SELECT * FROM {table} LIMIT 1"))?;
            let declared: Vec<_> = statement
                .columns()
                .map(|column| (column.name().to_owned(), column.decl_type().unwrap_or("").to_lowercase()))
                .collect();
            let mut rows = statement.query([])?;
            let first = rows.next()?;
            let columns = declared.into_iter().enumerate().map(|(index, (name, declared))| {
                let is = |words: &[&str]| words.iter().any(|word| declared.contains(word));
                let kind = match first.and_then(|row| row.get_ref(index).ok()) {
                    Some(ValueRef::Blob(blob)) if crate::geometry::wkb::read(blob).is_some() => None,
                    _ if is(&["geom", "point", "linestring", "polygon"]) => None,
                    None | Some(ValueRef::Null) if is(&["blob"]) && name.to_lowercase().contains("geom") => None,
                    Some(ValueRef::Integer(_) | ValueRef::Real(_)) => Some(ColumnKind::Number),
                    _ if is(&["int", "real", "floa", "doub", "num", "bool"]) => Some(ColumnKind::Number),
                    _ => Some(ColumnKind::Text),
                };
                (name, kind)
            });
            Ok(columns.collect())
        };
        inspect().map_err(|cause: rusqlite::Error| self.error(&cause))
    }

    /// The column that is the table's rowid.
    pub fn primary_key(&self, connection: &Connection, table: &str) -> Option<String> {
        let sql = "SELECT MAX(name) FROM pragma_table_info(?1) WHERE pk > 0 HAVING COUNT(*) = 1 AND upper(MAX(type)) = 'INTEGER'";
        connection.query_row(sql, [table], |row| row.get(0)).ok()
    }
}

/// An R*Tree of SpatiaLite or GeoPackage.
pub struct SpatialIndex {
    table: String,
    /// The key, then the least and the most x, then the same for y.
    columns: [String; 5],
}

impl SpatialIndex {
    pub fn find(connection: &Connection, named: Option<&str>, table: &str, geometry: &str) -> Option<Self> {
        let usual = ["idx", "rtree"].map(|prefix| quoted(&format!("{prefix}_{table}_{geometry}")));
        named.map(str::to_owned).into_iter().chain(usual).find_map(|table| {
            let statement = connection.prepare(&format!("SELECT * FROM {table}")).ok()?;
            Some(Self { columns: statement.column_names().map(quoted).collect::<Vec<_>>().try_into().ok()?, table })
        })
    }

    pub fn extent(&self, connection: &Connection) -> rusqlite::Result<Rect> {
        let [_, west, east, south, north] = &self.columns;
        let sql = format!("SELECT MIN({west}), MIN({south}), MAX({east}), MAX({north}) FROM {}", self.table);
        let edges = connection
            .query_row(&sql, [], |row| (0..4).map(|index| row.get(index)).collect::<Result<Option<Vec<f64>>, _>>())?;
        Ok(edges.map_or(Rect::EMPTY, |edges| Rect::new(edges[0], edges[1], edges[2], edges[3])))
    }

    /// The query for the keys of the rows that meet `extent`, in no particular order.
    pub fn search(&self, Rect { min, max }: Rect) -> String {
        let [id, west, east, south, north] = &self.columns;
        let meets = format!(
            "{east} >= {:e} AND {west} <= {:e} AND {north} >= {:e} AND {south} <= {:e}",
            min.x, max.x, min.y, max.y
        );
        format!("SELECT {id} FROM {} WHERE {meets}", self.table)
    }
}
