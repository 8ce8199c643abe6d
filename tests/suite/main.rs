//! Kachel as its users meet it: the real program, on files and loopback servers that each test sets up.

mod caching;
mod clients;
mod command_line;
mod drawing;
mod effects;
mod harness;
mod language;
mod ogc;
mod postgis;
mod rasters;
mod reloading;
mod seeding;
mod serving;
mod shapefiles;
mod sources;
mod symbolizers;
mod text;
mod vector_tiles;
