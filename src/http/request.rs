//! Reading a request: its path, its headers, and the map and variables that it names.

use std::borrow::Cow;
use std::sync::Arc;

use hyper::{StatusCode, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::json;
use smallvec::SmallVec;

use super::{HttpError, Reply};
use crate::cache::TileCache;
use crate::catalog::{Catalog, Published};
use crate::error::Error;
use crate::style::expr::Variables;

/// All but the unreserved characters of RFC 3986.
const PERCENT_ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

/// The parts of a path. Those of the longest route fit with no allocation.
pub type Segments<T> = SmallVec<[T; 10]>;

pub struct Request<'a> {
    pub head: &'a hyper::http::request::Parts,
    pub body: &'a super::RequestBody,
    /// The maps as they were when the request came.
    pub catalog: Arc<Catalog>,
    pub tiles: &'a Arc<TileCache>,
}

/// Percent-encodes a name for a URL's path or query.
pub fn url_encoded(name: &str) -> impl std::fmt::Display {
    utf8_percent_encode(name, PERCENT_ENCODED)
}

impl<'a> Request<'a> {
    pub fn header(&self, name: impl header::AsHeaderName) -> Option<&'a str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    pub fn accepts_gzip(&self) -> bool {
        let quality = self.encoding_quality("gzip").or_else(|| self.encoding_quality("*"));
        quality.is_some_and(|quality| quality > 0.0)
    }

    /// The `q` that `Accept-Encoding` gives an encoding, or `None` if it does not list the encoding.
    fn encoding_quality(&self, encoding: &str) -> Option<f32> {
        let listed = self.header(header::ACCEPT_ENCODING)?.split(',');
        let mut entries = listed.map(|entry| entry.split_once(';').unwrap_or((entry, "")));
        let (_, parameter) = entries.find(|(name, _)| name.trim().eq_ignore_ascii_case(encoding))?;

        let quality = parameter.split_once('=').and_then(|(_, quality)| quality.trim().parse().ok());
        Some(quality.unwrap_or(1.0))
    }

    /// Whether `If-None-Match` lists this entity tag, strong or weak.
    pub fn has_cached(&self, etag: &[u8]) -> bool {
        let Some(list) = self.header(header::IF_NONE_MATCH) else { return false };
        let mut cached = list.split(',').map(|cached| cached.trim().trim_start_matches("W/"));
        cached.any(|cached| cached == "*" || cached.as_bytes() == etag)
    }

    /// The error as OGC API has it. What is left of the request's body is dropped first.
    pub async fn refuse_in_json(&self, error: HttpError) -> Reply {
        // A client that waits for "100 Continue" has sent no body, and reading would ask it to.
        if self.header(header::EXPECT).is_none() {
            self.body.discard().await;
        }
        let code = if error.status == StatusCode::NOT_FOUND { "NotFound" } else { error.code };
        error.with_body("application/json", json!({ "code": code, "description": error.message }).to_string())
    }

    /// The decoded parts of the path.
    pub fn segments(&self) -> Segments<Cow<'a, str>> {
        let segments = self.head.uri.path().split('/').filter(|segment| !segment.is_empty());
        segments.map(|segment| percent_decode_str(segment).decode_utf8_lossy()).collect()
    }

    /// `None` unless the request sets one of the map's variables.
    pub fn variables(&self, published: &Published) -> Result<Option<Arc<Variables>>, HttpError> {
        let Some(query) = self.head.uri.query() else { return Ok(None) };
        published.variables_from(query).map_err(|error| HttpError::bad_request(error.message()))
    }

    pub fn map(&self, name: &str) -> Result<&Arc<Published>, HttpError> {
        self.catalog.find(name).ok_or_else(|| {
            let names = self.catalog.maps.iter().map(|published| published.name.as_str());
            let error = Error::new(format!("there is no map \"{name}\"")).suggest(name, names);
            HttpError::not_found(error.to_string())
        })
    }
}
