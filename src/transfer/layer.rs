//! A layer's rows as features to copy.

use std::ops::ControlFlow::Continue;
use std::path::Path;

use super::{Features, Outcome, RecordVisitor, Reporting, export};
use crate::cql2::Expr;
use crate::crs::{Crs, ScaleDenominator};
use crate::error::Result;
use crate::features::{Collection, Query};
use crate::record::{Cell, Needs, Record, Row};
use crate::source::table::{Context, Scan, Table};
use crate::threads::Cancellation;

/// More features than any table has, and still a number that databases take.
const NO_LIMIT: u64 = 1 << 62;

/// Hands `visit` every row of a table, with the values of the fields that have these indexes.
pub fn read_table(
    table: &dyn Table,
    indexes: &[usize],
    cancellation: &Cancellation,
    visit: &mut RecordVisitor<'_>,
) -> Result<()> {
    let needs = Needs { fields: indexes.to_vec(), geometry: true };
    let context =
        Context { visible: indexes, scale: ScaleDenominator(1.0), variables: &Default::default(), cancellation };

    table.scan(&Scan::all(&needs, &context), &mut |row: &dyn Row| {
        let values = indexes.iter().map(|&field| row.value(field)).collect();
        visit(Record { id: row.id(), values, geometry: row.geometry()? }).map(Continue)
    })
}

/// Writes the features that pass the conditions, with only what clients may see of them.
pub fn export_collection(
    collection: &Collection<'_>,
    conditions: Vec<Expr>,
    crs: Option<&Crs>,
    path: &Path,
    reporting: Reporting,
) -> Result<Outcome> {
    let query = Query { conditions, limit: NO_LIMIT, ..Query::default() };
    let visible = collection.context.visible;
    let keeps_ids = collection.shows_ids && collection.has_unique_ids();
    let read = |visit: &mut RecordVisitor<'_>| {
        let page = collection.select(&query, &Needs { fields: visible.to_vec(), geometry: true }, &mut |row, _| {
            let id = if keeps_ids { row.id() } else { Cell::Null };
            let values = visible.iter().map(|&field| row.value(field)).collect();
            visit(Record { id, values, geometry: row.geometry()? })
        });
        page.map(drop)
    };

    let name = &collection.layer.model.name;
    let features = Features {
        origin: format!("layer \"{name}\""),
        fields: visible.iter().map(|&field| collection.layout.fields[field].clone()).collect(),
        crs: collection.crs().clone(),
        read: &read,
        reporting,
    };
    export(&features, name, crs, path)
}
