//! What an entry of the catalog gets its tiles from: opening it, and checking the entry's settings against it.

use std::path::PathBuf;
use std::sync::Arc;

use super::changes::ChangeLogs;
use super::fingerprint::Fingerprint;
use super::version::Hashing;
use crate::archive::{self, Archive};
use crate::config::MapSettings;
use crate::error::{Error, Kind, Report, Result};
use crate::file::sqlite_file;
use crate::grid::Grid;
use crate::map::{Layer, Map, Options, Symbols, VisibleColumns};

pub enum Content {
    /// A stylesheet, which can be drawn in any view.
    Style(Arc<Style>),
    /// Tiles that are ready, in MBTiles or PMTiles.
    Archive(Box<dyn Archive>),
}

/// A stylesheet with its data opened, and what follows from it together with the settings.
pub struct Style {
    pub map: Map,
    pub visible_columns: VisibleColumns,
    pub changes: ChangeLogs,
    /// Of the files that are read while drawing.
    pub(super) data_fingerprint: Fingerprint,
    pub(super) has_vector_tiles: bool,
    /// Whether a layer reads from a database.
    pub(super) is_remote: bool,
}

impl Content {
    /// Also returns the grids that it is published on, out of `known_grids`.
    pub(super) fn open(
        name: &str,
        settings: &MapSettings,
        options: &Options,
        known_grids: &[Grid],
        hashing: Hashing,
    ) -> Result<(Self, Vec<Grid>)> {
        let in_section = |error: Error| error.context(format_args!("[maps.{name}]"));
        let mut report = Report::default();

        if let Some(path) = &settings.archive {
            let archive = archive::open(path)?;
            report.errors.extend(check_layer_names(settings, &[]).into_iter().map(in_section));
            report.finish()?;

            let grid = Grid::web_mercator_with_tile_size(archive.metadata().tile_size);
            return Ok((Self::Archive(archive), vec![grid]));
        }

        let grids = report.recover(choose_grids(settings, known_grids).map_err(in_section)).unwrap_or_default();
        let is_editable = settings.editable.is_any();
        let options = Options { database: settings.database.parameters(), is_editable, ..options.clone() };
        let mut map = match settings.input().load(&options) {
            Ok(map) => map,
            Err(error) => return Err(report.ending_with(error)),
        };

        report.errors.extend(check_georeferencing(&map).err());
        report.errors.extend(check_layer_names(settings, &map.all_layers()).into_iter().map(in_section));
        if !report.errors.is_empty() {
            report.warnings.clone_from(&map.warnings);
        }
        report.finish()?;

        let changes = match hashing {
            Hashing::Files => ChangeLogs::start(&mut map, settings)?,
            Hashing::SettingsOnly => ChangeLogs::default(),
        };
        Ok((Self::Style(Arc::new(Style::new(map, changes, settings))), grids))
    }

    /// An error for each file that hashing would fail on. Loading does not open them all.
    pub(super) fn unreadable_files(&self) -> Vec<Error> {
        let files = self.style().into_iter().flat_map(|style| &style.map.files).filter(|path| path.is_file());
        let failure = |path: &PathBuf| Some(Error::file(path, sqlite_file::open_keeping_locks(path).err()?));
        files.filter_map(failure).collect()
    }

    pub(super) fn style(&self) -> Option<&Style> {
        match self {
            Self::Style(style) => Some(style),
            Self::Archive(_) => None,
        }
    }

    /// What was ignored or guessed while loading.
    pub fn warnings(&self) -> &[Error] {
        self.style().map_or(&[], |style| &style.map.warnings)
    }

    /// What is wrong with the symbols that only the data names. Loading does not open them.
    pub fn check_data_driven_symbols(&self) -> Vec<Error> {
        self.style().map(|style| Symbols::check_data_driven(&style.map.sheet)).unwrap_or_default()
    }

    /// All layers, the nested ones too. An archive has none.
    pub fn layers(&self) -> Vec<&Layer> {
        self.style().map(|style| style.map.all_layers()).unwrap_or_default()
    }
}

impl Style {
    fn new(map: Map, changes: ChangeLogs, settings: &MapSettings) -> Self {
        Self {
            visible_columns: VisibleColumns::new(&map, &settings.columns),
            data_fingerprint: Fingerprint::of(map.files_read_while_drawing()),
            has_vector_tiles: !settings.vector.layers(&map).is_empty(),
            is_remote: map.all_layers().iter().any(|layer| layer.is_remote()),
            map,
            changes,
        }
    }
}

