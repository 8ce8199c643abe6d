//! `items`: a page of features, or one.

use hyper::header::{self, HeaderName};
use serde_json::{Value as Json, json};

use super::query::{blame, read_crs};
use super::{CSV, Format, GEOJSON, HTML, JSON, Target, html, link};
use crate::cql2;
use crate::error::Result;
use crate::features::write::{Csv, GeoJson};
use crate::features::{Output, Page, Query, Shaping};
use crate::http::HttpError;
use crate::http::request::url_encoded;
use crate::record::{Cell, time};
use crate::service::streaming::{Failure, Stream};

const DEFAULT_LIMIT: u64 = 10;
const OWN_PARAMETERS: [&str; 4] = ["cursor", "properties", "geometry", "skipGeometry"];
pub(super) const CONTENT_CRS: HeaderName = HeaderName::from_static("content-crs");

enum Writer {
    GeoJson(GeoJson),
    Csv(Csv),
    Html,
}

impl Target<'_> {
    /// Also says in a header which CRS the geometry is in.
    fn shaping(&self, stream: &mut Stream) -> Result<Shaping> {
        let parameters = &self.call.parameters;
        let named = read_crs(parameters, "crs")?;
        stream.set_header(CONTENT_CRS, &format!("<{}>", named.uri()));

        let mut shaping = Shaping { swaps_axes: named.is_north_first, ..self.collection.shaping(&named.crs) };
        if let Some((_, text)) = parameters.iter().find(|(name, _)| *name == "properties") {
            blame("properties", self.collection.choose_properties(&mut shaping, text, &named.crs))?;
        }
        if let Some(text) = parameters.get("geometry") {
            let derived = cql2::parse_text(text).and_then(|syntax| self.collection.binder(named.crs).geometry(&syntax));
            shaping.geometry = Some(blame("geometry", derived)?);
        }
        if parameters.get("skipGeometry").is_some_and(|flag| flag.eq_ignore_ascii_case("true")) {
            shaping.geometry = None;
        }
        Ok(shaping)
    }

    pub(super) fn item_url(&self, id: &Cell) -> String {
        format!("{}/items/{}", self.url(), url_encoded(&id.to_string()))
    }

    /// To the same in each format.
    fn format_links(&self, url: &str) -> Vec<Json> {
        let formats = [
            (Format::Json, "json", GEOJSON, "GeoJSON"),
            (Format::Html, "html", HTML, "HTML"),
            (Format::Csv, "csv", CSV, "CSV"),
        ];
        let to_format = |(format, word, media_type, title)| {
            let relation = if format == self.call.format { "self" } else { "alternate" };
            link(relation, media_type, title, self.call.with_query(url, &[("f", Some(word))]))
        };
        formats.into_iter().map(to_format).chain([link("collection", JSON, "The collection", self.url())]).collect()
    }

    fn start(&self, shaping: &Shaping, has_distance: bool, stream: &mut Stream) -> Writer {
        match self.call.format {
            Format::Json => {
                stream.set_media_type(GEOJSON);
                Writer::GeoJson(GeoJson::new(shaping))
            }
            Format::Csv => {
                stream.set_media_type(CSV);
                Writer::Csv(Csv::start(shaping, has_distance, &mut stream.buffer))
            }
            Format::Html => {
                stream.set_media_type(HTML);
                let names = shaping.properties.iter().map(|(name, _)| name.as_str());
                let names =
                    ["id"].into_iter().chain(has_distance.then_some("distance")).chain(names).chain(["geometry"]);
                stream.write(html::start(self.call, &self.entry.id()) + &html::table_start(names));
                Writer::Html
            }
        }
    }

    fn write(&self, writer: &Writer, feature: Output, stream: &mut Stream) {
        match writer {
            Writer::GeoJson(json) => json.feature(&feature, &mut stream.buffer),
            Writer::Csv(csv) => csv.feature(feature, &mut stream.buffer),
            Writer::Html => {
                let id = html::anchor(&format!("{}?f=html", self.item_url(&feature.id)), &feature.id.to_string());
                let distance = feature.distance.map(|metres| Cell::Float(metres.round()));
                let geometry = feature.geometry.map_or(Cell::Null, |geometry| Cell::Text(geometry.to_wkt().into()));
                stream.write(html::table_row(Some(id), distance.into_iter().chain(feature.values).chain([geometry])));
            }
        }
    }

    fn next_url(&self, query: &Query, page: &Page) -> Option<String> {
        let offset = (query.offset + page.returned).to_string();
        let changes = match &page.cursor {
            Some(cursor) => [("cursor", Some(cursor.as_str())), ("offset", None)],
            None => [("cursor", query.cursor.as_deref()), ("offset", Some(offset.as_str()))],
        };
        page.has_more.then(|| self.call.with_query(&format!("{}/items", self.url()), &changes))
    }
}

