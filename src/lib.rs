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
//!
//! The Cargo features `gdal`, `proj` and `postgis` each link a system library, and are on by default.

// Some shared code, such as that for rasters and SQL, has no caller once a feature is left out.
#![cfg_attr(not(all(feature = "gdal", feature = "proj", feature = "postgis")), allow(dead_code, unused_imports))]

mod api;
mod archive;
mod cache;
mod catalog;
mod cli;
mod config;
mod cql2;
mod crs;
mod encode;
mod error;
mod features;
mod file;
#[cfg(test)]
mod fuzz;
mod geodesy;
mod geometry;
mod grid;
mod http;
mod input;
mod label;
mod map;
mod paint;
mod print;
mod random;
mod raster;
mod record;
mod render;
mod seed;
mod service;
mod source;
mod style;
mod terrain;
mod threads;
#[cfg(feature = "gdal")]
mod transfer;
mod vector;

pub use api::{Map, Picture, View};
pub use cli::main as run_command_line;
pub use error::{Error, Result};
