//! Building replies, and refusals that each protocol can word in its own way.

use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::Full;
use hyper::StatusCode;
use hyper::header::{self, HeaderName, HeaderValue};

use super::{Audience, Request};
use crate::cache::{Served, TileSet};
use crate::encode::Format;
use crate::error::log_limit::LogLimit;
use crate::error::{Error, Kind};
use crate::file::gzip;
use crate::grid::TileId;

pub type Reply = hyper::Response<Full<Bytes>>;

/// How long clients may keep a tile, unless the configuration says.
const MAX_AGE: Duration = Duration::from_secs(300);
const X_CACHE: HeaderName = HeaderName::from_static("x-cache");

/// Why a request is not answered.
#[derive(Debug)]
pub struct HttpError {
    pub status: StatusCode,
    pub message: String,
    /// For the OGC's protocols: the exception's code, and the parameter at fault.
    pub code: &'static str,
    pub parameter: Option<&'static str>,
}

impl HttpError {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), code: "NoApplicableCode", parameter: None }
    }

    /// The message follows the parameter's name.
    pub fn parameter(code: &'static str, name: &'static str, message: impl std::fmt::Display) -> Self {
        Self { code, parameter: Some(name), ..Self::new(StatusCode::BAD_REQUEST, format!("{name} {message}")) }
    }

    pub fn invalid(name: &'static str, message: impl std::fmt::Display) -> Self {
        Self::parameter("InvalidParameterValue", name, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    pub fn into_text(self) -> Reply {
        self.with_body("text/plain; charset=utf-8", format!("{}\n", self.message))
    }

    pub fn with_body(&self, media_type: &'static str, body: impl Into<Bytes>) -> Reply {
        let mut reply = document(media_type, body);
        *reply.status_mut() = self.status;
        reply.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            reply.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("2"));
        }
        reply
    }
}

/// Logs the error. A visitor is told only what kind of failure it is, as its message may name a file, an address or SQL.
impl From<Error> for HttpError {
    fn from(error: Error) -> Self {
        static LOG_LIMIT: LogLimit = LogLimit::new();
        if LOG_LIMIT.admits(error.message(), Instant::now()) {
            tracing::error!("a request has failed: {}", error.message());
        }

        let status = match error.kind() {
            Kind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Kind::Invalid => StatusCode::INTERNAL_SERVER_ERROR,
        };
        match Audience::current() {
            Audience::Operator => Self::new(status, error.message()),
            Audience::Visitor => Self::new(status, summary(&error)),
        }
    }
}

/// What kind of failure it is, in fixed words.
fn summary(error: &Error) -> &'static str {
    let says = |words: &str| error.message().contains(words);
    match error.kind() {
        Kind::Invalid => "the map cannot be drawn or read; the server's log says why",
        Kind::Unavailable if says("server is busy") => "the server is busy; try again shortly",
        Kind::Unavailable if says("took longer") || says("statement timeout") => "the request ran into a timeout",
        Kind::Unavailable => "the map's data is unavailable for the moment; try again shortly",
    }
}

/// A reply that a client should ask for anew each time.
pub fn document(media_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Reply::new(Full::new(body.into()));
    let headers = reply.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    reply
}

pub fn json(value: &serde_json::Value) -> Reply {
    document("application/json", value.to_string())
}

pub fn preflight() -> Reply {
    let mut reply = Reply::default();
    *reply.status_mut() = StatusCode::NO_CONTENT;
    let headers = reply.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static("GET, HEAD, POST, OPTIONS"));
    // The wildcard stands for every header but Authorization.
    headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("Authorization, *"));
    headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("86400"));
    reply
}

/// A tile, for any protocol.
pub async fn tile(request: &Request<'_>, set: &TileSet, id: TileId) -> Result<Reply, HttpError> {
    if !set.contains(id) {
        let (first, last) = set.zooms().into_inner();
        return Err(HttpError::not_found(format!(
            "the tile {id} is outside the grid, or the map's levels {first} to {last}"
        )));
    }
    let varied = request.variables(&set.published)?.map(|variables| set.with_variables(variables));
    let (tile, served) = request.tiles.get(varied.as_ref().unwrap_or(set), id).await?;
    let is_vector = set.format == Format::Pbf;
    if tile.body.is_empty() && !is_vector {
        return Err(HttpError::not_found(format!("the archive has no tile {id}")));
    }
    #[cfg(target_os = "linux")]
    super::popular::note(&tile.body);
    let mut reply = Reply::default();
    reply.headers_mut().reserve(8);
    if request.has_cached(&tile.tag) {
        *reply.status_mut() = StatusCode::NOT_MODIFIED;
    } else if is_vector {
        reply = negotiated(request, tile.body.clone())?;
    } else {
        *reply.body_mut() = Full::new(tile.body.clone());
    }
    let left = set.ttl(id.z).map(|ttl| ttl.saturating_sub(tile.age()));
    let lifetime = match (served, set.published.settings.tiles.max_age.map(|age| age.0), left) {
        (Served::Stale, ..) => Some(HeaderValue::from_static("no-cache")),
        (_, None, None) => Some(HeaderValue::from_static("max-age=300")),
        (_, most, left) => {
            format!("max-age={}", most.unwrap_or(MAX_AGE).min(left.unwrap_or(Duration::MAX)).as_secs()).try_into().ok()
        }
    };
    // A vector tile is sent packed or not, and so its tag is a weak one.
    let tag = HeaderValue::from_maybe_shared(if is_vector { [b"W/", &tile.tag[..]].concat().into() } else { tile.tag });
    let headers = reply.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(set.format.media_type()));
    if is_vector {
        headers.insert(header::VARY, HeaderValue::from_static("Accept-Encoding"));
    }
    headers.insert(X_CACHE, HeaderValue::from_static(["HIT", "MISS", "STALE"][served as usize]));
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("X-Cache"));
    headers.extend(
        lifetime.map(|it| (header::CACHE_CONTROL, it)).into_iter().chain(tag.ok().map(|it| (header::ETAG, it))),
    );
    Ok(reply)
}

/// A vector tile is kept in gzip, and unpacked for a client that does not take that.
fn negotiated(request: &Request<'_>, body: Bytes) -> Result<Reply, HttpError> {
    let mut reply = Reply::default();
    if body.is_empty() {
        *reply.status_mut() = StatusCode::NO_CONTENT;
    } else if request.accepts_gzip() && gzip::is_packed(&body) {
        reply.headers_mut().insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        *reply.body_mut() = Full::new(body);
    } else {
        *reply.body_mut() = Full::from(gzip::unpack(&body).ok_or_else(|| Error::new("the tile is damaged"))?);
    }
    Ok(reply)
}
