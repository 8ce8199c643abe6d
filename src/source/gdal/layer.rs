//! Reading a vector layer's fields and features.

use std::ffi::CString;
use std::ptr::{null, null_mut};

use ::gdal::Dataset;
use ::gdal::vector::{self, Defn, Feature, LayerAccess, OGRFieldType};
use gdal_sys::OGRLayerH;

use super::{GdalResult, ZERO_BYTE_ERROR, dataset, error_message, fail_on_reported_error};
use crate::crs::Crs;
use crate::geometry::{Geometry, Rect, wkb};
use crate::source::{Column, ColumnKind};
use crate::style::value::Value;

#[derive(Clone, Copy, PartialEq)]
enum FieldKind {
    Integer,
    Real,
    Text,
    /// Dates and lists, which are read as text.
    Other,
}

impl FieldKind {
    fn of(field_type: OGRFieldType::Type) -> Self {
        match field_type {
            OGRFieldType::OFTInteger | OGRFieldType::OFTInteger64 => Self::Integer,
            OGRFieldType::OFTReal => Self::Real,
            OGRFieldType::OFTString => Self::Text,
            _ => Self::Other,
        }
    }
}

/// The layer that an SQL statement selects.
pub struct ResultSet<'a> {
    dataset: &'a Dataset,
    raw: OGRLayerH,
    definition: Defn,
}

/// `None` for a statement that selects nothing. The crate's `execute_sql` would fail on a mere warning.
pub fn execute_sql<'a>(dataset: &'a Dataset, sql: &str) -> GdalResult<Option<ResultSet<'a>>> {
    let sql = CString::new(sql).map_err(|_| ZERO_BYTE_ERROR)?;

    // SAFETY: FFI, with a C string, no filter and the default dialect. The definition lives as long as its layer.
    fail_on_reported_error(|| unsafe {
        let raw = gdal_sys::GDALDatasetExecuteSQL(dataset.c_dataset(), sql.as_ptr(), null_mut(), null());
        if raw.is_null() {
            return Ok(None);
        }
        let definition = Defn::from_c_defn(gdal_sys::OGR_L_GetLayerDefn(raw));
        Ok(Some(ResultSet { dataset, raw, definition }))
    })
}

impl LayerAccess for ResultSet<'_> {
    unsafe fn c_layer(&self) -> OGRLayerH {
        self.raw
    }

    fn defn(&self) -> &Defn {
        &self.definition
    }
}

impl Drop for ResultSet<'_> {
    fn drop(&mut self) {
        // SAFETY: FFI. The layer is this dataset's, and is not used again.
        unsafe { gdal_sys::GDALDatasetReleaseResultSet(self.dataset.c_dataset(), self.raw) }
    }
}

pub fn crs(layer: &impl LayerAccess) -> Option<Crs> {
    dataset::to_crs(&layer.spatial_ref()?)
}

pub fn extent(layer: &impl LayerAccess) -> Rect {
    layer.get_extent().map_or(Rect::EMPTY, |edges| Rect::new(edges.MinX, edges.MinY, edges.MaxX, edges.MaxY))
}

pub fn columns(layer: &impl LayerAccess) -> Vec<Column> {
    let column = |field: vector::Field<'_>| {
        let kind = match FieldKind::of(field.field_type()) {
            FieldKind::Integer | FieldKind::Real => ColumnKind::Number,
            FieldKind::Text | FieldKind::Other => ColumnKind::Text,
        };
        Column { name: field.name(), kind }
    };
    layer.defn().fields().map(column).collect()
}

/// Calls `visit` with the id, the geometry and the values of `fields` of each feature that has a geometry.
pub fn read_features(
    layer: &mut impl LayerAccess,
    fields: &[Option<usize>],
    mut visit: impl FnMut(Option<i64>, Geometry, Vec<Value<'static>>),
) -> GdalResult<()> {
    let kinds: Vec<FieldKind> = layer.defn().fields().map(|field| FieldKind::of(field.field_type())).collect();

    let result = fail_on_reported_error(|| {
        while let Some(feature) = next_feature(layer) {
            let Some(geometry) = read_geometry(&feature)? else { continue };
            let mut values = Vec::with_capacity(fields.len());
            for field in fields {
                values.push(match *field {
                    Some(index) => read_value(&feature, index, kinds[index]).map_err(error_message)?,
                    None => Value::Null,
                });
            }
            visit(feature.fid().map(|id| id as i64), geometry, values);
        }
        Ok(())
    });

    layer.reset_feature_reading();
    result
}

/// The crate's iterator counts the features first, for which a GeoPackage runs the whole query once more.
fn next_feature(layer: &impl LayerAccess) -> Option<Feature<'_>> {
    // SAFETY: FFI, with a live layer. The feature is ours, and has the layer's definition.
    unsafe {
        let raw = gdal_sys::OGR_L_GetNextFeature(layer.c_layer());
        (!raw.is_null()).then(|| Feature::from_c_feature(layer.defn(), raw))
    }
}

fn read_geometry(feature: &Feature<'_>) -> GdalResult<Option<Geometry>> {
    let Some(geometry) = feature.geometry() else { return Ok(None) };
    // SAFETY: FFI. The pointer is only compared: the crate wraps a null one for a feature without a geometry.
    if unsafe { geometry.c_geometry() }.is_null() {
        return Ok(None);
    }

    match decode(geometry).or_else(|| decode_curves(geometry)) {
        Some(geometry) => Ok(Some(geometry)),
        None => Err(format!("the geometry of feature {} cannot be read", feature.fid().map_or(-1, |id| id as i64))),
    }
}

fn decode(geometry: &vector::Geometry) -> Option<Geometry> {
    wkb::read(&geometry.wkb().ok()?)
}

/// Approximates curves by lines, for which the crate has no function.
fn decode_curves(geometry: &vector::Geometry) -> Option<Geometry> {
    const DEFAULT_STEP: f64 = 0.0;

    // SAFETY: FFI. The copy is ours. `linear` only borrows it, and is not used once the copy is destroyed.
    unsafe {
        let copy = gdal_sys::OGR_G_GetLinearGeometry(geometry.c_geometry(), DEFAULT_STEP, null_mut());
        if copy.is_null() {
            return None;
        }
        let linear = vector::Geometry::lazy_feature_geometry();
        linear.set_c_geometry(copy);
        let decoded = decode(&linear);
        gdal_sys::OGR_G_DestroyGeometry(copy);
        decoded
    }
}

/// As in Mapnik, a null number is 0 and a null text is empty.
fn read_value(feature: &Feature<'_>, field: usize, kind: FieldKind) -> ::gdal::errors::Result<Value<'static>> {
    Ok(match kind {
        FieldKind::Integer => Value::Int(feature.field_as_integer64(field)?.unwrap_or(0)),
        FieldKind::Real => Value::Float(feature.field_as_double(field)?.unwrap_or(0.0)),
        FieldKind::Text => Value::text(feature.field_as_string(field)?.unwrap_or_default()),
        FieldKind::Other => feature.field_as_string(field)?.map_or(Value::Null, Value::text),
    })
}
