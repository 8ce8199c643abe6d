//! What Kachel uses of `proj.h`, from PROJ 7 on.

use std::ffi::{c_char, c_int, c_void};

pub type Context = *mut c_void;
pub type Object = *mut c_void;
type Text = *const c_char;

pub const LOG_NONE: c_int = 0;
pub const FORWARD: c_int = 1;

pub const GEOGRAPHIC_2D_CRS: c_int = 12;
pub const GEOGRAPHIC_3D_CRS: c_int = 13;
pub const PROJECTED_CRS: c_int = 15;
pub const COMPOUND_CRS: c_int = 16;
pub const BOUND_CRS: c_int = 19;
pub const OTHER_CRS: c_int = 20;

super::library! {
    "PROJ", "proj", 19..=40;
    fn proj_context_create() -> Context;
    fn proj_context_destroy(context: Context) -> Context;
    fn proj_context_set_enable_network(context: Context, enabled: c_int) -> c_int;
    fn proj_context_use_proj4_init_rules(context: Context, enabled: c_int);
    fn proj_log_level(context: Context, level: c_int) -> c_int;
    fn proj_create(context: Context, definition: Text) -> Object;
    fn proj_create_crs_to_crs(context: Context, from: Text, to: Text, area: *mut c_void) -> Object;
    fn proj_normalize_for_visualization(context: Context, transform: Object) -> Object;
    fn proj_destroy(object: Object) -> Object;
    fn proj_errno_reset(object: Object) -> c_int;
    fn proj_get_type(object: Object) -> c_int;
    fn proj_get_source_crs(context: Context, crs: Object) -> Object;
    fn proj_crs_get_sub_crs(context: Context, crs: Object, index: c_int) -> Object;
    fn proj_crs_get_coordinate_system(context: Context, crs: Object) -> Object;
    fn proj_cs_get_axis_info(
        context: Context, system: Object, index: c_int,
        name: *mut Text, abbreviation: *mut Text, direction: *mut Text,
        unit: *mut f64, unit_name: *mut Text, unit_authority: *mut Text, unit_code: *mut Text,
    ) -> c_int;
    fn proj_trans_generic(
        transform: Object, direction: c_int,
        x: *mut f64, x_stride: usize, x_count: usize,
        y: *mut f64, y_stride: usize, y_count: usize,
        z: *mut f64, z_stride: usize, z_count: usize,
        t: *mut f64, t_stride: usize, t_count: usize,
    ) -> usize;
}
