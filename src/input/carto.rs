//! CartoCSS projects, which the `carto` compiler turns into Mapnik XML.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::error::{Error, Result, hide_secrets};
use crate::file::text_file;

const MAX_PROJECT_SIZE: u64 = 16 << 20;
/// Of a longer message from `carto`, the rest is left out.
const MAX_MESSAGE_LINES: usize = 20;

/// The XML, and the files that it was compiled from.
pub fn compile(project: &Path) -> Result<(String, Vec<PathBuf>)> {
    let folder = project.parent().unwrap_or(Path::new(""));
    let stylesheets = stylesheets(&text_file::read(project, MAX_PROJECT_SIZE)?, folder);

    // With ./ in front, no name is taken for an option.
    let mut command = Command::new("carto");
    command.arg("--quiet").arg(Path::new(".").join(project)).stdin(Stdio::null());
    let compiled = command.output().map_err(|cause| match cause.kind() {
        std::io::ErrorKind::NotFound => {
            Error::file(project, "CartoCSS needs the program `carto`, which is not installed")
                .help("install Node.js, and then: npm install --global carto")
        }
        _ => Error::file(project, format_args!("`carto` cannot be run: {cause}")),
    })?;

    if !compiled.status.success() {
        return Err(explain(project, &String::from_utf8_lossy(&compiled.stderr), &stylesheets));
    }
    let text = String::from_utf8_lossy(&compiled.stdout).into_owned();
    Ok((text, [project.to_owned()].into_iter().chain(stylesheets).collect()))
}

/// The `.mss` files that a project names. It is YAML or JSON, and in both such a name is one item of a list.
fn stylesheets(project: &str, folder: &Path) -> Vec<PathBuf> {
    let items = project.split(['\n', '"', '\'', ',', '[', ']', '#']);
    let names = items.map(|item| item.trim().trim_start_matches("- ").trim_start());
    names.filter(|name| name.ends_with(".mss")).map(|name| folder.join(name)).collect()
}

/// Passes on what `carto` said, and quotes the first line of a stylesheet that it names.
fn explain(project: &Path, said: &str, stylesheets: &[PathBuf]) -> Error {
    let is_stack_frame = |line: &&str| line.trim_start().starts_with("at ");
    let lines = said.lines().filter(|line| !line.trim().is_empty() && !is_stack_frame(line));
    let lines: Vec<String> = lines.take(MAX_MESSAGE_LINES).map(|line| without_colors(line.trim_end())).collect();
    let error = Error::file(project, format_args!("carto says:\n{}", hide_secrets(&lines.join("\n"))));

    // It writes: Error: roads.mss:12:4 Unrecognized rule
    let place = lines.iter().flat_map(|line| line.split(' ')).find_map(|word| {
        let mut parts = word.split(':');
        let name = parts.next().filter(|name| name.ends_with(".mss"))?;
        let path = stylesheets.iter().find(|path| path.ends_with(name))?;
        Some((path, parts.next()?.parse::<usize>().ok()?, text_file::read(path, MAX_PROJECT_SIZE).ok()?))
    });
    let Some((path, number, text)) = place else { return error };

    let start: usize = text.split_inclusive('\n').take(number.saturating_sub(1)).map(str::len).sum();
    let line = text[start..].lines().next().unwrap_or("");
    error.at(path, &text, start + line.len() - line.trim_start().len()..start + line.len())
}

/// Takes out a terminal's colour codes, each of which runs from an escape to an `m`.
fn without_colors(line: &str) -> String {
    let mut pieces = line.split('\x1b');
    let first = pieces.next().unwrap_or("");
    std::iter::once(first).chain(pieces.map(|piece| piece.split_once('m').map_or("", |(_, rest)| rest))).collect()
}
