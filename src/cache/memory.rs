//! The memory cache: the most recently used tiles, up to a limit in bytes.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::Bytes;
use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use super::TileSet;
use crate::cache::expiry::{Expiries, Snapshot, Validity};
use crate::cache::store::{Bundle, now};
use crate::catalog::Published;
use crate::grid::{Metatile, TileId};

/// What an entry costs beside its tile's bytes.
const ENTRY_OVERHEAD: usize = 400;

/// An encoded tile.
#[derive(Clone)]
pub struct Tile {
    pub body: Bytes,
    /// The ETag: a hash of the body, in quotes.
    pub tag: Bytes,
    /// When its data was read, in milliseconds since 1970.
    pub drawn: u64,
    provenance: Arc<Provenance>,
}

/// What is needed to tell whether a metatile has expired. All its tiles share one.
pub(super) struct Provenance {
    /// The time of the last expiry that was known when the render began.
    stamp: u64,
    /// The [`Snapshot::position`] up to which `expired` takes expiries into account.
    checked: AtomicU64,
    expired: AtomicBool,
    /// The revision of the data when the render began.
    data_revision: u64,
    /// The position of the map's change logs at which the data was last seen to have that revision.
    revision_checked: AtomicU64,
    /// Set if the tiles must be dropped when the map is reloaded.
    pub only_for: Option<Weak<Published>>,
}

impl Provenance {
    pub fn new(stamp: u64, checked: u64, data_revision: u64) -> Self {
        Self {
            stamp,
            checked: checked.into(),
            expired: false.into(),
            data_revision,
            revision_checked: 0.into(),
            only_for: None,
        }
    }

    /// Whether no edit has touched the metatile since it was drawn.
    fn shows_all_edits(&self, set: &TileSet, id: TileId) -> bool {
        let position = set.published.style().map_or(0, |style| style.changes.position());
        if self.revision_checked.load(Ordering::Relaxed) == position {
            return true;
        }

        let is_current = set.has_revision(set.metatile(id), self.data_revision);
        if is_current {
            self.revision_checked.store(position, Ordering::Relaxed);
        }
        is_current
    }
}

impl Tile {
    pub(super) fn new(body: Bytes, drawn: u64, provenance: Arc<Provenance>) -> Self {
        let tag = format!("\"{:016x}\"", xxhash_rust::xxh3::xxh3_64(&body)).into();
        Self { body, tag, drawn, provenance }
    }

    /// Checks the tile against the expiries that have come since its last check.
    pub(super) fn check(&self, set: &TileSet, id: TileId, expiries: &Expiries) -> Validity {
        let checked = self.provenance.checked.load(Ordering::Acquire);
        if checked == expiries.position() || set.published.archive().is_some() {
            return Validity::Unchanged;
        }

        let snapshot = expiries.snapshot();
        let validity = snapshot.validity(&set.footprint(set.metatile(id)), self.provenance.stamp, checked);
        if validity == Validity::Unchanged {
            self.provenance.checked.fetch_max(snapshot.position, Ordering::Release);
        }
        validity
    }

    /// Marks all tiles of its metatile as stale.
    pub(super) fn expire(&self, snapshot: &Snapshot) {
        self.provenance.expired.store(true, Ordering::Release);
        self.provenance.checked.fetch_max(snapshot.position, Ordering::Release);
    }

    /// Whether it is within its `ttl`, and was not expired at its last check.
    pub fn is_fresh(&self, ttl: Option<Duration>) -> bool {
        !self.provenance.expired.load(Ordering::Acquire) && ttl.is_none_or(|ttl| self.age() < ttl)
    }

    pub fn age(&self) -> Duration {
        Duration::from_millis(now().saturating_sub(self.drawn))
    }
}

pub(super) struct Memory(Cache<(u128, TileId), Tile, RandomState>);

impl Memory {
    pub fn new(bytes: u64) -> Self {
        let weigh = |_: &_, tile: &Tile| u32::try_from(tile.body.len() + ENTRY_OVERHEAD).unwrap_or(u32::MAX);
        let builder = Cache::builder().max_capacity(bytes).weigher(weigh).eviction_policy(EvictionPolicy::lru());
        Self(builder.build_with_hasher(RandomState::default()))
    }

    /// A tile from before an edit is never served, not even as stale.
    pub fn get(&self, set: &TileSet, id: TileId) -> Option<Tile> {
        let tile = self.0.get(&(set.memory_key, id))?;
        match &tile.provenance.only_for {
            Some(published) if published.as_ptr() != Arc::as_ptr(&set.published) => None,
            _ => tile.provenance.shows_all_edits(set, id).then_some(tile),
        }
    }

    pub fn insert(&self, set: &TileSet, id: TileId, tile: Tile) {
        self.0.insert((set.memory_key, id), tile);
    }

    /// Inserts all tiles of a bundle, and returns them. `snapshot` must be from before the bundle was read.
    pub fn insert_bundle(&self, set: &TileSet, metatile: Metatile, bundle: &Bundle, snapshot: &Snapshot) -> Vec<Tile> {
        let expired = snapshot.is_stale(&set.footprint(metatile), bundle).into();
        let provenance =
            Arc::new(Provenance { expired, ..Provenance::new(bundle.stamp, snapshot.position, bundle.data_revision) });

        let insert = |(id, body): (TileId, &Bytes)| {
            // A slice of the bundle would keep all of it in memory.
            let tile = Tile::new(Bytes::copy_from_slice(body), bundle.drawn, provenance.clone());
            self.insert(set, id, tile.clone());
            tile
        };
        metatile.tiles().zip(&bundle.tiles).map(insert).collect()
    }

    pub fn bytes(&self) -> u64 {
        self.0.run_pending_tasks();
        self.0.weighted_size()
    }
}
