//! Kachel draws maps from Mapnik XML stylesheets, and serves them as tiles.
//!
//! The library does what `kachel render` does: load a [`Map`], describe a [`View`], and get a [`Picture`].
//!
//! ```
//! use kachel::{Map, View};
//!
//! let map = Map::load("styles/world.xml")?;
//! let europe = View::new(800, 600).bbox([-1_500_000.0, 4_000_000.0, 4_000_000.0, 8_500_000.0]);
//! let png = map.render(&europe)?.encode("png8")?;
//! assert!(png.starts_with(b"\x89PNG"));
//! # Ok::<(), kachel::Error>(())
//! ```

mod api;
mod archive;
mod cli;
mod config;
mod crs;
mod encode;
mod error;
mod gdal;
mod geometry;
mod grid;
mod gzip;
mod handles;
mod http;
mod label;
mod log_limit;
mod map;
mod mapped;
mod mvt;
mod native;
mod output;
mod paint;
mod patience;
mod postgres;
mod raster;
mod render;
mod secrets;
mod seed;
mod source;
mod sql;
mod sqlite_file;
mod store;
mod style;
mod terrain;
mod text_file;
mod threads;
mod tiles;
#[cfg(test)]
mod trials;
mod value;
mod vector;

pub use api::{Map, Picture, View};
pub use cli::main as run_command_line;
pub use error::{Error, Result};
