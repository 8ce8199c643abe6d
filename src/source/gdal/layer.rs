//! The layers of a vector dataset, and their features.

use std::ffi::c_int;
use std::ptr::{null, null_mut};

use super::{Dataset, Result, c_string, checked, owned, sys};
use crate::crs::Crs;
use crate::geometry::{Geometry, Rect, wkb};
use crate::style::value::Value;

pub struct Layer<'a> {
    raw: sys::Handle,
    dataset: &'a Dataset,
    /// The answer to a query has to be given back.
    is_answer: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FieldKind {
    Integer,
    Real,
    Text,
    /// Dates and lists, which are read as text.
    Other,
}

struct Feature(sys::Handle);

impl Dataset {
    pub fn layers(&self) -> impl Iterator<Item = Layer<'_>> {
        // SAFETY: FFI, with an open dataset.
        (0..unsafe { sys::GDALDatasetGetLayerCount(self.0) } as usize).flat_map(|index| self.layer(index))
    }

    pub fn layer(&self, index: usize) -> Result<Layer<'_>> {
        // SAFETY: FFI. GDAL checks the index.
        let raw = unsafe { sys::GDALDatasetGetLayer(self.0, index as c_int) };
        if raw.is_null() {
            Err(format!("it has no layer {index}"))
        } else {
            Ok(Layer { raw, dataset: self, is_answer: false })
        }
    }

    /// `None` for a statement that selects nothing.
    pub fn execute(&self, sql: &str) -> Result<Option<Layer<'_>>> {
        let sql = c_string(sql)?;
        checked(|| {
            // SAFETY: FFI, with a C string, no filter and the default dialect.
            let raw = unsafe { sys::GDALDatasetExecuteSQL(self.0, sql.as_ptr(), null_mut(), null()) };
            Ok((!raw.is_null()).then(|| Layer { raw, dataset: self, is_answer: true }))
        })
    }
}

impl Layer<'_> {
    pub fn name(&self) -> String {
        // SAFETY: FFI. The name is lent, and copied.
        unsafe { owned(sys::OGR_L_GetName(self.raw)) }
    }

    pub fn crs(&self) -> Option<Crs> {
        // SAFETY: FFI. The reference lives as long as the layer.
        unsafe { super::crs(sys::OGR_L_GetSpatialRef(self.raw)) }
    }

    pub fn extent(&self) -> Rect {
        let mut edges = [0.0; 4];
        // SAFETY: FFI. An envelope is four numbers.
        let is_known = unsafe { sys::OGR_L_GetExtent(self.raw, &mut edges, 1) } == 0;
        if is_known { Rect::new(edges[0], edges[2], edges[1], edges[3]) } else { Rect::EMPTY }
    }

    pub fn has_index(&self) -> bool {
        // SAFETY: FFI, with a C string.
        unsafe { sys::OGR_L_TestCapability(self.raw, c"FastSpatialFilter".as_ptr()) != 0 }
    }

    pub fn limit_to(&self, Rect { min, max }: Rect) {
        // SAFETY: FFI, with a live layer.
        unsafe { sys::OGR_L_SetSpatialFilterRect(self.raw, min.x, min.y, max.x, max.y) }
    }

    pub fn fields(&self) -> Vec<(String, FieldKind)> {
        let kind = |kind| match kind {
            sys::OFT_INTEGER | sys::OFT_INTEGER64 => FieldKind::Integer,
            sys::OFT_REAL => FieldKind::Real,
            sys::OFT_STRING => FieldKind::Text,
            _ => FieldKind::Other,
        };
        // SAFETY: FFI. The definitions live as long as the layer.
        unsafe {
            let all = sys::OGR_L_GetLayerDefn(self.raw);
            let fields = (0..sys::OGR_FD_GetFieldCount(all)).map(|index| sys::OGR_FD_GetFieldDefn(all, index));
            fields.map(|field| (owned(sys::OGR_Fld_GetNameRef(field)), kind(sys::OGR_Fld_GetType(field)))).collect()
        }
    }

    /// Calls `found` with each feature that has a geometry: its id, that, and the values of `wanted` fields.
    pub fn read(
        &self,
        wanted: &[Option<usize>],
        mut found: impl FnMut(Option<i64>, Geometry, Vec<Value<'static>>),
    ) -> Result<()> {
        let fields = self.fields();
        // SAFETY: FFI. Each feature is ours.
        let next = || Some(unsafe { sys::OGR_L_GetNextFeature(self.raw) }).filter(|raw| !raw.is_null()).map(Feature);
        let outcome = checked(|| {
            for feature in std::iter::from_fn(next) {
                let Some(geometry) = feature.geometry()? else { continue };
                let value = |field: &Option<usize>| field.map_or(Value::Null, |at| feature.value(at, fields[at].1));
                found(feature.id(), geometry, wanted.iter().map(value).collect());
            }
            Ok(())
        });
        // SAFETY: FFI, with a live layer.
        unsafe { sys::OGR_L_ResetReading(self.raw) };
        outcome
    }
}

impl Drop for Layer<'_> {
    fn drop(&mut self) {
        if self.is_answer {
            // SAFETY: FFI. The layer is not used again.
            unsafe { sys::GDALDatasetReleaseResultSet(self.dataset.0, self.raw) }
        }
    }
}

impl Feature {
    fn id(&self) -> Option<i64> {
        // SAFETY: FFI, with our own feature.
        Some(unsafe { sys::OGR_F_GetFID(self.0) }).filter(|&id| id >= 0)
    }

    /// With its curves turned into lines.
    fn geometry(&self) -> Result<Option<Geometry>> {
        // SAFETY: FFI. The shape is lent and its copy is ours; the buffer has the size that GDAL asks for.
        unsafe {
            let decode = |shape| {
                let mut bytes = vec![0; usize::try_from(sys::OGR_G_WkbSize(shape)).ok().filter(|&size| size > 0)?];
                (sys::OGR_G_ExportToWkb(shape, sys::WKB_NDR, bytes.as_mut_ptr()) == 0).then(|| wkb::read(&bytes))?
            };
            let shape = sys::OGR_F_GetGeometryRef(self.0);
            if shape.is_null() {
                return Ok(None);
            }
            let straightened = || {
                let copy = Some(sys::OGR_G_GetLinearGeometry(shape, 0.0, null())).filter(|copy| !copy.is_null())?;
                (decode(copy), sys::OGR_G_DestroyGeometry(copy)).0
            };
            let unreadable = || format!("the geometry of feature {} cannot be read", sys::OGR_F_GetFID(self.0));
            decode(shape).or_else(straightened).map(Some).ok_or_else(unreadable)
        }
    }

    /// As in Mapnik, a number or a text that has no value is 0, or empty.
    fn value(&self, field: usize, kind: FieldKind) -> Value<'static> {
        let field = field as c_int;
        // SAFETY: FFI. GDAL checks the index, and the text is copied.
        unsafe {
            match kind {
                FieldKind::Integer => Value::Int(sys::OGR_F_GetFieldAsInteger64(self.0, field)),
                FieldKind::Real => Value::Float(sys::OGR_F_GetFieldAsDouble(self.0, field)),
                FieldKind::Other if sys::OGR_F_IsFieldNull(self.0, field) != 0 => Value::Null,
                FieldKind::Text | FieldKind::Other => Value::text(owned(sys::OGR_F_GetFieldAsString(self.0, field))),
            }
        }
    }
}

impl Drop for Feature {
    fn drop(&mut self) {
        // SAFETY: FFI. The feature is not used again.
        unsafe { sys::OGR_F_Destroy(self.0) }
    }
}
