//! A file that appears under its name only when it is whole.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::{Error, Result};

pub struct NewFile {
    /// Where it is written meanwhile.
    pub draft: PathBuf,
    path: PathBuf,
    /// Is removed at the end, with any files that GDAL keeps beside the draft.
    _folder: TempDir,
}

impl NewFile {
    /// GDAL goes by the `extension` of the draft.
    pub fn new(path: &Path, extension: &str) -> Result<Self> {
        let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder = TempDir::with_prefix_in(".kachel-", parent);
        let folder =
            folder.map_err(|cause| Error::file(parent, format!("no file can be made there: {}", cause.kind())))?;
        Ok(Self { draft: folder.path().join(format!("draft.{extension}")), path: path.to_owned(), _folder: folder })
    }

    pub fn finish(self) -> Result<()> {
        let synced = std::fs::File::open(&self.draft).and_then(|file| file.sync_all());
        synced.and_then(|()| std::fs::rename(&self.draft, &self.path)).map_err(|cause| Error::file(&self.path, cause))
    }
}
