//! The rows that have arrived for a render and are not drawn yet, over all its layers and databases.
//!
//! A render sends its queries and reads their rows on one thread, so each thread has one [`ReadAhead`].

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::source::budget::Reservation;
use crate::threads::lock;

/// Queries for later layers are held back at this many bytes.
pub(super) const MAX_BYTES: usize = 8 << 20;
/// A thread that has waited this long for a query may be waiting behind one of its own that is held back.
const STALL_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct ReadAhead {
    bytes: AtomicUsize,
    /// Since when the thread waits for a database.
    waiting_since: Mutex<Option<Instant>>,
}

/// Bytes that count against a read-ahead and the memory budget until this is dropped.
pub(super) struct Claim {
    read_ahead: Arc<ReadAhead>,
    bytes: usize,
    /// `None` if the budget had no room.
    reservation: Option<Reservation>,
}

impl ReadAhead {
    pub fn of_this_thread() -> Arc<Self> {
        thread_local!(static READ_AHEAD: Arc<ReadAhead> = Arc::default());
        READ_AHEAD.with(Arc::clone)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn claim(self: &Arc<Self>, bytes: usize) -> Claim {
        self.bytes.fetch_add(bytes, Relaxed);

        let mut reservation = Reservation::default();
        let reservation = reservation.try_ensure(bytes).then_some(reservation);
        Claim { read_ahead: self.clone(), bytes, reservation }
    }

    /// Calls `wait`, which waits for a database.
    pub fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        *lock(&self.waiting_since) = Some(Instant::now());
        let outcome = wait();
        *lock(&self.waiting_since) = None;
        outcome
    }

    pub fn is_stalled(&self) -> bool {
        lock(&self.waiting_since).is_some_and(|since| since.elapsed() > STALL_TIME)
    }
}

impl Claim {
    pub fn is_within_budget(&self) -> bool {
        self.reservation.is_some()
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.read_ahead.bytes.fetch_sub(self.bytes, Relaxed);
    }
}
