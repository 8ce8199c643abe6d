//! WMS requests as QGIS and older clients send them, and what they make of the capabilities.

use roxmltree::{Document, Node};

use crate::harness::*;

const GET_MAP: &str = "/wms?SERVICE=WMS&REQUEST=GetMap&STYLES=&FORMAT=image/png";

fn children<'a>(parent: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.tag_name().name() == tag)
}

fn text_of<'a>(parent: Node<'a, 'a>, tag: &'a str) -> Option<&'a str> {
    children(parent, tag).next()?.text()
}

fn layer_named<'a>(capabilities: &'a Document<'a>, name: &str) -> Node<'a, 'a> {
    capabilities.descendants().find(|node| text_of(*node, "Name") == Some(name)).unwrap()
}

/// The box of the root layer in a CRS.
fn root_box(capabilities: &str, crs: &str) -> [f64; 4] {
    let document = Document::parse(capabilities).unwrap();
    let found = document.descendants().find(|node| node.attribute("CRS") == Some(crs)).unwrap();
    ["minx", "miny", "maxx", "maxy"].map(|edge| found.attribute(edge).unwrap().parse().unwrap())
}

#[test]
fn srs_without_a_version_means_east_first() {
    let (_folder, server) = bonn();
    let park = |more: &str| server.get(&format!("{GET_MAP}&LAYERS=bonn&WIDTH=200&HEIGHT=100&{more}")).picture();

    assert_eq!(park("SRS=EPSG:4326&BBOX=6.9,50.5,7.3,50.9").inked_box(), [50, 25, 150, 75]);
    assert_eq!(park("CRS=EPSG:4326&BBOX=50.5,6.9,50.9,7.3").inked_box(), [50, 25, 150, 75]);
}

#[test]
fn a_whole_map_has_a_legend_which_qgis_can_narrow_to_a_layer() {
    let (_folder, server) = bonn();
    let capabilities = server.get("/wms").text();
    let document = Document::parse(&capabilities).unwrap();

    // QGIS takes a layer's only style, and adds LAYER to a URL that lacks it.
    let styles: Vec<_> = children(layer_named(&document, "bonn"), "Style").collect();
    assert_eq!(styles.len(), 1);
    let link = styles[0].descendants().find_map(|node| node.attribute(("http://www.w3.org/1999/xlink", "href")));
    let path = link.unwrap().strip_prefix(&server.url).unwrap();
    let colors = |more: &str| {
        let legend = server.get(&format!("{path}{more}")).picture();
        [legend.count(BLUE) > 0, legend.count(RED) > 0]
    };
    assert_eq!([colors(""), colors("&LAYER=bonn"), colors("&LAYER=bonn:parks")], [[true; 2], [true; 2], [true, false]]);

    // The layers inherit the style, and must not define it again.
    let name = text_of(styles[0], "Name").unwrap();
    assert!(children(layer_named(&document, "bonn:parks"), "Style").all(|own| text_of(own, "Name") != Some(name)));
    server.get(&format!("{GET_MAP}&LAYERS=bonn:parks&STYLES={name}&CRS=CRS:84&BBOX=0,0,1,1&WIDTH=1&HEIGHT=1")).ok();
}

#[test]
fn expat_reads_gml_whatever_the_columns_are_called() {
    let folder = Folder::new();
    folder.write("d.csv", "x,y,oraș,año,ስም,a b,a_b,2nd\n0,0,1,2,3,4,5,6");
    let server = folder.write("s.xml", style("<MarkersSymbolizer/>", &["type=csv", "file=d.csv"])).serve("s.xml");
    let gml = server.get("/wmts/1.0.0/s/default/WebMercatorQuad/0/0/0/128/128.gml").ok().body;

    let script = "import unicodedata, xml.etree.ElementTree as tree
for column in tree.parse('info.gml').find('s_layer/s_feature')[-6:]:
    print(unicodedata.normalize('NFC', column.tag), column.text)";
    let columns = folder.write("info.gml", gml).tool("/usr/bin/python3", &["-X", "utf8", "-c", script]);
    assert_eq!(columns, "oraș 1\naño 2\n_x1235__x121D_ 3\na_b 4\na_b_2 5\n_2nd 6\n");
}

#[test]
fn a_tiled_request_at_a_screen_s_resolution_comes_from_the_cache() {
    let (_folder, server) = bonn();
    let tile = server.get("/tms/1.0.0/bonn@geodetic/1/2/1.png").ok().body;
    let get = |more: &str| {
        let place = "VERSION=1.1.1&LAYERS=bonn&SRS=EPSG:4326&BBOX=0,0,90,90&WIDTH=256&HEIGHT=256&TRANSPARENT=TRUE";
        server.get(&format!("{GET_MAP}&{place}&{more}")).ok()
    };

    for resolution in ["DPI=96", "MAP_RESOLUTION=96", "FORMAT_OPTIONS=dpi:96", "DPI=72", "DPI=120"] {
        let answer = get(&format!("TILED=true&{resolution}"));
        assert!(answer.header("x-cache") == "HIT" && answer.body == tile, "{resolution}");
    }
    assert_eq!([get("DPI=96").header("x-cache"), get("TILED=true&DPI=300").header("x-cache")], ["", ""]);
}

