//! A layer of any of GDAL's vector formats as a table.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ::gdal::Dataset;
use ::gdal::vector::{LayerAccess, OGRFieldType};
use gdal_sys::{OGRFieldSubType, OGRwkbByteOrder};

use super::rows::{self, RowReader};
use super::{copy_string, dataset, layer};
use crate::error::Result;
use crate::geometry::Rect;
use crate::geometry::simple::{Simple, SimpleKind};
use crate::record::{Cell, Field, FieldType, Ids, Layout, Needs, Record, Row};
use crate::source::loaded_table::{LoadedTable, Records};
use crate::source::table::{RowVisitor, Scan, Table};
use crate::threads::Pool;

/// A layer whose driver has a spatial index, and gives its features by ascending id.
pub struct OgrTable {
    pub name: PathBuf,
    pub datasets: Pool<Dataset>,
    pub layer_index: usize,
    pub layout: Layout,
}

struct OgrRow<'a> {
    name: &'a Path,
    row: rows::Row,
    layout: &'a Layout,
}

/// Reads the layer with this index into memory, or else what the statement selects.
pub fn loaded(name: PathBuf, datasets: Pool<Dataset>, layer_index: usize, sql: Option<String>) -> Arc<dyn Table> {
    LoadedTable::new(move |records| {
        datasets.with(|dataset| {
            let failed = |cause: String| dataset::error(&name, &cause);
            match sql.as_deref().map(|sql| layer::execute_sql(dataset, sql)).transpose().map_err(failed)?.flatten() {
                Some(selected) => load(&name, &selected, records),
                None => {
                    let layer = layer::at(dataset, layer_index).map_err(failed)?;
                    layer::limit_interest(dataset, &layer).map_err(failed)?;
                    load(&name, &layer, records)
                }
            }
        })
    })
}

fn load(name: &Path, layer: &impl LayerAccess, records: &mut Records) -> Result<Layout> {
    let layout = layout_of(layer);
    let needs = Needs::all(&layout);
    let reader = RowReader::new(name, layer, &needs.fields.iter().copied().map(Some).collect::<Vec<_>>());
    while let Some(row) = reader.next_row()? {
        records.push(Record::copy_of(&OgrRow { name, row, layout: &layout }, &needs)?)?;
    }
    Ok(layout)
}

pub fn layout_of(layer: &impl LayerAccess) -> Layout {
    let field = |(field, index): (::gdal::vector::Field<'_>, _)| {
        // SAFETY: FFI, with a live definition and one of its fields.
        let subtype =
            unsafe { gdal_sys::OGR_Fld_GetSubType(gdal_sys::OGR_FD_GetFieldDefn(layer.defn().c_defn(), index)) };
        let kind = match field.field_type() {
            OGRFieldType::OFTInteger if subtype == OGRFieldSubType::OFSTBoolean => FieldType::Boolean,
            OGRFieldType::OFTInteger | OGRFieldType::OFTInteger64 => FieldType::Integer,
            OGRFieldType::OFTReal => FieldType::Real,
            OGRFieldType::OFTDate => FieldType::Date,
            OGRFieldType::OFTDateTime => FieldType::Timestamp,
            OGRFieldType::OFTString if subtype == OGRFieldSubType::OFSTJSON => FieldType::Json,
            _ => FieldType::Text,
        };
        Field { name: field.name(), kind }
    };
    let mut layout = Layout::new(layer.defn().fields().zip(0..).map(field).collect(), Ids::Stated);

    if let Some(geometry) = layer.defn().geom_fields().next() {
        // SAFETY: FFI, with no pointers.
        let (flat, has_z) =
            unsafe { (gdal_sys::OGR_GT_Flatten(geometry.field_type()), gdal_sys::OGR_GT_HasZ(geometry.field_type())) };
        // Some drivers say "polygon" of a layer that has multipolygons too.
        layout.geometry_kind =
            SimpleKind::numbered(flat).map(|kind| if kind == SimpleKind::Point { kind } else { kind.multi() });
        layout.has_z = has_z != 0;
        layout.geometry_name = Some(geometry.name()).filter(|name| !name.is_empty()).unwrap_or(layout.geometry_name);
    }
    layout
}

