//! Turning the tiles that a command selects into the place of an expiry.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use crate::cache::expiry::{Cells, Place};
use crate::crs::{Crs, GLOBE};
use crate::geometry::{Geometry, Point, Rect};
use crate::grid::{Grid, Selection, TileId, area};

/// A shape is rasterised to this many cells along its longer side.
const CELLS_ACROSS_SHAPE: u32 = 4096;

impl Selection {
    /// The selection's levels and tiles are taken to be those of `grid`.
    pub fn place(&self, grid: &Grid) -> Place {
        match self {
            Self::Bounds(levels, bounds) => {
                let parts = split_at_180(*bounds).into_iter().map(|area| Cells::of_box(area, grid, levels));
                Place { crs: Crs::wgs84(), parts: parts.collect() }
            }
            Self::Area(levels, shape) => Place { crs: Crs::wgs84(), parts: vec![cells_of_shape(shape, grid, levels)] },
            Self::Tiles(tiles) => Place { crs: grid.crs.clone(), parts: cells_of_tiles(tiles, grid) },
        }
    }
}

fn split_at_180(bounds: Rect) -> Vec<Rect> {
    let Rect { min, max } = bounds;
    if min.x <= max.x {
        return vec![bounds];
    }
    vec![Rect::new(GLOBE.min.x, min.y, max.x, max.y), Rect::new(min.x, min.y, GLOBE.max.x, max.y)]
}

fn cells_of_shape(shape: &Geometry, grid: &Grid, levels: &RangeInclusive<u8>) -> Cells {
    let bounds = shape.parts().bounds();
    if !bounds.has_area() {
        return Cells::of_box(bounds, grid, levels);
    }
    let corner = Point::new(bounds.min.x, bounds.max.y);
    let cell_size = bounds.width().max(bounds.height()) / f64::from(CELLS_ACROSS_SHAPE);

    let mut in_cells = Geometry::default();
    for (role, points) in shape.parts().iter() {
        in_cells.add(role, points.iter().map(|at| Point::new(at.x - corner.x, corner.y - at.y) * (1.0 / cell_size)));
    }
    let columns = area::cells(&in_cells, (CELLS_ACROSS_SHAPE + 1, CELLS_ACROSS_SHAPE + 1));
    let runs = columns.into_iter().flat_map(|(column, runs)| runs.into_iter().map(move |rows| (column, rows)));
    Cells::of_runs(corner, cell_size, runs, grid, levels)
}

fn cells_of_tiles(tiles: &[TileId], grid: &Grid) -> Vec<Cells> {
    let mut tiles = tiles.to_vec();
    tiles.sort_unstable();
    tiles.dedup();

    let mut runs_by_level = BTreeMap::<u8, Vec<(u32, Range<u32>)>>::new();
    for TileId { z, x, y } in tiles {
        let runs = runs_by_level.entry(z).or_default();
        match runs.last_mut() {
            Some((column, rows)) if *column == x && rows.end == y => rows.end += 1,
            _ => runs.push((x, y..y + 1)),
        }
    }

    let to_cells = |(zoom, runs)| {
        let tile_span = grid.resolution(zoom) * f64::from(grid.tile_size);
        Cells::of_runs(grid.top_left(zoom), tile_span, runs, grid, &(zoom..=zoom))
    };
    runs_by_level.into_iter().map(to_cells).collect()
}
