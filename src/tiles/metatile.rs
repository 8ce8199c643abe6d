//! Drawing a metatile and cutting it into tiles.

use bytes::Bytes;

use super::TileSet;
use crate::encode::{Format, encode};
use crate::error::Result;
use crate::grid::Metatile;
use crate::gzip;
use crate::map::View;
use crate::paint::{Image, Pixel};
use crate::patience::Patience;
use crate::render::{elevation, render};
use crate::vector::Sheet;

/// A metatile whose tiles are ready to be encoded, in any order.
pub struct Drawn<'a> {
    set: &'a TileSet,
    metatile: Metatile,
    content: Content,
    /// Tiles of one colour are common, and are encoded once.
    solids: Vec<(Pixel, Bytes)>,
}

enum Content {
    Image(Image),
    Vector(Sheet),
}

impl<'a> Drawn<'a> {
    pub fn new(set: &'a TileSet, metatile: Metatile, patience: Patience) -> Result<Self> {
        let (map, view) = (&set.published.map, View { patience, ..set.view(metatile) });
        let content = match set.format {
            Format::Pbf => Content::Vector(Sheet::fetch(map, &view, set.tile_size(), &set.published.settings.vector)?),
            _ => Content::Image(match set.elevation.zip(set.published.elevation_layer()) {
                Some((encoding, layer)) => elevation(map, layer, &view, encoding)?,
                None => render(map, &view)?,
            }),
        };
        Ok(Self { set, metatile, content, solids: Vec::new() })
    }

    /// A vector tile is in gzip, or has no bytes at all if it is empty.
    pub fn encode(&mut self, index: usize) -> Result<Bytes> {
        let image = match &self.content {
            Content::Image(image) => image,
            Content::Vector(sheet) => {
                let tile = sheet.tile(index);
                return Ok(if tile.is_empty() { Bytes::new() } else { gzip::pack(&tile).into() });
            }
        };
        let (tile, first, side) = (self.metatile.tile(index), self.metatile.first, self.set.tile_size());
        let window = image.window((tile.x - first.x) * side, (tile.y - first.y) * side, side, side);
        let solid = window.solid();
        if let Some((_, body)) = self.solids.iter().find(|known| Some(known.0) == solid) {
            return Ok(body.clone());
        }
        let body = Bytes::from(encode(window, &self.set.format)?.into_boxed_slice());
        self.solids.extend(solid.map(|color| (color, body.clone())));
        Ok(body)
    }
}
