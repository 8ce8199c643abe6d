//! SVG symbols: units, clips, masks and filters, and files with mistakes. Areas follow from geometry.

use std::f64::consts::PI;

use crate::harness::*;

const POINT: &[&str] = &["type=csv", "inline=x,y\n50,50"];
const SQUARE: &str = "<rect width='40' height='40'/>";
/// A square that is clipped to a disc with a radius of 10.
const DISC: &str = "<clipPath id='c'><circle cx='10' cy='10' r='10'/></clipPath>
    <rect width='40' height='40' clip-path='url(#c)'/>";
/// A square whose right half is masked away.
const HALF: &str = "<mask id='m'><rect width='40' height='40'/><rect width='20' height='40' fill='white'/></mask>
    <rect width='40' height='40' mask='url(#m)'/>";
/// A red pixel.
const PNG: &str = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAIAAACQd1PeAAAADElEQVR4nGP4z8AAAAMBAQDJ/pLvAAAAAElFTkSuQmCC";

fn svg(body: &str) -> String {
    format!("<svg xmlns='http://www.w3.org/2000/svg' width='40' height='40'>{body}</svg>")
}

fn marker(properties: &str) -> String {
    style(&format!("<MarkersSymbolizer file='a.svg' {properties}/>"), POINT)
}

fn draw(body: &str, properties: &str) -> Picture {
    Folder::new().write("a.svg", svg(body)).draw(&marker(properties))
}

#[track_caller]
fn assert_ink(picture: &Picture, area: f64) {
    assert!((picture.ink() / area - 1.0).abs() < 0.02, "{} is not {area}", picture.ink());
}

#[test]
fn an_inch_is_96_pixels() {
    let icon = format!("<svg width='0.5in' height='12.7mm' viewBox='0 0 40 40'>{SQUARE}</svg>");
    assert_eq!(Folder::new().write("a.svg", icon).draw(&marker("")).count(BLACK), 48 * 48);
}

#[test]
fn a_clipped_symbol_is_centred_and_sized_by_what_shows() {
    assert_ink(&draw(DISC, ""), PI * 100.0);

    let large = draw(DISC, "width='80' transform='rotate(30)'");
    assert_ink(&large, PI * 1600.0);
    assert_eq!([large.at(12, 50), large.at(87, 50), large.at(15, 15)], [BLACK, BLACK, WHITE]);
}

#[test]
fn a_mask_stays_sharp_however_much_it_is_enlarged() {
    // The edge of the mask runs through the middle of the picture.
    let picture = draw(HALF, "transform='scale(5000)'");
    assert_eq!([picture.count(BLACK), picture.count(WHITE)], [5000, 5000]);
}

#[test]
fn a_markers_paint_replaces_that_of_the_shapes_but_not_of_their_mask() {
    assert_eq!(draw(HALF, "fill='red'").count(RED), 800);

    // Half of the stroke is outside the square, and the mask ends at the square's edge.
    let stroked = draw(HALF, "fill='red' stroke='blue' stroke-width='4'");
    assert_eq!([stroked.count(RED), stroked.count(BLUE)], [18 * 36, 800 - 18 * 36]);

    let hollow = HALF.replace("mask='url", "fill='none' stroke='none' mask='url");
    assert_eq!(draw(&hollow, "fill='red' stroke='blue'").ink(), 0.0);
}

#[test]
fn a_filter_paints_beyond_the_shapes() {
    let body = "<filter id='f' x='-1' y='-1' width='4' height='3'><feOffset dx='30'/><feGaussianBlur stdDeviation='1'/></filter>
        <rect width='20' height='20' filter='url(#f)'/>";
    for properties in ["", "fill='black'"] {
        let picture = draw(body, properties);
        assert_ink(&picture, 400.0);
        assert_eq!([picture.at(50, 50), picture.at(80, 50)], [WHITE, BLACK]);
    }
}

