//! Drawing a metatile and cutting it into tiles.

use bytes::Bytes;

use super::TileSet;
use crate::encode::encode;
use crate::error::Result;
use crate::grid::Metatile;
use crate::paint::{Image, Pixel};
use crate::patience::Patience;
use crate::render::render;

/// A metatile whose tiles are ready to be encoded, in any order.
pub struct Drawn<'a> {
    set: &'a TileSet,
    metatile: Metatile,
    image: Image,
    /// Tiles of one colour are common, and are encoded once.
    solids: Vec<(Pixel, Bytes)>,
}

impl<'a> Drawn<'a> {
    pub fn new(set: &'a TileSet, metatile: Metatile, patience: Patience) -> Result<Self> {
        let view = crate::map::View { patience, ..set.view(metatile) };
        Ok(Self { set, metatile, image: render(&set.published.map, &view)?, solids: Vec::new() })
    }

    pub fn encode(&mut self, index: usize) -> Result<Bytes> {
        let (tile, first, side) = (self.metatile.tile(index), self.metatile.first, self.set.tile_size());
        let window = self.image.window((tile.x - first.x) * side, (tile.y - first.y) * side, side, side);
        let solid = window.solid();
        if let Some((_, body)) = self.solids.iter().find(|known| Some(known.0) == solid) {
            return Ok(body.clone());
        }
        let body = Bytes::from(encode(window, &self.set.format)?.into_boxed_slice());
        self.solids.extend(solid.map(|color| (color, body.clone())));
        Ok(body)
    }
}
