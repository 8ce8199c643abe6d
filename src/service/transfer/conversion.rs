//! Runs conversions on threads of their own, a few at a time, so that they hold up no tile and no query.

use std::sync::Arc;

use tokio::sync::{Semaphore, SemaphorePermit, oneshot};

use crate::error::{Error, Result, contain_panic};
use crate::threads::{self, Cancellation};

const MAX_RUNNING: usize = 2;
/// Each of these may have a temporary file.
const MAX_ADMITTED: usize = 16;

static RUNNING: Semaphore = Semaphore::const_new(MAX_RUNNING);
static ADMITTED: Semaphore = Semaphore::const_new(MAX_ADMITTED);

/// A place among the uploads and downloads that are under way.
pub struct Admission {
    _permit: SemaphorePermit<'static>,
}

impl Admission {
    pub fn new() -> Result<Self> {
        let permit = ADMITTED.try_acquire().map_err(|_| Error::busy("too many uploads and downloads are under way"))?;
        Ok(Self { _permit: permit })
    }

    /// Waits for its turn. The work is cancelled if the client leaves.
    pub async fn convert<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Cancellation) -> T + Send + 'static,
    ) -> Result<T> {
        let turn = RUNNING.acquire().await.map_err(|_| Error::unavailable("the server is stopping"))?;

        // A client that disconnects drops this future.
        let waiting = Arc::new(());
        let awaited = Arc::downgrade(&waiting);
        let cancellation = Cancellation::new(None, move || awaited.strong_count() > 0);
        on_own_thread(move || {
            let _turn = turn;
            work(&cancellation)
        })
        .await
    }
}

/// The thread's stack is deep enough to load a map.
pub async fn on_own_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let (sender, outcome) = oneshot::channel();
    let run = move || {
        // Sending fails only if the client has gone.
        let _ = sender.send(contain_panic(|| Ok(work())));
    };
    threads::with_deep_stack().name("transfer".to_owned()).spawn(run).map_err(threads::not_started)?;
    outcome.await.map_err(|_| Error::new("a thread failed"))?
}
