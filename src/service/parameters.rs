//! The parameters of an OGC request, whose names may be in any letter case.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::http::HttpError;
use crate::style::Literal;

#[derive(Clone)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn parse(query: Option<&str>) -> Self {
        let pairs: Vec<Cow<'_, str>> = query.unwrap_or("").split('&').map(escape_plus_signs).collect();
        pairs.iter().flat_map(|pair| form_urlencoded::parse(pair.as_bytes())).collect()
    }

    /// An empty parameter counts as absent. Of several with one name, the last counts.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().rfind(|(given, _)| given.eq_ignore_ascii_case(name))?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    /// Each name and value, as given.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Of two names for one parameter, `preferred` unless the request has only the `alternative`.
    pub fn name_in_use(&self, preferred: &'static str, alternative: &'static str) -> &'static str {
        if self.get(preferred).is_none() && self.get(alternative).is_some() { alternative } else { preferred }
    }

    pub fn required(&self, name: &'static str) -> Result<&str, HttpError> {
        self.get(name).ok_or_else(|| HttpError::parameter("MissingParameterValue", name, "is missing"))
    }

    pub fn number<T: FromStr + PartialOrd + Display>(
        &self,
        name: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<T, HttpError> {
        let text = self.required(name)?;
        match text.parse() {
            Ok(number) if range.contains(&number) => Ok(number),
            _ => {
                let message = format!("must be a number from {} to {}, not \"{text}\"", range.start(), range.end());
                Err(HttpError::invalid(name, message))
            }
        }
    }

    pub fn optional_number<T: FromStr + PartialOrd + Display>(
        &self,
        name: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>, HttpError> {
        self.get(name).map(|_| self.number(name, range)).transpose()
    }

    pub fn flag(&self, name: &'static str) -> Result<Option<bool>, HttpError> {
        let Some(text) = self.get(name) else { return Ok(None) };
        let flag = Literal::parse(text).ok_or_else(|| HttpError::invalid(name, "must be TRUE or FALSE"))?;
        Ok(Some(flag))
    }

    /// Refuses a request that is meant for another protocol.
    pub fn check_service(&self, service: &str) -> Result<(), HttpError> {
        match self.get("SERVICE") {
            Some(given) if !given.eq_ignore_ascii_case(service) => {
                Err(HttpError::invalid("SERVICE", format_args!("must be {service} at this address")))
            }
            _ => Ok(()),
        }
    }
}

/// In a query, `+` stands for a space. But QGIS writes the spaces of a filter as `%20`, and its plus signs as they are.
fn escape_plus_signs(pair: &str) -> Cow<'_, str> {
    match pair.split_once('=') {
        Some((name, value)) if name.eq_ignore_ascii_case("filter") && value.contains("%20") => {
            pair.replace('+', "%2B").into()
        }
        _ => pair.into(),
    }
}

impl<N: Into<String>, V: Into<String>> FromIterator<(N, V)> for Parameters {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
    }
}
