//! Opening files with GDAL, for vector and raster sources alike.

use std::path::{Path, PathBuf};
use std::sync::Once;

use gdal::errors::GdalError;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};

use super::Parameters;
use crate::crs::Crs;
use crate::error::{Error, Result};

/// GDAL's own cache of raster blocks, unless `GDAL_CACHEMAX` says otherwise. Its default is a twentieth of all memory.
const BLOCK_CACHE_MB: &str = "64";

/// The `file` parameter. GDAL also takes names that are not files, such as `/vsizip/…` or `NETCDF:…`.
pub fn name(parameters: &mut Parameters<'_>) -> Result<PathBuf> {
    let written = parameters.required("file")?;
    let is_special =
        written.starts_with("/vsi") || written.starts_with('<') || written.find(':').is_some_and(|colon| colon > 1);
    if is_special && !parameters.locate(written).exists() { Ok(written.into()) } else { parameters.file() }
}

pub fn open(name: &Path, kind: GdalOpenFlags, driver: Option<&str>, options: &[&str]) -> Result<Dataset> {
    static SETUP: Once = Once::new();
    SETUP.call_once(|| {
        // Errors are taken from the calls that fail, and not printed as well.
        gdal::config::set_error_handler(|_, _, _| {});
        if std::env::var_os("GDAL_CACHEMAX").is_none() {
            // This fails only for a name with a zero byte.
            let _ = gdal::config::set_config_option("GDAL_CACHEMAX", BLOCK_CACHE_MB);
        }
    });
    let drivers = driver.map(|driver| [driver]);
    let options = DatasetOptions {
        open_flags: kind | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
        allowed_drivers: drivers.as_ref().map(|drivers| &drivers[..]),
        open_options: Some(options),
        sibling_files: None,
    };
    Dataset::open_ex(name, options).map_err(|cause| error(name, &cause))
}

pub fn error(name: &Path, cause: &GdalError) -> Error {
    // The name of inline data is that data, and a connection string may hold a password.
    let name = name.to_string_lossy();
    let shown = if name.len() > 300 || name.contains('\n') { "the inline data" } else { &name };
    let message = match cause {
        GdalError::NullPointer { msg, .. } | GdalError::CplError { msg, .. } if !msg.is_empty() => {
            msg.replace(&*name, shown)
        }
        other => other.to_string(),
    };
    Error::new(crate::error::hide_secrets(&if message.contains(shown) {
        message
    } else {
        format!("{shown}: {message}")
    }))
}

/// Runs `work`, and fails if GDAL reported a failure meanwhile: its iterators just end when a file is damaged.
pub fn checked<T>(name: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: FFI. The error state belongs to this thread.
    unsafe { gdal_sys::CPLErrorReset() };
    let result = work()?;
    // SAFETY: FFI. The message is a string that GDAL keeps until its next error on this thread.
    let (class, message) =
        unsafe { (gdal_sys::CPLGetLastErrorType(), std::ffi::CStr::from_ptr(gdal_sys::CPLGetLastErrorMsg())) };
    if class >= gdal_sys::CPLErr::CE_Failure {
        return Err(error(
            name,
            &GdalError::CplError { class, number: 0, msg: message.to_string_lossy().into_owned() },
        ));
    }
    Ok(result)
}

/// Notes all the files of a dataset, such as the tiles of a mosaic.
pub fn depend_on(dataset: &Dataset, parameters: &mut Parameters<'_>) {
    // SAFETY: FFI. The list is ours: strings up to a null pointer, or null itself. It is freed after it is copied.
    let files: Vec<String> = unsafe {
        let list = gdal_sys::GDALGetFileList(dataset.c_dataset());
        let count = gdal_sys::CSLCount(list) as usize;
        let files =
            (0..count).map(|index| std::ffi::CStr::from_ptr(*list.add(index)).to_string_lossy().into_owned()).collect();
        gdal_sys::CSLDestroy(list);
        files
    };
    files.iter().map(Path::new).filter(|file| file.is_file()).for_each(|file| parameters.depend_on(file));
}

pub fn crs(reference: Option<gdal::spatial_ref::SpatialRef>) -> Option<Crs> {
    let reference = reference?;
    reference
        .authority()
        .ok()
        .and_then(|code| Crs::parse(&code).ok())
        .or_else(|| Crs::from_wkt(&reference.to_wkt().ok()?))
}
