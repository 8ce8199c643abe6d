//! SQLite, SpatiaLite and GeoPackage files. A table with a spatial index is searched through it; any other is read
//! into memory, where Mapnik would write an index beside the file.

mod database;

use std::sync::Arc;

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::memory::Builder;
use super::{Column, ColumnKind, Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::error::{Error, Result};
use crate::geometry::{Geometry, Point, Rect, wkb};
use crate::source::sql::{self, quoted};
use crate::style::value::Value;
use crate::threads::Pool;
use database::{Database, SpatialIndex};

/// The SQL that stands in for the key of rows that have none.
const NO_KEY: &str = "NULL";

struct Sqlite {
    database: Database,
    connections: Pool<Connection>,
    /// What follows FROM.
    table: String,
    geometry: String,
    /// As SQL. `NULL` if the rows have no key.
    key: String,
    index: Option<SpatialIndex>,
    /// `LIMIT` and `OFFSET`.
    limits: String,
    schema: Schema,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    parameters.accept(&["auto_index", "metadata", "fields"]);
    if parameters.text("wkb_format") == Some("twkb") {
        return Err(parameters.error("wkb_format", "TWKB is not supported; store the geometry as WKB"));
    }
    let database = Database::new(parameters)?;
    let connections = Pool::new({
        let database = database.clone();
        move || database.connect()
    });
    let given = match parameters.get::<u32>("table_by_index")? {
        Some(index) => connections.with(|connection| database.table_at(connection, index))?,
        None => parameters.required("table")?.to_owned(),
    };
    let is_subquery = sql::is_subquery(&given);
    let is_sql_already = given.starts_with(['(', '"', '[', '`']) || (!is_subquery && given.contains('.'));
    let table = if is_sql_already {
        given.clone()
    } else if is_subquery {
        // The line break ends any comment at the end of the subquery.
        format!("({given}\n)")
    } else {
        quoted(&given)
    };

    let limit = parameters.get::<u32>("row_limit")?.filter(|&limit| limit > 0).map_or(-1, i64::from);
    let offset = parameters.get::<u32>("row_offset")?.unwrap_or(0);
    let mut source = Sqlite {
        database,
        connections,
        table,
        geometry: String::new(),
        key: NO_KEY.to_owned(),
        index: None,
        limits: format!("LIMIT {limit} OFFSET {offset}"),
        schema: Schema::new(Rect::EMPTY, Vec::new()),
    };
    source.inspect(parameters, is_subquery).map_err(|error| parameters.mark("table", error))?;
    if source.index.is_some() || given.contains("!pixel_") {
        return Ok(Arc::new(source));
    }
    let mut builder = Builder::default();
    let names: Vec<String> = source.schema.columns.iter().map(|column| column.name.clone()).collect();
    let columns: Vec<usize> = names.iter().map(|name| builder.column(name)).collect();
    source.select(Rect::EVERYTHING, Point::ZERO, &names, |id, geometry, values| {
        builder.add(id, geometry, columns.iter().copied().zip(values));
        Ok(())
    })?;
    builder.finish(parameters)
}

impl Sqlite {
    /// Finds the geometry, the key, the columns, the index and the extent.
    fn inspect(&mut self, parameters: &mut Parameters<'_>, is_subquery: bool) -> Result<()> {
        let database = &self.database;
        let connection = &database.connect()?;
        let found = database.columns(connection, &self.table_for("1", Point::ZERO))?;
        let names = || found.iter().map(|column| column.0.as_str());
        let find = |wanted: &str| names().find(|name| name.eq_ignore_ascii_case(wanted));
        self.geometry = match parameters.text("geometry_field") {
            Some(given) => find(given).ok_or_else(|| {
                parameters.error("geometry_field", format!("there is no column \"{given}\"")).suggest(given, names())
            })?,
            None => {
                let guess = found.iter().find(|column| column.1.is_none()).map(|column| column.0.as_str());
                guess.ok_or_else(|| {
                    Error::new("the table has no column of geometries").help("name it in the parameter geometry_field")
                })?
            }
        }
        .to_owned();
        let main = parameters.text("geometry_table").map_or_else(|| sql::main_table(&self.table), sql::name_parts);
        let main = main.last().map_or("", String::as_str);
        let own_key = database.primary_key(connection, main);
        let key = parameters.text("key_field").or(own_key.as_deref()).and_then(find).or(find("rowid")).map(quoted);
        let has_rowid = !is_subquery && connection.prepare(&format!("SELECT rowid FROM {}", self.table)).is_ok();
        self.key = key.unwrap_or(if has_rowid { "rowid" } else { NO_KEY }.to_owned());
        let named = parameters.text("index_table");
        if parameters.get("use_spatial_index")?.unwrap_or(true)
            && (self.key != NO_KEY || self.table.contains("!intersects!"))
        {
            self.index = SpatialIndex::find(connection, named, main, &self.geometry);
        }
        let extent = match (parameters.get("extent")?, &self.index) {
            (Some(given), _) => given,
            (None, Some(index)) => index.extent(connection).map_err(|cause| database.error(&cause))?,
            (None, None) => Rect::EVERYTHING,
        };
        let attributes = found.iter().filter(|column| column.0 != self.geometry);
        let columns =
            attributes.map(|(name, kind)| Column { name: name.clone(), kind: kind.unwrap_or(ColumnKind::Text) });
        self.schema = Schema::new(extent, columns.collect());
        Ok(())
    }

    fn table_for(&self, intersects: &str, pixel: Point) -> String {
        let table = self.table.replace("!intersects!", intersects);
        table.replace("!pixel_width!", &format!("{:e}", pixel.x)).replace("!pixel_height!", &format!("{:e}", pixel.y))
    }

    fn select(
        &self,
        extent: Rect,
        pixel: Point,
        columns: &[String],
        mut found: impl FnMut(Option<i64>, Geometry, Vec<Value<'static>>) -> Result<()>,
    ) -> Result<()> {
        let key = if self.key == NO_KEY { "rowid" } else { &self.key };
        let filter = self.index.as_ref().map_or("1".to_owned(), |index| index.filter(key, extent));
        let outer = if self.table.contains("!intersects!") { "1" } else { &filter };
        let names: String = columns.iter().map(|name| format!(", {}", quoted(name))).collect();
        let (geometry, table) = (quoted(&self.geometry), self.table_for(&filter, pixel));
        let sql = format!("SELECT {geometry}, {}{names} FROM {table} WHERE {outer} {}", self.key, self.limits);
        let fail = |cause: rusqlite::Error| self.database.error(&cause);
        self.connections.with(|connection| {
            let mut statement = connection.prepare(&sql).map_err(fail)?;
            let mut rows = statement.query([]).map_err(fail)?;
            while let Some(row) = rows.next().map_err(fail)? {
                let (ValueRef::Blob(blob), id) = (row.get_ref(0).map_err(fail)?, row.get(1).ok()) else { continue };
                let damaged = || {
                    self.database
                        .error(&format_args!("the geometry of row {} is damaged, or is a curve", id.unwrap_or(0)))
                };
                let geometry = wkb::read(blob).ok_or_else(damaged)?;
                if geometry.parts().bounds().intersects(&extent) {
                    found(
                        id,
                        geometry,
                        (0..columns.len()).map(|index| row.get_ref(index + 2).map_or(Value::Null, value)).collect(),
                    )?;
                }
            }
            Ok(())
        })
    }
}

fn value(cell: ValueRef<'_>) -> Value<'static> {
    match cell {
        ValueRef::Null | ValueRef::Blob(_) => Value::Null,
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Real(number) => Value::Float(number),
        ValueRef::Text(text) => Value::text(String::from_utf8_lossy(text)),
    }
}

impl Source for Sqlite {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        self.select(query.extent, query.pixel, query.columns, |id, geometry, values| {
            visit(Feature { id, shape: &Shape::new(geometry), values: &values })
        })
    }
}
