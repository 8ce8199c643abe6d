//! Reading the members of a ZIP archive into memory, through GDAL.

use std::ffi::CString;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::source::MAX_IN_MEMORY;

pub struct Archive {
    /// GDAL's name for it.
    root: String,
    pub members: Vec<PathBuf>,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        let root = format!("/vsizip/{{{}}}", path.display());
        let mut members = quietly(|| gdal::vsi::read_dir(&root, true))
            .map_err(|_| Error::file(path, "this is not a ZIP archive, or it is empty or truncated"))?;
        // macOS adds a file of its own for each real one.
        members.retain(|member| !member.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._")));
        Ok(Self { root, members })
    }

    pub fn read(&self, member: &Path) -> Result<Vec<u8>, String> {
        let name = CString::new(format!("{}/{}", self.root, member.display())).map_err(|cause| cause.to_string())?;
        quietly(|| {
            let mut file = Member::open(&name).ok_or("it cannot be unpacked; is the archive encrypted?")?;
            let size = file.size();
            if size > MAX_IN_MEMORY {
                return Err(format!("it unpacks to more than the limit of {} MB; unzip it", MAX_IN_MEMORY >> 20));
            }
            let mut bytes = Vec::new();
            bytes.try_reserve_exact(size as usize).map_err(|_| "it does not fit into memory; unzip it")?;
            bytes.resize(size as usize, 0);
            if file.fill(&mut bytes) { Ok(bytes) } else { Err("the archive is damaged".to_owned()) }
        })
    }
}

/// An open file of GDAL's.
struct Member(*mut gdal_sys::VSILFILE);

impl Member {
    fn open(name: &CString) -> Option<Self> {
        // SAFETY: FFI. Both strings end with a zero.
        let file = unsafe { gdal_sys::VSIFOpenL(name.as_ptr(), c"rb".as_ptr()) };
        if file.is_null() { None } else { Some(Self(file)) }
    }

    fn size(&mut self) -> u64 {
        // SAFETY: FFI. The file is open.
        unsafe {
            gdal_sys::VSIFSeekL(self.0, 0, libc::SEEK_END);
            let size = gdal_sys::VSIFTellL(self.0);
            gdal_sys::VSIFSeekL(self.0, 0, libc::SEEK_SET);
            size
        }
    }

    fn fill(&mut self, bytes: &mut [u8]) -> bool {
        bytes.chunks_mut(1 << 24).all(|chunk| {
            // SAFETY: FFI. The file is open, and no more is written than the chunk holds.
            unsafe { gdal_sys::VSIFReadL(chunk.as_mut_ptr().cast(), 1, chunk.len(), self.0) == chunk.len() }
        })
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        // SAFETY: FFI. The file is open, and is not used again.
        unsafe { gdal_sys::VSIFCloseL(self.0) };
    }
}

/// Keeps GDAL from printing errors that are reported anyway.
fn quietly<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: FFI. The stack of handlers belongs to this thread.
    unsafe { gdal_sys::CPLPushErrorHandler(Some(gdal_sys::CPLQuietErrorHandler)) };
    let result = work();
    // SAFETY: FFI. This takes off the handler from above.
    unsafe { gdal_sys::CPLPopErrorHandler() };
    result
}
