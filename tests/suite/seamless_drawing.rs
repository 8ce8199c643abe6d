//! Lines, patterns, image filters and contours continue from one metatile into the next.
//!
//! Each test draws a mosaic of four by four tiles. Places are in its pixels at a scale of 1, from the top left.

use crate::harness::*;

const HALF_WORLD: f64 = 20_037_508.342_789_244;
const TILES: u32 = 4;
const TILE_SIZE: usize = 256;
/// The rasteriser rounds an edge a little differently once it has cut it to the image.
const TOLERANCE: u8 = 6;

/// Seven by five pixels, so that it fits no tile: red in the top left corner, and otherwise blue.
const PATTERN: &str = "<svg xmlns='http://www.w3.org/2000/svg' width='7' height='5'>
    <rect width='7' height='5' fill='blue'/><rect width='2' height='2' fill='red'/></svg>";

struct Mosaic {
    folder: Folder,
    zoom: u32,
    /// The first tile.
    x: u32,
    y: u32,
    scale: usize,
}

impl Mosaic {
    /// Near Bonn, and within one metatile of eight by eight.
    fn new(zoom: u32, scale: usize) -> Self {
        let tile = |share: f64| (share * f64::from(1 << zoom)) as u32 / 8 * 8 + 2;
        let folder = Folder::new();
        folder.write("pattern.svg", PATTERN);
        Self { folder, zoom, x: tile(0.5197), y: tile(0.3361), scale }
    }

    fn to_metres(&self, (x, y): (f64, f64)) -> (f64, f64) {
        let tile_span = 2.0 * HALF_WORLD / f64::from(1 << self.zoom);
        let from_corner = |tile: u32, pixels: f64| (f64::from(tile) + pixels / TILE_SIZE as f64) * tile_span;
        (from_corner(self.x, x) - HALF_WORLD, HALF_WORLD - from_corner(self.y, y))
    }

    fn coordinates(&self, pixels: impl IntoIterator<Item = (f64, f64)>) -> String {
        let points = pixels.into_iter().map(|pixel| self.to_metres(pixel));
        points.map(|(x, y)| format!("{x} {y}")).collect::<Vec<_>>().join(",")
    }

    fn line(&self, pixels: impl IntoIterator<Item = (f64, f64)>) -> String {
        format!("LINESTRING({})", self.coordinates(pixels))
    }

    fn square(&self, left: f64, top: f64, side: f64) -> String {
        let corners = [(0.0, 0.0), (0.0, side), (side, side), (side, 0.0), (0.0, 0.0)];
        format!("POLYGON(({}))", self.coordinates(corners.map(|(x, y)| (left + x, top + y))))
    }

    /// A spiral of points a pixel or so apart, which crosses every seam and leaves the mosaic.
    fn spiral(&self) -> String {
        self.line((0..12_000).map(f64::from).map(|step| {
            let angle = step / 400.0;
            let radius = 40.0 + step / 18.0 + 2.0 * (step / 7.0).sin();
            (500.0 + radius * angle.cos(), 520.0 + radius * angle.sin())
        }))
    }

    /// A white map of one layer with these shapes.
    fn style(&self, rules: &str, shapes: &[String]) -> String {
        let rows: Vec<String> = shapes.iter().map(|shape| format!("\"{shape}\"")).collect();
        self.folder.write("shapes.csv", format!("wkt\n{}\n", rows.join("\n")));
        style(rules, &["type=csv", "file=shapes.csv"])
    }

    /// Writes 100 by 100 heights that reach `margin` pixels beyond the mosaic.
    fn write_hills(&self, margin: f64) {
        let height = |x: f64, y: f64| 500.0 + 300.0 * (x / 11.0).sin() * (y / 7.0).cos() + 2.0 * x;
        let cells: Vec<String> =
            (0..10_000).map(|at| format!("{:.3}", height((at % 100).into(), (at / 100).into()))).collect();

        let (west, south) = self.to_metres((-margin, 1024.0 + margin));
        let (east, _) = self.to_metres((1024.0 + margin, 0.0));
        let cell = (east - west) / 100.0;
        let header = format!("ncols 100\nnrows 100\nxllcorner {west}\nyllcorner {south}\ncellsize {cell}");
        self.folder.write("hills.asc", format!("{header}\n{}\n", cells.join(" ")));
    }

