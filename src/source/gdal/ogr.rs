//! The `ogr` source: any vector format that GDAL reads.
//!
//! A layer with a spatial index is searched through that index. Any other is read into memory, or scanned for each
//! view if it is too large for that.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ::gdal::Dataset;
use ::gdal::vector::{Layer, LayerAccess, LayerCaps};

use super::dataset::{self, DatasetKind};
use super::layer;
use super::rows::RowReader;
use super::search::{Ordering, SearchedLayer};
use super::table::{self, OgrTable};
use crate::error::{Error, Kind, Result};
use crate::source::changes::{Container, LiveRows};
use crate::source::geopackage::GeoPackageTable;
use crate::source::memory::{self, Builder};
use crate::source::sql::quoted;
use crate::source::{Parameters, Schema, Source};
use crate::threads::Pool;

/// The drivers that read a file piece by piece. Others may hold all of it, outside the memory budget.
const STREAMING_DRIVERS: &[&str] = &[
    "CSV",
    "ESRI Shapefile",
    "FlatGeobuf",
    "GeoJSON",
    "GeoJSONSeq",
    "GML",
    "GPKG",
    "MapInfo File",
    "OpenFileGDB",
    "SQLite",
];

/// How a layer's features will be found.
enum Access {
    Searched { layer_index: usize, ordering: Ordering, schema: Schema },
    InMemory(Builder),
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let name = match parameters.text("inline").or(parameters.text("string")) {
        Some(inline) => inline.into(),
        None => dataset::name(parameters)?,
    };
    let datasets = dataset_pool(name.clone(), parameters);

    match datasets.with(|dataset| load(dataset, &name, parameters))? {
        Access::Searched { layer_index, ordering, schema } => {
            Ok(Arc::new(SearchedLayer { name, datasets, layer_index, ordering, schema }))
        }
        Access::InMemory(builder) => builder.finish(parameters),
    }
}

fn dataset_pool(name: PathBuf, parameters: &mut Parameters<'_>) -> Pool<Dataset> {
    let options = parameters.text("open_options").unwrap_or("");
    let options: Vec<String> = options.split_whitespace().map(str::to_owned).collect();
    let driver = parameters.text("driver").map(str::to_owned);
    Pool::new(move || open_dataset(&name, driver.as_deref(), &options))
}

pub(super) fn open_dataset(name: &Path, driver: Option<&str>, options: &[String]) -> Result<Dataset> {
    let mut options = options.to_vec();
    if has_extension(name, "gml") || has_extension(name, "xml") {
        // GDAL would leave a .gfs file beside the data.
        options.push("WRITE_GFS=NO".to_owned());
    }

    let open = |name: &Path| dataset::open(name, DatasetKind::Vector, driver, &options);
    // By itself GDAL looks only into archives whose name says what they hold, such as .shp.zip.
    let is_zip = has_extension(name, "zip") && name.is_file();
    match open(name) {
        Err(_) if is_zip => open(format!("/vsizip/{{{}}}", name.display()).as_ref()),
        opened => opened,
    }
}

fn has_extension(name: &Path, wanted: &str) -> bool {
    name.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// Finds the layer, and reads it into memory unless it has a spatial index or is too large.
fn load(dataset: &Dataset, name: &Path, parameters: &mut Parameters<'_>) -> Result<Access> {
    dataset::depend_on_files(dataset, name, DatasetKind::Vector, parameters);
    let to_error = |cause: String| dataset::error(name, &cause);

    if let Some(sql) = parameters.text("layer_by_sql") {
        let rows =
            layer::execute_sql(dataset, sql).map_err(|cause| parameters.mark("layer_by_sql", to_error(cause)))?;
        let rows = rows.ok_or_else(|| parameters.error("layer_by_sql", "the query gives no features"))?;
        let datasets = dataset_pool(name.to_owned(), parameters);
        parameters.offer_table(table::loaded(name.to_owned(), datasets, 0, Some(sql.to_owned())));
        return read_all(name, &rows, Builder::new(parameters)).map(Access::InMemory);
    }

    let layer_index = choose_layer(dataset, parameters)?;
    let layer = layer::at(dataset, layer_index).map_err(to_error)?;
    let driver = dataset.driver().short_name();
    layer::limit_interest(dataset, &layer).map_err(to_error)?;
    offer_table(name, &driver, &layer, layer_index, parameters);

    let ordering = if layer.has_capability(LayerCaps::OLCFastSpatialFilter) {
        Ordering::of_indexed(&driver, &layer)
    } else if STREAMING_DRIVERS.contains(&driver.as_str()) && parameters.row_limit()? == usize::MAX {
        match read_all(name, &layer, Builder::new(parameters).leaving_room()) {
            Err(error) if error.kind() == Kind::OverBudget => memory::warn_of_scanning(parameters),
            read => return read.map(Access::InMemory),
        }
        Ordering::AsRead
    } else {
        return read_all(name, &layer, Builder::new(parameters)).map(Access::InMemory);
    };

    if driver == "GPKG" {
        parameters.live_rows = Some(LiveRows::new(Container::File(name.to_owned()), &quoted(&layer.name())));
    }
    let extent = parameters.get("extent")?.unwrap_or_else(|| layer::extent(&layer));
    let schema = Schema { crs: layer::crs(&layer), ..Schema::new(extent, layer::columns(&layer)) };
    Ok(Access::Searched { layer_index, ordering, schema })
}

fn offer_table(name: &Path, driver: &str, layer: &Layer<'_>, layer_index: usize, parameters: &mut Parameters<'_>) {
    let datasets = dataset_pool(name.to_owned(), parameters);
    let is_searchable = layer.has_capability(LayerCaps::OLCFastSpatialFilter)
        && Ordering::of_indexed(driver, layer) == Ordering::AsRead;

    parameters.offer_table(match (driver == "GPKG").then(|| GeoPackageTable::open(name, &layer.name())).flatten() {
        Some(geopackage) => geopackage,
        None if is_searchable => {
            Arc::new(OgrTable { name: name.to_owned(), datasets, layer_index, layout: table::layout_of(layer) })
        }
        None => table::loaded(name.to_owned(), datasets, layer_index, None),
    });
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

fn read_all(name: &Path, layer: &impl LayerAccess, mut builder: Builder) -> Result<Builder> {
    builder.crs = layer::crs(layer);
    let columns: Vec<usize> = layer::columns(layer).iter().map(|column| builder.column(&column.name)).collect();
    let fields: Vec<Option<usize>> = (0..columns.len()).map(Some).collect();

    RowReader::new(name, layer, &fields).visit_all(&mut |feature| builder.add_copy(feature, &columns))?;
    Ok(builder)
}
