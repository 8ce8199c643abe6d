//! What the text in data means: numbers as people write them, the names of columns, code pages and accents.

use encoding_rs::*;
use serde_json::{Value, json};

use crate::harness::*;

const MARK: &str = "<PointSymbolizer allow-overlap='true'/>";
const CSV: [&str; 2] = ["type=csv", "file=d.csv"];
const SHAPE: [&str; 2] = ["type=shape", "file=d"];

/// A table whose rows are all at the point 50,50.
fn table(header: &str, rows: &[&str]) -> String {
    let rows: String = rows.iter().map(|row| format!("50;50;{row}\n")).collect();
    format!("x;y;{header}\n{rows}")
}

/// The values of a column as clients get them, in the order of the rows.
fn served(folder: &Folder, parameters: &[&str], column: &str) -> Value {
    folder.write("s.xml", style(MARK, parameters));
    let server = folder.write("config.toml", "maps.m = { style = 's.xml', queryable = ['s'] }").serve("config.toml");
    let info = "/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=m&QUERY_LAYERS=m&CRS=EPSG:3857\
        &BBOX=0,0,100,100&WIDTH=100&HEIGHT=100&I=50&J=50&FEATURE_COUNT=20&INFO_FORMAT=application/geo%2Bjson";

    let mut features = server.get(info).ok().json()["features"].as_array().unwrap().clone();
    features.sort_by_key(|feature| feature["id"].to_string());
    features.iter().map(|feature| feature["properties"][column].clone()).collect()
}

fn matches(folder: &Folder, parameters: &[&str], filter: &str) -> bool {
    folder.draw(&style(&format!("<Filter><![CDATA[{filter}]]></Filter>{MARK}"), parameters)).ink() > 0.0
}

/// Asserts the values of the last column, and that there is this warning or else none.
#[track_caller]
fn assert_read(csv: &str, more_parameters: &[&str], expected: &Value, warning: &[&str]) {
    let folder = Folder::new();
    let column = csv.lines().next().unwrap().rsplit([',', ';', '|']).next().unwrap();
    assert_eq!(&served(folder.write("d.csv", csv), &[&CSV, more_parameters].concat(), column), expected, "{csv}");

    let checked = folder.kachel("check s.xml").ok().says(warning);
    assert_eq!((checked.err + &checked.out).contains("in column"), !warning.is_empty(), "{csv}");
}

#[test]
fn digits_may_be_grouped_by_any_separator() {
    for separator in [",", ".", " ", "\u{a0}", "\u{202f}", "\u{2009}", "'", "’"] {
        let cells = ["2_102_650", "-12_500", "731", "", "n/a"].map(|cell| cell.replace('_', separator));
        let csv = table("v", &cells.each_ref().map(String::as_str));
        assert_read(&csv, &[], &json!([2_102_650, -12_500, 731, "", "n/a"]), &[]);
    }
    assert_read(&table("v", &["２，１０２，６５０", "１.５"]), &[], &json!([2_102_650, 1.5]), &[]);
    assert_read(&table("v", &["21,02,650", "1,234.5"]), &[], &json!([2_102_650, 1234.5]), &[]);
    assert_read(&table("v", &["1.234,5", "\u{2212}0,25", "1,5E+03"]), &[], &json!([1234.5, -0.25, 1500.0]), &[]);
}

#[test]
fn other_columns_tell_what_one_mark_before_three_digits_means() {
    assert_read(&table("a;v", &["1,5;1.234"]), &[], &json!([1234]), &[]);
    assert_read(&table("a;v", &["1,5;1,234"]), &[], &json!([1.234]), &[]);
    assert_read(&table("a;v", &["1.5;1,234"]), &[], &json!([1234]), &[]);
    assert_read("x;y;v\n50,1;50;1.234", &[], &json!([1234]), &[]);
    assert_read("x,y,v\n50,50,\"1,234\"", &[], &json!([1234]), &[]);
    assert_read("x,y,v\n50,50,1.234", &[], &json!([1.234]), &[]);
    assert_read("x|y|v\n50|50|1.234", &[], &json!([1.234]), &[]);
}

