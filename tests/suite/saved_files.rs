//! Files as editors, spreadsheets and other programs save them. Each draws what a clean file does.

use encoding_rs::WINDOWS_1252;

use crate::harness::*;

const RULE: &str = "<Filter>[name] = 'Köln'</Filter><PolygonSymbolizer/><LineSymbolizer/><PointSymbolizer/>";
const CSV: &str = "x,y,name\n30.5,60.5,Köln\n70,20,Bonn\n";
const FEATURE: &str =
    r#"{"type":"Feature","properties":{"name":"Köln"},"geometry":{"type":"Point","coordinates":[30.5,60.5]}}"#;

fn render(folder: &Folder, stylesheet: impl AsRef<[u8]>) -> (Picture, Ran) {
    let ran = folder.write("s.xml", stylesheet).kachel("render s.xml -o out.png --size 100x100 --bbox 0,0,100,100");
    let ran = ran.ok();
    (Picture::decode(&folder.read("out.png")), ran)
}

fn draw(folder: &Folder, kind: &str, file: &str) -> Picture {
    folder.draw(&style(RULE, &[&format!("type={kind}"), &format!("file={file}")]))
}

/// The picture of the one town that the rule picks.
fn reference_picture() -> Picture {
    let picture = draw(Folder::new().write("d.csv", CSV), "csv", "d.csv");
    assert_near([picture.ink()], [16.0], 1.0);
    picture
}

fn windows_1252(text: &str) -> Vec<u8> {
    WINDOWS_1252.encode(text).0.into_owned()
}

