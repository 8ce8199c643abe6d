//! A table or subquery in PostGIS: how to reach it, what it holds, and how to select from it.

use std::sync::{Arc, OnceLock};

use super::tokens::{self, Tokens};
use super::{geography, srid};
use crate::crs::Crs;
use crate::error::{Error, Result, bail};
use crate::geometry::Rect;
use crate::source::postgis::client::{Database, Field, Rows, Settings, SpatialTypes, Statement, literal};
use crate::source::sql::{self, quoted};
use crate::source::{Column, ColumnKind, Parameters, Schema};
use crate::style::value::Value;
use crate::threads;

/// The parameters that go to libpq. `dbname` comes first, as it may be a whole connection string.
pub const CONNECTION_KEYWORDS: &[&str] = &[
    "dbname",
    "host",
    "port",
    "user",
    "password",
    "connect_timeout",
    "application_name",
    "service",
    "passfile",
    "options",
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
];

/// By default a pool has a connection for each core, up to this many.
const MAX_DEFAULT_POOL_SIZE: usize = 16;
const MAX_POOL_SIZE: u32 = 1000;

/// What a source reads from its table.
#[derive(Clone, Copy, PartialEq)]
pub enum SpatialKind {
    Geometry,
    Raster,
}

pub struct Table {
    pub database: Arc<Database>,
    /// The `extent` parameter.
    pub stated_extent: Option<Rect>,
    kind: SpatialKind,
    /// What follows `FROM`, with its tokens.
    pub from: String,
    /// The schema, if any, and the name of the table that the geometries or rasters are from.
    pub main: Vec<String>,
    stated_column: Option<String>,
    stated_srid: Option<i32>,
    stated_key: Option<String>,
    detects_key: bool,
    key_is_attribute: bool,
    row_limit: usize,
    /// Up to this scale denominator, rows are selected by their exact shape and not by their box.
    intersect_min_scale: f64,
    /// From this scale denominator on, all rows are selected.
    intersect_max_scale: f64,
    layout: OnceLock<Layout>,
}

/// What only the database can tell about a table.
pub struct Layout {
    /// The column of geometries or rasters.
    pub spatial_column: String,
    pub srid: i32,
    pub key: Option<String>,
    pub fields: Vec<Field>,
    pub schema: Schema,
    pub is_geography: bool,
}

pub fn default_pool_size() -> usize {
    threads::cores().clamp(1, MAX_DEFAULT_POOL_SIZE)
}

fn settings(parameters: &mut Parameters<'_>) -> Result<Settings> {
    // These tune how Mapnik holds its connections and reads rows.
    parameters.accept(&[
        "initial_size",
        "persist_connection",
        "max_async_connection",
        "cursor_size",
        "multiple_geometries",
    ]);
    // Every statement is planned for its own values, so this has no effect.
    parameters.get::<bool>("prepare")?;

    let given = CONNECTION_KEYWORDS.iter().filter_map(|&keyword| Some((keyword, parameters.text(keyword)?.to_owned())));
    let connection = given.collect();
    let max_size = match parameters.get::<u32>("max_size")? {
        Some(size) => size.clamp(1, MAX_POOL_SIZE) as usize,
        None => default_pool_size(),
    };
    Ok(Settings { connection, max_size, statement_timeout: parameters.get("statement_timeout")? })
}

fn warn_of_unknown_tokens(table: &str, parameters: &mut Parameters<'_>) {
    let known = ["bbox", "unbuffered_bbox", "scale_denominator", "pixel_width", "pixel_height"];
    for name in Tokens::unknown(table) {
        let warning = parameters.error("table", format!("there is no token !{name}!; it becomes NULL"));
        parameters.warn(warning.suggest(name, known));
    }
}

/// The parts of the name of the table that `table` reads from, with `schema` first unless it names its own.
fn main_table(table: &str, schema: Option<&str>) -> Vec<String> {
    // A name that is not in quotes means its lower-case form.
    let fold_case = |part: String| if table.contains(&quoted(&part)) { part } else { part.to_lowercase() };
    let mut parts: Vec<String> = sql::main_table(table).into_iter().map(fold_case).collect();

    if let Some(schema) = schema
        && parts.len() == 1
    {
        parts.insert(0, schema.to_owned());
    }
    parts
}

fn find_field<'a>(fields: &'a [Field], name: &str) -> Result<&'a Field> {
    fields.iter().find(|field| field.name == name).ok_or_else(|| {
        let names = fields.iter().map(|field| field.name.as_str());
        Error::new(format!("the table has no column \"{name}\"")).suggest(name, names)
    })
}

