//! Uploading a file as a new map, removing it, and downloading a collection.

use std::io::Write;

use serde_json::{Value as Json, json};

use crate::harness::*;

const TOKEN: &str = "Authorization: Bearer sesame";
const CONFIG: &str = "[cache]\nstore = 'none'\n[server]\ntoken = 'sesame'\nuploads = 'up'\n";
const POINT: &str =
    r#"{"type":"Feature","properties":{"name":"Bonn"},"geometry":{"type":"Point","coordinates":[7.1,50.7]}}"#;
/// In UTM zone 32. Has accents, a hole and nulls.
const PARKS: &str = "wkt,name,trees
\"POLYGON ((360000 5620000,360000 5621000,361000 5621000,360000 5620000),(360100 5620500,360300 5620900,360100 5620900,360100 5620500))\",Écija 東京,12
\"POLYGON ((362000 5620000,362000 5621000,363000 5621000,362000 5620000))\",,
";

fn start(folder: &Folder, more_settings: &str) -> Server {
    folder.write("config.toml", format!("{CONFIG}{more_settings}")).serve("config.toml")
}

fn post(server: &Server, name: &str, body: impl AsRef<[u8]>) -> Response {
    let name: String = form_urlencoded::byte_serialize(name.as_bytes()).collect();
    server.request_with_body("POST", &format!("/uploads?name={name}"), &[TOKEN], body)
}

/// Returns the name of the new map.
#[track_caller]
fn upload(server: &Server, name: &str, body: impl AsRef<[u8]>) -> String {
    let response = post(server, name, body);
    assert_eq!(response.status, 201, "{}", response.text());
    serde_json::from_slice::<Json>(&response.body).unwrap()["map"].as_str().unwrap().to_owned()
}

/// Also asserts that the error is JSON with no path in it, and that nothing is left behind.
#[track_caller]
fn assert_refused(folder: &Folder, server: &Server, body: impl AsRef<[u8]>, status: u16, words: &str) {
    let response = post(server, "bad.zip", body);
    let error: Json = serde_json::from_slice(&response.body).unwrap();
    let description = error["description"].as_str().unwrap();

    assert!(response.status == status && description.contains(words), "{} {description}", response.status);
    assert!(error["code"].is_string());
    assert!(
        !description.contains(".kachel") && !description.contains(folder.root().to_str().unwrap()),
        "{description}"
    );
    assert_eq!(folder.tool("ls", &["-A", "up"]), "");
}

fn map_names(server: &Server) -> Vec<String> {
    let maps = server.get("/maps.json").json();
    maps["maps"].as_array().unwrap().iter().map(|map| map["name"].as_str().unwrap().to_owned()).collect()
}

fn collection_ids(server: &Server) -> Vec<String> {
    let maps = server.get("/maps.json").json();
    let collections = maps["maps"].as_array().unwrap().iter().flat_map(|map| map["collections"].as_array().unwrap());
    let mut ids: Vec<String> = collections.map(|it| it["id"].as_str().unwrap().to_owned()).collect();
    ids.sort();
    ids
}

/// Has Python pack files, each given as `MEMBER=FILE`.
fn zip(folder: &Folder, members: &[String]) -> Vec<u8> {
    let script = "import sys, zipfile
with zipfile.ZipFile('packed.zip', 'w', zipfile.ZIP_DEFLATED) as archive:
    for member, file in (it.split('=') for it in sys.argv[1:]):
        archive.writestr(member, open(file, 'rb').read())";
    let members: Vec<&str> = members.iter().map(String::as_str).collect();
    folder.tool("python3", &[&["-c", script], &members[..]].concat());
    folder.read("packed.zip")
}

/// The parts of `parks.shp`, to be packed under another stem.
fn parks_as(stem: &str) -> Vec<String> {
    ["shp", "shx", "dbf", "prj", "cpg"].map(|extension| format!("{stem}.{extension}=parks.{extension}")).into()
}

fn write_parks_shapefile(folder: &Folder) {
    folder.convert("parks.shp", PARKS, &["-a_srs", "EPSG:25832", "-lco", "ENCODING=UTF-8"]);
}

