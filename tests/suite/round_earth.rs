//! Vector data where a projection is cut, where it bends, and where longitude repeats.

use crate::harness::*;

const RADIUS: f64 = 6_378_137.0;
const HALF_WORLD: f64 = RADIUS * std::f64::consts::PI;
const FILL: &str = "<PolygonSymbolizer fill='black'/>";
const STROKE: &str = "<LineSymbolizer stroke-width='2'/>";

fn box_wkt(west: f64, south: f64, east: f64, north: f64) -> String {
    format!("POLYGON(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))")
}

/// A folder with `m.xml`: a white map of one layer.
fn map(map_crs: &str, layer_crs: &str, rules: &str, shapes: &[&str]) -> Folder {
    let rows: String = shapes.iter().map(|shape| format!("\"{shape}\",Dateline\n")).collect();
    let xml = style(rules, &["type=csv", &format!("inline=wkt,name\n{rows}")])
        .replace("<Map srs='epsg:3857'", &format!("<Map srs='{map_crs}'"))
        .replace("name='s' srs='epsg:3857'", &format!("name='s' srs='{layer_crs}'"));

    let folder = Folder::new();
    folder.write("m.xml", xml);
    folder
}

fn render(folder: &Folder, size: &str, [west, south, east, north]: [f64; 4]) -> Picture {
    folder.kachel(&format!("render m.xml -o out.png --size {size} --bbox={west},{south},{east},{north}")).ok();
    Picture::decode(&folder.read("out.png"))
}

/// A square that reaches `radius` from the origin, on 200 pixels a side.
fn render_around_origin(folder: &Folder, radius: f64) -> Picture {
    render(folder, "200x200", [-radius, -radius, radius, radius])
}

fn wms(request: &str, bbox: &str) -> String {
    format!(
        "/wms?VERSION=1.1.1&REQUEST={request}&LAYERS=m&SRS=EPSG:4326&BBOX={bbox}&WIDTH=100&HEIGHT=100&FORMAT=image/png"
    )
}

#[track_caller]
fn assert_ink(picture: &Picture, expected: f64) {
    assert!((picture.ink() / expected - 1.0).abs() < 0.01, "{picture:?} should have {expected:.1}");
}

#[test]
fn an_equal_area_map_keeps_the_area_of_a_polygon_that_it_cuts() {
    let shape = box_wkt(-60.0, 10.0, 20.0, 50.0);
    let steradians = 80_f64.to_radians() * (50_f64.to_radians().sin() - 10_f64.to_radians().sin());

    for projection in ["moll", "cea", "sinu", "aea +lat_1=20 +lat_2=60", "laea +lat_0=-30", "igh"] {
        let folder = map(&format!("+proj={projection} +lon_0=150 +R={RADIUS}"), "epsg:4326", FILL, &[&shape]);
        let picture = render(&folder, "800x800", [-4.0 * RADIUS, -4.0 * RADIUS, 4.0 * RADIUS, 4.0 * RADIUS]);
        // The last degree around the antipode of an azimuthal map is left out, which is within the tolerance.
        assert_ink(&picture, steradians * 100.0 * 100.0);
    }
}

#[test]
fn an_outline_is_not_stroked_along_the_cut() {
    // Pacific Mercator is cut at 30° west.
    let folder = map("epsg:3832", "epsg:4326", STROKE, &[&box_wkt(-60.0, -30.0, 0.0, 30.0)]);
    let picture = render(&folder, "360x360", [-HALF_WORLD, -HALF_WORLD, HALF_WORLD, HALF_WORLD]);

    let on_equator: Vec<usize> = (0..360).filter(|&x| picture.at(x, 180) != WHITE).collect();
    assert_eq!(on_equator, [29, 30, 329, 330]);
}

#[test]
fn the_whole_globe_fills_an_orthographic_view_to_its_horizon() {
    for centre in ["+lat_0=0 +lon_0=0", "+lat_0=40 +lon_0=170", "+lat_0=-90"] {
        let crs = format!("+proj=ortho {centre} +R={RADIUS}");
        let folder = map(&crs, "epsg:4326", FILL, &[&box_wkt(-180.0, -90.0, 180.0, 90.0)]);
        assert_ink(&render_around_origin(&folder, RADIUS), std::f64::consts::PI * 100.0 * 100.0);
    }
}

