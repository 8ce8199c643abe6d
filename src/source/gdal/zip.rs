//! Reading the members of a ZIP archive into memory.

use std::ffi::CString;
use std::path::{Path, PathBuf};

use super::{Result, c_string, start, sys, take_list};

pub struct Archive {
    /// GDAL's name for it.
    root: String,
    pub members: Vec<PathBuf>,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        start()?;
        let root = format!("/vsizip/{{{}}}", path.display());
        // SAFETY: FFI, with a C string. The list is ours.
        let names = unsafe { take_list(sys::VSIReadDirRecursive(c_string(root.as_str())?.as_ptr())) };
        if names.is_empty() {
            return Err("this is not a ZIP archive, or it is empty or truncated".to_owned());
        }
        let mut members: Vec<PathBuf> = names.into_iter().map(PathBuf::from).collect();
        // macOS adds a file of its own for each real one.
        members.retain(|member| !member.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._")));
        Ok(Self { root, members })
    }

    pub fn read(&self, member: &Path, limit: u64) -> Result<Vec<u8>> {
        let name = c_string(format!("{}/{}", self.root, member.display()))?;
        let mut file = Member::open(&name).ok_or("it cannot be unpacked; is the archive encrypted?")?;
        let size = file.size();
        if size > limit {
            return Err(format!("it unpacks to more than the limit of {} MB; unzip it", limit >> 20));
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size as usize).map_err(|_| "it does not fit into memory; unzip it")?;
        bytes.resize(size as usize, 0);
        if file.fill(&mut bytes) { Ok(bytes) } else { Err("the archive is damaged".to_owned()) }
    }
}

/// An open file of GDAL's.
struct Member(sys::Handle);

impl Member {
    fn open(name: &CString) -> Option<Self> {
        // SAFETY: FFI. Both strings end with a zero.
        let file = unsafe { sys::VSIFOpenL(name.as_ptr(), c"rb".as_ptr()) };
        if file.is_null() { None } else { Some(Self(file)) }
    }

    fn size(&mut self) -> u64 {
        // SAFETY: FFI. The file is open.
        unsafe {
            sys::VSIFSeekL(self.0, 0, libc::SEEK_END);
            let size = sys::VSIFTellL(self.0);
            sys::VSIFSeekL(self.0, 0, libc::SEEK_SET);
            size
        }
    }

    fn fill(&mut self, bytes: &mut [u8]) -> bool {
        bytes.chunks_mut(1 << 24).all(|chunk| {
            // SAFETY: FFI. The file is open, and no more is written than the chunk holds.
            unsafe { sys::VSIFReadL(chunk.as_mut_ptr().cast(), 1, chunk.len(), self.0) == chunk.len() }
        })
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        // SAFETY: FFI. The file is open, and is not used again.
        unsafe { sys::VSIFCloseL(self.0) };
    }
}
