//! Reading a `renderd.conf` as a configuration.

use std::path::Path;

use super::{Config, MapSettings, Parsed, Within};
use crate::encode::Format;
use crate::error::{Error, Result};
use crate::file::text_file;

/// These are about how renderd and mod_tile work together, which Kachel has no need of.
const PLUMBING: &[&str] = &[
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
    let (mut config, mut section) = (Config { path: Some(path.to_owned()), ..Config::default() }, String::new());
    for line in text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with([';', '#']))
    {
        let start = line.as_ptr() as usize - text.as_ptr() as usize;
        let mark = |error: Error| error.at(path, &text, start..start + line.len());
        let mark_unknown = |error: Error| error.at_hiding_values(path, &text, start..start + line.len());
        if let Some((name, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            section = name.trim().to_owned();
            continue;
        }
        let (key, value) =
            line.split_once('=').ok_or_else(|| mark_unknown(Error::new("expected [section] or key=value")))?;
        let value = match value.trim().strip_prefix('"').and_then(|rest| rest.rsplit_once('"')) {
            Some((quoted, _)) => quoted,
            None => value.split(';').next().unwrap_or(value).trim(),
        };
        let key = key.trim().to_lowercase();
        match (section.to_lowercase().as_str(), key.as_str()) {
            (_, key) if PLUMBING.contains(&key) => {}
            ("mapnik", "font_dir") => config.font_dirs.push(text_file::locate(folder, value)),
            ("renderd" | "renderd0", "num_threads") => config.server.threads = number(value).ok(),
            (name, _) if name.starts_with("renderd") || name == "mapnik" => {}
            _ => {
                let known = set(config.maps.entry(section.clone()).or_default(), &key, value, folder).map_err(mark)?;
                config
                    .warnings
                    .extend((!known).then(|| mark_unknown(Error::new(format!("Kachel has no {key}; it is ignored")))));
            }
        }
    }
    Ok(config)
}

fn number<const MIN: u32, const MAX: u32>(text: &str) -> Result<Within<MIN, MAX>> {
    let number =
        text.parse::<f64>().ok().filter(|it| it.fract() == 0.0 && (f64::from(MIN)..=f64::from(MAX)).contains(it));
    number
        .map(|number| Within(number as u32))
        .ok_or_else(|| Error::new(format!("expected a whole number from {MIN} to {MAX}")))
}

/// Says whether the key is known.
fn set(map: &mut MapSettings, key: &str, value: &str, folder: &Path) -> Result<bool> {
    // As in renderd, unless the section says otherwise.
    map.tiles.max_zoom.get_or_insert(Within(20));
    match key {
        "xml" => map.style = text_file::locate(folder, value),
        "uri" => map.uri = Some(value.to_owned()),
        "minzoom" => map.tiles.min_zoom = Some(number(value)?),
        "maxzoom" => map.tiles.max_zoom = Some(number(value)?),
        "description" => map.description = Some(value.to_owned()),
        "attribution" => map.attribution = Some(value.to_owned()),
        "scale" => map.uri_scale = Some(number(value)?),
        "tilesize" => {
            let wrong = || Error::new("TILESIZE must be 256, 512 or 768; SCALE is taken to match it");
            let size = number::<256, 768>(value).ok().filter(|size| size.0 % 256 == 0).ok_or_else(wrong)?;
            map.uri_scale = Some(Within(size.0 / 256));
        }
        // An extension, a media type, and Mapnik's name for the format.
        "type" => {
            let format: Format = value.split_whitespace().nth(2).unwrap_or("png256").parse()?;
            *match format.extension() {
                "png" => &mut map.tiles.png,
                "jpg" => &mut map.tiles.jpeg,
                _ => &mut map.tiles.webp,
            } = Some(Parsed(format));
        }
        _ => return Ok(false),
    }
    Ok(true)
}