/// The grids that the settings name, or else all.
fn choose_grids(settings: &MapSettings, known: &[Grid]) -> Result<Vec<Grid>> {
    let Some(names) = &settings.grids else { return Ok(known.to_vec()) };

    let find = |name: &String| {
        known.iter().find(|grid| grid.name == *name).cloned().ok_or_else(|| {
            let error = Error::new(format!("there is no grid \"{name}\""));
            error.suggest(name, known.iter().map(|grid| grid.name.as_str()))
        })
    };
    names.iter().map(find).collect()
}

/// `kachel render` can draw a raster without georeferencing and only warns, but such a raster has no place on a grid.
fn check_georeferencing(map: &Map) -> Result<()> {
    let is_georeferenced = |layer: &Layer| {
        layer.is_remote()
            || layer.source.as_ref().is_none_or(|source| source.schema().is_ok_and(|schema| schema.is_georeferenced))
    };
    let Some(layer) = map.shown_layers().into_iter().find(|layer| !is_georeferenced(layer)) else { return Ok(()) };

    // The warning names the file, and says what to do.
    let warning = map.warnings.iter().find(|warning| warning.kind() == Kind::NoGeoreferencing);
    Err(layer.add_context(warning.cloned().unwrap_or_else(|| Error::new("its raster has no georeferencing"))))
}

/// Every layer and column that the settings name must exist.
fn check_layer_names(settings: &MapSettings, all: &[&Layer]) -> Vec<Error> {
    let vector = &settings.vector;
    let mut report = Report::default();
    for name in settings.queryable.iter().chain(&vector.layers).flatten().chain(&settings.elevation) {
        report.recover(layers_named(all, name));
    }

    for name in settings.features.names() {
        if report
            .recover(layers_named(all, name))
            .is_some_and(|layers| layers.iter().all(|layer| layer.table.is_none()))
        {
            report.add(Error::new(format!(
                "the layer \"{name}\" has no table of features: it is a raster, terrain or tiles"
            )));
        }
    }
    // Only the database can say whether a table has a key.
    for layer in all.iter().filter(|layer| layer.is_remote() && settings.editable.includes(&layer.model.name)) {
        layer.table.iter().for_each(|table| _ = table.layout());
    }
    for name in settings.editable.names() {
        if report.recover(layers_named(all, name)).is_some_and(|layers| !layers[0].can_be_edited()) {
            let error = Error::new(format!("the layer \"{name}\" cannot be edited"));
            report.add(error.help(
                "it must be a plain table with a primary key, in a GeoPackage or PostGIS; `kachel import` makes one",
            ));
        }
    }
    for (name, columns) in &settings.datetime {
        let Some(layers) = report.recover(layers_named(all, name)) else { continue };
        report.errors.extend(check_column_names(name, &columns.start_and_end().map(str::to_owned), &layers));
    }

    for (name, listed) in &vector.attributes {
        let Some(layers) = report.recover(layers_named(all, name)) else { continue };
        report.errors.extend(check_column_names(name, listed, &layers));
    }
    for (name, listed) in &settings.columns {
        let Some(named) = report.recover(layers_named(all, name)) else { continue };
        let layers: Vec<&Layer> = named.into_iter().flat_map(Layer::with_descendants).collect();
        report.errors.extend(check_column_names(name, listed, &layers));
    }
    report.errors
}

/// Fails if there is none.
fn layers_named<'m>(all: &[&'m Layer], name: &str) -> Result<Vec<&'m Layer>> {
    let named: Vec<&Layer> = all.iter().copied().filter(|layer| layer.model.name == name).collect();
    if named.is_empty() {
        let error = Error::new(format!("the style has no layer \"{name}\""));
        return Err(error.suggest(name, all.iter().map(|layer| layer.model.name.as_str())));
    }
    Ok(named)
}

/// Each listed column must be in one of the layers that `name` stands for.
fn check_column_names(name: &str, listed: &[String], layers: &[&Layer]) -> Vec<Error> {
    let mut known = Vec::new();
    for layer in layers {
        // A source that is down cannot be asked now.
        let Ok(columns) = layer.columns() else { return Vec::new() };
        known.extend(columns.into_iter().map(|column| column.name));
    }

    // A raster's schema has no columns, but feature queries give its bands.
    let has_raster = layers.iter().any(|layer| layer.source.is_some() && !layer.has_features());
    let is_band = |column: &str| column.strip_prefix("band_").is_some_and(|number| number.parse::<u16>().is_ok());
    let exists = |column: &String| known.contains(column) || (has_raster && is_band(column));

    let error = |missing: &String| {
        let error = Error::new(format!("no column \"{missing}\" in layer \"{name}\""));
        error.suggest(missing, known.iter().map(String::as_str))
    };
    listed.iter().filter(|column| !exists(column)).map(error).collect()
}
