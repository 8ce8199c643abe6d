//! Reading tiles from a mapped PMTiles file.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use moka::sync::Cache;
use pmtiles::PYRAMID_SIZE_BY_ZOOM;

use super::directory::{self, Entry};
use super::header::{self, Sections};
use super::tile_number;
use crate::archive::{self, Archive, Metadata};
use crate::crs::GLOBE;
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::file::mapped::Mapped;
use crate::geometry::Rect;
use crate::grid::{MAX_ZOOM, TileId};

/// How deep directories may nest. In a damaged file they can form a circle.
const MAX_DEPTH: usize = 4;
const CACHED_DIRECTORIES: u64 = 256;

pub struct Reader {
    index: Index,
    metadata: Metadata,
}

/// Finds tiles through the file's directories.
struct Index {
    file: Mapped,
    sections: Sections,
    /// By where they start.
    directories: Cache<u64, Arc<[Entry]>>,
}

/// A directory cannot be decoded, or leads outside the file.
struct Damaged;

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Mapped::open(path)?;
        let header_bytes = file.as_ref().first_chunk().copied().filter(|bytes| bytes.starts_with(header::MAGIC));
        let header_bytes = header_bytes.ok_or_else(|| Error::file(path, "this is not PMTiles 3"))?;

        let sections = Sections::decode(&header_bytes);
        if sections.all().iter().any(|section| section.end > file.as_ref().len() as u64) {
            return Err(Error::file(path, "the file is truncated"));
        }

        let unsupported =
            || Error::file(path, "only PNG, JPEG, WebP and MVT, packed with gzip or not at all, are supported");
        let header =
            pmtiles::Header::try_from_bytes(Bytes::copy_from_slice(&header_bytes)).map_err(|_| unsupported())?;
        let extension = header::extension(&header).ok_or_else(unsupported)?;

        let index = Index { file, sections, directories: Cache::new(CACHED_DIRECTORIES) };
        let bounds = Rect::from([header.min_longitude, header.min_latitude, header.max_longitude, header.max_latitude]);
        let metadata = Metadata {
            extension,
            tile_size: archive::tile_size(extension, index.first_tile()),
            min_zoom: header.min_zoom.min(header.max_zoom).min(MAX_ZOOM),
            max_zoom: header.max_zoom.min(MAX_ZOOM),
            bounds: if bounds.has_area() { bounds } else { GLOBE },
            center: Some([header.center_longitude, header.center_latitude, header.center_zoom.into()]),
            document: index.document().unwrap_or_default(),
        };
        Ok(Self { index, metadata })
    }

    /// Visits every run of tiles with its bytes.
    pub(super) fn for_each_run(&self, visit: &mut dyn FnMut(Entry, &[u8]) -> Result<()>) -> Result<()> {
        let index = &self.index;
        let damaged = || Error::file(index.file.path(), "the file is damaged");

        // Without these two bounds, a damaged file could make the work endless.
        let end_of_levels = PYRAMID_SIZE_BY_ZOOM[usize::from(self.metadata.max_zoom) + 1];
        let mut visited = foldhash::HashSet::default();

        let mut unvisited = vec![(index.sections.root.clone(), 1)];
        while let Some((range, depth)) = unvisited.pop() {
            if depth > MAX_DEPTH || !visited.insert(range.start) {
                return Err(damaged());
            }
            for entry in index.bytes(range).and_then(directory::decode).ok_or_else(damaged)? {
                let target = index.target(&entry).ok_or_else(damaged)?;
                if entry.is_leaf() {
                    unvisited.push((target, depth + 1));
                } else if entry.number.saturating_add(entry.run_length) > end_of_levels {
                    return Err(damaged());
                } else {
                    visit(entry, index.bytes(target).ok_or_else(damaged)?)?;
                }
            }
        }
        index.file.check()
    }
}

impl Index {
    fn bytes(&self, range: Range<u64>) -> Option<&[u8]> {
        let start = usize::try_from(range.start).ok()?;
        let end = usize::try_from(range.end).ok()?;
        self.file.as_ref().get(start..end)
    }

    /// Where in the file an entry's tile or leaf directory is.
    fn target(&self, entry: &Entry) -> Option<Range<u64>> {
        let section = if entry.is_leaf() { &self.sections.leaves } else { &self.sections.tiles };
        let start = section.start.checked_add(entry.offset)?;
        Some(start..start.checked_add(entry.length)?)
    }

    fn document(&self) -> Option<serde_json::Value> {
        let text = gzip::unpack(self.bytes(self.sections.metadata.clone())?)?;
        serde_json::from_slice(&text).ok().filter(serde_json::Value::is_object)
    }

    fn tile(&self, number: u64) -> Result<Option<&[u8]>, Damaged> {
        self.descend(|entries| directory::find(entries, number))
    }

    /// `None` if the file has no tile, or is damaged.
    fn first_tile(&self) -> Option<&[u8]> {
        self.descend(<[Entry]>::first).ok()?
    }

    /// Goes from the root directory down to a tile, by the entry that `choose` picks in each directory.
    fn descend(&self, choose: impl Fn(&[Entry]) -> Option<&Entry>) -> Result<Option<&[u8]>, Damaged> {
        let mut range = self.sections.root.clone();
        for _ in 0..MAX_DEPTH {
            let entries = self.directory(range).ok_or(Damaged)?;
            let Some(entry) = choose(&entries) else { return Ok(None) };

            range = self.target(entry).ok_or(Damaged)?;
            if !entry.is_leaf() {
                return Ok(Some(self.bytes(range).ok_or(Damaged)?));
            }
        }
        Err(Damaged)
    }

    fn directory(&self, range: Range<u64>) -> Option<Arc<[Entry]>> {
        self.directories.optionally_get_with(range.start, || Some(directory::decode(self.bytes(range)?)?.into()))
    }
}

impl Archive for Reader {
    fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    fn tile(&self, id: TileId) -> Result<Option<Vec<u8>>> {
        let Some(number) = tile_number(id) else { return Ok(None) };
        let file = &self.index.file;

        // Copy before the check, which vouches only for what was read until then.
        let found = self.index.tile(number).map(|tile| tile.map(<[u8]>::to_vec));
        file.check()?;
        found.map_err(|Damaged| {
            Error::file(file.path(), format_args!("the file is damaged where the tile {id} should be"))
        })
    }
}
