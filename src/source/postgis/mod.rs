//! The `postgis` source, and the modules that it shares with `pgraster`.

mod changes;
mod client;
mod extent;
mod features;
#[cfg(test)]
mod fuzz;
mod geography;
#[cfg(feature = "gdal")]
mod import;
mod listing;
mod order;
mod pgraster;
mod query;
mod raster_tile;
mod srid;
mod table;
mod tokens;
mod wanted;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::changes::{Container, LiveRows};
use super::{Parameters, PendingExtent, PendingFeatures, Query, RowOrder, Schema, Source, Visitor};
use crate::error::Result;
use crate::geometry::Rect;
use crate::source::postgis::client::{RowStream, Statement};
use crate::source::sql::quoted;
use extent::Extent;
#[cfg(feature = "gdal")]
pub use import::open as open_destination;
pub use listing::list;
use order::TotalOrder;
pub use pgraster::open as open_raster;
use table::{Layout, SpatialKind, Table};
use tokens::Tokens;

/// Where the geometry, the key and the attributes are in a row.
const GEOMETRY: usize = 0;
const KEY: usize = 1;
const FIRST_ATTRIBUTE: usize = 2;

struct Postgis {
    table: Arc<Table>,
    extent: Extent,
    simplification: Simplification,
    /// Whether the database answered when the map was loaded, which then checked the style's columns.
    was_checked: OnceLock<bool>,
    logged_columns: Mutex<BTreeSet<String>>,
    total_order: OnceLock<Option<TotalOrder>>,
}

/// What the database does to each geometry before it sends it. The ratios are fractions of a pixel.
struct Simplification {
    enabled: bool,
    snap_ratio: f64,
    ratio: f64,
    keep_collapsed: bool,
    /// Geometry is clipped where a pixel is smaller than this.
    clip_resolution: f64,
}

pub fn open_vector(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    // TWKB only makes the same picture smaller on the wire.
    parameters.accept(&["twkb_encoding", "twkb_rounding_adjustment"]);
    let simplification = Simplification {
        enabled: parameters.get("simplify_geometries")?.unwrap_or(false),
        snap_ratio: parameters.get("simplify_snap_ratio")?.unwrap_or(1.0 / 40.0),
        ratio: parameters.get("simplify_dp_ratio")?.unwrap_or(1.0 / 20.0),
        keep_collapsed: parameters.get("simplify_dp_preserve")?.unwrap_or(false),
        clip_resolution: parameters.get("simplify_clip_resolution")?.unwrap_or(0.0),
    };

    let table = Arc::new(Table::new(parameters, SpatialKind::Geometry)?);
    let extent = Extent::new(table.clone(), parameters)?;
    parameters.live_rows = Some(LiveRows::new(Container::Database(Box::new(table.database.clone())), &table.from));
    parameters.offer_table(Arc::new(query::QueryTable::new(table.clone())));
    Ok(Arc::new(Postgis {
        table,
        extent,
        simplification,
        was_checked: OnceLock::new(),
        logged_columns: Mutex::default(),
        total_order: OnceLock::new(),
    }))
}

impl Simplification {
    /// The SQL expression that selects `column`, simplified.
    fn apply(&self, column: &str, tokens: &Tokens<'_>, order: RowOrder) -> String {
        let pixel = tokens.pixel.x.min(tokens.pixel.y);
        let mut sql = format!("{column}::geometry");

        if self.enabled && self.snap_ratio > 0.0 {
            sql = format!("ST_SnapToGrid({sql}, {:?})", pixel * self.snap_ratio);
        }
        // Neighbours could not agree on the labels of a shape that is cut differently for each.
        if self.clip_resolution > pixel && order == RowOrder::Natural && tokens.pixel != Query::FULL_DETAIL {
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
        let layout = self.table.layout();
        self.was_checked.get_or_init(|| layout.is_ok());
        Ok(&layout?.schema)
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

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        Box::new(self.send_query(query)?).read(query.cancellation, visit)?;
        Ok(())
    }

    fn start_features(&self, query: &Query<'_>) -> Result<Option<Box<dyn PendingFeatures>>> {
        Ok(Some(Box::new(self.send_query(query)?)))
    }
}

impl Postgis {
    /// Says once that a column is missing, unless loading has warned of it.
    fn log_missing_column(&self, name: &str) {
        if self.was_checked.get() == Some(&true) {
            return;
        }
        if self.logged_columns.lock().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned()) {
            tracing::warn!("no column \"{name}\" in a layer of {}; it is null", self.table.main_name());
        }
    }

    /// Selects the geometry, the key, and then the attributes.
    fn send_query(&self, query: &Query<'_>) -> Result<RowStream> {
        let layout = self.table.layout()?;
        let tokens = Tokens::of(query, layout.srid);

        let geometry = self.simplification.apply(&quoted(&layout.spatial_column), &tokens, query.order);
        let key = layout.key.as_ref().map_or("NULL".to_owned(), |key| quoted(key));
        let mut selected = vec![geometry, key];
        for name in query.columns {
            let is_attribute = layout.schema.columns.iter().any(|column| column.name == *name);
            let Some(field) = layout.fields.iter().find(|field| is_attribute && field.name == *name) else {
                self.log_missing_column(name);
                selected.push("NULL::text".to_owned());
                continue;
            };
            let cast = if field.kind.is_readable() { "" } else { "::text" };
            selected.push(quoted(name) + cast);
        }

        let order = if query.order == RowOrder::Repeatable { self.total_order()? } else { None };
        let is_wanted = query.wanted.and_then(|wanted| wanted::condition(wanted, layout, query.columns));
        let statement = match (order, is_wanted) {
            (Some(order), is_wanted) => order.select(
                &self.table,
                &selected,
                &tie_breakers(layout, query.columns),
                &tokens,
                is_wanted.as_deref(),
            )?,
            (None, None) => self.table.select(&selected.join(", "), None, &tokens)?,
            // `OFFSET 0` keeps the condition from changing the plan, and with it the order of the rows.
            (None, Some(is_wanted)) => {
                let rows = self.table.select_from(&selected.join(", "), &self.table.from, &tokens)?;
                let names: Vec<String> = (0..selected.len()).map(order::output_name).collect();
                Statement::Run(format!(
                    "SELECT * FROM ({rows} OFFSET 0) AS all_rows ({}) WHERE {is_wanted}",
                    names.join(", ")
                ))
            }
        };
        Ok(RowStream::start(&self.table.database, statement))
    }

    /// Asks the database on each call until it has answered once.
    fn total_order(&self) -> Result<Option<&TotalOrder>> {
        if let Some(order) = self.total_order.get() {
            return Ok(order.as_ref());
        }

        let found = TotalOrder::find(&self.table)?;
        let order = self.total_order.get_or_init(|| {
            if found.is_none() {
                tracing::warn!(
                    "ties in the order of the rows from {} cannot be broken, so their labels may be cut where metatiles \
                     meet; end the layer's query with an ORDER BY of its output columns",
                    self.table.main_name()
                );
            }
            found
        });
        Ok(order.as_ref())
    }
}

/// The indexes of all that is selected. Rows that are equal in all of it draw the same, in whichever order.
fn tie_breakers(layout: &Layout, columns: &[String]) -> Vec<usize> {
    // The table's order of columns is the same for every query.
    let attributes = layout.fields.iter().filter_map(|field| columns.iter().position(|name| *name == field.name));
    let key = layout.key.is_some().then_some(KEY);
    key.into_iter().chain([GEOMETRY]).chain(attributes.map(|index| FIRST_ATTRIBUTE + index)).collect()
}
