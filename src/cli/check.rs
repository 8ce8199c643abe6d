//! `kachel check`.

use std::path::PathBuf;

use super::GlobalOptions;
use crate::archive::Metadata;
use crate::cache::store;
use crate::catalog::{Catalog, Content};
use crate::config::Config;
use crate::error::{Error, Report, Result, output, summary};
use crate::http;
use crate::input::Input;
use crate::map::Map;

/// Further errors of one kind are only named.
const LIKE_ERRORS_SHOWN: usize = 20;

/// Load a style or a configuration as the server would, and list what is wrong with it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel check style.xml
  kachel check config.toml --strict")]
pub struct Check {
    /// A Mapnik XML stylesheet, a project.mml, data as for `serve`, or a config.toml
    input: PathBuf,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

impl Check {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let mut report = Report::default();
        if let Some(config) = report.recover(global.configure(std::slice::from_ref(&self.input))) {
            check(&config, &mut report);
        }

        for text in global.describe_warnings(&report.warnings) {
            output::tell(format_args!("warning: {text}\n"));
        }
        let shown_in_full = if global.all_warnings { usize::MAX } else { LIKE_ERRORS_SHOWN };
        for text in summary::summarize(&report.errors, shown_in_full) {
            output::tell(format_args!("error: {text}\n"));
        }
        self.conclude(&report)
    }

    /// Counts the mistakes, and fails if there are any that count.
    fn conclude(&self, report: &Report) -> Result<()> {
        let input = Input::at(&self.input);
        let warnings = summary::counted(report.warnings.len(), "warning");
        if !report.errors.is_empty() {
            let errors = summary::counted(report.errors.len(), "error");
            return Err(Error::new(format!("{input}: {errors} and {warnings}")));
        }
        if report.warnings.is_empty() {
            return Ok(());
        }

        if self.strict {
            return Err(Error::new(format!("{input}: {warnings}, and --strict allows none")));
        }
        output::tell(format_args!("{input}: {warnings}"));
        Ok(())
    }
}

/// Opens what a server would, and prints a line on each map that can be served.
fn check(config: &Config, report: &mut Report) {
    report.warnings.extend_from_slice(&config.warnings);
    report.recover(store::open(&config.cache));
    report.recover(http::check_address(&config.server.listen));

    // The end of the process frees the maps far sooner than dropping them would.
    for (name, content) in Catalog::check(config, report).leak() {
        report.warnings.extend_from_slice(content.warnings());
        report.warnings.extend(content.check_data_driven_symbols());
        match content {
            Content::Style(style) => print_style(name, &style.map),
            Content::Archive(archive) => print_archive(name, archive.metadata()),
        }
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
