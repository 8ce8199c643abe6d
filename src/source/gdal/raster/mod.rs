//! The `gdal` and `raster` sources: any raster file that GDAL reads.

mod bands;
mod level;

use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Error, Result, bail};
use crate::geometry::{Point, Rect};
use crate::source::gdal::{self, Dataset, Holds};
use crate::source::raster::{self, Purpose, Raster, RasterSource, Reading};
use crate::source::{Parameters, Query, Schema, Source, dataset};
use crate::style::value::Value;
use crate::threads::Pool;
use bands::Bands;
use level::Levels;

/// A raster with more cells than this is slow to draw from afar without overviews.
const LARGE: usize = 25_000_000;

struct Gdal {
    name: PathBuf,
    datasets: Pool<Dataset>,
    schema: Schema,
    levels: Levels,
    bands: Bands,
    /// The band whose values are read, in place of colours.
    band: Option<usize>,
    /// The `raster` source gives the values of a file with one band, if there is a colorizer for them.
    is_plain: bool,
    /// The side of the pieces that Mapnik's `raster` source cuts a larger file into.
    tile_size: f64,
}

pub(in crate::source) fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    // These tune how Mapnik reads the same cells.
    parameters.accept(&["shared", "format", "tile_stride"]);
    let is_plain = parameters.text("type") == Some("raster");
    if parameters.get("multi")? == Some(true) {
        return Err(parameters
            .error("multi", "a raster in many files cannot be read")
            .help("join them with gdalbuildvrt"));
    }
    let name = dataset::name(parameters)?;
    let own_name = name.clone();
    let datasets = Pool::new(move || {
        Dataset::open(&own_name, Holds::Rasters, None, &[]).map_err(|cause| dataset::error(&own_name, &cause))
    });
    let (schema, levels, bands) = datasets.with(|opened| {
        dataset::depend_on(opened, &name, Holds::Rasters, parameters);
        let extent = extent(opened, parameters).map_err(|error| error.context(name.display()))?;
        let (is_placed, (width, height)) = (extent.is_some(), opened.size());
        if !is_placed {
            let warning = Error::file(&name, "it has no georeferencing");
            parameters.warn(warning.help("give the datasource an \"extent\" parameter"));
        }
        let schema = Schema::new(extent.unwrap_or(Rect::new(0.0, 0.0, width as f64, height as f64)), Vec::new());
        let schema = Schema { crs: opened.crs(), is_placed, ..schema };
        let bands = Bands::of(opened, parameters, is_plain).map_err(|error| error.context(name.display()))?;
        Ok((Schema { open_ended: true, ..schema }, Levels::of(opened, parameters.get("max_image_area")?), bands))
    })?;
    let band = parameters.get::<f64>("band")?.filter(|&band| band >= 1.0).map(|band| band as usize);
    if band.is_some_and(|band| band > bands.count) {
        return Err(parameters.error("band", format!("{} has only {} bands", name.display(), bands.count)));
    }
    let (width, height) = levels.full();
    if width * height > LARGE && levels.overviews() == 0 {
        let warning = Error::file(&name, format_args!("it has {width} by {height} cells and no overviews"));
        parameters.warn(warning.help("low zoom levels will be slow and grainy: add overviews with gdaladdo"));
    }
    let tile_size = parameters.get("tile_size")?.unwrap_or(1024.0);
    let source = Gdal { name, datasets, schema, levels, bands, band, is_plain, tile_size };
    source.cell_values(width - 1, height - 1)?;
    Ok(Arc::new(source))
}

/// `None` if the raster has no georeferencing.
fn extent(opened: &Dataset, parameters: &mut Parameters<'_>) -> Result<Option<Rect>> {
    let edges = ["lox", "loy", "hix", "hiy"].map(|edge| parameters.get::<f64>(edge));
    let edges = <[f64; 4]>::try_from(edges.into_iter().filter_map(Result::transpose).collect::<Result<Vec<_>>>()?);
    let (width, height) = opened.size();
    let extent = match (parameters.get::<Rect>("extent")?.or(edges.ok().map(Rect::from)), opened.geo_transform()) {
        (Some(stated), _) => stated.ordered(),
        (None, Some([left, across, 0.0, top, 0.0, down])) if across > 0.0 && down < 0.0 => {
            Rect::new(left, top + down * height as f64, left + across * width as f64, top)
        }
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

impl Gdal {
    fn with_dataset<T>(&self, work: impl FnOnce(&Dataset) -> gdal::Result<T>) -> Result<T> {
        let damaged = |cause: String| dataset::error(&self.name, &cause).context("the raster is truncated or damaged");
        self.datasets.with(|opened| work(opened).map_err(damaged))
    }

    fn band_for(&self, reading: &Reading) -> Option<usize> {
        match reading.purpose {
            Purpose::Heights => self.band.or(Some(1)),
            Purpose::Colorizer if self.is_plain && self.bands.count <= 2 => Some(1),
            Purpose::Picture | Purpose::Colorizer => self.band,
        }
    }

    fn cell_values(&self, column: usize, row: usize) -> Result<Vec<(String, Value<'static>)>> {
        self.with_dataset(|opened| self.bands.at(opened, column, row))
    }
}

impl Source for Gdal {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn as_raster(&self) -> Option<&dyn RasterSource> {
        Some(self)
    }
}

impl RasterSource for Gdal {
    fn read(&self, query: &Query<'_>, reading: &Reading) -> Result<Option<Raster>> {
        let level = self.levels.choose(self.schema.extent, query, reading.detail);
        let Some((window, extent)) =
            raster::window(self.schema.extent, level.size, query.extent, query.pixel, reading)?
        else {
            return Ok(None);
        };
        let band = self.band_for(reading);
        let read = |opened: &Dataset| self.bands.read(opened, band, reading, extent, &level.window(window));
        self.with_dataset(read).map(Some)
    }

    fn values_at(&self, _: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        let (whole, (width, height)) = (self.schema.extent, self.levels.full());
        let place = |share: f64, count: usize| ((share * count as f64) as usize).min(count - 1);
        let (column, row) =
            (place((at.x - whole.min.x) / whole.width(), width), place((whole.max.y - at.y) / whole.height(), height));
        if whole.contains(at) { self.cell_values(column, row) } else { Ok(Vec::new()) }
    }

    fn piece(&self) -> Option<Point> {
        let (width, height) = (self.levels.full().0 as f64, self.levels.full().1 as f64);
        let is_cut = self.is_plain && width * height > 4.0 * self.tile_size * self.tile_size;
        is_cut.then(|| Point::new(self.tile_size / width, self.tile_size / height))
    }

    fn slips(&self, reading: &Reading) -> bool {
        !self.is_plain && reading.purpose != Purpose::Heights
    }

    fn filler(&self, reading: &Reading) -> f32 {
        let is_zero = self.is_plain && reading.purpose == Purpose::Colorizer && self.band_for(reading).is_some();
        if is_zero { 0.0 } else { f32::NAN }
    }

    fn summary(&self) -> String {
        let ((width, height), overviews) = (self.levels.full(), self.levels.overviews());
        let crs = self.schema.crs.as_ref().map_or("no CRS of its own", |crs| crs.name());
        format!("{width} x {height} cells, {crs}, {}, {overviews} overviews", self.bands.summary())
    }
}
