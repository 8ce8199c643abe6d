//! The PostgreSQL client: a bounded pool of connections, each with a thread, so that rows arrive while a map is drawn.

mod cancel;
mod chunk;
mod identity;
mod job;
mod libpq;
mod read_ahead;
mod roles;
mod stream;
mod transaction;
mod value;

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError, Weak};
use std::time::{Duration, Instant};

pub use chunk::Chunk;
pub use libpq::session::Session;
pub use libpq::{Field, Rows};
pub use stream::RowStream;
pub use transaction::Access;
pub use value::{SpatialTypes, Type, literal};

use crate::source::Pending;
use crate::source::pending::POLL_INTERVAL;

use crate::error::{Error, Result};
use crate::threads::Cancellation;
use crate::threads::lock;
use identity::Identity;
use job::{Job, Recipient, Urgency, WholeResult};
use libpq::Connection;
use read_ahead::ReadAhead;
use roles::RoleFeatures;

/// After a failed attempt to connect, queries fail at once for this long.
const RECONNECT_DELAY: Duration = Duration::from_millis(500);
/// The longest that [`Database::query`] waits.
const QUERY_TIMEOUT: Duration = Duration::from_secs(60);
/// A connection that is not used for this long is closed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(300);
/// The idle timeout of a background pool, which is seldom used.
const BACKGROUND_IDLE_TIMEOUT: Duration = Duration::from_secs(1);
/// With two connections, one slow table does not hold up the others.
const BACKGROUND_SIZE: usize = 2;

/// A download keeps its connection for as long as its client reads.
const MIN_CLIENT_POOL_SIZE: usize = 4;

/// What tells one pool from another.
#[derive(Clone, PartialEq, Eq)]
pub struct Settings {
    /// Keywords and values for libpq, which takes all else from `PG*`, `.pgpass` and the service file.
    pub connection: Vec<(&'static str, String)>,
    pub max_size: usize,
    /// In milliseconds.
    pub statement_timeout: Option<u32>,
}

impl Settings {
    fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.connection.iter().map(|(keyword, value)| (*keyword, value.as_str()))
    }
}

#[derive(Clone)]
pub enum Statement {
    Run(String),
    /// Is stopped after a second, and then gives no rows.
    Probe(String),
    /// Gives the statement's fields and no rows, without planning it.
    Describe(String),
    /// Has the values of `$1`, `$2` and so on, as text.
    Bound(String, Vec<Option<String>>),
}

/// A pool of connections to one database.
pub struct Database {
    settings: Settings,
    identity: Identity,
    idle_timeout: Duration,
    background: OnceLock<Arc<Database>>,
    for_clients: OnceLock<Arc<Database>>,
    role_features: Mutex<Option<Arc<RoleFeatures>>>,
    idle_sessions: Mutex<Vec<Session>>,
    state: Mutex<State>,
    job_queued: Condvar,
    spatial_types: Mutex<Option<SpatialTypes>>,
}

#[derive(Default)]
struct State {
    queue: VecDeque<Job>,
    threads: usize,
    idle_threads: usize,
    /// How many threads are cancelling their query to take one that is awaited.
    promised_threads: usize,
    /// When and why the latest attempt to connect failed. `None` if it succeeded.
    connect_failure: Option<(Instant, Error)>,
}

impl State {
    /// The first job that is awaited, or else the first that there is room for.
    fn take_job(&mut self) -> Option<Job> {
        self.queue.retain(|job| job.recipient.is_wanted());

        let first = |urgency| self.queue.iter().position(|job| job.recipient.urgency() == urgency);
        let position = first(Urgency::Awaited).or_else(|| first(Urgency::Ahead))?;
        self.queue.remove(position)
    }
}

