//! Reads a map's `vector` settings.

use std::collections::BTreeMap;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::Size;
use crate::vector::Options;

/// A smaller limit is more likely a size that lacks its unit.
const MIN_MAX_SIZE: u64 = 1000;

#[derive(Deserialize)]
#[serde(remote = "Options", default = "Options::default", deny_unknown_fields)]
pub(super) struct Settings {
    enabled: bool,
    buffer: u8,
    layers: Option<Vec<String>>,
    attributes: BTreeMap<String, Vec<String>>,
    #[serde(deserialize_with = "max_size")]
    max_size: Option<usize>,
}

fn max_size<'de, D: Deserializer<'de>>(input: D) -> Result<Option<usize>, D::Error> {
    match Size::deserialize(input)?.0 {
        0 => Ok(None),
        1..MIN_MAX_SIZE => Err(D::Error::custom("expected a size of at least \"1kB\", or 0 for no limit")),
        bytes => Ok(Some(bytes.try_into().unwrap_or(usize::MAX))),
    }
}
