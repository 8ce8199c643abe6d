//! What must hold for any input: of clipping, painting, tile arithmetic, expressions, vector tiles and the store.

use fastrand::Rng;

use crate::cache::store::{self, Bundle, Key};
use crate::config::{Cache, Size};
use crate::crs::Crs;
use crate::geometry::{Geometry, Point, Rect, Role, clip, rings};
use crate::grid::{Grid, TileId};
use crate::map::{Map, Options, View};
use crate::paint::{Brush, Canvas, FillRule, Image, Pixel};
use crate::source::tiles::mvt;
use crate::style::CompOp;
use crate::style::expr::{self, Expr, Row};
use crate::style::value::Value;
use crate::vector;

fn cases(count: u64) -> impl Iterator<Item = Rng> {
    (0..count).map(Rng::with_seed)
}

fn point(dice: &mut Rng, area: Rect) -> Point {
    area.min + Point::new(dice.f64() * area.width(), dice.f64() * area.height())
}

/// It may cross itself.
fn polygon(dice: &mut Rng, area: Rect) -> Geometry {
    let mut polygon = Geometry::default();
    polygon.add(Role::Outer, (0..dice.u8(3..12)).map(|_| point(dice, area)));
    polygon
}

#[test]
fn clipping_keeps_what_is_inside_the_window_and_nothing_else() {
    for mut dice in cases(500) {
        let area = Rect::new(0.0, 0.0, 100.0, 100.0);
        let (whole, window) =
            (polygon(&mut dice, area), Rect::around(&[point(&mut dice, area), point(&mut dice, area)]));
        let mut cut = Geometry::default();
        clip::clip(whole.parts(), &window, &mut cut);
        assert!(cut.points().iter().all(|&at| window.padded(1e-9).contains(at)));
        for at in [0; 20].map(|_| point(&mut dice, window)) {
            assert_eq!(rings::contain(cut.parts(), at), rings::contain(whole.parts(), at));
        }
    }
}

/// Many corners lie on the borders of pixels and of the rasteriser's blocks, and many edges are upright or level.
fn triangle(dice: &mut Rng, area: Rect) -> Geometry {
    let step = [0.001, 1.0, 4.0, 16.0][dice.usize(..4)];
    let mut triangle = Geometry::default();
    triangle.add(Role::Outer, [0; 3].map(|_| (point(dice, area) * (1.0 / step)).round() * step));
    triangle
}

fn fill(canvas: &mut Canvas, shape: &Geometry) {
    let white = Brush::Solid(Pixel(u32::MAX));
    canvas.fill(FillRule::NonZero.into(), white, CompOp::SrcOver, |outline| outline.polygons(shape.parts()));
}

#[test]
fn a_pixel_is_painted_by_the_share_of_it_that_is_inside() {
    let mut canvas = Canvas::default();
    for mut dice in cases(400) {
        let (width, height) = (dice.u32(1..70), dice.u32(1..40));
        let shape = triangle(&mut dice, Rect::new(0.0, 0.0, width.into(), height.into()).padded(9.0));
        canvas.begin(Image::new(width, height, Pixel::CLEAR));
        fill(&mut canvas, &shape);
        for (pixel, at) in canvas.finish().unwrap().pixels().iter().zip(0..) {
            let (corner, mut inside) = (Point::new((at % width).into(), (at / width).into()), Geometry::default());
            clip::clip(shape.parts(), &Rect { min: corner, max: corner + Point::new(1.0, 1.0) }, &mut inside);
            let share = if inside.points().is_empty() { 0.0 } else { rings::area(inside.points()).abs() };
            assert!((f64::from(pixel.alpha()) - share * 255.0).abs() < 1.0, "{shape:?} at {corner:?}");
        }
    }
}

#[test]
fn a_group_brings_down_all_that_it_painted_and_keeps_nothing_for_the_next() {
    let mut canvas = Canvas::default();
    for mut dice in cases(60) {
        let (width, height) = ([17, 1024, 1025, 2500][dice.usize(..4)], 30);
        let shape = triangle(&mut dice, Rect::new(0.0, 0.0, width.into(), height.into()).padded(9.0));
        let [grouped, plain] = [true, false].map(|is_grouped| {
            canvas.begin(Image::new(width, height, Pixel::CLEAR));
            if is_grouped {
                canvas.push_group(0);
            }
            fill(&mut canvas, &shape);
            canvas.pop_group(CompOp::SrcOver, 1.0);
            canvas.finish().unwrap()
        });
        assert!(grouped == plain, "{shape:?}");
    }
}

#[test]
fn what_a_sheet_calls_untouched_is_so() {
    let (mut canvas, mut untouched) = (Canvas::default(), 0);
    for mut dice in cases(100) {
        canvas.begin(Image::new(300, 90, Pixel::CLEAR));
        fill(&mut canvas, &triangle(&mut dice, Rect::new(-9.0, -9.0, 309.0, 99.0)));
        canvas.image(&Image::new(5, 5, Pixel(u32::MAX)), (dice.i64(-9..300), dice.i64(-9..90)), 1.0, CompOp::Xor);
        let sheet = canvas.finish_sheet().unwrap();
        for (x, y) in (0..30).map(|at| (at % 10 * 30, at / 10 * 30)).filter(|&(x, y)| sheet.is_untouched(x, y, 30)) {
            assert_eq!(sheet.image().window(x, y, 30, 30).solid(), Some(Pixel::CLEAR));
            untouched += 1;
        }
    }
    assert!(untouched > 1000);
}

