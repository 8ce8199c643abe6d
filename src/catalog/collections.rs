//! The layers that clients may query, each called `{map}:{layer}`.

use super::{Catalog, StyledMap};
use crate::config::{LayerChoice, MapSettings};
use crate::crs::ScaleDenominator;
use crate::error::{Error, Result};
use crate::features::Collection;
use crate::map::Layer;
use crate::record::{Ids, Layout};
use crate::source::table::Context;
use crate::style::expr::Variables;
use crate::threads::Cancellation;

/// Close enough for a style's SQL to give all that it has.
const DEFAULT_SCALE: u32 = 1000;

#[derive(Clone)]
pub struct CollectionEntry {
    pub map: StyledMap,
    /// The layer's number.
    number: usize,
}

impl Catalog {
    pub fn collections(&self) -> Vec<CollectionEntry> {
        self.styled().iter().flat_map(StyledMap::collections).collect()
    }

    pub fn collection(&self, id: &str) -> Option<CollectionEntry> {
        let (map, layer) = id.split_once(':')?;
        StyledMap::of(self.find(map)?)?.collections().into_iter().find(|entry| entry.layer().model.name == layer)
    }
}

impl StyledMap {
    pub fn collections(&self) -> Vec<CollectionEntry> {
        let shown = self.map().shown_layers();
        let is_chosen = |choice: &LayerChoice, layer: &Layer| match choice {
            LayerChoice::All(all) => {
                *all && layer.model.queryable != Some(false) && shown.iter().any(|it| it.number == layer.number)
            }
            LayerChoice::Named(names) => names.contains(&layer.model.name),
        };

        let MapSettings { features, editable, .. } = &self.settings;
        let mut layers = self.map().all_layers();
        layers.retain(|layer| is_chosen(features, layer) || (is_chosen(editable, layer) && layer.can_be_edited()));
        self.entries(layers)
    }

    /// Every vector layer, whether or not clients may query it.
    #[cfg(feature = "gdal")]
    pub fn all_collections(&self) -> Vec<CollectionEntry> {
        self.entries(self.map().all_layers())
    }

    /// Of several layers with one name, the first counts.
    fn entries(&self, mut layers: Vec<&Layer>) -> Vec<CollectionEntry> {
        let mut names = foldhash::HashSet::default();
        layers.retain(|layer| layer.table.is_some() && names.insert(&layer.model.name));
        layers.into_iter().map(|layer| CollectionEntry { map: self.clone(), number: layer.number }).collect()
    }
}

impl CollectionEntry {
    pub fn layer(&self) -> &Layer {
        self.map.map().all_layers()[self.number]
    }

    pub fn id(&self) -> String {
        format!("{}:{}", self.map.name, self.layer().model.name)
    }

    pub fn is_editable(&self) -> bool {
        self.map.settings.editable.includes(&self.layer().model.name) && self.layer().can_be_edited()
    }

    pub fn scale(&self) -> u32 {
        self.map.settings.feature_scale.map_or(DEFAULT_SCALE, |scale| scale.0)
    }

    /// Lets `work` ask the layer. This may wait for a database, or read a file into memory.
    pub fn open<T>(
        &self,
        variables: &Variables,
        cancellation: &Cancellation,
        work: impl FnOnce(&Collection<'_>) -> Result<T>,
    ) -> Result<T> {
        let layer = self.layer();
        let table = layer.table.as_deref().ok_or_else(|| Error::new("the layer has no table"))?;
        let layout = table.layout().map_err(|error| layer.add_context(error))?;

        let columns = &self.map.require_style()?.visible_columns;
        let visible: Vec<usize> =
            (0..layout.fields.len()).filter(|&field| columns.contains(layer, &layout.fields[field].name)).collect();
        let shows_ids = match layout.ids {
            Ids::RowNumbers | Ids::Hashes => true,
            // An edit names its feature by the id.
            _ if self.is_editable() => true,
            Ids::Key(field) | Ids::LooseKey(field) => visible.contains(&field),
            Ids::Stated => columns.shows_ids(layer)?,
        };

        let context =
            Context { visible: &visible, scale: ScaleDenominator(self.scale().into()), variables, cancellation };
        work(&Collection { layer, table, layout, shows_ids, time: self.time_fields(layout, &visible), context })
    }

    fn time_fields(&self, layout: &Layout, visible: &[usize]) -> Option<[usize; 2]> {
        let times = || visible.iter().copied().filter(|&field| layout.fields[field].kind.is_time());
        let Some(columns) = self.map.settings.datetime.get(&self.layer().model.name) else {
            return times().next().map(|field| [field; 2]);
        };

        let [start, end] = columns.start_and_end().map(|name| times().find(|&field| layout.fields[field].name == name));
        Some([start?, end?])
    }
}
