//! One process's copy of the log of expiries, against which it checks whether tiles are stale.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use super::log::{self, Log};
use super::{Change, Expiry, Footprint};
use crate::cache::store::{Bundle, Key, Store, now};
use crate::error::Result;

/// How long, and how many, entries are remembered after they have left the store's log. Renders may take that long.
const MEMORY_MILLISECONDS: u64 = 3_600_000;
const MAX_REMEMBERED: usize = 10_000;
/// A metatile is written only with knowledge that is at most this old. See [`super::sweep::RETENTION_MILLISECONDS`].
const MAX_LAG_MILLISECONDS: u64 = 20_000;

#[derive(Default)]
pub struct Expiries {
    latest: RwLock<Arc<Snapshot>>,
    /// The same as the latest snapshot's, for cache hits, which take no lock.
    position: AtomicU64,
    /// When the last read of the log that succeeded began.
    synced_at: AtomicU64,
}

/// The expiries that were known at one moment.
#[derive(Clone, Default)]
pub struct Snapshot {
    /// Counts this process's snapshots. A tile remembers the one that it was last checked against.
    pub position: u64,
    /// The stamp for a render that starts now.
    pub stamp: u64,
    /// Expiries up to this position may be missing from `entries`, so a tile that was last checked earlier is stale.
    complete_from: u64,
    /// See [`Log::lost_until`].
    lost_until: u64,
    /// In the order of their times.
    entries: Vec<Received>,
    log_id: u64,
    log_count: u64,
    log_tag: Option<String>,
}

#[derive(Clone)]
struct Received {
    /// The position of the first snapshot that had this expiry.
    position: u64,
    expiry: Arc<Expiry>,
}

/// What has become of a tile since it was last checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Validity {
    Unchanged,
    /// It is not stale, but the store may have a newer one.
    Replaced,
    /// An expiry covers it, or one was missed that might.
    Expired,
}

impl Snapshot {
    /// For a tile that was checked, or whose render began, at the position `checked`.
    pub fn validity(&self, footprint: &Footprint<'_>, stamp: u64, checked: u64) -> Validity {
        if checked < self.complete_from || stamp < self.lost_until {
            return Validity::Expired;
        }

        let first_new = self.entries.partition_point(|entry| entry.position <= checked);
        let mut validity = Validity::Unchanged;
        for Received { expiry, .. } in &self.entries[first_new..] {
            if expiry.covers(footprint, stamp) {
                return Validity::Expired;
            }
            if matches!(expiry.change, Change::Replaced) && expiry.map == footprint.map {
                validity = Validity::Replaced;
            }
        }
        validity
    }

    /// For a bundle that was read after this snapshot was taken. Expiries that have left the log have marked it already.
    pub fn is_stale(&self, footprint: &Footprint<'_>, bundle: &Bundle) -> bool {
        let first_later = self.entries.partition_point(|entry| entry.expiry.time <= bundle.stamp);
        bundle.is_outdated()
            || bundle.stamp < self.lost_until
            || self.entries[first_later..].iter().any(|entry| entry.expiry.covers(footprint, bundle.stamp))
    }

    fn next(&self) -> Self {
        Self { position: self.position + 1, ..self.clone() }
    }

    /// Takes in what is new in `log`.
    fn follow(&mut self, log: &Log) -> Result<()> {
        let is_same_log = self.log_id == 0 || (log.id == self.log_id && log.count >= self.log_count);
        if !is_same_log {
            self.log_count = 0;
            self.entries.clear();
        }

        let new: Vec<_> = log.entries.iter().filter(|entry| entry.number > self.log_count).collect();
        let has_missed_entries = (new.len() as u64) < log.count.saturating_sub(self.log_count);
        if !is_same_log || has_missed_entries {
            self.complete_from = self.position;
        }
        for entry in new {
            self.entries.push(Received { position: self.position, expiry: Arc::new(entry.expiry()?) });
        }

        self.log_id = log.id;
        self.log_count = log.count;
        self.stamp = log.time;
        self.lost_until = log.lost_until;
        self.forget_old(|expiry| log.entries.binary_search_by_key(&expiry.time, |entry| entry.time).is_ok());
        Ok(())
    }

