//! The answer to GetFeatureInfo, for WMS and WMTS: as GeoJSON, HTML, text or GML.

use serde_json::json;

use super::xml_name::{distinct_element_names, element_name};
use crate::catalog::Published;
use crate::crs::Crs;
use crate::file::xml::{Xml, escape_html};
use crate::geometry::{Geometry, GeometryKind, Parts, Point, Role, rings};
use crate::http::{HttpError, Reply, reply};
use crate::map::View;
use crate::render::{IdentifiedFeature, identify};
use crate::style::value::Value;

pub struct InfoFormat {
    pub media_type: &'static str,
    /// What stands for the format in a REST URL.
    pub extension: &'static str,
}

pub const FORMATS: &[InfoFormat] = &[
    InfoFormat { media_type: "application/geo+json", extension: "geojson" },
    InfoFormat { media_type: "application/json", extension: "json" },
    InfoFormat { media_type: "text/html", extension: "html" },
    InfoFormat { media_type: "text/plain", extension: "txt" },
    InfoFormat { media_type: "application/vnd.ogc.gml", extension: "gml" },
    InfoFormat { media_type: "text/xml", extension: "xml" },
];

/// GeoJSON's degrees are rounded to eight decimals, which is about a millimetre.
const STEPS_PER_DEGREE: f64 = 1e8;

const HTML_HEAD: &str = "<!doctype html>\n<meta charset=\"utf-8\">\n<title>Features</title>\n\
    <style>body { font: 13px sans-serif } th { padding-right: 1em; text-align: left; color: #62727e }</style>\n";

/// Whether GeoJSON has the features' geometries.
#[derive(Clone, Copy)]
pub enum Geometries {
    Included,
    Omitted,
}

/// A feature, with the names of its map and layer.
pub struct Hit {
    map: String,
    layer: String,
    found: IdentifiedFeature,
}

pub fn media_types() -> Vec<&'static str> {
    FORMATS.iter().map(|format| format.media_type).collect()
}

