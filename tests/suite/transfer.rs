//! `kachel import` and `kachel export`.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn feature(id: i64, geometry: Json, properties: Json) -> Json {
    json!({ "type": "Feature", "id": id, "geometry": geometry, "properties": properties })
}

fn point(x: f64, y: f64) -> Json {
    json!({ "type": "Point", "coordinates": [x, y] })
}

fn write(folder: &Folder, name: &str, features: &[Json]) {
    folder.write(name, json!({ "type": "FeatureCollection", "features": features }).to_string());
}

/// Has accents, nulls, dates, a hole, heights, and numbers that need all their digits. The rings run as a shapefile's do.
fn parks() -> Vec<Json> {
    let outer = json!([[7.0, 50.0, 1.5], [7.0, 51.0, 2.0], [8.000000000000002, 51.0, 3.0], [7.0, 50.0, 1.5]]);
    let hole = json!([[7.1, 50.5, 1.0], [7.3, 50.9, 1.0], [7.1, 50.9, 1.0], [7.1, 50.5, 1.0]]);
    let polygon = json!({ "type": "Polygon", "coordinates": [outer, hole] });
    let values = json!({ "name": "Écija \"東京\"\t\\N'", "people": 9007199254740993_i64, "share": 0.30000000000000004, "opened": "1969-07-20" });
    let nulls = json!({ "name": null, "people": null, "share": null, "opened": null });
    vec![feature(1, polygon, values), feature(2, Json::Null, nulls)]
}

/// The features of any data, by way of `export`.
#[track_caller]
fn exported(folder: &Folder, data: &str) -> Vec<Json> {
    folder.kachel(&format!("export {data} -o out.geojson --force")).ok();
    serde_json::from_slice::<Json>(&folder.read("out.geojson")).unwrap()["features"].as_array().unwrap().clone()
}

fn column(features: &[Json], name: &str) -> Json {
    features.iter().map(|feature| feature["properties"][name].clone()).collect()
}

#[test]
fn what_is_imported_and_exported_comes_back_unchanged() {
    let database = Postgres::start();
    let folder = Folder::new();
    write(&folder, "parks.geojson", &parks());

    folder.kachel("import parks.geojson --into a.gpkg").ok().says(&["Wrote 2 features", "parks"]);
    folder.kachel(&format!("import a.gpkg --into {}", database.url())).ok();
    folder.kachel("export a.gpkg -o b.gpkg").ok();
    folder.kachel("export b.gpkg -o c.zip").ok();
    folder.kachel("import c.zip --into d.gpkg").ok();

    assert_eq!(exported(&folder, "b.gpkg"), parks());
    let mut from_database = exported(&folder, &database.url());
    from_database.iter_mut().for_each(|it| drop(it["properties"].as_object_mut().unwrap().shift_remove("fid")));
    assert_eq!(from_database, parks());
    let content =
        |features: Vec<Json>| features.iter().map(|it| json!([it["geometry"], it["properties"]])).collect::<Json>();
    assert_eq!(content(exported(&folder, "d.gpkg")), content(parks()));

    // Other programs find the types and the indexes.
    let described = folder.tool("ogrinfo", &["-so", "d.gpkg", "c"]);
    assert!(
        ["3D Polygon", "opened: Date", "people: Integer64", "ID[\"EPSG\",4326]"]
            .iter()
            .all(|it| described.contains(it)),
        "{described}"
    );
    assert!(folder.tool("ogrinfo", &["a.gpkg", "-sql", "SELECT count(*) n FROM rtree_parks_geom"]).contains("= 1"));
    assert_eq!(
        database.sql("SELECT count(*) FROM pg_indexes WHERE tablename = 'parks' AND indexdef LIKE '%gist%'").trim(),
        "1"
    );
    assert_eq!(database.sql("INSERT INTO parks (name) VALUES ('new') RETURNING fid").lines().next(), Some("3"));
}

#[test]
fn import_reprojects_decodes_picks_renames_and_promotes() {
    let folder = Folder::new();
    let rows = b"wkt,name,note,n\n\"POINT(1113194.9079327357 0)\",\xcc\xe8\xf0,x,1\n\"MULTIPOINT(0 0)\",b,y,2\n";
    folder.write("stops.csv", rows);
    let run = folder.kachel("import stops.csv --into a.gpkg").refused(&["stops.csv", "not degrees", "--source-crs"]);
    assert!(!run.err.contains("style"), "{}", run.err);

    let options = "--source-crs EPSG:3857 --crs EPSG:4326 --encoding windows-1251 --fields n,name --rename name=title";
    folder.kachel(&format!("import stops.csv --into a.gpkg {options}")).ok();
    let described = folder.tool("ogrinfo", &["a.gpkg", "stops"]);
    assert!(described.contains("title (String) = Мир") && described.contains("MULTIPOINT ((10 0))"), "{described}");
    assert!(!described.contains("note"));
    folder.kachel("import stops.csv --into a.gpkg --fields nmae").refused(&["no field \"nmae\"", "name"]);
}

#[test]
fn import_takes_the_crs_that_a_file_states_without_a_warning() {
    let folder = Folder::new();
    write(&folder, "a.geojson", &[feature(1, point(9.0, 0.0), json!({ "n": 1 }))]);
    folder.tool("ogr2ogr", &["-t_srs", "EPSG:25832", "utm.shp", "a.geojson"]);

    let run = folder.kachel("import utm.shp --into a.gpkg --crs EPSG:4326").ok();
    assert_eq!(run.err.trim(), "Wrote 1 feature to the table \"utm\" of a.gpkg");
    assert!(folder.tool("ogrinfo", &["a.gpkg", "utm"]).contains("POINT (9"));
}

