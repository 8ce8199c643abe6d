//! Rules, and the symbolizers that most maps are made of. Expected areas come from geometry.

use std::f64::consts::PI;

use crate::harness::*;

const SQUARE: &str = "wkt,n\n\"POLYGON((20 20,80 20,80 80,20 80,20 20),(40 40,60 40,60 60,40 60,40 40))\",1";
const LINE: &str = "wkt,name\n\"LINESTRING(10 50,90 50)\",Rhine";
const POINT: &str = "wkt,name\n\"POINT(50 50)\",Bonn";
const TEXT: &str = "face-name='DejaVu Sans Book' size='12'";

fn draw(rules: &str, csv: &str) -> Picture {
    Folder::new().convert("d.shp", csv, &[]).draw(&style(rules, &["type=shape", "file=d"]))
}

#[test]
fn a_polygon_is_filled_around_its_hole_at_its_opacity() {
    let picture = draw("<PolygonSymbolizer fill='blue'/>", SQUARE);
    assert_eq!((picture.count(BLUE), picture.at(50, 50)), (3200, WHITE));
    assert_near(
        draw("<PolygonSymbolizer fill='blue' fill-opacity='0.5'/>", SQUARE).at(30, 30),
        [128, 128, 255, 255],
        1.0,
    );
}

#[test]
fn gamma_darkens_a_half_covered_pixel() {
    let half = "wkt,n\n\"POLYGON((20.5 20,80 20,80 80,20.5 80,20.5 20))\",1";
    let edge = |gamma| draw(&format!("<PolygonSymbolizer fill='black' {gamma}/>"), half).at(20, 50)[0];
    let found =
        ["", "gamma='0.5'", "gamma='0.4' gamma-method='threshold'", "gamma='0.5' gamma-method='multiply'"].map(edge);
    assert_near(found, [127, 74, 0, 191], 1.0);
}

#[test]
fn width_caps_and_dashes_cover_what_they_should() {
    let ink = |more| draw(&format!("<LineSymbolizer stroke-width='10' {more}/>"), LINE).ink();
    let found =
        ["", "stroke-linecap='square'", "stroke-linecap='round'", "stroke-dasharray='15,5'", "stroke-opacity='0.5'"]
            .map(ink);
    assert_near(found, [800.0, 900.0, 800.0 + 25.0 * PI, 600.0, 400.0], 4.0);
}

#[test]
fn rules_follow_their_filters_and_the_filter_mode() {
    let strips = "wkt,n\n\"LINESTRING(10 0,10 100)\",1\n\"LINESTRING(50 0,50 100)\",2\n\"LINESTRING(90 0,90 100)\",3";
    let rules = "<Rule><Filter>[n] &lt; 3</Filter><LineSymbolizer stroke='red' stroke-width='12'/></Rule>
        <Rule><Filter>[n] = 2</Filter><LineSymbolizer stroke='blue' stroke-width='8'/></Rule>
        <Rule><ElseFilter/><LineSymbolizer stroke='lime' stroke-width='12'/></Rule>
        <Rule><AlsoFilter/><LineSymbolizer stroke='black' stroke-width='2'/></Rule>";
    let (folder, lime) = (Folder::new(), [0, 255, 0, 255]);
    let all = style(rules, &["type=shape", "file=d"]);
    let colors = |style: &str| {
        [12, 52, 92, 10, 90].map({
            let picture = folder.draw(style);
            move |x| picture.at(x, 50)
        })
    };
    folder.convert("d.shp", strips, &[]);
    assert_eq!(colors(&all), [RED, BLUE, lime, BLACK, lime]);
    assert_eq!(colors(&all.replace("name='s'>", "name='s' filter-mode='first'>")), [RED, RED, lime, RED, lime]);
}

