//! The server's URL as a client knows it, which behind a reverse proxy is not the address that the server listens on.

use super::Request;

pub(super) const HTTP_PORT: u16 = 80;
const HTTPS_PORT: u16 = 443;

/// What a host and a path prefix may have beside letters and digits. Both come from headers and go into documents.
const HOST_PUNCTUATION: &str = "-._:[]";
const PREFIX_PUNCTUATION: &str = "-._~/%";

impl Request<'_> {
    /// The configured `public_url`, or else the URL that the headers give. It has no slash at the end.
    pub fn base_url(&self) -> String {
        if let Some(url) = &self.catalog.config.server.public_url {
            return url.trim_end_matches('/').to_owned();
        }

        let (scheme, default_port) = if self.is_https() { ("https", HTTPS_PORT) } else { ("http", HTTP_PORT) };
        let host = self.host();
        let port = match self.forwarded_port() {
            Some(port) if port != default_port && !has_port(host) => format!(":{port}"),
            _ => String::new(),
        };

        let url = format!("{scheme}://{host}{port}/{}", self.path_prefix());
        url.trim_end_matches('/').to_owned()
    }

    fn is_https(&self) -> bool {
        let scheme = self.forwarded("proto").or(self.first_value("x-forwarded-proto"));
        scheme.is_some_and(|scheme| scheme.eq_ignore_ascii_case("https"))
    }

    fn host(&self) -> &str {
        let hosts = [self.forwarded("host"), self.first_value("x-forwarded-host"), self.first_value("host")];
        hosts.into_iter().flatten().find(|host| is_plain(host, HOST_PUNCTUATION)).unwrap_or("localhost")
    }

    fn forwarded_port(&self) -> Option<u16> {
        self.first_value("x-forwarded-port")?.parse().ok()
    }

    fn path_prefix(&self) -> &str {
        match self.first_value("x-forwarded-prefix").or(self.first_value("x-script-name")) {
            Some(prefix) if is_plain(prefix, PREFIX_PUNCTUATION) => prefix.trim_matches('/'),
            _ => "",
        }
    }

    /// A parameter of the `Forwarded` header of RFC 7239.
    fn forwarded(&self, parameter: &str) -> Option<&str> {
        let mut pairs = self.first_value("forwarded")?.split(';').filter_map(|pair| pair.trim().split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.eq_ignore_ascii_case(parameter))?;
        Some(value.trim_matches('"'))
    }

    /// Each proxy in a chain appends to a header, so the first value is from the proxy that the client spoke to.
    fn first_value(&self, header: &str) -> Option<&str> {
        self.header(header)?.split(',').next().map(str::trim)
    }
}

/// The colons within the brackets of an IPv6 address do not start a port.
fn has_port(host: &str) -> bool {
    host.contains(':') && !host.ends_with(']')
}

fn is_plain(text: &str, punctuation: &str) -> bool {
    !text.is_empty()
        && text.chars().all(|character| character.is_ascii_alphanumeric() || punctuation.contains(character))
}
