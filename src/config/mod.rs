//! Settings: what `config.toml` can say, and the defaults for a style that is given directly.

mod database;
mod features;
mod file;
mod renderd;
mod units;
mod uploads;
mod variables;
mod vector;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};

use serde::Deserialize;

pub use database::Database;
pub use features::{FeatureLimits, LayerChoice, TimeColumns};
pub use units::{Density, Lifetimes, Parsed, Seconds, Size, Within};
pub use uploads::upload_path;
pub use variables::Variable;

use crate::archive::{has_extension, is_archive};
use crate::crs::{Crs, GLOBE};
use crate::encode::Format;
use crate::error::{Error, Report, Result, bail};
use crate::geometry::Rect;
use crate::grid::{DEFAULT_TILE_SIZE, Grid, MAX_ZOOM, Origin};
use crate::input::Input;
use crate::source::budget;
use crate::threads;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub server: Server,
    pub cache: Cache,
    pub tiles: TileSettings,
    pub wms: Wms,
    pub features: FeatureLimits,
    pub database: Database,
    pub font_dirs: Vec<PathBuf>,
    pub grids: BTreeMap<String, GridSettings>,
    pub maps: BTreeMap<String, MapSettings>,
    /// The file that this was read from.
    #[serde(skip)]
    pub path: Option<PathBuf>,
    /// The names of the maps, in the order of that file.
    #[serde(skip)]
    order: Vec<String>,
    #[serde(skip)]
    pub warnings: Vec<Error>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Server {
    pub listen: String,
    /// Where clients reach the server, when its requests do not say.
    pub public_url: Option<String>,
    pub title: String,
    /// How many threads draw. By default, one for each core.
    pub threads: Option<Within<1, 1024>>,
    /// How many renders may wait for each thread.
    pub queue: Within<1, 100_000>,
    pub render_timeout: Seconds,
    /// For all memory that grows with the data. By default, half of what the process may use.
    pub memory_budget: Option<Size>,
    pub max_connections: Within<1, 1_000_000>,
    pub idle_timeout: Seconds,
    /// The bearer token that a request needs to change anything.
    pub token: Option<String>,
    /// The folder in which uploads are kept. With none, uploads are off.
    pub uploads: Option<PathBuf>,
    /// The largest upload, both as it is sent and unpacked.
    pub max_upload: Size,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".to_owned(),
            public_url: None,
            title: "Kachel".to_owned(),
            threads: None,
            queue: Within(32),
            render_timeout: Seconds::new(60),
            memory_budget: None,
            max_connections: Within(10_000),
            idle_timeout: Seconds::new(30),
            token: None,
            uploads: None,
            max_upload: Size(100 << 20),
        }
    }
}

impl Server {
    pub fn threads(&self) -> usize {
        self.threads.map_or_else(threads::cores, |threads| threads.0 as usize)
    }

