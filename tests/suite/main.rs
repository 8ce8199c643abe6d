//! Kachel as its users meet it: the real program, on files and loopback servers that each test sets up.

mod clients;
mod command_line;
mod drawing;
mod effects;
mod harness;
mod language;
mod ogc;
mod postgis;
mod rasters;
mod serving;
mod shapefiles;
mod sources;
mod symbolizers;
mod text;
mod vector_tiles;
