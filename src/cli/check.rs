//! `kachel check`.

use std::path::PathBuf;

use crate::catalog::Catalog;
use crate::error::output;
use crate::error::{Error, Result};

/// Load a style or a configuration as the server would, and list what is wrong with it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel check style.xml
  kachel check config.toml --strict")]
pub struct Check {
    /// A Mapnik XML stylesheet, or a config.toml
    input: PathBuf,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

impl Check {
    pub(super) fn run(self, shared: &super::Shared) -> Result<()> {
        let config = shared.configure(std::slice::from_ref(&self.input))?;
        // The end of the process frees the maps far sooner than dropping them would.
        let maps = Catalog::check(&config)?.leak();
        config.warnings.iter().for_each(|warning| output::tell(format_args!("warning: {warning}\n")));
        let mut warnings = config.warnings.len();
        for (name, map) in maps {
            map.warnings.iter().for_each(|warning| output::tell(format_args!("warning: {warning}\n")));
            warnings += map.warnings.len();
            let rules: usize = map.sheet.styles.iter().map(|style| style.rules.len()).sum();
            let (layers, styles) = (map.all_layers().len(), map.sheet.styles.len());
            output::print(format_args!(
                "{name}: {layers} layers, {styles} styles, {rules} rules, in {}",
                map.sheet.crs.name()
            ));
            for layer in map.all_layers() {
                if let Some(raster) = layer.source.as_ref().and_then(|source| source.heights().or(source.as_raster())) {
                    output::print(format_args!("  raster \"{}\": {}", layer.model.name, raster.summary()));
                }
            }
        }
        if self.strict && warnings > 0 {
            return Err(Error::file(
                &self.input,
                format_args!("--strict allows no warnings, and there are {warnings}"),
            ));
        }
        Ok(())
    }
}
