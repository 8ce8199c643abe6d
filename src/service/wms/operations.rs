//! GetMap, GetFeatureInfo and GetLegendGraphic.

use std::ops::Range;
use std::sync::Arc;

use tokio::task::block_in_place;

use super::query::{MapQuery, Output, read_scale_factor};
use super::{Version, layers};
use crate::cache::TileSet;
use crate::crs::ScaleDenominator;
use crate::encode::encode;
use crate::grid::TileId;
use crate::http::{HttpError, Reply, Request, reply};
use crate::map::View;
use crate::paint::Image;
use crate::render::{Legend, render};
use crate::service::feature_info;
use crate::service::parameters::Parameters;
use crate::style::Color;
use crate::threads::Cancellation;

const MAX_FEATURE_COUNT: usize = 1000;

pub async fn get_map(request: &Request<'_>, parameters: &Parameters, version: Version) -> Result<Reply, HttpError> {
    let query = MapQuery::read(request, parameters, version)?;
    let output = Output::read(parameters, parameters.required("FORMAT")?)?;
    if let Some((set, tile)) = as_tile(&query, &output, parameters.flag("TILED")? == Some(true)) {
        return reply::tile(request, &set, tile).await;
    }

    let query = Arc::new(query);
    let mut below: Option<Image> = None;
    let mut runs = layers::runs_by_lane(&query.parts).into_iter();
    let top = runs.next_back().unwrap_or_default();
    for run in runs {
        let query = query.clone();
        let draw = move |cancellation| draw_parts(&query, run.parts, output, below, &cancellation);
        below = Some(request.tiles.run(&run.lane, draw).await?);
    }

    let finish = move |cancellation| {
        let image = draw_parts(&query, top.parts, output, below, &cancellation)?;
        encode(image.whole(), &output.format)
    };
    Ok(reply::document(output.format.media_type(), request.tiles.run(&top.lane, finish).await?))
}

/// Draws some of the query's parts over those that are drawn already, if any are.
fn draw_parts(
    query: &MapQuery,
    parts: Range<usize>,
    output: Output,
    below: Option<Image>,
    cancellation: &Cancellation,
) -> crate::Result<Image> {
    let mut image = below.unwrap_or_else(|| output.blank(query.view.width, query.view.height));
    for part in &query.parts[parts] {
        let background = (part.layers.is_some() || output.overrides_background()).then_some(Color::CLEAR);
        let view = View { background, cancellation: cancellation.clone(), ..query.view_of(part) };
        image.lay(&render(&part.published.map, &view)?);
    }
    Ok(image)
}

/// The cached tile that is the picture asked for, if there is one.
fn as_tile(query: &MapQuery, output: &Output, tiled: bool) -> Option<(TileSet, TileId)> {
    let ([part], view) = (&query.parts[..], &query.view) else { return None };
    let published = &part.published;
    let format = published.format(output.format.extension())?;
    let same_ground = tiled || output.transparent || published.is_opaque() || format.extension() == "jpg";

    // A client of tiles sends its screen's resolution, such as 96 DPI, and the nearest density serves it.
    let density = if tiled { view.scale_factor.round() } else { view.scale_factor };
    if part.layers.is_some() || !same_ground || output.overrides_background() || ![1.0, 2.0, 3.0].contains(&density) {
        return None;
    }

    (0..published.grids.len()).filter(|&grid| published.grids[grid].crs == view.crs).find_map(|grid| {
        let set = TileSet::new(published, grid, format, density as u32);
        let tile = set.grid().tile_at(view.extent)?;
        ([view.width, view.height] == [set.tile_size(); 2] && set.contains(tile)).then_some((set, tile))
    })
}

