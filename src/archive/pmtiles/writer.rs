//! Writing PMTiles. Its tiles must be in order, so they are gathered in an SQLite file beside it first.

use std::fs::File;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use prost::encoding::encode_varint;
use rusqlite::Connection;

use super::{EXTENSIONS, Entry, HEADER, MAGIC, Reader, number};
use crate::archive::database::Database;
use crate::archive::{Metadata, Writer, contents};
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::grid::TileId;

/// Format 1 of the file that tiles are gathered in.
const SCHEMA: &str = "PRAGMA user_version = 1;
    CREATE TABLE IF NOT EXISTS tiles (number INTEGER PRIMARY KEY, hash BLOB);
    CREATE TABLE IF NOT EXISTS bodies (hash BLOB UNIQUE, body BLOB);
    CREATE TABLE IF NOT EXISTS places (hash BLOB PRIMARY KEY, start INTEGER, length INTEGER) WITHOUT ROWID;";
/// The header and the root directory must lie within this many bytes.
const FRONT: u64 = 16_384;
/// So many entries fit there however badly they pack.
const ROOT_ENTRIES: u64 = 600;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

pub struct Pmtiles {
    path: PathBuf,
    gathered: Database,
    metadata: Metadata,
}

impl Pmtiles {
    pub fn gathering(path: &Path) -> PathBuf {
        path.with_added_extension("part")
    }

    pub fn create(path: &Path, metadata: Metadata) -> Result<Self> {
        Ok(Self { path: path.to_owned(), gathered: Database::open(Self::gathering(path), SCHEMA)?, metadata })
    }

    /// Takes over the tiles of the file that is there, but for those that were written anew.
    fn keep_old(&self, connection: &Connection) -> Outcome<()> {
        if !self.path.exists() {
            return Ok(());
        }
        Reader::open(&self.path)?.each_run(&mut |entry, body| {
            let kept = (entry.number..entry.number.saturating_add(entry.run))
                .try_for_each(|number| gather(connection, "IGNORE", number, body));
            kept.map_err(|cause| Error::file(&self.gathered.path, cause))
        })?;
        Ok(())
    }

    fn write(&self, connection: &Connection, file: &File) -> Outcome<()> {
        let select = "SELECT body FROM tiles CROSS JOIN bodies USING (hash) WHERE number >= ?1 AND number < ?2";
        let first_number = |z| number(TileId { z, x: 0, y: 0 }) as i64;
        let metadata = contents::narrowed(&self.metadata, connection, select, first_number)?;
        let about = gzip::pack(metadata.document.to_string().as_bytes());

        let mut out = BufWriter::new(file);
        out.seek(SeekFrom::Start(FRONT))?;
        out.write_all(&about)?;
        let (bodies, distinct) = write_bodies(connection, &mut out)?;
        let addressed: i64 = connection.query_row("SELECT count(hash) FROM tiles", [], |row| row.get(0))?;
        let per_leaf = (addressed as u64).div_ceil(ROOT_ENTRIES).max(4096) as usize;
        let (mut root, mut leaf, mut leaves, mut runs) = (Vec::new(), Vec::<Entry>::new(), 0, 0);
        let mut flush = |leaf: &mut Vec<Entry>, root: &mut Vec<Entry>| {
            let bytes = directory(leaf);
            root.push(Entry { number: leaf[0].number, run: 0, offset: leaves, length: bytes.len() as u64 });
            leaves += bytes.len() as u64;
            leaf.clear();
            out.write_all(&bytes)
        };
        let mut statement = connection
            .prepare("SELECT number, start, length FROM tiles CROSS JOIN places USING (hash) ORDER BY number")?;
        for found in statement.query_map([], |row| <(i64, i64, i64)>::try_from(row))? {
            let [number, offset, length] = <[i64; 3]>::from(found?).map(|it| it as u64);
            if let Some(last) = leaf.last_mut().filter(|last| last.offset == offset && last.number + last.run == number)
            {
                last.run += 1;
                continue;
            }
            if leaf.len() == per_leaf {
                flush(&mut leaf, &mut root)?;
            }
            leaf.push(Entry { number, run: 1, offset, length });
            runs += 1;
        }
        if root.is_empty() && leaf.len() as u64 <= ROOT_ENTRIES {
            root = leaf;
        } else {
            flush(&mut leaf, &mut root)?;
        }
        let (root, tiles) = (directory(&root), FRONT + about.len() as u64);
        let sections =
            [HEADER as u64, root.len() as u64, FRONT, about.len() as u64, tiles + bodies, leaves, tiles, bodies];
        out.rewind()?;
        out.write_all(&[Self::header(&metadata, sections, [addressed as u64, runs, distinct]), root].concat())?;
        Ok(out.flush().and_then(|()| file.sync_all())?)
    }

