//! The change logs that a map follows, and what they mean for its tiles.
//!
//! A map follows every database that it reads. It follows a GeoPackage that Kachel edits or has edited, if no layer
//! keeps that file's rows in memory. Such a file is then neither hashed nor watched as other files are.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fingerprint::Fingerprint;
use crate::config::MapSettings;
use crate::crs::Crs;
use crate::error::Result;
use crate::file::sqlite_file;
use crate::geometry::Rect;
use crate::map::{Layer, Map};
use crate::source::changes::{Container, Followed, TableChanges, add_tokens};
use crate::source::geopackage::FollowedFile;

#[derive(Default)]
pub struct ChangeLogs {
    followed: Vec<Arc<dyn Followed>>,
    /// Of the followed files, from before this process began to follow them. See [`super::Published::load`].
    pub(super) newly_followed: Fingerprint,
    /// SQLite files that the map reads without following them. It is reloaded when they are edited.
    other_databases: Vec<PathBuf>,
    /// Those of them that it could follow, should another map come to edit them.
    followable: Vec<PathBuf>,
    /// Those of them that it edits. Keeping them open saves each edit from reading the whole file.
    _edited: Vec<Arc<FollowedFile>>,
    is_editable: bool,
}

impl ChangeLogs {
    /// Takes the files that are followed out of the map's `files`.
    pub(super) fn start(map: &mut Map, settings: &MapSettings) -> Result<Self> {
        let layers = map.all_layers();
        let is_editable = |layer: &Layer| settings.editable.includes(&layer.model.name) && layer.can_be_edited();
        let mut logs = Self { is_editable: layers.iter().any(|layer| is_editable(layer)), ..Self::default() };

        for layer in &layers {
            if let Some(Container::Database(database)) = layer.live_rows.as_ref().map(|rows| &rows.container) {
                logs.attach(layer, database.follow(is_editable(layer)));
            }
        }

        let mut followed_files = Vec::new();
        let mut newly_followed = Vec::new();
        for (path, wal) in sqlite_files(&layers) {
            let readers: Vec<&Layer> = layers.iter().copied().filter(|layer| layer.files.contains(&path)).collect();
            let is_edited = readers.iter().any(|layer| is_editable(layer));
            let is_known = FollowedFile::find(&path).is_some();

            if !readers.iter().all(|layer| reads_live(layer, &path)) {
                logs._edited.extend(is_edited.then(|| FollowedFile::shared(&path)).transpose()?);
                logs.other_databases.push(path);
            } else if is_edited || is_known || FollowedFile::has_log(&path) {
                let file = FollowedFile::shared(&path)?;
                readers.iter().for_each(|layer| logs.attach(layer, file.clone()));
                newly_followed.extend((!is_known).then(|| [path.clone(), wal.clone()]).into_iter().flatten());
                followed_files.extend([path, wal]);
            } else {
                logs.followable.push(path.clone());
                logs.other_databases.push(path);
            }
        }

        logs.newly_followed = Fingerprint::of(&newly_followed);
        // The `sqlite` source names a log beside a link too.
        let is_followed = |path: &PathBuf| {
            let database = path.to_str().and_then(|path| path.strip_suffix("-wal")).map(PathBuf::from);
            followed_files.contains(path) || database.is_some_and(|database| followed_files.contains(&database))
        };
        map.files.retain(|path| !is_followed(path));
        Ok(logs)
    }

    fn attach(&mut self, layer: &Layer, followed: Arc<dyn Followed>) {
        if !self.followed.iter().any(|known| Arc::ptr_eq(known, &followed)) {
            self.followed.push(followed.clone());
        }
        layer.followed.get_or_init(|| followed);
    }

    /// What stands for the followed files in the map's hash.
    pub(super) fn lineages(&self) -> impl Iterator<Item = u64> {
        self.followed.iter().filter_map(|followed| followed.lineage())
    }

