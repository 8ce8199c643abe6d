//! The names of WMS layers: `{map}` for a whole map, and `{map}:{layer}` for one of its layers.

use std::ops::Range;
use std::sync::Arc;

use crate::catalog::Published;
use crate::error::Error;
use crate::http::{HttpError, Request};
use crate::map::Layer;
use crate::style::expr::Variables;

/// Layers of one map that are drawn in one go, so that their labels keep clear of each other.
#[derive(Clone)]
pub struct Part {
    pub published: Arc<Published>,
    /// Their numbers; `None` for the whole map, with its background.
    pub layers: Option<Vec<usize>>,
    pub variables: Arc<Variables>,
}

/// A comma would split the name in a list.
pub fn name(published: &Published, layer: &Layer) -> String {
    format!("{}:{}", published.name, layer.model.name.replace(',', "_"))
}

impl Part {
    /// All that are drawn, the nested ones too.
    pub fn members(&self) -> Vec<&Layer> {
        let map = &self.published.map;
        self.layers.as_ref().map_or_else(
            || map.shown_layers(),
            |numbers| {
                let all = map.all_layers();
                numbers.iter().flat_map(|&number| all[number].family()).collect()
            },
        )
    }
}

pub fn find(request: &Request<'_>, parameter: &'static str, wanted: &str) -> Result<Part, HttpError> {
    let unknown = |known: Vec<String>| {
        let error = Error::new(format!("names \"{wanted}\", which is not a layer"))
            .suggest(wanted, known.iter().map(String::as_str));
        HttpError::parameter("LayerNotDefined", parameter, error)
    };
    let published = request.catalog.find(wanted.split(':').next().unwrap_or(wanted)).filter(|it| it.archive.is_none());
    let published =
        published.ok_or_else(|| unknown(request.catalog.styled().iter().map(|map| map.name.clone()).collect()))?;
    let variables = request.variables(published)?.unwrap_or_else(|| published.variables.clone());
    if published.name == wanted {
        return Ok(Part { published: published.clone(), layers: None, variables });
    }
    let shown = published.map.shown_layers();
    let numbers: Vec<usize> =
        shown.iter().filter(|layer| name(published, layer) == wanted).map(|layer| layer.number).collect();
    if numbers.is_empty() {
        return Err(unknown(shown.iter().map(|layer| name(published, layer)).collect()));
    }
    Ok(Part { published: published.clone(), layers: Some(numbers), variables })
}

/// Each name in a list, as a part of its own.
pub fn list(request: &Request<'_>, parameter: &'static str, names: &str) -> Result<Vec<Part>, HttpError> {
    let limit = request.catalog.config.wms.max_layers.0 as usize;
    if names.split(',').count() > limit {
        return Err(HttpError::invalid(parameter, format_args!("may name at most {limit} layers")));
    }
    names.split(',').map(|name| find(request, parameter, name.trim())).collect()
}

/// Joins neighbours that are layers of the same map.
pub fn joined(mut parts: Vec<Part>) -> Vec<Part> {
    parts.dedup_by(|next, before| match (&mut before.layers, &next.layers) {
        (Some(layers), Some(more)) if Arc::ptr_eq(&before.published, &next.published) => {
            layers.extend(more);
            true
        }
        _ => false,
    });
    parts
}

/// Neighbouring parts whose maps are drawn by the same threads.
#[derive(Default)]
pub struct Run {
    pub lane: String,
    pub parts: Range<usize>,
}

/// Splits the parts so that a map that waits for its database holds up no thread of another map.
pub fn runs_by_lane(parts: &[Part]) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let lane = part.published.lane();
        match runs.last_mut().filter(|run| run.lane == lane) {
            Some(run) => run.parts.end = index + 1,
            None => runs.push(Run { lane: lane.to_owned(), parts: index..index + 1 }),
        }
    }
    runs
}
