//! WMTS 1.0.0. A REST address is turned into the parameters that it stands for.

mod capabilities;
pub mod matrix_sets;
mod overzoom;

use hyper::StatusCode;
use tokio::task::block_in_place;

use super::feature_info::{self, Geometries};
use super::parameters::Parameters;
use super::variables::has_only_variables;
use super::xyz::STANDARD_DENSITY;
use crate::cache::TileSet;
use crate::catalog::Published;
use crate::encode::Format;
use crate::file::xml::Xml;
use crate::grid::TileId;
use crate::http::routes::{RestPath, WmtsRoute};
use crate::http::{HttpError, Reply, Request};
use crate::map::View;
use matrix_sets::MatrixSet;
use overzoom::TilePixel;

const MEDIA_TYPE: &str = "application/xml";
/// How many features of each layer GetFeatureInfo gives.
const FEATURE_COUNT: usize = 5;
/// The parameters that the segments of a REST path stand for.
const REST_PARAMETERS: [&str; 8] = ["LAYER", "STYLE", "TILEMATRIXSET", "TILEMATRIX", "TILEROW", "TILECOL", "J", "I"];

/// The advertised formats. Vector tiles are served too, but clients would take them for an image format.
fn formats(published: &Published) -> impl Iterator<Item = Format> {
    ["png", "jpg", "webp"].into_iter().filter_map(|extension| published.format(extension))
}

pub async fn answer(request: &Request<'_>, route: WmtsRoute<'_>) -> Reply {
    let result = match route {
        WmtsRoute::Kvp if !has_only_variables(request) => {
            dispatch(request, &Parameters::parse(request.head.uri.query())).await
        }
        WmtsRoute::Kvp | WmtsRoute::Capabilities => block_in_place(|| capabilities::document(request)),
        WmtsRoute::Tile(path) => {
            let parameters = rest_parameters(path, "FORMAT", path.extension);
            get_tile(request, &parameters).await.map_err(as_rest_error)
        }
        WmtsRoute::FeatureInfo(path) => {
            let format = feature_info::FORMATS.iter().find(|format| format.extension == path.extension);
            let media_type = format.map_or(path.extension, |format| format.media_type);
            let parameters = rest_parameters(path, "INFOFORMAT", media_type);
            get_feature_info(request, &parameters).await.map_err(as_rest_error)
        }
        WmtsRoute::UnknownPath => Err(HttpError::not_found("the capabilities are at /wmts/1.0.0/WMTSCapabilities.xml")),
    };
    result.unwrap_or_else(exception_report)
}

fn rest_parameters(path: RestPath<'_>, format_parameter: &str, format: &str) -> Parameters {
    let values = path.folders.iter().copied().chain([path.stem]);
    REST_PARAMETERS.into_iter().zip(values).chain([(format_parameter, format)]).collect()
}

/// In a REST path, a wrong value names a resource that does not exist.
fn as_rest_error(error: HttpError) -> HttpError {
    match error.status {
        StatusCode::BAD_REQUEST => HttpError { status: StatusCode::NOT_FOUND, ..error },
        _ => error,
    }
}

async fn dispatch(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    parameters.check_service("WMTS")?;

    match parameters.required("REQUEST")?.to_ascii_lowercase().as_str() {
        "getcapabilities" => get_capabilities(request, parameters),
        "gettile" => get_tile(request, parameters).await,
        "getfeatureinfo" => get_feature_info(request, parameters).await,
        _ => Err(unsupported("must be GetCapabilities, GetTile or GetFeatureInfo")),
    }
}

fn get_capabilities(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    let accepted = parameters.get("ACCEPTVERSIONS");
    if accepted.is_some_and(|versions| versions.split(',').all(|version| version.trim() != "1.0.0")) {
        return Err(HttpError::parameter("VersionNegotiationFailed", "ACCEPTVERSIONS", "must include 1.0.0"));
    }
    block_in_place(|| capabilities::document(request))
}

async fn get_tile(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    let (set, id) = locate(request, parameters, parameters.required("FORMAT")?)?;

    if set.contains(id) {
        super::tile::answer(request, &set, id).await
    } else {
        overzoom::tile(request, &with_variables(request, set)?, id).await
    }
}

