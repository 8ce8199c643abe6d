//! OGC API Tiles. Each map is a collection, with its images under `map/tiles` and its vector tiles under `tiles`.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::{Call, JSON, collections, link, own_links};
use crate::cache::TileSet;
use crate::catalog::Published;
use crate::crs::PIXEL_SIZE;
use crate::encode::Format;
use crate::grid::{Grid, TileId};
use crate::http::request::url_encoded;
use crate::http::routes::TileKind;
use crate::http::{HttpError, Reply, Request};
use crate::service::parameters::Parameters;
use crate::service::wmts::matrix_sets::{find_grid, shared_name};
use crate::service::{crs_uri, tile};

impl TileKind {
    /// `None` if the map has no such tiles.
    fn format(self, published: &Published) -> Option<Format> {
        let extension = if self == Self::Vector { "pbf" } else { published.extension() };
        published.format(extension).filter(|&format| (format == Format::Pbf) == (self == Self::Vector))
    }

    fn url(self, call: &Call, published: &Published) -> String {
        call.collection_url(&published.name) + if self == Self::Vector { "/tiles" } else { "/map/tiles" }
    }

    fn word(self) -> &'static str {
        if self == Self::Vector { "vector" } else { "map" }
    }
}

fn no_tiles(published: &Published, kind: TileKind) -> HttpError {
    HttpError::not_found(format!("\"{}\" has no such {} tiles", published.name, kind.word()))
}

/// `None` for a CRS with no code.
fn crs_of(grid: &Grid) -> Option<String> {
    if grid.name == "geodetic" { Some(crs_uri::CRS84.to_owned()) } else { grid.crs.epsg().map(crs_uri::uri) }
}

/// The OGC's own URI, for a set that it has defined.
fn registered_uri(name: &str) -> Option<String> {
    ["WebMercatorQuad", "WorldCRS84Quad"]
        .contains(&name)
        .then(|| format!("http://www.opengis.net/def/tilematrixset/OGC/1.0/{name}"))
}

fn matrix_set_url(call: &Call, grid: &Grid) -> String {
    format!("{}/tileMatrixSets/{}", call.root, url_encoded(&shared_name(grid)))
}

pub(super) fn collection(call: &Call, published: &Published) -> Json {
    let kinds = [TileKind::Map, TileKind::Vector].into_iter().filter(|kind| kind.format(published).is_some());
    let to_tiles = |kind: TileKind| {
        link(
            &format!("ogc:tilesets-{}", kind.word()),
            JSON,
            &format!("The {} tiles", kind.word()),
            kind.url(call, published),
        )
    };
    json!({
        "id": published.name,
        "title": published.title(),
        "description": published.description().unwrap_or("Tiles"),
        "itemType": "tile",
        "extent": collections::extent(published.span()),
        "links": kinds.map(to_tiles).chain(own_links(&call.collection_url(&published.name))).collect::<Json>(),
    })
}

/// `None` on a grid whose CRS cannot be named.
fn describe_tile_set(call: &Call, published: &Published, kind: TileKind, grid: &Grid) -> Option<Json> {
    let name = shared_name(grid);
    let url = format!("{}/{}", kind.url(call, published), url_encoded(&name));
    let mut template = link(
        "item",
        kind.format(published)?.media_type(),
        "A tile",
        format!("{url}/{{tileMatrix}}/{{tileRow}}/{{tileCol}}"),
    );
    template["templated"] = true.into();

    let mut description = json!({
        "title": published.title(),
        "dataType": kind.word(),
        "crs": crs_of(grid)?,
        "links": [link("self", JSON, "The tile set", url), link("ogc:tiling-scheme", JSON, &name, matrix_set_url(call, grid)), template],
    });
    if let Some(uri) = registered_uri(&name) {
        description["tileMatrixSetURI"] = uri.into();
    }
    Some(description)
}

