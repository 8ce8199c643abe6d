//! Passing a request's variables on to the URLs in the document that it asks for.

use std::sync::Arc;

use crate::catalog::Published;
use crate::http::request::url_encoded;
use crate::http::{HttpError, Request};

/// The parameters of a request that set variables, encoded as a URL's query.
pub struct VariableQuery(String);

impl VariableQuery {
    /// The variables of one map. Fails if the map does not allow a value.
    pub fn for_map(request: &Request<'_>, published: &Arc<Published>) -> Result<Self, HttpError> {
        request.variables(published)?;
        Ok(Self::unchecked(request, std::slice::from_ref(published)))
    }

    /// The variables of all maps. Maps may allow different values, so this fails only if every map that has these
    /// variables refuses them.
    pub fn for_all_maps(request: &Request<'_>) -> Result<Self, HttpError> {
        let maps = &request.catalog.maps;
        let mut first_error = None;
        for published in maps {
            match Self::for_map(request, published) {
                Ok(query) if query.0.is_empty() => {}
                Ok(_) => return Ok(Self::unchecked(request, maps)),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        first_error.map_or(Ok(Self(String::new())), Err)
    }

    /// The variables of some maps, whatever their values.
    pub fn unchecked(request: &Request<'_>, maps: &[Arc<Published>]) -> Self {
        let pairs: Vec<String> = parameters(request)
            .filter(|(name, _)| is_settable(maps, name))
            .map(|(name, value)| format!("{}={}", url_encoded(&name), url_encoded(&value)))
            .collect();
        Self(pairs.join("&"))
    }

    /// `?a=1&b=2` or nothing, to end a URL with.
    pub fn suffix(&self) -> String {
        if self.0.is_empty() { String::new() } else { format!("?{}", self.0) }
    }

    /// `?a=1&b=2&` or `?`, for more parameters to follow.
    pub fn prefix(&self) -> String {
        if self.0.is_empty() { "?".to_owned() } else { format!("?{}&", self.0) }
    }

    /// `/a=1&b=2` or nothing, for a URL that clients add more of a path to. Decoded once, it is a query again.
    pub fn path_segment(&self) -> String {
        if self.0.is_empty() { String::new() } else { format!("/{}", self.0.replace('%', "%25")) }
    }
}

/// Whether a request has no parameters other than variables.
pub fn has_only_variables(request: &Request<'_>) -> bool {
    parameters(request).all(|(name, _)| is_settable(&request.catalog.maps, &name))
}

fn parameters<'a>(request: &Request<'a>) -> form_urlencoded::Parse<'a> {
    form_urlencoded::parse(request.head.uri.query().unwrap_or("").as_bytes())
}

fn is_settable(maps: &[Arc<Published>], name: &str) -> bool {
    maps.iter().any(|published| published.settings.variables.get(name).is_some_and(|variable| variable.settable))
}
