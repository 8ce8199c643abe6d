//! TMS 1.0.0, which counts rows from the south.

use hyper::StatusCode;

use super::variables::VariableQuery;
use super::xyz::{self, DEFAULT_GRID, STANDARD_DENSITY};
use crate::file::xml::Xml;
use crate::grid::{Grid, TileId};
use crate::http::request::url_encoded;
use crate::http::routes::{TilePath, TmsRoute};
use crate::http::{HttpError, Reply, Request, reply};

const MEDIA_TYPE: &str = "text/xml; charset=utf-8";

pub async fn answer(request: &Request<'_>, route: TmsRoute<'_>) -> Reply {
    let result = match route {
        TmsRoute::Root => root_document(request),
        TmsRoute::Service => service_document(request),
        TmsRoute::TileMap(map) => tile_map_document(request, map),
        TmsRoute::Tile { map, variables, path } => tile(request, map, variables, path).await,
        TmsRoute::UnknownPath => Err(HttpError::not_found("a tile is at /tms/1.0.0/{map}/{z}/{x}/{y}.png")),
        TmsRoute::UnknownVersion => Err(HttpError::not_found("the version must be 1.0.0")),
    };
    result.unwrap_or_else(error_document)
}

fn error_document(error: HttpError) -> Reply {
    let mut xml = Xml::new();
    xml.open("TileMapServerError").text("Message", &error.message);
    error.with_body(MEDIA_TYPE, xml.finish())
}

async fn tile(request: &Request<'_>, map: &str, variables: &str, path: TilePath<'_>) -> Result<Reply, HttpError> {
    let (mut set, from_south) = xyz::locate(request, map, path, STANDARD_DENSITY)?;
    check_origin(set.grid())?;

    // The error is about the client's own value, so any visitor may see it.
    let variables = set.published.variables_from(variables).map_err(|error| HttpError::bad_request(error.message()))?;
    if let Some(variables) = variables {
        set = set.with_variables(variables);
    }

    let (_, rows) = set.grid().size(from_south.z);
    let Some(y) = (rows - 1).checked_sub(from_south.y) else {
        return Err(HttpError::not_found(format!("the tile {from_south} is outside the grid")));
    };
    let id = TileId { y, ..from_south };

    // GDAL asks for levels above the map's first. It takes 204 for a blank tile, and fails on 404.
    if id.z < *set.zooms().start() && set.grid().contains(id) {
        let mut blank = reply::document(set.format.media_type(), "");
        *blank.status_mut() = StatusCode::NO_CONTENT;
        return Ok(blank);
    }
    super::tile::answer(request, &set, id).await
}

/// TMS has one origin, at the bottom left, for all levels.
fn check_origin(grid: &Grid) -> Result<(), HttpError> {
    if grid.starts_at_bottom() {
        return Ok(());
    }
    let name = &grid.name;
    Err(HttpError::not_found(format!(
        "TMS cannot describe the grid \"{name}\", whose tiles overhang at the bottom; use WMTS"
    )))
}

/// Web Mercator is not called "global-mercator", as that profile numbers its levels otherwise than XYZ does.
fn profile(grid: &Grid) -> &'static str {
    if *grid == Grid::geodetic() { "global-geodetic" } else { "none" }
}

fn service_url(request: &Request<'_>) -> String {
    format!("{}/tms/1.0.0/", request.base_url())
}

fn tile_map_url(request: &Request<'_>, map: &str, grid: &Grid) -> String {
    let suffix = if grid.name == DEFAULT_GRID { String::new() } else { format!("@{}", url_encoded(&grid.name)) };
    format!("{}{}{suffix}", service_url(request), url_encoded(map))
}

fn root_document(request: &Request<'_>) -> Result<Reply, HttpError> {
    let title = &request.catalog.config.server.title;
    let href = service_url(request) + &VariableQuery::for_all_maps(request)?.suffix();

    let mut xml = Xml::new();
    xml.open("Services");
    xml.empty("TileMapService", &[("title", title), ("version", &"1.0.0"), ("href", &href)]);
    Ok(reply::document(MEDIA_TYPE, xml.finish()))
}

fn service_document(request: &Request<'_>) -> Result<Reply, HttpError> {
    let root_url = format!("{}/tms{}", request.base_url(), VariableQuery::for_all_maps(request)?.suffix());

    let mut xml = Xml::new();
    xml.open_with("TileMapService", &[("version", &"1.0.0"), ("services", &root_url)]);
    xml.text("Title", &request.catalog.config.server.title);
    xml.text("Abstract", "");

    xml.open("TileMaps");
    for published in &request.catalog.maps {
        let title = published.title();
        let query = VariableQuery::unchecked(request, std::slice::from_ref(published)).suffix();

        for grid in published.grids.iter().filter(|grid| grid.starts_at_bottom()) {
            let srs = grid.crs.definition();
            let href = tile_map_url(request, &published.name, grid) + &query;
            xml.empty("TileMap", &[("title", &title), ("srs", &srs), ("profile", &profile(grid)), ("href", &href)]);
        }
    }
    Ok(reply::document(MEDIA_TYPE, xml.finish()))
}

/// `map` is `{map}[@{grid}]`.
fn tile_map_document(request: &Request<'_>, map: &str) -> Result<Reply, HttpError> {
    let name = map.split('@').next().unwrap_or(map);
    let set = xyz::tile_set(request, map, request.map(name)?.extension(), STANDARD_DENSITY)?;
    let published = &set.published;
    let grid = set.grid();
    check_origin(grid)?;

    let variables = VariableQuery::for_map(request, published)?;
    let service_url = service_url(request) + &variables.suffix();

    let mut xml = Xml::new();
    xml.open_with("TileMap", &[("version", &"1.0.0"), ("tilemapservice", &service_url)]);
    xml.text("Title", published.title());
    xml.text("Abstract", published.description().unwrap_or(""));
    xml.text("SRS", grid.crs.definition());

    let [west, south, east, north] = grid.extent.to_array();
    xml.empty("BoundingBox", &[("minx", &west), ("miny", &south), ("maxx", &east), ("maxy", &north)]);
    xml.empty("Origin", &[("x", &west), ("y", &south)]);
    xml.empty(
        "TileFormat",
        &[
            ("width", &grid.tile_size),
            ("height", &grid.tile_size),
            ("mime-type", &set.format.media_type()),
            ("extension", &set.format.extension()),
        ],
    );

    // GDAL opens only a map whose levels start at 0.
    xml.open_with("TileSets", &[("profile", &profile(grid))]);
    for zoom in 0..=*set.zooms().end() {
        let href = format!("{}{}/{zoom}", tile_map_url(request, &published.name, grid), variables.path_segment());
        xml.empty("TileSet", &[("href", &href), ("units-per-pixel", &grid.resolution(zoom)), ("order", &zoom)]);
    }
    Ok(reply::document(MEDIA_TYPE, xml.finish()))
}
