//! OGC API Features part 4: what an edit writes, and what is refused.

use serde_json::{Value as Json, json};

use crate::harness::*;

const ALL_ROWS: &str = "SELECT name, color, trees, secret FROM parks ORDER BY fid";

fn feature(server: &Server, id: u32) -> Json {
    server.get(&format!("{PARKS}/{id}")).json()
}

#[test]
fn a_feature_is_created_patched_replaced_and_deleted() {
    for parks in Parks::in_both() {
        let server = parks.folder.serve("");

        let name = "Écija'); DROP TABLE parks; --";
        let created = server.edit("POST", "", &[], &park(name, "red", square(20.0, 20.0))).with_status(201);
        assert_eq!(created.header("location"), format!("{}{PARKS}/3", server.url));
        assert_eq!(created.header("etag"), server.get(&format!("{PARKS}/3")).header("etag"));
        assert_eq!(feature(&server, 3)["geometry"]["type"], "MultiPolygon");

        server.edit("PATCH", "/1", &[], &json!({ "properties": { "trees": 13, "color": null } })).with_status(204);
        let expected = json!({ "name": "Hain", "color": null, "trees": 13, "opened": "2001-02-03" });
        assert_eq!(feature(&server, 1)["properties"], expected);
        assert_eq!(parks.sql(ALL_ROWS), format!("Hain||13|a\nPrado|blue||b\n{name}|red||"));

        // What is left out becomes null, but a hidden column stays.
        server.edit("PUT", "/1", &[], &park("Wald", "blue", Json::Null)).with_status(204);
        server.edit("DELETE", "/3", &[], &Json::Null).with_status(204);
        assert_eq!(parks.sql(ALL_ROWS), "Wald|blue||a\nPrado|blue||b");
        assert_eq!(feature(&server, 1)["geometry"], Json::Null);
        parks.assert_valid();

        for item in ["/3", "/x", "/99999999999"] {
            server.edit("DELETE", item, &[], &Json::Null).refused(404, "has no feature");
            server.edit("PUT", item, &[], &park("a", "red", Json::Null)).refused(404, "has no feature");
        }
    }
}

#[test]
fn only_an_editable_layer_is_edited_and_only_with_the_token() {
    let parks = Parks::in_geopackage();
    let before = parks.folder.read("parks.gpkg");
    let server = parks.folder.serve("");
    let delete = |path: &str, headers: &[&str]| server.request("DELETE", path, headers);

    delete(&format!("{PARKS}/1"), &[]).refused(401, "Authorization: Bearer");
    delete(&format!("{PARKS}/1?token=sesame"), &[]).refused(401, "Authorization: Bearer");
    delete(&format!("{PARKS}/1"), &["Authorization: Bearer sesam"]).refused(401, "the token is wrong");
    delete("/ogcapi/collections/other:s/items/1", &[BEARER]).refused(405, "only a layer that is `editable`");
    assert_eq!(server.request("OPTIONS", PARKS, &[]).header("allow"), "GET, HEAD, POST, OPTIONS");
    assert!(server.get("/ogcapi/conformance").text().contains("ogcapi-features-4/1.0/conf/update"));

    let server = parks.folder.write("config.toml", "maps.m = { style = 'm.xml', editable = true }").serve("");
    server.edit("DELETE", "/1", &[], &Json::Null).refused(403, "needs a token");
    assert!(server.log().contains("every edit is refused"));
    assert!(parks.folder.read("parks.gpkg") == before);
}

#[test]
fn a_layer_that_is_no_table_with_a_key_cannot_be_listed_as_editable() {
    let parks = Parks::in_postgis();
    parks.sql("CREATE VIEW all_parks AS TABLE parks");
    for table in ["table=all_parks", "table=(TABLE parks) AS data"] {
        parks.folder.write("m.xml", parks.db.as_ref().unwrap().style("<PolygonSymbolizer/>", &[table]));
        parks.folder.kachel("check config.toml").refused(&["the layer \"s\" cannot be edited", "primary key"]);
    }
}

