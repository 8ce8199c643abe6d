//! A raster means what its file says, wherever on the Earth it is. GDAL and geometry give the right values.

use crate::harness::*;
use crate::rasters::{GREYS, PLAIN, hills, in_crs, run, write_grid};

const WORLD: &str = "-20037508,-20037508,20037508,20037508";
/// Cells of 0.6 m, turned by 30°.
const ROTATED: &str = "10, 0.5196152423, 0.3, 60, 0.3, -0.5196152423";

fn render(folder: &Folder, style: &str, bbox: &str) -> Picture {
    folder.write("s.xml", style).kachel(&format!("render s.xml -o o.png --size 200x200 --bbox={bbox}")).ok();
    Picture::decode(&folder.read("o.png"))
}

/// What `gdalwarp` makes of a grey raster, on white.
fn warped(folder: &Folder, name: &str, crs: &str, bbox: &str) -> Picture {
    let options = format!(
        "-q -overwrite -et 0 -ts 200 200 -wo INIT_DEST=255 -wo SAMPLE_GRID=YES -wo SOURCE_EXTRA=100 -t_srs {crs}"
    );
    run(folder, &format!("gdalwarp {options} -te {} {name} warped.tif", bbox.replace(',', " ")));
    run(folder, "gdal_translate -q -b 1 -b 1 -b 1 warped.tif warped.png");
    Picture::decode(&folder.read("warped.png"))
}

/// Writes a VRT that puts the cells of `cells.tif` in another place.
fn place(folder: &Folder, name: &str, geotransform: &str, kind: &str) {
    let source = "<SimpleSource><SourceFilename relativeToVRT='1'>cells.tif</SourceFilename></SimpleSource>";
    let content = format!(
        "<SRS>EPSG:3857</SRS><GeoTransform>{geotransform}</GeoTransform><VRTRasterBand dataType='{kind}' band='1'>{source}</VRTRasterBand>"
    );
    folder.write(name, format!("<VRTDataset rasterXSize='100' rasterYSize='100'>{content}</VRTDataset>"));
}

/// The first band at the middle of a box in Web Mercator.
fn feature_info(server: &Server, bbox: &str) -> serde_json::Value {
    let request = format!(
        "/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=s&QUERY_LAYERS=s&CRS=EPSG:3857\
         &BBOX={bbox}&WIDTH=101&HEIGHT=101&I=50&J=50&INFO_FORMAT=application/geo%2Bjson"
    );
    server.get(&request).json()["features"][0]["properties"]["band_1"].clone()
}

/// The slope and the aspect in the middle of a view, in degrees.
fn slope_and_aspect(folder: &Folder, file: &str, map: &str, layer: &str, bbox: &str) -> [f64; 2] {
    [("terrain=slope", 85.0), ("terrain=aspect", 360.0)].map(|(terrain, white)| {
        let rule = GREYS.replace("'255'", &format!("'{white}'"));
        let style = in_crs(&style(&rule, &["type=gdal", &format!("file={file}"), terrain]), map, layer);
        (f64::from(render(folder, &style, bbox).at(100, 100)[0]) + 0.5) * white / 255.0
    })
}

#[test]
fn rotated_and_mirrored_grids_lie_where_gdalwarp_puts_them() {
    let folder = Folder::new();
    write_grid(&folder, "cells.tif", |x, y| x + (y / 25.0).floor() * 40.0, "-ot Byte -a_nodata none");

    for geotransform in [ROTATED, "10, 0.8, 0, 10, 0, 0.8", "90, -0.8, 0, 90, 0, -0.8", "10, 0, 0.8, 10, 0.8, 0"] {
        place(&folder, "a.vrt", geotransform, "Byte");
        let ours = render(&folder, &style(PLAIN, &["type=gdal", "file=a.vrt"]), "0,0,100,100");
        assert!(ours.differs(&warped(&folder, "a.vrt", "EPSG:3857", "0,0,100,100"), 2) < 0.002, "{geotransform}");

        let expected = run(&folder, "gdallocationinfo -valonly -geoloc a.vrt 41 45");
        assert_eq!(feature_info(&folder.serve("s.xml"), "31,35,51,55").to_string(), expected.trim());
    }

    place(&folder, "a.vrt", "0, 1, 1, 0, 1, 1", "Byte");
    folder.kachel("check s.xml").refused(&["a.vrt", "no area"]);
}

