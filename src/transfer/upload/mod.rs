//! Turns an uploaded file into a new GeoPackage in the folder of uploads, whole or not at all.
//!
//! The file is not trusted, so GDAL never opens it: its drivers follow references to other files and to hosts. Each
//! format has a file here that checks it, and hands its layers to Kachel's own reader.

mod crs;
mod geojson;
mod geopackage;
mod layer;
mod name;
mod shapefiles;

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::{TempDir, TempPath};

use crate::config::upload_path;
use crate::error::{Error, Kind, Result};
use crate::file::{sqlite_file, text_file};
use crate::threads::Cancellation;
use layer::Writer;

const MAX_LAYERS: usize = 100;
/// How much of a file is looked at to tell its format.
const SNIFFED_BYTES: u64 = 4096;
const WORK_FOLDER_PREFIX: &str = ".kachel-upload-";
/// A work folder of this age was left by a server that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// Why an upload makes no map.
pub enum Rejection {
    TooLarge(String),
    UnknownFormat(String),
    /// It has one of the formats, but is broken or holds what is not allowed.
    Unusable(String),
    /// The file is not to blame. Only this one may name a path of the server's.
    Failed(Error),
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        match error.kind() {
            _ if error.is_transient() => Self::Failed(error),
            Kind::OverBudget => Self::TooLarge(error.message().to_owned()),
            _ => Self::Unusable(error.message().to_owned()),
        }
    }
}

impl Rejection {
    fn failed(path: &Path, cause: std::io::Error) -> Self {
        Self::Failed(Error::file(path, cause))
    }

    /// The readers' errors name their files by whole paths.
    fn without_folder(mut self, folder: &Path) -> Self {
        if let Self::TooLarge(message) | Self::UnknownFormat(message) | Self::Unusable(message) = &mut self {
            let folder = folder.display().to_string();
            *message = message.replace(&format!("{folder}/"), "").replace(&folder, ".");
        }
        self
    }
}

/// A file that is being received. All that is made of it stays in a hidden folder until it is published.
pub struct Upload {
    uploads: PathBuf,
    work: TempDir,
    received: File,
    /// A safe form of the file's name.
    name: String,
    /// In bytes.
    limit: u64,
}

impl Upload {
    pub fn start(uploads: &Path, file_name: &str, limit: u64) -> Result<Self> {
        let failed = |cause| Error::file(uploads, cause);
        std::fs::create_dir_all(uploads).map_err(failed)?;
        remove_abandoned_work(uploads);

        let work = TempDir::with_prefix_in(WORK_FOLDER_PREFIX, uploads).map_err(failed)?;
        let received = File::create(received_path(&work)).map_err(failed)?;
        Ok(Self { uploads: uploads.to_owned(), work, received, name: name::of_file(file_name), limit })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.received.write_all(bytes).map_err(|cause| Error::file(&self.uploads, cause))
    }

    /// Converts the file, and gives it a name that no file has and that `is_taken` allows. Returns that name.
    pub fn finish(self, is_taken: impl Fn(&str) -> bool, cancellation: &Cancellation) -> Result<String, Rejection> {
        let converted = self.convert(cancellation).map_err(|rejection| rejection.without_folder(self.work.path()))?;
        cancellation.check()?;
        self.publish(converted, is_taken)
    }

    fn convert(&self, cancellation: &Cancellation) -> Result<PathBuf, Rejection> {
        let path = received_path(&self.work);
        let mut start = Vec::new();
        let read = File::open(&path).and_then(|file| file.take(SNIFFED_BYTES).read_to_end(&mut start));
        read.map_err(|cause| Rejection::failed(&path, cause))?;

        let layers = if start.starts_with(b"PK") {
            shapefiles::layers(&path, self.work.path(), self.limit)?
        } else if start.starts_with(sqlite_file::MAGIC) {
            geopackage::layers(&path)?
        } else if geojson::may_start_with(&text_file::decode(start, None).0) {
            vec![geojson::layer(&path, &self.name)?]
        } else {
            return Err(Rejection::UnknownFormat("the file is no zipped shapefile, GeoJSON or GeoPackage".into()));
        };

        let converted = self.work.path().join("converted.gpkg");
        let mut writer = Writer::new(&converted, self.limit, cancellation);
        layers.iter().try_for_each(|layer| writer.add(layer))?;
        Ok(converted)
    }

    fn publish(&self, converted: PathBuf, is_taken: impl Fn(&str) -> bool) -> Result<String, Rejection> {
        let mut converted = TempPath::try_from_path(converted).map_err(|it| Rejection::failed(&self.uploads, it))?;
        for name in name::variants(&self.name).filter(|name| !is_taken(name)) {
            // SQLite would apply a journal that another file has left.
            let path = upload_path(&self.uploads, &name);
            if sqlite_file::side_files(&path).iter().any(|file| file.exists()) {
                continue;
            }

            match converted.persist_noclobber(&path) {
                Ok(()) => return Ok(name),
                Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => converted = failure.path,
                Err(failure) => return Err(Rejection::failed(&path, failure.error)),
            }
        }
        Err(Rejection::Unusable("too many maps have this name".into()))
    }
}

/// Removes an upload with the files that SQLite keeps beside it. One that is gone already is no error.
pub fn remove(path: &Path) -> Result<()> {
    for file in [path.to_owned()].into_iter().chain(sqlite_file::side_files(path)) {
        match std::fs::remove_file(&file) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(Error::file(&file, cause)),
            _ => {}
        }
    }
    Ok(())
}

fn received_path(work: &TempDir) -> PathBuf {
    work.path().join("upload")
}

fn check_layer_count(count: usize) -> Result<(), Rejection> {
    if count > MAX_LAYERS {
        return Err(Rejection::Unusable(format!("the file has {count} layers, and the limit is {MAX_LAYERS}")));
    }
    Ok(())
}

fn remove_abandoned_work(uploads: &Path) {
    for entry in std::fs::read_dir(uploads).into_iter().flatten().flatten() {
        let is_work = entry.file_name().as_encoded_bytes().starts_with(WORK_FOLDER_PREFIX.as_bytes());
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if is_work && age().is_some_and(|age| age > ABANDONED_AFTER) {
            // If this fails, the next upload tries again.
            let _ = std::fs::remove_dir_all(entry.path());
        }
    }
}
