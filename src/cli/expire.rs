//! `kachel expire`.

use std::path::PathBuf;

use super::GlobalOptions;
use super::arguments::SelectionArguments;
use crate::cache::expiry::{self, Change};
use crate::cache::store;
use crate::error::{Error, Result, output, summary};
use crate::grid::Grid;

/// Mark cached tiles as out of date. Running servers serve them as STALE and draw them anew
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel expire config.toml --map osm --tiles dirty.list
  kachel expire style.xml --zoom 10-20 --bbox 7.4,43.7,7.5,43.8")]
pub struct Expire {
    /// A Mapnik XML stylesheet, a config.toml or a renderd.conf
    input: PathBuf,
    /// Which map of the configuration [default: all]
    #[arg(long, value_name = "NAME")]
    map: Option<String>,
    #[command(flatten)]
    selection: SelectionArguments,
}

impl Expire {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let mut config = global.configure(std::slice::from_ref(&self.input))?;
        if self.map.is_some() {
            config.select(self.map.as_deref())?;
        }

        let store =
            store::open(&config.cache)?.ok_or_else(|| Error::new("without a store, no server would hear of it"))?;
        let grids = config.all_grids()?;
        let selection_grid = Grid::web_mercator();
        let selection = self.selection.resolve(&selection_grid, None)?;

        // The maps are not loaded, so a misspelt path would otherwise go unnoticed.
        for map in config.maps.values().filter(|map| map.input().database().is_none()) {
            std::fs::metadata(map.path()).map_err(|cause| Error::file(map.path(), cause))?;
        }

        // Servers hear of all maps before the first is swept, which can take long.
        let maps: Vec<&str> = config.maps.keys().map(String::as_str).collect();
        let append = |map: &&str| expiry::append(&*store, map, Change::Expired(selection.place(&selection_grid)));
        for expiry in maps.iter().map(append).collect::<Result<Vec<_>>>()? {
            let count = expiry::sweep(&*store, &expiry, &grids)?;
            output::print(format_args!("{}: {} expired", expiry.map, summary::counted(count as usize, "metatile")));
        }
        expiry::trim(&*store, &maps, &grids, store::now())
    }
}
