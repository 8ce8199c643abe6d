//! Making the metadata of a vector archive say which levels and layers its tiles really have.

use std::collections::BTreeMap;

use prost::Message;
use rusqlite::{Connection, Rows};
use serde_json::Value as Json;

use super::Metadata;
use crate::file::gzip;
use crate::grid::MAX_ZOOM;

/// A vector tile, of which only the names of the layers are decoded.
#[derive(Message)]
struct TileOutline {
    #[prost(message, repeated, tag = "3")]
    layers: Vec<LayerOutline>,
}

#[derive(Message)]
struct LayerOutline {
    #[prost(string, tag = "1")]
    name: String,
}

/// The first and last level at which something is.
#[derive(Clone, Copy)]
struct Levels {
    first: u8,
    last: u8,
}

impl Levels {
    fn only(zoom: u8) -> Self {
        Self { first: zoom, last: zoom }
    }

    /// As an entry of `vector_layers` states them.
    fn of_layer(layer: &Json) -> Self {
        let zoom = |key: &str| layer[key].as_u64().and_then(|zoom| u8::try_from(zoom).ok());
        Self { first: zoom("minzoom").unwrap_or(0), last: zoom("maxzoom").unwrap_or(MAX_ZOOM) }
    }

    fn union(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    fn contains(self, zoom: u8) -> bool {
        (self.first..=self.last).contains(&zoom)
    }

    fn write_to(self, object: &mut Json) {
        object["minzoom"] = self.first.into();
        object["maxzoom"] = self.last.into();
    }
}

fn described_layers(metadata: &Metadata) -> Vec<Json> {
    let layers = metadata.document["vector_layers"].as_array().into_iter().flatten();
    layers.filter(|layer| layer["id"].is_string()).cloned().collect()
}

/// Adds the layers of the archive that tiles are being added to.
pub(super) fn merge_layers(metadata: &mut Metadata, old: &Metadata) {
    let mut layers = described_layers(metadata);
    for old_layer in described_layers(old) {
        match layers.iter_mut().find(|layer| layer["id"] == old_layer["id"]) {
            Some(layer) => Levels::of_layer(layer).union(Levels::of_layer(&old_layer)).write_to(layer),
            None => layers.push(old_layer),
        }
    }
    metadata.document["vector_layers"] = layers.into();
}

/// The metadata without the levels and layers that no tile has. That of a raster archive stays as it is.
///
/// `select` gives the bodies of the tiles whose key is from `?1` to below `?2`, and `first_key` a level's first key.
pub(super) fn narrowed(
    metadata: &Metadata,
    connection: &Connection,
    select: &str,
    first_key: impl Fn(u8) -> i64,
) -> rusqlite::Result<Metadata> {
    let mut metadata = metadata.clone();
    if metadata.extension != "pbf" {
        return Ok(metadata);
    }

    let described = described_layers(&metadata);
    let mut statement = connection.prepare(select)?;
    let mut found: BTreeMap<String, Levels> = BTreeMap::new();
    for zoom in metadata.min_zoom..=metadata.max_zoom {
        let at_level = described.iter().filter(|layer| Levels::of_layer(layer).contains(zoom));
        let expected: Vec<&str> = at_level.filter_map(|layer| layer["id"].as_str()).collect();
        let tiles = statement.query((first_key(zoom), first_key(zoom + 1)))?;
        for name in layer_names(tiles, &expected)? {
            found.entry(name).or_insert(Levels::only(zoom)).last = zoom;
        }
    }

    let present = described.into_iter().filter_map(|mut layer| {
        found.get(layer["id"].as_str()?)?.write_to(&mut layer);
        Some(layer)
    });
    metadata.document["vector_layers"] = present.collect();
    if let Some(levels) = found.into_values().reduce(Levels::union) {
        metadata.min_zoom = levels.first;
        metadata.max_zoom = levels.last;
        metadata.update_document();
    }
    Ok(metadata)
}

/// The names of the layers in some tiles. It stops reading once it has seen all that are `expected`.
fn layer_names(mut tiles: Rows<'_>, expected: &[&str]) -> rusqlite::Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    while let Some(row) = tiles.next()? {
        let body = row.get_ref(0)?.as_blob().ok().and_then(gzip::unpack);
        let outline = body.and_then(|body| TileOutline::decode(&body[..]).ok()).unwrap_or_default();
        for layer in outline.layers {
            if !names.contains(&layer.name) {
                names.push(layer.name);
            }
        }

        if expected.iter().all(|expected| names.iter().any(|name| name == expected)) {
            break;
        }
    }
    Ok(names)
}
