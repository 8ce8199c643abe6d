//! What a drawing thread does with a flight.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Drawn, Flight, Tile, TileSet, Tiles};
use crate::error::{Result, contain_panic};
use crate::grid::Metatile;
use crate::patience::Patience;
use crate::store::{Bundle, now};

/// How often the store is asked while another node draws the metatile.
const GLANCE: Duration = Duration::from_millis(40);

impl Tiles {
    pub(super) fn fly(&self, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>) {
        let (key, wanted) = ((set.key, metatile), flight.clone());
        let patience = Patience::new(Some(self.render_timeout), move || wanted.is_wanted());
        let outcome = contain_panic(|| {
            if self.await_turn(set, metatile, flight, &patience)? {
                let drawn = contain_panic(|| self.draw(set, metatile, flight, patience));
                self.store.attempt(|store| store.release(&set.store_key(metatile)));
                drawn?;
            }
            Ok(())
        });
        if outcome.is_err() && flight.is_refresh() {
            self.failed_refreshes.insert(key, ());
        }
        let mut flights = self.flights();
        if flights.get(&key).is_some_and(|listed| Arc::ptr_eq(listed, flight)) {
            flights.remove(&key);
        }
        drop(flights);
        if let Err(error) = outcome
            && flight.fail(&error)
        {
            self.tally.failed();
            tracing::error!(map = set.published.name, metatile = %metatile.first, "{}", error.message());
        }
    }

    /// Returns false if another process has drawn the metatile meanwhile, and the flight has got its tiles from that.
    fn await_turn(&self, set: &TileSet, metatile: Metatile, flight: &Flight, patience: &Patience) -> Result<bool> {
        let key = set.store_key(metatile);
        loop {
            patience.check()?;
            let (generation, is_ours) =
                (self.store.generation(), self.store.attempt(|store| store.lease(&key)) != Some(false));
            if let Some(bundle) = self.store.load(set, metatile).filter(|bundle| set.is_fresh(metatile, bundle)) {
                let tiles = self.memory.keep(set, metatile, &bundle, generation);
                tiles.into_iter().enumerate().for_each(|(index, tile)| flight.deliver(index, tile));
                self.store.attempt(|store| if is_ours { store.release(&key) } else { Ok(()) });
                return Ok(false);
            }
            if is_ours {
                return Ok(true);
            }
            std::thread::sleep(GLANCE);
        }
    }

    fn draw(&self, set: &TileSet, metatile: Metatile, flight: &Flight, patience: Patience) -> Result<()> {
        let (started, generation) = (Instant::now(), self.store.latest_generation());
        let mut bundle = Bundle { drawn: now(), expired: false, tiles: vec![Default::default(); metatile.len()] };
        let drawn = Drawn::new(set, metatile, patience)?;
        self.tally.rendered();
        while let Some(index) = flight.next_to_encode() {
            bundle.tiles[index] = drawn.encode(index)?;
            let tile = Tile::new(bundle.tiles[index].clone(), bundle.drawn, generation);
            self.memory.insert(set, metatile.tile(index), tile.clone());
            flight.deliver(index, tile);
        }
        self.tally.render_seconds.record(started.elapsed());
        // Tiles from data that was edited meanwhile are not what their key says.
        if !set.published.has_changed_data() {
            self.store.attempt(|store| store.save(&set.store_key(metatile), &bundle, generation));
        }
        Ok(())
    }
}
