//! What `--out` can name, and the cache when it names nothing.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;

use super::folder::Folder;
use super::{Job, Sink};
use crate::archive::{self, Metadata};
use crate::config::Cache;
use crate::encode::Format;
use crate::error::{Error, Result, bail};
use crate::grid::{Grid, Metatile};
use crate::output;
use crate::store::{self, Bundle, S3, Store, now};
use crate::tiles::TileSet;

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
        let none = || Error::new("there is no cache to fill").help("name one with --cache, or an output with --out");
        let sink = Stored {
            store: store::open(cache)?.ok_or_else(none)?,
            set: set.clone(),
            force,
            room: (!cache.store.contains("://")).then_some(cache.disk.0),
            written: AtomicU64::new(0),
        };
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

struct Stored {
    store: Arc<dyn Store>,
    set: TileSet,
    force: bool,
    /// How many bytes the store holds, if that is known, and how many it has been given.
    room: Option<u64>,
    written: AtomicU64,
}

impl Sink for Stored {
    fn has(&self, metatile: Metatile) -> Result<bool> {
        let stored = if self.force { None } else { self.store.load(&self.set.store_key(metatile), metatile.len())? };
        Ok(stored.is_some_and(|bundle| self.set.is_fresh(metatile, &bundle)))
    }

    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()> {
        let (generation, drawn) = (self.store.generation()?, now());
        let bundle = Bundle { drawn, expired: false, tiles: draw()? };
        let size = self.store.save(&self.set.store_key(metatile), &bundle, generation)?;
        self.written.fetch_add(size, Relaxed);
        Ok(())
    }

    /// Servers have to drop from memory what was drawn again though it was fresh.
    fn finish(&self) -> Result<()> {
        if self.room.is_some_and(|room| self.written.load(Relaxed) > room) {
            output::tell(format_args!(
                "warning: the tiles do not fit into the cache, which has dropped some; raise cache.disk"
            ));
        }
        if self.force { self.store.next_generation() } else { Ok(()) }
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