/// The media type that the value of a parameter names.
pub fn parse_format(parameter: &'static str, value: &str) -> Result<&'static str, HttpError> {
    let essence = value.split(';').next().unwrap_or("").trim();
    // A plus that the client left unescaped has become a space.
    let wanted = essence.to_ascii_lowercase().replace(' ', "+");

    match FORMATS.iter().find(|format| format.media_type == wanted) {
        Some(format) => Ok(format.media_type),
        None => {
            let message = format!("must be one of {}", media_types().join(", "));
            Err(HttpError::parameter("InvalidFormat", parameter, message))
        }
    }
}

/// The features of the `layers` at a pixel, with only the columns that clients may see.
pub fn find(
    published: &Published,
    view: &View,
    pixel: (u32, u32),
    layers: &[usize],
    max_per_layer: usize,
) -> crate::Result<Vec<Hit>> {
    let style = published.require_style()?;
    let all_layers = style.map.all_layers();
    let visible = &style.visible_columns;
    let mut counts = vec![0; all_layers.len()];
    let mut hits = Vec::new();

    for mut found in identify(&style.map, view, pixel, layers)? {
        if counts[found.layer] == max_per_layer {
            continue;
        }
        counts[found.layer] += 1;

        let layer = all_layers[found.layer];
        found.properties.retain(|(name, _)| visible.contains(layer, name));
        if !visible.shows_ids(layer)? {
            found.id = None;
        }
        hits.push(Hit { map: published.name.clone(), layer: layer.model.name.clone(), found });
    }
    Ok(hits)
}

/// `crs` is that of the view in which the features were found.
pub fn answer(hits: &[Hit], media_type: &'static str, crs: &Crs, geometries: Geometries) -> Reply {
    match media_type {
        "text/html" => reply::document("text/html; charset=utf-8", html(hits)),
        "text/plain" => reply::text(plain_text(hits)),
        "application/vnd.ogc.gml" | "text/xml" => reply::document(media_type, gml(hits, crs)),
        _ => reply::document(media_type, geojson(hits, crs, geometries).to_string()),
    }
}

/// Fractions keep all their digits here, unlike in a label.
fn value_text(value: &Value<'_>) -> String {
    match value {
        Value::Float(number) => number.to_string(),
        other => other.borrowed().into_text().into_owned(),
    }
}

fn plain_text(hits: &[Hit]) -> String {
    if hits.is_empty() {
        return "No features were found.\n".to_owned();
    }

    let mut text = String::new();
    for Hit { map, layer, found } in hits {
        let id = found.id.map(|id| format!(" {id}")).unwrap_or_default();
        text += &format!("Layer '{map}:{layer}'\n  Feature{id}:\n");
        for (name, value) in &found.properties {
            text += &format!("    {name} = '{}'\n", value_text(value));
        }
    }
    text
}

fn html(hits: &[Hit]) -> String {
    let mut page = HTML_HEAD.to_owned();
    for Hit { layer, found, .. } in hits {
        page += &format!("<h3>{}</h3>\n<table>\n", escape_html(layer));
        for (name, value) in &found.properties {
            page += &format!("<tr><th>{}</th><td>{}</td></tr>\n", escape_html(name), escape_html(value_text(value)));
        }
        page += "</table>\n";
    }
    page
}

/// In MapServer's form, which the clients that ask for GML can read.
fn gml(hits: &[Hit], crs: &Crs) -> Vec<u8> {
    let mut xml = Xml::new();
    xml.open_with("msGMLOutput", &[("xmlns:gml", &"http://www.opengis.net/gml")]);

    for layer_hits in hits.chunk_by(|a, b| a.map == b.map && a.layer == b.layer) {
        let layer = &layer_hits[0].layer;
        let layer_element = format!("{}_layer", element_name(layer));
        let feature_element = format!("{}_feature", element_name(layer));

        xml.open(&layer_element).text("gml:name", layer);
        for hit in layer_hits {
            xml.open(&feature_element);
            gml_feature(&mut xml, &hit.found, crs);
            xml.close(&feature_element);
        }
        xml.close(&layer_element);
    }
    xml.finish()
}

fn gml_feature(xml: &mut Xml, found: &IdentifiedFeature, crs: &Crs) {
    let bounds = found.geometry().parts().bounds();
    if !bounds.is_empty() {
        let [west, south, east, north] = bounds.to_array();
        xml.open("gml:boundedBy").open_with("gml:Box", &[("srsName", &crs.definition())]);
        xml.text("gml:coordinates", format_args!("{west},{south} {east},{north}"));
        xml.close("gml:boundedBy");
    }

    let elements = distinct_element_names(found.properties.iter().map(|(name, _)| name.as_str()));
    for (element, (_, value)) in elements.iter().zip(&found.properties) {
        xml.text(element, value_text(value));
    }
}

/// In degrees, as RFC 7946 requires.
fn geojson(hits: &[Hit], crs: &Crs, geometries: Geometries) -> serde_json::Value {
    let features: Vec<_> = hits.iter().map(|hit| geojson_feature(hit, crs, geometries)).collect();

    // Without the obsolete `crs` member, QGIS takes the coordinates to be in the CRS of its map.
    let crs84 = json!({ "type": "name", "properties": { "name": "urn:ogc:def:crs:OGC:1.3:CRS84" } });
    json!({ "type": "FeatureCollection", "crs": crs84, "features": features })
}

fn geojson_feature(hit: &Hit, crs: &Crs, geometries: Geometries) -> serde_json::Value {
    let mut geometry = match geometries {
        Geometries::Included => hit.found.geometry(),
        Geometries::Omitted => Geometry::default(),
    };
    crs.to(&Crs::wgs84()).apply(geometry.points_mut());

    let properties: serde_json::Map<_, _> =
        hit.found.properties.iter().map(|(name, value)| (name.clone(), value.to_json())).collect();

    let mut feature = json!({
        "type": "Feature",
        "map": hit.map,
        "layer": hit.layer,
        "properties": properties,
        "geometry": geojson_geometry(geometry.parts()),
    });
    if let Some(id) = hit.found.id {
        feature["id"] = id.into();
    }
    feature
}

fn geojson_geometry(parts: Parts<'_>) -> serde_json::Value {
    let name = match parts.kind() {
        GeometryKind::Empty => return json!(null),
        GeometryKind::Collection => {
            let geometries: Vec<_> = parts.elements().map(geojson_geometry).collect();
            return json!({ "type": "GeometryCollection", "geometries": geometries });
        }
        GeometryKind::Point => "Point",
        GeometryKind::Line => "LineString",
        GeometryKind::Polygon => "Polygon",
    };

    let elements: Vec<_> = parts.elements().map(coordinates).collect();
    match &elements[..] {
        [single] => json!({ "type": name, "coordinates": single }),
        several => json!({ "type": format!("Multi{name}"), "coordinates": several }),
    }
}

/// Of one point, line or polygon.
fn coordinates(element: Parts<'_>) -> serde_json::Value {
    match element.kind() {
        GeometryKind::Point => json!(position(&element.points()[0])),
        GeometryKind::Line => json!(element.points().iter().map(position).collect::<Vec<_>>()),
        _ => json!(element.iter().map(|(role, points)| ring(role, points)).collect::<Vec<_>>()),
    }
}

/// RFC 7946 has outer rings counterclockwise, and holes clockwise.
fn ring(role: Role, points: &[Point]) -> Vec<[f64; 2]> {
    let mut positions: Vec<_> = points.iter().map(position).collect();

    let is_counterclockwise = rings::area(points) > 0.0;
    if is_counterclockwise != (role == Role::Outer) {
        positions.reverse();
    }
    positions
}

fn position(point: &Point) -> [f64; 2] {
    [point.x, point.y].map(|degrees| (degrees * STEPS_PER_DEGREE).round() / STEPS_PER_DEGREE)
}
