//! The readers of what a cache's store holds.

use super::fuzz;
use crate::cache::expiry::{self, Cells, Change, Expiries, Footprint, Place};
use crate::cache::store::{self, Bundle, Key, SetName, map_folder};
use crate::config::Cache;
use crate::crs::Crs;
use crate::geometry::Rect;
use crate::grid::{Grid, TileId};

#[test]
fn bundles() {
    let bundle = Bundle::new(1, 7, ["sea", "land", "sea", ""].map(Into::into).to_vec());
    let samples = [bundle.encode().unwrap(), "v1/m/a%20b.8.128.07/3/0/0/4-3.meta".into(), "a%20b.8.128.07".into()];

    fuzz(10_000, &samples, |bytes| {
        let name = String::from_utf8_lossy(bytes);
        drop((Key::parse(&name), SetName::parse(&name)));

        // With the checksum mended, the damage reaches the rest of the reader.
        let mut repaired = bytes.to_vec();
        if let Some(rest) = bytes.get(16..) {
            repaired[8..16].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(rest).to_le_bytes());
        }
        drop(Bundle::decode(&repaired.into()));
    });
}

#[test]
fn expiry_log() {
    let folder = tempfile::tempdir().unwrap();
    let settings = Cache { store: folder.path().display().to_string(), ..Cache::default() };
    let store = store::open(&settings).unwrap().unwrap();
    let grids = [Grid::web_mercator()];
    let grid = &grids[0];

    let first = TileId { z: 3, x: 4, y: 3 };
    let footprint = Footprint { map: "m", grid, metatile: grid.metatile(first, 1), reach: 128 };
    let set = SetName { grid: grid.name.clone(), side: 1, reach: Some(footprint.reach), hash: 7 };
    let bundle = Bundle::new(1, 7, vec!["tile".into()]);
    store.put(&Key { set: format!("{}/{set}", map_folder("m")), first }, bundle.encode().unwrap()).unwrap();

    let parts = vec![Cells::of_box(Rect::new(22.0, 21.0, 23.0, 22.0), grid, &(2..=3))];
    expiry::append(&*store, "m", Change::Expired(Place { crs: Crs::wgs84(), parts })).unwrap();
    expiry::append(&*store, "m", Change::Replaced).unwrap();
    let path = folder.path().join("v1/.expiries");

    fuzz(300, &[std::fs::read(&path).unwrap()], |bytes| {
        std::fs::write(&path, bytes).unwrap();
        drop(Expiries::default().sync(&*store).map(|snapshot| snapshot.is_stale(&footprint, &bundle)));
        drop(expiry::trim(&*store, &["m"], &grids, u64::MAX));
        drop(expiry::append(&*store, "m", Change::Replaced));
    });
}
