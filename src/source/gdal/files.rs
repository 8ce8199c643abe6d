//! The files on disk that a dataset is read from.
//!
//! GDAL's own list stops at the first level of a VRT, leaves out a VRT's sources that are subdatasets, names members of
//! archives in place of the archives, and has only the sidecars that exist.

use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use ::gdal::Dataset;
use foldhash::HashSet;

use super::copy_string;
use super::dataset::DatasetKind;
use crate::file::sqlite_file;
use crate::file::text_file;

/// The root elements of a raster and of a vector VRT.
const VRT_ROOTS: [&str; 2] = ["<VRTDataset", "<OGRVRTDataSource"];
/// The elements of a VRT that name another dataset.
const VRT_SOURCES: [&str; 3] = ["SourceFilename", "SourceDataset", "SrcDataSource"];
/// GDAL knows a VRT by this many of its first bytes.
const VRT_HEADER_SIZE: usize = 1024;
const MAX_VRT_SIZE: u64 = 256 << 20;
/// GDAL reads no deeper. A VRT that names itself by ever longer paths ends here.
const MAX_DEPTH: usize = 32;
/// Of a larger mosaic only the sidecars that exist are listed, as every listed file is looked at several times a second.
const MAX_FILES_AWAITING_SIDECARS: usize = 100;

/// Sidecars whose extension follows the file's whole name, and those whose extension replaces the file's own.
const RASTER_SUFFIXES: &[&str] = &["aux.xml", "ovr", "msk", "msk.ovr"];
const RASTER_EXTENSIONS: &[&str] = &["wld", "prj", "hdr", "aux"];

/// All files that `dataset`, which was opened as `name`, depends on: first those that GDAL lists, in its order.
/// Sidecars that would change it if they were made are among them.
pub fn on_disk(dataset: &Dataset, name: &Path, kind: DatasetKind) -> Vec<PathBuf> {
    let listed = listed_by_gdal(dataset);
    let mut search = Search::default();
    search.files.extend(listed.iter().map(PathBuf::from).filter(|file| file.is_file()));
    let listed_count = search.files.len();

    search.follow(&name.to_string_lossy(), Path::new(""), 0);
    for file in &listed {
        search.follow(file, Path::new(""), 0);
    }

    let awaits_sidecars = search.datasets.len() <= MAX_FILES_AWAITING_SIDECARS;
    let sidecars = search.datasets.iter().flat_map(|file| sidecars(file, kind));
    search.files.extend(sidecars.filter(|sidecar| awaits_sidecars || sidecar.is_file()));

    // A file that is found under two names would be hashed twice. GDAL's own list stays whole: cache keys depend on it.
    let mut seen = HashSet::default();
    let mut files = Vec::new();
    for (index, file) in search.files.into_iter().enumerate() {
        let is_new = seen.insert(real_path(&file));
        if is_new || index < listed_count {
            files.push(file);
        }
    }
    files
}

/// The `gdal` crate has no function for this.
fn listed_by_gdal(dataset: &Dataset) -> Vec<String> {
    // SAFETY: FFI. The list is null or ours, and its strings are copied before it is freed.
    unsafe {
        let list = gdal_sys::GDALGetFileList(dataset.c_dataset());
        let count = gdal_sys::CSLCount(list.cast()) as usize;
        let names = (0..count).map(|index| copy_string(*list.add(index))).collect();
        gdal_sys::CSLDestroy(list);
        names
    }
}

fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

#[derive(Default)]
struct Search {
    files: Vec<PathBuf>,
    /// Those of the files that may have sidecars: all but archives.
    datasets: Vec<PathBuf>,
    visited: HashSet<PathBuf>,
}

impl Search {
    /// Adds what is behind one of GDAL's names for a dataset. A relative path in it starts from `folder`.
    fn follow(&mut self, name: &str, folder: &Path, depth: usize) {
        if depth > MAX_DEPTH {
            return;
        }

        let path = folder.join(name);
        if name.trim_start().starts_with('<') {
            self.follow_vrt(name, folder, depth);
        } else if path.is_file() {
            self.add_dataset(path, depth);
        } else if let Some(start) = name.find("/vsi") {
            self.files.extend(containing_file(&name[start..]));
        } else if let Some(file) = file_of_subdataset(name, folder) {
            self.add_dataset(file, depth);
        } else if depth > 0 && path.is_dir() {
            // A folder of shapefiles, or a format such as FileGDB.
            self.files.extend(files_in(&path));
        } else if depth > 0 && !name.contains(':') {
            // A missing source changes the picture when it comes.
            self.files.push(path);
        }
    }

    fn add_dataset(&mut self, path: PathBuf, depth: usize) {
        if !self.visited.insert(real_path(&path)) {
            return;
        }
        self.files.push(path.clone());
        self.datasets.push(path.clone());

        if let Some(text) = read_vrt(&path) {
            // GDAL resolves relative names from the target of a symbolic link.
            let path = if path.is_symlink() { real_path(&path) } else { path };
            self.follow_vrt(&text, path.parent().unwrap_or(Path::new("")), depth);
        }
    }

    fn follow_vrt(&mut self, text: &str, folder: &Path, depth: usize) {
        if !is_vrt(text) {
            return;
        }
        let Ok(document) = roxmltree::Document::parse(text.trim_start()) else { return };

        let is_source = |name: &str| VRT_SOURCES.iter().any(|source| source.eq_ignore_ascii_case(name));
        for source in document.descendants().filter(|node| is_source(node.tag_name().name())) {
            let base = if is_relative_to_vrt(source) { folder } else { Path::new("") };
            let name = source.text().unwrap_or("").trim();
            if !name.is_empty() {
                self.follow(name, base, depth + 1);
            }
        }
    }
}

