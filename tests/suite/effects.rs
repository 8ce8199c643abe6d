//! Compositing, opacity and image filters. The colours, as `0xRRGGBBAA`, are those that Mapnik 4.3 gives.

use crate::harness::*;

/// An opaque strip and a half-transparent one. The right of the map stays clear.
const BELOW: &str = "inline=wkt,c\n\"POLYGON((0 0,30 0,30 100,0 100,0 0))\",#c85a1e\n\"POLYGON((30 0,60 0,60 100,30 100,30 0))\",#3cb47880";
/// Covers the lower half.
const ABOVE: &str = "inline=wkt,c\n\"POLYGON((0 0,100 0,100 50,0 50,0 0))\",#2864dcc0";

/// Over the opaque, the half-transparent and the clear strip, and where nothing is above.
const PLACES: [(usize, usize); 4] = [(15, 25), (45, 25), (80, 25), (15, 75)];
const COMP_OPS: &[(&str, [u32; 4])] = &[
    ("clear", [0x00000000, 0x00000000, 0x00000000, 0x00000000]),
    ("src", [0x2763dcc0, 0x2763dcc0, 0x2763dcc0, 0x00000000]),
    ("dst", [0xc85a1eff, 0x3bb37780, 0x00000000, 0xc85a1eff]),
    ("src-over", [0x5062aeff, 0x2b6fcee0, 0x2763dcc0, 0xc85a1eff]),
    ("dst-over", [0xc85a1eff, 0x3391a2e0, 0x2763dcc0, 0xc85a1eff]),
    ("src-in", [0x2763dcc0, 0x2764dc60, 0x00000000, 0x00000000]),
    ("dst-in", [0xc75a1ec0, 0x3db47760, 0x00000000, 0x00000000]),
    ("src-out", [0x00000000, 0x2764dc60, 0x2763dcc0, 0x00000000]),
    ("dst-out", [0xc95a1c3e, 0x39b4731f, 0x00000000, 0xc7591dfe]),
    ("src-atop", [0x5061adff, 0x2d77c380, 0x00000000, 0xc85a1eff]),
    ("dst-atop", [0xc75a1ec0, 0x328baac0, 0x2763dcc0, 0x00000000]),
    ("xor", [0xc75b1f40, 0x2d77c380, 0x2763dcc0, 0xc85a1eff]),
    ("plus", [0xe6a5c4ff, 0x3ca5e2ff, 0x2763dcc0, 0xc85a1eff]),
    ("minus", [0xaa0f00ff, 0x001100e0, 0x000000c0, 0xc85a1eff]),
    ("multiply", [0x49311bff, 0x1d619be0, 0x2763dcc0, 0xc85a1eff]),
    ("screen", [0xce8ab0ff, 0x3f9dd4e0, 0x2763dcc0, 0xc85a1eff]),
    ("overlay", [0xab4a2eff, 0x2189c6e0, 0x2763dcc0, 0xc85a1eff]),
    ("darken", [0x505a1eff, 0x2b6ea2e0, 0x2763dcc0, 0xc85a1eff]),
    ("lighten", [0xc861adff, 0x3390cee0, 0x2763dcc0, 0xc85a1eff]),
    ("color-dodge", [0xe486b1ff, 0x37b1dce0, 0x2763dcc0, 0xc85a1eff]),
    ("color-burn", [0x311607ff, 0x195e99e0, 0x2662dbc0, 0xc85a1eff]),
    ("hard-light", [0x604a99ff, 0x217fcce0, 0x2662dcc0, 0xc85a1eff]),
    ("soft-light", [0xb2503cff, 0x258cb3e0, 0x2763dbc0, 0xc85a1eff]),
    ("difference", [0xaa1e97ff, 0x22669ae0, 0x2763dcc0, 0xc85a1eff]),
    ("exclusion", [0xb7709dff, 0x3c7fa8e0, 0x2763dcc0, 0xc85a1eff]),
    ("contrast", [0xa26000ff, 0x5da97180, 0x00000000, 0xc75a1eff]),
    ("invert", [0x5c93b1ff, 0x5d3b4be0, 0x000000c0, 0xc85a1eff]),
    ("invert-rgb", [0x39489aff, 0x162744e0, 0x000000c0, 0xc85a1eff]),
    ("grain-merge", [0x662544ff, 0x002a6fe0, 0x000032c0, 0xc85a1eff]),
    ("grain-extract", [0xff8f00c0, 0x7f8f1760, 0x00000000, 0x00000000]),
    ("hue", [0x1e56c8ff, 0x223866e0, 0x000000c0, 0xc85a1eff]),
    ("saturation", [0xc85e24ff, 0x12663ce0, 0x000000c0, 0xc85a1eff]),
    ("color", [0x2358c3ff, 0x143474e0, 0x000000c0, 0xc85a1eff]),
    ("value", [0xa64b19ff, 0x3ebc7ee0, 0xdcdcdcc0, 0xc85a1eff]),
    ("linear-dodge", [0xe6a5c4ff, 0x44bbffe0, 0x2763dcc0, 0xc85a1eff]),
    ("linear-burn", [0x000000ff, 0x000000e0, 0x000000c0, 0x000000ff]),
    ("divide", [0xffff2dff, 0xffff67e0, 0x000000c0, 0xffffffff]),
];

