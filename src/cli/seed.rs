//! `kachel seed`.

use std::mem::ManuallyDrop;
use std::path::PathBuf;
use std::sync::Arc;

use super::GlobalOptions;
use super::arguments::{self, SelectionArguments};
use crate::cache::TileSet;
use crate::cache::store::Redis;
use crate::catalog::{Catalog, Published};
use crate::config::{Config, Within};
use crate::encode::Format;
use crate::error::{Error, Result, output};
use crate::seed::{self, Job, Mode, ProgressBar, fleet};

/// Draw many tiles ahead of time
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel seed style.xml --zoom 0-8 --out tiles
  kachel seed config.toml --map world --zoom 9-14 --bbox 5.9,45.8,10.5,47.8
  kachel seed style.xml --zoom 0-12 --area country.geojson --format pbf --out country.pmtiles")]
pub struct Seed {
    /// A Mapnik XML stylesheet, a project.mml, data as for `serve`, or a config.toml
    input: PathBuf,
    /// Which map of the configuration
    #[arg(long, value_name = "NAME")]
    map: Option<String>,
    #[command(flatten)]
    selection: SelectionArguments,
    /// A folder for z/x/y files, X.mbtiles, X.pmtiles or s3://bucket/prefix [default: the server's cache]
    #[arg(long, value_name = "OUT")]
    out: Option<PathBuf>,
    /// Have workers draw the tiles, through this Redis
    #[arg(long, value_name = "URL")]
    queue: Option<String>,
    /// Only count the tiles
    #[arg(long)]
    dry_run: bool,
    /// Draw also what is in the cache, or was done by an interrupted run
    #[arg(long)]
    force: bool,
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
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let load = if self.dry_run { Catalog::load_unhashed } else { Catalog::load };
        // The end of the process frees the maps far sooner than dropping them would.
        let catalog = ManuallyDrop::new(load(self.configure(global)?)?);
        let config = &catalog.config;
        let published = &catalog.maps[0];
        global.show_warnings(&published.require_style()?.map.warnings);

        let set = self.tile_set(published)?;
        let selection = self.selection.resolve(set.grid(), published.settings.bounds.map(Into::into))?;
        let job = Job::new(&set, &selection)?;
        if self.dry_run {
            output::print(format_args!("{} tiles in {} metatiles", job.tile_count(), job.metatile_count()));
            return Ok(());
        }

        let progress = ProgressBar::new(job.tile_count());
        let mode = if self.force { Mode::Redraw } else { Mode::Resume };
        let local_job = self.queue.is_none().then_some(&job);
        let output = seed::open_output(self.out.as_deref(), &config.cache, &set, local_job, mode)?;

        match &self.queue {
            None => seed::run(&set, &job, &output, config.server.threads(), &progress)?,
            Some(queue) => {
                // Workers run elsewhere, and must have the folder at the same path.
                let out = self.out.map(|out| out.canonicalize().unwrap_or(out).to_string_lossy().into_owned());
                let spec = fleet::JobSpec::new(&set, out, &config.cache, mode);
                fleet::coordinate(&Redis::new(queue)?, &set, &job, &spec, &output, &progress)?;
            }
        }
        output::print(format_args!("{}", progress.summary()));
        Ok(())
    }

    /// The configuration with only the chosen map, and with the flags applied.
    fn configure(&self, global: &GlobalOptions) -> Result<Config> {
        let mut config = global.configure(std::slice::from_ref(&self.input))?;
        config.select(self.map.as_deref())?;

        config.server.threads = self.threads.map(Within).or(config.server.threads);
        for map in config.maps.values_mut() {
            map.tiles.metatile = self.metatile.map(Within).or(map.tiles.metatile);
            map.tiles.buffer = self.buffer.map(Within).or(map.tiles.buffer);
        }
        Ok(config)
    }

    fn tile_set(&self, published: &Arc<Published>) -> Result<TileSet> {
        let unknown = || Error::new(format!("\"{}\" is not published on the grid \"{}\"", published.name, self.grid));
        let grid = published.grid_named(&self.grid).ok_or_else(unknown)?;
        let format = self.format.or(published.format("png")).unwrap_or(Format::PNG8);
        Ok(TileSet::new(published, grid, format, self.scale))
    }
}
