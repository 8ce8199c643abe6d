//! The TileJSON document of a tile set. Seeded archives take their metadata from it too.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

use super::TileSet;
use crate::catalog::{Content, Style};
use crate::encode::Format;
use crate::error::Result;
use crate::geometry::Rect;
use crate::grid::TileId;
use crate::source::ColumnKind;
use crate::terrain::rgb::Encoding;

/// What Web Mercator can show, in degrees.
const MERCATOR_BOUNDS: Rect = Rect::new(-180.0, -85.051_128_779_806_6, 180.0, 85.051_128_779_806_6);

impl TileSet {
    /// The document without its `tiles` member, which depends on the request.
    pub fn describe(&self) -> Result<Value> {
        self.describe_levels(self.zooms())
    }

    /// The same for the tiles of these levels only.
    pub fn describe_levels(&self, zooms: RangeInclusive<u8>) -> Result<Value> {
        let published = &self.published;
        let [longitude, latitude, zoom] = published.center();
        let mut document = json!({
            "tilejson": "3.0.0",
            "name": published.title(),
            "scheme": "xyz",
            "minzoom": zooms.start(),
            "maxzoom": zooms.end(),
            "bounds": published.bounds().intersection(MERCATOR_BOUNDS).ordered().to_array(),
            "center": [longitude, latitude, zoom as u8],
        });

        for (key, text) in [("description", published.description()), ("attribution", published.attribution())] {
            if let Some(text) = text {
                document[key] = text.into();
            }
        }

        match (self.format, &published.content) {
            (Format::Pbf, Content::Archive(archive)) => {
                let layers = archive.metadata().document["vector_layers"].as_array();
                document["vector_layers"] = layers.cloned().unwrap_or_default().into();
            }
            (Format::Pbf, Content::Style(style)) => {
                document["vector_layers"] = self.vector_layers(style, &zooms)?.into()
            }
            _ => document["tileSize"] = self.tile_size().into(),
        }

        if let Some(encoding) = published.archive().and_then(|archive| archive.metadata().document["encoding"].as_str())
        {
            document["encoding"] = encoding.into();
        }
        if let Some(encoding) = self.elevation {
            document["encoding"] = if encoding == Encoding::TerrainRgb { "mapbox" } else { encoding.name() }.into();
        }
        Ok(document)
    }

    /// Layers of the same name share one entry. A layer that is shown at none of the levels has none.
    fn vector_layers(&self, style: &Style, levels: &RangeInclusive<u8>) -> Result<Vec<Value>> {
        let map = &style.map;
        let options = &self.published.settings.vector;
        let layers = options.layers(map);

        let mut entries = Vec::<Value>::new();
        for name in layers.iter().map(|layer| &layer.model.name) {
            if entries.iter().any(|entry| entry["id"] == **name) {
                continue;
            }

            let same_name = || layers.iter().filter(|layer| layer.model.name == *name);
            let is_shown = |&z: &u8| {
                let scale = self.view(self.metatile(TileId { z, x: 0, y: 0 })).scale_denominator();
                same_name().any(|layer| map.is_in_scale(layer, scale))
            };
            let Some(min_zoom) = levels.clone().find(is_shown) else { continue };
            let max_zoom = levels.clone().rfind(is_shown).unwrap_or(min_zoom);

            let mut fields = serde_json::Map::new();
            for layer in same_name() {
                for column in options.columns(layer, &style.visible_columns)? {
                    fields.insert(column.name, field_type(column.kind).into());
                }
            }
            entries.push(json!({ "id": name, "fields": fields, "minzoom": min_zoom, "maxzoom": max_zoom }));
        }
        Ok(entries)
    }
}

fn field_type(kind: ColumnKind) -> &'static str {
    match kind {
        ColumnKind::Text => "String",
        ColumnKind::Number => "Number",
        ColumnKind::Boolean => "Boolean",
    }
}
