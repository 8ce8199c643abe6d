//! A connection's identity: the part of its settings that decides which rows it sees.

use std::collections::BTreeMap;
use std::fmt;

use super::{Settings, libpq};
use crate::error::hide_secrets;

/// libpq's keywords that choose the server, the database, the role or the session's settings.
const KEYWORDS: [&str; 7] = ["host", "hostaddr", "port", "dbname", "user", "options", "service"];
/// The environment variables that libpq sends to the server as settings of the session.
const SESSION_VARIABLES: [&str; 3] = ["PGDATESTYLE", "PGTZ", "PGGEQO"];

/// libpq's keywords and their values. It holds no password.
#[derive(Clone, PartialEq, Eq)]
pub struct Identity(BTreeMap<String, String>);

impl Identity {
    pub(super) fn of(settings: &Settings) -> Self {
        // libpq cannot resolve the settings while, say, the service is not in its file yet.
        let as_given = || settings.pairs().map(|(keyword, value)| (keyword.to_owned(), hide_secrets(value))).collect();
        let mut values = libpq::resolve(settings).unwrap_or_else(as_given);
        values.retain(|keyword, _| KEYWORDS.contains(&keyword.as_str()));

        for name in SESSION_VARIABLES {
            if let Some(value) = std::env::var_os(name) {
                values.insert(name.to_owned(), value.to_string_lossy().into_owned());
            }
        }
        Self(values)
    }

    /// False if the two cannot lead to one database. A pooler may know it by any host and port.
    pub fn may_share_database(&self, other: &Self) -> bool {
        let name = |identity: &Self| identity.0.get("dbname").or(identity.0.get("user")).cloned();
        name(self) == name(other)
    }

    pub(super) fn has_options(&self) -> bool {
        self.0.contains_key("options")
    }
}

/// As a connection string. Cache keys are made from this text.
impl fmt::Display for Identity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pair = |(keyword, value): (&String, &String)| {
            format!("{keyword}='{}'", value.replace('\\', r"\\").replace('\'', r"\'"))
        };
        out.write_str(&self.0.iter().map(pair).collect::<Vec<_>>().join(" "))
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;

    fn identity(pairs: &[(&'static str, &str)]) -> String {
        let connection = pairs.iter().map(|&(keyword, value)| (keyword, value.to_owned())).collect();
        Identity::of(&Settings { connection, max_size: 1, statement_timeout: None }).to_string()
    }

    #[test]
    fn every_spelling_of_a_connection_has_one_identity_and_none_connects() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = listener.local_addr().unwrap().port().to_string();

        let plain = identity(&[("dbname", "gis"), ("host", "127.0.0.1"), ("port", &port), ("user", "ann")]);
        let uri = format!("postgresql://ann:hunter2@127.0.0.1:{port}/gis?sslmode=require&application_name=x");
        let string = format!("host=127.0.0.1 port={port} dbname=gis user=bob password=hunter2 connect_timeout=9");

        assert!(plain.contains(&format!("dbname='gis' host='127.0.0.1' port='{port}' user='ann'")), "{plain}");
        assert_eq!(identity(&[("dbname", &uri)]), plain);
        assert_eq!(identity(&[("dbname", &string), ("user", "ann")]), plain);
        assert_ne!(identity(&[("dbname", &string)]), plain);
        assert_ne!(identity(&[("dbname", &uri), ("options", "-c search_path=staff")]), plain);
        assert!(listener.accept().is_err());
    }

    #[test]
    fn settings_that_libpq_cannot_resolve_stay_apart_and_show_no_password() {
        let with = |service| identity(&[("dbname", "dbname=gis password=hunter2"), ("service", service)]);

        assert_ne!(with("missing one"), with("missing two"));
        assert!(!with("missing one").contains("hunter2"));
    }
}
