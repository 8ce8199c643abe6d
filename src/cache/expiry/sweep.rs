//! Marking the stored metatiles that an expiry covers, so that it can leave the log.

use std::collections::BTreeSet;

use super::log;
use super::{Change, Expiry, Footprint, Place};
use crate::cache::store::{Key, SetName, Store, map_folder};
use crate::error::Result;
use crate::geometry::Rect;
use crate::grid::{Grid, TileId};

/// How long an entry stays in the log at least.
///
/// A process that has not heard of it yet may still write a metatile that it covers. That write must have arrived by
/// the last sweep.
pub(super) const RETENTION_MILLISECONDS: u64 = 120_000;

/// A sweep looks up metatiles one by one if they are at most `MAX_LOOKUPS`, plus `MAX_LOOKUPS_PER_RUN` for each run of
/// cells in the place. For more, listing the store is quicker.
const MAX_LOOKUPS: usize = 20_000;
const MAX_LOOKUPS_PER_RUN: usize = 16;

/// Marks the metatiles in every format, density, grid and version of the map. Returns how many there were.
pub fn sweep(store: &dyn Store, expiry: &Expiry, grids: &[Grid]) -> Result<u64> {
    let Change::Expired(place) = &expiry.change else { return Ok(0) };
    let folder = map_folder(&expiry.map);
    let mut count = 0;
    let mut mark = |key: &Key| {
        let predates_expiry = store.stamp(key)?.is_some_and(|stamp| stamp < expiry.time);
        if predates_expiry && store.mark_expired(key)? {
            count += 1;
        }
        Ok(())
    };

    for name in store.sets(&folder)? {
        // A set without a reach has only bundles of format 1, which are stale anyway.
        let Some(SetName { grid, side, reach: Some(reach), .. }) = SetName::parse(&name) else { continue };
        let set = format!("{folder}/{name}");
        let grid = grids.iter().find(|known| known.name == grid);

        if let Some(firsts) = grid.and_then(|grid| covered_metatiles(place, grid, side, reach)) {
            firsts.into_iter().try_for_each(|first| mark(&Key { set: set.clone(), first }))?;
            continue;
        }

        // On a grid that this configuration lacks, any metatile may be in the place.
        let is_covered = |key: &Key| {
            let Some(grid) = grid.filter(|grid| grid.contains(key.first)) else { return true };
            place.touches(&Footprint { map: &expiry.map, grid, metatile: grid.metatile(key.first, side), reach })
        };
        store.walk(&set, &mut |path| match Key::parse(path) {
            Some(key) if is_covered(&key) => mark(&key),
            _ => Ok(()),
        })?;
    }
    Ok(count)
}

/// The first tile of each metatile that reaches into the place. `None` if they are too many.
fn covered_metatiles(place: &Place, grid: &Grid, side: u32, reach: u32) -> Option<BTreeSet<TileId>> {
    let runs: usize = place.parts.iter().map(|cells| cells.boxes().len()).sum();
    let limit = MAX_LOOKUPS + MAX_LOOKUPS_PER_RUN * runs;
    let to_grid = place.crs.to(&grid.crs);

    let mut firsts = BTreeSet::new();
    for cells in &place.parts {
        let levels: Vec<u8> = (0..=grid.max_zoom()).filter(|&zoom| cells.includes_level(grid, zoom)).collect();
        for area in cells.boxes().flat_map(|area| with_copies(to_grid.cover(area), grid)) {
            for &z in &levels {
                // A little more than the reach, as a metatile that only touches the place counts too.
                let margin = (f64::from(reach) + 0.01) * grid.resolution(z);
                let (columns, rows) = grid.overlapping(z, area.padded(margin));
                for x in (columns.start / side * side..columns.end).step_by(side as usize) {
                    for y in (rows.start / side * side..rows.end).step_by(side as usize) {
                        firsts.insert(TileId { z, x, y });
                        if firsts.len() > limit {
                            return None;
                        }
                    }
                }
            }
        }
    }
    Some(firsts)
}

/// `area`, and the same ground in the worlds to the west and east, from where it can reach over 180°.
fn with_copies(area: Rect, grid: &Grid) -> impl Iterator<Item = Rect> + use<> {
    let copies = grid.crs.period().map(|period| [-1.0, 1.0].map(|worlds| area.moved(period.step(worlds))));
    copies.into_iter().flatten().chain([area])
}

/// Takes the old entries of `maps` out of the log, after a last sweep. Other maps may be on grids that are not known
/// here, so their entries are left to those who serve them.
pub fn trim(store: &dyn Store, maps: &[&str], grids: &[Grid], now: u64) -> Result<()> {
    let Some((found, _)) = log::read(store, None)? else { return Ok(()) };
    let is_due = |entry: &&log::Entry| entry.time + RETENTION_MILLISECONDS < now && maps.contains(&entry.map.as_str());

    let mut swept = BTreeSet::new();
    for entry in found.entries.iter().filter(is_due) {
        sweep(store, &entry.expiry()?, grids)?;
        swept.insert(entry.number);
    }
    if swept.is_empty() {
        return Ok(());
    }

    store.flush()?;
    log::update(store, |log| {
        if log.id == found.id {
            log.entries.retain(|entry| !swept.contains(&entry.number));
        }
    })?;
    Ok(())
}
