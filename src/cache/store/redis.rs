//! A store in Redis, and the connections that the queue of jobs shares with it.

use std::time::Duration;

use bytes::Bytes;
use redis::{Commands, Connection, RedisResult};

use super::{Bundle, Key, LOG_TAG_LENGTH, LogRead, Store, bundle};
use crate::error::{Error, Result};
use crate::random::random_id;
use crate::threads::Pool;

const TIMEOUT: Duration = Duration::from_secs(2);
/// If a node dies while it draws, others wait for this long.
const LEASE_MILLISECONDS: u64 = 10_000;
/// Metatiles have a lifetime only so that the policy `volatile-lru` evicts them and nothing else.
const LIFETIME_SECONDS: u64 = 10 * 365 * 86_400;
const SCAN_BATCH: u32 = 5000;
const LOG: &str = "kachel:v1:expiries";

/// Lua that sets `instance` and `tag` for the log at `KEYS[1]`. `ARGV[1]` is the last byte of its first line.
///
/// A Redis that has restarted may lack its latest writes, whatever its persistence. Its `run_id` tells of that. A user
/// who may not run INFO notices only a restart that has lost the whole log.
const LOG_STATE: &str = "local info = redis.pcall('INFO', 'server')
    local instance = type(info) == 'string' and info:match('run_id:(%x+)') or 'unknown'
    local tag = instance .. redis.sha1hex(redis.call('GETRANGE', KEYS[1], 0, ARGV[1]))";

pub struct Redis {
    /// The URL without credentials.
    pub place: String,
    connections: Pool<Connection>,
    /// Tells this process's leases from others'.
    owner: u64,
}

impl Redis {
    pub fn new(url: &str) -> Result<Self> {
        super::s3::install_crypto_provider();
        let client = redis::Client::open(url)
            .map_err(|_| Error::new("a Redis URL is redis://[user:password@]host[:port][/database]"))?;

        let place = super::without_credentials(url);
        let connections = {
            let place = place.clone();
            Pool::new(move || connect(&client).map_err(|cause| Error::unavailable(format!("{place}: {cause}"))))
        };
        Ok(Self { place, connections, owner: random_id() })
    }

    /// Tries once. After a failure all connections are made anew, as Redis may have restarted.
    pub fn call<T>(&self, work: impl FnOnce(&mut Connection) -> RedisResult<T>) -> Result<T> {
        let described = |cause| Error::unavailable(format!("{}: {cause}", self.place));
        self.connections
            .with(|connection| work(connection).map_err(described))
            .inspect_err(|_| self.connections.clear())
    }
}

fn connect(client: &redis::Client) -> RedisResult<Connection> {
    let connection = client.get_connection_with_timeout(TIMEOUT)?;
    connection.set_read_timeout(Some(TIMEOUT))?;
    connection.set_write_timeout(Some(TIMEOUT))?;
    Ok(connection)
}

fn bundle_key(key: &Key) -> String {
    format!("kachel:{key}")
}

fn lease_key(key: &Key) -> String {
    format!("kachel:lease:{key}")
}

/// The key of the Redis set that lists a map's tile sets.
fn sets_key(folder: &str) -> String {
    format!("kachel:{folder}:sets")
}

impl Store for Redis {
    fn get(&self, key: &Key) -> Result<Option<Bytes>> {
        self.call(|redis| redis.get::<_, Option<Vec<u8>>>(bundle_key(key))).map(|found| found.map(Bytes::from))
    }

    fn put(&self, key: &Key, bundle: Bytes) -> Result<()> {
        let (folder, set) = key.set.rsplit_once('/').unwrap_or_default();
        self.call(|redis| {
            redis::pipe().sadd(sets_key(folder), set).set_ex(bundle_key(key), &bundle[..], LIFETIME_SECONDS).exec(redis)
        })
    }

    fn mark_expired(&self, key: &Key) -> Result<bool> {
        let script = "return redis.call('EXISTS', KEYS[1]) == 1 and redis.call('SETRANGE', KEYS[1], ARGV[1], '\\1') > 0 and 1 or 0";
        self.call(|redis| redis::cmd("EVAL").arg((script, 1, bundle_key(key), bundle::EXPIRED_OFFSET)).query(redis))
    }

    fn stamp(&self, key: &Key) -> Result<Option<u64>> {
        let head: Vec<u8> = self.call(|redis| redis.getrange(bundle_key(key), 0, bundle::HEAD_LENGTH as isize - 1))?;
        Ok((!head.is_empty()).then(|| Bundle::stamp_in(&head)))
    }

    fn sets(&self, folder: &str) -> Result<Vec<String>> {
        self.call(|redis| redis.smembers(sets_key(folder)))
    }

    fn walk(&self, folder: &str, visit: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        let pattern = format!("kachel:{folder}/*");
        let mut cursor = 0_u64;
        loop {
            let arguments = (cursor, "MATCH", &pattern, "COUNT", SCAN_BATCH);
            let (next_cursor, names): (u64, Vec<String>) =
                self.call(|redis| redis::cmd("SCAN").arg(arguments).query(redis))?;
            for name in &names {
                visit(name.trim_start_matches("kachel:"))?;
            }

            cursor = next_cursor;
            if cursor == 0 {
                return Ok(());
            }
        }
    }

    fn read_log(&self, known: Option<&str>) -> Result<Option<LogRead>> {
        let script = format!("{LOG_STATE} return tag ~= ARGV[2] and {{instance, tag, redis.call('GET', KEYS[1])}}");
        let arguments = (script, 1, LOG, LOG_TAG_LENGTH - 1, known.unwrap_or(""));
        let found: Option<(String, String, Option<Vec<u8>>)> =
            self.call(|redis| redis::cmd("EVAL").arg(arguments).query(redis))?;
        Ok(found.map(|(instance, tag, bytes)| LogRead { bytes: bytes.map(Bytes::from), tag: Some(tag), instance }))
    }

    fn swap_log(&self, expected: Option<&str>, log: Bytes) -> Result<bool> {
        let script = format!("{LOG_STATE} return tag == ARGV[2] and redis.call('SET', KEYS[1], ARGV[3]) and 1 or 0");
        let arguments = (script, 1, LOG, LOG_TAG_LENGTH - 1, expected.unwrap_or(""), &log[..]);
        self.call(|redis| redis::cmd("EVAL").arg(arguments).query(redis))
    }

    fn lease(&self, key: &Key) -> Result<bool> {
        self.call(|redis| {
            redis::cmd("SET").arg((lease_key(key), self.owner, "NX", "PX", LEASE_MILLISECONDS)).query(redis)
        })
    }

    fn release(&self, key: &Key) -> Result<()> {
        let script = "return redis.call('GET', KEYS[1]) == ARGV[1] and redis.call('DEL', KEYS[1])";
        self.call(|redis| redis::cmd("EVAL").arg((script, 1, lease_key(key), self.owner)).exec(redis))
    }
}
