//! The threads that draw, and the bounded queue in front of them.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};
use crate::threads::{self, Busy, Threads};

/// Abandoned jobs do not count against a queue's limit, until it holds this many times as many jobs.
const HARD_LIMIT_FACTOR: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Priority {
    /// Somebody is waiting.
    Client = 0,
    /// Work in the background, such as replacing stale tiles.
    Refresh = 1,
}

struct Job {
    is_wanted: Box<dyn Fn() -> bool + Send>,
    work: Box<dyn FnOnce() + Send>,
}

/// What a queue's threads do.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Render,
    Store,
    Query,
}

#[derive(Default)]
struct Shared {
    /// Indexed by [`Priority`].
    waiting: Mutex<[VecDeque<Job>; 2]>,
    arrived: Condvar,
}

pub(super) struct Queue {
    shared: Arc<Shared>,
    limit: usize,
}

/// A queue with its own threads for each lane, started when it is first used.
pub(super) struct Queues {
    lanes: Mutex<foldhash::HashMap<String, Arc<Queue>>>,
    threads: usize,
    limit: usize,
}

impl Queues {
    pub fn new(threads: usize, limit: usize) -> Self {
        Self { lanes: Mutex::default(), threads, limit }
    }

    pub fn for_lane(&self, lane: &str) -> Result<Arc<Queue>> {
        let mut lanes = self.lanes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(queue) = lanes.get(lane) {
            return Ok(queue.clone());
        }

        let queue = Arc::new(Queue::start(Purpose::Render, self.threads, self.limit)?);
        Ok(lanes.entry(lane.to_owned()).or_insert(queue).clone())
    }

    /// The threads that one large image may use: no more than a lane has, or than there are cores.
    pub fn threads_for_image(&self) -> Threads {
        Threads::up_to(self.threads.min(threads::cores()))
    }

    /// How many jobs wait in all lanes, by priority.
    pub fn lengths(&self) -> [usize; 2] {
        let lanes = self.lanes.lock().unwrap_or_else(PoisonError::into_inner);
        [0, 1].map(|priority| lanes.values().map(|queue| queue.shared.waiting()[priority].len()).sum())
    }
}

impl Shared {
    fn waiting(&self) -> MutexGuard<'_, [VecDeque<Job>; 2]> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The loop of a worker thread.
    fn work(&self, purpose: Purpose) {
        // Queries get the processor only when tiles do not need it.
        lower_thread_priority(if purpose == Purpose::Query { 19 } else { 10 });
        loop {
            if let Some(job) = self.wait_for_job() {
                let _busy = (purpose == Purpose::Render).then(Busy::start);
                (job.work)();
            }
        }
    }

    /// The oldest job of the highest priority.
    fn wait_for_job(&self) -> Option<Job> {
        let waiting = self.arrived.wait_while(self.waiting(), |waiting| waiting.iter().all(VecDeque::is_empty));
        waiting.unwrap_or_else(PoisonError::into_inner).iter_mut().find_map(VecDeque::pop_front)
    }
}

/// Keeps cache hits quick while every core draws. Only on Linux does `nice` apply to one thread, not the process.
fn lower_thread_priority(niceness: libc::c_int) {
    if cfg!(target_os = "linux") {
        // SAFETY: FFI, with no pointers.
        unsafe { libc::nice(niceness) };
    }
}

impl Queue {
    /// A queue for writes to the store.
    pub fn standalone(threads: usize, limit: usize) -> Result<Self> {
        Self::start(Purpose::Store, threads, limit)
    }

    pub fn for_queries(threads: usize, limit: usize) -> Result<Self> {
        Self::start(Purpose::Query, threads, limit)
    }

    /// `limit` jobs of each priority may wait.
    fn start(purpose: Purpose, threads: usize, limit: usize) -> Result<Self> {
        let name = match purpose {
            Purpose::Render => "render",
            Purpose::Store => "store",
            Purpose::Query => "query",
        };

        let shared = Arc::new(Shared::default());
        for _ in 0..threads {
            let shared = shared.clone();
            let builder = threads::with_deep_stack().name(name.to_owned());
            builder.spawn(move || shared.work(purpose)).map_err(threads::not_started)?;
        }
        Ok(Self { shared, limit })
    }

    /// Fails if the queue is full. Otherwise `work` always runs, and must return at once if it is no longer wanted.
    pub fn push(
        &self,
        priority: Priority,
        is_wanted: impl Fn() -> bool + Send + 'static,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let jobs = &mut self.shared.waiting()[priority as usize];
        if self.is_full(jobs) {
            return Err(Error::busy("the server is busy: too many renders are waiting"));
        }

        jobs.push_back(Job { is_wanted: Box::new(is_wanted), work: Box::new(work) });
        self.shared.arrived.notify_one();
        Ok(())
    }

    fn is_full(&self, jobs: &VecDeque<Job>) -> bool {
        if jobs.len() < self.limit {
            return false;
        }
        jobs.len() >= self.limit * HARD_LIMIT_FACTOR
            || jobs.iter().filter(|job| (job.is_wanted)()).count() >= self.limit
    }
}
