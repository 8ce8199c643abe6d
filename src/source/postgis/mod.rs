//! The `postgis` source.

pub mod client;
mod extent;
mod geography;
pub(super) mod pgraster;
mod raster_tile;
mod srid;
mod table;
mod tokens;

use std::sync::Arc;

use super::{Feature, Features, Parameters, Query, Schema, Source};
use crate::error::{Error, Result};
use crate::geometry::{Rect, wkb};
use crate::source::postgis::client::{Pending, Rows};
use crate::source::sql::quoted;
use crate::style::value::Value;
use extent::Extent;
pub use extent::ExtentSearch;
use table::Table;
use tokens::Tokens;

struct Postgis {
    table: Arc<Table>,
    extent: Extent,
    simplification: Simplification,
}

/// What the database does to each geometry before it sends it. The ratios are shares of a pixel.
struct Simplification {
    enabled: bool,
    snap_ratio: f64,
    ratio: f64,
    keep_collapsed: bool,
    /// Geometry is clipped where a pixel is smaller than this.
    clip_resolution: f64,
}

pub(super) fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    // TWKB only makes the same picture smaller on the wire.
    parameters.accept(&["twkb_encoding", "twkb_rounding_adjustment"]);
    let simplification = Simplification {
        enabled: parameters.get("simplify_geometries")?.unwrap_or(false),
        snap_ratio: parameters.get("simplify_snap_ratio")?.unwrap_or(1.0 / 40.0),
        ratio: parameters.get("simplify_dp_ratio")?.unwrap_or(1.0 / 20.0),
        keep_collapsed: parameters.get("simplify_dp_preserve")?.unwrap_or(false),
        clip_resolution: parameters.get("simplify_clip_resolution")?.unwrap_or(0.0),
    };
    let table = Arc::new(Table::new(parameters, table::Holds::Geometry)?);
    let extent = Extent::new(table.clone(), parameters)?;
    Ok(Arc::new(Postgis { table, extent, simplification }))
}

impl Simplification {
    fn apply(&self, column: &str, tokens: &Tokens<'_>) -> String {
        let (pixel, mut sql) = (tokens.pixel.x.min(tokens.pixel.y), format!("{column}::geometry"));
        if self.enabled && self.snap_ratio > 0.0 {
            sql = format!("ST_SnapToGrid({sql}, {:?})", pixel * self.snap_ratio);
        }
        if self.clip_resolution > pixel {
            sql = format!("ST_ClipByBox2D({sql}, {})", tokens.bbox());
        }
        if self.enabled {
            sql = format!("ST_Simplify({sql}, {:?}, {})", pixel * self.ratio, self.keep_collapsed);
        }
        sql
    }
}

impl Source for Postgis {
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

    fn features(&self, query: &Query<'_>) -> Result<Features> {
        self.order(query)?.map_or(Ok(Features::default()), |pending| Ok(pending.wait(query.cancellation)?.0))
    }

    fn order(&self, query: &Query<'_>) -> Result<Option<Pending<Features>>> {
        let layout = self.table.layout()?;
        let tokens = Tokens::of(query, layout.srid);
        let mut selected = vec![self.simplification.apply(&quoted(&layout.shapes), &tokens)];
        selected.push(layout.key.as_ref().map_or("NULL".to_owned(), |key| quoted(key)));
        for name in query.columns {
            let field = layout.fields.iter().find(|field| field.name == *name);
            let field = field.ok_or_else(|| Error::new(format!("its table has no column \"{name}\"")))?;
            selected.push(quoted(name) + if field.kind.is_readable() { "" } else { "::text" });
        }
        let statement = self.table.select(&selected.join(", "), None, &tokens)?;
        Ok(Some(self.table.database.ask(statement, read)))
    }
}

/// From rows of a geometry, a key, and attributes.
fn read(rows: &Rows) -> Result<Features> {
    let (fields, mut features) = (rows.fields(), Vec::with_capacity(rows.count()));
    for row in 0..rows.count() {
        let Some(bytes) = rows.get(row, 0) else { continue };
        let geometry = wkb::read(bytes).ok_or_else(|| {
            Error::new("a geometry is a curve or a surface, which cannot be drawn")
                .help("select ST_CurveToLine(geometry) in the table parameter")
        })?;
        let value = |column: usize| fields[column].kind.read(rows.get(row, column));
        let id = if let Value::Int(id) = value(1) { Some(id) } else { None };
        if !geometry.points().is_empty() {
            features.push(Feature::new(id, geometry, (2..fields.len()).map(value).collect()));
        }
    }
    Ok(features.into())
}
