//! OGC API Features and Tiles, and the filter of WMS.

use serde_json::{Value as Json, json};

use crate::harness::*;

pub const TOWNS: &str = r#"{"type": "FeatureCollection", "features": [
{"type": "Feature", "geometry": {"type": "Point", "coordinates": [7.1, 50.7, 60]},
 "properties": {"name": "Bonn <b>", "people": 9007199254740993, "day": "2020-05-01", "seen": "2020-05-01T10:00:00Z", "capital": false, "secret": 1}},
{"type": "Feature", "geometry": {"type": "Point", "coordinates": [178.4, -18.1, 5]},
 "properties": {"name": "=Suva()", "people": -5, "day": "2021-01-01", "seen": "2021-01-01T00:00:00.500Z", "capital": true, "secret": 2}},
{"type": "Feature", "geometry": {"type": "Point", "coordinates": [-171.8, -13.8, 2]},
 "properties": {"name": "Āpia", "people": null, "day": null, "seen": null, "capital": null, "secret": 3}},
{"type": "Feature", "geometry": null, "properties": {"name": "Nowhere", "people": 1, "day": null, "seen": null, "capital": null, "secret": 4}}]}"#;

/// The towns as the map `a` from GeoJSON, with a hidden column; as `b` from a GeoPackage; and as `off`.
pub fn towns(settings: &str) -> (Folder, Server) {
    let folder = Folder::new();
    folder.write("towns.geojson", TOWNS).tool("ogr2ogr", &["b.gpkg", "towns.geojson", "-nln", "towns"]);
    let visible = "['name', 'people', 'day', 'seen', 'capital']";
    folder.write(
        "config.toml",
        format!(
            "{settings}\nmaps.a = {{ style = 'towns.geojson', features = true, columns.towns = {visible} }}
             maps.b = {{ style = 'b.gpkg', features = ['towns'] }}\nmaps.off.style = 'b.gpkg'"
        ),
    );
    let server = folder.serve("--cache none");
    (folder, server)
}

fn names(server: &Server, parameters: &[(&str, &str)]) -> Vec<String> {
    let of = |map: &str| -> Vec<String> {
        let page = server.query(&format!("/ogcapi/collections/{map}:towns/items"), parameters).json();
        page["features"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["properties"]["name"].as_str().unwrap()[..].chars().take(4).collect())
            .collect()
    };
    assert_eq!(of("a"), of("b"), "{parameters:?}");
    of("a")
}

#[test]
fn columns_keep_their_types_and_geometry_its_kind_and_height() {
    let (folder, server) = towns("");
    let given: Json = serde_json::from_str(TOWNS).unwrap();
    let page = server.get("/ogcapi/collections/b:towns/items").json();
    for (found, given) in page["features"].as_array().unwrap().iter().zip(given["features"].as_array().unwrap()) {
        assert_eq!(found["properties"], given["properties"]);
        assert_eq!(found["geometry"]["coordinates"][2].as_f64(), given["geometry"]["coordinates"][2].as_f64());
    }
    let queryables = server.get("/ogcapi/collections/a:towns/queryables").json();
    assert_eq!(
        [&queryables["properties"]["day"]["format"], &queryables["properties"]["seen"]["format"]],
        ["date", "date-time"]
    );
    for path in ["queryables", "sortables", "schema"].map(|name| format!("/ogcapi/collections/a:towns/{name}")) {
        let schema = server.get(&path).json();
        assert!(schema["$id"].as_str().unwrap().ends_with(&path), "{schema}");
    }

    let wkt = "MULTIPOLYGON Z (((0 0 1,4 0 2,4 4 3,0 0 1),(2 1 7,3 2 9,3 1 8,2 1 7)),((5 5 0,6 5 0,6 6 4,5 5 0)))";
    folder.convert("z.shp", &format!("wkt,day\n\"{wkt}\",2020-02-29"), &["-a_srs", "EPSG:4326"]);
    let csv = folder.serve("z.shp").get("/ogcapi/collections/z:z/items?f=csv").ok().text();
    assert_eq!(csv, format!("\u{feff}id,day,WKT\r\n1,2020-02-29,\"{wkt}\"\r\n"));
}

