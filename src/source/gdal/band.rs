//! What Kachel asks of a raster band, beyond the `gdal` crate's own methods.

use ::gdal::raster::{GdalType, RasterBand};
use ::gdal::{Dataset, Metadata};
use gdal_sys::{GDALColorInterp, GDALDataType};

use super::{GdalResult, copy_string, error_message};

/// Columns and rows.
pub type Size = (usize, usize);

/// What a band contributes to a picture.
#[derive(Clone, Copy, PartialEq)]
pub enum Channel {
    /// Also an index into a palette, and a band that states nothing.
    Grey,
    Red,
    Green,
    Blue,
    Alpha,
    Other,
}

/// Bands are numbered from 1.
pub fn get(dataset: &Dataset, number: usize) -> GdalResult<RasterBand<'_>> {
    dataset.rasterband(number).map_err(error_message)
}

/// The crate's `color_interpretation` panics on the values that GDAL 3.10 added, such as near infrared.
pub fn channel(band: &RasterBand<'_>) -> Channel {
    // SAFETY: FFI, with a live band.
    match unsafe { gdal_sys::GDALGetRasterColorInterpretation(band.c_rasterband()) } {
        GDALColorInterp::GCI_Undefined | GDALColorInterp::GCI_GrayIndex | GDALColorInterp::GCI_PaletteIndex => {
            Channel::Grey
        }
        GDALColorInterp::GCI_RedBand => Channel::Red,
        GDALColorInterp::GCI_GreenBand => Channel::Green,
        GDALColorInterp::GCI_BlueBand => Channel::Blue,
        GDALColorInterp::GCI_AlphaBand => Channel::Alpha,
        _ => Channel::Other,
    }
}

/// The crate's `band_type` does not know the complex types.
fn data_type(band: &RasterBand<'_>) -> GDALDataType::Type {
    // SAFETY: FFI, with a live band.
    unsafe { gdal_sys::GDALGetRasterDataType(band.c_rasterband()) }
}

pub fn type_name(band: &RasterBand<'_>) -> String {
    // SAFETY: FFI. The name is null or a constant.
    unsafe { copy_string(gdal_sys::GDALGetDataTypeName(data_type(band))) }
}

pub fn is_integer(band: &RasterBand<'_>) -> bool {
    // SAFETY: FFI, with no pointers.
    unsafe { gdal_sys::GDALDataTypeIsInteger(data_type(band)) != 0 }
}

/// RGBA from 0 to 255. Empty if the band has no palette.
pub fn palette(band: &RasterBand<'_>) -> Vec<[f32; 4]> {
    let Some(table) = band.color_table() else { return Vec::new() };
    let colors = (0..table.entry_count()).filter_map(|index| table.entry_as_rgb(index));
    colors.map(|color| [color.r, color.g, color.b, color.a].map(f32::from)).collect()
}

/// Whether the colours are already multiplied by this alpha band.
pub fn is_premultiplied(alpha: &RasterBand<'_>) -> bool {
    alpha.metadata_item("ALPHA", "IMAGE_STRUCTURE").as_deref() == Some("PREMULTIPLIED")
}

/// Whether the band or its dataset has a mask that says more than an alpha band or the band's nodata does.
pub fn has_mask(band: &RasterBand<'_>) -> bool {
    band.mask_flags()
        .is_ok_and(|flags| !flags.is_all_valid() && !flags.is_alpha() && (flags.is_per_dataset() || !flags.is_nodata()))
}

pub fn overviews<'a>(band: &RasterBand<'a>) -> impl Iterator<Item = RasterBand<'a>> {
    let count = band.overview_count().unwrap_or(0) as usize;
    (0..count).filter_map(|index| band.overview(index).ok())
}

/// Reads the `span` cells from `corner`, resampled to `size` by nearest neighbour.
pub fn read<T>(band: &RasterBand<'_>, corner: Size, span: Size, size: Size) -> GdalResult<Vec<T>>
where
    T: GdalType + Copy + Default,
{
    let mut cells = vec![T::default(); size.0 * size.1];
    let corner = (corner.0 as isize, corner.1 as isize);
    band.read_into_slice(corner, span, size, &mut cells, None).map_err(error_message)?;
    Ok(cells)
}
