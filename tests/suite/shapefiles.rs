//! Shapefiles as GDAL writes them.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::{Duration, SystemTime};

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

const RENDER: &str = "render s.xml -o out.png --size 50x50 --bbox 0,0,50,50";

fn copy_fixture(folder: &Folder, name: &str, to: &str) {
    folder.write(to, std::fs::read(project(&format!("tests/fixtures/shapefile-indexes/{name}"))).unwrap());
}

fn edit(folder: &Folder, name: &str) -> File {
    File::options().write(true).open(folder.path(name)).unwrap()
}

/// A square of 6 by 6 in each cell of 10 by 10, in a .shp that dead space makes too large to be indexed at each load.
fn large_shapefile() -> Folder {
    let folder = Folder::new();
    for name in ["d.shp", "d.shx", "d.dbf"] {
        copy_fixture(&folder, name, name);
    }
    edit(&folder, "d.shp").set_len(17 << 20).unwrap();
    folder.write("s.xml", style("<PolygonSymbolizer fill='blue'/>", &["type=shape", "file=d"]));
    folder
}

#[track_caller]
fn assert_draws_25_squares(folder: &Folder, cache: &str) -> Ran {
    let ran = folder.kachel(&format!("{RENDER} --cache {cache}")).ok();
    assert_eq!(Picture::decode(&folder.read("out.png")).count(BLUE), 25 * 36);
    ran
}

fn stored_indexes(folder: &Folder, cache: &str) -> Vec<String> {
    let names = folder.files(cache).into_iter().filter(|name| name.ends_with(".rtree"));
    names.map(|name| format!("{cache}/{name}")).collect()
}

#[test]
fn an_index_beside_a_large_shapefile_is_used_and_nothing_is_built() {
    for (fixture, name) in [("d.index", "d.index"), ("d.qix", "d.qix"), ("big-endian.qix", "d.qix")] {
        let folder = large_shapefile();
        copy_fixture(&folder, fixture, name);
        assert_draws_25_squares(&folder, "cache");
        folder.kachel("check s.xml --strict").ok();
        assert!(!folder.path("cache").exists(), "{fixture}");
    }
}

#[test]
fn an_index_that_is_older_cut_short_or_for_other_data_is_named_and_not_used() {
    for name in ["d.index", "d.qix"] {
        let folder = large_shapefile();
        copy_fixture(&folder, name, name);
        edit(&folder, name).set_modified(SystemTime::now() - Duration::from_secs(60)).unwrap();
        assert_draws_25_squares(&folder, "cache").says(&[name, "older than its .shp"]);

        edit(&folder, name).set_len(500).unwrap();
        assert_draws_25_squares(&folder, "cache").says(&[name, "damaged"]);

        // The last shape is left out of the .shx, and the first takes its place.
        let mut shx = folder.read("d.shx");
        shx.copy_within(100..108, 900);
        folder.write("d.shx", shx);
        copy_fixture(&folder, name, name);
        folder.kachel("check s.xml --strict").refused(&[name, "is not used"]);
    }
}

#[test]
fn an_index_is_built_once_and_replaced_when_the_shapefile_changes() {
    let folder = large_shapefile();
    let inodes = || -> Vec<u64> {
        stored_indexes(&folder, "cache").iter().map(|name| folder.path(name).metadata().unwrap().ino()).collect()
    };
    assert_draws_25_squares(&folder, "cache");
    let first = inodes();
    assert_draws_25_squares(&folder, "cache");
    assert_eq!((first.len(), inodes()), (1, first.clone()));

    // The first shape becomes a null shape, and the file keeps its size and time.
    let shp = edit(&folder, "d.shp");
    let modified = shp.metadata().unwrap().modified().unwrap();
    shp.write_all_at(&[0], 108).unwrap();
    shp.set_modified(modified).unwrap();

    folder.kachel(&format!("{RENDER} --cache cache")).ok();
    assert_eq!(Picture::decode(&folder.read("out.png")).count(BLUE), 24 * 36);
    assert!(inodes().len() == 1 && inodes() != first);
}

#[test]
fn a_stored_index_that_a_search_finds_damaged_is_built_anew() {
    let folder = large_shapefile();
    assert_draws_25_squares(&folder, "cache");
    let name = &stored_indexes(&folder, "cache")[0];
    let sound = folder.read(name);

    edit(&folder, name).write_all_at(&[0; 3000], 500).unwrap();
    assert_draws_25_squares(&folder, "cache").says(&[name, "damaged"]);
    assert_eq!(folder.read(name), sound);
}

#[test]
fn the_index_of_a_shapefile_that_is_gone_is_removed() {
    let folder = large_shapefile();
    assert_draws_25_squares(&folder, "cache");
    let old = stored_indexes(&folder, "cache");

    // Without its .shx, too.
    folder.tool("mv", &["d.shp", "e.shp"]);
    folder.write("s.xml", style("<PolygonSymbolizer fill='blue'/>", &["type=shape", "file=e"]));
    assert_draws_25_squares(&folder, "cache");
    let new = stored_indexes(&folder, "cache");
    assert!(new.len() == 1 && new != old);
}

#[test]
fn processes_that_start_together_build_one_index() {
    let folder = large_shapefile();
    let logs = std::thread::scope(|scope| {
        let runs =
            [(); 4].map(|()| scope.spawn(|| folder.command(KACHEL).args(["check", "s.xml", "--strict"]).output()));
        runs.map(|run| run.join().unwrap().unwrap())
    });
    assert!(logs.iter().all(|log| log.status.success()));
    assert_eq!(logs.iter().filter(|log| String::from_utf8_lossy(&log.stderr).contains("indexing")).count(), 1);
}

#[test]
fn without_a_folder_for_tiles_the_index_is_in_the_cache_of_the_user() {
    let folder = large_shapefile();
    let status = folder.command(KACHEL).args(RENDER.split(' ')).env("XDG_CACHE_HOME", folder.path("home")).output();
    assert!(status.unwrap().status.success());
    assert_eq!(stored_indexes(&folder, "home/kachel/indexes").len(), 1);
}

#[test]
fn an_index_that_cannot_be_stored_is_kept_in_memory() {
    let folder = large_shapefile();
    folder.write("a-file", "");
    assert_draws_25_squares(&folder, "a-file").says(&["d.shp", "kept in memory", "a-file"]);
}
