//! The metadata of some files at one moment, to tell cheaply whether they have changed. It can also hash their content.

use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::Xxh3Default;

use crate::error::{Error, Result};
use crate::file::sqlite_file;

/// Of a larger file, only samples, the size and the modification time are hashed. Cache keys depend on these numbers.
const MAX_FULLY_HASHED: u64 = 32 << 20;
const SAMPLES: u64 = 64;
const SAMPLE_SIZE: usize = 1 << 14;

const FORMAT_1_MAX_FULLY_HASHED: u64 = 1 << 30;
const FORMAT_1_SAMPLES: u64 = 256;
/// This is also the size of a sample in format 1.
const BUFFER_SIZE: usize = 1 << 16;

/// Nix and OSTree give all files the time 0 or 1, which then tells nothing of an edit.
const MAX_PLACEHOLDER_TIME: i64 = 1;

/// Which release's way of hashing large files to follow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum KeyFormat {
    Format1,
    Current,
}

#[derive(Clone, Copy, PartialEq)]
struct FileState {
    is_file: bool,
    inode: u64,
    size: u64,
    /// When anything about the file last changed; of SQLite's log, when it was last written.
    changed: SystemTime,
}

/// Each file with its state, or `None` if it is missing.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Fingerprint(Vec<(PathBuf, Option<FileState>)>);

impl FileState {
    fn read(path: &Path) -> Option<Self> {
        let metadata = std::fs::metadata(path).ok()?;

        // Each connection to SQLite, even one that only reads, may set the log's owner, and with that its ctime.
        let (seconds, nanoseconds) = if sqlite_file::is_wal(path) {
            (metadata.mtime(), metadata.mtime_nsec())
        } else {
            (metadata.ctime(), metadata.ctime_nsec())
        };
        let changed = SystemTime::UNIX_EPOCH + Duration::new(seconds.max(0) as u64, nanoseconds as u32);

        Some(Self { is_file: metadata.is_file(), inode: metadata.ino(), size: metadata.len(), changed })
    }
}

/// Readers of an SQLite database create an empty log and remove it again, so an empty log counts as missing.
fn unless_empty_log(path: &Path, state: Option<FileState>) -> Option<FileState> {
    state.filter(|state| state.size > 0 || !sqlite_file::is_wal(path))
}

impl Fingerprint {
    pub fn of<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self(paths.into_iter().map(|path| (path.clone(), FileState::read(path))).collect())
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().map(|(path, _)| path)
    }

    pub fn has_changed(&self) -> bool {
        self.0
            .iter()
            .any(|(path, known)| unless_empty_log(path, FileState::read(path)) != unless_empty_log(path, *known))
    }

    /// Whether the last change of any file, as of this fingerprint, was in this period.
    pub fn changed_between(&self, start: SystemTime, end: SystemTime) -> bool {
        let mut states = self.0.iter().filter_map(|(path, state)| unless_empty_log(path, *state));
        states.any(|state| (start..=end).contains(&state.changed))
    }

    /// Whether the hash may depend on the [`KeyFormat`].
    pub fn has_large_file(&self) -> bool {
        self.0.iter().any(|(_, state)| state.is_some_and(|state| state.size > MAX_FULLY_HASHED))
    }

    /// Hashes the files' contents, in order. Their names do not count.
    pub fn hash_into(&self, hasher: &mut Xxh3Default, format: KeyFormat) -> Result<()> {
        let mut buffer = vec![0; BUFFER_SIZE];
        for (path, state) in &self.0 {
            let Some(state) = state.filter(|state| state.is_file) else { continue };
            hash_file(path, state.size, format, hasher, &mut buffer).map_err(|cause| Error::file(path, cause))?;
        }
        Ok(())
    }
}

