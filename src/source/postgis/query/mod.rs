//! A PostGIS layer as a table for queries. The database filters, sorts and aggregates, with every value a parameter.

mod edit;
mod sql;

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use super::client::{Chunk, Database, RowStream, Statement, Type};
use super::table::{self, unless_invalid};
use crate::cql2::Expr;
use crate::error::{Error, Kind, Result, ValueFault};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::record::{Cell, Field, FieldType, Ids, Layout, Row};
use crate::source::edit::EditableTable;
use crate::source::table::{DatabaseTable, RowVisitor, Scan, Select, Statistic, Table};
use sql::Sql;

/// The modifier of a geometry type has a bit for Z, and its kind in the six bits from bit 2.
const MODIFIER_HAS_Z: i32 = 2;
const MODIFIER_KIND: i32 = 0xfc;

pub struct QueryTable {
    table: Arc<table::Table>,
    description: OnceLock<Description>,
}

/// What only the database can tell.
struct Description {
    layout: Layout,
    /// The SQL of each field.
    columns: Vec<String>,
    /// Whether it has ICU and Unicode's normal forms, without which it would fold text otherwise than Kachel.
    folds_text: bool,
    /// Without one, the geometry column takes any kind, with or without heights.
    has_geometry_modifier: bool,
}

/// The id, the geometry, and then the fields that are needed.
struct FetchedRow<'a> {
    types: &'a [Type],
    values: &'a [Option<&'a [u8]>],
    /// For each field, its place among the values.
    places: &'a [Option<usize>],
    layout: &'a Layout,
}

impl QueryTable {
    pub fn new(table: Arc<table::Table>) -> Self {
        Self { table, description: OnceLock::new() }
    }

    fn database(&self) -> &Arc<Database> {
        self.table.database.for_clients()
    }

    /// Asks the database on each call until it has answered once.
    fn description(&self) -> Result<&Description> {
        match self.description.get() {
            Some(description) => Ok(description),
            None => self.describe().map(|description| self.description.get_or_init(|| description)),
        }
    }

    fn describe(&self) -> Result<Description> {
        let drawn = self.table.layout()?;
        let types = self.table.database.spatial_types()?;
        let attributes = || drawn.fields.iter().filter(|field| !types.contains(field.kind));
        let fields: Vec<Field> =
            attributes().map(|it| Field { name: it.name.clone(), kind: it.kind.field_type(it.modifier) }).collect();
        let columns =
            attributes().map(|field| field.kind.cast_for_cell(&crate::source::sql::quoted(&field.name))).collect();

        let is_plain = !crate::source::sql::is_subquery(&self.table.from);
        let primary_key = if is_plain { unless_invalid(self.table.primary_key())? } else { None };
        let position = |name: &String| fields.iter().position(|field| field.name == *name);
        let ids = match (drawn.key.as_ref().and_then(position), primary_key.as_ref().and_then(position)) {
            (Some(stated), primary) if primary != Some(stated) => Ids::LooseKey(stated),
            (_, Some(primary)) => Ids::Key(primary),
            _ => Ids::Hashes,
        };

        let spatial = drawn.fields.iter().find(|field| field.name == drawn.spatial_column);
        let modifier = spatial.map_or(0, |field| field.modifier.max(0));
        let layout = Layout {
            geometry_name: drawn.spatial_column.clone(),
            geometry_kind: SimpleKind::numbered(((modifier & MODIFIER_KIND) >> 2) as u32),
            has_z: modifier & MODIFIER_HAS_Z != 0,
            ..Layout::new(fields, ids)
        };

        let probe = Statement::Run(r#"SELECT normalize(lower('a' COLLATE "und-x-icu"), NFD)"#.to_owned());
        let folds_text = unless_invalid(self.table.first_row(probe))?.is_some();
        let has_geometry_modifier = spatial.is_some_and(|field| field.modifier >= 0);
        Ok(Description { layout, columns, folds_text, has_geometry_modifier })
    }

    fn sql<'a>(&'a self, scan: &'a Scan<'a>) -> Result<Sql<'a>> {
        Ok(Sql::new(&self.table, self.table.layout()?, self.description()?, scan))
    }

    fn all_rows(&self, scan: &Scan<'_>, statement: Statement) -> Result<Vec<Vec<Cell>>> {
        let read = self.database().query_until(scan.context.cancellation, statement, |rows| {
            let types: Vec<Type> = rows.fields().iter().map(|field| field.kind).collect();
            let cells =
                |row| types.iter().zip(0..).map(|(kind, column)| kind.read_cell(rows.get(row, column))).collect();
            Ok((0..rows.count()).map(cells).collect())
        });
        read.map_err(blame_numbers)
    }
}