impl Database {
    /// All layers and maps with the same settings share one pool. Nothing connects before the first query.
    pub fn shared(settings: Settings) -> Arc<Self> {
        static OPEN: Mutex<Vec<Weak<Database>>> = Mutex::new(Vec::new());

        // The same settings lead elsewhere once the service file has been edited.
        let identity = Identity::of(&settings);
        let mut open = lock(&OPEN);
        open.retain(|database| database.strong_count() > 0);
        let is_same = |database: &Arc<Self>| database.settings == settings && database.identity == identity;
        if let Some(database) = open.iter().filter_map(Weak::upgrade).find(is_same) {
            return database;
        }

        let database = Arc::new(Self::new(settings, identity));
        open.push(Arc::downgrade(&database));
        database
    }

    fn new(settings: Settings, identity: Identity) -> Self {
        Self {
            settings,
            identity,
            idle_timeout: IDLE_TIMEOUT,
            background: OnceLock::new(),
            for_clients: OnceLock::new(),
            role_features: Mutex::default(),
            idle_sessions: Mutex::default(),
            state: Mutex::default(),
            job_queued: Condvar::new(),
            spatial_types: Mutex::default(),
        }
    }

    /// A second pool to the same database, for slow queries that tiles must not wait behind.
    pub fn background(&self) -> &Arc<Self> {
        self.background.get_or_init(|| {
            let settings = Settings { max_size: BACKGROUND_SIZE.min(self.settings.max_size), ..self.settings.clone() };
            Arc::new(Self { idle_timeout: BACKGROUND_IDLE_TIMEOUT, ..Self::new(settings, self.identity.clone()) })
        })
    }

    /// Another pool to the same database, for clients' queries, so that they hold up no tile.
    pub fn for_clients(&self) -> &Arc<Self> {
        self.for_clients.get_or_init(|| {
            let settings =
                Settings { max_size: self.settings.max_size.max(MIN_CLIENT_POOL_SIZE), ..self.settings.clone() };
            Arc::new(Self::new(settings, self.identity.clone()))
        })
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Queues a statement. `read` turns its rows into the result, on the connection's thread.
    pub fn submit<T: Send + 'static>(
        self: &Arc<Self>,
        statement: Statement,
        read: impl FnOnce(&Rows) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        let pending = Pending::empty();
        self.enqueue(Job { statement, recipient: Box::new(WholeResult { promise: pending.promise(), read }) });
        pending
    }

    /// Starts another thread if all are busy and the pool has room.
    fn enqueue(self: &Arc<Self>, job: Job) {
        let mut state = lock(&self.state);
        if state.queue.len() >= state.idle_threads && state.threads < self.settings.max_size {
            let database = self.clone();
            if std::thread::Builder::new().name("postgres".to_owned()).spawn(move || database.work()).is_ok() {
                state.threads += 1;
            }
        }

        if state.threads == 0 {
            drop(state);
            job.recipient.finish(Err(Error::unavailable("a thread cannot be started")), Duration::ZERO);
            return;
        }
        state.queue.push_back(job);
        self.job_queued.notify_one();
    }

    /// Has an idle thread look at the queue again, as a job may have become more urgent.
    fn wake(&self) {
        let state = lock(&self.state);
        if state.idle_threads > 0 && !state.queue.is_empty() {
            self.job_queued.notify_one();
        }
    }

    /// Whether an awaited job lacks a connection. If so, the caller must free its own and call [`Self::keep_promise`].
    fn promise_connection(&self) -> bool {
        let mut state = lock(&self.state);
        let is_awaited = |job: &&Job| job.recipient.is_wanted() && job.recipient.urgency() == Urgency::Awaited;
        let is_lacking = state.queue.iter().filter(is_awaited).count() > state.idle_threads + state.promised_threads;

        state.promised_threads += usize::from(is_lacking);
        is_lacking
    }

    fn keep_promise(&self) {
        lock(&self.state).promised_threads -= 1;
    }

