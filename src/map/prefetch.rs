//! Asking remote sources for all of a view's layers at its start, so that later ones arrive while earlier ones draw.

use super::{FeatureReader, Layer, QueryArea, View};
use crate::error::Result;
use crate::source::{Query, Wanted};

/// Dropping it cancels the queries that have not ended.
#[derive(Default)]
pub struct Prefetch {
    queries: Vec<SharedQuery>,
}

/// One query, for all layers that ask the same source for the same area.
struct SharedQuery {
    /// The numbers of the layers that have not yet read the features.
    layers: Vec<usize>,
    /// `None` while a layer has taken it.
    reader: Option<FeatureReader>,
}

/// What a layer needs from its source.
#[derive(Clone, Copy)]
pub struct LayerRequest<'a> {
    pub layer: &'a Layer,
    pub area: &'a QueryArea,
    pub columns: &'a [String],
    pub wanted: Option<&'a Wanted>,
    /// How many times it reads the features.
    pub passes: usize,
}

impl LayerRequest<'_> {
    fn can_share_query_with(&self, other: &Self) -> bool {
        self.layer.has_source_of(other.layer)
            && self.area.windows == other.area.windows
            && self.area.unbuffered == other.area.unbuffered
            && self.area.order == other.area.order
    }
}

impl Prefetch {
    pub fn start(view: &View, requests: &[LayerRequest<'_>]) -> Result<Self> {
        let mut prefetch = Self::default();
        for request @ LayerRequest { layer, area, .. } in requests {
            let Some(source) = view.source_of(layer).filter(|source| source.is_remote()) else { continue };
            if prefetch.position_of(layer).is_some() {
                continue;
            }

            let mut layers = Vec::new();
            let mut columns: Vec<String> = Vec::new();
            let mut wanted = Some(Wanted::default());
            let mut passes = 0;
            for sharer in requests.iter().filter(|other| other.can_share_query_with(request)) {
                layers.push(sharer.layer.number);
                wanted = wanted.zip(sharer.wanted).map(|(so_far, more)| so_far.or(more));
                passes += sharer.passes;
                for name in sharer.columns {
                    if !columns.contains(name) {
                        columns.push(name.clone());
                    }
                }
            }

            let mut started = Vec::new();
            for window in &area.windows {
                let query = Query { wanted: wanted.as_ref(), ..area.query_of(window, view, &columns) };
                started.extend(source.start_features(&query).map_err(|error| layer.add_context(error))?);
            }
            if started.len() == area.windows.len() {
                let reader = FeatureReader::new(columns.into(), passes, started);
                prefetch.queries.push(SharedQuery { layers, reader: Some(reader) });
            }
        }
        Ok(prefetch)
    }

    /// The reader of the layer's query if one was started, and otherwise one that asks the source when it is read.
    pub fn take(&mut self, request: LayerRequest<'_>) -> FeatureReader {
        let started = self.position_of(request.layer).and_then(|position| self.queries[position].reader.take());
        started.unwrap_or_else(|| FeatureReader::new(request.columns.into(), request.passes, Vec::new()))
    }

    /// Keeps the reader that a layer took, if other layers share its query.
    pub fn give_back(&mut self, layer: &Layer, reader: FeatureReader) {
        self.keep(layer, reader);
        self.release(layer);
    }

    /// Notes that the layer will not read its query again, and ends that if no other layer will.
    pub fn release(&mut self, layer: &Layer) {
        let Some(position) = self.position_of(layer) else { return };
        let query = &mut self.queries[position];

        query.layers.retain(|&number| number != layer.number);
        if query.layers.is_empty() {
            self.queries.remove(position);
        }
    }

    /// Keeps a reader for a layer that will take it again.
    pub fn keep(&mut self, layer: &Layer, reader: FeatureReader) {
        match self.position_of(layer) {
            Some(position) => self.queries[position].reader = Some(reader),
            None => self.queries.push(SharedQuery { layers: vec![layer.number], reader: Some(reader) }),
        }
    }

    fn position_of(&self, layer: &Layer) -> Option<usize> {
        self.queries.iter().position(|query| query.layers.contains(&layer.number))
    }
}