/// The same text in each way that says nothing about its content.
fn encoded_variants(text: &str) -> [(&'static str, Vec<u8>); 6] {
    let marked = format!("\u{feff}{text}");
    [
        ("UTF-16LE", marked.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("unmarked UTF-16", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("a byte-order mark", marked.into()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("blank lines", format!("\n\n{text}\n\n").into()),
    ]
}

fn with_shapefile() -> Folder {
    let folder = Folder::new();
    folder.convert("d.shp", "wkt,name\n,Köln\nPOINT(30.5 60.5),Köln\nPOINT(70 20),Bonn", &["-nlt", "POINT"]);
    folder
}

#[test]
fn a_stylesheet_may_be_in_any_marked_or_declared_encoding() {
    let (folder, clean, text) = (Folder::new(), reference_picture(), style(RULE, &["type=csv", "file=d.csv"]));
    folder.write("d.csv", CSV);
    let declared = ("declared", windows_1252(&format!("<?xml version='1.0' encoding='ISO-8859-1'?>\n{text}")));
    for (form, bytes) in encoded_variants(&format!("<?xml version='1.0'?>\n{text}")).into_iter().chain([declared]) {
        assert_eq!(render(&folder, bytes).0, clean, "{form}");
    }
    folder.write("s.xml", windows_1252(&text)).kachel("check s.xml").refused(&["s.xml:2", "not UTF-8"]);
}

#[test]
fn a_crs_may_be_spelled_in_any_case_or_as_it_used_to_be() {
    let (folder, clean, text) = (Folder::new(), reference_picture(), style(RULE, &["type=csv", "file=d.csv"]));
    folder.write("d.csv", CSV);
    let sphere =
        "+proj=merc +a=6378137 +b=6378137 +lat_ts=0.0 +lon_0=0.0 +k=1.0 +units=m +nadgrids=@null +no_defs +over";
    let names =
        ["EPSG:3857", "Epsg:900913", "+init=epsg:3857", "+INIT=EPSG:3785", "urn:ogc:def:crs:EPSG::3857", sphere];
    for name in names {
        assert_eq!(folder.draw(&text.replacen("epsg:3857", name, 1)), clean, "{name}");
    }
}

#[test]
fn paths_may_have_spaces_accents_and_backslashes() {
    let (folder, clean) = (Folder::new(), reference_picture());
    folder.write("my données/Städte 1.csv", CSV);
    for path in ["my données/Städte 1.csv", r"my données\Städte 1.csv", r".\My Données\STÄDTE 1.CSV"] {
        assert_eq!(draw(&folder, "csv", path), clean, "{path}");
    }
}

#[test]
fn a_configuration_may_come_from_windows() {
    let folder = Folder::new();
    folder.write("my café/d.csv", CSV).write("my café/s.xml", style(RULE, &["type=csv", "file=d.csv"]));
    let text =
        "wms.crs = ['epsg:3035', '+init=EPSG:25832']\n[maps.a]\nstyle = 'my café\\s.xml'\nattribution = '© Köln'\n";
    for (form, bytes) in encoded_variants(text).into_iter().chain([("Windows-1252", windows_1252(text))]) {
        let maps = folder.write("config.toml", bytes).serve("").get("/maps.json").ok().text();
        assert!(maps.contains("© Köln"), "{form}: {maps}");
    }
}

#[test]
fn a_shapefile_may_have_null_shapes_upper_case_extensions_and_no_shx() {
    let (folder, clean) = (with_shapefile(), reference_picture());
    assert_eq!(draw(&folder, "shape", "d"), clean);
    folder.tool("sh", &["-c", "mv d.shp d.SHP; mv d.dbf d.DBF; mv d.shx d.SHX"]);
    for file in ["d", "d.shp", "d.SHP"] {
        assert_eq!(draw(&folder, "shape", file), clean, "{file}");
    }
    folder.tool("rm", &["d.SHX"]);
    assert_eq!(draw(&folder, "shape", "d"), clean);
}

#[test]
fn a_zipped_shapefile_is_read_and_nothing_is_left_beside_it() {
    let (folder, clean) = (with_shapefile(), reference_picture());
    let script = "mkdir data 'a b' __MACOSX; cp d.shp 'a b/E.SHP'; cp d.dbf 'a b/E.DBF'; echo x > __MACOSX/._E.SHP
        zip data/flat.zip d.*; zip -0 data/stored.ZIP d.*; zip -r data/mac.zip 'a b' __MACOSX
        zip -r data/two.zip d.* 'a b'; zip data/none.zip d.dbf; head -c 200 data/flat.zip > data/cut.zip; rm d.*";
    folder.tool("sh", &["-ec", script]);
    let before = folder.files("data");
    for (kind, file) in [("shape", "flat.zip"), ("shape", "stored.ZIP"), ("shape", "mac.zip"), ("ogr", "flat.zip")] {
        assert_eq!(draw(&folder, kind, &format!("data/{file}")), clean, "{kind} {file}");
    }
    assert_eq!(folder.draw(&style(RULE, &["type=shape", "file=data/two.zip", "layer=E"])), clean);
    for (file, reason) in [("two.zip", "a b/E"), ("none.zip", "no .shp"), ("cut.zip", "truncated")] {
        folder.write("s.xml", style(RULE, &["type=shape", &format!("file=data/{file}")]));
        folder.kachel("check s.xml").refused(&[file, reason]);
    }
    assert_eq!(folder.files("data"), before);
}

#[test]
fn a_deleted_row_is_not_drawn() {
    let folder = Folder::new();
    let mut table = folder.convert("d.shp", "wkt,name\nPOINT(9 9),Köln\nPOINT(30.5 60.5),Köln", &[]).read("d.dbf");
    let first_row = usize::from(u16::from_le_bytes([table[8], table[9]]));
    table[first_row] = b'*';
    assert_eq!(draw(folder.write("d.dbf", table), "shape", "d"), reference_picture());
}

/// A .shp of one polygon with these rings just as they are, which GDAL would put right.
fn polygon(rings: [&[[u8; 2]]; 2]) -> Vec<u8> {
    let whole = |numbers: &[usize]| numbers.iter().flat_map(|&it| (it as u32).to_le_bytes()).collect::<Vec<_>>();
    let real = |numbers: &[u8]| numbers.iter().flat_map(|&it| f64::from(it).to_le_bytes()).collect::<Vec<_>>();
    let big = |number: usize| (number as u32).to_be_bytes().to_vec();
    let (points, bounds) = (rings.concat(), real(&[10, 10, 90, 90]));
    let counts = whole(&[2, points.len(), 0, rings[0].len()]);
    let shape = [whole(&[5]), bounds.clone(), counts, real(points.as_flattened())].concat();
    let header = [big(9994), vec![0; 20], big(54 + shape.len() / 2), whole(&[1000, 5]), bounds, vec![0; 32]].concat();
    [header, big(1), big(shape.len() / 2), shape].concat()
}

#[test]
fn rings_may_be_wound_either_way_and_left_open() {
    let outer = [[10, 10], [10, 90], [90, 90], [90, 10], [10, 10]];
    let hole = [[40, 40], [60, 40], [60, 60], [40, 60], [40, 40]];
    let [turned_outer, turned_hole] = [outer, hole].map(|ring| ring.into_iter().rev().collect::<Vec<_>>());
    let (folder, rule) = (Folder::new(), "<PolygonSymbolizer fill='red'/><LineSymbolizer stroke-width='2'/>");
    let draw = |rings| folder.write("d.shp", polygon(rings)).draw(&style(rule, &["type=shape", "file=d"]));
    let clean = draw([&outer, &hole]);
    assert_eq!(clean.count(RED), 78 * 78 - 22 * 22);
    let forms: [[&[[u8; 2]]; 2]; 5] = [
        [&turned_outer, &turned_hole],
        [&turned_outer, &hole],
        [&outer, &turned_hole],
        [&hole, &outer],
        [&outer[..4], &hole[..4]],
    ];
    for rings in forms {
        assert_eq!(draw(rings), clean, "{rings:?}");
    }
}

#[test]
fn data_in_another_crs_than_its_layer_is_pointed_out() {
    let cases = [
        ("POINT(7 50)", &["-a_srs", "EPSG:4326"][..], "", "it has no srs"),
        ("LINESTRING(7 50,8 51)", &[], "", "looks like degrees"),
        ("POINT(365000 5620000)", &[], "srs='epsg:4326'", "taken to be in degrees"),
    ];
    for (wkt, options, srs, warning) in cases {
        let folder = Folder::new();
        folder.convert("d.shp", &format!("wkt,name\n\"{wkt}\",Köln"), options);
        let text =
            style(RULE, &["type=shape", "file=d"]).replace("name='s' srs='epsg:3857'", &format!("name='s' {srs}"));
        render(&folder, text).1.says(&[warning, "layer \"s\""]);
    }
}

#[test]
fn a_cpg_that_comes_later_is_noticed() {
    let folder = Folder::new();
    folder
        .convert("d.shp", "wkt,name\nPOINT(0 0),Москва", &["-lco", "ENCODING=CP1251"])
        .tool("mv", &["d.cpg", "later"]);
    // The same bytes in KOI8-R, which no guess would take them for.
    folder.write("later", "KOI8-R");
    folder.write("s.xml", style(&RULE.replace("Köln", "лНЯЙБЮ"), &["type=shape", "file=d"]));
    let server = folder.serve("s.xml");
    let is_drawn = || server.get("/tiles/s/0/0/0.png").picture().ink() > 0.0;
    assert!(!is_drawn());
    folder.tool("mv", &["later", "d.cpg"]);
    eventually("the name is read", is_drawn);
}

#[test]
fn csv_is_read_as_spreadsheets_save_it() {
    let (folder, clean) = (Folder::new(), reference_picture());
    let forms = [
        ("decimal commas", "x;y;name\n30,5;60,5;Köln\n70;20;Bonn\n".into()),
        ("tabs", CSV.replace(',', "\t").into()),
        ("Windows-1252", windows_1252(CSV)),
        ("a title", format!("Towns of the Rhine,,\n,,\n{CSV}").into()),
        ("Excel's hint", format!("sep=,\n{CSV}").into()),
        ("empty rows", CSV.replace('\n', "\n\n,,\n").into()),
        ("upper case", CSV.replace("x,y", "LON,Lat").into()),
    ];
    for (form, bytes) in encoded_variants(CSV).into_iter().chain(forms) {
        assert_eq!(draw(folder.write("d.csv", bytes), "csv", "d.csv"), clean, "{form}");
    }
}

#[test]
fn a_skipped_row_has_the_number_that_the_spreadsheet_shows() {
    let folder = Folder::new();
    folder.write("d.csv", format!("Towns\n\n{CSV}\n#N/A,1,Köln\n"));
    let (picture, ran) = render(&folder, style(RULE, &["type=csv", "file=d.csv"]));
    ran.says(&["row 7 is skipped", "d.csv:7"]);
    assert_eq!(picture, reference_picture());
}

#[test]
fn geojson_may_have_null_geometries_an_old_crs_or_a_feature_a_line() {
    let (folder, clean) = (Folder::new(), reference_picture());
    let null = r#"{"type":"Feature","properties":{"name":"Köln"},"geometry":null}"#;
    let crs = r#""crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::3857"}}"#;
    let collection = format!("{{\"type\":\"FeatureCollection\",\n{crs},\n\"features\":[{null},\n{FEATURE}]}}");
    let lines = format!("{null}\n{FEATURE}\n");
    for (form, bytes) in encoded_variants(&collection).into_iter().chain(encoded_variants(&lines)) {
        assert_eq!(draw(folder.write("d.json", bytes), "geojson", "d.json"), clean, "{form}");
    }
    folder.write("d.json", collection.replace("3857", "25832"));
    render(&folder, style(RULE, &["type=geojson", "file=d.json"])).1.says(&["EPSG:25832"]);
}

#[test]
fn a_list_of_tiles_may_have_crlf_and_blank_lines() {
    let folder = Folder::with_quilt();
    for (form, bytes) in encoded_variants("5/1/1\n\n9/300/200\n") {
        let ran = folder.write("list", bytes).kachel("seed s.xml --tiles list --dry-run").ok();
        assert!(ran.out.contains("128 tiles in 2 metatiles"), "{form}: {}", ran.out);
    }
}