#[test]
fn an_ambiguous_number_is_named_and_a_parameter_settles_it() {
    let csv = table("v", &["7", "1.234"]);
    assert_read(&csv, &[], &json!([7, 1.234]), &["d.csv:3", "may mean 1234", "decimal_separator"]);
    assert_read(&csv, &["decimal_separator=,"], &json!([7, 1234]), &[]);
    assert_read(&csv, &["decimal_separator=."], &json!([7, 1.234]), &[]);
    assert_read(&csv, &["text_columns=V"], &json!(["7", "1.234"]), &[]);

    assert_read(&table("v", &["1.5", "2,5"]), &[], &json!([1.5, 2.5]), &["another decimal separator"]);
    assert_read("x,y,v\n50,50,\"1,2\"", &[], &json!([1.2]), &["may be a list"]);
    assert_read(&table("v", &["5", "(12)"]), &[], &json!([5, "(12)"]), &["minus sign"]);

    let folder = Folder::new();
    for (parameter, word) in [("decimal_separator=;", "expected"), ("text_columns=nope", "no column \"nope\"")] {
        folder.write("d.csv", &csv).write("s.xml", style(MARK, &[CSV[0], CSV[1], parameter]));
        folder.kachel("check s.xml").refused(&[word]);
    }
}

#[test]
fn addresses_dates_phone_numbers_and_postcodes_stay_text() {
    let columns: [(&str, &[&str]); 7] = [
        ("v", &["192.168.100.200", "10.0.0.1", "8.8.8.8"]),
        ("v", &["24.12.2020", "1.2.2021"]),
        ("v", &["+34 612 345 678", "030 123 456"]),
        ("v", &["114 55", "602 00"]),
        ("v", &["Bonn", "Köln", "1 000"]),
        ("Postal code", &["110 001", "560 034"]),
        ("phone_number", &["612 345 678"]),
    ];
    for (name, cells) in columns {
        assert_read(&table(name, cells), &[], &json!(cells), &[]);
    }
}

#[test]
fn a_column_that_may_hold_numbers_or_codes_is_named() {
    for cells in [["612 345 678", "198 200 100"], ["192.168.100.200", "172.116.254.101"], ["2,102,650", "12,34,5"]] {
        assert_read(&table("v", &cells), &[], &json!(cells), &[cells[0], "read as text", "number_columns"]);
    }
    assert_read(&table("v", &["612 345 678"]), &["number_columns=v"], &json!([612_345_678]), &[]);
}

#[test]
fn coordinates_may_have_their_digits_grouped() {
    let folder = Folder::new();
    for row in ["365,000;5,620,000", "365.000;5.620.000,0", "365 000;5 620 000"] {
        folder.write("d.csv", format!("x;y\n{row}")).write("s.xml", style(MARK, &CSV));
        folder.kachel("render s.xml -o out.png --size 100x100 --bbox 364950,5619950,365050,5620050").ok();
        assert_eq!(Picture::decode(&folder.read("out.png")).count(BLACK), 16, "{row}");
    }
}

#[test]
fn a_header_may_be_in_another_letter_case_than_the_style() {
    let folder = Folder::new();
    folder.write("d.csv", table("NAME;HO\u{308}HE;Kind;KIND", &["Bonn;60;a;b"]));
    assert!(matches(&folder, &CSV, "[name] = 'Bonn' and [Höhe] = 60 and [Kind] = 'a' and [KIND] = 'b'"));
    folder.kachel("check style.xml --strict").ok();

    assert!(matches(&folder, &CSV, "[kind] = null"));
    folder.kachel("check style.xml").says(&["no column \"kind\""]);
    assert_eq!(served(&folder, &CSV, "NAME"), json!(["Bonn"]));
}

const TOWNS: [(&Encoding, [&str; 3]); 12] = [
    (WINDOWS_1251, ["Москва", "Нижний Новгород", "Казань"]),
    (KOI8_U, ["Москва", "Нижний Новгород", "Казань"]),
    (GBK, ["北京市", "上海市", "广州市"]),
    (BIG5, ["臺北市", "高雄市", "新竹縣"]),
    (SHIFT_JIS, ["東京都", "さいたま市", "表参道"]),
    (EUC_KR, ["서울특별시", "부산", "인천광역시"]),
    (WINDOWS_1253, ["Αθήνα", "Θεσσαλονίκη", "Πάτρα"]),
    (WINDOWS_1255, ["ירושלים", "תל אביב", "חיפה"]),
    (WINDOWS_1256, ["القاهرة", "الرياض", "بغداد"]),
    (WINDOWS_874, ["กรุงเทพมหานคร", "เชียงใหม่", "ภูเก็ต"]),
    (WINDOWS_1250, ["Łódź", "Gdańsk", "Świnoujście"]),
    (WINDOWS_1252, ["Köln", "São Paulo", "Besançon"]),
];

