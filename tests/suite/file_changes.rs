//! Changes to the files that a map reads without naming them: sources of a VRT, archives, sidecars, logs and fonts.

use rusqlite::Connection;

use crate::harness::*;

const TILE: &str = "/tiles/s/1/0/0.png";
const CONFIG: &str = "tiles.metatile = 1\nmaps.s.style = 's.xml'";

fn color(server: &Server) -> Option<Rgba> {
    let answer = server.get(TILE);
    (answer.status == 200).then(|| answer.picture().at(99, 99))
}

fn version(server: &Server) -> String {
    server.get("/maps.json").json()["maps"][0]["version"].to_string()
}

/// `fill` makes the map's data red or blue. That must count while the server runs, and with its cache after a restart.
#[track_caller]
fn assert_edits_count(folder: &Folder, style: &str, fill: impl Fn(&str)) {
    fill("red");
    let server = folder.write("s.xml", style).write("config.toml", CONFIG).serve("");
    assert_eq!(color(&server), Some(RED), "{style}");
    fill("blue");
    eventually(&format!("the edit counts for {style}"), || color(&server) == Some(BLUE));
    server.stop();

    fill("red");
    assert_eq!(color(&folder.serve("")), Some(RED), "{style}");
    fill("blue");
    assert_eq!(color(&folder.serve("")), Some(BLUE), "{style}");
}

/// Writes `a.tif`, which covers the world. The blue one is the larger file.
fn write_raster(folder: &Folder, fill: &str) {
    let samples =
        if fill == "red" { "255 -burn 0 -burn 0" } else { "0 -burn 0 -burn 255 -mo NOTE=longer-than-the-other" };
    let arguments = format!("-outsize 8 8 -bands 3 -burn {samples} -a_srs EPSG:3857 -a_ullr -3e7 3e7 3e7 -3e7 new.tif");
    folder.tool("gdal_create", &arguments.split(' ').collect::<Vec<_>>());
    std::fs::rename(folder.path("new.tif"), folder.path("a.tif")).unwrap();
}

fn raster_style(file: &str) -> String {
    style("<RasterSymbolizer/>", &["type=gdal", &format!("file={file}")])
}

fn polygon_style(parameters: &[&str]) -> String {
    style("<PolygonSymbolizer fill='[fill]'/>", parameters)
}

fn covering(fill: &str) -> String {
    format!("wkt,fill\n\"POLYGON((-3e7 -3e7,3e7 -3e7,3e7 3e7,-3e7 3e7,-3e7 -3e7))\",{fill}")
}

#[test]
fn a_tiff_under_nested_vrts_is_watched() {
    let folder = Folder::new();
    write_raster(&folder, "red");
    std::fs::create_dir(folder.path("vrts")).unwrap();
    folder.tool("gdalbuildvrt", &["inner.vrt", "a.tif"]);
    folder.tool("gdalwarp", &["-of", "VRT", "inner.vrt", "vrts/warped.vrt"]);
    folder.tool("gdalbuildvrt", &["outer.vrt", "vrts/warped.vrt"]);
    for file in ["outer.vrt", "vrts/warped.vrt"] {
        assert_edits_count(&folder, &raster_style(file), |fill| write_raster(&folder, fill));
    }
}

#[test]
fn the_archive_behind_a_virtual_name_is_watched() {
    for (file, pack) in [
        ("/vsizip/a.pack.zip/a.tif", "/usr/bin/python3 -m zipfile -c new a.tif && mv new a.pack.zip"),
        ("/vsigzip/a.tif.gz", "gzip -c a.tif > new && mv new a.tif.gz"),
        ("/vsitar/a.tar/a.tif", "tar cf new a.tif && mv new a.tar"),
    ] {
        let folder = Folder::new();
        assert_edits_count(&folder, &raster_style(file), |fill| {
            write_raster(&folder, fill);
            folder.tool("sh", &["-c", pack]);
        });
    }
}

#[test]
fn a_sidecar_that_is_added_under_a_vrt_changes_the_map() {
    let folder = Folder::new();
    write_raster(&folder, "red");
    folder.tool("gdalbuildvrt", &["a.vrt", "a.tif"]);
    let server = folder.write("s.xml", raster_style("a.vrt")).serve("s.xml");
    let add_overviews = || drop(folder.tool("gdaladdo", &["-ro", "a.tif", "2"]));
    let add_metadata = || drop(folder.tool("gdalinfo", &["-stats", "a.tif"]));
    for add in [&add_overviews as &dyn Fn(), &add_metadata] {
        let before = version(&server);
        add();
        eventually("the sidecar counts", || version(&server) != before);
    }
}