#[test]
fn patterns_and_embedded_images_are_drawn() {
    let stripes =
        "<pattern id='p' width='10' height='10' patternUnits='userSpaceOnUse'><rect width='5' height='10'/></pattern>
        <rect width='40' height='40' fill='url(#p)'/>";
    assert_ink(&draw(stripes, ""), 800.0);

    let image = format!("<image width='20' height='20' href='data:image/png;base64,{PNG}'/>");
    assert_eq!(draw(&image, "").count(RED), 400);
    assert_eq!(draw(&image, "fill='blue'").count(RED), 400);
}

#[test]
fn a_vast_pattern_is_drawn_at_a_lower_resolution() {
    let body = "<pattern id='p' width='1e5' height='1e5' patternUnits='userSpaceOnUse'><rect width='1e5' height='1e5'/></pattern>
        <rect width='4000' height='4000' fill='url(#p)'/>";
    assert_eq!(draw(body, "").at(50, 50), BLACK);
}

#[test]
fn a_symbol_opens_no_other_file() {
    let folder = Folder::new();
    folder.write("b.svg", svg(SQUARE)).write("a.svg", svg("<image width='40' height='40' href='b.svg'/>"));
    assert_eq!(folder.draw(&marker("")).ink(), 0.0);
    folder.kachel("check style.xml").ok().says(&["a.svg", "the image \"b.svg\" is not drawn"]);
}

#[test]
fn undeclared_entities_and_prefixes_are_read_past_with_a_warning() {
    let linked = "<defs><rect id='r' width='40' height='40'/></defs><use xlink:href='#r'/>";
    for (icon, mistake) in [
        (format!("<svg xmlns='&ns_svg;' xmlns:xlink='&ns_xlink;'>{linked}</svg>"), "\"ns_xlink\""),
        (format!("<!-- <svg> --><svg>{linked}</svg>"), "\"xlink\""),
        (format!("<svg inkscape:version='1'><i:rect width='90' height='90'/>{SQUARE}</svg>"), "\"inkscape\""),
        (format!("<svg><title>B & B&nbsp;&amp;</title>{SQUARE}</svg>"), "\"nbsp\""),
    ] {
        let folder = Folder::new();
        assert_eq!(folder.write("a.svg", &icon).draw(&marker("")).count(BLACK), 1600, "{icon}");
        folder.kachel("check style.xml").ok().says(&["warning", "a.svg", mistake]);
    }
}

#[test]
fn an_unreadable_symbol_is_left_out_and_named_once() {
    let folder = Folder::new();
    let rules = "<PointSymbolizer file='a.svg'/><MarkersSymbolizer file='./a.svg'/><DotSymbolizer width='20' height='20' fill='black'/>";
    assert_ink(&folder.write("a.svg", "<html><p <").draw(&style(rules, POINT)), PI * 100.0);

    let ran = folder.kachel("render style.xml -o out.png").ok();
    assert_eq!(ran.err.matches("left out").count(), 1, "{}", ran.err);
}

#[test]
fn check_opens_the_symbols_that_only_a_column_names() {
    let folder = Folder::new();
    let rules = "<PointSymbolizer file='icons/poi-[x].svg'/><PointSymbolizer file='absent/[x].svg'/>";
    folder.write("s.xml", style(rules, POINT)).write("icons/poi-a.svg", svg(SQUARE));
    folder.write("icons/poi-b.svg", "<svg").write("icons/other.svg", "<svg");

    let ran = folder.kachel("check s.xml --strict").refused(&["poi-b.svg", "no such folder"]);
    assert!(!ran.err.contains("poi-a.svg") && !ran.err.contains("other.svg"), "{}", ran.err);
}

#[test]
fn an_enlarged_bitmap_point_is_sampled_as_in_mapnik() {
    let mut stripe = Vec::new();
    png::Encoder::new(&mut stripe, 3, 1).write_header().unwrap().write_image_data(&[0, 255, 0]).unwrap();

    let folder = Folder::new();
    let picture =
        folder.write("a.png", stripe).draw(&style("<PointSymbolizer file='a.png' transform='scale(2)'/>", POINT));
    let row: Vec<u8> = (47..53).map(|x| picture.at(x, 50)[0]).collect();
    assert_near(row.try_into().unwrap(), [64, 191, 191, 64, 0, 0], 2.0);
}
