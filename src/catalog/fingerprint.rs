//! Telling cheaply whether files have changed, and dearly what is in them.

use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::Xxh3Default;

use crate::error::{Error, Result};
use crate::file::sqlite_file;

/// Of a larger file, only samples, the size and the time of change are hashed.
const READ_WHOLE: u64 = 1 << 30;
const SAMPLES: u64 = 256;

#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    is_file: bool,
    inode: u64,
    size: u64,
    /// When anything about the file last changed; of SQLite's log, when it was last written.
    changed: SystemTime,
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Fingerprint(Vec<(PathBuf, Option<Stamp>)>);

fn stamp(path: &Path) -> Option<Stamp> {
    let about = std::fs::metadata(path).ok()?;
    let (seconds, nanoseconds) = match sqlite_file::is_wal(path) {
        // Each connection, also one that only reads, may set the log's owner, and with that its ctime.
        true => (about.mtime(), about.mtime_nsec()),
        false => (about.ctime(), about.ctime_nsec()),
    };
    let changed = Duration::new(seconds.max(0) as u64, nanoseconds as u32);
    Some(Stamp {
        is_file: about.is_file(),
        inode: about.ino(),
        size: about.len(),
        changed: SystemTime::UNIX_EPOCH + changed,
    })
}

/// Readers of an SQLite database make an empty log and remove it again, so that counts as none.
fn significant(path: &Path, stamp: Option<Stamp>) -> Option<Stamp> {
    stamp.filter(|stamp| stamp.size > 0 || !sqlite_file::is_wal(path))
}

impl Fingerprint {
    pub fn of<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self(paths.into_iter().map(|path| (path.clone(), stamp(path))).collect())
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().map(|file| &file.0)
    }

    pub fn have_changed(&self) -> bool {
        self.0.iter().any(|(path, known)| significant(path, stamp(path)) != significant(path, *known))
    }

    pub fn any_between(&self, start: SystemTime, end: SystemTime) -> bool {
        let mut stamps = self.0.iter().filter_map(|(path, stamp)| significant(path, *stamp));
        stamps.any(|stamp| (start..=end).contains(&stamp.changed))
    }

    /// Hashes the files' contents, in order. Their names do not count.
    pub fn hash_into(&self, hasher: &mut Xxh3Default) -> Result<()> {
        let mut buffer = vec![0; 1 << 16];
        for (path, stamp) in self.0.iter().filter_map(|(path, stamp)| Some((path, stamp.filter(|it| it.is_file)?))) {
            hash_file(path, stamp.size, hasher, &mut buffer).map_err(|cause| Error::file(path, cause))?;
        }
        Ok(())
    }
}

fn hash_file(path: &Path, size: u64, hasher: &mut Xxh3Default, buffer: &mut [u8]) -> std::io::Result<()> {
    hasher.update(&size.to_le_bytes());
    if size == 0 {
        return Ok(());
    }

    let file = sqlite_file::open_keeping_locks(path)?;
    if size > READ_WHOLE {
        hasher.update(&file.metadata()?.mtime().to_le_bytes());
        for start in (0..SAMPLES).map(|sample| size / SAMPLES * sample) {
            file.read_exact_at(buffer, start)?;
            hasher.update(buffer);
        }
        return Ok(());
    }

    let mut offset = 0;
    while offset < size {
        let wanted = buffer.len().min((size - offset) as usize);
        let count = file.read_at(&mut buffer[..wanted], offset)?;
        if count == 0 {
            break;
        }
        hasher.update(&buffer[..count]);
        offset += count as u64;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_of_the_size_and_content_of_each_file_that_exists() {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["a", "missing", "a-wal"].map(|name| folder.path().join(name));
        let content = vec![7; 100_000];
        std::fs::write(&paths[0], &content).unwrap();
        std::fs::write(&paths[2], "").unwrap();

        let mut hasher = Xxh3Default::new();
        Fingerprint::of(&paths).hash_into(&mut hasher).unwrap();
        let expected = [&100_000_u64.to_le_bytes(), &content[..], &0_u64.to_le_bytes()].concat();
        assert_eq!(hasher.digest128(), xxhash_rust::xxh3::xxh3_128(&expected));
    }

    #[test]
    fn the_log_of_a_database_changes_only_when_it_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let log = folder.path().join("a.gpkg-wal");
        let stamps = Fingerprint::of([&log]);
        std::fs::write(&log, "").unwrap();
        assert!(!stamps.have_changed());
        std::fs::write(&log, "a commit").unwrap();
        assert!(stamps.have_changed());

        let stamps = Fingerprint::of([&log]);
        // File times advance in ticks of some milliseconds.
        std::thread::sleep(Duration::from_millis(20));
        std::fs::set_permissions(&log, std::fs::metadata(&log).unwrap().permissions()).unwrap();
        assert!(!stamps.have_changed());
    }
}