/// A GeoPackage with the table `parks`, after some SQL.
fn geopackage(folder: &Folder, sql: &str) -> Vec<u8> {
    let _ = std::fs::remove_file(folder.path("made.gpkg"));
    let options = "-a_srs EPSG:25832 -nln parks -lco SPATIAL_INDEX=NO -oo EMPTY_STRING_AS_NULL=YES";
    folder.convert("made.gpkg", PARKS, &options.split(' ').collect::<Vec<_>>());
    rusqlite::Connection::open(folder.path("made.gpkg")).unwrap().execute_batch(sql).unwrap();
    folder.read("made.gpkg")
}

/// The geometries, as multi-geometries, and the values that GDAL finds in a file. RFC 7946 gives them in degrees,
/// with all rings running one way.
fn read_with_gdal(folder: &Folder, arguments: &[&str]) -> Json {
    let options = ["-f", "GeoJSON", "-lco", "RFC7946=YES", "-nlt", "PROMOTE_TO_MULTI", "/vsistdout/"];
    let all: Json = serde_json::from_str(&folder.tool("ogr2ogr", &[&options, arguments].concat())).unwrap();
    all["features"].as_array().unwrap().iter().map(|it| json!([it["geometry"], it["properties"]])).collect()
}

#[test]
fn a_zipped_shapefile_becomes_a_map_with_its_own_crs_and_an_index() {
    let folder = Folder::new();
    write_parks_shapefile(&folder);
    let server = start(&folder, "");

    let members = [parks_as("data/parks"), parks_as("old/parks"), parks_as("__MACOSX/data/._parks")].concat();
    assert_eq!(upload(&server, "Grün.shp.zip", zip(&folder, &members)), "Grün");
    assert_eq!(collection_ids(&server), ["Grün:parks", "Grün:parks-2"]);
    assert_eq!(folder.tool("ls", &["-A", "up"]), "Grün.gpkg\n");
    server.get("/tiles/Gr%C3%BCn/0/0/0.png").picture();

    assert_eq!(read_with_gdal(&folder, &["up/Grün.gpkg", "parks"]), read_with_gdal(&folder, &["parks.shp"]));
    let described = folder.tool("ogrinfo", &["-so", "up/Grün.gpkg", "parks"]);
    assert!(described.contains("Multi Polygon") && described.contains("ID[\"EPSG\",25832]"), "{described}");
    let indexed = folder.tool("ogrinfo", &["up/Grün.gpkg", "-sql", "SELECT count(*) FROM \"rtree_parks-2_geom\""]);
    assert!(indexed.contains("= 2"), "{indexed}");
}

