//! Arguments that several commands take, and the parsers of their values.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::config::Size;
use crate::crs::GLOBE;
use crate::encode::Format;
use crate::geometry::Rect;
use crate::grid::{Grid, MAX_ZOOM, Selection};
use crate::source::budget;

/// How far outside the globe an area may reach through rounding, in degrees.
const GLOBE_TOLERANCE: f64 = 1e-6;

pub fn bbox(text: &str) -> Result<Rect, String> {
    Rect::parse(text).ok_or_else(|| "expected four numbers, apart by commas".to_owned())
}

pub fn format(text: &str) -> Result<Format, String> {
    text.parse().map_err(|error: crate::Error| error.to_string())
}

pub fn memory_budget(text: &str) -> Result<Size, String> {
    let size = Size::parse(text).filter(|size| size.0 >= budget::MIN_LIMIT);
    size.ok_or_else(|| "expected a size of at least 1MB, such as 2GB".to_owned())
}

fn degrees(text: &str) -> Result<Rect, String> {
    let fits = |bounds: &Rect| GLOBE.covers(bounds) && bounds.min.y <= bounds.max.y;
    bbox(text).ok().filter(fits).ok_or_else(|| "expected west,south,east,north in degrees".to_owned())
}

fn zooms(text: &str) -> Result<RangeInclusive<u8>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last && last <= MAX_ZOOM => Ok(first..=last),
        _ => Err(format!("expected a level or a range of them, such as 0-12, up to {MAX_ZOOM}")),
    }
}

/// Which tiles a command works on.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("which").required(true))]
pub struct SelectionArguments {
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

impl SelectionArguments {
    /// `default_bounds` apply if no area is given.
    pub fn resolve(&self, grid: &Grid, default_bounds: Option<Rect>) -> crate::Result<Selection> {
        if let Some(path) = &self.tiles {
            return Selection::list(path, grid);
        }

        // Without --tiles, clap requires --zoom.
        let zooms = self.zoom.clone().unwrap_or(0..=0);
        let Some(path) = &self.area else {
            return Ok(Selection::Bounds(zooms, self.bbox.or(default_bounds).unwrap_or(GLOBE)));
        };

        let shapes = crate::source::read_shapes(path)?;
        if shapes.points().is_empty() || !GLOBE.padded(GLOBE_TOLERANCE).covers(&shapes.parts().bounds()) {
            return Err(crate::Error::file(path, "an area needs a shape, in degrees"));
        }
        Ok(Selection::Area(zooms, shapes))
    }
}

pub fn variable(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim_start_matches('@').to_owned(), value.to_owned()))
}
