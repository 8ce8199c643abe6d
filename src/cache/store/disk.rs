//! A store in a folder, with a limit in bytes. The least recently used files are evicted, by their modification time.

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

/// File sizes are rounded up to whole blocks.
const BLOCK_SIZE: u64 = 4096;
/// Reading a file updates its modification time at most this often.
const TOUCH_INTERVAL: Duration = Duration::from_secs(1);
/// The folders above a metatile's file: its rows, columns, level, set and map.
const FOLDER_DEPTH: usize = 5;

/// The log of expiries.
const LOG: &str = ".expiries";
/// The number of bytes in use. A process holds this file's lock while it writes a metatile.
const USAGE: &str = ".usage";

pub struct Disk {
    root: PathBuf,
    limit: u64,
}

fn size_on_disk(length: u64) -> u64 {
    length.next_multiple_of(BLOCK_SIZE)
}

/// Turns "not found" into `None`.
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

    /// The folder that holds all of the store's files.
    fn folder(&self) -> PathBuf {
        self.root.join(VERSION)
    }

    fn path(&self, key: &Key) -> PathBuf {
        self.root.join(key.to_string())
    }

    /// Opens one of the store's own files, and waits for its lock.
    fn lock(&self, name: &str) -> io::Result<File> {
        let folder = self.folder();
        fs::create_dir_all(&folder)?;

        let file = File::options().read(true).write(true).create(true).truncate(false).open(folder.join(name))?;
        file.lock()?;
        Ok(file)
    }

    /// Readers never see a partial file. The caller must hold the lock of [`USAGE`].
    fn write_atomically(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        if let Some(parent) = path.parent() {
            fs::create_dir_all(parent)?;
        }

        let temporary = self.folder().join(".incoming");
        let written = fs::write(&temporary, bytes).and_then(|()| fs::rename(&temporary, path));
        if written.is_err() {
            let _ = fs::remove_file(&temporary);
        }
        written
    }

    fn measure_usage(&self) -> io::Result<u64> {
        let mut used = 0;
        each_file(&self.folder(), &mut |entry| {
            used += size_on_disk(entry.metadata()?.len());
            Ok(())
        })?;
        Ok(used)
    }

    fn read_usage(&self, usage_file: &File) -> io::Result<u64> {
        let mut bytes = [0; size_of::<u64>()];
        match usage_file.read_exact_at(&mut bytes, 0) {
            Ok(()) => Ok(u64::from_le_bytes(bytes)),
            Err(_) => self.measure_usage(),
        }
    }

    /// Removes the least recently used files until at most `target` bytes are left. Returns how many are left.
    fn evict(&self, target: u64) -> io::Result<u64> {
        let used = self.measure_usage()?;
        let excess = used.saturating_sub(target);

        // The heap holds only as many of the oldest files as must go. The newest of them is on top.
        let mut victims = BinaryHeap::new();
        let mut freed = 0;
        each_file(&self.folder(), &mut |entry| {
            let metadata = entry.metadata()?;
            let size = size_on_disk(metadata.len());
            victims.push(Victim { last_used: metadata.modified()?, size, path: entry.path() });
            freed += size;

            while let Some(newest) = victims.peek()
                && freed - newest.size >= excess
            {
                freed -= newest.size;
                victims.pop();
            }
            Ok(())
        })?;

        for victim in victims {
            unless_missing(fs::remove_file(&victim.path))?;
            remove_empty_parents(&victim.path);
        }
        Ok(used.saturating_sub(freed))
    }
}

/// A file that an eviction may remove. Ordered by its last use.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Victim {
    last_used: SystemTime,
    size: u64,
    path: PathBuf,
}

fn remove_empty_parents(path: &Path) {
    for folder in path.ancestors().skip(1).take(FOLDER_DEPTH) {
        if fs::remove_dir(folder).is_err() {
            break;
        }
    }
}

impl Store for Disk {
    fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.attempt(|| {
            let Some(mut file) = unless_missing(File::open(self.path(key)))? else { return Ok(None) };
            if file.metadata()?.modified()?.elapsed().is_ok_and(|unused| unused > TOUCH_INTERVAL) {
                // A cache that cannot be written can still be read.
                let _ = file.set_modified(SystemTime::now());
            }

            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            Ok(Some(bytes.into()))
        })
    }

    fn put(&self, key: &Key, bundle: Bytes) -> Result<()> {
        self.attempt(|| {
            let size = size_on_disk(bundle.len() as u64);
            if size > self.limit {
                let message = format!("a metatile of {size} bytes is larger than the whole cache (cache.disk)");
                return Err(io::Error::other(message));
            }

            let usage_file = self.lock(USAGE)?;
            let write_usage = |bytes: u64| usage_file.write_all_at(&bytes.to_le_bytes(), 0);
            let mut used = self.read_usage(&usage_file)?;
            if used.saturating_add(size) > self.limit {
                // An eviction lists every file, so it frees a tenth of the cache at once.
                let low_water_mark = self.limit / 10 * 9;
                used = self.evict(low_water_mark.min(self.limit - size))?;
            }

            // Count first: a crash then leaves the count too high, which the next eviction corrects.
            write_usage(used + size)?;
            let path = self.path(key);
            let replaced_size = fs::metadata(&path).map_or(0, |metadata| size_on_disk(metadata.len()));
            self.write_atomically(&path, &bundle)?;
            write_usage((used + size).saturating_sub(replaced_size))
        })
    }

    fn mark_expired(&self, key: &Key) -> Result<bool> {
        self.attempt(|| {
            let Some(file) = unless_missing(File::options().write(true).open(self.path(key)))? else {
                return Ok(false);
            };

            // Marking a file does not count as using it.
            let last_used = file.metadata()?.modified()?;
            file.write_all_at(&[1], bundle::EXPIRED_OFFSET as u64)?;
            // Only the file's owner may set its time.
            let _ = file.set_modified(last_used);
            Ok(true)
        })
    }

    fn stamp(&self, key: &Key) -> Result<Option<u64>> {
        self.attempt(|| {
            let Some(file) = unless_missing(File::open(self.path(key)))? else { return Ok(None) };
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
            let Some(mut file) = unless_missing(File::open(self.folder().join(LOG)))? else {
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
            let incoming = self.folder().join(".expiries.incoming");
            let mut file = File::create(&incoming)?;
            file.write_all(&log)?;
            file.sync_all()?;

            fs::rename(&incoming, self.folder().join(LOG))?;
            File::open(self.folder())?.sync_all()?;
            Ok(true)
        })
    }

    fn flush(&self) -> Result<()> {
        self.attempt(|| flush_file_system(&File::open(self.folder())?))
    }
}
