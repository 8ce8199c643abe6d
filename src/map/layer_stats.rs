//! What a layer has cost since its map was loaded.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

#[derive(Default)]
pub struct LayerStats {
    query_nanos: AtomicU64,
    drawing_nanos: AtomicU64,
    features: AtomicU64,
    uses: AtomicU64,
}

impl LayerStats {
    pub fn add_query(&self, took: Duration, features: usize) {
        self.query_nanos.fetch_add(took.as_nanos() as u64, Relaxed);
        self.features.fetch_add(features as u64, Relaxed);
        self.uses.fetch_add(1, Relaxed);
    }

    pub fn add_drawing(&self, took: Duration) {
        self.drawing_nanos.fetch_add(took.as_nanos() as u64, Relaxed);
    }

    /// The time of its queries, the number of features, and the time of drawing. `None` if it was never asked.
    pub fn totals(&self) -> Option<(Duration, u64, Duration)> {
        let [query, drawing] =
            [&self.query_nanos, &self.drawing_nanos].map(|it| Duration::from_nanos(it.load(Relaxed)));
        (self.uses.load(Relaxed) > 0).then(|| (query, self.features.load(Relaxed), drawing))
    }
}
