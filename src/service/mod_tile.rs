//! What mod_tile's users rely on: a map at a `uri` of its own with `tile-layer.json`, and `/status` and `/dirty` after
//! a tile's address.

use std::time::{Duration, UNIX_EPOCH};

use hyper::StatusCode;

use super::variables::VariableQuery;
use super::xyz;
use crate::archive::has_extension;
use crate::cache::TileSet;
use crate::catalog::Published;
use crate::grid::{Selection, TileId};
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, audience, reply};

/// Milliseconds since 1970, to a time in the year 8307. `httpdate` panics on a year after 9999.
const LATEST_DATE_MILLIS: u64 = 200_000_000_000_000;

/// The pixel density of a map's tiles at its `uri`.
pub fn density(published: &Published) -> u32 {
    published.settings.uri_scale.map_or(xyz::STANDARD_DENSITY, |scale| scale.0)
}

/// `{uri}tile-layer.json`: TileJSON for the tiles at the map's `uri`.
pub fn tile_layer(request: &Request<'_>, published: &Published) -> Result<Reply, HttpError> {
    let extension = extension_at_uri(request, published);
    let set = xyz::tile_set(request, &published.name, extension, density(published))?;

    let uri = published.settings.uri.as_deref().unwrap_or_default();
    let segments = uri.split('/').filter(|segment| !segment.is_empty());
    let path: String = segments.map(|segment| format!("/{}", url_encoded(segment))).collect();
    let query = VariableQuery::for_map(request, &set.published)?.suffix();

    let mut document = set.describe()?;
    document["tiles"] = vec![format!("{}{path}/{{z}}/{{x}}/{{y}}.{extension}{query}", request.base_url())].into();
    Ok(reply::json(&document))
}

/// In a `renderd.conf`, the one format that a map has is that of its `TYPE`.
fn extension_at_uri(request: &Request<'_>, published: &Published) -> &'static str {
    let is_renderd = request.catalog.config.path.as_ref().is_some_and(|path| has_extension(path, "conf"));
    let tiles = &published.settings.tiles;
    match tiles.jpeg.or(tiles.webp) {
        Some(format) if is_renderd => format.0.extension(),
        _ => published.extension(),
    }
}

/// `/status`: whether the tile is fresh, and when it was drawn.
pub async fn status(request: &Request<'_>, set: &TileSet, id: TileId) -> Result<Reply, HttpError> {
    let text = match request.tiles.cached(set, id).await? {
        Some(tile) => {
            let state = if tile.is_fresh(set.ttl(id.z)) { "clean" } else { "due to be rendered" };
            let drawn = UNIX_EPOCH + Duration::from_millis(tile.drawn.min(LATEST_DATE_MILLIS));
            format!("Tile is {state}. Last rendered at {}.\n", httpdate::fmt_http_date(drawn))
        }
        None => "Tile is due to be rendered. It is not in the cache.\n".to_owned(),
    };
    Ok(reply::text(text))
}

/// `/dirty`: expires the tile and has it drawn anew.
pub fn dirty(request: &Request<'_>, set: &TileSet, id: TileId) -> Result<Reply, HttpError> {
    authorize(request)?;
    if set.published.archive().is_some() {
        return Err(HttpError::bad_request("the tiles of an archive cannot be drawn anew"));
    }

    let place = Selection::Tiles(vec![id]).place(set.grid());
    request.tiles.expire(&request.catalog, &set.published.name, place)?;
    request.tiles.refresh(set, set.metatile(id));
    Ok(reply::text("Tile submitted for rendering\n"))
}

fn authorize(request: &Request<'_>) -> Result<(), HttpError> {
    let message = match request.catalog.config.server.token.as_deref() {
        None | Some("") => "this needs a token in [server] of the configuration",
        Some(_) if audience::has_token(request) => return Ok(()),
        Some(_) => "send the server's token as \"Authorization: Bearer …\" or ?token=…",
    };
    Err(HttpError::new(StatusCode::FORBIDDEN, message))
}