    fn header(metadata: &Metadata, sections: [u64; 8], counts: [u64; 3]) -> Vec<u8> {
        let Metadata { extension, min_zoom, max_zoom, bounds, .. } = *metadata;
        let degrees = |value: f64| ((value * 1e7).round() as i32).to_le_bytes();
        let kind = EXTENSIONS.iter().position(|known| *known == extension).map_or(0, |place| place as u8 + 1);
        let ([longitude, latitude, zoom], mut header) = (metadata.middle(), MAGIC.to_vec());
        header.extend(sections.into_iter().chain(counts).flat_map(u64::to_le_bytes));
        // In order; directories in gzip; tiles in gzip or not packed.
        header.extend([1, 2, if extension == "pbf" { 2 } else { 1 }, kind, min_zoom, max_zoom]);
        header.extend(bounds.to_array().into_iter().flat_map(degrees).chain([zoom as u8]));
        header.extend([longitude, latitude].into_iter().flat_map(degrees));
        header
    }
}

/// A tile with no bytes has no hash, and is left out of the file.
fn gather(connection: &Connection, on_conflict: &str, number: u64, body: &[u8]) -> rusqlite::Result<()> {
    let hash = (!body.is_empty()).then(|| xxhash_rust::xxh3::xxh3_128(body).to_le_bytes());
    let mut tile = connection.prepare_cached(&format!("INSERT OR {on_conflict} INTO tiles VALUES (?1, ?2)"))?;
    if tile.execute((number as i64, hash))? > 0 && hash.is_some() {
        connection.prepare_cached("INSERT OR IGNORE INTO bodies VALUES (?1, ?2)")?.execute((hash, body))?;
    }
    Ok(())
}

/// Each body once, in the order of its first tile. Returns their bytes and their number.
fn write_bodies(connection: &Connection, out: &mut impl Write) -> Outcome<(u64, u64)> {
    let mut place = connection.prepare("INSERT OR IGNORE INTO places VALUES (?1, ?2, ?3)")?;
    let mut statement =
        connection.prepare("SELECT hash, body FROM tiles CROSS JOIN bodies USING (hash) ORDER BY number")?;
    let (mut rows, mut length, mut count) = (statement.query([])?, 0, 0);
    while let Some(row) = rows.next()? {
        let (hash, body) = (row.get_ref(0)?.as_blob()?, row.get_ref(1)?.as_blob()?);
        if place.execute((hash, length as i64, body.len() as i64))? > 0 {
            out.write_all(body)?;
            (length, count) = (length + body.len() as u64, count + 1);
        }
    }
    Ok((length, count))
}

fn directory(entries: &[Entry]) -> Vec<u8> {
    let befores = || std::iter::once(None).chain(entries.iter().map(Some));
    let steps = entries.iter().zip(befores()).map(|(entry, before)| entry.number - before.map_or(0, |it| it.number));
    let follows =
        |entry: &Entry, before: Option<&Entry>| before.is_some_and(|it| it.offset + it.length == entry.offset);
    let offsets =
        entries.iter().zip(befores()).map(|(entry, before)| if follows(entry, before) { 0 } else { entry.offset + 1 });
    let (runs, lengths) = (entries.iter().map(|entry| entry.run), entries.iter().map(|entry| entry.length));
    let mut bytes = Vec::new();
    [entries.len() as u64]
        .into_iter()
        .chain(steps)
        .chain(runs)
        .chain(lengths)
        .chain(offsets)
        .for_each(|it| encode_varint(it, &mut bytes));
    gzip::pack(&bytes)
}

impl Writer for Pmtiles {
    fn add(&self, tiles: &[(TileId, Bytes)]) -> Result<()> {
        self.gathered.transact(|connection| {
            tiles.iter().try_for_each(|(id, body)| gather(connection, "REPLACE", number(*id), body))
        })
    }

    fn complete(&self) -> Result<()> {
        let incoming = self.path.with_added_extension("new");
        let write = |connection: &mut Connection| -> Outcome<()> {
            // It is never committed, so that an interrupted run finds the gathered tiles as they were.
            let transaction = connection.transaction()?;
            self.keep_old(&transaction)?;
            self.write(&transaction, &File::create(&incoming)?)?;
            Ok(std::fs::rename(&incoming, &self.path)?)
        };
        self.gathered.with(|connection| Ok(write(connection)))?.map_err(|cause| Error::file(&self.path, cause))?;
        self.gathered.settle()?;
        std::fs::remove_file(&self.gathered.path).map_err(|cause| Error::file(&self.gathered.path, cause))
    }
}
