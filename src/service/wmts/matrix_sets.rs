//! The tile matrix sets that each map is offered on.
//!
//! GDAL and QGIS ignore a layer's limits, and ask for every level of its set. So a map that ends before the deepest
//! map on its grid also has a set that ends with it, and on the shared set its last level is enlarged.

use crate::catalog::{Catalog, Published};
use crate::grid::{DEFAULT_TILE_SIZE, Grid};

/// Starts a suffix of a set's name. A grid's name cannot contain it.
const SUFFIX: char = '@';

/// The levels of a grid from 0 to `last_level`.
pub struct MatrixSet<'a> {
    pub name: String,
    pub grid: &'a Grid,
    pub last_level: u8,
}

impl<'a> MatrixSet<'a> {
    /// The set of all maps on a grid, down to the deepest level that any of them has.
    pub fn shared(catalog: &Catalog, grid: &'a Grid) -> Self {
        let on_grid = catalog.maps.iter().filter(|published| grids(published).any(|own| own == grid));
        let last_level = on_grid.map(|published| *published.zooms(grid).end()).max().unwrap_or(0);
        Self { name: shared_name(grid), grid, last_level }
    }

    /// The sets that a map is linked to. Clients take the first by default.
    pub fn of_map(catalog: &Catalog, published: &'a Published) -> Vec<Self> {
        let mut sets = Vec::new();
        for grid in grids(published) {
            let shared = Self::shared(catalog, grid);
            let last_level = *published.zooms(grid).end();
            if last_level < shared.last_level {
                sets.push(Self { name: own_name(grid, last_level), grid, last_level });
            }
            sets.push(shared);
        }
        sets
    }
}

/// The grids on which a map is advertised: none if it has no images. WMTS can name a CRS only by its code.
pub fn grids(published: &Published) -> impl Iterator<Item = &Grid> {
    let has_images = super::formats(published).next().is_some();
    published.grids.iter().filter(move |grid| has_images && grid.crs.epsg().is_some())
}

/// The index of the map's grid that a set's name stands for.
pub fn find_grid(published: &Published, name: &str) -> Option<usize> {
    published.grids.iter().position(|grid| {
        name == plain_name(grid) || name == shared_name(grid) || name == own_name(grid, *published.zooms(grid).end())
    })
}

/// The OGC's names for the built-in grids.
fn plain_name(grid: &Grid) -> &str {
    match grid.name.as_str() {
        "webmercator" => "WebMercatorQuad",
        "geodetic" => "WorldCRS84Quad",
        own => own,
    }
}

/// The name of the set that all maps on a grid share. An archive's tiles may be larger than those of the OGC's set.
pub fn shared_name(grid: &Grid) -> String {
    if grid.name == "webmercator" && grid.tile_size != DEFAULT_TILE_SIZE {
        return format!("{}{SUFFIX}{}px", plain_name(grid), grid.tile_size);
    }
    plain_name(grid).to_owned()
}

/// The name of a set that ends with one map's last level.
fn own_name(grid: &Grid, last_level: u8) -> String {
    format!("{}{SUFFIX}z{last_level}", shared_name(grid))
}
