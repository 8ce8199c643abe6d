//! Reading a `renderd.conf` as a configuration.

use std::path::Path;

use super::{Config, Density, MapSettings, Parsed, TileSettings, Within};
use crate::encode::Format;
use crate::error::{Error, Result};
use crate::file::text_file;
use crate::grid::DEFAULT_TILE_SIZE;

/// What renderd takes where a section sets no MAXZOOM.
const DEFAULT_MAX_ZOOM: u32 = 20;

/// Keys that connect renderd and mod_tile. Kachel needs none of them, and ignores them without a warning.
const IGNORED_KEYS: &[&str] = &[
    "socketname",
    "iphostname",
    "ipport",
    "pid_file",
    "stats_file",
    "tile_dir",
    "tiledir",
    "plugins_dir",
    "font_dir_recurse",
    "host",
    "server_alias",
    "cors",
];

pub(super) fn read(path: &Path) -> Result<Config> {
    let text = text_file::read(path, super::file::MAX_SIZE)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut config = Config { path: Some(path.to_owned()), ..Config::default() };

    let mut section = "";
    for line in text.split(['\n', '\r']).map(str::trim) {
        if line.is_empty() || line.starts_with([';', '#']) {
            continue;
        }
        if let Some((name, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            section = name.trim();
            continue;
        }

        // The value of a key that is not known may be a password, so errors about such a line hide it.
        let start = line.as_ptr() as usize - text.as_ptr() as usize;
        let span = start..start + line.len();
        let Some((key, value)) = line.split_once('=') else {
            return Err(Error::new("expected [section] or key=value").at_hiding_values(path, &text, span));
        };

        let key = key.trim().to_lowercase();
        match apply(&mut config, section, &key, unquote(value), folder) {
            Ok(Key::Known) => {}
            Ok(Key::Unknown) => {
                let warning = Error::new(format!("Kachel has no {key}; it is ignored"));
                config.warnings.push(warning.at_hiding_values(path, &text, span));
            }
            Err(error) => return Err(error.at(path, &text, span)),
        }
    }
    Ok(config)
}

enum Key {
    Known,
    Unknown,
}

/// A value without its quotes, or else without a comment after it.
fn unquote(value: &str) -> &str {
    match value.trim().strip_prefix('"').and_then(|rest| rest.rsplit_once('"')) {
        Some((quoted, _)) => quoted,
        None => value.split(';').next().unwrap_or(value).trim(),
    }
}

/// Every section but renderd's and Mapnik's own is a map.
fn apply(config: &mut Config, section: &str, key: &str, value: &str, folder: &Path) -> Result<Key> {
    match (section.to_lowercase().as_str(), key) {
        _ if IGNORED_KEYS.contains(&key) => {}
        ("mapnik", "font_dir") => config.font_dirs.push(text_file::locate(folder, value)),
        ("renderd" | "renderd0", "num_threads") => config.server.threads = number(value).ok(),
        (name, _) if name.starts_with("renderd") || name == "mapnik" => {}
        _ => return apply_to_map(config.maps.entry(section.to_owned()).or_default(), key, value, folder),
    }
    Ok(Key::Known)
}

fn apply_to_map(map: &mut MapSettings, key: &str, value: &str, folder: &Path) -> Result<Key> {
    map.tiles.max_zoom.get_or_insert(Within(DEFAULT_MAX_ZOOM));
    match key {
        "xml" => map.style = text_file::locate(folder, value),
        "uri" => map.uri = Some(value.to_owned()),
        "minzoom" => map.tiles.min_zoom = Some(number(value)?),
        "maxzoom" => map.tiles.max_zoom = Some(number(value)?),
        "description" => map.description = Some(value.to_owned()),
        "attribution" => map.attribution = Some(value.to_owned()),
        "scale" => map.uri_scale = Some(number(value)?),
        "tilesize" => map.uri_scale = Some(density_of_tile_size(value)?),
        "type" => set_format(&mut map.tiles, value)?,
        _ => return Ok(Key::Unknown),
    }
    Ok(Key::Known)
}

fn number<const MIN: u32, const MAX: u32>(text: &str) -> Result<Within<MIN, MAX>> {
    let number = text.parse().ok().and_then(Within::from_f64);
    number.ok_or_else(|| Error::new(format!("expected a whole number from {MIN} to {MAX}")))
}

fn density_of_tile_size(text: &str) -> Result<Density> {
    let density = text.parse::<f64>().ok().and_then(|size| Density::from_f64(size / f64::from(DEFAULT_TILE_SIZE)));
    density.ok_or_else(|| Error::new("TILESIZE must be 256, 512 or 768; SCALE is taken to match it"))
}

/// The value of TYPE is an extension, a media type, and Mapnik's name for the format.
fn set_format(tiles: &mut TileSettings, value: &str) -> Result<()> {
    let format: Format = value.split_whitespace().nth(2).unwrap_or("png256").parse()?;
    let setting = match format.extension() {
        "png" => &mut tiles.png,
        "jpg" => &mut tiles.jpeg,
        _ => &mut tiles.webp,
    };
    *setting = Some(Parsed(format));
    Ok(())
}
