//! Random labels where metatiles meet: each is whole or absent, and none covers another.

use std::f64::consts::{PI, TAU};
use std::fmt::Write;

use fastrand::Rng;

use crate::harness::*;

const HALF_WORLD: f64 = 6_378_137.0 * PI;
const TILE: usize = 256;
/// The side of the block of tiles that is looked at. Metatiles of 1, 2, 3 and 8 all meet at its middle.
const BLOCK: usize = 6;
const BLOCK_PIXELS: f64 = (BLOCK * TILE) as f64;

/// What one label adds to its colour's channel.
const INK: u8 = 100;
/// Ink within this many pixels of a seam counts as on it.
const SEAM_BAND: usize = 4;

/// Every label is ink in a black halo on a clear ground, so ink beside a clear pixel is a cut. Colours add up, so
/// more than [`INK`] is an overlap. Blue labels compete with each other, and so do green ones. Red ones may overlap.
const RANDOM_STYLE: &str = r##"<!DOCTYPE Map [
<!ENTITY blue "#000064"> <!ENTITY green "#006400"> <!ENTITY red "#640000">
]>
<Map srs="MAP_CRS">
<Style name="points" filter-mode="first">
  <Rule><Filter>[kind] = 0</Filter><TextSymbolizer TEXT fill="&blue;" margin="12">[name]</TextSymbolizer></Rule>
  <Rule><Filter>[kind] = 1</Filter>
    <MarkersSymbolizer DISC fill="&blue;"/>
    <TextSymbolizer TEXT fill="&blue;" dx="12" dy="12" placement-type="simple"
      placements="E,W,N,S,9">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 2</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement-type="list" repeat-distance="90">[name]
      <Placement dy="15"/><Placement dx="-10" orientation="40"/>
    </TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 3</Filter><PointSymbolizer file="blue.svg" comp-op="plus"/></Rule>
  <Rule><Filter>[kind] = 4</Filter>
    <ShieldSymbolizer TEXT fill="&blue;" file="blue.svg" dy="12" unlock-image="true">[name]</ShieldSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 5</Filter><GroupSymbolizer start-column="1" num-columns="2">MEMBERS</GroupSymbolizer></Rule>
  <Rule><Filter>[kind] = 6</Filter>
    <TextSymbolizer TEXT fill="&blue;" wrap-width="40">[name] + ' ' + [name]</TextSymbolizer>
  </Rule>
  <Rule><TextSymbolizer TEXT fill="&red;" allow-overlap="true">[name]</TextSymbolizer></Rule>
</Style>
<Style name="lines" filter-mode="first">
  <Rule><Filter>[kind] = 0</Filter><TextSymbolizer TEXT fill="&blue;" placement="line">[name]</TextSymbolizer></Rule>
  <Rule><Filter>[kind] = 1</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="line" spacing="60" repeat-distance="50" clip="true"
      dy="8">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 2</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="line" spacing="90" simplify="20" smooth="0.7">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 3</Filter>
    <MarkersSymbolizer DISC fill="&blue;" placement="line" spacing="70" clip="true"/>
  </Rule>
  <Rule><Filter>[kind] = 4</Filter>
    <ShieldSymbolizer TEXT fill="&blue;" file="blue.svg" dy="12" unlock-image="true" placement="line"
      spacing="150">[name]</ShieldSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 5</Filter>
    <GroupSymbolizer start-column="1" num-columns="2" placement="line" spacing="200">MEMBERS</GroupSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 6</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="line" spacing="120" placement-type="list" simplify="8"
      simplify-algorithm="douglas-peucker">[name]<Placement size="9"/></TextSymbolizer>
  </Rule>
  <Rule>
    <MarkersSymbolizer DISC fill="&red;" placement="line" spacing="130" allow-overlap="true" ignore-placement="true"/>
  </Rule>
</Style>
<Style name="polygons" filter-mode="first">
  <Rule><Filter>[kind] = 0</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="interior">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 1</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="polylabel" largest-bbox-only="false">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 2</Filter><MarkersSymbolizer DISC fill="&blue;" placement="interior" clip="true"/></Rule>
  <Rule><Filter>[kind] = 3</Filter><PointSymbolizer file="blue.svg" comp-op="plus" placement="interior"/></Rule>
  <Rule><Filter>[kind] = 4</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="line" spacing="100" clip="true">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 5</Filter>
    <TextSymbolizer TEXT fill="&blue;" placement="alternating-grid" grid-cell-width="150"
      grid-cell-height="110">[name]</TextSymbolizer>
  </Rule>
  <Rule><Filter>[kind] = 6</Filter><MarkersSymbolizer DISC fill="&blue;" multi-policy="whole"/></Rule>
  <Rule><TextSymbolizer TEXT fill="&blue;" placement="vertex" avoid-edges="true">[name]</TextSymbolizer></Rule>
