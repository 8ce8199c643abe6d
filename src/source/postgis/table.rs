//! A table or subquery in PostGIS: how to reach it, what it holds, and how to select from it.

use std::sync::{Arc, OnceLock};

use super::tokens::{self, Tokens};
use super::{geography, srid};
use crate::crs::Crs;
use crate::error::{Error, Result, bail};
use crate::geometry::Rect;
use crate::source::postgis::client::{Database, Field, Rows, Settings, Statement, literal};
use crate::source::sql::{self, quoted};
use crate::source::{Column, ColumnKind, Parameters, Schema};
use crate::style::value::Value;
use crate::threads;

/// The parameters that go to libpq. `dbname` comes first, as it may be a whole connection string.
const CONNECTION: &[&str] = &[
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

#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Geometry,
    Rasters,
}

pub struct Table {
    pub database: Arc<Database>,
    pub stated_extent: Option<Rect>,
    holds: Holds,
    /// What follows `FROM`, with its tokens.
    pub from: String,
    /// The schema, if any, and the name of the table that the shapes are from.
    pub main: Vec<String>,
    shapes: Option<String>,
    srid: Option<i32>,
    key: Option<String>,
    finds_key: bool,
    shows_key: bool,
    row_limit: usize,
    /// The scales up to which the exact shape is tested, and from which nothing is.
    intersect_scales: (f64, f64),
    layout: OnceLock<Layout>,
}

/// What only the database can tell.
pub struct Layout {
    /// The column of geometries or rasters.
    pub shapes: String,
    pub srid: i32,
    pub key: Option<String>,
    pub fields: Vec<Field>,
    pub schema: Schema,
    pub is_geography: bool,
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

    let given = CONNECTION.iter().filter_map(|&keyword| Some((keyword, parameters.text(keyword)?.to_owned())));
    let connection = given.collect();
    let cores = threads::cores();
    Ok(Settings {
        connection,
        max_size: parameters.get::<u32>("max_size")?.map_or(cores.clamp(1, 16), |size| size.clamp(1, 1000) as usize),
        statement_timeout: parameters.get("statement_timeout")?,
    })
}

impl Table {
    pub fn new(parameters: &mut Parameters<'_>, holds: Holds) -> Result<Self> {
        let table = sql::without_ending(parameters.required("table")?.trim_start());
        for name in Tokens::unknown(table) {
            let known = ["bbox", "unbuffered_bbox", "scale_denominator", "pixel_width", "pixel_height"];
            let warning = parameters.error("table", format!("there is no token !{name}!; it becomes NULL"));
            parameters.warn(warning.suggest(name, known));
        }
        let is_bare = sql::is_bare_query(table);
        let (of_table, of_field) = match holds {
            Holds::Geometry => ("geometry_table", "geometry_field"),
            Holds::Rasters => ("raster_table", "raster_field"),
        };
        let named = parameters.text(of_table).unwrap_or(table);
        // A name that is not in quotes means its lower-case form.
        let folded = |part: String| if named.contains(&quoted(&part)) { part } else { part.to_lowercase() };
        let schema = parameters.text("schema").map(str::to_owned);
        let mut main: Vec<String> = sql::main_table(named).into_iter().map(folded).collect();
        main.splice(..0, schema.filter(|_| main.len() == 1));
        let unquoted = |name: &str| name.trim_matches('"').to_owned();
        Ok(Self {
            database: Database::shared(settings(parameters)?),
            stated_extent: parameters.get("extent")?,
            holds,
            from: if is_bare { format!("({table}\n) AS data") } else { table.to_owned() },
            main,
            shapes: parameters.text(of_field).map(unquoted),
            srid: parameters.get::<f64>("srid")?.map(|srid| srid as i32).filter(|&srid| srid > 0),
            key: parameters.text("key_field").map(unquoted),
            finds_key: parameters.get("autodetect_key_field")?.unwrap_or(false),
            shows_key: parameters.get("key_field_as_attribute")?.unwrap_or(true),
            row_limit: parameters.row_limit()?,
            intersect_scales: (
                parameters.get("intersect_min_scale")?.unwrap_or(0.0),
                parameters.get("intersect_max_scale")?.filter(|&scale| scale > 0.0).unwrap_or(f64::INFINITY),
            ),
            layout: OnceLock::new(),
        })
    }