#[test]
fn terrain_on_a_rotated_or_mirrored_grid_faces_the_right_way() {
    let folder = Folder::new();
    // The ground rises at 45° towards the last row.
    write_grid(&folder, "cells.tif", |_, y| y * 0.6, "-ot Float32");

    for (geotransform, aspect) in [(ROTATED, 330.0), ("20, 0.6, 0, 20, 0, 0.6", 180.0)] {
        place(&folder, "a.vrt", geotransform, "Float32");
        assert_near(slope_and_aspect(&folder, "a.vrt", "epsg:3857", "epsg:3857", "0,0,100,100"), [45.0, aspect], 1.0);
    }

    // A negative offset moves a line to its left, which is uphill: here, to the north of y = 50.3.
    let contours = ["type=gdal", "file=a.vrt", "terrain=contours", "interval=30"];
    let picture = folder.draw(&style("<LineSymbolizer offset='-5' stroke-width='3'/>", &contours));
    assert_eq!([picture.at(50, 55), picture.at(50, 45)], [BLACK, WHITE]);
}

#[test]
fn rotated_rasters_in_postgis_draw_as_their_files_do() {
    let (db, folder) = (Postgres::start(), Folder::new());
    write_grid(&folder, "cells.tif", |x, y| x + y, "-ot Byte -a_nodata none");
    place(&folder, "a.vrt", ROTATED, "Byte");
    db.sql(
        "CREATE EXTENSION postgis_raster;
         CREATE TABLE turned AS SELECT ST_Tile(ST_SetValues(ST_AddBand(
             ST_MakeEmptyRaster(100, 100, 10, 60, 0.5196152423, -0.5196152423, 0.3, 0.3, 3857), '8BUI'::text), 1, 1, 1,
             (SELECT array_agg((SELECT array_agg((x + y)::float8) FROM generate_series(0, 99) x))
              FROM generate_series(0, 99) y)), 50, 50) AS rast",
    );

    let of_database = folder.draw(&db.style(PLAIN, &["table=turned"]).replace("postgis", "pgraster"));
    assert!(of_database.differs(&folder.draw(&style(PLAIN, &["type=gdal", "file=a.vrt"])), 1) < 0.002);
}

#[test]
fn terrain_has_true_north_and_true_distances_in_any_crs() {
    let folder = Folder::new();
    let rotated_pole = "+proj=ob_tran +o_proj=longlat +o_lat_p=0 +o_lon_p=0 +lon_0=0 +R=6378137";

    // The ground rises along x, by the true length of a cell.
    for (crs, [x, y], cell, rise, aspect) in [
        // The grid is true to scale at 70° north, and its x axis points south at 45° east.
        ("epsg:3413", [2_187_928.0, 0.0], 10.0, 10.0, 0.0),
        // On the other side of the pole, it points north. Its scale there is 0.97.
        ("epsg:3413", [-2000.0, 0.0], 10.0, 10.31, 180.0),
        // At 60° north, the scale of Mercator is 1.995.
        ("epsg:3395", [0.0, 8_362_699.0], 10.0, 5.013, 270.0),
        // This system's equator is a meridian.
        (rotated_pole, [135.0, 0.0], 0.001, 111.2, 0.0),
    ] {
        let (west, south, east, north) = (x - 50.0 * cell, y - 50.0 * cell, x + 50.0 * cell, y + 50.0 * cell);
        write_grid(&folder, "a.tif", |x, _| x * rise, &format!("-ot Float32 -a_ullr {west} {north} {east} {south}"));

        let [slope, found] = slope_and_aspect(&folder, "a.tif", crs, crs, &format!("{west},{south},{east},{north}"));
        let period = if crs == rotated_pole { 180.0 } else { 360.0 };
        let error = (found - aspect + period / 2.0).rem_euclid(period) - period / 2.0;
        assert!((slope - 45.0).abs() < 0.5 && error.abs() < 1.5, "{crs} at {x}: {slope}, {found}");
    }
}

#[test]
fn heights_are_converted_from_the_unit_of_the_band_the_crs_or_the_style() {
    let folder = Folder::new();
    let slope =
        |file: &str, more: &str| folder.draw(&style(GREYS, &["type=gdal", file, "terrain=slope", more])).at(50, 50)[0];

    // Ten feet in a metre is 71.8°, and ten metres is 84.3°.
    write_grid(&folder, "cells.tif", |x, _| x * 10.0, "-ot Float32");
    assert_eq!([slope("file=cells.tif", "band=1"), slope("file=cells.tif", "height_unit=ft")], [84, 71]);

    place(&folder, "a.vrt", "0, 1, 0, 100, 0, -1", "Float32");
    let plain = String::from_utf8(folder.read("a.vrt")).unwrap();
    let with_unit = |unit: &str| plain.replace("<SimpleSource>", &format!("<UnitType>{unit}</UnitType><SimpleSource>"));
    for vrt in [with_unit("ft"), with_unit("US survey foot"), plain.replace("EPSG:3857", "EPSG:3857+6360")] {
        folder.write("a.vrt", &vrt);
        assert_eq!([slope("file=a.vrt", "band=1"), slope("file=a.vrt", "height_unit=m")], [71, 84], "{vrt}");
    }

    folder
        .write("a.vrt", with_unit("cubit"))
        .write("s.xml", style(PLAIN, &["type=gdal", "file=a.vrt", "terrain=hillshade"]));
    folder.kachel("check s.xml").ok().says(&["cubit", "height_unit"]);
}