    fn forget_old(&mut self, is_in_log: impl Fn(&Expiry) -> bool) {
        let oldest_time = now().saturating_sub(MEMORY_MILLISECONDS);
        let mut excess = self.entries.len().saturating_sub(MAX_REMEMBERED);
        self.entries.retain(|Received { position, expiry }| {
            let is_forgotten = (excess > 0 || expiry.time < oldest_time) && !is_in_log(expiry);
            if is_forgotten {
                excess = excess.saturating_sub(1);
                self.complete_from = self.complete_from.max(*position);
            }
            !is_forgotten
        });
    }
}

impl Expiries {
    pub fn position(&self) -> u64 {
        self.position.load(Ordering::Acquire)
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.latest.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Reads the store's log, and returns a snapshot with every expiry that was in it when this was called.
    pub fn sync(&self, store: &dyn Store) -> Result<Arc<Snapshot>> {
        let started = now();
        loop {
            let before = self.snapshot();
            if let Some((log, tag)) = log::read(store, before.log_tag.as_deref())? {
                let mut latest = self.latest.write().unwrap_or_else(PoisonError::into_inner);
                // Several threads read at once, and their answers may arrive in any order.
                let is_overtaken = !Arc::ptr_eq(&latest, &before);
                if is_overtaken && log.id != latest.log_id {
                    continue;
                }
                let has_changed = tag != latest.log_tag || log.id != latest.log_id;
                let is_newer = if is_overtaken { log.count > latest.log_count } else { has_changed };
                if is_newer {
                    let mut next = Snapshot { log_tag: tag, ..latest.next() };
                    next.follow(&log)?;
                    self.publish(&mut latest, next);
                }
            }
            self.synced_at.fetch_max(started, Ordering::Relaxed);
            return Ok(self.snapshot());
        }
    }

    /// For a process that has no store, and so no log.
    pub fn add_local(&self, map: &str, change: Change) {
        let mut latest = self.latest.write().unwrap_or_else(PoisonError::into_inner);
        let mut next = latest.next();
        next.stamp = now().max(next.stamp + 1);

        let expiry = Arc::new(Expiry { map: map.to_owned(), time: next.stamp, change });
        next.entries.push(Received { position: next.position, expiry });
        next.forget_old(|_| false);
        self.publish(&mut latest, next);
    }

    fn publish(&self, latest: &mut Arc<Snapshot>, next: Snapshot) {
        self.position.store(next.position, Ordering::Release);
        *latest = Arc::new(next);
    }

    /// Stores a metatile whose render began at the position `began`, and returns its size in bytes.
    ///
    /// An expiry that came during the render may have been swept already, so the metatile is marked as expired here.
    /// An expiry that this process has not seen yet stays in the log for much longer than a write should take.
    pub fn save(
        &self,
        store: &dyn Store,
        key: &Key,
        footprint: &Footprint<'_>,
        mut bundle: Bundle,
        began: u64,
    ) -> Result<u64> {
        let is_lagging = |known_at: u64| now().abs_diff(known_at) > MAX_LAG_MILLISECONDS;
        let stamp = bundle.stamp;
        let is_expired = || self.snapshot().validity(footprint, stamp, began) == Validity::Expired;

        if is_lagging(self.synced_at.load(Ordering::Relaxed)) {
            self.sync(store)?;
        }
        let known_at = self.synced_at.load(Ordering::Relaxed);
        bundle.expired = is_expired();
        let bytes = bundle.encode()?;
        let size = bytes.len() as u64;
        store.put(key, bytes)?;

        // After a slow write, check again for expiries that came meanwhile.
        if !bundle.expired && is_lagging(known_at) && (self.sync(store).is_err() || is_expired()) {
            store.mark_expired(key)?;
        }
        Ok(size)
    }
}
