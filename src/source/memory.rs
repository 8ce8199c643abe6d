//! A source that was read whole when it was opened.

use std::sync::Arc;

use foldhash::HashMap;

use super::budget::{self, Reservation};
use super::index::Index;
use super::loaded_table::{LoadedTable, Records};
use super::{Column, ColumnKind, Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::Simple;
use crate::geometry::{Geometry, Rect};
use crate::record::{Cell, DEFAULT_GEOMETRY_NAME, Layout, Record};
use crate::style::value::Value;

/// What a row takes in the spatial index, and while that is built.
const INDEX_BYTES_PER_ROW: usize = 80;

struct Row {
    id: i64,
    shape: Shape,
    /// By the index of their column. Features of one file may have quite different ones.
    values: Box<[(usize, Value<'static>)]>,
    /// For queries, if the shape has lost the geometry's heights or its kind.
    exact: Option<Box<Simple>>,
}

struct Memory {
    rows: Vec<Row>,
    /// The rows with no geometry, which only queries see.
    unplaced: Vec<Row>,
    index: Index,
    schema: Schema,
    _reservation: Reservation,
}

pub struct Builder {
    rows: Vec<Row>,
    unplaced: Vec<Row>,
    /// For queries: the name of the geometry's column, and whether empty text is null.
    pub geometry_name: Option<String>,
    pub empty_is_null: bool,
    count: i64,
    /// A column's kind is not known until it has a value.
    columns: Vec<(String, Option<ColumnKind>)>,
    by_name: HashMap<String, usize>,
    pub crs: Option<Crs>,
    /// Whether a style may name a column that no feature has.
    open_ended: bool,
    has_loose_names: bool,
    /// What is being done, for an error.
    task: String,
    /// The bytes that the rows and columns take, and the most that they may.
    size: usize,
    max_size: usize,
    reservation: Reservation,
}

/// Warns that a table is scanned for each view.
pub fn warn_of_scanning(parameters: &mut Parameters<'_>) {
    let message = format!(
        "{} has no spatial index and is too large for the memory budget, so every view reads all of it",
        parameters.data_name()
    );
    parameters.warn(Error::new(message).help("copy it to a file with an index: ogr2ogr indexed.gpkg FILE"));
}

impl Builder {
    pub fn new(parameters: &Parameters<'_>) -> Self {
        Self {
            rows: Vec::new(),
            unplaced: Vec::new(),
            geometry_name: None,
            empty_is_null: false,
            count: 0,
            columns: Vec::new(),
            by_name: HashMap::default(),
            crs: None,
            open_ended: false,
            has_loose_names: false,
            task: format!("holding the features of {}", parameters.data_name()),
            size: 0,
            max_size: usize::MAX,
            reservation: Reservation::default(),
        }
    }

    pub fn open_ended(parameters: &Parameters<'_>) -> Self {
        Self { open_ended: true, ..Self::new(parameters) }
    }

    /// Lets a style name a column in another letter case.
    pub fn with_loose_names(self) -> Self {
        Self { has_loose_names: true, ..self }
    }

    /// Gives up at half of the budget. This is for a table that can be scanned instead, and so need not crowd out
    /// requests and reloads.
    pub fn leaving_room(self) -> Self {
        Self { max_size: budget::limit() / 2, ..self }
    }

    /// The index of a column, which is added if it is new.
    pub fn column(&mut self, name: &str) -> usize {
        self.by_name.get(name).copied().unwrap_or_else(|| {
            self.size += 2 * (size_of::<(String, usize)>() + name.len());
            self.columns.push((name.to_owned(), None));
            *self.by_name.entry(name.to_owned()).or_insert(self.columns.len() - 1)
        })
    }

    /// Without an `id`, features are numbered from 1. One with no geometry is not drawn.
    pub fn add(
        &mut self,
        id: Option<i64>,
        geometry: Geometry,
        values: impl IntoIterator<Item = (usize, Value<'static>)>,
    ) -> Result<()> {
        self.add_exact(id, geometry, None, values)
    }

    /// `exact` is the same geometry, for where the flat one says too little.
    pub fn add_exact(
        &mut self,
        id: Option<i64>,
        geometry: Geometry,
        exact: Option<Box<Simple>>,
        values: impl IntoIterator<Item = (usize, Value<'static>)>,
    ) -> Result<()> {
        self.count += 1;
        let values: Box<[_]> = values.into_iter().filter(|(_, value)| *value != Value::Null).collect();
        for (column, value) in &values {
            let (kind, known) = (ColumnKind::of(value), &mut self.columns[*column].1);
            if *value != Value::text("") {
                *known = Some(if known.is_none_or(|known| known == kind) { kind } else { ColumnKind::Text });
            }
        }
        let row = Row { id: id.unwrap_or(self.count), shape: Shape::new(geometry), values, exact };
        self.size += row.size();
        if Rect::EVERYTHING.covers(&row.shape.bounds) {
            self.rows.push(row)
        } else {
            self.unplaced.push(row)
        }

        if self.size > self.max_size {
            return Err(budget::exceeded(&self.task));
        }
        self.reservation.ensure(self.size, &self.task)
    }

    /// Adds a borrowed feature, whose values are those of `columns`.
    pub fn add_copy(&mut self, feature: Feature<'_>, columns: &[usize]) -> Result<()> {
        let mut geometry = Geometry::default();
        geometry.extend(feature.shape.parts());
        let values = feature.values.iter().map(|value| value.borrowed().into_owned());
        self.add(feature.id, geometry, columns.iter().copied().zip(values))
    }

    pub fn finish(mut self, parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
        self.rows.truncate(parameters.row_limit()?);
        let index = Index::new(&self.rows.iter().map(|row| row.shape.bounds).collect::<Vec<_>>());
        let columns = self
            .columns
            .into_iter()
            .map(|(name, kind)| Column { name, kind: kind.unwrap_or(ColumnKind::Text) })
            .collect();
        let extent = parameters.get("extent")?.unwrap_or(index.bounds());
        let memory = Arc::new(Memory {
            rows: self.rows,
            unplaced: self.unplaced,
            index,
            schema: Schema {
                open_ended: self.open_ended,
                has_loose_names: self.has_loose_names,
                crs: self.crs,
                ..Schema::new(extent, columns)
            },
            _reservation: self.reservation,
        });

        let rows = memory.clone();
        let geometry_name = self.geometry_name.unwrap_or(DEFAULT_GEOMETRY_NAME.to_owned());
        parameters.offer_table(LoadedTable::new(move |records| {
            Ok(Layout { geometry_name: geometry_name.clone(), ..rows.copy_into(records, self.empty_is_null)? })
        }));
        Ok(memory)
    }
}

impl Memory {
    fn copy_into(&self, records: &mut Records, empty_is_null: bool) -> Result<Layout> {
        for row in self.rows.iter().chain(&self.unplaced) {
            let mut values = vec![Cell::Null; self.schema.columns.len()];
            for (column, value) in row.values.iter().filter(|(_, value)| !empty_is_null || *value != Value::text("")) {
                values[*column] = value.into();
            }
            let geometry = row.exact.as_deref().cloned().or_else(|| Simple::of_parts(row.shape.parts()));
            records.push(Record { id: Cell::Int(row.id), values, geometry })?;
        }
        Ok(records.settle_types(self.schema.columns.iter().map(|column| column.name.clone())))
    }
}

impl Source for Memory {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let wanted = self.schema.positions(query.columns);
        let mut values = Vec::new();

        for position in self.index.search(query.extent) {
            let row = &self.rows[position];
            values.clear();
            values.extend(wanted.iter().map(|&column| row.value(column)));
            visit(Feature { id: Some(row.id), shape: &row.shape, values: &values })?;
        }
        Ok(())
    }

    fn is_quick_to_ask(&self) -> bool {
        true
    }
}

impl Row {
    /// In bytes. The geometry counts twice, as a shape may keep a reprojected copy.
    fn size(&self) -> usize {
        let values: usize = self.values.iter().map(|(_, value)| value.text_length()).sum();
        let geometry = self.shape.parts().size();
        let exact = self.exact.as_deref().map_or(0, Simple::size);
        size_of::<Self>() + INDEX_BYTES_PER_ROW + 2 * geometry + exact + size_of_val(&*self.values) + values
    }

    fn value(&self, column: Option<usize>) -> Value<'_> {
        let found = self.values.iter().find(|(own, _)| Some(*own) == column);
        found.map_or(Value::Null, |(_, value)| value.borrowed())
    }
}
