//! Any vector format that GDAL reads. One with a spatial index is searched through it; others are read into memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use gdal::vector::sql::Dialect;
use gdal::vector::{FieldValue, Layer, LayerAccess, LayerCaps, OGRFieldType};
use gdal::{Dataset, GdalOpenFlags};

use super::memory::Builder;
use super::{Column, ColumnKind, Feature, Features, Parameters, Query, Schema, Source, dataset};
use crate::error::{Error, Result};
use crate::geometry::{Geometry, Rect, wkb};
use crate::handles::Handles;
use crate::value::Value;

struct Ogr {
    name: PathBuf,
    datasets: Handles<Dataset>,
    layer: usize,
    schema: Schema,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let name = match parameters.text("inline").or(parameters.text("string")) {
        Some(inline) => inline.into(),
        None => dataset::name(parameters)?,
    };
    let mut options: Vec<String> =
        parameters.text("open_options").unwrap_or("").split_whitespace().map(str::to_owned).collect();
    // GDAL would else leave a .gfs file beside the data.
    options.extend(
        name.extension()
            .filter(|end| end.eq_ignore_ascii_case("gml") || end.eq_ignore_ascii_case("xml"))
            .map(|_| "WRITE_GFS=NO".to_owned()),
    );
    let (driver, own_name) = (parameters.text("driver").map(str::to_owned), name.clone());
    let datasets = Handles::new(move || {
        let options: Vec<&str> = options.iter().map(String::as_str).collect();
        let open = |name: &Path| dataset::open(name, GdalOpenFlags::GDAL_OF_VECTOR, driver.as_deref(), &options);
        // By itself GDAL looks only into archives with a telling name, such as .shp.zip.
        let is_zip = own_name.extension().is_some_and(|end| end.eq_ignore_ascii_case("zip")) && own_name.is_file();
        match open(&own_name) {
            Err(_) if is_zip => open(format!("/vsizip/{{{}}}", own_name.display()).as_ref()),
            opened => opened,
        }
    });
    let mut builder = Builder::default();
    let searchable = datasets.with(|opened| {
        dataset::depend_on(opened, parameters);
        let fail = |cause| dataset::error(&name, &cause);
        if let Some(sql) = parameters.text("layer_by_sql") {
            let result = opened
                .execute_sql(sql, None, Dialect::DEFAULT)
                .map_err(|cause| parameters.mark("layer_by_sql", fail(cause)))?;
            let mut result = result.ok_or_else(|| parameters.error("layer_by_sql", "the query gives no features"))?;
            return read_all(&name, &mut result, &mut builder).map(|()| None);
        }
        let index = choose_layer(opened, parameters)?;
        let mut layer = opened.layer(index).map_err(fail)?;
        if opened.driver().short_name() == "OSM" {
            // Without this, the features of the other layers pile up until GDAL gives up.
            opened
                .execute_sql(format!("SET interest_layers = {}", layer.name()), None, Dialect::DEFAULT)
                .map_err(fail)?;
        }
        if !layer.has_capability(LayerCaps::OLCFastSpatialFilter) {
            return read_all(&name, &mut layer, &mut builder).map(|()| None);
        }
        let extent = layer.get_extent().map_or(Rect::EMPTY, |all| Rect::new(all.MinX, all.MinY, all.MaxX, all.MaxY));
        let schema = Schema::new(parameters.get("extent")?.unwrap_or(extent), columns(&layer));
        Ok(Some((index, Schema { crs: dataset::crs(layer.spatial_ref()), ..schema })))
    })?;
    match searchable {
        Some((layer, schema)) => Ok(Arc::new(Ogr { name, datasets, layer, schema })),
        None => builder.finish(parameters),
    }
}

fn choose_layer(opened: &Dataset, parameters: &mut Parameters<'_>) -> Result<usize> {
    let names: Vec<String> = opened.layers().map(|layer| layer.name()).collect();
    let listed = format!("the layers are: {}", names.join(", "));
    match (parameters.text("layer"), parameters.get::<u32>("layer_by_index")?) {
        (Some(name), _) => names.iter().position(|known| known.eq_ignore_ascii_case(name)).ok_or_else(|| {
            parameters
                .error("layer", format!("there is no layer \"{name}\""))
                .help(listed)
                .suggest(name, names.iter().map(String::as_str))
        }),
        (None, Some(index)) if (index as usize) < names.len() => Ok(index as usize),
        (None, Some(index)) => {
            Err(parameters.error("layer_by_index", format!("there is no layer {index}")).help(listed))
        }
        (None, None) if names.len() == 1 => Ok(0),
        (None, None) => Err(Error::new("the datasource needs layer, layer_by_index or layer_by_sql").help(listed)),
    }
}

