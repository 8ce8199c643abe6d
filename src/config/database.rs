//! `[database]`: the connection that a style's PostGIS layers use in place of their own.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{Seconds, Within};

/// PostgreSQL takes a timeout as a 32-bit number.
const MAX_TIMEOUT_MILLISECONDS: u128 = 1 << 30;

#[derive(Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Database {
    host: Option<String>,
    port: Option<Within<1, 65_535>>,
    dbname: Option<String>,
    user: Option<String>,
    password: Option<String>,
    sslmode: Option<String>,
    sslrootcert: Option<String>,
    max_size: Option<Within<1, 1000>>,
    statement_timeout: Option<Seconds>,
    prepare: Option<bool>,
}

impl Database {
    /// These settings, with those of `other` for what they leave out.
    pub fn or(&self, other: &Self) -> Self {
        let own = self.clone();
        let other = other.clone();
        Self {
            host: own.host.or(other.host),
            port: own.port.or(other.port),
            dbname: own.dbname.or(other.dbname),
            user: own.user.or(other.user),
            password: own.password.or(other.password),
            sslmode: own.sslmode.or(other.sslmode),
            sslrootcert: own.sslrootcert.or(other.sslrootcert),
            max_size: own.max_size.or(other.max_size),
            statement_timeout: own.statement_timeout.or(other.statement_timeout),
            prepare: own.prepare.or(other.prepare),
        }
    }

    /// Names the database, as far as the configuration and the environment do. Cache keys of format 1 hash this text.
    pub fn identity(&self) -> String {
        let variable = |name: &str| std::env::var(name).unwrap_or_default();
        let host = self.host.clone().unwrap_or_else(|| variable("PGHOST"));
        let name = self.dbname.clone().unwrap_or_else(|| variable("PGDATABASE"));
        let port = self.port.map_or_else(|| variable("PGPORT"), |port| port.0.to_string());
        format!("{host} {port} {} {}", crate::error::hide_secrets(&name), variable("PGSERVICE"))
    }

    /// As a datasource's parameters.
    pub fn parameters(&self) -> BTreeMap<String, String> {
        let all = [
            ("host", self.host.clone()),
            ("port", self.port.map(|port| port.0.to_string())),
            ("dbname", self.dbname.clone()),
            ("user", self.user.clone()),
            ("password", self.password.clone()),
            ("sslmode", self.sslmode.clone()),
            ("sslrootcert", self.sslrootcert.clone()),
            ("max_size", self.max_size.map(|size| size.0.to_string())),
            (
                "statement_timeout",
                self.statement_timeout.map(|limit| limit.0.as_millis().min(MAX_TIMEOUT_MILLISECONDS).to_string()),
            ),
            ("prepare", self.prepare.map(|prepare| prepare.to_string())),
        ];
        all.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }
}

/// Leaves out the credentials, also those that `dbname` may hold.
impl std::fmt::Debug for Database {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.identity())
    }
}