impl Table for OgrTable {
    fn layout(&self) -> Result<&Layout> {
        Ok(&self.layout)
    }

    fn scan(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        self.datasets.with(|dataset| {
            let mut layer = layer::at(dataset, self.layer_index).map_err(|cause| dataset::error(&self.name, &cause))?;
            match scan.areas.map(|areas| areas.iter().copied().fold(Rect::EMPTY, Rect::union)) {
                Some(area) if area.is_empty() => return Ok(()),
                Some(Rect { min, max }) => layer.set_spatial_filter_rect(min.x, min.y, max.x, max.y),
                None => layer.clear_spatial_filter(),
            }

            let reader =
                RowReader::new(&self.name, &layer, &scan.needs.fields.iter().copied().map(Some).collect::<Vec<_>>());
            let visit_row = |row: Result<rows::Row>| match row? {
                row if row.id().is_some_and(|id| id > *scan.ids.end()) => Ok(ControlFlow::Break(())),
                row if row.id().is_some_and(|id| id < *scan.ids.start()) => Ok(ControlFlow::Continue(())),
                row => visit(&OgrRow { name: &self.name, row, layout: &self.layout }),
            };
            scan.each(std::iter::from_fn(|| reader.next_row().transpose()), visit_row).map(drop)
        })
    }
}

impl Row for OgrRow<'_> {
    fn id(&self) -> Cell {
        self.row.id().map_or(Cell::Null, Cell::Int)
    }

    fn value(&self, field: usize) -> Cell {
        let feature = self.row.0;
        let index = field as i32;
        // SAFETY: FFI, with a live feature and one of its fields. A string is copied at once.
        unsafe {
            let text = || copy_string(gdal_sys::OGR_F_GetFieldAsString(feature, index));
            match self.layout.fields[field].kind {
                _ if gdal_sys::OGR_F_IsFieldSetAndNotNull(feature, index) == 0 => Cell::Null,
                FieldType::Boolean => Cell::Bool(gdal_sys::OGR_F_GetFieldAsInteger64(feature, index) != 0),
                FieldType::Integer => Cell::Int(gdal_sys::OGR_F_GetFieldAsInteger64(feature, index)),
                FieldType::Real => Cell::float(gdal_sys::OGR_F_GetFieldAsDouble(feature, index)),
                FieldType::Text | FieldType::Json => Cell::Text(text().into()),
                // GDAL writes 2022/04/16 10:13:19+00.
                kind @ (FieldType::Date | FieldType::Timestamp) => {
                    kind.parse(&text().replace('/', "-")).unwrap_or_default()
                }
            }
        }
    }

    fn geometry(&self) -> Result<Option<Simple>> {
        // SAFETY: FFI, with a live feature. The buffer has the size that GDAL asks for, and the copy is ours to destroy.
        let wkb = unsafe {
            let own = gdal_sys::OGR_F_GetGeometryRef(self.row.0);
            if own.is_null() {
                return Ok(None);
            }
            let linear = gdal_sys::OGR_G_GetLinearGeometry(own, rows::DEFAULT_ARC_STEP, std::ptr::null_mut());
            let mut wkb = vec![0; if linear.is_null() { 0 } else { gdal_sys::OGR_G_WkbSize(linear).max(0) as usize }];
            if !wkb.is_empty() {
                gdal_sys::OGR_G_ExportToIsoWkb(linear, OGRwkbByteOrder::wkbNDR, wkb.as_mut_ptr());
            }
            gdal_sys::OGR_G_DestroyGeometry(linear);
            wkb
        };

        // Surfaces of triangles have no kind among the simple features, and become polygons.
        let flat = || Simple::of_parts(crate::geometry::wkb::read(&wkb)?.parts());
        let unreadable = || dataset::error(self.name, &format!("the geometry of feature {} cannot be read", self.id()));
        Simple::from_wkb(&wkb).or_else(flat).map(Some).ok_or_else(unreadable)
    }
}
