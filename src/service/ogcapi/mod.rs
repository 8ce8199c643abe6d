//! OGC API: Features, parts 1 to 4, with nearest and aggregates; and Tiles.

mod aggregate;
mod collections;
mod definition;
mod edit;
mod html;
mod items;
mod query;
mod tiles;

use std::sync::Arc;

use hyper::header::{self, HeaderValue};
pub use query::read_filter;
use serde_json::{Value as Json, json};

use super::parameters::Parameters;
use super::streaming::{self, Failure, Stream};
use crate::catalog::{Catalog, CollectionEntry, Watched};
use crate::cql2::FUNCTIONS;
use crate::error::Error;
use crate::features::Collection;
use crate::http::request::url_encoded;
use crate::http::routes::OgcApiRoute;
use crate::http::{HttpError, Reply, Request, reply};

const JSON: &str = "application/json";
const GEOJSON: &str = "application/geo+json";
const HTML: &str = "text/html; charset=utf-8";
const CSV: &str = "text/csv; charset=utf-8";
const OPENAPI: &str = "application/vnd.oai.openapi+json;version=3.0";

/// By the standard that they belong to.
const CONFORMANCE: [(&str, &[&str]); 7] = [
    ("ogcapi-common-1/1.0", &["core", "landing-page", "json", "html", "oas30"]),
    ("ogcapi-features-1/1.0", &["core", "oas30", "html", "geojson"]),
    ("ogcapi-features-2/1.0", &["crs"]),
    ("ogcapi-features-3/1.0", &["queryables", "queryables-query-parameters", "filter", "features-filter"]),
    ("ogcapi-records-1/1.0", &["sorting"]),
    ("ogcapi-tiles-1/1.0", &["core", "tileset", "tilesets-list", "geodata-tilesets", "png", "jpeg", "mvt"]),
    (
        "cql2/1.0",
        &[
            "cql2-text",
            "cql2-json",
            "basic-cql2",
            "advanced-comparison-operators",
            "case-insensitive-comparison",
            "accent-insensitive-comparison",
            "basic-spatial-functions",
            "basic-spatial-functions-plus",
            "spatial-functions",
            "temporal-functions",
            "array-functions",
            "property-property",
            "functions",
            "arithmetic",
        ],
    ),
];

const EDIT_CONFORMANCE: (&str, &[&str]) =
    ("ogcapi-features-4/1.0", &["create-replace-delete", "update", "optimistic-locking-etags", "features"]);

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Json,
    Html,
    Csv,
}

/// What a request has said, in a form that a query's thread can take with it.
#[derive(Clone)]
struct Call {
    /// The URL of the landing page.
    root: String,
    parameters: Parameters,
    format: Format,
    catalog: Arc<Catalog>,
}

pub async fn answer(request: &Request<'_>, catalog: &Watched, route: OgcApiRoute<'_>) -> Reply {
    let mut reply = match dispatch(request, catalog, route).await {
        Ok(reply) => reply,
        Err(error) => request.refuse_in_json(error).await,
    };

    if !matches!(route, OgcApiRoute::Tile(..)) {
        let headers = reply.headers_mut();
        headers.insert(header::VARY, HeaderValue::from_static("Accept"));
        headers.insert(
            header::CONTENT_SECURITY_POLICY,
            HeaderValue::from_static("default-src 'none'; style-src 'unsafe-inline'"),
        );
        headers.insert(
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static("Content-Crs, ETag, Link, Location"),
        );
    }
    reply
}

