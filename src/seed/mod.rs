//! Batch jobs: drawing many metatiles ahead of any request.

mod folder;
mod job;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use indicatif::{ProgressBar, ProgressStyle};

pub use folder::Folder;
pub use job::{Job, Selection};

use crate::error::{Error, Result, contain_panic};
use crate::grid::Metatile;
use crate::patience::Patience;
use crate::tiles::{Drawn, STACK_SIZE, TileSet};

/// Where a job's tiles go.
pub trait Sink: Sync {
    /// The tiles are in the metatile's order.
    fn put(&self, metatile: Metatile, tiles: &[Bytes]) -> Result<()>;
}

/// Returns the number of tiles that were written.
pub fn run(set: &TileSet, job: &Job, sink: &dyn Sink, threads: usize) -> Result<u64> {
    let template = "{wide_bar} {human_pos}/{human_len} tiles, {per_sec:0}, {eta} left";
    let bar = ProgressBar::new(job.tiles())
        .with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    let (metatiles, failed) = (Mutex::new(job.metatiles()), AtomicBool::new(false));
    let next =
        || metatiles.lock().unwrap_or_else(PoisonError::into_inner).next().filter(|_| !failed.load(Ordering::Relaxed));
    let work = || {
        std::iter::from_fn(next).try_for_each(|metatile| {
            let outcome = contain_panic(|| {
                let mut drawn = Drawn::new(set, metatile, Patience::default())?;
                sink.put(metatile, &(0..metatile.len()).map(|index| drawn.encode(index)).collect::<Result<Vec<_>>>()?)
            });
            failed.fetch_or(outcome.is_err(), Ordering::Relaxed);
            bar.inc(metatile.len() as u64);
            outcome.map_err(|error| error.context(format_args!("the metatile at {}", metatile.first)))
        })
    };
    let outcome = std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, work);
        let workers: std::io::Result<Vec<_>> = (0..threads).map(spawn).collect();
        let workers = workers.map_err(|cause| Error::new(format!("a thread cannot be started: {cause}")))?;
        workers.into_iter().try_for_each(|worker| worker.join().unwrap_or_else(|_| Err(Error::new("a thread failed"))))
    });
    bar.finish_and_clear();
    outcome.map(|()| bar.position())
}
