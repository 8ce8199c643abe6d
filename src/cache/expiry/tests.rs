use bytes::Bytes;

use super::sweep::RETENTION_MILLISECONDS;
use super::*;
use crate::cache::store::disk::Disk;
use crate::cache::store::{Bundle, Key, SetName, Store, map_folder, now};
use crate::crs::Crs;
use crate::geometry::Rect;
use crate::grid::{Grid, TileId};

const REACH: u32 = 128;
/// In degrees, well inside the tile 3/4/3, which spans 0° to 45° east and 0° to 41° north.
const INSIDE: Rect = Rect::new(22.0, 21.0, 23.0, 22.0);
const HERE: TileId = TileId { z: 3, x: 4, y: 3 };
const FAR: TileId = TileId { z: 3, x: 1, y: 1 };

struct Fixture {
    folder: tempfile::TempDir,
    store: Box<dyn Store>,
    grid: Grid,
}

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { store: Box::new(Disk::new(folder.path(), 1 << 20)), folder, grid: Grid::web_mercator() }
    }

    fn footprint(&self, tile: TileId) -> Footprint<'_> {
        Footprint { map: "m", grid: &self.grid, metatile: self.grid.metatile(tile, 1), reach: REACH }
    }

    fn key(&self, first: TileId) -> Key {
        let name = SetName { grid: self.grid.name.clone(), side: 1, reach: Some(REACH), hash: 7 };
        Key { set: format!("{}/{name}", map_folder("m")), first }
    }

    fn place(&self, area: Rect) -> Place {
        Place { crs: Crs::wgs84(), parts: vec![Cells::of_box(area, &self.grid, &(3..=3))] }
    }

    fn expire(&self, map: &str) -> Expiry {
        append(&*self.store, map, Change::Expired(self.place(INSIDE))).unwrap()
    }

    fn trim_all(&self) {
        trim(&*self.store, &["m"], std::slice::from_ref(&self.grid), now() + 2 * RETENTION_MILLISECONDS).unwrap();
    }

    fn save(&self, writer: &Expiries, began: &Snapshot, tile: TileId) {
        let bundle = Bundle::new(began.stamp, 0, vec![Bytes::from("tile")]);
        writer.save(&*self.store, &self.key(tile), &self.footprint(tile), bundle, began.position).unwrap();
    }

    /// As a process that has just started sees it.
    fn is_stale(&self, tile: TileId) -> bool {
        let snapshot = Expiries::default().sync(&*self.store).unwrap();
        snapshot.is_stale(&self.footprint(tile), &self.store.load(&self.key(tile), 1).unwrap().unwrap())
    }

    fn log_length(&self) -> usize {
        log::read(&*self.store, None).unwrap().unwrap().0.entries.len()
    }
}

#[test]
fn a_place_touches_a_metatile_as_far_as_its_buffer_reaches_and_only_at_its_levels() {
    let fixture = Fixture::new();
    // At level 3, 128 pixels are 22.5°.
    let touches =
        |west: f64, tile| fixture.place(Rect::new(west, 20.0, west + 0.1, 21.0)).touches(&fixture.footprint(tile));
    assert!(touches(67.4, HERE) && touches(-22.5, HERE));
    assert!(!touches(67.6, HERE) && !touches(-22.7, HERE));
    assert!(!touches(22.0, TileId { z: 2, x: 2, y: 1 }) && !touches(22.0, TileId { z: 4, x: 8, y: 7 }));
}

#[test]
fn a_write_that_arrives_after_the_sweep_is_stale_while_the_entry_is_in_the_log_and_afterwards() {
    let fixture = Fixture::new();
    let writer = Expiries::default();
    let began = writer.sync(&*fixture.store).unwrap();

    let expiry = fixture.expire("m");
    assert_eq!(sweep(&*fixture.store, &expiry, &[Grid::web_mercator()]).unwrap(), 0);
    fixture.save(&writer, &began, HERE);
    fixture.save(&writer, &began, FAR);
    assert!(fixture.is_stale(HERE) && !fixture.is_stale(FAR));

    fixture.trim_all();
    assert_eq!(fixture.log_length(), 0);
    assert!(fixture.is_stale(HERE) && !fixture.is_stale(FAR));
}

#[test]
fn the_last_sweep_spares_a_metatile_that_was_drawn_after_the_expiry() {
    let fixture = Fixture::new();
    fixture.expire("m");
    let writer = Expiries::default();
    fixture.save(&writer, &writer.sync(&*fixture.store).unwrap(), HERE);
    fixture.trim_all();
    assert!(!fixture.is_stale(HERE));
}

#[test]
fn a_render_that_outlasts_an_entry_is_stored_as_stale() {
    let fixture = Fixture::new();
    let writer = Expiries::default();
    let began = writer.sync(&*fixture.store).unwrap();
    fixture.expire("m");
    writer.sync(&*fixture.store).unwrap();
    fixture.trim_all();
    writer.sync(&*fixture.store).unwrap();

    fixture.save(&writer, &began, HERE);
    fixture.save(&writer, &began, FAR);
    assert!(fixture.is_stale(HERE) && !fixture.is_stale(FAR));
}

#[test]
fn a_process_that_missed_an_entry_trusts_no_tile_in_its_memory() {
    let fixture = Fixture::new();
    let reader = Expiries::default();
    let began = reader.sync(&*fixture.store).unwrap();
    fixture.expire("m");
    fixture.trim_all();
    let later = reader.sync(&*fixture.store).unwrap();
    assert_eq!(later.validity(&fixture.footprint(FAR), began.stamp, began.position), Validity::Expired);
}

#[test]
fn an_expiry_of_another_map_changes_nothing_and_is_left_to_that_map() {
    let fixture = Fixture::new();
    let reader = Expiries::default();
    let began = reader.sync(&*fixture.store).unwrap();
    fixture.expire("other");
    fixture.trim_all();
    let later = reader.sync(&*fixture.store).unwrap();
    assert_eq!(later.validity(&fixture.footprint(HERE), began.stamp, began.position), Validity::Unchanged);
    assert_eq!(fixture.log_length(), 1);
}

#[test]
fn a_damaged_log_makes_every_tile_stale() {
    let fixture = Fixture::new();
    let writer = Expiries::default();
    fixture.save(&writer, &writer.sync(&*fixture.store).unwrap(), FAR);
    std::fs::write(fixture.folder.path().join("v1/.expiries"), "kachel-expiries 1 0000000000000000\n{\"id").unwrap();
    assert!(fixture.is_stale(FAR));
}

#[test]
fn entries_that_are_appended_at_once_all_arrive() {
    let fixture = Fixture::new();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..5).for_each(|_| drop(fixture.expire("m"))));
        }
    });
    assert_eq!(fixture.log_length(), 20);
}