    /// An empty token counts as none.
    pub fn token(&self) -> Option<&str> {
        self.token.as_deref().filter(|token| !token.is_empty())
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cache {
    pub memory: Size,
    /// A folder, a URL, or `none`.
    pub store: String,
    /// The size limit of a store that is a folder.
    pub disk: Size,
}

impl Cache {
    pub fn is_folder(&self) -> bool {
        !self.store.contains("://") && self.store != "none"
    }

    pub fn folder(&self) -> Option<PathBuf> {
        self.is_folder().then(|| PathBuf::from(&self.store))
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self { memory: Size(256 << 20), store: "cache".to_owned(), disk: Size(10 << 30) }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Wms {
    /// The longest side of an image, in pixels.
    pub max_size: Within<1, { crate::paint::MAX_SIDE }>,
    pub max_layers: Within<1, 10_000>,
    /// Advertised beside the usual ones.
    pub crs: Vec<Parsed<Crs>>,
}

impl Default for Wms {
    fn default() -> Self {
        Self { max_size: Within(4096), max_layers: Within(256), crs: Vec::new() }
    }
}

/// How tiles are made. What a map does not set comes from `[tiles]`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TileSettings {
    pub metatile: Option<Within<1, 32>>,
    pub buffer: Option<Within<0, 4096>>,
    /// Whether labels, dashes and filters continue from one metatile into the next. By default they do.
    pub seamless: Option<bool>,
    pub min_zoom: Option<Within<0, { MAX_ZOOM as u32 }>>,
    pub max_zoom: Option<Within<0, { MAX_ZOOM as u32 }>>,
    pub png: Option<Parsed<Format>>,
    pub jpeg: Option<Parsed<Format>>,
    pub webp: Option<Parsed<Format>>,
    pub ttl: Option<Lifetimes>,
    /// How long clients may keep a tile without asking again.
    pub max_age: Option<Seconds>,
}

impl TileSettings {
    pub fn is_seamless(&self) -> bool {
        self.seamless.unwrap_or(true)
    }

    /// These settings, with those of `other` for what they leave out.
    pub fn or(&self, other: &Self) -> Self {
        Self {
            metatile: self.metatile.or(other.metatile),
            buffer: self.buffer.or(other.buffer),
            seamless: self.seamless.or(other.seamless),
            min_zoom: self.min_zoom.or(other.min_zoom),
            max_zoom: self.max_zoom.or(other.max_zoom),
            png: self.png.or(other.png),
            jpeg: self.jpeg.or(other.jpeg),
            webp: self.webp.or(other.webp),
            ttl: self.ttl.clone().or(other.ttl.clone()),
            max_age: self.max_age.or(other.max_age),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GridSettings {
    crs: Parsed<Crs>,
    extent: [f64; 4],
    #[serde(default)]
    origin: Origin,
    tile_size: Option<u32>,
    resolutions: Vec<f64>,
}

impl GridSettings {
    fn build(&self, name: &str) -> Result<Grid> {
        let tile_size = self.tile_size.unwrap_or(DEFAULT_TILE_SIZE);
        Grid::custom(name, self.crs.0.clone(), self.extent.into(), self.origin, tile_size, self.resolutions.clone())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MapSettings {
    /// A stylesheet, a CartoCSS project, or data.
    pub style: PathBuf,
    /// Set for one layer of a folder or a database, which is also published by itself.
    #[serde(skip)]
    pub only_layer: Option<String>,
    /// Whether it is a file in the folder of uploads, and not in the configuration.
    #[serde(skip)]
    pub is_upload: bool,
    /// MBTiles or PMTiles, in place of a style.
    pub archive: Option<PathBuf>,
    /// A path below which its tiles are served too, and their density there.
    pub uri: Option<String>,
    pub uri_scale: Option<Density>,
    pub title: Option<String>,
    pub description: Option<String>,
    pub attribution: Option<String>,
    /// West, south, east and north, in degrees. West is greater than east if they lie across 180°.
    pub bounds: Option<[f64; 4]>,
    /// Longitude, latitude and zoom.
    pub center: Option<[f64; 3]>,
    pub grids: Option<Vec<String>>,
    /// The layers that answer GetFeatureInfo.
    pub queryable: Option<Vec<String>>,
    /// By layer, the columns that clients may see in any protocol. A layer that is not listed shows them all.
    pub columns: BTreeMap<String, Vec<String>>,
    /// The layers that can be queried and downloaded.
    pub features: LayerChoice,
    /// The layers that holders of the token may change. They can be queried too.
    pub editable: LayerChoice,
    /// By layer, what `datetime` goes by. By default, the first column of dates or timestamps.
    pub datetime: BTreeMap<String, TimeColumns>,
    /// The scale denominator at which a layer's SQL is asked for features.
    pub feature_scale: Option<Within<1, 1_000_000_000>>,
    /// The raster layer whose values elevation tiles have.
    pub elevation: Option<String>,
    pub tiles: TileSettings,
    #[serde(with = "vector::Settings")]
    pub vector: crate::vector::Options,
    pub database: Database,
    pub variables: BTreeMap<String, Variable>,
}

impl Config {
    /// From a command's arguments: one configuration, any number of styles, or nothing for `./config.toml`.
    pub fn from_arguments(paths: &[PathBuf]) -> Result<Self> {
        let mut config = match paths {
            [] if !Path::new("config.toml").exists() => {
                return Err(Error::new("there is no config.toml here")
                    .help("name a stylesheet or some data: kachel serve style.xml"));
            }
            [] => file::read(Path::new("config.toml"))?,
            [path] if has_extension(path, "conf") => renderd::read(path)?,
            [path] if Self::is_configuration(path) => file::read(path)?,
            styles => Self::from_styles(styles)?,
        };

        config.inherit_defaults();
        let report = config.check();
        match &config.path {
            Some(path) => report.context(path.display()).finish()?,
            None => report.finish()?,
        };
        if config.server.token().is_none() && config.maps.values().any(|map| map.editable.is_any()) {
            let warning = Error::new("a map has editable layers, but every edit is refused as there is no token");
            config.warnings.push(warning.help("add token = \"…\" to [server]"));
        }
        config.refresh_uploads();
        Ok(config)
    }

    fn is_configuration(path: &Path) -> bool {
        has_extension(path, "toml") || has_extension(path, "conf")
    }

    /// Where a map comes in the file, for listing the maps in that order.
    pub fn position_of(&self, map: &str) -> Option<usize> {
        self.order.iter().position(|name| name == map)
    }

    /// The settings that a running server cannot change.
    pub fn fixed_at_start(&self) -> (Server, &Cache) {
        let Server { public_url, title, token, uploads, max_upload, .. } = Server::default();
        (Server { public_url, title, token, uploads, max_upload, ..self.server.clone() }, &self.cache)
    }

    fn from_styles(styles: &[PathBuf]) -> Result<Self> {
        let mut config = Self::default();
        for style in styles {
            if Self::is_configuration(style) {
                return Err(Error::file(style, "a configuration cannot be given together with other files"));
            }

            let name = Input::at(style).name().replace(is_reserved, "_");
            let settings = if is_archive(style) {
                MapSettings { archive: Some(style.clone()), ..Default::default() }
            } else {
                let features = LayerChoice::All(Input::at(style).is_data());
                MapSettings { style: style.clone(), features, ..Default::default() }
            };

            if let Some(earlier) = config.maps.insert(name.clone(), settings) {
                let cause = format!("{} is published as \"{name}\" already", earlier.input());
                return Err(Error::new(cause)
                    .context(Input::at(style))
                    .help("give the maps their names in a config.toml"));
            }
        }
        Ok(config)
    }

    /// Also publishes each layer of a folder or a database that was named on the command line, under its own name.
    pub fn add_single_layers(&mut self) -> Result<()> {
        let has_layers = |map: &MapSettings| map.style.is_dir() || map.input().database().is_some();
        let wholes: Vec<_> =
            self.maps.clone().into_iter().filter(|(_, map)| self.path.is_none() && has_layers(map)).collect();

        for (name, whole) in wholes {
            self.order.push(name);
            let options = crate::map::Options { cache_folder: self.cache.folder(), ..Default::default() };
            for layer in whole.input().usable_layers(&options)? {
                if let Entry::Vacant(entry) = self.maps.entry(layer.replace(is_reserved, "_")) {
                    self.order.push(entry.key().clone());
                    entry.insert(MapSettings { only_layer: Some(layer), ..whole.clone() });
                }
            }
        }
        Ok(())
    }

    /// Gives each map the settings of `[tiles]` and `[database]` that it leaves out.
    fn inherit_defaults(&mut self) {
        for map in self.maps.values_mut() {
            map.tiles = map.tiles.or(&self.tiles);
            map.database = map.database.or(&self.database);
        }
    }

    fn check(&self) -> Report {
        let mut errors = Vec::new();
        if self.maps.is_empty() && self.server.uploads.is_none() {
            errors.push(Error::new("it has no map").help("add one:\n    [maps.world]\n    style = \"world.xml\""));
        }

        let names = self.maps.keys().chain(self.grids.keys());
        for name in names.filter(|name| name.is_empty() || name.contains(is_reserved)) {
            errors.push(Error::new(format!("\"{name}\" cannot be a name, as URLs give a meaning to / @ : and ,")));
        }
        if let Some(url) = &self.server.public_url
            && !(url.starts_with("http://") || url.starts_with("https://"))
        {
            errors.push(Error::new("public_url must start with http:// or https://"));
        }
        if self.server.memory_budget.is_some_and(|size| size.0 < budget::MIN_LIMIT) {
            errors.push(Error::new("memory_budget must be at least 1MB"));
        }
        for Parsed(crs) in self.wms.crs.iter().filter(|crs| crs.0.epsg().is_none()) {
            let message = format!("[wms]: \"{}\" has no EPSG code, by which a client could ask for it", crs.name());
            errors.push(Error::new(message));
        }

        errors.extend(self.check_uploads().err());
        errors.extend(self.all_grids().err());
        for (name, map) in &self.maps {
            errors.extend(map.check().err().map(|error| error.context(format_args!("[maps.{name}]"))));
        }
        Report { errors, ..Report::default() }
    }

    /// The two built-in grids, then those of the configuration.
    pub fn all_grids(&self) -> Result<Vec<Grid>> {
        let mut grids = vec![Grid::web_mercator(), Grid::geodetic()];
        for (name, grid) in &self.grids {
            if grids.iter().any(|known| known.name == *name) {
                bail!("the grid \"{name}\" is built in; give yours another name");
            }
            grids.push(grid.build(name).map_err(|error| error.context(format_args!("[grids.{name}]")))?);
        }
        Ok(grids)
    }

    /// Keeps only the map that `--map` names, or the only one.
    pub fn select(&mut self, name: Option<&str>) -> Result<()> {
        // A command that needs no `--map` must not start to fail because somebody has uploaded a file.
        if name.is_none() && self.maps.values().any(|map| !map.is_upload) {
            self.maps.retain(|_, map| !map.is_upload);
        }

        let names = || self.maps.keys().map(String::as_str);
        let listed = format!("the maps are: {}", names().collect::<Vec<_>>().join(", "));
        match name {
            None if self.maps.is_empty() => bail!("there is no map yet"),
            None if self.maps.len() > 1 => return Err(Error::new("say which map with --map").help(listed)),
            Some(name) if !self.maps.contains_key(name) => {
                return Err(Error::new(format!("there is no map \"{name}\"")).help(listed).suggest(name, names()));
            }
            _ => self.maps.retain(|known, _| name.is_none_or(|name| name == known)),
        }
        Ok(())
    }
}

/// Whether a character has a meaning in URLs, and so cannot be in the name of a map or a grid.
fn is_reserved(character: char) -> bool {
    matches!(character, '/' | '\\' | '@' | ':' | ',') || character.is_control()
}

impl MapSettings {
    /// The path of its archive, or else of its style.
    pub fn path(&self) -> &Path {
        self.archive.as_deref().unwrap_or(&self.style)
    }

    pub fn input(&self) -> Input<'_> {
        Input::at(self.path()).only(self.only_layer.as_deref())
    }

    fn check(&self) -> Result<()> {
        let has_style = !self.style.as_os_str().is_empty();
        if has_style == self.archive.is_some() {
            bail!("it needs either a style or an archive");
        }
        if let (Some(min), Some(max)) = (self.tiles.min_zoom, self.tiles.max_zoom)
            && min.0 > max.0
        {
            bail!("min_zoom is above max_zoom");
        }
        if let Some(bounds) = self.bounds.map(Rect::from)
            && !(bounds.width() != 0.0 && bounds.height() > 0.0 && GLOBE.covers(&bounds))
        {
            bail!("bounds must be [west, south, east, north] in degrees");
        }

        for (extension, format) in [("png", self.tiles.png), ("jpg", self.tiles.jpeg), ("webp", self.tiles.webp)] {
            if format.is_some_and(|format| format.0.extension() != extension) {
                bail!("the format for .{extension} tiles is of another kind");
            }
        }
        Ok(())
    }
}
