//! Property and fuzz tests, on `proptest`. The generator is seeded, so each run tries the same inputs.
//!
//! With `FUZZ_SECONDS` set, each test goes on for that long. `FUZZ_SEED` chooses other inputs.
//! `make fuzz` runs the same fuzz targets under libFuzzer, and `FUZZ_INPUT` names one file to try again.
//! The targets for parsers that are private to a datasource are beside it, in modules named `fuzz`.

mod archives;
mod cache;
mod files;
#[cfg(fuzzing)]
mod guided;
mod mutate;
mod parsers;
mod properties;
mod requests;
mod runner;
mod settings;

pub use mutate::fuzz;
