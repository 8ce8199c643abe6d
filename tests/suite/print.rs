//! SVG, PDF, GeoTIFF, paper and posters.

use crate::harness::*;

/// Readers smooth edges in their own ways, so pictures are compared by the mean colours of squares of this side.
const SQUARE: usize = 10;

/// The share of squares whose colours clearly differ, over white.
fn unlikeness(a: &Picture, b: &Picture) -> f64 {
    let mean = |picture: &Picture, left: usize, top: usize, channel: usize| {
        let square = picture.crop(left, top, SQUARE, SQUARE);
        let over_white = |pixel: &Rgba| 255.0 - (255.0 - f64::from(pixel[channel])) * f64::from(pixel[3]) / 255.0;
        square.pixels.iter().map(over_white).sum::<f64>() / square.pixels.len() as f64
    };
    assert_eq!((a.width, a.height), (b.width, b.height));

    let corners = (0..a.height / SQUARE).flat_map(|y| (0..a.width / SQUARE).map(move |x| (x * SQUARE, y * SQUARE)));
    let differs = |(x, y)| (0..3).any(|channel| (mean(a, x, y, channel) - mean(b, x, y, channel)).abs() > 20.0);
    let verdicts: Vec<bool> = corners.map(differs).collect();
    verdicts.iter().filter(|&&differs| differs).count() as f64 / verdicts.len() as f64
}

/// Poppler widens thin lines to a pixel, so the page is drawn four times as large and then reduced.
fn pdf_as_picture(folder: &Folder, name: &str, width: usize, height: usize) -> Picture {
    let [x, y] = [width, height].map(|side| (4 * side).to_string());
    folder.tool("pdftoppm", &["-png", "-singlefile", "-scale-to-x", &x, "-scale-to-y", &y, name, "large"]);
    let large = Picture::decode(&folder.read("large.png"));

    let reduced = |at: usize| {
        let block = large.crop(at % width * 4, at / width * 4, 4, 4).pixels;
        std::array::from_fn(|channel| (block.iter().map(|pixel| usize::from(pixel[channel])).sum::<usize>() / 16) as u8)
    };
    Picture { width, height, pixels: (0..width * height).map(reduced).collect() }
}

#[test]
fn every_gallery_style_looks_like_its_png_as_svg_in_chromium_and_as_pdf_in_poppler() {
    let folder = Folder::new();
    let view = std::fs::read_to_string(project("docs/gallery/view.args")).unwrap();
    let names = crate::gallery::names_with_extension("xml");
    for (name, format) in names.iter().flat_map(|name| [(name, "svg"), (name, "pdf")]) {
        folder
            .kachel(&format!("render {} {view} -o {name}.{format}", project(&format!("docs/gallery/{name}.xml"))))
            .ok();
    }
    let script = [project("tests/clients/screenshot.mjs")].into_iter();
    let arguments: Vec<String> = script.chain(names.iter().map(|name| format!("{name}.svg"))).collect();
    folder.tool("node", &arguments.iter().map(String::as_str).collect::<Vec<_>>());

    let mut unlike = Vec::new();
    for name in &names {
        let png = Picture::decode(&std::fs::read(project(&format!("docs/gallery/{name}.png"))).unwrap());
        let svg = Picture::decode(&folder.read(&format!("{name}.svg.png")));
        let pdf = pdf_as_picture(&folder, &format!("{name}.pdf"), png.width, png.height);
        let shares = [unlikeness(&png, &svg), unlikeness(&png, &pdf)];
        unlike.extend(shares.iter().any(|&share| share > 0.01).then_some((name, shares)));
    }
    assert!(unlike.is_empty(), "{unlike:?}");

    for name in ["polygon", "polygon-pattern", "line-pattern", "markers-on-lines", "text", "text-on-lines", "building"]
    {
        assert!(!String::from_utf8(folder.read(&format!("{name}.svg"))).unwrap().contains("<image"), "{name}");
    }
}

#[test]
fn labels_can_be_searched_also_when_curved_spaced_out_or_under_a_filter() {
    let text = |name: &str, wkt: &str, attributes: &str, filter: &str| {
        let symbolizer =
            format!("<TextSymbolizer face-name='DejaVu Sans Book' size='14' {attributes}>[n]</TextSymbolizer>");
        let layer = layer("s", &["type=csv", &format!("inline=wkt|n\n{wkt}|{name}")]);
        format!("<Map srs='epsg:3857'><Style name='s' {filter}><Rule>{symbolizer}</Rule></Style>{layer}</Map>")
    };
    let folder = Folder::new();
    for (name, wkt, attributes, filter) in [
        ("Köln & <Bonn>", "POINT(100 100)", "halo-radius='2'", ""),
        ("Fifth Office Street", "LINESTRING(10 20,100 80,190 170)", "placement='line'", ""),
        ("FRANCE", "POINT(100 100)", "character-spacing='9'", ""),
        ("Misty", "POINT(100 100)", "", "image-filters='blur'"),
    ] {
        folder.write("a.xml", text(name, wkt, attributes, filter));
        for format in ["pdf", "svg"] {
            folder.kachel(&format!("render a.xml -o a.{format} --size 400x400 --bbox 0,0,200,200")).ok();
        }
        assert_eq!(folder.tool("pdftotext", &["a.pdf", "-"]).trim(), name);
        assert!(folder.tool("pdffonts", &["a.pdf"]).contains("yes yes yes"), "embedded, as a subset, with Unicode");
        assert_eq!(folder.tool("xmllint", &["--xpath", "string(//*[local-name()='text'])", "a.svg"]).trim(), name);
    }
}

