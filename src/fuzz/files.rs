//! The readers of data files, archives and cache files.

use super::mutate::fuzz;
use super::parsers::{RULES, draw, sheet};
use crate::archive::{self, Metadata};
use crate::cache::store::Bundle;
use crate::geometry::Rect;
use crate::grid::TileId;

/// Draws damaged copies of a file, which a datasource of the type `kind` reads.
fn fuzz_source(kind: &str, samples: &[impl AsRef<[u8]>]) {
    let folder = tempfile::tempdir().unwrap();
    let source = format!("<Parameter name='type'>{kind}</Parameter><Parameter name='file'>data</Parameter>");
    let style = sheet(RULES[0], &source);

    fuzz(500, samples, |bytes| {
        std::fs::write(folder.path().join("data"), bytes).unwrap();
        draw(folder.path(), &style);
    });
}

#[test]
fn csv() {
    let samples = [
        "wkt,n,t\n\"POLYGON((9 9,50 9,30 50,9 9))\",2,\"a \"\"b\"\"\"\r\n\"POINT(1 2)\",\"1,000\",abc",
        "\u{feff}sep=;\nx;y;n;t\n10,5;20,5;3;abc\n12°30'E;4°N;;é",
    ];
    fuzz_source("csv", &samples);
}

#[test]
fn geojson() {
    let sample = r#"{"type":"FeatureCollection","features":[{"type":"Feature","id":3,"properties":{"n":2,"t":"abc","l":[1]},
        "geometry":{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[1,2,3]},
        {"type":"MultiPolygon","coordinates":[[[[9,9],[50,9],[30,50],[9,9]]]]}]}}]}"#;
    fuzz_source("geojson", &[sample]);
}

#[test]
fn topojson() {
    let sample = r#"{"type":"Topology","transform":{"scale":[1,2],"translate":[3,4]},"arcs":[[[9,9],[41,0]],[[9,9],[20,20],[21,-20]]],
        "objects":{"a":{"type":"GeometryCollection","geometries":[{"type":"Polygon","arcs":[[0,-2]],"properties":{"n":2,"t":"abc"}},
        {"type":"MultiLineString","arcs":[[1]],"id":4},{"type":"MultiPoint","coordinates":[[5,6]]}]}}}"#;
    fuzz_source("topojson", &[sample]);
}

#[test]
fn geobuf() {
    let field = |tag: u8, bytes: &[u8]| [&[tag << 3 | 2, bytes.len() as u8], bytes].concat();
    let triangle = field(3, &[20, 20, 80, 0, 39, 80]);
    let line = [vec![0x08, 2], triangle.clone()].concat();
    let multipolygon = [vec![0x08, 5], field(2, &[1, 1, 3]), triangle].concat();
    let collection = [vec![0x08, 6], field(4, &line), field(4, &multipolygon)].concat();

    let file = |geometry: &[u8]| {
        let feature = [field(1, geometry), field(13, &[0x18, 2]), field(14, &[0, 0])].concat();
        let dimensions_and_precision = vec![0x10, 2, 0x18, 0];
        [field(1, b"n"), dimensions_and_precision, field(4, &field(1, &feature))].concat()
    };
    fuzz_source("geobuf", &[file(&line), file(&multipolygon), file(&collection)]);
}

#[test]
fn archives() {
    let folder = tempfile::tempdir().unwrap();
    let ids = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (2, 3, 3)].map(|(z, x, y)| TileId { z, x, y });
    let metadata = Metadata {
        extension: "png",
        tile_size: 256,
        min_zoom: 0,
        max_zoom: 2,
        bounds: Rect::new(-10.0, -10.0, 10.0, 10.0),
        center: None,
        document: serde_json::json!({ "name": "a" }),
    };

    for name in ["a.pmtiles", "a.mbtiles"] {
        let path = folder.path().join(name);
        let writer = archive::create(&path, metadata.clone()).unwrap();
        writer.add(&ids.map(|id| (id, vec![id.z; 9].into()))).unwrap();
        writer.complete().unwrap();
        drop(writer);

        fuzz(500, &[std::fs::read(&path).unwrap()], |bytes| {
            std::fs::write(&path, bytes).unwrap();
            drop(archive::open(&path).map(|archive| ids.map(|id| archive.tile(id))));
        });
    }
}

#[test]
fn shapefiles() {
    let folder = tempfile::tempdir().unwrap();
    let rows = "wkt,n,t\n\"POLYGON((9 9,50 9,30 50,9 9),(25 15,35 15,30 25,25 15))\",2,abc\n\"POLYGON((1 1,5 1,3 5,1 1))\",3.5,é";
    std::fs::write(folder.path().join("a.csv"), rows).unwrap();
    let convert = ["-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "AUTODETECT_TYPE=YES", "-lco", "RESIZE=YES", "a.shp", "a.csv"];
    assert!(std::process::Command::new("ogr2ogr").args(convert).current_dir(&folder).status().unwrap().success());
    let paths = ["a.shp", "a.shx", "a.dbf"].map(|name| folder.path().join(name));
    let files = paths.each_ref().map(|path| std::fs::read(path).unwrap());
    let style = sheet(RULES[0], "<Parameter name='type'>shape</Parameter><Parameter name='file'>a</Parameter>");
    // The three files are damaged as one run of bytes.
    fuzz(1000, &[files.concat()], |mut bytes| {
        for (path, whole) in paths.iter().zip(&files) {
            std::fs::write(path, bytes.split_off(..whole.len().min(bytes.len())).unwrap()).unwrap();
        }
        draw(folder.path(), &style);
    });
}

#[test]
fn cache_files() {
    let sample = Bundle::new(1, 7, ["sea", "land", "sea", ""].map(Into::into).to_vec());
    fuzz(10_000, &[sample.encode().unwrap()], |bytes| {
        // With the checksum mended, the damage reaches the rest of the reader.
        let mut repaired = bytes.to_vec();
        if let Some(rest) = bytes.get(16..) {
            repaired[8..16].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(rest).to_le_bytes());
        }
        drop(Bundle::decode(&repaired.into()));
    });
}
