//! `kachel trigger`.

use std::path::PathBuf;

use super::GlobalOptions;
use crate::catalog::Catalog;
use crate::error::{Error, Result, output};
use crate::map::Layer;

/// Print the SQL that lets tiles follow what other programs change in PostGIS
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel trigger config.toml --map city | psql gis
  kachel trigger style.xml --layer roads > trigger.sql")]
pub struct Trigger {
    /// A stylesheet, a database's URL, or a config.toml [default: config.toml]
    input: Option<PathBuf>,
    /// Only the tables of this map
    #[arg(long, value_name = "NAME")]
    map: Option<String>,
    /// Only the tables of this layer. May be repeated
    #[arg(long, value_name = "NAME")]
    layer: Vec<String>,
}

impl Trigger {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let mut config = global.configure(self.input.as_slice())?;
        if self.map.is_some() {
            config.select(self.map.as_deref())?;
        }
        let catalog = Catalog::load_unhashed(config)?;
        let maps = catalog.styled();
        let layers = self.choose(maps.iter().flat_map(|map| map.map().all_layers()).collect())?;

        let mut statements = Vec::new();
        for layer in &layers {
            let Some(rows) = &layer.live_rows else { continue };
            statements.extend(rows.trigger_script().map_err(|error| layer.add_context(error))?);
        }
        let mut seen = foldhash::HashSet::default();
        statements.retain(|statement| seen.insert(statement.clone()));
        if statements.is_empty() {
            return Err(Error::new("no layer reads a table of PostGIS"));
        }

        let connections: foldhash::HashSet<_> =
            layers.iter().filter_map(|layer| layer.source.as_ref()?.access_identity()).collect();
        if connections.len() > 1 {
            output::tell(format_args!(
                "warning: the layers connect in several ways; for one database at a time, use --map or --layer"
            ));
        }
        output::print(format_args!(
            "BEGIN;\nSET LOCAL client_min_messages = warning;\n{};\nCOMMIT;\n",
            statements.join(";\n")
        ));
        Ok(())
    }

    fn choose<'a>(&self, mut layers: Vec<&'a Layer>) -> Result<Vec<&'a Layer>> {
        let names = || layers.iter().map(|layer| layer.model.name.as_str());
        if let Some(unknown) = self.layer.iter().find(|name| names().all(|known| known != *name)) {
            return Err(Error::new(format!("there is no layer \"{unknown}\"")).suggest(unknown, names()));
        }

        layers.retain(|layer| self.layer.is_empty() || self.layer.contains(&layer.model.name));
        Ok(layers)
    }
}
