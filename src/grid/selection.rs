//! The tiles that a command names: by levels and an area, or in a list.

use std::ops::RangeInclusive;
use std::path::Path;

use super::{Grid, TileId};
use crate::error::{Error, Result};
use crate::file::text_file;
use crate::geometry::{Geometry, Rect};

const MAX_LIST_SIZE: u64 = 4 << 30;

pub enum Selection {
    /// West, south, east and north in degrees; west is above east across the antimeridian.
    Bounds(RangeInclusive<u8>, Rect),
    /// In degrees.
    Area(RangeInclusive<u8>, Geometry),
    Tiles(Vec<TileId>),
}

impl Selection {
    /// From a file of `z/x/y`, one a line.
    pub fn list(path: &Path, grid: &Grid) -> Result<Self> {
        let text = text_file::read(path, MAX_LIST_SIZE)?;
        let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        let tiles = lines.map(|line| {
            let start = line.as_ptr() as usize - text.as_ptr() as usize;
            let fail = |message: String| Error::new(message).at(path, &text, start..start + line.len());
            let tile = TileId::parse(line).ok_or_else(|| fail("expected a tile, as z/x/y".to_owned()))?;
            grid.contains(tile)
                .then_some(tile)
                .ok_or_else(|| fail(format!("the grid \"{}\" has no such tile", grid.name)))
        });
        tiles.collect::<Result<_>>().map(Self::Tiles)
    }
}
