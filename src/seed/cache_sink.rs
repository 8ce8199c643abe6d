//! Seeding into the store that servers read.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;

use super::{Mode, Sink};
use crate::cache::TileSet;
use crate::cache::expiry::{self, Change, Expiries};
use crate::cache::store::{self, Bundle, Store};
use crate::config::Cache;
use crate::error::{Error, Result, output};
use crate::grid::Metatile;

pub(super) struct CacheSink {
    store: Arc<dyn Store>,
    expiries: Expiries,
    set: TileSet,
    mode: Mode,
    /// How many bytes the store holds, if that is known.
    capacity: Option<u64>,
    bytes_written: AtomicU64,
}

impl CacheSink {
    pub fn open(cache: &Cache, set: &TileSet, mode: Mode) -> Result<Self> {
        let no_store =
            || Error::new("there is no cache to fill").help("name one with --cache, or an output with --out");
        Ok(Self {
            store: store::open(cache)?.ok_or_else(no_store)?,
            expiries: Expiries::default(),
            set: set.clone(),
            mode,
            capacity: cache.is_folder().then_some(cache.disk.0),
            bytes_written: AtomicU64::new(0),
        })
    }
}

impl Sink for CacheSink {
    fn has(&self, metatile: Metatile) -> Result<bool> {
        if self.mode == Mode::Redraw {
            return Ok(false);
        }
        let snapshot = self.expiries.sync(&*self.store)?;
        let stored = self.store.load(&self.set.store_key(metatile), metatile.len())?;
        Ok(stored.is_some_and(|bundle| self.set.is_fresh(metatile, &bundle, &snapshot)))
    }

    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()> {
        let began = self.expiries.sync(&*self.store)?;
        // The bundle is made first, as its time must be from before the data is read.
        let mut bundle = Bundle::new(began.stamp, self.set.revision(metatile), Vec::new());
        bundle.tiles = draw()?;

        let key = self.set.store_key(metatile);
        let size = self.expiries.save(&*self.store, &key, &self.set.footprint(metatile), bundle, began.position)?;
        self.bytes_written.fetch_add(size, Relaxed);
        Ok(())
    }

    fn last_expiry(&self) -> Result<u64> {
        Ok(self.expiries.sync(&*self.store)?.stamp)
    }

    fn finish(&self) -> Result<()> {
        if self.capacity.is_some_and(|capacity| self.bytes_written.load(Relaxed) > capacity) {
            output::tell(format_args!(
                "warning: the tiles do not fit into the cache, which has dropped some; raise cache.disk"
            ));
        }

        // Servers may have the replaced tiles in memory.
        if self.mode == Mode::Redraw {
            expiry::append(&*self.store, &self.set.published.name, Change::Replaced)?;
        }
        Ok(())
    }
}
