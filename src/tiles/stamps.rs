//! Telling cheaply whether files have changed, and dearly what is in them.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use xxhash_rust::xxh3::Xxh3Default;

use crate::error::{Error, Result};

/// Of a larger file, only samples, the size and the time of change are hashed.
const READ_WHOLE: u64 = 1 << 30;
const SAMPLES: u64 = 256;

#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    is_file: bool,
    inode: u64,
    size: u64,
    /// When anything about the file last changed.
    changed: SystemTime,
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Stamps(Vec<(PathBuf, Option<Stamp>)>);

fn stamp(path: &Path) -> Option<Stamp> {
    let about = std::fs::metadata(path).ok()?;
    let changed = Duration::new(about.ctime().max(0) as u64, about.ctime_nsec() as u32);
    Some(Stamp {
        is_file: about.is_file(),
        inode: about.ino(),
        size: about.len(),
        changed: SystemTime::UNIX_EPOCH + changed,
    })
}

impl Stamps {
    pub fn of<'a>(paths: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self(paths.into_iter().map(|path| (path.clone(), stamp(path))).collect())
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().map(|file| &file.0)
    }

    pub fn have_changed(&self) -> bool {
        self.0.iter().any(|(path, known)| stamp(path) != *known)
    }

    pub fn any_between(&self, start: SystemTime, end: SystemTime) -> bool {
        self.0.iter().filter_map(|file| file.1).any(|stamp| (start..=end).contains(&stamp.changed))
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
    let file = File::open(path)?;
    hasher.update(&size.to_le_bytes());
    if size > READ_WHOLE {
        hasher.update(&file.metadata()?.mtime().to_le_bytes());
        for start in (0..SAMPLES).map(|sample| size / SAMPLES * sample) {
            file.read_exact_at(buffer, start)?;
            hasher.update(buffer);
        }
        return Ok(());
    }
    let mut file = file.take(size);
    while let count @ 1.. = file.read(buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(())
}
