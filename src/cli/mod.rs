//! The command line: a file for each command.

mod arguments;
mod check;
mod expire;
#[cfg(feature = "gdal")]
mod export;
mod framing;
#[cfg(feature = "gdal")]
mod import;
mod render;
mod seed;
mod serve;
mod style;
mod trigger;
mod worker;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::config::{Config, Size, Variable};
use crate::error::{Error, Result, output, summary};
use crate::source::budget;
use crate::style::value::Value;

/// A map tile server that draws Mapnik XML stylesheets.
#[derive(Parser)]
#[command(
    name = "kachel",
    version,
    after_help = "Examples:
  kachel serve countries.shp
  kachel style countries.shp -o style.xml --color-by continent
  kachel serve style.xml
  kachel render style.xml -o map.png --size 1600x900
  kachel seed style.xml --zoom 0-8 --out tiles
  kachel check style.xml --strict"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: GlobalOptions,
}

/// What every command takes.
#[derive(clap::Args, Clone)]
struct GlobalOptions {
    /// The value of a style's @NAME. May be repeated
    #[arg(long = "var", global = true, value_name = "NAME=VALUE", value_parser = arguments::variable)]
    variables: Vec<(String, String)>,
    /// Where tiles are stored: a folder, redis://…, s3://… or none [default: cache]
    #[arg(long, global = true, value_name = "DIR|URL")]
    cache: Option<String>,
    /// The most memory for what grows with the data, such as GeoJSON and labels [default: half of all]
    #[arg(long, global = true, value_name = "SIZE", value_parser = arguments::memory_budget)]
    memory_budget: Option<Size>,
    /// How the log is written
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text", value_parser = ["text", "json"])]
    log: String,
    /// A folder of fonts, tried before the built-in and the installed ones. May be repeated
    #[arg(long, global = true, value_name = "DIR")]
    font_dir: Vec<PathBuf>,
    /// Show every warning in full, and not like ones as a group
    #[arg(long, global = true)]
    all_warnings: bool,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Serve),
    Style(style::Style),
    Render(render::Render),
    Seed(seed::Seed),
    Expire(expire::Expire),
    Worker(worker::Worker),
    Check(check::Check),
    #[cfg(feature = "gdal")]
    Import(import::Import),
    #[cfg(feature = "gdal")]
    Export(export::Export),
    Trigger(trigger::Trigger),
    /// Print a shell's completions
    #[command(after_help = "Examples:\n  kachel completions bash > /etc/bash_completion.d/kachel")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the `kachel` program with the arguments of this process. The exit code is 0 when the work is done, 1 for
/// bad input or failed work, and 2 for wrong usage.
pub fn main() -> ExitCode {
    let Cli { command, global } = Cli::parse();
    global.start_logging();
    if let Some(Size(bytes)) = global.memory_budget {
        budget::initialize(Some(bytes));
    }

    let outcome = match command {
        Command::Serve(serve) => serve.run(&global),
        Command::Style(style) => style.run(&global),
        Command::Render(render) => render.run(&global),
        Command::Seed(seed) => seed.run(&global),
        Command::Expire(expire) => expire.run(&global),
        Command::Worker(worker) => worker.run(&global),
        Command::Check(check) => check.run(&global),
        #[cfg(feature = "gdal")]
        Command::Import(import) => import.run(&global),
        #[cfg(feature = "gdal")]
        Command::Export(export) => export.run(&global),
        Command::Trigger(trigger) => trigger.run(&global),
        Command::Completions { shell } => {
            print_completions(shell);
            Ok(())
        }
    };

    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::tell(format_args!("error: {error}"));
            if error.further_errors() > 0 {
                let more = summary::counted(error.further_errors(), "more error");
                output::tell(format_args!("\nand {more}; `kachel check` lists them all"));
            }
            ExitCode::FAILURE
        }
    }
}

fn print_completions(shell: clap_complete::Shell) {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "kachel", &mut script);
    output::print(format_args!("{}", String::from_utf8_lossy(&script)));
}

impl GlobalOptions {
    fn start_logging(&self) {
        let logger = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);

        // This fails if a program that embeds Kachel has a logger of its own already.
        let _ = if self.log == "json" {
            logger.with_ansi(false).json().flatten_event(true).try_init()
        } else {
            logger.with_ansi(std::io::stderr().is_terminal()).try_init()
        };
    }

    /// Reads the configuration, and applies these options to it.
    fn configure(&self, inputs: &[PathBuf]) -> Result<Config> {
        let mut config = Config::from_arguments(inputs)?;
        config.font_dirs.splice(..0, self.font_dir.iter().cloned());
        if let Some(store) = &self.cache {
            config.cache.store = store.clone();
        }
        config.server.memory_budget = self.memory_budget.or(config.server.memory_budget);
        budget::initialize(config.server.memory_budget.map(|size| size.0));

        for map in config.maps.values_mut() {
            for (name, text) in &self.variables {
                let variable = map.variables.entry(name.clone()).or_insert(Variable::fixed(Value::Null));
                variable.default = Value::infer(text);
            }
        }
        Ok(config)
    }

    /// The warnings as they are printed: like ones as a group, unless all were asked for.
    fn describe_warnings(&self, warnings: &[Error]) -> Vec<String> {
        summary::summarize(warnings, if self.all_warnings { usize::MAX } else { 1 })
    }

    /// Shows the first few groups, unless all warnings were asked for.
    fn show_warnings(&self, warnings: &[Error]) {
        const MAX_SHOWN: usize = 10;

        let texts = self.describe_warnings(warnings);
        let limit = if self.all_warnings { usize::MAX } else { MAX_SHOWN };
        for text in texts.iter().take(limit) {
            output::tell(format_args!("warning: {text}\n"));
        }

        if texts.len() > limit {
            let more = summary::counted(texts.len() - limit, "more kind");
            output::tell(format_args!("warning: and {more} of warning; `kachel check` lists them all"));
        }
    }
}
