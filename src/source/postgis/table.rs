//! A table or subquery in PostGIS: how to reach it, what it holds, and how to select from it.

use std::sync::{Arc, OnceLock};

use super::tokens::{self, Tokens};
use crate::crs::Crs;
use crate::error::{Error, Result, bail};
use crate::geometry::Rect;
use crate::postgres::{Database, Field, Rows, Settings, Statement, literal};
use crate::source::{Column, ColumnKind, Parameters, Schema};
use crate::sql::{self, quoted};
use crate::threads;
use crate::value::Value;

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
    pub prepares: bool,
    holds: Holds,
    /// What follows `FROM`, with its tokens.
    from: String,
    /// The schema, if any, and the name of the table that the shapes are from.
    pub main: Vec<String>,
    shapes: Option<String>,
    srid: Option<i32>,
    key: Option<String>,
    finds_key: bool,
    shows_key: bool,
    estimates_extent: bool,
    extent_from_subquery: bool,
    row_limit: usize,
    /// The scales up to which the exact shape is tested, and from which nothing is.
    intersect_scales: (f64, f64),
    layout: OnceLock<Layout>,
    extent: OnceLock<Rect>,
}

/// What only the database can tell.
pub struct Layout {
    /// The column of geometries or rasters.
    pub shapes: String,
    pub srid: i32,
    pub key: Option<String>,
    pub fields: Vec<Field>,
    pub schema: Schema,
    is_geography: bool,
}

fn settings(parameters: &mut Parameters<'_>, prepares: bool) -> Result<Settings> {
    // These tune how Mapnik holds its connections and reads rows.
    parameters.accept(&[
        "initial_size",
        "persist_connection",
        "max_async_connection",
        "cursor_size",
        "multiple_geometries",
    ]);
    let given = CONNECTION.iter().filter_map(|&keyword| Some((keyword, parameters.text(keyword)?.to_owned())));
    let connection = given.collect();
    let cores = threads::cores();
    Ok(Settings {
        connection,
        prepares,
        max_size: parameters.get::<u32>("max_size")?.map_or(cores.clamp(1, 16), |size| size.clamp(1, 1000) as usize),
        statement_timeout: parameters.get("statement_timeout")?,
    })
}

impl Table {
    pub fn new(parameters: &mut Parameters<'_>, holds: Holds) -> Result<Self> {
        let table = parameters.required("table")?.trim().trim_end_matches(';');
        for name in Tokens::unknown(table) {
            let known = ["bbox", "unbuffered_bbox", "scale_denominator", "pixel_width", "pixel_height"];
            let warning = parameters.error("table", format!("there is no token !{name}!; it becomes NULL"));
            parameters.warn(warning.suggest(name, known));
        }
        let is_bare = sql::is_subquery(table) && !table.starts_with('(');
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
        // A search for the nearest neighbour needs the plain index scans that kept plans go without.
        let prepares = parameters.get("prepare")?.unwrap_or(!table.contains("<->"));
        let unquoted = |name: &str| name.trim_matches('"').to_owned();
        Ok(Self {
            database: Database::shared(settings(parameters, prepares)?),
            stated_extent: parameters.get("extent")?,
            prepares,
            holds,
            from: if is_bare { format!("({table}\n) AS data") } else { table.to_owned() },
            main,
            shapes: parameters.text(of_field).map(unquoted),
            srid: parameters.get::<f64>("srid")?.map(|srid| srid as i32).filter(|&srid| srid > 0),
            key: parameters.text("key_field").map(unquoted),
            finds_key: parameters.get("autodetect_key_field")?.unwrap_or(false),
            shows_key: parameters.get("key_field_as_attribute")?.unwrap_or(true),
            estimates_extent: parameters.get("estimate_extent")?.unwrap_or(false),
            extent_from_subquery: parameters.get("extent_from_subquery")?.unwrap_or(false),
            row_limit: parameters.row_limit()?,
            intersect_scales: (
                parameters.get("intersect_min_scale")?.unwrap_or(0.0),
                parameters.get("intersect_max_scale")?.filter(|&scale| scale > 0.0).unwrap_or(f64::INFINITY),
            ),
            layout: OnceLock::new(),
            extent: OnceLock::new(),
        })
    }

