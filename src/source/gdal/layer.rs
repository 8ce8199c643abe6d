//! Finding a vector layer, and its fields, extent and CRS.

use std::ffi::CString;
use std::ptr::{null, null_mut};

use ::gdal::Dataset;
use ::gdal::vector::{self, Defn, Layer, LayerAccess, OGRFieldType};
use gdal_sys::OGRLayerH;

use super::{GdalResult, ZERO_BYTE_ERROR, dataset, fail_on_reported_error};
use crate::crs::Crs;
use crate::geometry::Rect;
use crate::source::{Column, ColumnKind};

#[derive(Clone, Copy, PartialEq)]
pub enum FieldKind {
    Integer,
    Real,
    Text,
    /// Dates and lists, which are read as text.
    Other,
}

impl FieldKind {
    pub fn of(field_type: OGRFieldType::Type) -> Self {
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

pub fn at(dataset: &Dataset, index: usize) -> GdalResult<Layer<'_>> {
    dataset.layer(index).map_err(|_| format!("it has no layer {index}"))
}

/// Without this, the features of an OSM file's other layers pile up until GDAL gives up.
pub fn limit_interest(dataset: &Dataset, layer: &Layer<'_>) -> GdalResult<()> {
    if dataset.driver().short_name() == "OSM" {
        execute_sql(dataset, &format!("SET interest_layers = {}", layer.name()))?;
    }
    Ok(())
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
