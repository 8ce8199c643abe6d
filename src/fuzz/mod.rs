//! Tests with random input. The dice are seeded, so each run tries the same.
//!
//! With `FUZZ_SECONDS` set, each fuzz test goes on for that long, from the seed `FUZZ_SEED`.

mod mutate;
mod parsers;
mod properties;
