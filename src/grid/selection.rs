//! The tiles that a command names: by levels and an area, or in a list.

use std::ops::RangeInclusive;
use std::path::Path;

use super::{Grid, TileId};
use crate::error::{Error, Result};
use crate::file::text_file;
use crate::geometry::{Geometry, Rect};

/// In bytes.
const MAX_LIST_SIZE: u64 = 4 << 30;

pub enum Selection {
    /// Levels, and a box in degrees. West is greater than east if the box crosses the antimeridian.
    Bounds(RangeInclusive<u8>, Rect),
    /// Levels, and a shape in degrees.
    Area(RangeInclusive<u8>, Geometry),
    Tiles(Vec<TileId>),
}

impl Selection {
    /// Reads a file with one `z/x/y` on each line. Empty lines and `#` comments are skipped.
    pub fn list(path: &Path, grid: &Grid) -> Result<Self> {
        let text = text_file::read(path, MAX_LIST_SIZE)?;
        let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));

        let mut tiles = Vec::new();
        for line in lines {
            let offset = line.as_ptr() as usize - text.as_ptr() as usize;
            let error = |message: &str| Error::new(message).at(path, &text, offset..offset + line.len());

            let tile = TileId::parse(line).ok_or_else(|| error("expected a tile, as z/x/y"))?;
            if !grid.contains(tile) {
                return Err(error(&format!("the grid \"{}\" has no such tile", grid.name)));
            }
            tiles.push(tile);
        }
        Ok(Self::Tiles(tiles))
    }
}
