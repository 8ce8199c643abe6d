//! What a layer has cost since its map was loaded.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

#[derive(Default)]
pub struct LayerStats {
    query_nanos: AtomicU64,
    drawing_nanos: AtomicU64,
    features: AtomicU64,
    queries: AtomicU64,
    too_wide_labels: AtomicU64,
}

pub struct LayerTotals {
    pub query_time: Duration,
    pub drawing_time: Duration,
    pub features: u64,
}

impl LayerStats {
    pub fn add_query(&self, took: Duration, features: usize) {
        self.query_nanos.fetch_add(took.as_nanos() as u64, Relaxed);
        self.features.fetch_add(features as u64, Relaxed);
        self.queries.fetch_add(1, Relaxed);
    }

    pub fn add_too_wide_labels(&self, count: u64) {
        self.too_wide_labels.fetch_add(count, Relaxed);
    }

    /// How often a label was left out of seamless tiles, as its metatiles could not agree on it.
    pub fn too_wide_labels(&self) -> u64 {
        self.too_wide_labels.load(Relaxed)
    }

    pub fn add_drawing(&self, took: Duration) {
        self.drawing_nanos.fetch_add(took.as_nanos() as u64, Relaxed);
    }

    /// `None` if the layer was never queried.
    pub fn totals(&self) -> Option<LayerTotals> {
        (self.queries.load(Relaxed) > 0).then(|| LayerTotals {
            query_time: Duration::from_nanos(self.query_nanos.load(Relaxed)),
            drawing_time: Duration::from_nanos(self.drawing_nanos.load(Relaxed)),
            features: self.features.load(Relaxed),
        })
    }
}