</Style>
<Style name="afresh">
  <Rule><Filter>[kind] = 0</Filter><TextSymbolizer TEXT fill="&green;" dy="20">[name]</TextSymbolizer></Rule>
  <Rule><Filter>[kind] = 3</Filter><TextSymbolizer TEXT fill="&green;">[name]</TextSymbolizer></Rule>
</Style>
LAYERS
</Map>"##;
const TEXT: &str = "face-name='DejaVu Sans Bold' size='12' character-spacing='2' halo-radius='3' halo-fill='black' \
    comp-op='plus' halo-comp-op='plus'";
const DISC: &str = "width='12' height='12' stroke='black' stroke-width='5' comp-op='plus'";
const MEMBERS: &str = "<SimpleLayout item-margin='3'/><GroupRule>\
    <TextSymbolizer TEXT fill='&blue;'>[part%]</TextSymbolizer></GroupRule>";
const SQUARE: &str = "<svg xmlns='http://www.w3.org/2000/svg' width='16' height='16'>\
    <rect width='16' height='16'/><rect x='3' y='3' width='10' height='10' fill='#000064'/></svg>";
const KINDS: u32 = 8;

type Position = [f64; 2];

/// A block of tiles, and where its pixels are on the ground.
pub struct Place {
    grid: &'static str,
    map_crs: &'static str,
    /// The level, and the column and row of the tile below and to the right of the block's middle.
    tile: [usize; 3],
    /// How many columns the level has.
    columns: usize,
    /// The block's middle and the size of a pixel, in the map's CRS.
    pub middle: Position,
    resolution: f64,
    /// The same in degrees, if the data is to be reprojected.
    in_degrees: Option<(Position, Position)>,
}

pub const MERCATOR_PIXEL: f64 = 2.0 * HALF_WORLD / 64.0 / 256.0;
pub const MERCATOR: Place = Place {
    grid: "webmercator",
    map_crs: "epsg:3857",
    tile: [6, 24, 24],
    columns: 64,
    middle: [-HALF_WORLD / 4.0, HALF_WORLD / 4.0],
    resolution: MERCATOR_PIXEL,
    in_degrees: None,
};
const ANTIMERIDIAN: Place = Place { tile: [6, 64, 24], middle: [HALF_WORLD, HALF_WORLD / 4.0], ..MERCATOR };
const GEOGRAPHIC: Place = Place {
    grid: "geodetic",
    map_crs: "epsg:4326",
    tile: [6, 48, 24],
    columns: 128,
    middle: [-45.0, 22.5],
    resolution: 180.0 / 64.0 / 256.0,
    in_degrees: None,
};
/// Its grid ends within the last metatiles of 8.
const NATIONAL: Place = Place {
    grid: "national",
    map_crs: "epsg:3035",
    tile: [0, 24, 24],
    columns: 27,
    middle: [4_321_000.0, 3_210_000.0],
    resolution: 70.0,
    in_degrees: Some(([10.0, 52.0], [70.0 / 68_680.0, 70.0 / 111_260.0])),
};
const NATIONAL_GRID: &str =
    "[grids.national]\ncrs = 'EPSG:3035'\nextent = [3890920, 3156240, 4374760, 3640080]\nresolutions = [70]\n";

impl Place {
    /// Turns pixels from the block's middle into WKT. A path that starts beyond 180° goes to the world's other end.
    pub fn path(&self, pixels: &[Position]) -> String {
        let (middle, pixel) = self.in_degrees.unwrap_or((self.middle, [self.resolution; 2]));
        let shift = if middle[0] + pixels[0][0] * pixel[0] > HALF_WORLD { -2.0 * HALF_WORLD } else { 0.0 };

        let position = |[x, y]: &Position| format!("{} {}", middle[0] + x * pixel[0] + shift, middle[1] - y * pixel[1]);
        format!("({})", pixels.iter().map(position).collect::<Vec<_>>().join(","))
    }

