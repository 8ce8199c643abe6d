//! A query whose rows are read as they arrive.
//!
//! The connection's thread packs rows into chunks, and stops reading from its socket while too many are queued. That
//! holds the server back, and keeps the connection busy. A query that is being read ends by itself. One that is not
//! being read yet could block the query that its render needs first, so it gives way: it is cancelled, and sent again
//! when its turn comes.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::read_ahead::{self, Claim, ReadAhead};
use super::{Chunk, Database, Job, Recipient, Rows, Statement, Urgency};
use crate::error::Result;
use crate::source::pending::{POLL_INTERVAL, QueryTimes};
use crate::threads::{Cancellation, lock};

/// The query that is being read may always queue this many chunks, whatever later layers have queued.
const MIN_CHUNKS: usize = 8;
/// It may queue more while the read-ahead is below this, which leaves the rest to later layers.
const MAX_BYTES_WHILE_READ: usize = read_ahead::MAX_BYTES / 2;
/// The same once half of its statement timeout has passed, which goes on counting while the query is held back.
const MAX_BYTES_IF_SHORT_OF_TIME: usize = 256 << 20;
/// Above this, a query that is not being read is not sent, as it would soon be held back.
const MAX_BYTES_TO_START: usize = read_ahead::MAX_BYTES / 4 * 3;
/// A query that is not being read is held back for at most this long, as it keeps its locks and its snapshot.
const MAX_HOLD: Duration = Duration::from_secs(10);

/// The reader's end. Dropping it cancels the query.
pub struct RowStream {
    database: Arc<Database>,
    statement: Statement,
    channel: Arc<Channel>,
    /// How long the reader has waited for rows.
    waited: Duration,
}

struct Channel {
    read_ahead: Arc<ReadAhead>,
    /// Whether the reader has begun to wait for rows.
    is_read: AtomicBool,
    /// Whether the reader has gone, or the query has given way.
    is_closed: AtomicBool,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    chunks: VecDeque<(Chunk, Claim)>,
    /// Whether the reader has taken a chunk. The query cannot be sent again after that.
    has_handed_out: bool,
    /// How long the database took for the first chunk.
    start_time: Duration,
    end: Option<End>,
}

enum End {
    /// With the database's time.
    Finished(Result<Duration>),
    GaveWay,
}

/// The connection's end.
struct RowWriter {
    database: Arc<Database>,
    channel: Arc<Channel>,
    chunk: Chunk,
    started: Instant,
    held_back: Duration,
    /// Whether the pool counts on this connection for a query that waits.
    is_promised: bool,
}

impl Channel {
    /// Queues the statement, with a new channel for its rows.
    fn open(database: &Arc<Database>, statement: Statement) -> Arc<Self> {
        let channel = Arc::new(Self {
            read_ahead: ReadAhead::of_this_thread(),
            is_read: AtomicBool::new(false),
            is_closed: AtomicBool::new(false),
            queue: Mutex::default(),
            changed: Condvar::new(),
        });

        let writer = RowWriter {
            database: database.clone(),
            channel: channel.clone(),
            chunk: Chunk::default(),
            started: Instant::now(),
            held_back: Duration::ZERO,
            is_promised: false,
        };
        database.enqueue(Job { statement, recipient: Box::new(writer) });
        channel
    }

    /// Waits for the other end, but no longer than the poll interval.
    fn wait<'a>(&self, queue: MutexGuard<'a, Queue>) -> MutexGuard<'a, Queue> {
        self.changed.wait_timeout(queue, POLL_INTERVAL).unwrap_or_else(PoisonError::into_inner).0
    }

    /// Waits until there is a chunk or the query has ended.
    fn wait_for_rows(&self, cancellation: &Cancellation) -> Result<()> {
        let mut queue = lock(&self.queue);
        while queue.chunks.is_empty() && queue.end.is_none() {
            cancellation.check()?;
            queue = self.wait(queue);
        }
        Ok(())
    }
}

impl RowStream {
    pub fn start(database: &Arc<Database>, statement: Statement) -> Self {
        let channel = Channel::open(database, statement.clone());
        Self { database: database.clone(), statement, channel, waited: Duration::ZERO }
    }

    /// Waits for the first rows or the end, and gives the time that the database took for them.
    pub fn wait_for_first_rows(&mut self, cancellation: &Cancellation) -> Result<Duration> {
        self.wait(cancellation)?;
        Ok(lock(&self.channel.queue).start_time)
    }

    /// Hands `visit` each chunk of rows.
    pub fn read_chunks(
        mut self,
        cancellation: &Cancellation,
        mut visit: impl FnMut(&Chunk) -> Result<()>,
    ) -> Result<QueryTimes> {
        loop {
            self.wait(cancellation)?;

            let mut queue = lock(&self.channel.queue);
            if let Some((chunk, _claim)) = queue.chunks.pop_front() {
                queue.has_handed_out = true;
                drop(queue);
                self.channel.changed.notify_all();

                cancellation.check()?;
                visit(&chunk)?;
            } else if let Some(End::Finished(outcome)) = &queue.end {
                return Ok(QueryTimes { working: outcome.clone()?, waited: self.waited });
            }
        }
    }

