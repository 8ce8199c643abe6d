//! Reads a layer's features for a view, once for each style that draws them.
//!
//! A source that is slow to ask is asked once if its features fit into a small buffer. Otherwise it is asked again,
//! so that memory does not grow with the number of features.
//!
//! A view that shows the world more than once gets a feature once for each copy, from west to east. The copy is in the
//! shape's `shift`, which a `Projector` applies.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Layer, QueryArea, View};
use crate::crs::Window;
use crate::error::Result;
use crate::source::budget::Reservation;
use crate::source::{Feature, FeatureBuffer, PendingFeatures, Query, Shape, Source, Visitor};

/// The most bytes of features that are kept for another pass.
const MAX_KEPT_BYTES: usize = 24 << 20;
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
    /// One for each of the area's windows.
    states: Vec<State>,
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
    /// `started` has the queries of the area's windows, or nothing if the source has not been asked yet.
    pub(super) fn new(columns: Arc<[String]>, passes: usize, started: Vec<Box<dyn PendingFeatures>>) -> Self {
        let states = started.into_iter().map(State::Started).collect();
        Self { columns, passes_left: passes, counted_for: None, states }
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

    /// Asks the source for a part of the area, apart from the passes over the whole.
    pub fn read_part(&self, layer: &Layer, part: &QueryArea, view: &View, visit: &mut Visitor<'_>) -> Result<()> {
        let counted_for = Some(layer.number);
        Self { counted_for, ..Self::new(self.columns.clone(), 1, Vec::new()) }.read(layer, part, view, visit)
    }

    /// Gives the times of the queries that ran in the background.
    fn make_pass(
        &mut self,
        layer: &Layer,
        area: &QueryArea,
        view: &View,
        visit: &mut Visitor<'_>,
    ) -> Result<Option<Times>> {
        let Some(source) = view.source_of(layer) else { return Ok(None) };
        self.passes_left = self.passes_left.saturating_sub(1);
        self.states.resize_with(area.windows.len(), || State::Unasked);

        let mut total: Option<Times> = None;
        let mut copy = Shape::default();
        for (index, (window, state)) in area.windows.iter().zip(&mut self.states).enumerate() {
            let query = area.query_of(window, view, &self.columns);
            let earlier = &area.windows[..index];

            let times = if window.shift == 0.0 && earlier.iter().all(|other| other.shift != 0.0) {
                state.read(source, &query, self.passes_left, visit)?
            } else {
                let mut visit_copy = |feature: Feature<'_>| visit_in_window(feature, window, earlier, &mut copy, visit);
                state.read(source, &query, self.passes_left, &mut visit_copy)?
            };
            total = total.into_iter().chain(times).reduce(Times::plus);
        }
        Ok(total)
    }
}

/// Hands on a feature in the window's copy of the world, unless one of the `earlier` windows has done so.
fn visit_in_window(
    feature: Feature<'_>,
    window: &Window,
    earlier: &[Window],
    copy: &mut Shape,
    visit: &mut Visitor<'_>,
) -> Result<()> {
    if earlier.iter().any(|other| other.shift == window.shift && other.extent.intersects(&feature.shape.bounds)) {
        return Ok(());
    }
    if window.shift == 0.0 {
        return visit(feature);
    }

    copy.repeat(feature.shape, window.shift);
    visit(Feature { shape: copy, ..feature })
}

impl Times {
    fn plus(self, other: Self) -> Self {
        Self { query: self.query + other.query, waited: self.waited + other.waited }
    }
}

impl State {
    /// Makes one pass over the features of one window. Gives the times of a query that ran in the background.
    fn read(
        &mut self,
        source: &dyn Source,
        query: &Query<'_>,
        passes_left: usize,
        visit: &mut Visitor<'_>,
    ) -> Result<Option<Times>> {
        if let State::Kept(kept) = self {
            return kept.buffer.replay(visit).map(|()| None);
        }

        let state = std::mem::replace(self, State::TooMany);
        let is_worth_keeping = passes_left > 0 && !source.is_quick_to_ask() && !matches!(state, State::TooMany);
        let mut pending = match state {
            State::Started(pending) => Some(pending),
            _ => source.start_features(query)?,
        };

        let start_time = pending.as_mut().map(|pending| pending.wait_for_start(query.cancellation)).transpose()?;
        let is_slow = start_time.is_some_and(|time| time >= SLOW_START);
        let max_bytes = if is_slow { MAX_KEPT_BYTES_IF_SLOW } else { MAX_KEPT_BYTES };

        let ask = |visit: &mut Visitor<'_>| match pending {
            Some(pending) => {
                let times = pending.read(query.cancellation, visit)?;
                Ok(Some(Times { query: times.working, waited: times.waited }))
            }
            None => source.features(query, visit).map(|()| None),
        };
        if !is_worth_keeping {
            return ask(visit);
        }

        let mut kept = Some(KeptFeatures::default());
        let times = ask(&mut |feature| {
            kept.take_if(|kept| !kept.add(feature, max_bytes));
            visit(feature)
        })?;
        *self = kept.map_or(State::TooMany, State::Kept);
        Ok(times)
    }
}