    /// Submits a statement and waits for its result.
    pub fn query<T: Clone + Send + 'static>(
        self: &Arc<Self>,
        statement: Statement,
        read: impl FnOnce(&Rows) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.query_until(&Cancellation::new(Some(QUERY_TIMEOUT), || true), statement, read)
    }

    /// Like [`Self::query`], but waits until the work is cancelled.
    pub fn query_until<T: Clone + Send + 'static>(
        self: &Arc<Self>,
        cancellation: &Cancellation,
        statement: Statement,
        read: impl FnOnce(&Rows) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let pending = self.submit(statement, read);
        let (result, _) = ReadAhead::of_this_thread().waiting(|| pending.wait(cancellation))?;
        Ok(result)
    }

    pub fn spatial_types(self: &Arc<Self>) -> Result<SpatialTypes> {
        if let Some(types) = *lock(&self.spatial_types) {
            return Ok(types);
        }

        let sql = "SELECT to_regtype('geometry')::oid::int8, to_regtype('geography')::oid::int8,
            to_regtype('raster')::oid::int8";
        let types = self.query(Statement::Run(sql.to_owned()), |rows| {
            let values = rows.values(0);
            let oid = |column: usize| Type(values[column].to_f64() as u32);
            Ok(SpatialTypes { geometry: oid(0), geography: oid(1), raster: oid(2) })
        })?;

        // PostGIS may yet be installed, so its absence is not remembered.
        let has_postgis = types.geometry != Type(0);
        *lock(&self.spatial_types) = has_postgis.then_some(types);
        Ok(types)
    }

    /// The loop of one connection's thread.
    fn work(&self) {
        let mut connection = None;
        lock(&self.state).idle_threads += 1;

        while let Some(mut job) = self.next_job() {
            let started = Instant::now();
            let rows = job.recipient.begin().then(|| self.run(&mut connection, &mut job));

            // The thread counts as idle before it delivers, so that a caller's next query opens no second connection.
            lock(&self.state).idle_threads += 1;
            if let Some(rows) = rows {
                job.recipient.finish(rows, started.elapsed());
            }
        }
    }

    /// `None` after the idle timeout. The thread is then no longer counted, and must end.
    fn next_job(&self) -> Option<Job> {
        let idle_since = Instant::now();
        let mut state = lock(&self.state);
        loop {
            if let Some(job) = state.take_job() {
                state.idle_threads -= 1;
                return Some(job);
            }

            let time_left = self.idle_timeout.saturating_sub(idle_since.elapsed());
            if state.queue.is_empty() && time_left.is_zero() {
                state.idle_threads -= 1;
                state.threads -= 1;
                return None;
            }

            // Nothing signals that there is room for a deferred job.
            let timeout = if state.queue.is_empty() { time_left } else { POLL_INTERVAL };
            (state, _) = self.job_queued.wait_timeout(state, timeout).unwrap_or_else(PoisonError::into_inner);
        }
    }

    /// Uses the connection in `kept` or opens one, and leaves it there if it is still usable.
    fn run(&self, kept: &mut Option<Connection>, job: &mut Job) -> Result<Rows> {
        let may_repeat = kept.is_some();
        let mut connection = match kept.take() {
            Some(connection) => connection,
            None => self.connect()?,
        };

        let rows = connection.execute(&job.statement, job.recipient.as_mut());
        if connection.is_usable() {
            *kept = Some(connection);
        } else if may_repeat && rows.is_err() && job.recipient.is_wanted() && job.recipient.begin() {
            // The server may have restarted since the connection was last used.
            return self.run(kept, job);
        }
        rows
    }

    fn connect(&self) -> Result<Connection> {
        if let Some((failed_at, error)) = &lock(&self.state).connect_failure
            && failed_at.elapsed() < RECONNECT_DELAY
        {
            return Err(error.clone());
        }

        let connection = Connection::open(&self.settings);
        lock(&self.state).connect_failure = connection.as_ref().err().map(|error| (Instant::now(), error.clone()));
        connection
    }
}