fn hash_file(
    path: &Path,
    size: u64,
    format: KeyFormat,
    hasher: &mut Xxh3Default,
    buffer: &mut [u8],
) -> std::io::Result<()> {
    hasher.update(&size.to_le_bytes());
    if size == 0 {
        return Ok(());
    }

    let file = sqlite_file::open_keeping_locks(path)?;
    let metadata = file.metadata()?;

    if format == KeyFormat::Current && size > MAX_FULLY_HASHED && metadata.mtime() > MAX_PLACEHOLDER_TIME {
        // The nanoseconds tell apart two edits within a second. The ctime would tell more, but no two copies share it.
        hasher.update([metadata.mtime(), metadata.mtime_nsec()].map(i64::to_le_bytes).as_flattened());

        // The samples include both ends, where formats keep their counters and directories.
        let last_start = size - SAMPLE_SIZE as u64;
        for start in (0..SAMPLES).map(|sample| last_start * sample / (SAMPLES - 1)) {
            file.read_exact_at(&mut buffer[..SAMPLE_SIZE], start)?;
            hasher.update(&buffer[..SAMPLE_SIZE]);
        }
        return Ok(());
    }

    if size > FORMAT_1_MAX_FULLY_HASHED {
        hasher.update(&metadata.mtime().to_le_bytes());
        for start in (0..FORMAT_1_SAMPLES).map(|sample| size / FORMAT_1_SAMPLES * sample) {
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
        Fingerprint::of(&paths).hash_into(&mut hasher, KeyFormat::Current).unwrap();
        let expected = [&100_000_u64.to_le_bytes(), &content[..], &0_u64.to_le_bytes()].concat();
        assert_eq!(hasher.digest128(), xxhash_rust::xxh3::xxh3_128(&expected));
    }

    /// The hash of a file just over the limit, which is zeros but for a 1 at `marked`.
    fn hash_of_large_file(marked: u64, modified: Duration, format: KeyFormat) -> u128 {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(MAX_FULLY_HASHED + 1).unwrap();
        file.as_file().write_all_at(&[1], marked).unwrap();
        file.as_file().set_modified(SystemTime::UNIX_EPOCH + modified).unwrap();

        let mut hasher = Xxh3Default::new();
        Fingerprint::of([&file.path().to_owned()]).hash_into(&mut hasher, format).unwrap();
        hasher.digest128()
    }

    #[test]
    fn a_large_file_counts_by_its_samples_and_its_exact_time() {
        let time = Duration::from_secs(1_700_000_000);
        let hash = |marked, modified| hash_of_large_file(marked, modified, KeyFormat::Current);
        let between_samples = hash(100_000, time);

        assert_eq!(hash(100_001, time), between_samples);
        assert_ne!(hash(100_000, time + Duration::from_millis(1)), between_samples);
        assert_ne!(hash(0, time), between_samples);
        assert_ne!(hash(MAX_FULLY_HASHED, time), between_samples);
    }

    #[test]
    fn a_large_file_is_hashed_whole_for_format_1_or_if_its_time_is_a_placeholder() {
        let mut content = vec![0; MAX_FULLY_HASHED as usize + 1];
        content[100_000] = 1;
        let expected = xxhash_rust::xxh3::xxh3_128(&[&content.len().to_le_bytes(), &content[..]].concat());

        assert_eq!(hash_of_large_file(100_000, Duration::from_secs(1_700_000_000), KeyFormat::Format1), expected);
        assert_eq!(hash_of_large_file(100_000, Duration::from_secs(1), KeyFormat::Current), expected);
    }

    #[test]
    fn the_log_of_a_database_changes_only_when_it_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let log = folder.path().join("a.gpkg-wal");
        let fingerprint = Fingerprint::of([&log]);
        std::fs::write(&log, "").unwrap();
        assert!(!fingerprint.has_changed());
        std::fs::write(&log, "a commit").unwrap();
        assert!(fingerprint.has_changed());

        let fingerprint = Fingerprint::of([&log]);
        // File times advance in ticks of some milliseconds.
        std::thread::sleep(Duration::from_millis(20));
        std::fs::set_permissions(&log, std::fs::metadata(&log).unwrap().permissions()).unwrap();
        assert!(!fingerprint.has_changed());
    }
}
