//! Questions to a layer: its features by filter, order and page, the nearest ones, and aggregates. And edits of it.
//!
//! A database does what it can of a query, and the rest is done here, so that all sources give the same answers.

mod aggregate;
mod cursor;
mod edit;
mod filtered;
mod nearest;
mod select;
mod shaping;
pub mod write;

pub use aggregate::Aggregation;
pub use edit::{Edit, Edited, Submission, Verb};
pub use filtered::filtered_source;
pub use select::{Near, Page, Query};
pub use shaping::{Output, Shaping};

use crate::cql2::{self, Binder, Comparison, Expr, Syntax};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::map::Layer;
use crate::record::{Cell, FieldType, Ids, Layout, time};
use crate::source::table::{Context, SortKey, Table};

/// One layer, as a client may see it.
pub struct Collection<'a> {
    pub layer: &'a Layer,
    pub table: &'a dyn Table,
    pub layout: &'a Layout,
    pub shows_ids: bool,
    /// The fields that say when a feature starts and ends. For an instant they are the same.
    pub time: Option<[usize; 2]>,
    pub context: Context<'a>,
}

impl<'a> Collection<'a> {
    pub fn crs(&self) -> &'a Crs {
        &self.layer.model.crs
    }

    /// For expressions whose geometries are in `crs`.
    pub fn binder(&self, crs: Crs) -> Binder<'a> {
        Binder::new(self.layout, self.context.visible, self.crs(), crs)
    }

    fn field(&self, index: usize) -> Expr {
        Expr::Field(index, self.layout.fields[index].kind)
    }

    /// Whether no two features have the same id.
    pub fn has_unique_ids(&self) -> bool {
        matches!(self.layout.ids, Ids::RowNumbers | Ids::Stated | Ids::Key(_))
    }

    /// Picks the features with these ids. One that no feature can have picks none.
    pub fn with_ids<'t>(&self, ids: impl IntoIterator<Item = &'t str>) -> Expr {
        let kind = self.layout.id_type();
        let cells = ids.into_iter().filter(|id| self.shows_ids && !id.contains('\0')).filter_map(|id| kind.parse(id));
        let mut tests: Vec<Expr> = cells.map(|id| Comparison::Equal.of(Expr::Id(kind), Expr::Constant(id))).collect();
        match tests.len() {
            0 => Expr::Constant(Cell::Bool(false)),
            1 => tests.remove(0),
            _ => Expr::Or(tests),
        }
    }

    /// Picks the features that meet a box of four or six numbers.
    pub fn in_box(&self, numbers: &[f64], crs: Crs) -> Result<Expr> {
        let area = Syntax::bbox(numbers, Some(crs.clone()))?;
        self.binder(crs).condition(&Syntax::call("s_intersects", [Syntax::OwnGeometry, area]))
    }

    /// For an instant, or for `START/END` of which one may be `..`. A date stands for its whole day.
    pub fn at_time(&self, text: &str) -> Result<Expr> {
        let (start, end) = text.split_once('/').unwrap_or((text, text));
        let read = |text: &str, open: Cell| match text {
            "" | ".." => Ok(open),
            _ => time::parse_instant(text)
                .ok_or_else(|| Error::bad_request(format!("\"{text}\" is not a date or a time of RFC 3339"))),
        };
        let start = read(start, time::EARLIEST)?;
        let end = match read(end, time::LATEST)? {
            Cell::Date(day) => Cell::Timestamp((i64::from(day) + 1) * time::DAY - 1),
            end => end,
        };
        if start.order(&end).is_gt() {
            return Err(Error::bad_request("it ends before it starts"));
        }

        let Some([first, last]) = self.time else { return Ok(Expr::Constant(Cell::Bool(true))) };
        let start = match start {
            Cell::Timestamp(moment) if self.layout.fields[last].kind == FieldType::Date && start != time::EARLIEST => {
                Cell::Date(moment.div_euclid(time::DAY) as i32)
            }
            start => start,
        };
        let has_not_ended = Comparison::GreaterOrEqual.of(self.field(last), Expr::Constant(start));
        Ok(Expr::And(vec![
            Comparison::LessOrEqual.of(self.field(first), Expr::Constant(end)),
            Expr::Or(vec![has_not_ended, self.field(last).null_test()]),
        ]))
    }

    /// From names of properties, each with a `-` in front if it is descending.
    pub fn sort_keys(&self, text: &str) -> Result<Vec<SortKey>> {
        let key = |item: &str| {
            let (name, is_descending) = sort_direction(item);
            Ok(SortKey { value: self.field(self.binder(Crs::wgs84()).field(name)?), is_descending })
        };
        list(text)?.into_iter().map(key).collect()
    }
}

/// The items of a parameter that lists properties or expressions.
fn list(text: &str) -> Result<Vec<&str>> {
    const MAX_ITEMS: usize = 500;

    let items = cql2::split_list(text);
    if items.len() > MAX_ITEMS {
        return Err(Error::bad_request(format!("it has more than the limit of {MAX_ITEMS} items")));
    }
    Ok(items)
}

/// A name, and whether it is descending.
fn sort_direction(item: &str) -> (&str, bool) {
    item.strip_prefix('-').map_or((item.trim_start_matches('+'), false), |name| (name, true))
}