    /// The block's tiles as `z/x/y`, row by row.
    fn tiles(&self) -> Vec<String> {
        let [z, x, y] = self.tile;
        let around = |middle: usize| middle - BLOCK / 2..middle + BLOCK / 2;
        around(y).flat_map(|y| around(x).map(move |x| format!("{z}/{}/{y}", x % self.columns))).collect()
    }
}

/// Anywhere in the block or a little beyond it; often on a whole pixel, and sometimes on the edge of a tile.
fn random_position(rng: &mut Rng) -> Position {
    [(); 2].map(|()| {
        let anywhere = (rng.f64() - 0.5) * (BLOCK_PIXELS + 200.0);
        match rng.u32(0..12) {
            0 => (anywhere / TILE as f64).round() * TILE as f64,
            1..=4 => anywhere.round(),
            _ => anywhere,
        }
    })
}

fn random_line(rng: &mut Rng) -> Vec<Position> {
    let [mut x, mut y] = random_position(rng);
    let length = f64::from(rng.u32(100..1400));
    match rng.u32(0..6) {
        0 => return vec![[x, y], [x + length / 2.0, y], [x + length, y]],
        1 => return vec![[x, y], [x, y + length / 2.0], [x, y + length]],
        _ => {}
    }

    let mut heading = rng.f64() * TAU;
    let mut line = vec![[x, y]];
    for _ in 0..(length / 40.0) as usize {
        heading += (rng.f64() - 0.5) * 0.5;
        x += 40.0 * heading.cos();
        y += 40.0 * heading.sin();
        line.push([x, y]);
    }
    line
}

/// A star, or a square with a square hole, in which several points are equally good for a label.
fn random_rings(rng: &mut Rng) -> Vec<Vec<Position>> {
    let [x, y] = random_position(rng);
    let radius = f64::from(if rng.u32(0..10) == 0 { rng.u32(500..700) } else { rng.u32(20..160) });
    if rng.bool() {
        let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0]];
        let square = |half: f64| corners.map(|[across, down]| [x + across * half, y + down * half]).to_vec();
        return vec![square(radius), square(radius / 2.0)];
    }

    let mut ring = Vec::new();
    for corner in 0..7 {
        let (sin, cos) = (f64::from(corner) / 7.0 * TAU).sin_cos();
        let distance = radius * (0.5 + rng.f64() / 2.0);
        ring.push([x + cos * distance, y + sin * distance]);
    }
    ring.push(ring[0]);
    vec![ring]
}

/// Features of one type, of which a fifth have two parts. Some share their name.
fn random_csv(rng: &mut Rng, count: usize, wkt_type: &str, part: impl Fn(&mut Rng) -> String) -> String {
    let mut csv = "wkt,kind,name,part1,part2\n".to_owned();
    for _ in 0..count {
        let first = part(rng);
        let wkt = match rng.u32(0..5) {
            0 => format!("MULTI{wkt_type}({first},{})", part(rng)),
            _ => format!("{wkt_type}{first}"),
        };
        let name = &"HOMBURGENDE"[rng.usize(0..3)..rng.usize(5..11)];
        writeln!(csv, "\"{wkt}\",{},{name},{},{}", rng.u32(0..KINDS), &name[..2], &name[1..]).unwrap();
    }
    csv
}

/// Random labels on a block of tiles.
struct RandomMap {
    folder: Folder,
    place: Place,
}

impl RandomMap {
    fn new(place: Place, seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let polygon = |rng: &mut Rng| {
            let rings = random_rings(rng);
            // A hole stays at the same end of the world as its polygon.
            let fits = |ring: &&Vec<Position>| (ring[0][0] > 0.0) == (rings[0][0][0] > 0.0);
            format!("({})", rings.iter().filter(fits).map(|ring| place.path(ring)).collect::<Vec<_>>().join(","))
        };

        let folder = Folder::new();
        folder.write("points.csv", random_csv(rng, 900, "POINT", |rng| place.path(&[random_position(rng)])));
        folder.write("lines.csv", random_csv(rng, 100, "LINESTRING", |rng| place.path(&random_line(rng))));
        folder.write("polygons.csv", random_csv(rng, 100, "POLYGON", polygon));

        let data_crs = if place.in_degrees.is_some() { "epsg:4326" } else { place.map_crs };
        let layer_of =
            |name, file| layer(name, &["type=csv", &format!("file={file}.csv")]).replace("epsg:3857", data_crs);
        let layers = [
            layer_of("polygons", "polygons"),
            layer_of("lines", "lines"),
            layer_of("points", "points"),
            layer_of("afresh", "points").replace("<Layer", "<Layer clear-label-cache='true'"),
        ];

        let style = RANDOM_STYLE.replace("MEMBERS", MEMBERS).replace("TEXT", TEXT).replace("DISC", DISC);
        folder.write("m.xml", style.replace("MAP_CRS", place.map_crs).replace("LAYERS", &layers.concat()));
        folder.write("blue.svg", SQUARE);
        Self { folder, place }
    }

