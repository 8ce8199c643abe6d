//! The one way to get a tile: from memory, else from the store, else from one render of its metatile, through a
//! bounded queue.

mod catalog;
mod describe;
mod flight;
mod guard;
mod memory;
mod metatile;
mod opened;
mod published;
mod queue;
mod set;
mod stamps;
mod tally;
mod version;
mod watch;
mod work;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use foldhash::HashMap;
use tokio::sync::oneshot;

pub use catalog::Catalog;
pub use memory::Tile;
pub use metatile::Drawn;
pub use published::Published;
pub use set::TileSet;
pub use tally::{Histogram, Tally};
pub use watch::Watched;

use crate::config::Config;
use crate::error::{Error, Result, contain_panic};
use crate::grid::{Metatile, TileId};
use crate::patience::Patience;
use flight::Flight;
use guard::Guard;
use memory::Memory;
use queue::{Priority, Queues};

/// How long a metatile whose refresh has failed is left alone.
const REFRESH_PAUSE: Duration = Duration::from_secs(2);

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Served {
    Hit,
    Miss,
    /// It has expired, and is being drawn anew.
    Stale,
}

type FlightKey = (u128, Metatile);

pub struct Tiles {
    memory: Memory,
    pub store: Arc<Guard>,
    flights: Mutex<HashMap<FlightKey, Arc<Flight>>>,
    failed_refreshes: moka::sync::Cache<FlightKey, ()>,
    queues: Queues,
    render_timeout: Duration,
    pub tally: Tally,
}

impl Tiles {
    pub fn new(config: &Config) -> Result<Arc<Self>> {
        let threads = config.server.threads();
        Ok(Arc::new(Self {
            memory: Memory::new(config.cache.memory.0),
            store: Guard::start(crate::store::open(&config.cache)?)?,
            flights: Mutex::default(),
            failed_refreshes: moka::sync::Cache::builder().max_capacity(10_000).time_to_live(REFRESH_PAUSE).build(),
            queues: Queues::new(threads, threads * config.server.queue.0 as usize),
            render_timeout: config.server.render_timeout.0,
            tally: Tally::default(),
        }))
    }

    fn flights(&self) -> MutexGuard<'_, HashMap<FlightKey, Arc<Flight>>> {
        self.flights.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The set must contain the tile. A tile that an archive lacks has no bytes.
    pub async fn get(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        let answer = match self.cached(set, id).await? {
            Some(tile) if tile.is_fresh(set.ttl(id.z)) => (tile, Served::Hit),
            Some(tile) => {
                self.refresh(set, set.metatile(id));
                (tile, Served::Stale)
            }
            None => self.drawn(set, id).await?,
        };
        self.tally.served(answer.1);
        Ok(answer)
    }

    /// The tile if it need not be drawn first, however old it is.
    pub async fn cached(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<Option<Tile>> {
        let (generation, known) = (self.store.generation(), self.memory.get(set, id));
        if known.as_ref().is_some_and(|tile| tile.generation == generation) {
            return Ok(known);
        }
        let metatile = set.metatile(id);
        if known.is_none() && self.flights().get(&(set.key, metatile)).is_some_and(|flight| !flight.is_refresh()) {
            return Ok(None);
        }
        let (tiles, set) = (self.clone(), set.clone());
        let look = move || {
            if let Some(archive) = &set.published.archive {
                let tile = Tile::new(archive.tile(id)?.unwrap_or_default().into(), 0, generation);
                tiles.memory.insert(&set, id, tile.clone());
                return Ok(Some(tile));
            }
            let stored = tiles.store.load(&set, metatile);
            let stored = stored.map(|bundle| tiles.memory.keep(&set, metatile, &bundle, generation));
            // What the store no longer has cannot be told to have been spared by the expiry.
            let doubtful = || {
                known
                    .map(|tile| Tile { expired: true, generation, ..tile })
                    .inspect(|tile| tiles.memory.insert(&set, id, tile.clone()))
            };
            Ok(stored.map(|mut all| all.swap_remove(metatile.index_of(id))).or_else(doubtful))
        };
        tokio::task::spawn_blocking(look).await.map_err(|_| lost())?
    }

    async fn drawn(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        let metatile = set.metatile(id);
        let (key, index) = ((set.key, metatile), metatile.index_of(id));
        let answer = {
            let mut flights = self.flights();
            match flights.get(&key).and_then(|flight| flight.join(index)) {
                Some(answer) => answer,
                None => {
                    // A flight may have landed since the first look.
                    if let Some(tile) = self.memory.get(set, id) {
                        return Ok((tile, Served::Hit));
                    }
                    let flight = Flight::new(metatile.len(), false);
                    let answer = flight.join(index).ok_or_else(lost)?;
                    self.launch(set, metatile, &flight).inspect_err(|_| self.tally.refused())?;
                    flights.insert(key, flight);
                    answer
                }
            }
        };
        Ok((answer.await.map_err(|_| lost())??, Served::Miss))
    }

    /// Draws a metatile anew when no client waits for anything else. With a full queue, the next request asks again.
    fn refresh(self: &Arc<Self>, set: &TileSet, metatile: Metatile) {
        let (key, mut flights) = ((set.key, metatile), self.flights());
        if !flights.contains_key(&key) && !self.failed_refreshes.contains_key(&key) {
            let flight = Flight::new(metatile.len(), true);
            if self.launch(set, metatile, &flight).is_ok() {
                flights.insert(key, flight);
            }
        }
    }

    /// Expires a tile's metatile in this process, and has it drawn anew.
    pub fn make_dirty(self: &Arc<Self>, set: &TileSet, id: TileId) {
        let metatile = set.metatile(id);
        for (id, tile) in metatile.tiles().filter_map(|id| Some((id, self.memory.get(set, id)?))) {
            self.memory.insert(set, id, Tile { expired: true, ..tile });
        }
        self.refresh(set, metatile);
    }

    fn launch(self: &Arc<Self>, set: &TileSet, metatile: Metatile, flight: &Arc<Flight>) -> Result<()> {
        let (tiles, own_set, own_flight, wanted) = (self.clone(), set.clone(), flight.clone(), flight.clone());
        let priority = if flight.is_refresh() { Priority::Refresh } else { Priority::Client };
        let work = move || tiles.fly(&own_set, metatile, &own_flight);
        self.queues.of(set.published.lane())?.push(priority, move || wanted.is_wanted(), work)
    }

    /// Runs other drawing, such as for WMS, on the threads of a map's lane and within the same limits.
    pub async fn run<T: Send + 'static>(
        &self,
        lane: &str,
        work: impl FnOnce(Patience) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, answer) = oneshot::channel();
        let waiting = Arc::new(());
        let (waiter, limit) = (Arc::downgrade(&waiting), self.render_timeout);
        let wanted = move || waiter.strong_count() > 0;
        let pushed = self.queues.of(lane)?.push(Priority::Client, wanted.clone(), move || {
            let patience = Patience::new(Some(limit), wanted);
            // Sending fails only if the client has gone.
            let _ = sender.send(contain_panic(|| patience.check().and_then(|()| work(patience))));
        });
        pushed.inspect_err(|_| self.tally.refused())?;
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
