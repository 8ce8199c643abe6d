//! The cache on disk, expiry, and the server under load.

use crate::harness::*;

const TILE: &str = "/tiles/s/3/4/4.png";

fn configured(settings: &str) -> Folder {
    let folder = Folder::with_quilt();
    folder.write("config.toml", format!("{settings}\nmaps.s.style = 's.xml'"));
    folder
}

#[test]
fn simultaneous_requests_within_a_metatile_render_once() {
    let folder = Folder::with_quilt();
    let server = folder.serve("s.xml");
    let waiting: Vec<_> =
        (0..64).map(|at| server.send("GET", &format!("/tiles/s/3/{}/{}.png", at % 8, at / 8), &[])).collect();
    assert!(waiting.into_iter().all(|stream| Response::read(stream).picture().width == 256));
    assert_eq!(server.metatiles_rendered(), 1);
    assert!(server.get("/metrics").text().contains(r#"kachel_layer_seconds_total{map="s",layer="s",step="draw"}"#));
}

#[test]
fn a_restart_keeps_tiles_and_an_edit_does_not() {
    let folder = Folder::with_quilt();
    let server = folder.serve("s.xml");
    let first = server.get(TILE).ok().body;
    assert_eq!(server.stop(), Some(0));
    folder.tool("touch", &["s.xml", "quilt.csv"]);
    let server = folder.serve("s.xml");
    assert_eq!(
        (server.cache_status(TILE), server.get(TILE).body, server.metatiles_rendered()),
        ("HIT".into(), first, 0)
    );
    drop(server);
    folder.write("quilt.csv", "wkt\nPOINT(0 0)");
    assert_eq!(folder.serve("s.xml").cache_status(TILE), "MISS");
}

#[test]
fn a_kill_loses_no_stored_tile_and_damaged_files_heal() {
    let folder = configured("tiles.metatile = 2");
    let paths: Vec<String> = (0..16).map(|at| format!("/tiles/s/3/{}/{}.png", at % 4 * 2, at / 4 * 2)).collect();
    let right: Vec<_> = {
        let server = folder.serve("--cache none");
        paths.iter().map(|path| server.get(path).ok().body).collect()
    };
    let server = folder.serve("");
    let _waiting: Vec<_> = paths.iter().map(|path| server.send("GET", path, &[])).collect();
    eventually("some are stored", || folder.stored_metatiles().len() >= 4);
    drop(server);
    let stored = folder.stored_metatiles();
    let (cut, mut changed) = (folder.read(&stored[0]), folder.read(&stored[1]));
    *changed.last_mut().unwrap() ^= 1;
    folder.write(&stored[0], &cut[..cut.len() / 2]).write(&stored[1], changed).write(&stored[2], "");
    let server = folder.serve("");
    assert!(paths.iter().zip(&right).all(|(path, right)| server.get(path).body == *right));
    assert_eq!(server.metatiles_rendered() as usize, 16 - stored.len() + 3);
    eventually("the file is whole again", || folder.read(&stored[0]).len() == cut.len());
}

#[test]
fn the_disk_stays_within_its_bound_while_a_seed_shares_it() {
    let folder = configured("cache.disk = '200KB'\ntiles.metatile = 1");
    let server = folder.serve("");
    let mut seed = folder.start("seed config.toml --zoom 4");
    for at in 0..64 {
        server.get(&format!("/tiles/s/3/{}/{}.png", at % 8, at / 8)).ok();
    }
    assert!(seed.0.wait().unwrap().success());
    server.get("/tiles/s/2/1/1.png").ok();
    server.stop();
    let size: usize = folder.stored_metatiles().iter().map(|name| folder.read(name).len()).sum();
    assert!((50_000..=200 * 1024).contains(&size), "{size}");
    assert_eq!(folder.serve("").cache_status("/tiles/s/2/1/1.png"), "HIT");
}

#[test]
fn a_cache_that_cannot_be_written_costs_no_tile() {
    let folder = Folder::with_quilt();
    let server = folder.write("cache", "a file, not a folder").serve("s.xml");
    assert_eq!([server.cache_status(TILE), server.cache_status(TILE)], ["MISS", "HIT"]);
    assert!(server.metric("store_errors_total") > 0.0 && server.log().contains("the store has failed"));
}

#[test]
fn clients_can_revalidate_and_old_tiles_are_refreshed_behind() {
    let folder = configured("tiles.ttl = { 0 = '1h', 3 = '300ms' }\ntiles.max_age = '1m'");
    let server = folder.serve("");
    let tile = server.get("/tiles/s/0/0/0.png");
    assert_eq!(tile.header("cache-control"), "max-age=60");
    let known =
        server.request("GET", "/tiles/s/0/0/0.png", &[&format!("If-None-Match: \"x\", {}", tile.header("etag"))]);
    let head = server.request("HEAD", "/tiles/s/0/0/0.png", &[]);
    assert_eq!((known.status, known.body.len(), head.body.len()), (304, 0, 0));
    assert_eq!(head.header("content-length"), tile.body.len().to_string());
    eventually("the tile is stale", || server.cache_status(TILE) == "STALE");
    eventually("it is drawn anew", || server.get(TILE).status == 200 && server.metatiles_rendered() >= 3);
    assert_eq!(server.cache_status("/tiles/s/0/0/0.png"), "HIT");
}

#[test]
fn expiry_reaches_a_running_server_in_every_format_and_only_where_it_is_meant() {
    let folder = configured("tiles.metatile = 1\nserver.token = 'sesame'");
    let server = folder.serve("");
    let (doomed, spared) = ([TILE, "/tiles/s/3/4/4@2x.jpg", "/tiles/s@geodetic/2/4/2.png"], "/tiles/s/3/1/1.png");
    folder.write("list", "3/4/4\r\n\r\n");
    doomed.iter().chain([&spared]).for_each(|path| drop(server.get(path).ok()));
    eventually("all are stored", || folder.stored_metatiles().len() == 4);
    for which in ["--tiles list", "--zoom 3-20 --bbox 1,-30,30,-1"] {
        folder.kachel(&format!("expire config.toml {which}")).ok().says(&["3 metatiles"]);
        doomed.iter().for_each(|path| eventually(path, || server.cache_status(path) == "STALE"));
        doomed.iter().for_each(|path| eventually(path, || server.cache_status(path) == "HIT"));
        eventually("all are stored anew", || folder.stored_metatiles().iter().all(|name| folder.read(name)[7] == 0));
        assert_eq!(server.cache_status(spared), "HIT");
    }
    assert!(server.get(&format!("{TILE}/status")).text().starts_with("Tile is clean"));
    assert!(server.get("/tiles/s/9/0/0.png/status").text().starts_with("Tile is due"));
    let before = server.metatiles_rendered();
    assert_eq!(["", "?token=sesam"].map(|query| server.get(&format!("{TILE}/dirty{query}")).status), [403; 2]);
    server.request("POST", &format!("{TILE}/dirty"), &["Authorization: Bearer sesame"]).ok();
    eventually("it is drawn anew", || server.metatiles_rendered() > before);
}

#[test]
fn an_expired_tile_is_served_while_its_source_is_down_and_a_full_queue_refuses() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql("CREATE TABLE world AS SELECT ST_MakeEnvelope(-2e7, -2e7, 2e7, 2e7, 3857) AS geom, 0 AS pause");
    folder.write("s.xml", db.style("<PolygonSymbolizer/>", &["table=(SELECT geom FROM world, pg_sleep(pause)) AS t"]));
    let settings = "server = { threads = 1, queue = 2 }\ntiles = { metatile = 1, ttl = '1ms' }\nmaps.s.style = 's.xml'\nmaps.plain.style = 'plain.xml'";
    let server = folder.write("plain.xml", "<Map/>").write("config.toml", settings).serve("");
    let tile = server.get(TILE).ok().body;
    db.sql("UPDATE world SET pause = 600");
    let mut waiting = vec![server.send("GET", "/tiles/s/5/9/0.png", &[])];
    eventually("it runs", || db.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1");
    waiting.extend([1, 2].map(|y| server.send("GET", &format!("/tiles/s/5/9/{y}.png"), &[])));
    eventually("two wait", || server.metric("queue_length{priority=\"client\"}") == 2.0);
    let refused = server.get("/tiles/s/5/9/3.png");
    assert_eq!((refused.status, refused.header("retry-after")), (503, "2"));
    server.get("/tiles/plain/0/0/0.png").ok();
    db.down();
    assert!(waiting.into_iter().all(|stream| Response::read(stream).status == 503));
    let stale = server.get(TILE);
    assert_eq!((stale.header("x-cache"), &stale.body), ("STALE", &tile));
}
