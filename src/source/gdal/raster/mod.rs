//! The `gdal` and `raster` sources: any raster file that GDAL reads.

mod bands;
mod level;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ::gdal::Dataset;

use super::GdalResult;
use super::dataset::{self, DatasetKind};
use crate::error::{Error, Kind, Result, bail};
use crate::geometry::{Point, Rect};
use crate::source::raster::{CellWindow, Purpose, Raster, RasterSource, ReadOptions};
use crate::source::{Parameters, Query, Schema, Source};
use crate::style::value::Value;
use crate::threads::Pool;
use bands::Bands;
use level::Levels;

/// A raster with more cells than this is slow to draw from afar without overviews.
const MAX_CELLS_WITHOUT_OVERVIEWS: usize = 25_000_000;
const DEFAULT_TILE_SIZE: f64 = 1024.0;
/// Mapnik's `raster` source reads a file in tiles once it has more cells than this many of them.
const MAX_TILES_READ_WHOLE: f64 = 4.0;

/// The datasource's `type`. Mapnik has a plugin for each, and the two draw the same file differently.
#[derive(Clone, Copy, PartialEq)]
enum SourceType {
    Gdal,
    /// Ignores the file's nodata, and gives the values of a file with one band if there is a colorizer for them.
    Raster,
}

struct RasterFile {
    name: PathBuf,
    source_type: SourceType,
    datasets: Pool<Dataset>,
    schema: Schema,
    levels: Levels,
    bands: Bands,
    /// The band whose values are read, in place of colours.
    band: Option<usize>,
    /// The side of the tiles that Mapnik's `raster` source cuts a large file into.
    tile_size: f64,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    // These only tune how Mapnik reads the same cells.
    parameters.accept(&["shared", "format", "tile_stride"]);
    let source_type = if parameters.text("type") == Some("raster") { SourceType::Raster } else { SourceType::Gdal };
    if parameters.get("multi")? == Some(true) {
        let error = parameters.error("multi", "a raster in many files cannot be read");
        return Err(error.help("join them with gdalbuildvrt"));
    }

    let name = dataset::name(parameters)?;
    let pool_name = name.clone();
    let datasets = Pool::new(move || dataset::open(&pool_name, DatasetKind::Raster, None, &[]));
    let (schema, levels, bands) = datasets.with(|dataset| {
        dataset::depend_on_files(dataset, &name, DatasetKind::Raster, parameters);
        let schema = read_schema(dataset, &name, parameters)?;
        let bands = Bands::of(dataset, parameters, source_type).map_err(|error| error.context(name.display()))?;
        let levels = Levels::of(dataset, parameters.get("max_image_area")?);
        Ok((schema, levels, bands))
    })?;

    let band = parameters.get::<f64>("band")?.filter(|&band| band >= 1.0).map(|band| band as usize);
    if band.is_some_and(|band| band > bands.count) {
        return Err(parameters.error("band", format!("{} has only {} bands", name.display(), bands.count)));
    }

    let (width, height) = levels.full_size();
    if width * height > MAX_CELLS_WITHOUT_OVERVIEWS && levels.overview_count() == 0 {
        let warning = Error::file(&name, format_args!("it has {width} by {height} cells and no overviews"));
        parameters.warn(warning.help("low zoom levels will be slow and grainy: add overviews with gdaladdo"));
    }

    let tile_size = parameters.get("tile_size")?.unwrap_or(DEFAULT_TILE_SIZE);
    let source = RasterFile { name, source_type, datasets, schema, levels, bands, band, tile_size };

    // Reading the last cell finds a truncated file while the map loads.
    source.cell_values(width - 1, height - 1)?;
    Ok(Arc::new(source))
}

fn read_schema(dataset: &Dataset, name: &Path, parameters: &mut Parameters<'_>) -> Result<Schema> {
    let extent = read_extent(dataset, parameters).map_err(|error| error.context(name.display()))?;
    if extent.is_none() {
        let warning = Error::file(name, "it has no georeferencing").with_kind(Kind::NoGeoreferencing);
        parameters.warn(warning.help("give the datasource an \"extent\" parameter"));
    }

    let (width, height) = dataset.raster_size();
    Ok(Schema {
        extent: extent.unwrap_or(Rect::new(0.0, 0.0, width as f64, height as f64)),
        columns: Vec::new(),
        open_ended: true,
        has_loose_names: false,
        crs: dataset.spatial_ref().ok().and_then(|reference| dataset::to_crs(&reference)),
        is_georeferenced: extent.is_some(),
    })
}

