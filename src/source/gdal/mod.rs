//! GDAL behind safe types. An error is GDAL's own message.

mod band;
pub mod files;
mod layer;
pub mod ogr;
pub mod raster;
pub mod zip;

use std::ffi::{CString, c_char, c_int};
use std::path::Path;
use std::ptr::null;
use std::sync::Once;

pub use band::{Band, Role};
pub use layer::{FieldKind, Layer};

use crate::crs::Crs;
use crate::native::{c_string, gdal as sys, owned};

pub type Result<T> = std::result::Result<T, String>;

#[derive(Clone, Copy)]
pub enum Holds {
    Rasters,
    Vectors,
}

pub struct Dataset(sys::Handle);

// SAFETY: FFI. A dataset may move between threads, as long as only one uses it at a time.
unsafe impl Send for Dataset {}

fn start() -> Result<()> {
    unsafe extern "C" fn keep_quiet(_: c_int, _: c_int, _: *const c_char) {}
    static SETUP: Once = Once::new();
    sys::load()?;
    // SAFETY: FFI, with C strings, before any other call.
    SETUP.call_once(|| unsafe {
        // Errors are taken from the calls that fail, and not printed as well.
        sys::CPLSetErrorHandler(Some(keep_quiet));
        // In megabytes. GDAL's own cache of raster blocks would else take a twentieth of all memory.
        if std::env::var_os("GDAL_CACHEMAX").is_none() {
            sys::CPLSetConfigOption(c"GDAL_CACHEMAX".as_ptr(), c"64".as_ptr());
        }
        // GDAL would else keep what it knows of the last gzip file by its name, and misread that once it is replaced.
        sys::CPLSetConfigOption(c"CPL_VSIL_GZIP_SAVE_INFO".as_ptr(), c"NO".as_ptr());
        sys::CPLSetConfigOption(c"CPL_VSIL_GZIP_WRITE_PROPERTIES".as_ptr(), c"NO".as_ptr());
        sys::GDALAllRegister();
    });
    Ok(())
}

/// What GDAL last complained of on this thread.
fn complaint() -> String {
    // SAFETY: FFI. The message is copied before it is cleared.
    let message = unsafe { (owned(sys::CPLGetLastErrorMsg()), sys::CPLErrorReset()).0 };
    if message.is_empty() { "GDAL cannot read it".to_owned() } else { message }
}

/// Runs `work`, and fails if GDAL reported a failure meanwhile: a damaged file may else just seem to end early.
fn checked<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    // SAFETY: FFI. The error state belongs to this thread.
    unsafe { sys::CPLErrorReset() };
    let result = work()?;
    // SAFETY: as above.
    if unsafe { sys::CPLGetLastErrorType() } < sys::CE_FAILURE { Ok(result) } else { Err(complaint()) }
}

/// # Safety
/// `list` is null, or ours to free.
unsafe fn take_list(list: sys::List) -> Vec<String> {
    // SAFETY: FFI, as the caller promises.
    unsafe {
        let texts = (0..sys::CSLCount(list) as usize).map(|index| owned(*list.add(index))).collect();
        sys::CSLDestroy(list);
        texts
    }
}

/// # Safety
/// `reference` is null, or a spatial reference.
unsafe fn crs(reference: sys::Handle) -> Option<Crs> {
    if reference.is_null() {
        return None;
    }
    // SAFETY: FFI. The names are lent, and the WKT is ours to free.
    unsafe {
        let (authority, code) =
            (owned(sys::OSRGetAuthorityName(reference, null())), owned(sys::OSRGetAuthorityCode(reference, null())));
        let named = (!code.is_empty()).then(|| Crs::parse(&format!("{authority}:{code}")).ok()).flatten();
        named.or_else(|| {
            let mut wkt = std::ptr::null_mut();
            sys::OSRExportToWkt(reference, &mut wkt);
            Crs::from_wkt(&(owned(wkt), sys::VSIFree(wkt.cast())).0)
        })
    }
}

impl Dataset {
    /// With no driver named, any may read it.
    pub fn open(name: &Path, holds: Holds, driver: Option<&str>, options: &[String]) -> Result<Self> {
        start()?;
        let (name, driver) = (c_string(name.as_os_str().as_encoded_bytes())?, driver.map(c_string).transpose()?);
        let options: Vec<CString> = options.iter().map(|option| c_string(option.as_str())).collect::<Result<_>>()?;
        let options: Vec<_> = options.iter().map(|option| option.as_ptr()).chain([null()]).collect();
        let drivers = driver.as_ref().map(|driver| [driver.as_ptr(), null()]);
        let flags =
            sys::OF_VERBOSE_ERROR | if matches!(holds, Holds::Rasters) { sys::OF_RASTER } else { sys::OF_VECTOR };
        // SAFETY: FFI. Both lists end with null, and their strings outlive the call.
        let raw = unsafe {
            sys::GDALOpenEx(
                name.as_ptr(),
                flags,
                drivers.as_ref().map_or(null(), |it| it.as_ptr()),
                options.as_ptr(),
                null(),
            )
        };
        if raw.is_null() { Err(complaint()) } else { Ok(Self(raw)) }
    }

    /// What GDAL says that it is read from, which is not all: see [`files::on_disk`].
    fn files(&self) -> Vec<String> {
        // SAFETY: FFI. The list is ours.
        unsafe { take_list(sys::GDALGetFileList(self.0)) }
    }

    pub fn driver(&self) -> String {
        // SAFETY: FFI. The name is lent, and copied.
        unsafe { owned(sys::GDALGetDriverShortName(sys::GDALGetDatasetDriver(self.0))) }
    }

    pub fn crs(&self) -> Option<Crs> {
        // SAFETY: FFI. The reference lives as long as the dataset.
        unsafe { crs(sys::GDALGetSpatialRef(self.0)) }
    }

    pub fn geo_transform(&self) -> Option<[f64; 6]> {
        let mut transform = [0.0; 6];
        // SAFETY: FFI. GDAL writes six numbers.
        (unsafe { sys::GDALGetGeoTransform(self.0, &mut transform) } == 0).then_some(transform)
    }

    /// In cells.
    pub fn size(&self) -> (usize, usize) {
        // SAFETY: FFI, with an open dataset.
        unsafe { (sys::GDALGetRasterXSize(self.0) as usize, sys::GDALGetRasterYSize(self.0) as usize) }
    }
}

impl Drop for Dataset {
    fn drop(&mut self) {
        // SAFETY: FFI. Its bands and layers borrow it, and so are gone.
        unsafe { sys::GDALClose(self.0) }
    }
}
