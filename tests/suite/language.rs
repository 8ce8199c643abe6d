//! The XML around the symbolizers, expressions, and what `kachel check` says of them.

use crate::harness::*;

const SQUARE: &str = "wkt,name,n,color\n\"POLYGON((20 20,80 20,80 80,20 80,20 20))\",Bonn,5,blue";
const FILL: &str = "<PolygonSymbolizer fill='blue'/>";
const DATA: [&str; 2] = ["type=csv", "file=d.csv"];
const CROSS: [&str; 2] = ["type=csv", "inline=wkt,level\n\"LINESTRING(0 50,100 50)\",1\n\"LINESTRING(50 0,50 100)\",2"];

fn with_square() -> Folder {
    let folder = Folder::new();
    folder.write("d.csv", SQUARE);
    folder
}

/// A white map with a style of one rule for each pair.
fn map(styles: &[(&str, &str)], layers: &str) -> String {
    let styles: String =
        styles.iter().map(|(name, rule)| format!("<Style name='{name}'><Rule>{rule}</Rule></Style>")).collect();
    format!("<Map srs='epsg:3857' background-color='white'>{styles}{layers}</Map>")
}

fn having(layer: &str, properties: &str) -> String {
    layer.replacen("<Layer", &format!("<Layer {properties}"), 1)
}

#[test]
fn entities_come_from_the_doctype_and_from_files() {
    let folder = with_square();
    folder.write("inc/colors.ent", "<!ENTITY water '&#35;00f'>").write("inc/layer.xml", layer("s", &DATA));
    let doctype = "<!DOCTYPE Map [<!ENTITY % colors SYSTEM 'inc/colors.ent'> %colors;
        <!ENTITY fill '<PolygonSymbolizer fill=\"&water;\"/>'> <!ENTITY layer SYSTEM 'inc/layer.xml'>]>";
    assert_eq!(folder.draw(&(doctype.to_owned() + &map(&[("s", "&fill;")], "&layer;"))).count(BLUE), 3600);
}

#[test]
fn xinclude_brings_in_another_file() {
    let folder = with_square();
    folder.write("layers.xml", format!("<Include>{}</Include>", layer("s", &DATA)));
    let include = "<xi:include xmlns:xi='http://www.w3.org/2001/XInclude' href='layers.xml'/>";
    assert_eq!(folder.draw(&map(&[("s", FILL)], include)).count(BLUE), 3600);
}

#[test]
fn a_file_source_and_a_template_say_where_files_are() {
    let folder = Folder::new();
    let tile = "<svg xmlns='http://www.w3.org/2000/svg' width='8' height='8'><path d='M0 0H8V8H0Z' fill='blue'/></svg>";
    folder.write("data/d.csv", SQUARE).write("icons/tile.svg", tile);
    let shared =
        "<FileSource name='art'>icons</FileSource><Datasource name='tables'><Parameter name='type'>csv</Parameter>
        <Parameter name='base'>data</Parameter><Parameter name='file'>overridden.csv</Parameter></Datasource>";
    let layer = layer("s", &["file=d.csv"]).replace("<Datasource", "<Datasource base='tables'");
    let rule = "<PolygonPatternSymbolizer base='art' file='tile.svg'/>";
    assert_eq!(folder.draw(&map(&[("s", rule)], &(shared.to_owned() + &layer))).count(BLUE), 3600);
}

#[test]
fn old_spellings_draw_and_are_told_the_new_ones() {
    let cases = [
        ("<PolygonSymbolizer><CssParameter name='fill'>blue</CssParameter></PolygonSymbolizer>", FILL, "fill=\"blue\""),
        ("<LineSymbolizer stroke_width='4'/>", "<LineSymbolizer stroke-width='4'/>", "\"stroke-width\""),
        (
            "<TextSymbolizer name='name' face_name='DejaVu Sans Book' text_convert='toupper'/>",
            "<TextSymbolizer face-name='DejaVu Sans Book'>'BONN'</TextSymbolizer>",
            ">[name]</TextSymbolizer>",
        ),
    ];
    let folder = with_square();
    for (old, new, advice) in cases {
        assert_eq!(folder.draw(&style(new, &DATA)), folder.draw(&style(old, &DATA)));
        folder.kachel("check style.xml").ok().says(&["warning", "old spelling", advice]);
    }
    assert_eq!(folder.draw(&map(&[("s", FILL)], &having(&layer("s", &DATA), "maxzoom='1000'"))).ink(), 0.0);
    folder.kachel("check style.xml").ok().says(&["maximum-scale-denominator"]);
}

#[test]
fn filters_compare_calculate_and_match() {
    let cases = [
        ("<![CDATA[[n] < 6 && [n] > 4]]>", true),
        ("[n] / 2 = 2 and [n] % 2 = 1", true),
        ("[n] = '5'", false),
        ("[name] + [n] = 'Bonn5'", true),
        ("[name].match('B.*')", true),
        ("[name].match('on')", false),
        ("[name].replace('n+', 'x') = 'Box'", true),
        ("pow([n], 2) = 25 and length([name]) = 4", true),
        ("[mapnik::geometry_type] = polygon", true),
        ("[mapnik::geometry_type] = point", false),
        ("@unset = null", true),
    ];
    let folder = with_square();
    for (filter, holds) in cases {
        let picture = folder.draw(&style(&format!("<Filter>{filter}</Filter>{FILL}"), &DATA));
        assert_eq!(picture.at(50, 50) == BLUE, holds, "{filter}");
    }
}

