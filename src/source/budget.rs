//! One budget for the memory that grows with the data: features read into memory, rows read ahead, labels, vector tiles.
//!
//! It is shared by all maps and requests of the process. Whatever holds such memory also holds a [`Reservation`].

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, Kind, Result};

const DEFAULT_LIMIT: usize = 4 << 30;
/// Reservations grow in steps of this many bytes, so that threads seldom meet at the counter.
const STEP: usize = 32 << 10;

static LIMIT: AtomicUsize = AtomicUsize::new(DEFAULT_LIMIT);
static USED: AtomicUsize = AtomicUsize::new(0);

/// A share of the budget. Dropping it gives the share back.
#[derive(Debug, Default)]
pub struct Reservation {
    bytes: usize,
}

impl Reservation {
    /// Makes sure that at least `bytes` are reserved. `what` completes the error: "… would need more memory".
    #[inline]
    pub fn ensure(&mut self, bytes: usize, what: &str) -> Result<()> {
        if self.try_ensure(bytes) { Ok(()) } else { Err(exceeded(what)) }
    }

    /// Like [`Self::ensure`], for memory that only saves time. False if the budget has no room.
    #[inline]
    pub fn try_ensure(&mut self, bytes: usize) -> bool {
        bytes <= self.bytes || self.grow_to(bytes.next_multiple_of(STEP))
    }

    fn grow_to(&mut self, bytes: usize) -> bool {
        let more = bytes - self.bytes;
        let add_if_room = |used: usize| used.checked_add(more).filter(|&total| total <= LIMIT.load(Relaxed));
        let has_room = USED.fetch_update(Relaxed, Relaxed, add_if_room).is_ok();
        if has_room {
            self.bytes = bytes;
        }
        has_room
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.bytes > 0 {
            USED.fetch_sub(self.bytes, Relaxed);
        }
    }
}

#[cold]
fn exceeded(what: &str) -> Error {
    let limit = LIMIT.load(Relaxed) >> 20;
    Error::new(format!("{what} would need more memory than the memory budget of {limit} MB has left"))
        .with_kind(Kind::OverBudget)
}
