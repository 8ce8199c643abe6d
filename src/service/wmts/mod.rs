//! WMTS 1.0.0. A REST address is turned into the parameters that it stands for.

mod capabilities;
mod matrix_sets;
mod overzoom;

use hyper::StatusCode;
use tokio::task::block_in_place;

use super::feature_info;
use super::parameters::Parameters;
use super::variables::has_only_variables;
use super::xml::Xml;
use crate::cache::TileSet;
use crate::catalog::Published;
use crate::encode::Format;
use crate::grid::TileId;
use crate::http::{HttpError, Reply, Request, reply};
use crate::map::View;
use matrix_sets::MatrixSet;
use overzoom::TilePixel;

const MEDIA_TYPE: &str = "application/xml";
/// How many features of each layer GetFeatureInfo gives.
const FEATURE_COUNT: usize = 5;

/// Vector tiles are served too, but not advertised: clients would take them for an image format.
fn formats(published: &Published) -> impl Iterator<Item = Format> {
    ["png", "jpg", "webp"].into_iter().filter_map(|extension| published.format(extension))
}

pub async fn answer(request: &Request<'_>, path: &[&str]) -> Reply {
    let answer = match (path, rest(path)) {
        ([], _) if !has_only_variables(request) => operate(request, &Parameters::parse(request.head.uri.query())).await,
        ([] | ["1.0.0", "WMTSCapabilities.xml"], _) => block_in_place(|| capabilities::document(request)),
        (_, Some(parameters)) => operate(request, &parameters).await.map_err(|http_error| match http_error.status {
            StatusCode::BAD_REQUEST => HttpError { status: StatusCode::NOT_FOUND, ..http_error },
            _ => http_error,
        }),
        _ => Err(HttpError::not_found("the capabilities are at /wmts/1.0.0/WMTSCapabilities.xml")),
    };
    answer.unwrap_or_else(|http_error| http_error.with_body(MEDIA_TYPE, exception(&http_error)))
}

fn rest(path: &[&str]) -> Option<Parameters> {
    let (file, ["1.0.0", folders @ ..]) = path.split_last()? else { return None };
    let (last, extension) = file.rsplit_once('.')?;
    let info_format =
        feature_info::FORMATS.iter().find(|format| format.1 == extension).map_or(extension, |format| format.0);
    let operation = match folders.len() {
        5 => [("REQUEST", "GetTile"), ("FORMAT", extension)],
        7 => [("REQUEST", "GetFeatureInfo"), ("INFOFORMAT", info_format)],
        _ => return None,
    };
    let names = ["LAYER", "STYLE", "TILEMATRIXSET", "TILEMATRIX", "TILEROW", "TILECOL", "J", "I"];
    Some(names.into_iter().zip(folders.iter().copied().chain([last])).chain(operation).collect())
}

async fn operate(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    parameters.check_service("WMTS")?;
    match parameters.required("REQUEST")?.to_ascii_lowercase().as_str() {
        "getcapabilities" => match parameters.get("ACCEPTVERSIONS") {
            Some(versions) if versions.split(',').all(|version| version.trim() != "1.0.0") => {
                Err(HttpError::parameter("VersionNegotiationFailed", "ACCEPTVERSIONS", "must include 1.0.0"))
            }
            _ => block_in_place(|| capabilities::document(request)),
        },
        "gettile" => {
            let (set, tile) = locate(request, parameters, parameters.required("FORMAT")?)?;
            if set.contains(tile) {
                reply::tile(request, &set, tile).await
            } else {
                overzoom::tile(request, &with_variables(request, set)?, tile).await
            }
        }
        "getfeatureinfo" => feature_info(request, parameters).await,
        _ => Err(unsupported("must be GetCapabilities, GetTile or GetFeatureInfo")),
    }
}

fn unsupported(message: &str) -> HttpError {
    HttpError {
        status: StatusCode::NOT_IMPLEMENTED,
        ..HttpError::parameter("OperationNotSupported", "REQUEST", message)
    }
}

