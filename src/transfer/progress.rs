//! Shows how many features are written: as a bar on a terminal, else as a line now and then.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::error::output;

const TIME_BETWEEN_LINES: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub enum Reporting {
    Shown,
    /// For a server, whose output is its log.
    Silent,
}

pub struct Progress {
    reporting: Reporting,
    bar: ProgressBar,
    total: u64,
    last_line: Instant,
}

impl Progress {
    pub fn new(total: u64, reporting: Reporting) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} features, {eta} left");
        let bar = if reporting == Reporting::Shown { ProgressBar::new(total) } else { ProgressBar::hidden() };
        let bar = bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { reporting, bar: bar.with_finish(ProgressFinish::AndClear), total, last_line: Instant::now() }
    }

    pub fn advance(&mut self) {
        if self.reporting == Reporting::Silent {
            return;
        }

        self.bar.inc(1);
        if self.bar.is_hidden() && self.last_line.elapsed() > TIME_BETWEEN_LINES {
            self.last_line = Instant::now();
            output::tell(format_args!("{}/{} features", self.bar.position(), self.total));
        }
    }
}