/// With these properties on the upper symbolizer, style and layer.
fn scene(symbolizer: &str, style: &str, on_layer: &str) -> Picture {
    let below = layer("b", &["type=csv", BELOW]);
    let above = layer("a", &["type=csv", ABOVE]).replace("<Layer", &format!("<Layer {on_layer}"));
    Folder::new().draw(&format!(
        "<Map srs='epsg:3857'><Style name='b'><Rule><PolygonSymbolizer fill='[c]'/></Rule></Style>
        <Style name='a' {style}><Rule><PolygonSymbolizer fill='[c]' {symbolizer}/></Rule></Style>{below}{above}</Map>"
    ))
}

/// Colours are compared as far as they show.
#[track_caller]
fn assert_colors(picture: &Picture, places: &[(usize, usize)], expected: &[u32]) {
    let premultiplied = |[red, green, blue, alpha]: Rgba| {
        [red, green, blue, 255].map(|channel| f64::from(channel) * f64::from(alpha) / 255.0)
    };
    for (&(x, y), color) in places.iter().zip(expected) {
        assert_near(premultiplied(picture.at(x, y)), premultiplied(color.to_be_bytes()), 3.0);
    }
}

#[test]
fn a_comp_op_on_a_style_or_a_layer_acts_on_the_whole_map() {
    for (name, colors) in COMP_OPS {
        let property = format!("comp-op='{name}'");
        println!("{property}");
        assert_colors(&scene("", &property, ""), &PLACES, colors);
        assert_colors(&scene("", "", &property), &PLACES, colors);
    }
}

#[test]
fn a_comp_op_on_a_symbolizer_acts_only_where_it_draws() {
    for (name, [opaque, half, clear, _]) in COMP_OPS {
        println!("{name}");
        assert_colors(&scene(&format!("comp-op='{name}'"), "", ""), &PLACES, &[*opaque, *half, *clear, 0xc85a1eff]);
    }
}

#[test]
fn the_opacities_of_a_style_and_its_layer_multiply() {
    assert_colors(
        &scene("", "opacity='0.5'", "opacity='0.5'"),
        &PLACES,
        &[0xaa5c43ff, 0x379a9898, 0x2a64df30, 0xc85a1eff],
    );
}

#[test]
fn a_direct_filter_changes_all_that_is_drawn() {
    let cases = [
        ("agg-stack-blur(4,2)", [0xc85a1eff, 0x5f6991e5, 0x33929fa0, 0x2763dcc0]),
        ("blur", [0xc7591dff, 0x606c8eff, 0x359b9380, 0x2662dbc0]),
        ("emboss", [0xc85a1eff, 0x00a1ffff, 0x0b00ff80, 0x2763dbc0]),
        ("sharpen", [0xc85a1eff, 0x005dffff, 0x4bf71f80, 0x2763dbc0]),
        ("edge-detect", [0x000000ff, 0x530500ff, 0x00005780, 0x000000c0]),
        ("sobel", [0x000000ff, 0xff87ffff, 0x3fffff80, 0x000000c0]),
        ("x-gradient", [0x808080ff, 0x95807dff, 0x808080ff, 0x808080ff]),
        ("y-gradient", [0x808080ff, 0xbc7c38ff, 0x7c7c44ff, 0x808080ff]),
        ("gray", [0x747474ff, 0x656565ff, 0x89898980, 0x5f5f5fc0]),
        ("invert", [0x37a5e1ff, 0xaf9d51ff, 0xc34b8780, 0xd79b22c0]),
        ("scale-hsla(0.2,0.7,0,0.5,0.2,1,0,0.8)", [0x99b965cc, 0x85a7abcc, 0x78af9166, 0x77bcbe9a]),
        ("colorize-alpha(blue,red,yellow)", [0xfffb00ff, 0xfffb00ff, 0xff000080, 0xff7e00c0]),
        ("color-to-alpha(#c85a1e)", [0x00000000, 0x0c67ffa3, 0x00ffff5a, 0x0e86ffa3]),
        ("color-blind-protanope", [0x897a25ff, 0x4364afff, 0xab9d6d80, 0x0066d4c0]),
        ("color-blind-deuteranope", [0x9b730fff, 0x3367abff, 0xb9977f80, 0x006bb7c0]),
        ("color-blind-tritanope", [0xca5459ff, 0x376e77ff, 0x55a9b780, 0x00747bc0]),
        ("invert gray", [0x8b8b8bff, 0x9a9a9aff, 0x75757580, 0x9f9f9fc0]),
    ];
    for (filter, colors) in cases {
        println!("{filter}");
        let picture = scene("", &format!("direct-image-filters='{filter}'"), "");
        assert_colors(&picture, &[(15, 75), (29, 49), (45, 50), (80, 25)], &colors);
    }
}

#[test]
fn an_image_filter_changes_only_its_own_style() {
    assert_colors(&scene("", "image-filters='invert'", ""), &PLACES, &[0xd48c22ff, 0xc19f2ee0, 0xd79b22c0, 0xc85a1eff]);
}

#[test]
fn a_stack_blur_rounds_as_in_mapnik() {
    let picture = scene("", "image-filters='agg-stack-blur(0,6)'", "");
    let opacities: Vec<u8> = (43..57).map(|y| picture.at(80, y)[3]).collect();
    assert_eq!(opacities, [192, 188, 180, 168, 153, 133, 109, 82, 58, 39, 23, 11, 3, 0]);
}