async fn dispatch(request: &Request<'_>, catalog: &Watched, route: OgcApiRoute<'_>) -> Result<Reply, HttpError> {
    use OgcApiRoute::*;

    let parameters = Parameters::parse(request.head.uri.query());
    if let Tile(map, kind, set, position) = route {
        return tiles::tile(request, &parameters, map, kind, set, position).await;
    }
    let root = format!("{}/ogcapi", request.base_url());
    let call = Call { root, format: Format::read(request, &parameters)?, parameters, catalog: request.catalog.clone() };
    if call.format == Format::Csv && !matches!(route, Items(_) | Item(..) | Aggregate(_)) {
        return Err(HttpError::invalid("f", "must be json or html here"));
    }

    match (edit::verb(&request.head.method), route) {
        (Some(verb), Items(id)) => return edit::answer(request, catalog, call, verb, (id, None)).await,
        (Some(verb), Item(id, item)) => return edit::answer(request, catalog, call, verb, (id, Some(item))).await,
        _ => {}
    }

    match route {
        LandingPage => Ok(call.document(&landing_page(&call), JSON)),
        Conformance => Ok(call.document(&conformance(&call), JSON)),
        Definition => Ok(call.document(&definition::document(&call), OPENAPI)),
        Functions => Ok(call.document(&functions(), JSON)),
        MatrixSets => Ok(call.document(&tiles::matrix_sets(&call), JSON)),
        MatrixSet(name) => Ok(call.document(&tiles::matrix_set(&call, name)?, JSON)),
        TileSets(map, kind) => Ok(call.document(&tiles::tile_sets(&call, request.map(map)?, kind)?, JSON)),
        TileSet(map, kind, set) | Tile(map, kind, set, _) => {
            Ok(call.document(&tiles::tile_set(&call, request.map(map)?, kind, set)?, JSON))
        }
        Collections => streaming::run(request, move |stream| collections::all(&call, stream)).await,
        Collection(id) if !id.contains(':') => {
            let published = request.map(id)?;
            Ok(call.document(&tokio::task::block_in_place(|| tiles::collection(&call, published)), JSON))
        }
        Collection(id) => on_collection(request, call, id, collections::one).await,
        Properties(id, name) => {
            let name = name.to_owned();
            on_collection(request, call, id, move |target, stream| collections::properties(target, &name, stream)).await
        }
        Items(id) => on_collection(request, call, id, items::page).await,
        Item(id, item) => {
            let item = item.to_owned();
            on_collection(request, call, id, move |target, stream| items::one(target, &item, stream)).await
        }
        Aggregate(id) => on_collection(request, call, id, aggregate::answer).await,
    }
}

/// A request together with the collection that it is about.
struct Target<'a> {
    call: &'a Call,
    entry: &'a CollectionEntry,
    collection: &'a Collection<'a>,
}

impl Target<'_> {
    fn url(&self) -> String {
        self.call.collection_url(&self.entry.id())
    }
}

