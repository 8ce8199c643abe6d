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

pub struct Output {
    pub sink: Box<dyn Sink>,
    /// Where progress is kept, if the sink cannot tell what it has.
    pub journal: Option<PathBuf>,
    /// Whether earlier progress does not count.
    pub starts_anew: bool,
}

/// With `force`, everything is drawn again.
pub fn open_output(out: Option<&Path>, cache: &Cache, set: &TileSet, job: Option<&Job>, force: bool) -> Result<Output> {
    let Some(path) = out else {
        let sink = CacheSink::open(cache, set, force)?;
        return Ok(Output { sink: Box::new(sink), journal: None, starts_anew: force });
    };
    if let Some(url) = path.to_str().filter(|path| path.contains("://")) {
        if !url.starts_with("s3://") {
            bail!("--out can be a folder, an archive or s3://bucket/prefix");
        }
        let name = format!("kachel-{:016x}.progress", xxhash_rust::xxh3::xxh3_64(url.as_bytes()));
        let sink = Box::new(Objects(S3::new(url)?, set.format));
        return Ok(Output { sink, journal: Some(std::env::temp_dir().join(name)), starts_anew: force });
    }
    if !archive::is_archive(path) {
        let sink = Box::new(Folder::create(path, set.format.extension())?);
        return Ok(Output { sink, journal: Some(path.join(".kachel-progress")), starts_anew: force });
    }
    let Some(job) = job.filter(|_| *set.grid() == Grid::web_mercator()) else {
        bail!("an archive is written by one machine, and holds only tiles in Web Mercator");
    };
    // The archive keeps its centre for good, so a slow search for the extent is waited for. Without one it is the globe's.
    let _ = set.published.map.wait_for_extent(&Crs::wgs84());
    let (zooms, bounds) = job.reach();
    let metadata = Metadata {
        extension: set.format.extension(),
        tile_size: set.tile_size(),
        min_zoom: *zooms.start(),
        max_zoom: *zooms.end(),
        bounds,
        center: None,
        document: set.describe_levels(zooms)?,
    };
    let (writer, is_new) = archive::create(path, metadata)?;
    Ok(Output {
        sink: Box::new(writer),
        journal: Some(path.with_added_extension("progress")),
        starts_anew: force || is_new,
    })
}

struct Objects(S3, Format);

impl Sink for Objects {
    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()> {
        let names = metatile.tiles().map(|tile| format!("{tile}.{}", self.1.extension()));
        self.0.write(names.zip(draw()?).collect(), self.1.media_type())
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
