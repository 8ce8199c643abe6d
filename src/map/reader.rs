//! Reads a layer's features for a view, once for each style that draws them.
//!
//! A source that is slow to ask is asked once if its features fit into a small buffer. Otherwise it is asked again,
//! so that memory does not grow with the number of features.

use std::sync::Arc;
use std::time::Instant;

use super::{Layer, QueryArea, View};
use crate::error::Result;
use crate::source::budget::Reservation;
use crate::source::{Feature, FeatureBuffer, PendingFeatures, Visitor};

/// The most bytes of features that are kept for another pass.
const MAX_KEPT_BYTES: usize = 8 << 20;

pub struct FeatureReader {
    /// The columns of the features. A query that layers share has those of all.
    pub columns: Arc<[String]>,
    /// How many more times the features will be read.
    passes_left: usize,
    state: State,
}

enum State {
    Unasked,
    /// The source is at work on the query.
    Started(Box<dyn PendingFeatures>),
    Kept(KeptFeatures),
    /// The features did not fit into the buffer.
    TooMany,
}

#[derive(Default)]
struct KeptFeatures {
    buffer: FeatureBuffer,
    reservation: Reservation,
}

impl KeptFeatures {
    /// False if there is no room for the feature.
    fn add(&mut self, feature: Feature<'_>) -> bool {
        self.buffer.push(feature);
        let size = self.buffer.size();
        size <= MAX_KEPT_BYTES && self.reservation.try_ensure(size)
    }
}

impl FeatureReader {
    pub(super) fn new(columns: Arc<[String]>, passes: usize, started: Option<Box<dyn PendingFeatures>>) -> Self {
        Self { columns, passes_left: passes, state: started.map_or(State::Unasked, State::Started) }
    }

    /// Makes one pass over the features, and adds its time to the layer's statistics.
    pub fn read(&mut self, layer: &Layer, area: &QueryArea, view: &View, visit: &mut Visitor<'_>) -> Result<()> {
        let started = Instant::now();
        let mut first_arrived = None;
        let mut count = 0;

        let read = self.read_untimed(layer, area, view, &mut |feature| {
            first_arrived.get_or_insert_with(Instant::now);
            count += 1;
            visit(feature)
        });

        // Features are drawn as they come, so only the wait for the first can be told apart from drawing.
        let first_arrived = first_arrived.unwrap_or_else(Instant::now);
        layer.stats.add_query(first_arrived - started, count);
        layer.stats.add_drawing(first_arrived.elapsed());
        read.map_err(|error| layer.add_context(error))
    }

    fn read_untimed(&mut self, layer: &Layer, area: &QueryArea, view: &View, visit: &mut Visitor<'_>) -> Result<()> {
        let Some(source) = &layer.source else { return Ok(()) };
        self.passes_left = self.passes_left.saturating_sub(1);
        if let State::Kept(kept) = &self.state {
            return kept.buffer.replay(visit);
        }

        let state = std::mem::replace(&mut self.state, State::TooMany);
        let is_worth_keeping = self.passes_left > 0 && !source.is_quick_to_ask() && !matches!(state, State::TooMany);
        let ask = |visit: &mut Visitor<'_>| match state {
            State::Started(pending) => pending.read(&view.cancellation, visit),
            _ => source.features(&area.query(view, &self.columns), visit),
        };
        if !is_worth_keeping {
            return ask(visit);
        }

        let mut kept = Some(KeptFeatures::default());
        ask(&mut |feature| {
            kept.take_if(|kept| !kept.add(feature));
            visit(feature)
        })?;
        self.state = kept.map_or(State::TooMany, State::Kept);
        Ok(())
    }
}
