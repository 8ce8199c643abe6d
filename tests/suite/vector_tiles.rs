//! Vector tiles, as GDAL reads them.

use crate::harness::*;

fn sql(folder: &Folder, file: &str, query: &str) -> String {
    folder
        .tool("ogr2ogr", &["-f", "CSV", "/vsistdout/", file, "-oo", "CLIP=NO", "-dialect", "sqlite", "-sql", query])
        .replace('"', "")
}

#[test]
fn a_tile_is_packed_on_request_and_empty_where_there_is_nothing() {
    let (_folder, server) = bonn();
    let encoding = |accepted: &str| {
        server.request("GET", "/tiles/bonn/9/266/172.pbf", &[accepted]).ok().header("content-encoding").to_owned()
    };
    assert_eq!(
        ["Accept-Encoding: br, gzip", "Accept-Encoding: gzip;q=0", "Accept: */*"].map(encoding),
        ["gzip", "", ""]
    );
    assert_eq!(server.get("/tiles/bonn/9/266/172.pbf").header("x-cache"), "HIT");
    assert_eq!(server.get("/tiles/bonn/9/1/1.pbf").status, 204);
}

#[test]
fn layers_keep_to_their_scales_and_configured_attributes() {
    let (folder, server) = bonn();
    let layers = server.get("/tiles/bonn.vector.json").json()["vector_layers"].clone();
    assert_eq!(
        (&layers[1]["id"], &layers[1]["minzoom"], &layers[1]["fields"]["name"]),
        (&"towns".into(), &5.into(), &"String".into())
    );
    assert_eq!(layers[2]["fields"], serde_json::json!({ "people": "Number" }));
    let listing = |path: &str| folder.write("t.pbf", server.get(path).ok().body).tool("ogrinfo", &["-q", "t.pbf"]);
    assert!(
        !listing("/tiles/bonn/4/8/5.pbf").contains("towns") && listing("/tiles/bonn/5/16/10.pbf").contains("towns")
    );
    assert_eq!(sql(&folder, "t.pbf", "SELECT mvt_id, people FROM bare"), "mvt_id,people\n1,330000\n2,1\n");
}

#[test]
fn polygons_are_valid_wound_correctly_and_cut_at_the_buffer() {
    let folder = Folder::new();
    folder.kachel(&format!("seed {} --zoom 0-2 --format pbf --out t", project("styles/world.xml"))).ok();
    // GDAL turns the y axis over, so outer rings then run clockwise.
    let query = "SELECT MIN(ST_IsValid(geometry)) v, MIN(ST_IsPolygonCW(geometry)) w, MIN(MbrMinX(geometry)) >= -128
                 AND MAX(MbrMaxX(geometry)) <= 4224 b, COUNT(*) > 20 n FROM land";
    for tile in ["0/0/0", "1/0/0", "1/1/0", "2/2/1", "2/3/1"] {
        folder.write("t.pbf", folder.read(&format!("t/{tile}.pbf")));
        assert_eq!(sql(&folder, "t.pbf", query), "v,w,b,n\n1,1,1,1\n", "{tile}");
    }
}

/// Half the side of the tile 0/0/0, in metres.
const HALF_WORLD: f64 = 20_037_508.342_789_244;
const TILE_UNIT: f64 = HALF_WORLD / 2048.0;
const WORLD_TILE: &str = "/tiles/m/0/0/0.pbf";

/// WKT for squares at random places in a quadrant of the world, which the signs name. `side` is in units of level 0.
fn squares(count: usize, side: f64, [east, north]: [f64; 2]) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(count as u64);
    let square = |_| {
        // They stay out of the buffer along 180°, in which a tile would have them twice.
        let [x, y] = [east, north].map(|sign| sign * (20.0 + 1880.0 * random.f64()) * TILE_UNIT);
        let [right, top] = [x, y].map(|start| start + side * TILE_UNIT);
        format!("POLYGON(({x} {y},{right} {y},{right} {top},{x} {top},{x} {y}))")
    };
    (0..count).map(square).collect()
}

/// 40,000 houses, quadrant by quadrant, and then a road across the world.
fn houses_and_a_road() -> Vec<String> {
    let quadrants = [(4000, [-1.0, -1.0]), (8000, [-1.0, 1.0]), (12_000, [1.0, -1.0]), (16_000, [1.0, 1.0])];
    let mut rows: Vec<String> = quadrants.into_iter().flat_map(|(count, signs)| squares(count, 6.0, signs)).collect();
    rows.push("LINESTRING(-18000000 5000,18000000 900000)".to_owned());
    rows
}

/// The map `m`, whose layer `dense` has these rows. The layer `sparse` after it has 30 small squares.
fn dense_map(rows: &[String], settings: &str) -> Folder {
    let folder = Folder::new();
    let mut layers = String::new();
    for (name, rows) in [("dense", rows), ("sparse", &squares(30, 6.0, [1.0, 1.0]))] {
        folder.write(&format!("{name}.csv"), format!("wkt\n\"{}\"\n", rows.join("\"\n\"")));
        layers += &layer(name, &["type=csv", &format!("file={name}.csv")])
            .replace(&format!("<StyleName>{name}</StyleName>"), "");
    }
    folder.write("s.xml", format!("<Map srs='epsg:3857'>{layers}</Map>"));
    folder.write("config.toml", format!("[maps.m]\nstyle = 's.xml'\n{settings}"));
    folder
}

/// Saves a tile as `t.pbf`, and returns its size in gzip.
fn fetch(folder: &Folder, server: &Server, path: &str) -> usize {
    folder.write("t.pbf", server.get(path).ok().body);
    server.request("GET", path, &["Accept-Encoding: gzip"]).ok().body.len()
}

