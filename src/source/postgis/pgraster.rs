//! The `pgraster` source: raster tiles in PostGIS, put together into one window.

use std::sync::{Arc, OnceLock};

use super::extent::{Extent, ExtentSearch};
use super::raster_tile::Tile;
use super::table::{Holds, Table};
use super::tokens::Tokens;
use crate::error::{Error, Result, bail};
use crate::geometry::{Point, Rect};
use crate::source::postgis::client::{Rows, Statement, literal};
use crate::source::raster::{self, Meaning, Purpose, Raster, RasterSource, Reading};
use crate::source::sql::quoted;
use crate::source::{Parameters, Query, Schema, Source};
use crate::style::value::Value;

/// Finer tiles are thinned out to about this many cells a pixel.
const MOST_CELLS_A_PIXEL: f64 = 3.0;

struct Pgraster {
    table: Arc<Table>,
    extent: Extent,
    band: Option<usize>,
    uses_overviews: bool,
    /// The width of a cell, and the table's name; the coarsest first.
    overviews: OnceLock<Vec<(f64, String)>>,
}

pub(in crate::source) fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    // These only make the database do a part of the same work.
    parameters.accept(&["prescale_rasters", "clip_rasters"]);
    let table = Arc::new(Table::new(parameters, Holds::Rasters)?);
    Ok(Arc::new(Pgraster {
        extent: Extent::new(table.clone(), parameters)?,
        table,
        band: parameters.get::<u32>("band")?.filter(|&band| band > 0).map(|band| band as usize),
        uses_overviews: parameters.get("use_overviews")?.unwrap_or(false),
        overviews: OnceLock::new(),
    }))
}

impl Pgraster {
    fn overviews(&self) -> Result<&[(f64, String)]> {
        if self.uses_overviews && self.overviews.get().is_none() {
            let sql = format!(
                "SELECT abs(scale_x), format('%I.%I', o_table_schema, o_table_name) FROM raster_overviews AS o
                 JOIN raster_columns AS c ON (c.r_table_schema, c.r_table_name) = (o_table_schema, o_table_name)
                 WHERE to_regclass(format('%I.%I', o.r_table_schema, o.r_table_name)) = to_regclass({})
                 AND scale_x IS NOT NULL ORDER BY 1 DESC",
                literal(&self.table.main_name())
            );
            let found = self.table.database.ask_now(Statement::Run(sql), |rows| {
                let value = |row: usize, column: usize| rows.fields()[column].kind.read(rows.get(row, column));
                Ok((0..rows.count())
                    .map(|row| (value(row, 0).to_f64(), value(row, 1).into_text().into_owned()))
                    .collect())
            })?;
            self.overviews.get_or_init(|| found);
        }
        Ok(self.overviews.get().map_or(&[], Vec::as_slice))
    }

    /// All bands, or the one. The flag says whether their values are whole numbers.
    fn mosaic(&self, query: &Query<'_>, reading: &Reading, band: Option<usize>) -> Result<Option<(Raster, bool)>> {
        let layout = self.table.layout()?;
        let overview = self.overviews()?.iter().find(|overview| overview.0 * reading.detail <= query.pixel.x);
        let column = quoted(&layout.shapes);
        let selected = band.map_or(column.clone(), |band| format!("ST_Band({column}, {band})"));
        // A tile next to the view has the cells that smoothing reaches for. Their size is not known yet.
        let reach = query.pixel * reading.margin + (query.extent.max - query.extent.min) * 0.25;
        let tokens = Tokens::of(&Query { extent: query.extent.grown(reach), ..*query }, layout.srid);
        let statement =
            self.table.select(&format!("ST_AsBinary({selected}, true)"), overview.map(|it| &*it.1), &tokens)?;
        let (extent, pixel, reading) = (query.extent, query.pixel, *reading);
        let join = move |rows: &Rows| join(rows, extent, pixel, &reading).map(Arc::new);
        Ok(Arc::unwrap_or_clone(self.table.database.ask(statement, join).wait(query.cancellation)?.0))
    }
}

