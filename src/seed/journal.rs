//! The progress file, which records the stored metatiles of an unfinished job so that it can resume.
//!
//! The file is a line that names the job, and then a byte for each of its metatiles. The line is:
//!
//! | Format | Line |
//! | --- | --- |
//! | 1 | `kachel-seed 1 `, and the job's hash in 32 hex digits |
//! | 2 | `kachel-seed 2 `, the low half of that hash, and a hash of the machine's boot, in 16 digits each |
//!
//! A metatile is marked as written at once, which survives a killed process. After a power loss its tiles may be gone
//! though the mark is there, so that mark counts only until the machine boots again. Every few seconds the tiles are
//! flushed to the disk, and only then marked as durable.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{Job, Mode};
use crate::cache::TileSet;
use crate::cache::store::flush_file_system;
use crate::error::{Error, Result};
use crate::random::random_id;

const HEADER_LENGTH: u64 = 47;

// The marks of a metatile.
const MISSING: u8 = 0;
const DURABLE: u8 = 1;
const WRITTEN: u8 = 2;

const READ_BUFFER_SIZE: usize = 1 << 16;
const FLUSH_INTERVAL: Duration = Duration::from_secs(10);

pub(super) struct Journal {
    file: File,
    path: PathBuf,
    unflushed: Mutex<Unflushed>,
}

struct Unflushed {
    since: Instant,
    /// The metatiles that are marked as written.
    indices: Vec<u64>,
}

impl Journal {
    /// What the file says of another job, or another style, is forgotten.
    pub fn open(path: &Path, set: &TileSet, job: &Job, mode: Mode) -> Result<Self> {
        let fail = |cause| Error::file(path, cause);
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path).map_err(fail)?;
        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(Error::file(path, "another seed is writing to this output"));
        }

        let name = format!("kachel-seed 2 {:016x}", job.identity(set.key) as u64);
        let header = format!("{name}{:016x}\n", boot_id());
        let mut found = [0; HEADER_LENGTH as usize];
        let has_header = file.read_exact_at(&mut found, 0).is_ok();

        let is_of_format_1 = || {
            found.starts_with(b"kachel-seed 1 ")
                && set
                    .format_1_key()
                    .is_some_and(|key| found == *format!("kachel-seed 1 {:032x}\n", job.identity(key)).as_bytes())
        };
        let is_resumed = mode == Mode::Resume && has_header && (found.starts_with(name.as_bytes()) || is_of_format_1());
        if !is_resumed {
            file.set_len(0).map_err(fail)?;
        }

        // Marks from before a reboot count only if they are durable.
        let mut indices = written_indices(&file).map_err(fail)?;
        if found != header.as_bytes() {
            set_marks(&file, &std::mem::take(&mut indices), MISSING).map_err(fail)?;
        }
        // Marks that were removed must not come back under the new header.
        if has_header {
            file.sync_data().map_err(fail)?;
        }
        file.write_all_at(header.as_bytes(), 0).map_err(fail)?;

        Ok(Self { file, path: path.to_owned(), unflushed: Mutex::new(Unflushed { since: Instant::now(), indices }) })
    }

    pub fn is_done(&self, index: u64) -> bool {
        let mut mark = [MISSING];
        self.file.read_exact_at(&mut mark, HEADER_LENGTH + index).is_ok() && matches!(mark, [DURABLE | WRITTEN])
    }

    /// The metatile's tiles must have been written.
    pub fn mark_done(&self, index: u64) -> Result<()> {
        set_marks(&self.file, &[index], WRITTEN).map_err(|cause| Error::file(&self.path, cause))?;

        let mut unflushed = self.unflushed.lock().unwrap_or_else(PoisonError::into_inner);
        unflushed.indices.push(index);
        if unflushed.since.elapsed() < FLUSH_INTERVAL {
            return Ok(());
        }
        unflushed.since = Instant::now();
        drop(unflushed);
        self.flush()
    }

    /// Makes all marks so far survive a power loss. The tiles are on the same file system as this file, or in S3.
    pub fn flush(&self) -> Result<()> {
        let indices = std::mem::take(&mut self.unflushed.lock().unwrap_or_else(PoisonError::into_inner).indices);
        flush_file_system(&self.file)
            .and_then(|()| set_marks(&self.file, &indices, DURABLE))
            .and_then(|()| self.file.sync_data())
            .map_err(|cause| Error::file(&self.path, cause))
    }

    pub fn remove(self) -> Result<()> {
        std::fs::remove_file(&self.path).map_err(|cause| Error::file(&self.path, cause))
    }
}

fn set_marks(file: &File, indices: &[u64], mark: u8) -> io::Result<()> {
    indices.iter().try_for_each(|index| file.write_all_at(&[mark], HEADER_LENGTH + index))
}

fn written_indices(file: &File) -> io::Result<Vec<u64>> {
    let mut indices = Vec::new();
    let mut marks = vec![0; READ_BUFFER_SIZE];
    let mut first = 0;
    while let count @ 1.. = file.read_at(&mut marks, HEADER_LENGTH + first)? {
        let written = (first..).zip(&marks[..count]).filter(|(_, mark)| **mark == WRITTEN);
        indices.extend(written.map(|(index, _)| index));
        first += count as u64;
    }
    Ok(indices)
}

/// Changes when the machine boots. Where the system does not say, it changes with each process.
fn boot_id() -> u64 {
    std::fs::read("/proc/sys/kernel/random/boot_id").map_or_else(|_| random_id(), |id| xxhash_rust::xxh3::xxh3_64(&id))
}
