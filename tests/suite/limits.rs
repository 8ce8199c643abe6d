//! The limits of docs/limits.md, met under a cap on memory and time.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::io::ErrorKind;
use std::net::TcpListener;

use crate::harness::*;

const MEMORY: &str = "--data=1500000000";
const RENDER: &str = "render s.xml -o out.png --size 100x100 --bbox 0,0,100,100";
const POINT: &[&str] = &["type=csv", "inline=x,y\n50,50"];

fn capped(folder: &Folder, words: &str) -> Ran {
    let mut command = folder.command("timeout");
    command.args(["120", "prlimit", MEMORY, KACHEL]).args(words.split_whitespace()).output().unwrap().into()
}

fn serve_capped(folder: &Folder, input: &str) -> Server {
    Server::start(folder.command("prlimit").args([MEMORY, KACHEL, "serve", input]))
}

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn a_stylesheet_that_expands_or_nests_too_far_is_refused() {
    let folder = Folder::new();
    let tenfold = |seed: &str, map: &str| {
        let levels = (1..10).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10)));
        format!("<!DOCTYPE Map [<!ENTITY e0 '{seed}'>{}]>{map}", levels.collect::<String>())
    };
    let include = |name: &str| format!("<xi:include href='{name}'/>");
    folder.write("loop.xml", format!("<Include>{}</Include>", include("loop.xml"))).write("0.xml", "<Include/>");
    for level in 1..10 {
        let includes = include(&format!("{}.xml", level - 1)).repeat(10);
        folder.write(&format!("{level}.xml"), format!("<Include>{includes}</Include>"));
    }
    let filter = |text: String| style(&format!("<Filter>{text}</Filter>"), POINT);
    let cases = [
        (tenfold("lol", "<Map>&e9;</Map>"), "expands to more than"),
        (tenfold("", "<Map srs='&e9;'/>"), "expands to more than"),
        (tenfold(&"x".repeat(100_000), "<Map>&e9;</Map>"), "expands to more than"),
        (tenfold("<Style/>", "<Map>&e9;</Map>"), "expands to more than"),
        (format!("<Map>{}</Map>", include("9.xml")), "expands to more than"),
        ("<!DOCTYPE Map [<!ENTITY e '&e;'>]><Map>&e;</Map>".to_owned(), "more than 16 deep"),
        (format!("<Map>{}</Map>", include("loop.xml")), "more than 16 deep"),
        (nested("<Map>", &nested("<Layer>", "", "</Layer>", 100_000), "</Map>", 1), "more than 64 deep"),
        (filter(nested("(", "1", ")", 100_000)), "more than 200 deep"),
        (filter(nested("not ", "[x]", "", 100_000)), "more than 200 deep"),
        (style("<GroupSymbolizer num-columns='1000000000'/>", POINT), "at most 100"),
    ];
    for (text, reason) in cases {
        capped(folder.write("s.xml", text), RENDER).refused(&[reason]);
    }
}

#[test]
fn a_filter_may_list_thousands_of_values() {
    let values: Vec<String> = (0..5000).map(|value| format!("[x] = {value}")).collect();
    let rule = format!("<Filter>{}</Filter><PointSymbolizer/>", values.join(" or "));
    assert_eq!(Folder::new().draw(&style(&rule, POINT)).inked_box(), [48, 48, 52, 52]);
}

#[test]
fn a_file_that_is_too_large_is_refused_unread() {
    let cases = [
        ("s.xml", String::new(), RENDER, "64 MB"),
        ("config.toml", String::new(), "serve --listen 127.0.0.1:0", "16 MB"),
        ("list", style("", POINT), "seed s.xml --tiles list", "4096 MB"),
        ("d.csv", style("", &["type=csv", "file=d.csv"]), RENDER, "2048 MB"),
        ("d.json", style("", &["type=geojson", "file=d.json"]), RENDER, "2048 MB"),
        ("a.png", style("<PointSymbolizer file='a.png'/>", POINT), RENDER, "64 MB"),
    ];
    for (file, text, command, limit) in cases {
        let folder = Folder::new();
        folder.write("s.xml", text).tool("truncate", &["-s", "5G", file]);
        capped(&folder, command).refused(&[file, limit]);
    }
}

