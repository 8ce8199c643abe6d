//! The counters and histograms behind `/metrics`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Served;

#[derive(Default)]
pub struct Metrics {
    /// Indexed by [`Served`].
    served: [AtomicU64; 3],
    rendered: AtomicU64,
    failed: AtomicU64,
    refused: AtomicU64,
    pub render_seconds: Histogram,
    pub request_seconds: Histogram,
}

/// Counts durations: a bucket for each of the `BOUNDS`, and one for all that are longer.
#[derive(Default)]
pub struct Histogram {
    counts: [AtomicU64; Histogram::BOUNDS.len() + 1],
    nanos: AtomicU64,
}

impl Metrics {
    pub(super) fn count_served(&self, from: Served) {
        self.served[from as usize].fetch_add(1, Relaxed);
    }

    pub(super) fn count_render(&self) {
        self.rendered.fetch_add(1, Relaxed);
    }

    pub(super) fn count_failure(&self) {
        self.failed.fetch_add(1, Relaxed);
    }

    pub(super) fn count_refusal(&self) {
        self.refused.fetch_add(1, Relaxed);
    }

    pub fn served_from(&self, from: Served) -> u64 {
        self.served[from as usize].load(Relaxed)
    }

    /// How many renders there were that succeeded, that failed, and that found the queue full.
    pub fn renders(&self) -> [u64; 3] {
        [&self.rendered, &self.failed, &self.refused].map(|count| count.load(Relaxed))
    }
}

impl Histogram {
    /// In seconds.
    pub const BOUNDS: [f64; 11] = [0.001, 0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];

    pub fn record(&self, took: Duration) {
        let bucket = Self::BOUNDS.partition_point(|&bound| bound < took.as_secs_f64());
        self.counts[bucket].fetch_add(1, Relaxed);
        self.nanos.fetch_add(took.as_nanos() as u64, Relaxed);
    }

    /// The cumulative count of each bucket, as Prometheus wants it, and the sum of all durations.
    pub fn read(&self) -> (Vec<u64>, Duration) {
        let totals = self.counts.iter().scan(0, |total, count| {
            *total += count.load(Relaxed);
            Some(*total)
        });
        (totals.collect(), Duration::from_nanos(self.nanos.load(Relaxed)))
    }
}