#[test]
fn of_several_edits_with_one_entity_tag_only_one_succeeds() {
    for parks in Parks::in_both() {
        let servers = [parks.folder.serve(""), parks.folder.serve("")];
        let condition = format!("If-Match: {}", servers[0].get(&format!("{PARKS}/1")).header("etag"));

        let patch = |trees: usize| {
            servers[trees % 2].edit("PATCH", "/1", &[&condition], &json!({ "properties": { "trees": trees } }))
        };
        let statuses = std::thread::scope(|scope| {
            [0, 1, 2, 3, 4, 5].map(|trees| scope.spawn(move || patch(trees).status)).map(|it| it.join().unwrap())
        });

        assert_eq!(statuses.iter().filter(|&&status| status == 412).count(), 5, "{statuses:?}");
        let winner = statuses.iter().position(|&status| status == 204).unwrap();
        assert_eq!(feature(&servers[0], 1)["properties"]["trees"], winner);
        servers[0].edit("DELETE", "/1", &[&condition], &Json::Null).refused(412, "has changed");
        servers[0].edit("DELETE", "/1", &["If-Match: *"], &Json::Null).with_status(204);
    }
}

#[test]
fn a_bad_edit_is_refused_with_its_place_and_changes_nothing() {
    let bow_tie = json!({ "type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]] });
    let with_heights = json!({ "type": "Polygon", "coordinates": [[[0, 0, 1], [2, 0, 1], [2, 2, 1], [0, 0, 1]]] });
    let cases = [
        (json!({ "geometry": bow_tie }), "geometry.coordinates[0]: the ring crosses or touches itself at [1, 1]"),
        (json!({ "geometry": { "type": "Point", "coordinates": [1, 2] } }), "must be MultiPolygon, not Point"),
        (
            json!({ "geometry": { "type": "Point", "coordinates": [1, "2"] } }),
            "geometry.coordinates[1]: expected a number",
        ),
        (json!({ "geometry": square(1e6, 1e6) }), "Content-Crs"),
        (json!({ "geometry": with_heights }), "it has heights"),
        (json!({ "properties": { "name": "x", "trees": "12" } }), "properties.trees: must be a whole number"),
        (json!({ "properties": { "opened": "2001-02-30" } }), "properties.opened: must be a date"),
        (json!({ "properties": { "name": "a\u{0}b" } }), "properties.name: must not hold a zero byte"),
        (json!({ "properties": { "colr": "red" } }), r#"did you mean \"color\""#),
        (json!({ "properties": { "secret": "c" } }), "properties.secret: there is no such property"),
        (json!({ "name": "x" }), "name: a feature has no such member"),
        (json!({ "id": 2 }), "id: differs"),
        (json!([]), "must be a JSON object"),
    ];

    for parks in Parks::in_both() {
        let parks = parks.configured("[features]\nmax_body = '1KB'");
        let server = parks.folder.serve("");
        let before = feature(&server, 1);

        for (body, words) in &cases {
            server.edit("PATCH", "/1", &[], body).refused(400, words);
        }
        let too_many = server.edit("PATCH", "/1", &[], &json!({ "properties": { "trees": 1_u64 << 40 } }));
        too_many.refused(if parks.db.is_some() { 422 } else { 400 }, "properties.trees");
        server
            .edit("PUT", "/1", &[], &json!({ "type": "Feature", "properties": {} }))
            .refused(400, "geometry: is missing");
        server.edit("POST", "", &[], &park(&"x".repeat(2000), "red", Json::Null)).refused(413, "over the limit");

        let post = |kind, body| server.request_with_body("POST", PARKS, &[BEARER, kind], body);
        post("Content-Type: application/json", "{\n\"a\" 1").refused(400, "line 2 column 5");
        post("Content-Type: text/plain", "{}").refused(415, "application/geo+json");

        parks.sql("CREATE UNIQUE INDEX names ON parks (name)");
        eventually("the index is in effect", || {
            server.edit("PATCH", "/1", &[], &json!({ "properties": { "name": "Prado" } })).status == 422
        });
        assert_eq!(feature(&server, 1), before);
        assert_eq!(parks.sql("SELECT count(*) FROM parks"), "2");
    }
}

#[test]
fn vertices_that_were_not_moved_keep_their_stored_coordinates() {
    for parks in Parks::in_both() {
        let server = parks.folder.serve("");
        let mut edited = feature(&server, 1);
        edited["geometry"]["coordinates"][0][0][2] = json!([12, 12]);
        server.edit("PUT", "/1", &[], &edited).with_status(204);

        let crs = "http://www.opengis.net/def/crs/EPSG/0/3857";
        let stored =
            |id| server.query(&format!("{PARKS}/{id}"), &[("crs", crs)]).json()["geometry"]["coordinates"][0][0].take();
        let ring = stored(1);
        assert_eq!([&ring[0], &ring[3]], [&json!([1113195.0, 1118890.0]), &json!([1113195.0, 1232107.0])]);
        assert_near([ring[2][0].as_f64().unwrap(), ring[2][1].as_f64().unwrap()], [1335833.89, 1345708.41], 0.01);

        server
            .edit("PATCH", "/2", &[&format!("Content-Crs: <{crs}>")], &json!({ "geometry": square(5e6, 6e6) }))
            .with_status(204);
        assert_eq!(stored(2)[0], json!([5e6, 6e6]));
    }
}

#[test]
fn postgis_columns_of_any_type_are_written_and_defaults_are_filled() {
    let parks = Parks::in_postgis();
    parks.sql(
        "CREATE SCHEMA \"my data\"; CREATE TYPE mood AS ENUM ('calm', 'loud');
         CREATE TABLE \"my data\".\"Spots\" (code uuid PRIMARY KEY DEFAULT '00000000-0000-0000-0000-000000000007',
            place geography(PointZ), tags jsonb, sizes int[], mood mood DEFAULT 'calm', short varchar(2), seen timestamptz)",
    );
    let style = parks.db.as_ref().unwrap().style("<MarkersSymbolizer/>", &["table=\"my data\".\"Spots\""]);
    let style = style.replace("name='s' srs='epsg:3857'", "name='s' srs='epsg:4326'");
    let config = "server.token = 'sesame'\nmaps.m = { style = 'm.xml', editable = true }";
    let server = parks.folder.write("m.xml", style).write("config.toml", config).serve("");

    let properties = json!({ "tags": { "a": 1, "b": 2 }, "sizes": [1, 2], "seen": "2024-05-31T14:00:00+02:00" });
    let new =
        json!({ "type": "Feature", "geometry": { "type": "Point", "coordinates": [7, 50] }, "properties": properties });
    let item = "/00000000-0000-0000-0000-000000000007";
    assert!(server.edit("POST", "", &[], &new).with_status(201).header("location").ends_with(item));

    let patch = |properties: Json| server.edit("PATCH", item, &[], &json!({ "properties": properties }));
    patch(json!({ "tags": { "a": null, "c": 3 } })).with_status(204);
    patch(json!({ "short": "abc" })).refused(422, "properties.short");
    patch(json!({ "mood": "sad" })).refused(422, "properties.mood");
    patch(json!({ "code": "00000000-0000-0000-0000-000000000008" })).refused(400, "the id cannot be changed");
    server.edit("DELETE", "/7", &[], &Json::Null).refused(404, "has no feature");

    let row =
        parks.sql("SELECT ST_AsText(place), tags, sizes, mood, seen AT TIME ZONE 'UTC' FROM \"my data\".\"Spots\"");
    assert_eq!(row, r#"POINT Z (7 50 0)|{"b": 2, "c": 3}|{1,2}|calm|2024-05-31 12:00:00"#);
}
