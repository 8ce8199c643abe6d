//! Random numbers for ids and tokens. They are not secret.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

/// A number that no other process, and no earlier call, is likely to have given.
pub fn random_id() -> u64 {
    RandomState::new().hash_one((SystemTime::now(), std::process::id()))
}
