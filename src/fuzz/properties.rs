//! What must hold for any input: of clipping, painting, tile arithmetic, expressions, vector tiles and the store.

use std::cell::{Cell, RefCell};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::runner::check;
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

fn point(area: Rect) -> impl Strategy<Value = Point> {
    (0.0..1.0, 0.0..1.0).prop_map(move |(x, y): (f64, f64)| area.min + Point::new(x * area.width(), y * area.height()))
}

fn ring(corners: impl IntoIterator<Item = Point>) -> Geometry {
    let mut geometry = Geometry::default();
    geometry.add(Role::Outer, corners);
    geometry
}

/// A polygon that may cross itself.
fn polygon(area: Rect) -> impl Strategy<Value = Geometry> {
    vec(point(area), 3..12).prop_map(ring)
}

/// A triangle on an image of this size, or a little beyond it. Many corners lie on the borders of pixels and of the
/// rasteriser's blocks, and many edges are vertical or horizontal.
fn triangle(width: u32, height: u32) -> impl Strategy<Value = Geometry> {
    let area = Rect::new(0.0, 0.0, width.into(), height.into()).padded(9.0);
    let grid_step = select(vec![0.001_f64, 1.0, 4.0, 16.0]);

    (vec(point(area), 3), grid_step)
        .prop_map(|(corners, step)| ring(corners.into_iter().map(|corner| (corner * (1.0 / step)).round() * step)))
}

#[test]
fn clipping_keeps_what_is_inside_the_window_and_nothing_else() {
    let area = Rect::new(0.0, 0.0, 100.0, 100.0);
    let windows = vec(point(area), 2).prop_map(|corners| Rect::around(&corners));
    let windows_with_probes = windows.prop_flat_map(|window| (Just(window), vec(point(window), 20)));

    check(500, (polygon(area), windows_with_probes), |(whole, (window, probes))| {
        let mut clipped = Geometry::default();
        clip::clip(whole.parts(), &window, &mut clipped);

        assert!(clipped.points().iter().all(|&at| window.padded(1e-9).contains(at)));
        for probe in probes {
            assert_eq!(rings::contain(clipped.parts(), probe), rings::contain(whole.parts(), probe));
        }
    });
}

fn fill(canvas: &mut Canvas, shape: &Geometry) {
    let white = Brush::Solid(Pixel::WHITE);
    canvas.draw(crate::paint::Figure::Polygons(shape.parts()), FillRule::NonZero.into(), white, CompOp::SrcOver);
}

#[test]
fn a_pixel_is_painted_by_the_share_of_it_that_is_inside() {
    let canvas = RefCell::new(Canvas::default());
    let sizes = (1..70_u32, 1..40_u32);
    let inputs = sizes.prop_flat_map(|(width, height)| (Just((width, height)), triangle(width, height)));

    check(400, inputs, |((width, height), shape)| {
        let mut canvas = canvas.borrow_mut();
        canvas.begin(Image::new(width, height, Pixel::CLEAR));
        fill(&mut canvas, &shape);

        for (pixel, at) in canvas.finish().unwrap().pixels().iter().zip(0..) {
            let corner = Point::new((at % width).into(), (at / width).into());
            let mut inside = Geometry::default();
            clip::clip(shape.parts(), &Rect { min: corner, max: corner + Point::new(1.0, 1.0) }, &mut inside);

            let share = if inside.points().is_empty() { 0.0 } else { rings::area(inside.points()).abs() };
            assert!((f64::from(pixel.alpha()) - share * 255.0).abs() < 1.0, "at {corner:?}");
        }
    });
}

#[test]
fn a_group_composites_all_that_it_painted_and_keeps_nothing_for_the_next() {
    const HEIGHT: u32 = 30;
    let canvas = RefCell::new(Canvas::default());
    let inputs = select(vec![17_u32, 1024, 1025, 2500]).prop_flat_map(|width| (Just(width), triangle(width, HEIGHT)));

    check(60, inputs, |(width, shape)| {
        let mut canvas = canvas.borrow_mut();
        let [grouped, plain] = [true, false].map(|is_grouped| {
            canvas.begin(Image::new(width, HEIGHT, Pixel::CLEAR));
            if is_grouped {
                canvas.push_group(0);
            }
            fill(&mut canvas, &shape);
            canvas.pop_group(CompOp::SrcOver, 1.0);
            canvas.finish().unwrap()
        });
        assert!(grouped == plain);
    });
}

#[test]
fn a_block_that_is_reported_untouched_is_clear() {
    let canvas = RefCell::new(Canvas::default());
    let untouched = Cell::new(0);

    check(100, (triangle(300, 90), (-9..300_i64, -9..90_i64)), |(shape, position)| {
        let mut canvas = canvas.borrow_mut();
        canvas.begin(Image::new(300, 90, Pixel::CLEAR));
        fill(&mut canvas, &shape);
        canvas.draw_image(&Image::new(5, 5, Pixel::WHITE), position, 1.0, CompOp::Xor);
        let sheet = canvas.finish_surface().unwrap();

        for (x, y) in (0..30).map(|at| (at % 10 * 30, at / 10 * 30)).filter(|&(x, y)| sheet.is_untouched(x, y, 30)) {
            assert_eq!(sheet.image().window(x, y, 30, 30).solid(), Some(Pixel::CLEAR));
            untouched.set(untouched.get() + 1);
        }
    });
    assert!(untouched.get() > 1000);
}

