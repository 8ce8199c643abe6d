//! GetFeature, as GML 3.2 or GeoJSON.

use super::types::{self, TypeName};
use super::{GML, GML_TYPE, WFS, capabilities, describe, filter, gml};
use crate::catalog::{Catalog, CollectionEntry};
use crate::cql2::Expr;
use crate::error::{Error, Kind, Result};
use crate::features::write::GeoJson;
use crate::features::{Collection, Output, Query, Shaping};
use crate::file::xml::escape_html;
use crate::http::HttpError;
use crate::record::time;
use crate::service::crs_uri::{self, NamedCrs};
use crate::service::parameters::Parameters;
use crate::service::streaming::{Failure, Stream};
use crate::service::xml_name::element_name;
use crate::source::table::SortKey;

/// With more features than this after the page, their number is given as unknown.
const MAX_COUNTED_BEYOND_PAGE: u64 = 10_000;

pub struct Call<'a> {
    pub catalog: &'a Catalog,
    pub parameters: &'a Parameters,
    /// That of the service.
    pub url: &'a str,
    pub entry: &'a CollectionEntry,
}

/// The one that is named, or else the one that the first id starts with.
pub fn requested_type(catalog: &Catalog, parameters: &Parameters) -> Result<CollectionEntry, HttpError> {
    let name = parameters.name_in_use("TYPENAMES", "TYPENAME");
    let by_id = parameters.get("RESOURCEID").and_then(|ids| Some(ids.split(',').next()?.rsplit_once('.')?.0));
    let names = parameters.get(name).or(by_id).map_or_else(|| parameters.required(name), Ok)?.trim_matches(['(', ')']);
    if names.contains([',', '(']) {
        return Err(HttpError::parameter("OptionNotSupported", "TYPENAMES", "must name one type: there are no joins"));
    }
    types::find(catalog, names)
}

/// Blames a parameter for an error that is the client's.
fn blame<T>(name: &'static str, result: Result<T>) -> Result<T, Failure> {
    result.map_err(|error| match error.kind() {
        Kind::BadRequest => HttpError::invalid(name, format!("is wrong: {}", error.in_one_line())).into(),
        _ => error.into(),
    })
}

pub fn named_crs(name: &str) -> Result<NamedCrs> {
    NamedCrs::parse(name).ok_or_else(|| Error::bad_request(format!("\"{name}\" is no known CRS")))
}

