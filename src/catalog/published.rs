//! One entry of the catalog, with its settings resolved: a styled map or an archive.

use std::ops::{Deref, RangeInclusive};
use std::sync::Arc;
use std::time::SystemTime;

use super::content::{Content, Style};
use super::fingerprint::Fingerprint;
use super::version::{self, Hashing};
use crate::archive::{self, Archive};
use crate::config::MapSettings;
use crate::crs::{GLOBE, Span};
use crate::encode::Format;
use crate::error::{Error, Result};
use crate::file::sqlite_file;
use crate::geometry::Rect;
use crate::grid::Grid;
use crate::map::{Layer, Map, Options};
use crate::style::expr::Variables;

const DEFAULT_METATILE: u32 = 8;
/// The same as renderd's.
const DEFAULT_BUFFER: u32 = 128;
const DEFAULT_MAX_ZOOM: u32 = 22;
const MAX_LOAD_ATTEMPTS: u32 = 3;
/// Bounds that are a point or a line grow by this many degrees, as clients need an area.
const MIN_BOUNDS_PADDING: f64 = 0.001;

pub struct Published {
    pub name: String,
    pub settings: MapSettings,
    pub content: Content,
    pub grids: Vec<Grid>,
    /// How many tiles a side of a metatile has.
    pub metatile: u32,
    /// How far around a metatile labels are placed, in pixels.
    pub buffer: u32,
    /// The default value of each variable.
    pub variables: Arc<Variables>,
    /// A hash of all that its pictures depend on, but for what is in a database.
    pub version: u128,
    /// The same with each grid.
    pub grid_versions: version::GridVersions,
    /// Of all its files.
    pub(super) fingerprint: Fingerprint,
}

/// An entry that is known to have a style, for the protocols that draw any view.
#[derive(Clone)]
pub struct StyledMap {
    pub entry: Arc<Published>,
    style: Arc<Style>,
}

impl StyledMap {
    /// `None` for an archive.
    pub fn of(entry: &Arc<Published>) -> Option<Self> {
        match &entry.content {
            Content::Style(style) => Some(Self { entry: entry.clone(), style: style.clone() }),
            Content::Archive(_) => None,
        }
    }

    pub fn map(&self) -> &Map {
        &self.style.map
    }

    /// Whether its images have no transparent pixels, unless a layer erases some.
    pub fn is_opaque(&self) -> bool {
        self.map().sheet.background.is_some_and(|color| color.alpha == u8::MAX)
    }
}

impl Deref for StyledMap {
    type Target = Arc<Published>;

    fn deref(&self) -> &Self::Target {
        &self.entry
    }
}

impl Published {
    /// If a file changes while it is read, its hash may not match what was loaded, so everything is read again.
    pub(super) fn load(name: &str, settings: &MapSettings, options: &Options, grids: &[Grid]) -> Result<Self> {
        // A file that an attempt has begun to follow stays followed, and the next attempt does not mind edits of it.
        let mut attempts = Vec::new();

        for _ in 0..MAX_LOAD_ATTEMPTS {
            let started = SystemTime::now();
            let published = Self::read(name, settings, options, grids, Hashing::Files)?;

            let has_changed =
                |files: &Fingerprint| files.changed_between(started, SystemTime::now()) || files.has_changed();
            let newly_followed = published.style().map(|style| &style.changes.newly_followed);
            if !has_changed(&published.fingerprint) && !newly_followed.is_some_and(has_changed) {
                return Ok(published);
            }
            attempts.push(published);
        }
        Err(Error::unavailable(format!("the files of the map \"{name}\" keep changing while they are read")))
    }