    /// The first row of an answer. Empty if there is none.
    pub fn row(&self, statement: Statement) -> Result<Vec<Value<'static>>> {
        self.database.ask_now(statement, |rows| {
            let fields = rows.fields().into_iter().enumerate().filter(|_| rows.count() > 0);
            Ok(fields.map(|(column, field)| field.kind.read(rows.get(0, column))).collect())
        })
    }

    pub fn may_differ_by_role(&self) -> bool {
        self.database.may_differ_by_role(&self.from)
    }

    pub fn main_name(&self) -> String {
        self.main.iter().map(|part| quoted(part)).collect::<Vec<_>>().join(".")
    }

    /// Is asked for again until the database has answered once.
    pub fn layout(&self) -> Result<&Layout> {
        match self.layout.get() {
            Some(layout) => Ok(layout),
            None => self.inspect().map(|layout| self.layout.get_or_init(|| layout)),
        }
    }

    /// The columns of a table or subquery. It is neither planned nor run.
    pub fn describe(&self, from: &str) -> Result<Vec<Field>> {
        let statement = Statement::Describe(format!("SELECT * FROM {from}"));
        self.database.ask_now(statement, |rows: &Rows| Ok(rows.fields()))
    }

    fn inspect(&self) -> Result<Layout> {
        let fields = self.describe(&Tokens::top_tile().fill(&self.from))?;
        let types = self.database.spatial_types()?;
        let wanted = if self.holds == Holds::Geometry { &types[..2] } else { &types[2..] };
        let find = |name: &String| {
            let missing = || Error::new(format!("the table has no column \"{name}\""));
            let names = fields.iter().map(|field| field.name.as_str());
            fields.iter().find(|field| field.name == *name).ok_or_else(|| missing().suggest(name, names))
        };
        let first = || {
            let kind = if self.holds == Holds::Geometry { "geometries" } else { "rasters" };
            let found = fields.iter().find(|field| wanted.contains(&field.kind));
            found.ok_or_else(|| Error::new(format!("the table has no column of {kind}")))
        };
        let shapes = self.shapes.as_ref().map_or_else(first, find)?;
        let is_geography = shapes.kind == types[1];
        let srid = self.srid.map_or_else(|| srid::find(self, shapes), Ok)?;
        let key = if self.key.is_none() && self.finds_key { Some(self.primary_key()?) } else { self.key.clone() };
        if let Some(key) = key.as_ref().map(find).transpose()?.filter(|key| !key.kind.is_integer()) {
            bail!("the key_field \"{}\" is not a column of whole numbers", key.name);
        }
        let is_attribute =
            |field: &&Field| !types.contains(&field.kind) && (self.shows_key || key.as_ref() != Some(&field.name));
        let column = |field: &Field| Column {
            name: field.name.clone(),
            kind: match field.kind {
                kind if kind.is_boolean() => ColumnKind::Boolean,
                kind if kind.is_number() => ColumnKind::Number,
                _ => ColumnKind::Text,
            },
        };
        let columns = fields.iter().filter(is_attribute).map(column).collect();
        let crs = (srid > 0).then(|| Crs::parse(&format!("EPSG:{srid}")).ok()).flatten();
        let schema = Schema { crs, ..Schema::new(self.stated_extent.unwrap_or(Rect::EVERYTHING), columns) };
        Ok(Layout { shapes: shapes.name.clone(), srid, key, is_geography, fields, schema })
    }

    fn primary_key(&self) -> Result<String> {
        let row = self.row(Statement::Run(format!(
            "SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
             WHERE indisprimary AND indnatts = 1 AND indrelid = to_regclass({})",
            literal(&self.main_name())
        )))?;
        let none =
            || Error::new(format!("{} has no primary key of one column", self.main_name())).help("set key_field");
        row.into_iter().next().map(|name| name.into_text().into_owned()).ok_or_else(none)
    }

    /// Whether the subquery selects the rows of an area by itself.
    pub fn is_self_limiting(&self) -> bool {
        tokens::names(&self.from).any(|name| name.ends_with("bbox"))
    }

    /// The table or subquery with `other` in place of the main table.
    fn reading_from(&self, other: &str) -> String {
        let spellings = [self.main_name(), self.main.join("."), self.main.last().cloned().unwrap_or_default()];
        let found =
            spellings.iter().find_map(|name| self.from.rsplit_once(name).filter(|_| sql::is_subquery(&self.from)));
        found.map_or(other.to_owned(), |(before, after)| format!("{before}{other}{after}"))
    }

    /// `instead` is a table to read in place of the main one, such as an overview of it.
    pub fn select(&self, list: &str, instead: Option<&str>, tokens: &Tokens<'_>) -> Result<Statement> {
        let layout = self.layout()?;
        let mut sql = format!(
            "SELECT {list} FROM {}\n",
            tokens.fill(&instead.map_or(self.from.clone(), |other| self.reading_from(other)))
        );
        if !self.is_self_limiting()
            && let Some(condition) = self.area_condition(layout, tokens)
        {
            sql += &format!("WHERE {condition}");
        }
        if self.row_limit < usize::MAX {
            sql += &format!(" LIMIT {}", self.row_limit);
        }
        Ok(Statement::Run(sql))
    }

    /// What selects the rows of the area. `None` at a scale where all rows are wanted.
    fn area_condition(&self, layout: &Layout, tokens: &Tokens<'_>) -> Option<String> {
        let column = quoted(&layout.shapes);
        let shapes = if layout.is_geography { format!("{column}::geometry") } else { column.clone() };
        let bbox = tokens.bbox();

        let condition = match tokens.scale_denominator {
            scale if scale <= self.intersect_scales.0 && layout.srid > 0 => format!("ST_Intersects({shapes}, {bbox})"),
            // The rows may have an SRID that was not found. `&&` does not compare SRIDs, but `ST_Intersects` does.
            scale if scale <= self.intersect_scales.0 => {
                format!("{shapes} && {bbox} AND ST_Intersects({shapes}, ST_SetSRID({bbox}, ST_SRID({shapes})))")
            }
            scale if scale >= self.intersect_scales.1 => return None,
            _ => format!("{shapes} && {bbox}"),
        };
        Some(match layout.is_geography {
            true => format!("{} AND {condition}", geography::index_condition(&column, tokens.area())),
            false => condition,
        })
    }
}