fn join(rows: &Rows, wanted: Rect, pixel: Point, reading: &Reading) -> Result<Option<(Raster, bool)>> {
    let damaged = || Error::new("a raster tile is rotated, mirrored or damaged");
    let tiles = (0..rows.count()).filter_map(|row| rows.get(row, 0)).map(|bytes| Tile::read(bytes).ok_or_else(damaged));
    let tiles = tiles.collect::<Result<Vec<_>>>()?;
    let Some(first) = tiles.first() else { return Ok(None) };
    let whole = tiles.iter().fold(Rect::EMPTY, |all, tile| all.union(tile.extent));
    let thinning = (pixel.x / first.cell.x / MOST_CELLS_A_PIXEL).max(1.0).floor();
    let count = |span: f64, cell: f64| ((span / cell / thinning).round() as usize).max(1);
    let size = (count(whole.width(), first.cell.x), count(whole.height(), first.cell.y));
    let Some(([_, _, width, height], extent)) = raster::window(whole, size, wanted, pixel, reading)? else {
        return Ok(None);
    };
    let planes = vec![vec![f32::NAN; width * height]; first.bands()];
    let mut raster = Raster { extent, width, height, planes, meaning: Meaning::Colors };
    tiles.iter().for_each(|tile| tile.paste(&mut raster));
    Ok(Some((raster, first.is_whole())))
}

impl Source for Pgraster {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.table.layout()?.schema)
    }

    fn extent(&self) -> Result<Rect> {
        self.extent.exact()
    }

    fn search_extent(&self) -> Option<Arc<ExtentSearch>> {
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

    fn may_differ_by_role(&self) -> bool {
        self.table.may_differ_by_role()
    }

    fn as_raster(&self) -> Option<&dyn RasterSource> {
        Some(self)
    }
}

impl RasterSource for Pgraster {
    fn read(&self, query: &Query<'_>, reading: &Reading) -> Result<Option<Raster>> {
        let is_height = reading.purpose == Purpose::Heights;
        let band = self.band.or(is_height.then_some(1));
        let Some((mut raster, are_whole)) = self.mosaic(query, reading, band)? else { return Ok(None) };
        if band.is_some() {
            return Ok(Some(Raster { meaning: Meaning::Values { are_whole: are_whole && !is_height }, ..raster }));
        }
        if ![1, 3, 4].contains(&raster.planes.len()) {
            bail!("a raster of {} bands has no colours; choose one with the band parameter", raster.planes.len());
        }
        let mut alpha = raster.planes.get(3).cloned().unwrap_or(vec![255.0; raster.width * raster.height]);
        raster.planes.truncate(3);
        for (cell, alpha) in alpha.iter_mut().enumerate() {
            *alpha = if raster.planes.iter().all(|plane| plane[cell].is_nan()) { 0.0 } else { *alpha };
        }
        raster.planes.push(alpha);
        raster.planes.iter_mut().flatten().for_each(|it| *it = if it.is_nan() { 0.0 } else { it.clamp(0.0, 255.0) });
        raster.premultiply(reading.premultiplied == Some(true));
        Ok(Some(raster))
    }

    fn values_at(&self, query: &Query<'_>, at: Point) -> Result<Vec<(String, Value<'static>)>> {
        let query = Query { extent: Rect::around(&[at]), pixel: Point::ZERO, ..*query };
        let reading = Reading { detail: 1.0, margin: 0.0, purpose: Purpose::Picture, premultiplied: None };
        let Some((raster, _)) = self.mosaic(&query, &reading, None)? else { return Ok(Vec::new()) };
        let place = |distance: f64, cell: f64, count: usize| ((distance / cell) as usize).min(count - 1);
        let (column, row) = (
            place(at.x - raster.extent.min.x, raster.cell().x, raster.width),
            place(raster.extent.max.y - at.y, raster.cell().y, raster.height),
        );
        let cells = raster.planes.iter().map(|plane| plane[row * raster.width + column]);
        let value = |cell: f32| if cell.is_nan() { Value::Null } else { Value::Float(cell.into()) };
        Ok(cells.zip(1..).map(|(cell, number)| (format!("band_{number}"), value(cell))).collect())
    }

    fn summary(&self) -> String {
        let described = self.table.layout().and_then(|layout| {
            let (column, table) = (quoted(&layout.shapes), self.table.main_name());
            self.table.row(Statement::Probe(format!(
                "SELECT format('tiles of %s x %s cells, EPSG:%s, %s bands of %s, nodata %s', ST_Width(r), ST_Height(r),
                    ST_SRID(r), ST_NumBands(r), ST_BandPixelType(r), coalesce(ST_BandNoDataValue(r)::text, 'none'))
                 FROM (SELECT {column} FROM {table} LIMIT 1) AS first (r)"
            )))
        });
        described
            .ok()
            .and_then(|row| row.into_iter().next())
            .map_or("in PostGIS".to_owned(), |it| it.into_text().into())
    }
}
