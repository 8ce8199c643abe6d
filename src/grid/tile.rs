//! The addresses of tiles and metatiles.

use std::fmt;

/// A tile's level, its column from the west, and its row from the north.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TileId {
    pub z: u8,
    pub x: u32,
    pub y: u32,
}

impl TileId {
    pub fn from_parts(z: &str, x: &str, y: &str) -> Option<Self> {
        Some(Self { z: z.parse().ok()?, x: x.parse().ok()?, y: y.parse().ok()? })
    }

    /// Reads `z/x/y`.
    pub fn parse(text: &str) -> Option<Self> {
        let (z, rest) = text.split_once('/')?;
        let (x, y) = rest.split_once('/')?;
        Self::from_parts(z, x, y)
    }
}

impl fmt::Display for TileId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}/{}/{}", self.z, self.x, self.y)
    }
}

/// A block of tiles that is drawn as one image, so that labels can cross the edges between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Metatile {
    /// The top left tile.
    pub first: TileId,
    pub columns: u32,
    pub rows: u32,
}

impl Metatile {
    pub fn len(self) -> usize {
        (self.columns * self.rows) as usize
    }

    /// The tile at `index`, counting row by row.
    pub fn tile(self, index: usize) -> TileId {
        let index = index as u32;
        TileId { z: self.first.z, x: self.first.x + index % self.columns, y: self.first.y + index / self.columns }
    }

    pub fn tiles(self) -> impl Iterator<Item = TileId> {
        (0..self.len()).map(move |index| self.tile(index))
    }

    /// The inverse of [`Self::tile`]. The metatile must contain `tile`.
    pub fn index_of(self, tile: TileId) -> usize {
        ((tile.y - self.first.y) * self.columns + tile.x - self.first.x) as usize
    }
}
