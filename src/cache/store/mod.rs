//! The store behind the memory cache: a folder, Redis or S3. All processes that name the same one share its metatiles.

mod bundle;
pub(super) mod disk;
mod key;
mod redis;
mod s3;

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

pub use bundle::{Bundle, now};
pub use disk::flush_file_system;
pub use key::{Key, SetName, map_folder};
pub use redis::Redis;
pub use s3::S3;

use crate::config::Cache;
use crate::error::{Error, Result};

/// The log of expiries as a store has read it.
#[derive(Default)]
pub struct LogRead {
    /// `None` if there is no log.
    pub bytes: Option<Bytes>,
    /// Changes with each write.
    pub tag: Option<String>,
    /// For a store that can forget writes when it restarts: text that is new after each start. Else it is empty.
    pub instance: String,
}

/// The length of the log's first line, which is new with each write and so can serve as its tag.
const LOG_TAG_LENGTH: usize = 34;

pub trait Store: Send + Sync {
    fn get(&self, key: &Key) -> Result<Option<Bytes>>;

    fn put(&self, key: &Key, bundle: Bytes) -> Result<()>;

    /// Marks the bundle as expired. Returns false if there is no such bundle.
    fn mark_expired(&self, key: &Key) -> Result<bool>;

    /// The bundle's stamp, read without its tiles.
    fn stamp(&self, key: &Key) -> Result<Option<u64>>;

    /// The names of the sets in a map's folder.
    fn sets(&self, folder: &str) -> Result<Vec<String>>;

    /// Visits the paths of all that is below a folder.
    fn walk(&self, folder: &str, visit: &mut dyn FnMut(&str) -> Result<()>) -> Result<()>;

    /// The log of expiries. `None` if its tag is still `known`.
    fn read_log(&self, known: Option<&str>) -> Result<Option<LogRead>>;

    /// Replaces the log durably if its tag is still `expected`, and says whether it was.
    fn swap_log(&self, expected: Option<&str>, log: Bytes) -> Result<bool>;

    /// Makes the marks that were set so far survive a power loss.
    fn flush(&self) -> Result<()> {
        Ok(())
    }

    /// Asks to be the only one who draws this metatile for the next few seconds.
    fn lease(&self, _: &Key) -> Result<bool> {
        Ok(true)
    }

    /// Gives up this process's lease.
    fn release(&self, _: &Key) -> Result<()> {
        Ok(())
    }
}

impl dyn Store {
    /// A damaged bundle counts as none.
    pub fn load(&self, key: &Key, tiles: usize) -> Result<Option<Bundle>> {
        let Some(bytes) = self.get(key)? else { return Ok(None) };
        let bundle = Bundle::decode(&bytes).filter(|bundle| bundle.tiles.len() == tiles);
        if bundle.is_none() {
            tracing::warn!(key = %key, "a cached metatile is damaged, and will be drawn again");
        }
        Ok(bundle)
    }
}

/// `None` if the configuration asks for none. Nothing is created or connected to until it is used.
pub fn open(settings: &Cache) -> Result<Option<Arc<dyn Store>>> {
    let store: Arc<dyn Store> = match settings.store.split_once("://") {
        None if settings.store == "none" || settings.disk.0 == 0 => return Ok(None),
        None => Arc::new(disk::Disk::new(Path::new(&settings.store), settings.disk.0)),
        Some(("redis" | "rediss", _)) => Arc::new(Redis::new(&settings.store)?),
        Some(("s3", _)) => Arc::new(S3::new(&settings.store)?),
        Some((scheme, _)) => {
            let error = Error::new(format!("a cache cannot be at {scheme}://"));
            return Err(error.help("name a folder, redis://… or s3://…"));
        }
    };
    Ok(Some(store))
}

/// The URL without its user, password and query, for logs and errors.
pub fn without_credentials(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else { return url.to_owned() };
    let place = rest.rsplit('@').next().unwrap_or(rest);
    format!("{scheme}://{}", place.split('?').next().unwrap_or(place))
}
