//! A few labels on the seam between two tiles: which one wins, and what happens to one that is too large.

use std::f64::consts::PI;

use crate::harness::*;
use crate::seamless::{MERCATOR, MERCATOR_PIXEL, joined};

/// The two tiles of level 6 that meet at the middle of [`MERCATOR`]'s block, below it.
const WEST_TILE: &str = "6/23/24";
const EAST_TILE: &str = "6/24/24";
/// The row of their pixels that the features of [`Pair`] are on.
const ROW: usize = 128;

/// A server of two tiles that are drawn apart, on a white ground.
struct Pair {
    server: Server,
    folder: Folder,
}

impl Pair {
    /// Each point has its distance east of the seam in pixels, and a name.
    fn of_points(rules: &str, points: &[(f64, &str)]) -> Self {
        let row = |&(x, name): &(f64, &str)| format!("\"POINT{}\",{name}\n", MERCATOR.path(&[[x, ROW as f64]]));
        let rows: String = points.iter().map(row).collect();
        Self::of_style(&style(rules, &["type=csv", &format!("inline=wkt,name\n{rows}")]))
    }

    fn of_style(style: &str) -> Self {
        let folder = Folder::new();
        folder.write("m.xml", style);
        folder.write("config.toml", "[maps.m]\nstyle = 'm.xml'\n[tiles]\nmetatile = 4\npng = 'png32'\n");
        Self { server: folder.serve("config.toml"), folder }
    }

    /// The seam is at x = 256.
    fn picture(&self) -> Picture {
        joined(&[WEST_TILE, EAST_TILE].map(|tile| self.server.get(&format!("/tiles/m/{tile}.png")).picture()), 2)
    }

    /// The same area as one image.
    fn rendered(&self) -> Picture {
        let bbox = bbox(-256.0, 256.0);
        self.folder.kachel(&format!("render m.xml -o out.png --format png32 --size 512x256 --bbox={bbox}")).ok();
        Picture::decode(&self.folder.read("out.png"))
    }

    /// The names that WMTS and then WMS find `x` pixels east of the seam.
    fn names_at(&self, x: i32) -> [Vec<String>; 2] {
        let (column, west) = if x < 0 { (23, -256.0) } else { (24, 0.0) };
        let i = x.rem_euclid(256);
        let wmts = format!("/wmts/1.0.0/m/default/WebMercatorQuad/6/24/{column}/{ROW}/{i}.json");
        let wms = format!(
            "/wms?VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=m&QUERY_LAYERS=m&CRS=EPSG:3857&BBOX={}&WIDTH=256\
             &HEIGHT=256&FORMAT=image/png&INFO_FORMAT=application/json&FEATURE_COUNT=5&I={i}&J={ROW}",
            bbox(west, west + 256.0)
        );

        [wmts, wms].map(|path| {
            let found = self.server.get(&path).json();
            let features = found["features"].as_array().unwrap();
            features.iter().map(|feature| feature["properties"]["name"].as_str().unwrap().to_owned()).collect()
        })
    }
}

/// Of the pair's row of tiles, between two distances east of the seam in pixels.
fn bbox(west: f64, east: f64) -> String {
    let [x, y] = MERCATOR.middle;
    format!("{},{},{},{y}", x + west * MERCATOR_PIXEL, y - 256.0 * MERCATOR_PIXEL, x + east * MERCATOR_PIXEL)
}

const NAME: &str = "<TextSymbolizer face-name='DejaVu Sans Book' size='14'>[name]</TextSymbolizer>";

/// Asserts that the tiles show the first of two labels that compete, as if the other were not there.
#[track_caller]
fn assert_first_wins(first: (f64, &str), second: (f64, &str)) {
    let alone = Pair::of_points(NAME, &[first]).rendered();
    assert!(alone.ink() > 50.0);
    assert_eq!(Pair::of_points(NAME, &[first, second]).picture().differs(&alone, 8), 0.0);
}

#[test]
fn a_capital_on_a_seam_beats_a_village_beside_it() {
    assert_first_wins((0.0, "The capital city"), (55.0, "Village"));
}

#[test]
fn a_capital_beside_a_seam_beats_a_village_on_it() {
    assert_first_wins((-75.0, "The capital city"), (-5.0, "Village"));
}

