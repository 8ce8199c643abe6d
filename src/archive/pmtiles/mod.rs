//! PMTiles 3: one file, with its tiles along a Hilbert curve and directories that lead to them.

mod writer;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use moka::sync::Cache;
use prost::encoding::decode_varint;

pub use writer::Pmtiles;

use super::{Archive, Metadata};
use crate::crs::GLOBE;
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::file::mapped::Mapped;
use crate::geometry::Rect;
use crate::grid::{MAX_ZOOM, TileId};

pub const MAGIC: &[u8; 8] = b"PMTiles\x03";
pub const HEADER: usize = 127;
/// The tile types, by their number from 1.
pub const EXTENSIONS: [&str; 4] = ["pbf", "png", "jpg", "webp"];
const MAX_DEPTH: usize = 4;

/// A run of equal tiles; or, with a run of 0, a directory of more entries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Entry {
    pub number: u64,
    pub run: u64,
    pub offset: u64,
    pub length: u64,
}

/// A tile's place along the curve, after all tiles of the levels above.
pub fn number(TileId { z, mut x, mut y }: TileId) -> u64 {
    let mut number = ((1_u64 << (2 * z)) - 1) / 3;
    for half in (0..z).rev().map(|bit| 1_u32 << bit) {
        let (right, lower) = (x & half != 0, y & half != 0);
        number += u64::from(half) * u64::from(half) * ((3 * u64::from(right)) ^ u64::from(lower));
        if !lower {
            (x, y) = if right { (!y, !x) } else { (y, x) };
        }
    }
    number
}

pub struct Reader {
    path: PathBuf,
    file: Mapped,
    root: Range<u64>,
    leaves: u64,
    tiles: u64,
    /// By where they start.
    directories: Cache<u64, Arc<[Entry]>>,
    metadata: Metadata,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Mapped::open(path)?;
        let header: [u8; HEADER] = *file
            .as_ref()
            .first_chunk()
            .filter(|header| header.starts_with(MAGIC))
            .ok_or_else(|| Error::file(path, "this is not PMTiles 3"))?;
        let word = |index: usize| u64::from_le_bytes(bytemuck::pod_read_unaligned(&header[8 + index * 8..][..8]));
        let degrees =
            |at: usize| f64::from(i32::from_le_bytes(bytemuck::pod_read_unaligned(&header[at..at + 4]))) / 1e7;
        let section = |index: usize| word(index)..word(index).saturating_add(word(index + 1));
        if [0, 2, 4, 6].into_iter().any(|index| section(index).end > file.as_ref().len() as u64) {
            return Err(Error::file(path, "the file is truncated"));
        }
        let extension =
            EXTENSIONS.get(usize::from(header[99]).wrapping_sub(1)).filter(|_| header[97] <= 2 && header[98] <= 2);
        let extension = extension.ok_or_else(|| {
            Error::file(path, "only PNG, JPEG, WebP and MVT, packed with gzip or not at all, are supported")
        })?;
        let document =
            slice(&file, section(2)).and_then(gzip::unpack).and_then(|text| serde_json::from_slice(&text).ok());
        let metadata = Metadata {
            extension,
            tile_size: super::tile_size(extension, first_tile(&file, section(0), word(4), word(6))),
            min_zoom: header[100].min(header[101]).min(MAX_ZOOM),
            max_zoom: header[101].min(MAX_ZOOM),
            bounds: Some(Rect::from([102, 106, 110, 114].map(degrees))).filter(Rect::has_area).unwrap_or(GLOBE),
            center: Some([degrees(119), degrees(123), header[118].into()]),
            document: document.unwrap_or_default(),
        };
        Ok(Self {
            path: path.to_owned(),
            root: section(0),
            leaves: word(4),
            tiles: word(6),
            directories: Cache::new(256),
            metadata,
            file,
        })
    }

    /// Visits every run of tiles with its bytes.
    fn each_run(&self, visit: &mut dyn FnMut(Entry, &[u8]) -> Result<()>) -> Result<()> {
        let (damaged, mut open) = (|| Error::file(&self.path, "the file is damaged"), vec![(self.root.clone(), 1)]);
        while let Some((range, depth)) = open.pop() {
            let bytes = slice(&self.file, range).and_then(gzip::unpack).filter(|_| depth <= MAX_DEPTH);
            for &entry in bytes.and_then(|bytes| directory(&bytes)).ok_or_else(damaged)?.iter() {
                let start = entry.offset.saturating_add(if entry.run == 0 { self.leaves } else { self.tiles });
                match start..start.saturating_add(entry.length) {
                    range if entry.run == 0 => open.push((range, depth + 1)),
                    range => visit(entry, slice(&self.file, range).ok_or_else(damaged)?)?,
                }
            }
        }
        self.file.check()
    }

    /// `None` if the file is damaged.
    fn find(&self, wanted: u64) -> Option<Option<Vec<u8>>> {
        let mut range = self.root.clone();
        for _ in 0..MAX_DEPTH {
            let entries = self
                .directories
                .optionally_get_with(range.start, || directory(&gzip::unpack(slice(&self.file, range)?)?))?;
            let entry = entries[..entries.partition_point(|entry| entry.number <= wanted)].last();
            let Some(entry) = entry.filter(|entry| entry.run == 0 || wanted - entry.number < entry.run) else {
                return Some(None);
            };
            let start = entry.offset.checked_add(if entry.run == 0 { self.leaves } else { self.tiles })?;
            range = start..start.checked_add(entry.length)?;
            if entry.run > 0 {
                return slice(&self.file, range).map(|tile| Some(tile.to_vec()));
            }
        }
        None
    }
}

