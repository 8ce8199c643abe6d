//! Knowing when to give up on a render: at its deadline, or when nobody waits for it any more.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// The default never cancels.
#[derive(Clone, Default)]
pub struct Cancellation {
    deadline: Option<Deadline>,
    is_wanted: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

#[derive(Clone, Copy, Debug)]
struct Deadline {
    at: Instant,
    /// For the error's message.
    limit: Duration,
}

impl Deadline {
    /// `None` if the limit is too long for the clock.
    fn after(limit: Duration) -> Option<Self> {
        Some(Self { at: Instant::now().checked_add(limit)?, limit })
    }
}

impl Cancellation {
    /// The time limit starts now.
    pub fn new(limit: Option<Duration>, is_wanted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { deadline: limit.and_then(Deadline::after), is_wanted: Some(Arc::new(is_wanted)) }
    }

    /// Fails if the work should stop.
    pub fn check(&self) -> Result<()> {
        if let Some(Deadline { at, limit }) = self.deadline
            && Instant::now() > at
        {
            return Err(Error::timeout(format!("the render took longer than the limit of {limit:?}")));
        }
        if self.is_wanted.as_ref().is_some_and(|is_wanted| !is_wanted()) {
            return Err(Error::unavailable("the render was given up, as nobody waits for it"));
        }
        Ok(())
    }
}

impl std::fmt::Debug for Cancellation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Cancellation").field("deadline", &self.deadline).finish_non_exhaustive()
    }
}
