//! Reads a layer's features for a view, once for each style that draws them.
//!
//! A source that is slow to ask is asked once if its features fit into a small buffer. Otherwise it is asked again,
//! so that memory does not grow with the number of features.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Layer, QueryArea, View};
use crate::error::Result;
use crate::source::budget::Reservation;
use crate::source::{Feature, FeatureBuffer, PendingFeatures, Visitor};

/// The most bytes of features that are kept for another pass.
const MAX_KEPT_BYTES: usize = 8 << 20;
/// The same for a query that takes [`SLOW_START`] to give its first features, which asking again would take again.
const MAX_KEPT_BYTES_IF_SLOW: usize = 64 << 20;
const SLOW_START: Duration = Duration::from_millis(500);

pub struct FeatureReader {
    /// The columns of the features. A query that layers share has those of all.
    pub columns: Arc<[String]>,
    /// How many more times the features will be read.
    passes_left: usize,
    /// The number of the last layer whose statistics have counted the features.
    counted_for: Option<usize>,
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

#[derive(Clone, Copy)]
struct Times {
    query: Duration,
    /// The part of a pass that was not spent on drawing.
    waited: Duration,
}

#[derive(Default)]
struct KeptFeatures {
    buffer: FeatureBuffer,
    reservation: Reservation,
}

impl KeptFeatures {
    /// False if there is no room for the feature.
    fn add(&mut self, feature: Feature<'_>, max_bytes: usize) -> bool {
        self.buffer.push(feature);
        let size = self.buffer.size();
        size <= max_bytes && self.reservation.try_ensure(size)
    }
}

impl FeatureReader {
    pub(super) fn new(columns: Arc<[String]>, passes: usize, started: Option<Box<dyn PendingFeatures>>) -> Self {
        Self { columns, passes_left: passes, counted_for: None, state: started.map_or(State::Unasked, State::Started) }
    }

    /// Makes one pass over the features, and adds its time to the layer's statistics.
    pub fn read(&mut self, layer: &Layer, area: &QueryArea, view: &View, visit: &mut Visitor<'_>) -> Result<()> {
        let started = Instant::now();
        let mut first_arrived = None;
        let mut count = 0;

        let read = self.make_pass(layer, area, view, &mut |feature| {
            first_arrived.get_or_insert_with(Instant::now);
            count += 1;
            visit(feature)
        });

        // Unless the source has timed itself, only the wait for the first feature can be told apart from drawing.
        let until_first = first_arrived.unwrap_or_else(Instant::now) - started;
        let times =
            read.as_ref().ok().and_then(|times| *times).unwrap_or(Times { query: until_first, waited: until_first });
        let is_first_pass = self.counted_for.replace(layer.number) != Some(layer.number);

        layer.stats.add_query(times.query, if is_first_pass { count } else { 0 });
        layer.stats.add_drawing(started.elapsed().saturating_sub(times.waited));
        read.map(drop).map_err(|error| layer.add_context(error))
    }

    /// Gives the times of a query that ran in the background.
    fn make_pass(
        &mut self,
        layer: &Layer,
        area: &QueryArea,
        view: &View,
        visit: &mut Visitor<'_>,
    ) -> Result<Option<Times>> {
        let Some(source) = &layer.source else { return Ok(None) };
        self.passes_left = self.passes_left.saturating_sub(1);
        if let State::Kept(kept) = &self.state {
            return kept.buffer.replay(visit).map(|()| None);
        }

        let state = std::mem::replace(&mut self.state, State::TooMany);
        let is_worth_keeping = self.passes_left > 0 && !source.is_quick_to_ask() && !matches!(state, State::TooMany);
        let query = area.query(view, &self.columns);
        let mut pending = match state {
            State::Started(pending) => Some(pending),
            _ => source.start_features(&query)?,
        };

        let start_time = pending.as_mut().map(|pending| pending.wait_for_start(&view.cancellation)).transpose()?;
        let is_slow = start_time.is_some_and(|time| time >= SLOW_START);
        let max_bytes = if is_slow { MAX_KEPT_BYTES_IF_SLOW } else { MAX_KEPT_BYTES };

        let ask = |visit: &mut Visitor<'_>| match pending {
            Some(pending) => {
                let times = pending.read(&view.cancellation, visit)?;
                Ok(Some(Times { query: times.working, waited: times.waited }))
            }
            None => source.features(&query, visit).map(|()| None),
        };
        if !is_worth_keeping {
            return ask(visit);
        }

        let mut kept = Some(KeptFeatures::default());
        let times = ask(&mut |feature| {
            kept.take_if(|kept| !kept.add(feature, max_bytes));
            visit(feature)
        })?;
        self.state = kept.map_or(State::TooMany, State::Kept);
        Ok(times)
    }
}
