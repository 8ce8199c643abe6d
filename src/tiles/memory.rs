//! The tiles that were used last, bounded in bytes.

use std::time::Duration;

use bytes::Bytes;
use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use super::TileSet;
use crate::grid::{Metatile, TileId};
use crate::store::{Bundle, now};

/// What an entry costs beside its tile's bytes.
const ENTRY_OVERHEAD: usize = 400;

/// An encoded tile.
#[derive(Clone, Debug)]
pub struct Tile {
    pub body: Bytes,
    /// A hash of the body, in quotes.
    pub tag: Bytes,
    /// When its data was read, in milliseconds since 1970.
    pub drawn: u64,
    pub(super) expired: bool,
    /// The store's when this was last known to agree with it.
    pub(super) generation: u64,
}

impl Tile {
    pub(super) fn new(body: Bytes, drawn: u64, generation: u64) -> Self {
        let tag = format!("\"{:016x}\"", xxhash_rust::xxh3::xxh3_64(&body)).into();
        Self { body, tag, drawn, expired: false, generation }
    }

    pub fn is_fresh(&self, ttl: Option<Duration>) -> bool {
        !self.expired && ttl.is_none_or(|ttl| self.age() < ttl)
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
        self.0.get(&(set.key, id))
    }

    pub fn insert(&self, set: &TileSet, id: TileId, tile: Tile) {
        self.0.insert((set.key, id), tile);
    }

    /// Takes in all tiles of a bundle, and returns them. Each is copied, or one would keep the whole bundle alive.
    pub fn keep(&self, set: &TileSet, metatile: Metatile, bundle: &Bundle, generation: u64) -> Vec<Tile> {
        let keep = |(id, body): (TileId, &Bytes)| {
            let tile =
                Tile { expired: bundle.expired, ..Tile::new(Bytes::copy_from_slice(body), bundle.drawn, generation) };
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
