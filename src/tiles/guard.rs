//! The store as a server uses it: when it fails, serving goes on without it, and it is tried again soon.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::TileSet;
use crate::error::{Error, Result};
use crate::grid::Metatile;
use crate::store::{Bundle, Store};
use crate::threads;

/// How often the store is asked whether anything has been expired, and whether it is back.
const POLL: Duration = Duration::from_millis(250);

pub struct Guard {
    pub store: Option<Arc<dyn Store>>,
    generation: AtomicU64,
    /// Nothing but the poll goes to a store that is down, so that no request waits for it.
    is_down: AtomicBool,
    errors: AtomicU64,
    /// Each failure is logged only when it differs from the last.
    last_error: AtomicU64,
}

impl Guard {
    pub(super) fn start(store: Option<Arc<dyn Store>>) -> Result<Arc<Self>> {
        let [generation, errors, last_error] = [0; 3].map(AtomicU64::new);
        let guard = Arc::new(Self { store, generation, is_down: AtomicBool::new(false), errors, last_error });
        let watched = Arc::downgrade(&guard);
        guard.poll();
        let poll = move || {
            while let Some(guard) = watched.upgrade().filter(|guard| guard.store.is_some()) {
                std::thread::sleep(POLL);
                guard.poll();
            }
        };
        let started = std::thread::Builder::new().name("store".to_owned()).spawn(poll);
        started.map(|_| guard).map_err(threads::not_started)
    }

    fn poll(&self) {
        match self.store.as_ref().map(|store| store.generation()) {
            Some(Ok(generation)) => {
                self.generation.store(generation, Relaxed);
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

    /// As of the last poll.
    pub(super) fn generation(&self) -> u64 {
        self.generation.load(Relaxed)
    }

    pub fn latest_generation(&self) -> u64 {
        self.attempt(Store::generation)
            .inspect(|&latest| self.generation.store(latest, Relaxed))
            .unwrap_or(self.generation())
    }

    pub fn is_up(&self) -> bool {
        !self.is_down.load(Relaxed)
    }

    pub fn errors(&self) -> u64 {
        self.errors.load(Relaxed)
    }
}