#[test]
fn an_image_that_is_too_large_is_refused_and_such_a_symbol_left_out() {
    let (folder, mut huge) = (Folder::new(), Vec::new());
    png::Encoder::new(&mut huge, 60_000, 60_000).write_header().unwrap().write_chunk(png::chunk::IDAT, &[0]).unwrap();
    let groups = nested("<g>", "<rect width='9' height='9'/>", "</g>", 100);
    folder.write("a.png", huge).write("a.svg", format!("<svg xmlns='http://www.w3.org/2000/svg'>{groups}</svg>"));
    for (file, reason) in [("a.png", "60000 by 60000"), ("a.svg", "a.svg")] {
        folder.write("s.xml", style(&format!("<MarkersSymbolizer file='{file}'/>"), POINT));
        capped(&folder, RENDER).ok().says(&["left out", reason]);
    }
    folder.write("s.xml", style("", POINT));
    capped(&folder, "render s.xml -o out.webp --size 16385x16385").refused(&["16384"]);
    capped(&folder, "render s.xml -o out.png --size 200001x16385").refused(&["200000"]);
}

#[test]
fn dashes_markers_and_labels_are_bounded_on_any_line() {
    let folder = Folder::new();
    let zigzag: Vec<String> = (0..30_000).map(|step| format!("{} {}", step % 2 * 100, step / 300)).collect();
    folder.write("zigzag", format!("wkt\n\"LINESTRING({})\"", zigzag.join(",")));
    folder.write("long", "wkt\n\"LINESTRING(-1e12 50,1e12 50)\"");
    folder.write("wide", "wkt\n\"POLYGON((-1e9 -1e9,1e9 -1e9,1e9 1e9,-1e9 1e9,-1e9 -1e9))\"");
    let draw = |file: &str, rule: &str| {
        capped(folder.write("s.xml", style(rule, &["type=csv", &format!("file={file}")])), RENDER).ok();
        Picture::decode(&folder.read("out.png"))
    };
    let line = |dashes: &str| format!("<LineSymbolizer stroke-width='2' stroke-dasharray='{dashes}'/>");
    assert_near(["1e-9,1e-9", "2,2"].map(|dashes| draw("long", &line(dashes)).ink()), [200.0, 100.0], 4.0);

    let markers =
        "<MarkersSymbolizer placement='line' spacing='1' width='2' fill='red' stroke-width='0' allow-overlap='true'/>";
    let text = |more: &str| format!("<TextSymbolizer face-name='DejaVu Sans Book' {more}>'i'</TextSymbolizer>");
    let labels = text("placement='line' spacing='0.001' allow-overlap='true'");
    let past_a_limit = [
        (line("0.03,0.03"), "too many dashes in the image; the limit is 250000"),
        (markers.to_owned(), "too many markers along a line; the limit is 100000"),
        (labels, "too many labels along a line; the limit is 10000"),
    ];
    for (rule, limit) in past_a_limit {
        folder.write("s.xml", style(&rule, &["type=csv", "file=zigzag"]));
        capped(&folder, RENDER).refused(&["layer \"s\"", limit]);
    }

    let cases = [
        ("long", "<MarkersSymbolizer placement='line' spacing='1e-9'/>".to_owned()),
        ("long", "<MarkersSymbolizer placement='line' spacing='1' max-error='1e9' spacing-offset='0'/>".to_owned()),
        ("long", text("placement='line' spacing='1e-9'")),
        ("wide", text("placement='grid' grid-cell-width='1' grid-cell-height='1'")),
        ("wide", text("placement='grid' grid-cell-width='1e-9' grid-cell-height='1e-9'")),
        ("wide", text("size='1e9' halo-radius='1e9'")),
        ("wide", "<MarkersSymbolizer width='1e9'/>".to_owned()),
    ];
    for (file, rule) in cases {
        draw(file, &rule);
    }
}