#[test]
fn an_alpha_band_or_a_mask_makes_voids() {
    let folder = Folder::new();
    write_grid(&folder, "a.tif", |x, _| if x < 30.0 { -9999.0 } else { 100.0 }, "-ot Float32 -a_srs EPSG:3857");
    run(&folder, "gdalwarp -q -dstalpha -dstnodata None a.tif alpha.tif");
    run(&folder, "gdal_translate -q -b 1 -mask 2 alpha.tif mask.tif");

    for file in ["file=alpha.tif", "file=mask.tif"] {
        // Flat ground has the shade 181.
        for (rule, more, grey) in [(GREYS, "band=1", 100), (PLAIN, "terrain=hillshade", 181)] {
            let picture = render(&folder, &style(rule, &["type=gdal", file, more]), "0,0,100,100");
            assert_eq!(
                [picture.count(WHITE), picture.count([grey, grey, grey, 255])],
                [12_000, 28_000],
                "{file} {more}"
            );
        }
        assert!(feature_info(&folder.serve("s.xml"), "0,40,20,60").is_null());
    }
}

#[test]
fn imagery_of_16_bits_is_stretched_as_by_gdal_translate_in_every_view() {
    let folder = Folder::new();
    write_grid(&folder, "grey.tif", |x, y| 1000.0 + 20.0 * x + 10.0 * y, "-ot UInt16 -a_nodata none");
    run(&folder, "gdal_translate -q -b 1 -b 1 -b 1 -scale_2 0 1 0 2 -scale_3 0 5000 5000 0 grey.tif rgb.tif");

    for (name, ours, theirs) in [("grey", "band=0", ""), ("rgb", "band=0", ""), ("rgb", "range=0,4095", "0 4095 0 255")]
    {
        let colors = if name == "rgb" { "-colorinterp red,green,blue" } else { "" };
        run(&folder, &format!("gdal_translate -q -ot Byte -scale {theirs} {colors} {name}.tif bytes.tif"));
        for bbox in ["0,0,100,100", "60,10,80,30"] {
            let picture = render(&folder, &style(PLAIN, &["type=gdal", &format!("file={name}.tif"), ours]), bbox);
            let expected = render(&folder, &style(PLAIN, &["type=gdal", "file=bytes.tif"]), bbox);
            assert_eq!(picture.differs(&expected, 1), 0.0, "{name} {ours} {bbox}");
        }
    }

    // Black, with a fifth of full opacity.
    run(
        &folder,
        "gdal_translate -q -b 1 -b 1 -scale_1 0 1 0 0 -scale_2 0 1 13107 13107 -colorinterp gray,alpha grey.tif alpha.tif",
    );
    assert_near(folder.draw(&style(PLAIN, &["type=gdal", "file=alpha.tif"])).at(50, 50), [204, 204, 204, 255], 1.0);
}

#[test]
fn scale_and_offset_apply_in_feature_info_and_on_request_in_a_colorizer() {
    let folder = Folder::new();
    write_grid(&folder, "a.tif", |_, _| 203.0, "-ot Int16 -a_srs EPSG:3857 -a_scale 0.1 -a_offset 50");
    let with = |more: &str| style(GREYS, &["type=gdal", "file=a.tif", "band=1", more]);

    for (more, grey) in [("unscale=false", 203), ("unscale=true", 70)] {
        assert_eq!(folder.draw(&with(more)).at(50, 50)[0], grey);
        folder.kachel("check style.xml --strict").ok();
    }

    assert_eq!(folder.draw(&with("shared=true")).at(50, 50)[0], 203);
    folder.kachel("check style.xml").ok().says(&["a.tif", "scale 0.1", "offset 50", "unscale"]);
    assert_eq!(feature_info(&folder.write("s.xml", with("shared=true")).serve("s.xml"), "0,0,100,100"), 70.3);
}

