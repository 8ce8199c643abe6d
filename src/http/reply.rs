//! Building replies, and the errors that each protocol puts into a document of its own.

use std::time::Instant;

use bytes::Bytes;
use hyper::StatusCode;
use hyper::header::{self, HeaderValue};

use super::{Audience, Body};
use crate::error::log_limit::LogLimit;
use crate::error::{Error, Kind};

pub type Reply = hyper::Response<Body>;

const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
const RETRY_AFTER_SECONDS: &str = "2";
/// One day.
const PREFLIGHT_MAX_AGE_SECONDS: &str = "86400";

/// Why a request is not answered.
#[derive(Debug)]
pub struct HttpError {
    pub status: StatusCode,
    pub message: String,
    /// The exception code, for the OGC's protocols.
    pub code: &'static str,
    /// The parameter at fault, which the OGC's protocols call the locator.
    pub parameter: Option<&'static str>,
}

impl HttpError {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), code: "NoApplicableCode", parameter: None }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// An error in the parameter `name`. The message continues a sentence that starts with that name.
    pub fn parameter(code: &'static str, name: &'static str, message: impl std::fmt::Display) -> Self {
        Self { code, parameter: Some(name), ..Self::bad_request(format!("{name} {message}")) }
    }

    pub fn invalid(name: &'static str, message: impl std::fmt::Display) -> Self {
        Self::parameter("InvalidParameterValue", name, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, message)
    }

    pub fn into_text(self) -> Reply {
        self.with_body(PLAIN_TEXT, format!("{}\n", self.message))
    }

    /// A reply with this error's status, which no cache may keep.
    pub fn with_body(&self, media_type: &'static str, body: impl Into<Bytes>) -> Reply {
        let mut reply = document(media_type, body);
        *reply.status_mut() = self.status;

        reply.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            reply.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static(RETRY_AFTER_SECONDS));
        }
        if self.status == StatusCode::UNAUTHORIZED {
            reply.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        reply
    }
}

/// Logs the error. A visitor is told only what kind of failure it is, as its message may name a file, an address or SQL.
impl From<Error> for HttpError {
    fn from(error: Error) -> Self {
        if error.kind() == Kind::BadRequest {
            return Self { code: "InvalidParameterValue", ..Self::bad_request(error.in_one_line()) };
        }

        static LOG_LIMIT: LogLimit = LogLimit::new();
        if LOG_LIMIT.admits(error.message(), Instant::now()) {
            tracing::error!("a request has failed: {}", error.message());
        }

        // The memory budget may have room again once other requests have ended.
        let may_work_later = error.is_transient() || error.kind() == Kind::OverBudget;
        let status = if may_work_later { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::INTERNAL_SERVER_ERROR };
        match Audience::current() {
            Audience::Operator => Self::new(status, error.message()),
            Audience::Visitor => Self::new(status, summary(&error)),
        }
    }
}

/// What kind of failure it is, in fixed words.
fn summary(error: &Error) -> &'static str {
    match error.kind() {
        Kind::BadRequest => "the request is wrong",
        Kind::Invalid | Kind::RefusedValue(_) | Kind::NoGeoreferencing => {
            "the map cannot be drawn or read; the server's log says why"
        }
        Kind::OverBudget => "the request needs more memory than the server's memory budget has left",
        Kind::Busy => "the server is busy; try again shortly",
        Kind::Timeout => "the request ran into a timeout",
        Kind::Unavailable => "the map's data is unavailable for the moment; try again shortly",
    }
}

/// A reply that a client must revalidate before each use.
pub fn document(media_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Reply::new(Body::from(body));

    let headers = reply.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    reply
}

pub fn text(body: impl Into<Bytes>) -> Reply {
    document(PLAIN_TEXT, body)
}

pub fn json(value: &serde_json::Value) -> Reply {
    document("application/json", value.to_string())
}

/// The answer to a CORS preflight request.
pub fn preflight(allowed: &'static str) -> Reply {
    let mut reply = Reply::default();
    *reply.status_mut() = StatusCode::NO_CONTENT;

    let headers = reply.headers_mut();
    headers.insert(header::ALLOW, HeaderValue::from_static(allowed));
    headers.insert(
        header::ACCESS_CONTROL_ALLOW_METHODS,
        HeaderValue::from_static("GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS"),
    );
    // The wildcard stands for every header but Authorization.
    headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("Authorization, *"));
    headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static(PREFLIGHT_MAX_AGE_SECONDS));
    reply
}