    /// Seeds with no buffer, so that only the style tells how far to fetch.
    #[track_caller]
    fn seed(&self, style: &str, metatile: u32) -> Picture {
        let Self { folder, zoom, scale, .. } = self;
        let names: Vec<String> =
            (0..TILES * TILES).map(|at| format!("{zoom}/{}/{}", self.x + at % TILES, self.y + at / TILES)).collect();
        let options = format!("--metatile {metatile} --scale {scale} --buffer 0 --format png32 --force");

        folder.write("style.xml", style).write("list", names.join("\n"));
        folder.kachel(&format!("seed style.xml --tiles list --out tiles {options}")).ok();

        let tiles: Vec<_> =
            names.iter().map(|name| Picture::decode(&folder.read(&format!("tiles/{name}.png")))).collect();
        let size = TILE_SIZE * scale;
        let mut pixels = Vec::new();
        for row_of_tiles in tiles.chunks(TILES as usize) {
            for y in 0..size {
                row_of_tiles.iter().for_each(|tile| pixels.extend(&tile.pixels[y * size..][..size]));
            }
        }
        Picture { width: size * TILES as usize, height: size * TILES as usize, pixels }
    }

    /// Asserts that metatiles of 1, 2 and 8 give the same picture, and returns it.
    #[track_caller]
    fn seamless(&self, style: &str) -> Picture {
        let whole = self.seed(style, 8);
        assert!(whole.ink() > 100.0, "{style}");

        for metatile in [1, 2] {
            let differing = self.seed(style, metatile).differs(&whole, TOLERANCE) * whole.pixels.len() as f64;
            assert!(differing == 0.0, "{differing} pixels differ in metatiles of {metatile}:\n{style}");
        }
        whole
    }

    /// The same area as one image.
    #[track_caller]
    fn render(&self, style: &str) -> Picture {
        let (west, south) = self.to_metres((0.0, 1024.0));
        let (east, north) = self.to_metres((1024.0, 0.0));
        let view = format!("--size 1024x1024 --bbox={west},{south},{east},{north}");

        self.folder
            .write("style.xml", style)
            .kachel(&format!("render style.xml -o one.png --format png32 {view}"))
            .ok();
        Picture::decode(&self.folder.read("one.png"))
    }
}

fn pixel(picture: &Picture, x: usize, y: usize) -> Rgba {
    picture.pixels[y * picture.width + x]
}

fn with_style_attributes(style: &str, attributes: &str) -> String {
    style.replace("<Style name='s'", &format!("<Style name='s' {attributes}"))
}

#[test]
fn clipped_dashes_count_from_the_start_of_their_line() {
    let mosaic = Mosaic::new(12, 1);
    let rule = "<LineSymbolizer stroke-width='2' stroke-dasharray='11,6' clip='true'/>";
    let picture = mosaic.seamless(&mosaic.style(rule, &[mosaic.line([(-1700.0, 100.0), (3000.0, 100.0)])]));

    for x in 0..1024 {
        assert_eq!(pixel(&picture, x, 100), if x % 17 < 11 { BLACK } else { WHITE }, "{x}");
    }
}

#[test]
fn thinned_smoothed_and_offset_lines_continue() {
    let mosaic = Mosaic::new(12, 1);
    for rule in [
        "<LineSymbolizer stroke-linejoin='round' stroke-width='2'/>",
        "<LineSymbolizer stroke-linejoin='round' stroke-width='2' stroke-dasharray='40,5,90,5'/>
         <LineSymbolizer stroke-linejoin='round' stroke='red' stroke-dasharray='31,7' offset='6' clip='true'/>",
        "<LineSymbolizer simplify='30' smooth='0.7' offset='-4' clip='true'/>
         <LinePatternSymbolizer file='pattern.svg' simplify='90' offset='8' clip='true'/>",
    ] {
        mosaic.seamless(&mosaic.style(rule, &[mosaic.spiral()]));
    }
}

