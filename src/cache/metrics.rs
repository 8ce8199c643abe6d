//! What a server has done since it started.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::Served;

#[derive(Default)]
pub struct Metrics {
    /// By [`Served`].
    served: [AtomicU64; 3],
    rendered: AtomicU64,
    failed: AtomicU64,
    refused: AtomicU64,
    pub render_seconds: Histogram,
    pub request_seconds: Histogram,
}

/// How many times something took up to each of the `BOUNDS`, and longer.
#[derive(Default)]
pub struct Histogram {
    counts: [AtomicU64; 12],
    nanos: AtomicU64,
}

impl Metrics {
    pub(super) fn served(&self, from: Served) {
        self.served[from as usize].fetch_add(1, Relaxed);
    }

    pub(super) fn rendered(&self) {
        self.rendered.fetch_add(1, Relaxed);
    }

    pub(super) fn failed(&self) {
        self.failed.fetch_add(1, Relaxed);
    }

    pub(super) fn refused(&self) {
        self.refused.fetch_add(1, Relaxed);
    }

    pub fn served_from(&self, from: Served) -> u64 {
        self.served[from as usize].load(Relaxed)
    }

    /// Those that were drawn, that failed, and that found the queue full.
    pub fn renders(&self) -> [u64; 3] {
        [&self.rendered, &self.failed, &self.refused].map(|count| count.load(Relaxed))
    }
}

impl Histogram {
    /// In seconds.
    pub const BOUNDS: [f64; 11] = [0.001, 0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];

    pub fn record(&self, took: Duration) {
        self.counts[Self::BOUNDS.partition_point(|&bound| bound < took.as_secs_f64())].fetch_add(1, Relaxed);
        self.nanos.fetch_add(took.as_nanos() as u64, Relaxed);
    }

    /// The running totals up to each bound and in all, and the sum of the times.
    pub fn read(&self) -> (Vec<u64>, Duration) {
        let totals = self.counts.iter().scan(0, |total, count| {
            *total += count.load(Relaxed);
            Some(*total)
        });
        (totals.collect(), Duration::from_nanos(self.nanos.load(Relaxed)))
    }
}
