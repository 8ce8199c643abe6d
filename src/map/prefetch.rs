//! Asking remote sources for all of a view's layers at its start, so that later ones arrive while earlier ones draw.

use std::sync::Arc;
use std::time::Duration;

use super::{Layer, QueryArea, View};
use crate::error::Result;
use crate::source::Features;
use crate::source::Pending;

/// Dropping it cancels the queries that have not ended.
#[derive(Default)]
pub struct Prefetch {
    queries: Vec<SharedQuery>,
}

/// One query, for all layers that ask the same source for the same area.
struct SharedQuery {
    /// The numbers of the layers that have not yet taken the result.
    layers: Vec<usize>,
    columns: Arc<[String]>,
    pending: Pending<Features>,
}

/// What a layer needs from its source.
#[derive(Clone, Copy)]
pub struct LayerRequest<'a> {
    pub layer: &'a Layer,
    pub area: &'a QueryArea,
    pub columns: &'a [String],
}

pub struct Fetched {
    pub features: Features,
    /// The columns of a shared query: those requested and perhaps more, in any order. `None` if exactly as requested.
    pub columns: Option<Arc<[String]>>,
}

impl LayerRequest<'_> {
    fn can_share_query_with(&self, other: &Self) -> bool {
        let (Some(source), Some(other_source)) = (&self.layer.source, &other.layer.source) else { return false };
        Arc::ptr_eq(source, other_source)
            && self.area.buffered == other.area.buffered
            && self.area.unbuffered == other.area.unbuffered
    }
}

impl Prefetch {
    pub fn start(view: &View, requests: &[LayerRequest<'_>]) -> Result<Self> {
        let mut prefetch = Self::default();
        for request @ LayerRequest { layer, area, .. } in requests {
            let Some(source) = layer.source.as_ref().filter(|source| source.is_remote()) else { continue };
            if prefetch.position_of(layer).is_some() {
                continue;
            }

            let mut layers = Vec::new();
            let mut columns: Vec<String> = Vec::new();
            for sharer in requests.iter().filter(|other| other.can_share_query_with(request)) {
                layers.push(sharer.layer.number);
                for name in sharer.columns {
                    if !columns.contains(name) {
                        columns.push(name.clone());
                    }
                }
            }

            if let Some(pending) = source.prefetch(&area.query(view, &columns)).map_err(|error| layer.blame(error))? {
                prefetch.queries.push(SharedQuery { layers, columns: columns.into(), pending });
            }
        }
        Ok(prefetch)
    }

    /// Waits for the layer's query if one was started, and otherwise asks its source now.
    pub fn fetch(&mut self, view: &View, request: LayerRequest<'_>) -> Result<Fetched> {
        let LayerRequest { layer, area, columns } = request;
        let Some(position) = self.position_of(layer) else {
            return Ok(Fetched { features: layer.features(area, view, columns)?, columns: None });
        };

        let query = &mut self.queries[position];
        let (features, took) = query.pending.wait(&view.cancellation).map_err(|error| layer.blame(error))?;
        let columns = Some(query.columns.clone());
        query.layers.retain(|&number| number != layer.number);

        // The time of a shared query counts once, for its last layer.
        let is_last = query.layers.is_empty();
        layer.stats.add_query(if is_last { took } else { Duration::ZERO }, features.len());
        if is_last {
            self.queries.remove(position);
        }
        Ok(Fetched { features, columns })
    }

    fn position_of(&self, layer: &Layer) -> Option<usize> {
        self.queries.iter().position(|query| query.layers.contains(&layer.number))
    }
}
