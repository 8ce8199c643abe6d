//! Any vector format that GDAL reads. One with a spatial index is searched through it; others are read into memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::source::gdal::{self, Dataset, FieldKind, Holds, Layer};
use crate::source::memory::Builder;
use crate::source::{Column, ColumnKind, Feature, Features, Parameters, Query, Schema, Source, dataset};
use crate::threads::Pool;

struct Ogr {
    name: PathBuf,
    datasets: Pool<Dataset>,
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
    let datasets = Pool::new(move || {
        let open = |name: &Path| {
            Dataset::open(name, Holds::Vectors, driver.as_deref(), &options)
                .map_err(|cause| dataset::error(name, &cause))
        };
        // By itself GDAL looks only into archives with a telling name, such as .shp.zip.
        let is_zip = own_name.extension().is_some_and(|end| end.eq_ignore_ascii_case("zip")) && own_name.is_file();
        match open(&own_name) {
            Err(_) if is_zip => open(format!("/vsizip/{{{}}}", own_name.display()).as_ref()),
            opened => opened,
        }
    });
    let mut builder = Builder::default();
    let searchable = datasets.with(|opened| {
        dataset::depend_on(opened, &name, Holds::Vectors, parameters);
        let fail = |cause: String| dataset::error(&name, &cause);
        if let Some(sql) = parameters.text("layer_by_sql") {
            let result = opened.execute(sql).map_err(|cause| parameters.mark("layer_by_sql", fail(cause)))?;
            let result = result.ok_or_else(|| parameters.error("layer_by_sql", "the query gives no features"))?;
            return read_all(&result, &mut builder).map(|()| None).map_err(fail);
        }
        let index = choose_layer(opened, parameters)?;
        let layer = opened.layer(index).map_err(fail)?;
        if opened.driver() == "OSM" {
            // Without this, the features of the other layers pile up until GDAL gives up.
            opened.execute(&format!("SET interest_layers = {}", layer.name())).map_err(fail)?;
        }
        if !layer.has_index() {
            return read_all(&layer, &mut builder).map(|()| None).map_err(fail);
        }
        let schema = Schema::new(parameters.get("extent")?.unwrap_or_else(|| layer.extent()), columns(&layer));
        Ok(Some((index, Schema { crs: layer.crs(), ..schema })))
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
        FieldKind::Integer | FieldKind::Real => ColumnKind::Number,
        FieldKind::Text | FieldKind::Other => ColumnKind::Text,
    };
    layer.fields().into_iter().map(|field| Column { name: field.0, kind: kind(field.1) }).collect()
}

fn read_all(layer: &Layer<'_>, builder: &mut Builder) -> gdal::Result<()> {
    builder.crs = layer.crs();
    let columns: Vec<usize> = columns(layer).iter().map(|column| builder.column(&column.name)).collect();
    let fields: Vec<Option<usize>> = (0..columns.len()).map(Some).collect();
    layer.read(&fields, |id, geometry, values| builder.add(id, geometry, columns.iter().copied().zip(values)))
}

impl Source for Ogr {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>) -> Result<Features> {
        let (fields, mut features) = (self.schema.positions(query.columns), Vec::new());
        self.datasets.with(|opened| {
            let read = opened.layer(self.layer).and_then(|layer| {
                layer.limit_to(query.extent);
                layer.read(&fields, |id, geometry, values| features.push(Feature::new(id, geometry, values.into())))
            });
            read.map_err(|cause| dataset::error(&self.name, &cause))
        })?;
        // An index gives the features in its own order, which would differ from one tile to the next.
        features.sort_by_key(|feature| feature.id);
        Ok(features.into())
    }
}