    /// The first row of an answer. Empty if there is none.
    pub fn row(&self, sql: String) -> Result<Vec<Value<'static>>> {
        self.database.ask_now(Statement::Run(sql, Vec::new()), |rows| {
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

    fn inspect(&self) -> Result<Layout> {
        let everything = format!("SELECT * FROM {}", Tokens::everywhere(0).fill(&self.from));
        let fields = self.database.ask_now(Statement::Describe(everything), |rows: &Rows| Ok(rows.fields()))?;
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
        // The modifier of a geometry's type has the SRID in its bits 8 to 28.
        let declared = Some(shapes.modifier << 3 >> 11).filter(|&srid| srid > 0 && shapes.modifier >= 0);
        let srid =
            self.srid.or(declared).or(is_geography.then_some(4326)).map_or_else(|| self.find_srid(shapes), Ok)?;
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

    /// From a row of the main table if that has the column, which is quick; else from one of the subquery.
    fn find_srid(&self, shapes: &Field) -> Result<i32> {
        let column = quoted(&shapes.name);
        let ask = |from: String| {
            self.row(format!("SELECT ST_SRID({column}) FROM {from}\nWHERE {column} IS NOT NULL LIMIT 1"))
        };
        let of_subquery = || ask(Tokens::everywhere(0).fill(&self.from));
        // A subquery that transforms its shapes has another SRID than its table.
        let transforms = self.from.to_lowercase().contains("st_transform") && !self.is_self_limiting();
        let row = if transforms { of_subquery() } else { ask(self.main_name()).or_else(|_| of_subquery()) }?;
        Ok(row.first().map_or(0, |srid| srid.to_f64() as i32))
    }

    fn primary_key(&self) -> Result<String> {
        let row = self.row(format!(
            "SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
             WHERE indisprimary AND indnatts = 1 AND indrelid = to_regclass({})",
            literal(&self.main_name())
        ))?;
        let none =
            || Error::new(format!("{} has no primary key of one column", self.main_name())).help("set key_field");
        row.into_iter().next().map(|name| name.into_text().into_owned()).ok_or_else(none)
    }

    fn is_self_limiting(&self) -> bool {
        tokens::names(&self.from).any(|name| name.ends_with("bbox"))
    }

    pub fn extent(&self) -> Result<Rect> {
        if let Some(extent) = self.stated_extent.or(self.extent.get().copied()) {
            return Ok(extent);
        }
        let layout = self.layout()?;
        let ask = |area: String| {
            let row =
                self.row(format!("SELECT ST_XMin(b), ST_YMin(b), ST_XMax(b), ST_YMax(b) FROM ({area}) AS a (b)"))?;
            let edges: Vec<f64> = row.iter().filter(|edge| **edge != Value::Null).map(Value::to_f64).collect();
            Ok::<_, Error>(<[f64; 4]>::try_from(edges).ok().map(Rect::from))
        };
        let names: Vec<String> = self.main.iter().chain([&layout.shapes]).map(|name| literal(name)).collect();
        // There is no estimate before the table has been analysed.
        let estimate = || ask(format!("SELECT ST_EstimatedExtent({})", names.join(", "))).ok().flatten();
        let of = |from: String| ask(format!("SELECT ST_Extent({}::geometry) FROM {from}\n", quoted(&layout.shapes)));
        let of_subquery = || of(Tokens::everywhere(layout.srid).fill(&self.from));
        let found = match self.estimates_extent.then(estimate).flatten() {
            Some(extent) => Some(extent),
            None if self.extent_from_subquery => of_subquery()?,
            None => of(self.main_name()).or_else(|_| of_subquery())?,
        };
        Ok(found.map_or(Rect::EMPTY, |extent| *self.extent.get_or_init(|| extent)))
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
        // A geography's own box follows great circles, and cannot be wider than half the globe.
        let (shapes, bbox) =
            (quoted(&layout.shapes) + if layout.is_geography { "::geometry" } else { "" }, tokens.bbox());
        match tokens.scale_denominator {
            _ if self.is_self_limiting() => {}
            scale if scale <= self.intersect_scales.0 => sql += &format!("WHERE ST_Intersects({shapes}, {bbox})"),
            scale if scale >= self.intersect_scales.1 => {}
            _ => sql += &format!("WHERE {shapes} && {bbox}"),
        }
        if self.row_limit < usize::MAX {
            sql += &format!(" LIMIT {}", self.row_limit);
        }
        Ok(Statement::Run(sql, tokens.parameters()))
    }
}
