//! Labels, in the built-in DejaVu. Each case has the box and the ink that Mapnik 4.3 gives.

use crate::harness::*;

const POINT: &str = "wkt,name,n\n\"POINT(50 50)\",Bonn,3";
const LINE: &str = "wkt,name\n\"LINESTRING(10 20,50 70,90 40)\",Rhine";
const LEFTWARDS: &str = "wkt,name\n\"LINESTRING(95 50,5 50)\",lll...";
const HOOK: &str = "wkt,name\n\"POLYGON((10 10,90 10,90 30,40 30,40 70,70 70,70 90,10 90,10 10))\",U";
const ISLANDS: &str = "wkt\n\"MULTIPOLYGON(((10 10,30 10,30 30,10 30,10 10)),((50 50,90 50,90 90,50 90,50 50)))\"";
const PAIR: &str = "wkt,name\n\"POINT(30 50)\",ab\n\"POINT(60 50)\",ab";
const EDGE: &str = "wkt,name\n\"POINT(95 50)\",Bonn\n\"POINT(30 20)\",Bonn";

fn labelled(csv: &str, properties: &str, content: &str) -> String {
    let rule =
        format!("<TextSymbolizer face-name='DejaVu Sans Book' size='14' {properties}>{content}</TextSymbolizer>");
    style(&rule, &["type=csv", &format!("inline={csv}")])
}

fn draw(csv: &str, properties: &str, content: &str) -> Picture {
    Folder::new().draw(&labelled(csv, properties, content))
}

fn check(cases: &[(&str, &str, &str, [u32; 4], f64)]) {
    for &(csv, properties, content, inked_box, ink) in cases {
        println!("{properties} {content}");
        draw(csv, properties, content).assert_like_mapnik(inked_box, ink);
    }
}

#[test]
fn text_is_moved_aligned_and_turned() {
    check(&[
        (POINT, "dx='10' dy='10'", "[name]", [61, 30, 95, 40], 110.7),
        (POINT, "horizontal-alignment='left' vertical-alignment='top'", "[name]", [15, 50, 49, 60], 110.6),
        (POINT, "orientation='60'", "[name]", [37, 33, 63, 65], 111.3),
        (POINT, "orientation='90' dx='10' rotate-displacement='true'", "[name]", [45, 61, 55, 95], 110.6),
        (POINT, "character-spacing='6'", "[name]", [24, 45, 76, 55], 110.6),
        (POINT, "text-transform='uppercase'", "[name]", [31, 44, 69, 55], 157.2),
        (POINT, "text-transform='lowercase'", "[name]", [34, 44, 67, 55], 102.1),
        (POINT, "opacity='0.7'", "[name]", [33, 45, 67, 55], 77.3),
    ]);
}

#[test]
fn text_wraps_into_lines() {
    check(&[
        (POINT, "wrap-width='40'", "'Bonn am Rhein'", [17, 37, 82, 63], 296.9),
        (POINT, "wrap-width='40' wrap-before='true'", "'Bonn am Rhein'", [31, 28, 69, 71], 297.0),
        (POINT, "wrap-width='20' line-spacing='10'", "'Bonn am Rhein'", [31, 18, 69, 81], 297.0),
        (POINT, "wrap-width='5' wrap-character=';'", "'a b;c d'", [37, 36, 62, 63], 113.5),
        (POINT, "", "'one\\ntwo'", [38, 38, 62, 62], 151.6),
    ]);
}

#[test]
fn halos_have_a_radius_an_opacity_and_a_transform() {
    check(&[
        (POINT, "halo-fill='red' halo-radius='2' ", "[name]", [31, 43, 69, 57], 438.4),
        (POINT, "halo-fill='red' halo-radius='2' halo-opacity='0.5'", "[name]", [32, 43, 69, 57], 282.9),
        (POINT, "halo-fill='red' halo-radius='2' halo-rasterizer='fast'", "[name]", [31, 43, 69, 58], 472.1),
        (POINT, "halo-fill='red' halo-radius='2' halo-transform='translate(6,6)'", "[name]", [33, 45, 75, 63], 503.9),
    ]);
}

#[test]
fn arabic_letters_join_and_latin_ones_are_kerned() {
    check(&[
        (POINT, "", "'سلام عليكم'", [17, 41, 83, 55], 172.9),
        (POINT, "", "'ببببب'", [36, 44, 64, 51], 60.6),
        (POINT, "", "'ب\\u200cب\\u200cب\\u200cب\\u200cب'", [18, 44, 82, 51], 97.9),
        (POINT, "", "'AVAVAVAV'", [15, 45, 85, 55], 238.8),
        (POINT, "font-feature-settings='-kern'", "'AVAVAVAV'", [12, 45, 88, 55], 238.8),
    ]);
}

#[test]
fn formats_and_layouts_change_a_part_of_the_text() {
    check(&[
        (POINT, "", "'a'<Format size='30'>[name]</Format>", [8, 39, 90, 61], 535.3),
        (POINT, "", "<Format face-name='DejaVu Sans Bold'>[name]</Format>", [31, 45, 69, 55], 191.2),
        (POINT, "", "[name]<Layout dy='20'>[n] * 100</Layout>", [33, 19, 67, 55], 200.9),
    ]);
}

