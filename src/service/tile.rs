//! The reply with a tile from the cache, which is the same in every protocol.

use std::time::Duration;

use bytes::Bytes;
use hyper::StatusCode;
use hyper::header::{self, HeaderName, HeaderValue};

use crate::cache::{Served, TileSet};
use crate::encode::Format;
use crate::error::Error;
use crate::file::gzip;
use crate::grid::TileId;
use crate::http::{HttpError, Reply, Request};

/// How long clients may keep a tile, unless the configuration says.
const DEFAULT_MAX_AGE: Duration = Duration::from_secs(300);
/// The same as a header, which saves most replies from formatting it.
const DEFAULT_CACHE_CONTROL: HeaderValue = HeaderValue::from_static("max-age=300");

const X_CACHE: HeaderName = HeaderName::from_static("x-cache");
/// Room for all the headers of a tile.
const HEADER_CAPACITY: usize = 8;

pub async fn answer(request: &Request<'_>, set: &TileSet, id: TileId) -> Result<Reply, HttpError> {
    if !set.contains(id) {
        let (first, last) = set.zooms().into_inner();
        let message = format!("the tile {id} is outside the grid, or the map's levels {first} to {last}");
        return Err(HttpError::not_found(message));
    }

    let with_variables = request.variables(&set.published)?.map(|variables| set.with_variables(variables));
    let (tile, served) = request.tiles.get(with_variables.as_ref().unwrap_or(set), id).await?;
    let is_vector = set.format == Format::Pbf;
    if tile.body.is_empty() && !is_vector {
        return Err(HttpError::not_found(format!("the archive has no tile {id}")));
    }

    let mut reply = Reply::default();
    reply.headers_mut().reserve(HEADER_CAPACITY);
    if request.has_cached(&tile.tag) {
        *reply.status_mut() = StatusCode::NOT_MODIFIED;
    } else if is_vector {
        set_vector_body(&mut reply, request, tile.body.clone())?;
    } else {
        *reply.body_mut() = tile.body.clone().into();
    }

    let headers = reply.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(set.format.media_type()));
    if is_vector {
        headers.insert(header::VARY, HeaderValue::from_static("Accept-Encoding"));
    }
    headers.insert(X_CACHE, x_cache(served));
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("X-Cache"));

    let time_to_live = set.ttl(id.z).map(|ttl| ttl.saturating_sub(tile.age()));
    if let Some(cache_control) = cache_control(set, served, time_to_live) {
        headers.insert(header::CACHE_CONTROL, cache_control);
    }

    // A vector tile is sent with or without gzip, so its entity tag is a weak one.
    let etag = if is_vector { [b"W/", &tile.tag[..]].concat().into() } else { tile.tag };
    if let Ok(etag) = HeaderValue::from_maybe_shared(etag) {
        headers.insert(header::ETAG, etag);
    }
    Ok(reply)
}

/// A vector tile is cached in gzip, and decompressed for a client that does not accept that.
fn set_vector_body(reply: &mut Reply, request: &Request<'_>, body: Bytes) -> Result<(), HttpError> {
    if body.is_empty() {
        *reply.status_mut() = StatusCode::NO_CONTENT;
    } else if request.accepts_gzip() && gzip::is_packed(&body) {
        reply.headers_mut().insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        *reply.body_mut() = body.into();
    } else {
        let decompressed = gzip::unpack(&body).ok_or_else(|| Error::new("the tile is damaged"))?;
        *reply.body_mut() = decompressed.into();
    }
    Ok(())
}

fn x_cache(served: Served) -> HeaderValue {
    HeaderValue::from_static(match served {
        Served::Hit => "HIT",
        Served::Miss => "MISS",
        Served::Stale => "STALE",
    })
}

/// A client may keep a tile for the map's `max_age`, but not beyond the time when the tile goes stale.
fn cache_control(set: &TileSet, served: Served, time_to_live: Option<Duration>) -> Option<HeaderValue> {
    if matches!(served, Served::Stale) {
        return Some(HeaderValue::from_static("no-cache"));
    }

    let configured = set.published.settings.tiles.max_age.map(|age| age.0);
    let expects_edits = || set.published.style().is_some_and(|style| style.changes.expect_edits());
    let configured = configured.or_else(|| expects_edits().then_some(Duration::ZERO));
    if configured.is_none() && time_to_live.is_none() {
        return Some(DEFAULT_CACHE_CONTROL);
    }

    let max_age = configured.unwrap_or(DEFAULT_MAX_AGE).min(time_to_live.unwrap_or(Duration::MAX));
    format!("max-age={}", max_age.as_secs()).try_into().ok()
}
