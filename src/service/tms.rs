//! TMS 1.0.0, which counts rows from the south.

use hyper::StatusCode;

use super::variables::VariableQuery;
use super::xml::Xml;
use super::xyz;
use crate::grid::{Grid, TileId};
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, reply};

const MEDIA_TYPE: &str = "text/xml; charset=utf-8";

pub async fn answer(request: &Request<'_>, path: &[&str]) -> Reply {
    let document = |mut xml: Xml| reply::document(MEDIA_TYPE, xml.finish());
    let answer = match *path {
        [] => root(request).map(document),
        ["1.0.0" | "1.0"] => service(request).map(document),
        ["1.0.0" | "1.0", map] => tile_map(request, map).map(document),
        ["1.0.0" | "1.0", map, z, x, file] => tile(request, map, "", [z, x, file]).await,
        ["1.0.0" | "1.0", map, variables, z, x, file] if variables.contains('=') => {
            tile(request, map, variables, [z, x, file]).await
        }
        ["1.0.0" | "1.0", ..] => Err(HttpError::not_found("a tile is at /tms/1.0.0/{map}/{z}/{x}/{y}.png")),
        _ => Err(HttpError::not_found("the version must be 1.0.0")),
    };
    answer.unwrap_or_else(|http_error| {
        http_error.with_body(
            MEDIA_TYPE,
            Xml::new("").open("TileMapServerError", &[]).text("Message", &http_error.message).finish(),
        )
    })
}

/// `variables` is a query that is part of the path: TMS clients append to a level's URL, so it cannot end in one.
async fn tile(request: &Request<'_>, map: &str, variables: &str, place: [&str; 3]) -> Result<Reply, HttpError> {
    let (mut set, id) = xyz::locate(request, map, place, 1)?;
    check(set.grid())?;

    // The error is about the client's own value, and holds nothing of the server's.
    let variables = set.published.variables_from(variables);
    if let Some(variables) = variables.map_err(|error| HttpError::new(StatusCode::BAD_REQUEST, error.message()))? {
        set = set.with_variables(variables);
    }

    let outside = || HttpError::not_found(format!("the tile {id} is outside the grid"));
    let y = (set.grid().size(id.z).1 - 1).checked_sub(id.y).ok_or_else(outside)?;
    let id = TileId { y, ..id };

    // GDAL takes 204 for a blank tile, and fails on 404.
    if id.z < *set.zooms().start() && set.grid().contains(id) {
        let mut blank = reply::document(set.format.media_type(), "");
        *blank.status_mut() = StatusCode::NO_CONTENT;
        return Ok(blank);
    }
    reply::tile(request, &set, id).await
}

/// TMS has one origin, at the bottom left, for all levels.
fn check(grid: &Grid) -> Result<(), HttpError> {
    if grid.starts_at_bottom() {
        return Ok(());
    }
    Err(HttpError::not_found(format!(
        "TMS cannot describe the grid \"{}\", whose tiles overhang at the bottom; use WMTS",
        grid.name
    )))
}

/// The profile "global-mercator" would mean other level numbers than XYZ's.
fn profile(grid: &Grid) -> &'static str {
    if *grid == Grid::geodetic() { "global-geodetic" } else { "none" }
}

fn address(request: &Request<'_>, map: &str, grid: &Grid) -> String {
    let suffix = if grid.name == "webmercator" { String::new() } else { format!("@{}", url_encoded(&grid.name)) };
    format!("{}/tms/1.0.0/{}{suffix}", request.base_url(), url_encoded(map))
}

fn root(request: &Request<'_>) -> Result<Xml, HttpError> {
    let href = format!("{}/tms/1.0.0/{}", request.base_url(), VariableQuery::for_all_maps(request)?.suffix());

    let mut xml = Xml::new("");
    xml.open("Services", &[]);
    xml.empty(
        "TileMapService",
        &[("title", &request.catalog.config.server.title), ("version", &"1.0.0"), ("href", &href)],
    );
    Ok(xml)
}

fn service(request: &Request<'_>) -> Result<Xml, HttpError> {
    let root_url = format!("{}/tms{}", request.base_url(), VariableQuery::for_all_maps(request)?.suffix());

    let mut xml = Xml::new("");
    xml.open("TileMapService", &[("version", &"1.0.0"), ("services", &root_url)]);
    xml.text("Title", &request.catalog.config.server.title).text("Abstract", "").open("TileMaps", &[]);
    for published in &request.catalog.maps {
        let query = VariableQuery::unchecked(request, std::slice::from_ref(published)).suffix();
        for grid in published.grids.iter().filter(|grid| check(grid).is_ok()) {
            let title = published.title();
            let href = address(request, &published.name, grid) + &query;
            xml.empty(
                "TileMap",
                &[("title", &title), ("srs", &grid.crs.definition()), ("profile", &profile(grid)), ("href", &href)],
            );
        }
    }
    Ok(xml)
}

fn tile_map(request: &Request<'_>, map: &str) -> Result<Xml, HttpError> {
    let set = xyz::tile_set(request, map, request.map(map.split('@').next().unwrap_or(map))?.extension(), 1)?;
    let (published, grid, mut xml) = (&set.published, set.grid(), Xml::new(""));
    check(grid)?;
    let variables = VariableQuery::for_map(request, published)?;
    let service_url = format!("{}/tms/1.0.0/{}", request.base_url(), variables.suffix());

    let [west, south, east, north] = grid.extent.to_array();
    xml.open("TileMap", &[("version", &"1.0.0"), ("tilemapservice", &service_url)]);
    xml.text("Title", published.title())
        .text("Abstract", published.description().unwrap_or(""))
        .text("SRS", grid.crs.definition());
    xml.empty("BoundingBox", &[("minx", &west), ("miny", &south), ("maxx", &east), ("maxy", &north)]);
    xml.empty("Origin", &[("x", &west), ("y", &south)]);
    let (side, format) = (grid.tile_size, set.format);
    xml.empty(
        "TileFormat",
        &[("width", &side), ("height", &side), ("mime-type", &format.media_type()), ("extension", &format.extension())],
    );
    xml.open("TileSets", &[("profile", &profile(grid))]);
    // GDAL opens only a map whose levels start at 0.
    for zoom in 0..=*set.zooms().end() {
        let href = format!("{}{}/{zoom}", address(request, &published.name, grid), variables.path_segment());
        xml.empty("TileSet", &[("href", &href), ("units-per-pixel", &grid.resolution(zoom)), ("order", &zoom)]);
    }
    Ok(xml)
}