    pub(super) fn read(
        name: &str,
        settings: &MapSettings,
        options: &Options,
        grids: &[Grid],
        hashing: Hashing,
    ) -> Result<Self> {
        let (content, grids) = Content::open(name, settings, options, grids, hashing)?;
        let fingerprint = match &content {
            Content::Style(style) => {
                Fingerprint::of(style.map.files.iter().chain(style.map.made_from.iter().flatten()))
            }
            Content::Archive(_) => {
                // A commit to an MBTiles file may be only in its write-ahead log.
                let log = settings.archive.as_deref().and_then(sqlite_file::wal_of);
                Fingerprint::of(settings.archive.iter().chain(&log))
            }
        };

        let style_buffer = content.style().and_then(|style| style.map.sheet.buffer_size);
        let buffer = settings.tiles.buffer.map(|buffer| buffer.0).or(style_buffer).unwrap_or(DEFAULT_BUFFER);
        let (version, grid_versions) = version::hash(&content, settings, &fingerprint, buffer, &grids, hashing)?;
        let defaults = settings.variables.iter().map(|(name, variable)| (name.clone(), variable.default.clone()));

        Ok(Self {
            name: name.to_owned(),
            settings: settings.clone(),
            content,
            grids,
            metatile: settings.tiles.metatile.map_or(DEFAULT_METATILE, |side| side.0),
            buffer,
            variables: Arc::new(defaults.collect()),
            version,
            grid_versions,
            fingerprint,
        })
    }

    pub fn style(&self) -> Option<&Style> {
        self.content.style()
    }

    /// For work that draws, which an archive cannot do.
    pub fn require_style(&self) -> Result<&Style> {
        self.style().ok_or_else(|| Error::new(format!("\"{}\" is an archive, and has no style to draw", self.name)))
    }

    pub fn archive(&self) -> Option<&dyn Archive> {
        match &self.content {
            Content::Style(_) => None,
            Content::Archive(archive) => Some(&**archive),
        }
    }

    /// The variables as a URL's query sets them. `None` if they all keep their defaults.
    pub fn variables_from(&self, query: &str) -> Result<Option<Arc<Variables>>> {
        let mut variables = self.variables.clone();
        for (name, text) in form_urlencoded::parse(query.as_bytes()) {
            let Some(variable) = self.settings.variables.get(&*name).filter(|variable| variable.settable) else {
                continue;
            };
            let value = variable.read(&text).map_err(|error| error.context(&name))?;
            Arc::make_mut(&mut variables).insert(name.into(), value);
        }

        let is_default = Arc::ptr_eq(&variables, &self.variables) || variables == self.variables;
        Ok((!is_default).then_some(variables))
    }

    /// Whether a file that is read while drawing is no longer the one that was loaded.
    pub fn has_changed_data(&self) -> bool {
        self.style().is_some_and(|style| style.data_fingerprint.has_changed() || style.changes.are_outdated())
    }

    /// Takes in what other processes have just changed in the data that it follows. It may block.
    pub fn catch_up(&self) {
        self.style().iter().for_each(|style| style.changes.catch_up());
    }

    /// Names the threads that draw it. A map that waits for a database has its own, so that it holds up no other.
    pub fn lane(&self) -> &str {
        if self.style().is_some_and(|style| style.is_remote) { &self.name } else { "" }
    }

