//! Writes the tables of GeoPackages and shapefiles. A warning of GDAL's means that a value was changed, and is an error.

use std::ffi::CString;
use std::path::Path;
use std::ptr::null_mut;

use ::gdal::errors::GdalError;
use ::gdal::spatial_ref::SpatialRef;
use ::gdal::vector::{Feature, Geometry, LayerAccess, LayerOptions};
use ::gdal::{Dataset, DatasetOptions, DriverManager, GdalOpenFlags};
use foldhash::HashMap;
use gdal_sys::{CPLErr, OGRErr, OGRFieldSubType, OGRFieldType};

use super::geotiff::spatial_ref;
use super::{GdalResult, copy_string, error_message, initialize, layer, table, take_last_error};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::SimpleKind;
use crate::record::{Cell, Field, FieldType, Record};
use crate::source::destination::{Destination, TableDefinition};

const GEOPACKAGE: &str = "GPKG";
const SHAPEFILE: &str = "ESRI Shapefile";
/// How sure PROJ is that two CRSs are the same, when only their names differ.
const EQUIVALENT_CONFIDENCE: i32 = 70;

/// The characters that a shapefile's field takes, and how many of them are decimals.
#[derive(Clone, Copy)]
pub struct ShapefileWidth {
    pub total: usize,
    pub decimals: usize,
}

/// A file, and the one of its tables that is being written. A GeoPackage is in a transaction until it is committed.
pub struct VectorFile {
    dataset: Dataset,
    is_geopackage: bool,
    table: String,
    /// For each value of a record, the index of its field. `None` for the primary key.
    indexes: Vec<Option<usize>>,
    key: Option<usize>,
    /// The ids of the rows that have each value of the key.
    ids_by_key: HashMap<String, Vec<u64>>,
}

fn strictly<T>(work: impl FnOnce() -> ::gdal::errors::Result<T>) -> Result<T> {
    // SAFETY: FFI. The error state belongs to this thread.
    unsafe { gdal_sys::CPLErrorReset() };
    let result = work();

    // SAFETY: as above.
    let has_warned = unsafe { gdal_sys::CPLGetLastErrorType() } >= CPLErr::CE_Warning;
    let result: GdalResult<T> = if has_warned { Err(take_last_error()) } else { result.map_err(error_message) };
    result.map_err(Error::new)
}

fn checked(err: OGRErr::Type) -> ::gdal::errors::Result<()> {
    if err == OGRErr::OGRERR_NONE { Ok(()) } else { Err(GdalError::OgrError { err, method_name: "" }) }
}

/// The same CRS by its EPSG code, if it has one. A `.prj` file seldom says.
pub fn identified(crs: &Crs) -> Crs {
    initialize();
    let Some(reference) = spatial_ref(crs).ok().filter(|_| crs.epsg().is_none()) else { return crs.clone() };
    let mut count = 0;
    let mut confidences = null_mut();

    // SAFETY: FFI. Both lists have `count` entries, the best first. That one is copied before they are freed.
    let best = unsafe {
        let matches = gdal_sys::OSRFindMatches(reference.to_c_hsrs(), null_mut(), &mut count, &mut confidences);
        let is_sure = count > 0 && *confidences >= EQUIVALENT_CONFIDENCE;
        let best = is_sure.then(|| SpatialRef::from_c_obj(*matches));
        gdal_sys::OSRFreeSRSArray(matches);
        gdal_sys::VSIFree(confidences.cast());
        best
    };
    let code = best.and_then(|best| best.ok()?.authority().ok());
    code.and_then(|code| Crs::parse(&code).ok()).filter(|it| it.epsg().is_some()).unwrap_or_else(|| crs.clone())
}

fn add_field(layer: &impl LayerAccess, field: &Field, width: Option<ShapefileWidth>) -> ::gdal::errors::Result<()> {
    let (kind, subtype) = match field.kind {
        FieldType::Boolean => (OGRFieldType::OFTInteger, OGRFieldSubType::OFSTBoolean),
        FieldType::Integer => (OGRFieldType::OFTInteger64, OGRFieldSubType::OFSTNone),
        FieldType::Real => (OGRFieldType::OFTReal, OGRFieldSubType::OFSTNone),
        FieldType::Text => (OGRFieldType::OFTString, OGRFieldSubType::OFSTNone),
        FieldType::Date => (OGRFieldType::OFTDate, OGRFieldSubType::OFSTNone),
        FieldType::Timestamp => (OGRFieldType::OFTDateTime, OGRFieldSubType::OFSTNone),
        FieldType::Json => (OGRFieldType::OFTString, OGRFieldSubType::OFSTJSON),
    };
    let name = CString::new(field.name.as_str())?;

    // SAFETY: FFI. The layer copies the definition, which is ours to destroy. The crate's own has no subtypes.
    unsafe {
        let definition = gdal_sys::OGR_Fld_Create(name.as_ptr(), kind);
        gdal_sys::OGR_Fld_SetSubType(definition, subtype);
        if let Some(width) = width {
            gdal_sys::OGR_Fld_SetWidth(definition, width.total as i32);
            gdal_sys::OGR_Fld_SetPrecision(definition, width.decimals as i32);
        }
        let outcome = gdal_sys::OGR_L_CreateField(layer.c_layer(), definition, 0);
        gdal_sys::OGR_Fld_Destroy(definition);
        checked(outcome)
    }
}

