//! Who a reply is for, and so whether it may show the details of a failure: paths, addresses, SQL and quoted lines.

use std::borrow::Cow;
use std::net::IpAddr;

use hyper::header::{self, HeaderName};
use hyper::{StatusCode, Version};

use super::base_url::HTTP_PORT;
use super::{HttpError, Request};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    Visitor,
    /// A holder of the server's token, or a developer on the server's own machine.
    Operator,
}

/// An extension of a request that came over a loopback connection: the port that the server listens on.
#[derive(Clone, Copy)]
pub struct LoopbackPort(pub u16);

/// The prefixes of the headers that proxies add. Browsers and curl send none of these by themselves.
const PROXY_HEADER_PREFIXES: &[&str] =
    &["forwarded", "via", "x-", "proxy-", "cf-", "cdn-", "client-ip", "true-client-ip", "fastly-", "tailscale-"];

tokio::task_local! {
    static CURRENT: Audience;
}

impl Audience {
    pub fn of(request: &Request<'_>) -> Self {
        if is_local_developer(request) || has_token(request) { Self::Operator } else { Self::Visitor }
    }

    /// The audience of the request that this task is answering. Outside such a task, a visitor.
    pub fn current() -> Self {
        CURRENT.try_with(|audience| *audience).unwrap_or(Self::Visitor)
    }

    /// Makes this the current audience while `answer` runs.
    pub fn scope<F: Future>(self, answer: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, answer)
    }
}

/// Whether a token is configured, and the request has it as `Authorization: Bearer …` or `?token=…`.
pub fn has_token(request: &Request<'_>) -> bool {
    let Some(token) = request.catalog.config.server.token() else { return false };
    given_token(request).is_some_and(|given| equal_in_constant_time(&given, token))
}

/// For requests that write. Only `Authorization: Bearer …` counts, as URLs end up in logs.
pub fn require_token(request: &Request<'_>) -> Result<(), HttpError> {
    let Some(token) = request.catalog.config.server.token() else {
        return Err(HttpError::new(StatusCode::FORBIDDEN, "this needs a token in [server] of the configuration"));
    };

    let message = match bearer_token(request) {
        Some(given) if equal_in_constant_time(given, token) => return Ok(()),
        Some(_) => "the token is wrong",
        None => "send the server's token as \"Authorization: Bearer …\"",
    };
    Err(HttpError::new(StatusCode::UNAUTHORIZED, message))
}

fn bearer_token<'a>(request: &Request<'a>) -> Option<&'a str> {
    let (scheme, token) = request.header(header::AUTHORIZATION)?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("Bearer").then(|| token.trim_start_matches(' '))
}

fn given_token<'a>(request: &Request<'a>) -> Option<Cow<'a, str>> {
    if let Some(token) = bearer_token(request) {
        return Some(token.into());
    }

    let mut parameters = form_urlencoded::parse(request.head.uri.query()?.as_bytes());
    parameters.find(|(name, _)| name == "token").map(|(_, value)| value)
}

/// The time that this takes does not tell how much of the token was right.
fn equal_in_constant_time(given: &str, token: &str) -> bool {
    let mut difference = given.len() ^ token.len();
    for (given_byte, token_byte) in given.bytes().zip(token.bytes()) {
        difference |= usize::from(given_byte ^ token_byte);
    }
    std::hint::black_box(difference) == 0
}

fn is_local_developer(request: &Request<'_>) -> bool {
    let Some(&LoopbackPort(port)) = request.head.extensions.get() else { return false };
    let Some(host) = request.header(header::HOST) else { return false };
    is_loopback_host(host, port) && !suggests_proxy(request) && !is_from_another_site(request, host)
}

/// Another name or port means that the client spoke to a proxy, or to a name that was rebound to this machine.
fn is_loopback_host(host: &str, port: u16) -> bool {
    let (name, given_port) = match host.rsplit_once(':') {
        Some((name, given)) if !host.ends_with(']') => (name, given.parse().ok()),
        _ => (host, Some(HTTP_PORT)),
    };

    // A server that listens on every address prints 0.0.0.0 as its own.
    let is_own = |address: IpAddr| address.is_loopback() || address.is_unspecified();
    let is_loopback = name.eq_ignore_ascii_case("localhost") || name.trim_matches(['[', ']']).parse().is_ok_and(is_own);
    is_loopback && given_port == Some(port)
}

/// nginx by default adds no header and rewrites `Host`. It shows by its HTTP/1.0, or by a `Connection` header that
/// the client would not have sent.
fn suggests_proxy(request: &Request<'_>) -> bool {
    let is_from_proxy =
        |name: &HeaderName| PROXY_HEADER_PREFIXES.iter().any(|prefix| name.as_str().starts_with(prefix));
    let connection = request.header(header::CONNECTION);
    let has_foreign_connection = match request.header(header::USER_AGENT) {
        Some(browser) if browser.starts_with("Mozilla/") => {
            !connection.is_some_and(|value| value.eq_ignore_ascii_case("keep-alive"))
        }
        Some(curl) if curl.starts_with("curl/") => connection.is_some(),
        _ => false,
    };

    request.catalog.config.server.public_url.is_some()
        || request.head.version != Version::HTTP_11
        || request.head.headers.keys().any(is_from_proxy)
        || has_foreign_connection
}

/// Pages of any origin may read replies, and the developer's browser may have any page open.
fn is_from_another_site(request: &Request<'_>, host: &str) -> bool {
    let is_own_url = |url: &str| {
        let path = url.strip_prefix("http://").and_then(|rest| rest.strip_prefix(host));
        path.is_some_and(|path| path.is_empty() || path.starts_with('/'))
    };
    let is_foreign = |name: &str, is_own: &dyn Fn(&str) -> bool| {
        request.head.headers.get_all(name).iter().any(|value| !value.to_str().is_ok_and(is_own))
    };

    is_foreign("origin", &is_own_url)
        || is_foreign("referer", &is_own_url)
        || is_foreign("sec-fetch-site", &|site| matches!(site, "same-origin" | "none"))
}
