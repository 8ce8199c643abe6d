//! The command line: a file for each command.

mod arguments;
mod check;
mod expire;
mod render;
mod seed;
mod serve;
mod worker;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::config::{Config, Variable};
use crate::error::output;
use crate::error::{Error, Result};
use crate::style::value::Value;

/// A map tile server that draws Mapnik XML stylesheets.
#[derive(Parser)]
#[command(
    name = "kachel",
    version,
    after_help = "Examples:
  kachel serve style.xml
  kachel render style.xml -o map.png --size 1600x900
  kachel seed style.xml --zoom 0-8 --out tiles
  kachel check style.xml --strict"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    shared: Shared,
}

/// What every command takes.
#[derive(clap::Args, Clone)]
struct Shared {
    /// The value of a style's @NAME. May be repeated
    #[arg(long = "var", global = true, value_name = "NAME=VALUE", value_parser = arguments::variable)]
    variables: Vec<(String, String)>,
    /// Where tiles are stored: a folder, redis://…, s3://… or none [default: cache]
    #[arg(long, global = true, value_name = "DIR|URL")]
    cache: Option<String>,
    /// How the log is written
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text", value_parser = ["text", "json"])]
    log: String,
    /// A folder of fonts, beside the built-in DejaVu. May be repeated
    #[arg(long, global = true, value_name = "DIR")]
    font_dir: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Serve),
    Render(render::Render),
    Seed(seed::Seed),
    Expire(expire::Expire),
    Worker(worker::Worker),
    Check(check::Check),
    /// Print a shell's completions
    #[command(after_help = "Examples:\n  kachel completions bash > /etc/bash_completion.d/kachel")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the `kachel` program with the arguments of this process. The exit code is 0 when the work is done, 1 for
/// bad input or failed work, and 2 for wrong usage.
pub fn main() -> ExitCode {
    let Cli { command, shared } = Cli::parse();
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal());
    // A program that embeds Kachel may have a log of its own already.
    let log = log.with_target(false);
    let _ =
        if shared.log == "json" { log.with_ansi(false).json().flatten_event(true).try_init() } else { log.try_init() };
    let outcome = match command {
        Command::Serve(serve) => serve.run(&shared),
        Command::Render(render) => render.run(&shared),
        Command::Seed(seed) => seed.run(&shared),
        Command::Expire(expire) => expire.run(&shared),
        Command::Worker(worker) => worker.run(&shared),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "kachel", &mut script);
            output::print(format_args!("{}", String::from_utf8_lossy(&script)));
            Ok(())
        }
        Command::Check(check) => check.run(&shared),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::tell(format_args!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}

impl Shared {
    fn configure(&self, inputs: &[PathBuf]) -> Result<Config> {
        let mut config = Config::from_arguments(inputs)?;
        config.font_dirs.splice(..0, self.font_dir.iter().cloned());
        config.cache.store = self.cache.clone().unwrap_or(config.cache.store);
        for map in config.maps.values_mut() {
            for (name, text) in &self.variables {
                map.variables.entry(name.clone()).or_insert(Variable::fixed(Value::Null)).default = Value::infer(text);
            }
        }
        Ok(config)
    }
}

/// Shows the first few; `kachel check` shows all.
fn show_warnings(warnings: &[Error]) {
    const SHOWN: usize = 5;
    warnings.iter().take(SHOWN).for_each(|warning| output::tell(format_args!("warning: {warning}\n")));
    if warnings.len() > SHOWN {
        output::tell(format_args!("warning: there are {} more; `kachel check` lists them all", warnings.len() - SHOWN));
    }
}