/// `leaves` and `tiles` are where those sections start. `None` if the file has no tile, or is damaged.
fn first_tile(file: &Mapped, root: Range<u64>, leaves: u64, tiles: u64) -> Option<&[u8]> {
    let mut range = root;
    for _ in 0..MAX_DEPTH {
        let entry = *directory(&gzip::unpack(slice(file, range)?)?)?.first()?;
        let start = entry.offset.checked_add(if entry.run == 0 { leaves } else { tiles })?;
        range = start..start.checked_add(entry.length)?;
        if entry.run > 0 {
            return slice(file, range);
        }
    }
    None
}

fn slice(file: &Mapped, range: Range<u64>) -> Option<&[u8]> {
    file.as_ref().get(usize::try_from(range.start).ok()?..usize::try_from(range.end).ok()?)
}

fn directory(mut bytes: &[u8]) -> Option<Arc<[Entry]>> {
    let count = decode_varint(&mut bytes).ok().filter(|&count| count <= bytes.len() as u64)?;
    let mut next = || decode_varint(&mut bytes).ok();
    let (mut entries, mut number, mut end) = (vec![Entry::default(); count as usize], 0_u64, 0);
    for entry in &mut entries {
        number = number.checked_add(next()?)?;
        entry.number = number;
    }
    entries.iter_mut().try_for_each(|entry| next().map(|run| entry.run = run))?;
    entries.iter_mut().try_for_each(|entry| next().map(|length| entry.length = length))?;
    for entry in &mut entries {
        // 0 stands for "right after the one before".
        entry.offset = next()?.checked_sub(1).unwrap_or(end);
        end = entry.offset.checked_add(entry.length)?;
    }
    Some(entries.into())
}

impl Archive for Reader {
    fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    fn tile(&self, id: TileId) -> Result<Option<Vec<u8>>> {
        let found = self.find(number(id));
        self.file.check()?;
        found.ok_or_else(|| Error::file(&self.path, format_args!("the file is damaged where the tile {id} should be")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_are_numbered_as_in_the_specification() {
        let numbers = ["0/0/0", "1/0/0", "1/0/1", "1/1/1", "1/1/0", "2/0/0", "12/3423/1763"]
            .map(|id| number(TileId::parse(id).unwrap()));
        assert_eq!(numbers, [0, 1, 2, 3, 4, 5, 19_078_479]);
    }
}