#[test]
fn advertised_scales_hold_in_feet_as_in_metres() {
    const FOOT: f64 = 1200.0 / 3937.0;

    // As in Mapnik, the scales in a style count its own unit as a metre.
    for (style_crs, limit) in [("epsg:3857", 10_000.0), ("epsg:2263", 10_000.0 * FOOT)] {
        let folder = Folder::new();
        let style = format!(
            "<Map srs='{style_crs}'><Style name='s'><Rule><MaxScaleDenominator>10000</MaxScaleDenominator>
             <PolygonSymbolizer fill='red'/></Rule></Style><Layer name='l' srs='epsg:4326'><StyleName>s</StyleName>
             <Datasource><Parameter name='type'>csv</Parameter><Parameter name='file'>d.csv</Parameter></Datasource>
             </Layer></Map>"
        );
        let [near, far] = [0.99, 1.01].map(|share| share * limit * 0.000_28);
        let config = format!(
            "maps.s = {{ style = 's.xml', tiles.metatile = 1 }}
             grids.feet = {{ crs = 'epsg:2263', extent = [1e6, 2e5, 1.1e6, 3e5], resolutions = [{}, {}] }}",
            far / FOOT,
            near / FOOT
        );
        folder.write("d.csv", "wkt\n\"POLYGON((-75 40,-73 40,-73 42,-75 42,-75 40))\"");
        let server = folder.write("s.xml", style).write("config.toml", config).serve("");

        let capabilities = server.get("/wms").text();
        let document = Document::parse(&capabilities).unwrap();
        let advertised: f64 = text_of(layer_named(&document, "s:l"), "MaxScaleDenominator").unwrap().parse().unwrap();
        assert_near([advertised], [limit], 0.01);

        let is_drawn = |path: &str| server.get(path).picture().at(5, 5) == RED;
        for (crs, x, y, unit) in [("EPSG:2263", 1e6, 2e5, FOOT), ("EPSG:32618", 585e3, 4511e3, 1.0)] {
            let path = |pixel: f64| {
                let side = 10.0 * pixel / unit;
                format!("{GET_MAP}&LAYERS=s&CRS={crs}&BBOX={x},{y},{},{}&WIDTH=10&HEIGHT=10", x + side, y + side)
            };
            assert!(is_drawn(&path(near)) && !is_drawn(&path(far)), "{style_crs} in {crs}");
        }
        assert!(is_drawn("/tiles/s@feet/1/0/0.png") && !is_drawn("/tiles/s@feet/0/0/0.png"), "{style_crs}");
    }
}

#[test]
fn a_request_that_waits_for_a_database_does_not_hold_up_maps_of_files() {
    let postgres = Postgres::start();
    postgres.sql("CREATE TABLE t AS SELECT ST_Point(0, 0)::geometry(Point) AS geom");
    let slow = "table=(SELECT geom FROM t, pg_sleep(CASE WHEN !pixel_width! > 0 THEN 50 ELSE 0 END)) AS slow";
    let folder = Folder::with_quilt();
    folder.write("db.xml", postgres.style("<MarkersSymbolizer/>", &[slow, "srid=3857", "extent=-9,-9,9,9"]));
    folder.write("config.toml", "server.threads = 1\nmaps.files.style = 's.xml'\nmaps.db.style = 'db.xml'");
    let sleeping = || postgres.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") != "0";

    let view = "CRS=EPSG:3857&BBOX=-9,-9,9,9&WIDTH=9&HEIGHT=9";
    for operation in ["GetMap", "GetFeatureInfo&QUERY_LAYERS=files,db&I=4&J=4"] {
        let server = folder.serve("");
        let _waiting = server.send("GET", &format!("{GET_MAP}&LAYERS=files,db&{view}&REQUEST={operation}"), &[]);
        eventually("the query runs", sleeping);

        server.get(&format!("{GET_MAP}&LAYERS=files&{view}")).ok();
        assert!(sleeping(), "{operation}");

        drop(server);
        postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
        eventually("the query has ended", || !sleeping());
    }
}

#[test]
fn a_server_of_archives_alone_advertises_the_globe() {
    let folder = Folder::with_quilt();
    folder.kachel("seed s.xml --zoom 0 --out a.mbtiles").ok();
    let capabilities = folder.serve("a.mbtiles").get("/wms").ok().text();

    assert_eq!(root_box(&capabilities, "CRS:84"), [-180.0, -90.0, 180.0, 90.0]);
    crate::ogc::validate(&folder, &capabilities, "wms/1.3.0/capabilities_1_3_0.xsd");
}

#[test]
fn the_box_of_a_world_map_in_a_polar_crs_is_no_larger_than_the_earth() {
    let folder = Folder::new();
    folder.write("config.toml", format!("wms.crs = ['EPSG:3413']\nmaps.w.style = '{}'", project("styles/world.xml")));
    let capabilities = folder.serve("").get("/wms").ok().text();

    let document = Document::parse(&capabilities).unwrap();
    let boxes = document.descendants().filter(|node| node.attribute("CRS") == Some("EPSG:3413"));
    let mut edges = boxes.flat_map(|node| node.attributes()).filter_map(|edge| edge.value().parse::<f64>().ok());
    assert!(edges.all(|edge| edge.abs() < 4.1e7));

    // The equator is 12,330 km from the pole.
    assert!(root_box(&capabilities, "EPSG:3413").iter().all(|edge| edge.abs() > 1.24e7));
}
