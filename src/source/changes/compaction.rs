//! Keeps a change log short, by merging entries that lie close together.
//!
//! A merged entry has the box around its parts and the sum of their tokens. Tiles in that box which only some of the
//! parts touched are drawn once more, and no other tile is.

use super::{Snapshot, TOKEN_MODULUS};
use crate::geometry::Rect;

/// A log with more entries than this is merged down to a quarter of it.
const MAX_ENTRIES: usize = 10_000;
/// In the units of the data: a centimetre, if those are degrees.
const SMALLEST_CELL: f64 = 1e-7;

impl Snapshot {
    /// If the log is too long, a `SELECT` of its merged entries from the table `entries`.
    ///
    /// `floor` writes the SQL that rounds a number to a whole one.
    pub fn merge_query(&self, entries: &str, floor: fn(String) -> String) -> Option<String> {
        let size = self.cell_size()?;
        let cells = ["min_x", "min_y", "max_x", "max_y"].map(|edge| floor(format!("{edge} / {size:e}")));
        Some(format!(
            "SELECT sum(token) % {TOKEN_MODULUS}, table_name, srid, min(min_x), min(min_y), max(max_x), max(max_y)
             FROM {entries} GROUP BY table_name, srid, {}",
            cells.join(", ")
        ))
    }

    /// Entries are merged if their corners are in the same cells. This is the finest grid that merges enough of them.
    fn cell_size(&self) -> Option<f64> {
        if self.tables().iter().map(|table| table.entries.len()).sum::<usize>() <= MAX_ENTRIES {
            return None;
        }

        let count_after_merging = |size: f64| {
            let cells = |(area, _): &(Rect, u64)| area.to_array().map(|edge| (edge / size).floor() as i64);
            let tables = self.tables().iter();
            tables.map(|table| table.entries.iter().map(cells).collect::<foldhash::HashSet<_>>().len()).sum::<usize>()
        };
        let mut sizes = std::iter::successors(Some(SMALLEST_CELL), |size| Some(size * 4.0))
            .take_while(|&size| size < Rect::EVERYTHING.width());
        sizes.find(|&size| count_after_merging(size) <= MAX_ENTRIES / 4)
    }
}
