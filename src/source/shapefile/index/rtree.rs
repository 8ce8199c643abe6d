//! Kachel's own index of a shapefile: a packed R-tree for each run of consecutive rows.
//!
//! One run is sorted and written at a time, so building takes a few megabytes for a file of any size. The bytes are the
//! same in memory and in a file, and all numbers are little-endian:
//!
//! | Part | Content |
//! | --- | --- |
//! | Pages | 64 entries, and their XXH3 seeded with the page's number. An entry is a box as four `f32`, and a `u32`: a row in a leaf, else a page's number |
//! | Summary | The number of rows as `u32`, their box as four `f64`, an entry for the root of each run, and the waypoints as `u32` |
//! | End | The summary's length and its XXH3, as `u64` |

use std::path::Path;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{read_rounded, rounded, take, widened};
use crate::error::Result;
use crate::file::mapped::Mapped;
use crate::geometry::Rect;
use crate::source::budget::Reservation;
use crate::source::hits::Hits;
use crate::source::shapefile::shp::{Outline, Records};

const ENTRIES_PER_PAGE: usize = 64;
/// The levels of pages in each run's tree.
const HEIGHT: u32 = 3;
const ROWS_PER_RUN: usize = ENTRIES_PER_PAGE.pow(HEIGHT);

const ENTRY_SIZE: usize = 20;
const ENTRIES_SIZE: usize = ENTRIES_PER_PAGE * ENTRY_SIZE;
const PAGE_SIZE: usize = ENTRIES_SIZE + size_of::<u64>();

pub struct RTree {
    bytes: Bytes,
    /// One for each run.
    roots: Vec<[u8; ENTRY_SIZE]>,
    pub bounds: Rect,
    pub outline: Outline,
}

enum Bytes {
    Stored { file: Mapped, start: usize },
    InMemory { bytes: Vec<u8>, _reservation: Reservation },
}

impl Bytes {
    fn get(&self) -> &[u8] {
        match self {
            Self::Stored { file, start } => file.as_ref().get(*start..).unwrap_or_default(),
            Self::InMemory { bytes, .. } => bytes,
        }
    }
}

#[derive(Clone, Copy)]
struct Entry {
    bounds: [f32; 4],
    target: u32,
}

impl Entry {
    /// Fills the rest of a page, and stands for a run whose shapes are all nowhere.
    const UNUSED: Self =
        Self { bounds: [f32::INFINITY, f32::INFINITY, f32::NEG_INFINITY, f32::NEG_INFINITY], target: u32::MAX };

    fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.bounds.map(f32::to_le_bytes).as_flattened());
        out.extend(self.target.to_le_bytes());
    }

    /// The box and the target. `None` if it is unused.
    #[inline]
    fn read(mut bytes: &[u8]) -> Option<(Rect, usize)> {
        let bounds = read_rounded(take(&mut bytes)?);
        let target = u32::from_le_bytes(take(&mut bytes)?);
        (target != Self::UNUSED.target).then_some((bounds, target as usize))
    }
}

impl RTree {
    pub fn in_memory(records: &Records) -> Result<Self> {
        let what = format!("the index of {}", records.shp.path().display());
        let mut reservation = Reservation::default();
        let mut bytes = Vec::new();
        write(records, &mut |more| {
            reservation.ensure(bytes.len() + more.len(), &what)?;
            bytes.extend_from_slice(more);
            Ok(())
        })?;

        bytes.shrink_to_fit();
        Self::read(Bytes::InMemory { bytes, _reservation: reservation })
            .ok_or_else(|| records.shp.error("it cannot be indexed"))
    }

    /// The tree from `start` to the end of the file. `None` if its summary is damaged.
    pub fn in_file(file: Mapped, start: usize) -> Option<Self> {
        Self::read(Bytes::Stored { file, start })
    }

    fn read(bytes: Bytes) -> Option<Self> {
        let (rest, checksum) = bytes.get().split_last_chunk()?;
        let (rest, length) = rest.split_last_chunk()?;
        let mut summary = &rest[rest.len().checked_sub(u64::from_le_bytes(*length) as usize)?..];
        if xxh3_64(summary) != u64::from_le_bytes(*checksum) {
            return None;
        }

        let rows = u32::from_le_bytes(take(&mut summary)?) as usize;
        let mut next = || take(&mut summary).map(f64::from_le_bytes);
        let bounds = Rect::new(next()?, next()?, next()?, next()?);
        let roots = summary.split_off(..rows.div_ceil(ROWS_PER_RUN) * ENTRY_SIZE)?.as_chunks().0.to_vec();
        let waypoints = summary.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
        Some(Self { bytes, roots, bounds, outline: Outline { rows, waypoints } })
    }

    /// `None` if it is in memory.
    pub fn path(&self) -> Option<&Path> {
        match &self.bytes {
            Bytes::Stored { file, .. } => Some(file.path()),
            Bytes::InMemory { .. } => None,
        }
    }

    /// `None` if a page is damaged.
    pub fn search(&self, rows: usize, extent: Rect) -> Option<Hits> {
        let extent = widened(rounded(extent));
        let mut hits = Hits::below(rows);

        for (run, root) in self.roots.iter().enumerate() {
            let Some((bounds, page)) = Entry::read(root) else { continue };
            if extent.covers(&bounds) {
                hits.insert_range(run * ROWS_PER_RUN..(run + 1) * ROWS_PER_RUN);
            } else if extent.intersects(&bounds) {
                self.search_page(page, HEIGHT, Some(&extent), &mut hits)?;
            }
        }

        match &self.bytes {
            Bytes::Stored { file, .. } if file.check().is_err() => None,
            _ => Some(hits),
        }
    }

