//! Keeping the catalog in step with its files.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use super::fingerprint::Fingerprint;
use super::{Catalog, Published};
use crate::config::Config;
use crate::error::{Error, Result, contain_panic, summary};
use crate::threads;

/// Files are polled, as notifications do not work on network and container mounts.
const POLL_INTERVAL: Duration = Duration::from_millis(200);
/// An edit is read when the files have not changed for this long.
const DEBOUNCE: Duration = Duration::from_millis(60);
/// A failed reload is tried again after this pause, plus `RETRY_FACTOR` times as long as it took.
const RETRY_PAUSE: Duration = Duration::from_secs(1);
const RETRY_FACTOR: u32 = 4;

/// The latest catalog, which a thread replaces when files change.
pub struct Watched(RwLock<Arc<Catalog>>);

impl Watched {
    /// `configure` reads the configuration, now and at each reload.
    pub fn start(configure: impl Fn() -> Result<Config> + Send + 'static) -> Result<Arc<Self>> {
        let config = configure()?;
        let seen = Fingerprint::of(&config.path);
        let watched = Arc::new(Self(RwLock::new(Arc::new(Catalog::load(config)?))));

        let watcher = watched.clone();
        let builder = threads::with_deep_stack().name("watch".to_owned());
        builder.spawn(move || watcher.watch(seen, &configure)).map_err(threads::not_started)?;
        Ok(watched)
    }

    pub fn current(&self) -> Arc<Catalog> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn watch(&self, mut seen: Fingerprint, configure: &dyn Fn() -> Result<Config>) {
        let mut retry_at = Instant::now();
        loop {
            std::thread::sleep(POLL_INTERVAL);
            let old = self.current();

            // A broken edit is retried by the clock, as it may lack a file that is not watched yet.
            let is_due = if old.errors.is_empty() {
                old.maps.iter().any(|published| !old.is_current(published))
            } else {
                Instant::now() > retry_at
            };
            if !is_due && !seen.has_changed() {
                continue;
            }

            let map_files = old.maps.iter().flat_map(|published| published.fingerprint.paths());
            seen = Fingerprint::of(old.config.path.iter().chain(map_files));
            std::thread::sleep(DEBOUNCE);
            if seen.has_changed() {
                continue;
            }

            let started = Instant::now();
            let reloaded = contain_panic(|| Catalog::reload(configure()?, Some(&old)));
            let new = reloaded.unwrap_or_else(|error| old.with_error(error));
            retry_at = Instant::now() + RETRY_PAUSE + started.elapsed() * RETRY_FACTOR;

            log_changes(&old, &new);
            *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(new);
        }
    }
}

fn log_changes(old: &Catalog, new: &Catalog) {
    for error in &new.errors {
        let is_new = old.errors.iter().all(|known| known.to_string() != error.to_string());
        if is_new {
            tracing::error!("an edit is broken, and the last good map stays: {error}");
        }
    }

    for published in &new.maps {
        let is_new = old.maps.iter().all(|before| !Arc::ptr_eq(before, published));
        if is_new {
            tracing::info!(map = published.name, warnings = published.content.warnings().len(), "reloaded");
            log_new_warnings(old.find(&published.name).map_or(&[], |before| before.content.warnings()), published);
        }
    }

    if old.config.fixed_at_start() != new.config.fixed_at_start() {
        tracing::warn!(
            "[cache], and the address, threads, limits and timeouts in [server], change only with a restart"
        );
    }
}

fn log_new_warnings(known: &[Error], published: &Published) {
    let known: foldhash::HashSet<&str> = known.iter().map(Error::message).collect();
    let warnings = published.content.warnings().iter();
    let new: Vec<Error> = warnings.filter(|warning| !known.contains(warning.message())).cloned().collect();

    for text in summary::summarize(&new, 1) {
        tracing::warn!(map = published.name, "{text}");
    }
}
