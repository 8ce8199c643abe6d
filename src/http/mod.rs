//! The HTTP server: a file or folder for each protocol turns a request into a tile or an image.

mod audience;
mod features;
mod linger;
mod listen;
mod metrics;
mod mod_tile;
mod parameters;
#[cfg(target_os = "linux")]
mod popular;
mod reply;
mod request;
mod routes;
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

pub use listen::serve;

use crate::tiles::{Tiles, Watched};
use audience::Audience;
use reply::{Refusal, Reply};
use request::Request;

/// How long a request waits for edited data to be loaded.
const RELOAD_PATIENCE: Duration = Duration::from_secs(5);

/// What every request is answered from.
pub struct App {
    pub catalog: Arc<Watched>,
    pub tiles: Arc<Tiles>,
}

impl App {
    pub async fn answer(&self, head: hyper::http::request::Parts) -> Reply {
        let started = Instant::now();
        let mut reply = match head.method {
            Method::GET | Method::HEAD => self.persist(&head, started).await,
            Method::POST if head.uri.path().ends_with("/dirty") => self.persist(&head, started).await,
            Method::OPTIONS => reply::preflight(),
            _ => {
                let mut reply =
                    Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are served").into_text();
                reply.headers_mut().insert(header::ALLOW, HeaderValue::from_static("GET, HEAD, OPTIONS"));
                reply
            }
        };
        reply.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        self.tiles.tally.request_seconds.record(started.elapsed());
        reply
    }

    /// A request that fails because a data file is being edited is tried again with the edited file.
    async fn persist(&self, head: &hyper::http::request::Parts, started: Instant) -> Reply {
        loop {
            let request = Request { head, catalog: self.catalog.current(), tiles: &self.tiles };
            let reply = Audience::of(&request).scope(routes::answer(&request)).await.unwrap_or_else(Refusal::into_text);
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
