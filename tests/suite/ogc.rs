//! The details of TMS, WMS and WMTS.

use std::sync::Once;

use crate::harness::*;

const MAP: &str = "/wms?service=WMS&Version=1.3.0&request=GetMap&layers=bonn&styles=&crs=CRS:84&bbox=6.9,50.5,7.3,50.9\
                   &width=200&height=100&format=image/png";
const TILE: &str = "/wmts?SERVICE=WMTS&REQUEST=GetTile&VERSION=1.0.0&LAYER=bonn&STYLE=default&FORMAT=image/png\
                    &TILEMATRIXSET=WebMercatorQuad&TILEMATRIX=8&TILEROW=86&TILECOL=133";
const INFO: &str = "&request=GetFeatureInfo&query_layers=bonn&i=100&j=50&feature_count=9";

/// The folder of the OGC's schemas. Without one, the first call says that validation is skipped.
fn schema_folder() -> Option<String> {
    static NOTICE: Once = Once::new();

    let folder = std::env::var("OGC_SCHEMAS").ok();
    if folder.is_none() {
        NOTICE.call_once(|| print_uncaptured("SKIPPED: validation against the OGC's schemas: OGC_SCHEMAS is not set"));
    }
    folder
}

/// Checks that a document is well formed; and, where `OGC_SCHEMAS` names a folder of the OGC's schemas, valid.
/// `schema` is a path in that folder, `dtd` for the document's own DTD, or empty if there is none.
#[track_caller]
pub fn validate(folder: &Folder, document: &str, schema: &str) {
    let mut xmllint = folder.write("document.xml", document).command("xmllint");
    let schemas = if schema.is_empty() { None } else { schema_folder() };
    if let Some(schemas) = schemas {
        xmllint.env("XML_CATALOG_FILES", format!("{schemas}/catalog.xml"));
        if schema == "dtd" {
            xmllint.arg("--valid");
        } else {
            xmllint.arg("--schema").arg(format!("{schemas}/{schema}"));
        }
    }

    Ran::from(xmllint.args(["--nonet", "--noout", "document.xml"]).output().unwrap()).ok();
}

#[test]
fn capabilities_are_valid_in_the_negotiated_version() {
    let (folder, server) = bonn();
    for (asked, given) in
        [("", "1.3.0"), ("9.0.0", "1.3.0"), ("1.3.0", "1.3.0"), ("1.2.0", "1.1.1"), ("1.0.0", "1.1.1")]
    {
        let document = server.get(&format!("/wms?SERVICE=WMS&REQUEST=GetCapabilities&VERSION={asked}")).ok().text();
        assert!(document.contains(&format!("Capabilities version=\"{given}\"")));
        validate(&folder, &document, if given == "1.1.1" { "dtd" } else { "wms/1.3.0/capabilities_1_3_0.xsd" });
    }
    let document = server.get("/wms").text();
    for part in [
        "<MaxWidth>2000<",
        "<MaxScaleDenominator>20000000<",
        r#"CRS="EPSG:4326" minx="50.6" miny="7""#,
        "<CRS>EPSG:31467<",
    ] {
        assert!(document.contains(part), "{part}");
    }
    validate(
        &folder,
        &server.get("/wmts/1.0.0/WMTSCapabilities.xml").ok().text(),
        "wmts/1.0/wmtsGetCapabilities_response.xsd",
    );
    ["/tms", "/tms/1.0/", "/tms/1.0.0/bonn@laea"]
        .iter()
        .for_each(|path| validate(&folder, &server.get(path).ok().text(), ""));
}

#[test]
fn a_bad_wms_request_gets_the_specification_s_code_and_the_parameter_s_name() {
    let (folder, server) = bonn();
    let info = |more: &str| format!("{INFO}{more}");
    for (more, code, name) in [
        ("&layers=%3Cx%00%3E".to_owned(), "LayerNotDefined", "LAYERS"),
        ("&styles=night".to_owned(), "StyleNotDefined", "STYLES"),
        ("&crs=EPSG:1".to_owned(), "InvalidCRS", "CRS"),
        ("&crs=%2Bproj%3Dmerc".to_owned(), "InvalidCRS", "CRS"),
        ("&format=image/gif".to_owned(), "InvalidFormat", "FORMAT"),
        ("&bbox=1,2,1,3".to_owned(), "InvalidParameterValue", "BBOX"),
        ("&bbox=1,2,nan,3".to_owned(), "InvalidParameterValue", "BBOX"),
        ("&width=2001".to_owned(), "InvalidParameterValue", "WIDTH"),
        ("&height=".to_owned(), "MissingParameterValue", "HEIGHT"),
        (format!("&layers={}bonn", "bonn,".repeat(256)), "InvalidParameterValue", "LAYERS"),
        ("&request=Dance".to_owned(), "OperationNotSupported", "REQUEST"),
        (info("&i=200"), "InvalidPoint", "I"),
        (info("&query_layers=bonn:bare"), "LayerNotQueryable", "QUERY_LAYERS"),
        (info("&layers=bonn:parks&query_layers=bonn:towns"), "LayerNotDefined", "QUERY_LAYERS"),
    ] {
        let answer = server.get(&format!("{MAP}{more}"));
        assert!(
            answer.status == 400 && answer.text().contains(&format!("code=\"{code}\" locator=\"{name}\"")),
            "{more}: {}",
            answer.text()
        );
        validate(&folder, &answer.text(), "wms/1.3.0/exceptions_1_3_0.xsd");
    }
    let older = server.get(&format!("{MAP}&version=1.1.1&srs=EPSG:1"));
    assert!(older.header("content-type") == "application/vnd.ogc.se_xml" && older.text().contains("InvalidSRS"));
    validate(&folder, &older.text(), "dtd");
    assert!(server.get(&format!("{MAP}&layers=x&exceptions=INIMAGE")).picture().ink() > 50.0);
    assert_eq!(
        server
            .get(&format!("{MAP}&layers=x&exceptions=application/vnd.ogc.se_blank&bgcolor=0xff0000"))
            .picture()
            .count(RED),
        20_000
    );
}

