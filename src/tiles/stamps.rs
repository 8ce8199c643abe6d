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

/// The inode, the size, and the time when anything about a file last changed. `None` if it is not there.
type Stamp = Option<(u64, u64, SystemTime)>;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Stamps(Vec<(PathBuf, Stamp)>);

fn stamp(path: &Path) -> Stamp {
    let about = std::fs::metadata(path).ok()?;
    let changed = Duration::new(about.ctime().max(0) as u64, about.ctime_nsec() as u32);
    Some((about.ino(), about.len(), SystemTime::UNIX_EPOCH + changed))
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
        self.0.iter().filter_map(|file| file.1).any(|(_, _, changed)| (start..=end).contains(&changed))
    }

    /// Hashes the files' contents, in order. Their names do not count.
    pub fn hash_into(&self, hasher: &mut Xxh3Default) -> Result<()> {
        let mut buffer = vec![0; 1 << 16];
        for path in self.paths().filter(|path| path.is_file()) {
            hash_file(path, hasher, &mut buffer).map_err(|cause| Error::file(path, cause))?;
        }
        Ok(())
    }
}

fn hash_file(path: &Path, hasher: &mut Xxh3Default, buffer: &mut [u8]) -> std::io::Result<()> {
    let mut file = File::open(path)?;
    let about = file.metadata()?;
    hasher.update(&about.len().to_le_bytes());
    if about.len() > READ_WHOLE {
        hasher.update(&about.mtime().to_le_bytes());
        for start in (0..SAMPLES).map(|sample| about.len() / SAMPLES * sample) {
            file.read_exact_at(buffer, start)?;
            hasher.update(buffer);
        }
        return Ok(());
    }
    while let count @ 1.. = file.read(buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(())
}
