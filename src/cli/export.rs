//! `kachel export`.

use std::path::PathBuf;

use super::GlobalOptions;
use super::import::{choose_layer, report};
use crate::catalog::{Catalog, CollectionEntry};
use crate::cql2;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::features::Collection;
use crate::transfer::{self, Format, Outcome, Reporting};

/// Write a layer's features to a file, and say what its format cannot hold
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel export city.gpkg --layer roads -o roads.zip
  kachel export postgresql://localhost/gis --layer stops -o stops.geojson
  kachel export config.toml --map world --layer places --filter \"population > 1e6\" -o cities.csv")]
pub struct Export {
    /// Data as for `serve`, a stylesheet, or a config.toml
    input: PathBuf,
    /// The file to write: .geojson, .csv, .gpkg, or .zip for a shapefile
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    /// Which map of the configuration
    #[arg(long, value_name = "NAME")]
    map: Option<String>,
    /// Which layer, if there are several
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// Only the features that pass this filter. Its coordinates are longitudes and latitudes
    #[arg(long, value_name = "CQL2")]
    filter: Option<String>,
    /// Reproject to this CRS [default: WGS 84 for GeoJSON and CSV, else the layer's]
    #[arg(long, value_name = "CRS")]
    crs: Option<Crs>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

impl Export {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        Format::of(&self.out)?;
        if self.out.exists() && !self.force {
            return Err(Error::file(&self.out, "it exists already").help("replace it with --force"));
        }

        let mut config = global.configure(std::slice::from_ref(&self.input))?;
        config.select(self.map.as_deref())?;
        let catalog = Catalog::load_unhashed(config)?;
        global.show_warnings(&catalog.maps[0].require_style()?.map.warnings);

        let entries = catalog.styled().iter().flat_map(|map| map.all_collections()).collect();
        let entry = choose_layer(entries, |entry: &CollectionEntry| &entry.layer().model.name, self.layer.as_deref())?;
        let outcome = entry.open(&entry.map.variables, &Default::default(), |collection| self.write(collection))?;
        report(&outcome, &self.out.display().to_string());
        Ok(())
    }

    fn write(&self, collection: &Collection<'_>) -> Result<Outcome> {
        let condition = |text: &String| collection.binder(Crs::wgs84()).condition(&cql2::parse(text)?);
        let conditions = self.filter.iter().map(condition).collect::<Result<_>>();
        let conditions = conditions.map_err(|error| error.context("--filter"))?;
        transfer::export_collection(collection, conditions, self.crs.as_ref(), &self.out, Reporting::Shown)
    }
}
