//! Reading the parameters that describe a map: which layers, where, how large, and in which format.

use std::ops::RangeInclusive;

use super::Version;
use super::layers::{self, LayerGroup};
use crate::crs::Crs;
use crate::encode::Format;
use crate::geometry::Rect;
use crate::http::{HttpError, Request};
use crate::map::View;
use crate::paint::{Image, Pixel};
use crate::print::{STANDARD_DPI, VectorFormat};
use crate::service::crs_uri::{is_crs84, parse_code};
use crate::service::parameters::Parameters;
use crate::style::Color;

/// The image formats, by their media types.
const FORMATS: [(&str, Format); 4] = [
    ("image/png", Format::PNG32),
    ("image/png; mode=8bit", Format::PNG8),
    ("image/jpeg", Format::JPEG),
    ("image/webp", Format::WEBP),
];

/// The formats that only GetMap has.
const DOCUMENT_FORMATS: [(&str, Document); 4] = [
    ("image/tiff", Document::GeoTiff),
    ("image/geotiff", Document::GeoTiff),
    ("image/svg+xml", Document::Vector(VectorFormat::Svg)),
    ("application/pdf", Document::Vector(VectorFormat::Pdf)),
];

/// The name of a whole map's style. Its layers inherit it, and WMS forbids them to define a style of an inherited
/// name, so it cannot be called "default" as theirs are. Both draw the same.
pub const MAP_STYLE: &str = "map";
pub const LAYER_STYLE: &str = "default";

const DPI_RANGE: RangeInclusive<f64> = 10.0..=2400.0;
/// A scale factor within this fraction of a whole number is rounded: OpenLayers takes the standard DPI to be 90.
const SCALE_FACTOR_TOLERANCE: f64 = 0.01;

/// Which coordinate comes first in `BBOX`.
#[derive(Clone, Copy)]
enum AxisOrder {
    EastNorth,
    NorthEast,
}

pub struct MapQuery {
    /// From the bottom up.
    pub groups: Vec<LayerGroup>,
    pub view: View,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Document {
    GeoTiff,
    Vector(VectorFormat),
}

/// What an image is laid on and written as.
#[derive(Clone, Copy)]
pub struct Output {
    pub format: Format,
    /// In place of the `format`.
    pub document: Option<Document>,
    pub transparent: bool,
    pub background: Color,
}

impl MapQuery {
    pub fn read(request: &Request<'_>, parameters: &Parameters, version: Version) -> Result<Self, HttpError> {
        let groups = layers::find_all(request, "LAYERS", parameters.required("LAYERS")?)?;
        check_styles(parameters)?;

        let (crs, axis_order) = read_crs(parameters, version)?;
        let extent = read_bbox(parameters, axis_order)?;
        let (width, height) = read_size(request, parameters)?;
        let scale_factor = read_scale_factor(parameters)?;

        let view = View { scale_factor, ..View::new(crs, extent, width, height) };
        view.check().map_err(|_| HttpError::invalid("BBOX", "must enclose an area: each minimum below its maximum"))?;
        let replaced_sources = super::filter::read(parameters, &groups)?;
        Ok(Self { groups: layers::merge_neighbours(groups), view: View { replaced_sources, ..view } })
    }

