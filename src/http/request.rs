//! Reading a request: its path, its parameters, and the address that the client used.

use std::borrow::Cow;
use std::sync::Arc;

use hyper::header;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use smallvec::SmallVec;

use super::HttpError;
use crate::cache::TileCache;
use crate::catalog::{Catalog, Published};
use crate::error::Error;
use crate::style::expr::Variables;

const IN_SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub struct Request<'a> {
    pub head: &'a hyper::http::request::Parts,
    /// The maps as they were when the request came.
    pub catalog: Arc<Catalog>,
    pub tiles: &'a Arc<TileCache>,
}

/// A name as a part of a URL.
pub fn url_encoded(name: &str) -> impl std::fmt::Display {
    utf8_percent_encode(name, IN_SEGMENT)
}

impl<'a> Request<'a> {
    pub fn header(&self, name: impl header::AsHeaderName) -> Option<&'a str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    pub fn accepts_gzip(&self) -> bool {
        let weight = |wanted: &str| {
            let offers = self
                .header(header::ACCEPT_ENCODING)?
                .split(',')
                .map(|offer| offer.split_once(';').unwrap_or((offer, "")));
            let (_, weight) = offers.into_iter().find(|offer| offer.0.trim().eq_ignore_ascii_case(wanted))?;
            Some(weight.split_once('=').and_then(|(_, weight)| weight.trim().parse().ok()).unwrap_or(1.0))
        };
        weight("gzip").or_else(|| weight("*")).is_some_and(|weight: f32| weight > 0.0)
    }

    /// Whether `If-None-Match` lists this entity tag, strong or weak.
    pub fn has_cached(&self, tag: &[u8]) -> bool {
        let Some(tags) = self.header(header::IF_NONE_MATCH) else { return false };
        tags.split(',')
            .map(|known| known.trim().trim_start_matches("W/"))
            .any(|known| known == "*" || known.as_bytes() == tag)
    }

    /// The decoded parts of the path.
    pub fn segments(&self) -> SmallVec<[Cow<'a, str>; 10]> {
        let segments = self.head.uri.path().split('/').filter(|segment| !segment.is_empty());
        segments.map(|segment| percent_decode_str(segment).decode_utf8_lossy()).collect()
    }

    /// The server's URL as this client knows it, with no slash at the end.
    pub fn base_url(&self) -> String {
        if let Some(url) = &self.catalog.config.server.public_url {
            return url.trim_end_matches('/').to_owned();
        }
        // Of a chain of proxies, the first is the one that the client spoke to.
        let first = |name: &str| self.header(name).and_then(|list| list.split(',').next()).map(str::trim);
        let forwarded = |key: &str| {
            let mut pairs = first("forwarded")?.split(';').filter_map(|pair| pair.trim().split_once('='));
            pairs.find(|pair| pair.0.eq_ignore_ascii_case(key)).map(|pair| pair.1.trim_matches('"'))
        };
        let plain = |text: &&str, marks: &str| {
            !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
        };
        let secure = forwarded("proto")
            .or(first("x-forwarded-proto"))
            .is_some_and(|scheme| scheme.eq_ignore_ascii_case("https"));
        let hosts = [forwarded("host"), first("x-forwarded-host"), first("host")];
        let host = hosts.into_iter().flatten().find(|host| plain(host, "-._:[]")).unwrap_or("localhost");
        let has_port = host.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']'));
        let port = first("x-forwarded-port").and_then(|port| port.parse::<u16>().ok());
        let port =
            port.filter(|&port| !has_port && port != if secure { 443 } else { 80 }).map(|port| format!(":{port}"));
        let prefix = first("x-forwarded-prefix").or(first("x-script-name")).filter(|prefix| plain(prefix, "-._~/%"));
        let url = format!(
            "{}://{host}{}/{}",
            if secure { "https" } else { "http" },
            port.unwrap_or_default(),
            prefix.unwrap_or("").trim_matches('/')
        );
        url.trim_end_matches('/').to_owned()
    }

    /// `None` unless the request sets one of the map's variables.
    pub fn variables(&self, published: &Published) -> Result<Option<Arc<Variables>>, HttpError> {
        let Some(query) = self.head.uri.query() else { return Ok(None) };
        published.variables_from(query).map_err(|error| HttpError::new(hyper::StatusCode::BAD_REQUEST, error.message()))
    }

    pub fn map(&self, name: &str) -> Result<&Arc<Published>, HttpError> {
        self.catalog.find(name).ok_or_else(|| {
            let names = self.catalog.maps.iter().map(|published| published.name.as_str());
            HttpError::not_found(Error::new(format!("there is no map \"{name}\"")).suggest(name, names).to_string())
        })
    }
}