#[test]
fn a_tile_is_found_by_its_extent_and_has_its_place_in_its_metatile() {
    for (mut dice, grid) in cases(2000).zip([Grid::web_mercator(), Grid::geodetic()].iter().cycle()) {
        let z = dice.u8(..=24);
        let tile = TileId { z, x: dice.u32(..grid.size(z).0), y: dice.u32(..grid.size(z).1) };
        let metatile = grid.metatile(tile, dice.u32(1..=32));
        assert_eq!((grid.tile_at(grid.tile_extent(tile)), metatile.tile(metatile.index_of(tile))), (Some(tile), tile));
        assert!(
            metatile.tiles().all(|each| grid.contains(each))
                && grid.metatile_extent(metatile).covers(&grid.tile_extent(tile))
        );
    }
}

#[test]
fn whole_number_expressions_agree_with_arithmetic() {
    fn sum(dice: &mut Rng, depth: u8) -> (String, i64) {
        let factor = |dice: &mut Rng| match dice.i64(-9..=9) {
            _ if depth > 0 && dice.bool() => {
                Some(sum(dice, depth - 1)).map(|(text, value)| (format!("({text})"), value)).unwrap()
            }
            number => (number.to_string(), number),
        };
        let ([a, b, c], sign) = ([0; 3].map(|_| factor(dice)), dice.choice([("+", 1), ("-", -1)]).unwrap());
        (format!("{} {} {} * {}", a.0, sign.0, b.0, c.0), a.1 + sign.1 * b.1 * c.1)
    }
    for (text, value) in cases(1000).map(|mut dice| sum(&mut dice, 2)) {
        let parsed = expr::parse(&text, &mut |_, _| Expr::Constant(Value::Null)).ok().unwrap();
        assert_eq!(parsed.evaluate(&Row::EMPTY), Value::Int(value), "{text}");
    }
}

#[test]
fn a_vector_tile_covers_what_its_polygon_does() {
    let frame = Rect::new(0.0, 0.0, 4096.0, 4096.0);
    for mut dice in cases(150) {
        let shape = polygon(&mut dice, frame.padded(2000.0));
        let corners: Vec<String> = shape.points().iter().map(|at| format!("{} {}", at.x, -at.y)).collect();
        let source = format!(
            "<Parameter name='type'>csv</Parameter><Parameter name='inline'>wkt\n\"POLYGON(({}))\"</Parameter>",
            corners.join(",")
        );
        let text = format!(
            "<Map srs='epsg:3857'><Layer name='l' srs='epsg:3857'><Datasource>{source}</Datasource></Layer></Map>"
        );
        let map = Map::read("s.xml".as_ref(), Some(&text), &Options::default()).unwrap();
        let view = View::new(Crs::web_mercator(), Rect::new(0.0, -4096.0, 4096.0, 0.0), 256, 256);
        let bytes = vector::MetatileFeatures::fetch(&map, &view, 256, &Default::default(), &Default::default())
            .unwrap()
            .tile(0);
        let tile = <mvt::Tile as prost::Message>::decode(&bytes[..]).unwrap();
        let decoded = tile.layers.first().map(|layer| layer.features[0].decode().unwrap()).unwrap_or_default();
        let is_clear = |at: &Point| shape.points().windows(2).all(|side| at.distance2_to(side[0], side[1]) > 36.0);
        for at in [0; 30].map(|_| point(&mut dice, frame)).into_iter().filter(is_clear) {
            assert_eq!(rings::contain(decoded.parts(), at), rings::contain(shape.parts(), at), "{corners:?}");
        }
    }
}

#[test]
fn the_disk_gives_back_what_was_put_last_or_nothing_and_keeps_its_bound() {
    let (folder, mut dice) = (tempfile::tempdir().unwrap(), Rng::with_seed(1));
    let settings = Cache { store: folder.path().display().to_string(), disk: Size(100_000), ..Cache::default() };
    let (store, mut last) = (store::open(&settings).unwrap().unwrap(), vec![None::<Bundle>; 40]);
    for _ in 0..1000 {
        let x = dice.usize(..40);
        let key = Key { set: "v1/map/set".to_owned(), first: TileId { z: 9, x: x as u32 * 8, y: 0 } };
        if dice.bool() {
            let bundle = Bundle::new(dice.u64(..), vec![vec![dice.u8(..); dice.usize(..9000)].into()]);
            store.put(&key, last[x].insert(bundle).encode().unwrap()).unwrap();
            assert_eq!(store.load(&key, 1).unwrap(), last[x]);
        } else if store.mark_expired(&key).unwrap() {
            assert_eq!(store.load(&key, 1).unwrap(), last[x].clone().map(|bundle| Bundle { expired: true, ..bundle }));
        }
        let mut used = 0;
        store
            .walk("v1", &mut |path| {
                used += folder.path().join(path).metadata().unwrap().len();
                Ok(())
            })
            .unwrap();
        assert!(used <= 100_000);
    }
}