fn to_column(field: &Field) -> Column {
    let kind = match field.kind {
        kind if kind.is_boolean() => ColumnKind::Boolean,
        kind if kind.is_number() => ColumnKind::Number,
        _ => ColumnKind::Text,
    };
    Column { name: field.name.clone(), kind }
}

/// `None` for a statement that the database refuses. A database that cannot be reached is still an error.
pub fn unless_invalid<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if !error.is_transient() => Ok(None),
        result => result.map(Some),
    }
}

impl Table {
    pub fn new(parameters: &mut Parameters<'_>, kind: SpatialKind) -> Result<Self> {
        let table = sql::trim_end(parameters.required("table")?.trim_start());
        warn_of_unknown_tokens(table, parameters);
        let from = if sql::is_bare_query(table) { format!("({table}\n) AS data") } else { table.to_owned() };

        let (table_parameter, column_parameter) = match kind {
            SpatialKind::Geometry => ("geometry_table", "geometry_field"),
            SpatialKind::Raster => ("raster_table", "raster_field"),
        };
        let main = main_table(parameters.text(table_parameter).unwrap_or(table), parameters.text("schema"));

        let unquoted = |name: &str| name.trim_matches('"').to_owned();
        Ok(Self {
            database: Database::shared(settings(parameters)?),
            stated_extent: parameters.get("extent")?,
            kind,
            from,
            main,
            stated_column: parameters.text(column_parameter).map(unquoted),
            stated_srid: parameters.get::<f64>("srid")?.map(|srid| srid as i32).filter(|&srid| srid > 0),
            stated_key: parameters.text("key_field").map(unquoted),
            detects_key: parameters.get("autodetect_key_field")?.unwrap_or(false),
            key_is_attribute: parameters.get("key_field_as_attribute")?.unwrap_or(true),
            row_limit: parameters.row_limit()?,
            intersect_min_scale: parameters.get("intersect_min_scale")?.unwrap_or(0.0),
            intersect_max_scale: parameters
                .get("intersect_max_scale")?
                .filter(|&scale| scale > 0.0)
                .unwrap_or(f64::INFINITY),
            layout: OnceLock::new(),
        })
    }

