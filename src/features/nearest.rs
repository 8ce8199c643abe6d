//! The features that are nearest to a point.
//!
//! The index is searched within a radius that grows until it holds enough. A database first gives the nearest by its
//! own flat measure, whose true distances say how far to look.

use std::ops::ControlFlow::{Break, Continue};

use super::select::{Best, Plan, compare_by};
use super::{Collection, Near};
use crate::cql2::Expr;
use crate::error::Result;
use crate::geodesy::Origin;
use crate::geometry::{Point, Rect};
use crate::record::{Cell, Needs, Record, Row};
use crate::source::table::{Select, SortKey};

/// No two places are further apart, in metres.
const MAX_DISTANCE: f64 = 20_004_000.0;
/// The first step outwards if nothing is known of the data's density, and how much longer each next one is.
const DEFAULT_STEP: f64 = 500.0;
const GROWTH: f64 = 3.0;
/// The first circle is meant to hold this many times the features that are wanted. It then seldom has to grow.
const FIRST_SURPLUS: f64 = 1.6;

/// A distance, and the values of the query's sort keys.
type Key = (f64, Vec<Cell>);

impl Collection<'_> {
    /// The first `count`, with their distances. With an `order`, they go by that, and then by distance.
    pub(super) fn nearest(
        &self,
        near: Near,
        conditions: &[Expr],
        order: &[SortKey],
        needs: &Needs,
        count: u64,
    ) -> Result<Vec<(f64, Record)>> {
        let origin = Origin::new(near.point, self.crs());
        let mut plan = self.plan(conditions, &Needs { geometry: true, ..needs.clone() })?;
        let limit = near.radius.unwrap_or(MAX_DISTANCE).min(MAX_DISTANCE);

        let (start, mut step) = if order.is_empty() { self.first_guess(&origin, &plan, count)? } else { (limit, 0.0) };
        let mut radius = (start + step).min(limit);
        let of_filter = plan.areas.take();
        loop {
            let around =
                (radius < MAX_DISTANCE).then(|| Expr::areas_around(Rect::around(&[near.point]), radius, self.crs()));
            plan.areas = smaller(around, of_filter.as_deref());

            let compare = |a: &Key, b: &Key| compare_by(order, &a.1, &b.1).then(a.0.total_cmp(&b.0));
            let mut best = Best::new(count);
            self.run(&plan, Select::default(), &mut |row| {
                let furthest = best.threshold().filter(|_| order.is_empty()).map_or(limit, |key: &Key| key.0);
                if let Some(distance) = self.distance_within(&origin, row, furthest)? {
                    best.offer((distance, self.sort_values(order, row)?), row, needs, compare)?;
                }
                Ok(Continue(()))
            })?;

            // The corners of the boxes hold features beyond the radius, and nearer ones may lie just outside them.
            best.trim(compare);
            let last = best.threshold().map(|key| key.0);
            if radius >= limit || last.is_some_and(|last| last <= radius) {
                return Ok(best
                    .finish(compare)
                    .into_iter()
                    .map(|((distance, _), record)| (distance, record))
                    .collect());
            }
            step = GROWTH * step.max(DEFAULT_STEP / 100.0);
            radius = last.unwrap_or(start + step).min(limit);
        }
    }

    /// A radius to start from, and how far to go beyond it at first.
    fn first_guess(&self, origin: &Origin, plan: &Plan<'_>, count: u64) -> Result<(f64, f64)> {
        let Some(point) = origin.in_crs else { return Ok((0.0, DEFAULT_STEP)) };
        if self.table.as_database().is_some() {
            return Ok((self.distance_of_flat_nearest(origin, point, plan, count)?, 0.0));
        }

        let extent = self.layer.source.as_ref().and_then(|source| source.known_extent()).filter(Rect::has_area);
        let Some((extent, rows)) = extent.zip(self.layout.row_count) else { return Ok((0.0, DEFAULT_STEP)) };
        let share = FIRST_SURPLUS * count as f64 / rows.max(1) as f64;
        Ok((0.0, (extent.area() * share / std::f64::consts::PI).sqrt() * self.crs().metres_per_unit()))
    }

    /// The greatest true distance among the first `count` by the database's index. The true first are no further.
    fn distance_of_flat_nearest(&self, origin: &Origin, point: Point, plan: &Plan<'_>, count: u64) -> Result<f64> {
        let limit = plan.local.is_empty().then_some(count.min(i64::MAX as u64));
        let mut furthest: f64 = 0.0;
        let mut found = 0;

        self.run(plan, Select { nearest_to: Some(point), limit, ..Select::default() }, &mut |row| {
            furthest = furthest.max(self.distance_within(origin, row, MAX_DISTANCE)?.unwrap_or(MAX_DISTANCE));
            found += 1;
            Ok(if found < count || limit.is_some() { Continue(()) } else { Break(()) })
        })?;
        Ok(if found < count { MAX_DISTANCE } else { furthest })
    }

    /// `None` if the row is further away than `limit`, or nowhere.
    fn distance_within(&self, origin: &Origin, row: &dyn Row, limit: f64) -> Result<Option<f64>> {
        let is_too_far = |bounds: Rect| bounds.is_empty() || origin.lower_bound(bounds) > limit;
        if row.bounds().is_some_and(is_too_far) {
            return Ok(None);
        }
        let geometry = row.geometry()?.filter(|geometry| row.bounds().is_some() || !is_too_far(geometry.bounds()));
        let Some(geometry) = geometry else { return Ok(None) };
        Ok(origin.distance(&geometry, self.context.cancellation)?.filter(|&distance| distance <= limit))
    }
}

/// A feature must meet a box of each list, but maybe not where two overlap. So only the smaller list is kept.
fn smaller(around: Option<Vec<Rect>>, of_filter: Option<&[Rect]>) -> Option<Vec<Rect>> {
    let size = |areas: &Vec<Rect>| areas.iter().map(Rect::area).sum::<f64>();
    around.into_iter().chain(of_filter.map(<[Rect]>::to_vec)).min_by(|a, b| size(a).total_cmp(&size(b)))
}