    #[track_caller]
    fn restyle(&self, old: &str, new: &str) {
        let style = String::from_utf8(self.folder.read("m.xml")).unwrap();
        assert!(style.contains(old));
        self.folder.write("m.xml", style.replace(old, new));
    }

    /// The block, put together from seeded tiles. `settings` are those of `[tiles]`.
    fn mosaic(&self, settings: &str, density: usize) -> Picture {
        let Self { folder, place } = self;
        let tiles = place.tiles();
        let grid = if place.grid == NATIONAL.grid { NATIONAL_GRID } else { "" };
        folder.write("config.toml", format!("[maps.m]\nstyle = 'm.xml'\n[tiles]\n{settings}\n{grid}"));
        folder.write("block.tiles", tiles.join("\n"));

        let options = format!("--grid {} --scale {density} --format png32 --force", place.grid);
        folder.kachel(&format!("seed config.toml --map m --tiles block.tiles --out tiles {options}")).ok();

        let pictures: Vec<_> =
            tiles.iter().map(|tile| Picture::decode(&folder.read(&format!("tiles/{tile}.png")))).collect();
        std::fs::remove_dir_all(folder.path("tiles")).unwrap();
        joined(&pictures, BLOCK)
    }

    /// The block, cut from the middle of one larger image.
    fn one_image(&self, density: usize) -> Picture {
        let Place { middle: [x, y], resolution, .. } = self.place;
        let half = (BLOCK_PIXELS + TILE as f64) / 2.0 * resolution;
        let tile = TILE * density;
        let side = (BLOCK + 1) * tile;

        let bbox = format!("{},{},{},{}", x - half, y - half, x + half, y + half);
        let options = format!("--size {side}x{side} --scale-factor {density} --bbox={bbox}");
        self.folder.kachel(&format!("render m.xml -o out.png --format png32 {options}")).ok();
        Picture::decode(&self.folder.read("out.png")).crop(tile / 2, tile / 2, BLOCK * tile, BLOCK * tile)
    }

    #[track_caller]
    fn assert_seamless(&self, metatiles: &[usize], density: usize) {
        let one_image = self.one_image(density);

        for &metatile in metatiles {
            let mosaic = self.mosaic(&format!("metatile = {metatile}"), density);
            assert_eq!(cuts(&mosaic), NOWHERE, "cuts with metatiles of {metatile}");
            assert_eq!(overlaps(&mosaic), NOWHERE, "overlaps with metatiles of {metatile}");

            let share = ink_on_seams(&mosaic, metatile) / ink_on_seams(&one_image, metatile);
            assert!((0.7..1.3).contains(&share), "seams of {metatile} have {share:.2} of the ink in one image");
            let share = inked_share(mosaic.pixels.iter()) / inked_share(one_image.pixels.iter());
            assert!((0.9..1.1).contains(&share), "metatiles of {metatile} have {share:.2} of the ink in one image");
        }
    }
}

/// One picture of tiles that are given row by row.
pub fn joined(tiles: &[Picture], columns: usize) -> Picture {
    let side = tiles[0].width;
    let mut pixels = Vec::new();
    for row in tiles.chunks(columns) {
        for y in 0..side {
            row.iter().for_each(|tile| pixels.extend_from_slice(&tile.pixels[y * side..][..side]));
        }
    }
    Picture { width: columns * side, height: tiles.len() / columns * side, pixels }
}

const NOWHERE: [[usize; 2]; 0] = [];

fn is_ink(pixel: &Rgba) -> bool {
    pixel[3] == u8::MAX && pixel[..3].iter().any(|&channel| channel > INK / 2)
}

