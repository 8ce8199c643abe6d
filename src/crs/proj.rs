//! The calls into PROJ. A PROJ object belongs to one thread, so each thread keeps its own.

use std::cell::RefCell;
use std::ffi::{c_char, c_void};
use std::ptr::{NonNull, null, null_mut};

use super::{Crs, Facts, METRES_PER_DEGREE};
use crate::geometry::Point;
use crate::native::{c_string, owned, proj as sys};

/// How many transforms a thread keeps ready; WMS clients can ask for thousands of different ones.
const KEPT: usize = 32;

struct Object(NonNull<c_void>);

impl Drop for Object {
    fn drop(&mut self) {
        // SAFETY: FFI. The object is owned, and dropped before its context.
        unsafe { sys::proj_destroy(self.0.as_ptr()) };
    }
}

struct Context {
    raw: sys::Context,
    transforms: Vec<(Crs, Crs, Object)>,
}

impl Drop for Context {
    fn drop(&mut self) {
        self.transforms.clear();
        // SAFETY: FFI. No object of this context is left.
        unsafe { sys::proj_context_destroy(self.raw) };
    }
}

thread_local! {
    static CONTEXT: RefCell<Context> = RefCell::new(Context::new());
}

impl Context {
    fn new() -> Self {
        // SAFETY: FFI. The calls take the new context, or null, which means PROJ's default one.
        unsafe {
            let raw = sys::proj_context_create();
            sys::proj_log_level(raw, sys::LOG_NONE);
            sys::proj_context_set_enable_network(raw, 0);
            sys::proj_context_use_proj4_init_rules(raw, 1);
            Self { raw, transforms: Vec::new() }
        }
    }

    fn own(&self, object: sys::Object) -> Result<Object, String> {
        NonNull::new(object).map(Object).ok_or_else(|| "PROJ does not know it".to_owned())
    }

    fn transform(&self, from: &Crs, to: &Crs) -> Result<Object, String> {
        let (from, to) = (c_string(from.definition())?, c_string(to.definition())?);
        // SAFETY: FFI. The strings and the first object outlive the calls.
        unsafe {
            let native = self.own(sys::proj_create_crs_to_crs(self.raw, from.as_ptr(), to.as_ptr(), null_mut()))?;
            self.own(sys::proj_normalize_for_visualization(self.raw, native.0.as_ptr()))
        }
    }

    /// The horizontal CRS inside one that is bound to a datum shift or joined with heights.
    fn horizontal(&self, crs: Object) -> Result<Object, String> {
        // SAFETY: FFI on a live object.
        let inner = unsafe {
            match sys::proj_get_type(crs.0.as_ptr()) {
                sys::BOUND_CRS => sys::proj_get_source_crs(self.raw, crs.0.as_ptr()),
                sys::COMPOUND_CRS => sys::proj_crs_get_sub_crs(self.raw, crs.0.as_ptr(), 0),
                _ => return Ok(crs),
            }
        };
        self.horizontal(self.own(inner)?)
    }
}

pub(super) fn inspect(definition: &str) -> Result<Facts, String> {
    // PROJ would match any other word against the names in its database, and pick one.
    if !definition.contains([':', '=', '[']) {
        return Err("it is not a code, a proj string or WKT".to_owned());
    }
    let definition = c_string(definition)?;
    sys::load()?;
    CONTEXT.with_borrow(|context| {
        // SAFETY: FFI. The objects outlive the calls, and the strings that PROJ lends are read while they live.
        unsafe {
            let crs = context.horizontal(context.own(sys::proj_create(context.raw, definition.as_ptr()))?)?;
            let geographic = match sys::proj_get_type(crs.0.as_ptr()) {
                sys::GEOGRAPHIC_2D_CRS | sys::GEOGRAPHIC_3D_CRS => true,
                sys::PROJECTED_CRS | sys::OTHER_CRS => false,
                _ => return Err("it is neither geographic nor projected".to_owned()),
            };
            let axes = context.own(sys::proj_crs_get_coordinate_system(context.raw, crs.0.as_ptr()))?;
            let (mut name, mut unit): (*const c_char, f64) = (null(), 1.0);
            let none = null_mut();
            sys::proj_cs_get_axis_info(
                context.raw,
                axes.0.as_ptr(),
                0,
                &mut name,
                none,
                none,
                &mut unit,
                none,
                none,
                none,
            );
            // By name, not direction: both axes of a polar system point north, or both south.
            let name = owned(name).to_lowercase();
            let north_first = name.contains("northing") || name.contains("latitude");
            Ok(Facts { geographic, north_first, metres_per_unit: if geographic { METRES_PER_DEGREE } else { unit } })
        }
    })
}

/// Transforms in place. A point that has no image becomes infinite.
pub(super) fn transform(from: &Crs, to: &Crs, points: &mut [Point]) -> Result<(), String> {
    sys::load()?;
    CONTEXT.with_borrow_mut(|context| {
        let index = match context.transforms.iter().position(|known| known.0 == *from && known.1 == *to) {
            Some(index) => index,
            None => {
                let made = context.transform(from, to)?;
                context.transforms.truncate(KEPT - 1);
                context.transforms.insert(0, (from.clone(), to.clone(), made));
                0
            }
        };
        let (object, count, stride) =
            (context.transforms[index].2.0.as_ptr(), points.len() as _, size_of::<Point>() as _);
        let x = points.as_mut_ptr().cast::<f64>();
        // SAFETY: FFI. `Point` is two doubles in C layout, and PROJ touches `count` of each.
        unsafe {
            sys::proj_errno_reset(object);
            let (forward, y, none) = (sys::FORWARD, x.wrapping_add(1), null_mut());
            sys::proj_trans_generic(object, forward, x, stride, count, y, stride, count, none, 0, 0, none, 0, 0);
        }
        Ok(())
    })
}