    pub fn view_of(&self, group: &LayerGroup) -> View {
        View {
            variables: group.variables.clone(),
            layers: group.layers.clone(),
            style_unit: group.published.map().sheet.crs.scale_unit(),
            buffer: Some(group.published.buffer),
            ..self.view.clone()
        }
    }
}

/// Refuses a request for any style but the map's own.
fn check_styles(parameters: &Parameters) -> Result<(), HttpError> {
    for style in parameters.get("STYLES").unwrap_or("").split(',') {
        if !matches!(style.trim(), "" | LAYER_STYLE | MAP_STYLE) {
            let message = format!("names \"{style}\"; the only style is \"default\"");
            return Err(HttpError::parameter("StyleNotDefined", "STYLES", message));
        }
    }

    for name in ["SLD", "SLD_BODY"] {
        if parameters.get(name).is_some() {
            return Err(HttpError::invalid(name, "is not supported: maps are styled by their stylesheets"));
        }
    }
    Ok(())
}

/// Clients mix up the SRS of 1.1.1 with the CRS of 1.3.0, so either is read.
fn read_crs(parameters: &Parameters, version: Version) -> Result<(Crs, AxisOrder), HttpError> {
    let name = parameters.name_in_use(version.pick("SRS", "CRS"), version.pick("CRS", "SRS"));
    let code = parameters.required(name)?;

    let Some(crs) = parse_code(code) else {
        let message = format!("\"{code}\" is not a known EPSG code, nor CRS:84");
        return Err(HttpError::parameter(version.pick("InvalidSRS", "InvalidCRS"), name, message));
    };

    let is_north_first = version == Version::V130 && !is_crs84(code) && crs.is_north_first();
    Ok((crs, if is_north_first { AxisOrder::NorthEast } else { AxisOrder::EastNorth }))
}

fn read_bbox(parameters: &Parameters, axis_order: AxisOrder) -> Result<Rect, HttpError> {
    // The plus of an exponent, if the client left it unescaped, has become a space.
    let text = parameters.required("BBOX")?.replace("e ", "e+").replace("E ", "e+");
    let given =
        Rect::parse(&text).ok_or_else(|| HttpError::invalid("BBOX", "must be four numbers, apart by commas"))?;

    Ok(match axis_order {
        AxisOrder::EastNorth => given,
        AxisOrder::NorthEast => swap_axes(given),
    })
}

pub fn swap_axes(rect: Rect) -> Rect {
    Rect::new(rect.min.y, rect.min.x, rect.max.y, rect.max.x)
}

pub fn read_size(request: &Request<'_>, parameters: &Parameters) -> Result<(u32, u32), HttpError> {
    let limit = request.catalog.config.wms.max_size.0;
    Ok((parameters.number("WIDTH", 1..=limit)?, parameters.number("HEIGHT", 1..=limit)?))
}

pub fn read_scale_factor(parameters: &Parameters) -> Result<f64, HttpError> {
    let factor = read_dpi(parameters)?.unwrap_or(STANDARD_DPI) / STANDARD_DPI;

    let is_nearly_whole = (factor / factor.round() - 1.0).abs() < SCALE_FACTOR_TOLERANCE;
    Ok(if is_nearly_whole { factor.round() } else { factor })
}

/// From QGIS's `DPI`, MapServer's `MAP_RESOLUTION`, or GeoServer's `FORMAT_OPTIONS=dpi:…`.
fn read_dpi(parameters: &Parameters) -> Result<Option<f64>, HttpError> {
    for name in ["DPI", "MAP_RESOLUTION"] {
        if let Some(dpi) = parameters.optional_number(name, DPI_RANGE)? {
            return Ok(Some(dpi));
        }
    }

    let options = parameters.get("FORMAT_OPTIONS").unwrap_or("").split(';').filter_map(|option| option.split_once(':'));
    let dpi_options = options.filter(|(key, _)| key.trim().eq_ignore_ascii_case("dpi"));
    let as_parameters: Parameters = dpi_options.map(|(_, value)| ("FORMAT_OPTIONS", value)).collect();
    as_parameters.optional_number("FORMAT_OPTIONS", DPI_RANGE)
}

pub fn media_types() -> Vec<&'static str> {
    FORMATS.iter().map(|&(media_type, _)| media_type).collect()
}

pub fn map_media_types() -> Vec<&'static str> {
    media_types().into_iter().chain(DOCUMENT_FORMATS.map(|(media_type, _)| media_type)).collect()
}

/// `offered` are the media types that an error lists.
fn parse_format(media_type: &str, offered: fn() -> Vec<&'static str>) -> Result<Format, HttpError> {
    let compact = media_type.to_ascii_lowercase().replace(' ', "");
    let canonical = match compact.as_str() {
        "image/png8" | "image/png;mode=8bit" => "image/png; mode=8bit",
        "image/png;mode=24bit" | "image/png;mode=32bit" => "image/png",
        "image/jpg" => "image/jpeg",
        other => other,
    };

    match FORMATS.iter().find(|&&(known, _)| known == canonical) {
        Some(&(_, format)) => Ok(format),
        None => {
            let message = format!("must be one of {}", offered().join(", "));
            Err(HttpError::parameter("InvalidFormat", "FORMAT", message))
        }
    }
}

fn parse_hex_color(text: &str) -> Option<Color> {
    let digits = ["0x", "0X", "#"].iter().find_map(|prefix| text.strip_prefix(prefix))?;
    if digits.len() != "RRGGBB".len() {
        return None;
    }
    Color::parse(&format!("#{digits}"))
}

impl Output {
    pub fn read(parameters: &Parameters, media_type: &str) -> Result<Self, HttpError> {
        Self::read_as(parameters, parse_format(media_type, media_types)?, None)
    }

    /// Also takes the formats that only GetMap has.
    pub fn read_for_map(parameters: &Parameters, media_type: &str) -> Result<Self, HttpError> {
        // A plus that the client left unescaped has become a space.
        let spelt = media_type.to_ascii_lowercase().replace(' ', "+");
        match DOCUMENT_FORMATS.iter().find(|(known, _)| *known == spelt) {
            Some(&(_, document)) => Self::read_as(parameters, Format::PNG32, Some(document)),
            None => Self::read_as(parameters, parse_format(media_type, map_media_types)?, None),
        }
    }

    fn read_as(parameters: &Parameters, format: Format, document: Option<Document>) -> Result<Self, HttpError> {
        let transparent = parameters.flag("TRANSPARENT")?.unwrap_or(false) && format != Format::JPEG;
        let background = match parameters.get("BGCOLOR") {
            Some(text) => {
                parse_hex_color(text).ok_or_else(|| HttpError::invalid("BGCOLOR", "must be like 0xRRGGBB"))?
            }
            None => Color::WHITE,
        };

        Ok(Self { format, document, transparent, background })
    }

    /// The colour of the image before anything is drawn.
    pub fn fill_color(&self) -> Color {
        if self.transparent { Color::CLEAR } else { self.background }
    }

    /// A colour that the client chose takes the place of a style's background. Many clients always send white.
    pub fn overrides_background(&self) -> bool {
        !self.transparent && self.background != Color::WHITE
    }

    pub fn blank(&self, width: u32, height: u32) -> Image {
        Image::new(width, height, Pixel::from_color(self.fill_color()))
    }
}
