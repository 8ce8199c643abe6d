//! How many threads are worth starting, and how they are started.

mod cancellation;
mod parallel;
mod pool;

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Builder};

pub use cancellation::Cancellation;
pub use parallel::{Busy, Scope, Task, Threads};
pub use pool::Pool;

use crate::error::{Error, Result};

/// As much stack as a main thread has: expressions and layers nest.
const STACK_SIZE: usize = 8 << 20;

pub fn cores() -> usize {
    // Cached, as the standard library reads several cgroup files for each answer.
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// For a thread that loads or draws a map.
pub fn with_deep_stack() -> Builder {
    Builder::new().stack_size(STACK_SIZE)
}

/// Starts `work` on a thread with a deep stack, and returns a function that waits for its result.
pub fn beside<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> impl FnOnce() -> Result<T> + 'scope {
    let thread = with_deep_stack().spawn_scoped(scope, work);
    || thread.map_err(not_started)?.join().map_err(|_| Error::new("a thread failed"))
}

pub fn not_started(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("a thread cannot be started: {cause}"))
}

/// Locks a mutex even if a thread panicked while holding it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