#[test]
fn a_cap_around_one_pole_is_a_disc_there_and_does_not_flood_the_other() {
    let north = format!("+proj=stere +lat_0=90 +R={RADIUS}");
    let south = format!("+proj=stere +lat_0=-90 +R={RADIUS}");
    let antarctic = box_wkt(-180.0, -90.0, 180.0, -60.0);

    let radius = 2.0 * 15_f64.to_radians().tan() * 100.0;
    let disc = render_around_origin(&map(&south, "epsg:4326", FILL, &[&antarctic]), RADIUS);
    assert_ink(&disc, std::f64::consts::PI * radius * radius);

    // The view's corners reach the southern hemisphere.
    assert_eq!(render_around_origin(&map(&north, "epsg:4326", FILL, &[&antarctic]), 3.0 * RADIUS).ink(), 0.0);
    let around_pole = box_wkt(-5e5, -5e5, 5e5, 5e5);
    assert_eq!(render_around_origin(&map(&north, &south, FILL, &[&around_pole]), 3.0 * RADIUS).ink(), 0.0);
}

#[test]
fn a_projected_polygon_around_a_pole_spans_all_longitudes() {
    let square = box_wkt(-2e6, -2e6, 2e6, 2e6);
    let picture = render(&map("epsg:4326", "epsg:3031", FILL, &[&square]), "360x180", [-180.0, -90.0, 180.0, 90.0]);

    // Its sides come to 71.7° south, and its corners to 64.4°.
    assert!((0..360).all(|x| picture.at(x, 0) == BLACK && picture.at(x, 17) == BLACK && picture.at(x, 27) == WHITE));
    assert_eq!([picture.at(180, 22), picture.at(225, 22)], [WHITE, BLACK]);
}

#[test]
fn the_far_side_of_the_world_stays_out_of_a_utm_zone() {
    let shapes = [box_wkt(60.0, -40.0, 180.0, 40.0), box_wkt(-180.0, -40.0, -40.0, 40.0)];
    let folder = map("epsg:32632", "epsg:4326", FILL, &[&shapes[0], &shapes[1]]);
    let picture = render(&folder, "200x200", [5e5 - 2e7, -2e7, 5e5 + 2e7, 2e7]);

    // 60° east is 6,600 km from the zone's meridian.
    assert_eq!(picture.crop(80, 50, 40, 100).ink(), 0.0);
    assert_eq!([picture.at(150, 100), picture.at(50, 100)], [BLACK, BLACK]);
}

#[test]
fn a_parallel_of_two_points_is_a_circle_around_the_pole() {
    let crs = format!("+proj=stere +lat_0=90 +R={RADIUS}");
    let picture = render_around_origin(&map(&crs, "epsg:4326", STROKE, &["LINESTRING(-180 50,180 50)"]), RADIUS);

    let radius = 2.0 * 20_f64.to_radians().tan() * 100.0;
    assert_ink(&picture, std::f64::consts::TAU * radius * 2.0);
    assert_eq!(picture.inked_box(), [26, 26, 174, 174]);
}

#[test]
fn data_in_0_to_360_is_drawn_in_the_western_hemisphere() {
    for layer_crs in ["epsg:4326", "epsg:4269"] {
        let folder = map("epsg:4326", layer_crs, FILL, &[&box_wkt(200.0, 0.0, 220.0, 10.0)]);
        let picture = render(&folder, "360x180", [-180.0, -90.0, 180.0, 90.0]);
        assert_eq!(picture.inked_box(), [20, 90, 40, 100], "{layer_crs}");
    }
}

#[test]
fn a_picture_that_shows_all_data_or_plain_numbers_repeats_nothing() {
    let folder = map("epsg:4326", "epsg:4326", FILL, &[&box_wkt(160.0, 0.0, 170.0, 10.0)]);
    assert_eq!(render(&folder, "720x20", [-360.0, 0.0, 360.0, 20.0]).inked_box(), [520, 0, 530, 10]);

    let folder = map("epsg:4326", "epsg:4326", FILL, &[&box_wkt(400.0, 0.0, 450.0, 500.0)]);
    assert_eq!(render(&folder, "100x100", [0.0, 0.0, 100.0, 100.0]).ink(), 0.0);
}

