//! The one way to get a tile: from memory, else from the store, else from one render of its metatile, through a
//! bounded queue.

mod circuit_breaker;
mod describe;
pub mod expiry;
mod flight;
mod memory;
mod metatile;
mod metrics;
mod queue;
pub mod store;
mod tile_set;
mod work;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::oneshot;

pub use memory::Tile;
pub use metatile::Drawn;
pub use metrics::{Histogram, Metrics};
pub use tile_set::TileSet;

use crate::cache::store::now;
use crate::catalog::Catalog;
use crate::config::Config;
use crate::error::{Error, Result, contain_panic};
use crate::grid::{Metatile, TileId};
use crate::threads::Cancellation;
use circuit_breaker::CircuitBreaker;
use expiry::{Change, Place, Validity};
use flight::Flight;
use memory::{Memory, Provenance};
use queue::{Priority, Queue, Queues};

/// How long a metatile whose refresh has failed is left alone.
const REFRESH_PAUSE: Duration = Duration::from_secs(2);

/// How many metatiles may wait to be written to the store. More are kept in memory only.
const MAX_WAITING_WRITES: usize = 256;
const MIN_WRITER_THREADS: usize = 4;

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Served {
    Hit,
    Miss,
    /// It has expired, and is being drawn anew.
    Stale,
}

type FlightKey = (u128, Metatile);

pub struct TileCache {
    memory: Memory,
    pub store: Arc<CircuitBreaker>,
    flights: Mutex<HashMap<FlightKey, Arc<Flight>>>,
    failed_refreshes: moka::sync::Cache<FlightKey, ()>,
    queues: Queues,
    writers: Queue,
    /// Held while old entries are taken out of the log of expiries.
    trimming: Mutex<()>,
    render_timeout: Duration,
    pub metrics: Metrics,
}

impl TileCache {
    pub fn new(config: &Config) -> Result<Arc<Self>> {
        let threads = config.server.threads();
        Ok(Arc::new(Self {
            memory: Memory::new(config.cache.memory.0),
            store: CircuitBreaker::start(crate::cache::store::open(&config.cache)?)?,
            flights: Mutex::default(),
            failed_refreshes: moka::sync::Cache::builder().max_capacity(10_000).time_to_live(REFRESH_PAUSE).build(),
            queues: Queues::new(threads, threads * config.server.queue.0 as usize),
            writers: Queue::standalone(threads.max(MIN_WRITER_THREADS), MAX_WAITING_WRITES)?,
            trimming: Mutex::default(),
            render_timeout: config.server.render_timeout.0,
            metrics: Metrics::default(),
        }))
    }

    fn flights(&self) -> MutexGuard<'_, HashMap<FlightKey, Arc<Flight>>> {
        self.flights.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The set must contain the tile. A tile that an archive lacks has no bytes.
    pub async fn get(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        let (tile, served) = match self.cached(set, id).await? {
            Some(tile) if tile.is_fresh(set.ttl(id.z)) => (tile, Served::Hit),
            Some(tile) => (tile, Served::Stale),
            None => self.drawn(set, id).await?,
        };
        if served == Served::Stale {
            self.refresh(set, set.metatile(id));
        }
        self.metrics.served(served);
        Ok((tile, served))
    }