    /// Whether a followed file has been changed by another program.
    pub(super) fn are_outdated(&self) -> bool {
        self.followed.iter().any(|followed| followed.is_outdated())
    }

    /// Whether a reload would follow a file that is now only watched.
    pub(super) fn lack_a_file(&self) -> bool {
        self.followable.iter().any(|path| FollowedFile::find(path).is_some())
    }

    /// Whether an edit may reach the map only through a reload.
    pub(super) fn may_need_reload(&self) -> bool {
        !self.other_databases.is_empty() || self.are_outdated()
    }

    /// Whether the data may change at any moment, so that clients should not keep tiles without asking.
    pub fn expect_edits(&self) -> bool {
        let has_log = |followed: &Arc<dyn Followed>| followed.log().snapshot().is_some_and(|it| it.exists);
        self.is_editable || self.followed.iter().any(|followed| followed.lineage().is_some() || has_log(followed))
    }

    /// Differs whenever a revision may. It is 0 for a map that follows nothing.
    pub fn position(&self) -> u64 {
        self.followed.iter().fold(0, |sum, followed| sum.wrapping_add(followed.log().position()))
    }

    /// It may block.
    pub fn catch_up(&self) {
        self.followed.iter().for_each(|followed| followed.catch_up());
    }

    /// The revision of all the map's data.
    pub fn whole_revision(&self, map: &Map) -> u64 {
        let sum = self.sum_over_tables(|followed, table| {
            let is_read = map.all_layers().into_iter().any(|layer| reads(layer, followed, table));
            if is_read { table.sum } else { 0 }
        });
        sum.unwrap_or_default()
    }

    /// The revision of a place. `None` while a log has never been read, as its database is down.
    ///
    /// `shows` says whether a layer is drawn there, and `boxes` gives the place in a CRS.
    pub fn revision(
        &self,
        map: &Map,
        shows: impl Fn(&Layer) -> bool,
        boxes: impl Fn(&Crs) -> Vec<Rect>,
    ) -> Option<u64> {
        self.sum_over_tables(|followed, table| {
            let mut systems: Vec<&Crs> = Vec::new();
            for layer in map.all_layers().into_iter().filter(|layer| reads(layer, followed, table) && shows(layer)) {
                // A query or a view may transform the table's geometries into the layer's CRS.
                let is_table_itself = layer.live_rows.as_ref().is_some_and(|rows| rows.is_just(table));
                for crs in table.crs.iter().filter(|_| !is_table_itself).chain([&layer.model.crs]) {
                    if !systems.contains(&crs) {
                        systems.push(crs);
                    }
                }
            }
            table.revision(&systems.into_iter().flat_map(&boxes).collect::<Vec<_>>())
        })
    }

    fn sum_over_tables(&self, revision: impl Fn(&Arc<dyn Followed>, &TableChanges) -> u64) -> Option<u64> {
        self.followed.iter().try_fold(0, |sum, followed| {
            let snapshot = followed.log().snapshot()?;
            Some(snapshot.tables().iter().map(|table| revision(followed, table)).fold(sum, add_tokens))
        })
    }
}

/// Each with its write-ahead log.
fn sqlite_files(layers: &[&Layer]) -> Vec<(PathBuf, PathBuf)> {
    let mut seen = foldhash::HashSet::default();
    let files = layers.iter().flat_map(|layer| &layer.files).filter(|path| seen.insert(*path));
    files.filter_map(|path| Some((path.clone(), sqlite_file::wal_of(path)?))).collect()
}

fn reads_live(layer: &Layer, path: &Path) -> bool {
    layer.live_rows.as_ref().is_some_and(|rows| rows.file() == Some(path))
}

fn reads(layer: &Layer, followed: &Arc<dyn Followed>, table: &TableChanges) -> bool {
    layer.followed.get().is_some_and(|own| Arc::ptr_eq(own, followed))
        && layer.live_rows.as_ref().is_some_and(|rows| rows.reads(table))
}
