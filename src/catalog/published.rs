//! One map that is published, with its settings resolved.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::SystemTime;

use super::fingerprint::Fingerprint;
use super::opened::Opened;
use super::version;
use crate::archive::Archive;
use crate::config::MapSettings;
use crate::crs::{Crs, GLOBE};
use crate::encode::Format;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::grid::Grid;
use crate::label::Fonts;
use crate::map::{Layer, Map, VisibleColumns};
use crate::style::expr::Variables;

const DEFAULT_METATILE: u32 = 8;
/// The same as renderd's.
const DEFAULT_BUFFER: u32 = 128;
const DEFAULT_MAX_ZOOM: u32 = 22;

pub struct Published {
    pub name: String,
    pub settings: MapSettings,
    pub map: Map,
    pub visible_columns: VisibleColumns,
    pub grids: Vec<Grid>,
    pub metatile: u32,
    pub buffer: u32,
    /// The default of each.
    pub variables: Arc<Variables>,
    /// Tiles that are ready, in place of a style. The map then has no layers.
    pub archive: Option<Box<dyn Archive>>,
    /// A hash of all that its pictures depend on, but for what is in a database.
    pub version: u128,
    /// The same with each grid.
    pub grid_versions: version::GridVersions,
    pub(super) fingerprint: Fingerprint,
    data_fingerprint: Fingerprint,
    has_vector_tiles: bool,
    is_remote: bool,
}

impl Published {
    /// A file that changed while it was read may not be what its hash says, and then all is read again.
    pub(super) fn load(name: &str, settings: &MapSettings, fonts: &Fonts, grids: &[Grid]) -> Result<Self> {
        for _ in 0..3 {
            let started = SystemTime::now();
            let published = Self::read(name, settings, fonts, grids)?;
            if !published.fingerprint.changed_between(started, SystemTime::now())
                && !published.fingerprint.has_changed()
            {
                return Ok(published);
            }
        }
        Err(Error::unavailable(format!("the files of the map \"{name}\" keep changing while they are read")))
    }

    fn read(name: &str, settings: &MapSettings, fonts: &Fonts, grids: &[Grid]) -> Result<Self> {
        let Opened { map, archive, grids } = Opened::new(name, settings, fonts, grids)?;
        let (fingerprint, is_remote) = (
            Fingerprint::of(map.files.iter().chain(&settings.archive)),
            map.all_layers().iter().any(|it| it.is_remote()),
        );
        let buffer = settings.tiles.buffer.map(|buffer| buffer.0).or(map.sheet.buffer_size).unwrap_or(DEFAULT_BUFFER);
        let (version, grid_versions) = version::hash(&map, settings, &fingerprint, buffer, &grids)?;
        Ok(Self {
            version,
            grid_versions,
            data_fingerprint: Fingerprint::of(map.files_read_while_drawing()),
            fingerprint,
            archive,
            is_remote,
            has_vector_tiles: !settings.vector.layers(&map).is_empty(),
            visible_columns: VisibleColumns::new(&map, &settings.columns),
            name: name.to_owned(),
            variables: Arc::new(
                settings.variables.iter().map(|(name, it)| (name.clone(), it.default.clone())).collect(),
            ),
            settings: settings.clone(),
            grids,
            metatile: settings.tiles.metatile.map_or(DEFAULT_METATILE, |side| side.0),
            buffer,
            map,
        })
    }

    /// The variables as a URL's query sets them. `None` if it sets none.
    pub fn variables_from(&self, query: &str) -> Result<Option<Arc<Variables>>> {
        let mut variables = None;
        for (name, text) in form_urlencoded::parse(query.as_bytes()) {
            if let Some(variable) = self.settings.variables.get(&*name).filter(|variable| variable.settable) {
                let value = variable.read(&text).map_err(|error| error.context(&name))?;
                Arc::make_mut(variables.get_or_insert_with(|| self.variables.clone())).insert(name.into(), value);
            }
        }
        Ok(variables.filter(|variables| *variables != self.variables))
    }

    /// Whether a file that is read while drawing is no longer the one that was loaded.
    pub fn has_changed_data(&self) -> bool {
        self.data_fingerprint.has_changed()
    }

    /// A map that waits for a database has threads of its own, so that it cannot hold up the others.
    pub fn lane(&self) -> &str {
        if self.is_remote { &self.name } else { "" }
    }