#[test]
fn a_regular_expression_that_fails_is_an_error_that_names_its_pattern_and_layer() {
    // The pattern can split the text in 2^40 ways, and none of them matches.
    let pattern = "(a|b|ab)*(?!x)x";
    let text = "ab".repeat(40) + "x";
    let folder = Folder::new();
    folder.write("d.csv", SQUARE.replace("Bonn", &text));

    for rule in [
        format!("<Filter>[name].match('{pattern}')</Filter>{FILL}"),
        format!("<Filter>'{text}'.match('{pattern}')</Filter>{FILL}"),
        format!("<TextSymbolizer face-name='DejaVu Sans Book'>[name].replace('{pattern}', '')</TextSymbolizer>"),
    ] {
        folder.write("s.xml", map(&[("towns", &rule)], &layer("towns", &DATA)));
        folder.kachel("render s.xml -o s.png --size 100x100 --bbox 0,0,100,100").refused(&[pattern, "layer \"towns\""]);
    }
}

#[test]
fn properties_take_expressions() {
    let rule = "<LineSymbolizer stroke='[color]' stroke-width='[n] * 2' geometry-transform='translate([n], 0)'/>";
    let picture = with_square().draw(&style(rule, &DATA));
    assert_eq!((picture.inked_box(), picture.count(BLUE)), ([20, 15, 90, 85], 2400));
}

#[test]
fn a_layer_passes_its_status_and_opacity_to_those_inside() {
    let inside = |properties: &str| {
        let outer = having(&layer("empty", &DATA), properties).replace("</Layer>", &(layer("s", &DATA) + "</Layer>"));
        with_square().draw(&map(&[("empty", "<LineSymbolizer/>"), ("s", FILL)], &outer)).at(50, 50)
    };
    assert_eq!([inside(""), inside("status='off'")], [BLUE, WHITE]);
    assert_near(inside("opacity='0.5'"), [128, 128, 255, 255], 1.0);
}

#[test]
fn group_by_draws_all_styles_for_one_value_before_the_next() {
    let styles = [
        ("casing", "<LineSymbolizer stroke-width='20'/>"),
        ("fill", "<LineSymbolizer stroke='red' stroke-width='10'/>"),
    ];
    let roads = layer("casing", &CROSS).replace("<Datasource", "<StyleName>fill</StyleName><Datasource");
    let beside_the_bridge = |properties| Folder::new().draw(&map(&styles, &having(&roads, properties))).at(57, 50);
    assert_eq!(["", "cache-features='true'", "group-by='level'"].map(beside_the_bridge), [RED, RED, BLACK]);
}

#[test]
fn clearing_the_label_cache_frees_taken_places() {
    let styles = [("first", "<MarkersSymbolizer/>"), ("second", "<MarkersSymbolizer fill='red'/>")];
    let layers = |properties| layer("first", &DATA) + &having(&layer("second", &DATA), properties);
    let on_top = |properties| with_square().draw(&map(&styles, &layers(properties))).at(50, 50);
    assert_eq!(["", "clear-label-cache='true'"].map(on_top), [BLUE, RED]);
}

#[test]
fn a_buffer_brings_in_symbols_from_beyond_the_edge() {
    let beyond = style("<MarkersSymbolizer width='30' allow-overlap='true'/>", &["type=csv", "inline=x,y\n105,50"]);
    let is_drawn = |element: &str| {
        let buffered = beyond.replacen(element, &format!("{element} buffer-size='20'"), 1);
        Folder::new().draw(&buffered).at(95, 50) == BLUE
    };
    assert_eq!(["<Nothing", "<Map", "<Layer"].map(is_drawn), [false, true, true]);
}

#[test]
fn the_scale_factor_enlarges_strokes_and_symbols() {
    let folder = with_square();
    let sized = |size: u32| {
        style(
            &format!("<LineSymbolizer stroke-width='{size}'/><MarkersSymbolizer width='{size}0' stroke-width='0'/>"),
            &DATA,
        )
    };
    folder
        .write("s.xml", sized(2))
        .kachel("render s.xml -o s.png --size 100x100 --bbox 0,0,100,100 --scale-factor 2")
        .ok();
    assert_eq!(Picture::decode(&folder.read("s.png")).differs(&folder.draw(&sized(4)), 64), 0.0);
}

#[test]
fn check_names_what_is_unknown_or_missing() {
    let cases = [
        ("<PolygonSymboliser/>", "did you mean \"PolygonSymbolizer\"?"),
        ("<PolygonSymbolizer comp-op='multipy'/>", "did you mean \"multiply\"?"),
        ("<PointSymbolizer file='absent.png'/>", "absent.png"),
        ("<TextSymbolizer fontset-name='absent'>'a'</TextSymbolizer>", "absent"),
        ("<Filter>[name] = &absent;</Filter>", "absent"),
    ];
    let folder = with_square();
    for (rule, words) in cases {
        folder.write("s.xml", style(rule, &DATA)).kachel("check s.xml --strict").refused(&["s.xml:2:", words]);
    }
    folder
        .write("s.xml", style(FILL, &["type=csv", "file=absent.csv"]))
        .kachel("check s.xml")
        .refused(&["s.xml:3:", "absent.csv"]);
}
