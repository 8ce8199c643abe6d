//! Follows a database's change logs. Kachel's edits add to them, and so does the trigger that `kachel trigger` prints.
//!
//! A notification only says that it is time to read. So one that is lost with a connection loses nothing.

mod log;
mod reading;
mod trigger;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::client::{Access, Database, Session, Statement};
use crate::error::log_limit::LogLimit;
use crate::error::{Error, Result, contain_panic};
use crate::source::changes::{ChangeLog, Followed, LoggingDatabase};
use crate::threads::lock;
pub use log::LoggedTable;
use reading::Reader;

/// How often a database with no log is asked whether it has one now, and a log is read with no notification.
const CHECK_INTERVAL: Duration = Duration::from_secs(5);
/// How often a log is read where notifications do not work, and a lost connection is tried again.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// A flood of notifications leads to one reading in this time.
const MIN_PAUSE: Duration = Duration::from_millis(20);

static DATABASES: Mutex<Vec<Weak<FollowedDatabase>>> = Mutex::new(Vec::new());

struct FollowedDatabase {
    database: Arc<Database>,
    log: ChangeLog,
    reader: Mutex<Reader>,
    /// Listening takes a connection, so it begins only once there is a log, or a layer that may be edited.
    is_listening: AtomicBool,
}

/// Runs an edit of a table, and has every map of this process see it before it returns.
pub fn edit<T>(database: &Database, table: &str, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
    let mut is_committing = false;
    let result = database.transaction(Access::Write, |session| work(session).inspect(|_| is_committing = true));

    // A commit may have succeeded even though its answer was lost.
    if is_committing {
        let all: Vec<_> = lock(&DATABASES).iter().filter_map(Weak::upgrade).collect();
        for followed in all.iter().filter(|it| it.database.identity().may_share_database(database.identity())) {
            if followed.database.transaction(Access::Read, |session| followed.read(session)).is_err() {
                followed.log.assume_changed(table);
            }
        }
    }
    result
}

fn warn(what: &str, error: &Error) {
    static LOG_LIMIT: LogLimit = LogLimit::new();
    if LOG_LIMIT.admits(error.message(), Instant::now()) {
        tracing::warn!("{what}: {}", error.message());
    }
}

impl FollowedDatabase {
    /// All maps with one pool share one.
    fn shared(database: &Arc<Database>, is_editable: bool) -> Arc<Self> {
        let mut all = lock(&DATABASES);
        all.retain(|followed| followed.strong_count() > 0);
        if let Some(known) = all.iter().filter_map(Weak::upgrade).find(|it| Arc::ptr_eq(&it.database, database)) {
            known.is_listening.fetch_or(is_editable, Relaxed);
            return known;
        }

        let followed = Arc::new(Self {
            database: database.clone(),
            log: ChangeLog::default(),
            reader: Mutex::default(),
            is_listening: is_editable.into(),
        });
        all.push(Arc::downgrade(&followed));
        drop(all);

        followed.catch_up();
        let weak = Arc::downgrade(&followed);
        if let Err(cause) = std::thread::Builder::new().name("changes".to_owned()).spawn(move || follow(&weak)) {
            tracing::error!("changes by other programs to the database will not be noticed: {cause}");
        }
        followed
    }

    fn read(&self, session: &mut Session) -> Result<()> {
        self.log.sync(|id| lock(&self.reader).read_after(session, id))
    }

    /// Asks through the pool, so that a database with no log gets no further connection.
    fn look_for_log(&self) -> Result<()> {
        if !self.database.query(Statement::Run(reading::LOGS.to_owned()), |rows| Ok(rows.count() > 0))? {
            self.log.start_empty();
            return Ok(());
        }
        self.is_listening.store(true, Relaxed);
        self.database.transaction(Access::Read, |session| self.read(session))
    }

    /// Reads the log, and then waits until it may have changed. `kept` has the session, and how long it may wait.
    fn read_and_wait(&self, kept: &mut Option<(Session, Duration)>) -> Result<()> {
        let (mut session, timeout) = match kept.take() {
            Some(listener) => listener,
            None => {
                let mut session = self.database.open_session()?;
                let timeout = if session.listen(log::NAME)? { CHECK_INTERVAL } else { POLL_INTERVAL };
                (session, timeout)
            }
        };

        session.transaction(Access::Read, |session| self.read(session))?;
        self.compact();
        std::thread::sleep(MIN_PAUSE);
        session.wait_for_notification(timeout)?;
        *kept = Some((session, timeout));
        Ok(())
    }

    fn compact(&self) {
        let statements = lock(&self.reader).compactions_due(&self.log.snapshot().unwrap_or_default());
        for sql in statements {
            if let Err(error) = self.database.transaction(Access::Write, |session| session.run(&sql, &[]).map(drop)) {
                warn("the change log keeps growing, as this role cannot merge its entries", &error);
            }
        }
    }
}

/// The loop of a database's thread. It ends once no map reads the database.
fn follow(followed: &Weak<FollowedDatabase>) {
    let mut listener = None;
    let mut last_check = Instant::now();

    while let Some(followed) = followed.upgrade() {
        if followed.is_listening.load(Relaxed) {
            match contain_panic(|| followed.read_and_wait(&mut listener)) {
                Ok(()) => continue,
                Err(error) => warn("changes in the database cannot be followed for now", &error),
            }
        } else if last_check.elapsed() >= CHECK_INTERVAL {
            // The tiles' own queries report a database that is down.
            followed.look_for_log().ok();
            last_check = Instant::now();
        }

        drop(followed);
        std::thread::sleep(POLL_INTERVAL);
    }
}

impl LoggingDatabase for Arc<Database> {
    fn follow(&self, is_editable: bool) -> Arc<dyn Followed> {
        FollowedDatabase::shared(self, is_editable)
    }

    fn trigger_script(&self, words: &[&str]) -> Result<Vec<String>> {
        trigger::script(self, words)
    }
}

impl Followed for FollowedDatabase {
    fn log(&self) -> &ChangeLog {
        &self.log
    }

    fn catch_up(&self) {
        if self.log.snapshot().is_none() {
            self.look_for_log().ok();
        }
    }
}