#[test]
fn a_metre_a_pixel_is_one_to_3571() {
    let rule = |bound: &str, scale: u32| {
        format!("<{bound}ScaleDenominator>{scale}</{bound}ScaleDenominator><PolygonSymbolizer/>")
    };
    let drawn = [("Max", 3571), ("Max", 3572), ("Min", 3571), ("Min", 3572)]
        .map(|(bound, scale)| draw(&rule(bound, scale), SQUARE).ink() > 0.0);
    assert_eq!(drawn, [false, true, true, false]);
    let folder = Folder::new();
    let style = style("<PolygonSymbolizer/>", &["type=shape", "file=d"])
        .replace("<Layer ", "<Layer maximum-scale-denominator='3571' ");
    assert_eq!(folder.convert("d.shp", SQUARE, &[]).draw(&style).ink(), 0.0);
}

#[test]
fn markers_and_points_sit_on_their_feature_and_keep_apart() {
    assert_eq!(draw("<PointSymbolizer/>", POINT).inked_box(), [48, 48, 52, 52]);
    let marker = |more| format!("<MarkersSymbolizer width='40' height='20' stroke-width='0' {more}/>");
    assert_eq!(draw(&marker(""), POINT).inked_box(), [30, 40, 70, 60]);
    assert_eq!(draw(&(marker("") + &marker("fill='red'")), POINT).at(50, 50), BLUE);
    assert_eq!(draw(&(marker("") + &marker("fill='red' allow-overlap='true'")), POINT).at(50, 50), RED);
    assert_eq!(draw(&(marker("ignore-placement='true'") + &marker("fill='red'")), POINT).at(50, 50), RED);
}

#[test]
fn text_is_centred_and_its_halo_surrounds_it() {
    draw(&format!("<TextSymbolizer {TEXT}>[name]</TextSymbolizer>"), POINT).assert_like_mapnik([36, 45, 65, 55], 80.9);
    let haloed =
        draw(&format!("<TextSymbolizer {TEXT} halo-radius='3' halo-fill='red'>[name]</TextSymbolizer>"), POINT);
    haloed.assert_like_mapnik([33, 42, 68, 58], 438.6);
}

#[test]
fn text_wraps_and_follows_a_line() {
    let [left, bottom, right, top] =
        draw(&format!("<TextSymbolizer {TEXT} wrap-width='10'>'Bonn Bonn'</TextSymbolizer>"), POINT).inked_box();
    assert_eq!((right - left, top - bottom), (28, 23));
    let upwards = "wkt,name\n\"LINESTRING(50 5,50 95)\",Rhine";
    let [left, bottom, right, top] =
        draw(&format!("<TextSymbolizer {TEXT} placement='line'>[name]</TextSymbolizer>"), upwards).inked_box();
    assert!(right - left <= 10 && top - bottom >= 30 && (bottom + top).abs_diff(100) <= 2);
}

#[test]
fn simple_placement_moves_on_to_the_next_free_side() {
    let label = format!(
        "<TextSymbolizer {TEXT} dx='5' dy='8' placement-type='simple' placements='N,S'>[name]</TextSymbolizer>"
    );
    let [once, twice, thrice] = [1, 2, 3].map(|times| draw(&label.repeat(times), POINT));
    assert!(once.inked_box()[1] >= 57 && twice.inked_box()[1] < 36);
    assert_eq!(thrice, twice);
}

#[test]
fn any_crs_goes_through_proj() {
    // 9°E on the equator is at 500,000 m east in UTM zone 32.
    let folder = Folder::new();
    folder.convert("d.shp", "wkt,n\n\"POINT(9 0)\",1", &[]);
    for srs in ["epsg:32632", "+init=epsg:32632", "+proj=utm +zone=32 +datum=WGS84"] {
        let style = style("<PointSymbolizer/>", &["type=shape", "file=d"])
            .replacen("epsg:3857", srs, 1)
            .replace("epsg:3857", "epsg:4326");
        folder.write("s.xml", style).kachel("render s.xml -o o.png --size 100x100 --bbox 499980,-30,500080,70").ok();
        assert_eq!(Picture::decode(&folder.read("o.png")).inked_box(), [18, 28, 22, 32], "{srs}");
    }
}
