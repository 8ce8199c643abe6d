//! Tiles beyond a map's last level, which are that level's pixels enlarged.

use crate::cache::TileSet;
use crate::encode::{Format, encode};
use crate::error::Error;
use crate::grid::TileId;
use crate::http::{HttpError, Reply, Request, reply};
use crate::paint::{Image, Pixel};
use crate::service::DEFAULT_LANE;

/// A pixel, counted from the top left of its tile.
#[derive(Clone, Copy)]
pub struct TilePixel {
    pub tile: TileId,
    pub x: u32,
    pub y: u32,
}

impl TilePixel {
    /// The pixel at the same place on the set's last level, if this one is on a deeper level.
    pub fn within_levels(self, set: &TileSet) -> Self {
        let z = *set.zooms().end();
        if self.tile.z <= z {
            return self;
        }

        // The pixel's centre, in map units.
        let grid = set.grid();
        let extent = grid.tile_extent(self.tile);
        let east = extent.min.x + (f64::from(self.x) + 0.5) * grid.resolution(self.tile.z);
        let north = extent.max.y - (f64::from(self.y) + 0.5) * grid.resolution(self.tile.z);

        // In pixels from the corner of the last level.
        let side = u64::from(grid.tile_size);
        let corner = grid.top_left(z);
        let (columns, rows) = grid.size(z);
        let x = (((east - corner.x) / grid.resolution(z)) as u64).min(u64::from(columns) * side - 1);
        let y = (((corner.y - north) / grid.resolution(z)) as u64).min(u64::from(rows) * side - 1);

        let tile = TileId { z, x: (x / side) as u32, y: (y / side) as u32 };
        Self { tile, x: (x % side) as u32, y: (y % side) as u32 }
    }
}

/// Answers with a tile beyond the last level. Pixels are repeated, not blended, as they may encode heights.
pub async fn tile(request: &Request<'_>, set: &TileSet, tile: TileId) -> Result<Reply, HttpError> {
    let side = set.tile_size();
    let first = TilePixel { tile, x: 0, y: 0 }.within_levels(set).tile;
    let last = TilePixel { tile, x: side - 1, y: side - 1 }.within_levels(set).tile;

    // The tile lies within one source tile, or across up to four where a grid's levels do not halve.
    let mut sources = Vec::new();
    for y in first.y..=last.y {
        for x in first.x..=last.x {
            let id = TileId { z: first.z, x, y };
            let (source, _) = request.tiles.get(set, id).await?;
            if !source.body.is_empty() {
                sources.push((id, source.body));
            }
        }
    }
    if sources.is_empty() {
        return Err(HttpError::not_found(format!("the archive has no tile {first}")));
    }

    // A second palette would change the colours.
    let format = if set.format.extension() == "png" { Format::PNG32 } else { set.format };
    let set = set.clone();
    let enlarge = move |_| {
        let mut enlarged = Image::new(side, side, Pixel::CLEAR);
        for (id, body) in sources {
            let source = Image::decode(&body).and_then(Result::ok);
            let source = source.ok_or_else(|| Error::new(format!("the tile {id} is damaged")))?;
            copy_pixels(&set, &source, id, &mut enlarged, tile);
        }
        encode(enlarged.whole(), &format)
    };
    Ok(reply::document(format.media_type(), request.tiles.run(DEFAULT_LANE, enlarge).await?))
}

/// Fills the part of `enlarged` that `source` covers.
fn copy_pixels(set: &TileSet, source: &Image, source_id: TileId, enlarged: &mut Image, tile: TileId) {
    let side = set.tile_size();
    let columns: Vec<TilePixel> = (0..side).map(|x| TilePixel { tile, x, y: 0 }.within_levels(set)).collect();

    for y in 0..side {
        let row = TilePixel { tile, x: 0, y }.within_levels(set);
        if row.tile.y != source_id.y {
            continue;
        }

        // An archive may have tiles of other sizes than its first.
        let source_row = source.row(row.y as usize * source.height() as usize / side as usize);
        for (pixel, column) in enlarged.row_mut(y as usize).iter_mut().zip(&columns) {
            if column.tile.x == source_id.x {
                *pixel = source_row[column.x as usize * source_row.len() / side as usize];
            }
        }
    }
}