pub async fn get_feature_info(
    request: &Request<'_>,
    parameters: &Parameters,
    version: Version,
) -> Result<Reply, HttpError> {
    let query = MapQuery::read(request, parameters, version)?;
    let names = parameters.required("QUERY_LAYERS")?;
    let mut wanted = vec![Vec::new(); query.parts.len()];
    for (asked, name) in layers::list(request, "QUERY_LAYERS", names)?.iter().zip(names.split(',')) {
        let queryable: Vec<usize> = asked
            .members()
            .into_iter()
            .filter(|layer| asked.published.is_queryable(layer))
            .map(|layer| layer.number)
            .collect();
        if queryable.is_empty() {
            return Err(HttpError::parameter(
                "LayerNotQueryable",
                "QUERY_LAYERS",
                format_args!("names \"{name}\", which is not queryable"),
            ));
        }
        let has = |part: &layers::Part| {
            Arc::ptr_eq(&part.published, &asked.published)
                && part.members().iter().any(|layer| queryable.contains(&layer.number))
        };
        let absent = || {
            HttpError::parameter(
                "LayerNotDefined",
                "QUERY_LAYERS",
                format_args!("names \"{name}\", which is not among the LAYERS"),
            )
        };
        let part = query.parts.iter().position(has).ok_or_else(absent)?;
        wanted[part].extend(queryable);
    }
    let coordinate = |[older, newer]: [&'static str; 2], size: u32| {
        let (name, other) = version.pick((older, newer), (newer, older));
        let name = if parameters.get(name).is_none() && parameters.get(other).is_some() { other } else { name };
        parameters.required(name)?;
        parameters.number(name, 0..=size - 1).map_err(|http_error| HttpError { code: "InvalidPoint", ..http_error })
    };
    let pixel = (coordinate(["X", "I"], query.view.width)?, coordinate(["Y", "J"], query.view.height)?);
    let media_type = feature_info::format("INFO_FORMAT", parameters.get("INFO_FORMAT").unwrap_or("text/plain"))?;
    // The specification asks for 1 in place of anything that is not a positive number.
    let count = parameters
        .get("FEATURE_COUNT")
        .and_then(|count| count.parse().ok())
        .unwrap_or(1_usize)
        .clamp(1, MAX_FEATURE_COUNT);
    let with_geometry = parameters.flag("WITH_GEOMETRY")?.unwrap_or(true);

    // Each map is asked on its own lane, from the top down.
    let mut items = Vec::new();
    for (part, wanted) in query.parts.iter().zip(wanted).rev().filter(|(_, wanted)| !wanted.is_empty()) {
        let published = part.published.clone();
        let view = query.view_of(part);
        let find =
            move |cancellation| feature_info::find(&published, &View { cancellation, ..view }, pixel, &wanted, count);
        items.extend(request.tiles.run(part.published.lane(), find).await?);
    }
    Ok(block_in_place(|| feature_info::answer(&items, media_type, &query.view.crs, with_geometry)))
}

pub async fn get_legend(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    let name = match parameters.get("LAYER").or(parameters.get("LAYERS")) {
        Some(name) => name,
        None => parameters.required("LAYER")?,
    };
    let part = layers::find(request, "LAYER", name)?;
    let output = Output::read(parameters, parameters.get("FORMAT").unwrap_or("image/png"))?;
    let true_scale: Option<f64> = parameters.optional_number("SCALE", 0.0..=1e15)?;
    let scale = true_scale.map(|scale| ScaleDenominator(scale) / part.published.map.sheet.crs.scale_unit());
    let scale_factor = read_scale_factor(parameters)?.min(6.0);
    let rule = parameters.get("RULE").map(str::to_owned);
    if rule.is_some() && Legend::new(&part.published.map, &part.members(), None, rule.as_deref()).is_empty() {
        return Err(HttpError::invalid("RULE", "is not the name of one of the layer's rules"));
    }
    let first = part.published.clone();
    let draw = move |_| {
        let legend = Legend::new(&part.published.map, &part.members(), scale, rule.as_deref());
        encode(legend.draw(output.ground(), scale_factor, &part.variables)?.whole(), &output.format)
    };
    Ok(reply::document(output.format.media_type(), request.tiles.run(first.lane(), draw).await?))
}
