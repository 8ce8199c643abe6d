//! GetMap. A request for exactly one of a map's tiles is served from the cache.

use std::ops::Range;
use std::sync::Arc;

use super::layers::LayerGroup;
use super::query::{Document, MapQuery, Output};
use super::{Version, layers};
use crate::cache::TileSet;
use crate::encode::encode_on;
use crate::grid::TileId;
use crate::http::{HttpError, Reply, Request, reply};
use crate::map::View;
use crate::paint::Image;
use crate::paint::scene::{Blend, Group, Node};
use crate::print::{self, Page, PageSize, STANDARD_DPI, VectorFormat};
use crate::render::{record, render};
use crate::service::DEFAULT_LANE;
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
    let output = Output::read_for_map(parameters, parameters.required("FORMAT")?)?;

    if let Some((set, id)) = matching_tile(&query, &output, TileMatch::read(parameters)?) {
        return tile::answer(request, &set, id).await;
    }

    if let Some(Document::Vector(format)) = output.document {
        return as_vectors(request, query, output, format).await;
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
        match output.document {
            Some(_) => print::geotiff(&image, &query.view, STANDARD_DPI * query.view.scale_factor),
            None => encode_on(query.view.threads, image.whole(), &output.format),
        }
    };
    let body = request.tiles.run(&top.lane, draw_and_encode).await?;
    Ok(reply::document(if output.document.is_some() { "image/tiff" } else { output.format.media_type() }, body))
}

async fn as_vectors(
    request: &Request<'_>,
    mut query: MapQuery,
    output: Output,
    format: VectorFormat,
) -> Result<Reply, HttpError> {
    let dpi = (query.view.scale_factor != 1.0).then_some(STANDARD_DPI * query.view.scale_factor);
    let paper = PageSize::of(&query.view, dpi);
    query.view = print::recordable(&query.view);
    let mut page = Page::new(&query.view, paper, output.fill_color());

    for group in &query.groups {
        let view = group_view(&query, group, output);
        let published = group.published.clone();
        let draw = move |cancellation| record(published.map(), &View { cancellation, ..view });
        let nodes = request.tiles.run(group.published.lane(), draw).await?;
        page.nodes.push(Node::Group(Group { nodes, opacity: 1.0, blend: Blend::Normal }));
    }

    let body = request.tiles.run(DEFAULT_LANE, move |_| page.write(format)).await?;
    Ok(reply::document(format.media_type(), body))
}

fn group_view(query: &MapQuery, group: &LayerGroup, output: Output) -> View {
    let omits_background = group.layers.is_some() || output.overrides_background();
    View { background: omits_background.then_some(Color::CLEAR), ..query.view_of(group) }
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
        let view = View { cancellation: cancellation.clone(), ..group_view(query, group, output) };
        image.overlay(&render(group.published.map(), &view)?);
    }
    Ok(image)
}

/// The tile that is the picture asked for, if there is one.
pub fn matching_tile(query: &MapQuery, output: &Output, tile_match: TileMatch) -> Option<(TileSet, TileId)> {
    let [group] = &query.groups[..] else { return None };
    if group.layers.is_some()
        || output.overrides_background()
        || output.document.is_some()
        || !query.view.replaced_sources.is_empty()
    {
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
