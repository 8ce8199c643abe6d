//! Reading `config.toml`.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Config;
use crate::error::{Error, Report, Result};
use crate::file::text_file;
use crate::input::Input;

pub(super) const MAX_SIZE: u64 = 16 << 20;

/// How serde starts its message for a key that a struct does not have. Its errors have no kinds.
const UNKNOWN_FIELD: &str = "unknown field";
/// The same for a key that it needs.
const MISSING_FIELD: &str = "missing field";
/// Each mistake costs another pass over the settings.
const MAX_MISTAKES: usize = 100;

/// What was being read when an error came.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Syntax,
    Settings,
}

pub(super) fn read(path: &Path) -> Result<Config> {
    let text = text_file::read(path, MAX_SIZE)?;
    let mut table = DeTable::parse(&text).map_err(|cause| explain(&cause, Stage::Syntax, path, &text))?;
    for (_, value) in table.get_mut().iter_mut() {
        substitute_variables(value, path, &text)?;
    }

    let order = map_names_in_order(table.get_ref());
    let mut config = deserialize(table, path, &text)?;
    resolve_paths(&mut config, path.parent().unwrap_or(Path::new("")));

    Ok(Config { path: Some(path.to_owned()), order, ..config })
}

/// serde stops at the first wrong setting. To find the others, that one is taken out and the rest are read again.
fn deserialize(mut table: Spanned<DeTable<'_>>, path: &Path, text: &str) -> Result<Config> {
    let mut report = Report::default();
    loop {
        let cause = match Config::deserialize(toml::de::Deserializer::from(table.clone())) {
            Ok(config) => return report.finish().map(|_| config),
            Err(cause) => cause,
        };

        // The key may be missing only because it was taken out.
        if report.errors.is_empty() || !cause.message().starts_with(MISSING_FIELD) {
            report.add(explain(&cause, Stage::Settings, path, text));
        }

        let is_removed = cause.span().is_some_and(|span| remove_setting(table.get_mut(), span.start));
        if (!is_removed || report.errors.len() >= MAX_MISTAKES)
            && let Some(last) = report.errors.pop()
        {
            return Err(report.ending_with(last));
        }
    }
}

/// Removes the innermost setting whose key or value is at the byte `offset` of the file. False if there is none.
fn remove_setting(table: &mut DeTable<'_>, offset: usize) -> bool {
    for (_, value) in table.iter_mut() {
        if let DeValue::Table(inner) = value.get_mut()
            && remove_setting(inner, offset)
        {
            return true;
        }
    }

    let found = table.iter().find(|(key, value)| key.span().contains(&offset) || value.span().contains(&offset));
    found.map(|(key, _)| key.clone()).is_some_and(|key| table.remove(&key).is_some())
}

/// The names of the maps, in the order in which the file has them.
fn map_names_in_order(table: &DeTable<'_>) -> Vec<String> {
    let Some(maps) = table.get("maps").and_then(|maps| maps.get_ref().as_table()) else { return Vec::new() };
    let mut names: Vec<_> = maps.keys().collect();
    names.sort_by_key(|name| name.span().start);
    names.into_iter().map(|name| name.get_ref().to_string()).collect()
}

/// Paths in a configuration are relative to its folder.
fn resolve_paths(config: &mut Config, folder: &Path) {
    let resolve = |path: &mut PathBuf| *path = text_file::locate(folder, &path.to_string_lossy());

    for map in config.maps.values_mut() {
        let paths = std::iter::once(&mut map.style).chain(&mut map.archive);
        paths.filter(|path| !path.as_os_str().is_empty() && Input::at(path).database().is_none()).for_each(resolve);
    }
    config.font_dirs.iter_mut().chain(&mut config.server.uploads).for_each(resolve);

    if config.cache.is_folder() {
        config.cache.store = folder.join(&config.cache.store).to_string_lossy().into_owned();
    }
}

/// An error that points at its place in the file.
fn explain(cause: &toml::de::Error, stage: Stage, path: &Path, text: &str) -> Error {
    let error = with_help(&without_value(cause.message()));

    // Under a key that is misspelt or cannot be parsed, any value may be a password.
    let is_key_known = stage == Stage::Settings && !cause.message().starts_with(UNKNOWN_FIELD);
    match cause.span() {
        Some(span) if is_key_known => error.at(path, text, span),
        Some(span) => error.at_hiding_values(path, text, span),
        None => error.context(path.display()),
    }
}

/// Adds advice to the two most common mistakes: a misspelt key, and backslashes in double quotes.
fn with_help(message: &str) -> Error {
    // serde writes: unknown field `a`, expected one of `b`, `c`
    let mut quoted = message.split('`').skip(1).step_by(2);
    if message.starts_with(UNKNOWN_FIELD)
        && let Some(key) = quoted.next()
    {
        let known: Vec<&str> = quoted.collect();
        return Error::new(format!("there is no setting \"{key}\" here"))
            .help(format!("the settings here are: {}", known.join(", ")))
            .suggest(key, known);
    }

    if message.contains("escape") || message.contains("unicode") {
        return Error::new(message).help("write a path with backslashes in single quotes: 'styles\\world.xml'");
    }
    Error::new(message)
}

/// serde quotes the value that it refuses, which may be a secret: ``invalid type: integer `1234`, expected a string``.
fn without_value(message: &str) -> String {
    let is_quoting = ["invalid type", "invalid value", "unknown variant"].iter().any(|it| message.starts_with(it));
    match message.rsplit_once(", expected ").filter(|_| is_quoting) {
        Some((found, expected)) => {
            let kind = found.split(['`', '"']).next().unwrap_or_default();
            format!("{}, expected {expected}", kind.trim_end())
        }
        None => message.to_owned(),
    }
}

/// Expands environment variables in every string of a value.
fn substitute_variables(value: &mut Spanned<DeValue<'_>>, path: &Path, source: &str) -> Result<()> {
    let span = value.span();
    match value.get_mut() {
        DeValue::Array(items) => items.iter_mut().try_for_each(|item| substitute_variables(item, path, source)),
        DeValue::Table(table) => table.iter_mut().try_for_each(|(_, item)| substitute_variables(item, path, source)),
        DeValue::String(text) => {
            *text = expand(text).map_err(|error| error.at(path, source, span))?.into();
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Replaces each `${NAME}` and `${NAME:-default}` in a text.
fn expand(text: &str) -> Result<String> {
    let mut expanded = String::new();
    let mut rest = text;
    while let Some((before, opened)) = rest.split_once("${")
        && let Some((reference, after)) = opened.split_once('}')
    {
        expanded.push_str(before);
        expanded.push_str(&look_up(reference)?);
        rest = after;
    }
    Ok(expanded + rest)
}

/// As in a shell, the default also replaces a value that is empty.
fn look_up(reference: &str) -> Result<String> {
    match reference.split_once(":-") {
        Some((name, default)) => {
            let value = std::env::var(name).unwrap_or_default();
            Ok(if value.is_empty() { default.to_owned() } else { value })
        }
        None => {
            std::env::var(reference).map_err(|_| Error::new(format!("the environment variable {reference} is not set")))
        }
    }
}
