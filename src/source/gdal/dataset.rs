//! Naming and opening a dataset, for both the vector and the raster source.

use std::ffi::CString;
use std::path::{Path, PathBuf};
use std::ptr::null;

use ::gdal::cpl::CslStringList;
use ::gdal::spatial_ref::SpatialRef;
use ::gdal::{Dataset, GdalOpenFlags};

use super::{GdalResult, ZERO_BYTE_ERROR, error_message, files, initialize, take_last_error};
use crate::crs::Crs;
use crate::error::{Error, Result, hide_secrets};
use crate::file::sqlite_file;
use crate::source::Parameters;

/// A longer name is taken for inline data, and is not repeated in errors.
const MAX_SHOWN_NAME: usize = 300;

#[derive(Clone, Copy)]
pub enum DatasetKind {
    Raster,
    Vector,
}

/// The `file` parameter. GDAL also takes names that are not files, such as `/vsizip/…` or `NETCDF:…`.
pub fn name(parameters: &mut Parameters<'_>) -> Result<PathBuf> {
    let written = parameters.required("file")?;
    let has_driver_prefix = written.find(':').is_some_and(|colon| colon > 1);
    let is_special = written.starts_with("/vsi") || written.starts_with('<') || has_driver_prefix;

    if is_special && !parameters.locate(written).exists() { Ok(written.into()) } else { parameters.file() }
}

/// With no `driver`, any driver may read it.
pub fn open(name: &Path, kind: DatasetKind, driver: Option<&str>, options: &[String]) -> Result<Dataset> {
    initialize();
    let is_geopackage = name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gpkg"));
    let _no_edit = is_geopackage.then(sqlite_file::wait_for_edits);
    open_by_bytes(name, kind, driver, options).map_err(|cause| error(name, &cause))
}

/// As `Dataset::open_ex`, which garbles a path that is not UTF-8.
fn open_by_bytes(name: &Path, kind: DatasetKind, driver: Option<&str>, options: &[String]) -> GdalResult<Dataset> {
    let name = CString::new(name.as_os_str().as_encoded_bytes()).map_err(|_| ZERO_BYTE_ERROR)?;
    let drivers = string_list(driver)?;
    let options = string_list(options.iter().map(String::as_str))?;
    let kind = match kind {
        DatasetKind::Raster => GdalOpenFlags::GDAL_OF_RASTER,
        DatasetKind::Vector => GdalOpenFlags::GDAL_OF_VECTOR,
    };
    let flags = (kind | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR).bits();

    // SAFETY: FFI. The name and the lists outlive the call, and an empty list is null. The new dataset is ours.
    unsafe {
        let raw = gdal_sys::GDALOpenEx(name.as_ptr(), flags, drivers.as_ptr().cast(), options.as_ptr().cast(), null());
        if raw.is_null() { Err(take_last_error()) } else { Ok(Dataset::from_c_dataset(raw)) }
    }
}

fn string_list<'a>(strings: impl IntoIterator<Item = &'a str>) -> GdalResult<CslStringList> {
    let mut list = CslStringList::new();
    for string in strings {
        list.add_string(string).map_err(error_message)?;
    }
    Ok(list)
}

/// An error that names the dataset once, without repeating inline data or a connection string's password.
pub fn error(name: &Path, cause: &str) -> Error {
    let name = name.to_string_lossy();
    let is_inline = name.len() > MAX_SHOWN_NAME || name.contains('\n');
    let shown = if is_inline { "the inline data" } else { &name };

    let mut message = cause.replace(&*name, shown);
    if !message.contains(shown) {
        message = format!("{shown}: {message}");
    }
    Error::new(hide_secrets(&message))
}

/// Makes the map depend on all the files of a dataset, such as the tiles of a mosaic.
pub fn depend_on_files(dataset: &Dataset, name: &Path, kind: DatasetKind, parameters: &mut Parameters<'_>) {
    for file in files::on_disk(dataset, name, kind) {
        parameters.depend_on(&file);
    }
}

/// By its authority's code if it has one that PROJ knows, or else by its WKT.
pub fn to_crs(reference: &SpatialRef) -> Option<Crs> {
    if let Ok(code) = reference.authority()
        && let Ok(crs) = Crs::parse(&code)
    {
        return Some(crs);
    }
    Crs::from_wkt(&reference.to_wkt().ok()?)
}
