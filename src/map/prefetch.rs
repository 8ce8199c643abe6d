//! Asking remote sources for all of a view's layers at its start, so that later ones arrive while earlier ones draw.

use std::sync::Arc;

use super::{Layer, Scope, View};
use crate::error::Result;
use crate::geometry::Rect;
use crate::source::Features;
use crate::source::postgis::client::Pending;

/// Dropping it cancels the queries that have not ended.
#[derive(Default)]
pub struct Prefetch(Vec<Order>);

/// One query, for all layers that ask the same source for the same area.
struct Order {
    layers: Vec<usize>,
    columns: Arc<[String]>,
    pending: Pending<Features>,
}

/// A layer, the part of it that is needed, and the columns.
pub type Want<'a> = (&'a Layer, &'a Scope, &'a [String]);

impl Prefetch {
    pub fn order(view: &View, wants: &[Want<'_>]) -> Result<Self> {
        let likeness = |want: &Want<'_>| -> (Option<*const ()>, [Rect; 2]) {
            (want.0.source.as_ref().map(|source| Arc::as_ptr(source).cast()), [want.1.buffered, want.1.unbuffered])
        };
        let mut orders: Vec<Order> = Vec::new();
        for want @ (layer, scope, _) in wants {
            let is_ordered = orders.iter().any(|order| order.layers.contains(&layer.number));
            let Some(source) = layer.source.as_ref().filter(|source| source.is_remote() && !is_ordered) else {
                continue;
            };
            let alike = || wants.iter().filter(|other| likeness(other) == likeness(want));
            let mut columns: Vec<String> = Vec::new();
            for name in alike().flat_map(|other| other.2) {
                columns.extend((!columns.contains(name)).then(|| name.clone()));
            }
            let pending = source.order(&scope.query(view, &columns)).map_err(|error| layer.blame(error))?;
            let layers = alike().map(|other| other.0.number).collect();
            orders.extend(pending.map(|pending| Order { layers, columns: columns.into(), pending }));
        }
        Ok(Self(orders))
    }

    /// The layer's features, and the columns that they have: those asked for, and perhaps more, in any order.
    pub fn take(
        &mut self,
        view: &View,
        (layer, scope, columns): Want<'_>,
    ) -> Result<(Features, Option<Arc<[String]>>)> {
        let Some(position) = self.0.iter().position(|order| order.layers.contains(&layer.number)) else {
            return Ok((layer.features(scope, view, columns)?, None));
        };
        let order = &mut self.0[position];
        let (features, took) = order.pending.wait(&view.cancellation).map_err(|error| layer.blame(error))?;
        let columns = order.columns.clone();
        order.layers.retain(|&number| number != layer.number);
        // A shared query counts once.
        let is_last = order.layers.is_empty();
        layer.stats.add_query(if is_last { took } else { Default::default() }, features.len());
        if is_last {
            self.0.remove(position);
        }
        Ok((features, Some(columns)))
    }
}
