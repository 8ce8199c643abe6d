//! The viewer: its files, which are built into the program, and the list of maps that it shows.

use hyper::header::{self, HeaderValue};
use serde_json::json;

use super::{Refusal, Reply, Request, reply};

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

const FILES: &[(&str, &str, &str)] = &[
    ("index.html", "text/html; charset=utf-8", include_str!("../../web/index.html")),
    ("viewer.js", SCRIPT, include_str!("../../web/viewer.js")),
    ("clients.js", SCRIPT, include_str!("../../web/clients.js")),
    ("layers.js", SCRIPT, include_str!("../../web/layers.js")),
    ("viewer.css", STYLE, include_str!("../../web/viewer.css")),
    ("ol.js", SCRIPT, include_str!(concat!(env!("OUT_DIR"), "/ol.js"))),
    ("ol.css", STYLE, include_str!(concat!(env!("OUT_DIR"), "/ol.css"))),
];

pub fn file(_: &Request<'_>, name: &str) -> Result<Reply, Refusal> {
    let found = FILES.iter().find(|file| file.0 == name);
    let &(_, media_type, content) = found.ok_or_else(|| Refusal::not_found("the viewer has no such file"))?;
    let mut reply = reply::document(media_type, content);
    let policy = "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; worker-src blob:";
    reply.headers_mut().insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy));
    Ok(reply)
}

pub fn maps(request: &Request<'_>) -> Reply {
    let maps = request.catalog.maps.iter().filter(|published| published.grid_named("webmercator").is_some()).map(
        |published| {
            let zooms = published.zooms(&crate::grid::Grid::web_mercator());
            json!({
                           "name": published.name,
                           "title": published.title(),
                           "description": published.description(),
                           "attribution": published.attribution(),
                           "bounds": published.bounds().to_array(),
                           "center": published.center(),
                           "minzoom": zooms.start(),
                           "maxzoom": zooms.end(),
                           "version": format!("{:x}", published.version >> 80),
                           "extension": published.extension(),
                           "drawn": published.archive.is_none(),
            "elevation": published.elevation_layer().is_some(),
                       "vector": published.format("pbf").is_some(),
                       "queryable": !published.queryable_layers().is_empty(),
                       })
        },
    );
    reply::json(
        &json!({ "title": request.catalog.config.server.title, "url": request.base_url(), "error": request.catalog.errors.first().map(ToString::to_string), "maps": maps.collect::<Vec<_>>() }),
    )
}
