//! Data and CartoCSS projects that are given in place of a stylesheet, and `kachel style`.

use crate::harness::*;

const PARK: &str = "wkt,name\n\"POLYGON((7 50.6,7.2 50.6,7.2 50.8,7 50.8,7 50.6))\",Rheinaue\n";
/// The default colour of the first layer of areas.
const SAND: Rgba = [0xe6, 0xe0, 0xcc, 255];
const CLEAR: Rgba = [0; 4];

/// A degree each way around 7.1° east, 50.7° north.
fn around_bonn(server: &Server, request: &str, map: &str) -> Response {
    let view = "CRS=CRS:84&BBOX=6.6,50.2,7.6,51.2&WIDTH=200&HEIGHT=200&FORMAT=image/png&TRANSPARENT=TRUE";
    let query = format!("QUERY_LAYERS={map}&I=100&J=100&INFO_FORMAT=application/geo%2Bjson");
    server.get(&format!("/wms?VERSION=1.3.0&REQUEST={request}&LAYERS={map}&{view}&{query}"))
}

#[track_caller]
fn assert_shows_park(server: &Server, map: &str, color: Rgba) {
    let picture = around_bonn(server, "GetMap", map).picture();
    assert_eq!([picture.at(84, 84), picture.at(116, 116), picture.at(76, 84)], [color, color, CLEAR], "{map}");
    assert_eq!(around_bonn(server, "GetFeatureInfo", map).json()["features"][0]["properties"]["name"], "Rheinaue");
}

#[test]
fn a_vector_file_is_served_at_its_place_whatever_its_format_and_crs() {
    let folder = Folder::new();
    folder.convert("a.shp", PARK, &["-a_srs", "EPSG:4326"]);
    folder.convert("b.gpkg", PARK, &["-s_srs", "EPSG:4326", "-t_srs", "EPSG:3035"]);
    folder.write("c.csv", PARK).convert("d.geojson", PARK, &[]).convert("e.kml", PARK, &["-a_srs", "EPSG:4326"]);
    folder.convert("f.shp.zip", PARK, &["-f", "ESRI Shapefile", "-s_srs", "EPSG:4326", "-t_srs", "EPSG:25832"]);

    let server = folder.serve("a.shp b.gpkg c.csv d.geojson f.shp.zip e.kml");
    for map in ["a", "b", "c", "d", "f.shp"] {
        assert_shows_park(&server, map, SAND);
    }
    assert_eq!(around_bonn(&server, "GetMap", "e").picture().at(84, 84), SAND);
    assert!(around_bonn(&server, "GetMap", "a").picture().crop(85, 95, 30, 10).count(SAND) < 150, "it has a label");
}

#[test]
fn an_image_is_served_as_it_is_and_an_elevation_model_as_relief() {
    let folder = Folder::new();
    let place = ["-outsize", "20", "20", "-a_srs", "EPSG:4326", "-a_ullr", "7", "50.8", "7.2", "50.6"];
    folder.tool(
        "gdal_create",
        &[&place[..], &["-bands", "3", "-burn", "255", "-burn", "0", "-burn", "0", "red.tif"]].concat(),
    );
    let rows = "100 200 300 400 500 600 700 800\n".repeat(8);
    folder.write("hill.asc", format!("ncols 8\nnrows 8\nxllcorner 7\nyllcorner 50.6\ncellsize 0.025\n{rows}"));

    let server = folder.serve("red.tif hill.asc");
    let image = around_bonn(&server, "GetMap", "red").picture();
    assert_eq!([image.at(84, 84), image.at(76, 84)], [RED, CLEAR]);

    let relief = around_bonn(&server, "GetMap", "hill").picture();
    let [low, high] = [relief.at(82, 100), relief.at(118, 100)];
    assert!(low[1] > low[0] + 20 && high.iter().all(|&channel| channel > 235), "green to white: {low:?} {high:?}");
    assert_eq!(around_bonn(&server, "GetFeatureInfo", "hill").json()["features"][0]["properties"]["band_1"], 500);
}

#[test]
fn a_folder_is_one_map_and_each_file_another_and_a_new_file_is_noticed() {
    let folder = Folder::new();
    folder.write("data/parks.csv", PARK).write("data/broken.gpkg", "nonsense").write("data/notes.txt", "hello");
    let server = folder.serve("data");
    assert_shows_park(&server, "data", SAND);
    assert_shows_park(&server, "parks", SAND);
    assert!(server.log().contains("broken.gpkg") && !server.log().contains("notes"), "{}", server.log());

    folder.write("data/towns.csv", "lon,lat\n7.5,51.1\n");
    eventually("the new file is drawn", || around_bonn(&server, "GetMap", "data").picture().at(180, 180) != CLEAR);
    folder.kachel("seed data --zoom 0-1 --out tiles").ok().says(&["5 tiles"]);
}

