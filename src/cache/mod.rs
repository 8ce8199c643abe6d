//! The one way to get a tile: from memory, else from the store, else from one render of its metatile, through a
//! bounded queue.

mod circuit_breaker;
pub mod expiry;
mod memory;
mod metatile;
mod metrics;
mod pending;
mod queue;
mod render_job;
pub mod store;
mod tile_set;
mod tilejson;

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
use crate::threads::{Cancellation, Threads};
use circuit_breaker::CircuitBreaker;
use expiry::{Change, Place, Validity};
use memory::{Memory, Provenance};
use pending::PendingRender;
use queue::{Priority, Queue, Queues};

/// How long after a failed refresh the metatile is not refreshed again.
const REFRESH_BACKOFF: Duration = Duration::from_secs(2);
const MAX_FAILED_REFRESHES: u64 = 10_000;

/// How many metatiles may wait to be written to the store. More are kept in memory only.
const MAX_WAITING_WRITES: usize = 256;
const MIN_WRITER_THREADS: usize = 4;

/// A download keeps its thread for as long as its client reads, so there are more than cores.
const QUERY_THREADS_PER_CORE: usize = 4;
const MAX_WAITING_QUERIES: usize = 256;

/// Where an answer came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Served {
    Hit,
    Miss,
    /// It has expired, and is being drawn anew.
    Stale,
}

/// A tile set's memory key, and one of its metatiles.
type MetatileKey = (u128, Metatile);