/// The database's own words could quote a hidden column, or the layer's SQL.
fn blame_numbers(error: Error) -> Error {
    if error.kind() == Kind::RefusedValue(ValueFault::NumberOutOfRange) {
        return Error::bad_request("a number in the query is too large or too small");
    }
    error
}

impl Table for QueryTable {
    fn layout(&self) -> Result<&Layout> {
        Ok(&self.description()?.layout)
    }

    fn scan(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        self.select(scan, &Select::default(), visit)
    }

    fn as_database(&self) -> Option<&dyn DatabaseTable> {
        Some(self)
    }

    fn as_editable(&self) -> Option<&dyn EditableTable> {
        self.is_table_with_key().then_some(self)
    }
}

impl DatabaseTable for QueryTable {
    fn can_evaluate(&self, expr: &Expr) -> Result<bool> {
        Ok(sql::can_translate(expr, self.description()?))
    }

    fn select(&self, scan: &Scan<'_>, select: &Select<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        let layout = self.layout()?;
        let place_of = |field| {
            scan.needs.fields.iter().position(|&needed| needed == field).map(|index| index + FetchedRow::FIRST_FIELD)
        };
        let places: Vec<Option<usize>> = (0..layout.fields.len()).map(place_of).collect();

        // An error is the only way to leave a stream early.
        let mut has_enough = false;
        let visit_chunk = |chunk: &Chunk| {
            let types = chunk.types();
            let values: Vec<_> = chunk.values().collect();
            let rows =
                values.chunks(types.len().max(1)).map(|values| FetchedRow { types, values, places: &places, layout });
            has_enough = scan.each(rows, |row| visit(&row))? == ControlFlow::Break(());
            if has_enough { Err(Error::new("no more rows are wanted")) } else { Ok(()) }
        };

        let stream = RowStream::start(self.database(), self.sql(scan)?.rows(select)?);
        let read = stream.read_chunks(scan.context.cancellation, visit_chunk);
        if has_enough { Ok(()) } else { read.map(drop).map_err(blame_numbers) }
    }

    fn count(&self, scan: &Scan<'_>, select: &Select<'_>) -> Result<u64> {
        let rows = self.all_rows(scan, self.sql(scan)?.count(select)?)?;
        Ok(rows.concat().first().and_then(Cell::number).unwrap_or(0.0) as u64)
    }

    fn aggregate(
        &self,
        scan: &Scan<'_>,
        select: &Select<'_>,
        keys: &[Expr],
        statistics: &[(Statistic, Expr)],
    ) -> Result<Vec<Vec<Cell>>> {
        self.all_rows(scan, self.sql(scan)?.aggregate(select, keys, statistics)?)
    }
}

impl FetchedRow<'_> {
    const ID: usize = 0;
    const GEOMETRY: usize = 1;
    const FIRST_FIELD: usize = 2;

    fn cell(&self, place: usize) -> Cell {
        self.types[place].read_cell(self.values[place])
    }
}

impl Row for FetchedRow<'_> {
    fn id(&self) -> Cell {
        self.cell(Self::ID)
    }

    fn value(&self, field: usize) -> Cell {
        match self.places[field].map(|place| self.cell(place)) {
            Some(Cell::Int(whole)) if self.layout.fields[field].kind == FieldType::Real => Cell::Float(whole as f64),
            cell => cell.unwrap_or_default(),
        }
    }

    fn geometry(&self) -> Result<Option<Simple>> {
        let Some(wkb) = self.values[Self::GEOMETRY] else { return Ok(None) };
        // Surfaces of triangles have no kind among the simple features, and become polygons.
        let geometry = Simple::from_wkb(wkb).or_else(|| Simple::of_parts(crate::geometry::wkb::read(wkb)?.parts()));
        geometry.map(Some).ok_or_else(|| Error::new(format!("the geometry of feature {} cannot be read", self.id())))
    }
}