#[test]
fn the_code_page_of_a_csv_is_found_and_named() {
    let folder = Folder::new();
    for (encoding, names) in TOWNS {
        folder.write("d.csv", encoding.encode(&table("name", &names)).0);
        assert_eq!(served(&folder, &CSV, "name"), json!(names));
        folder.kachel("check s.xml").says(&[encoding.name(), "d.csv:2", "\"encoding\" parameter"]);
    }
}

#[test]
fn a_single_accent_is_taken_for_windows_1252() {
    let folder = Folder::new();
    for name in ["Liège", "Tromsø", "Forlì", "£5", "µg"] {
        folder.write("d.csv", WINDOWS_1252.encode(&table("name", &[name])).0);
        assert_eq!(served(&folder, &CSV, "name"), json!([name]));
    }
}

#[test]
fn a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file() {
    let folder = Folder::new();
    folder.write("d.csv", [table("name", &["Москва"]).as_bytes(), b"50;50;K\xf6ln"].concat());
    assert_eq!(served(&folder, &CSV, "name"), json!(["Москва", "Köln"]));
    folder.kachel("check s.xml").says(&["d.csv:3", "not UTF-8"]);
}

/// A dBASE table of one text column, `name`.
fn dbf(language: u8, cells: &[Vec<u8>]) -> Vec<u8> {
    const WIDTH: u8 = 40;
    let mut bytes = vec![0; 65];
    for (at, byte) in [(0, 3), (4, cells.len() as u8), (8, 65), (10, WIDTH + 1), (29, language), (48, WIDTH), (64, 13)]
    {
        bytes[at] = byte;
    }
    bytes[32..44].copy_from_slice(b"name\0\0\0\0\0\0\0C");

    for cell in cells {
        bytes.extend(b" ".iter().chain(cell).chain(std::iter::repeat(&b' ')).take(usize::from(WIDTH) + 1));
    }
    bytes
}

#[test]
fn the_code_page_of_a_shapefile_is_found_if_it_has_no_mark_or_the_default_one() {
    const ANSI: u8 = 0x57;
    let folder = Folder::new();
    folder.convert("d.shp", &format!("wkt,name\n{}", "POINT(50 50),a\n".repeat(3)), &[]);

    for (encoding, names) in TOWNS {
        let cells = names.map(|name| encoding.encode(name).0.into_owned());
        assert_eq!(served(folder.write("d.dbf", dbf(0, &cells)), &SHAPE, "name"), json!(names));
        folder.kachel("check s.xml").says(&[encoding.name(), "row 1", ".cpg"]);

        // Against the mark, a few accented letters prove nothing.
        if encoding != WINDOWS_1250 {
            assert_eq!(served(folder.write("d.dbf", dbf(ANSI, &cells)), &SHAPE, "name"), json!(names));
        }
    }
}

#[test]
fn text_is_the_same_whether_its_accents_are_composed_or_not() {
    let folder = Folder::new();
    let forms = ["Évry 한", "E\u{301}vry \u{1112}\u{1161}\u{11ab}"];
    for (in_data, in_style) in [(forms[0], forms[1]), (forms[1], forms[0])] {
        folder.write("d.csv", table("v", &[in_data]));
        let filter = format!(
            "[v] = '{in_style}' and not ([v] != '{in_style}') and [v] <= '{in_style}' and [v] >= '{in_style}' \
            and [v] > 'F' and [v] != 'Evry 한' and [v].match('{in_style}') and [v].match('.vry .') \
            and [v].replace('{in_style}', 'x') = 'x' and [v].replace('E', 'x') = [v]"
        );
        assert!(matches(&folder, &CSV, &filter), "{in_data:?}");

        // So many rules are looked up, and not tried in turn.
        let rule = |text| format!("<Rule><Filter>[v] = '{text}'</Filter>{MARK}</Rule>");
        let rules = ["a", "b", "c", "d", in_style].map(rule).concat();
        assert_eq!(folder.draw(&style(&rules, &CSV)).count(BLACK), 16, "{in_data:?}");

        assert_eq!(served(&folder, &CSV, "v"), json!([in_data]));
    }
}
