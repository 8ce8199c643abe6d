//! Spreads the work for one image over cores that nothing else draws on.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, mpsc};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::{STACK_SIZE, cores, lock};
use crate::error::{Result, contain_panic};

/// How many threads of the process are drawing, borrowed ones included.
static BUSY: AtomicUsize = AtomicUsize::new(0);

/// Counts one thread as drawing, until it is dropped.
pub struct Busy(());

impl Busy {
    pub fn start() -> Self {
        BUSY.fetch_add(1, Relaxed);
        Self(())
    }

    /// `None` if `limit` threads are drawing already.
    fn start_below(limit: usize) -> Option<Self> {
        BUSY.fetch_update(Relaxed, Relaxed, |busy| (busy < limit).then_some(busy + 1)).ok().map(|_| Self(()))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        BUSY.fetch_sub(1, Relaxed);
    }
}

/// Permission to borrow threads while fewer than this many draw in the process. The borrower must hold a [`Busy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threads(usize);

impl Threads {
    /// All work stays on the calling thread.
    pub const ONE: Self = Self(1);

    pub fn up_to(limit: usize) -> Self {
        Self(limit.max(1))
    }

    /// How many threads could work now, with the calling one.
    pub fn available(self) -> usize {
        1 + self.0.saturating_sub(BUSY.load(Relaxed).max(1))
    }

    /// The result of `work` for each item, in order. An error or a panic in any fails all.
    pub fn map<T: Send, R: Send>(self, items: Vec<T>, work: impl Fn(T) -> Result<R> + Send + Sync) -> Result<Vec<R>> {
        self.scope(|scope| scope.start(items, work).finish())
    }

    /// Lets `body` start tasks that borrow from its caller. Returns when no thread works on them any more.
    pub fn scope<'scope, R>(self, body: impl FnOnce(Scope<'_, 'scope>) -> R) -> R {
        match self.pool() {
            Some(pool) => pool.in_place_scope(|pool| body(Scope { limit: self.0, pool: Some(pool) })),
            None => body(Scope { limit: self.0, pool: None }),
        }
    }

    /// The threads to borrow. They are kept, as each has caches that are slow to fill, such as PROJ's.
    fn pool(self) -> Option<&'static ThreadPool> {
        static POOL: OnceLock<Option<ThreadPool>> = OnceLock::new();
        if self == Self::ONE {
            return None;
        }

        let start = || {
            let builder = ThreadPoolBuilder::new().num_threads(self.0.max(cores()) - 1).stack_size(STACK_SIZE);
            let pool = builder.thread_name(|_| "parallel".to_owned()).build();
            pool.inspect_err(|cause| tracing::warn!("each image is drawn by one thread: {cause}")).ok()
        };
        POOL.get_or_init(start).as_ref()
    }
}

#[derive(Clone, Copy)]
pub struct Scope<'p, 'scope> {
    limit: usize,
    pool: Option<&'p rayon_core::Scope<'scope>>,
}

/// An item's index, and its result.
type Outcome<R> = (usize, Result<R>);

/// Items that threads take one by one.
struct Queue<'scope, T, R> {
    items: Mutex<VecDeque<(usize, T)>>,
    work: Box<dyn Fn(T) -> Result<R> + Send + Sync + 'scope>,
}

/// Work that borrowed threads have begun.
pub struct Task<'scope, T, R> {
    queue: Arc<Queue<'scope, T, R>>,
    outcomes: mpsc::Receiver<Outcome<R>>,
}

impl<'scope> Scope<'_, 'scope> {
    /// Hands the items to the threads that are idle now, if there are any, and returns at once.
    pub fn start<T: Send + 'scope, R: Send + 'scope>(
        self,
        items: Vec<T>,
        work: impl Fn(T) -> Result<R> + Send + Sync + 'scope,
    ) -> Task<'scope, T, R> {
        let wanted = items.len().saturating_sub(1);
        let items = Mutex::new(items.into_iter().enumerate().collect());
        let queue = Arc::new(Queue { items, work: Box::new(work) });
        let (sender, outcomes) = mpsc::channel();

        for _ in 0..wanted {
            let Some(pool) = self.pool else { break };
            let Some(busy) = Busy::start_below(self.limit) else { break };

            let (queue, sender, limit) = (queue.clone(), sender.clone(), self.limit);
            pool.spawn(move |_| {
                // A render that has begun meanwhile gets the core back after the current item.
                while BUSY.load(Relaxed) <= limit
                    && let Some(outcome) = queue.work_on_next()
                    && sender.send(outcome).is_ok()
                {}

                // The sender goes last, so that the thread counts as idle when the task is finished.
                drop((queue, busy));
                drop(sender);
            });
        }
        Task { queue, outcomes }
    }
}

impl<T, R> Queue<'_, T, R> {
    fn work_on_next(&self) -> Option<Outcome<R>> {
        let (index, item) = lock(&self.items).pop_front()?;
        let result = contain_panic(|| (self.work)(item));
        if result.is_err() {
            lock(&self.items).clear();
        }
        Some((index, result))
    }
}

impl<T, R> Task<'_, T, R> {
    /// Works on the items that are left, and waits for the others.
    pub fn finish(self) -> Result<Vec<R>> {
        let mut outcomes: Vec<Outcome<R>> = std::iter::from_fn(|| self.queue.work_on_next()).collect();
        outcomes.extend(self.outcomes);

        outcomes.sort_by_key(|(index, _)| *index);
        outcomes.into_iter().map(|(_, result)| result).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::thread;

    use super::*;
    use crate::error::Error;

    /// One test, as the count of busy threads belongs to the process.
    #[test]
    fn only_idle_threads_are_borrowed_and_their_failures_fail_the_whole() {
        // High enough that other tests cannot use it up.
        let threads = Threads::up_to(64);
        let caller = thread::current().id();
        let _busy = Busy::start();

        assert_eq!(threads.map((1..=5).collect(), |number| Ok(number * number)).unwrap(), [1, 4, 9, 16, 25]);

        let fail_elsewhere = |fail: fn() -> Result<()>| {
            let all_started = Barrier::new(2);
            let work = |()| {
                all_started.wait();
                if thread::current().id() == caller { Ok(()) } else { fail() }
            };
            threads.map(vec![(); 2], work).unwrap_err().to_string()
        };
        assert!(fail_elsewhere(|| Err(Error::new("no such row"))).contains("no such row"));
        assert!(fail_elsewhere(|| std::panic::resume_unwind(Box::new(()))).contains("a bug in Kachel"));

        let _others: Vec<Busy> = (1..64).map(|_| Busy::start()).collect();
        assert_eq!(threads.available(), 1);
        assert_eq!(threads.map(vec![(); 50], |()| Ok(thread::current().id())).unwrap(), [caller; 50]);
    }
}
