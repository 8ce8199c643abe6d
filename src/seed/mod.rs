//! Batch jobs: drawing many metatiles ahead of any request, and expiring them.

mod cache_sink;
pub mod fleet;
mod folder;
mod job;
mod meter;
mod progress;
mod sinks;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;

pub use job::Job;
pub use meter::Meter;
pub use sinks::{Output, open_output};

use crate::cache::{Drawn, TileSet};
use crate::error::{Error, Kind, Result, contain_panic};
use crate::grid::Metatile;
use crate::threads;
use crate::threads::Cancellation;

/// The pauses before a metatile is tried again.
const PAUSES: [Duration; 3] = [Duration::from_millis(200), Duration::from_secs(1), Duration::from_secs(3)];
/// After this many metatiles in a row have failed, so would the rest.
const HOPELESS: u64 = 20;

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

/// Draws and stores one metatile, trying a few times. Returns false if the sink had it.
/// `spare` counts the job's threads that have no metatile left to take, and so can help.
pub fn produce(set: &TileSet, metatile: Metatile, sink: &dyn Sink, spare: &AtomicUsize) -> Result<bool> {
    let draw = || {
        let tiles = encode_all(&Drawn::new(set, metatile, Cancellation::default())?, metatile.len(), spare);
        if set.published.has_changed_data() {
            Err(Error::new("a data file, font or symbol has changed since the job began"))
        } else {
            tiles
        }
    };
    let attempt =
        || contain_panic(|| if sink.has(metatile)? { Ok(false) } else { sink.put(metatile, &draw).map(|()| true) });
    let mut pauses = PAUSES.iter();
    loop {
        match (attempt(), pauses.next()) {
            (Err(error), Some(&pause)) if error.kind() == Kind::Unavailable || pause == PAUSES[0] => {
                std::thread::sleep(pause)
            }
            (outcome, _) => return outcome,
        }
    }
}

fn encode_all(drawn: &Drawn<'_>, count: usize, spare: &AtomicUsize) -> Result<Vec<Bytes>> {
    let (tiles, next) = (vec![OnceLock::new(); count], AtomicUsize::new(0));
    let work = |_| {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        indices
            .take_while(|&index| index < count)
            .try_for_each(|index| drawn.encode(index).map(|tile| drop(tiles[index].set(tile))))
    };
    let helpers = spare.swap(0, Relaxed);
    let outcome = if helpers == 0 { work(0) } else { in_parallel(count.min(helpers + 1), work) };
    spare.fetch_add(helpers, Relaxed);
    outcome.map(|()| tiles.into_iter().filter_map(OnceLock::into_inner).collect())
}

/// Runs `work` on this many threads at once.
pub fn in_parallel(threads: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    std::thread::scope(|scope| {
        let work = &work;
        let workers: Vec<_> = (0..threads).map(|number| threads::beside(scope, move || work(number))).collect();
        workers.into_iter().try_for_each(|wait| wait()?)
    })
}

pub fn run(set: &TileSet, job: &Job, output: &Output, threads: usize, meter: &Meter) -> Result<()> {
    let progress =
        output.journal.as_ref().map(|path| progress::Progress::open(path, set, job, output.starts_anew)).transpose()?;
    let (next, failures, spare) = (AtomicU64::new(0), AtomicU64::new(0), AtomicUsize::new(0));
    in_parallel(threads, |_| {
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(metatile) = job.metatile(index).filter(|_| failures.load(Relaxed) < HOPELESS) else {
                spare.fetch_add(1, Relaxed);
                return Ok(());
            };
            let is_done = progress.as_ref().is_some_and(|progress| progress.is_done(index));
            match if is_done { Ok(false) } else { produce(set, metatile, &*output.sink, &spare) } {
                Ok(was_drawn) => {
                    if let Some(progress) = progress.as_ref().filter(|_| !is_done) {
                        progress.mark(index)?;
                    }
                    // Once it is hopeless, it stays so.
                    let _ = failures.fetch_update(Relaxed, Relaxed, |count| (count < HOPELESS).then_some(0));
                    meter.count(metatile.len() as u64, was_drawn);
                }
                Err(error) => {
                    failures.fetch_add(1, Relaxed);
                    meter.fail(metatile.first, &error.to_string());
                }
            }
        }
    })?;
    if let Err(error) = meter.verdict() {
        progress.as_ref().map_or(Ok(()), progress::Progress::flush)?;
        return Err(error);
    }
    output.sink.finish()?;
    progress.map_or(Ok(()), progress::Progress::remove)
}
