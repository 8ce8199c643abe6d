//! Opening the style or archive of a configured map, and checking its settings against it.

use crate::archive::{self, Archive};
use crate::config::MapSettings;
use crate::error::{Error, Kind, Result};
use crate::grid::Grid;
use crate::label::Fonts;
use crate::map::{Layer, Map, Options};

pub(super) struct Opened {
    pub map: Map,
    pub archive: Option<Box<dyn Archive>>,
    pub grids: Vec<Grid>,
}

impl Opened {
    pub fn new(name: &str, settings: &MapSettings, fonts: &Fonts, grids: &[Grid]) -> Result<Self> {
        let find = |wanted: &String| {
            let unknown = || Error::new(format!("[maps.{name}]: there is no grid \"{wanted}\""));
            let names = grids.iter().map(|grid| grid.name.as_str());
            grids.iter().find(|grid| grid.name == *wanted).cloned().ok_or_else(|| unknown().suggest(wanted, names))
        };
        let options = Options { fonts: fonts.clone(), database: settings.database.parameters() };
        let archive = settings.archive.as_deref().map(archive::open).transpose()?;
        let (map, grids) = match settings.archive.as_ref().zip(archive.as_ref()) {
            Some((path, archive)) => {
                let grid = Grid::web_mercator_with_tile_size(archive.metadata().tile_size);
                (Map::read(path, Some("<Map srs='epsg:3857'/>"), &options)?, vec![grid])
            }
            None => {
                let chosen = settings.grids.as_ref().map(|names| names.iter().map(find).collect());
                (Map::load(&settings.style, &options)?, chosen.unwrap_or_else(|| Ok(grids.to_vec()))?)
            }
        };
        let is_placed = |layer: &&Layer| {
            layer.is_remote() || layer.source.as_ref().is_none_or(|it| it.schema().is_ok_and(|it| it.is_georeferenced))
        };
        if let Some(layer) = map.shown_layers().into_iter().find(|layer| !is_placed(layer)) {
            let said = map.warnings.iter().find(|warning| warning.kind() == Kind::NoGeoreferencing).cloned();
            return Err(layer.blame(said.unwrap_or_else(|| Error::new("its raster has no georeferencing"))));
        }
        check_layer_names(settings, &map).map_err(|error| error.context(format_args!("[maps.{name}]")))?;
        Ok(Self { map, archive, grids })
    }
}

fn check_layer_names(settings: &MapSettings, map: &Map) -> Result<()> {
    let vector = &settings.vector;
    for name in settings.queryable.iter().chain(&vector.layers).flatten().chain(&settings.elevation) {
        layers_named(map, name)?;
    }

    for (name, listed) in &vector.attributes {
        check_column_names(name, listed, &layers_named(map, name)?)?;
    }
    for (name, listed) in &settings.columns {
        let layers: Vec<&Layer> = layers_named(map, name)?.into_iter().flat_map(Layer::with_descendants).collect();
        check_column_names(name, listed, &layers)?;
    }
    Ok(())
}

/// Fails if there is none.
fn layers_named<'m>(map: &'m Map, name: &str) -> Result<Vec<&'m Layer>> {
    let all = map.all_layers();
    let named: Vec<&Layer> = all.iter().copied().filter(|layer| layer.model.name == name).collect();
    if named.is_empty() {
        let error = Error::new(format!("the style has no layer \"{name}\""));
        return Err(error.suggest(name, all.iter().map(|layer| layer.model.name.as_str())));
    }
    Ok(named)
}

/// Each listed column must be in one of the layers that `name` stands for.
fn check_column_names(name: &str, listed: &[String], layers: &[&Layer]) -> Result<()> {
    let mut known = Vec::new();
    for layer in layers {
        // A source that is down cannot be asked now.
        let Ok(columns) = layer.columns() else { return Ok(()) };
        known.extend(columns.into_iter().map(|column| column.name));
    }

    // A raster's schema has no columns, but feature queries give its bands.
    let has_raster = layers.iter().any(|layer| layer.source.is_some() && !layer.has_features());
    let is_band = |column: &str| column.strip_prefix("band_").is_some_and(|number| number.parse::<u16>().is_ok());
    let exists = |column: &String| known.contains(column) || (has_raster && is_band(column));

    let Some(missing) = listed.iter().find(|column| !exists(column)) else { return Ok(()) };
    let error = Error::new(format!("no column \"{missing}\" in layer \"{name}\""));
    Err(error.suggest(missing, known.iter().map(String::as_str)))
}
