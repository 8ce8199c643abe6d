//! Reading the parameters that describe a map: which layers, where, how large, and in which format.

use super::Version;
use super::layers::{self, Part};
use crate::crs::{Crs, PIXEL_SIZE};
use crate::encode::Format;
use crate::geometry::Rect;
use crate::http::{HttpError, Request};
use crate::map::View;
use crate::paint::{Image, Pixel};
use crate::service::parameters::Parameters;
use crate::style::Color;

pub const FORMATS: [(&str, Format); 4] = [
    ("image/png", Format::PNG32),
    ("image/png; mode=8bit", Format::PNG8),
    ("image/jpeg", Format::JPEG),
    ("image/webp", Format::WEBP),
];

/// The style of a whole map, which its layers inherit. It draws the same as their own, "default", which a layer may
/// not define if it inherits a style of that name.
pub const MAP_STYLE: &str = "map";

/// The resolution of the standard pixel.
const DPI: f64 = 0.0254 / PIXEL_SIZE;

pub struct MapQuery {
    /// From the bottom up.
    pub parts: Vec<Part>,
    pub view: View,
}

/// What an image is laid on and written as.
#[derive(Clone, Copy)]
pub struct Output {
    pub format: Format,
    pub transparent: bool,
    pub background: Color,
}

impl MapQuery {
    pub fn read(request: &Request<'_>, parameters: &Parameters, version: Version) -> Result<Self, HttpError> {
        let parts = layers::list(request, "LAYERS", parameters.required("LAYERS")?)?;
        if let Some(style) = parameters
            .get("STYLES")
            .unwrap_or("")
            .split(',')
            .find(|style| !matches!(style.trim(), "" | "default" | MAP_STYLE))
        {
            return Err(HttpError::parameter(
                "StyleNotDefined",
                "STYLES",
                format_args!("names \"{style}\"; the only style is \"default\""),
            ));
        }
        if let Some(name) = ["SLD", "SLD_BODY"].into_iter().find(|name| parameters.get(name).is_some()) {
            return Err(HttpError::invalid(name, "is not supported: maps are styled by their stylesheets"));
        }
        let (crs, north_first) = read_crs(parameters, version)?;
        let numbers = Rect::parse(&parameters.required("BBOX")?.replace("e ", "e+").replace("E ", "e+"));
        let [a, b, c, d] =
            numbers.ok_or_else(|| HttpError::invalid("BBOX", "must be four numbers, apart by commas"))?.to_array();
        let extent = if north_first { Rect::new(b, a, d, c) } else { Rect::new(a, b, c, d) };
        let (width, height) = read_size(request, parameters)?;
        let view = View { scale_factor: read_scale_factor(parameters)?, ..View::new(crs, extent, width, height) };
        view.check().map_err(|_| HttpError::invalid("BBOX", "must enclose an area: each minimum below its maximum"))?;
        Ok(Self { parts: layers::joined(parts), view })
    }

    pub fn view_of(&self, part: &Part) -> View {
        View {
            variables: part.variables.clone(),
            layers: part.layers.clone(),
            style_unit: part.published.map.sheet.crs.scale_unit(),
            buffer: Some(part.published.buffer),
            ..self.view.clone()
        }
    }
}

/// The CRS, and whether the box gives its northings first. Clients mix up the two names of the parameter.
fn read_crs(parameters: &Parameters, version: Version) -> Result<(Crs, bool), HttpError> {
    let (name, other) = version.pick(("SRS", "CRS"), ("CRS", "SRS"));
    let given = parameters
        .get(other)
        .filter(|_| parameters.get(name).is_none())
        .map_or_else(|| parameters.required(name), Ok)?;
    // Only codes reach PROJ: a proj string can name files.
    let is_code = given.len() < 100 && given.chars().all(|c| c.is_ascii_alphanumeric() || ":./-".contains(c));
    let upper = given.to_ascii_uppercase();
    let is_crs84 = upper == "CRS:84" || upper.ends_with("CRS84");
    let crs = (is_code && (is_crs84 || upper.contains("EPSG"))).then(|| Crs::parse(given).ok()).flatten();
    let crs = crs.filter(|crs| crs.epsg().is_some() && crs.to(&Crs::wgs84()).check().is_ok()).ok_or_else(|| {
        HttpError::parameter(
            version.pick("InvalidSRS", "InvalidCRS"),
            name,
            format_args!("\"{given}\" is not a known EPSG code, nor CRS:84"),
        )
    })?;
    let north_first = version == Version::V130 && !is_crs84 && crs.is_north_first();
    Ok((crs, north_first))
}