async fn on_collection(
    request: &Request<'_>,
    call: Call,
    id: &str,
    work: impl FnOnce(&Target<'_>, &mut Stream) -> Result<(), Failure> + Send + 'static,
) -> Result<Reply, HttpError> {
    let entry = request.catalog.collection(id).ok_or_else(|| {
        let ids: Vec<String> = request.catalog.collections().iter().map(CollectionEntry::id).collect();
        let error = Error::new(format!("there is no collection \"{id}\""))
            .help("a map's features are off until its `features` turns them on");
        HttpError::not_found(error.suggest(id, ids.iter().map(String::as_str)).in_one_line())
    })?;
    let variables = request.variables(&entry.map)?.unwrap_or_else(|| entry.map.variables.clone());

    streaming::run(request, move |stream| {
        let cancellation = stream.cancellation.clone();
        entry.open(&variables, &cancellation, |collection| {
            Ok(work(&Target { call: &call, entry: &entry, collection }, stream))
        })?
    })
    .await
}

impl Format {
    /// By `f`, or else by the first type of `Accept` that is known.
    fn read(request: &Request<'_>, parameters: &Parameters) -> Result<Self, HttpError> {
        let by_word = |text: &str| {
            let words = [("json", Self::Json), ("html", Self::Html), ("csv", Self::Csv)];
            words.into_iter().find(|(word, _)| text.to_ascii_lowercase().contains(word)).map(|(_, format)| format)
        };
        match parameters.get("f") {
            Some(name) => by_word(name).ok_or_else(|| HttpError::invalid("f", "must be json, html or csv")),
            // Old Java clients list HTML first, with images that no browser lists.
            None => Ok(request
                .header(header::ACCEPT)
                .filter(|it| !it.contains("image/gif"))
                .and_then(|it| it.split(',').find_map(by_word))
                .unwrap_or(Self::Json)),
        }
    }
}

impl Call {
    fn offers_edits(&self) -> bool {
        self.catalog.collections().iter().any(CollectionEntry::is_editable)
    }

    fn collection_url(&self, id: &str) -> String {
        let parts: Vec<String> = id.split(':').map(|part| url_encoded(part).to_string()).collect();
        format!("{}/collections/{}", self.root, parts.join(":"))
    }

    /// As JSON of this media type, or as HTML.
    fn document(&self, json: &Json, media_type: &'static str) -> Reply {
        if self.format == Format::Html {
            reply::document(HTML, html::document(self, json))
        } else {
            reply::document(media_type, json.to_string())
        }
    }

    fn send(&self, json: &Json, media_type: &'static str, stream: &mut Stream) {
        stream.set_media_type(if self.format == Format::Html { HTML } else { media_type });
        stream.write(if self.format == Format::Html { html::document(self, json) } else { json.to_string() });
    }

    /// `url` with the request's query, in which some parameters are replaced, or taken out by `None`.
    fn with_query(&self, url: &str, changes: &[(&str, Option<&str>)]) -> String {
        let is_kept = |(name, _): &(&str, &str)| {
            *name != "token" && changes.iter().all(|(changed, _)| !changed.eq_ignore_ascii_case(name))
        };
        let pairs = self
            .parameters
            .iter()
            .filter(is_kept)
            .chain(changes.iter().filter_map(|&(name, value)| Some((name, value?))));
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        if query.is_empty() { url.to_owned() } else { format!("{url}?{query}") }
    }
}

/// A relation that is not IANA's starts with `ogc:`.
fn link(relation: &str, media_type: &str, title: &str, href: impl Into<String>) -> Json {
    let relation = relation.replace("ogc:", "http://www.opengis.net/def/rel/ogc/1.0/");
    json!({ "rel": relation, "type": media_type.trim_end_matches("; charset=utf-8"), "title": title, "href": href.into() })
}

/// To a document itself, and to its HTML.
fn own_links(url: &str) -> [Json; 2] {
    [
        link("self", JSON, "This document", url),
        link("alternate", HTML, "This document as HTML", format!("{url}?f=html")),
    ]
}

fn landing_page(call: &Call) -> Json {
    let root = &call.root;
    let links = [
        link("data", JSON, "Collections", format!("{root}/collections")),
        link("conformance", JSON, "Conformance", format!("{root}/conformance")),
        link("service-desc", OPENAPI, "The definition of the API", format!("{root}/api")),
        link("service-doc", HTML, "The definition of the API as HTML", format!("{root}/api?f=html")),
        link("ogc:functions", JSON, "Functions for filters", format!("{root}/functions")),
        link("ogc:tiling-schemes", JSON, "Tile matrix sets", format!("{root}/tileMatrixSets")),
    ];
    let links = [&links[..], &own_links(root)].concat();
    json!({ "title": call.catalog.config.server.title, "description": "Features and tiles", "links": links })
}

fn conformance(call: &Call) -> Json {
    let uris = |(standard, classes): (&'static str, &'static [&str])| {
        classes.iter().map(move |class| format!("http://www.opengis.net/spec/{standard}/conf/{class}"))
    };
    let standards = CONFORMANCE.into_iter().chain(call.offers_edits().then_some(EDIT_CONFORMANCE));
    json!({ "conformsTo": standards.flat_map(uris).collect::<Json>() })
}

fn functions() -> Json {
    let describe = |(name, arguments, result): (&str, &[&str], &str)| json!({ "name": name, "arguments": arguments.iter().map(|kind| json!({ "type": [kind] })).collect::<Json>(), "returns": [result] });
    json!({ "functions": FUNCTIONS.map(describe) })
}
