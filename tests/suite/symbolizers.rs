//! Symbolizers and what they do to geometry. Each case has the box and the ink that Mapnik 4.3 gives.

use crate::harness::*;

const POINT: &str = "wkt,name,n\n\"POINT(50 50)\",Bonn,3";
const LINE: &str = "wkt,name\n\"LINESTRING(10 20,50 70,90 40)\",Rhine";
const LEFTWARDS: &str = "wkt,name\n\"LINESTRING(95 50,5 50)\",lll...";
const ZIGZAG: &str = "wkt\n\"LINESTRING(10 20,20 32,30 18,50 80,70 18,80 32,90 20)\"";
const HOOK: &str = "wkt,name\n\"POLYGON((10 10,90 10,90 30,40 30,40 70,70 70,70 90,10 90,10 10))\",U";
const ISLANDS: &str = "wkt\n\"MULTIPOLYGON(((10 10,30 10,30 30,10 30,10 10)),((50 50,90 50,90 90,50 90,50 50)))\"";
const OVERHANG: &str = "wkt\n\"LINESTRING(-333 50,130 50)\"";
const EDGE: &str = "wkt,name\n\"POINT(95 50)\",Bonn\n\"POINT(30 20)\",Bonn";
const GROUP: &str = "wkt,name1,name2\n\"POINT(50 50)\",A1,B22";
const FLAG: &str =
    "<svg xmlns='http://www.w3.org/2000/svg' width='16' height='8'><path d='M0 0H16L0 8Z' fill='red'/></svg>";

/// The data, what is drawn with, and the box and ink that it gives.
type Case<'a> = (&'a str, &'a str, [u32; 4], f64);

fn with_symbols() -> Folder {
    let (folder, mut chip) = (Folder::new(), Vec::new());
    let mut encoder = png::Encoder::new(&mut chip, 10, 6);
    encoder.set_color(png::ColorType::Rgba);
    assert!(encoder.write_header().and_then(|mut writer| writer.write_image_data(&BLUE.repeat(60))).is_ok());
    folder.write("flag.svg", FLAG).write("chip.png", chip);
    folder
}

