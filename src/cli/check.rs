//! `kachel check`.

use std::path::PathBuf;

use super::GlobalOptions;
use crate::archive::Metadata;
use crate::catalog::{Catalog, Content};
use crate::error::{Error, Result, output};
use crate::map::Map;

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
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let config = global.configure(std::slice::from_ref(&self.input))?;
        // The end of the process frees the maps far sooner than dropping them would.
        let entries = Catalog::check(&config)?.leak();

        super::show_all_warnings(&config.warnings);
        let mut warnings = config.warnings.len();
        for (name, content) in entries {
            let all = [content.warnings(), &content.check_data_driven_symbols()].concat();
            super::show_all_warnings(&all);
            warnings += all.len();
            match content {
                Content::Style(style) => print_style(name, &style.map),
                Content::Archive(archive) => print_archive(name, archive.metadata()),
            }
        }

        if self.strict && warnings > 0 {
            return Err(Error::file(&self.input, format!("--strict allows no warnings, and there are {warnings}")));
        }
        Ok(())
    }
}

fn print_archive(name: &str, metadata: &Metadata) {
    let Metadata { extension, min_zoom, max_zoom, .. } = metadata;
    output::print(format_args!("{name}: an archive of {extension} tiles, at levels {min_zoom}-{max_zoom}"));
}

fn print_style(name: &str, map: &Map) {
    let layers = map.all_layers();
    let styles = map.sheet.styles.len();
    let rules: usize = map.sheet.styles.iter().map(|style| style.rules.len()).sum();
    let crs = map.sheet.crs.name();
    output::print(format_args!("{name}: {} layers, {styles} styles, {rules} rules, in {crs}", layers.len()));

    for layer in layers {
        if let Some(raster) = layer.source.as_ref().and_then(|source| source.elevation_source().or(source.as_raster()))
        {
            output::print(format_args!("  raster \"{}\": {}", layer.model.name, raster.summary()));
        }
    }
}
