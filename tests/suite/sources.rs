//! Each vector source. The same two features, in any format, must give the same picture.

use crate::harness::*;

const RULES: &str = "<Rule><Filter>[name] = 'Süd' and [n] = 1</Filter><PolygonSymbolizer fill='blue'/></Rule>
    <Rule><Filter>[n] = 2</Filter><LineSymbolizer stroke='red' stroke-width='10'/></Rule>";
const CSV: &str = "wkt,name,n
\"POLYGON((20 20,80 20,80 80,20 80,20 20),(40 40,60 40,60 60,40 60,40 40))\",Süd,1
\"LINESTRING(10 10,90 10)\",Weg,2
,Nowhere,3";
const TOPOJSON: &str = r#"{"type": "Topology", "transform": {"scale": [10, 10], "translate": [10, 10]},
    "arcs": [[[1,1],[6,0],[0,6]], [[1,1],[0,6],[6,0]], [[3,3],[2,0],[0,2],[-2,0],[0,-2]], [[0,0],[8,0]]],
    "objects": {"all": {"type": "GeometryCollection", "geometries": [
        {"type": "Polygon", "arcs": [[0, -2], [-3]], "properties": {"name": "Süd", "n": 1}},
        {"type": "LineString", "arcs": [3], "properties": {"n": 2}}]}}}"#;

/// How many pixels the polygon and the line have.
fn areas(folder: &Folder, parameters: &[&str]) -> [usize; 2] {
    let picture = folder.draw(&style(RULES, parameters));
    [picture.count(BLUE), picture.count(RED)]
}

fn check(folder: &Folder, rules: &str, parameters: &[&str]) -> Ran {
    folder.write("s.xml", style(rules, parameters)).kachel("check s.xml")
}

#[test]
fn what_gdal_writes_is_read() {
    let cases: [(&str, &[&str], &[&str]); 10] = [
        ("d.csv", &["-lco", "GEOMETRY=AS_WKT"], &["type=csv"]),
        ("d.geojson", &[], &["type=geojson"]),
        ("d.geojson", &[], &["type=ogr", "layer_by_index=0"]),
        ("d.sqlite", &[], &["type=sqlite", "table=source"]),
        ("d.sqlite", &["-dsco", "SPATIALITE=YES"], &["type=sqlite", "table=source"]),
        ("d.gpkg", &[], &["type=sqlite", "table_by_index=0"]),
        ("d.gpkg", &[], &["type=ogr", "layer=source"]),
        ("d.gpkg", &[], &["type=ogr", "layer_by_sql=SELECT * FROM source"]),
        ("d.fgb", &["-where", "n < 3"], &["type=ogr", "layer=source"]),
        ("d.gml", &[], &["type=ogr", "layer=source"]),
    ];
    for (name, options, parameters) in cases {
        let (folder, file) = (Folder::new(), format!("file={name}"));
        let found = areas(folder.convert(name, CSV, options), &[parameters, &[&file]].concat());
        assert_eq!(found, [3200, 800], "{name} {parameters:?}");
    }
}

#[test]
fn topojson_joins_quantized_arcs_forwards_and_backwards() {
    assert_eq!(areas(&Folder::new(), &["type=topojson", &format!("inline={TOPOJSON}")]), [3200, 800]);
}

#[test]
fn geobuf_gives_geometry_and_properties() {
    let field = |tag: u8, bytes: &[u8]| [&[tag << 3 | 2, bytes.len() as u8], bytes].concat();
    // A line from 10,10 by 80,0 in zigzag coding, and the property n = 2.
    let line = [vec![0x08, 2], field(3, &[20, 20, 160, 1, 0])].concat();
    let feature = [field(1, &line), field(13, &[0x18, 2]), field(14, &[0, 0])].concat();
    let whole_numbers = vec![0x18, 0];
    let folder = Folder::new();
    folder.write("d.pbf", [field(1, b"n"), whole_numbers, field(5, &feature)].concat());
    assert_eq!(areas(&folder, &["type=geobuf", "file=d.pbf"]), [0, 800]);
}

#[test]
fn sqlite_runs_subqueries_on_attached_databases() {
    let folder = Folder::new();
    folder.convert("d.sqlite", CSV, &[]).convert("other.sqlite", CSV, &["-nln", "far"]);
    let read = |more: &[&str]| areas(&folder, &[&["type=sqlite", "file=d.sqlite"], more].concat());
    assert_eq!(read(&["table=(SELECT * FROM source WHERE n = 2)"]), [0, 800]);
    assert_eq!(read(&["table=(SELECT * FROM o.far WHERE n = 1)", "attachdb=o@other.sqlite"]), [3200, 0]);
    assert_eq!(read(&["table=source", "row_limit=1"]), [3200, 0]);
}