pub fn read_size(request: &Request<'_>, parameters: &Parameters) -> Result<(u32, u32), HttpError> {
    let limit = request.catalog.config.wms.max_size.0;
    Ok((parameters.number("WIDTH", 1..=limit)?, parameters.number("HEIGHT", 1..=limit)?))
}

/// From the parameters by which QGIS, MapServer and GeoServer give the resolution.
pub fn read_scale_factor(parameters: &Parameters) -> Result<f64, HttpError> {
    let options = parameters.get("FORMAT_OPTIONS").unwrap_or("").split(';').filter_map(|option| option.split_once(':'));
    let in_options: Parameters = options
        .filter(|option| option.0.trim().eq_ignore_ascii_case("dpi"))
        .map(|option| ("FORMAT_OPTIONS", option.1))
        .collect();
    let places = [(parameters, "DPI"), (parameters, "MAP_RESOLUTION"), (&in_options, "FORMAT_OPTIONS")];
    let given =
        places.into_iter().find_map(|(parameters, name)| parameters.optional_number(name, 10.0..=2400.0).transpose());
    let factor = given.transpose()?.unwrap_or(DPI) / DPI;
    // OpenLayers rounds the standard resolution to 90.
    Ok(if (factor / factor.round() - 1.0).abs() < 0.01 { factor.round() } else { factor })
}

impl Output {
    pub fn read(parameters: &Parameters, format: &str) -> Result<Self, HttpError> {
        let wanted = match format.to_ascii_lowercase().replace(' ', "").as_str() {
            "image/png8" | "image/png;mode=8bit" => "image/png; mode=8bit".to_owned(),
            "image/png;mode=24bit" | "image/png;mode=32bit" => "image/png".to_owned(),
            "image/jpg" => "image/jpeg".to_owned(),
            other => other.to_owned(),
        };
        let unknown = || {
            HttpError::parameter(
                "InvalidFormat",
                "FORMAT",
                format_args!("must be one of {}", FORMATS.map(|known| known.0).join(", ")),
            )
        };
        let format = FORMATS.iter().find(|known| known.0 == wanted).ok_or_else(unknown)?.1;
        let color = |text: &str| {
            let digits = ["0x", "0X", "#"]
                .iter()
                .find_map(|prefix| text.strip_prefix(prefix))
                .filter(|digits| digits.len() == 6);
            digits
                .and_then(|digits| Color::parse(&format!("#{digits}")))
                .ok_or_else(|| HttpError::invalid("BGCOLOR", "must be like 0xRRGGBB"))
        };
        Ok(Self {
            format,
            transparent: parameters.flag("TRANSPARENT")?.unwrap_or(false) && format != Format::JPEG,
            background: parameters.get("BGCOLOR").map(color).transpose()?.unwrap_or(Color::WHITE),
        })
    }

    pub fn ground(&self) -> Color {
        if self.transparent { Color::CLEAR } else { self.background }
    }

    /// A colour that the client chose takes the place of a style's background. Many clients always send white.
    pub fn overrides_background(&self) -> bool {
        !self.transparent && self.background != Color::WHITE
    }

    pub fn blank(&self, width: u32, height: u32) -> Image {
        Image::new(width, height, Pixel::from_color(self.ground()))
    }
}