/// The numbers that a query of `t.pbf` gives, row by row.
fn numbers(folder: &Folder, query: &str) -> Vec<f64> {
    let table = sql(folder, "t.pbf", query);
    table.lines().skip(1).flat_map(|row| row.split_terminator(',')).map(|number| number.parse().unwrap()).collect()
}

#[test]
fn a_tile_over_the_limit_is_thinned_evenly_and_keeps_what_is_sparse_or_large() {
    let folder = dense_map(&houses_and_a_road(), "vector.max_size = 30000");
    let server = folder.serve("");
    let size = fetch(&folder, &server, WORLD_TILE);
    assert!((27_000..=30_000).contains(&size), "{size}");

    let query = "SELECT COUNT(*) n FROM dense WHERE mvt_id <= 40000
                 GROUP BY MbrMinX(geometry) > 2048, MbrMinY(geometry) > 2048 ORDER BY MIN(mvt_id)";
    let quadrants = numbers(&folder, query);
    let houses: f64 = quadrants.iter().sum();
    assert_eq!(quadrants.len(), 4);
    for (count, share) in quadrants.iter().zip([0.1, 0.2, 0.3, 0.4]) {
        assert!((count / houses - share).abs() < 0.03, "{quadrants:?}");
    }

    let ids = numbers(&folder, "SELECT mvt_id FROM dense");
    assert!(ids.is_sorted());
    assert_eq!(ids.last(), Some(&40_001.0));
    assert_eq!(numbers(&folder, "SELECT COUNT(*) n FROM sparse"), [30.0]);

    let log = server.log();
    let line = log.lines().find(|line| line.contains("thinned")).unwrap_or_default();
    for word in [&format!("kept {} of 40031 features", ids.len() + 30), "map=\"m\"", "tile=0/0/0"] {
        assert!(line.contains(word), "{word} is not in:\n{log}");
    }
}

#[test]
fn thinning_depends_neither_on_the_order_of_rows_nor_on_the_metatile() {
    let places = |rows: &[String], metatile: u32| {
        let folder = dense_map(rows, &format!("vector.max_size = 10000\ntiles.metatile = {metatile}"));
        fetch(&folder, &folder.serve(""), "/tiles/m/1/1/0.pbf");
        let query = "SELECT MbrMinX(geometry) * 10000 + MbrMinY(geometry) place FROM dense ORDER BY 1";
        (numbers(&folder, query), folder.read("t.pbf"))
    };
    let mut rows = houses_and_a_road();
    let (forwards, bytes) = places(&rows, 1);
    assert!(bytes == places(&rows, 2).1);

    // The order changes how well the tile packs, so a few more features may fit. The ranks are the same.
    rows.reverse();
    let mut both = [forwards, places(&rows, 1).0];
    both.sort_by_key(Vec::len);
    let [fewer, more] = both;
    assert!(fewer.len() > 500 && fewer.len() * 10 > more.len() * 9, "{} and {}", fewer.len(), more.len());
    assert!(fewer.iter().all(|place| more.contains(place)));
}

#[test]
fn polygons_that_round_to_nothing_leave_squares_of_their_total_area() {
    let folder = dense_map(&squares(20_000, 0.5, [1.0, 1.0]), "");
    let server = folder.serve("");
    fetch(&folder, &server, WORLD_TILE);

    let area = numbers(&folder, "SELECT SUM(ST_Area(geometry)) area FROM dense")[0];
    assert!((area / 5000.0 - 1.0).abs() < 0.1, "{area}");
    assert!(!server.log().contains("thinned"));
}

#[test]
fn an_outline_that_is_over_the_limit_by_itself_is_simplified_and_stays() {
    let mut random = fastrand::Rng::with_seed(1);
    let corner = |step: u32| {
        let angle = f64::from(step) / 4000.0 * std::f64::consts::TAU;
        let radius = (1900.0 + 8.0 * random.f64()) * TILE_UNIT;
        format!("{} {}", radius * angle.cos(), radius * angle.sin())
    };
    let ring: Vec<String> = (0..4000).map(corner).collect();
    let folder = dense_map(&[format!("POLYGON(({},{}))", ring.join(","), ring[0])], "vector.max_size = 2000");
    let server = folder.serve("");

    assert!(fetch(&folder, &server, WORLD_TILE) <= 2000);
    assert!(server.log().contains("kept 31 of 31 features"), "{}", server.log());
    let area = numbers(&folder, "SELECT ST_Area(geometry) area FROM dense")[0];
    assert!((area / (std::f64::consts::PI * 1904.0 * 1904.0) - 1.0).abs() < 0.01, "{area}");
}

#[test]
fn another_limit_has_other_tiles_in_the_store_and_0_is_no_limit() {
    let folder = dense_map(&squares(3000, 6.0, [1.0, 1.0]), "");
    let configure = |setting: &str| folder.write("config.toml", format!("[maps.m]\nstyle = 's.xml'\n{setting}"));
    let status_and_count = |setting: &str| {
        let server = configure(setting).serve("");
        let reply = server.get(WORLD_TILE).ok();
        eventually("the tile is stored", || !folder.stored_metatiles().is_empty());
        server.stop();
        folder.write("t.pbf", &reply.body);
        (reply.header("x-cache") == "MISS", numbers(&folder, "SELECT COUNT(*) n FROM dense")[0] as u32)
    };

    assert_eq!(status_and_count(""), (true, 3000));
    assert_eq!(status_and_count("vector.max_size = 500000"), (false, 3000));
    assert!(matches!(status_and_count("vector.max_size = '5kB'"), (true, 200..1000)));
    assert_eq!(status_and_count("vector.max_size = 0"), (true, 3000));
    configure("vector.max_size = 500").kachel("check config.toml").refused(&["config.toml", "at least \"1kB\""]);
}
