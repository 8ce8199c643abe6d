//! Reading a vector layer's features one by one, into buffers that are reused.
//!
//! The `gdal` crate would allocate for each geometry and text, and count the features before it reads them.

use std::ffi::{CStr, CString, c_int};
use std::path::Path;
use std::ptr::{null, null_mut};

use ::gdal::vector::LayerAccess;
use gdal_sys::{OGRErr, OGRFeatureH, OGRGeometryH, OGRwkbByteOrder};

use super::layer::FieldKind;
use super::{dataset, fail_on_reported_error};
use crate::error::Result;
use crate::geometry::wkb;
use crate::source::feature::recycle;
use crate::source::{Feature, Shape, Visitor};
use crate::style::value::Value;

/// In a list of fields to ignore, GDAL takes this name for the geometry.
const GEOMETRY_FIELD: &str = "OGR_GEOMETRY";
/// GDAL's `OGRNullFID`.
const NO_ID: i64 = -1;
/// Lets GDAL choose the angle between the points that stand in for an arc.
pub(super) const DEFAULT_ARC_STEP: f64 = 0.0;

/// A feature as GDAL holds it.
pub struct Row(pub(super) OGRFeatureH);

impl Row {
    pub fn id(&self) -> Option<i64> {
        // SAFETY: FFI, with a live feature.
        let id = unsafe { gdal_sys::OGR_F_GetFID(self.0) };
        (id != NO_ID).then_some(id)
    }

    /// As in Mapnik, a null number is 0 and a null text is empty.
    fn value(&self, field: c_int, kind: FieldKind) -> Value<'_> {
        // SAFETY: FFI, with a live feature and one of its fields. GDAL's strings are never null. That of a text field
        // lives as long as the feature. Any other lives until the next call, and is copied.
        unsafe {
            let text = || CStr::from_ptr(gdal_sys::OGR_F_GetFieldAsString(self.0, field)).to_string_lossy();
            match kind {
                FieldKind::Integer => Value::Int(gdal_sys::OGR_F_GetFieldAsInteger64(self.0, field)),
                FieldKind::Real => Value::Float(gdal_sys::OGR_F_GetFieldAsDouble(self.0, field)),
                FieldKind::Text => Value::Text(text()),
                FieldKind::Other if gdal_sys::OGR_F_IsFieldSetAndNotNull(self.0, field) == 0 => Value::Null,
                FieldKind::Other => Value::text(text()),
            }
        }
    }
}

impl Drop for Row {
    fn drop(&mut self) {
        // SAFETY: FFI. The feature is ours, and is not used again.
        unsafe { gdal_sys::OGR_F_Destroy(self.0) }
    }
}

pub struct RowReader<'a, L> {
    /// The dataset's name, for errors.
    name: &'a Path,
    layer: &'a L,
    /// For each wanted column, its field if the layer has it.
    fields: Vec<Option<(c_int, FieldKind)>>,
    wkb: Vec<u8>,
    shape: Shape,
    values: Vec<Value<'static>>,
}

impl<'a, L: LayerAccess> RowReader<'a, L> {
    /// Starts at the first feature that passes the layer's spatial filter. Only the `wanted` fields are fetched.
    pub fn new(name: &'a Path, layer: &'a L, wanted: &[Option<usize>]) -> Self {
        let kinds: Vec<_> = layer.defn().fields().map(|field| FieldKind::of(field.field_type())).collect();
        let fields = wanted.iter().map(|&index| Some((index? as c_int, *kinds.get(index?)?))).collect();

        ignore_other_fields(layer, wanted);
        // SAFETY: FFI, with a live layer.
        unsafe { gdal_sys::OGR_L_ResetReading(layer.c_layer()) };
        Self { name, layer, fields, wkb: Vec::new(), shape: Shape::default(), values: Vec::new() }
    }

    pub fn next_row(&self) -> Result<Option<Row>> {
        // SAFETY: FFI, with a live layer.
        self.fetch(|| unsafe { gdal_sys::OGR_L_GetNextFeature(self.layer.c_layer()) })
    }

    pub fn row_with_id(&self, id: i64) -> Result<Option<Row>> {
        // SAFETY: FFI, with a live layer.
        self.fetch(|| unsafe { gdal_sys::OGR_L_GetFeature(self.layer.c_layer(), id) })
    }

