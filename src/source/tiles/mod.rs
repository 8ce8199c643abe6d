//! Mapnik 4's `tiles`: one layer of the vector tiles in an MBTiles or PMTiles file, in Web Mercator.

pub mod mvt;

use std::path::PathBuf;
use std::sync::Arc;

use prost::Message;

use super::{Column, ColumnKind, Feature, Parameters, Query, Schema, Shape, Source, Visitor};
use crate::archive::{self, Archive};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::geometry::Affine;
use crate::grid::{Grid, TileId};
use crate::style::value::Value;

/// The most tiles that one view may read. Only a view far above the archive's first level needs more.
const MAX_TILES: usize = 4096;
/// The units along a side of a tile, where its layer does not say.
const DEFAULT_EXTENT: u32 = 4096;

struct Tiles {
    path: PathBuf,
    archive: Box<dyn Archive>,
    grid: Grid,
    layer: String,
    min_zoom: u8,
    max_zoom: u8,
    schema: Schema,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    if parameters.text("url").is_some() {
        return Err(parameters.error("url", "tiles are read from a file, not from a URL"));
    }

    let path = parameters.file()?;
    let archive = archive::open(&path)?;
    let metadata = archive.metadata();
    let extent = Crs::wgs84().to(&Crs::web_mercator()).bounds(parameters.get("extent")?.unwrap_or(metadata.bounds));

    let layer = parameters.required("layer")?;
    let layers = metadata.document["vector_layers"].as_array().map_or(&[][..], Vec::as_slice);
    let described = layers.iter().find(|described| described["id"] == layer).ok_or_else(|| {
        parameters
            .error("layer", format!("the archive has no layer \"{layer}\""))
            .suggest(layer, layers.iter().filter_map(|other| other["id"].as_str()))
    })?;

    let column = |(name, kind): (&String, &serde_json::Value)| {
        let kind = match kind.as_str() {
            Some("Number") => ColumnKind::Number,
            Some("Boolean") => ColumnKind::Boolean,
            _ => ColumnKind::Text,
        };
        Column { name: name.clone(), kind }
    };
    let columns = described["fields"].as_object().into_iter().flatten().map(column).collect();

    let zoom = |key: &str, otherwise: u8| {
        described[key].as_u64().unwrap_or(otherwise.into()).clamp(metadata.min_zoom.into(), metadata.max_zoom.into())
            as u8
    };
    let min_zoom = zoom("minzoom", metadata.min_zoom);
    let max_zoom = zoom("maxzoom", metadata.max_zoom);

    let schema = Schema { open_ended: true, crs: Some(Crs::web_mercator()), ..Schema::new(extent, columns) };
    Ok(Arc::new(Tiles {
        path,
        archive,
        grid: Grid::web_mercator(),
        layer: layer.to_owned(),
        min_zoom,
        max_zoom,
        schema,
    }))
}

impl Tiles {
    fn visit_tile(&self, id: TileId, bytes: &[u8], query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let damaged = || Error::file(&self.path, format_args!("the tile {id} is damaged"));
        let tile = gzip::unpack(bytes).and_then(|bytes| mvt::Tile::decode(&bytes[..]).ok()).ok_or_else(damaged)?;
        let mut values = Vec::new();

        for layer in tile.layers.iter().filter(|layer| layer.name == self.layer) {
            let side = f64::from(layer.extent.unwrap_or(DEFAULT_EXTENT));
            let to_map = Affine::to_pixels(self.grid.tile_extent(id), side, side).inverse().ok_or_else(damaged)?;
            let keys: Vec<_> = query.columns.iter().map(|name| layer.keys.iter().position(|key| key == name)).collect();

            for feature in &layer.features {
                let mut geometry = feature.decode().ok_or_else(damaged)?;
                geometry.points_mut().iter_mut().for_each(|point| *point = to_map.apply(*point));
                if !geometry.parts().bounds().intersects(&query.extent) {
                    continue;
                }

                values.clear();
                values.extend(keys.iter().map(|key| key.map_or(Value::Null, |key| layer.value(feature, key))));
                visit(Feature { id: feature.id.map(|id| id as i64), shape: &Shape::new(geometry), values: &values })?;
            }
        }
        Ok(())
    }
}

impl Source for Tiles {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        // As in Mapnik, the deepest level whose tiles are drawn at least 256 pixels wide.
        let level = (self.grid.crs.scale_denominator(self.grid.resolution(0)) / query.scale_denominator).log2() + 1e-6;
        let z = (level as u8).min(self.max_zoom);
        if z < self.min_zoom {
            return Ok(());
        }

        let (columns, rows) = self.grid.overlapping(z, query.extent);
        if columns.len().saturating_mul(rows.len()) > MAX_TILES {
            return Err(Error::file(&self.path, format_args!("the view needs more than {MAX_TILES} tiles")));
        }

        for id in columns.flat_map(|x| rows.clone().map(move |y| TileId { z, x, y })) {
            let Some(bytes) = self.archive.tile(id)? else { continue };
            self.visit_tile(id, &bytes, query, visit)?;
        }
        Ok(())
    }
}
