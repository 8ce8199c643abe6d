//! Kachel as its users meet it: the real program, on files and loopback servers that each test sets up.

mod command_line;
mod drawing;
mod harness;
mod serving;
mod shapefiles;
