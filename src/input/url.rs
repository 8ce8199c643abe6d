//! A PostgreSQL URL, with its password kept apart.

use percent_encoding::percent_decode_str;

#[derive(Clone)]
pub struct DatabaseUrl {
    pub without_password: String,
    pub password: Option<String>,
}

impl DatabaseUrl {
    /// `None` if the text is no such URL. libpq reads the rest of it.
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) =
            text.split_once("://").filter(|(scheme, _)| ["postgresql", "postgres"].contains(scheme))?;
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();

        // A password may have an unescaped slash or question mark. An @ in the query comes after an equals sign.
        let query_value = rest.find('?').and_then(|start| Some(start + rest[start..].find('=')?));
        let at = rest[..query_value.unwrap_or(rest.len())].rfind('@');
        let (credentials, rest) = at.map_or(("", rest), |at| (&rest[..at], &rest[at + 1..]));
        let (user, mut password) = match credentials.split_once(':') {
            Some((user, password)) => (user, Some(decoded(password))),
            None => (credentials, None),
        };

        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let mut kept = Vec::new();
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            match pair.strip_prefix("password=") {
                Some(value) => password = Some(decoded(value)),
                None => kept.push(pair),
            }
        }

        let user = if user.is_empty() { String::new() } else { format!("{user}@") };
        let query = if kept.is_empty() { String::new() } else { format!("?{}", kept.join("&")) };
        Some(Self { without_password: format!("{scheme}://{user}{address}{query}"), password })
    }

    /// The name of the database, as far as the URL or the environment says.
    pub fn name(&self) -> String {
        let (address, query) = self.without_password.split_once('?').unwrap_or((&self.without_password, ""));
        let in_query = query.split('&').find_map(|pair| pair.strip_prefix("dbname="));
        let name = in_query.or(address.splitn(4, '/').nth(3)).filter(|name| !name.is_empty());

        let name = name.map(|name| percent_decode_str(name).decode_utf8_lossy().into_owned());
        name.or(std::env::var("PGDATABASE").ok()).unwrap_or("postgis".to_owned())
    }

    /// As a datasource's parameters.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        let password = self.password.clone().map(|password| ("password", password));
        [("dbname", self.without_password.clone())].into_iter().chain(password).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_password_is_taken_out_wherever_it_stands() {
        for (given, without, password) in [
            ("postgresql://ann:a%40b@db:5433/gis", "postgresql://ann@db:5433/gis", Some("a@b")),
            ("postgres://ann:a/b@c@db/gis", "postgres://ann@db/gis", Some("a/b@c")),
            ("postgresql:///gis?password=x&user=a@b", "postgresql:///gis?user=a@b", Some("x")),
            ("postgresql://db/gis", "postgresql://db/gis", None),
        ] {
            let url = DatabaseUrl::parse(given).unwrap();
            assert_eq!((url.without_password.as_str(), url.password.as_deref()), (without, password));
            assert_eq!(url.name(), "gis");
        }
    }
}
