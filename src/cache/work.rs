//! What a drawing thread does with a flight: it waits for its turn, draws, and has the metatile stored.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::memory::Provenance;
use super::queue::Priority;
use super::{Drawn, Flight, Tile, TileCache, TileSet};
use crate::cache::store::Bundle;
use crate::error::log_limit::LogLimit;
use crate::error::{Result, contain_panic};
use crate::grid::Metatile;
use crate::threads::Cancellation;

/// How often the store is asked while another node draws the metatile.
const LEASE_POLL_INTERVAL: Duration = Duration::from_millis(40);

static FAILURES: LogLimit = LogLimit::new();

/// Who draws a metatile.
#[derive(PartialEq, Eq)]
enum Turn {
    /// This process, which holds the store's lease.
    Ours,
    /// Another process has drawn it, and the flight has got its tiles from the store.
    DoneElsewhere,
}

/// A metatile that is ready for the store.
struct Unsaved {
    bundle: Bundle,
    /// The position of the expiries when its render began.
    began: u64,
}

impl TileCache {
    pub(super) fn render_and_store(self: &Arc<Self>, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>) {
        let wanted = flight.clone();
        let cancellation = Cancellation::new(Some(self.render_timeout), move || wanted.is_wanted());
        let outcome = contain_panic(|| {
            if self.await_turn(set, metatile, flight, &cancellation)? == Turn::DoneElsewhere {
                return Ok(None);
            }
            let drawn = contain_panic(|| self.draw(set, metatile, flight, cancellation));
            if !matches!(drawn, Ok(Some(_))) {
                self.release_lease(set, metatile);
            }
            drawn
        });

        match outcome {
            Ok(Some(unsaved)) => self.store_later(set, metatile, flight, unsaved),
            Ok(None) => self.unlist(set, metatile, flight),
            Err(error) => {
                if flight.is_refresh() {
                    self.failed_refreshes.insert((set.memory_key, metatile), ());
                }
                self.unlist(set, metatile, flight);
                if flight.fail(&error) {
                    self.metrics.failed();
                    if FAILURES.admits(error.message(), Instant::now()) {
                        tracing::error!(map = set.published.name, metatile = %metatile.first, "{}", error.message());
                    }
                }
            }
        }
    }

    fn await_turn(
        &self,
        set: &TileSet,
        metatile: Metatile,
        flight: &Flight,
        cancellation: &Cancellation,
    ) -> Result<Turn> {
        let key = set.store_key(metatile);
        loop {
            cancellation.check()?;
            let has_lease = self.store.attempt(|store| store.lease(&key)) != Some(false);
            let snapshot = self.store.expiries.snapshot();
            let stored = self.store.load(set, metatile).filter(|bundle| set.is_fresh(metatile, bundle, &snapshot));

            if let Some(bundle) = stored {
                let tiles = self.memory.keep(set, metatile, &bundle, &snapshot);
                tiles.into_iter().enumerate().for_each(|(index, tile)| flight.deliver(index, tile));
                if has_lease {
                    self.release_lease(set, metatile);
                }
                return Ok(Turn::DoneElsewhere);
            }
            if has_lease {
                return Ok(Turn::Ours);
            }
            std::thread::sleep(LEASE_POLL_INTERVAL);
        }
    }

    /// Hands the tiles to the flight and to memory. `None` if they are not for the store.
    fn draw(
        &self,
        set: &TileSet,
        metatile: Metatile,
        flight: &Flight,
        cancellation: Cancellation,
    ) -> Result<Option<Unsaved>> {
        let started = Instant::now();
        let began = self.store.latest_expiries();
        let mut bundle = Bundle::new(began.stamp, vec![Default::default(); metatile.len()]);
        let drawn = Drawn::new(set, metatile, cancellation)?;
        self.metrics.rendered();

        // Tiles from data that was edited meanwhile are not what their key says. They last only until the reload.
        let has_changed_data = set.published.has_changed_data();
        let mut provenance = Provenance::new(began.stamp, began.position);
        provenance.only_for = has_changed_data.then(|| Arc::downgrade(&set.published));
        let provenance = Arc::new(provenance);

        while let Some(index) = flight.next_to_encode() {
            bundle.tiles[index] = drawn.encode(index)?;
            let tile = Tile::new(bundle.tiles[index].clone(), bundle.drawn, provenance.clone());
            self.memory.insert(set, metatile.tile(index), tile.clone());
            flight.deliver(index, tile);
        }
        self.metrics.render_seconds.record(started.elapsed());

        let is_for_store = !has_changed_data && self.store.store.is_some();
        Ok(is_for_store.then_some(Unsaved { bundle, began: began.position }))
    }

    /// Writing has threads of its own, so that a slow store, or one that is evicting, holds up no render.
    fn store_later(self: &Arc<Self>, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>, unsaved: Unsaved) {
        let write = {
            let tiles = self.clone();
            let set = set.clone();
            let flight = flight.clone();
            move || {
                tiles.store.save(&set, metatile, unsaved.bundle, unsaved.began);
                tiles.release_lease(&set, metatile);
                tiles.unlist(&set, metatile, &flight);
            }
        };
        if self.writers.push(Priority::Client, || true, write).is_err() {
            self.store.report_dropped_write();
            self.release_lease(set, metatile);
            self.unlist(set, metatile, flight);
        }
    }

    fn release_lease(&self, set: &TileSet, metatile: Metatile) {
        self.store.attempt(|store| store.release(&set.store_key(metatile)));
    }

    fn unlist(&self, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>) {
        let key = (set.memory_key, metatile);
        let mut flights = self.flights();
        if flights.get(&key).is_some_and(|listed| Arc::ptr_eq(listed, flight)) {
            flights.remove(&key);
        }
    }
}
