//! Uploads that cannot be loaded. Unlike a configured map, such a file holds up neither the start nor a reload.

use super::fingerprint::Fingerprint;
use crate::config::MapSettings;
use crate::error::Error;

#[derive(Clone)]
pub struct LeftOut {
    pub name: String,
    pub warning: Error,
    fingerprint: Fingerprint,
}

/// An upload's file as it was before an attempt to load it, so that a change meanwhile leads to another attempt.
pub(super) struct Attempt(Fingerprint);

impl Attempt {
    /// `None` for a configured map.
    pub fn of_upload(settings: &MapSettings) -> Option<Self> {
        settings.is_upload.then(|| Self(Fingerprint::of([&settings.style])))
    }

    pub fn failed(self, name: &str, error: Error) -> LeftOut {
        LeftOut { name: name.to_owned(), warning: error.consequence("the upload is left out"), fingerprint: self.0 }
    }
}

impl LeftOut {
    pub(super) fn may_load_now(&self) -> bool {
        self.warning.is_transient() || self.fingerprint.has_changed()
    }
}
