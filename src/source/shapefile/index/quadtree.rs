//! The indexes that other programs put beside a shapefile: Mapnik's .index, and MapServer's and GDAL's .qix.
//!
//! Each is a header of 16 bytes and a root node. A node is the size of its children in bytes, its box, the number of
//! its items, the items, the number of its children, and the children.
//!
//! | | Byte order | Box | Item |
//! | --- | --- | --- | --- |
//! | .index | Little-endian | `f32` | The record's offset as `u64`, a range of its points as two `i32`, and its box |
//! | .qix | As the header says | `f64` | The row |
//!
//! Neither has a checksum, or names the file that it is for. So samples are looked up when one is opened, and each search
//! checks all that it reads.

use std::path::Path;

use super::{read_rounded, rounded, take, widened};
use crate::error::Error;
use crate::file::mapped::Mapped;
use crate::geometry::Rect;
use crate::source::hits::Hits;
use crate::source::shapefile::shp::{Cursor, Records};

const HEADER_SIZE: usize = 16;
const MAPNIK_MAGIC: &[u8] = b"mapnik-index";
const MAPNIK_ITEM_SIZE: usize = 32;
/// The start of an item's range of points, if the item is a whole shape.
const WHOLE_SHAPE: i32 = -1;

// The header of a .qix: the magic, the byte order and the version; later the number of rows.
const QIX_LITTLE_ENDIAN: &[u8] = b"SQT\x01\x01";
const QIX_BIG_ENDIAN: &[u8] = b"SQT\x02\x01";
const QIX_ROWS_AT: usize = 8;
const QIX_ITEM_SIZE: usize = 4;

/// Far deeper than any writer goes. It bounds the recursion.
const MAX_DEPTH: usize = 64;
/// How many rows are looked up when an index is opened, the first and the last among them.
const SAMPLES: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Mapnik,
    Qix,
}

impl Format {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Mapnik => "index",
            Self::Qix => "qix",
        }
    }
}

/// Why an index cannot be used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Unreadable,
    Older,
    Damaged,
    Mismatched,
    /// It has a box for each part of a shape, from `shapeindex --index-parts`. A view between the parts would not find
    /// the shape, though its label may be there.
    OfParts,
}

impl Flaw {
    /// `None` if there is nothing to mend.
    pub fn warning(self, index: &Path) -> Option<Error> {
        let cause = match self {
            Self::Unreadable => "cannot be read",
            Self::Older => "is older than its .shp",
            Self::Damaged => "is damaged, or in an old format",
            Self::Mismatched => "does not match its .shp",
            Self::OfParts => return None,
        };
        Some(Error::file(index, format!("the index {cause}, and is not used")).help("make it anew, or remove it"))
    }
}

pub struct Quadtree {
    file: Mapped,
    format: Format,
    is_big_endian: bool,
}

struct Node<'a> {
    bounds: Rect,
    items: &'a [u8],
    child_count: usize,
    children: &'a [u8],
}

impl Quadtree {
    pub fn open(path: &Path, format: Format, records: &Records) -> Result<Self, Flaw> {
        let modified = |path: &Path| path.metadata().and_then(|it| it.modified()).map_err(|_| Flaw::Unreadable);
        if modified(path)? < modified(records.shp.path())? {
            return Err(Flaw::Older);
        }

        let file = Mapped::open(path).map_err(|_| Flaw::Unreadable)?;
        let is_big_endian = file.as_ref().starts_with(QIX_BIG_ENDIAN);
        let tree = Self { file, format, is_big_endian };

        tree.check_header(records)?;
        tree.check_samples(records)?;
        Ok(tree)
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    fn check_header(&self, records: &Records) -> Result<(), Flaw> {
        let bytes = self.file.as_ref();
        let has_magic = match self.format {
            Format::Mapnik => bytes.starts_with(MAPNIK_MAGIC),
            Format::Qix => self.is_big_endian || bytes.starts_with(QIX_LITTLE_ENDIAN),
        };
        let root = self.root().filter(|_| has_magic).ok_or(Flaw::Damaged)?;

        let has_rows = self.format != Format::Qix || self.number(&mut &bytes[QIX_ROWS_AT..]) == Some(records.rows());
        let has_extent = rounded(root.bounds) == rounded(records.stated_extent());
        if has_rows && has_extent { Ok(()) } else { Err(Flaw::Mismatched) }
    }

    /// Each sampled shape must be found at two opposite corners of its box.
    fn check_samples(&self, records: &Records) -> Result<(), Flaw> {
        let Some(last_row) = records.rows().checked_sub(1) else { return Ok(()) };
        let mut cursor = records.cursor();

        for row in (0..SAMPLES).map(|sample| last_row * sample / (SAMPLES - 1)) {
            let bounds = cursor.record(row).and_then(|record| record.bounds()).ok_or(Flaw::Mismatched)?;
            if bounds.is_empty() {
                continue;
            }

            for corner in [bounds.min, bounds.max] {
                let is_found = self.search(records, Rect::around(&[corner]))?.into_iter().any(|hit| hit == row);
                if !is_found || !records.stated_extent().contains(corner) {
                    return Err(Flaw::Mismatched);
                }
            }
        }
        Ok(())
    }

    pub fn search(&self, records: &Records, extent: Rect) -> Result<Hits, Flaw> {
        let root = self.root().ok_or(Flaw::Damaged)?;
        let extent = if self.format == Format::Mapnik { widened(rounded(extent)) } else { extent };
        let mut search = Search { tree: self, cursor: records.cursor(), extent, hits: Hits::below(records.rows()) };

        if extent.covers(&root.bounds) {
            search.hits.insert_range(0..records.rows());
        } else {
            // The root also holds the shapes that lie outside its box.
            search.visit(&Node { bounds: Rect::EVERYTHING, ..root }, records.rows(), 0)?;
        }

        self.file.check().map_err(|_| Flaw::Damaged)?;
        Ok(search.hits)
    }

    /// `None` unless it ends where the file does.
    fn root(&self) -> Option<Node<'_>> {
        let mut bytes = self.file.as_ref().get(HEADER_SIZE..)?;
        self.node(&mut bytes).filter(|_| bytes.is_empty())
    }

