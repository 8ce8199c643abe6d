//! `render`, `check` and `seed`, and what they say of bad input.

use crate::harness::*;

fn with_places(rules: &str) -> Folder {
    let folder = Folder::new();
    folder.convert("d.shp", "wkt,population\n\"POINT(10 10)\",5\n\"POINT(50 30)\",6", &[]);
    folder.write("s.xml", style(rules, &["type=shape", "file=d"]));
    folder
}

#[test]
fn an_error_shows_file_line_text_and_a_hint() {
    let ran = with_places("<Filter>1 &lt; [populaton]</Filter>").kachel("check s.xml --strict");
    ran.refused(&[
        "no column \"populaton\" in layer \"s\"",
        "s.xml:2:39",
        " ^^^^^^^^^\n",
        "did you mean \"population\"?",
    ]);
    with_places("<LineSymbolizer stroke-linecap='rund'/>")
        .kachel("check s.xml")
        .refused(&["s.xml:2:", "did you mean \"round\"?"]);
    with_places("<Filter>[population] >> 1</Filter>")
        .kachel("check s.xml")
        .refused(&["s.xml:2:45", "expected a value"]);
    with_places("<Filter>").kachel("check s.xml").refused(&["s.xml:2:", "XML is broken"]);
    let font = "<TextSymbolizer face-name='DejaVu Sans Bok'>'a'</TextSymbolizer>";
    with_places(font).kachel("check s.xml --strict").refused(&["did you mean \"DejaVu Sans Book\"?"]);
}

#[test]
fn an_unknown_property_is_a_warning_and_fails_a_strict_check() {
    let folder = with_places("<LineSymbolizer stroke-widht='2'/>");
    folder.kachel("check s.xml").ok().says(&["warning", "s.xml:2:39", "did you mean \"stroke-width\"?"]);
    folder.kachel("check s.xml --strict").refused(&["s.xml"]);
}

#[test]
fn wrong_usage_exits_with_2() {
    let folder = with_places("");
    for words in
        ["", "render s.xml", "render s.xml -o a.png --size 10", "seed s.xml --out t", "seed s.xml --zoom 3-1 --out t"]
    {
        assert_eq!(folder.kachel(words).code, Some(2), "{words}");
    }
}

#[test]
fn without_a_box_all_data_is_drawn_and_the_box_grows_to_the_image() {
    let folder = with_places("<PointSymbolizer/>");
    folder.kachel("render s.xml -o a.png --size 80x80").ok();
    assert_eq!(Picture::decode(&folder.read("a.png")).inked_box(), [0, 18, 80, 62]);
    folder.kachel("render s.xml -o a.png --size 200x200 --bbox -100,-100,100,100 --scale-factor 2").ok();
    assert_eq!(Picture::decode(&folder.read("a.png")).inked_box(), [106, 106, 154, 134]);
}

#[test]
fn the_format_follows_the_extension() {
    let folder = with_places("");
    for (name, magic) in [("a.png", &b"\x89PNG"[..]), ("a.jpg", b"\xff\xd8"), ("a.webp", b"RIFF")] {
        folder.kachel(&format!("render s.xml -o {name}")).ok();
        assert!(folder.read(name).starts_with(magic));
    }
    folder.kachel("render s.xml -o a.gif").refused(&["a.gif", "no format"]);
}

#[test]
fn seed_writes_whole_metatiles_of_an_area_or_a_list() {
    let folder = with_places("");
    folder.kachel("seed s.xml --zoom 1-2 --bbox -100,-10,-95,10 --metatile 1 --out a").ok();
    assert_eq!(folder.files("a"), ["1/0/0.png", "1/0/1.png", "2/0/1.png", "2/0/2.png"]);
    folder.write("list", "3/5/2\n3/4/3\n").kachel("seed s.xml --tiles list --metatile 2 --format jpeg70 --out b").ok();
    assert_eq!(folder.files("b"), ["3/4/2.jpg", "3/4/3.jpg", "3/5/2.jpg", "3/5/3.jpg"]);
    folder
        .write("list", "3/5/2\n3/9/3\n")
        .kachel("seed s.xml --tiles list --out c")
        .refused(&["list:2:1", "no such tile"]);
}

#[test]
fn the_library_draws_what_the_program_does() {
    let folder = Folder::new();
    folder.kachel(&format!("render {} -o a.png --size 300x200", project("styles/world.xml"))).ok();
    let map = kachel::Map::load(project("styles/world.xml")).unwrap();
    assert_eq!(
        map.render(&kachel::View::new(300, 200)).unwrap().to_rgba(),
        Picture::decode(&folder.read("a.png")).pixels.concat()
    );
    assert!(map.warnings().is_empty());
}