#[test]
fn features_are_picked_by_box_time_and_filter_in_any_encoding() {
    let (_folder, server) = towns("");
    for (parameters, expected) in [
        (&[("bbox", "170,-20,-170,0")][..], &["=Suv", "Āpia"][..]),
        (&[("bbox", "185,-20,190,0")], &["Āpia"]),
        (&[("bbox", "50,7,51,8"), ("bbox-crs", "http://www.opengis.net/def/crs/EPSG/0/4326")], &["Bonn"]),
        (&[("bbox", "790000,6560000,791000,6570000"), ("bbox-crs", "EPSG:3857")], &["Bonn"]),
        (&[("datetime", "2020-05-01T18:00:00+02:00")], &["Bonn"]),
        (&[("datetime", "2020-06-01/..")], &["=Suv"]),
        (&[("capital", "true")], &["=Suv"]),
        (&[("filter", "people = 9007199254740993 AND people <> 9007199254740992")], &["Bonn"]),
        (
            &[(
                "filter",
                r#"{"op": "t_after", "args": [{"property": "seen"}, {"timestamp": "2021-01-01T00:00:00Z"}]}"#,
            )],
            &["=Suv"],
        ),
        (&[("filter", "NOT T_MEETS(INTERVAL(day, seen), INTERVAL('2019-01-01', '..'))")], &["Bonn", "=Suv"]),
        (&[("filter", "geometry IS NULL")], &["Nowh"]),
        (&[("filter", "S_WITHIN(geometry, buffer(POINT(179 -16), 1200000))")], &["=Suv", "Āpia"]),
        (&[("filter", "S_WITHIN(geometry, buffer(POINT(0 89), 5000000))")], &["Bonn"]),
        (&[("near", "-179,-17")], &["=Suv", "Āpia", "Bonn"]),
        (&[("sortby", "-people"), ("offset", "1"), ("limit", "2")], &["Bonn", "Nowh"]),
    ] {
        assert_eq!(names(&server, parameters), expected, "{parameters:?}");
    }
}

#[test]
fn a_plus_in_a_filter_is_a_space_unless_its_spaces_are_percent_encoded() {
    let (_folder, server) = towns("");
    // As a web form writes it, and as QGIS does.
    for filter in ["people+%2B+1+%3D+2", "((people%20+%201)%20%3D%202)"] {
        let page = server.get(&format!("/ogcapi/collections/a:towns/items?filter={filter}")).json();
        assert_eq!(page["features"][0]["properties"]["name"], "Nowhere", "{page}");
        assert_eq!(page["numberReturned"], 1);
    }
}

#[test]
fn functions_shape_what_is_returned_in_metres_on_the_ground() {
    let (_folder, server) = towns("");
    let properties = "area(buffer(geom, 1000)) AS disc,length(LINESTRING(0 0, 1 0)),distance(centroid(buffer(geom, 500)), geom),buffer(geom, 9)";
    let bonn = server.query("/ogcapi/collections/b:towns/items/1", &[("properties", properties)]).json();
    let values: Vec<f64> =
        bonn["properties"].as_object().unwrap().values().map(|value| value.as_f64().unwrap()).collect();
    assert!(
        (values[0] / 1e6 / std::f64::consts::PI - 1.0).abs() < 0.01 && bonn["properties"]["disc"].is_number(),
        "{values:?}"
    );
    assert_near([values[1], values[2]], [111_319.49, 0.0], 0.5);
    assert_eq!(bonn["geometry"]["type"], "Polygon");

    // The middle point lies 111 m off the line.
    let simplified = |metres: u32| {
        let geometry = format!("simplify(LINESTRING(0 0, 1 0.001, 2 0), {metres})");
        server.query("/ogcapi/collections/b:towns/items/1", &[("geometry", &geometry)]).json()["geometry"]["coordinates"].as_array().unwrap().len()
    };
    assert_eq!([simplified(100), simplified(120)], [3, 2]);

    let reply = server.get("/ogcapi/collections/b:towns/items/1?crs=http://www.opengis.net/def/crs/EPSG/0/4326");
    assert_eq!(reply.header("content-crs"), "<http://www.opengis.net/def/crs/EPSG/0/4326>");
    assert_eq!(reply.json()["geometry"]["coordinates"], json!([50.7, 7.1, 60.0]));

    let compute = "list(name),extent,union(convex_hull(geom)) AS all";
    let group = &server
        .query("/ogcapi/collections/b:towns/aggregate", &[("compute", compute), ("filter", "secret < 3")])
        .json()["groups"][0];
    assert_eq!(
        [&group["list(name)"], &group["extent"]],
        [&json!(["=Suva()", "Bonn <b>"]), &json!([7.1, -18.1, 178.4, 50.7])]
    );
    assert_eq!(group["all"]["type"], "MultiPoint");
}

