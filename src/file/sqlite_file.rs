//! Reading an SQLite database (GeoPackage, MBTiles) as a plain file: keeping SQLite's locks, and finding its log.

use std::fs::{File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

pub const MAGIC: &[u8] = b"SQLite format 3\0";
/// Where the header has the "read version", and its value in WAL mode.
const READ_VERSION_OFFSET: usize = 19;
const WAL_VERSION: u8 = 2;
const WAL_SUFFIX: &str = "-wal";

/// The databases that have been opened, until they are deleted.
static KEPT_OPEN: Mutex<Vec<Arc<File>>> = Mutex::new(Vec::new());

static EDITING: RwLock<()> = RwLock::new(());

/// Opens any file for reading at given offsets, without harm to this process's SQLite connections.
///
/// Closing a file drops all POSIX locks that the process has on it. A writer would then take itself for the last user
/// of the database, and delete the log and its index from under our connections, which would see no later commit. So
/// a database is not closed.
pub fn open_keeping_locks(path: &Path) -> std::io::Result<Arc<File>> {
    let identity = |metadata: Metadata| (metadata.dev(), metadata.ino());
    let wanted = identity(std::fs::metadata(path)?);

    let mut kept = KEPT_OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    kept.retain(|file| file.metadata().is_ok_and(|metadata| metadata.nlink() > 0));
    if let Some(file) = kept.iter().find(|file| file.metadata().is_ok_and(|metadata| identity(metadata) == wanted)) {
        return Ok(file.clone());
    }

    let file = Arc::new(File::open(path)?);
    if read_version(&file).is_some() {
        kept.push(file.clone());
    }
    Ok(file)
}

/// Hold this while GDAL opens a database. GDAL opens and closes the file to tell its format, and would thereby drop the
/// locks of an edit.
#[cfg(feature = "gdal")]
pub fn wait_for_edits() -> impl Sized {
    EDITING.read().unwrap_or_else(PoisonError::into_inner)
}

/// Hold this during a transaction that writes.
pub fn start_edit() -> impl Sized {
    EDITING.write().unwrap_or_else(PoisonError::into_inner)
}

/// Tells other programs that a database in WAL mode is in use, so that none deletes its log with our edits in it.
///
/// SQLite's own lock says the same, but is lost when GDAL opens the file. This one belongs to the open file alone.
pub struct WalLock(Arc<File>);

impl WalLock {
    /// `None` if the database is not in WAL mode, or cannot be locked now.
    pub fn take(path: &Path) -> Option<Self> {
        let file = open_keeping_locks(path).ok().filter(|file| read_version(file) == Some(WAL_VERSION))?;
        set_shared_lock(&file, libc::F_RDLCK).then_some(Self(file))
    }
}

impl Drop for WalLock {
    fn drop(&mut self) {
        // The file is shared with `KEPT_OPEN` and with any other lock on it, which must stay.
        if Arc::strong_count(&self.0) <= 2 {
            set_shared_lock(&self.0, libc::F_UNLCK);
        }
    }
}

/// Locks or unlocks the bytes that SQLite's readers lock.
fn set_shared_lock(file: &File, kind: libc::c_int) -> bool {
    const SHARED_FIRST: libc::off_t = 0x4000_0002;
    const SHARED_SIZE: libc::off_t = 510;

    let range = libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: SHARED_FIRST,
        l_len: SHARED_SIZE,
        l_pid: 0,
    };
    // SAFETY: FFI, with an open file and a range that outlives the call.
    unsafe { libc::fcntl(std::os::fd::AsRawFd::as_raw_fd(file), libc::F_OFD_SETLK, &range) == 0 }
}

/// `None` if the file is not a database.
fn read_version(file: &File) -> Option<u8> {
    let mut header = [0; READ_VERSION_OFFSET + 1];
    file.read_exact_at(&mut header, 0).ok()?;
    header.starts_with(MAGIC).then_some(header[READ_VERSION_OFFSET])
}

/// The write-ahead log of a database, in which commits stay until a checkpoint. It need not exist.
/// `None` if the file is not a database.
pub fn wal_of(path: &Path) -> Option<PathBuf> {
    if !path.is_file() {
        return None;
    }
    read_version(&*open_keeping_locks(path).ok()?)?;
    beside(path, WAL_SUFFIX)
}

/// Whether a transaction that writes is under way, or was cut short.
pub fn has_rollback_journal(path: &Path) -> bool {
    beside(path, "-journal").is_some_and(|journal| journal.exists())
}

/// SQLite keeps its other files beside the one that a link leads to.
fn beside(path: &Path, suffix: &str) -> Option<PathBuf> {
    let database = if path.is_symlink() { path.canonicalize().ok()? } else { path.to_owned() };
    let mut name = database.into_os_string();
    name.push(suffix);
    Some(name.into())
}

/// The files that SQLite may keep beside a database.
pub fn side_files(path: &Path) -> [PathBuf; 3] {
    [WAL_SUFFIX, "-shm", "-journal"].map(|suffix| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        name.into()
    })
}

pub fn is_wal(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(WAL_SUFFIX.as_bytes())
}
