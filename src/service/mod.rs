//! The protocols: a file or folder for each turns a request into a tile, an image or a document.

mod feature_info;
mod metrics;
mod mod_tile;
mod parameters;
mod tilejson;
mod tms;
mod variables;
mod viewer;
mod wms;
mod wmts;
mod xml;
mod xml_name;
mod xyz;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode};
use tokio::task::block_in_place;

use crate::cache::TileCache;
use crate::catalog::Watched;
use crate::http::routes::{Route, TileAction, TileMap};
use crate::http::{Audience, Handler, HttpError, Reply, Request, reply};

/// How long a request waits for edited data to be loaded.
const RELOAD_PATIENCE: Duration = Duration::from_secs(5);

/// What every request is answered from.
pub struct App {
    pub catalog: Arc<Watched>,
    pub tiles: Arc<TileCache>,
}

impl Handler for App {
    fn tiles(&self) -> &Arc<TileCache> {
        &self.tiles
    }

    async fn answer(&self, head: hyper::http::request::Parts) -> Reply {
        let started = Instant::now();
        let mut reply = match head.method {
            Method::GET | Method::HEAD => self.persist(&head, started).await,
            Method::POST if head.uri.path().ends_with("/dirty") => self.persist(&head, started).await,
            Method::OPTIONS => reply::preflight(),
            _ => {
                let mut reply =
                    HttpError::new(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are served").into_text();
                reply.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD, OPTIONS"));
                reply
            }
        };
        reply.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        self.tiles.metrics.request_seconds.record(started.elapsed());
        reply
    }
}

impl App {
    /// A request that fails because a data file is being edited is tried again with the edited file.
    async fn persist(&self, head: &hyper::http::request::Parts, started: Instant) -> Reply {
        loop {
            let request = Request { head, catalog: self.catalog.current(), tiles: &self.tiles };
            let reply = Audience::of(&request).scope(dispatch(&request)).await.unwrap_or_else(HttpError::into_text);
            if !reply.status().is_server_error() || !request.catalog.maps.iter().any(|map| map.has_changed_data()) {
                return reply;
            }
            while Arc::ptr_eq(&request.catalog, &self.catalog.current()) && started.elapsed() < RELOAD_PATIENCE {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            if started.elapsed() >= RELOAD_PATIENCE {
                return reply;
            }
        }
    }
}

async fn dispatch(request: &Request<'_>) -> Result<Reply, HttpError> {
    let segments = request.segments();
    let path: smallvec::SmallVec<[&str; 10]> = segments.iter().map(|segment| &**segment).collect();
    let route = Route::behind_proxy(&request.catalog, &path);
    match route.ok_or_else(|| HttpError::not_found("there is nothing at this address"))? {
        Route::Tile(map, tile, action) => {
            let (set, id) = match map {
                TileMap::Named(name) => xyz::locate(request, name, tile, 1)?,
                TileMap::AtUri(published) => xyz::locate(request, &published.name, tile, mod_tile::density(published))?,
            };
            match action {
                TileAction::Status if set.contains(id) => Box::pin(mod_tile::status(request, &set, id)).await,
                TileAction::Dirty if set.contains(id) => block_in_place(|| mod_tile::dirty(request, &set, id)),
                _ => reply::tile(request, &set, id).await,
            }
        }
        Route::TileJson(file) => block_in_place(|| tilejson::describe(request, file)),
        Route::TileLayer(published) => block_in_place(|| mod_tile::tile_layer(request, published)),
        Route::Tms(rest) => Ok(Box::pin(tms::answer(request, rest)).await),
        Route::Wms => Ok(Box::pin(wms::answer(request)).await),
        Route::Wmts(rest) => Ok(Box::pin(wmts::answer(request, rest)).await),
        Route::ViewerFile(name) => viewer::file(request, name),
        Route::Maps => Ok(block_in_place(|| viewer::maps(request))),
        Route::Health => Ok(reply::document("text/plain; charset=utf-8", "ok\n")),
        Route::Metrics => Ok(metrics::page(request)),
    }
}
