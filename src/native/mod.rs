//! The system's C libraries, each loaded when a map first needs it.
//!
//! Their crates link them into the program. GDAL then brings a hundred more libraries, and loading these takes longer
//! than reading a large stylesheet does.

pub mod gdal;
pub mod pq;
pub mod proj;

use std::env::consts::DLL_EXTENSION;
use std::ffi::{CStr, CString, c_char};
use std::ops::RangeInclusive;

use libloading::Library;

/// Where libraries are that the system does not find by itself.
const FOLDERS: [&str; 4] = ["", "/usr/local/lib/", "/opt/homebrew/lib/", "/opt/homebrew/opt/libpq/lib/"];

/// Declares a library's functions, and `load`, which must succeed before any of them is called.
macro_rules! library {
    (
        $title:literal, $stem:literal, $versions:expr;
        $(fn $name:ident($($argument:ident: $kind:ty),* $(,)?) $(-> $result:ty)?;)*
    ) => {
        struct Functions {
            $($name: unsafe extern "C" fn($($kind),*) $(-> $result)?,)*
            _library: libloading::Library,
        }

        static LOADED: std::sync::OnceLock<Result<Functions, String>> = std::sync::OnceLock::new();

        pub fn load() -> Result<(), String> {
            let find = || {
                let library = $crate::native::open($stem, $versions)?;
                Ok(Functions {
                    // SAFETY: FFI. The signature is that in the library's header, and the library stays loaded.
                    $($name: *unsafe { library.get(stringify!($name).as_bytes()) }.map_err(|it| it.to_string())?,)*
                    _library: library,
                })
            };
            let loaded = LOADED.get_or_init(find).as_ref();
            loaded.map(drop).map_err(|cause| format!("{} is needed, and cannot be loaded: {cause}", $title))
        }

        $(
            #[inline]
            #[allow(clippy::too_many_arguments)]
            pub unsafe fn $name($($argument: $kind),*) $(-> $result)? {
                let Some(Ok(functions)) = LOADED.get() else { unreachable!("{} is not loaded", $title) };
                // SAFETY: FFI, on the caller's word.
                unsafe { (functions.$name)($($argument),*) }
            }
        )*
    };
}
use library;

/// The library's default version, or else the newest that is installed.
fn open(stem: &str, versions: RangeInclusive<u32>) -> Result<Library, String> {
    let file = format!("lib{stem}.{DLL_EXTENSION}");
    let names = std::iter::once(file.clone()).chain(versions.rev().map(|version| format!("{file}.{version}")));
    let mut complaint = format!("{file} is not installed");
    for path in FOLDERS.iter().flat_map(|folder| names.clone().map(move |name| format!("{folder}{name}"))) {
        // SAFETY: FFI. These libraries' initialisers are safe to run at any time.
        match unsafe { Library::new(&path) } {
            Ok(library) => return Ok(library),
            // It is there, but lacks another library.
            Err(cause) if !cause.to_string().contains(&path) => complaint = cause.to_string(),
            Err(_) => {}
        }
    }
    Err(complaint)
}

pub fn c_string(text: impl Into<Vec<u8>>) -> Result<CString, String> {
    CString::new(text).map_err(|_| "it contains a zero byte".to_owned())
}

/// Null gives an empty text.
///
/// # Safety
/// `text` is null or a C string.
pub unsafe fn owned(text: *const c_char) -> String {
    // SAFETY: FFI, as the caller promises.
    if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_declared_function_is_in_its_library() {
        assert_eq!([gdal::load(), proj::load(), pq::load()], [Ok(()), Ok(()), Ok(())]);
    }

    #[test]
    fn a_missing_library_is_named() {
        assert_eq!(open("nowhere", 1..=2).unwrap_err(), format!("libnowhere.{DLL_EXTENSION} is not installed"));
    }
}
