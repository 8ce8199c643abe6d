//! Finds the layers of a file, a folder or a database, and the datasource that reads each.

use std::path::{Path, PathBuf};

use super::DatabaseUrl;
use crate::archive::has_extension;
use crate::error::{Error, Result};
use crate::map::Options;
use crate::source::listing::{self, RasterKind};

/// The formats that Kachel reads itself: an extension, and the datasource's type.
const OWN_FORMATS: [(&str, &str); 7] = [
    ("shp", "shape"),
    ("csv", "csv"),
    ("tsv", "csv"),
    ("geojson", "geojson"),
    ("topojson", "topojson"),
    ("geobuf", "geobuf"),
    ("pbf", "geobuf"),
];
/// What is looked for in a folder, beside those. A file that is named by itself may have any format of GDAL's.
const GDAL_FORMATS: &[&str] = &[
    "asc", "dem", "dxf", "fgb", "gdb", "geojsonl", "geojsons", "gml", "gpkg", "gpx", "hgt", "img", "jp2", "json",
    "kml", "kmz", "mif", "nc", "ndjson", "osm", "shz", "sqlite", "tab", "tif", "tiff", "vrt", "zip",
];

/// One layer of data.
#[derive(Clone)]
pub struct Dataset {
    pub name: String,
    pub file: Option<PathBuf>,
    /// Those of its datasource, but for `file`.
    pub parameters: Vec<(&'static str, String)>,
    pub raster: Option<RasterKind>,
}

impl Dataset {
    /// `kind` is the type of the datasource that reads it.
    pub fn in_file(path: &Path, kind: &str) -> Self {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Self { name, file: Some(path.to_owned()), parameters: vec![("type", kind.to_owned())], raster: None }
    }
}

fn own_type(path: &Path) -> Option<&'static str> {
    let is_osm = path.file_stem().is_some_and(|stem| has_extension(stem.as_ref(), "osm"));
    OWN_FORMATS.iter().find(|(extension, _)| has_extension(path, extension) && !is_osm).map(|&(_, kind)| kind)
}

pub fn has_data_extension(path: &Path) -> bool {
    let own = OWN_FORMATS.iter().map(|(extension, _)| extension);
    own.chain(GDAL_FORMATS).any(|extension| has_extension(path, extension))
}

/// Also gives a warning for each file of a folder that cannot be read.
pub fn at(path: &Path) -> Result<(Vec<Dataset>, Vec<Error>)> {
    let metadata = std::fs::metadata(path).map_err(|cause| Error::file(path, cause))?;
    if !metadata.is_dir() || has_extension(path, "gdb") {
        return Ok((in_file(path)?, Vec::new()));
    }

    let entries = std::fs::read_dir(path).map_err(|cause| Error::file(path, cause))?;
    let is_hidden = |path: &Path| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let mut files: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| has_data_extension(file) && !is_hidden(file));
    files.sort();

    let mut datasets = Vec::new();
    let mut warnings = Vec::new();
    for file in files {
        match in_file(&file) {
            Ok(found) => datasets.extend(found),
            Err(error) => warnings.push(error.consequence("it is left out")),
        }
    }
    Ok((with_distinct_names(datasets), warnings))
}

fn in_file(path: &Path) -> Result<Vec<Dataset>> {
    if let Some(kind) = own_type(path) {
        return Ok(vec![Dataset::in_file(path, kind)]);
    }
    if ["dbf", "shx", "prj", "cpg"].iter().any(|extension| has_extension(path, extension)) {
        return Err(Error::file(path, "this is only a part of a shapefile").help("name its .shp file"));
    }

    let contents = listing::of_file(path)?;
    let mut datasets =
        Vec::from_iter(contents.raster.map(|kind| Dataset { raster: Some(kind), ..Dataset::in_file(path, "gdal") }));
    let is_only_layer = datasets.len() + contents.layers.len() == 1;

    for layer in contents.layers {
        let mut dataset = Dataset::in_file(path, "ogr");
        // A GeoPackage's table keeps its name. That of a single layer in other formats is often made up by GDAL.
        if !is_only_layer || has_extension(path, "gpkg") {
            dataset.name.clone_from(&layer);
        }
        dataset.parameters.push(("layer", layer));
        datasets.push(dataset);
    }
    Ok(datasets)
}

/// Each column of geometries or geographies that the user may read. A table's later columns are `table.1` and so on.
pub fn in_database(url: &DatabaseUrl, options: &Options) -> Result<Vec<Dataset>> {
    let tables = listing::of_database(url.parameters(), &options.database)?;
    let datasets = tables.into_iter().map(|table| {
        let mut parameters = vec![("type", "postgis".to_owned())];
        parameters.extend(url.parameters());
        parameters.extend([("table", table.sql_name), ("geometry_field", table.column)]);
        parameters.extend(table.key.map(|key| ("key_field", key)));
        Dataset { name: table.name, file: None, parameters, raster: None }
    });
    Ok(with_distinct_names(datasets.collect()))
}

/// A name that is taken gets `.1`, `.2` and so on, as in Martin.
fn with_distinct_names(mut datasets: Vec<Dataset>) -> Vec<Dataset> {
    let mut taken = foldhash::HashSet::default();
    for dataset in &mut datasets {
        let given = dataset.name.clone();
        let mut number = 0;
        while !taken.insert(dataset.name.clone()) {
            number += 1;
            dataset.name = format!("{given}.{number}");
        }
    }
    datasets
}
