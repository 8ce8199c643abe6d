//! TileJSON 3: `/tiles/{map}.json`, and the same with `.vector`, `.terrain-rgb` or `.terrarium` after the name.

use super::variables::VariableQuery;
use super::xyz;
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, reply};

pub fn describe(request: &Request<'_>, file: &str) -> Result<Reply, HttpError> {
    let Some(stem) = file.strip_suffix(".json").filter(|stem| !stem.contains('@')) else {
        return Err(HttpError::not_found("TileJSON is at /tiles/{map}.json"));
    };

    // A map's own name may end in what looks like one of these suffixes.
    let is_map_name = request.catalog.find(stem).is_some();
    let (name, extension) = match stem.rsplit_once('.').filter(|_| !is_map_name) {
        Some((name, "vector")) => (name, "pbf"),
        Some((name, "terrain-rgb")) => (name, "terrain-rgb.png"),
        Some((name, "terrarium")) => (name, "terrarium.png"),
        _ => (stem, request.map(stem)?.extension()),
    };

    let set = xyz::tile_set(request, name, extension, xyz::STANDARD_DENSITY)?;
    let query = VariableQuery::for_map(request, &set.published)?.suffix();

    let mut document = set.describe()?;
    let template = format!("{}/tiles/{}/{{z}}/{{x}}/{{y}}.{extension}{query}", request.base_url(), url_encoded(name));
    document["tiles"] = vec![template].into();
    Ok(reply::json(&document))
}
