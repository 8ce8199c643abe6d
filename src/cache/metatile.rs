//! Drawing a metatile and cutting it into tiles.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use bytes::Bytes;

use super::TileSet;
use crate::encode::{Format, encode};
use crate::error::Result;
use crate::error::log_limit::LogLimit;
use crate::grid::Metatile;
use crate::map::View;
use crate::paint::{Pixel, Surface};
use crate::render::{elevation, render_surface};
use crate::threads::Cancellation;
use crate::vector::{self, Thinning};

/// Keeps the log to one line a minute for each map and level whose vector tiles are thinned.
static THINNED_LEVELS: LogLimit = LogLimit::new();

/// A metatile whose tiles are ready to be encoded, in any order and on any thread.
pub struct Drawn<'a> {
    set: &'a TileSet,
    metatile: Metatile,
    content: Content,
    /// Tiles of one colour are common, and are encoded once.
    solid_tiles: Mutex<Vec<(Pixel, Bytes)>>,
}

enum Content {
    Image(Surface),
    Vector(vector::MetatileFeatures),
}

impl<'a> Drawn<'a> {
    pub fn new(set: &'a TileSet, metatile: Metatile, cancellation: Cancellation) -> Result<Self> {
        let published = &set.published;
        let style = published.require_style()?;
        let map = &style.map;
        let view = View { cancellation, ..set.view(metatile) };

        let content = if set.format == Format::Pbf {
            let options = &published.settings.vector;
            let visible = &style.visible_columns;
            Content::Vector(vector::MetatileFeatures::fetch(map, &view, set.tile_size(), options, visible)?)
        } else if let (Some(encoding), Some(layer)) = (set.elevation, published.elevation_layer()) {
            Content::Image(elevation(map, layer, &view, encoding)?.into())
        } else {
            Content::Image(render_surface(map, &view)?)
        };
        Ok(Self { set, metatile, content, solid_tiles: Mutex::default() })
    }

    /// Encodes one tile. A vector tile is in gzip, or has no bytes at all if it is empty.
    pub fn encode(&self, index: usize) -> Result<Bytes> {
        match &self.content {
            Content::Image(surface) => self.encode_image(surface, index),
            Content::Vector(features) => {
                let tile = features.tile(index)?;
                if let Some(thinning) = tile.thinning {
                    self.log_thinning(index, thinning);
                }
                Ok(tile.body.into())
            }
        }
    }

    fn log_thinning(&self, index: usize, Thinning { kept, total }: Thinning) {
        let map = &self.set.published.name;
        let tile = self.metatile.tile(index);

        if THINNED_LEVELS.admits(&format!("{map} {}", tile.z), Instant::now()) {
            let percent = 100.0 * kept as f64 / total.max(1) as f64;
            tracing::warn!(map, %tile, "thinned a vector tile to fit vector.max_size: kept {kept} of {total} features ({percent:.1}%)");
        }
    }

    fn encode_image(&self, surface: &Surface, index: usize) -> Result<Bytes> {
        let tile = self.metatile.tile(index);
        let size = self.set.tile_size();
        let x = (tile.x - self.metatile.first.x) * size;
        let y = (tile.y - self.metatile.first.y) * size;
        let window = surface.image().window(x, y, size, size);

        // Where nothing was drawn, one pixel tells the colour of all.
        let sample = if surface.is_untouched(x, y, size) { surface.image().window(x, y, 1, 1) } else { window };
        let solid_color = sample.solid();
        if let Some((_, body)) = self.solid_tiles().iter().find(|(color, _)| Some(*color) == solid_color) {
            return Ok(body.clone());
        }

        let body = Bytes::from(encode(window, &self.set.format)?.into_boxed_slice());
        if let Some(color) = solid_color {
            self.solid_tiles().push((color, body.clone()));
        }
        Ok(body)
    }

    fn solid_tiles(&self) -> MutexGuard<'_, Vec<(Pixel, Bytes)>> {
        self.solid_tiles.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
