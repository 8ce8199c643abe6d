//! Tiles follow what other programs change in PostGIS, once the SQL of `kachel trigger` has been run.

use serde_json::json;

use crate::harness::*;

const FILL: &str = "<PolygonSymbolizer fill='[color]'/>";

/// The parks as the map `m`, which is not editable, with the trigger installed.
fn with_trigger(setup: &str, parameters: &[&str]) -> Parks {
    let parks = Parks::in_postgis();
    parks.sql(setup);
    parks.folder.write("m.xml", parks.db.as_ref().unwrap().style(FILL, parameters));
    parks.folder.write("config.toml", "tiles.metatile = 2\nmaps.m.style = 'm.xml'");

    let script = parks.folder.kachel("trigger").ok().out;
    // It may be run again.
    parks.sql(&script);
    parks.sql(&script);
    parks
}

#[track_caller]
fn assert_follows(parks: &Parks, server: &Server, change: &str, color: Rgba) {
    assert_ne!(server.look_at("m", 10.0, 10.0).0, color);
    server.look_at("m", -60.0, -30.0);

    parks.sql(change);
    eventually("the change shows", || server.look_at("m", 10.0, 10.0).0 == color);
    assert_eq!(server.look_at("m", -60.0, -30.0), (BLUE, "HIT".to_owned()));
}

#[test]
fn each_kind_of_change_by_a_role_with_no_rights_on_the_log_outdates_its_place() {
    let parks = with_trigger("CREATE TABLE copy AS TABLE parks", &["table=parks"]);
    parks.sql("CREATE ROLE writer; GRANT ALL ON parks, copy TO writer");
    let server = parks.folder.serve("");

    for (change, color) in [
        ("UPDATE parks SET color = 'black' WHERE fid = 1", BLACK),
        ("DELETE FROM parks WHERE fid = 1", WHITE),
        ("INSERT INTO parks SELECT * FROM copy WHERE fid = 1", RED),
    ] {
        assert_follows(&parks, &server, &format!("SET ROLE writer; {change}"), color);
    }
    parks.sql("TRUNCATE parks");
    eventually("all is gone", || server.look_at("m", -60.0, -30.0).0 == WHITE);
}

#[test]
fn a_change_reaches_a_query_of_a_view_of_a_partitioned_table_in_another_crs() {
    let setup = "CREATE SCHEMA land;
        CREATE TABLE land.plots (fid int, color text, shape geometry(MultiPolygon, 4326)) PARTITION BY HASH (fid);
        CREATE TABLE land.part PARTITION OF land.plots FOR VALUES WITH (MODULUS 1, REMAINDER 0);
        INSERT INTO land.plots SELECT fid, color, ST_Transform(geom, 4326) FROM parks;
        CREATE VIEW shown AS SELECT color, ST_Transform(shape, 3857)::geometry(MultiPolygon, 3857) AS geom FROM land.plots";
    let parks = with_trigger(setup, &["table=(SELECT * FROM shown WHERE geom && !bbox!) AS data"]);
    let server = parks.folder.serve("");

    assert_follows(&parks, &server, "UPDATE land.plots SET color = 'black' WHERE fid = 1", BLACK);
    assert_follows(&parks, &server, "UPDATE land.part SET color = 'red' WHERE fid = 1", RED);
}

#[test]
fn changes_are_caught_up_after_a_lost_connection_and_after_a_restart() {
    let parks = with_trigger("SELECT", &["table=parks"]);
    let server = parks.folder.serve("");

    let cut_off = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'kachel'";
    assert_follows(&parks, &server, &format!("{cut_off}; UPDATE parks SET color = 'black' WHERE fid = 1"), BLACK);

    server.stop();
    parks.sql("UPDATE parks SET color = 'blue' WHERE fid = 1");
    let server = parks.folder.serve("");
    assert_eq!(server.look_at("m", 10.0, 10.0), (BLUE, "MISS".to_owned()));
    assert_eq!(server.look_at("m", -60.0, -30.0), (BLUE, "HIT".to_owned()));
}

#[test]
fn a_transaction_that_commits_after_a_later_one_is_not_missed() {
    let parks = with_trigger("SELECT", &["table=parks"]);
    let server = parks.folder.serve("");
    assert_eq!([server.look_at("m", 10.0, 10.0).0, server.look_at("m", -60.0, -30.0).0], [RED, BLUE]);

    let slow = "UPDATE parks SET color = 'black' WHERE fid = 1;
        DO $$ BEGIN WHILE NOT EXISTS (SELECT FROM pg_class WHERE relname = 'go') LOOP
            PERFORM pg_sleep(0.05); END LOOP; END $$";
    std::thread::scope(|scope| {
        scope.spawn(|| parks.sql(slow));
        eventually("it waits", || {
            parks.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1"
        });
        parks.sql("UPDATE parks SET color = 'red' WHERE fid = 2");
        eventually("the later change shows", || server.look_at("m", -60.0, -30.0).0 == RED);
        parks.sql("CREATE TABLE go ()");
    });
    eventually("the earlier change shows", || server.look_at("m", 10.0, 10.0).0 == BLACK);
}

#[test]
fn behind_pgbouncer_edits_work_and_changes_are_followed() {
    let parks = with_trigger("SELECT", &["table=parks"]);
    let pooler = parks.db.as_ref().unwrap().pgbouncer(2);
    let config = format!(
        "server.token = 'sesame'\ndatabase.port = {}\nmaps.m = {{ style = 'm.xml', editable = true }}",
        pooler.port
    );
    let server = parks.folder.write("config.toml", config).serve("");

    assert_follows(&parks, &server, "UPDATE parks SET color = 'black' WHERE fid = 1", BLACK);
    server.edit("PATCH", "/1", &[], &json!({ "properties": { "color": "red" } })).with_status(204);
    assert_eq!(server.look_at("m", 10.0, 10.0).0, RED);
}

#[test]
fn a_statement_that_changes_many_rows_adds_few_entries() {
    let parks = with_trigger("SELECT", &["table=parks"]);
    parks.sql("INSERT INTO parks (geom) SELECT ST_Multi(ST_MakeEnvelope(n, 0, n + 1, 1, 3857)) FROM generate_series(1, 5000) AS n");
    assert_eq!(
        parks.sql("SELECT count(*), min(min_x), max(max_x), max(max_x - min_x) < 999 FROM kachel_changes"),
        "500|1|5001|t"
    );
}

#[test]
fn an_edit_by_a_role_that_cannot_make_the_log_says_what_to_do_and_changes_nothing() {
    let parks = Parks::in_postgis()
        .configured(&format!("database = {{ dbname = 'postgres', user = 'reader', password = '{PASSWORD}' }}"));
    parks.sql("GRANT ALL ON parks TO reader");
    let server = parks.folder.serve("");
    let patch = || server.edit("PATCH", "/1", &[], &json!({ "properties": { "color": "black" } }));

    patch().refused(500, "kachel trigger");
    assert_eq!(parks.sql("SELECT color FROM parks WHERE fid = 1"), "red");
    parks.sql(&parks.folder.kachel("trigger --map m").ok().out);
    patch().with_status(204);
    assert_eq!([server.look_at("m", 10.0, 10.0).0, server.look_at("other", 10.0, 10.0).0], [BLACK; 2]);
}
