//! Datasources: an extent and columns in, features out.

pub mod budget;
mod buffer;
pub mod changes;
mod csv;
#[cfg(feature = "gdal")]
pub mod destination;
pub mod edit;
mod feature;
#[cfg_attr(not(feature = "gdal"), path = "without_gdal.rs")]
mod gdal;
mod geobuf;
mod geojson;
pub mod geopackage;
mod hits;
mod id_set;
mod index;
pub mod listing;
mod loaded_table;
mod loose_name;
mod memory;
mod parameters;
mod pending;
#[cfg_attr(not(feature = "postgis"), path = "without_postgis.rs")]
mod postgis;
mod projector;
pub mod raster;
mod shape;
mod shapefile;
mod sql;
mod sqlite;
pub mod table;
pub mod tiles;
mod topojson;
mod wanted;

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

pub use buffer::FeatureBuffer;
pub use feature::{Feature, Visitor};
pub use gdal::GeoTiff;
pub use geojson::read_shapes;
pub use parameters::Parameters;
pub use pending::{Pending, PendingExtent, PendingFeatures};
pub use projector::Projector;
pub use shape::Shape;
pub use wanted::Wanted;

use crate::crs::{Crs, ScaleDenominator};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::style::expr::Variables;
use crate::style::value::Value;
use crate::threads::Cancellation;

/// Where a layer's features come from. One is shared by all threads.
pub trait Source: Send + Sync {
    /// The source's columns, extent and CRS.
    fn schema(&self) -> Result<&Schema>;

    /// The box around all its data.
    fn extent(&self) -> Result<Rect> {
        Ok(self.schema()?.extent)
    }

    /// The extent, if it is known without a search.
    fn known_extent(&self) -> Option<Rect> {
        self.extent().ok()
    }

    /// Starts the search for [`Self::extent`], if that may be slow. Later calls get the same search.
    fn start_extent_search(&self) -> Option<Arc<dyn PendingExtent>> {
        self.elevation_source()?.start_extent_search()
    }

    /// Hands `visit` each feature whose bounds meet the query's extent, in drawing order. A raster has none.
    ///
    /// A source builds no list of them: its memory must not grow with their number.
    fn features(&self, _: &Query<'_>, _visit: &mut Visitor<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether asking for the same features again costs no more than keeping a copy of them.
    fn is_quick_to_ask(&self) -> bool {
        false
    }

    /// Whether its data is on a server, which may be down, and changes without notice.
    fn is_remote(&self) -> bool {
        false
    }

    /// Text that differs whenever the source's connection may see other data. `None` for a file.
    ///
    /// It holds no password, is found without connecting, and is the same on machines that are configured alike.
    fn access_identity(&self) -> Option<String> {
        self.elevation_source()?.access_identity()
    }

    /// Whether two users of the source's server could get different data. True if the server cannot be asked.
    fn may_differ_by_user(&self) -> bool {
        self.elevation_source().is_some_and(|heights| heights.may_differ_by_user())
    }

    /// The source as a raster, if it has cells and not features.
    fn as_raster(&self) -> Option<&dyn raster::RasterSource> {
        None
    }

    /// The elevation model that the source is derived from, if it is terrain.
    fn elevation_source(&self) -> Option<&dyn raster::RasterSource> {
        None
    }

    /// Starts [`Self::features`] in the background. `None` if the source cannot do that.
    fn start_features(&self, _: &Query<'_>) -> Result<Option<Box<dyn PendingFeatures>>> {
        Ok(None)
    }
}

/// What a view asks of a source.
#[derive(Clone, Copy, Debug)]
pub struct Query<'a> {
    /// In the source's CRS, with the buffer.
    pub extent: Rect,
    /// The extent without the buffer.
    pub unbuffered: Rect,
    /// The size of a pixel in the source's units.
    pub pixel: Point,
    /// Set when terrain is asked for a seamless tile.
    pub level: Option<LevelScale>,
    pub scale_denominator: ScaleDenominator,
    pub columns: &'a [String],
    /// `None` if all features are.
    pub wanted: Option<&'a Wanted>,
    pub order: RowOrder,
    pub variables: &'a Variables,
    pub cancellation: &'a Cancellation,
}

impl<'a> Query<'a> {
    /// A pixel that is smaller than any detail of any data, in degrees too.
    pub const FULL_DETAIL: Point = Point::new(1e-9, 1e-9);

    /// For all features of an area in full detail, apart from any view.
    pub fn of_area(extent: Rect, columns: &'a [String], cancellation: &'a Cancellation) -> Self {
        static NO_VARIABLES: LazyLock<Variables> = LazyLock::new(Variables::new);
        Self {
            extent,
            unbuffered: extent,
            pixel: Self::FULL_DETAIL,
            level: None,
            scale_denominator: ScaleDenominator(1.0),
            columns,
            wanted: None,
            order: RowOrder::Natural,
            variables: &NO_VARIABLES,
            cancellation,
        }
    }
}