#[test]
fn a_zipped_file_under_nested_vector_vrts_is_watched() {
    let folder = Folder::new();
    let vrt = |source: &str| {
        format!(
            "<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
        )
    };
    folder.write("inner.vrt", vrt("/vsizip/a.zip/a.csv")).write("outer.vrt", vrt("inner.vrt"));
    assert_edits_count(&folder, &polygon_style(&["type=ogr", "file=outer.vrt"]), |fill| {
        folder.write("a.csv", covering(fill));
        folder.tool("sh", &["-c", "/usr/bin/python3 -m zipfile -c new a.csv && mv new a.zip"]);
    });
}

/// A connection that makes no checkpoint while it is open.
fn wal_writer(folder: &Folder, name: &str) -> Connection {
    let connection = Connection::open(folder.path(name)).unwrap();
    connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0").unwrap();
    connection
}

/// Its triggers are dropped, as they call functions that only GDAL has.
fn geopackage() -> Folder {
    let folder = Folder::new();
    folder.convert("a.gpkg", &covering("red"), &["-nln", "a"]);
    let writer = wal_writer(&folder, "a.gpkg");
    let first_trigger = "SELECT name FROM sqlite_master WHERE type = 'trigger'";
    while let Ok(name) = writer.query_row(first_trigger, [], |row| row.get::<_, String>(0)) {
        writer.execute_batch(&format!("DROP TRIGGER \"{name}\"")).unwrap();
    }
    folder
}

const GEOPACKAGE_SOURCES: [&[&str]; 2] = [&["type=ogr", "file=a.gpkg"], &["type=sqlite", "file=a.gpkg", "table=a"]];

#[test]
fn a_commit_to_a_geopackage_counts_before_its_checkpoint() {
    for source in GEOPACKAGE_SOURCES {
        let folder = geopackage();
        let writer = wal_writer(&folder, "a.gpkg");
        let update = |fill: &str| assert_eq!(writer.execute("UPDATE a SET fill = ?1", [fill]), Ok(1));
        assert_edits_count(&folder, &polygon_style(source), update);
    }
}

#[test]
fn a_geopackage_in_wal_mode_is_followed_as_writers_come_and_go_and_not_reloaded_for_readers() {
    for source in GEOPACKAGE_SOURCES {
        let folder = geopackage();
        let server = folder.write("s.xml", polygon_style(source)).write("config.toml", CONFIG).serve("");
        for (fill, expected) in [("blue", BLUE), ("black", BLACK)] {
            wal_writer(&folder, "a.gpkg").execute("UPDATE a SET fill = ?1", [fill]).unwrap();
            eventually("a writer that has left counts", || color(&server) == Some(expected));
        }
        let writer = wal_writer(&folder, "a.gpkg");
        writer.execute("UPDATE a SET fill = 'red'", []).unwrap();
        eventually("a writer that stays counts", || color(&server) == Some(RED));

        // An edit that is known to come after all reloads so far, and one that comes after the reading.
        let retitle = |title: &str| {
            folder.write("config.toml", format!("server.title = '{title}'\n{CONFIG}"));
            eventually("the title counts", || server.get("/maps.json").json()["title"] == title);
            server.log().matches("reloaded").count()
        };
        let reloads = retitle("before");
        folder.tool("ogrinfo", &["-ro", "-al", "a.gpkg"]);
        (0..8).for_each(|x| drop(server.get(&format!("/tiles/s/3/{x}/1.png")).ok()));
        assert_eq!(retitle("after"), reloads, "{}", server.log());
    }
}

#[test]
fn a_commit_to_an_mbtiles_archive_counts_before_its_checkpoint() {
    let folder = Folder::new();
    folder.write("s.xml", polygon_style(&["type=csv", "file=a.csv"])).write("a.csv", covering("red"));
    folder.kachel("seed s.xml --zoom 1-1 --out s.mbtiles").ok();
    let blue = folder.write("a.csv", covering("blue")).serve("s.xml").get(TILE).ok().body;
    let writer = wal_writer(&folder, "s.mbtiles");
    let server = folder.serve("s.mbtiles");
    assert_eq!(color(&server), Some(RED));

    let has_tile_data = "SELECT m.name FROM sqlite_master m, pragma_table_info(m.name) c
                         WHERE m.type = 'table' AND c.name = 'tile_data'";
    let table: String = writer.query_row(has_tile_data, [], |row| row.get(0)).unwrap();
    writer.execute(&format!("UPDATE {table} SET tile_data = ?1"), [blue]).unwrap();
    eventually("the commit counts", || color(&server) == Some(BLUE));
}

#[test]
fn a_symbol_in_a_folder_that_the_data_names_is_watched() {
    let folder = Folder::new();
    let rule = "<PolygonPatternSymbolizer file='icons/[fill]/a.svg'/>";
    folder.write("a.csv", covering("kind"));
    assert_edits_count(&folder, &style(rule, &["type=csv", "file=a.csv"]), |fill| {
        let svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='8' height='8'><path d='M0 0h8v8H0z' fill='{fill}'/></svg>"
        );
        folder.write("icons/kind/a.svg", svg);
    });
}