    /// Waits until there is a chunk or the query has finished.
    fn wait(&mut self, cancellation: &Cancellation) -> Result<()> {
        let started = Instant::now();
        if !self.channel.is_read.load(Relaxed) {
            self.begin_reading();
        }

        let outcome = self.channel.read_ahead.waiting(|| self.channel.wait_for_rows(cancellation));
        self.waited += started.elapsed();
        outcome
    }

    fn begin_reading(&mut self) {
        // A query gives way only under the lock, and only while it is not being read.
        let queue = lock(&self.channel.queue);
        self.channel.is_read.store(true, Relaxed);
        let gave_way = matches!(queue.end, Some(End::GaveWay));
        drop(queue);

        if gave_way {
            self.channel = Channel::open(&self.database, self.statement.clone());
            self.begin_reading();
        } else {
            self.database.wake();
        }
    }
}

impl Drop for RowStream {
    fn drop(&mut self) {
        let mut queue = lock(&self.channel.queue);
        self.channel.is_closed.store(true, Relaxed);
        queue.chunks.clear();
        if queue.end.is_none() {
            self.channel.changed.notify_all();
        }
    }
}

impl RowWriter {
    fn push(&self, queue: &mut Queue, chunk: Chunk) {
        if queue.chunks.is_empty() && !queue.has_handed_out {
            queue.start_time = self.started.elapsed();
        }
        if chunk.size() > 0 && self.is_wanted() {
            let claim = self.channel.read_ahead.claim(chunk.size());
            queue.chunks.push_back((chunk, claim));
        }
    }

    /// Waits until more rows may be queued, or none are wanted.
    fn wait_for_room(&mut self) {
        let channel = self.channel.clone();
        let since = Instant::now();

        let mut queue = lock(&channel.queue);
        while self.is_wanted() && !self.has_room(&queue) {
            // Giving way wastes the query's work, and another connection is often free a moment later.
            let may_give_way = !channel.is_read.load(Relaxed) && since.elapsed() >= POLL_INTERVAL;
            if may_give_way && self.must_give_way(since.elapsed()) {
                channel.is_closed.store(true, Relaxed);
                queue.chunks.clear();
                queue.end = Some(End::GaveWay);
                break;
            }
            queue = channel.wait(queue);
        }
        self.held_back += since.elapsed();
    }

    fn has_room(&self, queue: &Queue) -> bool {
        let Some((_, last_claim)) = queue.chunks.back() else { return true };
        if !last_claim.is_within_budget() {
            return false;
        }

        let bytes = self.channel.read_ahead.bytes();
        if self.channel.is_read.load(Relaxed) {
            let max_bytes = if self.is_short_of_time() { MAX_BYTES_IF_SHORT_OF_TIME } else { MAX_BYTES_WHILE_READ };
            queue.chunks.len() < MIN_CHUNKS || bytes < max_bytes
        } else {
            bytes < read_ahead::MAX_BYTES
        }
    }

    /// Whether half of the statement timeout has passed.
    fn is_short_of_time(&self) -> bool {
        let timeout = self.database.settings.statement_timeout.filter(|&milliseconds| milliseconds > 0);
        timeout.is_some_and(|milliseconds| self.started.elapsed() > Duration::from_millis(milliseconds.into()) / 2)
    }

    fn must_give_way(&mut self, held_for: Duration) -> bool {
        self.is_promised = self.database.promise_connection();

        // A render can also wait where the pool does not see it: for a pooler's connection, or behind a lock.
        self.is_promised || self.channel.read_ahead.is_stalled() || self.is_short_of_time() || held_for > MAX_HOLD
    }
}

impl Recipient for RowWriter {
    fn is_wanted(&self) -> bool {
        !self.channel.is_closed.load(Relaxed)
    }

    fn urgency(&self) -> Urgency {
        if self.channel.is_read.load(Relaxed) {
            Urgency::Awaited
        } else if self.channel.read_ahead.bytes() < MAX_BYTES_TO_START {
            Urgency::Ahead
        } else {
            Urgency::Deferred
        }
    }

    fn begin(&mut self) -> bool {
        let mut queue = lock(&self.channel.queue);
        if queue.has_handed_out {
            return false;
        }

        queue.chunks.clear();
        self.chunk = Chunk::default();
        self.started = Instant::now();
        self.held_back = Duration::ZERO;
        true
    }

    fn takes_single_rows(&self) -> bool {
        true
    }

    fn take_row(&mut self, row: &Rows) {
        self.chunk.append(row);
        if !self.chunk.is_full() {
            return;
        }

        let next = self.chunk.successor();
        let full = std::mem::replace(&mut self.chunk, next);
        self.push(&mut lock(&self.channel.queue), full);
        self.channel.changed.notify_all();
        self.wait_for_room();
    }

    fn finish(mut self: Box<Self>, rows: Result<Rows>, _: Duration) {
        if self.is_promised {
            self.database.keep_promise();
        }
        if !self.is_wanted() {
            return;
        }

        let mut last = std::mem::take(&mut self.chunk);
        let outcome = rows.map(|rows| last.append(&rows));

        let mut queue = lock(&self.channel.queue);
        match outcome {
            Ok(()) => self.push(&mut queue, last),
            // The render fails, so drawing the rows before the error would be wasted.
            Err(_) => queue.chunks.clear(),
        }
        queue.end = Some(End::Finished(outcome.map(|()| self.started.elapsed().saturating_sub(self.held_back))));
        drop(queue);
        self.channel.changed.notify_all();
    }
}