impl Call<'_> {
    pub fn answer(&self, collection: &Collection<'_>, stream: &mut Stream) -> Result<(), Failure> {
        let is_json = match self.parameters.get("OUTPUTFORMAT").map(str::to_ascii_lowercase) {
            Some(format) if format.contains("json") => true,
            Some(format)
                if !(format.contains("3.2") || ["gml32", "text/xml", "application/xml"].contains(&format.as_str())) =>
            {
                return Err(HttpError::invalid("OUTPUTFORMAT", "must be GML 3.2 or application/geo+json").into());
            }
            _ => false,
        };
        let wants_hits = match self.parameters.get("RESULTTYPE").map(str::to_ascii_lowercase).as_deref() {
            Some("hits") => true,
            Some("results") | None => false,
            Some(_) => return Err(HttpError::invalid("RESULTTYPE", "must be results or hits").into()),
        };

        let default_name = capabilities::urn(crs_uri::offered(self.catalog, collection.crs())[0]);
        let crs_name = self.parameters.get("SRSNAME").unwrap_or(if is_json { crs_uri::CRS84 } else { &default_name });
        let named = blame("SRSNAME", named_crs(crs_name))?;
        // Coordinates with no CRS of their own are in the type's default one.
        let mut query = self.query(collection, &named_crs(&default_name)?)?;

        // GeoJSON always has x first.
        let mut shaping = Shaping { swaps_axes: named.is_north_first && !is_json, ..collection.shaping(&named.crs) };
        blame("PROPERTYNAME", self.choose_properties(collection, &mut shaping))?;

        let enough = if wants_hits { u64::MAX } else { query.offset + query.limit + MAX_COUNTED_BEYOND_PAGE };
        let counted = collection.count(&query, enough)?;
        let returned = if wants_hits { 0 } else { counted.saturating_sub(query.offset).min(query.limit) };
        let matched = (counted < enough).then_some(counted);
        let page_links = if wants_hits { Vec::new() } else { self.page_links(&query, counted) };
        query.limit = returned;

        let name = TypeName::of(self.entry);
        let json = GeoJson::new(&shaping);
        let elements = gml::Elements::new(collection, &name, &shaping, crs_name);
        if is_json {
            stream.set_media_type("application/geo+json");
            let links: Vec<_> =
                page_links.iter().map(|(rel, href)| serde_json::json!({ "rel": rel, "href": href })).collect();
            let mut head =
                serde_json::json!({ "type": "FeatureCollection", "numberReturned": returned, "links": links });
            matched.into_iter().for_each(|count| head["numberMatched"] = count.into());
            if named.crs != crate::crs::Crs::wgs84() {
                head["crs"] = serde_json::json!({ "type": "name", "properties": { "name": named.crs.epsg().map(capabilities::urn) } });
            }
            let head = head.to_string();
            stream.write(format!(r#"{},"features":["#, &head[..head.len() - 1]));
        } else {
            stream.set_media_type(GML_TYPE);
            stream.write(self.collection_tag(&name, matched, returned, &page_links));
        }

        let mut number = query.offset;
        let mut write = |feature: Output, stream: &mut Stream| {
            number += 1;
            if is_json {
                stream.write(if number > query.offset + 1 { "," } else { "" });
                return json.feature(&feature, &mut stream.buffer);
            }
            // An XML id must be unique, even where the data's is not.
            let id = if collection.has_unique_ids() && !feature.id.is_null() {
                feature.id.to_string()
            } else {
                format!("row{number}")
            };
            stream.write(elements.member(&element_name(&format!("{}.{id}", name.local)), feature));
        };
        if returned > 0 {
            collection.select(&query, &shaping.needs(), &mut |row, _| {
                write(shaping.apply(row, None, collection.context.cancellation)?, stream);
                stream.flush()
            })?;
        }
        stream.write(if is_json { "]}" } else { "</wfs:FeatureCollection>\n" });
        Ok(())
    }

    fn query(&self, collection: &Collection<'_>, default_crs: &NamedCrs) -> Result<Query, Failure> {
        let parameters = self.parameters;
        let mut conditions = Vec::new();
        if let Some(text) = parameters.get("FILTER") {
            let text = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(text);
            conditions.push(blame("FILTER", filter::read(text, collection, default_crs))?);
        }
        if let Some(ids) = parameters.get("RESOURCEID") {
            conditions.push(collection.with_ids(ids.split(',').map(|id| filter::own_id(id, collection))));
        }
        if let Some(text) = parameters.get("BBOX") {
            conditions.push(blame("BBOX", in_box(text, collection, default_crs))?);
        }

        let sort_key = |item: &str| {
            let (path, direction) = item.trim().split_once(' ').unwrap_or((item.trim(), "ASC"));
            let field = collection.binder(default_crs.crs.clone()).field(types::column_named(collection, path))?;
            let is_descending = direction.trim().starts_with(['D', 'd']);
            Ok(SortKey { value: Expr::Field(field, collection.layout.fields[field].kind), is_descending })
        };
        let order = parameters
            .get("SORTBY")
            .into_iter()
            .flat_map(|keys| keys.trim_matches(['(', ')']).split(','))
            .map(sort_key)
            .collect();

        let max_page = u64::from(self.catalog.config.features.max_page.0);
        let count = parameters.optional_number(parameters.name_in_use("COUNT", "MAXFEATURES"), 0..=u64::MAX)?;
        let offset = parameters.optional_number("STARTINDEX", 0..=u64::from(u32::MAX))?.unwrap_or(0);
        // As the standard asks, a count above the limit gives a shorter page.
        Ok(Query {
            conditions,
            order: blame("SORTBY", order)?,
            offset,
            limit: count.unwrap_or(max_page).min(max_page),
            ..Query::default()
        })
    }

    /// The properties stay in the schema's order.
    fn choose_properties(&self, collection: &Collection<'_>, shaping: &mut Shaping) -> Result<()> {
        let Some(paths) = self.parameters.get("PROPERTYNAME").filter(|&paths| paths != "*") else { return Ok(()) };
        let columns: Vec<&str> = paths
            .trim_matches(['(', ')'])
            .split(',')
            .map(|path| types::column_named(collection, path.trim()))
            .collect();

        let (geometry, others): (Vec<&str>, Vec<&str>) =
            columns.into_iter().partition(|&name| name == collection.layout.geometry_name);
        let binder = collection.binder(collection.crs().clone());
        let fields = others.into_iter().map(|name| binder.field(name)).collect::<Result<Vec<_>>>()?;
        shaping.properties.retain(|(_, value)| matches!(value, Expr::Field(field, _) if fields.contains(field)));
        shaping.geometry.take_if(|_| geometry.is_empty());
        Ok(())
    }

    fn page_links(&self, query: &Query, counted: u64) -> Vec<(&'static str, String)> {
        let page_from = |start: u64| {
            let is_kept = |(name, _): &(&str, &str)| {
                !["STARTINDEX", "COUNT", "token"].iter().any(|it| it.eq_ignore_ascii_case(name))
            };
            let kept = form_urlencoded::Serializer::new(String::new())
                .extend_pairs(self.parameters.iter().filter(is_kept))
                .finish();
            format!("{}?{kept}&COUNT={}&STARTINDEX={start}", self.url, query.limit)
        };
        let end = query.offset + query.limit;
        let next = (counted > end && query.limit > 0).then(|| ("next", page_from(end)));
        next.into_iter()
            .chain((query.offset > 0).then(|| ("previous", page_from(query.offset.saturating_sub(query.limit)))))
            .collect()
    }

    fn collection_tag(&self, name: &TypeName, matched: Option<u64>, returned: u64, links: &[(&str, String)]) -> String {
        let TypeName { prefix, namespace, .. } = name;
        let schema = escape_html(describe::url(self.url, &name.qualified()));
        let matched = matched.map_or("unknown".to_owned(), |count| count.to_string());
        let links: String = links.iter().map(|(name, url)| format!(" {name}=\"{}\"", escape_html(url))).collect();
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<wfs:FeatureCollection xmlns:wfs=\"{WFS}\" xmlns:gml=\"{GML}\" \
             xmlns:{prefix}=\"{namespace}\" xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\" \
             xsi:schemaLocation=\"{WFS} http://schemas.opengis.net/wfs/2.0/wfs.xsd {namespace} {schema}\" \
             timeStamp=\"{}\" numberMatched=\"{matched}\" numberReturned=\"{returned}\"{links}>\n",
            time::now()
        )
    }
}

/// Four numbers, and perhaps their CRS.
fn in_box(text: &str, collection: &Collection<'_>, default_crs: &NamedCrs) -> Result<Expr> {
    let (numbers, named) = match text.rsplit_once(',') {
        Some((numbers, name)) if name.contains(':') => (numbers, named_crs(name.trim())?),
        _ => (text, default_crs.clone()),
    };
    let numbers = numbers.split(',').map(|number| number.trim().parse().unwrap_or(f64::NAN)).collect();
    collection.in_box(&named.ordered(numbers), named.crs)
}