    /// Empty if the statement gives no rows.
    pub fn first_row(&self, statement: Statement) -> Result<Vec<Value<'static>>> {
        self.database.query(statement, |rows| Ok(if rows.count() > 0 { rows.values(0) } else { Vec::new() }))
    }

    pub fn may_differ_by_role(&self) -> bool {
        self.database.may_differ_by_role(&self.from)
    }

    pub fn main_name(&self) -> String {
        self.main.iter().map(|part| quoted(part)).collect::<Vec<_>>().join(".")
    }

    /// Asks the database on each call until it has answered once.
    pub fn layout(&self) -> Result<&Layout> {
        match self.layout.get() {
            Some(layout) => Ok(layout),
            None => self.inspect().map(|layout| self.layout.get_or_init(|| layout)),
        }
    }

    /// The columns of a table or subquery. It is neither planned nor run.
    pub fn describe(&self, from: &str) -> Result<Vec<Field>> {
        let statement = Statement::Describe(format!("SELECT * FROM {from}"));
        self.database.query(statement, |rows: &Rows| Ok(rows.fields()))
    }

    fn inspect(&self) -> Result<Layout> {
        let fields = self.describe(&Tokens::top_tile().fill(&self.from))?;
        let types = self.database.spatial_types()?;

        let spatial = self.find_spatial_field(&fields, types)?;
        let spatial_column = spatial.name.clone();
        let is_geography = spatial.kind == types.geography;
        let srid = match self.stated_srid {
            Some(srid) => srid,
            None => srid::find(self, spatial)?,
        };
        let key = self.find_key(&fields)?;

        let is_hidden_key = |field: &Field| !self.key_is_attribute && key.as_ref() == Some(&field.name);
        let attributes = fields.iter().filter(|field| !types.contains(field.kind) && !is_hidden_key(field));
        let columns = attributes.map(to_column).collect();
        let crs = if srid > 0 { Crs::parse(&format!("EPSG:{srid}")).ok() } else { None };
        let schema = Schema { crs, ..Schema::new(self.stated_extent.unwrap_or(Rect::EVERYTHING), columns) };

        Ok(Layout { spatial_column, srid, key, is_geography, fields, schema })
    }

    /// The column that the style names, or else the first of the right type.
    fn find_spatial_field<'a>(&self, fields: &'a [Field], types: SpatialTypes) -> Result<&'a Field> {
        if let Some(name) = &self.stated_column {
            return find_field(fields, name);
        }

        let (found, wanted) = match self.kind {
            SpatialKind::Geometry => (fields.iter().find(|field| types.is_vector(field.kind)), "geometries"),
            SpatialKind::Raster => (fields.iter().find(|field| field.kind == types.raster), "rasters"),
        };
        found.ok_or_else(|| Error::new(format!("the table has no column of {wanted}")))
    }

    /// The column that gives features their ids, if any.
    fn find_key(&self, fields: &[Field]) -> Result<Option<String>> {
        let key = match &self.stated_key {
            Some(key) => key.clone(),
            None if self.detects_key => self.primary_key()?,
            None => return Ok(None),
        };

        if !find_field(fields, &key)?.kind.is_integer() {
            bail!("the key_field \"{key}\" is not a column of whole numbers");
        }
        Ok(Some(key))
    }

    pub fn primary_key(&self) -> Result<String> {
        let row = self.first_row(Statement::Run(format!(
            "SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
             WHERE indisprimary AND indnatts = 1 AND indrelid = to_regclass({})",
            literal(&self.main_name())
        )))?;

        match row.into_iter().next() {
            Some(name) => Ok(name.into_text().into_owned()),
            None => {
                Err(Error::new(format!("{} has no primary key of one column", self.main_name())).help("set key_field"))
            }
        }
    }

    /// Whether the subquery selects the rows of an area by itself.
    pub fn has_bbox_token(&self) -> bool {
        tokens::names(&self.from).any(|name| name.ends_with("bbox"))
    }

    /// The table or subquery with `other` in place of the main table.
    fn with_main_table(&self, other: &str) -> String {
        if !sql::is_subquery(&self.from) {
            return other.to_owned();
        }

        let spellings = [self.main_name(), self.main.join("."), self.main.last().cloned().unwrap_or_default()];
        match spellings.iter().find_map(|name| self.from.rsplit_once(name)) {
            Some((before, after)) => format!("{before}{other}{after}"),
            None => other.to_owned(),
        }
    }

    /// Selects `columns` from the rows of the tokens' area. An `overview` is read in place of the main table.
    pub fn select(&self, columns: &str, overview: Option<&str>, tokens: &Tokens<'_>) -> Result<Statement> {
        let from = overview.map(|overview| self.with_main_table(overview));
        self.select_from(columns, from.as_ref().unwrap_or(&self.from), tokens).map(Statement::Run)
    }

    /// The SQL of [`Self::select`], where `from` is a variant of the table's own.
    pub fn select_from(&self, columns: &str, from: &str, tokens: &Tokens<'_>) -> Result<String> {
        let layout = self.layout()?;

        let mut sql = format!("SELECT {columns} FROM {}\n", tokens.fill(from));
        if !self.has_bbox_token()
            && let Some(condition) = self.area_condition(layout, tokens)
        {
            sql += &format!("WHERE {condition}");
        }
        if self.row_limit < usize::MAX {
            sql += &format!(" LIMIT {}", self.row_limit);
        }
        Ok(sql)
    }

    /// What selects the rows of the area. `None` at a scale where all rows are wanted.
    fn area_condition(&self, layout: &Layout, tokens: &Tokens<'_>) -> Option<String> {
        let column = quoted(&layout.spatial_column);
        let shapes = if layout.is_geography { format!("{column}::geometry") } else { column.clone() };
        let bbox = tokens.bbox();

        let condition = match tokens.scale_denominator {
            scale if scale <= self.intersect_min_scale && layout.srid > 0 => format!("ST_Intersects({shapes}, {bbox})"),
            // The rows may have an SRID that was not found. `&&` does not compare SRIDs, but `ST_Intersects` does.
            scale if scale <= self.intersect_min_scale => {
                format!("{shapes} && {bbox} AND ST_Intersects({shapes}, ST_SetSRID({bbox}, ST_SRID({shapes})))")
            }
            scale if scale >= self.intersect_max_scale => return None,
            _ => format!("{shapes} && {bbox}"),
        };

        if layout.is_geography {
            return Some(format!("{} AND {condition}", geography::index_condition(&column, tokens.area())));
        }
        Some(condition)
    }
}
