//! The readers of data files.

use std::ops::ControlFlow;
use std::path::Path;
use std::process::Command;

use super::fuzz;
use super::parsers::{draw, load, sheet};
use crate::crs::ScaleDenominator;
use crate::error::Result;
use crate::record::{Needs, Record};
use crate::source::table::{Context, Scan, Table};
use crate::style::expr::Variables;
use crate::threads::Cancellation;

/// Reads both columns, and is quick to load: a regular expression would take most of each input's time.
const RULE: &str = "<Filter>[n] != 1 or [t] = 'a'</Filter><PolygonSymbolizer/><LineSymbolizer/>";
/// Stands between the files of a shapefile, which are damaged as one run of bytes.
const NEXT_FILE: &[u8] = b"<next>";

/// Draws and queries a datasource, whose files `write` makes of each damaged sample. The samples themselves must load.
pub fn fuzz_file(parameters: &[(&str, &str)], samples: &[impl AsRef<[u8]>], write: impl Fn(&Path, &[u8])) {
    let folder = tempfile::tempdir().unwrap();
    let element = |(name, value): &(&str, &str)| format!("<Parameter name='{name}'>{value}</Parameter>");
    let source: String = parameters.iter().map(element).collect();
    let style = sheet(RULE, &source).replace(" image-filters='agg-stack-blur(1,1)'", "");
    let open = |bytes: &[u8]| {
        write(folder.path(), bytes);
        load(folder.path(), &style)
    };

    for sample in samples {
        open(sample.as_ref()).unwrap();
    }
    fuzz(500, samples, |bytes| {
        let Ok(map) = open(bytes) else { return };
        draw(&map);
        drop(map.layers[0].table.as_deref().map(read_rows));
    });
}

fn read_rows(table: &dyn Table) -> Result<()> {
    let needs = Needs::all(table.layout()?);
    let context = Context {
        visible: &needs.fields,
        scale: ScaleDenominator(1.0),
        variables: &Variables::new(),
        cancellation: &Cancellation::new(None, || true),
    };
    table.scan(&Scan::all(&needs, &context), &mut |row| Record::copy_of(row, &needs).map(|_| ControlFlow::Continue(())))
}

fn fuzz_source(kind: &str, samples: &[impl AsRef<[u8]>]) {
    let write = |folder: &Path, bytes: &[u8]| std::fs::write(folder.join("data"), bytes).unwrap();
    fuzz_file(&[("type", kind), ("file", "data")], samples, write);
}

#[test]
fn csv() {
    let samples = [
        "wkt,n,t\n\"POLYGON((9 9,50 9,30 50,9 9))\",2,\"a \"\"b\"\"\"\r\n\"POINT(1 2)\",\"1,000\",abc",
        "\u{feff}sep=;\nx;y;n;t\n10,5;20,5;3;abc\n12°30'E;4°N;;é",
        "geojson\tn\tt\n{\"type\":\"Point\",\"coordinates\":[1,2]}\ttrue\t2020-01-02T03:04:05Z",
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

/// Has GDAL write a shapefile with this geometry to the first of `names`, and returns those files.
fn converted(wkt: &str, names: &[&str]) -> Vec<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let rows = format!("wkt,n,t,d\n\"{wkt}\",2,abc,2020-01-02\n\"{wkt}\",3.5,é,");
    std::fs::write(folder.path().join("a.csv"), rows).unwrap();

    let options = "-oo KEEP_GEOM_COLUMNS=NO -oo AUTODETECT_TYPE=YES -lco RESIZE=YES -lco ENCODING=CP1252".split(' ');
    let status = Command::new("ogr2ogr").args(options).args([names[0], "a.csv"]).current_dir(&folder).status();
    assert!(status.unwrap().success());
    names.iter().map(|name| std::fs::read(folder.path().join(name)).unwrap()).collect()
}

#[test]
fn shapefiles() {
    let names = ["a.shp", "a.dbf", "a.shx", "a.cpg"];
    let geometries = [
        "POLYGON((9 9,50 9,30 50,9 9),(25 15,35 15,30 25,25 15))",
        "MULTILINESTRING Z((1 1 1,5 1 2),(3 5 3,9 9 4))",
        "MULTIPOINT(1 2,3 4)",
        "POINT Z(1 2 3)",
    ];
    let samples = geometries.map(|wkt| converted(wkt, &names).join(NEXT_FILE));

    fuzz_file(&[("type", "shape"), ("file", "a")], &samples, |folder, mut rest| {
        for path in names.map(|name| folder.join(name)) {
            let end = rest.windows(NEXT_FILE.len()).position(|window| window == NEXT_FILE).unwrap_or(rest.len());
            match &rest[..end] {
                [] => drop(std::fs::remove_file(path)),
                bytes => std::fs::write(path, bytes).unwrap(),
            }
            rest = rest.get(end + NEXT_FILE.len()..).unwrap_or_default();
        }
    });
}

#[test]
fn zipped_shapefiles() {
    let samples = converted("POLYGON((9 9,50 9,30 50,9 9))", &["a.shp.zip"]);
    let write = |folder: &Path, bytes: &[u8]| std::fs::write(folder.join("a.zip"), bytes).unwrap();
    fuzz_file(&[("type", "shape"), ("file", "a.zip")], &samples, write);
}
