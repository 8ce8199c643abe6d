//! Kachel as its users meet it: the real program, on files and loopback servers that each test sets up.

#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod archives;
mod caching;
mod clients;
mod columns;
mod command_line;
mod data_text;
mod drawing;
mod effects;
mod file_changes;
mod fleet;
mod fonts;
mod freshness;
mod gallery;
mod harness;
mod language;
mod levels;
mod limits;
mod loading;
mod memory_budget;
mod ogc;
mod postgis;
mod postgis_connections;
mod postgis_queries;
mod postgis_streaming;
mod raster_meaning;
mod rasters;
mod reloading;
mod request_variables;
mod roles;
mod round_earth;
mod saved_files;
mod seamless;
mod secrecy;
mod seeding;
mod serving;
mod shapefiles;
mod sources;
mod stored_formats;
mod svg;
mod symbolizers;
mod text;
mod threads;
mod vector_tiles;
mod wms_clients;