#[test]
fn a_global_pattern_starts_at_the_origin_of_the_crs_at_any_zoom_and_scale() {
    for (zoom, scale) in [(18, 1), (22, 2)] {
        let mosaic = Mosaic::new(zoom, scale);
        let style =
            mosaic.style("<PolygonPatternSymbolizer file='pattern.svg'/>", &[mosaic.square(-9.0, -9.0, 1100.0)]);
        let picture = mosaic.seamless(&style);

        let to_next_start = |tile: u32, period: i64| {
            let to_origin = ((1_i64 << (zoom - 1)) - i64::from(tile)) * TILE_SIZE as i64;
            to_origin.rem_euclid(period) as usize * scale
        };
        let corner = picture.crop(to_next_start(mosaic.x, 7), to_next_start(mosaic.y, 5), 2 * scale, 2 * scale);
        assert_eq!(corner.count(RED), 4 * scale * scale, "{zoom}");

        if scale == 1 {
            assert_eq!(mosaic.render(&style), picture);
        }
    }
}

#[test]
fn a_local_pattern_starts_at_the_first_point() {
    let mosaic = Mosaic::new(20, 1);
    let rule = "<Rule><Filter>[mapnik::geometry_type] = polygon</Filter>
        <PolygonPatternSymbolizer file='pattern.svg' alignment='local'/></Rule>
        <Rule><ElseFilter/>
        <LinePatternSymbolizer file='pattern.svg' alignment='local' line-pattern='repeat' stroke-width='20'/></Rule>";
    let shapes = [mosaic.square(103.0, 101.0, 600.0), mosaic.line([(30.0, 900.0), (1000.0, 900.0)])];
    let picture = mosaic.seamless(&mosaic.style(rule, &shapes));

    assert_eq!(picture.crop(103 + 7 * 70, 101 + 5 * 100, 2, 2).count(RED), 4);
    assert_eq!(picture.crop(30 + 7 * 100, 900, 2, 2).count(RED), 4);
}

#[test]
fn the_background_image_starts_at_the_corner_of_the_grid() {
    let mosaic = Mosaic::new(12, 1);
    let style = mosaic.style("<PolygonSymbolizer/>", &[mosaic.square(500.0, 500.0, 30.0)]);
    let style = style.replace("background-color='white'", "background-image='pattern.svg'");
    let picture = mosaic.seamless(&style);

    let to_next_start = |tile: u32, period: usize| period - tile as usize * TILE_SIZE % period;
    assert_eq!(picture.crop(to_next_start(mosaic.x, 7), to_next_start(mosaic.y, 5), 2, 2).count(RED), 4);
    mosaic.seamless(&with_style_attributes(&style, "direct-image-filters='blur'"));
}

#[test]
fn ink_that_reaches_past_the_buffer_is_fetched() {
    let mosaic = Mosaic::new(12, 1);
    // The square lies in one tile, and each symbolizer paints the given pixel of another.
    for (rule, x, y) in [
        ("<LineSymbolizer stroke-width='300' stroke-linejoin='round'/>", 460, 610),
        ("<BuildingSymbolizer fill='black' height='400'/>", 610, 210),
        ("<PolygonSymbolizer fill='black' geometry-transform='translate(-400, 300)'/>", 210, 910),
        ("<PolygonSymbolizer fill='black' geometry-transform='translate(-90, 0) scale(2)'/>", 503, 610),
        ("<DotSymbolizer fill='black' width='300'/>", 500, 610),
    ] {
        let picture = mosaic.seamless(&mosaic.style(rule, &[mosaic.square(600.0, 600.0, 20.0)]));
        assert_eq!(pixel(&picture, x, y), BLACK, "{rule}");
    }

    let upward = mosaic.line([(600.0, 700.0), (600.0, 560.0)]);
    let picture = mosaic.seamless(&mosaic.style("<LineSymbolizer stroke-width='4' offset='-150'/>", &[upward]));
    assert_eq!([450, 750].map(|x| pixel(&picture, x, 610) == BLACK), [true, false]);
}