pub struct TileCache {
    memory: Memory,
    pub store: Arc<CircuitBreaker>,
    /// A render stays here until its metatile is in the store.
    pending: Mutex<HashMap<MetatileKey, Arc<PendingRender>>>,
    failed_refreshes: moka::sync::Cache<MetatileKey, ()>,
    queues: Queues,
    writers: Queue,
    /// Started by the first feature query.
    queries: Mutex<Option<Queue>>,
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
            store: CircuitBreaker::start(store::open(&config.cache)?)?,
            pending: Mutex::default(),
            failed_refreshes: moka::sync::Cache::builder()
                .max_capacity(MAX_FAILED_REFRESHES)
                .time_to_live(REFRESH_BACKOFF)
                .build(),
            queues: Queues::new(threads, threads * config.server.queue.0 as usize),
            writers: Queue::standalone(threads.max(MIN_WRITER_THREADS), MAX_WAITING_WRITES)?,
            queries: Mutex::default(),
            trimming: Mutex::default(),
            render_timeout: config.server.render_timeout.0,
            metrics: Metrics::default(),
        }))
    }

    fn pending(&self) -> MutexGuard<'_, HashMap<MetatileKey, Arc<PendingRender>>> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The set must contain the tile. A tile that an archive lacks has no bytes.
    pub async fn get(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        let (tile, served) = match self.cached(set, id).await? {
            Some(tile) if tile.is_fresh(set.ttl(id.z)) => (tile, Served::Hit),
            Some(tile) => (tile, Served::Stale),
            None => self.wait_for_render(set, id).await?,
        };

        if served == Served::Stale {
            self.refresh(set, set.metatile(id));
        }
        self.metrics.count_served(served);
        Ok((tile, served))
    }

    /// The tile from memory, the store or an archive, even if it is stale. `None` if it must be rendered first.
    pub async fn cached(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<Option<Tile>> {
        let in_memory = self.memory.get(set, id);
        match &in_memory {
            Some(tile) if tile.check(set, id, &self.store.expiries) == Validity::Unchanged => return Ok(in_memory),
            // The store had no such metatile a moment ago, so asking it again is wasted time.
            None if self.is_rendering_for_client(set, set.metatile(id)) => return Ok(None),
            _ => {}
        }

        let cache = self.clone();
        let set = set.clone();
        tokio::task::spawn_blocking(move || cache.read(&set, id, in_memory)).await.map_err(|_| render_dropped())?
    }

    fn is_rendering_for_client(&self, set: &TileSet, metatile: Metatile) -> bool {
        self.pending().get(&(set.memory_key, metatile)).is_some_and(|render| !render.is_refresh())
    }

    /// Reads a tile from its archive or the store. `in_memory` is a copy that may have been expired or replaced.
    fn read(&self, set: &TileSet, id: TileId, in_memory: Option<Tile>) -> Result<Option<Tile>> {
        if let Some(archive) = set.published.archive() {
            let body = archive.tile(id)?.unwrap_or_default();
            let tile = Tile::new(body.into(), 0, Arc::new(Provenance::new(0, 0, 0)));
            self.memory.insert(set, id, tile.clone());
            return Ok(Some(tile));
        }

        let metatile = set.metatile(id);
        let snapshot = self.store.expiries.snapshot();
        let stored = self.store.load(set, metatile);
        let usable = match &in_memory {
            Some(_) => stored.filter(|bundle| set.is_fresh(metatile, bundle, &snapshot)),
            None => stored
                .or_else(|| self.store.load_format_1(set, metatile))
                .filter(|bundle| set.has_revision(metatile, bundle.data_revision)),
        };

        if let Some(bundle) = usable {
            let mut tiles = self.memory.insert_bundle(set, metatile, &bundle, &snapshot);
            return Ok(Some(tiles.swap_remove(metatile.index_of(id))));
        }

        // The store has nothing fresher, so the copy in memory is served as stale.
        if let Some(tile) = &in_memory {
            tile.expire(&snapshot);
        }
        Ok(in_memory)
    }

    /// Joins the render of the tile's metatile, or starts one.
    async fn wait_for_render(self: &Arc<Self>, set: &TileSet, id: TileId) -> Result<(Tile, Served)> {
        let metatile = set.metatile(id);
        let key = (set.memory_key, metatile);
        let index = metatile.index_of(id);

        // A render that began before an expiry gives a stale tile, even to a client that came after the expiry.
        let stale_if_expired = |tile: Tile, served: Served| {
            let is_expired = tile.check(set, id, &self.store.expiries) == Validity::Expired || !tile.is_fresh(None);
            (tile, if is_expired { Served::Stale } else { served })
        };

        let revision = set.revision(metatile);
        let receiver = {
            let mut pending = self.pending();
            let joinable = pending.get(&key).filter(|render| render.will_show(revision));
            if let Some(receiver) = joinable.and_then(|render| render.subscribe(index)) {
                receiver
            } else if let Some(tile) = self.memory.get(set, id) {
                // A render has finished since the caller looked in memory.
                return Ok(stale_if_expired(tile, Served::Hit));
            } else {
                let render = PendingRender::new(metatile.len(), Priority::Client);
                let receiver = render.subscribe(index).ok_or_else(render_dropped)?;
                self.enqueue(set, metatile, &render).inspect_err(|_| self.metrics.count_refusal())?;
                pending.insert(key, render);
                receiver
            }
        };

        let tile = receiver.await.map_err(|_| render_dropped())??;
        Ok(stale_if_expired(tile, Served::Miss))
    }

    /// Renders a metatile again, at low priority. If the queue is full, the next request for it tries again.
    pub fn refresh(self: &Arc<Self>, set: &TileSet, metatile: Metatile) {
        let key = (set.memory_key, metatile);
        let mut pending = self.pending();
        if pending.contains_key(&key) || self.failed_refreshes.contains_key(&key) {
            return;
        }

        let render = PendingRender::new(metatile.len(), Priority::Refresh);
        if self.enqueue(set, metatile, &render).is_ok() {
            pending.insert(key, render);
        }
    }

    /// Makes a map's tiles in a place stale: at once here, and within a second on every server that shares the store.
    pub fn expire(self: &Arc<Self>, catalog: &Catalog, map: &str, place: Place) -> Result<()> {
        self.store.expire(map, Change::Expired(place))?;

        let cache = self.clone();
        let maps: Vec<String> = catalog.config.maps.keys().cloned().collect();
        let grids = catalog.config.all_grids()?;
        let trim = move || {
            let Ok(_only_one) = cache.trimming.try_lock() else { return };
            let maps: Vec<&str> = maps.iter().map(String::as_str).collect();
            cache.store.attempt(|store| expiry::trim(store, &maps, &grids, now()));
        };

        // If the queue is full, the next expiry trims the log.
        let _ = self.writers.push(Priority::Refresh, || true, trim);
        Ok(())
    }

    fn enqueue(self: &Arc<Self>, set: &TileSet, metatile: Metatile, render: &Arc<PendingRender>) -> Result<()> {
        let is_wanted = {
            let render = render.clone();
            move || render.is_wanted()
        };
        let work = {
            let cache = self.clone();
            let set = set.clone();
            let render = render.clone();
            move || cache.render_and_store(&set, metatile, &render)
        };
        self.queues.for_lane(set.published.lane())?.push(render.priority, is_wanted, work)
    }

    /// Runs other drawing, such as for WMS, on the threads of a map's lane and within the same limits.
    pub async fn run<T: Send + 'static>(
        &self,
        lane: &str,
        work: impl FnOnce(Cancellation) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        // A client that disconnects drops this future, and `client` with it.
        let client = Arc::new(());
        let weak_client = Arc::downgrade(&client);
        let is_wanted = move || weak_client.strong_count() > 0;

        let (sender, receiver) = oneshot::channel();
        let timeout = self.render_timeout;
        let queued = self.queues.for_lane(lane)?.push(Priority::Client, is_wanted.clone(), move || {
            let cancellation = Cancellation::new(Some(timeout), is_wanted);
            let outcome = contain_panic(|| {
                cancellation.check()?;
                work(cancellation)
            });
            // Sending fails only if the client has gone.
            let _ = sender.send(outcome);
        });

        queued.inspect_err(|_| self.metrics.count_refusal())?;
        receiver.await.map_err(|_| render_dropped())?
    }

    /// Queues a feature query. Queries have threads of their own, and so hold up no tile.
    pub fn start_query(
        &self,
        is_wanted: impl Fn() -> bool + Send + 'static,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        let mut queries = crate::threads::lock(&self.queries);
        let queue = match &mut *queries {
            Some(queue) => queue,
            none => {
                none.insert(Queue::for_queries(QUERY_THREADS_PER_CORE * crate::threads::cores(), MAX_WAITING_QUERIES)?)
            }
        };
        queue.push(Priority::Client, is_wanted, work).inspect_err(|_| self.metrics.count_refusal())
    }

    /// The threads that one large image may use within [`Self::run`].
    pub fn threads_for_image(&self) -> Threads {
        self.queues.threads_for_image()
    }

    /// How many renders wait: for clients, and to refresh.
    pub fn waiting(&self) -> [usize; 2] {
        self.queues.lengths()
    }

    pub fn memory_bytes(&self) -> u64 {
        self.memory.bytes()
    }

    /// Whether a metatile has been served but is not in the store yet.
    pub fn is_storing(&self) -> bool {
        self.pending().values().any(|render| render.has_delivered())
    }
}

fn render_dropped() -> Error {
    Error::unavailable("the render was dropped")
}
