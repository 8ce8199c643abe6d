//! Raster sources, the `RasterSymbolizer`, and terrain.

use crate::harness::*;

pub const PLAIN: &str = "<RasterSymbolizer/>";
/// Shows each value from 0 to 255 as that grey.
pub const GREYS: &str =
    "<RasterSymbolizer><RasterColorizer><stop value='0' color='black'/><stop value='255' color='white'/>
    </RasterColorizer></RasterSymbolizer>";

pub fn hills(x: f64, y: f64) -> f64 {
    500.0 + 300.0 * (x / 11.0).sin() * (y / 7.0).cos() + 2.0 * x
}

/// Has GDAL write 100 by 100 cells. The function's y counts from the top.
pub fn write_grid(folder: &Folder, name: &str, value: impl Fn(f64, f64) -> f64, options: &str) {
    let cells: Vec<String> =
        (0..10_000).map(|at| format!("{:.3}", value((at % 100).into(), (at / 100).into()))).collect();
    let header = "ncols 100\nnrows 100\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999";
    folder.write("grid.asc", format!("{header}\n{}\n", cells.join(" ")));
    run(folder, &format!("gdal_translate -q {options} grid.asc {name}"));
}

pub fn run(folder: &Folder, command: &str) -> String {
    let words: Vec<&str> = command.split_whitespace().collect();
    folder.tool(words[0], &words[1..])
}

fn read_cells(folder: &Folder, name: &str) -> Vec<f64> {
    let text = run(folder, &format!("gdal_translate -q -of XYZ {name} /vsistdout/"));
    text.lines().map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}

pub fn in_crs(style: &str, map: &str, layer: &str) -> String {
    style.replacen("epsg:3857", map, 1).replace("name='s' srs='epsg:3857'", &format!("name='s' srs='{layer}'"))
}

#[test]
fn every_cell_type_is_read_and_voids_stay_clear() {
    let folder = Folder::new();
    for kind in ["Int16", "Int32", "Float32", "Float64"] {
        write_grid(&folder, "a.tif", |x, y| if y < 10.0 { -9999.0 } else { x * 2.0 }, &format!("-ot {kind} -of COG"));
        let picture = folder.draw(&style(GREYS, &["type=gdal", "file=a.tif", "band=1"]));
        assert_near(picture.at(50, 50), [100, 100, 100, 255], 1.0);
        assert_eq!(picture.count(WHITE), 1000, "{kind}");
    }
    write_grid(&folder, "grey.tif", |x, _| x, "-ot Byte -a_nodata none");
    let near_void = folder.draw(&style(PLAIN, &["type=gdal", "file=grey.tif", "nodata=0", "nodata_tolerance=5"]));
    assert_eq!([near_void.at(4, 4), near_void.at(5, 4)], [WHITE, [5, 5, 5, 255]]);
    run(
        &folder,
        "gdal_translate -q -b 1 -b 1 -b 1 -b 1 -scale_1 0 1 255 255 -scale_2 0 1 0 0 -scale_3 0 1 0 0 -colorinterp red,green,blue,alpha grey.tif rgba.tif",
    );
    run(&folder, "gdalbuildvrt -q mosaic.vrt rgba.tif");
    assert_near(folder.draw(&style(PLAIN, &["type=gdal", "file=mosaic.vrt"])).at(51, 9), [255, 204, 204, 255], 1.0);
}

#[test]
fn every_scaling_keeps_a_ramp_and_the_colorizer_has_all_its_modes() {
    let folder = Folder::new();
    write_grid(&folder, "a.tif", |x, _| x * 2.0, "-ot Float32 -a_ullr 0 200 200 0");
    let methods = "near bilinear bicubic spline16 spline36 hanning hamming hermite kaiser quadric catrom gaussian bessel mitchell sinc lanczos blackman";
    for method in methods.split(' ') {
        let rule = GREYS.replace("<RasterSymbolizer", &format!("<RasterSymbolizer scaling='{method}'"));
        assert_near(
            folder.draw(&style(&rule, &["type=gdal", "file=a.tif", "band=1"])).at(60, 50),
            [59, 59, 59, 255],
            1.0,
        );
    }
    let stops = "<RasterSymbolizer><RasterColorizer default-color='lime' default-mode='discrete'><stop value='10' color='red'/>
        <stop value='20' color='blue' mode='exact'/><stop value='40' color='black' mode='linear'/><stop value='80' color='red'/>
        </RasterColorizer></RasterSymbolizer>";
    let picture = folder.draw(&style(stops, &["type=gdal", "file=a.tif", "band=1"]));
    let lime = [0, 255, 0, 255];
    assert_eq!([4, 14, 20, 30, 60, 90].map(|x| picture.at(x, 50)), [lime, RED, BLUE, lime, [127, 0, 0, 255], RED]);
}

