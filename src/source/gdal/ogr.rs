//! The `ogr` source: any vector format that GDAL reads.
//!
//! A layer with a spatial index is searched through that index. Any other is read into memory.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ::gdal::Dataset;
use ::gdal::vector::{Layer, LayerAccess, LayerCaps};

use super::dataset::{self, DatasetKind};
use super::{GdalResult, layer};
use crate::error::{Error, Result};
use crate::source::memory::Builder;
use crate::source::{Feature, FeatureBuffer, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::threads::Pool;

struct IndexedLayer {
    name: PathBuf,
    datasets: Pool<Dataset>,
    layer_index: usize,
    schema: Schema,
}

/// How a layer's features will be found.
enum Access {
    Indexed { layer_index: usize, schema: Schema },
    InMemory,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let name = match parameters.text("inline").or(parameters.text("string")) {
        Some(inline) => inline.into(),
        None => dataset::name(parameters)?,
    };
    let datasets = dataset_pool(name.clone(), parameters);

    let mut builder = Builder::default();
    match datasets.with(|dataset| load(dataset, &name, parameters, &mut builder))? {
        Access::Indexed { layer_index, schema } => Ok(Arc::new(IndexedLayer { name, datasets, layer_index, schema })),
        Access::InMemory => builder.finish(parameters),
    }
}

fn dataset_pool(name: PathBuf, parameters: &mut Parameters<'_>) -> Pool<Dataset> {
    let options = parameters.text("open_options").unwrap_or("");
    let mut options: Vec<String> = options.split_whitespace().map(str::to_owned).collect();
    if has_extension(&name, "gml") || has_extension(&name, "xml") {
        // GDAL would leave a .gfs file beside the data.
        options.push("WRITE_GFS=NO".to_owned());
    }
    let driver = parameters.text("driver").map(str::to_owned);

    Pool::new(move || {
        let open = |name: &Path| dataset::open(name, DatasetKind::Vector, driver.as_deref(), &options);
        // By itself GDAL looks only into archives whose name says what they hold, such as .shp.zip.
        let is_zip = has_extension(&name, "zip") && name.is_file();
        match open(&name) {
            Err(_) if is_zip => open(format!("/vsizip/{{{}}}", name.display()).as_ref()),
            opened => opened,
        }
    })
}

fn has_extension(name: &Path, wanted: &str) -> bool {
    name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// Finds the layer, and reads it into `builder` unless it has a spatial index.
fn load(dataset: &Dataset, name: &Path, parameters: &mut Parameters<'_>, builder: &mut Builder) -> Result<Access> {
    dataset::depend_on_files(dataset, name, DatasetKind::Vector, parameters);
    let to_error = |cause: String| dataset::error(name, &cause);

    if let Some(sql) = parameters.text("layer_by_sql") {
        let rows =
            layer::execute_sql(dataset, sql).map_err(|cause| parameters.mark("layer_by_sql", to_error(cause)))?;
        let mut rows = rows.ok_or_else(|| parameters.error("layer_by_sql", "the query gives no features"))?;
        read_all(&mut rows, builder).map_err(to_error)?;
        return Ok(Access::InMemory);
    }

    let layer_index = choose_layer(dataset, parameters)?;
    let mut layer = layer_at(dataset, layer_index).map_err(to_error)?;
    if dataset.driver().short_name() == "OSM" {
        // Without this, the features of the other layers pile up until GDAL gives up.
        layer::execute_sql(dataset, &format!("SET interest_layers = {}", layer.name())).map_err(to_error)?;
    }
    if !layer.has_capability(LayerCaps::OLCFastSpatialFilter) {
        read_all(&mut layer, builder).map_err(to_error)?;
        return Ok(Access::InMemory);
    }

    let extent = parameters.get("extent")?.unwrap_or_else(|| layer::extent(&layer));
    let schema = Schema { crs: layer::crs(&layer), ..Schema::new(extent, layer::columns(&layer)) };
    Ok(Access::Indexed { layer_index, schema })
}

fn layer_at(dataset: &Dataset, index: usize) -> GdalResult<Layer<'_>> {
    dataset.layer(index).map_err(|_| format!("it has no layer {index}"))
}

fn choose_layer(dataset: &Dataset, parameters: &mut Parameters<'_>) -> Result<usize> {
    let names: Vec<String> = dataset.layers().map(|layer| layer.name()).collect();
    let help = format!("the layers are: {}", names.join(", "));

    match (parameters.text("layer"), parameters.get::<u32>("layer_by_index")?) {
        (Some(name), _) => names.iter().position(|known| known.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let error = parameters.error("layer", format!("there is no layer \"{name}\""));
            error.help(help).suggest(name, names.iter().map(String::as_str))
        }),
        (None, Some(index)) if (index as usize) < names.len() => Ok(index as usize),
        (None, Some(index)) => Err(parameters.error("layer_by_index", format!("there is no layer {index}")).help(help)),
        (None, None) if names.len() == 1 => Ok(0),
        (None, None) => Err(Error::new("the datasource needs layer, layer_by_index or layer_by_sql").help(help)),
    }
}

fn read_all(layer: &mut impl LayerAccess, builder: &mut Builder) -> GdalResult<()> {
    builder.crs = layer::crs(layer);
    let columns: Vec<usize> = layer::columns(layer).iter().map(|column| builder.column(&column.name)).collect();
    let fields: Vec<Option<usize>> = (0..columns.len()).map(Some).collect();

    layer::read_features(layer, &fields, |id, geometry, values| {
        builder.add(id, geometry, columns.iter().copied().zip(values));
    })
}

impl IndexedLayer {
    fn search(&self, dataset: &Dataset, query: &Query<'_>) -> GdalResult<(Vec<Option<i64>>, FeatureBuffer)> {
        let mut layer = layer_at(dataset, self.layer_index)?;
        let [west, south, east, north] = query.extent.to_array();
        layer.set_spatial_filter_rect(west, south, east, north);

        let mut ids = Vec::new();
        let mut features = FeatureBuffer::default();
        layer::read_features(&mut layer, &self.schema.positions(query.columns), |id, geometry, values| {
            ids.push(id);
            features.push(Feature { id, shape: &Shape::new(geometry), values: &values });
        })?;
        Ok((ids, features))
    }
}

impl Source for IndexedLayer {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let to_error = |cause: String| dataset::error(&self.name, &cause);
        let (ids, features) = self.datasets.with(|dataset| self.search(dataset, query).map_err(to_error))?;

        // An index gives the features in its own order, which would differ from one tile to the next.
        let mut order: Vec<usize> = (0..ids.len()).collect();
        order.sort_by_key(|&index| ids[index]);
        features.replay_some(order, visit)
    }
}
