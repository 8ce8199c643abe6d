//! The one way to get a tile: from memory, or else from one render of its metatile, through a bounded queue.

mod catalog;
mod describe;
mod flight;
mod metatile;
mod queue;
mod set;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use tokio::sync::oneshot;

pub use catalog::{Catalog, Published};
pub use metatile::Drawn;
pub use queue::STACK_SIZE;
pub use set::TileSet;

use crate::config::Config;
use crate::error::{Error, Result, contain_panic};
use crate::grid::{Metatile, TileId};
use crate::patience::Patience;
use flight::Flight;
use queue::{Priority, Queue};

/// What a cache entry costs beside its tile's bytes.
const ENTRY_OVERHEAD: usize = 300;

/// An encoded tile.
#[derive(Clone, Debug)]
pub struct Tile {
    pub body: Bytes,
}

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Served {
    Hit,
    Miss,
}

pub struct Tiles {
    memory: Cache<(u128, TileId), Tile, RandomState>,
    flights: Mutex<HashMap<(u128, Metatile), Arc<Flight>>>,
    queue: Queue,
    render_timeout: Duration,
    pub rendered: AtomicU64,
}

impl Tiles {
    pub fn new(config: &Config) -> Result<Arc<Self>> {
        let memory = Cache::builder()
            .max_capacity(config.cache.memory.0)
            .weigher(|_, tile: &Tile| u32::try_from(tile.body.len() + ENTRY_OVERHEAD).unwrap_or(u32::MAX))
            .eviction_policy(EvictionPolicy::lru())
            .build_with_hasher(RandomState::default());
        let threads = config.server.threads();
        Ok(Arc::new(Self {
            memory,
            flights: Mutex::default(),
            queue: Queue::start(threads, threads * config.server.queue.0 as usize)?,
            render_timeout: config.server.render_timeout.0,
            rendered: AtomicU64::new(0),
        }))
    }

    /// The set must contain the tile.
    pub async fn get(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        if let Some(tile) = self.memory.get(&(set.key, id)) {
            return Ok((tile, Served::Hit));
        }
        let metatile = set.metatile(id);
        let answer = {
            let mut flights = self.flights.lock().unwrap_or_else(PoisonError::into_inner);
            let joined = flights.get(&(set.key, metatile)).and_then(|flight| flight.join(metatile.index_of(id)));
            match joined {
                Some(answer) => answer,
                None => {
                    // A flight may have landed since the first look.
                    if let Some(tile) = self.memory.get(&(set.key, id)) {
                        return Ok((tile, Served::Hit));
                    }
                    let (flight, answer) = Flight::new(metatile.len(), metatile.index_of(id));
                    let (tiles, own_set, own_flight, wanted) =
                        (self.clone(), set.clone(), flight.clone(), flight.clone());
                    let work = move || tiles.fly(&own_set, metatile, &own_flight);
                    self.queue.push(Priority::Client, move || wanted.is_wanted(), work)?;
                    flights.insert((set.key, metatile), flight);
                    answer
                }
            }
        };
        Ok((answer.await.map_err(|_| lost())??, Served::Miss))
    }

    fn fly(&self, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>) {
        let wanted = flight.clone();
        let patience = Patience::new(Some(self.render_timeout), move || wanted.is_wanted());
        let outcome = contain_panic(|| {
            patience.check()?;
            let mut drawn = Drawn::new(set, metatile, patience)?;
            self.rendered.fetch_add(1, Ordering::Relaxed);
            while let Some(index) = flight.next_to_encode() {
                let tile = Tile { body: drawn.encode(index)? };
                self.memory.insert((set.key, metatile.tile(index)), tile.clone());
                flight.deliver(index, tile);
            }
            Ok(())
        });
        let mut flights = self.flights.lock().unwrap_or_else(PoisonError::into_inner);
        if flights.get(&(set.key, metatile)).is_some_and(|listed| Arc::ptr_eq(listed, flight)) {
            flights.remove(&(set.key, metatile));
        }
        drop(flights);
        if let Err(error) = outcome
            && flight.fail(&error)
        {
            tracing::error!(map = set.published.name, metatile = %metatile.first, "{}", error.message());
        }
    }

    /// Runs other drawing, such as for WMS, on the same threads and within the same limits.
    pub async fn run<T: Send + 'static>(&self, work: impl FnOnce(Patience) -> Result<T> + Send + 'static) -> Result<T> {
        let (sender, answer) = oneshot::channel();
        let waiting = Arc::new(());
        let (waiter, limit) = (Arc::downgrade(&waiting), self.render_timeout);
        let wanted = move || waiter.strong_count() > 0;
        self.queue.push(Priority::Client, wanted.clone(), move || {
            let patience = Patience::new(Some(limit), wanted);
            // Sending fails only if the client has gone.
            let _ = sender.send(contain_panic(|| patience.check().and_then(|()| work(patience))));
        })?;
        answer.await.map_err(|_| lost())?
    }
}

fn lost() -> Error {
    Error::unavailable("the render was dropped")
}
