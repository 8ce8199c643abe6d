//! A statement in a pool's queue, and where its rows go.

use std::time::Duration;

use super::{Rows, Statement};
use crate::error::{Result, contain_panic};
use crate::source::pending::Promise;

pub(super) struct Job {
    pub statement: Statement,
    pub recipient: Box<dyn Recipient>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Urgency {
    /// A thread waits for the rows.
    Awaited,
    /// The rows are needed later.
    Ahead,
    /// The rows are needed later, and there is no room for them now.
    Deferred,
}

/// Takes a statement's rows, on the connection's thread.
pub(super) trait Recipient: Send {
    /// The statement is cancelled once this is false. Like [`Self::urgency`], it is called under the pool's lock.
    fn is_wanted(&self) -> bool;

    fn urgency(&self) -> Urgency {
        Urgency::Awaited
    }

    /// Prepares for an attempt to run the statement. False if rows of an earlier attempt have been handed out.
    fn begin(&mut self) -> bool {
        true
    }

    /// Whether rows go to [`Self::take_row`] as they arrive.
    fn takes_single_rows(&self) -> bool {
        false
    }

    /// No more is read from the server until this returns.
    fn take_row(&mut self, _row: &Rows) {}

    /// Takes the remaining rows, and the time since the statement left the queue.
    fn finish(self: Box<Self>, rows: Result<Rows>, elapsed: Duration);
}

/// Turns all rows at once into a result, with `read`.
pub(super) struct WholeResult<T, F> {
    pub promise: Promise<T>,
    pub read: F,
}

impl<T: Send, F: FnOnce(&Rows) -> Result<T> + Send> Recipient for WholeResult<T, F> {
    fn is_wanted(&self) -> bool {
        self.promise.is_wanted()
    }

    fn finish(self: Box<Self>, rows: Result<Rows>, elapsed: Duration) {
        let Self { promise, read } = *self;
        promise.fulfil(elapsed, || contain_panic(|| read(&rows?)));
    }
}