#[test]
fn the_format_goes_by_the_content_and_each_table_becomes_a_layer() {
    let folder = Folder::new();
    geopackage(&folder, "");
    folder.write("town.geojson", POINT).tool("ogr2ogr", &["-update", "-nln", "town", "made.gpkg", "town.geojson"]);
    folder.tool("ogr2ogr", &["parks.geojson", "made.gpkg", "parks"]);
    rusqlite::Connection::open(folder.path("made.gpkg")).unwrap().execute_batch("PRAGMA journal_mode = WAL").unwrap();
    let server = start(&folder, "");

    upload(&server, "a.geojson", folder.read("made.gpkg"));
    upload(&server, "b.gpkg", ["\u{feff}".as_bytes(), &folder.read("parks.geojson")].concat());
    upload(&server, "c.json", r#"{"type":"FeatureCollection","features":[]}"#);
    assert_eq!(collection_ids(&server), ["a:parks", "a:town", "b:b", "c:c"]);

    let parks = read_with_gdal(&folder, &["made.gpkg", "parks"]);
    assert_eq!(read_with_gdal(&folder, &["up/a.gpkg", "parks"]), parks);
    assert_eq!(read_with_gdal(&folder, &["up/b.gpkg"]), parks);
    assert!(folder.tool("ogrinfo", &["-so", "up/b.gpkg", "b"]).contains("ID[\"EPSG\",25832]"));
    let town = server.get("/ogcapi/collections/a:town/items").json();
    assert_eq!(town["features"][0]["geometry"]["coordinates"], json!([7.1, 50.7]));
}

#[test]
fn a_name_stays_in_the_folder_and_replaces_no_map() {
    let folder = Folder::new();
    write_parks_shapefile(&folder);
    let server = start(folder.write("town.geojson", POINT), "[maps.town]\nstyle = 'town.geojson'");

    let long = "é".repeat(300);
    let names = [
        ("town.geojson", "town-2"),
        ("../../town.geojson", "town-3"),
        ("C:\\data\\my roads.json", "my_roads"),
        ("..", "upload"),
        (".hidden.json", "hidden"),
        ("a:b@c,\0'\"<d>.json", "a_b_c_d"),
        ("gpkg_contents.json", "gpkg_contents"),
        ("Ko\u{308}ln.json", "Köln"),
        (&long, &long[..100]),
    ];
    for (given, expected) in names {
        assert_eq!(upload(&server, given, POINT), expected);
    }

    let outside = format!("{}/outside", folder.root().display());
    upload(&server, "z.zip", zip(&folder, &[parks_as("../../outside"), parks_as(&outside)].concat()));
    assert!(collection_ids(&server).ends_with(&[
        "z:outside".into(),
        "z:outside-2".into(),
        format!("{0}:{0}", &long[..100])
    ]));
    assert_eq!(folder.files("up").len(), names.len() + 1);
    assert!(folder.files(".").iter().all(|file| !file.contains("outside")));
}

#[test]
fn only_the_token_in_the_header_allows_a_transfer() {
    let folder = Folder::new();
    let server = start(&folder, "");
    upload(&server, "town.json", POINT);

    for (method, path) in [("POST", "/uploads?name=a&"), ("DELETE", "/uploads/town?"), ("GET", "/download/town:town?")]
    {
        for headers in [&[][..], &["Authorization: Bearer sesam"], &["Authorization: Basic sesame"]] {
            let response = server.request_with_body(method, &format!("{path}token=sesame&f=csv"), headers, POINT);
            assert_eq!((response.status, response.header("www-authenticate")), (401, "Bearer"));
        }
    }
    // The answer is not "100 Continue".
    assert_eq!(server.request("POST", "/uploads?name=a", &["Content-Length: 9", "Expect: 100-continue"]).status, 401);
    assert_eq!(server.request("GET", "/uploads/town", &[TOKEN]).status, 405);
    assert_eq!(folder.files("up"), ["town.gpkg"]);
    assert_eq!(server.request("DELETE", "/uploads/town", &["Authorization: bEARER sesame"]).status, 204);
}

#[test]
fn uploads_are_off_by_default_and_need_a_token() {
    let folder = Folder::new();
    let server = folder.write("town.geojson", POINT).serve("town.geojson");
    post(&server, "a.json", POINT).refused(403, "token");

    folder.write("off.toml", "server.token = 'sesame'\nmaps.town.style = 'town.geojson'");
    let server = folder.serve("off.toml");
    post(&server, "a.json", POINT).refused(404, "uploads are off");
    assert_eq!(server.get("/maps.json").json().get("uploads"), Some(&Json::Null));

    folder.write("open.toml", "server.uploads = 'up'").kachel("check open.toml").refused(&["uploads need a token"]);
}

#[test]
fn uploads_outlast_a_restart_and_give_way_to_configured_maps() {
    let folder = Folder::new();
    let server = start(&folder, "");
    upload(&server, "a.json", POINT);
    upload(&server, "town.json", POINT);
    server.stop();

    folder.write("up/broken.gpkg", "SQLite format 3\0 and no more").write("other.geojson", POINT);
    let server = start(&folder, "[maps.town]\nstyle = 'other.geojson'");
    let listed = server.get("/maps.json").json();
    let flags: Json = listed["maps"].as_array().unwrap().iter().map(|it| json!([it["name"], it["uploaded"]])).collect();
    assert_eq!(flags, json!([["town", false], ["a", true]]));
    assert_eq!(json!([listed["uploads"], listed["error"]]), json!([{ "max_size": 104_857_600 }, null]));
    assert!(server.log().contains("broken.gpkg"), "{}", server.log());

    for map in ["town", "nothing", "..%2Fup%2Fa"] {
        server.request("DELETE", &format!("/uploads/{map}"), &[TOKEN]).refused(404, "no upload");
    }
    folder.write("up/broken.gpkg", folder.read("up/a.gpkg"));
    eventually("the mended file is served", || map_names(&server) == ["town", "a", "broken"]);
    folder.kachel("export config.toml -o town.csv").ok();
}

#[test]
fn a_removed_upload_is_gone_at_once_and_other_servers_follow() {
    let folder = Folder::new();
    let server = start(&folder, "");
    let other = folder.serve("config.toml");

    upload(&server, "town.json", POINT);
    eventually("the other server has the map", || map_names(&other) == ["town"]);

    folder.write("up/town.gpkg-wal", "").write("up/town.gpkg-shm", "");
    assert_eq!(server.request("DELETE", "/uploads/town", &[TOKEN]).status, 204);
    assert!(map_names(&server).is_empty() && folder.files("up").is_empty());
    eventually("the other server has no map", || map_names(&other).is_empty());
    for path in
        ["/", "/wms?SERVICE=WMS&REQUEST=GetCapabilities", "/wmts/1.0.0/WMTSCapabilities.xml", "/ogcapi/collections"]
    {
        server.get(path).ok();
    }
}

#[test]
fn uploads_go_on_while_an_edit_to_the_configuration_is_broken() {
    let folder = Folder::new();
    let server = start(&folder, "");
    folder.write("config.toml", "[server");
    eventually("the edit is seen", || server.get("/maps.json").json()["error"].is_string());

    upload(&server, "town.json", POINT);
    assert_eq!(map_names(&server), ["town"]);
    assert!(server.get("/maps.json").json()["error"].is_string());
}

#[test]
fn uploads_of_one_name_at_one_time_each_get_a_map() {
    let folder = Folder::new();
    let server = start(&folder, "");
    std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| upload(&server, "a.json", POINT)))));
    assert_eq!(map_names(&server), ["a", "a-2", "a-3", "a-4"]);
}

