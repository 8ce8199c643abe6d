//! Results that a source works out in the background while its caller does something else.

use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::Duration;

use super::Visitor;
use crate::error::Result;
use crate::geometry::Rect;
use crate::threads::Cancellation;
use crate::threads::lock;

/// How often a waiting thread checks whether its work has been cancelled.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A search for a source's extent, which may still be running.
pub trait PendingExtent: Send + Sync {
    /// An error if the search is slow. The search then goes on, for a later caller.
    fn wait_briefly(&self) -> Result<Rect>;
}

/// A query for features that a source has started. Dropping it cancels the query.
pub trait PendingFeatures: Send {
    /// Waits until there are features or the query has ended. Gives the time that the source worked for that.
    fn wait_for_start(&mut self, cancellation: &Cancellation) -> Result<Duration>;

    /// Hands `visit` the features as they arrive.
    ///
    /// The query keeps its connection meanwhile, so `visit` must not wait for another query.
    fn read(self: Box<Self>, cancellation: &Cancellation, visit: &mut Visitor<'_>) -> Result<QueryTimes>;
}

pub struct QueryTimes {
    /// How long the source worked on the query, without the time for which the reader held it back.
    pub working: Duration,
    /// How long the reader waited for features.
    pub waited: Duration,
}

/// A result that is on its way. Dropping the last clone cancels the work.
#[derive(Clone)]
pub struct Pending<T>(Arc<Slot<T>>);

/// The worker's end of a [`Pending`].
pub struct Promise<T>(Weak<Slot<T>>);

struct Slot<T> {
    /// The value, and how long the work took.
    result: Mutex<Option<Result<(T, Duration)>>>,
    filled: Condvar,
}

impl<T> Pending<T> {
    pub fn empty() -> Self {
        Self(Arc::new(Slot { result: Mutex::new(None), filled: Condvar::new() }))
    }

    pub fn promise(&self) -> Promise<T> {
        Promise(Arc::downgrade(&self.0))
    }
}

impl<T: Clone> Pending<T> {
    /// The value, and how long the work took.
    pub fn wait(&self, cancellation: &Cancellation) -> Result<(T, Duration)> {
        let mut result = lock(&self.0.result);
        loop {
            if let Some(result) = &*result {
                return result.clone();
            }
            cancellation.check()?;
            (result, _) = self.0.filled.wait_timeout(result, POLL_INTERVAL).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

impl<T> Promise<T> {
    /// Whether anyone can still take the result.
    pub fn is_wanted(&self) -> bool {
        self.0.strong_count() > 0
    }

    /// Calls `make` only if the result is still wanted.
    pub fn fulfil(self, elapsed: Duration, make: impl FnOnce() -> Result<T>) {
        let Some(slot) = self.0.upgrade() else { return };
        let result = make().map(|value| (value, elapsed));

        *lock(&slot.result) = Some(result);
        slot.filled.notify_all();
    }
}
