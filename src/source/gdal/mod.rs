//! The sources that read through GDAL: `ogr`, `gdal` and `raster`, and ZIP archives for shapefiles.
//!
//! `gdal-sys` is called only where the `gdal` crate has no function, or one that would change the result.

mod band;
mod dataset;
mod files;
mod geotiff;
mod layer;
mod listing;
mod ogr;
mod raster;
mod rows;
mod search;
mod table;
pub mod writer;
pub mod zip;

use std::ffi::{CStr, c_char};
use std::sync::Once;

use ::gdal::errors::GdalError;
use ::gdal::{DriverManager, config};
use gdal_sys::CPLErr;

pub use geotiff::GeoTiff;
pub use listing::list;
pub use ogr::open as open_vector;
pub use raster::open as open_raster;

/// GDAL's cache of raster blocks, in megabytes. By default it takes a twentieth of all memory.
const BLOCK_CACHE_MB: &str = "64";
const UNKNOWN_ERROR: &str = "GDAL cannot read it";
const ZERO_BYTE_ERROR: &str = "it contains a zero byte";

/// The error is GDAL's own message. The caller adds the file's name.
type GdalResult<T> = Result<T, String>;

/// Must be called before GDAL is used.
fn initialize() {
    static ONCE: Once = Once::new();

    ONCE.call_once(|| {
        // Errors are taken from the calls that fail, so GDAL must not print them too.
        // SAFETY: FFI, with one of GDAL's own handlers.
        unsafe { gdal_sys::CPLSetErrorHandler(Some(gdal_sys::CPLQuietErrorHandler)) };

        // Setting an option fails only for a zero byte, which these constants do not have.
        let set = |key, value| drop(config::set_config_option(key, value));
        if std::env::var_os("GDAL_CACHEMAX").is_none() {
            set("GDAL_CACHEMAX", BLOCK_CACHE_MB);
        }
        // GDAL would remember the last gzip file by its name, and misread that file once it is replaced.
        set("CPL_VSIL_GZIP_SAVE_INFO", "NO");
        set("CPL_VSIL_GZIP_WRITE_PROPERTIES", "NO");
        // GDAL would guess which rings are holes when it writes a shapefile, and be wrong where heights vary.
        set("SHAPE_REWIND_ON_WRITE", "NO");

        DriverManager::register_all();
    });
}

/// GDAL's own message, without the names of C functions that the crate puts around it.
fn error_message(error: GdalError) -> String {
    match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } if !msg.is_empty() => msg,
        GdalError::FfiNulError(_) => ZERO_BYTE_ERROR.to_owned(),
        _ => UNKNOWN_ERROR.to_owned(),
    }
}

/// Takes the message of GDAL's last error on this thread.
fn take_last_error() -> String {
    // SAFETY: FFI. The message is copied before it is cleared.
    let message = unsafe {
        let message = copy_string(gdal_sys::CPLGetLastErrorMsg());
        gdal_sys::CPLErrorReset();
        message
    };
    if message.is_empty() { UNKNOWN_ERROR.to_owned() } else { message }
}

/// Runs `work`, and fails if GDAL reported a failure meanwhile. Without this, a damaged file just seems to end early.
fn fail_on_reported_error<T>(work: impl FnOnce() -> GdalResult<T>) -> GdalResult<T> {
    // SAFETY: FFI. The error state belongs to this thread.
    unsafe { gdal_sys::CPLErrorReset() };
    let result = work()?;

    // SAFETY: as above.
    let has_failed = unsafe { gdal_sys::CPLGetLastErrorType() } >= CPLErr::CE_Failure;
    if has_failed { Err(take_last_error()) } else { Ok(result) }
}

/// Null gives an empty string.
///
/// # Safety
/// `text` is null or a C string.
unsafe fn copy_string(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: FFI, as the caller promises.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}
