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
