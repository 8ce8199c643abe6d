//! SQLite, SpatiaLite and GeoPackage files. A table with a spatial index is searched through it; any other is read
//! into memory, where Mapnik would write an index beside the file, or scanned for each view if it is too large.

mod database;

use std::sync::Arc;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, Rows};

use super::changes::{Container, LiveRows};
use super::feature::recycle;
use super::geopackage::GeoPackageTable;
use super::id_set::IdSet;
use super::loaded_table::LoadedTable;
use super::memory::{self, Builder};
use super::{Column, ColumnKind, Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::error::{Error, Kind, Result};
use crate::geometry::{Point, Rect, wkb};
use crate::source::sql::{self, quoted};
use crate::style::value::Value;
use crate::threads::{Cancellation, Pool};
use database::{Database, SpatialIndex};

/// The SQL that stands in for the key of rows that have none.
const NO_KEY: &str = "NULL";
const NO_LIMITS: &str = "LIMIT -1 OFFSET 0";
/// The geometry and the key come before the values in a row.
const FIRST_VALUE: usize = 2;

struct Sqlite {
    database: Database,
    connections: Pool<Connection>,
    /// What follows FROM.
    table: String,
    geometry: String,
    /// As SQL. `NULL` if the rows have no key.
    key: String,
    /// Whether `table` is a plain table and `key` its rowid, so that a range of keys is quick to fetch.
    is_keyed_by_rowid: bool,
    index: Option<SpatialIndex>,
    /// `LIMIT` and `OFFSET`.
    limits: String,
    schema: Schema,
}

/// What is asked of the table.
#[derive(Clone, Copy)]
struct Selection<'a> {
    extent: Rect,
    pixel: Point,
    columns: &'a [String],
    cancellation: Option<&'a Cancellation>,
}

impl<'a> Selection<'a> {
    fn all_rows(columns: &'a [String]) -> Self {
        Self { extent: Rect::EVERYTHING, pixel: Point::ZERO, columns, cancellation: None }
    }

    fn check_cancellation(&self) -> Result<()> {
        self.cancellation.map_or(Ok(()), Cancellation::check)
    }
}

/// The memory that one row after another is decoded into.
#[derive(Default)]
struct RowBuffers {
    shape: Shape,
    values: Vec<Value<'static>>,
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
        is_keyed_by_rowid: false,
        index: None,
        limits: format!("LIMIT {limit} OFFSET {offset}"),
        schema: Schema::new(Rect::EMPTY, Vec::new()),
    };
    source.inspect(parameters, is_subquery).map_err(|error| parameters.mark("table", error))?;
    let whole_table =
        parameters.text("file").filter(|_| source.limits == NO_LIMITS).map(|file| parameters.locate(file));
    let geopackage = whole_table.and_then(|path| GeoPackageTable::open(&path, given.trim_matches('"')));
    if let Some(table) =
        geopackage.filter(|table| parameters.text("key_field").is_none_or(|key| table.is_keyed_by(key)))
    {
        parameters.offer_table(table);
    }
    if source.index.is_some() || given.contains("!pixel_") {
        parameters.live_rows = Some(LiveRows::new(Container::File(source.database.path.clone()), &source.table));
        return Ok(source.with_table(parameters));
    }

    match source.read_all(Builder::new(parameters).leaving_room()) {
        Err(error) if error.kind() == Kind::OverBudget => memory::warn_of_scanning(parameters),
        read => return read?.finish(parameters),
    }
    if parameters.text("extent").is_none() {
        source.schema.extent = source.scan_extent()?;
    }
    Ok(source.with_table(parameters))
}

impl Sqlite {
    fn geometry_name(&self) -> String {
        self.geometry.trim_matches('"').to_owned()
    }

    fn with_table(self, parameters: &mut Parameters<'_>) -> Arc<dyn Source> {
        let name = self.geometry_name();
        let source = Arc::new(self);
        parameters.offer_table(LoadedTable::of_source(source.clone(), name));
        source
    }

    fn read_all(&self, mut builder: Builder) -> Result<Builder> {
        builder.geometry_name = Some(self.geometry_name());
        let names: Vec<String> = self.schema.columns.iter().map(|column| column.name.clone()).collect();
        let columns: Vec<usize> = names.iter().map(|name| builder.column(name)).collect();
        self.select(Selection::all_rows(&names), &mut |feature| builder.add_copy(feature, &columns))?;
        Ok(builder)
    }

    fn scan_extent(&self) -> Result<Rect> {
        let mut extent = Rect::EMPTY;
        self.select(Selection::all_rows(&[]), &mut |feature| {
            extent = extent.union(feature.shape.bounds);
            Ok(())
        })?;
        Ok(extent)
    }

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
        let is_rowid = self.key == "rowid" || own_key.is_some_and(|own| quoted(&own) == self.key);
        self.is_keyed_by_rowid = has_rowid && is_rowid && self.table == quoted(main);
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