#[test]
fn import_appends_and_updates_whole_or_not_at_all() {
    let database = Postgres::start();
    let folder = Folder::new();
    let stop = |code: Json, seats: Json| feature(1, point(7.0, 50.0), json!({ "code": code, "seats": seats }));
    let line = feature(2, json!({ "type": "LineString", "coordinates": [[0, 0], [1, 1]] }), json!({ "code": "l" }));
    write(&folder, "stops.geojson", &[stop(json!("a"), json!(1))]);
    write(&folder, "more.geojson", &[stop(json!("b"), json!(2))]);
    write(&folder, "changes.geojson", &[stop(json!("c"), json!(3)), stop(json!("a"), json!(10))]);

    let bad_files = [
        (stop(json!("x"), json!("many")), "\"seats\" must be a whole number"),
        (stop(json!("a"), json!(5)), "as is that of feature 1"),
        (stop(Json::Null, json!(5)), "is null"),
        (line, "LineString"),
    ];
    for target in ["a.gpkg", &database.url()] {
        let import = |arguments: &str| folder.kachel(&format!("import {arguments} --into {target} --table stops"));
        import("stops.geojson").ok();
        import("more.geojson").refused(&["exists already", "--append"]);
        import("more.geojson --append").ok();
        import("changes.geojson --update-by code").ok();

        let stored = folder.read("a.gpkg");
        for (bad, cause) in &bad_files {
            write(&folder, "bad.geojson", &[stop(json!("a"), json!(99)), bad.clone()]);
            import("bad.geojson --update-by code").refused(&["bad.geojson", "feature 2", cause]);
        }
        assert!(stored == folder.read("a.gpkg"));

        let features = exported(&folder, target);
        assert_eq!(
            [column(&features, "code"), column(&features, "seats")],
            [json!(["a", "b", "c"]), json!([10, 2, 3])]
        );
    }

    database.sql("ALTER TABLE stops ADD CHECK (seats < 50)");
    write(&folder, "bad.geojson", &[stop(json!("d"), json!(4)), stop(json!("e"), json!(99))]);
    folder
        .kachel(&format!("import bad.geojson --into {} --table stops --append", database.url()))
        .refused(&["feature 2", "check"]);
    assert_eq!(database.sql("SELECT count(*) FROM stops").trim(), "3");
}

#[test]
fn a_failed_import_leaves_no_new_file_or_table() {
    let folder = Folder::new();
    write(
        &folder,
        "far.geojson",
        &[feature(1, point(7.0, 50.0), json!({})), feature(2, point(-170.0, -52.0), json!({}))],
    );
    let to_one_side = "--crs +proj=ortho";

    folder.kachel(&format!("import far.geojson --into a.gpkg {to_one_side}")).refused(&["feature 2", "outside"]);
    assert_eq!(folder.files("."), ["far.geojson"]);

    folder.write("b.csv", "wkt\nPOINT(1 2)\nPOINT(1").kachel("import b.csv --into a.gpkg").refused(&["b.csv:3", "WKT"]);
    assert!(!folder.path("a.gpkg").exists());

    folder.kachel("import far.geojson --into a.gpkg").ok();
    let stored = folder.read("a.gpkg");
    folder.kachel(&format!("import far.geojson --into a.gpkg --table second {to_one_side}")).refused(&["feature 2"]);
    assert!(stored == folder.read("a.gpkg"));

    folder.kachel("import far.geojson --into a.gpkg --table second").ok();
    folder.kachel("export a.gpkg -o c.csv").refused(&["--layer", "far, second"]);
}

#[test]
fn export_names_what_the_format_cannot_hold() {
    let folder = Folder::new();
    let values =
        json!({ "description": "é".repeat(200), "description2": "=1+1", "open": true, "seen": "2020-01-01T10:00:00Z" });
    let line = json!({ "type": "LineString", "coordinates": [[0, 0], [1, 1]] });
    let rings = json!([[[0, 0], [9, 0], [9, 9], [0, 0]], [[5, 1], [8, 1], [8, 4], [5, 1]]]);
    let polygon = feature(3, json!({ "type": "Polygon", "coordinates": rings }), json!({}));
    write(
        &folder,
        "a.geojson",
        &[feature(1, point(1.0, 2.0), values), feature(2, line, json!({ "open": false })), polygon],
    );

    let losses = [
        "\"descriptio\"",
        "\"descript_2\"",
        "cut to 254 bytes",
        "1 and 0",
        "\"seen\": it is written as text",
        "each get a shapefile",
    ];
    folder.kachel("export a.geojson -o a.zip").ok().says(&losses);
    let described = folder.tool("ogrinfo", &["-al", "/vsizip/a.zip"]);
    let kept =
        [&format!("= {}\n", "é".repeat(127)), "descript_2 (String) = =1+1", "POINT (1 2)", "LINESTRING (0 0,1 1)"];
    assert!(kept.iter().all(|it| described.contains(it)), "{described}");
    assert!(described.contains("POLYGON ((0 0,9 9,9 0,0 0),(5 1,8 1,8 4,5 1))"), "{described}");

    folder.kachel("export a.geojson -o a.csv --filter open=true").ok().says(&[
        "no types",
        "formula",
        "Wrote 1 feature",
    ]);
    assert!(
        String::from_utf8(folder.read("a.csv"))
            .unwrap()
            .contains(",\"'=1+1\",true,2020-01-01T10:00:00Z,\"POINT (1 2)\"")
    );
    folder.kachel("export a.geojson -o a.csv").refused(&["exists already", "--force"]);
}
