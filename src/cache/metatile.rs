//! Drawing a metatile and cutting it into tiles.

use std::sync::{Mutex, PoisonError};

use bytes::Bytes;

use super::TileSet;
use crate::encode::{Format, encode};
use crate::error::Result;
use crate::file::gzip;
use crate::grid::Metatile;
use crate::map::View;
use crate::paint::{Pixel, Surface};
use crate::render::{elevation, render_surface};
use crate::threads::Cancellation;
use crate::vector;

/// A metatile whose tiles are ready to be encoded, in any order and on any thread.
pub struct Drawn<'a> {
    set: &'a TileSet,
    metatile: Metatile,
    content: Content,
    /// Tiles of one colour are common, and are encoded once.
    solids: Mutex<Vec<(Pixel, Bytes)>>,
}

enum Content {
    Image(Surface),
    Vector(vector::MetatileFeatures),
}

impl<'a> Drawn<'a> {
    pub fn new(set: &'a TileSet, metatile: Metatile, cancellation: Cancellation) -> Result<Self> {
        let (map, view) = (&set.published.map, View { cancellation, ..set.view(metatile) });
        let content = match set.format {
            Format::Pbf => {
                let options = &set.published.settings.vector;
                let visible = &set.published.visible_columns;
                Content::Vector(vector::MetatileFeatures::fetch(map, &view, set.tile_size(), options, visible)?)
            }
            _ => Content::Image(match set.elevation.zip(set.published.elevation_layer()) {
                Some((encoding, layer)) => elevation(map, layer, &view, encoding)?.into(),
                None => render_surface(map, &view)?,
            }),
        };
        Ok(Self { set, metatile, content, solids: Mutex::default() })
    }

    /// A vector tile is in gzip, or has no bytes at all if it is empty.
    pub fn encode(&self, index: usize) -> Result<Bytes> {
        let sheet = match &self.content {
            Content::Image(sheet) => sheet,
            Content::Vector(sheet) => {
                let tile = sheet.tile(index);
                return Ok(if tile.is_empty() { Bytes::new() } else { gzip::pack(&tile).into() });
            }
        };
        let (tile, first, side) = (self.metatile.tile(index), self.metatile.first, self.set.tile_size());
        let (x, y) = ((tile.x - first.x) * side, (tile.y - first.y) * side);
        let window = sheet.image().window(x, y, side, side);
        let solid = if sheet.is_untouched(x, y, side) { sheet.image().window(x, y, 1, 1) } else { window }.solid();
        let solids = || self.solids.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, body)) = solids().iter().find(|known| Some(known.0) == solid) {
            return Ok(body.clone());
        }
        let body = Bytes::from(encode(window, &self.set.format)?.into_boxed_slice());
        solids().extend(solid.map(|color| (color, body.clone())));
        Ok(body)
    }
}
