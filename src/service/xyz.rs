//! Tiles as slippy maps ask for them: `/tiles/{map}/{z}/{x}/{y}@2x.png`.

use crate::cache::TileSet;
use crate::grid::TileId;
use crate::http::routes::TilePath;
use crate::http::{HttpError, Request};
use crate::terrain::rgb::Encoding;

/// The pixel density of a tile with no `@2x` or `@3x`.
pub const STANDARD_DENSITY: u32 = 1;
/// The grid of a map with no `@{grid}`.
pub const DEFAULT_GRID: &str = "webmercator";

/// The tile that `{map}[@{grid}]` and a path name.
pub fn locate(
    request: &Request<'_>,
    map: &str,
    path: TilePath<'_>,
    default_density: u32,
) -> Result<(TileSet, TileId), HttpError> {
    let (stem, extension) = path.file.split_once('.').unwrap_or((path.file, ""));
    let (y, density) = match stem.split_once('@') {
        None => (stem, default_density),
        Some((y, "1x")) => (y, 1),
        Some((y, "2x")) => (y, 2),
        Some((y, "3x")) => (y, 3),
        Some(_) => return Err(HttpError::not_found("the densities are @2x and @3x")),
    };

    let set = tile_set(request, map, extension, density)?;
    let Some(id) = TileId::from_parts(path.z, path.x, y) else {
        return Err(HttpError::bad_request("a tile's z, x and y are whole numbers from 0"));
    };
    Ok((set, id))
}

/// The tiles of `{map}[@{grid}]` that have this extension and density.
pub fn tile_set(request: &Request<'_>, map: &str, extension: &str, density: u32) -> Result<TileSet, HttpError> {
    let (name, grid_name) = map.split_once('@').unwrap_or((map, DEFAULT_GRID));
    let published = request.map(name)?;
    let Some(grid) = published.grid_named(grid_name) else {
        return Err(HttpError::not_found(format!("\"{name}\" is not published on the grid \"{grid_name}\"")));
    };

    let set = match extension.strip_suffix(".png").and_then(Encoding::named) {
        Some(encoding) => TileSet::of_heights(published, grid, encoding, density),
        None => published.format(extension).map(|format| TileSet::new(published, grid, format, density)),
    };
    set.ok_or_else(|| HttpError::not_found(format!("\"{name}\" has no .{extension} tiles")))
}
