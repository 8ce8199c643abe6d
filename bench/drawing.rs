//! Benchmarks of the hot loops, through the public API: `cargo bench`.

#![allow(clippy::unwrap_used, missing_docs, reason = "a benchmark may panic, and criterion's macros write no docs")]

use std::fs;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use kachel::{Map, View};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data");

const FILLS: &str = r##"<PolygonSymbolizer fill="#f4f1e8"/>"##;
const STROKES: &str = r##"<LineSymbolizer stroke="#8d6f9c" stroke-width="3" stroke-linejoin="round"/>"##;
const DASHES: &str = r##"<LineSymbolizer stroke="#8d6f9c" stroke-dasharray="4,2"/>"##;
const LABELS: &str =
    r#"<TextSymbolizer face-name="DejaVu Sans Book" size="11" halo-radius="1.5">[name]</TextSymbolizer>"#;
const HEIGHTS: &str = r##"<RasterSymbolizer scaling="bilinear"><RasterColorizer default-mode="linear">
    <stop value="-11000" color="#1f4e79"/><stop value="0" color="#6fa36b"/><stop value="3000" color="#e6cf93"/>
</RasterColorizer></RasterSymbolizer>"##;

/// A style and a layer that draw a file of `data/`, which is in degrees.
fn layer(file: &str, symbolizer: &str) -> String {
    let (kind, band) =
        if file.ends_with(".tif") { ("gdal", r#"<Parameter name="band">1</Parameter>"#) } else { ("shape", "") };
    format!(
        r#"<Style name="{file}"><Rule>{symbolizer}</Rule></Style>
        <Layer name="{file}" srs="epsg:4326"><StyleName>{file}</StyleName><Datasource>
            <Parameter name="type">{kind}</Parameter><Parameter name="file">{DATA}/{file}</Parameter>{band}
        </Datasource></Layer>"#
    )
}

fn load_map(layers: &[String]) -> Map {
    let folder = tempfile::tempdir().unwrap();
    let style = folder.path().join("style.xml");

    fs::write(&style, format!(r##"<Map srs="epsg:3857" background-color="#b8d4e8">{}</Map>"##, layers.concat()))
        .unwrap();
    Map::load(style).unwrap()
}

fn europe(pixels: u32) -> View {
    View::new(pixels, pixels).bbox([-1_200_000.0, 4_000_000.0, 3_800_000.0, 9_000_000.0])
}

fn drawing(criterion: &mut Criterion) {
    let view = europe(1024);
    for (name, file, symbolizer) in [
        ("fills", "countries.shp", FILLS),
        ("strokes", "countries.shp", STROKES),
        ("dashes", "countries.shp", DASHES),
        ("labels", "places.shp", LABELS),
        ("raster warp", "elevation.tif", HEIGHTS),
    ] {
        let map = load_map(&[layer(file, symbolizer)]);
        criterion.bench_function(name, |bencher| bencher.iter(|| map.render(&view).unwrap()));
    }
}

fn encoding(criterion: &mut Criterion) {
    let flat = load_map(&[layer("land.shp", FILLS), layer("borders.shp", STROKES), layer("places.shp", LABELS)]);
    let relief = load_map(&[layer("elevation.tif", HEIGHTS)]);

    for (name, map) in [("flat", flat), ("relief", relief)] {
        let tile = map.render(&europe(256)).unwrap();
        for format in ["png8", "png32"] {
            let title = format!("{format} {name}");
            criterion.bench_function(&title, |bencher| bencher.iter(|| tile.encode(format).unwrap()));
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_secs(1));
    targets = drawing, encoding
}
criterion_main!(benches);
