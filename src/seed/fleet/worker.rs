//! A worker: it takes the chunks of any job whose tiles its own style and data would give.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use super::job_queue::{Chunk, JobQueue};
use super::{Order, PACE};
use crate::cache::TileSet;
use crate::cache::store::{Redis, without_credentials};
use crate::catalog::Catalog;
use crate::config::{Config, Within};
use crate::error::{Error, Kind, Result, bail};
use crate::grid::TileId;
use crate::seed::{Output, in_parallel, open_output, produce};

/// How often a chunk is taken up before it is set aside.
const MAX_TRIES: u32 = 4;
const HEARTBEAT: Duration = Duration::from_secs(2);

/// Runs until the process is ended, which it may be at any time.
pub fn work(queue: &str, config: &Config) -> Result<()> {
    let redis = Redis::new(queue)?;
    let name = format!("{}-{}", std::env::var("HOSTNAME").unwrap_or_default(), std::process::id());
    // For each job, how it is drawn and stored, or why not.
    let mut jobs: BTreeMap<String, Result<(TileSet, Output)>> = BTreeMap::new();
    let mut last_error = String::new();
    tracing::info!(queue = redis.place, "waiting for jobs");
    loop {
        let round = JobQueue::all(&redis).and_then(|ids| {
            jobs.retain(|id, _| ids.contains(id));
            for id in ids {
                let job_queue = JobQueue::new(&redis, &id);
                let Some(order) = job_queue.order()? else { continue };
                let prepare = || {
                    accept(&order, queue, config)
                        .inspect_err(|error| tracing::error!(job = id, "the job is refused: {error}"))
                };
                match jobs.entry(id.clone()).or_insert_with(prepare) {
                    Ok((set, output)) => drain(&job_queue, &name, set, output, config.server.threads())?,
                    Err(error) => job_queue.refuse(error.message())?,
                }
            }
            Ok(())
        });
        let error = round.err().map(|error| error.message().to_owned()).unwrap_or_default();
        if std::mem::replace(&mut last_error, error) != last_error && !last_error.is_empty() {
            tracing::warn!("the queue will be tried again: {last_error}");
        }
        std::thread::sleep(PACE);
    }
}

fn accept(order: &str, queue: &str, config: &Config) -> Result<(TileSet, Output)> {
    let order: Order = serde_json::from_str(order).map_err(|_| Error::new("it is from another release of Kachel"))?;
    let mut config = config.clone();
    config.select(Some(&order.map))?;
    for map in config.maps.values_mut() {
        (map.tiles.metatile, map.tiles.buffer) =
            (Some(Within(order.metatile.clamp(1, 32))), Some(Within(order.buffer.min(4096))));
    }
    // A worker that names no shared store takes the job's.
    if config.cache.store.contains("://") {
        let own = without_credentials(&config.cache.store);
        if order.out.is_none() && order.cache.contains("://") && own != order.cache {
            bail!("its cache is {own}, and the job's is {}", order.cache);
        }
    } else {
        config.cache.store = if order.cache == without_credentials(queue) { queue } else { &order.cache }.to_owned();
    }
    let catalog = Catalog::load(config)?;
    let published = &catalog.maps[0];
    let set = published
        .grid_named(&order.grid)
        .map(|grid| TileSet::new(published, grid, order.format, order.density.clamp(1, 3)));
    let is_ordered = |key: u128| format!("{key:032x}") == order.key;
    let Some(set) = set.filter(|set| is_ordered(set.key) || set.format_1_key().is_some_and(is_ordered)) else {
        bail!(
            "its style differs from the job's: \"{}\" has other rules, data, fonts, settings or another database role here",
            order.map
        );
    };
    let output = open_output(order.out.as_deref().map(Path::new), &catalog.config.cache, &set, None, order.force)?;
    Ok((set, output))
}

/// Works until no thread finds a chunk.
fn drain(job_queue: &JobQueue<'_>, name: &str, set: &TileSet, output: &Output, threads: usize) -> Result<()> {
    let (busy, has_worked) = (std::sync::atomic::AtomicUsize::new(0), AtomicBool::new(false));
    in_parallel(threads, |_| {
        loop {
            match job_queue.take(name)? {
                Some(chunk) => {
                    busy.fetch_add(1, Relaxed);
                    has_worked.store(true, Relaxed);
                    let outcome = attend(job_queue, name, &chunk, set, output);
                    busy.fetch_sub(1, Relaxed);
                    outcome?;
                }
                None if busy.load(Relaxed) == 0 => return Ok(()),
                None => std::thread::sleep(PACE),
            }
        }
    })?;
    if has_worked.into_inner() { output.sink.finish() } else { Ok(()) }
}

fn attend(job_queue: &JobQueue<'_>, name: &str, chunk: &Chunk, set: &TileSet, output: &Output) -> Result<()> {
    if chunk.tries > MAX_TRIES {
        return job_queue.finish(chunk, Err("the workers that took it have died"));
    }
    let firsts = chunk.metatiles.split(' ').filter_map(TileId::parse).filter(|&first| set.grid().contains(first));
    let store = || {
        firsts.clone().map(|first| set.metatile(first)).try_fold(0, |tiles, metatile| {
            produce(set, metatile, &*output.sink, &Default::default()).map(|_| tiles + metatile.len() as u64)
        })
    };
    let outcome: Result<u64> = std::thread::scope(|scope| {
        let (_alive, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            while ended.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                // At worst, another worker draws the same tiles.
                let _ = job_queue.hold(name, chunk);
            }
        });
        // A store that restarted meanwhile may have lost the first metatiles. If it has them, asking costs little.
        store().and_then(|tiles| if output.journal.is_none() && !output.starts_anew { store() } else { Ok(tiles) })
    });
    match outcome.inspect_err(|error| tracing::error!(metatiles = chunk.metatiles, "{}", error.message())) {
        Ok(tiles) => job_queue.finish(chunk, Ok(tiles)),
        Err(error) if error.kind() == Kind::Unavailable && chunk.tries < MAX_TRIES => Ok(()),
        Err(error) => job_queue.finish(chunk, Err(error.message())),
    }
}