#[test]
fn get_map_takes_any_layers_order_ground_and_resolution() {
    let (_folder, server) = bonn();
    let map = |more: &str| server.get(&format!("{MAP}{more}")).picture();
    assert_eq!(map("").inked_box(), [50, 25, 150, 75]);
    assert_eq!(
        [map("&layers=bonn:parks,bonn:towns").at(100, 50), map("&layers=bonn:towns,bonn:parks").at(100, 50)],
        [RED, BLUE]
    );
    assert_eq!(map("&layers=bonn:parks&transparent=true").at(5, 5)[3], 0);
    assert_eq!([map("&layers=bonn:parks&bgcolor=0xFF0000").at(5, 5), map("&bgcolor=0xFF0000").at(5, 5)], [RED; 2]);
    assert_eq!(map("&layers=bonn:towns").inked_box(), [92, 42, 108, 58]);
    for resolution in ["dpi=181", "map_resolution=180", "format_options=antialias:full;dpi:181"] {
        assert_eq!(map(&format!("&layers=bonn:towns&{resolution}")).inked_box(), [84, 34, 116, 66], "{resolution}");
    }
    assert_eq!(server.get(&format!("{MAP}&format=image/jpeg")).header("content-type"), "image/jpeg");
}

#[test]
fn a_request_that_fits_the_grid_comes_from_the_tile_cache() {
    let (_folder, server) = bonn();
    let tile = server.get("/tms/1.0.0/bonn@geodetic/1/2/1.png").ok();
    let answer = server.get(&format!("{MAP}&bbox=0,0,90,90&width=256&height=256"));
    assert_eq!((answer.header("x-cache"), &answer.body), ("HIT", &tile.body));
    assert_eq!(server.get(&format!("{MAP}&bbox=1,0,91,90&width=256&height=256")).header("x-cache"), "");
}