#[test]
fn a_tile_is_found_by_its_extent_and_has_its_place_in_its_metatile() {
    let grids = select(vec![Grid::web_mercator(), Grid::geodetic()]);

    check(2000, (grids, 0..=24_u8, any::<[Index; 2]>(), 1..=32_u32), |(grid, z, [column, row], side)| {
        let (columns, rows) = grid.size(z);
        let tile = TileId { z, x: column.index(columns as usize) as u32, y: row.index(rows as usize) as u32 };
        let metatile = grid.metatile(tile, side);

        assert_eq!(grid.tile_at(grid.tile_extent(tile)), Some(tile));
        assert_eq!(metatile.tile(metatile.index_of(tile)), tile);
        assert!(metatile.tiles().all(|each| grid.contains(each)));
        assert!(grid.metatile_extent(metatile).covers(&grid.tile_extent(tile)));
    });
}

/// The text of `a ± b * c` and its value. Operands are such sums too, down to `depth` levels.
fn sum(depth: u8) -> BoxedStrategy<(String, i64)> {
    let number = (-9..=9_i64).prop_map(|number| (number.to_string(), number));
    let operand = match depth {
        0 => number.boxed(),
        _ => prop_oneof![number, sum(depth - 1).prop_map(|(text, value)| (format!("({text})"), value))].boxed(),
    };

    (operand.clone(), select(vec![("+", 1_i64), ("-", -1)]), operand.clone(), operand)
        .prop_map(|(a, (operator, sign), b, c)| {
            (format!("{} {operator} {} * {}", a.0, b.0, c.0), a.1 + sign * b.1 * c.1)
        })
        .boxed()
}

#[test]
fn whole_number_expressions_agree_with_arithmetic() {
    check(1000, sum(2), |(text, value)| {
        let parsed = expr::parse(&text, &mut |_, _| Expr::Constant(Value::Null)).unwrap();
        assert_eq!(parsed.evaluate(&Row::EMPTY), Value::Int(value));
    });
}

#[test]
fn a_vector_tile_covers_what_its_polygon_does() {
    let frame = Rect::new(0.0, 0.0, 4096.0, 4096.0);

    check(150, (polygon(frame.padded(2000.0)), vec(point(frame), 30)), |(shape, probes)| {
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
            .tile(0)
            .unwrap()
            .body;
        let bytes = crate::file::gzip::unpack(&bytes).unwrap();
        let tile = <mvt::Tile as prost::Message>::decode(&bytes[..]).unwrap();
        let decoded = tile.layers.first().map(|layer| layer.features[0].decode().unwrap()).unwrap_or_default();
        let is_far_from_outline =
            |at: &Point| shape.points().windows(2).all(|side| at.distance2_to(side[0], side[1]) > 36.0);
        for at in probes.into_iter().filter(is_far_from_outline) {
            assert_eq!(rings::contain(decoded.parts(), at), rings::contain(shape.parts(), at), "{corners:?}");
        }
    });
}

#[derive(Clone, Debug)]
enum StoreOperation {
    Put { time: u64, byte: u8, length: usize },
    Expire,
}

fn store_operation() -> impl Strategy<Value = StoreOperation> {
    let put = (any::<u64>(), any::<u8>(), 0..9000_usize);
    prop_oneof![
        put.prop_map(|(time, byte, length)| StoreOperation::Put { time, byte, length }),
        Just(StoreOperation::Expire)
    ]
}

#[test]
fn the_disk_gives_back_what_was_put_last_or_nothing_and_keeps_its_bound() {
    const KEYS: usize = 40;

    check(4, vec((0..KEYS, store_operation()), 200..300), |operations| {
        let folder = tempfile::tempdir().unwrap();
        let settings = Cache { store: folder.path().display().to_string(), disk: Size(100_000), ..Cache::default() };
        let store = store::open(&settings).unwrap().unwrap();
        let mut last = vec![None::<Bundle>; KEYS];

        for (x, operation) in operations {
            let key = Key { set: "v1/map/set".to_owned(), first: TileId { z: 9, x: x as u32 * 8, y: 0 } };
            if let StoreOperation::Put { time, byte, length } = operation {
                let bundle = Bundle::new(time, 0, vec![vec![byte; length].into()]);
                store.put(&key, last[x].insert(bundle).encode().unwrap()).unwrap();
                assert_eq!(store.load(&key, 1).unwrap(), last[x]);
            } else if store.mark_expired(&key).unwrap() {
                assert_eq!(
                    store.load(&key, 1).unwrap(),
                    last[x].clone().map(|bundle| Bundle { expired: true, ..bundle })
                );
            }

            let mut used = 0;
            let mut add_size = |path: &str| {
                used += folder.path().join(path).metadata().unwrap().len();
                Ok(())
            };
            store.walk("v1", &mut add_size).unwrap();
            assert!(used <= 100_000);
        }
    });
}
