//! Knowing when to give up on a render: at its deadline, or when nobody waits for it any more.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};

/// By default, endless.
#[derive(Clone, Default)]
pub struct Cancellation {
    deadline: Option<(Instant, Duration)>,
    wanted: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

impl Cancellation {
    /// The time starts now.
    pub fn new(limit: Option<Duration>, wanted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        let deadline = limit.and_then(|limit| Some((Instant::now().checked_add(limit)?, limit)));
        Self { deadline, wanted: Some(Arc::new(wanted)) }
    }

    pub fn check(&self) -> Result<()> {
        if let Some((_, limit)) = self.deadline.filter(|deadline| Instant::now() > deadline.0) {
            return Err(Error::unavailable(format!("the render took longer than the limit of {limit:?}")));
        }
        if self.wanted.as_ref().is_some_and(|wanted| !wanted()) {
            return Err(Error::unavailable("the render was given up, as nobody waits for it"));
        }
        Ok(())
    }
}

impl std::fmt::Debug for Cancellation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Patience").field("deadline", &self.deadline).finish_non_exhaustive()
    }
}
