//! The OpenAPI document.

use serde_json::{Value as Json, json};

use super::edit::MERGE_PATCH;
use super::{Call, GEOJSON, JSON, OPENAPI};

const SELECTION: &str = "f bbox bbox-crs datetime filter filter-lang filter-crs near radius crs sortby limit offset";

/// The parameters of queries: a name, a description and a schema.
fn query_parameters(call: &Call) -> Vec<(&'static str, &'static str, Json)> {
    let text = || json!({ "type": "string" });
    let uri = || json!({ "type": "string", "format": "uri" });
    let list = || json!({ "type": "array", "items": { "type": "string" } });
    let numbers = |min: u32, max: u32| json!({ "type": "array", "minItems": min, "maxItems": max, "items": { "type": "number" } });
    let max_page = call.catalog.config.features.max_page.0;

    vec![
        ("f", "The format", json!({ "type": "string", "enum": ["json", "html", "csv"] })),
        (
            "limit",
            "The most results in the reply",
            json!({ "type": "integer", "minimum": 1, "maximum": max_page, "default": 10 }),
        ),
        ("offset", "How many results are left out first", json!({ "type": "integer", "minimum": 0, "default": 0 })),
        ("cursor", "From the link to the next page", text()),
        ("bbox", "West, south, east and north", numbers(4, 6)),
        ("bbox-crs", "The CRS of bbox", uri()),
        ("datetime", "An instant, or an interval with a slash", text()),
        ("filter", "A condition in CQL2", text()),
        (
            "filter-lang",
            "The filter's encoding",
            json!({ "type": "string", "enum": ["cql2-text", "cql2-json"], "default": "cql2-text" }),
        ),
        ("filter-crs", "The CRS of the filter's geometries", uri()),
        ("near", "A longitude and a latitude. The nearest features come first", numbers(2, 2)),
        ("radius", "The greatest distance from near, in metres", json!({ "type": "number", "minimum": 0 })),
        ("crs", "The CRS of the reply", uri()),
        ("sortby", "Properties, each with a minus if it is descending", list()),
        ("properties", "The properties or expressions to return", list()),
        ("geometry", "An expression to return in place of the geometry", text()),
        ("skipGeometry", "Whether to leave out the geometry", json!({ "type": "boolean", "default": false })),
        ("group-by", "The properties to group by", list()),
        ("compute", "The aggregates, such as count and sum(people)", list()),
        ("having", "A condition on a group's aggregates, in CQL2", text()),
    ]
}

/// `parameters` are the names of those in the query, apart by spaces.
fn operation(path: &str, summary: &str, media_type: &str, parameters: &str) -> Json {
    let in_path = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let in_path =
        in_path.map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let in_query =
        parameters.split_whitespace().map(|name| json!({ "$ref": format!("#/components/parameters/{name}") }));
    json!({
        "summary": summary,
        "parameters": in_path.chain(in_query).collect::<Json>(),
        "responses": {
            "200": { "description": summary, "content": { media_type: {} } },
            "default": { "description": "An error, with a code and a description", "content": { JSON: {} } },
        },
    })
}

/// Part 4's operations. Each has a path, a method, a summary, the media type of its body, and its status.
fn add_edits(document: &mut Json) {
    let items = "/collections/{collectionId}/items";
    let item = "/collections/{collectionId}/items/{featureId}";
    let edits = [
        (items, "post", "Create a feature", Some(GEOJSON), "201"),
        (item, "put", "Replace a feature", Some(GEOJSON), "204"),
        (item, "patch", "Change parts of a feature", Some(MERGE_PATCH), "204"),
        (item, "delete", "Delete a feature", None, "204"),
    ];

    for (path, method, summary, media_type, status) in edits {
        let mut edit = operation(path, summary, JSON, "");
        edit["responses"] = json!({ status: { "description": "Done" }, "default": edit["responses"]["default"] });
        edit["security"] = json!([{ "token": [] }]);
        if let Some(media_type) = media_type {
            edit["requestBody"] = json!({ "required": true, "content": { media_type: {} } });
        }
        document["paths"][path][method] = edit;
    }
    document["components"]["securitySchemes"] = json!({ "token": { "type": "http", "scheme": "bearer" } });
}

pub(super) fn document(call: &Call) -> Json {
    let collection = "/collections/{collectionId}";
    let tile = "{tileMatrixSetId}/{tileMatrix}/{tileRow}/{tileCol}";
    let resources = [
        ("/".to_owned(), "The landing page", JSON, "f".to_owned()),
        ("/conformance".into(), "The conformance classes", JSON, "f".into()),
        ("/api".into(), "This document", OPENAPI, "f".into()),
        ("/functions".into(), "The functions for filters", JSON, "f".into()),
        ("/collections".into(), "All collections", JSON, "f".into()),
        (collection.into(), "One collection", JSON, "f".into()),
        (format!("{collection}/queryables"), "Its properties", "application/schema+json", "f".into()),
        (
            format!("{collection}/items"),
            "A page of features",
            GEOJSON,
            format!("{SELECTION} cursor properties geometry skipGeometry"),
        ),
        (
            format!("{collection}/items/{{featureId}}"),
            "One feature",
            GEOJSON,
            "f crs properties geometry skipGeometry".into(),
        ),
        (
            format!("{collection}/aggregate"),
            "Aggregates by group",
            JSON,
            format!("{SELECTION} group-by compute having"),
        ),
        (format!("{collection}/map/tiles"), "A map's sets of images", JSON, "f".into()),
        (format!("{collection}/map/tiles/{{tileMatrixSetId}}"), "A set of images", JSON, "f".into()),
        (format!("{collection}/map/tiles/{tile}"), "An image", "image/png", String::new()),
        (format!("{collection}/tiles"), "A map's sets of vector tiles", JSON, "f".into()),
        (format!("{collection}/tiles/{{tileMatrixSetId}}"), "A set of vector tiles", JSON, "f".into()),
        (format!("{collection}/tiles/{tile}"), "A vector tile", "application/vnd.mapbox-vector-tile", String::new()),
        ("/tileMatrixSets".into(), "All tile matrix sets", JSON, "f".into()),
        ("/tileMatrixSets/{tileMatrixSetId}".into(), "One tile matrix set", JSON, "f".into()),
    ];
    let paths: serde_json::Map<String, Json> = (resources.iter())
        .map(|(path, summary, media_type, parameters)| {
            (path.clone(), json!({ "get": operation(path, summary, media_type, parameters) }))
        })
        .collect();

    let parameter = |(name, description, schema): (&str, &str, Json)| {
        (
            name.to_owned(),
            json!({ "name": name, "in": "query", "description": description, "style": "form", "explode": false, "schema": schema }),
        )
    };
    let mut document = json!({
        "openapi": "3.0.3",
        "info": { "title": call.catalog.config.server.title, "version": env!("CARGO_PKG_VERSION") },
        "servers": [{ "url": call.root }],
        "paths": paths,
        "components": { "parameters": query_parameters(call).into_iter().map(parameter).collect::<serde_json::Map<_, _>>() },
    });
    if call.offers_edits() {
        add_edits(&mut document);
    }
    document
}