/// Sorted by name. Empty if the folder cannot be read.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = std::fs::read_dir(folder) else { return Vec::new() };
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).filter(|path| path.is_file()).collect();
    files.sort();
    files
}

fn is_relative_to_vrt(source: roxmltree::Node<'_, '_>) -> bool {
    let attribute = source.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case("relativeToVRT"));
    attribute.is_some_and(|attribute| matches!(&*attribute.value().to_lowercase(), "1" | "true" | "yes" | "on"))
}

fn is_vrt(text: &str) -> bool {
    VRT_ROOTS.iter().any(|root| text.contains(root))
}

/// `None` if the file is not a VRT.
fn read_vrt(path: &Path) -> Option<String> {
    let mut head = [0; VRT_HEADER_SIZE];
    let length = sqlite_file::open_keeping_locks(path).ok()?.read_at(&mut head, 0).ok()?;
    if !is_vrt(&String::from_utf8_lossy(&head[..length])) {
        return None;
    }
    text_file::read(path, MAX_VRT_SIZE).ok()
}

/// The file that holds what a name such as `/vsizip/a.zip/b.tif` or `/vsitar/{/vsigzip/a.tgz}/b.tif` stands for.
/// `None` if it is in memory or on a server.
fn containing_file(name: &str) -> Option<PathBuf> {
    let (system, rest) = name.strip_prefix("/vsi")?.split_once('/')?;
    let inner = match system {
        "zip" | "gzip" | "tar" | "7z" | "rar" | "sparse" => rest.trim_start_matches('{'),
        "subfile" => rest.split_once(',')?.1,
        _ => return None,
    };

    // GDAL lets two file systems share the slash between them.
    if let Some(file) = containing_file(inner).or_else(|| containing_file(&format!("/{inner}"))) {
        return Some(file);
    }

    // The archive is the shortest start of the name that is a file.
    let ends = inner.match_indices(['/', '}', '"', ':']).map(|(end, _)| end).chain([inner.len()]);
    ends.map(|end| PathBuf::from(&inner[..end])).find(|path| path.is_file())
}

/// The file in a name such as `NETCDF:"a.nc":height`, `GPKG:a.gpkg:table` or `vrt://a.tif?bands=1`.
fn file_of_subdataset(name: &str, folder: &Path) -> Option<PathBuf> {
    let (driver, rest) = name.split_once(':')?;
    let rest = if driver.eq_ignore_ascii_case("vrt") { rest.strip_prefix("//")? } else { rest };
    let quoted = rest.split('"').nth(1);
    quoted.into_iter().chain(rest.split([':', '?'])).map(|part| folder.join(part)).find(|path| path.is_file())
}

/// The files beside this one that GDAL reads with it, whether they exist or not.
fn sidecars(file: &Path, kind: DatasetKind) -> Vec<PathBuf> {
    let extension = file.extension().unwrap_or_default().to_string_lossy();
    let with_extensions = |others: &[&str]| {
        let is_upper_case = extension.chars().all(|letter| letter.is_ascii_uppercase());
        let cased = |other: &&str| if is_upper_case { other.to_ascii_uppercase() } else { (*other).to_owned() };
        others.iter().map(|other| file.with_extension(cased(other))).collect::<Vec<_>>()
    };

    match (kind, &*extension.to_ascii_lowercase()) {
        (DatasetKind::Vector, "shp") => with_extensions(&["shx", "dbf", "prj", "cpg"]),
        (DatasetKind::Vector, "csv" | "tsv") => with_extensions(&["csvt", "prj"]),
        (DatasetKind::Vector, "gml") => with_extensions(&["xsd", "gfs"]),
        (DatasetKind::Vector, "tab") => with_extensions(&["dat", "map", "id"]),
        (DatasetKind::Vector, "mif") => with_extensions(&["mid"]),
        (DatasetKind::Vector, _) => Vec::new(),
        (DatasetKind::Raster, "ovr" | "msk" | "xml" | "aux" | "wld" | "prj" | "hdr") => Vec::new(),
        (DatasetKind::Raster, own) => {
            let mut all: Vec<_> = RASTER_SUFFIXES.iter().map(|suffix| file.with_added_extension(suffix)).collect();
            all.extend(with_extensions(RASTER_EXTENSIONS));
            // The world file of a .tif is a .tfw or a .tifw.
            if let Some((first, last)) = own.chars().next().zip(own.chars().next_back()) {
                all.extend(with_extensions(&[&format!("{first}{last}w"), &format!("{own}w")]));
            }
            all
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_virtual_name_leads_to_the_file_that_holds_it() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a.zip");
        std::fs::write(&file, "").unwrap();
        for pattern in [
            "/vsizip/FILE/in/b.tif",
            "/vsizip/{FILE}/b.tif",
            "/vsigzip/FILE",
            "/vsitar//vsigzip/FILE/b.tif",
            "/vsitar/vsigzip/FILE/b.tif",
            "/vsizip/{/vsizip/{FILE}/inner.zip}/b.tif",
            "/vsisubfile/10_20,FILE",
        ] {
            assert_eq!(
                containing_file(&pattern.replace("FILE", file.to_str().unwrap())).as_ref(),
                Some(&file),
                "{pattern}"
            );
        }
        assert_eq!(containing_file(&format!("/vsimem/{}", file.display())), None);
        for name in ["NETCDF:\"a.zip\":height", "GTIFF_DIR:2:a.zip", "vrt://a.zip?bands=1"] {
            assert_eq!(file_of_subdataset(name, folder.path()).as_ref(), Some(&file), "{name}");
        }
    }
}