    /// Errors are looked for after each row, as a visitor may use GDAL too, and so clear them.
    fn fetch(&self, get: impl FnOnce() -> OGRFeatureH) -> Result<Option<Row>> {
        let row = fail_on_reported_error(|| Ok(Some(get()).filter(|raw| !raw.is_null()).map(Row)));
        row.map_err(|cause| dataset::error(self.name, &cause))
    }

    /// Hands `visit` each remaining feature that has a geometry.
    pub fn visit_all(&mut self, visit: &mut Visitor<'_>) -> Result<()> {
        while let Some(row) = self.next_row()? {
            self.visit(&row, visit)?;
        }
        Ok(())
    }

    /// Hands `visit` the row's feature, unless it has no geometry.
    pub fn visit(&mut self, row: &Row, visit: &mut Visitor<'_>) -> Result<()> {
        // SAFETY: FFI, with a live feature.
        let geometry = unsafe { gdal_sys::OGR_F_GetGeometryRef(row.0) };
        if geometry.is_null() {
            return Ok(());
        }
        // SAFETY: the geometry belongs to the row.
        if unsafe { self.decode(geometry).or_else(|| self.decode_curves(geometry)) }.is_none() {
            let cause = format!("the geometry of feature {} cannot be read", row.id().unwrap_or(NO_ID));
            return Err(dataset::error(self.name, &cause));
        }

        let mut values = recycle(std::mem::take(&mut self.values));
        values.extend(self.fields.iter().map(|field| field.map_or(Value::Null, |(at, kind)| row.value(at, kind))));
        visit(Feature { id: row.id(), shape: &self.shape, values: &values })?;
        self.values = recycle(values);
        Ok(())
    }

    /// # Safety
    /// `geometry` is live.
    unsafe fn decode(&mut self, geometry: OGRGeometryH) -> Option<()> {
        // SAFETY: FFI. The buffer has the size that GDAL asks for.
        let status = unsafe {
            let size = usize::try_from(gdal_sys::OGR_G_WkbSize(geometry)).ok().filter(|&size| size > 0)?;
            self.wkb.resize(size, 0);
            gdal_sys::OGR_G_ExportToWkb(geometry, OGRwkbByteOrder::wkbNDR, self.wkb.as_mut_ptr())
        };
        if status != OGRErr::OGRERR_NONE {
            return None;
        }
        self.shape.refill(|out| wkb::read_into(&self.wkb, out))
    }

    /// Approximates curves by lines.
    ///
    /// # Safety
    /// `geometry` is live.
    unsafe fn decode_curves(&mut self, geometry: OGRGeometryH) -> Option<()> {
        // SAFETY: FFI. The copy is ours, and is not used once it is destroyed.
        unsafe {
            let linear = gdal_sys::OGR_G_GetLinearGeometry(geometry, DEFAULT_ARC_STEP, null_mut());
            if linear.is_null() {
                return None;
            }
            let decoded = self.decode(linear);
            gdal_sys::OGR_G_DestroyGeometry(linear);
            decoded
        }
    }
}

/// Only saves time, so a driver that cannot do it is no error.
fn ignore_other_fields(layer: &impl LayerAccess, wanted: &[Option<usize>]) {
    let names: Vec<String> = layer.defn().fields().map(|field| field.name()).collect();

    // GDAL looks the names up without regard to case.
    let needed = || wanted.iter().flatten().filter_map(|&index| names.get(index)).map(String::as_str);
    let is_needed = |name: &str| needed().chain([GEOMETRY_FIELD]).any(|other| other.eq_ignore_ascii_case(name));
    let ignored: Vec<CString> =
        names.iter().filter(|name| !is_needed(name)).filter_map(|name| CString::new(name.as_str()).ok()).collect();

    let mut list: Vec<_> = ignored.iter().map(|name| name.as_ptr()).chain([null()]).collect();
    // SAFETY: FFI, with a live layer and a list of C strings that ends with null and outlives the call.
    unsafe { gdal_sys::OGR_L_SetIgnoredFields(layer.c_layer(), list.as_mut_ptr()) };
}
