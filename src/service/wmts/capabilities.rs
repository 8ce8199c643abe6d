//! The WMTS capabilities.

use std::sync::Arc;

use super::matrix_sets::{MatrixSet, grids};
use super::{MEDIA_TYPE, formats};
use crate::catalog::Published;
use crate::crs::PIXEL_SIZE;
use crate::geometry::Point;
use crate::grid::Grid;
use crate::http::request::url_encoded;
use crate::http::{HttpError, Reply, Request, reply};
use crate::service::feature_info;
use crate::service::variables::VariableQuery;
use crate::service::xml::Xml;

pub fn document(request: &Request<'_>) -> Result<Reply, HttpError> {
    let url = format!("{}/wmts", request.base_url());
    let variables = VariableQuery::for_all_maps(request)?;

    let mut xml = Xml::new("");
    xml.open(
        "Capabilities",
        &[
            ("xmlns", &"http://www.opengis.net/wmts/1.0"),
            ("xmlns:ows", &"http://www.opengis.net/ows/1.1"),
            ("xmlns:xlink", &"http://www.w3.org/1999/xlink"),
            ("xmlns:xsi", &"http://www.w3.org/2001/XMLSchema-instance"),
            (
                "xsi:schemaLocation",
                &"http://www.opengis.net/wmts/1.0 http://schemas.opengis.net/wmts/1.0/wmtsGetCapabilities_response.xsd",
            ),
            ("version", &"1.0.0"),
        ],
    );
    xml.open("ows:ServiceIdentification", &[]).text("ows:Title", &request.catalog.config.server.title);
    xml.text("ows:ServiceType", "OGC WMTS").text("ows:ServiceTypeVersion", "1.0.0").close();
    xml.open("ows:OperationsMetadata", &[]);
    for operation in ["GetCapabilities", "GetTile", "GetFeatureInfo"] {
        xml.open("ows:Operation", &[("name", &operation)]).open("ows:DCP", &[]).open("ows:HTTP", &[]);
        xml.open("ows:Get", &[("xlink:href", &format!("{url}{}", variables.prefix()))])
            .open("ows:Constraint", &[("name", &"GetEncoding")]);
        xml.open("ows:AllowedValues", &[]).text("ows:Value", "KVP").close().close().close().close().close().close();
    }
    xml.close().open("Contents", &[]);

    let mut all_sets: Vec<MatrixSet<'_>> = Vec::new();
    for published in &request.catalog.maps {
        let mut sets = MatrixSet::of_map(&request.catalog, published);
        if !sets.is_empty() {
            layer(&mut xml, request, published, &url, &sets);
        }
        sets.retain(|set| all_sets.iter().all(|known| known.name != set.name));
        all_sets.extend(sets);
    }
    all_sets.iter().for_each(|set| tile_matrix_set(&mut xml, set));

    let own_url = format!("{url}/1.0.0/WMTSCapabilities.xml{}", variables.suffix());
    xml.close().empty("ServiceMetadataURL", &[("xlink:href", &own_url)]);
    Ok(reply::document(MEDIA_TYPE, xml.finish()))
}

fn pair(point: Point) -> String {
    format!("{} {}", point.x, point.y)
}

