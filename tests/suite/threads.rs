//! One large image on several threads: the picture and the errors are those of one thread.

use std::fmt::Write;

use crate::harness::*;

const SQUARE: &str = "--size 800x800 --bbox 0,0,800,800";

/// Draws `style.xml` with one thread and with four, compares the pictures, and returns the sizes of their files.
#[track_caller]
fn assert_same_on_four_threads(folder: &Folder, view: &str, name: &str) -> [usize; 2] {
    let files = [1, 4].map(|threads| {
        folder.kachel(&format!("render style.xml -o out.png {view} --threads {threads}")).ok();
        folder.read("out.png")
    });
    let [one, four] = [0, 1].map(|index| Picture::decode(&files[index]));

    assert!(one.pixels.iter().any(|pixel| *pixel != one.pixels[0]), "{name} draws nothing");
    // An edge may be rounded the other way. Where two translucent edges cross, that can add up.
    assert_eq!(one.differs(&four, 2), 0.0, "{name}");
    assert!(one.differs(&four, 1) < 0.000_01, "{name}: {}", one.differs(&four, 1));
    assert!(one.differs(&four, 0) < 0.002, "{name}: {}", one.differs(&four, 0));
    files.map(|file| file.len())
}

/// Triangles of many sizes that overlap, some of them outside the square from 0,0 to 800,800.
fn triangles() -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut csv = "n,wkt\n".to_owned();
    for number in 0..20_000 {
        let size = if number % 500 == 0 { 200.0 } else { 6.0 };
        let [x, y] = [(); 2].map(|()| random.f64() * 840.0 - 20.0);
        let [right, up] = [(); 2].map(|()| (random.f64() + 0.2) * size);
        writeln!(csv, "{},\"POLYGON(({x} {y},{} {},{x} {},{x} {y}))\"", number % 7, x + right, y + 1.0, y + up)
            .unwrap();
    }
    csv
}

#[test]
fn every_gallery_style_draws_the_same_on_four_threads() {
    let folder = Folder::new();
    folder.tool("cp", &["-r", &project("docs/gallery/."), "."]);

    // The styles are light. After enough invisible work, the layer that follows is drawn in bands.
    let rows = "\"POLYGON((0 0,600 0,600 200,0 200,0 0))\"\n".repeat(5);
    let ballast = layer("ballast", &["type=csv", &format!("inline=wkt\n{rows}")]);
    let invisible = "<Style name='ballast'><Rule><LineSymbolizer stroke-opacity='0'/></Rule></Style>";

    let mut compared = 0;
    for entry in std::fs::read_dir(project("docs/gallery")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|extension| extension != "xml") {
            continue;
        }

        let xml = std::fs::read_to_string(&path).unwrap().replace("<Layer ", &format!("{ballast}<Layer "));
        folder.write("style.xml", xml.replacen("<Style ", &format!("{invisible}<Style "), 1));
        assert_same_on_four_threads(
            &folder,
            "--size 1200x400 --bbox 0,0,600,200 --scale-factor 2",
            &path.to_string_lossy(),
        );
        compared += 1;
    }
    assert!(compared > 30);
}

#[test]
fn a_large_layer_draws_the_same_on_four_threads_from_any_source() {
    let folder = Folder::new();
    folder.write("data.csv", triangles()).convert("data.shp", &triangles(), &[]);

    let sources: [&[&str]; 3] = [
        &["type=csv", "file=data.csv"],
        &["type=shape", "file=data.shp"],
        // With a limit, one query is read in batches, as a database's is.
        &["type=shape", "file=data.shp", "row_limit=15000"],
    ];
    let symbolizers = [
        "<PolygonSymbolizer fill='navy' fill-opacity='0.3'/>",
        "<LineSymbolizer stroke='red' stroke-width='5' stroke-opacity='0.2'/>",
        "<LineSymbolizer stroke-width='[n] * 0.5' stroke-dasharray='5,3' offset='3' stroke-opacity='0.2'/>",
        "<BuildingSymbolizer height='15' fill-opacity='0.2'/><DotSymbolizer width='7' opacity='0.2'/>",
    ];
    for (source, symbolizer) in sources.iter().flat_map(|source| symbolizers.map(|symbolizer| (source, symbolizer))) {
        folder.write("style.xml", style(symbolizer, source));
        assert_same_on_four_threads(&folder, SQUARE, &format!("{symbolizer} from {source:?}"));
    }

    for effect in ["opacity='0.5'", "image-filters='agg-stack-blur(9,9)' image-filters-inflate='true'"] {
        let xml = style(symbolizers[1], sources[1]).replace("<Style ", &format!("<Style {effect} "));
        assert_same_on_four_threads(folder.write("style.xml", xml), SQUARE, effect);
    }
}

#[test]
fn the_profile_counts_each_feature_once_on_four_threads() {
    let folder = Folder::new();
    folder.write("data.csv", triangles());
    folder.write("style.xml", style("<LineSymbolizer stroke-width='9'/>", &["type=csv", "file=data.csv"]));

    let ran = folder.kachel("render style.xml -o out.png --size 800x800 --threads 4 --profile").ok();
    assert!(ran.out.contains(" 20000 "), "{}", ran.out);
}

#[test]
fn a_png_that_is_packed_in_pieces_is_at_most_one_percent_larger() {
    let folder = Folder::new();
    folder.write("data.csv", triangles());
    folder.write("style.xml", style("<PolygonSymbolizer fill-opacity='0.5'/>", &["type=csv", "file=data.csv"]));

    let [one, four] = assert_same_on_four_threads(&folder, "--size 1920x1080 --bbox 0,0,320,180", "triangles");
    assert!(four != one && four <= one + one / 100, "{four} bytes against {one}");
}

#[test]
fn a_failure_in_the_last_feature_fails_the_render_on_four_threads() {
    let folder = Folder::new();
    let zigzag = vec!["0 700,800 701"; 200].join(",");
    let long_text = "a".repeat(60);
    let rows = triangles().replace("POLYGON((", "LINESTRING(").replace("))", ")");
    // GDAL takes a column's type from the first rows.
    let rows = rows.replace("\n0,", "\nzero,");
    folder.convert("all.shp", &format!("{rows}{long_text},\"LINESTRING({zigzag})\"\n"), &[]);

    let slow_regex = r"<Rule><Filter>[n].match('(a|aa)+\1(?=b)')</Filter><LineSymbolizer/></Rule>";
    let many_dashes =
        format!("<Rule><Filter>[n] = '{long_text}'</Filter><LineSymbolizer stroke-dasharray='0.3,0.3'/></Rule>");

    for (rules, message) in [(slow_regex, "regular expression"), (&many_dashes, "too many dashes")] {
        for limit in ["encoding=utf-8", "row_limit=30000"] {
            folder.write("style.xml", style(rules, &["type=shape", "file=all.shp", limit]));
            folder
                .kachel(&format!("render style.xml -o out.png {SQUARE} --threads 4"))
                .refused(&["layer \"s\"", message]);
        }
    }
    assert!(!folder.path("out.png").exists());
}