impl VectorFile {
    pub fn create_geopackage(path: &Path) -> Result<Self> {
        initialize();
        Self::new(strictly(|| DriverManager::get_driver_by_name(GEOPACKAGE)?.create_vector_only(path))?)
    }

    /// The path must end with `.shp.zip`.
    pub fn create_zipped_shapefiles(path: &Path) -> Result<Self> {
        initialize();
        Self::new(strictly(|| DriverManager::get_driver_by_name(SHAPEFILE)?.create_vector_only(path))?)
    }

    pub fn open_geopackage(path: &Path) -> Result<Self> {
        initialize();
        let open_flags =
            GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_UPDATE | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR;
        let options = DatasetOptions { open_flags, allowed_drivers: Some(&[GEOPACKAGE]), ..DatasetOptions::default() };
        Self::new(Dataset::open_ex(path, options).map_err(|cause| Error::new(error_message(cause)))?)
    }

    fn new(dataset: Dataset) -> Result<Self> {
        let is_geopackage = dataset.driver().short_name() == GEOPACKAGE;
        if is_geopackage {
            // Closing the file undoes a transaction that is still open, with all that GDAL has put off until then.
            // SAFETY: FFI, with our own dataset.
            strictly(|| checked(unsafe { gdal_sys::GDALDatasetStartTransaction(dataset.c_dataset(), 0) }))?;
        }
        let ids_by_key = HashMap::default();
        Ok(Self { dataset, is_geopackage, table: String::new(), indexes: Vec::new(), key: None, ids_by_key })
    }

    /// All that follows is about this table.
    pub fn choose_table(&mut self, name: &str) {
        name.clone_into(&mut self.table);
    }

    /// A shapefile has no primary key, and so every field is an ordinary one.
    pub fn create_shapefile(&mut self, definition: &TableDefinition, widths: &[ShapefileWidth]) -> Result<()> {
        let fields = definition.fields.iter().zip(widths.iter().copied().map(Some));
        self.create_layer(definition, &["ENCODING=UTF-8"], fields.collect())
    }

    fn create_layer(
        &mut self,
        definition: &TableDefinition,
        options: &[&str],
        fields: Vec<(&Field, Option<ShapefileWidth>)>,
    ) -> Result<()> {
        let flat_type = definition.kind.map_or(gdal_sys::OGRwkbGeometryType::wkbUnknown, |kind| kind as u32);
        // SAFETY: FFI, with no pointers.
        let ty = unsafe { gdal_sys::OGR_GT_SetModifier(flat_type, definition.has_z.into(), 0) };
        let reference = spatial_ref(&definition.crs).map_err(|cause| Error::new(error_message(cause)))?;

        let options = LayerOptions { name: &self.table, srs: Some(&reference), ty, options: Some(options) };
        let layer = self.dataset.create_layer(options).map_err(|cause| Error::new(error_message(cause)))?;
        strictly(|| fields.into_iter().try_for_each(|(field, width)| add_field(&layer, field, width)))
    }

    fn fill(&self, feature: &mut Feature<'_>, record: &Record) -> ::gdal::errors::Result<()> {
        for (cell, index) in record.values.iter().zip(&self.indexes) {
            match (cell, *index) {
                // SAFETY: FFI, with a live feature.
                (Cell::Int(id), None) => checked(unsafe { gdal_sys::OGR_F_SetFID(feature.c_feature(), *id) })?,
                (_, None) => {}
                (Cell::Null, Some(index)) => feature.set_field_null(index)?,
                (Cell::Bool(flag), Some(index)) => feature.set_field_integer(index, (*flag).into())?,
                (Cell::Int(number), Some(index)) => feature.set_field_integer64(index, *number)?,
                (Cell::Float(number), Some(index)) => feature.set_field_double(index, *number)?,
                (cell, Some(index)) => feature.set_field_string(index, &cell.to_string())?,
            }
        }

        let geometry = record.geometry.as_ref().map(|geometry| Geometry::from_wkb(&geometry.to_wkb())).transpose()?;
        // SAFETY: FFI. The feature copies the geometry, and takes null for none.
        checked(unsafe {
            gdal_sys::OGR_F_SetGeometry(feature.c_feature(), geometry.as_ref().map_or(null_mut(), |it| it.c_geometry()))
        })
    }