    /// The tile if it need not be drawn first, however old it is.
    pub async fn cached(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<Option<Tile>> {
        let in_memory = self.memory.get(set, id);
        if in_memory.as_ref().is_some_and(|tile| tile.check(set, id, &self.store.expiries) == Validity::Unchanged) {
            return Ok(in_memory);
        }
        let is_being_drawn =
            || self.flights().get(&(set.memory_key, set.metatile(id))).is_some_and(|flight| !flight.is_refresh());
        if in_memory.is_none() && is_being_drawn() {
            return Ok(None);
        }

        let tiles = self.clone();
        let set = set.clone();
        tokio::task::spawn_blocking(move || tiles.read(&set, id, in_memory)).await.map_err(|_| lost())?
    }

    /// Reads a tile from its archive or the store. `doubtful` is a copy in memory that may have been expired.
    fn read(&self, set: &TileSet, id: TileId, doubtful: Option<Tile>) -> Result<Option<Tile>> {
        if let Some(archive) = &set.published.archive {
            let tile = Tile::new(archive.tile(id)?.unwrap_or_default().into(), 0, Arc::new(Provenance::new(0, 0)));
            self.memory.insert(set, id, tile.clone());
            return Ok(Some(tile));
        }

        let metatile = set.metatile(id);
        let snapshot = self.store.expiries.snapshot();
        let stored = match &doubtful {
            Some(_) => self.store.load(set, metatile).filter(|bundle| set.is_fresh(metatile, bundle, &snapshot)),
            None => self.store.load(set, metatile).or_else(|| self.store.load_format_1(set, metatile)),
        };
        match stored {
            Some(bundle) => {
                Ok(Some(self.memory.keep(set, metatile, &bundle, &snapshot).swap_remove(metatile.index_of(id))))
            }
            None => Ok(doubtful.inspect(|tile| tile.expire(&snapshot))),
        }
    }

    async fn drawn(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        let metatile = set.metatile(id);
        let key = (set.memory_key, metatile);
        let index = metatile.index_of(id);
        // A render that began before an expiry gives a stale tile, also to a client that came after it.
        let unless_expired = |tile: Tile, served: Served| {
            let is_expired = tile.check(set, id, &self.store.expiries) == Validity::Expired || !tile.is_fresh(None);
            (tile, if is_expired { Served::Stale } else { served })
        };

        let answer = {
            let mut flights = self.flights();
            match flights.get(&key).and_then(|flight| flight.join(index)) {
                Some(answer) => answer,
                None => {
                    // A flight may have landed since the first look.
                    if let Some(tile) = self.memory.get(set, id) {
                        return Ok(unless_expired(tile, Served::Hit));
                    }
                    let flight = Flight::new(metatile.len(), false);
                    let answer = flight.join(index).ok_or_else(lost)?;
                    self.launch(set, metatile, &flight).inspect_err(|_| self.metrics.refused())?;
                    flights.insert(key, flight);
                    answer
                }
            }
        };
        Ok(unless_expired(answer.await.map_err(|_| lost())??, Served::Miss))
    }

    /// Draws a metatile anew when no client waits for anything else. With a full queue, the next request asks again.
    pub fn refresh(self: &Arc<Self>, set: &TileSet, metatile: Metatile) {
        let (key, mut flights) = ((set.memory_key, metatile), self.flights());
        if !flights.contains_key(&key) && !self.failed_refreshes.contains_key(&key) {
            let flight = Flight::new(metatile.len(), true);
            if self.launch(set, metatile, &flight).is_ok() {
                flights.insert(key, flight);
            }
        }
    }

    /// Makes a map's tiles in a place stale: at once here, and within a second on every server that shares the store.
    pub fn expire(self: &Arc<Self>, catalog: &Catalog, map: &str, place: Place) -> Result<()> {
        self.store.expire(map, Change::Expired(place))?;

        let tiles = self.clone();
        let maps: Vec<String> = catalog.config.maps.keys().cloned().collect();
        let grids = catalog.config.all_grids()?;
        let trim = move || {
            let Ok(_only_one) = tiles.trimming.try_lock() else { return };
            let maps: Vec<&str> = maps.iter().map(String::as_str).collect();
            tiles.store.attempt(|store| expiry::trim(store, &maps, &grids, now()));
        };
        // With a full queue, the next expiry does it.
        let _ = self.writers.push(Priority::Refresh, || true, trim);
        Ok(())
    }

    fn launch(self: &Arc<Self>, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>) -> Result<()> {
        let (tiles, own_set, own_flight, wanted) = (self.clone(), set.clone(), flight.clone(), flight.clone());
        let priority = if flight.is_refresh() { Priority::Refresh } else { Priority::Client };
        let work = move || tiles.render_and_store(&own_set, metatile, &own_flight);
        self.queues.of(set.published.lane())?.push(priority, move || wanted.is_wanted(), work)
    }

    /// Runs other drawing, such as for WMS, on the threads of a map's lane and within the same limits.
    pub async fn run<T: Send + 'static>(
        &self,
        lane: &str,
        work: impl FnOnce(Cancellation) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, answer) = oneshot::channel();
        let waiting = Arc::new(());
        let (waiter, limit) = (Arc::downgrade(&waiting), self.render_timeout);
        let wanted = move || waiter.strong_count() > 0;
        let pushed = self.queues.of(lane)?.push(Priority::Client, wanted.clone(), move || {
            let cancellation = Cancellation::new(Some(limit), wanted);
            // Sending fails only if the client has gone.
            let _ = sender.send(contain_panic(|| cancellation.check().and_then(|()| work(cancellation))));
        });
        pushed.inspect_err(|_| self.metrics.refused())?;
        answer.await.map_err(|_| lost())?
    }

    /// How many renders wait: for clients, and to refresh.
    pub fn waiting(&self) -> [usize; 2] {
        self.queues.lengths()
    }

    pub fn is_drawing(&self) -> bool {
        self.queues.is_working()
    }

    pub fn memory_bytes(&self) -> u64 {
        self.memory.bytes()
    }

    /// Whether some metatile that a client has had a tile of is not in the store yet.
    pub fn is_storing(&self) -> bool {
        self.flights().values().any(|flight| flight.has_delivered())
    }
}

fn lost() -> Error {
    Error::unavailable("the render was dropped")
}