#[test]
fn image_filters_give_what_they_give_in_one_image() {
    let mosaic = Mosaic::new(12, 1);
    let shapes =
        [mosaic.square(200.0, 200.0, 55.0), mosaic.square(513.0, 490.0, 60.0), mosaic.square(730.0, 700.0, 20.0)];
    let plain = mosaic.style("<PolygonSymbolizer fill='teal'/>", &shapes);

    let nested = with_style_attributes(&plain, "image-filters='agg-stack-blur(9,9)' comp-op='multiply'")
        .replace(
            "<Layer",
            "<Layer name='outer' image-filters='agg-stack-blur(14,14)'><Layer direct-image-filters='blur'",
        )
        .replace("</Layer>", "</Layer></Layer>");
    for style in [
        with_style_attributes(&plain, "image-filters='agg-stack-blur(12,12) agg-stack-blur(12,4) sharpen'"),
        with_style_attributes(&plain, "direct-image-filters='agg-stack-blur(10,10) emboss'"),
        nested,
    ] {
        assert_eq!(mosaic.seamless(&style).differs(&mosaic.render(&style), TOLERANCE), 0.0, "{style}");
    }
}

#[test]
fn a_blurred_raster_continues() {
    let mosaic = Mosaic::new(12, 1);
    mosaic.write_hills(-100.3);
    let style = style("<RasterSymbolizer/>", &["type=gdal", "file=hills.asc", "terrain=hillshade"]);
    mosaic.seamless(&with_style_attributes(&style, "image-filters='agg-stack-blur(8,8)'"));
}

#[test]
fn contours_lie_where_one_image_has_them_and_their_dashes_continue() {
    let mosaic = Mosaic::new(14, 1);
    let contours = |rule| style(rule, &["type=gdal", "file=hills.asc", "terrain=contours", "interval=50"]);

    // With cells of 5 pixels, and with cells of 50, which are divided.
    for margin in [-262.0, 2000.0] {
        mosaic.write_hills(margin);
        mosaic.seamless(&contours("<LineSymbolizer stroke-width='2' stroke-dasharray='9,5'/>"));

        let solid = contours("<LineSymbolizer stroke-width='2' stroke-linejoin='round'/>");
        assert!(mosaic.seed(&solid, 1).differs(&mosaic.render(&solid), 80) < 1e-4, "{margin}");
    }
}

#[test]
fn contour_labels_are_never_cut() {
    let mosaic = Mosaic::new(14, 1);
    mosaic.write_hills(300.0);
    let rule = "<TextSymbolizer face-name='DejaVu Sans Bold' size='14' placement='line' spacing='60'
        halo-fill='red' halo-radius='3'>[elevation]</TextSymbolizer>";
    let style = style(rule, &["type=gdal", "file=hills.asc", "terrain=contours", "interval=50"]);

    for metatile in [1, 2] {
        let picture = mosaic.seed(&style, metatile);
        let mut ink_on_seams = 0;

        // A halo surrounds all ink, so ink beside the white ground is a cut.
        for (seam, along) in [256, 512, 768].into_iter().flat_map(|seam| (0..1024).map(move |along| (seam, along))) {
            for pair in [[(seam - 1, along), (seam, along)], [(along, seam - 1), (along, seam)]] {
                let colors = pair.map(|(x, y)| pixel(&picture, x, y));
                let has_ink = colors.iter().any(|color| color[0] < 128);
                assert!(!(has_ink && colors.contains(&WHITE)), "{pair:?} in metatiles of {metatile}");
                ink_on_seams += usize::from(has_ink);
            }
        }
        assert!(ink_on_seams > 100, "{ink_on_seams}");
    }
}
