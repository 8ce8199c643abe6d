//! Change logs: which places of which tables have been changed.
//!
//! The log is a table beside the data, and an edit adds to it in its own transaction, so no crash can separate the two.
//! Each entry has a box and a random token. The *revision* of a place is the sum of the tokens of all entries that touch
//! it. A tile remembers the revision that it was drawn at, and is out of date once that differs. A sum needs no clock
//! and no order of commits, and old entries can be merged without changing it for any place that all of them touch.

mod compaction;
mod live_rows;
mod snapshot;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::geometry::Rect;
use crate::random::random_id;
use crate::threads::lock;
#[cfg(feature = "postgis")]
pub use live_rows::LoggingDatabase;
pub use live_rows::{Container, LiveRows};
pub use snapshot::{Snapshot, TableChanges};

/// Tokens and revisions are taken modulo this, so that SQL can add up millions of them in 64 bits.
pub const TOKEN_MODULUS: u64 = 1 << 40;

pub fn new_token() -> u64 {
    random_id() % TOKEN_MODULUS
}

pub fn add_tokens(sum: u64, token: u64) -> u64 {
    sum.wrapping_add(token) % TOKEN_MODULUS
}

pub struct Entry {
    /// Later entries mostly have greater ids, but transactions may commit in any order.
    pub id: i64,
    pub token: u64,
    pub table: String,
    /// The EPSG code of `area`, or 0 if it is only known to be in the table's own coordinates.
    pub srid: i32,
    pub area: Rect,
}

/// One reading of a log.
#[derive(Default)]
pub struct Page {
    /// Whether the log's table exists.
    pub exists: bool,
    /// Those after the id that was asked for.
    pub entries: Vec<Entry>,
    /// The number of all entries, and the sum of their tokens. They show whether one has been missed.
    pub count: u64,
    pub sum: u64,
    /// Pairs of a table's name and the name of a view that may show its rows.
    pub views: Vec<(String, String)>,
}

/// A GeoPackage or a database whose log this process follows.
pub trait Followed: Send + Sync {
    fn log(&self) -> &ChangeLog;

    /// Looks for news now, if that is cheap or the log is still unknown. It may block.
    fn catch_up(&self);

    /// For a file, a hash of its content without Kachel's edits. It stands for the file in cache keys.
    fn lineage(&self) -> Option<u64> {
        None
    }

    /// Whether the data has changed in a way that the log does not describe, so that its maps must be reloaded.
    fn is_outdated(&self) -> bool {
        false
    }
}

/// This process's copy of a log.
#[derive(Default)]
pub struct ChangeLog {
    /// `None` until the log has been read once.
    snapshot: Mutex<Option<Arc<Snapshot>>>,
    position: AtomicU64,
    /// Held from reading the log until its snapshot is in place, so that an older reading never replaces a newer one.
    syncing: Mutex<()>,
}

impl ChangeLog {
    pub fn snapshot(&self) -> Option<Arc<Snapshot>> {
        lock(&self.snapshot).clone()
    }

    /// A number that is new with each snapshot. Read it before the snapshot that it is to stand for.
    pub fn position(&self) -> u64 {
        self.position.load(Ordering::Acquire)
    }

    /// Brings the copy up to date. `read_after` reads the entries after an id.
    pub fn sync(&self, mut read_after: impl FnMut(i64) -> Result<Page>) -> Result<()> {
        let _only_one = lock(&self.syncing);

        if let Some(known) = self.snapshot() {
            let page = read_after(known.last_id())?;
            if known.is_continued_by(&page) {
                if known.lacks_news_of(&page) {
                    self.publish(Snapshot::clone(&known).with(page));
                }
                return Ok(());
            }
        }

        self.publish(Snapshot::default().with(read_after(i64::MIN)?));
        Ok(())
    }

    /// For data that has no log yet. It does nothing if the log has been read meanwhile.
    #[cfg(feature = "postgis")]
    pub fn start_empty(&self) {
        let _only_one = lock(&self.syncing);
        if self.snapshot().is_none() {
            self.publish(Snapshot::default());
        }
    }

    /// For an edit that may have been made, while the log cannot be read: outdates all of a table until the next sync.
    #[cfg(feature = "postgis")]
    pub fn assume_changed(&self, table: &str) {
        let _only_one = lock(&self.syncing);
        let known = self.snapshot().unwrap_or_default();

        let entry =
            Entry { id: i64::MIN, token: new_token(), table: table.to_owned(), srid: 0, area: Rect::EVERYTHING };
        let page = Page { exists: true, entries: vec![entry], views: known.views().to_vec(), ..Page::default() };
        self.publish(Snapshot::clone(&known).with(page));
    }

    fn publish(&self, snapshot: Snapshot) {
        *lock(&self.snapshot) = Some(Arc::new(snapshot));
        self.position.store(random_id(), Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A log of points on the x axis, each an id, a token and an x.
    fn sync(log: &ChangeLog, stored: &[(i64, u64, f64)]) {
        let entry = |&(id, token, x): &(i64, u64, f64)| Entry {
            id,
            token,
            table: "Towns".into(),
            srid: 0,
            area: Rect::new(x, 0.0, x, 0.0),
        };
        let read_after = |after: i64| {
            let entries = stored.iter().filter(|it| it.0 > after).map(entry).collect();
            let sum = stored.iter().map(|it| it.1).sum();
            Ok(Page { exists: true, entries, count: stored.len() as u64, sum, views: Vec::new() })
        };
        log.sync(read_after).unwrap();
    }

    fn revision_at(log: &ChangeLog, x: f64) -> u64 {
        let around = [Rect::new(x - 0.5, -0.5, x + 0.5, 0.5)];
        log.snapshot().unwrap().tables().iter().map(|table| table.revision(&around)).sum()
    }

    #[test]
    fn an_entry_that_commits_after_a_later_one_is_not_missed() {
        let log = ChangeLog::default();
        sync(&log, &[(2, 20, 1.0)]);
        sync(&log, &[(1, 3, 1.0), (2, 20, 1.0), (3, 100, 5.0)]);

        assert_eq!([1.0, 3.0, 5.0].map(|x| revision_at(&log, x)), [23, 0, 100]);
    }

    #[test]
    fn the_position_moves_only_with_news() {
        let log = ChangeLog::default();
        sync(&log, &[(1, 7, 1.0)]);
        let first = log.position();

        sync(&log, &[(1, 7, 1.0)]);
        assert_eq!(log.position(), first);
        sync(&log, &[(1, 7, 1.0), (2, 8, 1.0)]);
        assert_ne!(log.position(), first);
    }

    #[test]
    fn an_assumed_change_covers_everything_until_the_log_is_read_again() {
        let log = ChangeLog::default();
        sync(&log, &[(1, 7, 1.0)]);

        log.assume_changed("towns");
        assert_ne!(revision_at(&log, 9.0), 0);

        sync(&log, &[(1, 7, 1.0)]);
        assert_eq!([1.0, 9.0].map(|x| revision_at(&log, x)), [7, 0]);
    }
}