/// A label in each tile of the first row at level 3, in the face of `fonts/a.ttf`, or else in a built-in one.
fn labelled() -> (Folder, Vec<u8>) {
    // Under another name, so that no built-in face has it.
    let mut font = dejavu::serif::bold().to_vec();
    for (old, new) in [(&b"DejaVu"[..], &b"DejaVe"[..]), (b"\0D\0e\0j\0a\0V\0u", b"\0D\0e\0j\0a\0V\0e")] {
        while let Some(at) = font.windows(old.len()).position(|window| window == old) {
            font[at..at + old.len()].copy_from_slice(new);
        }
    }
    let points: String = (0..8).map(|x| format!("{},17532820\n", (f64::from(x) - 3.5) * 5_009_377.0)).collect();
    let set =
        "<FontSet name='f'><Font face-name='DejaVe Serif Bold'/><Font face-name='DejaVu Sans Book'/></FontSet><Style";
    let text = style("<TextSymbolizer fontset-name='f' size='40'>'Word'</TextSymbolizer>", &["type=csv", "file=a.csv"]);
    let folder = Folder::new();
    folder.write("a.csv", format!("x,y\n{points}")).write("s.xml", text.replacen("<Style", set, 1));
    folder.write("fonts/a.ttf", &font).write("config.toml", format!("font_dirs = ['fonts']\n{CONFIG}"));
    (folder, font)
}

fn label(server: &Server, x: u32) -> Response {
    server.get(&format!("/tiles/s/3/{x}/0.png"))
}

#[test]
fn no_tile_is_drawn_with_a_font_while_it_is_truncated() {
    let (folder, font) = labelled();
    let server = folder.serve("");
    let ink = label(&server, 0).picture().ink();
    let is_whole = |answer: Response| (answer.picture().ink() / ink - 1.0).abs() < 0.02;

    // For a moment: the request is answered once the font is back.
    folder.write("fonts/a.ttf", "");
    let waiting = server.send("GET", "/tiles/s/3/1/0.png", &[]);
    eventually("the render has ended", || {
        server.metatiles_rendered() > 1 || server.metric("metatiles_failed_total") > 0.0
    });
    folder.write("fonts/a.ttf", &font);
    let answer = Response::read(waiting);
    assert!(answer.status == 503 || is_whole(answer));
    eventually("the font is back", || label(&server, 1).status == 200);

    // For longer: the next font of the set does not stand in.
    folder.write("fonts/a.ttf", &font[..font.len() / 2]);
    eventually("the damage is reported", || server.metric("broken_edits") > 0.0);
    assert_eq!(label(&server, 2).status, 503);
    folder.write("fonts/a.ttf", &font);
    eventually("the font is back", || label(&server, 2).status == 200);

    assert!((0..4).all(|x| is_whole(label(&server, x))));
    server.stop();
    let restarted = folder.serve("");
    assert!((0..4).all(|x| is_whole(label(&restarted, x))));
}

#[test]
fn labels_do_not_vanish_with_a_font_that_is_gone_for_a_while() {
    let (folder, font) = labelled();
    let style = String::from_utf8(folder.read("s.xml")).unwrap();
    let server = folder.write("s.xml", style.replace("fontset-name='f'", "face-name='DejaVe Serif Bold'")).serve("");
    label(&server, 0).ok();

    std::fs::remove_file(folder.path("fonts/a.ttf")).unwrap();
    eventually("the loss is reported", || server.metric("broken_edits") > 0.0);
    let answer = label(&server, 1);
    assert!(answer.status == 503 || answer.picture().ink() > 0.0);

    folder.write("fonts/a.ttf", &font);
    eventually("the font is back", || server.metric("broken_edits") == 0.0);
    assert!(label(&server, 1).picture().ink() > 0.0);
}

#[test]
fn a_font_that_was_damaged_at_the_start_or_removed_is_used_when_it_is_back() {
    let (folder, font) = labelled();
    let server = folder.write("fonts/a.ttf", &font[..100]).serve("");
    let stand_in = label(&server, 0).ok().body;
    let is_drawn_with_own_font = || Some(label(&server, 0)).filter(|it| it.status == 200).map(|it| it.body != stand_in);

    folder.write("fonts/a.ttf", &font);
    eventually("the mended font counts", || is_drawn_with_own_font() == Some(true));
    std::fs::remove_file(folder.path("fonts/a.ttf")).unwrap();
    eventually("the next font stands in", || is_drawn_with_own_font() == Some(false));
    folder.write("fonts/a.ttf", &font);
    eventually("the font counts again", || is_drawn_with_own_font() == Some(true));
}