#[test]
fn a_label_that_its_parent_layer_hides_takes_no_room_on_a_seam() {
    let data = |name: &str| format!("inline=wkt,name\n\"POINT{}\",{name}", MERCATOR.path(&[[0.0, ROW as f64]]));
    let hidden = layer("s", &["type=csv", &data("Hidden")]);
    let parent = format!("<Layer name='parent' maximum-scale-denominator='1000'>{hidden}</Layer><Layer");
    let pair = Pair::of_style(&style(NAME, &["type=csv", &data("Shown")]).replace("<Layer", &parent));

    assert!(pair.picture().ink() > 50.0);
    assert_eq!(pair.picture().differs(&pair.rendered(), 8), 0.0);
}

#[test]
fn a_label_too_wide_to_agree_on_is_in_neither_tile_and_is_counted() {
    // It is about 420 pixels wide, so it reaches a tile that does not fetch its point.
    let name = "W".repeat(30);
    let pair = Pair::of_points(NAME, &[(180.0, &name)]);

    assert!(pair.rendered().inked_box()[0] < 256);
    assert_eq!(pair.picture().ink(), 0.0);
    assert_eq!(pair.server.metric("labels_too_wide_total{map=\"m\",layer=\"s\"}"), 1.0);
}

#[test]
fn a_single_image_still_avoids_its_edges_and_a_tile_has_none() {
    let rule = NAME.replace("size=", "avoid-edges='true' size=");
    let pair = Pair::of_points(&rule, &[(0.0, "Middle"), (250.0, "Border")]);

    // "Middle" is 44 pixels wide. "Border" would leave the image.
    let [left, _, right, _] = pair.rendered().inked_box();
    assert_near([left as f64, right as f64], [234.0, 278.0], 2.0);
    let [left, _, right, _] = pair.picture().inked_box();
    assert_near([left as f64, right as f64], [234.0, 512.0], 2.0);
}

fn circle(diameter: u32, options: &str) -> String {
    format!("<MarkersSymbolizer width='{diameter}' height='{diameter}' fill='black' stroke-width='0' {options}/>")
}

#[test]
fn a_large_circle_that_may_overlap_is_whole_on_a_seam() {
    let rule = circle(220, "allow-overlap='true' ignore-placement='true'");
    assert_near([Pair::of_points(&rule, &[(60.0, "a")]).picture().ink()], [PI * 110.0 * 110.0], 200.0);
}

#[test]
fn a_circle_that_may_overlap_but_is_larger_than_the_buffer_is_counted() {
    let pair = Pair::of_points(&circle(300, "allow-overlap='true'"), &[(60.0, "a")]);

    assert_eq!(pair.picture().ink(), 0.0);
    assert_eq!(pair.server.metric("labels_too_wide_total{map=\"m\",layer=\"s\"}"), 1.0);
}

#[test]
fn a_thick_stroke_that_alone_crosses_a_seam_is_whole() {
    // The built-in ellipse takes 10 pixels of room, whatever its stroke.
    let pair = Pair::of_points("<MarkersSymbolizer stroke='black' stroke-width='30'/>", &[(14.0, "a")]);
    assert_eq!(pair.picture().inked_box(), pair.rendered().inked_box());
    assert!(pair.picture().inked_box()[0] < 256);
}

#[test]
fn feature_info_finds_the_marker_on_a_seam_and_not_the_one_that_it_displaced() {
    // Each marker can displace the next. The west tile does not fetch the first, so images of each tile alone would
    // disagree on all the others.
    let points = [(150.0, "far"), (120.0, "a"), (90.0, "b"), (60.0, "c"), (30.0, "d"), (0.0, "e"), (-30.0, "f")];
    let pair = Pair::of_points(&circle(40, ""), &points);
    let picture = pair.picture();

    let mut found = Vec::new();
    for (x, name) in [(30, "d"), (1, "e"), (-1, "e"), (-30, "f")] {
        let is_drawn = picture.at((256 + x) as usize, ROW) == BLACK;
        let expected = Vec::from_iter(is_drawn.then(|| name.to_owned()));
        assert_eq!(pair.names_at(x), [expected.clone(), expected.clone()], "{x} pixels from the seam");
        found.extend(expected);
    }
    assert!(found == ["e", "e"] || found == ["d", "f"], "{found:?}");
}
