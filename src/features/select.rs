//! Selects a page of a collection's features.

use std::cmp::Ordering;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::RangeInclusive;

use super::{Collection, cursor};
use crate::cql2::{Comparison, Expr, GeometryExpr};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::simple::{Simple, SimpleKind};
use crate::geometry::{Point, Rect};
use crate::record::{Cell, Needs, Record, Row};
use crate::source::budget::Reservation;
use crate::source::table::{RowVisitor, Scan, Select, SortKey};

#[derive(Clone, Default)]
pub struct Query {
    /// All must hold.
    pub conditions: Vec<Expr>,
    pub order: Vec<SortKey>,
    pub near: Option<Near>,
    /// From an earlier page, after whose last feature this one starts.
    pub cursor: Option<String>,
    pub offset: u64,
    pub limit: u64,
}

#[derive(Clone, Copy)]
pub struct Near {
    /// In degrees.
    pub point: Point,
    /// In metres.
    pub radius: Option<f64>,
}

/// What is known of a page after its last feature.
#[derive(Default)]
pub struct Page {
    pub returned: u64,
    pub has_more: bool,
    /// Where the next page starts, if that can be said better than by an offset.
    pub cursor: Option<String>,
}

/// Takes a feature, and its distance if the query has `near`.
pub type FeatureVisitor<'v> = dyn FnMut(&dyn Row, Option<f64>) -> Result<()> + 'v;

/// Conditions, by who tests them.
pub(super) struct Plan<'e> {
    pub pushed: Vec<&'e Expr>,
    pub local: Vec<&'e Expr>,
    pub areas: Option<Vec<Rect>>,
    ids: RangeInclusive<i64>,
    /// With what the local conditions read.
    pub needs: Needs,
}

/// The first so many of the rows that it is offered, by some order.
pub(super) struct Best<K> {
    count: usize,
    rows: Vec<(K, Record)>,
    /// Whether the row at `count - 1` is known to be the last that could be kept.
    has_threshold: bool,
    size: usize,
    reservation: Reservation,
}

impl Near {
    /// For a query that needs no order.
    pub(super) fn as_condition(self, crs: &Crs) -> Expr {
        let own = GeometryExpr::Own(crs.to(&Crs::wgs84()));
        let Some(radius) = self.radius else { return Expr::HasNoGeometry(own).negated() };
        let point = GeometryExpr::constant(Simple::of_positions(SimpleKind::Point, [self.point]), Crs::wgs84());
        Comparison::LessOrEqual.of(Expr::Distance(Box::new([own, point])), Expr::Constant(Cell::Float(radius)))
    }
}

