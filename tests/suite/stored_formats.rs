//! What earlier releases stored is taken up. The fixtures were written by those releases, and never change.

use crate::harness::*;

fn fixture(name: &str) -> Folder {
    let folder = Folder::new();
    folder.tool("cp", &["-r", &project(&format!("tests/fixtures/{name}/.")), "."]);
    folder
}

#[test]
fn a_bundle_of_format_1_is_served_as_stale_and_drawn_anew() {
    let folder = fixture("format-1");
    let server = folder.serve("");
    let tile = server.get("/tiles/s/1/1/1.png");
    assert_eq!((tile.header("x-cache").to_owned(), tile.picture().at(0, 0)), ("STALE".to_owned(), BLUE));
    eventually("it is fresh", || server.cache_status("/tiles/s/1/1/1.png") == "HIT");
    assert_eq!(server.metatiles_rendered(), 1);
    server.stop();
    assert_eq!(folder.serve("").cache_status("/tiles/s/1/1/1.png"), "HIT");
}

#[test]
fn a_bundle_of_format_1_is_found_though_its_large_data_file_is_no_longer_hashed_whole() {
    let folder = fixture("format-1");
    let source = "<Parameter name='type'>shape</Parameter><Parameter name='file'>d</Parameter>";
    let layer = format!("<Layer name='d' srs='epsg:3857'><Datasource>{source}</Datasource></Layer>");
    folder.write("s.xml", format!("<Map srs='epsg:3857'>{layer}</Map>"));
    folder.tool("cp", &[&project("tests/fixtures/shapefile-indexes/d.shp"), "."]);
    folder.tool("truncate", &["-s", "33M", "d.shp"]);

    // The key of this style while files were hashed whole.
    folder.tool("sh", &["-c", "mv cache/v1/s/* cache/v1/s/webmercator.1.34bd60eea0fb65ca8d50d9e7590840a3"]);
    assert_eq!(folder.serve("").cache_status("/tiles/s/1/1/1.png"), "STALE");
}

#[test]
fn a_database_tile_of_format_1_is_served_unless_it_may_hold_the_rows_of_another_role() {
    let db = Postgres::start();
    db.sql("CREATE TABLE land (geom geometry(Polygon, 3857))");
    let first_answer = || {
        let folder = fixture("format-1-database");
        folder.write("services", format!("[maps]\nhost=127.0.0.1\nport={}\nuser=postgres\n", db.port));
        let mut command = folder.command(KACHEL);
        command.args(["serve", "s.xml"]).env("PGSERVICEFILE", "services").env("PGSERVICE", "maps");
        let command = command.env_remove("PGHOST").env_remove("PGPORT").env_remove("PGDATABASE");
        let answer = Server::start(command).get("/tiles/s/0/0/0.png");
        (answer.header("x-cache").to_owned(), answer.picture().at(128, 128))
    };

    assert_eq!(first_answer(), ("STALE".to_owned(), BLUE));
    db.sql("ALTER TABLE land ENABLE ROW LEVEL SECURITY");
    assert_eq!(first_answer(), ("MISS".to_owned(), WHITE));
}

#[test]
fn an_interrupted_seed_of_format_1_is_resumed() {
    let folder = fixture("format-1");
    for out in ["tiles", "a.pmtiles"] {
        folder
            .kachel(&format!("seed config.toml --zoom 0-1 --out {out}"))
            .ok()
            .says(&["4 tiles in", "1 more were there"]);
    }
    assert_eq!(folder.serve("a.pmtiles").get("/tiles/a/0/0/0.png").picture().at(0, 0), BLUE);
}

#[test]
fn a_job_of_format_1_in_redis_is_drawn() {
    let redis = Redis::start();
    let folder = fixture("format-1");
    let commands = String::from_utf8(folder.read("job.redis")).unwrap();
    for command in commands.lines() {
        redis.ask(&command.split('\t').collect::<Vec<_>>());
    }
    let _worker = folder.start(&format!("worker config.toml --queue {}", redis.url));
    eventually("its five tiles are stored", || folder.stored_metatiles().len() == 1 + 5);
}

#[test]
fn bundles_and_expiries_of_format_2_are_taken_up() {
    // Two tiles were stored, and the second expired by an entry in the log alone.
    let folder = fixture("format-2");
    let server = folder.serve("");
    assert_eq!(["2/0/0", "2/3/3"].map(|tile| server.cache_status(&format!("/tiles/s/{tile}.png"))), ["HIT", "STALE"]);
}

#[test]
fn after_a_power_loss_a_seed_trusts_only_what_was_flushed() {
    // From another boot: the first metatile is marked as durable, and the next two only as written.
    let folder = fixture("format-2");
    folder.kachel("seed config.toml --zoom 0-1 --out tiles").ok().says(&["4 tiles in", "1 more were there"]);
}

#[test]
fn bundles_of_format_3_and_a_geopackage_s_change_log_of_format_1_are_taken_up() {
    // Both tiles were stored after one edit. A second edit has then touched the north-western one.
    let folder = fixture("format-3");
    let server = folder.serve("");
    assert_eq!(["2/0/0", "2/3/3"].map(|tile| server.cache_status(&format!("/tiles/s/{tile}.png"))), ["MISS", "HIT"]);
}

#[test]
fn a_database_s_change_log_of_format_1_is_read_and_added_to() {
    let parks = Parks::in_postgis();
    parks.sql(include_str!("../fixtures/format-3/kachel_changes.sql"));
    let server = parks.folder.serve("");
    let look = || [server.look_at("m", 10.0, 10.0).1, server.look_at("m", -60.0, -30.0).1];
    look();

    // Its one entry is for the first park.
    parks.sql("UPDATE kachel_changes SET token = 5; NOTIFY kachel_changes");
    eventually("the entry counts", || look() == ["MISS", "HIT"]);
    server.edit("DELETE", "/2", &[], &serde_json::Value::Null).with_status(204);
    assert_eq!(look(), ["HIT", "MISS"]);
}
