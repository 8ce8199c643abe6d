//! One budget for the memory that grows with the data: features read into memory, rows read ahead, labels, vector tiles.
//!
//! It is shared by all maps and requests of the process. Whatever holds such memory also holds a [`Reservation`].

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, Kind, Result};

/// The smallest budget that can be configured.
pub const MIN_LIMIT: u64 = 1 << 20;
/// Assumed where the system does not tell how much memory it has.
const FALLBACK_MEMORY: u64 = 8 << 30;
/// Reservations grow in steps of this many bytes, so that threads seldom meet at the counter.
const STEP: usize = 32 << 10;

static BUDGET: OnceLock<Budget> = OnceLock::new();

#[derive(Debug)]
struct Budget {
    limit: usize,
    used: AtomicUsize,
}

impl Budget {
    fn new(limit: Option<u64>) -> Self {
        let limit = limit.unwrap_or_else(|| usable_memory() / 2);
        Self { limit: usize::try_from(limit).unwrap_or(usize::MAX), used: AtomicUsize::new(0) }
    }

    fn shared() -> &'static Self {
        BUDGET.get_or_init(|| Self::new(None))
    }
}

/// Sets the budget, by default to half of the memory. Has no effect once the budget has been set or used.
pub fn initialize(limit: Option<u64>) {
    BUDGET.get_or_init(|| Budget::new(limit));
}

/// In bytes.
pub fn limit() -> usize {
    Budget::shared().limit
}

/// The bytes that are reserved now.
pub fn used() -> usize {
    Budget::shared().used.load(Relaxed)
}

/// The error for work that the budget has no room for. `what` completes it: "… would need more memory".
#[cold]
pub fn exceeded(what: &str) -> Error {
    let megabytes = limit() >> 20;
    let message = format!(
        "{what} would need more memory than the memory budget of {megabytes} MB has left \
         (raise server.memory_budget or --memory-budget)"
    );
    Error::new(message).with_kind(Kind::OverBudget)
}

/// A share of the budget. Dropping it gives the share back.
#[derive(Debug)]
pub struct Reservation {
    budget: &'static Budget,
    bytes: usize,
}

impl Default for Reservation {
    fn default() -> Self {
        Self { budget: Budget::shared(), bytes: 0 }
    }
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
        bytes <= self.bytes || bytes.checked_next_multiple_of(STEP).is_some_and(|bytes| self.grow_to(bytes))
    }

    fn grow_to(&mut self, bytes: usize) -> bool {
        let more = bytes - self.bytes;
        let add_if_room = |used: usize| used.checked_add(more).filter(|&total| total <= self.budget.limit);
        let has_room = self.budget.used.fetch_update(Relaxed, Relaxed, add_if_room).is_ok();
        if has_room {
            self.bytes = bytes;
        }
        has_room
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.budget.used.fetch_sub(self.bytes, Relaxed);
        }
    }
}

/// The machine's memory, or the limit of the process's control group if that is lower.
fn usable_memory() -> u64 {
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [physical_memory(), cgroup_limit(Path::new("/sys/fs/cgroup"), &membership)];
    limits.into_iter().flatten().min().unwrap_or(FALLBACK_MEMORY)
}

fn physical_memory() -> Option<u64> {
    // SAFETY: FFI, with no pointers.
    let (pages, page_size) = unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    u64::try_from(pages).ok()?.checked_mul(u64::try_from(page_size).ok()?)
}

/// The lowest limit of a process's control groups and their parents. `membership` has lines of `id:controllers:path`.
fn cgroup_limit(root: &Path, membership: &str) -> Option<u64> {
    let limit_of_line = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (hierarchy, file) = match controllers {
            // Version 2 has one hierarchy for all controllers.
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };

        let read = |group: &Path| std::fs::read_to_string(hierarchy.join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).min()
    };
    membership.lines().filter_map(limit_of_line).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reservations_share_the_limit_and_give_their_share_back() {
        let budget: &Budget = Box::leak(Box::new(Budget::new(Some(1 << 20))));
        let mut first = Reservation { budget, bytes: 0 };
        let mut second = Reservation { budget, bytes: 0 };

        assert!(first.try_ensure(768 << 10));
        assert!(second.try_ensure(256 << 10));
        assert!(!second.try_ensure((256 << 10) + 1));
        assert!(!second.try_ensure(usize::MAX));
        assert_eq!(budget.used.load(Relaxed), 1 << 20);

        drop(first);
        assert!(second.try_ensure(1 << 20));
        drop(second);
        assert_eq!(budget.used.load(Relaxed), 0);
    }

    #[test]
    fn the_lowest_limit_of_a_control_group_and_its_parents_holds() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in
            [("a/memory.max", "5000\n"), ("a/b/memory.max", "max\n"), ("memory/memory.limit_in_bytes", "700\n")]
        {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }

        assert_eq!(cgroup_limit(root.path(), "0::/a/b\n"), Some(5000));
        assert_eq!(cgroup_limit(root.path(), "5:cpu:/a\n4:memory:/docker/1f\n"), Some(700));
        assert_eq!(cgroup_limit(root.path(), "0::/\n"), None);
    }
}
