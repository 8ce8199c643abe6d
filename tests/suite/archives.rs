//! What MBTiles and PMTiles files say of their tiles, and what the server says of them.

use serde_json::{Value, json};

use crate::harness::*;

const KINDS: [&str; 2] = ["mbtiles", "pmtiles"];

/// `near` is at 1°E 1°N from level 2 on, `deep` there from level 5 on, and `far` in the Pacific.
fn three_layers() -> Folder {
    let layer = |name: &str, most: f64, x: f64| {
        format!(
            "<Layer name='{name}' srs='epsg:4326' maximum-scale-denominator='{most}'><Datasource>
             <Parameter name='type'>csv</Parameter><Parameter name='inline'>x,y\n{x},1</Parameter></Datasource></Layer>"
        )
    };
    let layers = [layer("near", 2e8, 1.0), layer("deep", 2e7, 1.0), layer("far", 2e8, -170.0)].concat();

    let folder = Folder::new();
    folder.write("s.xml", format!("<Map srs='epsg:3857'>{layers}</Map>"));
    folder
}

/// The levels of an archive, and those of each layer.
fn declared_metadata(folder: &Folder, archive: &str) -> Value {
    let document = folder.serve(archive).get("/tiles/a.json").json();
    let layers = document["vector_layers"].as_array().unwrap().iter();
    let layers: Vec<_> = layers.map(|layer| json!([layer["id"], layer["minzoom"], layer["maxzoom"]])).collect();
    json!([document["minzoom"], document["maxzoom"], layers])
}

#[test]
fn a_seeded_vector_archive_claims_only_the_levels_and_layers_that_it_has() {
    for kind in KINDS {
        let folder = three_layers();
        let archive = format!("a.{kind}");
        let seed = |zooms: &str| {
            let which = format!("--zoom {zooms} --bbox 0.5,0.5,1.5,1.5 --metatile 1");
            folder.kachel(&format!("seed s.xml {which} --format pbf --out {archive}")).ok();
        };

        seed("0-3");
        assert_eq!(declared_metadata(&folder, &archive), json!([2, 3, [["near", 2, 3]]]), "{kind}");

        seed("4-6");
        assert_eq!(declared_metadata(&folder, &archive), json!([2, 6, [["near", 2, 6], ["deep", 5, 6]]]), "{kind}");
    }
}

#[test]
fn gdal_reads_an_archive_of_512_pixel_tiles() {
    for kind in KINDS {
        let folder = Folder::with_quilt();
        folder.kachel(&format!("seed s.xml --zoom 0-1 --scale 2 --format png32 --out a.{kind}")).ok();
        let server = folder.serve(&format!("a.{kind} s.xml"));
        let south_east = server.get("/tiles/a/1/1/1.png").picture();

        assert_eq!(server.get("/tiles/a.json").json()["tileSize"], 512);
        for dataset in [format!("{}/tms/1.0.0/a", server.url), format!("WMTS:{}/wmts,layer=a", server.url)] {
            folder.tool("gdal_translate", &["-of", "PNG", &dataset, "out.png"]);
            let read = Picture::decode(&folder.read("out.png"));
            assert_eq!(read.crop(512, 512, 512, 512).differs(&south_east, 0), 0.0, "{dataset}");
        }
    }
}

#[test]
fn tiles_of_another_size_are_not_added_to_an_archive() {
    let folder = Folder::with_quilt();
    folder.kachel("seed s.xml --zoom 0 --out a.pmtiles").ok();

    folder.kachel("seed s.xml --zoom 1 --scale 2 --out a.pmtiles").refused(&["a.pmtiles", "256 pixels, not 512"]);
}

#[test]
fn tilejson_has_the_encoding_of_an_archive_of_heights() {
    let folder = Folder::with_quilt();
    folder.kachel("seed s.xml --zoom 0 --out a.mbtiles").ok();
    let database = rusqlite::Connection::open(folder.path("a.mbtiles")).unwrap();
    database.execute("INSERT INTO metadata VALUES ('encoding', 'terrarium')", []).unwrap();

    assert_eq!(folder.serve("a.mbtiles").get("/tiles/a.json").json()["encoding"], "terrarium");
}
