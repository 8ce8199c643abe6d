//! XYZ tiles and TileJSON.

use std::io::{BufRead, BufReader, Read, Write};

use crate::harness::*;

fn world() -> (Folder, Server) {
    let folder = Folder::new();
    let server = folder.serve(&project("styles/world.xml"));
    (folder, server)
}

#[test]
fn a_tile_is_drawn_once_and_its_neighbours_with_it() {
    let (_folder, server) = world();
    let [first, second] = [0, 1].map(|_| server.get("/tiles/world/2/1/1.png").ok());
    assert_eq!(
        [first.header("x-cache"), second.header("x-cache"), first.header("access-control-allow-origin")],
        ["MISS", "HIT", "*"]
    );
    assert_eq!(first.body, second.body);
    assert_eq!(server.get("/tiles/world/2/1/1@2x.png").picture().width, 512);
    assert_eq!(server.get("/tiles/world/0/0/0.jpg").header("content-type"), "image/jpeg");
    assert_eq!(server.get("/tiles/world/0/0/0.webp").header("content-type"), "image/webp");
    assert_eq!(server.get("/health").status, 200);
}

#[test]
fn tiles_join_into_the_picture_that_one_render_gives() {
    let folder = Folder::new();
    let unlabelled = std::fs::read_to_string(project("styles/world.xml")).unwrap().replace("../data", &project("data"));
    let unlabelled = ["places", "countries", "river-names"]
        .iter()
        .fold(unlabelled, |style, name| style.replace(&format!("<StyleName>{name}</StyleName>"), ""));
    folder
        .write("w.xml", unlabelled)
        .write("config.toml", "[tiles]\nmetatile = 1\npng = 'png32'\n[maps.w]\nstyle = 'w.xml'");
    // The four tiles from 5/16/10.
    folder
        .kachel(
            "render w.xml -o all.png --size 512x512 --bbox 0,5009377.085697311,2504688.5428486555,7514065.628545966",
        )
        .ok();
    let (server, whole) = (folder.serve(""), Picture::decode(&folder.read("all.png")));
    for (x, y) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let tile = server.get(&format!("/tiles/w/5/{}/{}.png", 16 + x, 10 + y)).picture();
        assert!(tile.differs(&whole.crop(x * 256, y * 256, 256, 256), 24) < 0.001);
    }
}

#[test]
fn what_does_not_exist_is_refused() {
    let (_folder, server) = world();
    for (path, status) in [
        ("wrld/0/0/0.png", 404),
        ("world/1/2/0.png", 404),
        ("world/99/0/0.png", 404),
        ("world/0/0/0.gif", 404),
        ("world/0/-1/0.png", 400),
    ] {
        assert_eq!(server.get(&format!("/tiles/{path}")).status, status, "{path}");
    }
    assert_eq!(server.request("DELETE", "/health", &[]).status, 405);
}

#[test]
fn tilejson_describes_the_map() {
    let (_folder, server) = world();
    let document = server.get("/tiles/world.json").json();
    assert_eq!(document["tilejson"], "3.0.0");
    assert_eq!(document["tiles"][0], format!("{}/tiles/world/{{z}}/{{x}}/{{y}}.png", server.url));
    assert_near([0, 1, 2].map(|at| document["bounds"][at].as_f64().unwrap()), [-180.0, -85.0511, 180.0], 0.001);
}

#[test]
fn a_request_sets_only_the_variables_that_are_declared_for_it() {
    let folder = Folder::new();
    let rule = "<PolygonSymbolizer fill='@fill' fill-opacity='@opacity'/>";
    folder.write("s.xml", style(rule, &["type=csv", "inline=wkt\n\"POLYGON((0 0,3e7 0,3e7 3e7,0 3e7,0 0))\""]));
    let variables = "variables = { opacity = 1, fill = { default = 'red', allowed = ['blue'] } }";
    let server = folder.write("config.toml", format!("[maps.s]\nstyle = 's.xml'\n{variables}")).serve("");
    let color = |query: &str| server.get(&format!("/tiles/s/1/1/0.png{query}")).picture().at(100, 100);
    assert_eq!([color(""), color("?fill=blue"), color("?opacity=0"), color("")], [RED, BLUE, RED, RED]);
    assert_eq!(server.get("/tiles/s/1/1/0.png?fill=green").status, 400);
    folder.kachel("render s.xml -o o.png --size 9x9 --var fill=blue --var opacity=1").ok();
    assert_eq!(Picture::decode(&folder.read("o.png")).at(4, 4), BLUE);
}

