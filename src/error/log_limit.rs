//! Keeping a failure that every request meets from flooding the log.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A message is logged once in this time.
const WINDOW: Duration = Duration::from_secs(60);
/// The most different messages that are logged in a window.
const MAX_MESSAGES: usize = 60;

pub struct LogLimit {
    /// The hash of each message that was logged within the window, and when.
    recent: Mutex<Vec<(u64, Instant)>>,
}

impl LogLimit {
    pub const fn new() -> Self {
        Self { recent: Mutex::new(Vec::new()) }
    }

    /// Whether the message should be logged at this time.
    pub fn admits(&self, message: &str, now: Instant) -> bool {
        let hash = xxhash_rust::xxh3::xxh3_64(message.as_bytes());
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        recent.retain(|&(_, logged)| now.duration_since(logged) < WINDOW);

        let is_due = recent.len() < MAX_MESSAGES && recent.iter().all(|&(known, _)| known != hash);
        if is_due {
            recent.push((hash, now));
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_is_logged_once_a_minute_and_a_flood_of_different_ones_is_cut() {
        let limit = LogLimit::new();
        let start = Instant::now();
        let admitted = [0, 59, 60].map(|seconds| limit.admits("down", start + Duration::from_secs(seconds)));
        assert_eq!(admitted, [true, false, true]);

        let later = start + 3 * WINDOW;
        assert_eq!((0..1000).filter(|number| limit.admits(&number.to_string(), later)).count(), MAX_MESSAGES);
    }
}
