//! A circuit breaker around the store. While the store is down, requests skip it, and a thread polls until it is back.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::TileSet;
use crate::cache::expiry::{self, Change, Expiries, Snapshot};
use crate::cache::store::{Bundle, SetName, Store, map_folder};
use crate::error::{Error, Result, contain_panic};
use crate::grid::Metatile;
use crate::threads;

/// How often the store is asked whether anything has been expired, and whether it is back.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// How long the list of a map's sets of format 1 is cached.
const FORMAT_1_SETS_LIFETIME: Duration = Duration::from_secs(60);

pub struct CircuitBreaker {
    pub store: Option<Arc<dyn Store>>,
    pub(super) expiries: Expiries,
    /// By map, the hashes of its sets of format 1.
    format_1_sets: moka::sync::Cache<String, Arc<[u128]>>,
    /// While this is set, only the poll uses the store, so that no request waits for a timeout.
    is_down: AtomicBool,
    errors: AtomicU64,
    /// A hash of the last error. An error is logged only if it differs.
    last_error_hash: AtomicU64,
}

impl CircuitBreaker {
    pub(super) fn start(store: Option<Arc<dyn Store>>) -> Result<Arc<Self>> {
        let breaker = Arc::new(Self {
            store,
            expiries: Expiries::default(),
            format_1_sets: moka::sync::Cache::builder().time_to_live(FORMAT_1_SETS_LIFETIME).build(),
            is_down: AtomicBool::new(false),
            errors: AtomicU64::new(0),
            last_error_hash: AtomicU64::new(0),
        });
        breaker.poll();

        let weak_breaker = Arc::downgrade(&breaker);
        let poll = move || {
            while let Some(breaker) = weak_breaker.upgrade().filter(|breaker| breaker.store.is_some()) {
                std::thread::sleep(POLL_INTERVAL);
                breaker.poll();
            }
        };
        std::thread::Builder::new().name("store".to_owned()).spawn(poll).map_err(threads::not_started)?;
        Ok(breaker)
    }

    /// Reads new expiries, which also tells whether the store is up.
    fn poll(&self) {
        let Some(store) = self.store.as_deref() else { return };

        // The first try fails on a pooled connection to a store that has restarted.
        let synced = contain_panic(|| self.expiries.sync(store).or_else(|_| self.expiries.sync(store)));
        if let Err(error) = synced {
            self.is_down.store(true, Relaxed);
            self.report(&error);
            return;
        }

        let was_down = self.is_down.swap(false, Relaxed);
        if was_down {
            self.last_error_hash.store(0, Relaxed);
            tracing::info!("the store is back");
        }
    }

    fn report(&self, error: &Error) {
        self.errors.fetch_add(1, Relaxed);
        let hash = xxhash_rust::xxh3::xxh3_64(error.message().as_bytes());
        if self.last_error_hash.swap(hash, Relaxed) != hash {
            tracing::warn!("the store has failed, and tiles are kept in memory only: {}", error.message());
        }
    }

    /// `None` if there is no store, or it is down or fails.
    pub(super) fn attempt<T>(&self, work: impl FnOnce(&(dyn Store + 'static)) -> Result<T>) -> Option<T> {
        let store = self.store.as_deref()?;
        if !self.is_up() {
            return None;
        }
        work(store).inspect_err(|error| self.report(error)).ok()
    }

    pub(super) fn load(&self, set: &TileSet, metatile: Metatile) -> Option<Bundle> {
        self.attempt(|store| store.load(&set.store_key(metatile), metatile.len()))?
    }

    /// A bundle under the key of format 1. It is always stale, but serving it avoids a cold cache after an upgrade.
    pub(super) fn load_format_1(&self, set: &TileSet, metatile: Metatile) -> Option<Bundle> {
        let hashes = self.format_1_sets.optionally_get_with_by_ref(&set.published.name, || {
            let names = self.attempt(|store| store.sets(&map_folder(&set.published.name)))?;
            let sets = names.iter().filter_map(|name| SetName::parse(name));
            Some(sets.filter(|set| set.reach.is_none()).map(|set| set.hash).collect())
        })?;
        if hashes.is_empty() {
            return None;
        }

        let hash = set.format_1_key().filter(|hash| hashes.contains(hash))?;
        self.attempt(|store| store.load(&set.format_1_store_key(hash, metatile), metatile.len()))?
    }

    /// `began` is the position of the expiries when the render began.
    pub(super) fn save(&self, set: &TileSet, metatile: Metatile, bundle: Bundle, began: u64) {
        let key = set.store_key(metatile);
        self.attempt(|store| {
            contain_panic(|| self.expiries.save(store, &key, &set.footprint(metatile), bundle, began))
        });
    }

    pub(super) fn report_dropped_write(&self) {
        self.report(&Error::unavailable("it takes metatiles more slowly than they are drawn"));
    }

    /// Asks the store now, so that a render is not made stale by an expiry that came just before it.
    pub(super) fn latest_expiries(&self) -> Arc<Snapshot> {
        self.attempt(|store| self.expiries.sync(store)).unwrap_or_else(|| self.expiries.snapshot())
    }

    /// The expiry is in effect here when this returns, and on other servers after their next poll.
    pub(super) fn expire(&self, map: &str, change: Change) -> Result<()> {
        match self.store.as_deref() {
            Some(store) => {
                expiry::append(store, map, change)?;
                self.expiries.sync(store)?;
            }
            None => self.expiries.add_local(map, change),
        }
        Ok(())
    }

    pub fn is_up(&self) -> bool {
        !self.is_down.load(Relaxed)
    }

    pub fn errors(&self) -> u64 {
        self.errors.load(Relaxed)
    }
}
