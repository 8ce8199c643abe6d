//! Expiries: which tiles of which map are out of date, and since when.
//!
//! An expiry is appended to one log in the store, which every process follows. A tile carries a stamp: the time of
//! the log's last entry when its data was read. It is stale if a later expiry covers it. That one rule serves for tiles
//! in the store, in memory and still being drawn, and it compares no clocks of two machines.
//!
//! The log stays short. Before an entry leaves it, the stored metatiles that it covers get a mark of their own.

mod follower;
mod log;
mod place;
mod selection;
mod sweep;

use serde::{Deserialize, Serialize};

pub use follower::{Expiries, Snapshot, Validity};
pub use log::append;
pub use place::{Cells, Footprint, Place};
pub use sweep::{sweep, trim};

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Change {
    /// The data in this place has changed.
    Expired(Place),
    /// Fresh tiles in the store were drawn again, so copies in memory should be read again.
    Replaced,
}

#[derive(Debug)]
pub struct Expiry {
    pub map: String,
    /// In milliseconds since 1970. Each entry of a log is later than the one before.
    pub time: u64,
    pub change: Change,
}

impl Expiry {
    /// Whether it makes a metatile with this stamp stale.
    fn covers(&self, footprint: &Footprint<'_>, stamp: u64) -> bool {
        let Change::Expired(place) = &self.change else { return false };
        self.time > stamp && self.map == footprint.map && place.touches(footprint)
    }
}

#[cfg(test)]
mod tests;
