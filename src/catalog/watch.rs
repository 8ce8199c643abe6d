//! Keeping the catalog in step with its files.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use super::Catalog;
use super::fingerprint::Fingerprint;
use crate::config::Config;
use crate::error::{Result, contain_panic};
use crate::threads;

/// Files are looked at and not subscribed to, as that also works on network and container mounts.
const POLL: Duration = Duration::from_millis(200);
/// An edit is read when the files have been still for this long.
const SETTLE: Duration = Duration::from_millis(60);

pub struct Watched(RwLock<Arc<Catalog>>);

impl Watched {
    /// `configure` reads the configuration anew.
    pub fn start(configure: impl Fn() -> Result<Config> + Send + 'static) -> Result<Arc<Self>> {
        let config = configure()?;
        let seen = Fingerprint::of(&config.path);
        let watched = Arc::new(Self(RwLock::new(Arc::new(Catalog::load(config)?))));
        let own = watched.clone();
        let builder = threads::with_deep_stack().name("watch".to_owned());
        let started = builder.spawn(move || own.watch(seen, &configure));
        started.map(|_| watched).map_err(threads::not_started)
    }

    pub fn current(&self) -> Arc<Catalog> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn watch(&self, mut seen: Fingerprint, configure: &dyn Fn() -> Result<Config>) {
        let mut retry = Instant::now();
        loop {
            std::thread::sleep(POLL);
            let old = self.current();
            // What a broken edit lacks may be a file that is not watched yet.
            let is_due = match old.errors.is_empty() {
                true => old.maps.iter().any(|published| !old.is_current(published)),
                false => Instant::now() > retry,
            };
            if !is_due && !seen.have_changed() {
                continue;
            }
            seen = Fingerprint::of(
                old.config.path.iter().chain(old.maps.iter().flat_map(|published| published.stamps.paths())),
            );
            std::thread::sleep(SETTLE);
            if seen.have_changed() {
                continue;
            }
            let started = Instant::now();
            let renewed = contain_panic(|| Catalog::renew(configure()?, Some(&old)));
            let new = renewed.unwrap_or_else(|error| old.with_error(error));
            retry = Instant::now() + Duration::from_secs(1) + started.elapsed() * 4;
            report(&old, &new);
            *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(new);
        }
    }
}

fn report(old: &Catalog, new: &Catalog) {
    for error in new.errors.iter().filter(|error| old.errors.iter().all(|known| known.to_string() != error.to_string()))
    {
        tracing::error!("an edit is broken, and the last good map stays: {error}");
    }
    for published in new.maps.iter().filter(|published| old.maps.iter().all(|before| !Arc::ptr_eq(before, published))) {
        tracing::info!(map = published.name, warnings = published.map.warnings.len(), "reloaded");
    }
    if old.config.fixed_at_start() != new.config.fixed_at_start() {
        tracing::warn!(
            "[cache], and the address, threads, limits and timeouts in [server], change only with a restart"
        );
    }
}
