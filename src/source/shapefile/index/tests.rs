//! The fixture has 100 squares on a grid, in shuffled order, and a null shape. Its `.index` files are from Mapnik's
//! `shapeindex`, `d.qix` is from GDAL, and `big-endian.qix` is that with its bytes swapped.

use std::fs;

use super::stored::IndexFile;
use super::*;
use crate::geometry::Point;

const QUADTREES: [(&str, Format); 3] =
    [("d.index", Format::Mapnik), ("d.qix", Format::Qix), ("big-endian.qix", Format::Qix)];

struct Fixture(tempfile::TempDir);

impl Fixture {
    fn new() -> Self {
        let fixture = Self(tempfile::tempdir().unwrap());
        for name in ["d.shp", "d.shx"] {
            fixture.write(name, &original(name));
        }
        fixture
    }

    fn write(&self, name: &str, bytes: &[u8]) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, bytes).unwrap();
        path
    }

    fn records(&self) -> Records {
        let part = |name| Part::map(self.0.path().join(name));
        Records::open(part("d.shp").unwrap(), part("d.shx").ok()).unwrap()
    }

    fn stored(&self, bytes: &[u8]) -> Option<RTree> {
        IndexFile { path: self.write("d.rtree", bytes), header: stored::header(1, "/maps/d.shp".as_ref()) }.open()
    }
}

fn original(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/shapefile-indexes").join(name)).unwrap()
}

fn views() -> impl Iterator<Item = Rect> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut number = move || f64::from(random.u8(..100));
    (0..20).map(move |_| Rect::centred(Point::new(number(), number()), number(), number())).chain([Rect::EVERYTHING])
}

/// Holds the hits, less those that the reader would drop, to the rule by which the fixture was made.
#[track_caller]
fn assert_finds_the_squares(hits: Hits, records: &Records, view: Rect) {
    let square = |row: usize| {
        let cell = (row - usize::from(row > 50)) * 37 % 100;
        Rect::centred(Point::new((cell % 10 * 10 + 5) as f64, (cell / 10 * 10 + 5) as f64), 6.0, 6.0)
    };
    let expected: Vec<usize> = (0..=100).filter(|&row| row != 50 && square(row).intersects(&view)).collect();

    let mut cursor = records.cursor();
    let is_in_view = |&row: &usize| cursor.record(row).unwrap().bounds().unwrap().intersects(&view);
    assert_eq!(hits.into_iter().filter(is_in_view).collect::<Vec<_>>(), expected, "{view:?}");
}

#[test]
fn every_kind_of_index_finds_the_same_shapes() {
    let fixture = Fixture::new();
    let records = fixture.records();
    let open = |(name, format)| Quadtree::open(&fixture.write(name, &original(name)), format, &records).unwrap();
    let quadtrees = QUADTREES.map(open);
    let rtree = RTree::in_memory(&records).unwrap();

    for view in views() {
        assert_finds_the_squares(rtree.search(records.rows(), view).unwrap(), &records, view);
        for quadtree in &quadtrees {
            assert_finds_the_squares(quadtree.search(&records, view).unwrap(), &records, view);
        }
    }
}

#[test]
fn a_stored_index_of_version_1_is_read_and_stands_in_for_the_shx() {
    let fixture = Fixture::new();
    fs::remove_file(fixture.0.path().join("d.shx")).unwrap();
    let rtree = fixture.stored(&original("version-1.rtree")).unwrap();
    let mut records = fixture.records();
    records.set_outline(rtree.outline.clone());

    assert_eq!((records.rows(), rtree.bounds), (101, Rect::new(2.0, 2.0, 98.0, 98.0)));
    for view in views() {
        assert_finds_the_squares(rtree.search(records.rows(), view).unwrap(), &records, view);
    }
}

