//! Imports into a PostGIS table, with COPY in one transaction.

use std::fmt::Write;

use super::client::{Session, Settings};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::SimpleKind;
use crate::record::{Cell, Field, FieldType, Record};
use crate::source::destination::{Destination, TableDefinition};
use crate::source::sql::quoted;

/// PostgreSQL would cut a longer name silently. In bytes.
const MAX_NAME_LENGTH: usize = 63;
/// A temporary table, which holds the records of an update until all have come.
const STAGING_TABLE: &str = "kachel_import";
/// The bit of an EWKB geometry's type that says that an SRID follows.
const HAS_SRID: u8 = 0x20;
const COLUMNS: &str = "
    SELECT attname::text, typname::text,
        CASE WHEN is_spatial THEN postgis_typmod_type(atttypmod) END,
        CASE WHEN is_spatial THEN postgis_typmod_srid(atttypmod) END
    FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid,
        LATERAL (SELECT typname IN ('geometry', 'geography') AS is_spatial) AS kind
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum";

struct DatabaseTable {
    transaction: Session,
    /// Without its schema.
    name: String,
    /// With any schema, and quoted.
    sql_name: String,
    geometry_name: String,
    srid: u32,
    /// The quoted columns of each line. The last is the geometry.
    columns: Vec<String>,
    key: Option<usize>,
    /// The primary key of a table that this import has made.
    new_key: Option<String>,
}

/// `name` is a table's, or `schema.table`.
pub fn open(connection: Vec<(&'static str, String)>, name: &str) -> Result<Box<dyn Destination>> {
    let mut transaction = Session::open(&Settings { connection, max_size: 1, statement_timeout: None })?;
    transaction.run("BEGIN READ WRITE", &[])?;
    transaction.run("SET LOCAL TimeZone = 'UTC'", &[])?;
    if transaction.run("SELECT FROM pg_extension WHERE extname = 'postgis'", &[])?.count() == 0 {
        return Err(Error::new("the database has no PostGIS").help("run CREATE EXTENSION postgis in it"));
    }

    let parts: Vec<&str> = name.splitn(2, '.').collect();
    let sql_name = parts.iter().map(|part| identifier(part)).collect::<Result<Vec<_>>>()?.join(".");
    let name = parts[parts.len() - 1].to_owned();
    let geometry_name = String::new();
    let columns = Vec::new();
    Ok(Box::new(DatabaseTable {
        transaction,
        name,
        sql_name,
        geometry_name,
        srid: 0,
        columns,
        key: None,
        new_key: None,
    }))
}

fn identifier(name: &str) -> Result<String> {
    if name.len() > MAX_NAME_LENGTH {
        return Err(Error::new(format!("the name \"{name}\" is longer than PostgreSQL's {MAX_NAME_LENGTH} bytes")));
    }
    Ok(quoted(name))
}

fn sql_type(kind: FieldType) -> &'static str {
    match kind {
        FieldType::Boolean => "boolean",
        FieldType::Integer => "bigint",
        FieldType::Real => "double precision",
        FieldType::Text => "text",
        FieldType::Date => "date",
        FieldType::Timestamp => "timestamptz",
        FieldType::Json => "json",
    }
}

/// The database itself reads any other type from text, with all its digits.
fn field_type(type_name: &str) -> FieldType {
    match type_name {
        "bool" => FieldType::Boolean,
        "int2" | "int4" | "int8" => FieldType::Integer,
        "date" => FieldType::Date,
        _ => FieldType::Text,
    }
}

/// In COPY's text format, with the tab that follows it.
fn write_cell(cell: &Cell, line: &mut String) {
    if cell.is_null() {
        line.push_str("\\N");
    }
    for character in cell.to_string().chars() {
        match character {
            '\\' => line.push_str("\\\\"),
            '\t' => line.push_str("\\t"),
            '\n' => line.push_str("\\n"),
            '\r' => line.push_str("\\r"),
            other => line.push(other),
        }
    }
    line.push('\t');
}

impl DatabaseTable {
    fn run(&mut self, sql: &str) -> Result<()> {
        self.transaction.run(sql, &[]).map(drop)
    }

    /// Moves the staged rows to the table.
    fn merge(&mut self, key: usize) -> Result<()> {
        let table = self.sql_name.clone();
        let columns = self.columns.join(", ");
        let has_same_key = format!("old.{0} = new.{0}", self.columns[key]);
        let others = self.columns.iter().filter(|&column| *column != self.columns[key]);
        let assignments = others.map(|column| format!("{column} = new.{column}")).collect::<Vec<_>>().join(", ");

        self.run(&format!("ANALYZE pg_temp.{STAGING_TABLE}"))?;
        self.run(&format!(
            "UPDATE {table} AS old SET {assignments} FROM pg_temp.{STAGING_TABLE} AS new WHERE {has_same_key}"
        ))?;
        self.run(&format!(
            "INSERT INTO {table} ({columns}) OVERRIDING SYSTEM VALUE SELECT {columns} FROM pg_temp.{STAGING_TABLE} AS new
             WHERE NOT EXISTS (SELECT FROM {table} AS old WHERE {has_same_key})"
        ))
    }

