//! A GeoPackage that Kachel edits: its one connection that writes, its change log, and the watch for other writers.
//!
//! When another process has committed, the log is read, and then the file's lineage is worked out again. It is the same
//! if that process was a Kachel server. If not, the file counts as replaced.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Once, Weak};
use std::time::{Duration, Instant};

use rusqlite::{Connection, OpenFlags, Transaction, TransactionBehavior};

use super::{blob, connect, lineage, log, sqlite_error};
use crate::error::{Error, Result, contain_panic};
use crate::file::sqlite_file::{self, WalLock};
use crate::source::changes::{ChangeLog, Followed};
use crate::threads::lock;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// For this long after a file has changed, SQLite is asked too: two commits in quick succession may leave the same time.
const SETTLING_TIME: Duration = Duration::from_secs(1);
/// The pause between two readings of the whole file is this many times as long as one takes.
const VERIFICATION_PAUSE_FACTOR: u32 = 10;
/// How long an edit waits for readers. New readers wait behind it, and give up after 5 s.
const WRITE_TIMEOUT_MS: u32 = 4000;

static FILES: Mutex<Vec<Weak<FollowedFile>>> = Mutex::new(Vec::new());

pub struct FollowedFile {
    path: PathBuf,
    /// The device and the inode.
    identity: (u64, u64),
    lineage: u64,
    log: ChangeLog,
    is_outdated: AtomicBool,
    state: Mutex<State>,
}

struct State {
    connection: Connection,
    wal_lock: Option<WalLock>,
    seen_files: [Option<FileTimes>; 2],
    /// SQLite's `data_version`, which only the commits of other connections change.
    seen_version: i64,
    /// When the files last changed. `None` once SQLite has been asked well after that.
    unsettled_since: Option<Instant>,
    /// Whether nobody else has committed since the lineage was worked out.
    is_verified: bool,
    next_verification: Instant,
}

/// The size, and when it was last written.
type FileTimes = (u64, i64, i64);

/// Rolls back a transaction that a crash has cut short. A connection that only reads would fail on it.
pub fn recover(path: &Path) -> Result<()> {
    if !sqlite_file::has_rollback_journal(path) || sqlite_file::wal_of(path).is_none() {
        return Ok(());
    }

    let _editing = sqlite_file::start_edit();
    let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    data_version(&connection).map(drop).map_err(|cause| sqlite_error(path, &cause))
}

fn data_version(connection: &Connection) -> rusqlite::Result<i64> {
    connection.pragma_query_value(None, "data_version", |row| row.get(0))
}

fn identity_of(path: &Path) -> Result<(u64, u64)> {
    let metadata = std::fs::metadata(path).map_err(|cause| Error::file(path, cause))?;
    Ok((metadata.dev(), metadata.ino()))
}

/// Of the database and its write-ahead log.
fn file_times(path: &Path) -> [Option<FileTimes>; 2] {
    [Some(path.to_owned()), sqlite_file::wal_of(path)].map(|path| {
        let metadata = std::fs::metadata(path?).ok()?;
        Some((metadata.len(), metadata.mtime(), metadata.mtime_nsec()))
    })
}

fn all_files() -> Vec<Arc<FollowedFile>> {
    let mut files = lock(&FILES);
    files.retain(|file| file.strong_count() > 0);
    files.iter().filter_map(Weak::upgrade).collect()
}

/// One thread polls all files.
fn start_polling() {
    static STARTED: Once = Once::new();

    let poll = || {
        loop {
            std::thread::sleep(POLL_INTERVAL);
            all_files().iter().for_each(|file| file.catch_up());
        }
    };
    STARTED.call_once(|| {
        if let Err(cause) = std::thread::Builder::new().name("geopackages".to_owned()).spawn(poll) {
            tracing::error!("changes by other programs to edited GeoPackages will be noticed late: {cause}");
        }
    });
}

impl FollowedFile {
    /// All maps and edits of a file share one. The first call reads the whole file.
    pub fn shared(path: &Path) -> Result<Arc<Self>> {
        static OPENING: Mutex<()> = Mutex::new(());

        if let Some(file) = Self::find(path) {
            return Ok(file);
        }
        let _only_one = lock(&OPENING);
        if let Some(file) = Self::find(path) {
            return Ok(file);
        }

        let file = Arc::new(Self::open(path)?);
        lock(&FILES).push(Arc::downgrade(&file));
        start_polling();
        Ok(file)
    }

    /// If this process follows the file already.
    pub fn find(path: &Path) -> Option<Arc<Self>> {
        let identity = identity_of(path).ok()?;
        all_files().into_iter().find(|file| file.identity == identity && !file.is_outdated())
    }

