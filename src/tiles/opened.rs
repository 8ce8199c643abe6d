//! Opening the style or archive of a configured map, and checking its settings against it.

use crate::archive::{self, Archive};
use crate::config::MapSettings;
use crate::error::{Error, Result};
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
        let (map, grids) = match &settings.archive {
            Some(path) => (Map::read(path, Some("<Map srs='epsg:3857'/>"), &options)?, vec![Grid::web_mercator()]),
            None => {
                let chosen = settings.grids.as_ref().map(|names| names.iter().map(find).collect());
                (Map::load(&settings.style, &options)?, chosen.unwrap_or_else(|| Ok(grids.to_vec()))?)
            }
        };
        let is_placed = |layer: &&Layer| {
            layer.is_remote() || layer.source.as_ref().is_none_or(|it| it.schema().is_ok_and(|it| it.is_placed))
        };
        if let Some(layer) = map.shown_layers().into_iter().find(|layer| !is_placed(layer)) {
            let said = map.warnings.iter().find(|warning| warning.message().contains("has no georeferencing")).cloned();
            return Err(layer.blame(said.unwrap_or_else(|| Error::new("its raster has no georeferencing"))));
        }
        check_layer_names(settings, &map).map_err(|error| error.context(format_args!("[maps.{name}]")))?;
        Ok(Self { map, archive, grids })
    }
}

fn check_layer_names(settings: &MapSettings, map: &Map) -> Result<()> {
    let (layers, vector) = (map.all_layers(), &settings.vector);
    for name in settings
        .queryable
        .iter()
        .chain(&vector.layers)
        .flatten()
        .chain(vector.attributes.keys())
        .chain(&settings.elevation)
    {
        let Some(layer) = layers.iter().find(|layer| layer.model.name == *name) else {
            let error = Error::new(format!("the style has no layer \"{name}\""));
            return Err(error.suggest(name, layers.iter().map(|layer| layer.model.name.as_str())));
        };
        // A source that is down cannot be asked now.
        let (Some(listed), Ok(columns)) = (vector.attributes.get(name), layer.columns()) else { continue };
        if let Some(missing) = listed.iter().find(|&listed| columns.iter().all(|column| column.name != *listed)) {
            let error = Error::new(format!("no column \"{missing}\" in layer \"{name}\""));
            return Err(error.suggest(missing, columns.iter().map(|column| column.name.as_str())));
        }
    }
    Ok(())
}
