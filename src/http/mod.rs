//! HTTP: connections, requests, replies, and the table of routes. `service` answers them.

pub mod audience;
mod linger;
mod listen;
#[cfg(target_os = "linux")]
mod popular;
pub mod reply;
pub mod request;
pub mod routes;

use std::sync::Arc;

pub use audience::Audience;
pub use listen::serve;
pub use reply::{HttpError, Reply};
pub use request::Request;

use crate::cache::TileCache;

/// What the server hands its requests to.
pub trait Handler: Send + Sync + 'static {
    fn answer(&self, head: hyper::http::request::Parts) -> impl Future<Output = Reply> + Send;

    fn tiles(&self) -> &Arc<TileCache>;
}
