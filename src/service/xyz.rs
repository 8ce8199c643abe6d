//! Tiles as slippy maps ask for them: `/tiles/{map}/{z}/{x}/{y}@2x.png`.

use hyper::StatusCode;

use crate::cache::TileSet;
use crate::grid::TileId;
use crate::http::{HttpError, Request};
use crate::terrain::rgb::Encoding;

/// Reads `{map}[@{grid}]` and `{y}[@2x].{extension}`. `usual` is the density if it names none.
pub fn locate(
    request: &Request<'_>,
    map: &str,
    [z, x, file]: [&str; 3],
    usual: u32,
) -> Result<(TileSet, TileId), HttpError> {
    let (stem, extension) = file.split_once('.').unwrap_or((file, ""));
    let (y, density) = match stem.split_once('@') {
        None => (stem, usual),
        Some((y, "1x")) => (y, 1),
        Some((y, "2x")) => (y, 2),
        Some((y, "3x")) => (y, 3),
        Some(_) => return Err(HttpError::not_found("the densities are @2x and @3x")),
    };
    let set = tile_set(request, map, extension, density)?;
    let malformed = || HttpError::new(StatusCode::BAD_REQUEST, "a tile's z, x and y are whole numbers from 0");
    Ok((set, TileId::from_parts(z, x, y).ok_or_else(malformed)?))
}

/// Without a grid's name, Web Mercator.
pub fn tile_set(request: &Request<'_>, map: &str, extension: &str, density: u32) -> Result<TileSet, HttpError> {
    let (name, grid) = map.split_once('@').unwrap_or((map, "webmercator"));
    let published = request.map(name)?;
    let grid = published
        .grid_named(grid)
        .ok_or_else(|| HttpError::not_found(format!("\"{name}\" is not published on the grid \"{grid}\"")))?;
    let set = match extension.strip_suffix(".png").and_then(Encoding::named) {
        Some(encoding) => TileSet::of_heights(published, grid, encoding, density),
        None => published.format(extension).map(|format| TileSet::new(published, grid, format, density)),
    };
    set.ok_or_else(|| HttpError::not_found(format!("\"{name}\" has no .{extension} tiles")))
}
