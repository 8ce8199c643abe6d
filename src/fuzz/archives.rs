//! The readers of tile archives, and of the vector tiles in them.

use std::path::Path;

use prost::Message;
use prost::encoding::encode_varint;

use super::files::fuzz_file;
use super::fuzz;
use crate::archive::{self, Metadata};
use crate::geometry::Rect;
use crate::grid::TileId;
use crate::source::tiles::mvt;

const TILES: [TileId; 4] = [
    TileId { z: 0, x: 0, y: 0 },
    TileId { z: 1, x: 0, y: 0 },
    TileId { z: 1, x: 1, y: 0 },
    TileId { z: 2, x: 3, y: 3 },
];
const DOCUMENT: &str = r#"{"vector_layers":[{"id":"l","minzoom":0,"maxzoom":0,"fields":{"n":"Number","t":"String"}}]}"#;

/// The archive that Kachel writes of a few tiles.
fn written(name: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let metadata = Metadata {
        extension: "png",
        tile_size: 256,
        min_zoom: 0,
        max_zoom: 2,
        bounds: Rect::new(-10.0, -10.0, 10.0, 10.0),
        center: None,
        document: serde_json::json!({ "name": "a" }),
    };

    let writer = archive::create(&path, metadata).unwrap();
    writer.add(&TILES.map(|id| (id, vec![id.z; 9].into()))).unwrap();
    writer.complete().unwrap();
    drop(writer);
    std::fs::read(path).unwrap()
}

/// PMTiles with one vector tile, under a leaf directory. Nothing is in gzip, whose checksum would stop any damage.
fn plain_pmtiles(tile: &[u8]) -> Vec<u8> {
    pmtiles_with_run(tile, 1)
}

fn pmtiles_with_run(tile: &[u8], run_length: usize) -> Vec<u8> {
    const HEADER_LENGTH: usize = 127;
    let directory = |run_length: usize, length: usize| {
        let mut bytes = Vec::new();
        [1, 0, run_length, length, 1].into_iter().for_each(|number| encode_varint(number as u64, &mut bytes));
        bytes
    };
    let leaf = directory(run_length, tile.len());
    let sections = [&directory(0, leaf.len()), DOCUMENT.as_bytes(), &leaf, tile];

    let mut header = b"PMTiles\x03".to_vec();
    let mut start = HEADER_LENGTH;
    for section in sections {
        header.extend([start, section.len()].map(|number| (number as u64).to_le_bytes()).as_flattened());
        start += section.len();
    }
    header.extend([1_u64; 3].map(u64::to_le_bytes).as_flattened());
    // Clustered, no compression of directories or of tiles, and vector tiles.
    header.extend([1, 1, 1, 1]);
    header.resize(HEADER_LENGTH, 0);
    [header, sections.concat()].concat()
}

/// A point, a line and a polygon, each over the middle of the tile.
fn vector_tile() -> Vec<u8> {
    let feature = |kind, geometry: &[u32]| mvt::Feature {
        id: Some(7),
        tags: vec![0, 0, 1, 1],
        kind,
        geometry: geometry.to_vec(),
    };
    let layer = mvt::Layer {
        name: "l".into(),
        features: vec![
            feature(1, &[9, 16, 16]),
            feature(2, &[9, 0, 0, 10, 32, 32]),
            feature(3, &[9, 0, 0, 26, 32, 0, 0, 32, 31, 0, 15]),
        ],
        keys: vec!["n".into(), "t".into()],
        values: vec![
            mvt::Attribute { integer: Some(2), ..Default::default() },
            mvt::Attribute { text: Some("abc".into()), ..Default::default() },
        ],
        extent: Some(16),
    };
    mvt::Tile { layers: vec![layer] }.encode_to_vec()
}

/// Returns the metadata, if the archive and its tiles can be read.
fn read_archive(path: &Path, bytes: &[u8]) -> Option<Metadata> {
    std::fs::write(path, bytes).unwrap();
    let archive = archive::open(path).ok()?;
    let tiles = TILES.map(|id| archive.tile(id));
    tiles.iter().all(Result::is_ok).then(|| archive.metadata().clone())
}

#[test]
fn mbtiles() {
    let folder = tempfile::tempdir().unwrap();
    fuzz(500, &[written("a.mbtiles")], |bytes| drop(read_archive(&folder.path().join("a.mbtiles"), bytes)));
}

#[test]
fn pmtiles() {
    fuzz(500, &[written("a.pmtiles"), plain_pmtiles(&vector_tile())], |bytes| {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.pmtiles");

        // Seeding into an archive reads all its directories. With many levels, it may rightly have billions of tiles.
        if let Some(metadata) = read_archive(&path, bytes).filter(|metadata| metadata.max_zoom < 5) {
            drop(archive::create(&path, metadata).and_then(|writer| writer.complete()));
        }
    });
}

#[test]
#[cfg(not(fuzzing))]
fn a_run_of_tiles_beyond_an_archive_s_levels_is_not_copied() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.pmtiles");
    let metadata = read_archive(&path, &pmtiles_with_run(&vector_tile(), 1 << 40)).unwrap();

    let error = archive::create(&path, metadata).and_then(|writer| writer.complete()).unwrap_err();
    assert!(error.message().contains("the file is damaged"), "{error}");
}

#[test]
#[cfg(not(fuzzing))]
fn metadata_that_is_no_json_object_counts_as_none() {
    let mut bytes = plain_pmtiles(&vector_tile());
    let start = bytes.windows(DOCUMENT.len()).position(|window| window == DOCUMENT.as_bytes()).unwrap();
    bytes[start..][..DOCUMENT.len()].fill(b'1');

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.pmtiles");
    let metadata = read_archive(&path, &bytes).unwrap();
    assert!(metadata.document.is_null());
    archive::create(&path, metadata).unwrap().complete().unwrap();
}

#[test]
fn vector_tiles() {
    let parameters = [("type", "tiles"), ("file", "a.pmtiles"), ("layer", "l")];
    fuzz_file(&parameters, &[vector_tile()], |folder, tile| {
        std::fs::write(folder.join("a.pmtiles"), plain_pmtiles(tile)).unwrap();
    });
}
