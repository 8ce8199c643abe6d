//! The settings of feature queries.

use serde::Deserialize;

use super::{Seconds, Size, Within};

/// `[features]`: the limits for all maps.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FeatureLimits {
    /// The most features in one reply.
    pub max_page: Within<1, 1_000_000_000>,
    pub max_groups: Within<1, 10_000_000>,
    /// How long a query may work without sending anything.
    pub timeout: Seconds,
    /// The largest body of an edit.
    pub max_body: Size,
}

impl Default for FeatureLimits {
    fn default() -> Self {
        Self {
            max_page: Within(1_000_000),
            max_groups: Within(10_000),
            timeout: Seconds::new(10),
            max_body: Size(10 << 20),
        }
    }
}

/// All of a map's layers or none, or those with these names.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected true, false or a list of layers")]
pub enum LayerChoice {
    All(bool),
    Named(Vec<String>),
}

impl Default for LayerChoice {
    fn default() -> Self {
        Self::All(false)
    }
}

impl LayerChoice {
    pub fn includes(&self, layer: &str) -> bool {
        *self == Self::All(true) || self.names().iter().any(|name| name == layer)
    }

    pub fn is_any(&self) -> bool {
        *self == Self::All(true) || !self.names().is_empty()
    }

    pub fn names(&self) -> &[String] {
        if let Self::Named(names) = self { names } else { &[] }
    }
}

/// The columns that say when a layer's features are.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a column, or a list of the columns of the start and the end")]
pub enum TimeColumns {
    Instant(String),
    Interval([String; 2]),
}

impl TimeColumns {
    pub fn start_and_end(&self) -> [&str; 2] {
        match self {
            Self::Instant(column) => [column, column],
            Self::Interval([start, end]) => [start, end],
        }
    }
}
