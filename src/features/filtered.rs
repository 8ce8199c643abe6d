//! A source that draws only the features that pass a filter, for WMS.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use super::Collection;
use crate::cql2::Expr;
use crate::error::Result;
use crate::geometry::Rect;
use crate::geometry::simple::Simple;
use crate::record::{Cell, Field, Ids, Needs, Record};
use crate::source::table::{Context, Scan, Table};
use crate::source::{Feature, Query, Schema, Source, Visitor};

struct Filtered {
    source: Arc<dyn Source>,
    filter: Expr,
    needs: Needs,
    fields: Vec<Field>,
    /// Set if features are tested there, and found again by their ids. Drawing reads a null of some formats as 0.
    table: Option<Arc<dyn Table>>,
}

/// `None` for a layer with no source.
pub fn filtered_source(collection: &Collection<'_>, filter: Expr) -> Option<Arc<dyn Source>> {
    let mut needs = Needs::default();
    filter.add_needs(&mut needs);

    let table = collection.layer.table.clone().filter(|_| collection.layout.ids == Ids::RowNumbers);
    let fields = collection.layout.fields.clone();
    Some(Arc::new(Filtered { source: collection.layer.source.clone()?, filter, needs, fields, table }))
}

impl Filtered {
    fn by_ids(&self, table: &dyn Table, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let Query { scale_denominator: scale, variables, cancellation, .. } = *query;
        let context = Context { visible: &[], scale, variables, cancellation };
        let areas: [Rect; 1] = [query.extent];

        let mut ids = Vec::new();
        table.scan(&Scan { areas: Some(&areas), ..Scan::all(&self.needs, &context) }, &mut |row| {
            if let (Cell::Int(id), true) = (row.id(), self.filter.holds(row, cancellation)?) {
                ids.push(id);
            }
            Ok(Continue(()))
        })?;

        let passes = |feature: &Feature<'_>| feature.id.is_some_and(|id| ids.binary_search(&id).is_ok());
        self.source.features(query, &mut |feature| if passes(&feature) { visit(feature) } else { Ok(()) })
    }

    /// Fetches the filter's columns after those of the query.
    fn by_values(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let added = self.needs.fields.iter().map(|&field| self.fields[field].name.clone());
        let columns: Vec<String> = query.columns.iter().cloned().chain(added).collect();
        let mut row = Record { values: vec![Cell::Null; self.fields.len()], ..Record::default() };

        self.source.features(&Query { columns: &columns, ..*query }, &mut |feature| {
            let (asked, added) = feature.values.split_at(query.columns.len());
            for (&field, value) in self.needs.fields.iter().zip(added) {
                row.values[field] = Cell::from(value).converted(self.fields[field].kind).unwrap_or_default();
            }
            row.geometry = self.needs.geometry.then(|| Simple::of_parts(feature.shape.parts())).flatten();

            if self.filter.holds(&row, query.cancellation)? {
                visit(Feature { values: asked, ..feature })
            } else {
                Ok(())
            }
        })
    }
}

impl Source for Filtered {
    fn schema(&self) -> Result<&Schema> {
        self.source.schema()
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        match &self.table {
            Some(table) => self.by_ids(&**table, query, visit),
            None => self.by_values(query, visit),
        }
    }
}
