//! The `proj` crate's transform, with Kachel's settings: no log on stderr, no network, and `+init=epsg:` understood.
//!
//! The crate gives each transform a context that cannot be reached from outside. A new context is a copy of PROJ's
//! default one, so the settings are made there.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::{LazyLock, PoisonError, RwLock};

use ::proj::Proj;

use crate::error::contain_panic;
use crate::geometry::Point;

/// Held for reading while the default context is copied, and for writing while it changes.
static DEFAULT_CONTEXT: LazyLock<RwLock<()>> = LazyLock::new(|| {
    configure_default_context();
    RwLock::new(())
});

fn configure_default_context() {
    extern "C" fn discard_message(_: *mut c_void, _: c_int, _: *const c_char) {}

    // SAFETY: FFI. Null means the default context, which the callers keep Kachel's other threads from using meanwhile.
    unsafe {
        proj_sys::proj_log_func(null_mut(), null_mut(), Some(discard_message));
        proj_sys::proj_context_set_enable_network(null_mut(), 0);
        proj_sys::proj_context_use_proj4_init_rules(null_mut(), 1);
    }
}

/// Runs `create`, which makes a context, so that the context gets Kachel's settings.
pub fn with_settings<T>(create: impl FnOnce() -> T) -> T {
    let _guard = DEFAULT_CONTEXT.read().unwrap_or_else(PoisonError::into_inner);
    create()
}

/// A transform whose input and output are east first. It is `None` only while it is dropped.
pub struct Operation(Option<Proj>);

// SAFETY: FFI. A transform has a context to itself, and PROJ lets the two move to another thread together.
unsafe impl Send for Operation {}

impl Operation {
    /// `None` if PROJ finds no way between the two systems.
    pub fn new(from: &str, to: &str) -> Option<Self> {
        // The crate panics if PROJ fails without an error code.
        let proj = with_settings(|| contain_panic(|| Ok(Proj::new_known_crs(from, to, None))));
        Some(Self(Some(proj.ok()?.ok()?)))
    }

    /// Infinite if the point has no image. The crate's `convert_array` would give up on all points for one such.
    #[inline]
    pub fn apply(&self, point: Point) -> Point {
        match self.0.as_ref().map(|proj| proj.convert((point.x, point.y))) {
            Some(Ok((x, y))) => Point::new(x, y),
            _ => Point::new(f64::INFINITY, f64::INFINITY),
        }
    }
}

impl Drop for Operation {
    /// Dropping a `Proj` calls `proj_cleanup`, after which `proj.ini` could turn the network on again.
    fn drop(&mut self) {
        let _guard = DEFAULT_CONTEXT.write().unwrap_or_else(PoisonError::into_inner);
        self.0 = None;
        configure_default_context();
    }
}
