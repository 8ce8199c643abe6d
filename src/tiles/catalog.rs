//! The maps that are published, each with its settings resolved.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::config::{Config, MapSettings};
use crate::crs::{Crs, GLOBE};
use crate::encode::Format;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::grid::Grid;
use crate::label::Fonts;
use crate::map::{Map, Options};

const DEFAULT_METATILE: u32 = 8;
/// The same as renderd's.
const DEFAULT_BUFFER: u32 = 128;
const DEFAULT_MAX_ZOOM: u32 = 22;

pub struct Catalog {
    pub config: Config,
    pub maps: Vec<Arc<Published>>,
}

pub struct Published {
    pub name: String,
    pub settings: MapSettings,
    pub map: Map,
    pub grids: Vec<Grid>,
    pub metatile: u32,
    pub buffer: u32,
}

impl Catalog {
    pub fn load(config: Config) -> Result<Self> {
        let (fonts, grids) = (Fonts::from_folders(&config.font_dirs)?, config.all_grids()?);
        let load =
            |(name, settings): (&String, &MapSettings)| Published::load(name, settings, &fonts, &grids).map(Arc::new);
        Ok(Self { maps: config.maps.iter().map(load).collect::<Result<_>>()?, config })
    }

    pub fn find(&self, name: &str) -> Option<&Arc<Published>> {
        self.maps.iter().find(|published| published.name == name)
    }
}

impl Published {
    fn load(name: &str, settings: &MapSettings, fonts: &Fonts, grids: &[Grid]) -> Result<Self> {
        let find = |wanted: &String| {
            let unknown = || Error::new(format!("[maps.{name}]: there is no grid \"{wanted}\""));
            let names = grids.iter().map(|grid| grid.name.as_str());
            grids.iter().find(|grid| grid.name == *wanted).cloned().ok_or_else(|| unknown().suggest(wanted, names))
        };
        let grids =
            settings.grids.as_ref().map_or_else(|| Ok(grids.to_vec()), |names| names.iter().map(find).collect())?;
        let map = Map::load(&settings.style, &Options { fonts: fonts.clone() })?;
        Ok(Self {
            name: name.to_owned(),
            settings: settings.clone(),
            grids,
            metatile: settings.tiles.metatile.map_or(DEFAULT_METATILE, |side| side.0),
            buffer: settings.tiles.buffer.map(|buffer| buffer.0).or(map.sheet.buffer_size).unwrap_or(DEFAULT_BUFFER),
            map,
        })
    }

    pub fn title(&self) -> &str {
        self.settings.title.as_deref().or(self.map.sheet.parameter("name")).unwrap_or(&self.name)
    }

    pub fn description(&self) -> Option<&str> {
        self.settings.description.as_deref().or(self.map.sheet.parameter("description"))
    }

    pub fn attribution(&self) -> Option<&str> {
        self.settings.attribution.as_deref().or(self.map.sheet.parameter("attribution"))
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
        let bounds = self.settings.bounds.map(Rect::from).or_else(of_data).unwrap_or(GLOBE);
        if bounds.has_area() { bounds } else { bounds.padded(0.001).intersection(GLOBE) }
    }

    /// Longitude, latitude and zoom.
    pub fn center(&self) -> [f64; 3] {
        let stated = self.map.sheet.parameter("center").and_then(|text| {
            text.split(',').map(|number| number.trim().parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
        });
        self.settings.center.or(stated).unwrap_or_else(|| {
            let (bounds, zooms) = (self.bounds(), self.zooms(&Grid::web_mercator()));
            let zoom = (720.0 / bounds.width().max(bounds.height())).log2().floor();
            [bounds.centre().x, bounds.centre().y, zoom.min((*zooms.end()).into()).max((*zooms.start()).into())]
        })
    }

    pub fn zooms(&self, grid: &Grid) -> RangeInclusive<u8> {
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
            _ => return None,
        };
        Some(configured.map_or(default, |format| format.0))
    }
}
