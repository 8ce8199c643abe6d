//! `kachel seed`: its outputs, and how it bears interruptions and failures.

use crate::harness::*;

/// Writes the tiles of an archive into a folder, with the `pmtiles` package or with SQLite.
const UNPACK: &str = "
import os, sqlite3, sys
from pmtiles.reader import MmapSource, all_tiles
name, out = sys.argv[1:]
rows = 'SELECT zoom_level, tile_column, (1 << zoom_level) - 1 - tile_row, tile_data FROM tiles'
tiles = all_tiles(MmapSource(open(name, 'rb'))) if name.endswith('pmtiles') else (
    (row[:3], row[3]) for row in sqlite3.connect(name).execute(rows))
for (z, x, y), body in tiles:
    os.makedirs(f'{out}/{z}/{x}', exist_ok=True)
    open(f'{out}/{z}/{x}/{y}.png', 'wb').write(body)
";

fn unpacked(folder: &Folder, name: &str) -> Vec<(String, Vec<u8>)> {
    if !name.contains('.') {
        return folder.contents(name);
    }
    folder.tool(&project("target/python/bin/python"), &["-c", UNPACK, name, &format!("{name}.tiles")]);
    folder.contents(&format!("{name}.tiles"))
}

#[test]
fn a_killed_seed_resumes_and_every_output_has_the_same_tiles() {
    let folder = Folder::with_quilt();
    let seed = "seed s.xml --zoom 0-5 --metatile 2 --threads 1";
    folder.kachel(&format!("{seed} --out whole")).ok();
    let whole = folder.contents("whole");
    assert_eq!(whole.len(), 1365);
    for (out, journal) in
        [("tiles", "tiles/.kachel-progress"), ("a.mbtiles", "a.mbtiles.progress"), ("a.pmtiles", "a.pmtiles.progress")]
    {
        let running = folder.start(&format!("{seed} --out {out}"));
        eventually("some are done", || folder.path(journal).metadata().is_ok_and(|it| it.len() > 70));
        drop(running);
        folder.kachel(&format!("{seed} --out {out}")).ok().says(&["were there already"]);
        assert!(unpacked(&folder, out) == whole && !folder.path(journal).exists(), "{out}");
    }
    assert!(folder.tool("gdalinfo", &["a.mbtiles"]).contains("Size is 8192, 8192"));
    folder.tool("gdal_translate", &["-q", "-srcwin", "256", "512", "256", "256", "a.mbtiles", "part.png"]);
    assert_eq!(Picture::decode(&folder.read("part.png")), Picture::decode(&folder.read("whole/5/1/2.png")));

    let running = folder.start(seed);
    eventually("some are stored", || folder.stored_metatiles().len() > 20);
    drop(running);
    folder.kachel(seed).ok().says(&["were there already"]);
    let server = folder.write("config.toml", "tiles.metatile = 2\nmaps.s.style = 's.xml'").serve("");
    assert_eq!(
        (server.get("/tiles/s/5/9/9.png").body, server.metatiles_rendered()),
        (folder.read("whole/5/9/9.png"), 0)
    );
}

#[test]
fn archives_grow_with_each_seed_and_can_be_published() {
    let folder = Folder::with_quilt();
    for (name, format) in [("a.mbtiles", "png8"), ("b.pmtiles", "png8"), ("c.mbtiles", "pbf"), ("d.pmtiles", "pbf")] {
        for zoom in ["0-1", "2"] {
            folder.kachel(&format!("seed s.xml --zoom {zoom} --format {format} --out {name}")).ok();
        }
        folder.kachel(&format!("seed s.xml --zoom 0 --format webp --out {name}")).refused(&[name, "not webp"]);
    }
    assert!(folder.tool("ogrinfo", &["-so", "c.mbtiles", "s"]).contains("Feature Count"));
    let server = folder.serve("s.xml a.mbtiles b.pmtiles c.mbtiles d.pmtiles");
    for (name, extension) in [("a", "png"), ("b", "png"), ("c", "pbf"), ("d", "pbf")] {
        for tile in ["1/0/1", "2/3/1"] {
            let [ready, drawn] =
                [name, "s"].map(|map| server.get(&format!("/tiles/{map}/{tile}.{extension}")).ok().body);
            assert!(ready == drawn, "{name} {tile}");
        }
        assert_eq!(server.get(&format!("/tiles/{name}.json")).json()["maxzoom"], 2);
        assert_eq!(server.get(&format!("/tiles/{name}/3/0/0.{extension}")).status, 404);
    }
    assert_eq!(server.get("/tiles/d.json").json()["vector_layers"][0]["id"], "s");
}

#[test]
fn an_area_is_followed_and_a_dry_run_only_counts() {
    let folder = Folder::with_quilt();
    folder.kachel("seed s.xml --zoom 0-20 --dry-run").ok().says(&["1466015503701 tiles"]);
    // The western column and the southern row of the 4 by 4 tiles.
    let corner = r#"{"type": "Polygon", "coordinates": [[[-170,80],[-170,-80],[170,-80],[170,-70],[-100,-70],[-100,80],[-170,80]]]}"#;
    folder.write("area.geojson", corner).kachel("seed s.xml --zoom 2 --metatile 1 --area area.geojson --out t").ok();
    assert_eq!(
        folder.files("t"),
        ["0/0", "0/1", "0/2", "0/3", "1/3", "2/3", "3/3"].map(|tile| format!("2/{tile}.png"))
    );
    assert!(!folder.path("cache").exists());
}

#[test]
fn what_keeps_failing_is_listed_and_drawn_by_the_next_run() {
    let folder = Folder::with_quilt();
    folder.write("t/1/1", "a file where a folder should be");
    let failed =
        folder.kachel("seed s.xml --zoom 0-1 --metatile 1 --threads 1 --out t").refused(&["2 of 5 tiles are missing"]);
    assert_eq!(failed.out, "1/1/0\n1/1/1\n");
    std::fs::remove_file(folder.path("t/1/1")).unwrap();
    folder.kachel("seed s.xml --zoom 0-1 --metatile 1 --out t").ok().says(&["2 tiles in"]);
}
