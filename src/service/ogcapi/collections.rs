//! What the collections are, and which properties each has.

use serde_json::{Value as Json, json};

use super::{CSV, Call, GEOJSON, HTML, JSON, Target, link, own_links, tiles};
use crate::catalog::CollectionEntry;
use crate::crs::Span;
use crate::record::FieldType;
use crate::service::crs_uri::{self, CRS84};
use crate::service::streaming::{Failure, Stream};

const SCHEMA: &str = "application/schema+json";

pub(super) fn all(call: &Call, stream: &mut Stream) -> Result<(), Failure> {
    let of_features = call.catalog.collections().into_iter().map(|entry| describe(call, &entry));
    let of_tiles = call.catalog.maps.iter().map(|published| tiles::collection(call, published));
    let links = own_links(&format!("{}/collections", call.root));
    call.send(&json!({ "title": "Collections", "collections": of_features.chain(of_tiles).collect::<Json>(), "links": links }), JSON, stream);
    Ok(())
}

pub(super) fn one(target: &Target<'_>, stream: &mut Stream) -> Result<(), Failure> {
    target.call.send(&describe(target.call, target.entry), JSON, stream);
    Ok(())
}

pub(super) fn extent(span: Span) -> Json {
    json!({ "spatial": { "bbox": [span.edges()], "crs": CRS84 } })
}

/// It asks no database for more than the extent, and does without that if it is slow to come.
fn describe(call: &Call, entry: &CollectionEntry) -> Json {
    let layer = entry.layer();
    let url = call.collection_url(&entry.id());
    let links = [
        link("items", GEOJSON, "Features", format!("{url}/items")),
        link("items", HTML, "Features as HTML", format!("{url}/items?f=html")),
        link("items", CSV, "Features as CSV", format!("{url}/items?f=csv")),
        link("ogc:queryables", SCHEMA, "Properties", format!("{url}/queryables")),
        link("ogc:sortables", SCHEMA, "Properties to sort by", format!("{url}/sortables")),
    ];

    let links = [&links[..], &own_links(&url)].concat();
    let codes = crs_uri::offered(&call.catalog, &layer.model.crs);
    let crs_uris: Json = [CRS84.to_owned()].into_iter().chain(codes.into_iter().map(crs_uri::uri)).collect();
    let mut description = json!({
        "id": entry.id(),
        "title": format!("{}: {}", entry.map.title(), layer.title()),
        "itemType": "feature",
        "crs": crs_uris,
        "links": links,
    });
    if let Some(text) = &layer.model.description {
        description["description"] = text.as_str().into();
    }
    if let Some(code) = layer.model.crs.epsg() {
        description["storageCrs"] = if code == 4326 { CRS84.into() } else { crs_uri::uri(code).into() };
    }
    if let Some(span) = layer.span().ok().filter(|span| !span.plain.is_empty()) {
        description["extent"] = extent(span);
    }
    if layer.is_remote() {
        description["scaleDenominator"] = entry.scale().into();
    }
    description
}

/// The JSON Schema of a collection's properties. `name` is the last part of its URL.
pub(super) fn properties(target: &Target<'_>, name: &str, stream: &mut Stream) -> Result<(), Failure> {
    let Target { call, collection, entry } = target;
    let layout = collection.layout;

    let mut properties = serde_json::Map::new();
    for &index in collection.context.visible {
        let field = &layout.fields[index];
        let mut schema = match field.kind {
            FieldType::Boolean => json!({ "type": "boolean" }),
            FieldType::Integer => json!({ "type": "integer" }),
            FieldType::Real => json!({ "type": "number" }),
            FieldType::Text => json!({ "type": "string" }),
            FieldType::Date => json!({ "type": "string", "format": "date" }),
            FieldType::Timestamp => json!({ "type": "string", "format": "date-time" }),
            FieldType::Json => json!({ "type": ["array", "object"] }),
        };
        schema["title"] = field.name.as_str().into();
        if layout.key() == Some(index) {
            schema["x-ogc-role"] = "id".into();
            // A table that numbers its rows fills the key itself.
            if entry.is_editable() && field.kind == FieldType::Integer {
                schema["readOnly"] = true.into();
            }
        }
        properties.insert(field.name.clone(), schema);
    }
    let kind = layout.geometry_kind.map_or("any".to_owned(), |kind| kind.name().to_lowercase());
    properties.insert(
        layout.geometry_name.clone(),
        json!({ "format": format!("geometry-{kind}"), "x-ogc-role": "primary-geometry" }),
    );

    let schema = json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$id": format!("{}/{name}", target.url()),
        "type": "object",
        "title": entry.id(),
        "properties": properties,
        "additionalProperties": false,
    });
    call.send(&schema, SCHEMA, stream);
    Ok(())
}
