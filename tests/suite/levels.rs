//! Clients of TMS and WMTS, on maps that do not have all levels.

use crate::harness::*;

/// Two maps that show the same: `deep` ends at level 12, and `shallow` at level 9.
fn serve() -> (Folder, Server) {
    let folder = bonn_files();
    folder.write(
        "config.toml",
        "tiles.metatile = 2
         maps.deep = { style = 'bonn.xml', tiles.max_zoom = 12 }
         maps.shallow = { style = 'bonn.xml', tiles.max_zoom = 9 }
         [grids.thirds]
         crs = 'EPSG:3857'
         extent = [700000, 6500000, 900000, 6700000]
         resolutions = [900, 800, 700, 600, 500, 400, 300, 200, 150, 100, 70]",
    );
    let server = folder.serve("");
    (folder, server)
}

/// The red, green and blue that GDAL finds at a longitude and latitude.
fn color_at(folder: &Folder, dataset: &str, [longitude, latitude]: [&str; 2]) -> Vec<u8> {
    let values = folder.tool("gdallocationinfo", &["-valonly", "-wgs84", dataset, longitude, latitude]);
    values.lines().take(3).map(|value| value.parse().unwrap()).collect()
}

#[test]
fn gdal_reads_a_wmts_layer_that_ends_before_another() {
    let (folder, server) = serve();

    for set in ["", ",tilematrixset=WebMercatorQuad", ",tilematrixset=WorldCRS84Quad", ",tilematrixset=thirds"] {
        let dataset = format!("WMTS:{}/wmts,layer=shallow{set}", server.url);
        assert_eq!(color_at(&folder, &dataset, ["7.1", "50.7"]), RED[..3], "{set}");
        assert_eq!(color_at(&folder, &dataset, ["7.01", "50.65"]), BLUE[..3], "{set}");
    }

    // A pixel of level 9 is 305.748 m.
    let report = folder.tool("gdalinfo", &[&format!("WMTS:{}/wmts,layer=shallow", server.url)]);
    assert!(report.contains("Pixel Size = (305.748"), "{report}");
    crate::ogc::validate(&folder, &server.get("/wmts").text(), "wmts/1.0/wmtsGetCapabilities_response.xsd");
}

#[test]
fn the_last_level_is_enlarged_only_as_far_as_the_shared_set_goes() {
    let (_folder, server) = serve();
    let get = |path: &str| server.get(&format!("/wmts/1.0.0/shallow/default/{path}"));

    // This is the north-west quarter of the tile of level 9.
    let last = get("WebMercatorQuad@z9/9/172/266.png").picture();
    let enlarged = get("WebMercatorQuad/10/344/532.png").picture();
    assert!((0..256).all(|x| (0..256).all(|y| enlarged.at(x, y) == last.at(x / 2, 128 + y / 2))));
    assert!(get("WebMercatorQuad/10/344/532/52/50.txt").text().contains(TOWN_NAME));

    assert_eq!(get("WebMercatorQuad@z9/10/344/532.png").status, 404);
    assert_eq!(get("WebMercatorQuad/13/0/0.png").status, 404);
}

#[test]
fn gdal_reads_a_tms_map_that_does_not_start_at_level_0() {
    let folder = bonn_files();
    folder.write("config.toml", "maps.late = { style = 'bonn.xml', tiles = { min_zoom = 8, max_zoom = 10 } }");
    let server = folder.serve("");
    let dataset = format!("{}/tms/1.0.0/late", server.url);

    assert_eq!(color_at(&folder, &dataset, ["7.1", "50.7"]), RED[..3]);

    // An overview from a level that the map lacks is blank, and no error.
    folder.tool("gdal_translate", &["-outsize", "256", "256", &dataset, "out.tif"]);
    assert_eq!(server.get("/tms/1.0.0/late/7/0/0.png").status, 204);
}
