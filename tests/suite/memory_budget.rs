//! The memory budget, and sources that stream so as to stay within it.

use crate::harness::*;

const RENDER: &str = "render style.xml -o out.png --size 100x100 --bbox 0,0,100,100";
const VIEW: &str = "/wms?VERSION=1.3.0&LAYERS=m&CRS=EPSG:3857&WIDTH=100&HEIGHT=100&FORMAT=image/png";
const FILLS: &str = "<Rule><Filter>[kind] = 'top'</Filter><PolygonSymbolizer fill='red'/></Rule>\
                     <Rule><ElseFilter/><PolygonSymbolizer fill='blue'/></Rule>";
const DOT: &str = "<MarkersSymbolizer width='2' height='2' allow-overlap='true'/>";

/// Squares all over the view from 0,0 to 100,100, and last a red one that covers its middle 60 by 60.
fn squares(count: usize) -> String {
    let square = |x: usize, y: usize, side: usize| {
        let (east, north) = (x + side, y + side);
        format!("\"POLYGON(({x} {y},{east} {y},{east} {north},{x} {north},{x} {y}))\"")
    };
    let rows: String =
        (0..count).map(|n| format!("{},{n},below\n", square(n * 7 % 10 * 10, n / 10 * 3 % 10 * 10, 10))).collect();
    // The square far away keeps the view from covering the layer, for which GDAL would not use the index.
    format!("wkt,n,kind\n{},-1,far\n{rows}{},{count},top\n", square(900, 900, 1), square(20, 20, 60))
}

#[track_caller]
fn assert_last_square_is_on_top(folder: &Folder) {
    let picture = Picture::decode(&folder.read("out.png"));
    assert_eq!([picture.count(RED), picture.count(BLUE)], [3600, 6400]);
}

fn serve(folder: &Folder, budget: &str) -> Server {
    let config = format!(
        "server.memory_budget = '{budget}'\ntiles.metatile = 1\nmaps.m = {{ style = 'style.xml', queryable = ['s'] }}"
    );
    folder.write("config.toml", config).serve("config.toml")
}

fn feature_info(server: &Server, bbox: &str) -> Response {
    let query = "REQUEST=GetFeatureInfo&QUERY_LAYERS=m&I=50&J=50&FEATURE_COUNT=5&INFO_FORMAT=application/json";
    server.get(&format!("{VIEW}&BBOX={bbox}&{query}"))
}

#[test]
fn indexed_files_are_drawn_in_order_whether_or_not_their_features_fit() {
    let folder = Folder::new();
    let csv = squares(20_000);
    folder.convert("a.gpkg", &csv, &[]).convert("a.shp", &csv, &["-lco", "SPATIAL_INDEX=YES"]);

    for source in [
        &["type=ogr", "file=a.gpkg"][..],
        &["type=ogr", "file=a.shp"],
        &["type=sqlite", "file=a.gpkg", "table=source"],
        &["type=sqlite", "file=a.gpkg", "table=(SELECT * FROM source)"],
    ] {
        for budget in ["1MB", "1GB"] {
            folder.write("style.xml", style(FILLS, source)).kachel(&format!("{RENDER} --memory-budget {budget}")).ok();
            assert_last_square_is_on_top(&folder);
        }
    }
}

#[test]
fn a_field_that_one_query_skips_is_there_for_the_next() {
    let folder = Folder::new();
    folder.convert("a.gpkg", &squares(20_000), &[]).write("style.xml", style(FILLS, &["type=ogr", "file=a.gpkg"]));
    let server = serve(&folder, "1MB");

    assert_eq!(server.get(&format!("{VIEW}&BBOX=0,0,100,100&REQUEST=GetMap")).picture().count(RED), 3600);
    let info = feature_info(&server, "-5,-5,95,95").json();
    assert_eq!(info["features"][0]["properties"], serde_json::json!({ "n": 20_000, "kind": "top" }));
}

#[test]
fn a_table_with_no_index_that_does_not_fit_is_scanned() {
    let folder = Folder::new();
    folder.convert("a.gpkg", &squares(5000), &["-a_srs", "EPSG:3857", "-lco", "SPATIAL_INDEX=NO"]);

    for source in [&["type=ogr", "file=a.gpkg"][..], &["type=sqlite", "file=a.gpkg", "table=source"]] {
        let ran = folder.write("style.xml", style(FILLS, source)).kachel(&format!("{RENDER} --memory-budget 1MB"));
        ran.ok().says(&["a.gpkg has no spatial index", "ogr2ogr"]);
        assert_last_square_is_on_top(&folder);
        folder.kachel("check style.xml --strict").ok();
    }
}

#[test]
fn a_file_that_does_not_fit_is_named_with_the_budget_and_its_setting() {
    let folder = Folder::new();
    folder.convert("a.geojson", &squares(5000), &[]);

    for (kind, file) in [("type=csv", "source.csv"), ("type=geojson", "a.geojson")] {
        folder.write("style.xml", style(FILLS, &[kind, &format!("file={file}")]));
        let complaint = format!("{file} would need more memory than the memory budget of 2 MB");
        folder.kachel(&format!("{RENDER} --memory-budget 2MB")).refused(&[&complaint, "server.memory_budget"]);

        folder.kachel(&format!("{RENDER} --memory-budget 32MB")).ok();
        assert_last_square_is_on_top(&folder);
    }
}

#[test]
fn a_budget_below_one_megabyte_is_refused() {
    let folder = Folder::new();
    folder.write("config.toml", "server.memory_budget = 0\nmaps.m.style = 'style.xml'");
    folder.kachel("check config.toml").refused(&["memory_budget must be at least 1MB"]);
}

#[test]
fn requests_past_the_budget_are_refused_and_smaller_ones_served() {
    let folder = Folder::new();
    let crowd: String = (0..40_000).map(|n| format!("POINT(50 50),{n}\n")).collect();
    folder.convert("a.fgb", &format!("wkt,n\n{crowd}POINT(5050 50),-1\n"), &[]);
    let server = serve(folder.write("style.xml", style(DOT, &["type=ogr", "file=a.fgb"])), "1MB");
    assert_eq!(server.metric("memory_budget_bytes"), 1_048_576.0);

    for _ in 0..2 {
        let refused = server.get("/tiles/m/0/0/0.png");
        assert_eq!((refused.status, refused.header("cache-control")), (503, "no-store"));
        assert!(refused.text().contains("memory budget"), "{}", refused.text());
    }
    assert!(feature_info(&server, "0,0,100,100").text().contains("memory budget"));

    let log = server.log();
    for words in ["\"s\"", "labels and markers", "features at this pixel", "budget of 1 MB", "server.memory_budget"] {
        assert!(log.contains(words), "{words} is not in {log}");
    }

    assert!(server.get(&format!("{VIEW}&BBOX=5000,0,5100,100&REQUEST=GetMap")).picture().ink() > 0.0);
    assert_eq!(feature_info(&server, "5000,0,5100,100").json()["features"][0]["properties"]["n"], -1);
    assert_eq!(server.metric("memory_budget_used_bytes"), 0.0);
}

#[test]
fn a_map_gives_its_memory_back_when_it_is_replaced() {
    let folder = Folder::new();
    folder.write("a.csv", squares(5000)).write("style.xml", style(FILLS, &["type=csv", "file=a.csv"]));
    let server = serve(&folder, "32MB");

    // Five points of 16 bytes for each square, at the least.
    assert!(server.metric("memory_budget_used_bytes") > 400_000.0);
    folder.write("a.csv", squares(1));
    eventually("the first map is dropped", || server.metric("memory_budget_used_bytes") < 100_000.0);
}