    /// Whether Kachel has ever edited the file.
    pub fn has_log(path: &Path) -> bool {
        connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY).is_ok_and(|connection| log::exists(&connection) == Ok(true))
    }

    fn open(path: &Path) -> Result<Self> {
        let failed = |cause| sqlite_error(path, &cause);
        let identity = identity_of(path)?;
        let seen_files = file_times(path);

        let connection = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        blob::add_functions(&connection).map_err(failed)?;
        // With less than EXTRA, a loss of power can bring back the journal of a commit, which is then rolled back.
        let settings =
            format!("PRAGMA busy_timeout = {WRITE_TIMEOUT_MS}; PRAGMA synchronous = EXTRA; PRAGMA foreign_keys = ON");
        connection.execute_batch(&settings).map_err(failed)?;

        let seen_version = data_version(&connection).map_err(failed)?;
        let lineage = lineage::of_file(&connection).map_err(failed)?;
        let log = ChangeLog::default();
        log.sync(|id| log::read_after(&connection, id).map_err(failed))?;

        let state = State {
            connection,
            wal_lock: WalLock::take(path),
            seen_files,
            seen_version,
            unsettled_since: Some(Instant::now()),
            is_verified: true,
            next_verification: Instant::now(),
        };
        Ok(Self { path: path.to_owned(), identity, lineage, log, is_outdated: false.into(), state: state.into() })
    }

    fn error(&self, cause: &rusqlite::Error) -> Error {
        sqlite_error(&self.path, cause)
    }

    /// Runs `work` in a transaction that writes. `has_side_effects` says whether triggers may change other rows.
    pub(super) fn write<T>(&self, has_side_effects: bool, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let mut state = lock(&self.state);
        self.notice_other_writers(&mut state)?;

        let result = {
            let _editing = sqlite_file::start_edit();
            let failed = |cause| self.error(&cause);
            let transaction =
                Transaction::new(&mut state.connection, TransactionBehavior::Immediate).map_err(failed)?;
            let result = work(&transaction)?;
            log::compact(&transaction, &self.log.snapshot().unwrap_or_default()).map_err(failed)?;
            transaction.commit().map_err(failed)?;
            result
        };

        // A copy of the main file alone then has the edit too, unless a reader is in the way.
        let _ = state.connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
        state.seen_files = file_times(&self.path);
        state.unsettled_since = Some(Instant::now());
        if has_side_effects {
            state.is_verified = false;
            state.next_verification = Instant::now();
        }

        // The edit stands. If the log cannot be read now, only a reload brings the maps up to date.
        if self.read_log(&state).and_then(|()| self.verify_if_due(&mut state)).is_err() {
            self.is_outdated.store(true, Ordering::Release);
        }
        Ok(result)
    }

    fn read_log(&self, state: &State) -> Result<()> {
        self.log.sync(|id| log::read_after(&state.connection, id).map_err(|cause| self.error(&cause)))
    }

    fn notice_other_writers(&self, state: &mut State) -> Result<()> {
        if identity_of(&self.path)? != self.identity {
            self.is_outdated.store(true, Ordering::Release);
            return Err(Error::unavailable(format!("{} has been replaced", self.path.display())));
        }

        let files = file_times(&self.path);
        let Some(since) = state.unsettled_since.or((files != state.seen_files).then(Instant::now)) else {
            return Ok(());
        };

        let version = data_version(&state.connection).map_err(|cause| self.error(&cause))?;
        state.wal_lock = state.wal_lock.take().or_else(|| WalLock::take(&self.path));
        if files == state.seen_files && version == state.seen_version {
            state.unsettled_since = Some(since).filter(|since| since.elapsed() < SETTLING_TIME);
            return Ok(());
        }

        // SQLite would trust its cached pages after the file was overwritten by a copy with as many commits.
        state.connection.execute_batch("PRAGMA shrink_memory").map_err(|cause| self.error(&cause))?;
        self.read_log(state)?;
        state.seen_files = files;
        state.seen_version = version;
        state.unsettled_since = Some(Instant::now());
        state.is_verified = false;
        Ok(())
    }

    fn verify_if_due(&self, state: &mut State) -> Result<()> {
        let started = Instant::now();
        if state.is_verified || started < state.next_verification {
            return Ok(());
        }

        if lineage::of_file(&state.connection).map_err(|cause| self.error(&cause))? != self.lineage {
            self.is_outdated.store(true, Ordering::Release);
        }
        state.is_verified = true;
        state.next_verification = Instant::now() + started.elapsed() * VERIFICATION_PAUSE_FACTOR;
        Ok(())
    }
}

impl Followed for FollowedFile {
    fn log(&self) -> &ChangeLog {
        &self.log
    }

    fn catch_up(&self) {
        // Whoever has the lock is catching up.
        let mut state = match self.state.try_lock() {
            Ok(state) if !self.is_outdated() => state,
            Err(std::sync::TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            _ => return,
        };

        let outcome =
            contain_panic(|| self.notice_other_writers(&mut state).and_then(|()| self.verify_if_due(&mut state)));
        if outcome.is_err_and(|error| !error.is_transient()) {
            self.is_outdated.store(true, Ordering::Release);
        }
    }

    fn lineage(&self) -> Option<u64> {
        Some(self.lineage)
    }

    fn is_outdated(&self) -> bool {
        self.is_outdated.load(Ordering::Acquire)
    }
}
