//! Files mapped into memory that may be truncated or overwritten while they are read.
//!
//! Reading a page that a truncation took away raises SIGBUS, which would end the process. A handler puts a page of
//! zeros in its place instead, and [`Mapped::check`] then reports the change, so that the result is thrown away.

use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::SystemTime;

use crate::error::{Error, Result};

/// One mapping, as the signal handler sees it. A free entry ends at 0.
struct Entry {
    start: AtomicUsize,
    end: AtomicUsize,
    damaged: AtomicBool,
}

impl Entry {
    const fn free() -> Self {
        Self { start: AtomicUsize::new(0), end: AtomicUsize::new(0), damaged: AtomicBool::new(false) }
    }

    /// Takes the entry for a mapping at `start`, unless it is in use.
    fn try_claim(&self, start: usize) -> bool {
        self.start.compare_exchange(0, start, SeqCst, SeqCst).is_ok()
    }

    fn contains(&self, address: usize) -> bool {
        (self.start.load(SeqCst)..self.end.load(SeqCst)).contains(&address)
    }
}

/// What the signal handler needs to know, and cannot ask for while it runs.
struct HandlerState {
    previous_action: libc::sigaction,
    page_size: usize,
}

const MAX_MAPPED_FILES: usize = 8192;

/// Fixed in size, because a signal handler can neither lock nor allocate.
static ENTRIES: [Entry; MAX_MAPPED_FILES] = [const { Entry::free() }; MAX_MAPPED_FILES];
static HANDLER: OnceLock<HandlerState> = OnceLock::new();

pub struct Mapped {
    map: memmap2::Mmap,
    entry: &'static Entry,
    file: File,
    path: PathBuf,
    modified: Option<SystemTime>,
}

impl Mapped {
    pub fn open(path: &Path) -> Result<Self> {
        let fail = |cause| Error::file(path, cause);
        let file = File::open(path).map_err(fail)?;
        let modified = file.metadata().map_err(fail)?.modified().ok();

        HANDLER.get_or_init(install_handler);
        // SAFETY: a mapped file. Readers check every offset and never trust a byte to stay as it was.
        let map = unsafe { memmap2::Mmap::map(&file) }.map_err(fail)?;

        let start = map.as_ptr() as usize;
        let Some(entry) = ENTRIES.iter().find(|entry| entry.try_claim(start)) else {
            return Err(Error::file(path, format_args!("more than {MAX_MAPPED_FILES} files are open")));
        };
        entry.damaged.store(false, SeqCst);
        entry.end.store(start + map.len(), SeqCst);

        Ok(Self { map, entry, file, path: path.to_owned(), modified })
    }

    /// Fails if the file was changed in place since it was opened. Call it after reading.
    pub fn check(&self) -> Result<()> {
        let is_unchanged = |now: Metadata| now.len() == self.map.len() as u64 && now.modified().ok() == self.modified;
        if self.file.metadata().is_ok_and(is_unchanged) && !self.entry.damaged.load(SeqCst) {
            return Ok(());
        }
        Err(Error::unavailable(format!("{}: the file was changed while it was in use", self.path.display())))
    }

    /// Whether opening its path again would give the same bytes: it has been neither changed nor replaced.
    pub fn is_current(&self) -> bool {
        let inode =
            |metadata: std::io::Result<Metadata>| metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()));
        self.check().is_ok() && inode(self.file.metadata()) == inode(std::fs::metadata(&self.path))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl AsRef<[u8]> for Mapped {
    fn as_ref(&self) -> &[u8] {
        &self.map
    }
}

impl Drop for Mapped {
    fn drop(&mut self) {
        self.entry.end.store(0, SeqCst);
        self.entry.start.store(0, SeqCst);
    }
}

fn install_handler() -> HandlerState {
    // SAFETY: FFI. All zeros is a valid `sigaction`, and the handler has the signature that SA_SIGINFO asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;

        let mut previous_action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGBUS, &action, &mut previous_action);

        HandlerState { previous_action, page_size: libc::sysconf(libc::_SC_PAGESIZE) as usize }
    }
}

extern "C" fn on_bus_error(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    let Some(HandlerState { previous_action, page_size }) = HANDLER.get() else { return };
    // SAFETY: FFI. The kernel passes a valid `info`.
    let address = unsafe { (*info).si_addr() } as usize;

    if let Some(entry) = ENTRIES.iter().find(|entry| entry.contains(address)) {
        entry.damaged.store(true, SeqCst);

        let page = address - address % page_size;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
        // SAFETY: FFI. The page lies within one of our own mappings, and a signal handler may make this system call.
        let zeros = unsafe { libc::mmap(page as *mut _, *page_size, libc::PROT_READ, flags, -1, 0) };
        if zeros != libc::MAP_FAILED {
            return;
        }
    }

    // This fault cannot be mended here. The access is repeated on return, and then meets the previous handler.
    // SAFETY: FFI, with the action that `sigaction` gave us. A signal handler may make this system call.
    unsafe { libc::sigaction(libc::SIGBUS, previous_action, std::ptr::null_mut()) };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_truncated_file_reads_as_zeros_and_says_so() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), vec![7; 1 << 20]).unwrap();
        let mapped = Mapped::open(file.path()).unwrap();
        assert_eq!((mapped.as_ref()[900_000], mapped.check().is_ok()), (7, true));
        file.as_file().set_len(10).unwrap();
        assert_eq!(std::hint::black_box(mapped.as_ref())[900_000], 0);
        assert!(mapped.check().unwrap_err().message().contains("was changed"));
    }
}
