//! The parameters that pick features, which `items` and `aggregate` share.

use super::Target;
use crate::cql2::{self, Syntax};
use crate::crs::{Crs, GLOBE};
use crate::error::{Error, Kind, Result};
use crate::features::{Near, Query};
use crate::geometry::Point;
use crate::service::crs_uri::NamedCrs;
use crate::service::parameters::Parameters;

const COMMON: [&str; 14] = [
    "f",
    "token",
    "bbox",
    "bbox-crs",
    "datetime",
    "filter",
    "filter-lang",
    "filter-crs",
    "near",
    "radius",
    "crs",
    "sortby",
    "limit",
    "offset",
];

/// Puts the parameter's name before an error that is the client's.
pub fn blame<T>(name: &str, result: Result<T>) -> Result<T> {
    result.map_err(|error| if error.kind() == Kind::BadRequest { error.context(name) } else { error })
}

pub fn read_crs(parameters: &Parameters, name: &str) -> Result<NamedCrs> {
    let Some(given) = parameters.get(name) else { return Ok(NamedCrs::crs84()) };
    let unknown = || Error::bad_request(format!("{name}: \"{given}\" is neither a known EPSG code nor CRS84"));
    NamedCrs::parse(given.trim_matches(['[', ']'])).ok_or_else(unknown)
}

/// Text or JSON, by `filter-lang` or else by its first character.
pub fn parse_cql2(parameters: &Parameters, text: &str) -> Result<Syntax> {
    match parameters.get("filter-lang") {
        Some("cql2-json") => cql2::parse_json(text),
        None => cql2::parse(text),
        Some("cql2-text" | "cql-text") => cql2::parse_text(text),
        Some(_) => Err(Error::bad_request("filter-lang must be cql2-text or cql2-json")),
    }
}

/// The filter with x first in all its coordinates, and their CRS.
pub fn read_filter(parameters: &Parameters) -> Result<Option<(Syntax, Crs)>> {
    let Some(text) = parameters.get("filter") else { return Ok(None) };
    let named = read_crs(parameters, "filter-crs")?;
    let mut syntax = blame("filter", parse_cql2(parameters, text))?;
    if named.is_north_first {
        swap_axes(&mut syntax);
    }
    Ok(Some((syntax, named.crs)))
}

fn swap_axes(syntax: &mut Syntax) {
    match syntax {
        Syntax::Geometry(geometry, _) => geometry.swap_axes(),
        Syntax::Call(name, numbers) if name == "bbox" && numbers.len() >= 4 => {
            let upper = numbers.len() / 2;
            numbers.swap(0, 1);
            numbers.swap(upper, upper + 1);
        }
        Syntax::Call(_, items) | Syntax::List(items) => items.iter_mut().for_each(swap_axes),
        _ => {}
    }
}

fn numbers(text: &str) -> Vec<f64> {
    text.split(',').map(|number| number.trim().parse().unwrap_or(f64::NAN)).collect()
}

impl Target<'_> {
    /// `own` are the parameters of the resource beside the common ones. Any other must be a property, to be equal to.
    pub(super) fn query(&self, own: &[&str], default_limit: u64) -> Result<Query> {
        let Target { call, collection, .. } = self;
        let parameters = &call.parameters;
        let mut conditions = Vec::new();

        if let Some(text) = parameters.get("bbox") {
            let named = read_crs(parameters, "bbox-crs")?;
            let numbers = named.ordered(numbers(text));
            let is_off_the_globe = |latitude: &f64| latitude.abs() > GLOBE.max.y;
            if named.crs.is_geographic()
                && numbers.iter().skip(1).step_by((numbers.len() / 2).max(1)).any(is_off_the_globe)
            {
                return Err(Error::bad_request("bbox: a latitude must be from -90 to 90"));
            }
            conditions.push(blame("bbox", collection.in_box(&numbers, named.crs))?);
        }
        if let Some(text) = parameters.get("datetime") {
            conditions.push(blame("datetime", collection.at_time(text))?);
        }
        if let Some((syntax, crs)) = read_filter(parameters)? {
            conditions.push(blame("filter", collection.binder(crs).condition(&syntax))?);
        }

        let is_known = |name: &str| {
            COMMON.iter().chain(own).any(|known| known.eq_ignore_ascii_case(name))
                || self.entry.map.settings.variables.contains_key(name)
        };
        for (name, value) in parameters.iter().filter(|(name, _)| !is_known(name)) {
            let equality = Syntax::call("=", [Syntax::Property(name.to_owned()), Syntax::text(value)]);
            conditions.push(blame(
                &format!("the parameter \"{name}\""),
                collection.binder(Crs::wgs84()).condition(&equality),
            )?);
        }

        let max_page = u64::from(call.catalog.config.features.max_page.0);
        let limit = whole_number(parameters, "limit")?.unwrap_or(default_limit.min(max_page));
        if !(1..=max_page).contains(&limit) {
            return Err(Error::bad_request(format!(
                "limit must be from 1 to the page size limit of {max_page} (features.max_page)"
            )));
        }
        let offset = whole_number(parameters, "offset")?.unwrap_or(0);
        Ok(Query { conditions, near: read_near(parameters)?, limit, offset, ..Query::default() })
    }
}

fn whole_number(parameters: &Parameters, name: &str) -> Result<Option<u64>> {
    let parse = |text: &str| text.parse::<i64>().ok().and_then(|number| u64::try_from(number).ok());
    let wrong =
        || Error::bad_request(format!("{name} must be a whole number that is not negative, and within its limit"));
    parameters.get(name).map(|text| parse(text).ok_or_else(wrong)).transpose()
}

fn read_near(parameters: &Parameters) -> Result<Option<Near>> {
    let radius = match parameters.get("radius").map(numbers).as_deref() {
        None => None,
        Some(&[radius]) if radius >= 0.0 && radius.is_finite() => Some(radius),
        Some(_) => return Err(Error::bad_request("radius must be a number of metres that is not negative")),
    };
    match parameters.get("near").map(numbers).as_deref() {
        None if radius.is_some() => Err(Error::bad_request("radius needs near")),
        None => Ok(None),
        Some(&[x, y]) if GLOBE.contains(Point::new(x, y)) => Ok(Some(Near { point: Point::new(x, y), radius })),
        Some(_) => Err(Error::bad_request("near must be a longitude and a latitude in degrees, apart by a comma")),
    }
}
