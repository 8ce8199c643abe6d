//! Reading the members of a ZIP archive into memory.

use std::ffi::{CStr, CString};
use std::path::{Path, PathBuf};

use ::gdal::vsi;

use super::{GdalResult, ZERO_BYTE_ERROR, initialize};

/// The most bytes that GDAL is asked for at once, as its ZIP reader counts in 32 bits.
const READ_CHUNK: usize = 1 << 24;

pub struct Archive {
    /// GDAL's name for the archive.
    root: String,
    pub members: Vec<PathBuf>,
}

impl Archive {
    pub fn open(path: &Path) -> GdalResult<Self> {
        initialize();
        let root = format!("/vsizip/{{{}}}", path.display());
        let mut members = vsi::read_dir(&root, true).unwrap_or_default();
        if members.is_empty() {
            return Err("this is not a ZIP archive, or it is empty or truncated".to_owned());
        }

        // macOS adds a file of metadata for each real one.
        members.retain(|member| !member.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._")));
        Ok(Self { root, members })
    }

    /// Fails if the member unpacks to more than `limit` bytes.
    pub fn read(&self, member: &Path, limit: u64) -> GdalResult<Vec<u8>> {
        let name = CString::new(format!("{}/{}", self.root, member.display())).map_err(|_| ZERO_BYTE_ERROR)?;
        let mut file = VirtualFile::open(&name).ok_or("it cannot be unpacked; is the archive encrypted?")?;
        let size = file.size();
        if size > limit {
            return Err(format!("it unpacks to more than the limit of {} MB; unzip it", limit >> 20));
        }

        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size as usize).map_err(|_| "it does not fit into memory; unzip it")?;
        bytes.resize(size as usize, 0);
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

/// An open file in GDAL's virtual file system, which the `gdal` crate can list but not read.
struct VirtualFile(*mut gdal_sys::VSILFILE);

impl VirtualFile {
    fn open(name: &CStr) -> Option<Self> {
        // SAFETY: FFI, with C strings.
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

    fn read_exact(&mut self, bytes: &mut [u8]) -> GdalResult<()> {
        for chunk in bytes.chunks_mut(READ_CHUNK) {
            // SAFETY: FFI. The file is open, and no more is written than the chunk holds.
            let count = unsafe { gdal_sys::VSIFReadL(chunk.as_mut_ptr().cast(), 1, chunk.len(), self.0) };
            if count != chunk.len() {
                return Err("the archive is damaged".to_owned());
            }
        }
        Ok(())
    }
}

impl Drop for VirtualFile {
    fn drop(&mut self) {
        // SAFETY: FFI. The file is open, and is not used again.
        unsafe { gdal_sys::VSIFCloseL(self.0) };
    }
}