#[test]
fn a_marker_continues_on_the_other_side_of_180_despite_a_maximum_extent() {
    let marker = "<MarkersSymbolizer width='40' fill='black' stroke-width='0'/>";
    let folder = map("epsg:3857", "epsg:4326", marker, &["POINT(175 -40)"]);
    let xml = String::from_utf8(folder.read("m.xml")).unwrap();
    folder.write("m.xml", xml.replace("<Map ", "<Map maximum-extent='-20037508,-20037508,20037508,20037508' "));

    folder.kachel("seed m.xml --zoom 1 --format png32 --out t").ok();
    let [west, east] = ["t/1/0/1.png", "t/1/1/1.png"].map(|path| Picture::decode(&folder.read(path)).ink());
    // 180° is 7.1 pixels from the centre, and cuts 350 square pixels off the disc.
    assert_near([west, west + east], [350.0, std::f64::consts::PI * 400.0], 20.0);
}

#[test]
fn a_vector_tile_has_what_lies_in_its_buffer_over_180() {
    let folder = map("epsg:3857", "epsg:4326", STROKE, &["POINT(179 -40)"]);
    folder.kachel("seed m.xml --zoom 1 --format pbf --out t").ok();
    folder.write("t.pbf", folder.read("t/1/0/1.pbf"));

    // A degree is 4096 / 180 units.
    assert!(folder.tool("ogrinfo", &["-q", "-al", "-oo", "CLIP=NO", "t.pbf"]).contains("POINT (-23 "));
}

#[test]
fn a_wms_box_past_180_shows_and_identifies_the_other_side() {
    let folder = map("epsg:3857", "epsg:4326", FILL, &[&box_wkt(-178.0, 2.0, -174.0, 6.0)]);
    let server = folder.serve("m.xml");
    assert_eq!(server.get(&wms("GetMap", "170,0,190,20")).picture().inked_box(), [60, 10, 80, 30]);

    let info = wms("GetFeatureInfo", "170,0,190,20") + "&QUERY_LAYERS=m&X=70&Y=80&INFO_FORMAT=application/json";
    assert_eq!(server.get(&info).json()["features"][0]["properties"]["name"], "Dateline");
}

#[test]
fn a_projected_polygon_across_180_has_no_seam_and_is_painted_once() {
    // In Pacific Mercator, 180° is at 3,340 km.
    let half_black = "<PolygonSymbolizer fill='black' fill-opacity='0.5'/>";
    let folder = map("epsg:3857", "epsg:3832", half_black, &[&box_wkt(1e6, -3e6, 6e6, 3e6)]);
    let picture = folder.serve("m.xml").get(&wms("GetMap", "170.1,-10,190.1,10")).picture();
    assert!(picture.pixels.iter().all(|pixel| (126..=129).contains(&pixel[0])), "{picture:?}");

    // The band is found on both sides of 180°.
    let folder = map("epsg:3832", "epsg:4326", half_black, &[&box_wkt(-180.0, -30.0, 180.0, 30.0)]);
    let picture = render(&folder, "100x100", [3e6, 0.0, 4e6, 1e6]);
    assert!(picture.pixels.iter().all(|pixel| (126..=129).contains(&pixel[0])), "{picture:?}");
}

#[test]
fn data_across_180_is_centred_there_and_bounded_as_each_format_allows() {
    let split = [box_wkt(176.0, -19.0, 180.0, -15.0), box_wkt(-180.0, -19.0, -178.0, -15.0)];
    let running_on = box_wkt(176.0, -19.0, 182.0, -15.0);

    for shapes in [&[split[0].as_str(), &split[1]][..], &[&running_on]] {
        let folder = map("epsg:3857", "epsg:4326", FILL, shapes);
        let server = folder.serve("m.xml");

        let document = server.get("/tiles/m.json").json();
        assert_eq!(document["center"], serde_json::json!([179.0, -17.0, 6]));
        assert_eq!(document["bounds"], serde_json::json!([-180.0, -19.0, 180.0, -15.0]));

        let capabilities = server.get("/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetCapabilities").text();
        assert!(
            capabilities.contains("<westBoundLongitude>176<") && capabilities.contains("<eastBoundLongitude>-178<")
        );
    }
}

#[test]
fn an_expiry_reaches_over_180() {
    let folder = map("epsg:3857", "epsg:4326", FILL, &[&box_wkt(-180.0, -80.0, 180.0, 80.0)]);
    folder.write("config.toml", "[maps.m]\nstyle = 'm.xml'\n");
    folder.kachel("seed config.toml --zoom 5").ok();

    // Of the four by four metatiles, one has the place, and one has it in its buffer.
    folder.kachel("expire config.toml --zoom 5 --bbox 179,30,179.5,31").ok().says(&["2 metatiles"]);
}
