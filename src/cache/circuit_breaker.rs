//! The store as a server uses it: when it fails, serving goes on without it, and it is tried again soon.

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
const POLL: Duration = Duration::from_millis(250);
/// How long it is remembered which sets of format 1 the store has for a map.
const OLD_SETS_LIFETIME: Duration = Duration::from_secs(60);

pub struct CircuitBreaker {
    pub store: Option<Arc<dyn Store>>,
    pub(super) expiries: Expiries,
    /// By map, the hashes of its sets of format 1.
    old_sets: moka::sync::Cache<String, Arc<[u128]>>,
    /// Nothing but the poll goes to a store that is down, so that no request waits for it.
    is_down: AtomicBool,
    errors: AtomicU64,
    /// Each failure is logged only when it differs from the last.
    last_error: AtomicU64,
}

impl CircuitBreaker {
    pub(super) fn start(store: Option<Arc<dyn Store>>) -> Result<Arc<Self>> {
        let breaker = Arc::new(Self {
            store,
            expiries: Expiries::default(),
            old_sets: moka::sync::Cache::builder().time_to_live(OLD_SETS_LIFETIME).build(),
            is_down: AtomicBool::new(false),
            errors: AtomicU64::new(0),
            last_error: AtomicU64::new(0),
        });
        let watched = Arc::downgrade(&breaker);
        breaker.poll();
        let poll = move || {
            while let Some(breaker) = watched.upgrade().filter(|breaker| breaker.store.is_some()) {
                std::thread::sleep(POLL);
                breaker.poll();
            }
        };
        let started = std::thread::Builder::new().name("store".to_owned()).spawn(poll);
        started.map(|_| breaker).map_err(threads::not_started)
    }

    fn poll(&self) {
        // The first try fails on a kept connection to a store that has restarted.
        let sync = |store| contain_panic(|| self.expiries.sync(store).or_else(|_| self.expiries.sync(store)));
        match self.store.as_deref().map(sync) {
            Some(Ok(_)) => {
                if self.is_down.swap(false, Relaxed) {
                    self.last_error.store(0, Relaxed);
                    tracing::info!("the store is back");
                }
            }
            Some(Err(error)) => {
                self.is_down.store(true, Relaxed);
                self.report(&error);
            }
            None => {}
        }
    }

    fn report(&self, error: &Error) {
        self.errors.fetch_add(1, Relaxed);
        let hash = xxhash_rust::xxh3::xxh3_64(error.message().as_bytes());
        if self.last_error.swap(hash, Relaxed) != hash {
            tracing::warn!("the store has failed, and tiles are kept in memory only: {}", error.message());
        }
    }

    /// `None` if there is no store, or it is down or fails.
    pub(super) fn attempt<T>(&self, work: impl FnOnce(&(dyn Store + 'static)) -> Result<T>) -> Option<T> {
        work(self.store.as_deref().filter(|_| self.is_up())?).inspect_err(|error| self.report(error)).ok()
    }

    pub(super) fn load(&self, set: &TileSet, metatile: Metatile) -> Option<Bundle> {
        self.attempt(|store| store.load(&set.store_key(metatile), metatile.len()))?
    }

    /// What an earlier release stored under its own key. It is always stale, and spares a cold start.
    pub(super) fn load_format_1(&self, set: &TileSet, metatile: Metatile) -> Option<Bundle> {
        let hashes = self.old_sets.optionally_get_with_by_ref(&set.published.name, || {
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

    /// It is in effect here when this returns, and on other servers after their next poll.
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