#[test]
fn each_placement_finds_its_own_places() {
    check(&[
        (LINE, "placement='line' max-char-angle-delta='90'", "[name]", [30, 47, 63, 70], 122.0),
        (LINE, "placement='line' spacing='20' dy='8'", "'ab'", [23, 13, 75, 51], 174.2),
        (LINE, "placement='vertex'", "'x'", [7, 16, 93, 74], 64.1),
        (LINE, "placement='point'", "[name]", [27, 59, 65, 70], 123.7),
        (HOOK, "placement='point'", "[name]", [35, 41, 44, 52], 31.6),
        (HOOK, "placement='interior'", "[name]", [21, 39, 29, 50], 31.6),
        (HOOK, "placement='grid' grid-cell-width='20' grid-cell-height='20'", "'o'", [21, 21, 89, 89], 224.6),
        (
            HOOK,
            "placement='alternating-grid' grid-cell-width='20' grid-cell-height='20'",
            "'o'",
            [11, 21, 79, 89],
            249.6,
        ),
        (ISLANDS, "largest-bbox-only='true'", "'o'", [66, 66, 74, 74], 25.0),
        (ISLANDS, "largest-bbox-only='false'", "'o'", [16, 16, 74, 74], 49.9),
    ]);
}

#[test]
fn labels_keep_their_distance() {
    check(&[
        (PAIR, "", "[name]", [22, 44, 68, 55], 115.3),
        (PAIR, "margin='20'", "[name]", [22, 44, 38, 55], 57.6),
        (PAIR, "repeat-distance='40'", "[name]", [22, 44, 38, 55], 57.6),
        (PAIR, "margin='20' allow-overlap='true'", "[name]", [22, 44, 68, 55], 115.3),
        (EDGE, "avoid-edges='true'", "[name]", [13, 15, 47, 25], 110.6),
        (EDGE, "", "[name]", [13, 15, 100, 55], 187.5),
    ]);
}

#[test]
fn a_label_that_does_not_fit_tries_its_other_placements() {
    check(&[
        (PAIR, "placement-type='list'", "'Bonn'<Placement dy='20' size='20'/>", [13, 15, 84, 55], 337.9),
        (PAIR, "placement-type='simple' placements='X,14,6'", "'Bonn'", [13, 45, 67, 55], 131.1),
    ]);
}

#[test]
fn hebrew_runs_from_right_to_left_inside_latin_text() {
    // U+202D has the letters drawn from left to right as they are written.
    let mixed = draw(POINT, "", "'a \u{5d0}\u{5d1}\u{5dc} z'");
    assert_eq!(mixed, draw(POINT, "", "'\u{202d}a \u{5dc}\u{5d1}\u{5d0} z'"));
    assert_ne!(mixed, draw(POINT, "", "'\u{202d}a \u{5d0}\u{5d1}\u{5dc} z'"));
}

#[test]
fn upright_decides_which_way_text_reads_on_a_line() {
    let heavy_end_is_left = |upright: &str| {
        let picture = draw(LEFTWARDS, &format!("placement='line' upright='{upright}'"), "[name]");
        picture.crop(0, 0, 50, 100).ink() > picture.crop(50, 0, 50, 100).ink()
    };
    assert_eq!(["auto", "auto-down", "left", "right"].map(heavy_end_is_left), [true, false, true, false]);
}

#[test]
fn a_font_set_falls_back_past_missing_fonts_and_missing_glyphs() {
    // The bold face has no mathematical sans-serif letters.
    let plain = labelled(POINT, "", "'\u{1d5a0}\u{1d5a1}'");
    let fonts =
        ["Nowhere Regular", "DejaVu Sans Bold", "DejaVu Sans Book"].map(|name| format!("<Font face-name='{name}'/>"));
    let set = format!("<FontSet name='f'>{}</FontSet><Style", fonts.concat());
    let with_set = plain.replace("face-name='DejaVu Sans Book'", "fontset-name='f'").replacen("<Style", &set, 1);
    let folder = Folder::new();
    assert_ne!(folder.draw(&plain), folder.draw(&plain.replace("Book", "Bold")));
    assert_eq!(folder.draw(&plain), folder.draw(&with_set));
    folder.kachel("check style.xml").ok().says(&["warning", "Nowhere Regular"]);
}

#[test]
fn long_texts_that_never_repeat_do_not_pile_up_in_memory() {
    let folder = Folder::new();
    folder.write("s.xml", "<Map/>").write("config.toml", "server.threads = 1\nmaps.s.style = 's.xml'");
    let server = folder.serve("--cache none");
    let before = server.peak_megabytes();

    // The image shows the error, which quotes the unknown layer.
    let get_map = "/wms?VERSION=1.3.0&REQUEST=GetMap&CRS=CRS:84&BBOX=0,0,1,1&WIDTH=20&HEIGHT=20&FORMAT=image/png";
    for number in 0..250 {
        let image = server.get(&format!("{get_map}&EXCEPTIONS=INIMAGE&LAYERS={}{number}", "i".repeat(8000)));
        assert_eq!(image.header("content-type"), "image/png");
    }
    let growth = server.peak_megabytes() - before;
    assert!(growth < 150, "{growth} MB");
}