#[test]
fn voids_have_no_fringe_and_a_reprojected_raster_has_no_zeros_around_it() {
    let folder = Folder::new();
    let holed = |x: f64, y: f64| if (x - 50.0).hypot(y - 50.0) < 20.0 { -9999.0 } else { 100.0 };
    write_grid(&folder, "a.tif", holed, "-ot Int16 -a_srs EPSG:32631 -a_ullr 900000 7000000 1000000 6900000");
    let rule = GREYS.replace("<RasterSymbolizer", "<RasterSymbolizer scaling='bilinear'");

    for kind in ["type=gdal", "type=raster"] {
        let style = in_crs(&style(&rule, &[kind, "file=a.tif", "band=1", "nodata=-9999"]), "epsg:3857", "epsg:32631");
        let picture = render(&folder, &style, "1100000,8800000,1500000,9200000");
        let grey = picture.count([100, 100, 100, 255]);
        assert!(grey > 9000 && grey + picture.count(WHITE) == 40_000, "{kind}: {grey}");
    }
}

#[test]
fn rasters_past_180_and_across_the_cut_lie_where_gdalwarp_puts_them() {
    let folder = Folder::new();

    for (crs, corners, map, bbox) in [
        ("epsg:4326", "0 90 360 -90", "epsg:3857", WORLD),
        ("epsg:4326", "140 30 210 -30", "epsg:3857", WORLD),
        ("epsg:4326", "0 90 360 -90", "epsg:3413", "-4000000,-4000000,4000000,4000000"),
        ("epsg:4326", "-180 90 180 -90", "epsg:3832", "2000000,0,5000000,3000000"),
        ("epsg:4326", "-60 40 0 -20", "epsg:3832", WORLD),
        ("epsg:32760", "600000 8300000 1000000 7900000", "epsg:3857", "19700000,-2200000,20037508,-1862492"),
    ] {
        write_grid(&folder, "a.tif", |x, y| x + y, &format!("-ot Byte -a_nodata none -a_srs {crs} -a_ullr {corners}"));
        let ours = render(&folder, &in_crs(&style(PLAIN, &["type=gdal", "file=a.tif"]), map, crs), bbox);
        let theirs = warped(&folder, "a.tif", map, bbox);
        assert!(
            theirs.count(WHITE) < 39_500 && ours.differs(&theirs, 8) < 0.004,
            "{corners} in {map}: {}",
            ours.differs(&theirs, 8)
        );
    }
}

#[test]
fn a_view_past_180_shows_the_other_side_once() {
    let folder = Folder::new();
    // The first and the last column overlap.
    write_grid(
        &folder,
        "a.tif",
        |x, _| x * 2.0,
        "-ot Byte -a_nodata none -a_srs EPSG:4326 -a_ullr -181.8 90 181.8 -90",
    );
    let half_clear = style("<RasterSymbolizer opacity='0.5'/>", &["type=gdal", "file=a.tif"]);

    for (map, world) in [("epsg:4326", 360.0), ("epsg:3857", 40_075_016.686), ("epsg:3395", 40_075_016.686)] {
        let style = in_crs(&half_clear, map, "epsg:4326");
        let [near, far] = [-0.5, 0.5].map(|west: f64| {
            let edges = [west, 0.0, west + 0.1, 0.1].map(|share| (share * world).to_string());
            render(&folder, &style, &edges.join(","))
        });
        assert!(
            near.count(WHITE) == 0 && near.crop(12, 0, 188, 200).differs(&far.crop(12, 0, 188, 200), 1) == 0.0,
            "{map}"
        );
        assert!(far.pixels.iter().all(|pixel| pixel[0] >= 127), "{map}");
    }

    // 270° east is 90° west, in column 25.
    let server = folder.write("s.xml", in_crs(&half_clear, "epsg:3857", "epsg:4326")).serve("s.xml");
    assert_eq!(feature_info(&server, "30056000,0,30057000,1000"), 50);
}

#[test]
fn nothing_is_drawn_outside_the_outline_of_a_world_map() {
    let folder = Folder::new();
    write_grid(&folder, "a.tif", hills, "-ot Byte -scale 0 1 0 0 -a_nodata none -a_srs EPSG:4326 -a_ullr 0 90 360 -90");
    let style = in_crs(&style(PLAIN, &["type=gdal", "file=a.tif"]), "+proj=sinu +R=6378137", "epsg:4326");

    // The projection keeps areas, and the sphere's is 1/π of the square around its equator.
    let share = render(&folder, &style, WORLD).count(BLACK) as f64 / 40_000.0;
    assert_near([share], [std::f64::consts::FRAC_1_PI], 0.003);
}
