//! TMS 1.0.0, which counts rows from the south.

use super::request::url_encoded;
use super::xml::Xml;
use super::{Refusal, Reply, Request, reply, xyz};
use crate::grid::{Grid, TileId};

const MEDIA_TYPE: &str = "text/xml; charset=utf-8";

pub async fn answer(request: &Request<'_>, path: &[&str]) -> Reply {
    let document = |mut xml: Xml| reply::document(MEDIA_TYPE, xml.finish());
    let answer = match *path {
        [] => Ok(document(root(request))),
        ["1.0.0" | "1.0"] => Ok(document(service(request))),
        ["1.0.0" | "1.0", map] => tile_map(request, map).map(document),
        ["1.0.0" | "1.0", map, z, x, file] => tile(request, map, z, x, file).await,
        ["1.0.0" | "1.0", ..] => Err(Refusal::not_found("a tile is at /tms/1.0.0/{map}/{z}/{x}/{y}.png")),
        _ => Err(Refusal::not_found("the version must be 1.0.0")),
    };
    answer.unwrap_or_else(|refusal| {
        refusal.with_body(
            MEDIA_TYPE,
            Xml::new("").open("TileMapServerError", &[]).text("Message", &refusal.message).finish(),
        )
    })
}

async fn tile(request: &Request<'_>, map: &str, z: &str, x: &str, file: &str) -> Result<Reply, Refusal> {
    let (set, id) = xyz::locate(request, map, [z, x, file], 1)?;
    check(set.grid())?;
    let outside = || Refusal::not_found(format!("the tile {id} is outside the grid"));
    let y = (set.grid().size(id.z).1 - 1).checked_sub(id.y).ok_or_else(outside)?;
    reply::tile(request, &set, TileId { y, ..id }).await
}

/// TMS has one origin, at the bottom left, for all levels.
fn check(grid: &Grid) -> Result<(), Refusal> {
    if grid.starts_at_bottom() {
        return Ok(());
    }
    Err(Refusal::not_found(format!(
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

fn root(request: &Request<'_>) -> Xml {
    let (mut xml, href) = (Xml::new(""), format!("{}/tms/1.0.0/", request.base_url()));
    xml.open("Services", &[]);
    xml.empty(
        "TileMapService",
        &[("title", &request.catalog.config.server.title), ("version", &"1.0.0"), ("href", &href)],
    );
    xml
}

fn service(request: &Request<'_>) -> Xml {
    let mut xml = Xml::new("");
    xml.open("TileMapService", &[("version", &"1.0.0"), ("services", &format!("{}/tms", request.base_url()))]);
    xml.text("Title", &request.catalog.config.server.title).text("Abstract", "").open("TileMaps", &[]);
    for published in &request.catalog.maps {
        for grid in published.grids.iter().filter(|grid| check(grid).is_ok()) {
            let (title, href) = (published.title(), address(request, &published.name, grid));
            xml.empty(
                "TileMap",
                &[("title", &title), ("srs", &grid.crs.definition()), ("profile", &profile(grid)), ("href", &href)],
            );
        }
    }
    xml
}

fn tile_map(request: &Request<'_>, map: &str) -> Result<Xml, Refusal> {
    let set = xyz::tile_set(request, map, request.map(map.split('@').next().unwrap_or(map))?.extension(), 1)?;
    let (published, grid, mut xml) = (&set.published, set.grid(), Xml::new(""));
    check(grid)?;
    let [west, south, east, north] = grid.extent.to_array();
    xml.open("TileMap", &[("version", &"1.0.0"), ("tilemapservice", &format!("{}/tms/1.0.0/", request.base_url()))]);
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
    for zoom in set.zooms() {
        let href = format!("{}/{zoom}", address(request, &published.name, grid));
        xml.empty("TileSet", &[("href", &href), ("units-per-pixel", &grid.resolution(zoom)), ("order", &zoom)]);
    }
    Ok(xml)
}
