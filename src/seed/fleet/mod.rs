//! One job on many machines. The seed keeps a Redis stream topped up with chunks, and workers take them from it.

mod job_queue;
mod worker;

use std::collections::HashSet;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

pub use worker::work;

use super::{Job, Mode, Outcome, Output, ProgressBar};
use crate::cache::TileSet;
use crate::cache::store::{Redis, without_credentials};
use crate::config::Cache;
use crate::encode::Format;
use crate::error::{Result, output};
use crate::grid::TileId;
use job_queue::{JobQueue, State};

const METATILES_PER_CHUNK: u64 = 2;
/// How many chunks are on the stream at most.
const MAX_WAITING_CHUNKS: u64 = 512;
/// A job with more failed chunks than this gets no further chunks.
const MAX_SET_ASIDE: usize = 100;
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// The user is warned when no tile has been stored for this long.
const STALL_WARNING: Duration = Duration::from_secs(30);

/// What a worker must know to draw and store a job's tiles. Its JSON is stored in Redis, and hashed into the job's id.
#[derive(Clone, Serialize, Deserialize)]
pub struct JobSpec {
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

impl JobSpec {
    pub fn new(set: &TileSet, out: Option<String>, cache: &Cache, mode: Mode) -> Self {
        Self {
            map: set.published.name.clone(),
            key: key_text(set.key),
            grid: set.grid().name.clone(),
            format: set.format,
            density: set.density,
            metatile: set.published.metatile,
            buffer: set.published.buffer,
            out,
            cache: store_for_workers(cache),
            force: mode == Mode::Redraw,
        }
    }

    fn mode(&self) -> Mode {
        if self.force { Mode::Redraw } else { Mode::Resume }
    }
}

fn key_text(set_key: u128) -> String {
    format!("{set_key:032x}")
}

/// A folder as an absolute path, and a URL without its credentials.
fn store_for_workers(cache: &Cache) -> String {
    match std::path::absolute(&cache.store) {
        Ok(folder) if cache.is_folder() => folder.display().to_string(),
        _ => without_credentials(&cache.store),
    }
}

/// The side of a job that `kachel seed` runs.
struct Coordinator<'a> {
    job: &'a Job,
    queue: JobQueue<'a>,
    spec_json: String,
}

impl<'a> Coordinator<'a> {
    fn new(redis: &'a Redis, job: &'a Job, spec: &JobSpec, set_key: u128) -> Self {
        let spec_json = serde_json::json!(JobSpec { key: key_text(set_key), ..spec.clone() }).to_string();
        let id = xxhash_rust::xxh3::xxh3_128(format!("{} {spec_json}", job.identity(set_key)).as_bytes());
        Self { job, queue: JobQueue::new(redis, &format!("{id:032x}")), spec_json }
    }

    /// Posts the job, or takes it up where an interrupted run left it.
    fn start(redis: &'a Redis, set: &TileSet, job: &'a Job, spec: &JobSpec, output: &Output) -> Result<Self> {
        let mut coordinator = Self::new(redis, job, spec, set.key);

        // The key of format 1 may take seconds to work out, and only a job that is there already can have it.
        if !coordinator.queue.exists()?
            && !JobQueue::all(redis)?.is_empty()
            && let Some(key) = set.format_1_key().filter(|&key| key != set.key)
        {
            let of_format_1 = Self::new(redis, job, spec, key);
            if of_format_1.queue.exists()? {
                coordinator = of_format_1;
            }
        }

        // After an expiry the job starts over, as stored tiles may be stale. Workers skip those that are still fresh.
        let queue = &coordinator.queue;
        let last_expiry = output.sink.last_expiry()?;
        if output.mode == Mode::Redraw || queue.note_last_expiry(last_expiry)? {
            queue.delete()?;
        }

        queue.post(&coordinator.spec_json)?;
        queue.note_last_expiry(last_expiry)?;
        queue.requeue()?;
        Ok(coordinator)
    }

    /// The number after the last chunk that will be put on the stream.
    fn end_of_chunks(&self, state: &State) -> u64 {
        if state.set_aside.len() > MAX_SET_ASIDE {
            return state.next;
        }
        self.job.metatile_count().div_ceil(METATILES_PER_CHUNK)
    }

    fn is_over(&self, state: &State) -> bool {
        state.next >= self.end_of_chunks(state) && state.waiting == 0
    }

    /// The first tile of each of a chunk's metatiles.
    fn chunk(&self, number: u64) -> String {
        let indices = number * METATILES_PER_CHUNK..(number + 1) * METATILES_PER_CHUNK;
        let metatiles = indices.filter_map(|index| self.job.metatile(index));
        metatiles.map(|metatile| metatile.first.to_string()).collect::<Vec<_>>().join(" ")
    }

    /// Fills the stream with chunks, and returns the job's state from before that.
    fn top_up(&self) -> Result<State> {
        let state = self.queue.post(&self.spec_json)?;
        let room = MAX_WAITING_CHUNKS.saturating_sub(state.waiting);
        let end = self.end_of_chunks(&state).min(state.next + room);

        let chunks: Vec<String> = (state.next..end).map(|number| self.chunk(number)).collect();
        self.queue.push_chunks(state.next, &chunks)?;
        Ok(state)
    }

    /// Returns the job's last state.
    fn wait_for_workers(&self, progress: &ProgressBar) -> Result<State> {
        let mut warned = HashSet::new();
        let mut warn_once = |message: String| {
            if warned.insert(message.clone()) {
                output::tell(format_args!("warning: {message}"));
            }
        };

        let mut stored = self.queue.post(&self.spec_json)?.stored;
        let mut last_advance = Instant::now();
        progress.advance(stored, Outcome::Skipped);

        loop {
            match self.top_up() {
                Ok(state) if self.is_over(&state) => return Ok(state),
                Ok(state) => {
                    for reason in &state.refusals {
                        warn_once(format!("a worker refuses the job: {reason}"));
                    }
                    if state.stored > stored {
                        progress.advance(state.stored - stored, Outcome::Drawn);
                        stored = state.stored;
                        last_advance = Instant::now();
                    } else if last_advance.elapsed() > STALL_WARNING {
                        warn_once("no tile has been stored for a while; is a `kachel worker` running?".to_owned());
                    }
                }
                Err(error) => warn_once(format!("the queue will be tried again: {}", error.message())),
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}

/// Has workers do a job. It ends when every chunk is stored or set aside, however long workers or Redis take.
pub fn coordinate(
    redis: &Redis,
    set: &TileSet,
    job: &Job,
    spec: &JobSpec,
    output: &Output,
    progress: &ProgressBar,
) -> Result<()> {
    // This is not retried: a queue that cannot be reached at the start is more likely misspelt than restarting.
    let coordinator = Coordinator::start(redis, set, job, spec, output)?;
    let state = coordinator.wait_for_workers(progress)?;

    progress.set_position(state.stored);
    for (chunk, cause) in &state.set_aside {
        for first in chunk.split(' ').filter_map(TileId::parse) {
            progress.report_failure(first, cause);
        }
    }
    progress.finish()?;
    coordinator.queue.delete()
}
