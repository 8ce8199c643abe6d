//! The folder of uploads, in which each `NAME.gpkg` is a map.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{Config, LayerChoice, MapSettings, is_reserved};
use crate::error::{Result, bail};

const SUFFIX: &str = ".gpkg";

/// Where the upload that is published as `name` is kept.
pub fn upload_path(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("{name}{SUFFIX}"))
}

impl Config {
    /// Makes the uploads among the maps those that the folder has now. They come after the configured maps.
    pub fn refresh_uploads(&mut self) {
        self.maps.retain(|_, map| !map.is_upload);
        self.order.retain(|name| self.maps.contains_key(name));

        for (name, style) in self.uploads_in_folder() {
            let settings = MapSettings {
                style,
                is_upload: true,
                features: LayerChoice::All(true),
                editable: LayerChoice::All(true),
                tiles: self.tiles.clone(),
                ..MapSettings::default()
            };
            self.order.push(name.clone());
            self.maps.insert(name, settings);
        }
    }

    /// Whether a file has come into the folder or left it since [`Self::refresh_uploads`].
    pub fn has_other_uploads(&self) -> bool {
        let known = self.maps.iter().filter(|(_, map)| map.is_upload).map(|(name, _)| name);
        !known.eq(self.uploads_in_folder().keys())
    }

    /// Links, hidden files and those with the name of a configured map are passed over. The folder need not exist.
    fn uploads_in_folder(&self) -> BTreeMap<String, PathBuf> {
        let is_free = |name: &str| self.maps.get(name).is_none_or(|map| map.is_upload);
        let upload = |entry: std::fs::DirEntry| {
            let name = entry.file_name().to_str()?.strip_suffix(SUFFIX)?.to_owned();
            let is_usable = !name.is_empty() && !name.starts_with('.') && !name.contains(is_reserved);
            (is_usable && is_free(&name) && entry.file_type().ok()?.is_file()).then(|| (name, entry.path()))
        };

        let entries = self.server.uploads.as_ref().and_then(|folder| std::fs::read_dir(folder).ok());
        entries.into_iter().flatten().flatten().filter_map(upload).collect()
    }

    pub(super) fn check_uploads(&self) -> Result<()> {
        let Some(folder) = &self.server.uploads else { return Ok(()) };
        if cfg!(not(feature = "gdal")) {
            bail!("[server]: uploads need the Cargo feature \"gdal\", which this build lacks");
        }
        if self.server.token().is_none() {
            bail!("[server]: uploads need a token, as only its holders may upload; add token = \"…\"");
        }
        if folder.exists() && !folder.is_dir() {
            bail!("[server]: uploads must be a folder, and {} is a file", folder.display());
        }
        Ok(())
    }
}