#[test]
fn shade_slope_and_aspect_are_those_of_gdaldem() {
    let folder = Folder::new();
    // Here grid north is true north, and a metre of UTM is 1.0004 m.
    write_grid(&folder, "dem.tif", hills, "-ot Float32 -a_srs EPSG:32632 -a_ullr 498500 1500 501500 -1500");
    let turn = GREYS.replace("'255'", "'360'");
    for (theirs, rule, ours, steps) in [
        ("hillshade", PLAIN, "terrain=hillshade", 1.0),
        ("hillshade -az 100 -alt 30 -z 2", PLAIN, "terrain=hillshade azimuth=100 altitude=30 exaggeration=2", 1.0),
        ("hillshade -multidirectional", PLAIN, "terrain=hillshade multidirectional=true", 1.0),
        ("slope", GREYS, "terrain=slope", 1.0),
        ("aspect", &turn, "terrain=aspect", 255.0 / 360.0),
    ] {
        let scale = if theirs == "aspect" { "" } else { "-s 1.0004" };
        run(&folder, &format!("gdaldem {theirs} {scale} -q dem.tif theirs.tif"));
        let parameters: Vec<&str> = ["type=gdal", "file=dem.tif"].into_iter().chain(ours.split(' ')).collect();
        folder.write("s.xml", in_crs(&style(rule, &parameters), "epsg:32632", "epsg:32632"));
        folder.kachel("render s.xml -o o.png --size 100x100").ok();
        let (picture, expected) = (Picture::decode(&folder.read("o.png")), read_cells(&folder, "theirs.tif"));
        for at in (0..10_000).filter(|at| (1..99).contains(&(at % 100)) && (1..99).contains(&(at / 100))) {
            let (found, expected) = (f64::from(picture.pixels[at][0]), expected[at] * steps);
            assert!((found - expected).abs() <= 1.01, "{theirs} at {at}: {found} for {expected}");
        }
    }
}

#[test]
fn ground_distance_is_right_in_degrees_and_in_mercator() {
    let folder = Folder::new();
    // At 60° north a ten-thousandth of a degree eastwards is 5.58 m, and 20 units of Mercator are 10.03 m.
    for (crs, corners, rise) in
        [("epsg:4326", "0 60.005 0.01 59.995", 5.58), ("epsg:3857", "0 8400738 2000 8398738", 10.03)]
    {
        write_grid(&folder, "dem.tif", |x, _| x * rise, &format!("-ot Float32 -a_srs {crs} -a_ullr {corners}"));
        folder.write("s.xml", in_crs(&style(GREYS, &["type=gdal", "file=dem.tif", "terrain=slope"]), crs, crs));
        folder.kachel("render s.xml -o o.png --size 100x100").ok();
        let picture = Picture::decode(&folder.read("o.png"));
        assert!(picture.pixels.iter().all(|pixel| (44..=45).contains(&pixel[0])), "{crs}: {:?}", picture.at(50, 50));
    }
}

#[test]
fn contours_are_those_of_gdal_contour() {
    let folder = Folder::new();
    write_grid(&folder, "dem.tif", hills, "-ot Float32 -a_srs EPSG:3857");
    run(&folder, "gdal_contour -q -a elevation -i 100 dem.tif theirs.shp");
    let rule = "<LineSymbolizer stroke-linejoin='round' stroke-width='[elevation] / 500.0'/>";
    let ours = folder.draw(&style(rule, &["type=gdal", "file=dem.tif", "terrain=contours", "interval=100"]));
    let theirs = folder.draw(&style(rule, &["type=shape", "file=theirs.shp"]));
    // Less than an eighth of a pixel apart, but at saddles.
    assert!(ours.ink() > 1000.0 && ours.crop(2, 2, 96, 96).differs(&theirs.crop(2, 2, 96, 96), 32) < 0.01);

    folder.write("s.xml", style(rule, &["type=gdal", "file=dem.tif", "terrain=contours", "interval=100@5000"]));
    let server = folder.serve("s.xml");
    folder.write("t.pbf", server.get("/tiles/s/18/131072/131071.pbf").ok().body);
    let listed = run(&folder, "ogrinfo -al -geom=NO -where elevation=500 t.pbf");
    assert!(listed.contains("index (Integer) = 1"), "{listed}");
    assert_eq!(server.get("/tiles/s/10/512/511.pbf").status, 204);
}

