//! GetFeatureInfo: the features that a map shows at one of its pixels.

use std::sync::Arc;

use tokio::task::block_in_place;

use super::Version;
use super::get_map::{TileMatch, matching_tile};
use super::layers::{self, LayerGroup};
use super::query::{MapQuery, Output};
use crate::http::{HttpError, Reply, Request};
use crate::map::View;
use crate::service::feature_info::{self, Geometries};
use crate::service::parameters::Parameters;

const MAX_FEATURE_COUNT: usize = 1000;

pub async fn answer(request: &Request<'_>, parameters: &Parameters, version: Version) -> Result<Reply, HttpError> {
    let query = MapQuery::read(request, parameters, version)?;
    let layers_by_group = read_query_layers(request, parameters, &query)?;
    let pixel = read_pixel(parameters, version, &query.view)?;

    let media_type = feature_info::parse_format("INFO_FORMAT", parameters.get("INFO_FORMAT").unwrap_or("text/plain"))?;
    let count = read_feature_count(parameters);
    let geometries = match parameters.flag("WITH_GEOMETRY")? {
        Some(false) => Geometries::Omitted,
        Some(true) | None => Geometries::Included,
    };

    // Each map is queried on its own lane, from the top down.
    let mut hits = Vec::new();
    for (group, layers) in query.groups.iter().zip(layers_by_group).rev() {
        if layers.is_empty() {
            continue;
        }

        let published = group.published.clone();
        let (view, pixel) =
            in_metatile(&query, group, parameters, pixel).unwrap_or_else(|| (query.view_of(group), pixel));
        let find =
            move |cancellation| feature_info::find(&published, &View { cancellation, ..view }, pixel, &layers, count);
        hits.extend(request.tiles.run(group.published.lane(), find).await?);
    }

    Ok(block_in_place(|| feature_info::answer(&hits, media_type, &query.view.crs, geometries)))
}

/// If GetMap would answer with a cached tile: the view of its metatile, and the pixel in that. Labels and markers are
/// then where the tile shows them.
fn in_metatile(
    query: &MapQuery,
    group: &LayerGroup,
    parameters: &Parameters,
    (x, y): (u32, u32),
) -> Option<(View, (u32, u32))> {
    // Clients may leave out the parameters that only the picture needs, and a wrong one does not fail the query.
    let output = Output::read(parameters, parameters.get("FORMAT").unwrap_or("image/png")).ok()?;
    let (set, tile) = matching_tile(query, &output, TileMatch::read(parameters).ok()?)?;

    let metatile = set.metatile(tile);
    let side = set.tile_size();
    let pixel = ((tile.x - metatile.first.x) * side + x, (tile.y - metatile.first.y) * side + y);
    Some((View { variables: group.variables.clone(), ..set.view(metatile) }, pixel))
}

/// For each of the query's groups, the numbers of its layers that `QUERY_LAYERS` names.
fn read_query_layers(
    request: &Request<'_>,
    parameters: &Parameters,
    query: &MapQuery,
) -> Result<Vec<Vec<usize>>, HttpError> {
    let names = parameters.required("QUERY_LAYERS")?;
    let mut layers_by_group = vec![Vec::new(); query.groups.len()];

    for (queried, name) in layers::find_all(request, "QUERY_LAYERS", names)?.iter().zip(names.split(',')) {
        let numbers = queryable_layers(queried);
        if numbers.is_empty() {
            let message = format!("names \"{name}\", which is not queryable");
            return Err(HttpError::parameter("LayerNotQueryable", "QUERY_LAYERS", message));
        }

        let draws_them = |group: &LayerGroup| {
            Arc::ptr_eq(&group.published.entry, &queried.published.entry)
                && group.members().iter().any(|layer| numbers.contains(&layer.number))
        };
        let Some(index) = query.groups.iter().position(draws_them) else {
            let message = format!("names \"{name}\", which is not among the LAYERS");
            return Err(HttpError::parameter("LayerNotDefined", "QUERY_LAYERS", message));
        };
        layers_by_group[index].extend(numbers);
    }
    Ok(layers_by_group)
}

fn queryable_layers(group: &LayerGroup) -> Vec<usize> {
    let queryable = group.members().into_iter().filter(|layer| group.published.is_queryable(layer));
    queryable.map(|layer| layer.number).collect()
}

/// Clients mix up the X and Y of 1.1.1 with the I and J of 1.3.0, so either pair is read.
fn read_pixel(parameters: &Parameters, version: Version, view: &View) -> Result<(u32, u32), HttpError> {
    let coordinate = |older: &'static str, newer: &'static str, size: u32| {
        let name = parameters.name_in_use(version.pick(older, newer), version.pick(newer, older));
        // A missing parameter keeps its own code.
        parameters.required(name)?;
        parameters.number(name, 0..=size - 1).map_err(|error| HttpError { code: "InvalidPoint", ..error })
    };

    Ok((coordinate("X", "I", view.width)?, coordinate("Y", "J", view.height)?))
}

/// The specification asks for 1 in place of anything that is not a positive number.
fn read_feature_count(parameters: &Parameters) -> usize {
    let count: Option<usize> = parameters.get("FEATURE_COUNT").and_then(|count| count.parse().ok());
    count.unwrap_or(1).clamp(1, MAX_FEATURE_COUNT)
}
