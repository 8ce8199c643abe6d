//! HTTP: connections, requests, replies, and the table of routes. The protocols in `service` answer the requests.

pub mod audience;
mod base_url;
mod body;
mod listen;
pub mod reply;
pub mod request;
pub mod routes;

pub use audience::Audience;
pub use body::{Body, RequestBody};
pub use listen::{check_address, serve};
pub use reply::{HttpError, Reply};
pub use request::Request;

/// What the server hands its requests to.
pub trait Handler: Send + Sync + 'static {
    fn answer(&self, head: hyper::http::request::Parts, body: RequestBody) -> impl Future<Output = Reply> + Send;

    /// Whether tiles are still being written to the store. A server that is stopping waits for them.
    fn is_storing(&self) -> bool;
}