#[test]
fn a_hidden_column_is_like_one_that_does_not_exist_and_features_are_off_by_default() {
    let (_folder, server) = towns("");
    for query in [
        "items?filter=secret=1",
        "items?secret=1",
        "items?sortby=SECRET",
        "items?properties=secret",
        "aggregate?group-by=secret",
        "aggregate?compute=max(secret)",
        "aggregate?having=max(secret)%3E1",
    ] {
        server.get(&format!("/ogcapi/collections/a:towns/{query}")).refused(400, "there is no property");
    }
    for path in ["items", "items?f=csv", "items?f=html", "queryables", "items?filter=secre=1"] {
        assert!(!server.get(&format!("/ogcapi/collections/a:towns/{path}")).text().contains("secret"), "{path}");
    }
    server.get("/ogcapi/collections/off:towns/items").refused(404, "no collection");
}

#[test]
fn text_stays_text_in_html_and_csv() {
    let (_folder, server) = towns("");
    let html = server.request("GET", "/ogcapi/collections/b:towns/items", &["Accept: text/html,*/*"]).ok().text();
    assert!(html.contains("Bonn &lt;b&gt;") && !html.contains("<b>"));
    let csv =
        server.get("/ogcapi/collections/b:towns/items?f=csv&properties=name,people&skipGeometry=true").ok().text();
    assert!(csv.contains("\r\n2,\"'=Suva()\",-5\r\n3,Āpia,\r\n"), "{csv}");
}

#[test]
fn asking_for_many_crss_takes_little_memory() {
    let (_folder, server) = towns("");
    let before = server.peak_megabytes();
    for code in (32_201..=32_260).chain(32_601..=32_660).chain(32_701..=32_760) {
        let page = server.query("/ogcapi/collections/a:towns/items", &[("crs", &format!("EPSG:{code}"))]).json();
        assert_eq!(page["numberReturned"], 4, "{code}");
    }
    let growth = server.peak_megabytes() - before;
    assert!(growth < 300, "{growth} MB");
}

#[test]
fn each_limit_is_named_when_it_is_passed() {
    let (folder, server) = towns("features = { max_page = 3, max_groups = 2 }");
    let get = |query: &str| server.get(&format!("/ogcapi/collections/b:towns/{query}"));
    get("items?limit=4").refused(400, "features.max_page");
    get("aggregate?group-by=name").refused(400, "features.max_groups");
    get(&format!("items?filter={}true", "(".repeat(5000))).refused(400, "depth is 48");
    get(&format!("items?filter=1{}=1", "%2B1".repeat(5000))).refused(400, "depth is 48");
    get(&format!("items?filter=people+IN+(1{})", ",1".repeat(6000))).refused(400, "limit of 5000");
    get("items?filter=name%3E5").refused(400, "cannot be compared");
    get("items?filter=name+LIKE").refused(400, "at character 10");
    get("items?cursor=abc").refused(400, "cursor");

    folder.write("many.csv", format!("x,y\n{}", "1,1\n".repeat(50_000)));
    folder.write("slow.toml", "features.timeout = '0.05s'\nmaps.a = { style = 'many.csv', features = true }");
    let slow = folder.serve("slow.toml");
    slow.query("/ogcapi/collections/a:many/items", &[("filter", "area(buffer(geometry, 9)) < 0")])
        .refused(400, "features.timeout");
}