    fn select(&self, selection: Selection<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        self.connections.with(|connection| match &self.index {
            Some(index) if self.is_keyed_by_rowid && self.limits == NO_LIMITS => {
                self.select_by_keys(connection, index, selection, visit)
            }
            _ => self.select_at_once(connection, selection, visit),
        })
    }

    /// Searches the index, and then fetches the rows in the order of their keys.
    ///
    /// For `IN (SELECT …)`, SQLite would sort the keys in a temporary file once they outgrow its page cache.
    fn select_by_keys(
        &self,
        connection: &Connection,
        index: &SpatialIndex,
        selection: Selection<'_>,
        visit: &mut Visitor<'_>,
    ) -> Result<()> {
        let fail = |cause: rusqlite::Error| self.database.error(&cause);
        // All statements then see the same data, and the file is locked only once.
        let _transaction =
            connection.is_autocommit().then(|| connection.unchecked_transaction()).transpose().map_err(fail)?;

        let mut keys = IdSet::default();
        let mut search = connection.prepare(&index.search(selection.extent)).map_err(fail)?;
        for key in search.query_map([], |row| row.get(0)).map_err(fail)? {
            selection.check_cancellation()?;
            keys.insert(key.map_err(fail)?)?;
        }

        let Self { table, key, .. } = self;
        let columns = self.select_list(selection.columns);
        let sql = format!("SELECT {columns} FROM {table} WHERE {key} BETWEEN ?1 AND ?2 ORDER BY {key}");
        let mut fetch = connection.prepare(&sql).map_err(fail)?;
        let mut buffers = RowBuffers::default();
        for run in keys.runs() {
            self.visit_rows(fetch.query(run.into_inner()).map_err(fail)?, selection, &mut buffers, visit)?;
        }
        Ok(())
    }

    /// Runs one statement, so that a subquery's own order and the limits hold.
    fn select_at_once(&self, connection: &Connection, selection: Selection<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let key = if self.key == NO_KEY { "rowid" } else { &self.key };
        let filter = match &self.index {
            Some(index) => format!("{key} IN ({})", index.search(selection.extent)),
            None => "1".to_owned(),
        };
        let outer = if self.table.contains("!intersects!") { "1" } else { &filter };
        let table = self.table_for(&filter, selection.pixel);
        let sql = format!("SELECT {} FROM {table} WHERE {outer} {}", self.select_list(selection.columns), self.limits);

        let fail = |cause: rusqlite::Error| self.database.error(&cause);
        let mut statement = connection.prepare(&sql).map_err(fail)?;
        self.visit_rows(statement.query([]).map_err(fail)?, selection, &mut RowBuffers::default(), visit)
    }

    fn select_list(&self, columns: &[String]) -> String {
        // SQLite would take the quoted name of a column that is missing for a string.
        let exists = |name: &String| self.schema.columns.iter().any(|column| column.name == *name);
        let select = |name: &String| if exists(name) { format!(", {}", quoted(name)) } else { ", NULL".to_owned() };
        let names: String = columns.iter().map(select).collect();
        format!("{}, {}{names}", quoted(&self.geometry), self.key)
    }

    fn visit_rows(
        &self,
        mut rows: Rows<'_>,
        selection: Selection<'_>,
        buffers: &mut RowBuffers,
        visit: &mut Visitor<'_>,
    ) -> Result<()> {
        while let Some(row) = rows.next().map_err(|cause| self.database.error(&cause))? {
            let Ok(ValueRef::Blob(blob)) = row.get_ref(0) else { continue };
            let id = row.get_ref(1).ok().and_then(|key| key.as_i64().ok());
            if buffers.shape.refill(|geometry| wkb::read_into(blob, geometry)).is_none() {
                let cause = format!("the geometry of row {} is damaged, or is a curve", id.unwrap_or(0));
                return Err(self.database.error(&cause));
            }
            if !buffers.shape.bounds.intersects(&selection.extent) {
                selection.check_cancellation()?;
                continue;
            }

            let mut values = recycle(std::mem::take(&mut buffers.values));
            let cells = (0..selection.columns.len()).map(|index| row.get_ref(FIRST_VALUE + index));
            values.extend(cells.map(|cell| cell.map_or(Value::Null, value)));
            visit(Feature { id, shape: &buffers.shape, values: &values })?;
            buffers.values = recycle(values);
        }
        Ok(())
    }
}

fn value(cell: ValueRef<'_>) -> Value<'_> {
    match cell {
        ValueRef::Null | ValueRef::Blob(_) => Value::Null,
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Real(number) => Value::Float(number),
        ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text)),
    }
}

impl Source for Sqlite {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let Query { extent, pixel, columns, cancellation, .. } = *query;
        self.select(Selection { extent, pixel, columns, cancellation: Some(cancellation) }, visit)
    }
}