/// `format` is a media type or an extension.
fn locate(request: &Request<'_>, parameters: &Parameters, format: &str) -> Result<(TileSet, TileId), HttpError> {
    if parameters.get("VERSION").is_some_and(|version| version != "1.0.0") {
        return Err(HttpError::invalid("VERSION", "must be 1.0.0"));
    }
    let name = parameters.required("LAYER")?;
    let published = request
        .catalog
        .find(name)
        .ok_or_else(|| HttpError::invalid("LAYER", format_args!("\"{name}\" is not a layer")))?;
    if parameters.get("STYLE").is_some_and(|style| style != "default") {
        return Err(HttpError::invalid("STYLE", "must be \"default\""));
    }
    let wanted = parameters.required("TILEMATRIXSET")?;
    let grid = matrix_sets::find_grid(published, wanted);
    let grid = grid
        .ok_or_else(|| HttpError::invalid("TILEMATRIXSET", format_args!("\"{wanted}\" is not one of the layer's")))?;
    let by_type =
        formats(published).chain(published.format("pbf")).find(|known| known.media_type().eq_ignore_ascii_case(format));
    let format = by_type
        .or(published.format(format))
        .ok_or_else(|| HttpError::invalid("FORMAT", format_args!("\"{format}\" is not one of the layer's")))?;
    let set = TileSet::new(published, grid, format, 1);
    let z = level(request, parameters, &set, wanted)?;
    let (columns, rows) = set.grid().size(z);
    Ok((
        set,
        TileId {
            z,
            y: index(parameters, "TILEROW", rows, "TileOutOfRange")?,
            x: index(parameters, "TILECOL", columns, "TileOutOfRange")?,
        },
    ))
}

/// One of the map's levels; or for an image on the shared matrix set, one of the deeper levels of that set.
fn level(request: &Request<'_>, parameters: &Parameters, set: &TileSet, matrix_set: &str) -> Result<u8, HttpError> {
    let own_level = parameters.number("TILEMATRIX", set.zooms());
    if own_level.is_ok() || set.format == Format::Pbf || matrix_set != matrix_sets::shared_name(set.grid()) {
        return own_level;
    }

    let (first, last) = set.zooms().into_inner();
    let shared = MatrixSet::shared(&request.catalog, set.grid());
    parameters.number("TILEMATRIX", first..=last.max(shared.last_level))
}

fn with_variables(request: &Request<'_>, set: TileSet) -> Result<TileSet, HttpError> {
    Ok(match request.variables(&set.published)? {
        Some(variables) => set.with_variables(variables),
        None => set,
    })
}

/// A whole number below `count`. One that is merely out of range has its own code.
fn index(parameters: &Parameters, name: &'static str, count: u32, code: &'static str) -> Result<u32, HttpError> {
    let whole = parameters.required(name)?.parse::<i128>().is_ok();
    parameters
        .number(name, 0..=count - 1)
        .map_err(|http_error| if whole { HttpError { code, ..http_error } } else { http_error })
}

async fn feature_info(request: &Request<'_>, parameters: &Parameters) -> Result<Reply, HttpError> {
    let (set, tile) = locate(request, parameters, parameters.get("FORMAT").unwrap_or("png"))?;
    let set = with_variables(request, set)?;

    let layers = set.published.queryable_layers();
    if layers.is_empty() {
        return Err(unsupported("is not possible: the layer is not queryable"));
    }
    let side = set.tile_size();
    let (i, j) =
        (index(parameters, "I", side, "PointIJOutOfRange")?, index(parameters, "J", side, "PointIJOutOfRange")?);
    let media_type = feature_info::format("INFOFORMAT", parameters.required("INFOFORMAT")?)
        .map_err(|http_error| HttpError { code: "InvalidParameterValue", ..http_error })?;
    let TilePixel { tile, x, y } = TilePixel { tile, x: i, y: j }.within_levels(&set);

    // The whole metatile is laid out, so that labels and markers are where the tile shows them.
    let metatile = set.metatile(tile);
    let pixel = ((tile.x - metatile.first.x) * side + x, (tile.y - metatile.first.y) * side + y);
    let published = set.published.clone();
    let find = move |cancellation| {
        let items = feature_info::find(
            &set.published,
            &View { cancellation, ..set.view(metatile) },
            pixel,
            &layers,
            FEATURE_COUNT,
        )?;
        Ok(feature_info::answer(&items, media_type, &set.grid().crs, true))
    };
    Ok(request.tiles.run(published.lane(), find).await?)
}

fn exception(http_error: &HttpError) -> String {
    let mut xml = Xml::new("");
    xml.open(
        "ows:ExceptionReport",
        &[("xmlns:ows", &"http://www.opengis.net/ows/1.1"), ("version", &"1.0.0"), ("xml:lang", &"en")],
    );
    match http_error.parameter {
        Some(locator) => xml.open("ows:Exception", &[("exceptionCode", &http_error.code), ("locator", &locator)]),
        None => xml.open("ows:Exception", &[("exceptionCode", &http_error.code)]),
    };
    xml.text("ows:ExceptionText", &http_error.message).finish()
}
