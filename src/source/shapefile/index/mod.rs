//! The spatial index of a shapefile: the one that lies beside it, else one in the cache's folder, else one in memory.
//!
//! A search ends before the first feature is read. So an index that turns out to be damaged is replaced, and the search
//! repeated, without the caller seeing any of it.

mod quadtree;
mod rtree;
mod stored;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::files::Part;
use super::shp::Records;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::source::Parameters;
use crate::source::hits::Hits;
use crate::threads::lock;
use quadtree::{Flaw, Format, Quadtree};
use rtree::RTree;

/// A .shp up to this size is checked and indexed whenever it is opened, which takes milliseconds.
const MAX_SMALL_BYTES: usize = 16 << 20;

pub struct Index {
    tree: Mutex<Arc<Tree>>,
    /// The cache's folder, if one was named.
    cache_folder: Option<PathBuf>,
    /// The box around all shapes.
    pub extent: Rect,
}

enum Tree {
    /// Mapnik's, MapServer's or GDAL's.
    Beside(Quadtree),
    Own(RTree),
}

impl Index {
    pub fn open(records: &mut Records, parameters: &mut Parameters<'_>) -> Result<Self> {
        let cache_folder = parameters.cache_folder().map(Path::to_owned);
        let is_large = records.shp.is_mapped() && records.shp.bytes().len() > MAX_SMALL_BYTES;
        let stated_extent = records.stated_extent();
        let mut warn = |warning| parameters.warn(warning);

        if is_large && let Some(quadtree) = find_quadtree(records, &mut warn) {
            let tree = Mutex::new(Arc::new(Tree::Beside(quadtree)));
            return Ok(Self { tree, cache_folder, extent: stated_extent });
        }

        let mut rtree = if is_large {
            own_tree(records, cache_folder.as_deref(), stored::open_or_build, &mut warn)?
        } else {
            RTree::in_memory(records)?
        };
        records.set_outline(std::mem::take(&mut rtree.outline));

        // A quadtree knows only the stated extent, and the extent must not depend on the kind of index.
        let extent = if is_large && stated_extent.covers(&rtree.bounds) { stated_extent } else { rtree.bounds };
        Ok(Self { tree: Mutex::new(Arc::new(Tree::Own(rtree))), cache_folder, extent })
    }

    /// The rows whose shapes meet the box, and perhaps others.
    pub fn search(&self, records: &Records, extent: Rect) -> Result<Hits> {
        // A damaged quadtree may give way to a stored tree that is damaged too.
        const MAX_ATTEMPTS: usize = 3;

        for _ in 0..MAX_ATTEMPTS {
            let tree = lock(&self.tree).clone();
            let found = match &*tree {
                Tree::Beside(quadtree) => quadtree.search(records, extent),
                Tree::Own(rtree) => rtree.search(records.rows(), extent).ok_or(Flaw::Damaged),
            };
            match found {
                Ok(hits) => return Ok(hits),
                Err(flaw) => self.replace(&tree, flaw, records)?,
            }
        }
        Err(records.shp.error("its index is damaged each time that it is built"))
    }

    /// Other searches wait meanwhile.
    fn replace(&self, flawed: &Arc<Tree>, flaw: Flaw, records: &Records) -> Result<()> {
        let mut current = lock(&self.tree);
        if !Arc::ptr_eq(&current, flawed) {
            return Ok(());
        }
        // The index is not to blame if the shapefile has changed.
        records.check()?;

        let (warning, store): (_, Store) = match &**flawed {
            Tree::Beside(quadtree) => (flaw.warning(quadtree.path()), stored::open_or_build),
            Tree::Own(rtree) => (rtree.path().map(|path| Error::file(path, "the index is damaged")), stored::rebuild),
        };
        let mut warn = |warning: Error| tracing::warn!("{}", warning.message());
        *current = Arc::new(Tree::Own(own_tree(records, self.cache_folder.as_deref(), store, &mut warn)?));
        warning.into_iter().for_each(warn);
        Ok(())
    }
}

/// The first index beside the .shp that is fit for use.
fn find_quadtree(records: &Records, warn: &mut dyn FnMut(Error)) -> Option<Quadtree> {
    // Both kinds refer to the .shx.
    let shp = records.shx.as_ref().and(Some(&records.shp)).map(Part::path)?;

    [Format::Mapnik, Format::Qix].into_iter().find_map(|format| {
        let extensions = [format.extension().to_owned(), format.extension().to_ascii_uppercase()];
        let path = extensions.iter().map(|extension| shp.with_extension(extension)).find(|path| path.exists())?;

        let opened = Quadtree::open(&path, format, records);
        if let Some(warning) = opened.as_ref().err().and_then(|flaw| flaw.warning(&path)) {
            warn(warning);
        }
        opened.ok()
    })
}

/// Gets a tree by way of a folder of indexes.
type Store = fn(&Records, &Path) -> Result<RTree>;

/// A stored tree, or one in memory if it cannot be stored.
fn own_tree(
    records: &Records,
    cache_folder: Option<&Path>,
    store: Store,
    warn: &mut dyn FnMut(Error),
) -> Result<RTree> {
    stored::folder(cache_folder).and_then(|folder| store(records, &folder)).or_else(|cause| {
        // If the fault is the shapefile's, this fails too, and says so.
        let rtree = RTree::in_memory(records)?;
        let message = format!("its index is kept in memory, as it cannot be stored: {}", cause.message());
        warn(records.shp.error(message).help("name a folder that can be written with --cache"));
        Ok(rtree)
    })
}

/// A box as indexes store it. Rounding keeps the order of numbers, so boxes that meet still do when both are rounded.
#[inline]
fn rounded(rect: Rect) -> [f32; 4] {
    rect.to_array().map(|bound| bound as f32)
}

#[inline]
fn widened([min_x, min_y, max_x, max_y]: [f32; 4]) -> Rect {
    Rect::new(min_x.into(), min_y.into(), max_x.into(), max_y.into())
}

/// Four little-endian `f32`.
#[inline]
fn read_rounded(bytes: [u8; 16]) -> Rect {
    let [min_x, min_y, max_x, max_y]: [[u8; 4]; 4] = bytemuck::cast(bytes);
    let read = f32::from_le_bytes;
    widened([read(min_x), read(min_y), read(max_x), read(max_y)])
}

/// Takes `N` bytes off the front.
#[inline]
fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}
