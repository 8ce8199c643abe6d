//! Batch jobs: drawing many metatiles ahead of any request, on one machine or on many.

mod cache_sink;
pub mod fleet;
mod folder;
mod job;
mod journal;
mod output;
mod progress_bar;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;

pub use job::Job;
pub use output::{Mode, Output, open_output};
pub use progress_bar::ProgressBar;

use crate::cache::{Drawn, TileSet};
use crate::error::{Error, Result, contain_panic};
use crate::grid::Metatile;
use crate::threads::{self, Cancellation};
use journal::Journal;

/// The pauses before a metatile is tried again.
const RETRY_PAUSES: [Duration; 3] = [Duration::from_millis(200), Duration::from_secs(1), Duration::from_secs(3)];
/// A job stops after this many failed metatiles in a row, as the rest would fail too.
const MAX_FAILURES_IN_A_ROW: u64 = 20;

/// How a metatile came to be in the output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Drawn,
    /// It was there already.
    Skipped,
}

/// Where a job's tiles go.
pub trait Sink: Sync {
    /// Whether it has the metatile already, and it need not be drawn.
    fn has(&self, _: Metatile) -> Result<bool> {
        Ok(false)
    }

    /// Stores what `draw` gives: the tiles in the metatile's order.
    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()>;

    /// The time of the last expiry that may have made some of its tiles stale. It is 0 where tiles are not expired.
    fn last_expiry(&self) -> Result<u64> {
        Ok(0)
    }

    /// Completes the output, when all tiles are in it.
    fn finish(&self) -> Result<()> {
        Ok(())
    }
}

/// Draws and stores one metatile. Any failure is retried once, and an outage several times.
///
/// `idle_threads` counts the job's threads that have no metatile left to take. As many more help to encode.
fn seed_metatile(set: &TileSet, metatile: Metatile, sink: &dyn Sink, idle_threads: &AtomicUsize) -> Result<Outcome> {
    let draw = || {
        let drawn = Drawn::new(set, metatile, Cancellation::default())?;
        let tiles = encode_all(&drawn, metatile.len(), idle_threads);
        set.published.catch_up();
        if set.published.has_changed_data() {
            return Err(Error::new("a data file, font or symbol has changed since the job began"));
        }
        tiles
    };
    let attempt = || {
        set.published.catch_up();
        if sink.has(metatile)? {
            return Ok(Outcome::Skipped);
        }
        sink.put(metatile, &draw)?;
        Ok(Outcome::Drawn)
    };

    for (retries, pause) in RETRY_PAUSES.into_iter().enumerate() {
        match contain_panic(attempt) {
            Err(error) if retries == 0 || error.is_transient() => std::thread::sleep(pause),
            outcome => return outcome,
        }
    }
    contain_panic(attempt)
}

fn encode_all(drawn: &Drawn<'_>, count: usize, idle_threads: &AtomicUsize) -> Result<Vec<Bytes>> {
    let tiles = vec![OnceLock::new(); count];
    let next_index = AtomicUsize::new(0);
    let encode_remaining = || loop {
        let index = next_index.fetch_add(1, Relaxed);
        let Some(slot) = tiles.get(index) else { return Ok(()) };
        // Each index is taken once, so the slot is empty.
        let _ = slot.set(drawn.encode(index)?);
    };

    let helpers = idle_threads.swap(0, Relaxed);
    let outcome = if helpers == 0 { encode_remaining() } else { in_parallel(count.min(helpers + 1), encode_remaining) };
    idle_threads.fetch_add(helpers, Relaxed);

    outcome?;
    Ok(tiles.into_iter().filter_map(OnceLock::into_inner).collect())
}

/// Runs `work` on this many threads at once.
fn in_parallel(threads: usize, work: impl Fn() -> Result<()> + Sync) -> Result<()> {
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| threads::beside(scope, &work)).collect();
        workers.into_iter().try_for_each(|wait| wait()?)
    })
}

/// Runs a job on this machine.
pub fn run(set: &TileSet, job: &Job, output: &Output, threads: usize, progress: &ProgressBar) -> Result<()> {
    let journal = output.journal.as_ref().map(|path| Journal::open(path, set, job, output.mode)).transpose()?;
    let next_index = AtomicU64::new(0);
    let failures_in_a_row = AtomicU64::new(0);
    let idle_threads = AtomicUsize::new(0);

    in_parallel(threads, || {
        while failures_in_a_row.load(Relaxed) < MAX_FAILURES_IN_A_ROW {
            let index = next_index.fetch_add(1, Relaxed);
            let Some(metatile) = job.metatile(index) else { break };

            let was_done = journal.as_ref().is_some_and(|journal| journal.is_done(index));
            let outcome = if was_done {
                Ok(Outcome::Skipped)
            } else {
                seed_metatile(set, metatile, &*output.sink, &idle_threads)
            };

            match outcome {
                Ok(outcome) => {
                    if !was_done && let Some(journal) = &journal {
                        journal.mark_done(index)?;
                    }
                    // A success resets the count, unless the job is stopping already.
                    let reset = |count| (count < MAX_FAILURES_IN_A_ROW).then_some(0);
                    let _ = failures_in_a_row.fetch_update(Relaxed, Relaxed, reset);
                    progress.advance(metatile.len() as u64, outcome);
                }
                Err(error) => {
                    failures_in_a_row.fetch_add(1, Relaxed);
                    progress.report_failure(metatile.first, &error.to_string());
                }
            }
        }
        idle_threads.fetch_add(1, Relaxed);
        Ok(())
    })?;

    if let Err(error) = progress.finish() {
        journal.as_ref().map_or(Ok(()), Journal::flush)?;
        return Err(error);
    }
    output.sink.finish()?;
    journal.map_or(Ok(()), Journal::remove)
}