    /// A leaf is at level 1. Without an `extent`, all that is below the page is taken.
    fn search_page(&self, page: usize, level: u32, extent: Option<&Rect>, hits: &mut Hits) -> Option<()> {
        for (bounds, target) in self.entries(page)?.iter().map_while(|entry| Entry::read(entry)) {
            if extent.is_some_and(|extent| !extent.intersects(&bounds)) {
                continue;
            }
            if level == 1 {
                hits.insert(target);
            } else {
                self.search_page(target, level - 1, extent.filter(|extent| !extent.covers(&bounds)), hits)?;
            }
        }
        Some(())
    }

    fn entries(&self, page: usize) -> Option<&[[u8; ENTRY_SIZE]]> {
        let (entries, checksum) = self.bytes.get().get(page * PAGE_SIZE..)?.split_first_chunk::<ENTRIES_SIZE>()?;
        let is_sound = matches!(self.bytes, Bytes::InMemory { .. })
            || checksum.starts_with(&xxh3_64_with_seed(entries, page as u64).to_le_bytes());
        is_sound.then_some(entries.as_chunks().0)
    }
}

/// Indexes the shapes, and hands `out` the bytes of the tree piece by piece.
pub fn write(records: &Records, out: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut pages = PageWriter { out, count: 0, buffer: Vec::with_capacity(PAGE_SIZE) };
    let mut run = Vec::new();
    let mut roots = Vec::new();
    let mut all = Rect::EMPTY;

    let outline = records.scan(|row, bounds| {
        if !bounds.is_empty() {
            run.push(Entry { bounds: rounded(bounds), target: row as u32 });
            all = all.union(bounds);
        }
        if (row + 1) % ROWS_PER_RUN == 0 {
            roots.push(pages.write_run(&mut run)?);
        }
        Ok(())
    });
    records.check()?;
    let outline = outline?;
    if outline.rows % ROWS_PER_RUN > 0 {
        roots.push(pages.write_run(&mut run)?);
    }

    let mut summary = (outline.rows as u32).to_le_bytes().to_vec();
    summary.extend(all.to_array().map(f64::to_le_bytes).as_flattened());
    roots.iter().for_each(|root| root.write(&mut summary));
    summary.extend(outline.waypoints.iter().flat_map(|waypoint| waypoint.to_le_bytes()));

    let end = [summary.len() as u64, xxh3_64(&summary)].map(u64::to_le_bytes);
    out(&summary)?;
    out(end.as_flattened())
}

struct PageWriter<'a> {
    out: &'a mut dyn FnMut(&[u8]) -> Result<()>,
    count: u32,
    buffer: Vec<u8>,
}

impl PageWriter<'_> {
    /// Writes a tree from the leaves up, and returns the entry for its root. `run` is left empty.
    fn write_run(&mut self, run: &mut Vec<Entry>) -> Result<Entry> {
        arrange(run);
        let mut level = self.write_level(run)?;
        for _ in 1..HEIGHT {
            level = self.write_level(&level)?;
        }

        run.clear();
        Ok(level.pop().unwrap_or(Entry::UNUSED))
    }

    /// Returns the entries of the level above.
    fn write_level(&mut self, entries: &[Entry]) -> Result<Vec<Entry>> {
        entries.chunks(ENTRIES_PER_PAGE).map(|page| self.write_page(page)).collect()
    }

    fn write_page(&mut self, entries: &[Entry]) -> Result<Entry> {
        self.buffer.clear();
        for entry in entries.iter().chain(std::iter::repeat(&Entry::UNUSED)).take(ENTRIES_PER_PAGE) {
            entry.write(&mut self.buffer);
        }
        let checksum = xxh3_64_with_seed(&self.buffer, self.count.into());
        self.buffer.extend(checksum.to_le_bytes());
        (self.out)(&self.buffer)?;

        let bounds = entries.iter().fold(Rect::EMPTY, |all, entry| all.union(widened(entry.bounds)));
        let parent = Entry { bounds: rounded(bounds), target: self.count };
        self.count += 1;
        Ok(parent)
    }
}

/// Brings neighbours together, by halving the entries across their longer side again and again. Each cut is at a power
/// of two, so no page straddles one.
fn arrange(entries: &mut [Entry]) {
    /// The longer side is judged from about this many entries.
    const SAMPLES: usize = 32;

    if entries.len() <= ENTRIES_PER_PAGE {
        return;
    }

    let samples = entries.iter().step_by(entries.len() / SAMPLES);
    let spread = samples.fold(Rect::EMPTY, |all, entry| all.with(widened(entry.bounds).centre()));
    let axis = usize::from(spread.height() > spread.width());
    let position = |entry: &Entry| entry.bounds[axis] + entry.bounds[axis + 2];

    let cut = entries.len().next_power_of_two() / 2;
    entries.select_nth_unstable_by(cut, |a, b| position(a).total_cmp(&position(b)));
    let (low, high) = entries.split_at_mut(cut);
    arrange(low);
    arrange(high);
}