#[test]
fn the_limit_holds_for_the_body_and_for_what_it_unpacks_to() {
    let folder = Folder::new();
    let server = start(&folder, "max_upload = '200KB'");
    let padded = |size: usize| POINT.to_owned() + &" ".repeat(size - POINT.len());
    assert_refused(&folder, &server, padded(204_801), 413, "204800 bytes");

    let mut chunked = server.send("POST", "/uploads?name=a", &[TOKEN, "Transfer-Encoding: chunked"]);
    let chunk = format!("20000\r\n{}\r\n", padded(0x20000));
    chunked.write_all(format!("{chunk}{chunk}0\r\n\r\n").as_bytes()).unwrap();
    Response::read(chunked).refused(413, "204800 bytes");

    folder.write("zeros", vec![0; 150_000]);
    let mut bomb = zip(&folder, &["a.shp=zeros".into(), "a.dbf=zeros".into()]);
    assert_refused(&folder, &server, &bomb, 413, "unpacks to more");

    // The same archive, with each header stating a size of 100 bytes.
    while let Some(at) = bomb.windows(4).position(|window| window == 150_000_u32.to_le_bytes()) {
        bomb[at..at + 4].copy_from_slice(&100_u32.to_le_bytes());
    }
    let lying = post(&server, "a.zip", &bomb);
    assert!([413, 422].contains(&lying.status) && lying.text().contains("ZIP archive"), "{}", lying.text());

    // Each row takes the default, which the file has once.
    let sql = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n LIMIT 500) INSERT INTO parks (trees) SELECT i FROM n;
         ALTER TABLE parks ADD long TEXT DEFAULT '{}'",
        "x".repeat(20_000)
    );
    assert_refused(&folder, &server, geopackage(&folder, &sql), 413, "times the limit");
    upload(&server, "a.json", padded(204_800));
}

