//! The names of things in a store: `v1/{map}/{set}/{z}/{x ÷ 256}/{y ÷ 256}/{x}-{y}.meta`, by the metatile's first tile.

use std::fmt;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::grid::TileId;

pub(super) const VERSION: &str = "v1";
pub(super) const SUFFIX: &str = ".meta";

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// A folder has the metatiles of this many columns or rows of tiles.
const TILES_PER_FOLDER: u32 = 256;

/// Names one metatile in a store.
pub struct Key {
    /// The map's folder and the set's name.
    pub set: String,
    pub first: TileId,
}

/// The folder name of a tile set. It spells out what a sweep needs to find an area, and hashes the rest.
pub struct SetName {
    pub grid: String,
    /// How many tiles a side of a metatile has.
    pub side: u32,
    /// How far outside a metatile features are read, in pixels. Sets with bundles of format 1 do not say.
    pub reach: Option<u32>,
    pub hash: u128,
}

pub fn map_folder(name: &str) -> String {
    format!("{VERSION}/{}", utf8_percent_encode(name, ESCAPED))
}

impl Key {
    pub fn parse(path: &str) -> Option<Self> {
        let [name, _, _, z, set] = path.rsplitn(5, '/').collect::<Vec<_>>()[..] else { return None };
        let (x, y) = name.strip_suffix(SUFFIX)?.split_once('-')?;
        Some(Self { set: set.to_owned(), first: TileId::from_parts(z, x, y)? })
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let TileId { z, x, y } = self.first;
        write!(out, "{}/{z}/{}/{}/{x}-{y}{SUFFIX}", self.set, x / TILES_PER_FOLDER, y / TILES_PER_FOLDER)
    }
}

impl SetName {
    pub fn parse(text: &str) -> Option<Self> {
        let (grid, side, reach, hash) = match text.split('.').collect::<Vec<_>>()[..] {
            [grid, side, hash] => (grid, side, None, hash),
            [grid, side, reach, hash] => (grid, side, Some(reach.parse().ok()?), hash),
            _ => return None,
        };
        Some(Self {
            grid: percent_decode_str(grid).decode_utf8_lossy().into(),
            side: side.parse().ok().filter(|&side| side > 0)?,
            reach,
            hash: u128::from_str_radix(hash, 16).ok()?,
        })
    }
}

impl fmt::Display for SetName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}.{}.", utf8_percent_encode(&self.grid, ESCAPED), self.side)?;
        if let Some(reach) = self.reach {
            write!(out, "{reach}.")?;
        }
        write!(out, "{:032x}", self.hash)
    }
}
