//! Writing PMTiles. Its tiles must be in order, so they are first collected in an SQLite file, the part file.
//!
//! The part file also lets an interrupted seed resume, and keeps memory use independent of the number of tiles.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use pmtiles::PYRAMID_SIZE_BY_ZOOM;
use rusqlite::Connection;

use super::directory::{self, Entry};
use super::header::{self, Counts, Sections};
use super::{Reader, tile_number};
use crate::archive::database::Database;
use crate::archive::{Metadata, Writer, contents};
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::grid::TileId;

/// Format 1 of the part file. `places` is filled only while the archive is written.
const SCHEMA: &str = "PRAGMA user_version = 1;
    CREATE TABLE IF NOT EXISTS tiles (number INTEGER PRIMARY KEY, hash BLOB);
    CREATE TABLE IF NOT EXISTS bodies (hash BLOB UNIQUE, body BLOB);
    CREATE TABLE IF NOT EXISTS places (hash BLOB PRIMARY KEY, start INTEGER, length INTEGER) WITHOUT ROWID;";

/// The header and the root directory must lie within this many bytes, so the metadata starts here.
const METADATA_START: u64 = 16_384;
/// This many entries fit in the root directory however badly they compress.
const MAX_ROOT_ENTRIES: u64 = 600;
const MIN_LEAF_ENTRIES: u64 = 4096;

/// The error may be SQLite's, the file system's or Kachel's.
type WriteResult<T> = Result<T, Box<dyn std::error::Error>>;

pub struct Pmtiles {
    path: PathBuf,
    part_file: Database,
    metadata: Metadata,
}

/// What happens to a tile that the part file has already.
#[derive(Clone, Copy)]
enum Existing {
    Keep,
    Replace,
}

impl Pmtiles {
    pub fn part_path(path: &Path) -> PathBuf {
        path.with_added_extension("part")
    }

    pub fn create(path: &Path, metadata: Metadata) -> Result<Self> {
        Ok(Self { path: path.to_owned(), part_file: Database::open(Self::part_path(path), SCHEMA)?, metadata })
    }

    fn replace_archive(&self, connection: &mut Connection) -> WriteResult<()> {
        // The transaction is never committed, so that an interrupted run finds the part file as it was.
        let transaction = connection.transaction()?;
        if self.path.exists() {
            self.copy_old_tiles(&transaction)?;
        }

        let temporary = self.path.with_added_extension("new");
        self.write_archive(&transaction, &File::create(&temporary)?)?;
        Ok(std::fs::rename(&temporary, &self.path)?)
    }

    /// Copies the tiles of the existing archive into the part file, except those that were drawn again.
    fn copy_old_tiles(&self, connection: &Connection) -> Result<()> {
        Reader::open(&self.path)?.for_each_run(&mut |entry, body| {
            for number in entry.number..entry.number.saturating_add(entry.run_length) {
                insert_tile(connection, number, body, Existing::Keep)
                    .map_err(|cause| Error::file(&self.part_file.path, cause))?;
            }
            Ok(())
        })
    }

    /// The file has the header, the root directory, the metadata, the tiles and the leaf directories, in this order.
    fn write_archive(&self, connection: &Connection, file: &File) -> WriteResult<()> {
        let select = "SELECT body FROM tiles CROSS JOIN bodies USING (hash) WHERE number >= ?1 AND number < ?2";
        let first_number = |zoom: u8| PYRAMID_SIZE_BY_ZOOM[usize::from(zoom)] as i64;
        let metadata = contents::narrowed(&self.metadata, connection, select, first_number)?;

        let mut out = BufWriter::new(file);
        out.seek(SeekFrom::Start(METADATA_START))?;
        out.write_all(&gzip::pack(metadata.document.to_string().as_bytes()))?;

        let mut counts = Counts::default();
        let tiles_start = out.stream_position()?;
        write_bodies(connection, &mut out, &mut counts)?;
        let leaves_start = out.stream_position()?;
        let root = directory::encode(&write_leaves(connection, &mut out, &mut counts)?);

        let sections = Sections {
            root: header::LENGTH as u64..(header::LENGTH + root.len()) as u64,
            metadata: METADATA_START..tiles_start,
            tiles: tiles_start..leaves_start,
            leaves: leaves_start..out.stream_position()?,
        };
        out.rewind()?;
        out.write_all(&header::encode(&metadata, &sections, &counts))?;
        out.write_all(&root)?;
        out.flush()?;
        Ok(file.sync_all()?)
    }
}

