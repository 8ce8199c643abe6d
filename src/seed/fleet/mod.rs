//! One job on many machines. The seed keeps a Redis stream topped up with chunks, and workers take them from it.

mod job_queue;
mod worker;

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

pub use worker::work;

use super::{Job, Meter, Output};
use crate::cache::TileSet;
use crate::cache::store::Redis;
use crate::encode::Format;
use crate::error::Result;
use crate::error::output;
use crate::grid::TileId;
use job_queue::JobQueue;

/// How many metatiles a chunk has, and how many chunks are in the stream at most.
const CHUNK: u64 = 2;
const WINDOW: u64 = 512;
/// A job with more failed chunks than this is not fed any further.
const MAX_SET_ASIDE: usize = 100;
const PACE: Duration = Duration::from_millis(200);

/// What a worker must know to draw and store a job's tiles.
#[derive(Clone, Serialize, Deserialize)]
pub struct Order {
    map: String,
    /// The tile set's key, which the worker's own style and data must give too.
    key: String,
    grid: String,
    format: Format,
    density: u32,
    metatile: u32,
    buffer: u32,
    out: Option<String>,
    /// Without credentials.
    cache: String,
    force: bool,
}

impl Order {
    pub fn new(set: &TileSet, out: Option<String>, cache: &str, force: bool) -> Self {
        let (published, key, grid) = (&set.published, format!("{:032x}", set.key), set.grid().name.clone());
        let (map, metatile, buffer) = (published.name.clone(), published.metatile, published.buffer);
        let folder = std::path::absolute(cache).ok().filter(|_| !cache.contains("://") && cache != "none");
        let cache =
            folder.map_or(crate::cache::store::without_credentials(cache), |folder| folder.display().to_string());
        Self { map, key, grid, format: set.format, density: set.density, metatile, buffer, out, cache, force }
    }

    /// The job's board, and the order as it is posted there, for the tile set's key `key`.
    fn job_queue<'a>(&self, redis: &'a Redis, job: &Job, key: u128) -> (JobQueue<'a>, String) {
        let text = serde_json::json!(Self { key: format!("{key:032x}"), ..self.clone() }).to_string();
        let id = xxhash_rust::xxh3::xxh3_128(format!("{} {text}", job.identity(key)).as_bytes());
        (JobQueue::new(redis, &format!("{id:032x}")), text)
    }
}

/// Posts the job, or takes it up where an interrupted run left it. Returns its board and its order's text.
fn resume<'a>(
    redis: &'a Redis,
    set: &TileSet,
    job: &Job,
    order: &Order,
    output: &Output,
) -> Result<(JobQueue<'a>, String)> {
    let (mut job_queue, mut text) = order.job_queue(redis, job, set.key);
    if let Some(key) = set.format_1_key().filter(|&key| key != set.key) {
        let earlier = order.job_queue(redis, job, key);
        if earlier.0.exists()? {
            (job_queue, text) = earlier;
        }
    }

    // What was stored may have been expired since. Workers skip what is still fresh.
    let last_expiry = output.sink.last_expiry()?;
    if output.starts_anew || job_queue.note_last_expiry(last_expiry)? {
        job_queue.take_down()?;
    }
    job_queue.post(&text)?;
    job_queue.note_last_expiry(last_expiry)?;
    job_queue.requeue()?;
    Ok((job_queue, text))
}

/// Ends when every chunk is stored or set aside. It waits for workers, and for Redis, as long as it takes.
pub fn lead(redis: &Redis, set: &TileSet, job: &Job, order: &Order, output: &Output, meter: &Meter) -> Result<()> {
    // A queue that cannot be reached at the start is more likely misspelt than restarting.
    let (job_queue, order) = resume(redis, set, job, order, output)?;
    let chunks = job.metatiles().div_ceil(CHUNK);
    let chunk = |index: u64| {
        let metatiles = (index * CHUNK..(index + 1) * CHUNK).filter_map(|index| job.metatile(index));
        metatiles.map(|metatile| metatile.first.to_string()).collect::<Vec<_>>().join(" ")
    };
    let mut told = Vec::new();
    let mut tell = |news: String| {
        if !told.contains(&news) {
            output::tell(format_args!("warning: {news}"));
            told.push(news);
        }
    };
    let mut counted = job_queue.post(&order)?.stored;
    let mut moved = Instant::now();
    meter.count(counted, false);
    let last = loop {
        let step = job_queue.post(&order).and_then(|state| {
            let end = if state.set_aside.len() > MAX_SET_ASIDE { state.next } else { chunks };
            let room = state.next..end.min(state.next + WINDOW.saturating_sub(state.waiting));
            job_queue.feed(state.next, &room.map(chunk).collect::<Vec<_>>())?;
            Ok((state.next >= end && state.waiting == 0, state))
        });
        match step {
            Ok((true, state)) => break state,
            Ok((false, state)) => {
                state.refusals.into_iter().for_each(|reason| tell(format!("a worker refuses the job: {reason}")));
                if state.stored > counted {
                    meter.count(state.stored - std::mem::replace(&mut counted, state.stored), true);
                    moved = Instant::now();
                } else if moved.elapsed() > Duration::from_secs(30) {
                    tell("no tile has been stored for a while; is a `kachel worker` running?".to_owned());
                }
            }
            Err(error) => tell(format!("the queue will be tried again: {}", error.message())),
        }
        std::thread::sleep(PACE);
    };
    meter.settle_at(last.stored);
    for (chunk, cause) in &last.set_aside {
        chunk.split(' ').filter_map(TileId::parse).for_each(|first| meter.fail(first, cause));
    }
    meter.verdict()?;
    job_queue.take_down()
}
