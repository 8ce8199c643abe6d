//! The `pgraster` source: raster tiles in PostGIS, put together into one window.

use std::sync::{Arc, OnceLock};

use super::extent::Extent;
use super::raster_tile::Tile;
use super::table::{SpatialKind, Table};
use super::tokens::Tokens;
use crate::error::{Error, Result, bail};
use crate::geometry::{Point, Rect};
use crate::source::postgis::client::{Rows, Statement, literal};
use crate::source::raster::{
    Alpha, CellKind, ColorRange, Grid, HeightUnit, Purpose, Raster, RasterSource, ReadOptions,
};
use crate::source::sql::quoted;
use crate::source::{Parameters, PendingExtent, Query, Schema, Source};
use crate::style::value::Value;

/// Finer tiles are subsampled to about this many cells across a pixel.
const MAX_CELLS_PER_PIXEL: f64 = 3.0;
/// Tiles are fetched this fraction of the view beyond its edges. Smoothing needs cells from there, and their size is
/// not known before the query.
const FETCH_MARGIN: f64 = 0.25;
/// The index of the alpha plane, after red, green and blue.
const ALPHA_PLANE: usize = 3;

struct Pgraster {
    table: Arc<Table>,
    extent: Extent,
    band: Option<usize>,
    color_range: ColorRange,
    height_unit: HeightUnit,
    uses_overviews: bool,
    /// The coarsest first.
    overviews: OnceLock<Vec<Overview>>,
}

struct Overview {
    cell_width: f64,
    table: String,
}

/// Tiles, joined into one raster.
#[derive(Clone)]
struct Mosaic {
    raster: Raster,
    is_integer: bool,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    // These only make the database do a part of the same work.
    parameters.accept(&["prescale_rasters", "clip_rasters"]);

    let table = Arc::new(Table::new(parameters, SpatialKind::Raster)?);
    Ok(Arc::new(Pgraster {
        extent: Extent::new(table.clone(), parameters)?,
        table,
        band: parameters.get::<u32>("band")?.filter(|&band| band > 0).map(|band| band as usize),
        color_range: parameters.get("range")?.unwrap_or(ColorRange::BYTE),
        height_unit: parameters.get("height_unit")?.unwrap_or(HeightUnit::METRE),
        uses_overviews: parameters.get("use_overviews")?.unwrap_or(false),
        overviews: OnceLock::new(),
    }))
}

impl Pgraster {
    fn overviews(&self) -> Result<&[Overview]> {
        if !self.uses_overviews {
            return Ok(&[]);
        }
        if let Some(overviews) = self.overviews.get() {
            return Ok(overviews);
        }

        let sql = format!(
            "SELECT abs(scale_x), format('%I.%I', o_table_schema, o_table_name) FROM raster_overviews AS o
             JOIN raster_columns AS c ON (c.r_table_schema, c.r_table_name) = (o_table_schema, o_table_name)
             WHERE to_regclass(format('%I.%I', o.r_table_schema, o.r_table_name)) = to_regclass({})
             AND scale_x IS NOT NULL ORDER BY 1 DESC",
            literal(&self.table.main_name())
        );
        let rows = self
            .table
            .database
            .query(Statement::Run(sql), |rows| Ok((0..rows.count()).map(|row| rows.values(row)).collect::<Vec<_>>()))?;
        let overview = |row: &Vec<Value<'_>>| Overview {
            cell_width: row[0].to_f64(),
            table: row[1].borrowed().into_text().into_owned(),
        };
        Ok(self.overviews.get_or_init(|| rows.iter().map(overview).collect()))
    }

    /// Fetches one band, or all of them. `None` if no tile meets the query.
    fn fetch_mosaic(&self, query: &Query<'_>, options: &ReadOptions, band: Option<usize>) -> Result<Option<Mosaic>> {
        let layout = self.table.layout()?;
        let overview = self.overviews()?.iter().find(|overview| overview.cell_width * options.detail <= query.pixel.x);
        let overview_table = overview.map(|overview| overview.table.as_str());

        let column = quoted(&layout.spatial_column);
        let selected = band.map_or(column.clone(), |band| format!("ST_Band({column}, {band})"));
        let margin = query.pixel * options.margin + (query.extent.max - query.extent.min) * FETCH_MARGIN;
        let tokens = Tokens::of(&Query { extent: query.extent.grown(margin), ..*query }, layout.srid);
        let statement = self.table.select(&format!("ST_AsBinary({selected}, true)"), overview_table, &tokens)?;

        // Waiting clones the result, which the `Arc` makes cheap.
        let Query { extent, pixel, .. } = *query;
        let options = *options;
        let read = move |rows: &Rows| join_tiles(rows, extent, pixel, &options).map(Arc::new);
        let mosaic = self.table.database.query_until(query.cancellation, statement, read)?;
        Ok(Arc::unwrap_or_clone(mosaic))
    }

    /// The first tile's size, SRID, bands and nodata. `None` if the database does not tell them soon.
    fn describe_first_tile(&self) -> Option<String> {
        let column = quoted(&self.table.layout().ok()?.spatial_column);
        let table = self.table.main_name();
        let sql = format!(
            "SELECT format('tiles of %s x %s cells, EPSG:%s, %s bands of %s, nodata %s', ST_Width(r), ST_Height(r),
                ST_SRID(r), ST_NumBands(r), ST_BandPixelType(r), coalesce(ST_BandNoDataValue(r)::text, 'none'))
             FROM (SELECT {column} FROM {table} LIMIT 1) AS first (r)"
        );

        let row = self.table.first_row(Statement::Probe(sql)).ok()?;
        Some(row.into_iter().next()?.into_text().into_owned())
    }
}

