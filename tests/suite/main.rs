//! Kachel as its users meet it: the real program, on files and loopback servers that each test sets up.

mod clients;
mod command_line;
mod drawing;
mod harness;
mod ogc;
mod serving;
mod shapefiles;
mod vector_tiles;
