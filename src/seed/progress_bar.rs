//! Showing how far a job has come: as a bar on a terminal, else as a line now and then.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use indicatif::{HumanDuration, ProgressStyle};

use super::Outcome;
use crate::error::{Error, Result, output};
use crate::grid::TileId;

const SECONDS_BETWEEN_LINES: u64 = 10;

pub struct ProgressBar {
    bar: indicatif::ProgressBar,
    total: u64,
    /// Tiles that were there already.
    skipped: AtomicU64,
    /// The number of the last line that was printed in place of the bar.
    last_line: AtomicU64,
    started: Instant,
}

impl ProgressBar {
    pub fn new(total: u64) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} tiles, {per_sec:0}, {eta} left");
        let bar = indicatif::ProgressBar::new(total).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, total, skipped: AtomicU64::new(0), last_line: AtomicU64::new(0), started: Instant::now() }
    }

    pub fn advance(&self, tiles: u64, outcome: Outcome) {
        self.bar.inc(tiles);
        if outcome == Outcome::Skipped {
            self.skipped.fetch_add(tiles, Relaxed);
            self.bar.reset_eta();
        }

        let line = self.started.elapsed().as_secs() / SECONDS_BETWEEN_LINES;
        if self.bar.is_hidden() && self.last_line.fetch_max(line, Relaxed) < line {
            let done = self.bar.position();
            let rate = self.bar.per_sec();
            let left = HumanDuration(self.bar.eta());
            output::tell(format_args!("{done}/{} tiles, {rate:.0}/s, {left} left", self.total));
        }
    }

    /// Sets the count, which may be lower than before if Redis has lost some of a job's state.
    pub fn set_position(&self, tiles: u64) {
        self.bar.set_position(tiles);
    }

    /// Lists the metatile on standard output, in the form that `--tiles` reads.
    pub fn report_failure(&self, first: TileId, cause: &str) {
        self.bar.suspend(|| {
            output::tell(format_args!("error: the metatile at {first}: {cause}"));
            output::print(format_args!("{first}"));
        });
    }

    /// Removes the bar. Fails unless all tiles are stored.
    pub fn finish(&self) -> Result<()> {
        let missing = self.total.saturating_sub(self.bar.position());
        self.bar.finish_and_clear();
        match missing {
            0 => Ok(()),
            missing => Err(Error::new(format!("{missing} of {} tiles are missing", self.total))
                .help("run the same command again to draw only those")),
        }
    }

    pub fn summary(&self) -> String {
        let skipped = self.skipped.load(Relaxed);
        let seconds = self.started.elapsed().as_secs_f64();
        let more = if skipped > 0 { format!("; {skipped} more were there already") } else { String::new() };
        format!("{} tiles in {seconds:.1} s{more}", self.total.saturating_sub(skipped))
    }
}
