//! Shapefiles as GDAL writes them.

use crate::harness::*;

fn draws_marker(folder: &Folder, filter: &str, more: &[&str]) -> bool {
    let rule = format!("<Filter>{filter}</Filter><PointSymbolizer/>");
    folder.draw(&style(&rule, &[&["type=shape", "file=d.shp"], more].concat())).ink() > 0.0
}

#[test]
fn heights_and_measures_change_nothing() {
    for wkt in
        ["POLYGON((10 10,90 10,50 90,10 10))", "LINESTRING(10 10,90 50)", "POINT(30 30)", "MULTIPOINT(30 30,60 60)"]
    {
        let draw = |dimensions| {
            let rule = "<LineSymbolizer/><MarkersSymbolizer/>";
            Folder::new()
                .convert("d.shp", &format!("wkt,n\n\"{wkt}\",1"), &["-dim", dimensions])
                .draw(&style(rule, &["type=shape", "file=d"]))
        };
        assert!(draw("XY").ink() > 50.0);
        for dimensions in ["XYZ", "XYM", "XYZM"] {
            assert_eq!(draw(dimensions), draw("XY"), "{wkt} {dimensions}");
        }
    }
}

#[test]
fn columns_have_their_types() {
    let folder = Folder::new();
    folder.convert("d.shp", "wkt,whole,part,text,none\n\"POINT(50 50)\",7,2.5,seven,\n\"POINT(500 0)\",1,1.5,x,1", &[]);
    assert!(draws_marker(&folder, "[whole] / 2 = 3 and [part] = 2.5 and [text] = 'seven' and [none] = null", &[]));
    assert!(!draws_marker(&folder, "[whole] = '7'", &[]));
}

#[test]
fn the_encoding_comes_from_the_style_then_the_cpg_then_the_language_byte() {
    let (folder, moscow) = (Folder::new(), "[name] = 'Москва'");
    folder.convert("d.shp", "wkt,name\n\"POINT(50 50)\",Москва", &["-lco", "ENCODING=CP1251"]);
    assert!(draws_marker(&folder, moscow, &[]));
    folder.write("d.cpg", "ISO-8859-5");
    assert!(!draws_marker(&folder, moscow, &[]) && draws_marker(&folder, moscow, &["encoding=windows-1251"]));
    for (language, name) in [("LDID/201", "Москва"), ("LDID/2", "Köln"), ("LDID/19", "東京")] {
        let folder = Folder::new();
        folder.convert(
            "d.shp",
            &format!("wkt,name\n\"POINT(50 50)\",{name}"),
            &["-lco", &format!("ENCODING={language}")],
        );
        assert!(
            !folder.path("d.cpg").exists() && draws_marker(&folder, &format!("[name] = '{name}'"), &[]),
            "{language}"
        );
    }
}

#[test]
fn a_truncated_file_is_refused_by_name() {
    for part in ["d.shp", "d.dbf"] {
        let folder = Folder::new();
        folder.convert("d.shp", "wkt,name\n\"LINESTRING(0 0,9 9)\",a long name", &[]);
        folder.write(part, &folder.read(part)[..folder.read(part).len() - 9]);
        folder.write("s.xml", style("", &["type=shape", "file=d"])).kachel("check s.xml").refused(&[part, "truncated"]);
    }
}