impl<'a> Collection<'a> {
    pub(super) fn plan<'e>(&self, conditions: &'e [Expr], needs: &Needs) -> Result<Plan<'e>> {
        let mut plan =
            Plan { pushed: Vec::new(), local: Vec::new(), areas: None, ids: i64::MIN..=i64::MAX, needs: needs.clone() };
        for condition in conditions.iter().flat_map(Expr::conjuncts) {
            if self.table.as_database().map_or(Ok(false), |database| database.can_evaluate(condition))? {
                plan.pushed.push(condition);
                continue;
            }
            condition.add_needs(&mut plan.needs);
            plan.local.push(condition);

            if let Expr::Compare(comparison, both) = condition
                && let [Expr::Id(_), Expr::Constant(Cell::Int(id))] = **both
            {
                match comparison {
                    Comparison::Equal => plan.ids = id..=id,
                    Comparison::Greater => plan.ids = id.saturating_add(1)..=*plan.ids.end(),
                    _ => {}
                }
            }
        }

        // Attributes are cheaper to test than geometry.
        plan.local.sort_by_cached_key(|condition| {
            let mut needs = Needs::default();
            condition.add_needs(&mut needs);
            needs.geometry
        });
        plan.areas = Expr::smallest_areas(conditions.iter());
        Ok(plan)
    }

    pub(super) fn scan_for<'s>(&'s self, plan: &'s Plan<'_>) -> Scan<'s> {
        Scan { areas: plan.areas.as_deref(), ids: plan.ids.clone(), needs: &plan.needs, context: &self.context }
    }

    /// Hands `visit` the rows that pass all conditions. Only a database heeds the order and the page of `select`.
    pub(super) fn run(&self, plan: &Plan<'_>, select: Select<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        let mut visit_passing = |row: &dyn Row| {
            for condition in &plan.local {
                if !condition.holds(row, self.context.cancellation)? {
                    return Ok(Continue(()));
                }
            }
            visit(row)
        };
        match self.table.as_database() {
            Some(database) => database.select(
                &self.scan_for(plan),
                &Select { conditions: &plan.pushed, ..select },
                &mut visit_passing,
            ),
            None => self.table.scan(&self.scan_for(plan), &mut visit_passing),
        }
    }

    /// `needs` is what `visit` reads.
    pub fn select(&self, query: &Query, needs: &Needs, visit: &mut FeatureVisitor<'_>) -> Result<Page> {
        let mut conditions = query.conditions.clone();
        let mut needs = needs.clone();
        query.order.iter().for_each(|key| key.value.add_needs(&mut needs));
        conditions.extend(query.cursor.as_deref().map(|cursor| cursor::read(self, &query.order, cursor)).transpose()?);

        let has_cursor = self.has_unique_ids() && self.shows_ids && query.near.is_none();
        let mut page = Page::default();
        let mut skipped = 0;
        let mut take = |row: &dyn Row, distance: Option<f64>, offset: u64| -> Result<ControlFlow<()>> {
            if skipped < offset {
                skipped += 1;
            } else if page.returned == query.limit {
                page.has_more = true;
                return Ok(Break(()));
            } else {
                visit(row, distance)?;
                page.returned += 1;
                if page.returned == query.limit && has_cursor {
                    page.cursor = cursor::after(&self.sort_values(&query.order, row)?, row.id());
                }
            }
            Ok(Continue(()))
        };

        // One more than the page tells whether there is a next one.
        let count = query.offset.saturating_add(query.limit).saturating_add(1);
        if let Some(near) = query.near {
            for (distance, record) in self.nearest(near, &conditions, &query.order, &needs, count)? {
                _ = take(&record, Some(distance), query.offset)?;
            }
            return Ok(page);
        }

        let plan = self.plan(&conditions, &needs)?;
        let in_order = Select { order: &query.order, ..Select::default() };
        match self.table.as_database() {
            Some(_) if plan.local.is_empty() => {
                let paged = Select { offset: query.offset, limit: Some(query.limit + 1), ..in_order };
                self.run(&plan, paged, &mut |row| take(row, None, 0))?;
            }
            None if !query.order.is_empty() => {
                for (_, record) in self.sorted(&plan, &query.order, count)? {
                    _ = take(&record, None, query.offset)?;
                }
            }
            _ => self.run(&plan, in_order, &mut |row| take(row, None, query.offset))?,
        }
        Ok(page)
    }

    /// The feature with this id, and all of it that the client may see.
    pub fn find(&self, id: &str) -> Result<Option<Record>> {
        let needs = Needs { fields: self.context.visible.to_vec(), geometry: true };
        let mut found = None;
        self.select(
            &Query { conditions: vec![self.with_ids([id])], limit: 1, ..Query::default() },
            &needs,
            &mut |row, _| {
                found = Some(Record::copy_of(row, &needs)?);
                Ok(())
            },
        )?;
        Ok(found)
    }

    /// In quotes. It changes with anything of the feature that the client may see.
    pub fn entity_tag(&self, row: &Record) -> String {
        let mut bytes = row.geometry.as_ref().map(Simple::to_wkb).unwrap_or_default();
        for &field in self.context.visible {
            row.value(field).write_json(None, &mut bytes);
            bytes.push(b',');
        }
        format!("\"{:016x}\"", xxhash_rust::xxh3::xxh3_64(&bytes))
    }

    pub(super) fn sort_values(&self, order: &[SortKey], row: &dyn Row) -> Result<Vec<Cell>> {
        order.iter().map(|key| key.value.value(row, self.context.cancellation)).collect()
    }

    fn sorted(&self, plan: &Plan<'_>, order: &[SortKey], count: u64) -> Result<Vec<(Vec<Cell>, Record)>> {
        let compare = |a: &Vec<Cell>, b: &Vec<Cell>| compare_by(order, a, b);
        let mut best = Best::new(count);
        self.run(plan, Select::default(), &mut |row| {
            best.offer(self.sort_values(order, row)?, row, &plan.needs, compare).map(Continue)
        })?;
        Ok(best.finish(compare))
    }

    /// How many features pass the query's conditions, counting no further than `limit`.
    pub fn count(&self, query: &Query, limit: u64) -> Result<u64> {
        let mut conditions = query.conditions.clone();
        conditions.extend(query.near.map(|near| near.as_condition(self.crs())));
        let plan = self.plan(&conditions, &Needs::default())?;

        if let Some(database) = self.table.as_database().filter(|_| plan.local.is_empty()) {
            let select =
                Select { conditions: &plan.pushed, limit: Some(limit.min(i64::MAX as u64)), ..Select::default() };
            return database.count(&self.scan_for(&plan), &select);
        }
        let mut count = 0;
        self.run(&plan, Select::default(), &mut |_| {
            count += 1;
            Ok(if count < limit { Continue(()) } else { Break(()) })
        })?;
        Ok(count)
    }

    /// How many features the query has in all its pages. `None` if finding out would take much longer than the page.
    pub fn matched(&self, query: &Query, page: &Page) -> Result<Option<u64>> {
        /// A larger file is counted only through its index.
        const MAX_SCANNED: u64 = 50_000;
        const MAX_COUNTED: u64 = 10_000;

        if !page.has_more && query.cursor.is_none() && (page.returned > 0 || query.offset == 0) {
            return Ok(Some(query.offset + page.returned));
        }

        // That would count all features, to answer for a few that the index has at hand.
        if query.near.is_some_and(|near| near.radius.is_none()) {
            return Ok(None);
        }

        let is_small = self.layout.row_count.is_some_and(|rows| rows <= MAX_SCANNED);
        let uses_index = query.near.is_some() || Expr::smallest_areas(query.conditions.iter()).is_some();
        if is_small {
            return self.count(query, u64::MAX).map(Some);
        }
        if !uses_index && self.layout.row_count.is_some() {
            return Ok(None);
        }
        Ok(Some(self.count(query, MAX_COUNTED + 1)?).filter(|&count| count <= MAX_COUNTED))
    }
}