    /// Builds the index, and lets later rows be numbered after the imported ones.
    fn complete_new_table(&mut self, key: &str) -> Result<()> {
        let table = self.sql_name.clone();
        let restart =
            format!("SELECT setval(pg_get_serial_sequence($1, $2), greatest(max({}), 1)) FROM {table}", quoted(key));
        self.transaction.run(&restart, &[&table, key])?;

        self.run(&format!("CREATE INDEX ON {table} USING gist ({})", quoted(&self.geometry_name)))?;
        self.run(&format!("ANALYZE {table}"))
    }
}

impl Destination for DatabaseTable {
    fn definition(&mut self) -> Result<Option<TableDefinition>> {
        let rows = self.transaction.run(COLUMNS, &[&self.sql_name])?;
        if rows.count() == 0 {
            return Ok(None);
        }

        let columns = (0..rows.count()).map(|row| rows.texts::<4>(row));
        let (spatial, others): (Vec<_>, Vec<_>) = columns.partition(|[.., srid]| !srid.is_empty());
        let Some([name, _, type_name, srid]) = spatial.into_iter().next() else {
            return Err(Error::new("the table has no geometry column"));
        };
        if srid == "0" {
            return Err(Error::new(format!("the column \"{name}\" has no SRID")).help("set it with UpdateGeometrySRID"));
        }

        let crs = Crs::parse(&format!("EPSG:{srid}"))?;
        self.srid = crs.epsg().unwrap_or_default();
        self.geometry_name = name;

        let fields = others.into_iter().map(|[name, type_name, ..]| Field { name, kind: field_type(&type_name) });
        let kind = SimpleKind::named(type_name.trim_end_matches(['Z', 'M']));
        Ok(Some(TableDefinition { fields: fields.collect(), crs, kind, has_z: type_name.contains('Z') }))
    }

    fn create(&mut self, definition: &TableDefinition) -> Result<()> {
        let no_code = || Error::new("the CRS has no EPSG code").help("choose one that has with --crs");
        self.srid = definition.crs.epsg().ok_or_else(no_code)?;
        self.geometry_name = definition.geometry_name();
        self.new_key = Some(definition.fields[0].name.clone());

        let column = |field: &Field| Ok(format!("{} {}", identifier(&field.name)?, sql_type(field.kind)));
        let mut columns = definition.fields.iter().map(column).collect::<Result<Vec<_>>>()?;
        columns[0] += " GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY";

        let kind = definition.kind.map_or("Geometry", SimpleKind::name);
        let z = if definition.has_z { "Z" } else { "" };
        columns.push(format!("{} geometry({kind}{z}, {})", quoted(&self.geometry_name), self.srid));
        self.run(&format!("CREATE TABLE {} ({})", self.sql_name, columns.join(", ")))
    }

    fn start(&mut self, fields: &[Field], key: Option<usize>) -> Result<()> {
        let names = fields.iter().map(|field| &field.name).chain([&self.geometry_name]);
        self.columns = names.map(|name| quoted(name)).collect();
        self.key = key;

        let columns = self.columns.join(", ");
        let mut table = self.sql_name.clone();
        if key.is_some() {
            self.run(&format!(
                "CREATE TEMP TABLE {STAGING_TABLE} ON COMMIT DROP AS SELECT {columns} FROM {table} LIMIT 0"
            ))?;
            table = format!("pg_temp.{STAGING_TABLE}");
        }
        self.run(&format!("COPY {table} ({columns}) FROM STDIN"))
    }

    fn write(&mut self, record: Record) -> Result<()> {
        let mut line = String::new();
        record.values.iter().for_each(|cell| write_cell(cell, &mut line));

        match record.geometry.map(|geometry| geometry.to_wkb()) {
            Some(mut wkb) => {
                // The byte order is followed by the type, with its highest byte last.
                wkb[4] |= HAS_SRID;
                wkb.splice(5..5, self.srid.to_le_bytes());
                wkb.iter().for_each(|byte| _ = write!(line, "{byte:02x}"));
            }
            None => line.push_str("\\N"),
        }
        line.push('\n');
        self.transaction.put(&line)
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        self.transaction.end_copy(if self.key.is_some() { STAGING_TABLE } else { &self.name })?;
        if let Some(key) = self.key {
            self.merge(key)?;
        }
        if let Some(key) = self.new_key.take() {
            self.complete_new_table(&key)?;
        }
        self.run("COMMIT")
    }
}