fn layer(xml: &mut Xml, request: &Request<'_>, published: &Arc<Published>, url: &str, sets: &[MatrixSet<'_>]) {
    let bounds = published.bounds();
    let info_formats = if published.queryable_layers().is_empty() { &[][..] } else { &feature_info::FORMATS };
    xml.open("Layer", &[]).text("ows:Title", published.title()).each("ows:Abstract", published.description());
    xml.open("ows:WGS84BoundingBox", &[])
        .text("ows:LowerCorner", pair(bounds.min))
        .text("ows:UpperCorner", pair(bounds.max))
        .close();
    xml.text("ows:Identifier", &published.name);
    // Without these, GDAL projects the poles onto Web Mercator.
    for grid in grids(published).filter(|grid| !grid.crs.is_geographic()) {
        let area = crate::crs::Crs::wgs84().to(&grid.crs).cover(bounds).intersection(grid.extent);
        let ordered = |at: Point| pair(if grid.crs.is_north_first() { Point::new(at.y, at.x) } else { at });
        if let Some(code) = grid.crs.epsg().filter(|_| area.has_area()) {
            xml.open("ows:BoundingBox", &[("crs", &format!("urn:ogc:def:crs:EPSG::{code}"))]);
            xml.text("ows:LowerCorner", ordered(area.min)).text("ows:UpperCorner", ordered(area.max)).close();
        }
    }
    xml.open("Style", &[("isDefault", &true)]).text("ows:Identifier", "default").close();
    xml.each("Format", formats(published).map(|format| format.media_type()))
        .each("InfoFormat", info_formats.iter().map(|format| format.0));
    for set in sets {
        xml.open("TileMatrixSetLink", &[]).text("TileMatrixSet", &set.name);
        let grid = set.grid;
        let first_level = *published.zooms(grid).start();
        if first_level > 0 {
            xml.open("TileMatrixSetLimits", &[]);
            for zoom in first_level..=set.last_level {
                // The schema does not allow a maximum of 0.
                let (columns, rows) = grid.size(zoom);
                xml.open("TileMatrixLimits", &[])
                    .text("TileMatrix", zoom)
                    .text("MinTileRow", 0)
                    .text("MaxTileRow", (rows - 1).max(1));
                xml.text("MinTileCol", 0).text("MaxTileCol", (columns - 1).max(1)).close();
            }
            xml.close();
        }
        xml.close();
    }
    let tile = format!(
        "{url}/1.0.0/{}/{{Style}}/{{TileMatrixSet}}/{{TileMatrix}}/{{TileRow}}/{{TileCol}}",
        url_encoded(&published.name)
    );
    let tiles =
        formats(published).map(|format| (format.media_type(), "tile", format!("{tile}.{}", format.extension())));
    let infos = info_formats.iter().map(|format| (format.0, "FeatureInfo", format!("{tile}/{{J}}/{{I}}.{}", format.1)));
    let query = VariableQuery::unchecked(request, std::slice::from_ref(published)).suffix();
    for (format, kind, path) in tiles.chain(infos) {
        let template = path + &query;
        xml.empty("ResourceURL", &[("format", &format), ("resourceType", &kind), ("template", &template)]);
    }
    xml.close();
}

fn tile_matrix_set(xml: &mut Xml, set: &MatrixSet<'_>) {
    let grid = set.grid;
    let is_crs84 = grid.name == "geodetic";
    xml.open("TileMatrixSet", &[]).text("ows:Identifier", &set.name);
    match grid.crs.epsg().filter(|_| !is_crs84) {
        Some(code) => xml.text("ows:SupportedCRS", format_args!("urn:ogc:def:crs:EPSG::{code}")),
        None => xml.text("ows:SupportedCRS", "urn:ogc:def:crs:OGC:1.3:CRS84"),
    };
    xml.each(
        "WellKnownScaleSet",
        (*grid == Grid::web_mercator()).then_some("urn:ogc:def:wkss:OGC:1.0:GoogleMapsCompatible"),
    );
    for zoom in 0..=set.last_level {
        let (corner, (columns, rows)) = (grid.top_left(zoom), grid.size(zoom));
        let corner = if grid.crs.is_north_first() && !is_crs84 { Point::new(corner.y, corner.x) } else { corner };
        xml.open("TileMatrix", &[]).text("ows:Identifier", zoom);
        xml.text("ScaleDenominator", grid.resolution(zoom) * grid.crs.metres_per_unit() / PIXEL_SIZE)
            .text("TopLeftCorner", pair(corner));
        xml.text("TileWidth", grid.tile_size)
            .text("TileHeight", grid.tile_size)
            .text("MatrixWidth", columns)
            .text("MatrixHeight", rows)
            .close();
    }
    xml.close();
}
