//! Which metatiles of an unfinished job are stored. Format 1 is a line that names the job, and then a byte for each
//! of its metatiles: 1 if it is done.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::Job;
use crate::error::{Error, Result};
use crate::tiles::TileSet;

pub(super) struct Progress {
    file: File,
    path: PathBuf,
    start: u64,
}

impl Progress {
    /// What the file says of another job, or another style, is forgotten.
    pub fn open(path: &Path, set: &TileSet, job: &Job, starts_anew: bool) -> Result<Self> {
        let fail = |cause| Error::file(path, cause);
        let header = format!("kachel-seed 1 {:032x}\n", job.identity(set));
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path).map_err(fail)?;
        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(Error::file(path, "another seed is writing to this output"));
        }
        let mut found = vec![0; header.len()];
        if starts_anew || file.read_exact_at(&mut found, 0).is_err() || found != header.as_bytes() {
            file.set_len(0).and_then(|()| file.write_all_at(header.as_bytes(), 0)).map_err(fail)?;
        }
        Ok(Self { file, path: path.to_owned(), start: header.len() as u64 })
    }

    pub fn is_done(&self, index: u64) -> bool {
        let mut byte = [0];
        self.file.read_exact_at(&mut byte, self.start + index).is_ok() && byte == [1]
    }

    pub fn mark(&self, index: u64) -> Result<()> {
        self.file.write_all_at(&[1], self.start + index).map_err(|cause| Error::file(&self.path, cause))
    }

    pub fn remove(self) -> Result<()> {
        std::fs::remove_file(&self.path).map_err(|cause| Error::file(&self.path, cause))
    }
}