pub(super) fn page(target: &Target<'_>, stream: &mut Stream) -> Result<(), Failure> {
    let Target { call, collection, .. } = target;
    let mut query = target.query(&OWN_PARAMETERS, DEFAULT_LIMIT)?;
    query.cursor = call.parameters.get("cursor").map(str::to_owned);
    // Nearest first is the order anyway.
    let order = call.parameters.get("sortby").filter(|&order| query.near.is_none() || order != "distance");
    query.order = blame("sortby", collection.sort_keys(order.unwrap_or("")))?;

    let shaping = target.shaping(stream)?;
    let writer = target.start(&shaping, query.near.is_some(), stream);
    if call.format == Format::Json {
        stream.write(r#"{"type":"FeatureCollection","features":["#);
    }

    let mut separator = "";
    let page = collection.select(&query, &shaping.needs(), &mut |row, distance| {
        stream.write(std::mem::replace(&mut separator, if call.format == Format::Json { "," } else { "" }));
        target.write(&writer, shaping.apply(row, distance, collection.context.cancellation)?, stream);
        stream.flush()
    })?;

    let mut links = target.format_links(&format!("{}/items", target.url()));
    if let Some(next) = target.next_url(&query, &page) {
        stream.set_header(header::LINK, &format!("<{next}>; rel=\"next\""));
        links.push(link("next", if call.format == Format::Html { HTML } else { GEOJSON }, "Next page", next));
    }

    match call.format {
        Format::Csv => {}
        Format::Html => stream.write(html::table_end(&links)),
        Format::Json => {
            let matched = collection
                .matched(&query, &page)?
                .map(|count| format!(r#""numberMatched":{count},"#))
                .unwrap_or_default();
            stream.write(format!(
                r#"],{matched}"numberReturned":{},"timeStamp":"{}","links":{}}}"#,
                page.returned,
                time::now(),
                json!(links)
            ));
        }
    }
    Ok(())
}

pub(super) fn not_found(target: &Target<'_>, id: &str) -> HttpError {
    HttpError::not_found(format!("{} has no feature \"{id}\"", target.entry.id()))
}

pub(super) fn one(target: &Target<'_>, id: &str, stream: &mut Stream) -> Result<(), Failure> {
    let Target { call, collection, .. } = target;
    let record = collection.find(id)?.ok_or_else(|| not_found(target, id))?;
    stream.set_header(header::ETAG, &collection.entity_tag(&record));

    let shaping = target.shaping(stream)?;
    let feature = shaping.apply(&record, None, collection.context.cancellation)?;
    let links = target.format_links(&target.item_url(&record.id));
    match target.start(&shaping, false, stream) {
        Writer::GeoJson(json) => {
            json.open_feature(&feature, &mut stream.buffer);
            stream.write(format!(r#","links":{}}}"#, json!(links)));
        }
        writer => target.write(&writer, feature, stream),
    }
    if call.format == Format::Html {
        stream.write(html::table_end(&links));
    }
    Ok(())
}
