//! Keeps the indexes that Kachel builds, one file for each shapefile, in `indexes/` of the cache's folder.
//!
//! A file is `KACHELIX`, the version as `u32`, the identity of the .shp and .shx as `u128`, the length of the .shp's
//! path as `u32`, that path, and then the tree. Numbers are little-endian.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::{Xxh3Default, xxh3_128};

use super::rtree::{self, RTree};
use super::take;
use crate::error::{Error, Result};
use crate::file::mapped::Mapped;
use crate::source::shapefile::shp::Records;

const MAGIC: &[u8; 8] = b"KACHELIX";
const VERSION: u32 = 1;

/// Tiles are in another folder, so their eviction neither counts nor removes an index.
const FOLDER: &str = "indexes";
const EXTENSION: &str = "rtree";
/// A process holds this file's lock while it writes to [`INCOMING`].
const LOCK: &str = ".lock";
const INCOMING: &str = ".incoming";
const WRITE_BUFFER_SIZE: usize = 1 << 18;

/// The folder of indexes: in the cache's folder, or without one in the user's.
pub fn folder(cache_folder: Option<&Path>) -> Result<PathBuf> {
    let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let of_user = || variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));

    let root = cache_folder.map(Path::to_owned).or_else(|| Some(of_user()?.join("kachel")));
    root.map(|root| root.join(FOLDER)).ok_or_else(|| Error::new("neither XDG_CACHE_HOME nor HOME is set"))
}

pub fn open_or_build(records: &Records, folder: &Path) -> Result<RTree> {
    let file = IndexFile::of(records, folder)?;
    if let Some(tree) = file.open() {
        return Ok(tree);
    }

    // Another process may build it while this one waits.
    let _lock = lock(folder)?;
    file.open().map_or_else(|| file.build(records, folder), Ok)
}

/// Replaces the stored index, whatever it holds.
pub fn rebuild(records: &Records, folder: &Path) -> Result<RTree> {
    let _lock = lock(folder)?;
    IndexFile::of(records, folder)?.build(records, folder)
}

fn lock(folder: &Path) -> Result<File> {
    let locked = || {
        fs::create_dir_all(folder)?;
        let file = File::options().write(true).create(true).truncate(false).open(folder.join(LOCK))?;
        file.lock().map(|()| file)
    };
    locked().map_err(|cause| Error::file(folder, cause))
}

/// Where the index of a shapefile belongs, and how it must start.
pub(super) struct IndexFile {
    pub path: PathBuf,
    pub header: Vec<u8>,
}

impl IndexFile {
    /// The name depends only on the shapefile's path, so a new index takes the place of the old.
    fn of(records: &Records, folder: &Path) -> Result<Self> {
        let shp = records.shp.path().canonicalize().map_err(|cause| records.shp.error(cause))?;
        let name = format!("{:032x}.{EXTENSION}", xxh3_128(shp.as_os_str().as_bytes()));
        Ok(Self { path: folder.join(name), header: header(identity(records)?, &shp) })
    }

    /// `None` if it is missing, damaged, of another version or for other data.
    pub fn open(&self) -> Option<RTree> {
        let file = Mapped::open(&self.path).ok().filter(|file| file.as_ref().starts_with(&self.header))?;
        RTree::in_file(file, self.header.len())
    }

    /// The caller must hold the lock. Readers never see a partial file, and the checksums tell of a power loss.
    pub fn build(&self, records: &Records, folder: &Path) -> Result<RTree> {
        tracing::info!("indexing {} into {}", records.shp.path().display(), folder.display());
        remove_orphans(folder);

        let incoming = folder.join(INCOMING);
        let fail = |cause| Error::file(folder, cause);
        let write = || {
            let mut file = BufWriter::with_capacity(WRITE_BUFFER_SIZE, File::create(&incoming).map_err(fail)?);
            file.write_all(&self.header).map_err(fail)?;
            rtree::write(records, &mut |bytes| file.write_all(bytes).map_err(fail))?;
            file.flush().and_then(|()| fs::rename(&incoming, &self.path)).map_err(fail)
        };
        if let Err(error) = write() {
            let _ = fs::remove_file(&incoming);
            return Err(error);
        }

        self.open().ok_or_else(|| Error::file(&self.path, "it cannot be read back"))
    }
}

pub(super) fn header(identity: u128, shp: &Path) -> Vec<u8> {
    let path = shp.as_os_str().as_bytes();
    [MAGIC, &VERSION.to_le_bytes()[..], &identity.to_le_bytes(), &(path.len() as u32).to_le_bytes(), path].concat()
}

/// Changes with any write to the .shp or .shx, even one that keeps the size and restores the modification time.
fn identity(records: &Records) -> Result<u128> {
    let mut hasher = Xxh3Default::new();
    for part in std::iter::once(&records.shp).chain(&records.shx) {
        let file = part.path().metadata().map_err(|cause| part.error(cause))?;
        if !part.is_current() {
            return Err(part.error("the file was replaced while it was in use"));
        }

        let numbers = [file.len() as i64, file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()];
        hasher.update(numbers.map(i64::to_le_bytes).as_flattened());
    }
    Ok(hasher.digest128())
}

/// Removes the indexes of shapefiles that are gone. What cannot be read or removed is left.
fn remove_orphans(folder: &Path) {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    for path in paths.filter(|path| path.extension().is_some_and(|extension| extension == EXTENSION)) {
        let Ok(file) = Mapped::open(&path) else { continue };
        if shapefile_of(file.as_ref()).is_some_and(|shp| matches!(shp.try_exists(), Ok(false))) {
            let _ = fs::remove_file(&path);
        }
    }
}

fn shapefile_of(index: &[u8]) -> Option<PathBuf> {
    let mut rest = index.strip_prefix(MAGIC)?.strip_prefix(&VERSION.to_le_bytes())?;
    let _identity: [u8; size_of::<u128>()] = take(&mut rest)?;
    let length = u32::from_le_bytes(take(&mut rest)?) as usize;
    Some(OsStr::from_bytes(rest.get(..length)?).into())
}