#[test]
fn csv_finds_its_dialect_and_its_geometry() {
    let cases = [
        ("x,y,v\n50,50,7", "[v] = 7"),
        ("Longitude\tLatitude\tv\r\n50\t50\t007\r\n", "[v] = '007'"),
        ("lon;lat;v\n50,0;50,0;1,5", "[v] = 1.5"),
        ("wkt|v\nPOINT(50 50)|true", "[v] = true"),
        ("x,y,v\n50,50,\"a, \"\"b\"\"\"", "[v] = 'a, \"b\"'"),
        ("x,y,v\n50,50,\"a\\r\\nb\"", "length([v]) = 4"),
        ("v,x,y\n's-Hertogenbosch,50,50", "length([v]) = 16"),
        ("v,geojson\n1,'{\"type\":\"Point\",\"coordinates\":[50,50]}'", "[v] = 1"),
        ("x,y,\n50,50,unnamed", "[_2] = 'unnamed'"),
    ];
    let folder = Folder::new();
    for (csv, filter) in cases {
        let style = style(&format!("<Filter>{filter}</Filter><PointSymbolizer/>"), &["type=csv", "file=d.csv"]);
        assert_eq!(folder.write("d.csv", csv).draw(&style).inked_box(), [48, 48, 52, 52], "{csv}");
    }
}

#[test]
fn a_bad_row_or_a_missing_column_of_a_csv_is_a_warning() {
    let (folder, data) = (Folder::new(), ["type=csv", "file=d.csv"]);
    folder.write("d.csv", "x,y,name\n1,2,a\n1,north,b");
    check(&folder, "<Filter>[nane]</Filter>", &data).ok().says(&["d.csv:3:", "row 3", "did you mean \"name\"?"]);
    check(&folder, "", &[&data[..], &["strict=true"]].concat()).refused(&["row 3", "not a number"]);
}

#[test]
fn ogr_reads_an_unset_field_as_empty_or_zero_as_mapnik_does() {
    let folder = Folder::new();
    folder.convert("d.geojson", "wkt,name,n\nPOINT(50 50),,\nPOINT(9 9),a,1", &["-oo", "EMPTY_STRING_AS_NULL=YES"]);
    let rule = "<Filter>[name] = '' and [n] = 0</Filter><PointSymbolizer/>";
    let picture = folder.draw(&style(rule, &["type=ogr", "file=d.geojson", "layer_by_index=0"]));
    assert_eq!(picture.inked_box(), [48, 48, 52, 52]);
}

#[test]
fn tiles_come_from_the_level_of_the_view_or_the_deepest_there_is() {
    let folder = Folder::new();
    folder.convert("d.mbtiles", CSV, &["-a_srs", "EPSG:3857", "-dsco", "MINZOOM=16", "-dsco", "MAXZOOM=16"]);
    let data = ["type=tiles", "file=d.mbtiles", "layer=source"];
    assert_near([folder.draw(&style(RULES, &data)).ink()], [4000.0], 40.0);
    // A pixel of level 16 is 2.39 m.
    let is_drawn = |metres: u32| {
        folder.kachel(&format!("render style.xml -o out.png --size 100x100 --bbox 0,0,{metres},{metres}")).ok();
        Picture::decode(&folder.read("out.png")).ink() > 0.0
    };
    assert_eq!([238, 240].map(is_drawn), [true, false]);
    check(&folder, "", &["type=tiles", "file=d.mbtiles", "layer=sourse"]).refused(&["did you mean \"source\"?"]);
}

#[test]
fn broken_data_is_refused_with_the_reason() {
    let cases = [
        ("csv", "a,b\n1,2", "no header that names its geometry"),
        ("csv", "x,y,v\n1,2,\"open", "never closed"),
        ("geojson", "{\"type\": \"Point\",\n\"coordinates\": [1 2]}", "data:2:"),
        ("geojson", "{\"type\": \"Polygon\", \"coordinates\": [1, 2]}", "not the coordinates of a Polygon"),
        ("geojson", TOPOJSON, "this is TopoJSON"),
        ("topojson", &TOPOJSON.replace("[3]", "[4]"), "geometry 2 of the object \"all\""),
        ("geobuf", "plain text", "not Geobuf"),
        ("sqlite", "plain text, and long enough for a header", "not a database"),
        ("tiles", "", ".mbtiles or .pmtiles"),
        ("geojsn", "", "did you mean \"geojson\"?"),
    ];
    let folder = Folder::new();
    for (kind, data, reason) in cases {
        check(folder.write("data", data), "", &[&format!("type={kind}"), "file=data", "table=t"]).refused(&[reason]);
    }
}
