//! Reading `config.toml`.

use std::path::Path;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::Config;
use crate::error::{Error, Result};
use crate::file::text_file;

pub(super) const MAX_SIZE: u64 = 16 << 20;

/// What was being read when an error came.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Syntax,
    Settings,
}

pub(super) fn read(path: &Path) -> Result<Config> {
    let text = text_file::read(path, MAX_SIZE)?;
    let explain = |cause: toml::de::Error, stage: Stage| {
        let error = reworded(&without_value(cause.message()));
        let is_key_known = stage == Stage::Settings && !cause.message().starts_with("unknown field");
        match cause.span() {
            Some(span) if is_key_known => error.at(path, &text, span),
            Some(span) => error.at_hiding_values(path, &text, span),
            None => error.context(path.display()),
        }
    };
    let mut table = DeTable::parse(&text).map_err(|cause| explain(cause, Stage::Syntax))?;
    table.get_mut().iter_mut().try_for_each(|(_, value)| substitute(value, path, &text))?;
    let maps = table.get_ref().get("maps").and_then(|maps| maps.get_ref().as_table());
    let mut names: Vec<_> =
        maps.into_iter().flatten().map(|(name, _)| (name.span().start, name.get_ref().to_string())).collect();
    names.sort();
    let mut config =
        Config::deserialize(toml::de::Deserializer::from(table)).map_err(|cause| explain(cause, Stage::Settings))?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let styles = config
        .maps
        .values_mut()
        .flat_map(|map| std::iter::once(&mut map.style).chain(&mut map.archive))
        .filter(|style| !style.as_os_str().is_empty());
    for written in styles.chain(&mut config.font_dirs) {
        *written = text_file::locate(folder, &written.to_string_lossy());
    }
    if !config.cache.store.contains("://") && config.cache.store != "none" {
        config.cache.store = folder.join(&config.cache.store).to_string_lossy().into_owned();
    }
    Ok(Config { path: Some(path.to_owned()), order: names.into_iter().map(|name| name.1).collect(), ..config })
}

/// Turns serde's "unknown field" into a message with a suggestion.
fn reworded(message: &str) -> Error {
    let mut quoted = message.split('`').skip(1).step_by(2);
    match quoted.next().filter(|_| message.starts_with("unknown field")) {
        Some(key) => {
            let known: Vec<&str> = quoted.collect();
            Error::new(format!("there is no setting \"{key}\" here"))
                .help(format!("the settings here are: {}", known.join(", ")))
                .suggest(key, known)
        }
        None if message.contains("escape") || message.contains("unicode") => {
            Error::new(message).help("write a path with backslashes in single quotes: 'styles\\world.xml'")
        }
        None => Error::new(message),
    }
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

/// Replaces `${NAME}` and `${NAME:-default}` in every string with the environment's value.
fn substitute(value: &mut Spanned<DeValue<'_>>, path: &Path, source: &str) -> Result<()> {
    let span = value.span();
    match value.get_mut() {
        DeValue::Array(items) => items.iter_mut().try_for_each(|item| substitute(item, path, source)),
        DeValue::Table(table) => table.iter_mut().try_for_each(|(_, item)| substitute(item, path, source)),
        DeValue::String(text) => {
            let (mut done, mut rest) = (String::new(), &**text);
            while let Some((before, (inside, after))) =
                rest.split_once("${").and_then(|(a, b)| Some((a, b.split_once('}')?)))
            {
                let (name, default) =
                    inside.split_once(":-").map_or((inside, None), |(name, default)| (name, Some(default)));
                let unset =
                    || Error::new(format!("the environment variable {name} is not set")).at(path, source, span.clone());
                let found = std::env::var(name).ok().filter(|found| default.is_none() || !found.is_empty());
                done = done + before + &found.or(default.map(str::to_owned)).ok_or_else(unset)?;
                rest = after;
            }
            *text = (done + rest).into();
            Ok(())
        }
        _ => Ok(()),
    }
}
