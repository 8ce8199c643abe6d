//! The protocols: a file or folder for each turns a request into a tile, an image or a document.

mod crs_uri;
mod feature_info;
mod metrics;
mod mod_tile;
mod ogcapi;
mod parameters;
mod streaming;
mod tile;
mod tilejson;
mod tms;
mod transfer;
mod variables;
mod viewer;
mod wfs;
mod wms;
mod wmts;
mod xml_name;
mod xyz;

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode};
use tokio::task::block_in_place;

use crate::cache::TileCache;
use crate::catalog::Watched;
use crate::http::request::Segments;
use crate::http::routes::{OgcApiRoute, Route, TileAction, TileMap, TilePath};
use crate::http::{Audience, Handler, HttpError, Reply, Request, RequestBody, reply};

/// How long a request waits for edited data to be loaded.
const RELOAD_TIMEOUT: Duration = Duration::from_secs(5);
const RELOAD_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The render threads for work that reads no database.
const DEFAULT_LANE: &str = "";

/// What every request is answered from.
pub struct App {
    pub catalog: Arc<Watched>,
    pub tiles: Arc<TileCache>,
}

impl Handler for App {
    async fn answer(&self, head: hyper::http::request::Parts, body: RequestBody) -> Reply {
        let started = Instant::now();

        let mut reply = self.answer_with_retry(&head, &body, started).await;
        reply.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));

        self.tiles.metrics.request_seconds.record(started.elapsed());
        reply
    }

    fn is_storing(&self) -> bool {
        self.tiles.is_storing()
    }
}

impl App {
    /// A request that fails because a data file is being edited is tried again once the file is reloaded.
    async fn answer_with_retry(
        &self,
        head: &hyper::http::request::Parts,
        body: &RequestBody,
        started: Instant,
    ) -> Reply {
        let has_timed_out = || started.elapsed() >= RELOAD_TIMEOUT;

        loop {
            let request = Request { head, body, catalog: self.catalog.current(), tiles: &self.tiles };
            let result = Audience::of(&request).scope(dispatch(&request, &self.catalog)).await;
            let reply = result.unwrap_or_else(HttpError::into_text);

            let may_succeed_after_reload =
                reply.status().is_server_error() && request.catalog.maps.iter().any(|map| map.has_changed_data());
            let may_have_written = body.is_spent() || head.method == Method::DELETE;
            if !may_succeed_after_reload || may_have_written {
                return reply;
            }

            while Arc::ptr_eq(&request.catalog, &self.catalog.current()) && !has_timed_out() {
                tokio::time::sleep(RELOAD_POLL_INTERVAL).await;
            }
            if has_timed_out() {
                return reply;
            }
        }
    }
}

async fn method_not_allowed(request: &Request<'_>, route: Option<Route<'_>>, allowed: &'static str) -> Reply {
    let mut error = HttpError::new(StatusCode::METHOD_NOT_ALLOWED, format!("the methods here are {allowed}"));
    let mut reply = if let Some(Route::OgcApi(OgcApiRoute::Items(_) | OgcApiRoute::Item(..))) = route {
        error.message += "; only a layer that is `editable` takes edits";
        request.refuse_in_json(error).await
    } else {
        error.into_text()
    };
    reply.headers_mut().insert(header::ALLOW, HeaderValue::from_static(allowed));
    reply
}

async fn dispatch(request: &Request<'_>, catalog: &Arc<Watched>) -> Result<Reply, HttpError> {
    let segments = request.segments();
    let path: Segments<&str> = segments.iter().map(|segment| &**segment).collect();
    let route = Route::find(&request.catalog, &path);
    let methods = route.unwrap_or(Route::Health).methods(&request.catalog);
    if request.head.method == Method::OPTIONS {
        return Ok(reply::preflight(methods));
    }
    if !methods.split(", ").any(|method| request.head.method == method) {
        return Ok(Box::pin(method_not_allowed(request, route, methods)).await);
    }
    let Some(route) = route else {
        return Err(HttpError::not_found("there is nothing at this address"));
    };

    // Large futures are boxed, which keeps the future of a plain tile request small.
    match route {
        Route::Tile(map, path, action) => answer_tile(request, map, path, action).await,
        Route::TileJson(file) => block_in_place(|| tilejson::describe(request, file)),
        Route::TileLayer(published) => block_in_place(|| mod_tile::tile_layer(request, published)),
        Route::Tms(route) => Ok(Box::pin(tms::answer(request, route)).await),
        Route::Wms => Ok(Box::pin(wms::answer(request)).await),
        Route::Wmts(route) => Ok(Box::pin(wmts::answer(request, route)).await),
        Route::OgcApi(route) => Ok(Box::pin(ogcapi::answer(request, catalog, route)).await),
        Route::Wfs => Ok(Box::pin(wfs::answer(request)).await),
        Route::Transfer(route) => Ok(Box::pin(transfer::answer(request, catalog, route)).await),
        Route::ViewerFile(name) => viewer::file(request, name),
        Route::Maps => Ok(block_in_place(|| viewer::maps(request))),
        Route::Health => Ok(reply::text("ok\n")),
        Route::Metrics => Ok(metrics::page(request)),
    }
}

async fn answer_tile(
    request: &Request<'_>,
    map: TileMap<'_>,
    path: TilePath<'_>,
    action: TileAction,
) -> Result<Reply, HttpError> {
    let (set, id) = match map {
        TileMap::Named(name) => xyz::locate(request, name, path, xyz::STANDARD_DENSITY)?,
        TileMap::AtUri(published) => xyz::locate(request, &published.name, path, mod_tile::density(published))?,
    };

    // A tile outside the set gets the same error for every action.
    match action {
        TileAction::Status if set.contains(id) => Box::pin(mod_tile::status(request, &set, id)).await,
        TileAction::Dirty if set.contains(id) => block_in_place(|| mod_tile::dirty(request, &set, id)),
        _ => tile::answer(request, &set, id).await,
    }
}
