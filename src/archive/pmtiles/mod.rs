//! PMTiles 3: one file, with its tiles along a Hilbert curve and directories that lead to them.
//!
//! The `pmtiles` crate numbers the tiles and parses the header. Its reader is asynchronous and unpacks directories
//! with no limit, and its writer holds an entry for every tile in memory, so those two are Kachel's own.

mod directory;
mod header;
mod reader;
mod writer;

pub use reader::Reader;
pub use writer::Pmtiles;

use crate::grid::TileId;

/// A tile's place along the curve, after all tiles of the levels above. `None` if it is outside its level.
fn tile_number(id: TileId) -> Option<u64> {
    let coordinate = pmtiles::TileCoord::new(id.z, id.x, id.y).ok()?;
    Some(pmtiles::TileId::from(coordinate).value())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_are_numbered_as_in_the_specification() {
        let numbers = ["0/0/0", "1/0/0", "1/0/1", "1/1/1", "1/1/0", "2/0/0", "12/3423/1763"]
            .map(|id| tile_number(TileId::parse(id).unwrap()).unwrap());
        assert_eq!(numbers, [0, 1, 2, 3, 4, 5, 19_078_479]);
    }
}
