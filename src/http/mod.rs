//! The HTTP server: a file or folder for each protocol turns a request into a tile or an image.

mod features;
mod listen;
mod parameters;
mod reply;
mod request;
mod tilejson;
mod tms;
mod viewer;
mod wms;
mod wmts;
mod xml;
mod xyz;

use std::sync::Arc;

use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode};
use tokio::task::block_in_place;

pub use listen::serve;

use crate::tiles::{Catalog, Tiles};
use reply::{Refusal, Reply};
use request::Request;

/// What every request is answered from.
pub struct App {
    pub catalog: Arc<Catalog>,
    pub tiles: Arc<Tiles>,
}

impl App {
    async fn answer(&self, head: hyper::http::request::Parts) -> Reply {
        let request = Request { head: &head, catalog: self.catalog.clone(), tiles: &self.tiles };
        let mut reply = match head.method {
            Method::GET | Method::HEAD => route(&request).await.unwrap_or_else(Refusal::into_text),
            Method::OPTIONS => reply::preflight(),
            _ => {
                let mut reply =
                    Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are served").into_text();
                reply.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD, OPTIONS"));
                reply
            }
        };
        reply.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        reply
    }
}

async fn route(request: &Request<'_>) -> Result<Reply, Refusal> {
    let segments = request.segments();
    let segments: smallvec::SmallVec<[&str; 10]> = segments.iter().map(|segment| &**segment).collect();
    match segments[..] {
        ["tiles", map, z, x, file] => xyz::tile(request, map, z, x, file).await,
        ["tiles", file] => block_in_place(|| tilejson::describe(request, file)),
        ["tms", ref rest @ ..] => Ok(tms::answer(request, rest).await),
        ["wms"] => Ok(wms::answer(request).await),
        ["wmts", ref rest @ ..] => Ok(wmts::answer(request, rest).await),
        [] => viewer::file(request, "index.html"),
        ["viewer", name] => viewer::file(request, name),
        ["maps.json"] => Ok(block_in_place(|| viewer::maps(request))),
        ["health"] => Ok(reply::document("text/plain; charset=utf-8", "ok\n")),
        _ => Err(Refusal::not_found("there is nothing at this address")),
    }
}