#[test]
fn a_long_reply_streams_and_gdal_copies_a_layer_whole_and_filtered() {
    let folder = Folder::new();
    let rows: String = (0..12_000).map(|n| format!("POINT({} {}),{n},é{n}\n", n % 100, n / 200)).collect();
    folder.convert("a.shp", &format!("wkt,n,name\n{rows}"), &["-a_srs", "EPSG:4326", "-lco", "ENCODING=UTF-8"]);
    let server = folder.serve("a.shp");

    let all = server.get("/ogcapi/collections/a:a/items?limit=20000");
    assert_eq!(all.header("transfer-encoding"), "chunked");
    assert_eq!(all.json()["features"].as_array().unwrap().len(), 12_000);

    for source in [format!("OAPIF:{}/ogcapi", server.url), format!("WFS:{}/wfs", server.url)] {
        let copy = |options: &[&str]| {
            let reading = [
                "-f",
                "CSV",
                "/vsistdout/",
                &source,
                "a:a",
                "-lco",
                "GEOMETRY=AS_XY",
                "-select",
                "n,name",
                "-oo",
                "PAGE_SIZE=5000",
            ];
            folder.tool("ogr2ogr", &[&reading, options].concat()).replace('"', "")
        };
        assert_eq!(copy(&[]).lines().count(), 12_001, "{source}");
        assert_eq!(
            copy(&["-where", "n > 11800 AND name LIKE 'é%7'", "-spat", "5", "50", "9", "60"]),
            "X,Y,n,name\n7,59,11807,é11807\n7,59,11907,é11907\n"
        );
    }
}

#[test]
fn every_link_leads_somewhere_and_tiles_are_those_of_xyz() {
    let (_folder, server) = towns("");
    fn links(json: &Json, found: &mut Vec<String>) {
        found.extend(json["href"].as_str().filter(|_| json["templated"] != true).map(str::to_owned));
        json.as_array()
            .into_iter()
            .flatten()
            .chain(json.as_object().into_iter().flat_map(|it| it.values()))
            .for_each(|it| links(it, found));
    }

    let mut waiting = vec![format!("{}/ogcapi", server.url)];
    let mut seen = std::collections::BTreeSet::new();
    while let Some(url) = waiting.pop() {
        if seen.insert(url.clone()) {
            links(
                &serde_json::from_slice(&server.get(&url[server.url.len()..]).ok().body).unwrap_or_default(),
                &mut waiting,
            );
        }
    }
    assert!(seen.len() > 40 && seen.iter().any(|url| url.ends_with("/b/tiles/WebMercatorQuad")), "{seen:?}");
    assert_eq!(
        server.get("/ogcapi/collections/b/map/tiles/WebMercatorQuad/3/2/4").ok().body,
        server.get("/tiles/b/3/4/2.png").ok().body
    );
}

#[test]
fn wms_draws_only_the_features_that_pass_its_filter() {
    let (_folder, server) = towns("");
    let draw = |layers: &str, filter: &str| {
        let view = [
            ("REQUEST", "GetMap"),
            ("SRS", "EPSG:4326"),
            ("BBOX", "-180,-90,180,90"),
            ("WIDTH", "360"),
            ("HEIGHT", "180"),
        ];
        server.query("/wms", &[&view[..], &[("FORMAT", "image/png"), ("LAYERS", layers), ("FILTER", filter)]].concat())
    };
    for layers in ["a:towns", "b:towns", "b"] {
        let shown = |filter| {
            let picture = draw(layers, filter).picture();
            [(187, 140), (358, 71), (8, 76)].map(|(x, y)| picture.at(x, y) != WHITE)
        };
        assert_eq!(
            [shown("people IS NULL"), shown("day < DATE('2020-12-31') OR capital")],
            [[false, false, true], [true, true, false]]
        );
    }
    draw("a:towns", "secret = 1").refused(400, "no property");
    draw("off:towns", "secret = 1").refused(400, "features are on");
}