fn inked_share<'p>(pixels: impl ExactSizeIterator<Item = &'p Rgba>) -> f64 {
    let count = pixels.len();
    pixels.filter(|pixel| is_ink(pixel)).count() as f64 / count as f64
}

/// The pixels on the edges of tiles, from the top left, where ink meets the clear ground.
fn cuts(block: &Picture) -> Vec<[usize; 2]> {
    let side = block.width;
    let at = |[x, y]: [usize; 2]| &block.pixels[y * side + x];
    let is_cut = |a, b| (is_ink(at(a)) && at(b)[3] == 0) || (is_ink(at(b)) && at(a)[3] == 0);

    let mut found = Vec::new();
    for edge in (1..BLOCK).map(|tile| tile * side / BLOCK) {
        for along in 0..side {
            found.extend(is_cut([edge - 1, along], [edge, along]).then_some([edge, along]));
            found.extend(is_cut([along, edge - 1], [along, edge]).then_some([along, edge]));
        }
    }
    found
}

/// The pixels, from the top left, that have the ink of two competing labels.
fn overlaps(block: &Picture) -> Vec<[usize; 2]> {
    let is_doubled = |&[_, green, blue, alpha]: &Rgba| alpha == u8::MAX && green.max(blue) > INK + INK / 4 * 3;
    let doubled = block.pixels.iter().enumerate().filter(|(_, pixel)| is_doubled(pixel));
    doubled.map(|(index, _)| [index % block.width, index / block.width]).collect()
}

/// The share of ink near the lines on which metatiles of this size meet.
fn ink_on_seams(block: &Picture, metatile: usize) -> f64 {
    let side = block.width;
    let band = SEAM_BAND * side / (BLOCK * TILE);
    let seams = (1..BLOCK).filter(|tile| tile.abs_diff(BLOCK / 2) % metatile == 0).map(|tile| tile * side / BLOCK);

    let mut pixels = Vec::new();
    for across in seams.flat_map(|seam| seam - band..seam + band) {
        pixels.extend((0..side).flat_map(|along| [across * side + along, along * side + across]));
    }
    inked_share(pixels.into_iter().map(|index| &block.pixels[index]))
}

#[test]
fn random_labels_are_whole_and_apart_with_any_size_of_metatile() {
    RandomMap::new(MERCATOR, 1).assert_seamless(&[1, 2, 3, 8], 1);
    RandomMap::new(MERCATOR, 2).assert_seamless(&[1, 2], 1);
}

#[test]
fn random_labels_are_whole_and_apart_at_double_density() {
    RandomMap::new(MERCATOR, 3).assert_seamless(&[1, 2], 2);
}

#[test]
fn random_labels_are_whole_and_apart_on_a_geographic_grid() {
    RandomMap::new(GEOGRAPHIC, 4).assert_seamless(&[1, 2], 1);
}

#[test]
fn reprojected_random_labels_are_whole_and_apart_on_a_national_grid() {
    RandomMap::new(NATIONAL, 5).assert_seamless(&[1, 2, 8], 1);
}

#[test]
fn random_labels_are_whole_and_apart_across_180_degrees() {
    // With metatiles of 3, the last of the level's 64 columns is alone.
    RandomMap::new(ANTIMERIDIAN, 6).assert_seamless(&[1, 2, 3, 8], 1);
}

#[test]
fn labels_that_may_overlap_are_whole_with_no_buffer() {
    let map = RandomMap::new(MERCATOR, 7);
    map.restyle("spacing=\"200\"", "spacing='100' label-position-tolerance='2'");
    map.restyle("<GroupSymbolizer", "<GroupSymbolizer allow-overlap='true'");
    map.restyle("spacing=\"130\"", "spacing='30' clip='true'");
    assert_eq!(cuts(&map.mosaic("metatile = 1\nbuffer = 0", 1)), NOWHERE);
}

#[test]
fn the_same_random_labels_are_cut_if_tiles_are_not_seamless() {
    let mosaic = RandomMap::new(MERCATOR, 1).mosaic("metatile = 2\nseamless = false", 1);
    assert!(cuts(&mosaic).len() > 20, "{:?}", cuts(&mosaic));
}

#[test]
fn the_same_random_labels_overlap_if_the_style_lets_them() {
    let map = RandomMap::new(MERCATOR, 1);
    map.restyle("margin=\"12\"", "allow-overlap='true'");
    assert!(overlaps(&map.mosaic("metatile = 2", 1)).len() > 20);
}
