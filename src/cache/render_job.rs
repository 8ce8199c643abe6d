//! What a render thread does for one metatile: take the store's lease, render, hand out the tiles, and queue the write.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::memory::Provenance;
use super::queue::Priority;
use super::{Drawn, PendingRender, Tile, TileCache, TileSet};
use crate::cache::store::Bundle;
use crate::error::log_limit::LogLimit;
use crate::error::{Error, Result, contain_panic};
use crate::grid::Metatile;
use crate::threads::Cancellation;

/// How often the store is asked while another node draws the metatile.
const LEASE_POLL_INTERVAL: Duration = Duration::from_millis(40);

/// Keeps a broken layer from flooding the log.
static FAILURES: LogLimit = LogLimit::new();

/// Who draws a metatile.
#[derive(PartialEq, Eq)]
enum Renderer {
    /// This process, which holds the store's lease.
    ThisProcess,
    /// Another process has drawn it, and its tiles were read from the store.
    AnotherProcess,
}

/// A metatile that is ready for the store.
struct Unsaved {
    bundle: Bundle,
    /// The position of the expiries when its render began.
    began: u64,
}

impl TileCache {
    pub(super) fn render_and_store(self: &Arc<Self>, set: &TileSet, metatile: Metatile, render: &Arc<PendingRender>) {
        let cancellation = {
            let render = render.clone();
            Cancellation::new(Some(self.render_timeout), move || render.is_wanted())
        };

        let outcome = contain_panic(|| {
            set.published.catch_up();
            render.begin(set.revision(metatile));
            if self.wait_for_lease(set, metatile, render, &cancellation)? == Renderer::AnotherProcess {
                return Ok(None);
            }
            let drawn = contain_panic(|| self.draw(set, metatile, render, cancellation));
            if !matches!(drawn, Ok(Some(_))) {
                self.release_lease(set, metatile);
            }
            drawn
        });

        match outcome {
            Ok(Some(unsaved)) => self.store_later(set, metatile, render, unsaved),
            Ok(None) => self.remove_pending(set, metatile, render),
            Err(error) => self.handle_failure(set, metatile, render, &error),
        }
    }

    fn handle_failure(&self, set: &TileSet, metatile: Metatile, render: &Arc<PendingRender>, error: &Error) {
        if render.is_refresh() {
            self.failed_refreshes.insert((set.memory_key, metatile), ());
        }
        self.remove_pending(set, metatile, render);

        // A render that was cancelled because its clients left has not failed.
        let was_wanted = render.fail(error);
        if !was_wanted {
            return;
        }

        self.metrics.count_failure();
        if FAILURES.admits(error.message(), Instant::now()) {
            tracing::error!(map = set.published.name, metatile = %metatile.first, "{}", error.message());
        }
    }

    /// Waits until this process has the lease, or another has stored the metatile.
    fn wait_for_lease(
        &self,
        set: &TileSet,
        metatile: Metatile,
        render: &PendingRender,
        cancellation: &Cancellation,
    ) -> Result<Renderer> {
        let key = set.store_key(metatile);
        loop {
            cancellation.check()?;

            // Without a working store, nobody else can be waited for.
            let has_lease = self.store.attempt(|store| store.lease(&key)) != Some(false);
            let snapshot = self.store.expiries.snapshot();
            let stored = self.store.load(set, metatile).filter(|bundle| set.is_fresh(metatile, bundle, &snapshot));

            if let Some(bundle) = stored {
                let tiles = self.memory.insert_bundle(set, metatile, &bundle, &snapshot);
                for (index, tile) in tiles.into_iter().enumerate() {
                    render.deliver(index, tile);
                }
                if has_lease {
                    self.release_lease(set, metatile);
                }
                return Ok(Renderer::AnotherProcess);
            }
            if has_lease {
                return Ok(Renderer::ThisProcess);
            }
            std::thread::sleep(LEASE_POLL_INTERVAL);
        }
    }

    /// Hands the tiles to the waiting clients and to memory. `None` if they must not be stored.
    fn draw(
        &self,
        set: &TileSet,
        metatile: Metatile,
        render: &PendingRender,
        cancellation: Cancellation,
    ) -> Result<Option<Unsaved>> {
        let started = Instant::now();
        let began = self.store.latest_expiries();
        let mut bundle = Bundle::new(began.stamp, set.revision(metatile), vec![Default::default(); metatile.len()]);
        let drawn = Drawn::new(set, metatile, cancellation)?;
        self.metrics.count_render();

        // If a file changed during the render, the tiles do not match their cache key. They last only until the reload.
        set.published.catch_up();
        let has_changed_data = set.published.has_changed_data();
        let mut provenance = Provenance::new(began.stamp, began.position, bundle.data_revision);
        provenance.only_for = has_changed_data.then(|| Arc::downgrade(&set.published));
        let provenance = Arc::new(provenance);

        while let Some(index) = render.next_to_encode() {
            bundle.tiles[index] = drawn.encode(index)?;
            let tile = Tile::new(bundle.tiles[index].clone(), bundle.drawn, provenance.clone());
            self.memory.insert(set, metatile.tile(index), tile.clone());
            render.deliver(index, tile);
        }
        self.metrics.render_seconds.record(started.elapsed());

        let is_current = !has_changed_data && set.has_revision(metatile, bundle.data_revision);
        let is_for_store = is_current && self.store.store.is_some();
        Ok(is_for_store.then_some(Unsaved { bundle, began: began.position }))
    }

    /// Writing has threads of its own, so that a slow store, or one that is evicting, holds up no render.
    fn store_later(self: &Arc<Self>, set: &TileSet, metatile: Metatile, render: &Arc<PendingRender>, unsaved: Unsaved) {
        let write = {
            let cache = self.clone();
            let set = set.clone();
            let render = render.clone();
            move || {
                cache.store.save(&set, metatile, unsaved.bundle, unsaved.began);
                cache.release_lease(&set, metatile);
                cache.remove_pending(&set, metatile, &render);
            }
        };

        if self.writers.push(Priority::Client, || true, write).is_err() {
            self.store.report_dropped_write();
            self.release_lease(set, metatile);
            self.remove_pending(set, metatile, render);
        }
    }

    fn release_lease(&self, set: &TileSet, metatile: Metatile) {
        self.store.attempt(|store| store.release(&set.store_key(metatile)));
    }

    fn remove_pending(&self, set: &TileSet, metatile: Metatile, render: &Arc<PendingRender>) {
        let key = (set.memory_key, metatile);
        let mut pending = self.pending();
        if pending.get(&key).is_some_and(|current| Arc::ptr_eq(current, render)) {
            pending.remove(&key);
        }
    }
}
