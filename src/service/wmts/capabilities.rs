//! GetCapabilities: the document that lists the maps, and the tile matrix sets that they are offered on.

use std::sync::Arc;

use super::matrix_sets::{MatrixSet, grids};
use super::{MEDIA_TYPE, formats};
use crate::catalog::Published;
use crate::crs::{Crs, PIXEL_SIZE};
use crate::file::xml::Xml;
use crate::geometry::Point;
use crate::grid::Grid;
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, reply};
use crate::service::feature_info::{self, InfoFormat};
use crate::service::variables::VariableQuery;

const SCHEMA_LOCATION: &str =
    "http://www.opengis.net/wmts/1.0 http://schemas.opengis.net/wmts/1.0/wmtsGetCapabilities_response.xsd";

pub fn document(request: &Request<'_>) -> Result<Reply, HttpError> {
    let url = format!("{}/wmts", request.base_url());
    let variables = VariableQuery::for_all_maps(request)?;

    let mut xml = Xml::new();
    xml.open_with(
        "Capabilities",
        &[
            ("xmlns", &"http://www.opengis.net/wmts/1.0"),
            ("xmlns:ows", &"http://www.opengis.net/ows/1.1"),
            ("xmlns:xlink", &"http://www.w3.org/1999/xlink"),
            ("xmlns:xsi", &"http://www.w3.org/2001/XMLSchema-instance"),
            ("xsi:schemaLocation", &SCHEMA_LOCATION),
            ("version", &"1.0.0"),
        ],
    );

    service_identification(&mut xml, &request.catalog.config.server.title);
    operations(&mut xml, &format!("{url}{}", variables.prefix()));
    contents(&mut xml, request, &url);

    let own_url = format!("{url}/1.0.0/WMTSCapabilities.xml{}", variables.suffix());
    xml.empty("ServiceMetadataURL", &[("xlink:href", &own_url)]);
    Ok(reply::document(MEDIA_TYPE, xml.finish()))
}

fn service_identification(xml: &mut Xml, title: &str) {
    xml.open("ows:ServiceIdentification");
    xml.text("ows:Title", title);
    xml.text("ows:ServiceType", "OGC WMTS");
    xml.text("ows:ServiceTypeVersion", "1.0.0");
    xml.close("ows:ServiceIdentification");
}

fn operations(xml: &mut Xml, href: &str) {
    xml.open("ows:OperationsMetadata");
    for operation in ["GetCapabilities", "GetTile", "GetFeatureInfo"] {
        xml.open_with("ows:Operation", &[("name", &operation)]);
        xml.open("ows:DCP").open("ows:HTTP").open_with("ows:Get", &[("xlink:href", &href)]);
        xml.open_with("ows:Constraint", &[("name", &"GetEncoding")]);
        xml.open("ows:AllowedValues").text("ows:Value", "KVP");
        xml.close("ows:Operation");
    }
    xml.close("ows:OperationsMetadata");
}

/// A layer for each map, and then each matrix set once.
fn contents(xml: &mut Xml, request: &Request<'_>, url: &str) {
    xml.open("Contents");

    let mut all_sets: Vec<MatrixSet<'_>> = Vec::new();
    for published in &request.catalog.maps {
        let mut sets = MatrixSet::of_map(&request.catalog, published);
        if !sets.is_empty() {
            layer(xml, request, published, url, &sets);
        }
        sets.retain(|set| all_sets.iter().all(|known| known.name != set.name));
        all_sets.extend(sets);
    }

    for set in &all_sets {
        tile_matrix_set(xml, set);
    }
    xml.close("Contents");
}

fn layer(xml: &mut Xml, request: &Request<'_>, published: &Arc<Published>, url: &str, sets: &[MatrixSet<'_>]) {
    let degrees = published.bounds();
    let info_formats = if published.queryable_layers().is_empty() { &[] } else { feature_info::FORMATS };

    xml.open("Layer");
    xml.text("ows:Title", published.title());
    xml.each("ows:Abstract", published.description());

    xml.open("ows:WGS84BoundingBox");
    xml.text("ows:LowerCorner", position(degrees.min)).text("ows:UpperCorner", position(degrees.max));
    xml.close("ows:WGS84BoundingBox");

    xml.text("ows:Identifier", &published.name);
    projected_bounding_boxes(xml, published);

    xml.open_with("Style", &[("isDefault", &true)]).text("ows:Identifier", "default").close("Style");
    xml.each("Format", formats(published).map(|format| format.media_type()));
    xml.each("InfoFormat", info_formats.iter().map(|format| format.media_type));

    for set in sets {
        matrix_set_link(xml, published, set);
    }
    resource_urls(xml, request, published, url, info_formats);
    xml.close("Layer");
}

