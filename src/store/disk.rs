//! A store in a folder, bounded in bytes. A file's time of change is when it was last used.

use std::collections::BinaryHeap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::key::{SUFFIX, VERSION};
use super::{Key, Store, bundle, fresh_generation};
use crate::error::{Error, Result};

/// What a file takes is counted in whole blocks.
const BLOCK: u64 = 4096;
/// A file that was used more lately than this is not touched again.
const TOUCH: Duration = Duration::from_secs(1);

pub(super) struct Disk {
    root: PathBuf,
    limit: u64,
}

fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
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
        fs::create_dir_all(self.own(""))?;
        let ledger = File::options().read(true).write(true).create(true).truncate(false).open(self.own(".usage"))?;
        ledger.lock().map(|()| ledger)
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

    fn expire(&self, key: &Key) -> Result<bool> {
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

    fn generation(&self) -> Result<u64> {
        let bytes = self.attempt(|| unless_missing(fs::read(self.own(".generation"))))?;
        Ok(bytes.and_then(|bytes| bytes.try_into().ok()).map_or(0, u64::from_le_bytes))
    }

    fn next_generation(&self) -> Result<()> {
        self.attempt(|| {
            let _lock = self.ledger()?;
            self.replace(&self.own(".generation"), &fresh_generation().to_le_bytes())
        })
    }
}