#[test]
fn a_changed_bit_in_a_stored_index_is_noticed() {
    let fixture = Fixture::new();
    let sound = original("version-1.rtree");
    for at in (0..sound.len()).step_by(7) {
        let mut bytes = sound.clone();
        bytes[at] ^= 1;
        // This view meets every page, and does not cover the root.
        let hits = fixture.stored(&bytes).and_then(|rtree| rtree.search(101, Rect::new(3.0, 3.0, 97.0, 97.0)));
        assert!(hits.is_none(), "byte {at}");
    }
}

#[test]
fn a_quadtree_with_a_stretch_of_zeros_or_ones_is_refused_or_still_right() {
    let fixture = Fixture::new();
    let records = fixture.records();

    for (name, format) in QUADTREES {
        let sound = original(name);
        for (start, filler) in (0..sound.len()).step_by(24).flat_map(|start| [(start, 0), (start, 0xff)]) {
            let mut bytes = sound.clone();
            bytes[start..sound.len().min(start + 64)].fill(filler);

            let Ok(quadtree) = Quadtree::open(&fixture.write(name, &bytes), format, &records) else { continue };
            for view in views() {
                if let Ok(hits) = quadtree.search(&records, view) {
                    assert_finds_the_squares(hits, &records, view);
                }
            }
        }
    }
}

#[test]
fn an_index_of_parts_is_told_from_a_damaged_one() {
    let fixture = Fixture::new();
    let flaw =
        |bytes: &[u8]| Quadtree::open(&fixture.write("d.index", bytes), Format::Mapnik, &fixture.records()).err();
    assert_eq!(flaw(&original("parts.index")), Some(Flaw::OfParts));
    assert_eq!(flaw(&original("d.index")[..1000]), Some(Flaw::Damaged));
    assert_eq!(flaw(&[]), Some(Flaw::Damaged));
}

#[test]
fn points_are_found_across_the_runs_of_a_long_file() {
    const ROWS: usize = 300_000;
    let point = |row: usize| Point::new((row % 500) as f64 + 0.1, (row / 500) as f64 + 0.1);

    let mut shp = original("d.shp")[..100].to_vec();
    for row in 0..ROWS {
        shp.extend([row as u32 + 1, 10].map(u32::to_be_bytes).as_flattened());
        shp.extend(1_u32.to_le_bytes());
        shp.extend([point(row).x, point(row).y].map(f64::to_le_bytes).as_flattened());
    }
    let words = shp.len() as u32 / 2;
    shp[24..28].copy_from_slice(&words.to_be_bytes());

    let fixture = Fixture::new();
    let records = Records::open(Part::map(fixture.write("d.shp", &shp)).unwrap(), None).unwrap();
    let rtree = RTree::in_memory(&records).unwrap();
    for view in [[7.1, 520.1, 90.1, 530.1], [0.0, 0.0, 500.0, 550.0], [499.1, 599.1, 499.1, 599.1]].map(Rect::from) {
        let expected = (0..ROWS).filter(|&row| view.contains(point(row)));
        assert!(rtree.search(ROWS, view).unwrap().into_iter().eq(expected), "{view:?}");
    }
}

mod fuzz {
    use super::*;

    #[test]
    fn shapefile_indexes() {
        let fixture = Fixture::new();
        let records = fixture.records();
        let views: Vec<Rect> = views().step_by(10).collect();
        let samples = ["d.index", "parts.index", "d.qix", "big-endian.qix", "version-1.rtree"].map(original);

        crate::fuzz::fuzz(1000, &samples, |bytes| {
            let path = fixture.write("index", bytes);
            let quadtrees = [Format::Mapnik, Format::Qix].map(|format| Quadtree::open(&path, format, &records).ok());
            let rtree = fixture.stored(bytes);

            for &view in &views {
                let in_quadtrees = quadtrees.iter().flatten().filter_map(|tree| tree.search(&records, view).ok());
                let in_rtree = rtree.as_ref().and_then(|tree| tree.search(records.rows(), view));
                assert!(in_quadtrees.chain(in_rtree).flatten().all(|row| row < records.rows()));
            }
        });
    }
}
