//! An upload in GeoJSON, whose one way to refer to anything is its `crs`.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value as Json;

use super::layer::{Data, Layer};
use super::name::LayerNames;
use super::{Rejection, crs};
use crate::error::{Error, Result};
use crate::file::text_file;
use crate::source::MAX_IN_MEMORY;

/// Starts each object of a GeoJSON text sequence.
const RECORD_SEPARATOR: char = '\x1e';

/// What matters here of an object at the top of the file. The reader ignores the `crs` of any other.
#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON object")]
struct Object {
    crs: Option<Json>,
}

pub fn may_start_with(text: &str) -> bool {
    text.trim_start_matches(RECORD_SEPARATOR).trim_start().starts_with('{')
}

pub fn layer(path: &Path, name: &str) -> Result<Layer, Rejection> {
    // The text must be the same as the reader will see.
    let (mut text, _) = text_file::decode_or_guess(text_file::read_bytes(path, MAX_IN_MEMORY)?, None);
    if text.starts_with(RECORD_SEPARATOR) {
        text = text.replace(RECORD_SEPARATOR, " ");
    }

    let mut stated = None;
    for object in serde_json::Deserializer::from_str(&text).into_iter::<Object>() {
        let object = object.map_err(|cause| Error::new(format!("the GeoJSON is broken: {cause}")))?;
        if let Some(member) = object.crs {
            stated = Some(crs::from_code(&code_of(&member)?)?);
        }
    }
    Ok(Layer { name: LayerNames::default().add(name), crs: stated, data: Data::GeoJson(path.to_owned()) })
}

fn code_of(crs: &Json) -> Result<String> {
    let properties = &crs["properties"];
    let name = properties["name"].as_str().map(str::to_owned);
    let code = name.or(properties["code"].as_u64().map(|code| format!("EPSG:{code}")));
    code.ok_or_else(|| Error::new("its \"crs\" must name an EPSG code; a link is not followed"))
}
