//! A worker: it takes the chunks of any job whose tiles its own style and data would give.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use super::job_queue::{Chunk, JobQueue};
use super::{JobSpec, POLL_INTERVAL, key_text};
use crate::cache::TileSet;
use crate::cache::store::{Redis, without_credentials};
use crate::catalog::Catalog;
use crate::config::{Config, Density, Within};
use crate::error::{Error, Result, bail};
use crate::grid::TileId;
use crate::seed::{Mode, Output, in_parallel, open_output, seed_metatile};

/// How often a chunk is taken up before it is set aside.
const MAX_TRIES: u32 = 4;
const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(2);

struct Worker<'a> {
    redis: Redis,
    queue_url: &'a str,
    config: &'a Config,
    /// Its name in the streams' consumer group.
    name: String,
}

/// A job that this worker can do.
struct AcceptedJob {
    set: TileSet,
    output: Output,
}

/// Runs until the process is ended, which is safe at any time.
pub fn work(queue_url: &str, config: &Config) -> Result<()> {
    let name = format!("{}-{}", std::env::var("HOSTNAME").unwrap_or_default(), std::process::id());
    let worker = Worker { redis: Redis::new(queue_url)?, queue_url, config, name };
    tracing::info!(queue = worker.redis.place, "waiting for jobs");

    let mut known_jobs = BTreeMap::new();
    let mut last_error = String::new();
    loop {
        match worker.visit_jobs(&mut known_jobs) {
            Ok(()) => last_error.clear(),
            Err(error) if error.message() == last_error => {}
            Err(error) => {
                last_error = error.message().to_owned();
                tracing::warn!("the queue will be tried again: {last_error}");
            }
        }
        std::thread::sleep(POLL_INTERVAL);
    }
}

