//! `kachel worker`.

use std::path::PathBuf;

use super::GlobalOptions;
use crate::catalog::Catalog;
use crate::config::Within;
use crate::error::Result;
use crate::seed::fleet;

/// Draw the tiles of jobs that `kachel seed --queue` has put on a queue
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel worker config.toml --queue redis://queue --cache s3://tiles/cache")]
pub struct Worker {
    /// A Mapnik XML stylesheet or a config.toml, with the same maps as the seed's
    input: PathBuf,
    /// The Redis that jobs are on
    #[arg(long, value_name = "URL")]
    queue: String,
    /// How many threads draw [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    threads: Option<u32>,
}

impl Worker {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let mut config = global.configure(std::slice::from_ref(&self.input))?;
        config.server.threads = self.threads.map(Within).or(config.server.threads);

        // Each job loads its map with its own settings. This load only reports a broken map before the first job.
        for published in Catalog::load(config.clone())?.maps {
            global.show_warnings(published.content.warnings());
        }
        fleet::work(&self.queue, &config)
    }
}
