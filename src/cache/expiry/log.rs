//! The log of expiries as a store holds it: one object, which is replaced whole by compare-and-swap.
//!
//! Format 1 is the line `kachel-expiries 1 NONCE`, and then [`Log`] as JSON. The nonce is new with each write, so the
//! first line tells whether the log has changed.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Change, Expiry};
use crate::cache::store::{LogRead, Store, now};
use crate::error::{Error, Result};
use crate::random::random_id;

const NAME: &str = "kachel-expiries ";
const NAME_AND_FORMAT: &str = "kachel-expiries 1 ";
/// How often a write is tried while other processes get in first.
const MAX_ATTEMPTS: u64 = 100;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Log {
    /// Differs when the log was lost and begun again. It is 0 until the log is first written.
    pub id: u64,
    /// How many entries were ever appended.
    pub count: u64,
    /// The time of the last entry, or of the last loss.
    pub time: u64,
    /// Expiries before this time may have been lost, so every tile with an earlier stamp is stale.
    pub lost_until: u64,
    /// The store's [`LogRead::instance`] at the last write.
    instance: String,
    pub entries: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    /// Counts from 1. A missing number tells a reader that it has missed an entry.
    pub number: u64,
    pub time: u64,
    pub map: String,
    /// A [`Change`] as JSON. It can be large, so it is parsed only by those who need it.
    change: String,
}

impl Entry {
    pub fn expiry(&self) -> Result<Expiry> {
        let change = serde_json::from_str(&self.change)
            .map_err(|cause| Error::new(format!("an expiry of \"{}\" cannot be read: {cause}", self.map)))?;
        Ok(Expiry { map: self.map.clone(), time: self.time, change })
    }
}

impl Log {
    /// `None` if the store may have lost expiries: it has restarted, or the log is damaged.
    fn decode(read: &LogRead) -> Result<Option<Self>> {
        let Some(bytes) = &read.bytes else {
            return Ok(read.instance.is_empty().then(Self::default));
        };
        let mut lines = bytes.splitn(2, |&byte| byte == b'\n');
        let header = lines.next().unwrap_or_default();
        if header.starts_with(NAME.as_bytes()) && !header.starts_with(NAME_AND_FORMAT.as_bytes()) {
            return Err(Error::new("the store's log of expiries is from a later release of Kachel"));
        }

        let log = serde_json::from_slice::<Self>(lines.next().unwrap_or_default()).ok();
        Ok(log.filter(|log| log.instance == read.instance))
    }

    fn encode(&self) -> Vec<u8> {
        format!("{NAME_AND_FORMAT}{:016x}\n{}", random_id(), serde_json::json!(self)).into_bytes()
    }

    /// A log that makes every earlier tile stale.
    fn after_loss(read: &LogRead) -> Self {
        let time = now();
        Self { time, lost_until: time, instance: read.instance.clone(), ..Self::default() }
    }
}

/// The log and its tag. `None` if its tag is still `known`.
pub(super) fn read(store: &dyn Store, known: Option<&str>) -> Result<Option<(Log, Option<String>)>> {
    let Some(found) = store.read_log(known)? else { return Ok(None) };
    match Log::decode(&found)? {
        Some(log) => Ok(Some((log, found.tag))),
        // The log was lost. Writing it again records the loss for every process.
        None => Ok(Some((update(store, |_| {})?, None))),
    }
}

/// Changes the log, and returns it. `change` is called again if another process got in first.
pub(super) fn update(store: &dyn Store, mut change: impl FnMut(&mut Log)) -> Result<Log> {
    for attempt in 0..MAX_ATTEMPTS {
        let found = store.read_log(None)?.unwrap_or_default();
        let mut log = Log::decode(&found)?.unwrap_or_else(|| Log::after_loss(&found));
        if log.id == 0 {
            log.id = random_id();
        }
        change(&mut log);

        if store.swap_log(found.tag.as_deref(), log.encode().into())? {
            return Ok(log);
        }

        // A random pause that grows with each attempt keeps writers from colliding again.
        let max_pause = 2 + 4 * attempt;
        std::thread::sleep(Duration::from_millis(random_id() % max_pause));
    }
    Err(Error::unavailable("the store's log of expiries is too busy to be written"))
}

/// Adds an expiry to the log, where every process that uses the store finds it. It is durable when this returns.
pub fn append(store: &dyn Store, map: &str, change: Change) -> Result<Expiry> {
    let text = serde_json::to_string(&change).map_err(|cause| Error::new(cause.to_string()))?;
    let log = update(store, |log| {
        log.count += 1;
        log.time = now().max(log.time + 1);
        log.entries.push(Entry { number: log.count, time: log.time, map: map.to_owned(), change: text.clone() });
    })?;
    Ok(Expiry { map: map.to_owned(), time: log.time, change })
}
