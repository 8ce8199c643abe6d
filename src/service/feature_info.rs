//! The answer to GetFeatureInfo, for WMS and WMTS: as GeoJSON, HTML, text or GML.

use std::fmt::Write;

use serde_json::json;

use super::xml::{Xml, escaped};
use super::xml_name::{distinct_element_names, element_name};
use crate::catalog::Published;
use crate::crs::Crs;
use crate::geometry::{Geometry, GeometryKind, Parts, Point, Role, rings};
use crate::http::{HttpError, Reply, reply};
use crate::map::View;
use crate::render::{Found, identify};
use crate::style::value::Value;

/// Each media type, and the extension that stands for it in a REST URL.
pub const FORMATS: [(&str, &str); 6] = [
    ("application/geo+json", "geojson"),
    ("application/json", "json"),
    ("text/html", "html"),
    ("text/plain", "txt"),
    ("application/vnd.ogc.gml", "gml"),
    ("text/xml", "xml"),
];

/// The media type that a parameter names.
pub fn format(name: &'static str, given: &str) -> Result<&'static str, HttpError> {
    // A plus that a client left unescaped has become a space.
    let wanted = given.split(';').next().unwrap_or("").trim().to_ascii_lowercase().replace(' ', "+");
    let unknown = || {
        HttpError::parameter(
            "InvalidFormat",
            name,
            format_args!("must be one of {}", FORMATS.map(|known| known.0).join(", ")),
        )
    };
    FORMATS.iter().map(|known| known.0).find(|&known| known == wanted).ok_or_else(unknown)
}

/// A feature, with the names of its map and layer.
pub struct Item {
    map: String,
    layer: String,
    found: Found,
}

/// At most `count` features of each of the `layers`, with only what clients may see of them.
pub fn find(
    published: &Published,
    view: &View,
    pixel: (u32, u32),
    layers: &[usize],
    count: usize,
) -> crate::Result<Vec<Item>> {
    let all_layers = published.map.all_layers();
    let visible = &published.visible_columns;
    let mut taken = vec![0; all_layers.len()];
    let mut items = Vec::new();

    for mut found in identify(&published.map, view, pixel, layers)? {
        if taken[found.layer] == count {
            continue;
        }
        taken[found.layer] += 1;

        let layer = all_layers[found.layer];
        found.properties.retain(|(name, _)| visible.contains(layer, name));
        if !visible.shows_ids(layer)? {
            found.id = None;
        }
        items.push(Item { map: published.name.clone(), layer: layer.model.name.clone(), found });
    }
    Ok(items)
}

/// `crs` is that of the view.
pub fn answer(items: &[Item], media_type: &'static str, crs: &Crs, with_geometry: bool) -> Reply {
    match media_type {
        "text/html" => reply::document("text/html; charset=utf-8", html(items)),
        "text/plain" => reply::document("text/plain; charset=utf-8", text(items)),
        "application/vnd.ogc.gml" | "text/xml" => reply::document(media_type, gml(items, crs)),
        _ => reply::document(media_type, geojson(items, crs, with_geometry).to_string()),
    }
}

/// Fractions keep all their digits here, unlike in a label.
fn plain(value: &Value<'_>) -> String {
    if let Value::Float(number) = value { number.to_string() } else { value.borrowed().into_text().into_owned() }
}

fn text(items: &[Item]) -> String {
    let mut text = String::new();
    for Item { map, layer, found } in items {
        let _ = writeln!(
            text,
            "Layer '{map}:{layer}'\n  Feature{}:",
            found.id.map(|id| format!(" {id}")).unwrap_or_default()
        );
        for (name, value) in &found.properties {
            let _ = writeln!(text, "    {name} = '{}'", plain(value));
        }
    }
    if items.is_empty() { "No features were found.\n".to_owned() } else { text }
}

fn html(items: &[Item]) -> String {
    let mut page = "<!doctype html>\n<meta charset=\"utf-8\">\n<title>Features</title>\n\
        <style>body { font: 13px sans-serif } th { padding-right: 1em; text-align: left; color: #62727e }</style>\n"
        .to_owned();
    for Item { layer, found, .. } in items {
        let _ = writeln!(page, "<h3>{}</h3>\n<table>", escaped(layer));
        for (name, value) in &found.properties {
            let _ = writeln!(page, "<tr><th>{}</th><td>{}</td></tr>", escaped(name), escaped(plain(value)));
        }
        page.push_str("</table>\n");
    }
    page
}

/// In MapServer's form, which the clients that ask for GML can read.
fn gml(items: &[Item], crs: &Crs) -> String {
    let mut xml = Xml::new("");
    xml.open("msGMLOutput", &[("xmlns:gml", &"http://www.opengis.net/gml")]);
    for layer in items.chunk_by(|a, b| (&a.map, &a.layer) == (&b.map, &b.layer)) {
        let name = element_name(&layer[0].layer);
        xml.open(&format!("{name}_layer"), &[]).text("gml:name", &layer[0].layer);
        for Item { found, .. } in layer {
            xml.open(&format!("{name}_feature"), &[]);
            let bounds = found.geometry().parts().bounds();
            if let (false, [west, south, east, north]) = (bounds.is_empty(), bounds.to_array()) {
                xml.open("gml:boundedBy", &[]).open("gml:Box", &[("srsName", &crs.definition())]);
                xml.text("gml:coordinates", format_args!("{west},{south} {east},{north}")).close().close();
            }

            let elements = distinct_element_names(found.properties.iter().map(|(name, _)| name.as_str()));
            for (element, (_, value)) in elements.iter().zip(&found.properties) {
                xml.text(element, plain(value));
            }
            xml.close();
        }
        xml.close();
    }
    xml.finish()
}

/// In degrees, as RFC 7946 has it.
fn geojson(items: &[Item], crs: &Crs, with_geometry: bool) -> serde_json::Value {
    let feature = |Item { map, layer, found }: &Item| {
        let property = |(name, value): &(String, Value<'_>)| (name.clone(), value.to_json());
        let mut geometry = if with_geometry { found.geometry() } else { Geometry::default() };
        crs.to(&Crs::wgs84()).apply(geometry.points_mut());
        let properties: serde_json::Map<_, _> = found.properties.iter().map(property).collect();
        let mut feature = json!({ "type": "Feature", "map": map, "layer": layer, "properties": properties, "geometry": shape(geometry.parts()) });
        if let Some(id) = found.id {
            feature["id"] = id.into();
        }
        feature
    };
    // Without the old `crs` member, QGIS takes the coordinates to be in the CRS of its map.
    let degrees = json!({ "type": "name", "properties": { "name": "urn:ogc:def:crs:OGC:1.3:CRS84" } });
    json!({ "type": "FeatureCollection", "crs": degrees, "features": items.iter().map(feature).collect::<Vec<_>>() })
}

fn shape(parts: Parts<'_>) -> serde_json::Value {
    let position = |point: &Point| [point.x, point.y].map(|degrees| (degrees * 1e8).round() / 1e8);
    let ring = |(role, points): (Role, &[Point])| {
        let mut positions: Vec<_> = points.iter().map(position).collect();
        if (rings::area(points) > 0.0) != (role == Role::Outer) {
            positions.reverse();
        }
        positions
    };
    let coordinates = |element: Parts<'_>| match element.kind() {
        GeometryKind::Point => json!(position(&element.points()[0])),
        GeometryKind::Line => json!(element.points().iter().map(position).collect::<Vec<_>>()),
        _ => json!(element.iter().map(ring).collect::<Vec<_>>()),
    };
    let name = match parts.kind() {
        GeometryKind::Empty => return json!(null),
        GeometryKind::Collection => {
            return json!({ "type": "GeometryCollection", "geometries": parts.elements().map(shape).collect::<Vec<_>>() });
        }
        GeometryKind::Point => "Point",
        GeometryKind::Line => "LineString",
        GeometryKind::Polygon => "Polygon",
    };
    match &parts.elements().map(coordinates).collect::<Vec<_>>()[..] {
        [only] => json!({ "type": name, "coordinates": only }),
        several => json!({ "type": format!("Multi{name}"), "coordinates": several }),
    }
}