    /// The file extension of its default tiles.
    pub fn extension(&self) -> &'static str {
        self.archive().map_or("png", |archive| archive.metadata().extension)
    }

    /// A value of the style's `Parameters`, or of the archive's metadata.
    fn parameter(&self, name: &str) -> Option<&str> {
        match &self.content {
            Content::Style(style) => style.map.sheet.parameter(name),
            Content::Archive(archive) => archive.metadata().document[name].as_str(),
        }
    }

    pub fn title(&self) -> &str {
        self.settings.title.as_deref().or(self.parameter("name")).unwrap_or(&self.name)
    }

    pub fn description(&self) -> Option<&str> {
        self.settings.description.as_deref().or(self.parameter("description"))
    }

    pub fn attribution(&self) -> Option<&str> {
        self.settings.attribution.as_deref().or(self.parameter("attribution"))
    }

    /// As configured, else that of the data, else the globe.
    pub fn span(&self) -> Span {
        let configured = self.settings.bounds.map(|bounds| Span::from_stated(bounds.into()));
        let span = configured.or_else(|| self.content_span()).filter(|span| !span.plain.is_empty());
        span.unwrap_or(Span::GLOBE).with_area(MIN_BOUNDS_PADDING)
    }

    /// The span as a box within ±180°.
    pub fn bounds(&self) -> Rect {
        self.span().plain
    }

    fn content_span(&self) -> Option<Span> {
        match &self.content {
            Content::Style(style) => style.map.span().ok(),
            Content::Archive(archive) => Some(Span::from_stated(archive.metadata().bounds)),
        }
    }

    /// Longitude, latitude and zoom: as configured, else as the style or archive says, else to fit the bounds.
    pub fn center(&self) -> [f64; 3] {
        let stated = match &self.content {
            Content::Style(style) => style.map.sheet.parameter("center").and_then(archive::parse_center),
            Content::Archive(archive) => archive.metadata().center,
        };
        self.settings.center.or(stated).unwrap_or_else(|| self.center_of_bounds())
    }

    /// At the deepest level at which the bounds are at most two tiles across.
    fn center_of_bounds(&self) -> [f64; 3] {
        let span = self.span();
        let bounds = span.unwrapped();
        let zooms = self.zooms(&Grid::web_mercator());
        let fitting_zoom = (2.0 * GLOBE.width() / bounds.width().max(bounds.height())).log2().floor();
        let zoom = fitting_zoom.min((*zooms.end()).into()).max((*zooms.start()).into());
        [span.centre().x, span.centre().y, zoom]
    }

    /// As the configuration says; else as the layer says; else yes, unless the style marks other layers as queryable.
    pub fn is_queryable(&self, layer: &Layer) -> bool {
        if layer.source.is_none() {
            return false;
        }
        if let Some(names) = &self.settings.queryable {
            return names.contains(&layer.model.name);
        }

        let none_is_marked = || self.content.layers().iter().all(|other| other.model.queryable != Some(true));
        layer.model.queryable.unwrap_or_else(none_is_marked)
    }

    /// The numbers of the layers that answer feature queries.
    pub fn queryable_layers(&self) -> Vec<usize> {
        let Some(style) = self.style() else { return Vec::new() };
        let queryable = style.map.shown_layers().into_iter().filter(|layer| self.is_queryable(layer));
        queryable.map(|layer| layer.number).collect()
    }

    /// The layer that the configuration names, or else the first that is terrain.
    pub fn elevation_layer(&self) -> Option<&Layer> {
        self.content.layers().into_iter().find(|layer| match &self.settings.elevation {
            Some(name) => layer.model.name == *name,
            None => layer.source.as_ref().is_some_and(|source| source.elevation_source().is_some()),
        })
    }

    pub fn zooms(&self, grid: &Grid) -> RangeInclusive<u8> {
        if let Some(archive) = self.archive() {
            return archive.metadata().min_zoom..=archive.metadata().max_zoom;
        }

        let min = self.settings.tiles.min_zoom.map_or(0, |zoom| zoom.0);
        let max = self.settings.tiles.max_zoom.map_or(DEFAULT_MAX_ZOOM.max(min), |zoom| zoom.0);
        let max = (max as u8).min(grid.max_zoom());
        (min as u8).min(max)..=max
    }

    pub fn grid_named(&self, name: &str) -> Option<usize> {
        self.grids.iter().position(|grid| grid.name == name)
    }

    /// The format of its tiles with this extension. `None` if it has no such tiles.
    pub fn format(&self, extension: &str) -> Option<Format> {
        let tiles = &self.settings.tiles;
        let (configured, default) = match extension {
            "png" => (tiles.png, Format::PNG8),
            "jpg" | "jpeg" => (tiles.jpeg, Format::JPEG),
            "webp" => (tiles.webp, Format::WEBP),
            "pbf" | "mvt" => (None, Format::Pbf),
            _ => return None,
        };
        let format = configured.map_or(default, |format| format.0);

        let is_available = match &self.content {
            Content::Style(style) => format != Format::Pbf || style.has_vector_tiles,
            Content::Archive(archive) => format.extension() == archive.metadata().extension,
        };
        is_available.then_some(format)
    }
}