#[test]
fn the_demo_opens_on_its_first_map_and_draws_its_relief() {
    let folder = Folder::new();
    let server = folder.serve(&format!("{} --cache none", project("config.toml")));
    let maps = server.get("/maps.json").json()["maps"].clone();
    assert_eq!([&maps[0]["name"], &maps[1]["name"]], ["world", "relief"]);
    let mut colors = server.get("/tiles/relief/1/1/0.png").picture().pixels;
    colors.sort_unstable();
    colors.dedup();
    assert!(colors.len() > 50);
}

#[test]
fn a_large_tile_arrives_whole_however_slowly_it_is_read() {
    let folder = Folder::with_quilt();
    let server = folder.serve("s.xml");
    let paths = ["/tiles/s/0/0/0@3x.png", "/tiles/s/1/0/0@3x.png"];
    let tiles = paths.map(|path| server.get(path).ok().body);
    assert!(tiles.iter().all(|tile| tile.len() > 20_000) && tiles[0] != tiles[1]);
    // Far more than the socket holds is asked for before any is read.
    let order = (0..400).map(|count| usize::from(count >= 150));
    let mut stream = BufReader::new(server.connect());
    let requests: String =
        order.clone().map(|which| format!("GET {} HTTP/1.1\r\nHost: k\r\n\r\n", paths[which])).collect();
    stream.get_mut().write_all(requests.as_bytes()).unwrap();
    for (count, which) in order.enumerate() {
        // During this pause the server fills the socket.
        if count == 30 {
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
        let head: Vec<String> = (&mut stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let mut body = vec![0; tiles[which].len()];
        stream.read_exact(&mut body).unwrap();
        assert!(head[0] == "HTTP/1.1 200 OK" && body == tiles[which]);
    }
}

#[test]
fn a_uri_is_served_whether_a_proxy_passes_its_prefix_on_or_not() {
    let folder = Folder::with_quilt();
    for prefix in ["/maps", "/tiles", "/a/b"] {
        let config =
            format!("server.public_url = 'https://example.org{prefix}/'\n[maps.s]\nstyle = 's.xml'\nuri = '/hot/'");
        let server = folder.write("config.toml", config).serve("");
        let tile = server.get("/tiles/s/1/0/0.png").ok().body;
        for start in ["", prefix] {
            assert_eq!(server.get(&format!("{start}/hot/1/0/0.png")).ok().body, tile);
            assert_eq!(server.get(&format!("{start}/tiles/s/1/0/0.png")).ok().body, tile);
            assert!(server.get(&format!("{start}/hot/1/0/0.png/status")).ok().text().contains("clean"));
            let template = server.get(&format!("{start}/hot/tile-layer.json")).json()["tiles"][0].clone();
            assert_eq!(template, format!("https://example.org{prefix}/hot/{{z}}/{{x}}/{{y}}.png"));
            server.get(&format!("{start}/tiles/s.json")).ok();
        }
    }
}

#[test]
fn tile_layer_json_describes_the_tiles_at_a_uri() {
    let folder = Folder::with_quilt();
    let conf = "[a]\nURI=/\nXML=s.xml\nMAXZOOM=5\nATTRIBUTION=Us\n[b]\nURI=/b/\nXML=s.xml\nTYPE=jpg image/jpeg jpeg";
    let server = folder.write("renderd.conf", conf).serve("renderd.conf");
    let document = server.get("/tile-layer.json").json();
    assert_eq!(document["tiles"][0], format!("{}/{{z}}/{{x}}/{{y}}.png", server.url));
    assert!(document["maxzoom"] == 5 && document["attribution"] == "Us", "{document}");
    assert_eq!(server.get("/b/tile-layer.json").json()["tiles"][0], format!("{}/b/{{z}}/{{x}}/{{y}}.jpg", server.url));
    assert_eq!(server.get("/c/tile-layer.json").status, 404);

    let config = "[maps.s]\nstyle = 's.xml'\nuri = '/s/'\nvariables.lang = { default = 'en' }";
    let server = folder.write("config.toml", config).serve("");
    let document = server.get("/s/tile-layer.json?lang=d%26e&token=t").json();
    assert_eq!(document["tiles"][0], format!("{}/s/{{z}}/{{x}}/{{y}}.png?lang=d%26e", server.url));
}

#[test]
fn a_vector_tile_that_is_not_modified_still_varies_by_encoding() {
    let folder = Folder::with_quilt();
    let server = folder.serve("s.xml");
    let first = server.get("/tiles/s/0/0/0.pbf").ok();
    let again = server.request("GET", "/tiles/s/0/0/0.pbf", &[&format!("If-None-Match: {}", first.header("etag"))]);
    assert_eq!((again.status, again.header("vary"), first.header("vary")), (304, "Accept-Encoding", "Accept-Encoding"));
}

#[test]
fn a_preflight_allows_a_post_with_a_token() {
    let (_folder, server) = world();
    let answer = server.request("OPTIONS", "/tiles/world/0/0/0.png/dirty", &["Origin: https://example.org"]);
    assert!(answer.header("access-control-allow-headers").split(", ").any(|name| name == "Authorization"));
    assert!(answer.header("access-control-allow-methods").split(", ").any(|method| method == "POST"));
}

#[test]
fn the_viewers_files_are_compressed_and_not_sent_twice() {
    let (folder, server) = world();
    let mut tags = Vec::new();
    for path in ["/", "/viewer/viewer.js", "/viewer/ol.js"] {
        let plain = server.get(path).ok();
        let packed = server.request("GET", path, &["Accept-Encoding: gzip"]).ok();
        assert_eq!([plain.header("content-encoding"), packed.header("content-encoding")], ["", "gzip"]);
        assert_eq!(folder.write("file.gz", &packed.body).tool("gzip", &["-dc", "file.gz"]), plain.text());

        let again = server.request("GET", path, &[&format!("If-None-Match: {}", packed.header("etag"))]);
        assert_eq!((again.status, again.body.len(), again.header("vary")), (304, 0, "Accept-Encoding"));
        assert!(!tags.contains(&plain.header("etag").to_owned()));
        tags.push(plain.header("etag").to_owned());
    }
}

#[test]
fn polygons_of_one_feature_keep_their_overlap_in_a_vector_tile() {
    // In units of a sixteenth of the tile's side: two squares of 4 by 4 that share 2 by 2, and a hole of 1 by 1.
    let square = |corner: f64, side: f64| {
        let corners = [(0.0, 0.0), (side, 0.0), (side, side), (0.0, side), (0.0, 0.0)];
        let metres = |units: f64| (corner + units) * 40_075_016.686 / 16.0;
        corners.map(|(x, y)| format!("{} {}", metres(x), metres(y))).join(",")
    };
    let first = format!("(({}),({}))", square(0.0, 4.0), square(0.5, 1.0));
    let second = format!("(({}))", square(2.0, 4.0));
    let folder = Folder::new();
    folder.write("s.xml", style("<PolygonSymbolizer/>", &["type=csv", "file=a.csv"]));
    for wkt in
        [format!("GEOMETRYCOLLECTION(POLYGON{first},POLYGON{second})"), format!("MULTIPOLYGON({first},{second})")]
    {
        let server = folder.write("a.csv", format!("wkt\n\"{wkt}\"")).serve("s.xml");
        folder.write("t.pbf", server.get("/tiles/s/0/0/0.pbf").ok().body);
        let query = "SELECT SUM(ST_Area(geometry)) / 65536 area, MIN(ST_IsValid(geometry)) valid FROM s";
        let found = folder.tool("ogr2ogr", &["-f", "CSV", "/vsistdout/", "t.pbf", "-dialect", "sqlite", "-sql", query]);
        assert_eq!(found.replace('"', ""), "area,valid\n27,1\n", "{wkt}");
    }
}