fn join_tiles(rows: &Rows, wanted: Rect, pixel: Point, options: &ReadOptions) -> Result<Option<Mosaic>> {
    let mut tiles = Vec::new();
    for bytes in (0..rows.count()).filter_map(|row| rows.get(row, 0)) {
        tiles.push(Tile::read(bytes).ok_or_else(|| Error::new("a raster tile is damaged"))?);
    }
    let Some(first) = tiles.first() else { return Ok(None) };

    let axes = first.grid.axes;
    if tiles.iter().any(|tile| !tile.grid.axes.to_crs.then(axes.to_grid).is_translation()) {
        return Err(Error::new("the raster's tiles are rotated differently").help("align them with ST_Resample"));
    }

    let whole = tiles.iter().fold(Rect::EMPTY, |all, tile| all.union(tile.grid.extent));
    let step = (pixel.x / first.cell.x / MAX_CELLS_PER_PIXEL).max(1.0).floor();
    let cell_count = |span: f64, cell: f64| ((span / cell / step).round() as usize).max(1);
    let size = (cell_count(whole.width(), first.cell.x), cell_count(whole.height(), first.cell.y));
    let grid = Grid { extent: whole, axes };
    let Some(cells) = grid.window(size, wanted, pixel, options)? else { return Ok(None) };

    let planes = vec![vec![f32::NAN; cells.width * cells.height]; first.band_count()];
    let mut raster = cells.raster(planes, CellKind::Colors);
    for tile in &tiles {
        tile.paste(&mut raster);
    }
    Ok(Some(Mosaic { raster, is_integer: first.is_integer() }))
}

/// Makes colours of grey, RGB or RGBA bands. A cell is transparent where no colour band has data.
fn into_colors(mut raster: Raster, range: ColorRange, stored: Alpha) -> Result<Raster> {
    if ![1, 3, 4].contains(&raster.planes.len()) {
        bail!("a raster of {} bands has no colours; choose one with the band parameter", raster.planes.len());
    }

    let mut alpha = raster.planes.get(ALPHA_PLANE).cloned().unwrap_or(vec![255.0; raster.width * raster.height]);
    raster.planes.truncate(ALPHA_PLANE);
    for (cell, alpha) in alpha.iter_mut().enumerate() {
        if raster.planes.iter().all(|plane| plane[cell].is_nan()) {
            *alpha = 0.0;
        }
    }

    raster.planes.iter_mut().for_each(|plane| range.stretch(plane));
    ColorRange::BYTE.stretch(&mut alpha);
    raster.planes.push(alpha);
    raster.premultiply(stored);
    Ok(raster)
}

impl Source for Pgraster {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.table.layout()?.schema)
    }

    fn extent(&self) -> Result<Rect> {
        self.extent.exact()
    }

    fn start_extent_search(&self) -> Option<Arc<dyn PendingExtent>> {
        self.extent.search()
    }

    fn known_extent(&self) -> Option<Rect> {
        self.table.stated_extent
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn access_identity(&self) -> Option<String> {
        Some(self.table.database.identity().to_string())
    }

    fn may_differ_by_user(&self) -> bool {
        self.table.may_differ_by_role()
    }

    fn as_raster(&self) -> Option<&dyn RasterSource> {
        Some(self)
    }
}

impl RasterSource for Pgraster {
    fn read(&self, query: &Query<'_>, options: &ReadOptions) -> Result<Option<Raster>> {
        let is_height = options.purpose == Purpose::Heights;
        let band = self.band.or(is_height.then_some(1));
        let Some(Mosaic { mut raster, is_integer }) = self.fetch_mosaic(query, options, band)? else { return Ok(None) };

        if is_height {
            raster.planes.iter_mut().flatten().for_each(|height| *height *= self.height_unit.metres as f32);
        }
        if band.is_some() {
            return Ok(Some(Raster { meaning: CellKind::Values { is_integer: is_integer && !is_height }, ..raster }));
        }
        let stored = if options.premultiplied == Some(true) { Alpha::Premultiplied } else { Alpha::Straight };
        into_colors(raster, self.color_range, stored).map(Some)
    }

    fn values_at(&self, query: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        let query = Query { extent: Rect::around(&[at]), pixel: Point::ZERO, ..*query };
        let options = ReadOptions { detail: 1.0, margin: 0.0, purpose: Purpose::Picture, premultiplied: None };
        let Some(Mosaic { raster, .. }) = self.fetch_mosaic(&query, &options, None)? else { return Ok(Vec::new()) };

        let grid = Grid { extent: raster.extent, axes: raster.axes };
        let Some((column, row)) = grid.cell_at(at, (raster.width, raster.height)) else { return Ok(Vec::new()) };

        let cells = raster.planes.iter().map(|plane| plane[row * raster.width + column]);
        let value = |cell: f32| if cell.is_nan() { Value::Null } else { Value::Float(cell.into()) };
        Ok(cells.zip(1..).map(|(cell, number)| (format!("band_{number}"), value(cell))).collect())
    }

    fn summary(&self) -> String {
        self.describe_first_tile().unwrap_or_else(|| "in PostGIS".to_owned())
    }
}
