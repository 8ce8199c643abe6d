//! An upload that is a ZIP archive of shapefiles. Only their parts are unpacked, as plain files with names of our own.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::layer::{Data, Layer};
use super::name::{self, LayerNames};
use super::{Rejection, check_layer_count, crs};
use crate::error::Error;
use crate::file::text_file;

/// The `.prj` is not among these, as the reader would hand it to PROJ unchecked.
const READ_PARTS: [&str; 4] = ["shp", "shx", "dbf", "cpg"];

struct Archive {
    zip: ZipArchive<BufReader<File>>,
    /// By their index.
    members: Vec<String>,
    /// In bytes.
    limit: u64,
    unpacked: u64,
}

/// Unpacks into `folder`, and no more than `limit` bytes in all.
pub fn layers(path: &Path, folder: &Path, limit: u64) -> Result<Vec<Layer>, Rejection> {
    let mut archive = Archive::open(path, limit)?;
    let shapefiles: Vec<String> = archive.members.iter().filter(|member| is_shapefile(member)).cloned().collect();
    if shapefiles.is_empty() {
        let message = "the ZIP archive has no .shp file; send GeoJSON and GeoPackages unzipped";
        return Err(Rejection::UnknownFormat(message.into()));
    }
    check_layer_count(shapefiles.len())?;

    let mut names = LayerNames::default();
    shapefiles.iter().map(|member| archive.layer(member, names.add(&name::of_file(member)), folder)).collect()
}

/// macOS adds a file of metadata for each real one.
fn is_shapefile(member: &str) -> bool {
    let file = member.rsplit(['/', '\\']).next().unwrap_or(member);
    file.to_ascii_lowercase().ends_with(".shp") && !file.starts_with("._")
}

fn broken(cause: impl std::fmt::Display) -> Rejection {
    Rejection::Unusable(format!("the ZIP archive cannot be unpacked: {cause}"))
}

fn too_large(limit: u64) -> Rejection {
    Rejection::TooLarge(format!("the ZIP archive unpacks to more than the limit of {limit} bytes"))
}

impl Archive {
    fn open(path: &Path, limit: u64) -> Result<Self, Rejection> {
        let file = File::open(path).map_err(|cause| Rejection::failed(path, cause))?;
        let zip = ZipArchive::new(BufReader::new(file)).map_err(broken)?;
        if zip.decompressed_size().is_some_and(|stated| stated > limit.into()) {
            return Err(too_large(limit));
        }

        let members = zip.file_names().map(|name| name.map(String::from)).collect::<Result<_, _>>().map_err(broken)?;
        Ok(Self { zip, members, limit, unpacked: 0 })
    }

    fn layer(&mut self, shp: &str, name: String, folder: &Path) -> Result<Layer, Rejection> {
        let path_of = |extension: &str| folder.join(format!("{name}.{extension}"));
        for extension in READ_PARTS {
            let Some(index) = self.part(shp, extension) else { continue };
            let path = path_of(extension);
            let mut file = File::create_new(&path).map_err(|cause| Rejection::failed(&path, cause))?;
            self.unpack(index, &mut file)?;
        }

        let mut prj = Vec::new();
        if let Some(index) = self.part(shp, "prj") {
            self.unpack(index, &mut prj)?;
        }
        let (wkt, _) = text_file::decode(prj, None);
        let stated = (!wkt.trim().is_empty()).then(|| crs::from_wkt(&wkt)).transpose();
        let crs = stated.map_err(|error: Error| error.context(format_args!("{name}.prj")))?;

        let data = Data::Shapefile(path_of("shp"));
        Ok(Layer { name, crs, data })
    }

    /// The index of the member that has this extension in place of `.shp`, if need be in another letter case.
    fn part(&self, shp: &str, extension: &str) -> Option<usize> {
        let (stem, _) = shp.rsplit_once('.')?;
        let parts = || {
            let split = self.members.iter().enumerate().filter_map(|(index, it)| Some((index, it.rsplit_once('.')?)));
            split.filter(|(_, (_, own))| own.eq_ignore_ascii_case(extension)).map(|(index, (stem, _))| (index, stem))
        };
        let in_any_case = || parts().find(|(_, own)| own.eq_ignore_ascii_case(stem));
        parts().find(|(_, own)| *own == stem).or_else(in_any_case).map(|(index, _)| index)
    }

    /// Counts the bytes as they come, as the sizes that an archive states may be false.
    fn unpack(&mut self, index: usize, out: &mut impl std::io::Write) -> Result<(), Rejection> {
        let room = self.limit.saturating_sub(self.unpacked);
        let member = self.zip.by_index(index).map_err(broken)?;
        self.unpacked += std::io::copy(&mut member.take(room + 1), out).map_err(broken)?;
        if self.unpacked > self.limit { Err(too_large(self.limit)) } else { Ok(()) }
    }
}
