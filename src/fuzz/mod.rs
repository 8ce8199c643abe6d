//! Property and fuzz tests, on `proptest`. The generator is seeded, so each run tries the same inputs.
//!
//! With `FUZZ_SECONDS` set, each test goes on for that long. `FUZZ_SEED` chooses other inputs.

mod files;
mod mutate;
mod parsers;
mod properties;
mod requests;
mod runner;