    /// That of its usual tiles.
    pub fn extension(&self) -> &'static str {
        self.archive.as_ref().map_or("png", |archive| archive.metadata().extension)
    }

    /// From the style's `Parameters`, or the archive's metadata.
    fn stated(&self, name: &str) -> Option<&str> {
        self.archive
            .as_ref()
            .map_or(self.map.sheet.parameter(name), |archive| archive.metadata().document[name].as_str())
    }

    pub fn title(&self) -> &str {
        self.settings.title.as_deref().or(self.stated("name")).unwrap_or(&self.name)
    }

    pub fn description(&self) -> Option<&str> {
        self.settings.description.as_deref().or(self.stated("description"))
    }

    pub fn attribution(&self) -> Option<&str> {
        self.settings.attribution.as_deref().or(self.stated("attribution"))
    }

    /// In degrees: as configured, else those of the data, else the globe.
    pub fn bounds(&self) -> Rect {
        let of_data = || {
            self.map
                .extent(&Crs::wgs84())
                .ok()
                .map(|extent| extent.intersection(GLOBE))
                .filter(|extent| !extent.is_empty())
        };
        let bounds = self
            .settings
            .bounds
            .map(Rect::from)
            .or(self.archive.as_ref().map(|it| it.metadata().bounds))
            .or_else(of_data)
            .unwrap_or(GLOBE);
        if bounds.has_area() { bounds } else { bounds.padded(0.001).intersection(GLOBE) }
    }

    /// Longitude, latitude and zoom.
    pub fn center(&self) -> [f64; 3] {
        let stated = self.map.sheet.parameter("center").and_then(|text| {
            text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
        });
        self.settings
            .center
            .or(stated)
            .or(self.archive.as_ref().and_then(|archive| archive.metadata().center))
            .unwrap_or_else(|| {
                let (bounds, zooms) = (self.bounds(), self.zooms(&Grid::web_mercator()));
                let zoom = (720.0 / bounds.width().max(bounds.height())).log2().floor();
                [bounds.centre().x, bounds.centre().y, zoom.min((*zooms.end()).into()).max((*zooms.start()).into())]
            })
    }

    /// As the configuration says; else as the layer says; else yes, unless the style marks other layers as queryable.
    pub fn is_queryable(&self, layer: &Layer) -> bool {
        let configured = self.settings.queryable.as_ref().map(|names| names.contains(&layer.model.name));
        let by_default = || self.map.all_layers().iter().all(|other| other.model.queryable != Some(true));
        layer.source.is_some() && configured.or(layer.model.queryable).unwrap_or_else(by_default)
    }

    /// The layer that the configuration names, or else the first that is terrain.
    pub fn elevation_layer(&self) -> Option<&Layer> {
        self.map.all_layers().into_iter().find(|layer| match &self.settings.elevation {
            Some(name) => layer.model.name == *name,
            None => layer.source.as_ref().is_some_and(|source| source.elevation_source().is_some()),
        })
    }

    pub fn queryable_layers(&self) -> Vec<usize> {
        self.map.shown_layers().into_iter().filter(|layer| self.is_queryable(layer)).map(|layer| layer.number).collect()
    }

    /// Whether its images have no transparent pixels, unless a layer erases some.
    pub fn is_opaque(&self) -> bool {
        self.map.sheet.background.is_some_and(|color| color.alpha == 255)
    }

    pub fn zooms(&self, grid: &Grid) -> RangeInclusive<u8> {
        if let Some(archive) = &self.archive {
            return archive.metadata().min_zoom..=archive.metadata().max_zoom;
        }
        let (min, max) =
            (self.settings.tiles.min_zoom.map_or(0, |zoom| zoom.0), self.settings.tiles.max_zoom.map(|zoom| zoom.0));
        let max = (max.unwrap_or(DEFAULT_MAX_ZOOM.max(min)) as u8).min(grid.max_zoom());
        (min as u8).min(max)..=max
    }

    pub fn grid_named(&self, name: &str) -> Option<usize> {
        self.grids.iter().position(|grid| grid.name == name)
    }

    /// The format that tiles with this extension have.
    pub fn format(&self, extension: &str) -> Option<Format> {
        let tiles = &self.settings.tiles;
        let (configured, default) = match extension {
            "png" => (tiles.png, Format::PNG8),
            "jpg" | "jpeg" => (tiles.jpeg, Format::JPEG),
            "webp" => (tiles.webp, Format::WEBP),
            "pbf" | "mvt" if self.has_vector_tiles || self.archive.is_some() => (None, Format::Pbf),
            _ => return None,
        };
        Some(configured.map_or(default, |format| format.0))
            .filter(|format| self.archive.is_none() || format.extension() == self.extension())
    }
}
