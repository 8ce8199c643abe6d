//! A source that was read whole when it was opened.

use std::sync::Arc;

use foldhash::HashMap;

use super::index::Index;
use super::{Column, ColumnKind, Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Geometry, Rect};
use crate::style::value::Value;

struct Row {
    id: i64,
    shape: Shape,
    /// By the index of their column. Features of one file may have quite different ones.
    values: Box<[(usize, Value<'static>)]>,
}

struct Memory {
    rows: Vec<Row>,
    index: Index,
    schema: Schema,
}

#[derive(Default)]
pub struct Builder {
    rows: Vec<Row>,
    count: i64,
    /// A column's kind is not known until it has a value.
    columns: Vec<(String, Option<ColumnKind>)>,
    by_name: HashMap<String, usize>,
    pub crs: Option<Crs>,
    /// Whether a style may name a column that no feature has.
    pub open_ended: bool,
}

impl Builder {
    pub fn open_ended() -> Self {
        Self { open_ended: true, ..Self::default() }
    }

    /// The index of a column, which is added if it is new.
    pub fn column(&mut self, name: &str) -> usize {
        self.by_name.get(name).copied().unwrap_or_else(|| {
            self.columns.push((name.to_owned(), None));
            *self.by_name.entry(name.to_owned()).or_insert(self.columns.len() - 1)
        })
    }

    /// Without an `id`, features are numbered from 1. One with no geometry is left out.
    pub fn add(
        &mut self,
        id: Option<i64>,
        geometry: Geometry,
        values: impl IntoIterator<Item = (usize, Value<'static>)>,
    ) {
        self.count += 1;
        let values: Box<[_]> = values.into_iter().filter(|(_, value)| *value != Value::Null).collect();
        for (column, value) in &values {
            let (kind, known) = (ColumnKind::of(value), &mut self.columns[*column].1);
            if *value != Value::text("") {
                *known = Some(if known.is_none_or(|known| known == kind) { kind } else { ColumnKind::Text });
            }
        }
        let shape = Shape::new(geometry);
        if Rect::EVERYTHING.covers(&shape.bounds) {
            self.rows.push(Row { id: id.unwrap_or(self.count), shape, values });
        }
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
        Ok(Arc::new(Memory {
            rows: self.rows,
            index,
            schema: Schema { extent, columns, open_ended: self.open_ended, crs: self.crs, is_georeferenced: true },
        }))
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
    fn value(&self, column: Option<usize>) -> Value<'_> {
        let found = self.values.iter().find(|(own, _)| Some(*own) == column);
        found.map_or(Value::Null, |(_, value)| value.borrowed())
    }
}