/// `None` if the raster has no georeferencing.
fn read_extent(dataset: &Dataset, parameters: &mut Parameters<'_>) -> Result<Option<Rect>> {
    let (width, height) = dataset.raster_size();
    let extent = match (stated_extent(parameters)?, dataset.geo_transform().ok()) {
        (Some(stated), _) => stated.ordered(),
        (None, Some([left, step_x, 0.0, top, 0.0, step_y])) if step_x > 0.0 && step_y < 0.0 => {
            Rect::new(left, top + step_y * height as f64, left + step_x * width as f64, top)
        }
        // Some drivers give the identity in place of no transform.
        (None, Some([0.0, 1.0, 0.0, 0.0, 0.0, 1.0]) | None) => return Ok(None),
        (None, Some(_)) => {
            return Err(Error::new("it is rotated or mirrored").help("turn it north up with gdalwarp -of VRT"));
        }
    };

    if !extent.has_area() || !Rect::EVERYTHING.covers(&extent) {
        bail!("its extent {:?} has no area", extent.to_array());
    }
    Ok(Some(extent))
}

/// The `extent` parameter, or else the four parameters for its edges.
fn stated_extent(parameters: &mut Parameters<'_>) -> Result<Option<Rect>> {
    let mut edges = Vec::new();
    for name in ["lox", "loy", "hix", "hiy"] {
        edges.extend(parameters.get::<f64>(name)?);
    }
    let from_edges = <[f64; 4]>::try_from(edges).ok().map(Rect::from);

    Ok(parameters.get::<Rect>("extent")?.or(from_edges))
}

impl RasterFile {
    fn with_dataset<T>(&self, work: impl FnOnce(&Dataset) -> GdalResult<T>) -> Result<T> {
        let damaged = |cause: String| dataset::error(&self.name, &cause).context("the raster is truncated or damaged");
        self.datasets.with(|dataset| work(dataset).map_err(damaged))
    }

    /// The band whose values are read. `None` if colours are.
    fn band_for(&self, options: &ReadOptions) -> Option<usize> {
        match options.purpose {
            Purpose::Heights => self.band.or(Some(1)),
            Purpose::Colorizer if self.source_type == SourceType::Raster && self.bands.count <= 2 => Some(1),
            Purpose::Picture | Purpose::Colorizer => self.band,
        }
    }

    fn cell_values(&self, column: usize, row: usize) -> Result<Vec<(String, Value<'static>)>> {
        self.with_dataset(|dataset| self.bands.values_at(dataset, column, row))
    }
}

impl Source for RasterFile {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn as_raster(&self) -> Option<&dyn RasterSource> {
        Some(self)
    }
}

impl RasterSource for RasterFile {
    fn read(&self, query: &Query<'_>, options: &ReadOptions) -> Result<Option<Raster>> {
        let whole = self.schema.extent;
        let level = self.levels.choose(whole, query, options.detail);
        let Some(cells) = CellWindow::covering(whole, level.size, query.extent, query.pixel, options)? else {
            return Ok(None);
        };

        let window = level.window(&cells);
        let raster = self.with_dataset(|dataset| match self.band_for(options) {
            Some(number) => self.bands.read_values(dataset, number, options, cells.extent, &window),
            None => self.bands.read_colors(dataset, options, cells.extent, &window),
        })?;
        Ok(Some(raster))
    }

    fn values_at(&self, _: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        let whole = self.schema.extent;
        if !whole.contains(at) {
            return Ok(Vec::new());
        }

        let (width, height) = self.levels.full_size();
        let to_index = |fraction: f64, count: usize| ((fraction * count as f64) as usize).min(count - 1);
        let column = to_index((at.x - whole.min.x) / whole.width(), width);
        let row = to_index((whole.max.y - at.y) / whole.height(), height);
        self.cell_values(column, row)
    }

    fn tile_fraction(&self) -> Option<Point> {
        let (width, height) = self.levels.full_size();
        let size = Point::new(width as f64, height as f64);
        let is_large = size.x * size.y > MAX_TILES_READ_WHOLE * self.tile_size * self.tile_size;

        let is_tiled = self.source_type == SourceType::Raster && is_large;
        is_tiled.then(|| Point::new(self.tile_size / size.x, self.tile_size / size.y))
    }

    fn starts_one_cell_early(&self, options: &ReadOptions) -> bool {
        self.source_type == SourceType::Gdal && options.purpose != Purpose::Heights
    }

    fn fill_value(&self, options: &ReadOptions) -> f32 {
        let colorizes_values = options.purpose == Purpose::Colorizer && self.band_for(options).is_some();
        if self.source_type == SourceType::Raster && colorizes_values { 0.0 } else { f32::NAN }
    }

    fn summary(&self) -> String {
        let (width, height) = self.levels.full_size();
        let crs = self.schema.crs.as_ref().map_or("no CRS of its own", |crs| crs.name());
        let overviews = self.levels.overview_count();
        format!("{width} x {height} cells, {crs}, {}, {overviews} overviews", self.bands.summary())
    }
}
