//! The viewer: its files, which are built into the program, and the list of maps that it shows.

use std::sync::{Arc, OnceLock};

use hyper::StatusCode;
use hyper::header::{self, HeaderValue};
use serde_json::json;

use crate::catalog::{CollectionEntry, Published, StyledMap};
use crate::error::summary;
use crate::file::gzip;
use crate::grid::Grid;
use crate::http::{Audience, HttpError, Reply, Request, audience, reply};
use crate::style::Color;

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

struct Asset {
    name: &'static str,
    media_type: &'static str,
    content: &'static str,
}

const ASSETS: &[Asset] = &[
    Asset { name: "index.html", media_type: HTML, content: include_str!("../../web/index.html") },
    Asset { name: "viewer.js", media_type: SCRIPT, content: include_str!("../../web/viewer.js") },
    Asset { name: "clients.js", media_type: SCRIPT, content: include_str!("../../web/clients.js") },
    Asset { name: "layers.js", media_type: SCRIPT, content: include_str!("../../web/layers.js") },
    Asset { name: "contents.js", media_type: SCRIPT, content: include_str!("../../web/contents.js") },
    Asset { name: "query.js", media_type: SCRIPT, content: include_str!("../../web/query.js") },
    Asset { name: "items.js", media_type: SCRIPT, content: include_str!("../../web/items.js") },
    Asset { name: "table.js", media_type: SCRIPT, content: include_str!("../../web/table.js") },
    Asset { name: "highlight.js", media_type: SCRIPT, content: include_str!("../../web/highlight.js") },
    Asset { name: "dom.js", media_type: SCRIPT, content: include_str!("../../web/dom.js") },
    Asset { name: "catalog.js", media_type: SCRIPT, content: include_str!("../../web/catalog.js") },
    Asset { name: "request.js", media_type: SCRIPT, content: include_str!("../../web/request.js") },
    Asset { name: "json.js", media_type: SCRIPT, content: include_str!("../../web/json.js") },
    Asset { name: "token.js", media_type: SCRIPT, content: include_str!("../../web/token.js") },
    Asset { name: "messages.js", media_type: SCRIPT, content: include_str!("../../web/messages.js") },
    Asset { name: "editing.js", media_type: SCRIPT, content: include_str!("../../web/editing.js") },
    Asset { name: "editor.js", media_type: SCRIPT, content: include_str!("../../web/editor.js") },
    Asset { name: "attributes.js", media_type: SCRIPT, content: include_str!("../../web/attributes.js") },
    Asset { name: "conflict.js", media_type: SCRIPT, content: include_str!("../../web/conflict.js") },
    Asset { name: "features.js", media_type: SCRIPT, content: include_str!("../../web/features.js") },
    Asset { name: "history.js", media_type: SCRIPT, content: include_str!("../../web/history.js") },
    Asset { name: "picking.js", media_type: SCRIPT, content: include_str!("../../web/picking.js") },
    Asset { name: "sketch.js", media_type: SCRIPT, content: include_str!("../../web/sketch.js") },
    Asset { name: "vertices.js", media_type: SCRIPT, content: include_str!("../../web/vertices.js") },
    Asset { name: "vertex-form.js", media_type: SCRIPT, content: include_str!("../../web/vertex-form.js") },
    Asset { name: "drawing.js", media_type: SCRIPT, content: include_str!("../../web/drawing.js") },
    Asset { name: "snapping.js", media_type: SCRIPT, content: include_str!("../../web/snapping.js") },
    Asset { name: "screen.js", media_type: SCRIPT, content: include_str!("../../web/screen.js") },
    Asset { name: "uploads.js", media_type: SCRIPT, content: include_str!("../../web/uploads.js") },
    Asset { name: "download.js", media_type: SCRIPT, content: include_str!("../../web/download.js") },
    Asset { name: "viewer.css", media_type: STYLE, content: include_str!("../../web/viewer.css") },
    Asset { name: "query.css", media_type: STYLE, content: include_str!("../../web/query.css") },
    Asset { name: "editing.css", media_type: STYLE, content: include_str!("../../web/editing.css") },
    Asset { name: "ol.js", media_type: SCRIPT, content: include_str!(concat!(env!("OUT_DIR"), "/ol.js")) },
    Asset { name: "ol.css", media_type: STYLE, content: include_str!(concat!(env!("OUT_DIR"), "/ol.css")) },
];

/// The viewer's URLs have only the top 48 bits of a map's 128-bit version.
const VERSION_SHIFT: u32 = 80;

const CONTENT_SECURITY_POLICY: &str =
    "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; worker-src blob:";

/// All that a visitor is told of a broken edit.
const BROKEN_EDIT: &str = "An edit is not in effect. The server's log says why.";

