//! The names of WMS layers: `{map}` for a whole map, and `{map}:{layer}` for one of its layers.

use std::ops::Range;
use std::sync::Arc;

use crate::catalog::{Published, StyledMap};
use crate::error::Error;
use crate::http::{HttpError, Request};
use crate::map::Layer;
use crate::style::expr::Variables;

/// Layers of one map that are drawn in one go, so that their labels keep clear of each other.
#[derive(Clone)]
pub struct LayerGroup {
    pub published: StyledMap,
    /// The layers' numbers; `None` for the whole map, with its background.
    pub layers: Option<Vec<usize>>,
    pub variables: Arc<Variables>,
}

impl LayerGroup {
    /// All the layers that are drawn, the nested ones too.
    pub fn members(&self) -> Vec<&Layer> {
        let map = self.published.map();
        let Some(numbers) = &self.layers else { return map.shown_layers() };

        let all = map.all_layers();
        numbers.iter().flat_map(|&number| all[number].with_enabled_descendants()).collect()
    }
}

/// A layer's name in WMS. A comma is replaced, as it would split the name in a list.
pub fn name(published: &Published, layer: &Layer) -> String {
    format!("{}:{}", published.name, layer.model.name.replace(',', "_"))
}

/// The map, or the layers, of the name `wanted`. An error blames `parameter`.
pub fn find(request: &Request<'_>, parameter: &'static str, wanted: &str) -> Result<LayerGroup, HttpError> {
    let map_name = wanted.split(':').next().unwrap_or(wanted);
    let Some(published) = request.catalog.find(map_name).and_then(StyledMap::of) else {
        let known = request.catalog.styled().iter().map(|published| published.name.clone()).collect();
        return Err(not_defined(parameter, wanted, known));
    };

    let variables = request.variables(&published)?.unwrap_or_else(|| published.variables.clone());
    if published.name == wanted {
        return Ok(LayerGroup { published, layers: None, variables });
    }

    let shown = published.map().shown_layers();
    let matching = shown.iter().filter(|layer| name(&published, layer) == wanted);
    let numbers: Vec<usize> = matching.map(|layer| layer.number).collect();
    if numbers.is_empty() {
        let known = shown.iter().map(|layer| name(&published, layer)).collect();
        return Err(not_defined(parameter, wanted, known));
    }
    Ok(LayerGroup { published, layers: Some(numbers), variables })
}

fn not_defined(parameter: &'static str, wanted: &str, known: Vec<String>) -> HttpError {
    let error = Error::new(format!("names \"{wanted}\", which is not a layer"));
    HttpError::parameter("LayerNotDefined", parameter, error.suggest(wanted, known.iter().map(String::as_str)))
}

/// A group for each name in a comma-separated list.
pub fn find_all(request: &Request<'_>, parameter: &'static str, names: &str) -> Result<Vec<LayerGroup>, HttpError> {
    let limit = request.catalog.config.wms.max_layers.0 as usize;
    if names.split(',').count() > limit {
        return Err(HttpError::invalid(parameter, format_args!("may name at most {limit} layers")));
    }
    names.split(',').map(|name| find(request, parameter, name.trim())).collect()
}

/// Merges neighbouring groups that are layers of the same map.
pub fn merge_neighbours(mut groups: Vec<LayerGroup>) -> Vec<LayerGroup> {
    groups.dedup_by(|next, previous| match (&mut previous.layers, &next.layers) {
        (Some(layers), Some(more)) if Arc::ptr_eq(&previous.published.entry, &next.published.entry) => {
            layers.extend(more);
            true
        }
        _ => false,
    });
    groups
}

/// Neighbouring groups whose maps are drawn by the same threads.
#[derive(Default)]
pub struct Batch {
    pub lane: String,
    pub groups: Range<usize>,
}

/// Splits the groups so that a map that waits for its database holds up no thread of another map.
pub fn batches_by_lane(groups: &[LayerGroup]) -> Vec<Batch> {
    let mut batches: Vec<Batch> = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let lane = group.published.lane();
        match batches.last_mut() {
            Some(batch) if batch.lane == lane => batch.groups.end = index + 1,
            _ => batches.push(Batch { lane: lane.to_owned(), groups: index..index + 1 }),
        }
    }
    batches
}
