//! Keeping the catalog in step with its files.

use std::sync::{Arc, Mutex, PoisonError, RwLock};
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
pub struct Watched {
    current: RwLock<Arc<Catalog>>,
    /// Held during a reload, so that none undoes another.
    reloading: Mutex<()>,
}

impl Watched {
    /// `configure` reads the configuration, now and at each reload.
    pub fn start(configure: impl Fn() -> Result<Config> + Send + 'static) -> Result<Arc<Self>> {
        let config = configure()?;
        let seen = Fingerprint::of(&config.path);
        let watched =
            Arc::new(Self { current: RwLock::new(Arc::new(Catalog::load(config)?)), reloading: Mutex::new(()) });

        let watcher = watched.clone();
        let builder = threads::with_deep_stack().name("watch".to_owned());
        builder.spawn(move || watcher.watch(seen, &configure)).map_err(threads::not_started)?;
        Ok(watched)
    }

    pub fn current(&self) -> Arc<Catalog> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Follows the folder of uploads at once. This works even while an edit to the configuration is broken.
    pub fn refresh_uploads(&self) -> Result<Arc<Catalog>> {
        let _reloading = threads::lock(&self.reloading);
        let old = self.current();
        let mut config = old.config.clone();
        config.refresh_uploads();

        let mut new = Catalog::reload(config, Some(&old))?;
        // Only the watcher reads the configuration, and so can tell that it is mended.
        if !old.errors.is_empty() {
            new.errors.clone_from(&old.errors);
        }
        Ok(self.replace(&old, new))
    }

    fn replace(&self, old: &Catalog, new: Catalog) -> Arc<Catalog> {
        log_changes(old, &new);
        let new = Arc::new(new);
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = new.clone();
        new
    }

    fn watch(&self, mut seen: Fingerprint, configure: &dyn Fn() -> Result<Config>) {
        let mut retry_at = Instant::now();
        loop {
            std::thread::sleep(POLL_INTERVAL);
            let old = self.current();

            // A broken edit is retried by the clock, as it may lack a file that is not watched yet.
            let is_due = if old.errors.is_empty() {
                old.maps.iter().any(|published| !old.is_current(published)) || old.has_other_uploads()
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

            let _reloading = threads::lock(&self.reloading);
            let old = self.current();
            let started = Instant::now();
            let reloaded = contain_panic(|| Catalog::reload(configure()?, Some(&old)));
            let new = reloaded.unwrap_or_else(|error| old.with_error(error));
            retry_at = Instant::now() + RETRY_PAUSE + started.elapsed() * RETRY_FACTOR;
            self.replace(&old, new);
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

    for upload in new.left_out.iter().filter(|upload| old.left_out.iter().all(|known| known.name != upload.name)) {
        tracing::warn!("{}", upload.warning);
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
