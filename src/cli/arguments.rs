//! The values that several commands take.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::crs::GLOBE;
use crate::encode::Format;
use crate::geometry::Rect;
use crate::grid::Selection;
use crate::grid::{Grid, MAX_ZOOM};

pub fn bbox(text: &str) -> Result<Rect, String> {
    Rect::parse(text).ok_or_else(|| "expected four numbers, apart by commas".to_owned())
}

pub fn format(text: &str) -> Result<Format, String> {
    text.parse().map_err(|error: crate::Error| error.to_string())
}

fn degrees(text: &str) -> Result<Rect, String> {
    let fits = |bounds: &Rect| GLOBE.covers(bounds) && bounds.min.y <= bounds.max.y;
    bbox(text).ok().filter(fits).ok_or_else(|| "expected west,south,east,north in degrees".to_owned())
}

fn zooms(text: &str) -> Result<RangeInclusive<u8>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first
        .trim()
        .parse()
        .ok()
        .zip(last.trim().parse().ok())
        .filter(|&(first, last)| first <= last && last <= MAX_ZOOM);
    range
        .map(|(first, last)| first..=last)
        .ok_or_else(|| format!("expected a level or a range of them, such as 0-12, up to {MAX_ZOOM}"))
}

/// Which tiles a command works on.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true))]
pub struct Which {
    /// The levels, such as 0-12
    #[arg(long, group = "which", value_name = "A-B", value_parser = zooms)]
    zoom: Option<RangeInclusive<u8>>,
    /// The area, in degrees
    #[arg(long, conflicts_with = "tiles", value_name = "W,S,E,N", value_parser = degrees, allow_hyphen_values = true)]
    bbox: Option<Rect>,
    /// The area, as a GeoJSON file
    #[arg(long, conflicts_with_all = ["tiles", "bbox"], value_name = "FILE")]
    area: Option<PathBuf>,
    /// A file of z/x/y, one a line, as osm2pgsql writes it. Each stands for its whole metatile
    #[arg(long, group = "which", value_name = "FILE")]
    tiles: Option<PathBuf>,
}

impl Which {
    pub fn selection(&self, grid: &Grid, bounds: Option<Rect>) -> crate::Result<Selection> {
        let zooms = self.zoom.clone().unwrap_or(0..=0);
        match (&self.tiles, &self.area) {
            (Some(path), _) => Selection::list(path, grid),
            (_, Some(path)) => match crate::source::read_shapes(path)? {
                shapes if !shapes.points().is_empty() && GLOBE.padded(1e-6).covers(&shapes.parts().bounds()) => {
                    Ok(Selection::Area(zooms, shapes))
                }
                _ => Err(crate::Error::file(path, "an area needs a shape, in degrees")),
            },
            _ => Ok(Selection::Bounds(zooms, self.bbox.or(bounds).unwrap_or(GLOBE))),
        }
    }
}

pub fn variable(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim_start_matches('@').to_owned(), value.to_owned()))
}
