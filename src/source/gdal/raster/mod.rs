//! The `gdal` and `raster` sources: any raster file that GDAL reads.

mod bands;
mod level;
mod scale;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ::gdal::Dataset;

use super::GdalResult;
use super::dataset::{self, DatasetKind};
use crate::error::{Error, Kind, Result, bail};
use crate::geometry::{Affine, Point, Rect};
use crate::source::raster::{Grid, Purpose, Raster, RasterSource, ReadOptions};
use crate::source::{Parameters, Query, Schema, Source};
use crate::style::value::Value;
use crate::threads::Pool;
use bands::Bands;
use level::Levels;
use scale::ValueScales;

/// A raster with more cells than this is slow to draw from afar without overviews.
const MAX_CELLS_WITHOUT_OVERVIEWS: usize = 25_000_000;
const DEFAULT_TILE_SIZE: f64 = 1024.0;
/// Mapnik's `raster` source reads a file in tiles once it has more cells than this many of them.
const MAX_TILES_READ_WHOLE: f64 = 4.0;

/// The datasource's `type`. Mapnik has a plugin for each, and the two draw the same file differently.
#[derive(Clone, Copy, PartialEq)]
enum SourceType {
    Gdal,
    /// Gives a colorizer the values of a grey file, whatever its nodata and alpha say: styles have stops for those.
    Raster,
}

struct RasterFile {
    name: PathBuf,
    source_type: SourceType,
    datasets: Pool<Dataset>,
    schema: Schema,
    grid: Grid,
    levels: Levels,
    bands: Bands,
    /// The band whose values are read, in place of colours.
    band: Option<usize>,
    scales: ValueScales,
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
    let (schema, grid, levels, bands) = datasets.with(|dataset| {
        dataset::depend_on_files(dataset, &name, DatasetKind::Raster, parameters);
        let (schema, grid) = read_schema(dataset, &name, parameters)?;
        let bands = Bands::of(dataset, parameters, source_type).map_err(|error| error.context(name.display()))?;
        let levels = Levels::of(dataset, parameters.get("max_image_area")?);
        Ok((schema, grid, levels, bands))
    })?;

    let band = parameters.get::<f64>("band")?.filter(|&band| band >= 1.0).map(|band| band as usize);
    if band.is_some_and(|band| band > bands.count) {
        return Err(parameters.error("band", format!("{} has only {} bands", name.display(), bands.count)));
    }

    let colorized = colorized_band(source_type, &bands, band);
    let scales = datasets.with(|dataset| ValueScales::read(dataset, band.unwrap_or(1), colorized, parameters))?;

    let (width, height) = levels.full_size();
    if width * height > MAX_CELLS_WITHOUT_OVERVIEWS && levels.overview_count() == 0 {
        let warning = Error::file(&name, format_args!("it has {width} by {height} cells and no overviews"));
        parameters.warn(warning.help("low zoom levels will be slow and grainy: add overviews with gdaladdo"));
    }

    let tile_size = parameters.get("tile_size")?.unwrap_or(DEFAULT_TILE_SIZE);
    let source = RasterFile { name, source_type, datasets, schema, grid, levels, bands, band, scales, tile_size };

    // Reading the last cell finds a truncated file while the map loads.
    source.cell_values(width - 1, height - 1)?;
    Ok(Arc::new(source))
}

/// The band whose values a colorizer gets. `None` if it gets colours.
fn colorized_band(source_type: SourceType, bands: &Bands, stated: Option<usize>) -> Option<usize> {
    if source_type == SourceType::Raster && bands.count <= 2 { Some(1) } else { stated }
}

fn read_schema(dataset: &Dataset, name: &Path, parameters: &mut Parameters<'_>) -> Result<(Schema, Grid)> {
    let placed = read_grid(dataset, parameters).map_err(|error| error.context(name.display()))?;
    if placed.is_none() {
        let warning = Error::file(name, "it has no georeferencing").with_kind(Kind::NoGeoreferencing);
        parameters.warn(warning.help("give the datasource an \"extent\" parameter"));
    }

    let (width, height) = dataset.raster_size();
    let grid = placed.unwrap_or(Grid::north_up(Rect::new(0.0, 0.0, width as f64, height as f64)));
    let schema = Schema {
        extent: grid.bounds(),
        columns: Vec::new(),
        open_ended: true,
        has_loose_names: false,
        crs: dataset.spatial_ref().ok().and_then(|reference| dataset::to_crs(&reference)),
        is_georeferenced: placed.is_some(),
    };
    Ok((schema, grid))
}

/// `None` if the raster has no georeferencing.
fn read_grid(dataset: &Dataset, parameters: &mut Parameters<'_>) -> Result<Option<Grid>> {
    let grid = match (stated_extent(parameters)?, dataset.geo_transform().ok()) {
        (Some(stated), _) => Grid::north_up(stated.ordered()),
        // Some drivers give the identity in place of no transform.
        (None, Some([0.0, 1.0, 0.0, 0.0, 0.0, 1.0]) | None) => return Ok(None),
        (None, Some(numbers @ [x, column_x, row_x, y, column_y, row_y])) => {
            let geotransform = Affine::new([column_x, column_y, row_x, row_y, x, y]);
            let no_area = || Error::new(format!("its geotransform {numbers:?} gives the cells no area"));
            Grid::new(geotransform, dataset.raster_size()).ok_or_else(no_area)?
        }
    };

    if !grid.extent.has_area() || !Rect::EVERYTHING.covers(&grid.extent) {
        bail!("its extent {:?} has no area", grid.extent.to_array());
    }
    Ok(Some(grid))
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
            Purpose::Colorizer => colorized_band(self.source_type, &self.bands, self.band),
            Purpose::Picture => self.band,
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
        let level = self.levels.choose(&self.grid, query, options.detail);
        let Some(cells) = self.grid.window(level.size, query.extent, query.pixel, options)? else { return Ok(None) };

        let window = level.window(cells);
        let scale =
            if options.purpose == Purpose::Heights { self.scales.for_heights } else { self.scales.for_colorizer };
        let raster = self.with_dataset(|dataset| match self.band_for(options) {
            Some(number) => self.bands.read_values(dataset, number, scale, options, &window),
            None => self.bands.read_colors(dataset, options, &window),
        })?;
        Ok(Some(raster))
    }

    fn values_at(&self, _: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        let cell = self.grid.cell_at(at, self.levels.full_size());
        cell.map_or(Ok(Vec::new()), |(column, row)| self.cell_values(column, row))
    }

    fn tile_fraction(&self) -> Option<Point> {
        let (width, height) = self.levels.full_size();
        let size = Point::new(width as f64, height as f64);
        let is_large = size.x * size.y > MAX_TILES_READ_WHOLE * self.tile_size * self.tile_size;

        let is_tiled = self.source_type == SourceType::Raster && is_large;
        is_tiled.then(|| Point::new(self.tile_size / size.x, self.tile_size / size.y))
    }

    fn is_rotated(&self) -> bool {
        self.grid.axes.are_rotated()
    }

    fn summary(&self) -> String {
        let (width, height) = self.levels.full_size();
        let crs = self.schema.crs.as_ref().map_or("no CRS of its own", |crs| crs.name());
        let overviews = self.levels.overview_count();
        format!("{width} x {height} cells, {crs}, {}, {overviews} overviews", self.bands.summary())
    }
}