/// A tile with no bytes gets no hash, and so is left out of the archive.
fn insert_tile(connection: &Connection, number: u64, body: &[u8], existing: Existing) -> rusqlite::Result<()> {
    let sql = match existing {
        Existing::Keep => "INSERT OR IGNORE INTO tiles VALUES (?1, ?2)",
        Existing::Replace => "INSERT OR REPLACE INTO tiles VALUES (?1, ?2)",
    };
    let hash = (!body.is_empty()).then(|| xxhash_rust::xxh3::xxh3_128(body).to_le_bytes());

    let is_inserted = connection.prepare_cached(sql)?.execute((number as i64, hash))? > 0;
    if is_inserted && hash.is_some() {
        connection.prepare_cached("INSERT OR IGNORE INTO bodies VALUES (?1, ?2)")?.execute((hash, body))?;
    }
    Ok(())
}

/// Writes each distinct body once, in the order of its first tile, and records where it is in `places`.
fn write_bodies(connection: &Connection, out: &mut impl Write, counts: &mut Counts) -> WriteResult<()> {
    let mut insert_place = connection.prepare("INSERT OR IGNORE INTO places VALUES (?1, ?2, ?3)")?;
    let mut select =
        connection.prepare("SELECT hash, body FROM tiles CROSS JOIN bodies USING (hash) ORDER BY number")?;

    let mut rows = select.query([])?;
    let mut offset = 0;
    while let Some(row) = rows.next()? {
        let hash = row.get_ref(0)?.as_blob()?;
        let body = row.get_ref(1)?.as_blob()?;
        let is_new = insert_place.execute((hash, offset, body.len() as i64))? > 0;
        if is_new {
            out.write_all(body)?;
            offset += body.len() as i64;
            counts.bodies += 1;
        }
    }
    Ok(())
}

/// Writes the leaf directories, if any are needed, and returns the entries of the root directory.
fn write_leaves(connection: &Connection, out: &mut impl Write, counts: &mut Counts) -> WriteResult<Vec<Entry>> {
    counts.tiles = connection.query_row("SELECT count(hash) FROM tiles", [], |row| row.get::<_, i64>(0))? as u64;
    let entries_per_leaf = counts.tiles.div_ceil(MAX_ROOT_ENTRIES).max(MIN_LEAF_ENTRIES) as usize;

    let mut select =
        connection.prepare("SELECT number, start, length FROM tiles CROSS JOIN places USING (hash) ORDER BY number")?;
    let mut root = Vec::new();
    let mut leaf = Vec::<Entry>::new();
    for row in select.query_map([], |row| <(i64, i64, i64)>::try_from(row))? {
        let [number, offset, length] = <[i64; 3]>::from(row?).map(i64::cast_unsigned);
        if let Some(run) = leaf.last_mut()
            && run.offset == offset
            && run.number + run.run_length == number
        {
            run.run_length += 1;
            continue;
        }

        if leaf.len() == entries_per_leaf {
            write_leaf(&leaf, out, &mut root)?;
            leaf.clear();
        }
        leaf.push(Entry { number, run_length: 1, offset, length });
        counts.entries += 1;
    }

    if counts.entries <= MAX_ROOT_ENTRIES {
        return Ok(leaf);
    }
    write_leaf(&leaf, out, &mut root)?;
    Ok(root)
}

/// Writes a leaf directory, which must not be empty, and adds an entry for it to the root.
fn write_leaf(leaf: &[Entry], out: &mut impl Write, root: &mut Vec<Entry>) -> io::Result<()> {
    let bytes = directory::encode(leaf);
    let offset = root.last().map_or(0, |previous| previous.offset + previous.length);
    root.push(Entry { number: leaf[0].number, run_length: 0, offset, length: bytes.len() as u64 });
    out.write_all(&bytes)
}

impl Writer for Pmtiles {
    fn add(&self, tiles: &[(TileId, Bytes)]) -> Result<()> {
        let mut numbered = Vec::with_capacity(tiles.len());
        for (id, body) in tiles {
            let outside = || Error::file(&self.path, format_args!("the tile {id} is outside its level"));
            numbered.push((tile_number(*id).ok_or_else(outside)?, body));
        }

        self.part_file.transact(|connection| {
            numbered.into_iter().try_for_each(|(number, body)| insert_tile(connection, number, body, Existing::Replace))
        })
    }

    fn complete(&self) -> Result<()> {
        let replaced = self.part_file.with(|connection| Ok(self.replace_archive(connection)))?;
        replaced.map_err(|cause| Error::file(&self.path, cause))?;

        self.part_file.checkpoint()?;
        std::fs::remove_file(&self.part_file.path).map_err(|cause| Error::file(&self.part_file.path, cause))
    }
}
