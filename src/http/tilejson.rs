//! TileJSON 3: `/tiles/{map}.json` and `/tiles/{map}.vector.json`.

use super::request::url_encoded;
use super::{Refusal, Reply, Request, reply, xyz};

pub fn describe(request: &Request<'_>, file: &str) -> Result<Reply, Refusal> {
    let stem = file.strip_suffix(".json").filter(|stem| !stem.contains('@'));
    let stem = stem.ok_or_else(|| Refusal::not_found("TileJSON is at /tiles/{map}.json"))?;
    let (name, extension) = match stem.strip_suffix(".vector") {
        Some(name) if request.catalog.find(stem).is_none() => (name, "pbf"),
        _ => (stem, "png"),
    };
    let set = xyz::tile_set(request, name, extension, 1)?;
    let mut document = set.describe()?;
    let template = format!("{}/tiles/{}/{{z}}/{{x}}/{{y}}.{extension}", request.base_url(), url_encoded(name));
    document["tiles"] = vec![template].into();
    Ok(reply::json(&document))
}