/// What is worked out from a file when it is first asked for.
struct Prepared {
    /// With its quotes.
    etag: String,
    gzipped: Vec<u8>,
}

static PREPARED: [OnceLock<Prepared>; ASSETS.len()] = [const { OnceLock::new() }; ASSETS.len()];

pub fn file(request: &Request<'_>, name: &str) -> Result<Reply, HttpError> {
    let index = ASSETS.iter().position(|asset| asset.name == name);
    let index = index.ok_or_else(|| HttpError::not_found("the viewer has no such file"))?;
    let Asset { media_type, content, .. } = ASSETS[index];

    let prepared = PREPARED[index].get_or_init(|| Prepared {
        etag: format!("\"{:x}\"", xxhash_rust::xxh3::xxh3_64(content.as_bytes())),
        gzipped: gzip::pack(content.as_bytes()),
    });

    let mut reply = reply::document(media_type, "");
    if request.has_cached(prepared.etag.as_bytes()) {
        *reply.status_mut() = StatusCode::NOT_MODIFIED;
    } else if request.accepts_gzip() {
        reply.headers_mut().insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        *reply.body_mut() = prepared.gzipped.as_slice().into();
    } else {
        *reply.body_mut() = content.into();
    }

    let headers = reply.headers_mut();
    // The entity tag is a weak one, as it stands for both encodings.
    if let Ok(etag) = format!("W/{}", prepared.etag).parse() {
        headers.insert(header::ETAG, etag);
    }
    headers.insert(header::VARY, HeaderValue::from_static("Accept-Encoding"));
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(CONTENT_SECURITY_POLICY));
    Ok(reply)
}

/// `/maps.json`, which the viewer polls. It lists the maps that are published in Web Mercator.
pub fn maps(request: &Request<'_>) -> Reply {
    let catalog = &request.catalog;
    let server = &catalog.config.server;
    let shown = catalog.maps.iter().filter(|published| published.grid_named("webmercator").is_some());
    let error = catalog.errors.first().map(|error| match Audience::current() {
        Audience::Operator => error.to_string(),
        Audience::Visitor => BROKEN_EDIT.to_owned(),
    });

    let mut reply = reply::json(&json!({
        "title": server.title,
        "url": request.base_url(),
        "error": error,
        "max_size": catalog.config.wms.max_size.0,
        "has_token": audience::require_token(request).is_ok(),
        "uploads": server.uploads.as_ref().map(|_| json!({ "max_size": server.max_upload.0 })),
        "maps": shown.map(describe).collect::<Vec<_>>(),
    }));
    // A shared cache must not hand the operator's reply to a visitor.
    reply.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    reply
}

/// The layers that can be switched off, from the bottom up. Those of one name count as one, as in WMS.
fn layers(published: &Published) -> Vec<serde_json::Value> {
    let mut names = foldhash::HashSet::default();
    let layers = published.style().into_iter().flat_map(|style| &style.map.layers);
    let shown = layers.filter(|layer| layer.model.enabled && names.insert(&layer.model.name));
    shown.map(|layer| json!({ "name": super::wms::layer_name(published, layer), "title": layer.title() })).collect()
}

fn describe_collection(entry: CollectionEntry) -> serde_json::Value {
    json!({ "id": entry.id(), "title": entry.layer().title(), "editable": entry.is_editable() })
}

fn describe(published: &Arc<Published>) -> serde_json::Value {
    let zooms = published.zooms(&Grid::web_mercator());
    let warnings = match Audience::current() {
        Audience::Operator => summary::summarize(published.content.warnings(), 1),
        Audience::Visitor => Vec::new(),
    };
    let revision = published.style().map_or(0, |style| style.changes.whole_revision(&style.map));

    json!({
        "name": published.name,
        "title": published.title(),
        "description": published.description(),
        "attribution": published.attribution(),
        "bounds": published.bounds().to_array(),
        "center": published.center(),
        "minzoom": zooms.start(),
        "maxzoom": zooms.end(),
        "version": format!("{:x}", (published.version >> VERSION_SHIFT) ^ u128::from(revision)),
        "extension": published.extension(),
        "uploaded": published.settings.is_upload,
        "drawn": published.style().is_some(),
        "elevation": published.elevation_layer().is_some(),
        "vector": published.format("pbf").is_some(),
        "queryable": !published.queryable_layers().is_empty(),
        "background": published.style().and_then(|style| style.map.sheet.background).map(Color::to_array),
        "layers": layers(published),
        "collections": StyledMap::of(published).iter().flat_map(StyledMap::collections).map(describe_collection).collect::<Vec<_>>(),
        "warnings": warnings,
    })
}