/// Without these, GDAL projects the poles onto Web Mercator.
fn projected_bounding_boxes(xml: &mut Xml, published: &Published) {
    for grid in grids(published).filter(|grid| !grid.crs.is_geographic()) {
        let Some(code) = grid.crs.epsg() else { continue };
        let area = Crs::wgs84().to(&grid.crs).cover(published.bounds()).intersection(grid.extent);
        if !area.has_area() {
            continue;
        }

        xml.open_with("ows:BoundingBox", &[("crs", &format!("urn:ogc:def:crs:EPSG::{code}"))]);
        xml.text("ows:LowerCorner", position(in_axis_order(area.min, &grid.crs)));
        xml.text("ows:UpperCorner", position(in_axis_order(area.max, &grid.crs)));
        xml.close("ows:BoundingBox");
    }
}

fn matrix_set_link(xml: &mut Xml, published: &Published, set: &MatrixSet<'_>) {
    xml.open("TileMatrixSetLink").text("TileMatrixSet", &set.name);

    // A matrix set starts at level 0, so a map that starts deeper lists its levels.
    let first_level = *published.zooms(set.grid).start();
    if first_level > 0 {
        xml.open("TileMatrixSetLimits");
        for zoom in first_level..=set.last_level {
            let (columns, rows) = set.grid.size(zoom);

            // The schema does not allow a maximum of 0.
            xml.open("TileMatrixLimits").text("TileMatrix", zoom);
            xml.text("MinTileRow", 0).text("MaxTileRow", (rows - 1).max(1));
            xml.text("MinTileCol", 0).text("MaxTileCol", (columns - 1).max(1));
            xml.close("TileMatrixLimits");
        }
    }
    xml.close("TileMatrixSetLink");
}

/// The templates of the REST URLs.
fn resource_urls(
    xml: &mut Xml,
    request: &Request<'_>,
    published: &Arc<Published>,
    url: &str,
    info_formats: &[InfoFormat],
) {
    let layer = url_encoded(&published.name);
    let tile = format!("{url}/1.0.0/{layer}/{{Style}}/{{TileMatrixSet}}/{{TileMatrix}}/{{TileRow}}/{{TileCol}}");
    let query = VariableQuery::unchecked(request, std::slice::from_ref(published)).suffix();

    let mut resource = |kind: &str, media_type: &str, template: String| {
        xml.empty("ResourceURL", &[("format", &media_type), ("resourceType", &kind), ("template", &template)]);
    };
    for format in formats(published) {
        resource("tile", format.media_type(), format!("{tile}.{}{query}", format.extension()));
    }
    for format in info_formats {
        resource("FeatureInfo", format.media_type, format!("{tile}/{{J}}/{{I}}.{}{query}", format.extension));
    }
}

fn tile_matrix_set(xml: &mut Xml, set: &MatrixSet<'_>) {
    let grid = set.grid;
    let is_crs84 = grid.name == "geodetic";
    let crs_urn = match grid.crs.epsg() {
        Some(code) if !is_crs84 => format!("urn:ogc:def:crs:EPSG::{code}"),
        _ => "urn:ogc:def:crs:OGC:1.3:CRS84".to_owned(),
    };

    xml.open("TileMatrixSet");
    xml.text("ows:Identifier", &set.name);
    xml.text("ows:SupportedCRS", crs_urn);
    if *grid == Grid::web_mercator() {
        xml.text("WellKnownScaleSet", "urn:ogc:def:wkss:OGC:1.0:GoogleMapsCompatible");
    }

    for zoom in 0..=set.last_level {
        let (columns, rows) = grid.size(zoom);
        let top_left = grid.top_left(zoom);
        let top_left = if is_crs84 { top_left } else { in_axis_order(top_left, &grid.crs) };

        xml.open("TileMatrix");
        xml.text("ows:Identifier", zoom);
        xml.text("ScaleDenominator", grid.resolution(zoom) * grid.crs.metres_per_unit() / PIXEL_SIZE);
        xml.text("TopLeftCorner", position(top_left));
        xml.text("TileWidth", grid.tile_size).text("TileHeight", grid.tile_size);
        xml.text("MatrixWidth", columns).text("MatrixHeight", rows);
        xml.close("TileMatrix");
    }
    xml.close("TileMatrixSet");
}

fn in_axis_order(point: Point, crs: &Crs) -> Point {
    if crs.is_north_first() { Point::new(point.y, point.x) } else { point }
}

fn position(point: Point) -> String {
    format!("{} {}", point.x, point.y)
}
