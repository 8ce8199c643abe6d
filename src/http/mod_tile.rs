//! What mod_tile's users rely on: a map at a `uri` of its own, and `/status` and `/dirty` after a tile's address.

use hyper::{StatusCode, header};

use super::{Refusal, Reply, Request, reply, xyz};
use crate::grid::TileId;
use crate::seed::{Selection, expire};
use crate::tiles::TileSet;

const TEXT: &str = "text/plain; charset=utf-8";

/// `None` if the path is not that of a tile.
pub fn locate(request: &Request<'_>, segments: &[&str]) -> Option<Result<(TileSet, TileId), Refusal>> {
    let [prefix @ .., z, x, file] = segments else { return None };
    let is_at = |uri: &String| uri.split('/').filter(|part| !part.is_empty()).eq(prefix.iter().copied());
    let mut maps = request
        .catalog
        .maps
        .iter()
        .filter(|_| z.starts_with(|first: char| first.is_ascii_digit()) && file.contains('.'));
    match (maps.find(|published| published.settings.uri.as_ref().is_some_and(is_at)), prefix) {
        (Some(published), _) => {
            Some(xyz::locate(request, &published.name, [z, x, file], published.settings.uri_scale.map_or(1, |it| it.0)))
        }
        (None, ["tiles", map]) => Some(xyz::locate(request, map, [z, x, file], 1)),
        _ => None,
    }
}

pub async fn status(request: &Request<'_>, set: &TileSet, id: TileId) -> Result<Reply, Refusal> {
    let text = match request.tiles.cached(set, id).await? {
        Some(tile) => {
            let state = if tile.is_fresh(set.ttl(id.z)) { "clean" } else { "due to be rendered" };
            let drawn = std::time::UNIX_EPOCH + std::time::Duration::from_millis(tile.drawn.min(200_000_000_000_000));
            format!("Tile is {state}. Last rendered at {}.\n", httpdate::fmt_http_date(drawn))
        }
        None => "Tile is due to be rendered. It is not in the cache.\n".to_owned(),
    };
    Ok(reply::document(TEXT, text))
}

pub fn dirty(request: &Request<'_>, set: &TileSet, id: TileId) -> Result<Reply, Refusal> {
    authorize(request)?;
    if set.published.archive.is_some() {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "the tiles of an archive cannot be drawn anew"));
    }
    if let Some(store) = &request.tiles.store.store {
        expire(&**store, &set.published.name, &set.published.grids, set.grid(), &Selection::Tiles(vec![id]))?;
        request.tiles.store.latest_generation();
    }
    request.tiles.make_dirty(set, id);
    Ok(reply::document(TEXT, "Tile submitted for rendering\n"))
}

fn authorize(request: &Request<'_>) -> Result<(), Refusal> {
    let Some(token) = request.catalog.config.server.token.as_ref().filter(|token| !token.is_empty()) else {
        return Err(Refusal::new(StatusCode::FORBIDDEN, "this needs a token in [server] of the configuration"));
    };
    let in_query =
        || form_urlencoded::parse(request.head.uri.query()?.as_bytes()).find(|pair| pair.0 == "token").map(|it| it.1);
    let given = request.header(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer ")).map(Into::into);
    // The time that this takes does not tell how much of the token was right.
    let differs = |given: &str| {
        given.bytes().zip(token.bytes()).fold(given.len() ^ token.len(), |all, (a, b)| all | usize::from(a ^ b))
    };
    match given.or_else(in_query) {
        Some(given) if std::hint::black_box(differs(&given)) == 0 => Ok(()),
        _ => Err(Refusal::new(
            StatusCode::FORBIDDEN,
            "send the server's token as \"Authorization: Bearer …\" or ?token=…",
        )),
    }
}
