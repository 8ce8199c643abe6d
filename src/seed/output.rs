//! What `--out` can name, and the cache when it names nothing.

use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::cache_sink::CacheSink;
use super::folder::Folder;
use super::{Job, Sink};
use crate::archive::{self, Metadata};
use crate::cache::TileSet;
use crate::cache::store::S3;
use crate::config::Cache;
use crate::crs::Crs;
use crate::encode::Format;
use crate::error::{Result, bail};
use crate::grid::{Grid, Metatile};

/// What a job does about the work of earlier runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// It skips the metatiles that are done.
    Resume,
    /// It draws everything, as with `--force`.
    Redraw,
}

pub struct Output {
    pub sink: Box<dyn Sink>,
    /// The path of the progress file, if the sink cannot tell which metatiles it has.
    pub journal: Option<PathBuf>,
    pub mode: Mode,
}

/// `local_job` is `None` if workers draw the tiles.
pub fn open_output(
    out: Option<&Path>,
    cache: &Cache,
    set: &TileSet,
    local_job: Option<&Job>,
    mode: Mode,
) -> Result<Output> {
    let Some(path) = out else {
        let sink = Box::new(CacheSink::open(cache, set, mode)?);
        return Ok(Output { sink, journal: None, mode });
    };

    if let Some(url) = path.to_str().filter(|path| path.contains("://")) {
        open_bucket(url, set, mode)
    } else if archive::is_archive(path) {
        open_archive(path, set, local_job, mode)
    } else {
        let sink = Box::new(Folder::create(path, set.format.extension())?);
        Ok(Output { sink, journal: Some(path.join(".kachel-progress")), mode })
    }
}

fn open_bucket(url: &str, set: &TileSet, mode: Mode) -> Result<Output> {
    if !url.starts_with("s3://") {
        bail!("--out can be a folder, an archive or s3://bucket/prefix");
    }

    let sink = Box::new(Bucket { s3: S3::new(url)?, format: set.format });
    let journal_name = format!("kachel-{:016x}.progress", xxhash_rust::xxh3::xxh3_64(url.as_bytes()));
    Ok(Output { sink, journal: Some(std::env::temp_dir().join(journal_name)), mode })
}

fn open_archive(path: &Path, set: &TileSet, local_job: Option<&Job>, mode: Mode) -> Result<Output> {
    let Some(job) = local_job.filter(|_| *set.grid() == Grid::web_mercator()) else {
        bail!("an archive is written by one machine, and holds only tiles in Web Mercator");
    };

    // The centre is written into the archive, so wait for the data's extent. If that fails, the globe's is used.
    let _ = set.published.require_style()?.map.wait_for_extent(&Crs::wgs84());

    let zooms = job.zooms();
    let metadata = Metadata {
        extension: set.format.extension(),
        tile_size: set.tile_size(),
        min_zoom: *zooms.start(),
        max_zoom: *zooms.end(),
        bounds: job.bounds(),
        center: None,
        document: set.describe_levels(zooms)?,
    };

    // A progress file means nothing without the tiles that it lists.
    let mode = if archive::can_resume(path) { mode } else { Mode::Redraw };
    let sink = Box::new(archive::create(path, metadata)?);
    Ok(Output { sink, journal: Some(path.with_added_extension("progress")), mode })
}

/// Tiles as objects in S3: `z/x/y.png`.
struct Bucket {
    s3: S3,
    format: Format,
}

impl Sink for Bucket {
    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()> {
        let names = metatile.tiles().map(|tile| format!("{tile}.{}", self.format.extension()));
        self.s3.write(names.zip(draw()?).collect(), self.format.media_type())
    }
}

impl Sink for Box<dyn archive::Writer> {
    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()> {
        self.add(&metatile.tiles().zip(draw()?).collect::<Vec<_>>())
    }

    fn finish(&self) -> Result<()> {
        self.complete()
    }
}
