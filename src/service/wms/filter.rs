//! `FILTER`, which draws only the features that pass a filter in CQL2.

use super::layers::LayerGroup;
use crate::error::{Error, Kind, Result};
use crate::features::filtered_source;
use crate::http::HttpError;
use crate::map::ReplacedSources;
use crate::service::ogcapi::read_filter;
use crate::service::parameters::Parameters;
use crate::threads::Cancellation;

/// It applies to each layer whose features are on, and that has all its properties. A layer that is named must be one.
pub fn read(parameters: &Parameters, groups: &[LayerGroup]) -> Result<ReplacedSources, HttpError> {
    let mut replaced = ReplacedSources::default();
    let is_variable =
        |group: &LayerGroup| group.published.settings.variables.keys().any(|name| name.eq_ignore_ascii_case("filter"));
    if groups.iter().any(is_variable) {
        return Ok(replaced);
    }

    let refuse = |error: Error| {
        if error.kind() == Kind::BadRequest {
            HttpError::invalid("FILTER", format!("is wrong: {}", error.in_one_line()))
        } else {
            error.into()
        }
    };
    let Some((syntax, crs)) = read_filter(parameters).map_err(refuse)? else { return Ok(replaced) };

    let mut mistake = None;
    for group in groups {
        let members = group.members();
        let entries = group.published.collections().into_iter();
        let entries: Vec<_> =
            entries.filter(|entry| members.iter().any(|layer| layer.has_source_of(entry.layer()))).collect();
        if entries.is_empty() && group.layers.is_some() {
            return Err(HttpError::invalid("FILTER", "needs a layer whose features are on"));
        }

        for entry in entries {
            let filtered = tokio::task::block_in_place(|| {
                entry.open(&group.variables, &Cancellation::default(), |collection| {
                    Ok(filtered_source(collection, collection.binder(crs.clone()).condition(&syntax)?))
                })
            });
            match filtered {
                Ok(filtered) => {
                    entry.layer().source.clone().zip(filtered).into_iter().for_each(|(own, it)| replaced.add(own, it))
                }
                Err(error) if error.kind() == Kind::BadRequest && group.layers.is_none() => mistake = Some(error),
                Err(error) => return Err(refuse(error)),
            }
        }
    }

    if replaced.is_empty() {
        return Err(mistake.map_or_else(|| HttpError::invalid("FILTER", "needs a layer whose features are on"), refuse));
    }
    Ok(replaced)
}