    /// Takes a node and its children off the front of `bytes`.
    fn node<'a>(&self, bytes: &mut &'a [u8]) -> Option<Node<'a>> {
        let children_size = self.number(bytes)?;
        let (bounds, item_size) = match self.format {
            Format::Mapnik => (read_rounded(take(bytes)?), MAPNIK_ITEM_SIZE),
            Format::Qix => {
                let mut next = || self.float(bytes);
                (Rect::new(next()?, next()?, next()?, next()?), QIX_ITEM_SIZE)
            }
        };

        let item_count = self.number(bytes)?;
        let items = bytes.split_off(..item_count * item_size)?;
        let child_count = self.number(bytes)?;
        let children = bytes.split_off(..children_size)?;
        Some(Node { bounds, items, child_count, children })
    }

    #[inline]
    fn number(&self, bytes: &mut &[u8]) -> Option<usize> {
        let word = take(bytes)?;
        Some(if self.is_big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) } as usize)
    }

    fn float(&self, bytes: &mut &[u8]) -> Option<f64> {
        let word = take(bytes)?;
        Some(if self.is_big_endian { f64::from_be_bytes(word) } else { f64::from_le_bytes(word) })
    }
}

struct Search<'a> {
    tree: &'a Quadtree,
    cursor: Cursor<'a>,
    extent: Rect,
    hits: Hits,
}

impl Search<'_> {
    fn visit(&mut self, node: &Node<'_>, rows: usize, depth: usize) -> Result<(), Flaw> {
        match self.tree.format {
            Format::Mapnik => self.add_mapnik_items(node)?,
            Format::Qix => self.add_qix_items(node.items, rows)?,
        }

        let mut children = node.children;
        for _ in 0..node.child_count {
            let child = self.tree.node(&mut children).ok_or(Flaw::Damaged)?;
            if depth == MAX_DEPTH || child.bounds.is_empty() || !node.bounds.covers(&child.bounds) {
                return Err(Flaw::Damaged);
            }
            if child.bounds.intersects(&self.extent) {
                self.visit(&child, rows, depth + 1)?;
            }
        }
        if children.is_empty() { Ok(()) } else { Err(Flaw::Damaged) }
    }

    /// Writers add the rows in ascending order.
    fn add_qix_items(&mut self, mut items: &[u8], rows: usize) -> Result<(), Flaw> {
        let mut next_row = 0;
        while let Some(row) = self.tree.number(&mut items) {
            if !(next_row..rows).contains(&row) {
                return Err(Flaw::Damaged);
            }
            self.hits.insert(row);
            next_row = row + 1;
        }
        Ok(())
    }

    fn add_mapnik_items(&mut self, node: &Node<'_>) -> Result<(), Flaw> {
        let is_covered = self.extent.covers(&node.bounds);
        let mut next_row = 0;

        for item in node.items.as_chunks::<MAPNIK_ITEM_SIZE>().0 {
            let item = MapnikItem::read(item).ok_or(Flaw::Damaged)?;
            if item.first_point != WHOLE_SHAPE {
                return Err(if item.offset == 0 { Flaw::Damaged } else { Flaw::OfParts });
            }
            if !is_covered && !item.bounds.intersects(&self.extent) {
                if item.bounds.is_empty() || !node.bounds.covers(&item.bounds) {
                    return Err(Flaw::Damaged);
                }
                continue;
            }

            // Rows often follow each other in a node, and the .shx is far quicker to read than the .shp.
            let is_next = self.cursor.offset_in_shx(next_row) == Some(item.offset);
            let row = if is_next { next_row } else { self.row_of(&item).ok_or(Flaw::Mismatched)? };
            if row < next_row {
                return Err(Flaw::Damaged);
            }
            self.hits.insert(row);
            next_row = row + 1;
        }
        Ok(())
    }

    /// `None` unless the .shp has a shape with the item's box at its offset.
    fn row_of(&self, item: &MapnikItem) -> Option<usize> {
        let bounds = self.cursor.record_at(item.offset)?.bounds()?;
        self.cursor.row_at(item.offset).filter(|_| widened(rounded(bounds)) == item.bounds)
    }
}

struct MapnikItem {
    offset: usize,
    first_point: i32,
    bounds: Rect,
}

impl MapnikItem {
    #[inline]
    fn read(mut bytes: &[u8]) -> Option<Self> {
        let offset = u64::from_le_bytes(take(&mut bytes)?) as usize;
        let first_point = i32::from_le_bytes(take(&mut bytes)?);
        let _last_point: [u8; 4] = take(&mut bytes)?;
        Some(Self { offset, first_point, bounds: read_rounded(take(&mut bytes)?) })
    }
}
