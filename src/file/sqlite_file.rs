//! Reading an SQLite database (GeoPackage, MBTiles) as a plain file: keeping SQLite's locks, and finding its log.

use std::fs::{File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

const MAGIC: &[u8] = b"SQLite format 3\0";
/// Where the header has the "read version", and its value in WAL mode.
const READ_VERSION_OFFSET: usize = 19;
const WAL_VERSION: u8 = 2;
const WAL_SUFFIX: &str = "-wal";

/// The databases in WAL mode that have been opened, until they are deleted.
static KEPT_OPEN: Mutex<Vec<Arc<File>>> = Mutex::new(Vec::new());

/// Opens any file for reading at given offsets, without harm to this process's SQLite connections.
///
/// Closing a file drops all POSIX locks that the process has on it. A writer would then take itself for the last user
/// of the database, and delete the log and its index from under our connections, which would see no later commit. So
/// a database in WAL mode is not closed.
pub fn open_keeping_locks(path: &Path) -> std::io::Result<Arc<File>> {
    let identity = |metadata: Metadata| (metadata.dev(), metadata.ino());
    let wanted = identity(std::fs::metadata(path)?);

    let mut kept = KEPT_OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    kept.retain(|file| file.metadata().is_ok_and(|metadata| metadata.nlink() > 0));
    if let Some(file) = kept.iter().find(|file| file.metadata().is_ok_and(|metadata| identity(metadata) == wanted)) {
        return Ok(file.clone());
    }

    let file = Arc::new(File::open(path)?);
    if read_version(&file) == Some(WAL_VERSION) {
        kept.push(file.clone());
    }
    Ok(file)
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

    // SQLite keeps the log beside the file that a link leads to.
    let database = if path.is_symlink() { path.canonicalize().ok()? } else { path.to_owned() };
    let mut name = database.into_os_string();
    name.push(WAL_SUFFIX);
    Some(name.into())
}

pub fn is_wal(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(WAL_SUFFIX.as_bytes())
}
