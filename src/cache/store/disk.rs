//! A store in a folder, bounded in bytes. A file's time of change is when it was last used.

use std::collections::BinaryHeap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::key::{SUFFIX, VERSION};
use super::{Bundle, Key, LOG_TAG_LENGTH, LogRead, Store, bundle};
use crate::error::{Error, Result};

/// What a file takes is counted in whole blocks.
const BLOCK: u64 = 4096;
/// A file that was used more lately than this is not touched again.
const TOUCH: Duration = Duration::from_secs(1);

const LOG: &str = ".expiries";

pub struct Disk {
    root: PathBuf,
    limit: u64,
}

fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Waits until all that was written to the file system of `file` is on the disk. That is far quicker than doing so for
/// each of thousands of small files.
pub fn flush_file_system(file: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    {
        // SAFETY: FFI, with a descriptor that is open.
        let status = unsafe { libc::syncfs(std::os::fd::AsRawFd::as_raw_fd(file)) };
        if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
    #[cfg(not(target_os = "linux"))]
    {
        // SAFETY: FFI, with no arguments.
        unsafe { libc::sync() };
        file.sync_all()
    }
}

/// Reads up to `length` more bytes.
fn read_head(file: &File, length: usize) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(length);
    file.take(length as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// Visits every metatile's file below `folder`. Links are not followed.
fn each_file(folder: &Path, visit: &mut dyn FnMut(fs::DirEntry) -> io::Result<()>) -> io::Result<()> {
    for entry in unless_missing(fs::read_dir(folder))?.into_iter().flatten() {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => each_file(&entry.path(), visit)?,
            kind if kind.is_file() && entry.file_name().to_string_lossy().ends_with(SUFFIX) => visit(entry)?,
            _ => {}
        }
    }
    Ok(())
}

impl Disk {
    pub fn new(root: &Path, limit: u64) -> Self {
        Self { root: root.to_owned(), limit }
    }

    fn attempt<T>(&self, work: impl FnOnce() -> io::Result<T>) -> Result<T> {
        work().map_err(|cause| Error::unavailable(format!("the cache in {}: {cause}", self.root.display())))
    }

    fn own(&self, name: &str) -> PathBuf {
        self.root.join(VERSION).join(name)
    }

    /// The file that counts the bytes in use. Whoever writes holds its lock, in whichever process.
    fn ledger(&self) -> io::Result<File> {
        self.lock(".usage")
    }

    fn lock(&self, name: &str) -> io::Result<File> {
        fs::create_dir_all(self.own(""))?;
        let file = File::options().read(true).write(true).create(true).truncate(false).open(self.own(name))?;
        file.lock().map(|()| file)
    }

    /// Under the ledger's lock. The name is never seen with only a part of the bytes.
    fn replace(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let incoming = self.own(".incoming");
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(&incoming, bytes)
            .and_then(|()| fs::rename(&incoming, path))
            .inspect_err(|_| drop(fs::remove_file(&incoming)))
    }

    fn measure(&self) -> io::Result<u64> {
        let mut used = 0;
        each_file(&self.own(""), &mut |entry| entry.metadata().map(|it| used += it.len().next_multiple_of(BLOCK)))?;
        Ok(used)
    }

    /// Removes the files that were used longest ago until at most `target` bytes are left. Returns how many are.
    fn evict(&self, target: u64) -> io::Result<u64> {
        let used = self.measure()?;
        let (excess, mut chosen, mut oldest) = (used.saturating_sub(target), 0, BinaryHeap::new());
        each_file(&self.own(""), &mut |entry| {
            let about = entry.metadata()?;
            chosen += about.len().next_multiple_of(BLOCK);
            oldest.push((about.modified()?, about.len().next_multiple_of(BLOCK), entry.path()));
            while let Some(size) = oldest.peek().map(|newest| newest.1).filter(|size| chosen - size >= excess) {
                chosen -= size;
                oldest.pop();
            }
            Ok(())
        })?;
        for (_, _, path) in oldest {
            unless_missing(fs::remove_file(&path))?;
            // The five folders from the map's down go when they are empty.
            path.ancestors().skip(1).take(5).take_while(|folder| fs::remove_dir(folder).is_ok()).for_each(drop);
        }
        Ok(used.saturating_sub(chosen))
    }
}

impl Store for Disk {
    fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.attempt(|| {
            let Some(mut file) = unless_missing(File::open(self.root.join(key.to_string())))? else { return Ok(None) };
            if file.metadata()?.modified()?.elapsed().is_ok_and(|unused| unused > TOUCH) {
                // A cache that cannot be written can still be read.
                let _ = file.set_modified(SystemTime::now());
            }
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes).map(|_| Some(bytes.into()))
        })
    }

    fn put(&self, key: &Key, bundle: Bytes) -> Result<()> {
        self.attempt(|| {
            let (size, path) = ((bundle.len() as u64).next_multiple_of(BLOCK), self.root.join(key.to_string()));
            if size > self.limit {
                return Err(io::Error::other(format!("a metatile of {size} bytes is larger than the whole cache")));
            }
            let (ledger, mut counted) = (self.ledger()?, [0; 8]);
            let mut used = ledger
                .read_exact_at(&mut counted, 0)
                .map(|()| u64::from_le_bytes(counted))
                .or_else(|_| self.measure())?;
            if used.saturating_add(size) > self.limit {
                used = self.evict((self.limit / 10 * 9).min(self.limit - size))?;
            }
            // Counted first, so that an interruption makes the count too high, which the next eviction corrects.
            ledger.write_all_at(&(used + size).to_le_bytes(), 0)?;
            let replaced = fs::metadata(&path).map_or(0, |about| about.len().next_multiple_of(BLOCK));
            self.replace(&path, &bundle)?;
            ledger.write_all_at(&(used + size).saturating_sub(replaced).to_le_bytes(), 0)
        })
    }

    fn mark_expired(&self, key: &Key) -> Result<bool> {
        self.attempt(|| {
            let Some(file) = unless_missing(File::options().write(true).open(self.root.join(key.to_string())))? else {
                return Ok(false);
            };
            let used = file.metadata()?.modified()?;
            file.write_all_at(&[1], bundle::MARK as u64)?;
            // Only the file's owner may set its time.
            let _ = file.set_modified(used);
            Ok(true)
        })
    }

    fn stamp(&self, key: &Key) -> Result<Option<u64>> {
        self.attempt(|| {
            let Some(file) = unless_missing(File::open(self.root.join(key.to_string())))? else { return Ok(None) };
            Ok(Some(Bundle::stamp_in(&read_head(&file, bundle::HEAD_LENGTH)?)))
        })
    }

    fn sets(&self, folder: &str) -> Result<Vec<String>> {
        self.attempt(|| {
            let entries = unless_missing(fs::read_dir(self.root.join(folder)))?.into_iter().flatten();
            entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
        })
    }

    fn walk(&self, folder: &str, visit: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        self.attempt(|| {
            each_file(&self.root.join(folder), &mut |entry| {
                let path = entry.path();
                visit(&path.strip_prefix(&self.root).unwrap_or(&path).to_string_lossy()).map_err(io::Error::other)
            })
        })
    }

    fn read_log(&self, known: Option<&str>) -> Result<Option<LogRead>> {
        self.attempt(|| {
            let Some(mut file) = unless_missing(File::open(self.own(LOG)))? else {
                return Ok(Some(LogRead::default()));
            };
            let mut bytes = read_head(&file, LOG_TAG_LENGTH)?;
            let tag = String::from_utf8_lossy(&bytes).into_owned();
            if known == Some(&tag) {
                return Ok(None);
            }
            file.read_to_end(&mut bytes)?;
            Ok(Some(LogRead { bytes: Some(bytes.into()), tag: Some(tag), instance: String::new() }))
        })
    }

    fn swap_log(&self, expected: Option<&str>, log: Bytes) -> Result<bool> {
        // The log has a lock of its own, so that it does not wait for an eviction.
        let _lock = self.attempt(|| self.lock(".expiries.lock"))?;
        if self.read_log(expected)?.is_some_and(|found| found.tag.as_deref() != expected) {
            return Ok(false);
        }

        self.attempt(|| {
            let incoming = self.own(".expiries.incoming");
            let mut file = File::create(&incoming)?;
            file.write_all(&log)?;
            file.sync_all()?;
            fs::rename(&incoming, self.own(LOG))?;
            File::open(self.own(""))?.sync_all()?;
            Ok(true)
        })
    }

    fn flush(&self) -> Result<()> {
        self.attempt(|| flush_file_system(&File::open(self.own(""))?))
    }
}