#[test]
fn feature_info_has_what_is_drawn_at_the_pixel_with_its_text_as_text() {
    let (folder, server) = bonn();
    let info = |more: &str| server.get(&format!("{MAP}{INFO}{more}")).ok();
    let names = |at: &str| {
        let features = info(&format!("&info_format=application/geo+json{at}")).json()["features"].clone();
        features
            .as_array()
            .unwrap()
            .iter()
            .map(|feature| feature["properties"]["name"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(""), [TOWN_NAME, "Rheinaue"]);
    assert_eq!(
        [names("&i=106").len(), names("&i=120").len(), names("&i=149").len(), names("&i=151").len()],
        [2, 1, 1, 0]
    );
    assert_eq!(
        info("&info_format=application/json").json()["features"][0]["geometry"]["coordinates"],
        serde_json::json!([7.1, 50.7])
    );
    assert!(info("&info_format=text/html").text().contains("<td>Bonn &lt;b&gt;&amp;&#39;</td>"));
    assert!(info("").text().contains("people = '330000'"));
    let gml = info("&info_format=application/vnd.ogc.gml").text();
    assert!(gml.contains("<share>0.25</share>"));
    validate(&folder, &gml, "");
}

#[test]
fn a_legend_has_a_sample_of_each_active_rule() {
    let (_folder, server) = bonn();
    let legend =
        |more: &str| server.get(&format!("/wms?REQUEST=GetLegendGraphic&LAYER=bonn&FORMAT=image/png{more}")).picture();
    assert!(legend("").count(BLUE) > 300 && legend("").count(RED) > 150);
    assert_eq!([legend("&SCALE=30000000").count(RED), legend("&RULE=Town").count(BLUE)], [0, 0]);
}

#[test]
fn wmts_gives_the_same_tile_by_parameters_and_by_path() {
    let (folder, server) = bonn();
    let (xyz, rest) =
        (server.get("/tiles/bonn/8/133/86.png").ok(), "/wmts/1.0.0/bonn/default/WebMercatorQuad/8/86/133");
    assert_eq!([server.get(TILE).body, server.get(&format!("{rest}.png")).body], [xyz.body.clone(), xyz.body]);
    assert!(server.get(&format!("{rest}/13/12.txt")).text().contains(TOWN_NAME));
    assert!(
        server
            .get(&format!("{TILE}&REQUEST=GetFeatureInfo&I=12&J=13&INFOFORMAT=text/plain"))
            .text()
            .contains(TOWN_NAME)
    );
    for (more, status, code) in [
        ("&TILEROW=256", 400, "\"TileOutOfRange\" locator=\"TILEROW\""),
        ("&TILEMATRIX=13", 400, "\"InvalidParameterValue\" locator=\"TILEMATRIX\""),
        ("&LAYER=", 400, "\"MissingParameterValue\" locator=\"LAYER\""),
        ("&REQUEST=GetFeatureInfo&I=256&J=0", 400, "PointIJOutOfRange"),
        ("&REQUEST=%3C", 501, "OperationNotSupported"),
    ] {
        let answer = server.get(&format!("{TILE}{more}"));
        assert!(answer.status == status && answer.text().contains(code), "{more}: {}", answer.text());
        validate(&folder, &answer.text(), "ows/1.1.0/owsExceptionReport.xsd");
    }
}

#[test]
fn tms_counts_rows_from_the_south_and_has_its_own_error_document() {
    let (_folder, server) = bonn();
    assert_eq!(server.get("/tms/1.0/bonn/8/133/169.png").ok().body, server.get("/tiles/bonn/8/133/86.png").body);
    // The town is at 4,116,170 m east and 3,069,427 m north in EPSG:3035.
    assert_eq!(server.get("/tms/1.0.0/bonn@laea/1/1/0.png").picture().at(32, 139), RED);
    let outside = server.get("/tms/1.0.0/bonn/1/0/2.png");
    assert!(outside.status == 404 && outside.text().contains("<TileMapServerError>"));
}

#[test]
fn advertised_urls_are_right_behind_a_proxy() {
    let (folder, server) = bonn();
    let template = |server: &Server, path, headers: &[&str]| {
        server.request("GET", path, headers).json()["tiles"][0].as_str().unwrap().to_owned()
    };
    let forwarded = ["X-Forwarded-Proto: https", "X-Forwarded-Host: maps.test, inner", "X-Forwarded-Prefix: /geo/"];
    assert!(template(&server, "/tiles/bonn.json", &forwarded).starts_with("https://maps.test/geo/tiles/bonn/"));
    assert!(
        template(&server, "/tiles/bonn.json", &["Forwarded: for=x;proto=https;host=\"a.test:8443\""])
            .starts_with("https://a.test:8443/tiles/")
    );
    assert!(template(&server, "/tiles/bonn.json", &["Host: \"><script>"]).starts_with("http://localhost/tiles/"));
    for path in ["/wms", "/wmts", "/tms", "/tms/1.0.0/bonn"] {
        let document = server.request("GET", path, &forwarded).text();
        assert!(document.contains("https://maps.test/geo/") && !document.contains("127.0.0.1"), "{path}");
    }
    let fixed = folder
        .write("fixed.toml", "server.public_url = 'https://maps.test/geo/'\nmaps.bonn.style = 'bonn.xml'")
        .serve("fixed.toml");
    for path in ["/tiles/bonn.json", "/geo/tiles/bonn.json"] {
        assert!(template(&fixed, path, &[]).starts_with("https://maps.test/geo/tiles/bonn/"));
    }
}

#[test]
fn the_poles_and_the_antimeridian_are_drawn_whole() {
    let folder = Folder::new();
    let server = folder.serve(&project("styles/world.xml"));
    let map = |crs: &str, bbox: &str| {
        server.get(&format!("{MAP}&layers=world:land&transparent=true&height=200&crs={crs}&bbox={bbox}")).picture()
    };
    let is_land = |picture: &Picture, x, y| picture.at(x, y) == [0xf8, 0xf4, 0xe9, 255];
    let antarctica = map("EPSG:3031", "-4000000,-4000000,4000000,4000000");
    assert!(
        [(110, 110), (90, 95), (130, 100)].iter().all(|&(x, y)| is_land(&antarctica, x, y))
            && !is_land(&antarctica, 5, 5)
    );
    // Chukotka lies on both sides of 180°, which is at 3,339,585 m in this Pacific Mercator.
    let chukotka = map("EPSG:3832", "3139585,10000000,3539585,10400000");
    assert!(is_land(&chukotka, 50, 100) && is_land(&chukotka, 150, 100));
}
