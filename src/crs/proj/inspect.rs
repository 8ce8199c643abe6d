//! Reads a CRS's kind, axis order, unit and projection, with `proj-sys`: the `proj` crate has no functions for this.

use std::ffi::{CStr, CString};
use std::ptr::{NonNull, null, null_mut};

use proj_sys as sys;

use super::context::with_settings;
use crate::crs::{METRES_PER_DEGREE, Properties};

struct Context(*mut sys::PJ_CONTEXT);

/// A CRS, or a part of one.
struct Object<'a> {
    raw: NonNull<sys::PJ>,
    context: &'a Context,
}

struct Axis {
    name: String,
    /// In metres, if it is a length.
    unit: f64,
}

/// Also gives the CRS as a proj string. The error says why `definition` is no CRS that a map can have.
pub fn inspect(definition: &str) -> Result<(Properties, String), String> {
    // PROJ would match any other word against the names in its database, and pick one.
    if !definition.contains([':', '=', '[']) {
        return Err("it is not a code, a proj string or WKT".to_owned());
    }

    let context = Context::new();
    let crs = context.parse(definition)?.horizontal()?;
    let geographic = match crs.kind() {
        sys::PJ_TYPE_PJ_TYPE_GEOGRAPHIC_2D_CRS | sys::PJ_TYPE_PJ_TYPE_GEOGRAPHIC_3D_CRS => true,
        sys::PJ_TYPE_PJ_TYPE_PROJECTED_CRS | sys::PJ_TYPE_PJ_TYPE_OTHER_CRS => false,
        _ => return Err("it is neither geographic nor projected".to_owned()),
    };

    // The axis is told by its name and not its direction: both axes of a polar system point north, or both south.
    let axis = crs.first_axis()?;
    let name = axis.name.to_lowercase();
    let north_first = name.contains("northing") || name.contains("latitude");

    let metres_per_unit = if geographic { METRES_PER_DEGREE } else { axis.unit };
    Ok((Properties { geographic, north_first, metres_per_unit }, crs.proj_string()))
}

impl Context {
    fn new() -> Self {
        // SAFETY: FFI, with no arguments.
        Self(with_settings(|| unsafe { sys::proj_context_create() }))
    }

    fn parse(&self, definition: &str) -> Result<Object<'_>, String> {
        let definition = CString::new(definition).map_err(|_| "it contains a zero byte")?;
        // SAFETY: FFI, with a live context and a C string.
        self.own(unsafe { sys::proj_create(self.0, definition.as_ptr()) })
    }

    fn own(&self, raw: *mut sys::PJ) -> Result<Object<'_>, String> {
        let raw = NonNull::new(raw).ok_or("PROJ does not know it")?;
        Ok(Object { raw, context: self })
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: FFI. The context's objects borrow it, and so are gone.
        unsafe { sys::proj_context_destroy(self.0) };
    }
}

impl Object<'_> {
    fn kind(&self) -> sys::PJ_TYPE {
        // SAFETY: FFI, with a live object.
        unsafe { sys::proj_get_type(self.raw.as_ptr()) }
    }

    /// The horizontal CRS inside one that is bound to a datum shift or joined with heights.
    fn horizontal(self) -> Result<Self, String> {
        // SAFETY: FFI, with a live object and its context.
        let inner = unsafe {
            match self.kind() {
                sys::PJ_TYPE_PJ_TYPE_BOUND_CRS => sys::proj_get_source_crs(self.context.0, self.raw.as_ptr()),
                sys::PJ_TYPE_PJ_TYPE_COMPOUND_CRS => sys::proj_crs_get_sub_crs(self.context.0, self.raw.as_ptr(), 0),
                _ => return Ok(self),
            }
        };
        self.context.own(inner)?.horizontal()
    }

    /// Empty if the CRS has no such form.
    fn proj_string(&self) -> String {
        // SAFETY: FFI, with a live object and its context. The text belongs to the object, and is copied at once.
        unsafe {
            let format = sys::PJ_PROJ_STRING_TYPE_PJ_PROJ_5;
            let text = sys::proj_as_proj_string(self.context.0, self.raw.as_ptr(), format, null());
            if text.is_null() { String::new() } else { CStr::from_ptr(text).to_string_lossy().into_owned() }
        }
    }

    fn first_axis(&self) -> Result<Axis, String> {
        let context = self.context;
        // SAFETY: FFI, with a live object and its context.
        let axes = context.own(unsafe { sys::proj_crs_get_coordinate_system(context.0, self.raw.as_ptr()) })?;

        let mut name = null();
        let mut unit = 1.0;
        let skip = null_mut();
        // SAFETY: FFI. PROJ skips the outputs that are null. The name belongs to `axes`, and is copied while that lives.
        unsafe {
            let raw = axes.raw.as_ptr();
            sys::proj_cs_get_axis_info(context.0, raw, 0, &mut name, skip, skip, &mut unit, skip, skip, skip);
            let name = if name.is_null() { c"" } else { CStr::from_ptr(name) };
            Ok(Axis { name: name.to_string_lossy().into_owned(), unit })
        }
    }
}

impl Drop for Object<'_> {
    fn drop(&mut self) {
        // SAFETY: FFI. The object is owned, and is not used again.
        unsafe { sys::proj_destroy(self.raw.as_ptr()) };
    }
}