#[test]
fn other_formats_and_broken_files_are_refused_and_leave_nothing() {
    let folder = Folder::new();
    write_parks_shapefile(&folder);
    let server = start(&folder, "");
    let refused = |body: &[u8], status, words| assert_refused(&folder, &server, body, status, words);

    refused(b"", 400, "empty");
    let vrt = "<OGRVRTDataSource><OGRVRTLayer name='parks'><SrcDataSource>parks.shp</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>";
    refused(vrt.as_bytes(), 415, "no zipped shapefile, GeoJSON or GeoPackage");
    refused(PARKS.as_bytes(), 415, "no zipped shapefile");
    refused(&POINT.as_bytes()[..40], 422, "the GeoJSON is broken");
    refused(br#"{"type":"Topology"}"#, 422, "TopoJSON");
    refused(br#"{"type":"Point","coordinates":[360000,5620000]}"#, 422, "not degrees");
    refused(&geopackage(&folder, "")[..5000], 422, "the GeoPackage is broken");
    refused(&geopackage(&folder, "DROP TABLE gpkg_contents"), 415, "no GeoPackage");

    let good = zip(&folder, &parks_as("parks"));
    refused(&good[..good.len() / 2], 422, "cannot be unpacked");
    folder.write("inner.zip", good).write("a.vrt", vrt);
    refused(&zip(&folder, &["inner.shp.zip=inner.zip".into(), "a.vrt=a.vrt".into()]), 415, "no .shp file");
    // The first layer is good.
    refused(&zip(&folder, &[parks_as("parks"), vec!["b.shp=a.vrt".into()]].concat()), 422, "b.shp");
    server.request_with_body("POST", "/uploads", &[TOKEN], POINT).refused(400, "name is missing");
}

#[test]
fn a_crs_cannot_refer_to_a_file_or_a_host() {
    let folder = Folder::new();
    write_parks_shapefile(&folder);
    let server = start(&folder, "");
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/crs", listener.local_addr().unwrap());
    let init = format!("+init={}:utm", folder.write("init", "<utm> +proj=utm +zone=32 <>").path("init").display());

    let link = json!({ "type": "link", "properties": { "href": url } });
    let named = [&url, &init].map(|name| json!({ "type": "name", "properties": { "name": name } }));
    for crs in named.into_iter().chain([link]) {
        let point = json!({ "type": "Point", "coordinates": [7, 50], "crs": crs });
        assert_refused(&folder, &server, format!("{POINT}\n{point}"), 422, "EPSG code");
    }

    let with_grid = r#"GEOGCS["a",DATUM["b",SPHEROID["c",6378137,298.3],EXTENSION["PROJ4_GRIDS","./init"]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]"#;
    for definition in [&url, &init, with_grid] {
        folder.write("parks.prj", definition);
        assert_refused(&folder, &server, zip(&folder, &parks_as("parks")), 422, "parks.prj: its CRS");
        let sql = format!("UPDATE gpkg_spatial_ref_sys SET organization = 'own', definition = '{definition}'");
        assert_refused(&folder, &server, geopackage(&folder, &sql), 422, "its CRS");
    }
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());

    // GDAL's WKT of Web Mercator has a proj string too.
    folder.write("parks.prj", folder.tool("gdalsrsinfo", &["-o", "wkt1", "EPSG:3857"]));
    upload(&server, "a.zip", zip(&folder, &parks_as("parks")));
    assert!(folder.tool("ogrinfo", &["-so", "up/a.gpkg", "parks"]).contains("ID[\"EPSG\",3857]"));
}

#[test]
fn no_sql_in_a_geopackage_is_run_or_kept() {
    let folder = Folder::new();
    let server = start(&folder, "");

    let endless = "ALTER TABLE gpkg_spatial_ref_sys RENAME TO old; CREATE VIEW gpkg_spatial_ref_sys AS
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT old.* FROM n, old WHERE i = 0";
    assert_refused(&folder, &server, geopackage(&folder, endless), 422, "no such table");
    let computed = "ALTER TABLE parks ADD large TEXT AS (hex(zeroblob(100000000)))";
    assert_refused(&folder, &server, geopackage(&folder, computed), 422, "generated column");

    let extras = "CREATE VIEW seen AS SELECT * FROM parks;
        CREATE TRIGGER planted AFTER INSERT ON parks BEGIN DELETE FROM parks; END;
        PRAGMA foreign_keys = OFF;
        INSERT INTO gpkg_geometry_columns VALUES ('seen', 'geom', 'GEOMETRY', 25832, 0, 0), ('linked', 'geom', 'GEOMETRY', 25832, 0, 0);
        PRAGMA writable_schema = ON;
        INSERT INTO sqlite_master VALUES ('table', 'linked', 'linked', 2, 'CREATE VIRTUAL TABLE linked USING VirtualOGR(''source.csv'')')";
    upload(&server, "a.gpkg", geopackage(&folder, extras));
    assert_eq!(collection_ids(&server), ["a:parks"]);
    let stored = String::from_utf8_lossy(&folder.read("up/a.gpkg")).into_owned();
    assert!(["planted", "VirtualOGR", "VIEW seen"].iter().all(|word| !stored.contains(word)));
}

fn download(server: &Server, id: &str, format: &str) -> Response {
    server.request("GET", &format!("/download/{id}?f={format}"), &[TOKEN])
}

fn warnings(response: &Response) -> String {
    percent_encoding::percent_decode_str(response.header("x-kachel-warnings")).decode_utf8().unwrap().into_owned()
}

#[test]
fn a_download_is_the_whole_collection_without_its_hidden_columns() {
    let folder = Folder::new();
    geopackage(&folder, "ALTER TABLE parks ADD owner TEXT DEFAULT 'secret'");
    let maps = "[maps.city]\nstyle = 'made.gpkg'\nfeatures = true\ncolumns.parks = ['name', 'trees']\n[maps.shut]\nstyle = 'made.gpkg'";
    let server = start(&folder, &format!("[features]\nmax_page = 1\n{maps}"));
    let expected = read_with_gdal(&folder, &["-select", "name,trees", "made.gpkg"]);

    for (format, file) in [("gpkg", "out.gpkg"), ("zip", "out.shp.zip")] {
        let response = download(&server, "city:parks", format).ok();
        assert!(
            response.header("content-disposition").starts_with(&format!("attachment; filename=\"parks.{format}\""))
        );
        assert_eq!(read_with_gdal(folder.write(file, &response.body), &[file]), expected);
    }
    for format in ["geojson", "csv"] {
        folder.kachel(&format!("export config.toml --map city -o out.{format}")).ok();
        let text = download(&server, "city:parks", format).ok().text();
        assert!(text.contains("Écija 東京") && !text.contains("secret"));
        assert_eq!(text.as_bytes(), folder.read(&format!("out.{format}")));
    }

    assert_eq!(
        warnings(&download(&server, "city:parks", "csv")),
        "\"trees\": CSV has no types, so readers must guess them"
    );
    assert_eq!(warnings(&download(&server, "city:parks", "gpkg")), "");
    download(&server, "city:parks", "kml").refused(400, "f must be");
    download(&server, "shut:parks", "csv").refused(404, "no collection");
}

#[test]
fn a_large_download_arrives_whole_with_its_warnings_cut_short() {
    let folder = Folder::new();
    let server = start(&folder, "");
    let values: serde_json::Map<_, _> =
        (0..100).map(|it| (format!("größere Spalte {it}"), json!("x".repeat(100)))).collect();
    let feature =
        json!({ "type": "Feature", "properties": values, "geometry": { "type": "Point", "coordinates": [7, 50] } });
    upload(&server, "wide.json", format!("{feature}\n").repeat(200));

    let all = download(&server, "wide:wide", "geojson").json();
    assert_eq!(all["features"].as_array().unwrap().len(), 200);
    assert_eq!(all["features"][199]["properties"], feature["properties"]);

    let zipped = download(&server, "wide:wide", "zip").ok();
    assert!(zipped.header("x-kachel-warnings").len() <= 2048);
    assert!(warnings(&zipped).starts_with("\"größere Spalte 0\": it is called") && warnings(&zipped).ends_with('…'));
}