    fn read_keys(&mut self, key: usize, kind: FieldType) -> ::gdal::errors::Result<()> {
        for feature in self.dataset.layer_by_name(&self.table)?.features() {
            let id = feature.fid().unwrap_or_default();
            let value = match (self.indexes[key], kind) {
                (None, _) => Some(id.to_string()),
                (Some(index), FieldType::Real) => feature.field_as_double(index)?.map(|it| Cell::float(it).to_string()),
                (Some(index), FieldType::Text) => feature.field_as_string(index)?,
                (Some(index), _) => {
                    let text = feature.field_as_string(index)?;
                    text.and_then(|text| kind.parse(&text.replace('/', "-"))).map(|cell| cell.to_string())
                }
            };
            value.into_iter().for_each(|value| self.ids_by_key.entry(value).or_default().push(id));
        }
        Ok(())
    }
}

impl Destination for VectorFile {
    fn definition(&mut self) -> Result<Option<TableDefinition>> {
        let Ok(layer) = self.dataset.layer_by_name(&self.table) else { return Ok(None) };
        let crs = layer::crs(&layer).ok_or_else(|| Error::new("the table has no geometry column with a CRS"))?;
        let layout = table::layout_of(&layer);

        // SAFETY: FFI, with a live layer. The name is copied.
        let (key_name, flat_type) = unsafe {
            let key_name = copy_string(gdal_sys::OGR_L_GetFIDColumn(layer.c_layer()));
            (key_name, gdal_sys::OGR_GT_Flatten(layer.defn().geometry_type()))
        };
        let fields = [Field { name: key_name, kind: FieldType::Integer }].into_iter().chain(layout.fields).collect();
        Ok(Some(TableDefinition { fields, crs, kind: SimpleKind::numbered(flat_type), has_z: layout.has_z }))
    }

    fn create(&mut self, definition: &TableDefinition) -> Result<()> {
        let key = format!("FID={}", definition.fields[0].name);
        let geometry = format!("GEOMETRY_NAME={}", definition.geometry_name());
        self.create_layer(definition, &[&key, &geometry], definition.fields[1..].iter().map(|it| (it, None)).collect())
    }

    fn start(&mut self, fields: &[Field], key: Option<usize>) -> Result<()> {
        let layer = strictly(|| self.dataset.layer_by_name(&self.table))?;
        self.indexes = fields.iter().map(|field| layer.defn().field_index(&field.name).ok()).collect();
        self.key = key;
        key.map_or(Ok(()), |key| strictly(|| self.read_keys(key, fields[key].kind)))
    }

    fn write(&mut self, record: Record) -> Result<()> {
        strictly(|| {
            let layer = self.dataset.layer_by_name(&self.table)?;
            let Some(ids) = self.key.and_then(|key| self.ids_by_key.get(&record.values[key].to_string())) else {
                let mut feature = Feature::new(layer.defn())?;
                self.fill(&mut feature, &record)?;
                return feature.create(&layer);
            };

            for &id in ids {
                let Some(mut feature) = layer.feature(id) else { return checked(OGRErr::OGRERR_FAILURE) };
                self.fill(&mut feature, &record)?;
                // The row keeps its id. The crate's `set_feature` would hide a failure.
                // SAFETY: FFI, with a live layer and one of its features.
                unsafe {
                    checked(gdal_sys::OGR_F_SetFID(feature.c_feature(), id as i64))?;
                    checked(gdal_sys::OGR_L_SetFeature(layer.c_layer(), feature.c_feature()))?;
                }
            }
            Ok(())
        })
    }

    fn commit(self: Box<Self>) -> Result<()> {
        if self.is_geopackage {
            // This builds a new table's spatial index, which GDAL would otherwise do after the transaction.
            // SAFETY: FFI, with our own dataset and its layer.
            strictly(|| unsafe {
                checked(gdal_sys::OGR_L_SyncToDisk(self.dataset.layer_by_name(&self.table)?.c_layer()))?;
                checked(gdal_sys::GDALDatasetCommitTransaction(self.dataset.c_dataset()))
            })?;
        }
        strictly(|| self.dataset.close())
    }
}
