//! The tiles that were used last, bounded in bytes.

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
    /// A hash of the body, in quotes.
    pub tag: Bytes,
    /// When its data was read, in milliseconds since 1970.
    pub drawn: u64,
    provenance: Arc<Provenance>,
}

/// How a metatile stands with the expiries. All its tiles share one.
pub(super) struct Provenance {
    stamp: u64,
    /// The position of the expiries that `expired` is true to.
    checked: AtomicU64,
    expired: AtomicBool,
    /// Set if the tiles hold only for this one loading of the map.
    pub only_for: Option<Weak<Published>>,
}

impl Provenance {
    pub fn new(stamp: u64, checked: u64) -> Self {
        Self { stamp, checked: checked.into(), expired: false.into(), only_for: None }
    }
}

impl Tile {
    pub(super) fn new(body: Bytes, drawn: u64, provenance: Arc<Provenance>) -> Self {
        let tag = format!("\"{:016x}\"", xxhash_rust::xxh3::xxh3_64(&body)).into();
        Self { body, tag, drawn, provenance }
    }

    /// What has become of it since it was last checked.
    pub(super) fn check(&self, set: &TileSet, id: TileId, expiries: &Expiries) -> Validity {
        let checked = self.provenance.checked.load(Ordering::Acquire);
        if checked == expiries.position() || set.published.archive.is_some() {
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

    /// As of its last check.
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

    pub fn get(&self, set: &TileSet, id: TileId) -> Option<Tile> {
        let is_loaded = |published: &Weak<Published>| published.as_ptr() == Arc::as_ptr(&set.published);
        self.0.get(&(set.memory_key, id)).filter(|tile| tile.provenance.only_for.as_ref().is_none_or(is_loaded))
    }

    pub fn insert(&self, set: &TileSet, id: TileId, tile: Tile) {
        self.0.insert((set.memory_key, id), tile);
    }

    /// Takes in all tiles of a bundle, and returns them. Each is copied, or one would keep the whole bundle alive.
    /// `snapshot` is from before the bundle was read.
    pub fn keep(&self, set: &TileSet, metatile: Metatile, bundle: &Bundle, snapshot: &Snapshot) -> Vec<Tile> {
        let expired = snapshot.is_stale(&set.footprint(metatile), bundle).into();
        let provenance = Arc::new(Provenance { expired, ..Provenance::new(bundle.stamp, snapshot.position) });
        let keep = |(id, body): (TileId, &Bytes)| {
            let tile = Tile::new(Bytes::copy_from_slice(body), bundle.drawn, provenance.clone());
            self.insert(set, id, tile.clone());
            tile
        };
        metatile.tiles().zip(&bundle.tiles).map(keep).collect()
    }

    pub fn bytes(&self) -> u64 {
        self.0.run_pending_tasks();
        self.0.weighted_size()
    }
}
