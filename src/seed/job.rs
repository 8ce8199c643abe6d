//! Which metatiles a job has.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::grid::{Grid, Metatile, TileId};
use crate::text_file;
use crate::tiles::TileSet;

const MAX_LIST_SIZE: u64 = 4 << 30;

pub enum Selection<'a> {
    /// West, south, east and north in degrees; west is above east across the antimeridian.
    Area { zooms: RangeInclusive<u8>, bounds: Rect },
    /// A file of `z/x/y`, one a line.
    List(&'a Path),
}

pub struct Job {
    grid: Grid,
    side: u32,
    blocks: Vec<Block>,
}

/// A rectangle of metatiles, counted in metatiles.
#[derive(PartialEq, Eq, Hash, Clone)]
struct Block {
    zoom: u8,
    columns: Range<u32>,
    rows: Range<u32>,
}

impl Job {
    pub fn new(set: &TileSet, selection: &Selection<'_>) -> Result<Self> {
        let (grid, side) = (set.grid().clone(), set.side());
        let mut blocks = Vec::new();
        match selection {
            Selection::Area { zooms, bounds } => {
                if *zooms.end() > grid.max_zoom() {
                    return Err(Error::new(format!("the grid \"{}\" ends at level {}", grid.name, grid.max_zoom())));
                }
                let Rect { min, max } = *bounds;
                let halves = [Rect::new(-180.0, min.y, max.x, max.y), Rect::new(min.x, min.y, 180.0, max.y)];
                let areas = if min.x > max.x { &halves[..] } else { std::slice::from_ref(bounds) };
                for zoom in zooms.clone() {
                    let mut taken = 0;
                    for &area in areas {
                        let (columns, rows) = grid.overlapping(zoom, Crs::wgs84().to(&grid.crs).cover(area));
                        let columns = (columns.start / side).max(taken)..columns.end.div_ceil(side);
                        taken = columns.end;
                        blocks.push(Block { zoom, columns, rows: rows.start / side..rows.end.div_ceil(side) });
                    }
                }
            }
            Selection::List(path) => {
                let mut seen = foldhash::HashSet::default();
                for tile in read_list(path, &grid)? {
                    let (x, y) = (tile.x / side, tile.y / side);
                    blocks.extend(seen.insert((tile.z, x, y)).then_some(Block {
                        zoom: tile.z,
                        columns: x..x + 1,
                        rows: y..y + 1,
                    }));
                }
            }
        }
        Ok(Self { grid, side, blocks })
    }

    pub fn tiles(&self) -> u64 {
        let count = |block: &Block| {
            let (columns, rows) = self.grid.size(block.zoom);
            let span = |range: &Range<u32>, limit: u32| {
                (range.end * self.side).min(limit).saturating_sub(range.start * self.side)
            };
            u64::from(span(&block.columns, columns)) * u64::from(span(&block.rows, rows))
        };
        self.blocks.iter().map(count).sum()
    }

    pub fn metatiles(&self) -> impl Iterator<Item = Metatile> + Send {
        self.blocks.iter().flat_map(move |block| {
            let first = move |x: u32, y: u32| TileId { z: block.zoom, x: x * self.side, y: y * self.side };
            block
                .columns
                .clone()
                .flat_map(move |x| block.rows.clone().map(move |y| self.grid.metatile(first(x, y), self.side)))
        })
    }
}

fn read_list(path: &Path, grid: &Grid) -> Result<Vec<TileId>> {
    let text = text_file::read(path, MAX_LIST_SIZE)?;
    let lines = text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let tiles = lines.map(|line| {
        let start = line.as_ptr() as usize - text.as_ptr() as usize;
        let fail = |message: String| Error::new(message).at(path, &text, start..start + line.len());
        let tile = TileId::parse(line).ok_or_else(|| fail("expected a tile, as z/x/y".to_owned()))?;
        grid.contains(tile).then_some(tile).ok_or_else(|| fail(format!("the grid \"{}\" has no such tile", grid.name)))
    });
    tiles.collect()
}
