//! Asking PostgreSQL: a bounded pool of connections, each with a thread, so that answers come while a map is drawn.

mod cancel;
mod identity;
mod libpq;
mod roles;
mod value;

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::time::{Duration, Instant};

pub use libpq::{Field, Rows};
pub use value::{Type, literal};

use crate::error::{Error, Result};
use crate::threads::Cancellation;
use identity::Identity;
use libpq::Connection;
use roles::RoleFeatures;

/// How often a thread that waits looks whether it still should.
const GLANCE: Duration = Duration::from_millis(50);
/// After a failed attempt to connect, requests fail at once for this long.
const PAUSE: Duration = Duration::from_millis(500);
/// A connection that is not used for this long is closed.
const IDLE: Duration = Duration::from_secs(300);
/// The same for a background pool, which is seldom used.
const BACKGROUND_IDLE: Duration = Duration::from_secs(1);
/// With two connections, one slow table does not hold up the others.
const BACKGROUND_SIZE: usize = 2;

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

pub enum Statement {
    Run(String),
    /// Is stopped after a second, and then gives no rows.
    Probe(String),
    /// Gives the statement's fields and no rows, without planning it.
    Describe(String),
}

pub struct Database {
    settings: Settings,
    identity: Identity,
    idle_timeout: Duration,
    background: OnceLock<Arc<Database>>,
    role_features: Mutex<Option<Arc<RoleFeatures>>>,
    state: Mutex<State>,
    arrived: Condvar,
    spatial_types: Mutex<Option<[Type; 3]>>,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Job>,
    threads: usize,
    idle: usize,
    down: Option<(Instant, Error)>,
}

struct Job {
    statement: Statement,
    wanted: Box<dyn Fn() -> bool + Send>,
    deliver: Box<dyn FnOnce(Result<Rows>, Duration) + Send>,
}

/// An answer that is on its way. When the last copy is dropped, the query is cancelled.
#[derive(Clone)]
pub struct Pending<T>(Arc<Slot<T>>);

struct Slot<T> {
    answer: Mutex<Option<Result<(T, Duration)>>>,
    filled: Condvar,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T: Clone> Pending<T> {
    /// The answer, and how long the database took.
    pub fn wait(&self, cancellation: &Cancellation) -> Result<(T, Duration)> {
        let mut answer = lock(&self.0.answer);
        loop {
            if let Some(answer) = &*answer {
                return answer.clone();
            }
            cancellation.check()?;
            answer = self.0.filled.wait_timeout(answer, GLANCE).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

impl Database {
    /// All layers and maps with the same settings share one pool. Nothing connects until something is asked.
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
            idle_timeout: IDLE,
            background: OnceLock::new(),
            role_features: Mutex::default(),
            state: Mutex::default(),
            arrived: Condvar::new(),
            spatial_types: Mutex::default(),
        }
    }

    /// A second pool to the same database, for slow queries that tiles must not wait behind.
    pub fn background(&self) -> &Arc<Self> {
        self.background.get_or_init(|| {
            let settings = Settings { max_size: BACKGROUND_SIZE.min(self.settings.max_size), ..self.settings.clone() };
            Arc::new(Self { idle_timeout: BACKGROUND_IDLE, ..Self::new(settings, self.identity.clone()) })
        })
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// `read` runs on the connection's thread.
    pub fn ask<T: Send + 'static>(
        self: &Arc<Self>,
        statement: Statement,
        read: impl FnOnce(&Rows) -> Result<T> + Send + 'static,
    ) -> Pending<T> {
        let slot = Arc::new(Slot { answer: Mutex::new(None), filled: Condvar::new() });
        let (watched, filled) = (Arc::downgrade(&slot), Arc::downgrade(&slot));
        let deliver = move |rows: Result<Rows>, took| {
            if let Some(slot) = filled.upgrade() {
                let answer = crate::error::contain_panic(|| read(&rows?));
                *lock(&slot.answer) = Some(answer.map(|answer| (answer, took)));
                slot.filled.notify_all();
            }
        };
        let job = Job { statement, wanted: Box::new(move || watched.strong_count() > 0), deliver: Box::new(deliver) };
        let mut state = lock(&self.state);
        if state.waiting.len() >= state.idle && state.threads < self.settings.max_size {
            let database = self.clone();
            let started = std::thread::Builder::new().name("postgres".to_owned()).spawn(move || database.work());
            state.threads += usize::from(started.is_ok());
        }
        match state.threads {
            0 => (job.deliver)(Err(Error::unavailable("a thread cannot be started")), Duration::ZERO),
            _ => state.waiting.push_back(job),
        }
        self.arrived.notify_one();
        Pending(slot)
    }

    pub fn ask_now<T: Clone + Send + 'static>(
        self: &Arc<Self>,
        statement: Statement,
        read: impl FnOnce(&Rows) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let cancellation = Cancellation::new(Some(Duration::from_secs(60)), || true);
        self.ask(statement, read).wait(&cancellation).map(|(answer, _)| answer)
    }

    /// Geometry, geography and raster, which have other numbers in each database.
    pub fn spatial_types(self: &Arc<Self>) -> Result<[Type; 3]> {
        if let Some(types) = *lock(&self.spatial_types) {
            return Ok(types);
        }
        let sql = "SELECT to_regtype('geometry')::oid::int8, to_regtype('geography')::oid::int8,
            to_regtype('raster')::oid::int8";
        let read =
            |rows: &Rows| Ok([0, 1, 2].map(|at| Type(rows.fields()[at].kind.read(rows.get(0, at)).to_f64() as u32)));
        let types = self.ask_now(Statement::Run(sql.to_owned()), read)?;
        *lock(&self.spatial_types) = Some(types).filter(|types| types[0] != Type(0));
        Ok(types)
    }

    fn work(&self) {
        let mut connection = None;
        lock(&self.state).idle += 1;
        while let Some(job) = self.next_job() {
            let started = Instant::now();
            let rows = (job.wanted)().then(|| self.run(&mut connection, &job));
            // Before the answer is out: whoever asks again at once needs no second connection.
            lock(&self.state).idle += 1;
            if let Some(rows) = rows {
                (job.deliver)(rows, started.elapsed());
            }
        }
    }

    fn next_job(&self) -> Option<Job> {
        let waited =
            self.arrived.wait_timeout_while(lock(&self.state), self.idle_timeout, |state| state.waiting.is_empty());
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        state.idle -= 1;
        state.threads -= usize::from(state.waiting.is_empty());
        state.waiting.pop_front()
    }

    fn run(&self, kept: &mut Option<Connection>, job: &Job) -> Result<Rows> {
        let was_open = kept.is_some();
        let mut connection = kept.take().map_or_else(|| self.connect(), Ok)?;
        let rows = connection.execute(&job.statement, &job.wanted);
        if connection.is_usable() {
            *kept = Some(connection);
        } else if was_open && rows.is_err() && (job.wanted)() {
            // The server may have restarted since the connection was last used.
            return self.run(kept, job);
        }
        rows
    }

    fn connect(&self) -> Result<Connection> {
        if let Some((_, error)) = lock(&self.state).down.as_ref().filter(|down| down.0.elapsed() < PAUSE) {
            return Err(error.clone());
        }
        let connection = Connection::open(&self.settings);
        lock(&self.state).down = connection.as_ref().err().map(|error| (Instant::now(), error.clone()));
        connection
    }
}
