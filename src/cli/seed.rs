//! `kachel seed`.

use std::path::PathBuf;
use std::time::Instant;

use super::arguments::{self, Which};
use crate::config::Within;
use crate::encode::Format;
use crate::error::{Error, Result};
use crate::output;
use crate::seed::{self, Folder, Job};
use crate::tiles::{Catalog, TileSet};

/// Draw many tiles ahead of time
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel seed style.xml --zoom 0-8 --out tiles
  kachel seed config.toml --map world --zoom 9-14 --bbox 5.9,45.8,10.5,47.8 --out tiles")]
pub struct Seed {
    /// A Mapnik XML stylesheet, or a config.toml
    input: PathBuf,
    /// Which map of the configuration
    #[arg(long, value_name = "NAME")]
    map: Option<String>,
    #[command(flatten)]
    which: Which,
    /// The folder to write z/x/y files into
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// png8, png32, jpeg85 or webp, with any :options; or pbf for vector tiles [default: the map's PNG]
    #[arg(long, value_name = "F", value_parser = arguments::format)]
    format: Option<Format>,
    /// The grid
    #[arg(long, value_name = "NAME", default_value = "webmercator")]
    grid: String,
    /// 2 for the tiles that are served as @2x
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=3))]
    scale: u32,
    /// How many tiles a side of a metatile has [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=32))]
    metatile: Option<u32>,
    /// How far around a metatile labels are placed [default: the style's, or 128]
    #[arg(long, value_name = "PX", value_parser = clap::value_parser!(u32).range(0..=4096))]
    buffer: Option<u32>,
    /// How many threads draw [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    threads: Option<u32>,
}

impl Seed {
    pub(super) fn run(self, shared: &super::Shared) -> Result<()> {
        let started = Instant::now();
        let mut config = shared.configure(std::slice::from_ref(&self.input))?;
        config.select(self.map.as_deref())?;
        config.server.threads = self.threads.map(Within).or(config.server.threads);
        for map in config.maps.values_mut() {
            map.tiles.metatile = self.metatile.map(Within).or(map.tiles.metatile);
            map.tiles.buffer = self.buffer.map(Within).or(map.tiles.buffer);
        }
        let catalog = Catalog::load(config)?;
        let published = &catalog.maps[0];
        super::show_warnings(&published.map.warnings);
        let unknown = || Error::new(format!("\"{}\" is not published on the grid \"{}\"", published.name, self.grid));
        let grid = published.grid_named(&self.grid).ok_or_else(unknown)?;
        let set =
            TileSet::new(published, grid, self.format.or(published.format("png")).unwrap_or(Format::PNG8), self.scale);
        let job = Job::new(&set, &self.which.selection(published.settings.bounds.map(Into::into)))?;
        let written = seed::run(
            &set,
            &job,
            &Folder::create(&self.out, set.format.extension())?,
            catalog.config.server.threads(),
        )?;
        output::print(format_args!("{written} tiles in {:.1} s", started.elapsed().as_secs_f64()));
        Ok(())
    }
}
