//! A layer's data as a table, for queries. A table does what it can of a [`Scan`], and `features` does the rest.

use std::ops::{ControlFlow, RangeInclusive};

use super::edit::EditableTable;
use crate::cql2::Expr;
use crate::crs::ScaleDenominator;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::record::{Cell, Layout, Needs, Row};
use crate::style::expr::Variables;
use crate::threads::Cancellation;

/// How many rows are read between two checks for cancellation.
const ROWS_PER_CHECK: usize = 64;

/// Takes the rows of a scan, one by one, until it breaks off.
pub type RowVisitor<'v> = dyn FnMut(&dyn Row) -> Result<ControlFlow<()>> + 'v;

pub trait Table: Send + Sync {
    fn layout(&self) -> Result<&Layout>;

    /// Hands `visit` the rows by ascending id. Its memory must not grow with their number.
    fn scan(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()>;

    /// Set for a table that filters, sorts and aggregates by itself.
    fn as_database(&self) -> Option<&dyn DatabaseTable> {
        None
    }

    /// Set for a table of a GeoPackage or of PostGIS that is read as it is.
    fn as_editable(&self) -> Option<&dyn EditableTable> {
        None
    }
}

pub trait DatabaseTable {
    fn can_evaluate(&self, expr: &Expr) -> Result<bool>;

    /// Like [`Table::scan`], but only the rows that pass the conditions, and in the order that is asked for.
    fn select(&self, scan: &Scan<'_>, select: &Select<'_>, visit: &mut RowVisitor<'_>) -> Result<()>;

    /// Counts no further than the limit of `select`.
    fn count(&self, scan: &Scan<'_>, select: &Select<'_>) -> Result<u64>;

    /// A row for each group, with its keys and then its statistics. There are no more than the limit of `select`.
    fn aggregate(
        &self,
        scan: &Scan<'_>,
        select: &Select<'_>,
        keys: &[Expr],
        statistics: &[(Statistic, Expr)],
    ) -> Result<Vec<Vec<Cell>>>;
}

#[derive(Clone)]
pub struct Scan<'a> {
    /// In the layer's CRS. Rows that meet none of these boxes may be left out.
    pub areas: Option<&'a [Rect]>,
    /// Rows of a file with other ids are left out.
    pub ids: RangeInclusive<i64>,
    pub needs: &'a Needs,
    pub context: &'a Context<'a>,
}

/// What stays the same for all scans of a request.
pub struct Context<'a> {
    /// The indexes of the fields that the client may see.
    pub visible: &'a [usize],
    /// For a layer whose SQL depends on them.
    pub scale: ScaleDenominator,
    pub variables: &'a Variables,
    pub cancellation: &'a Cancellation,
}

#[derive(Clone, Default)]
pub struct Select<'a> {
    pub conditions: &'a [&'a Expr],
    /// Ties go by id.
    pub order: &'a [SortKey],
    /// In place of `order`: roughly by the distance from this point of the layer's CRS, as the index has it.
    pub nearest_to: Option<Point>,
    pub offset: u64,
    pub limit: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub value: Expr,
    pub is_descending: bool,
}

/// Each leaves out nulls.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    Count,
    CountDistinct,
    Sum,
    Average,
    Min,
    Max,
    /// Of a sample.
    StandardDeviation,
    Variance,
}

impl<'a> Scan<'a> {
    pub fn all(needs: &'a Needs, context: &'a Context<'a>) -> Self {
        Self { areas: None, ids: i64::MIN..=i64::MAX, needs, context }
    }

    /// Calls `visit` with each item until it breaks off, or the work is cancelled.
    pub(super) fn each<T>(
        &self,
        items: impl IntoIterator<Item = T>,
        mut visit: impl FnMut(T) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        for (count, item) in items.into_iter().enumerate() {
            if count % ROWS_PER_CHECK == 0 {
                self.context.cancellation.check()?;
            }
            if visit(item)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
