//! Showing how far a job has come: as a bar on a terminal, else as a line now and then.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use crate::error::output;
use crate::error::{Error, Result};
use crate::grid::TileId;

const SECONDS_A_LINE: u64 = 10;

pub struct Meter {
    bar: ProgressBar,
    total: u64,
    /// Tiles that were there already.
    kept: AtomicU64,
    lines: AtomicU64,
    started: Instant,
}

impl Meter {
    pub fn new(total: u64) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} tiles, {per_sec:0}, {eta} left");
        let bar = ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, total, kept: AtomicU64::new(0), lines: AtomicU64::new(0), started: Instant::now() }
    }

    pub fn count(&self, tiles: u64, were_drawn: bool) {
        self.bar.inc(tiles);
        if !were_drawn {
            self.kept.fetch_add(tiles, Relaxed);
            self.bar.reset_eta();
        }
        let line = self.started.elapsed().as_secs() / SECONDS_A_LINE;
        if self.bar.is_hidden() && self.lines.fetch_max(line, Relaxed) < line {
            let (done, rate, left) = (self.bar.position(), self.bar.per_sec(), HumanDuration(self.bar.eta()));
            output::tell(format_args!("{done}/{} tiles, {rate:.0}/s, {left} left", self.total));
        }
    }

    /// For a count that may have gone back meanwhile.
    pub fn settle_at(&self, tiles: u64) {
        self.bar.set_position(tiles);
    }

    /// Lists the metatile on standard output, in the form that `--tiles` reads.
    pub fn fail(&self, first: TileId, cause: &str) {
        self.bar.suspend(|| {
            output::tell(format_args!("error: the metatile at {first}: {cause}"));
            output::print(format_args!("{first}"));
        });
    }

    /// An error unless all tiles are stored.
    pub fn verdict(&self) -> Result<()> {
        let missing = self.total.saturating_sub(self.bar.position());
        self.bar.finish_and_clear();
        match missing {
            0 => Ok(()),
            missing => Err(Error::new(format!("{missing} of {} tiles are missing", self.total))
                .help("run the same command again to draw only those")),
        }
    }

    pub fn summary(&self) -> String {
        let (kept, seconds) = (self.kept.load(Relaxed), self.started.elapsed().as_secs_f64());
        let more = if kept > 0 { format!("; {kept} more were there already") } else { String::new() };
        format!("{} tiles in {seconds:.1} s{more}", self.total.saturating_sub(kept))
    }
}
