//! Marking stored metatiles as out of date: of every format, density, grid and version of a map.

use super::{Job, Selection};
use crate::error::Result;
use crate::grid::Grid;
use crate::store::{Key, SetName, Store, map_folder};

/// Up to this many metatiles are asked for one by one. For more, it is quicker to go through what is stored.
const FEW: u64 = 20_000;

/// Listed tiles are on the grid `listed`. Returns the number of metatiles that were there.
pub fn expire(store: &dyn Store, map: &str, grids: &[Grid], listed: &Grid, selection: &Selection) -> Result<u64> {
    // Once before, for a render that is under way and ends after its metatile has been passed; once after, for servers.
    store.next_generation()?;
    let (folder, mut count) = (map_folder(map), 0);
    for name in store.sets(&folder)? {
        let Some(SetName { grid, side, .. }) = SetName::parse(&name) else { continue };
        let Some(grid) = grids.iter().find(|known| known.name == grid) else { continue };
        let (job, set) = (Job::translated(grid, side, listed, selection), format!("{folder}/{name}"));
        let mut mark = |key: &Key| store.expire(key).map(|was_there| count += u64::from(was_there));
        if job.metatiles() <= FEW || matches!(selection, Selection::Tiles(_)) {
            (0..)
                .map_while(|index| job.metatile(index))
                .try_for_each(|it| mark(&Key { set: set.clone(), first: it.first }))?;
        } else {
            store.walk(&set, &mut |path| {
                Key::parse(path).filter(|key| job.contains(key.first)).map_or(Ok(()), |key| mark(&key))
            })?;
        }
    }
    store.next_generation().map(|()| count)
}
