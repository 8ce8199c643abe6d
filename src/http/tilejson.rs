//! TileJSON 3: `/tiles/{map}.json`.

use serde_json::json;

use super::request::url_encoded;
use super::{Refusal, Reply, Request, reply, xyz};
use crate::geometry::Rect;

/// What Web Mercator can show, in degrees.
const MERCATOR_BOUNDS: Rect = Rect::new(-180.0, -85.051_128_779_806_6, 180.0, 85.051_128_779_806_6);

pub fn describe(request: &Request<'_>, file: &str) -> Result<Reply, Refusal> {
    let name = file.strip_suffix(".json").filter(|name| !name.contains('@'));
    let name = name.ok_or_else(|| Refusal::not_found("TileJSON is at /tiles/{map}.json"))?;
    let set = xyz::tile_set(request, name, "png", 1)?;
    let published = &set.published;
    let template =
        format!("{}/tiles/{}/{{z}}/{{x}}/{{y}}.{}", request.base_url(), url_encoded(name), set.format.extension());
    let mut document = json!({
        "tilejson": "3.0.0",
        "name": published.title(),
        "scheme": "xyz",
        "tiles": [template],
        "minzoom": set.zooms().start(),
        "maxzoom": set.zooms().end(),
        "bounds": published.bounds().intersection(MERCATOR_BOUNDS).ordered().to_array(),
        "center": [published.center()[0], published.center()[1], published.center()[2] as u8],
        "tileSize": set.tile_size(),
    });
    for (key, text) in [("description", published.description()), ("attribution", published.attribution())] {
        if let Some(text) = text {
            document[key] = text.into();
        }
    }
    Ok(reply::json(&document))
}