#[test]
fn elevation_tiles_decode_to_the_source_and_feature_info_gives_band_values() {
    let folder = Folder::new();
    // The tile 1/1/0, rising by 10 m a cell.
    write_grid(
        &folder,
        "dem.tif",
        |x, _| x * 10.0 - 200.0,
        "-ot Int16 -a_srs EPSG:3857 -a_ullr 0 20037508.343 20037508.343 0",
    );
    let server =
        folder.write("s.xml", style(PLAIN, &["type=gdal", "file=dem.tif", "terrain=hillshade"])).serve("s.xml");
    for (name, encoding, step, lowest) in
        [("terrain-rgb", "mapbox", 0.1, -10_000.0), ("terrarium", "terrarium", 1.0 / 256.0, -32_768.0)]
    {
        let described = server.get(&format!("/tiles/s.{name}.json")).json();
        assert_eq!(described["encoding"], encoding);
        let path = described["tiles"][0].as_str().unwrap().replace(&server.url, "").replace("{z}/{x}/{y}", "1/1/0");
        let tile = server.get(&path).picture();
        for x in 2..254 {
            let [red, green, blue, _] = tile.at(x, 77);
            let height = f64::from(u32::from_be_bytes([0, red, green, blue])) * step + lowest;
            assert_near([height], [((x as f64 + 0.5) / 2.56 - 0.5) * 10.0 - 200.0], 0.08);
        }
    }
    let info = "/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=s&QUERY_LAYERS=s&CRS=EPSG:3857\
        &BBOX=0,0,20037508,20037508&WIDTH=100&HEIGHT=100&I=30&J=80&INFO_FORMAT=application/geo%2Bjson";
    assert_eq!(server.get(info).json()["features"][0]["properties"]["band_1"], 100);
    folder.kachel("check s.xml").ok().says(&["100 x 100 cells", "EPSG:3857", "1 band of Int16", "nodata -9999"]);
}

#[test]
fn neighbouring_metatiles_join() {
    let folder = Folder::new();
    let holed = |x: f64, y: f64| if (x - 50.0).hypot(y - 40.0) < 4.0 { -9999.0 } else { hills(x, y) };
    let lanczos = GREYS.replace("'255'", "'1000'").replace("<RasterSymbolizer", "<RasterSymbolizer scaling='lanczos'");
    for (crs, corners) in [("epsg:4326", "-0.03 0.03 0.03 -0.03"), ("epsg:32631", "163000 3000 169000 -3000")] {
        write_grid(&folder, "dem.tif", holed, &format!("-ot Float32 -a_srs {crs} -a_ullr {corners}"));
        for (rule, more) in [
            (&*lanczos, "band=1"),
            (PLAIN, "terrain=hillshade"),
            ("<LineSymbolizer stroke-linejoin='round'/>", "terrain=contours"),
        ] {
            folder.write("s.xml", in_crs(&style(rule, &["type=gdal", "file=dem.tif", more]), "epsg:3857", crs));
            folder.write("list", "14/8191/8191\n14/8192/8191\n14/8191/8192\n14/8192/8192");
            folder.kachel("seed s.xml --tiles list --metatile 1 --format png32 --out tiles").ok();
            folder
                .kachel(
                    "render s.xml -o all.png --size 512x512 --bbox -2445.984905,-2445.984905,2445.984905,2445.984905",
                )
                .ok();
            let whole = Picture::decode(&folder.read("all.png"));
            for (x, y) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let tile = Picture::decode(&folder.read(&format!("tiles/14/{}/{}.png", 8191 + x, 8191 + y)));
                let apart = tile
                    .differs(&whole.crop(x * 256, y * 256, 256, 256), if more.ends_with("contours") { 60 } else { 2 });
                assert!(tile.ink() > 100.0 && apart < 0.002, "{crs} {more} {x} {y}: {apart}");
            }
        }
    }
}

#[test]
fn tiles_join_where_each_holds_all_of_a_raster_along_one_axis() {
    let folder = Folder::new();
    let rule = "<RasterSymbolizer scaling='bilinear'><stop value='0' color='black'/><stop value='1000' color='red'/></RasterSymbolizer>";
    for (crs, corners) in [("epsg:3857", "-2003 2004 2003 303"), ("epsg:32631", "164003 2004 168003 303")] {
        write_grid(&folder, "dem.tif", hills, &format!("-ot Float32 -a_srs {crs} -a_ullr {corners}"));
        folder.write("s.xml", in_crs(&style(rule, &["type=gdal", "file=dem.tif", "band=1"]), "epsg:3857", crs));
        let [left, right, middle] = [-2560, 0, -1280].map(|x| {
            folder.kachel(&format!("render s.xml -o o.png --size 256x256 --bbox={x},0,{},2560", x + 2560)).ok();
            Picture::decode(&folder.read("o.png"))
        });
        for (tile, from, to) in [(left, 128, 0), (right, 0, 128)] {
            assert!(tile.ink() > 1000.0);
            assert!(tile.crop(from, 0, 128, 256).differs(&middle.crop(to, 0, 128, 256), 2) < 0.002, "{crs}");
        }
    }
}

