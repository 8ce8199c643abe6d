//! The threads that draw, and the bounded queue in front of them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};
use crate::threads;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Priority {
    /// Somebody is waiting.
    Client = 0,
    Refresh = 1,
}

struct Job {
    wanted: Box<dyn Fn() -> bool + Send>,
    work: Box<dyn FnOnce() + Send>,
}

#[derive(Default)]
struct Shared {
    waiting: Mutex<[VecDeque<Job>; 2]>,
    arrived: Condvar,
    /// How many jobs of all lanes are under way.
    running: Arc<AtomicUsize>,
}

pub(super) struct Queue {
    shared: Arc<Shared>,
    limit: usize,
}

/// A queue with its own threads for each lane, started when it is first used.
pub(super) struct Queues {
    lanes: Mutex<foldhash::HashMap<String, Arc<Queue>>>,
    running: Arc<AtomicUsize>,
    threads: usize,
    limit: usize,
}

impl Queues {
    pub fn new(threads: usize, limit: usize) -> Self {
        Self { lanes: Mutex::default(), running: Arc::default(), threads, limit }
    }

    pub fn of(&self, lane: &str) -> Result<Arc<Queue>> {
        let mut lanes = self.lanes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(queue) = lanes.get(lane) {
            return Ok(queue.clone());
        }
        let queue = Arc::new(Queue::start("render", self.threads, self.limit, self.running.clone())?);
        Ok(lanes.entry(lane.to_owned()).or_insert(queue).clone())
    }

    pub fn is_working(&self) -> bool {
        self.running.load(Relaxed) > 0
    }

    /// By priority.
    pub fn lengths(&self) -> [usize; 2] {
        let lanes = self.lanes.lock().unwrap_or_else(PoisonError::into_inner);
        [0, 1].map(|priority| lanes.values().map(|queue| queue.shared.waiting()[priority].len()).sum())
    }
}

impl Shared {
    fn waiting(&self) -> MutexGuard<'_, [VecDeque<Job>; 2]> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self) {
        // With a lower priority for drawing, cached tiles stay quick while every core is busy. Only Linux sets it for
        // one thread and not the process.
        #[cfg(target_os = "linux")]
        // SAFETY: FFI, with no pointers.
        unsafe {
            libc::nice(10);
        }
        loop {
            let waiting = self.arrived.wait_while(self.waiting(), |lines| lines.iter().all(VecDeque::is_empty));
            let job = waiting.unwrap_or_else(PoisonError::into_inner).iter_mut().find_map(VecDeque::pop_front);
            if let Some(job) = job {
                self.running.fetch_add(1, Relaxed);
                (job.work)();
                self.running.fetch_sub(1, Relaxed);
            }
        }
    }
}

impl Queue {
    /// One that is not a lane for drawing.
    pub fn standalone(threads: usize, limit: usize) -> Result<Self> {
        Self::start("store", threads, limit, Arc::default())
    }

    /// `limit` jobs of each priority may wait.
    fn start(name: &str, threads: usize, limit: usize, running: Arc<AtomicUsize>) -> Result<Self> {
        let shared = Arc::new(Shared { running, ..Shared::default() });
        for _ in 0..threads {
            let (shared, builder) = (shared.clone(), threads::with_deep_stack().name(name.to_owned()));
            builder.spawn(move || shared.work()).map_err(threads::not_started)?;
        }
        Ok(Self { shared, limit })
    }

    /// `work` is always run, and must end at once when it is not `wanted`; such jobs do not count against the limit.
    pub fn push(
        &self,
        priority: Priority,
        wanted: impl Fn() -> bool + Send + 'static,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let line = &mut self.shared.waiting()[priority as usize];
        if line.len() >= self.limit * 4
            || (line.len() >= self.limit && line.iter().filter(|job| (job.wanted)()).count() >= self.limit)
        {
            return Err(Error::unavailable("the server is busy: too many renders are waiting"));
        }
        line.push_back(Job { wanted: Box::new(wanted), work: Box::new(work) });
        self.shared.arrived.notify_one();
        Ok(())
    }
}