#[test]
fn a_request_for_too_much_is_refused() {
    let folder = Folder::with_quilt();
    let server = serve_capped(&folder, "s.xml");
    let map = |layers: usize, width: u32| {
        let fixed = "SERVICE=WMS&VERSION=1.3.0&REQUEST=GetMap&CRS=EPSG:3857&BBOX=0,0,9,9&FORMAT=image/png&STYLES=";
        server.get(&format!("/wms?{fixed}&HEIGHT=1&WIDTH={width}&LAYERS={}", vec!["s"; layers].join(",")))
    };
    assert_eq!([map(256, 1), map(257, 1), map(1, 4096), map(1, 4097)].map(|it| it.status), [200, 400, 200, 400]);
    assert_eq!(server.request("GET", "/maps.json", &[&format!("Cookie: {}", "x".repeat(70_000))]).status, 431);
}

#[test]
fn entities_and_includes_never_reach_the_network() {
    let (folder, listener) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}/a.xml", listener.local_addr().unwrap());
    let cases = [
        format!("<!DOCTYPE Map [<!ENTITY e SYSTEM '{url}'>]><Map>&e;</Map>"),
        format!("<!DOCTYPE Map [<!ENTITY e PUBLIC 'name' '{url}'>]><Map>&e;</Map>"),
        format!("<!DOCTYPE Map [<!ENTITY % e SYSTEM '{url}'> %e;]><Map/>"),
        format!("<Map><xi:include href='{url}'/></Map>"),
        format!("<Map><xi:include href='/vsicurl/{url}' parse='text'/></Map>"),
    ];
    for text in cases {
        capped(folder.write("s.xml", text), RENDER).refused(&["not a local file"]);
    }
    capped(folder.write("s.xml", format!("<!DOCTYPE Map SYSTEM '{url}'><Map/>")), RENDER).ok();
    listener.set_nonblocking(true).unwrap();
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn the_server_outlives_data_that_is_truncated_or_replaced() {
    let covering = "\"POLYGON((-3e7 -3e7,3e7 -3e7,3e7 3e7,-3e7 3e7,-3e7 -3e7))\"";
    let rows = |fill: &str| format!("wkt,fill\n{}", format!("{covering},{fill}\n").repeat(100));
    let cases = [("shape", "shp"), ("shape", "shp.zip"), ("geojson", "json"), ("sqlite", "gpkg"), ("ogr", "fgb")];
    let outlives = |(kind, extension): (&str, &str)| {
        let (folder, file) = (Folder::new(), format!("d.{extension}"));
        folder.convert(&file, &rows("red"), &["-nln", "d"]).write("new/.keep", "");
        folder.convert(&format!("new/{file}"), &rows("blue"), &["-nln", "d"]);
        let data: [&str; 3] = [&format!("type={kind}"), &format!("file={file}"), "table=d"];
        folder.write("s.xml", style("<PolygonSymbolizer fill='[fill]'/>", &data));
        let server = serve_capped(folder.write("c.toml", "tiles.metatile = 1\nmaps.s.style = 's.xml'"), "c.toml");
        let mut tiles = (0..).map(|x| server.get(&format!("/tiles/s/20/{x}/9.png")));
        assert_eq!(tiles.next().unwrap().picture().at(9, 9), RED, "{file}");
        let whole = folder.read(&file);
        for broken in [&whole[..whole.len() / 2], &[], &vec![0xAA; whole.len()]] {
            folder.write(&file, broken);
            assert!([200, 500, 503].contains(&tiles.next().unwrap().status), "{file}");
        }
        folder.tool("sh", &["-c", "mv new/* ."]);
        eventually(&format!("the new {file} is drawn"), || {
            tiles.next().is_some_and(|tile| tile.status == 200 && tile.picture().at(9, 9) == BLUE)
        });
    };
    // Side by side, because a request waits some seconds for broken data to be whole again.
    std::thread::scope(|scope| {
        for case in cases {
            scope.spawn(move || outlives(case));
        }
    });
}