impl Worker<'_> {
    /// Works on each job that has chunks. `known_jobs` remembers by id which were accepted, and why others were not.
    fn visit_jobs(&self, known_jobs: &mut BTreeMap<String, Result<AcceptedJob>>) -> Result<()> {
        let ids = JobQueue::all(&self.redis)?;
        known_jobs.retain(|id, _| ids.contains(id));

        for id in ids {
            let queue = JobQueue::new(&self.redis, &id);
            let Some(spec) = queue.spec()? else { continue };

            let accept =
                || self.accept(&spec).inspect_err(|error| tracing::error!(job = id, "the job is refused: {error}"));
            match known_jobs.entry(id.clone()).or_insert_with(accept) {
                Ok(job) => self.drain(&queue, job)?,
                Err(error) => queue.refuse(error.message())?,
            }
        }
        Ok(())
    }

    /// Loads the job's map. Fails unless it gives the same tiles here as where the job was posted.
    fn accept(&self, spec_json: &str) -> Result<AcceptedJob> {
        let spec: JobSpec =
            serde_json::from_str(spec_json).map_err(|_| Error::new("it is from another release of Kachel"))?;
        let catalog = Catalog::load(self.config_for(&spec)?)?;
        let published = &catalog.maps[0];

        let density = Density::clamped(spec.density).0;
        let set = published.grid_named(&spec.grid).map(|grid| TileSet::new(published, grid, spec.format, density));
        let is_wanted_key = |key: u128| key_text(key) == spec.key;
        let Some(set) = set.filter(|set| is_wanted_key(set.key) || set.format_1_key().is_some_and(is_wanted_key))
        else {
            bail!(
                "its style differs from the job's: \"{}\" has other rules, data, fonts, settings or another database role here",
                spec.map
            );
        };

        let output = open_output(spec.out.as_deref().map(Path::new), &catalog.config.cache, &set, None, spec.mode())?;
        Ok(AcceptedJob { set, output })
    }

    /// The worker's configuration with only the job's map, and with the job's settings.
    fn config_for(&self, spec: &JobSpec) -> Result<Config> {
        let mut config = self.config.clone();
        config.select(Some(&spec.map))?;
        for map in config.maps.values_mut() {
            map.tiles.metatile = Some(Within::clamped(spec.metatile));
            map.tiles.buffer = Some(Within::clamped(spec.buffer));
        }

        let has_shared_store = config.cache.store.contains("://");
        if has_shared_store {
            let own = without_credentials(&config.cache.store);
            if spec.out.is_none() && spec.cache.contains("://") && own != spec.cache {
                bail!("its cache is {own}, and the job's is {}", spec.cache);
            }
        } else if spec.cache == without_credentials(self.queue_url) {
            // The queue's URL has the credentials that the job's lacks.
            config.cache.store = self.queue_url.to_owned();
        } else {
            config.cache.store = spec.cache.clone();
        }
        Ok(config)
    }

    /// Works until no thread finds a chunk.
    fn drain(&self, queue: &JobQueue<'_>, job: &AcceptedJob) -> Result<()> {
        let busy_threads = AtomicUsize::new(0);
        let has_worked = AtomicBool::new(false);

        in_parallel(self.config.server.threads(), || {
            loop {
                match queue.claim_chunk(&self.name)? {
                    Some(chunk) => {
                        busy_threads.fetch_add(1, Relaxed);
                        has_worked.store(true, Relaxed);
                        let outcome = self.process(queue, &chunk, job);
                        busy_threads.fetch_sub(1, Relaxed);
                        outcome?;
                    }
                    None if busy_threads.load(Relaxed) == 0 => return Ok(()),
                    None => std::thread::sleep(POLL_INTERVAL),
                }
            }
        })?;

        if has_worked.into_inner() { job.output.sink.finish() } else { Ok(()) }
    }

    /// Stores a chunk's metatiles, and tells the queue how that went.
    fn process(&self, queue: &JobQueue<'_>, chunk: &Chunk, job: &AcceptedJob) -> Result<()> {
        if chunk.tries > MAX_TRIES {
            return queue.finish(chunk, Err("the workers that took it have died"));
        }

        let outcome = self.with_heartbeat(queue, chunk, || {
            let tiles = job.seed(chunk)?;
            // A store that restarted meanwhile may have lost the first metatiles. A second pass skips those that it has.
            let sink_knows_its_tiles = job.output.journal.is_none() && job.output.mode == Mode::Resume;
            if sink_knows_its_tiles { job.seed(chunk) } else { Ok(tiles) }
        });

        match outcome.inspect_err(|error| tracing::error!(metatiles = chunk.metatiles, "{}", error.message())) {
            Ok(tiles) => queue.finish(chunk, Ok(tiles)),
            // The chunk stays on the stream, and is claimed again after the timeout.
            Err(error) if error.is_transient() && chunk.tries < MAX_TRIES => Ok(()),
            Err(error) => queue.finish(chunk, Err(error.message())),
        }
    }

    fn with_heartbeat<T>(&self, queue: &JobQueue<'_>, chunk: &Chunk, work: impl FnOnce() -> T) -> T {
        let name = &self.name;
        std::thread::scope(|scope| {
            // Dropping the sender ends the thread.
            let (_sender, receiver) = mpsc::channel::<()>();
            scope.spawn(move || {
                while receiver.recv_timeout(HEARTBEAT_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    // If this fails, at worst another worker draws the same tiles.
                    let _ = queue.heartbeat(name, chunk);
                }
            });
            work()
        })
    }
}

impl AcceptedJob {
    /// Returns the number of tiles in the chunk.
    fn seed(&self, chunk: &Chunk) -> Result<u64> {
        let first_tiles = chunk.metatiles.split(' ').filter_map(TileId::parse);
        let mut tiles = 0;
        for first in first_tiles.filter(|&first| self.set.grid().contains(first)) {
            let metatile = self.set.metatile(first);
            seed_metatile(&self.set, metatile, &*self.output.sink, &AtomicUsize::new(0))?;
            tiles += metatile.len() as u64;
        }
        Ok(tiles)
    }
}