pub(super) fn tile_sets(call: &Call, published: &Published, kind: TileKind) -> Result<Json, HttpError> {
    kind.format(published).ok_or_else(|| no_tiles(published, kind))?;
    let sets: Json = published.grids.iter().filter_map(|grid| describe_tile_set(call, published, kind, grid)).collect();
    Ok(json!({ "title": published.title(), "tilesets": sets, "links": own_links(&kind.url(call, published)) }))
}

pub(super) fn tile_set(call: &Call, published: &Published, kind: TileKind, name: &str) -> Result<Json, HttpError> {
    let grid = &published.grids[find_grid(published, name).ok_or_else(|| no_tiles(published, kind))?];
    let limits = |zoom: u8| {
        let (columns, rows) = grid.size(zoom);
        json!({ "tileMatrix": zoom.to_string(), "minTileRow": 0, "maxTileRow": rows - 1, "minTileCol": 0, "maxTileCol": columns - 1 })
    };

    let mut description = describe_tile_set(call, published, kind, grid).ok_or_else(|| no_tiles(published, kind))?;
    description["tileMatrixSetLimits"] = published.zooms(grid).map(limits).collect();
    Ok(description)
}

fn grids(call: &Call) -> Vec<&Grid> {
    let mut names = foldhash::HashSet::default();
    let all = call.catalog.maps.iter().flat_map(|published| &published.grids);
    all.filter(|grid| crs_of(grid).is_some() && names.insert(shared_name(grid))).collect()
}

pub(super) fn matrix_sets(call: &Call) -> Json {
    let describe = |grid: &Grid| json!({ "id": shared_name(grid), "links": own_links(&matrix_set_url(call, grid)) });
    json!({ "title": "Tile matrix sets", "tileMatrixSets": grids(call).into_iter().map(describe).collect::<Json>() })
}

pub(super) fn matrix_set(call: &Call, name: &str) -> Result<Json, HttpError> {
    let grid = grids(call).into_iter().find(|grid| shared_name(grid) == name);
    let grid = grid.ok_or_else(|| HttpError::not_found(format!("there is no tile matrix set \"{name}\"")))?;
    let is_north_first = grid.name != "geodetic" && grid.crs.is_north_first();

    let matrix = |zoom: u8| {
        let corner = grid.top_left(zoom);
        let (columns, rows) = grid.size(zoom);
        json!({
            "id": zoom.to_string(),
            "scaleDenominator": grid.resolution(zoom) * grid.crs.metres_per_unit() / PIXEL_SIZE,
            "cellSize": grid.resolution(zoom),
            "pointOfOrigin": if is_north_first { [corner.y, corner.x] } else { [corner.x, corner.y] },
            "tileWidth": grid.tile_size,
            "tileHeight": grid.tile_size,
            "matrixWidth": columns,
            "matrixHeight": rows,
        })
    };
    let mut set = json!({ "id": name, "title": name, "crs": crs_of(grid), "tileMatrices": (0..=grid.max_zoom()).map(matrix).collect::<Json>() });
    if let Some(uri) = registered_uri(name) {
        set["uri"] = uri.into();
    }
    Ok(set)
}

/// `position` is the matrix, the row and the column.
pub(super) async fn tile(
    request: &Request<'_>,
    parameters: &Parameters,
    map: &str,
    kind: TileKind,
    set: &str,
    position: [&str; 3],
) -> Result<Reply, HttpError> {
    let published: &Arc<Published> = request.map(map)?;
    let format = match parameters.get("f").filter(|_| kind == TileKind::Map) {
        Some(extension) => published.format(extension),
        None => kind.format(published),
    };
    let (format, grid) = format.zip(find_grid(published, set)).ok_or_else(|| no_tiles(published, kind))?;

    let [z, y, x] = position;
    let (Ok(z), Ok(y), Ok(x)) = (z.parse(), y.parse(), x.parse()) else {
        return Err(HttpError::bad_request("the matrix, the row and the column must be whole numbers"));
    };
    tile::answer(request, &TileSet::new(published, grid, format, 1), TileId { z, x, y }).await
}