fn value_in_geotiff(folder: &Folder, name: &str, longitude: &str, latitude: &str) -> String {
    folder.tool("gdallocationinfo", &["-valonly", "-wgs84", name, longitude, latitude]).replace('\n', " ")
}

#[test]
fn wms_gives_geotiff_with_its_crs_and_svg_and_pdf() {
    let (folder, server) = bonn();
    let get = |format: &str| {
        let view = "CRS=EPSG:25832&BBOX=345000,5598000,385000,5638000&WIDTH=200&HEIGHT=200";
        let reply = server.get(&format!("/wms?VERSION=1.3.0&REQUEST=GetMap&LAYERS=bonn&{view}&FORMAT={format}")).ok();
        assert_eq!(reply.header("content-type"), format);
        reply.body
    };

    folder.write("a.tif", get("image/tiff")).write("a.pdf", get("application/pdf"));
    assert_eq!(value_in_geotiff(&folder, "a.tif", "7.1", "50.7"), "255 0 0 255 ");
    assert_eq!(value_in_geotiff(&folder, "a.tif", "7.17", "50.7"), "0 0 255 255 ");
    assert_eq!(unlikeness(&pdf_as_picture(&folder, "a.pdf", 200, 200), &Picture::decode(&get("image/png"))), 0.0);
    assert!(String::from_utf8(get("image/svg+xml")).unwrap().contains("fill=\"#0000ff\""));
}

#[test]
fn a_kilometre_is_four_centimetres_at_1_to_25000_in_any_crs() {
    let folder = Folder::new();
    // At 60° north, a degree of longitude has 55,800 m.
    let bar = "inline=wkt\n\"POLYGON((10.99 59.999,11.007921 59.999,11.007921 60.001,10.99 60.001))\"";
    let style = style("<PolygonSymbolizer fill='black'/>", &["type=csv", bar]);
    folder.write("a.xml", style.replace("<Layer name='s' srs='epsg:3857'", "<Layer name='s' srs='epsg:4326'"));

    for crs in ["", "--crs EPSG:32632", "--crs EPSG:4326"] {
        folder.kachel(&format!("render a.xml -o a.png --center 11,60 --scale 1:25000 --paper A6 --dpi 254 {crs}")).ok();
        let picture = Picture::decode(&folder.read("a.png"));
        assert_eq!((picture.width, picture.height), (1050, 1480));
        assert_near([picture.crop(0, 740, 1050, 1).ink()], [400.0], 1.0);
    }

    folder.kachel("render a.xml -o a.pdf --center 11,60 --scale 1:25000 --paper A3 --landscape --dpi 72").ok();
    assert!(folder.tool("pdfinfo", &["a.pdf"]).contains("1190.55 x 841.89 pts"));

    // A tile of level 14 is 360° / 2¹⁴ wide.
    folder.kachel("render a.xml -o a.png --center 11,60 --zoom 14").ok();
    assert_near([Picture::decode(&folder.read("a.png")).crop(0, 384, 1024, 1).ink()], [208.8], 0.5);
    assert_eq!(folder.kachel("render a.xml -o a.png --center 11,60").code, Some(2));
}

#[test]
fn a_poster_is_drawn_in_pieces_with_a_whole_label_on_their_seam() {
    let folder = Folder::new();
    let label = "<TextSymbolizer face-name='DejaVu Sans Book' size='20'>'Across the seam'</TextSymbolizer>";
    folder.write("a.xml", style(label, &["type=csv", "inline=x,y\n4096,50\n1096,50\n16500,50"]));
    for format in ["png", "tif"] {
        folder.kachel(&format!("render a.xml -o a.{format} --size 17000x100 --bbox 0,0,17000,100")).ok();
    }

    let poster = Picture::decode(&folder.read("a.png"));
    let around = |x: usize| poster.crop(x - 100, 0, 200, 100);
    assert!(around(1096).ink() > 300.0 && around(4096) == around(1096) && around(16_500) == around(1096));

    folder.tool("gdal_translate", &["-q", "a.tif", "b.png"]);
    assert_eq!(Picture::decode(&folder.read("b.png")), poster);
    folder.kachel("render a.xml -o a.jpg --size 17000x100").refused(&["16384", "GeoTIFF"]);
}