pub(super) fn compare_by(order: &[SortKey], a: &[Cell], b: &[Cell]) -> Ordering {
    let mut orderings =
        order.iter().zip(a.iter().zip(b)).map(|(key, (a, b))| if key.is_descending { b.order(a) } else { a.order(b) });
    orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
}

impl<K> Best<K> {
    pub fn new(count: u64) -> Self {
        let count = usize::try_from(count).unwrap_or(usize::MAX).max(1);
        Self { count, rows: Vec::new(), has_threshold: false, size: 0, reservation: Reservation::default() }
    }

    /// A row with a later key than this will not be kept.
    pub fn threshold(&self) -> Option<&K> {
        self.has_threshold.then(|| &self.rows[self.count - 1].0)
    }

    pub fn offer(&mut self, key: K, row: &dyn Row, needs: &Needs, compare: impl Fn(&K, &K) -> Ordering) -> Result<()> {
        if self.has_threshold {
            let (last_key, last) = &self.rows[self.count - 1];
            if compare(&key, last_key).then_with(|| row.id().order(&last.id)).is_ge() {
                return Ok(());
            }
        }

        let record = Record::copy_of(row, needs)?;
        self.size += record.size() + size_of::<K>();
        self.rows.push((key, record));
        if self.rows.len() == self.count || self.rows.len() / 2 >= self.count {
            self.trim(compare);
        }
        self.reservation.ensure(self.size, "sorting the features of a query")
    }

    /// Ties go by id.
    pub fn trim(&mut self, compare: impl Fn(&K, &K) -> Ordering) {
        self.rows.sort_by(|a, b| compare(&a.0, &b.0).then_with(|| a.1.id.order(&b.1.id)));
        self.rows.truncate(self.count);
        self.has_threshold = self.rows.len() == self.count;
        self.size = self.rows.iter().map(|(_, record)| record.size() + size_of::<K>()).sum();
    }

    pub fn finish(mut self, compare: impl Fn(&K, &K) -> Ordering) -> Vec<(K, Record)> {
        self.trim(compare);
        self.rows
    }
}