/// The scale of a level of tiles. Unlike a [`Query`]'s pixel, it is exactly the same for all its metatiles.
#[derive(Clone, Copy, Debug)]
pub struct LevelScale {
    /// About how wide a pixel is, in the source's units.
    pub pixel: f64,
    pub scale_factor: f64,
}

/// The order in which a query needs its features.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOrder {
    /// The source's own, in which a database may order ties as it likes.
    Natural,
    /// Any two features come in the same order and with the same shapes, whatever the extent. Files always do.
    Repeatable,
}

#[derive(Clone, Debug)]
pub struct Schema {
    pub extent: Rect,
    pub columns: Vec<Column>,
    /// Whether features may have columns beyond those listed, so that naming another is no mistake.
    pub open_ended: bool,
    /// Whether a style may name a column in another letter case.
    pub has_loose_names: bool,
    /// The CRS that the data itself states.
    pub crs: Option<Crs>,
    /// False for a raster with no georeferencing, whose extent is only its size in cells.
    pub is_georeferenced: bool,
}

impl Schema {
    pub fn new(extent: Rect, columns: Vec<Column>) -> Self {
        Self { extent, columns, open_ended: false, has_loose_names: false, crs: None, is_georeferenced: true }
    }

    /// The index of the column with each of these names.
    pub fn positions(&self, names: &[String]) -> Vec<Option<usize>> {
        names.iter().map(|name| self.position(name)).collect()
    }

    /// The index of the column that a style means by `name`.
    pub fn position(&self, name: &str) -> Option<usize> {
        let mut names = self.columns.iter().map(|column| column.name.as_str());
        if self.has_loose_names { loose_name::position(names, name) } else { names.position(|known| known == name) }
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub kind: ColumnKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnKind {
    Text,
    Number,
    Boolean,
}

impl ColumnKind {
    fn of(value: &Value<'_>) -> Self {
        match value {
            Value::Bool(_) => Self::Boolean,
            Value::Int(_) | Value::Float(_) => Self::Number,
            Value::Null | Value::Text(_) => Self::Text,
        }
    }
}

/// The largest file that is read into memory whole.
pub const MAX_IN_MEMORY: u64 = 2 << 30;

type Open = fn(&mut Parameters<'_>) -> Result<Arc<dyn Source>>;

/// The values of a datasource's `type`.
const TYPES: &[(&str, Open)] = &[
    ("shape", shapefile::open),
    ("csv", csv::open),
    ("geojson", geojson::open),
    ("topojson", topojson::open),
    ("geobuf", geobuf::open),
    ("sqlite", sqlite::open),
    ("ogr", gdal::open_vector),
    ("postgis", postgis::open_vector),
    ("gdal", gdal::open_raster),
    ("raster", gdal::open_raster),
    ("pgraster", postgis::open_raster),
    ("tiles", tiles::open),
];

/// A source, and the files that it was read from.
#[derive(Clone)]
pub struct Opened {
    pub source: Arc<dyn Source>,
    pub files: Vec<PathBuf>,
    /// The same data for queries, if it has rows.
    pub table: Option<Arc<dyn table::Table>>,
    pub live_rows: Option<Arc<changes::LiveRows>>,
}

/// Opens a datasource. `derive` may read more parameters, and wrap the source that the `type` gives in another.
pub fn open(
    parameters: &mut Parameters<'_>,
    derive: impl FnOnce(Arc<dyn Source>, &mut Parameters<'_>) -> Result<Arc<dyn Source>>,
) -> Result<Opened> {
    let kind = parameters.required("type")?;
    let Some((_, open)) = TYPES.iter().find(|(name, _)| *name == kind) else {
        let names: Vec<&str> = TYPES.iter().map(|(name, _)| *name).collect();
        let error = parameters.error("type", format!("there is no datasource of type \"{kind}\""));
        return Err(error.help(format!("the types are {}", names.join(", "))).suggest(kind, names));
    };

    parameters.recover_file()?;
    let source = open(parameters).map_err(|error| parameters.mark("file", error))?;
    let source = derive(source, parameters)?;
    Ok(Opened {
        source,
        table: parameters.table.take(),
        live_rows: parameters.live_rows.take(),
        files: parameters.finish(),
    })
}

/// The error for a datasource whose `type` was left out of this build.
#[cfg(not(all(feature = "gdal", feature = "postgis")))]
fn missing_feature(parameters: &mut Parameters<'_>, feature: &str) -> crate::error::Error {
    let kind = parameters.text("type").unwrap_or_default();
    let message =
        format!("the datasource type \"{kind}\" needs the Cargo feature \"{feature}\", which this build lacks");
    parameters.error("type", message).help(format!("build Kachel with --features {feature}"))
}
