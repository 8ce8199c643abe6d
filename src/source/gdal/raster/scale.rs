//! From the numbers that a band stores to what they stand for: real values, heights in metres, or brightness.

use ::gdal::raster::{GdalDataType, RasterBand};
use ::gdal::{Dataset, Metadata};

use crate::error::{Error, Result};
use crate::source::Parameters;
use crate::source::gdal::{GdalResult, band, error_message, fail_on_reported_error};
use crate::source::raster::{ColorRange, HeightUnit};
use crate::style::Literal;

/// The range of a band with more cells than this is taken from its statistics, an overview or a sample.
const MAX_CELLS_SCANNED: usize = 1 << 22;

/// A stored value times `factor`, plus `offset`, is the value that it stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Scale {
    pub factor: f64,
    pub offset: f64,
}

impl Scale {
    pub const NONE: Self = Self { factor: 1.0, offset: 0.0 };

    pub fn of(band: &RasterBand<'_>) -> Self {
        Self { factor: band.scale().unwrap_or(1.0), offset: band.offset().unwrap_or(0.0) }
    }

    /// Rounded to 15 digits, as GDAL prints it, so that 3 tenths read 0.3 and not 0.30000000000000004.
    pub fn apply_rounded(self, stored: f64) -> f64 {
        let value = stored * self.factor + self.offset;
        format!("{value:.14e}").parse().unwrap_or(value)
    }
}

/// The scales of the band whose values are read.
pub(super) struct ValueScales {
    pub for_colorizer: Scale,
    /// It gives metres.
    pub for_heights: Scale,
}

impl ValueScales {
    /// `colorized` is the band that a colorizer would get, if any.
    pub fn read(
        dataset: &Dataset,
        height_band: usize,
        colorized: Option<usize>,
        parameters: &mut Parameters<'_>,
    ) -> Result<Self> {
        let heights = band::get(dataset, height_band).map_err(Error::new)?;
        let unit = height_unit(dataset, &heights, parameters)?.metres;
        let Scale { factor, offset } = Scale::of(&heights);
        let for_heights = Scale { factor: factor * unit, offset: offset * unit };

        let colorized = colorized.and_then(|number| dataset.rasterband(number).ok());
        let scale = colorized.map_or(Scale::NONE, |band| Scale::of(&band));
        Ok(Self { for_colorizer: colorizer_scale(scale, parameters)?, for_heights })
    }
}

/// As in Mapnik, a colorizer gets the stored values, unless `unscale` is on.
fn colorizer_scale(scale: Scale, parameters: &mut Parameters<'_>) -> Result<Scale> {
    let unscale = parameters.get::<bool>("unscale")?;
    if unscale.is_none() && scale != Scale::NONE && parameters.text("terrain").is_none() {
        let Scale { factor, offset } = scale;
        let name = parameters.data_name();
        let message =
            format!("{name} has the scale {factor} and the offset {offset}, but a colorizer gets its raw values");
        let help = "set the parameter \"unscale\" to true for real values, or to false to keep the raw ones";
        parameters.warn(Error::new(message).help(help));
    }
    Ok(if unscale == Some(true) { scale } else { Scale::NONE })
}

/// The `height_unit` parameter, or else the band's unit, or else that of the file's vertical CRS.
fn height_unit(dataset: &Dataset, band: &RasterBand<'_>, parameters: &mut Parameters<'_>) -> Result<HeightUnit> {
    let name = band.unit();
    let known = parameters.get("height_unit")?.or_else(|| HeightUnit::parse(&name)).or_else(|| vertical_unit(dataset));

    if known.is_none() && !name.is_empty() && parameters.text("terrain").is_some() {
        let message =
            format!("the unit \"{name}\" of {} is not known, and is taken for metres", parameters.data_name());
        parameters.warn(Error::new(message).help("name the unit in a \"height_unit\" parameter"));
    }
    Ok(known.unwrap_or(HeightUnit::METRE))
}

fn vertical_unit(dataset: &Dataset) -> Option<HeightUnit> {
    let metres = dataset.spatial_ref().ok()?.get_attr_value("VERT_CS|UNIT", 1).ok()??;
    Some(HeightUnit { metres: f64::parse(&metres).filter(|&metres| metres > 0.0)? })
}

/// The range of the band's type, or of as many of its bits as the file uses. `None` unless it has 16 bits.
pub(super) fn range_of_16_bits(band: &RasterBand<'_>) -> Option<ColorRange> {
    let type_bits = match band.band_type() {
        GdalDataType::UInt16 => 16,
        GdalDataType::Int16 => 15,
        _ => return None,
    };

    let used_bits = band.metadata_item("NBITS", "IMAGE_STRUCTURE").and_then(|bits| bits.parse::<u32>().ok());
    let bits = used_bits.unwrap_or(type_bits).clamp(1, type_bits);
    Some(ColorRange { min: 0.0, max: ((1_u32 << bits) - 1) as f32 })
}

/// The lowest and the highest value in the whole band. `None` if no cell with data was found.
pub(super) fn range_of_values(band: &RasterBand<'_>) -> GdalResult<Option<ColorRange>> {
    let (width, height) = band.size();
    let may_sample = width * height > MAX_CELLS_SCANNED;

    match fail_on_reported_error(|| band.compute_raster_min_max(may_sample).map_err(error_message)) {
        Ok(found) => Ok(Some(ColorRange { min: found.min as f32, max: found.max as f32 })),
        // GDAL reports it as a failure if all the cells that it sees are void.
        Err(_) if band.no_data_value().is_some() => Ok(None),
        Err(cause) => Err(cause),
    }
}