#[test]
fn every_readable_spatial_table_of_a_database_is_served_and_its_password_stays_secret() {
    let database = Postgres::start();
    database.sql(
        "CREATE TABLE parks (id serial PRIMARY KEY, name text, shape geometry(Polygon, 25832));
         INSERT INTO parks VALUES (7, 'Rheinaue', ST_Transform(ST_MakeEnvelope(7, 50.6, 7.2, 50.8, 4326), 25832));
         CREATE SCHEMA \"Other\";
         CREATE VIEW \"Other\".parks AS SELECT name, ST_Transform(shape, 4326)::geography AS outline FROM parks;
         CREATE TABLE plain (a int)",
    );
    let url = format!("postgresql://reader:{}@127.0.0.1:{}/postgres", PASSWORD.replace(' ', "%20"), database.port);

    let folder = Folder::new();
    let server = folder.serve(&url);
    let maps = server.get("/maps.json").json();
    let names: Vec<&str> = maps["maps"].as_array().unwrap().iter().map(|map| map["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["postgres", "parks", "parks.1"]);
    assert_shows_park(&server, "parks", SAND);
    assert_shows_park(&server, "parks.1", SAND);

    let written = folder.kachel(&format!("style {url}")).ok().says(&["~/.pgpass", "key_field\">id<"]);
    let refused = folder.kachel(&format!("render {url}x -o map.png")).refused(&["postgresx"]);
    assert!(![written.out, refused.err, server.log()].concat().contains("sesame"));
}

const PROJECT: &str = "
srs: '+init=epsg:3857'
Stylesheet:
  - parks.mss
Layer:
  - id: parks
    srs: '+init=epsg:4326'
    Datasource: {type: csv, file: parks.csv}
";

#[test]
fn a_cartocss_project_is_served_and_follows_its_edits() {
    let folder = Folder::new();
    folder
        .write("s/project.mml", PROJECT)
        .write("s/parks.csv", PARK)
        .write("s/parks.mss", "#parks { polygon-fill: red; }");
    let server = folder.serve("s/project.mml");
    assert_shows_park(&server, "project", RED);

    let version = || server.get("/maps.json").json()["maps"][0]["version"].clone();
    let first = version();
    folder.write("s/parks.mss", "#parks { polygon-fill: blue; }");
    eventually("the edit is drawn", || version() != first);
    assert_shows_park(&server, "project", BLUE);

    folder.write("s/parks.mss", "#parks {\n  polygon-fil: blue;\n}");
    folder.kachel("check s/project.mml").refused(&["parks.mss:2", "polygon-fil: blue;"]);
    let without_carto = folder.command(KACHEL).env("PATH", "").args(["check", "s/project.mml"]).output().unwrap();
    Ran::from(without_carto).refused(&["npm install --global carto"]);
}

#[test]
fn data_in_metres_with_no_crs_is_refused_until_its_crs_is_given() {
    let folder = Folder::new();
    folder.write("a.csv", "x,y\n365000,5620000\n").write("a.dbf", "");
    folder.kachel("render a.csv -o a.png").refused(&["states no CRS", "--source-crs"]);
    folder.kachel("render a.dbf -o a.png").refused(&["a.dbf"]);
    folder.kachel("style a.csv --source-crs EPSG:25832").ok().says(&["25832"]);
}

#[test]
fn color_by_gives_titled_categories_or_quantiles_that_draw_every_feature() {
    let folder = Folder::new();
    let row = |n: usize| format!("{},0,{},{}\n", n * 5, ["it's <a>", "b\\c", ""][n % 3], (n + 1) * (n + 1) * 1000);
    folder.write("in/a.csv", format!("lon,lat,Kind,people\n{}", (0..20).map(row).collect::<String>()));
    let draw = |choice: &str| {
        folder.kachel(&format!("style in/a.csv -o out/a.xml --force {choice}")).ok();
        folder.kachel("check out/a.xml --strict").ok();
        folder.kachel("render out/a.xml -o a.png --size 400x20 --bbox -2.5,-2.5,97.5,2.5").ok();
        let picture = Picture::decode(&folder.read("a.png"));
        let colors: Vec<Rgba> = (0..20).map(|n| picture.at(10 + 20 * n, 10)).collect();
        (String::from_utf8(folder.read("out/a.xml")).unwrap(), colors)
    };
    folder.write("out/keep", "");

    let (text, colors) = draw("--color-by kind");
    assert!(text.contains("title=\"it's &lt;a&gt;\"") && text.contains(">../in/a.csv<"), "{text}");
    assert!((3..20).all(|n| colors[n] == colors[n - 3]));
    assert!(colors[0] != colors[1] && colors[1] != colors[2] && !colors.contains(&CLEAR));

    let (text, colors) = draw("--color-by people --label none");
    assert!(text.contains("title=\"1000 – 20,000\"") && text.contains("title=\"270,000 – 400,000\""), "{text}");
    assert_eq!(colors.chunk_by(|a, b| a == b).map(<[_]>::len).collect::<Vec<_>>(), [4; 5]);

    folder.kachel("style in/a.csv -o out/a.xml").refused(&["exists", "--force"]);
    folder.kachel("style in/a.csv --label peple").refused(&["did you mean \"people\""]);
}