#[test]
fn cells_that_are_pixels_are_copied_in_place() {
    let folder = Folder::new();
    write_grid(&folder, "a.tif", |x, y| (x % 2.0) * 100.0 + y, "-ot Byte");
    let rule = GREYS.replace("<RasterSymbolizer", "<RasterSymbolizer scaling='bicubic'");
    for kind in ["type=gdal", "type=raster"] {
        folder.write("s.xml", style(&rule, &[kind, "file=a.tif", "band=1"]));
        folder.kachel("render s.xml -o o.png --size 50x50 --bbox 10,30,60,80").ok();
        let picture = Picture::decode(&folder.read("o.png"));
        assert_eq!([0, 1].map(|x| picture.at(x, 49)[0]), [20, 120], "{kind}");
    }
}

#[test]
fn a_huge_raster_is_served_at_any_zoom_in_little_memory() {
    let folder = Folder::new();
    run(
        &folder,
        "gdal_create -outsize 100000 100000 -bands 3 -a_srs EPSG:3857 -a_ullr -2e7 2e7 2e7 -2e7 -co TILED=YES -co SPARSE_OK=YES big.tif",
    );
    folder.write("s.xml", style("<RasterSymbolizer scaling='bilinear'/>", &["type=gdal", "file=big.tif"]));
    folder.kachel("check s.xml").ok().says(&["no overviews"]);
    run(&folder, "gdaladdo -q -r none --config SPARSE_OK_OVERVIEW YES big.tif 2 4 8 16 32 64 128 256");
    let server = folder.write("config.toml", "server.threads = 2\nmaps.s.style = 's.xml'").serve("");
    for zoom in [0, 2, 4, 6, 8, 9, 12, 20] {
        let middle = (1 << zoom) / 2;
        assert_eq!(server.get(&format!("/tiles/s/{zoom}/{middle}/{middle}.png")).picture().at(99, 99), BLACK);
    }
    assert!(server.peak_megabytes() < 300, "{} MB", server.peak_megabytes());
}

#[test]
fn a_truncated_raster_and_one_without_a_place_are_refused() {
    let folder = Folder::new();
    write_grid(&folder, "a.tif", hills, "-ot Float32");
    folder
        .write("cut.tif", &folder.read("a.tif")[..20_000])
        .write("s.xml", style(PLAIN, &["type=gdal", "file=cut.tif"]));
    folder.kachel("check s.xml").refused(&["cut.tif", "truncated"]);
    folder.draw("<Map background-color='red'/>");
    folder.write("a.png", folder.read("out.png")).write("s.xml", style(PLAIN, &["type=gdal", "file=a.png"]));
    folder.kachel("check s.xml").refused(&["a.png", "no georeferencing"]);
    assert_eq!(folder.draw(&style(PLAIN, &["type=raster", "file=a.png", "extent=0,0,50,20"])).count(RED), 1000);
}

#[test]
fn rasters_in_postgis_draw_as_their_files_do() {
    let (db, folder) = (Postgres::start(), Folder::new());
    write_grid(&folder, "a.tif", |x, y| if x < 10.0 { -9999.0 } else { x + y }, "-ot Int16");
    db.sql(
        "CREATE EXTENSION postgis_raster;
         CREATE TABLE heights AS SELECT ST_Tile(ST_SetValues(
             ST_AddBand(ST_MakeEmptyRaster(100, 100, 0, 100, 1, -1, 0, 0, 3857), '16BSI'::text, 0, -9999), 1, 1, 1,
             (SELECT array_agg((SELECT array_agg(CASE WHEN x < 10 THEN -9999 ELSE x + y END::float8) FROM generate_series(0, 99) x))
              FROM generate_series(0, 99) y)), 32, 32) AS rast;
         CREATE TABLE o_2_heights AS SELECT ST_AddBand(ST_MakeEmptyRaster(50, 50, 0, 100, 2, -2, 0, 0, 3857), '16BSI'::text, 0) AS rast;
         SELECT AddRasterConstraints('o_2_heights'::name, 'rast'::name), AddOverviewConstraints('o_2_heights', 'rast', 'heights', 'rast', 2)",
    );
    let of_database = |more: &str| db.style(GREYS, &["table=heights", "band=1", more]).replace("postgis", "pgraster");
    assert_eq!(
        folder.draw(&of_database("use_overviews=true")),
        folder.draw(&style(GREYS, &["type=gdal", "file=a.tif", "band=1"]))
    );
    folder.write("s.xml", of_database("use_overviews=true")).kachel("render s.xml -o o.png --size 20x20").ok();
    assert_eq!(Picture::decode(&folder.read("o.png")).count(BLACK), 400);
    folder.kachel("check s.xml").ok().says(&["32 x 32 cells", "16BSI"]);
}
