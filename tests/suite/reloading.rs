//! Edits while the server runs, and `renderd.conf`.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::harness::*;

fn covering(fill: &str) -> String {
    format!("wkt,fill\n\"POLYGON((-3e7 -3e7,3e7 -3e7,3e7 3e7,-3e7 3e7,-3e7 -3e7))\",{fill}")
}

#[test]
fn edits_take_effect_under_load_and_no_request_is_dropped() {
    let folder = Folder::new();
    let styled = |fill: &str| style(&format!("<PolygonSymbolizer fill='{fill}'/>"), &["type=shape", "file=a.shp"]);
    folder
        .convert("a.shp", &covering("red"), &[])
        .convert("b.shp", &covering("blue"), &[])
        .write("s.xml", styled("[fill]"));
    let server = folder.write("config.toml", "tiles.metatile = 1\nmaps.s.style = 's.xml'").serve("");
    let (done, color) = (AtomicBool::new(false), || server.get("/tiles/s/1/0/0.png").picture().at(9, 9));
    std::thread::scope(|scope| {
        let edits = scope.spawn(|| {
            assert_eq!(color(), RED);
            folder.write("a.dbf", folder.read("b.dbf"));
            eventually("the data counts", || color() == BLUE);
            folder.write("s.xml", styled("black"));
            eventually("the style counts", || color() == BLACK);
            folder.write("s.xml", styled("blak"));
            eventually("the error shows", || {
                server.get("/maps.json").json()["error"].as_str().is_some_and(|it| it.contains("blak"))
            });
            assert!(color() == BLACK && server.log().contains("s.xml:2"));
            folder.write("t.xml", styled("red")).write("config.toml", "tiles.metatile = 1\nmaps.s.style = 't.xml'");
            eventually("the configuration counts", || color() == RED);
            assert!(server.get("/maps.json").json()["error"].is_null());
        });
        let load = scope.spawn(|| {
            for x in (0..1 << 20).take_while(|_| !done.load(Ordering::Relaxed)) {
                let tile = server.get(&format!("/tiles/s/20/{x}/9.png")).picture();
                assert!([RED, BLUE, BLACK].iter().any(|&color| tile.count(color) == 256 * 256));
            }
        });
        let edited = edits.join();
        done.store(true, Ordering::Relaxed);
        assert!(edited.is_ok() && load.join().is_ok(), "{}", server.log());
    });
}

#[test]
fn a_renderd_conf_publishes_its_maps_at_their_uris() {
    let folder = Folder::with_quilt();
    let conf = "[renderd]\nnum_threads=2\ntile_dir=/nowhere\n; a comment\n[mapnik]\nplugins_dir=/nowhere\n
        [plain]\nURI=/hot/osm/\nXML=s.xml\nMAXZOOM=5\nASPECTX=2\n[retina]\nuri=/\nxml=s.xml\nTILESIZE=512\nSCALE=2.0";
    let server = folder.write("renderd.conf", conf).serve("renderd.conf");
    assert_eq!(server.get("/hot/osm/1/0/0.png").body, server.get("/tiles/plain/1/0/0.png").ok().body);
    assert_eq!((server.get("/hot/osm/6/0/0.png").status, server.get("/1/0/0.png").picture().width), (404, 512));
    assert!(server.get("/hot/osm/1/0/0.png/status").text().contains("clean") && server.log().contains("aspectx"));
    folder.write("config.toml", "[cache]\nmemroy = '1GB'").kachel("serve").refused(&["config.toml:2", "\"memory\"?"]);
}
