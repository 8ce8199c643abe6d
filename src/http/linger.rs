//! Staying awake for a moment after a request. Waking a thread costs more than a cached tile does, and under load
//! the next request is only microseconds away.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

const MOMENT: Duration = Duration::from_micros(60);

/// One for each thread that serves connections.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Linger {
    has_news: AtomicBool,
    is_awake: AtomicBool,
    alarm: Notify,
}

impl Linger {
    pub fn note_request(&self) {
        self.has_news.store(true, Relaxed);
        if !self.is_awake.load(Relaxed) {
            self.is_awake.store(true, Relaxed);
            self.alarm.notify_one();
        }
    }

    /// A thread that gives way to a drawing one gets its turn later than one that sleeps, so it sleeps `while_busy`.
    pub async fn run(&self, while_busy: impl Fn() -> bool) {
        loop {
            self.alarm.notified().await;
            let mut last = Instant::now();
            while last.elapsed() < MOMENT && !while_busy() {
                // Tokio looks at the sockets before it comes back here.
                tokio::task::yield_now().await;
                if self.has_news.swap(false, Relaxed) { last = Instant::now() } else { std::thread::yield_now() }
            }
            self.is_awake.store(false, Relaxed);
        }
    }
}
