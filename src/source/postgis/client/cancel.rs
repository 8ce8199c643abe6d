//! Cancelling a statement without waiting for ever. A cancel request blocks until the server answers it, so it is sent
//! from a thread of its own, which can be left behind.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::time::{Duration, Instant};

use super::libpq::CancelRequest;

/// How long a cancelled statement may take to end before its connection is given up.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// A request that arrives before its statement has started has no effect, so it is repeated.
const REPEAT_INTERVAL: Duration = Duration::from_millis(250);
/// While this many requests are unanswered, no more are sent.
const MAX_UNANSWERED: usize = 128;

static UNANSWERED: AtomicUsize = AtomicUsize::new(0);

/// The attempts to cancel one statement.
#[derive(Default)]
pub(super) struct CancelAttempts {
    deadline: Option<Instant>,
    /// When the last request was sent, and a channel that closes when it has been answered.
    last: Option<(Instant, Receiver<()>)>,
}

impl CancelAttempts {
    /// Sends a request, unless the last is unanswered or recent.
    pub fn request(&mut self, make: impl FnOnce() -> Option<CancelRequest>) {
        self.deadline.get_or_insert_with(|| Instant::now() + GRACE_PERIOD);
        let is_due = self.last.as_ref().is_none_or(|(sent, answered)| {
            sent.elapsed() > REPEAT_INTERVAL && answered.try_recv() == Err(TryRecvError::Disconnected)
        });
        if !is_due || UNANSWERED.load(Relaxed) >= MAX_UNANSWERED {
            return;
        }
        let Some(request) = make() else { return };

        let (waiting, answered) = mpsc::channel();
        let send = move || {
            UNANSWERED.fetch_add(1, Relaxed);
            request.send();
            UNANSWERED.fetch_sub(1, Relaxed);
            drop(waiting);
        };
        if std::thread::Builder::new().name("postgres-cancel".to_owned()).spawn(send).is_ok() {
            self.last = Some((Instant::now(), answered));
        }
    }

    pub fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// Waits for the answer to the last request until the grace period ends. False if it is still unanswered.
    pub fn finish(self) -> bool {
        let (Some(deadline), Some((_, answered))) = (self.deadline, self.last) else { return true };
        let left = deadline.saturating_duration_since(Instant::now());
        answered.recv_timeout(left) == Err(mpsc::RecvTimeoutError::Disconnected)
    }
}