fn columns(layer: &Layer<'_>) -> Vec<Column> {
    let kind = |kind| match kind {
        OGRFieldType::OFTInteger | OGRFieldType::OFTInteger64 | OGRFieldType::OFTReal => ColumnKind::Number,
        _ => ColumnKind::Text,
    };
    layer.defn().fields().map(|field| Column { name: field.name(), kind: kind(field.field_type()) }).collect()
}

fn read_all(name: &Path, layer: &mut Layer<'_>, builder: &mut Builder) -> Result<()> {
    builder.crs = dataset::crs(layer.spatial_ref());
    let columns: Vec<usize> = columns(layer).iter().map(|column| builder.column(&column.name)).collect();
    let fields: Vec<Option<usize>> = (0..columns.len()).map(Some).collect();
    read(name, layer, &fields, |id, geometry, values| builder.add(id, geometry, columns.iter().copied().zip(values)))
}

fn read(
    name: &Path,
    layer: &mut Layer<'_>,
    fields: &[Option<usize>],
    mut found: impl FnMut(Option<i64>, Geometry, Vec<Value<'static>>),
) -> Result<()> {
    let unset: Vec<Value<'static>> = layer.defn().fields().map(|field| unset(field.field_type())).collect();
    dataset::checked(name, || {
        for feature in layer.features() {
            let Ok(shape) = feature.geometry_by_index(0) else { continue };
            let bytes = shape.wkb().map_err(|cause| dataset::error(name, &cause))?;
            let geometry = wkb::read(&bytes).or_else(|| wkb::read(&straightened(shape)?));
            let geometry = geometry.ok_or_else(|| {
                Error::file(name, format_args!("the geometry of feature {:?} cannot be read", feature.fid()))
            })?;
            let value = |field: usize| match feature.field(field) {
                Ok(None) => unset[field].clone(),
                Ok(Some(FieldValue::IntegerValue(number))) => Value::Int(number.into()),
                Ok(Some(FieldValue::Integer64Value(number))) => Value::Int(number),
                Ok(Some(FieldValue::RealValue(number))) => Value::Float(number),
                Ok(Some(FieldValue::StringValue(text))) => Value::text(text),
                _ => feature.field_as_string(field).ok().flatten().map_or(Value::Null, Value::text),
            };
            found(
                feature.fid().map(|id| id as i64),
                geometry,
                fields.iter().map(|field| field.map_or(Value::Null, value)).collect(),
            );
        }
        Ok(())
    })
}

/// What Mapnik reads from a field that has no value.
fn unset(kind: OGRFieldType::Type) -> Value<'static> {
    match kind {
        OGRFieldType::OFTInteger | OGRFieldType::OFTInteger64 => Value::Int(0),
        OGRFieldType::OFTReal => Value::Float(0.0),
        OGRFieldType::OFTString => Value::text(""),
        _ => Value::Null,
    }
}

/// The WKB of a geometry with its curves turned into lines.
fn straightened(shape: &gdal::vector::Geometry) -> Option<Vec<u8>> {
    // SAFETY: FFI. The copy is ours until it is destroyed, and the buffer has the size that GDAL asks for.
    unsafe {
        let copy =
            std::ptr::NonNull::new(gdal_sys::OGR_G_GetLinearGeometry(shape.c_geometry(), 0.0, std::ptr::null_mut()))?
                .as_ptr();
        let mut bytes = vec![0; gdal_sys::OGR_G_WkbSize(copy) as usize];
        gdal_sys::OGR_G_ExportToWkb(copy, gdal_sys::OGRwkbByteOrder::wkbNDR, bytes.as_mut_ptr());
        gdal_sys::OGR_G_DestroyGeometry(copy);
        Some(bytes)
    }
}

impl Source for Ogr {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>) -> Result<Features> {
        let (Rect { min, max }, mut features) = (query.extent, Vec::new());
        self.datasets.with(|opened| {
            let mut layer = opened.layer(self.layer).map_err(|cause| dataset::error(&self.name, &cause))?;
            layer.set_spatial_filter_rect(min.x, min.y, max.x, max.y);
            let fields = self.schema.positions(query.columns);
            read(&self.name, &mut layer, &fields, |id, geometry, values| {
                features.push(Feature::new(id, geometry, values.into()))
            })
        })?;
        // An index gives the features in its own order, which would differ from one tile to the next.
        features.sort_by_key(|feature| feature.id);
        Ok(features.into())
    }
}
