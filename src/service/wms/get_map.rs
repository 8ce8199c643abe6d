//! GetMap. A request for exactly one of a map's tiles is served from the cache.

use std::ops::Range;
use std::sync::Arc;

use super::query::{MapQuery, Output};
use super::{Version, layers};
use crate::cache::TileSet;
use crate::encode::encode_on;
use crate::grid::TileId;
use crate::http::{HttpError, Reply, Request, reply};
use crate::map::View;
use crate::paint::Image;
use crate::render::render;
use crate::service::parameters::Parameters;
use crate::service::tile;
use crate::style::Color;
use crate::threads::Cancellation;

/// The pixel densities in which tiles are cached.
const TILE_DENSITIES: [f64; 3] = [1.0, 2.0, 3.0];

/// How closely a cached tile must match the request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TileMatch {
    Exact,
    /// With WMS-C's `TILED=true`, the background and the resolution may differ.
    Nearest,
}

impl TileMatch {
    pub fn read(parameters: &Parameters) -> Result<Self, HttpError> {
        Ok(if parameters.flag("TILED")? == Some(true) { Self::Nearest } else { Self::Exact })
    }
}

pub async fn answer(request: &Request<'_>, parameters: &Parameters, version: Version) -> Result<Reply, HttpError> {
    let mut query = MapQuery::read(request, parameters, version)?;
    let output = Output::read(parameters, parameters.required("FORMAT")?)?;

    if let Some((set, id)) = matching_tile(&query, &output, TileMatch::read(parameters)?) {
        return tile::answer(request, &set, id).await;
    }

    query.view.threads = request.tiles.threads_for_image();
    let query = Arc::new(query);
    let mut batches = layers::batches_by_lane(&query.groups);
    let top = batches.pop().unwrap_or_default();

    let mut below: Option<Image> = None;
    for batch in batches {
        let query = query.clone();
        let draw = move |cancellation| draw_groups(&query, batch.groups, output, below, &cancellation);
        below = Some(request.tiles.run(&batch.lane, draw).await?);
    }

    let draw_and_encode = move |cancellation| {
        let image = draw_groups(&query, top.groups, output, below, &cancellation)?;
        encode_on(query.view.threads, image.whole(), &output.format)
    };
    let body = request.tiles.run(&top.lane, draw_and_encode).await?;
    Ok(reply::document(output.format.media_type(), body))
}

/// Draws some of the query's groups over the image of those `below`, or else over a blank one.
fn draw_groups(
    query: &MapQuery,
    groups: Range<usize>,
    output: Output,
    below: Option<Image>,
    cancellation: &Cancellation,
) -> crate::Result<Image> {
    let mut image = below.unwrap_or_else(|| output.blank(query.view.width, query.view.height));

    for group in &query.groups[groups] {
        let omits_background = group.layers.is_some() || output.overrides_background();
        let background = omits_background.then_some(Color::CLEAR);
        let view = View { background, cancellation: cancellation.clone(), ..query.view_of(group) };
        image.overlay(&render(group.published.map(), &view)?);
    }
    Ok(image)
}

/// The tile that is the picture asked for, if there is one.
pub fn matching_tile(query: &MapQuery, output: &Output, tile_match: TileMatch) -> Option<(TileSet, TileId)> {
    let [group] = &query.groups[..] else { return None };
    if group.layers.is_some() || output.overrides_background() {
        return None;
    }

    let published = &group.published;
    let format = published.format(output.format.extension())?;
    let has_same_background = output.transparent || published.is_opaque() || format.extension() == "jpg";
    if tile_match == TileMatch::Exact && !has_same_background {
        return None;
    }

    // A client of tiles sends its screen's resolution, such as 96 DPI, and the nearest density serves it.
    let view = &query.view;
    let density = match tile_match {
        TileMatch::Exact => view.scale_factor,
        TileMatch::Nearest => view.scale_factor.round(),
    };
    if !TILE_DENSITIES.contains(&density) {
        return None;
    }

    let mut grids = (0..published.grids.len()).filter(|&grid| published.grids[grid].crs == view.crs);
    grids.find_map(|grid| {
        let set = TileSet::new(published, grid, format, density as u32);
        let id = set.grid().tile_at(view.extent)?;
        let has_tile_size = view.width == set.tile_size() && view.height == set.tile_size();
        (has_tile_size && set.contains(id)).then_some((set, id))
    })
}