async fn get_feature_info(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    let (set, tile) = locate(request, parameters, parameters.get("FORMAT").unwrap_or("png"))?;
    let set = with_variables(request, set)?;

    let layers = set.published.queryable_layers();
    if layers.is_empty() {
        return Err(unsupported("is not possible: the layer is not queryable"));
    }

    let side = set.tile_size();
    let x = read_index(parameters, "I", side, "PointIJOutOfRange")?;
    let y = read_index(parameters, "J", side, "PointIJOutOfRange")?;
    let TilePixel { tile, x, y } = TilePixel { tile, x, y }.within_levels(&set);

    // WMTS has no code InvalidFormat.
    let media_type = feature_info::parse_format("INFOFORMAT", parameters.required("INFOFORMAT")?)
        .map_err(|error| HttpError { code: "InvalidParameterValue", ..error })?;

    // The whole metatile is laid out, so that labels and markers are where the tile shows them.
    let metatile = set.metatile(tile);
    let pixel = ((tile.x - metatile.first.x) * side + x, (tile.y - metatile.first.y) * side + y);

    let published = set.published.clone();
    let find = move |cancellation| {
        let view = View { cancellation, ..set.view(metatile) };
        let hits = feature_info::find(&set.published, &view, pixel, &layers, FEATURE_COUNT)?;
        Ok(feature_info::answer(&hits, media_type, &set.grid().crs, Geometries::Included))
    };
    Ok(request.tiles.run(published.lane(), find).await?)
}

/// The tile that the parameters name. `format` is a media type or an extension.
fn locate(request: &Request<'_>, parameters: &Parameters, format: &str) -> Result<(TileSet, TileId), HttpError> {
    if parameters.get("VERSION").is_some_and(|version| version != "1.0.0") {
        return Err(HttpError::invalid("VERSION", "must be 1.0.0"));
    }

    let layer = parameters.required("LAYER")?;
    let Some(published) = request.catalog.find(layer) else {
        return Err(HttpError::invalid("LAYER", format_args!("\"{layer}\" is not a layer")));
    };
    if parameters.get("STYLE").is_some_and(|style| style != "default") {
        return Err(HttpError::invalid("STYLE", "must be \"default\""));
    }

    let matrix_set = parameters.required("TILEMATRIXSET")?;
    let Some(grid) = matrix_sets::find_grid(published, matrix_set) else {
        return Err(HttpError::invalid("TILEMATRIXSET", format_args!("\"{matrix_set}\" is not one of the layer's")));
    };
    let Some(format) = find_format(published, format) else {
        return Err(HttpError::invalid("FORMAT", format_args!("\"{format}\" is not one of the layer's")));
    };
    let set = TileSet::new(published, grid, format, STANDARD_DENSITY);

    let z = read_level(request, parameters, &set, matrix_set)?;
    let (columns, rows) = set.grid().size(z);
    let y = read_index(parameters, "TILEROW", rows, "TileOutOfRange")?;
    let x = read_index(parameters, "TILECOL", columns, "TileOutOfRange")?;
    Ok((set, TileId { z, x, y }))
}

/// `name` is a media type or an extension.
fn find_format(published: &Published, name: &str) -> Option<Format> {
    let mut served = formats(published).chain(published.format("pbf"));
    served.find(|format| format.media_type().eq_ignore_ascii_case(name)).or(published.format(name))
}

/// One of the map's levels; or for an image on the shared matrix set, one of the deeper levels of that set.
fn read_level(
    request: &Request<'_>,
    parameters: &Parameters,
    set: &TileSet,
    matrix_set: &str,
) -> Result<u8, HttpError> {
    let own_level = parameters.number("TILEMATRIX", set.zooms());
    if own_level.is_ok() || set.format == Format::Pbf || matrix_set != matrix_sets::shared_name(set.grid()) {
        return own_level;
    }

    let (first, last) = set.zooms().into_inner();
    let shared = MatrixSet::shared(&request.catalog, set.grid());
    parameters.number("TILEMATRIX", first..=last.max(shared.last_level))
}

/// A whole number below `count`. Any other whole number is an error with the `out_of_range_code`.
fn read_index(
    parameters: &Parameters,
    name: &'static str,
    count: u32,
    out_of_range_code: &'static str,
) -> Result<u32, HttpError> {
    let is_whole_number = parameters.required(name)?.parse::<i128>().is_ok();

    match parameters.number(name, 0..=count - 1) {
        Err(error) if is_whole_number => Err(HttpError { code: out_of_range_code, ..error }),
        result => result,
    }
}

fn with_variables(request: &Request<'_>, set: TileSet) -> Result<TileSet, HttpError> {
    Ok(match request.variables(&set.published)? {
        Some(variables) => set.with_variables(variables),
        None => set,
    })
}

fn unsupported(message: &str) -> HttpError {
    let error = HttpError::parameter("OperationNotSupported", "REQUEST", message);
    HttpError { status: StatusCode::NOT_IMPLEMENTED, ..error }
}

fn exception_report(error: HttpError) -> Reply {
    let mut xml = Xml::new();
    xml.open_with(
        "ows:ExceptionReport",
        &[("xmlns:ows", &"http://www.opengis.net/ows/1.1"), ("version", &"1.0.0"), ("xml:lang", &"en")],
    );

    match error.parameter {
        Some(locator) => xml.open_with("ows:Exception", &[("exceptionCode", &error.code), ("locator", &locator)]),
        None => xml.open_with("ows:Exception", &[("exceptionCode", &error.code)]),
    };
    xml.text("ows:ExceptionText", &error.message);

    error.with_body(MEDIA_TYPE, xml.finish())
}