fn check_rules(cases: &[Case<'_>]) {
    let folder = with_symbols();
    for &(csv, rule, inked_box, ink) in cases {
        println!("{rule}");
        folder.draw(&style(rule, &["type=csv", &format!("inline={csv}")])).assert_like_mapnik(inked_box, ink);
    }
}

fn check(symbolizer: &str, cases: &[Case<'_>]) {
    for &(csv, properties, inked_box, ink) in cases {
        check_rules(&[(csv, &format!("<{symbolizer}Symbolizer {properties}/>"), inked_box, ink)]);
    }
}

#[test]
fn markers_are_ellipses_arrows_drawings_or_bitmaps() {
    check(
        "Markers",
        &[
            (POINT, "width='[n] * 10' height='12' stroke-width='4'", [33, 42, 67, 58], 428.8),
            (POINT, "marker-type='arrow' transform='scale(2)'", [22, 37, 78, 63], 457.0),
            (POINT, "file='flag.svg'", [42, 46, 57, 54], 64.0),
            (POINT, "file='flag.svg' width='48'", [26, 38, 73, 62], 576.1),
            (POINT, "file='flag.svg' transform='rotate(90) scale(3) translate(5,0)'", [38, 12, 62, 59], 576.1),
            (POINT, "file='flag.svg' transform='scale(3)' fill='#555'", [26, 38, 73, 62], 384.0),
            (POINT, "file='flag.svg' transform='scale(3)' opacity='0.6'", [26, 38, 73, 62], 345.7),
            (POINT, "file='chip.png' transform='scale(2)'", [40, 44, 60, 56], 240.0),
        ],
    );
}

#[test]
fn markers_follow_their_placement() {
    check(
        "Markers",
        &[
            (LINE, "file='flag.svg' placement='point'", [38, 61, 53, 69], 64.0),
            (LINE, "file='flag.svg' placement='line' spacing='30'", [11, 23, 91, 71], 256.6),
            (LINE, "file='flag.svg' placement='vertex-first'", [2, 11, 12, 28], 64.1),
            (LINE, "file='flag.svg' placement='vertex-last'", [82, 39, 98, 48], 64.2),
            (LINE, "file='flag.svg' placement='line' spacing='30' offset='10'", [19, 17, 76, 57], 192.5),
            (HOOK, "file='flag.svg' placement='point'", [32, 43, 47, 51], 64.0),
            (HOOK, "file='flag.svg' placement='interior'", [17, 41, 32, 49], 64.0),
            (ISLANDS, "file='flag.svg' multi-policy='each'", [12, 16, 77, 74], 128.1),
            (ISLANDS, "file='flag.svg' multi-policy='whole'", [52, 56, 67, 64], 64.0),
            (ISLANDS, "file='flag.svg' multi-policy='largest'", [62, 66, 77, 74], 64.0),
            (EDGE, "width='20' avoid-edges='true'", [20, 10, 40, 30], 324.0),
        ],
    );
}

#[test]
fn direction_turns_a_marker_on_a_line() {
    check(
        "Markers",
        &[
            (
                LEFTWARDS,
                "file='flag.svg' placement='line' transform='translate(0,15)' direction='right'",
                [38, 61, 53, 69],
                64.0,
            ),
            (
                LEFTWARDS,
                "file='flag.svg' placement='line' transform='translate(0,15)' direction='left'",
                [37, 31, 52, 39],
                64.0,
            ),
            (
                LEFTWARDS,
                "file='flag.svg' placement='line' transform='translate(0,15)' direction='auto'",
                [37, 31, 52, 39],
                64.0,
            ),
            (
                LEFTWARDS,
                "file='flag.svg' placement='line' transform='translate(0,15)' direction='auto-down'",
                [38, 61, 53, 69],
                64.0,
            ),
            (
                LEFTWARDS,
                "file='flag.svg' placement='line' transform='translate(0,15)' direction='up'",
                [37, 31, 52, 39],
                64.0,
            ),
            (
                LEFTWARDS,
                "file='flag.svg' placement='line' transform='translate(0,15)' direction='down'",
                [38, 61, 53, 69],
                64.0,
            ),
        ],
    );
}

#[test]
fn a_point_shows_its_image() {
    check(
        "Point",
        &[
            (POINT, "file='chip.png'", [45, 47, 55, 53], 60.0),
            (POINT, "file='flag.svg' transform='scale(3)' opacity='0.7'", [26, 38, 73, 62], 402.2),
            (HOOK, "file='chip.png' placement='interior'", [20, 42, 30, 48], 60.0),
        ],
    );
}

#[test]
fn a_pattern_fills_a_polygon() {
    check(
        "PolygonPattern",
        &[
            (ISLANDS, "file='flag.svg'", [10, 10, 90, 90], 1017.5),
            (ISLANDS, "file='flag.svg' alignment='local'", [10, 10, 90, 90], 1048.5),
            (HOOK, "file='flag.svg' opacity='0.7' transform='scale(2)'", [10, 10, 90, 90], 1398.0),
        ],
    );
}

#[test]
fn a_pattern_runs_along_a_line() {
    check(
        "LinePattern",
        &[
            (LINE, "file='chip.png'", [8, 18, 92, 74], 682.7),
            (LINE, "file='flag.svg'", [7, 18, 92, 76], 469.3),
            (LINE, "file='chip.png' offset='8'", [14, 13, 87, 63], 590.6),
            (LINE, "file='flag.svg' line-pattern='repeat' stroke-width='14'", [5, 17, 93, 79], 798.8),
        ],
    );
}

#[test]
fn a_building_rises_by_its_height() {
    check(
        "Building",
        &[
            (ISLANDS, "height='8' fill='#888'", [9, 9, 91, 99], 1334.3),
            (HOOK, "height='4' fill='blue' fill-opacity='0.6'", [9, 9, 91, 95], 3060.3),
        ],
    );
}

#[test]
fn a_dot_is_drawn_at_each_vertex() {
    check(
        "Dot",
        &[
            (POINT, "width='20' height='10' fill='red'", [40, 45, 60, 55], 153.7),
            (LINE, "width='8' fill='black' opacity='0.8'", [6, 16, 94, 74], 116.3),
        ],
    );
}

#[test]
fn lines_are_offset_smoothed_and_transformed() {
    check(
        "Line",
        &[
            (LINE, "stroke-width='2' offset='8'", [16, 15, 86, 60], 198.0),
            (LINE, "stroke-width='2' offset='-8'", [3, 24, 95, 79], 253.9),
            (LINE, "stroke-width='2' smooth='1'", [9, 20, 91, 72], 239.3),
            (LINE, "stroke-width='2' smooth='0.5' smooth-algorithm='adaptive'", [9, 20, 90, 71], 229.4),
            (LINE, "stroke-width='2' geometry-transform='translate(5,10)'", [14, 10, 95, 61], 229.3),
            (LINE, "stroke-width='2' geometry-transform='rotate(30,50,50)'", [0, 21, 80, 68], 229.1),
            (LINE, "stroke-width='2' geometry-transform='scale(0.5) skewX(20)'", [19, 60, 56, 86], 114.2),
            (HOOK, "offset='4'", [5, 5, 95, 95], 403.4),
            (OVERHANG, "stroke-width='4' stroke-dasharray='70,70' clip='false'", [0, 48, 100, 52], 120.0),
            (OVERHANG, "stroke-width='4' stroke-dasharray='70,70' clip='true'", [0, 48, 68, 52], 272.0),
        ],
    );
}

#[test]
fn each_algorithm_simplifies_in_its_own_way() {
    check(
        "Line",
        &[
            (ZIGZAG, "stroke-width='2'", [9, 16, 91, 82], 393.6),
            (ZIGZAG, "stroke-width='2' simplify='400' simplify-algorithm='radial-distance'", [10, 17, 90, 82], 342.2),
            (ZIGZAG, "stroke-width='2' simplify='20' simplify-algorithm='douglas-peucker'", [9, 20, 91, 81], 290.1),
            (
                ZIGZAG,
                "stroke-width='2' simplify='200' simplify-algorithm='visvalingam-whyatt'",
                [10, 17, 90, 82],
                342.2,
            ),
            (ZIGZAG, "stroke-width='2' simplify='20' simplify-algorithm='zhao-saalfeld'", [9, 17, 90, 82], 316.1),
        ],
    );
}

#[test]
fn polygons_are_smoothed_and_transformed() {
    check(
        "Polygon",
        &[
            (ISLANDS, "smooth='0.8'", [7, 7, 96, 96], 1422.8),
            (HOOK, "geometry-transform='matrix(0.5,0,0,0.5,10,20)'", [15, 35, 55, 75], 498.0),
        ],
    );
}

#[test]
fn a_shield_is_text_on_an_image() {
    check_rules(&[
        (
            POINT,
            "<ShieldSymbolizer file='chip.png' face-name='DejaVu Sans Book' >[name]</ShieldSymbolizer>",
            [38, 46, 62, 54],
            98.1,
        ),
        (
            POINT,
            "<ShieldSymbolizer file='chip.png' face-name='DejaVu Sans Book' shield-dy='20'>[name]</ShieldSymbolizer>",
            [38, 27, 62, 54],
            116.0,
        ),
        (
            POINT,
            "<ShieldSymbolizer file='chip.png' face-name='DejaVu Sans Book' dx='15' unlock-image='true'>[name]</ShieldSymbolizer>",
            [45, 46, 90, 54],
            115.9,
        ),
        (
            LINE,
            "<ShieldSymbolizer file='chip.png' face-name='DejaVu Sans Book' placement='line' spacing='50'>[name]</ShieldSymbolizer>",
            [14, 38, 81, 61],
            213.7,
        ),
    ]);
}

#[test]
fn a_group_lays_out_one_member_for_each_column() {
    check_rules(&[
        (
            GROUP,
            "<GroupSymbolizer start-column='1' num-columns='2'><SimpleLayout item-margin='10'/><GroupRule><TextSymbolizer face-name='DejaVu Sans Book'>[name%]</TextSymbolizer></GroupRule></GroupSymbolizer>",
            [29, 46, 70, 54],
            74.7,
        ),
        (
            GROUP,
            "<GroupSymbolizer start-column='1' num-columns='2'><PairLayout item-margin='30'/><GroupRule><TextSymbolizer face-name='DejaVu Sans Book'>[name%]</TextSymbolizer></GroupRule></GroupSymbolizer>",
            [22, 46, 84, 54],
            74.7,
        ),
    ]);
}

#[test]
fn debugging_shows_collision_boxes_or_vertices() {
    check_rules(&[
        (POINT, "<MarkersSymbolizer width='30' opacity='0'/><DebugSymbolizer/>", [35, 34, 66, 65], 119.0),
        (LINE, "<DebugSymbolizer mode='vertex'/>", [9, 18, 92, 71], 15.0),
    ]);
}

#[test]
fn a_path_expression_picks_the_file_for_each_feature() {
    let data = ["type=csv", "inline=x,y,icon\n25,50,chip.png\n75,50,flag.svg"];
    let picture = with_symbols().draw(&style("<MarkersSymbolizer file='./[icon]'/>", &data));
    assert_eq!([picture.at(25, 50), picture.at(70, 52)], [BLUE, RED]);
}

#[test]
fn a_damaged_symbol_is_reported_though_nothing_draws_it_yet() {
    let folder = with_symbols();
    let mut chip = folder.read("chip.png");
    folder.write("cut.png", &chip[..chip.len() - 20]).write("flat.svg", FLAG.replace("'8'", "'0'"));
    chip[45] ^= 0xff;
    folder.write("flipped.png", chip).write("open.svg", &FLAG[..FLAG.len() - 3]);
    for name in ["cut.png", "flipped.png", "flat.svg", "open.svg"] {
        folder.write("s.xml", style(&format!("<PointSymbolizer file='{name}'/>"), &["type=csv", "inline=x,y\n1,1"]));
        folder.kachel("check s.xml").ok().says(&["warning", name]);
        folder.kachel("check s.xml --strict").refused(&[name]);
    }
}
