//! What a raster's bands mean: colours, a palette, opacity or values, and which cells have no data.

use std::sync::OnceLock;

use ::gdal::Dataset;
use ::gdal::raster::{GdalDataType, RasterBand};

use super::SourceType;
use super::level::Window;
use super::scale::{Scale, range_of_16_bits, range_of_values};
use crate::error::summary::counted;
use crate::error::{Error, Result};
use crate::source::Parameters;
use crate::source::gdal::band::{self, Channel};
use crate::source::gdal::{GdalResult, error_message};
use crate::source::raster::{Alpha, CellKind, ColorRange, Purpose, Raster, ReadOptions};
use crate::style::value::Value;

const DEFAULT_NODATA_TOLERANCE: f64 = 1e-12;
const OPAQUE: f32 = 255.0;
const PALETTE_ALPHA: usize = 3;

pub(super) struct Bands {
    pub count: usize,
    source_type: SourceType,
    type_name: String,
    is_byte: bool,
    /// The numbers of the red, green and blue bands, or of the one grey band.
    colors: Vec<usize>,
    alpha: Option<usize>,
    /// The `range` parameter.
    stated_range: Option<ColorRange>,
    /// Found when colours are first read, as that may scan the file.
    ranges: OnceLock<Ranges>,
    palette: Vec<[f32; 4]>,
    is_premultiplied: bool,
    /// The `nodata` parameter.
    stated_nodata: Option<f64>,
    file_nodata: Option<f64>,
    nodata_tolerance: f32,
}

/// The values that are drawn as 0 and as 255.
struct Ranges {
    colors: Vec<ColorRange>,
    alpha: ColorRange,
}

impl Bands {
    pub fn of(dataset: &Dataset, parameters: &mut Parameters<'_>, source_type: SourceType) -> Result<Self> {
        let no_bands = |_| Error::new("it has no bands").help("name one of its subdatasets");
        let first = dataset.rasterband(1).map_err(no_bands)?;

        let channels: Vec<Channel> = dataset.rasterbands().flatten().map(|band| band::channel(&band)).collect();
        let find = |wanted: Channel| channels.iter().position(|channel| *channel == wanted).map(|index| index + 1);
        let is_unnamed_imagery = range_of_16_bits(&first).is_some() && channels.starts_with(&[Channel::Grey; 3]);
        let colors = match (find(Channel::Red), find(Channel::Green), find(Channel::Blue), source_type) {
            (Some(red), Some(green), Some(blue), _) => vec![red, green, blue],
            // Many programs write 16-bit imagery without naming its bands.
            _ if is_unnamed_imagery => vec![1, 2, 3],
            (.., SourceType::Raster) => vec![1],
            // As in Mapnik, the last of several grey bands is drawn.
            (.., SourceType::Gdal) => {
                vec![channels.iter().rposition(|channel| *channel == Channel::Grey).unwrap_or(0) + 1]
            }
        };
        let first_color = dataset.rasterband(colors[0]).unwrap_or(first);

        // Mapnik's `gdal` source leaves it to the style to say that colours are premultiplied.
        let alpha = find(Channel::Alpha);
        let is_premultiplied = source_type == SourceType::Raster
            && alpha.is_some_and(|number| dataset.rasterband(number).is_ok_and(|alpha| band::is_premultiplied(&alpha)));

        Ok(Self {
            count: channels.len(),
            source_type,
            type_name: band::type_name(&first_color),
            is_byte: first_color.band_type() == GdalDataType::UInt8,
            colors,
            alpha,
            stated_range: parameters.get("range")?,
            ranges: OnceLock::new(),
            palette: band::palette(&first_color),
            is_premultiplied,
            stated_nodata: parameters.get("nodata")?,
            file_nodata: first_color.no_data_value(),
            nodata_tolerance: parameters.get::<f64>("nodata_tolerance")?.unwrap_or(DEFAULT_NODATA_TOLERANCE) as f32,
        })
    }

    pub fn summary(&self) -> String {
        let nodata = self.stated_nodata.or(self.file_nodata).map_or("none".to_owned(), |nodata| nodata.to_string());
        format!("{} of {}, nodata {nodata}", counted(self.count, "band"), self.type_name)
    }

    /// Has no branches, so that the loops around it are vectorised.
    #[inline]
    fn is_nodata(&self, value: f32, nodata: Option<f64>) -> bool {
        let nodata = nodata.map_or(f32::NAN, |nodata| nodata as f32);
        !value.is_finite() | (value == nodata) | ((value - nodata).abs() < self.nodata_tolerance)
    }

    /// The name and real value of each band in one cell.
    pub fn values_at(&self, dataset: &Dataset, column: usize, row: usize) -> GdalResult<Vec<(String, Value<'static>)>> {
        let read_cell = |band: &RasterBand<'_>| band::read::<f64>(band, (column, row), (1, 1), (1, 1));

        let mut values = Vec::new();
        for number in 1..=self.count {
            let band = band::get(dataset, number)?;
            let cell = read_cell(&band)?[0];
            let is_hidden = read_masks(dataset, number, self.alpha, read_cell)?.iter().any(|mask| mask[0] == 0.0);
            let scale = Scale::of(&band);

            let value = if is_hidden || self.is_nodata(cell as f32, self.stated_nodata.or(band.no_data_value())) {
                Value::Null
            } else if scale != Scale::NONE {
                Value::Float(scale.apply_rounded(cell))
            } else if band::is_integer(&band) {
                Value::Int(cell as i64)
            } else {
                Value::Float(cell)
            };
            values.push((format!("band_{number}"), value));
        }
        Ok(values)
    }

    /// The values of the band with this number.
    pub fn read_values(
        &self,
        dataset: &Dataset,
        number: usize,
        scale: Scale,
        options: &ReadOptions,
        window: &Window,
    ) -> GdalResult<Raster> {
        let band = band::get(dataset, number)?;
        let mut values = window.read(&band)?;

        let is_height = options.purpose == Purpose::Heights;
        let uses_file_voids = is_height || self.source_type == SourceType::Gdal;
        let nodata = self.stated_nodata.or(band.no_data_value().filter(|_| uses_file_voids));
        let (factor, offset) = (scale.factor as f32, scale.offset as f32);
        for value in &mut values {
            *value = if self.is_nodata(*value, nodata) { f32::NAN } else { *value * factor + offset };
        }

        let alpha = self.alpha.filter(|_| uses_file_voids);
        for mask in read_masks(dataset, number, alpha, |mask| window.read(mask))? {
            for (value, mask) in values.iter_mut().zip(mask) {
                *value = if mask == 0.0 { f32::NAN } else { *value };
            }
        }

        let is_integer = band::is_integer(&band) && !is_height && scale == Scale::NONE;
        Ok(window.cells.raster(vec![values], CellKind::Values { is_integer }))
    }

    pub fn read_colors(&self, dataset: &Dataset, options: &ReadOptions, window: &Window) -> GdalResult<Raster> {
        let read_plane = |number: usize| window.read(&band::get(dataset, number)?);
        let ranges = self.ranges(dataset)?;
        let mask = read_mask(&band::get(dataset, self.colors[0])?, |mask| window.read(mask))?;
        let mut planes = self.colors.iter().map(|&number| read_plane(number)).collect::<GdalResult<Vec<_>>>()?;

        let mut alpha = self.alpha_from_nodata(&planes[0]);
        if let Some(number) = self.alpha {
            let mut opacities = read_plane(number)?;
            if !self.is_byte {
                ranges.alpha.stretch(&mut opacities);
            }
            limit_alpha(&mut alpha, &opacities);
        }
        if let Some(mask) = mask {
            limit_alpha(&mut alpha, &mask);
        }
        if !self.palette.is_empty() {
            limit_alpha(&mut alpha, &self.look_up(&planes[0], PALETTE_ALPHA));
            planes = (0..PALETTE_ALPHA).map(|channel| self.look_up(&planes[0], channel)).collect();
        } else if !self.is_byte || self.stated_range.is_some() {
            planes.iter_mut().zip(&ranges.colors).for_each(|(plane, range)| range.stretch(plane));
        }
        planes.push(alpha);

        let mut raster = window.cells.raster(planes, CellKind::Colors);
        let is_premultiplied = options.premultiplied.unwrap_or(self.is_premultiplied);
        raster.premultiply(if is_premultiplied { Alpha::Premultiplied } else { Alpha::Straight });
        Ok(raster)
    }

    fn ranges(&self, dataset: &Dataset) -> GdalResult<&Ranges> {
        if let Some(ranges) = self.ranges.get() {
            return Ok(ranges);
        }

        let colors = match self.stated_range {
            Some(range) => vec![range; self.colors.len()],
            None => self.color_ranges(dataset)?,
        };
        let alpha = self.alpha.map_or(Ok(ColorRange::BYTE), |number| alpha_range(&band::get(dataset, number)?))?;
        Ok(self.ranges.get_or_init(|| Ranges { colors, alpha }))
    }

    /// Each band of 16-bit imagery is stretched from its lowest to its highest value, as by `gdal_translate -scale`.
    fn color_ranges(&self, dataset: &Dataset) -> GdalResult<Vec<ColorRange>> {
        let unstretched = vec![ColorRange::BYTE; self.colors.len()];
        let first = band::get(dataset, self.colors[0])?;

        // One signed band holds heights or shade rather than imagery, and is drawn as in Mapnik.
        let is_signed_grey = self.colors.len() == 1 && first.band_type() == GdalDataType::Int16;
        let is_imagery = !is_signed_grey && self.palette.is_empty();
        let Some(whole_range) = range_of_16_bits(&first).filter(|_| is_imagery) else { return Ok(unstretched) };

        let find_range = |&number: &usize| Ok(range_of_values(&band::get(dataset, number)?)?.unwrap_or(whole_range));
        let found = self.colors.iter().map(find_range).collect::<GdalResult<Vec<_>>>()?;
        if found.iter().all(|range| range.max <= ColorRange::BYTE.max) {
            return Ok(unstretched);
        }
        Ok(found.into_iter().map(|range| if range.min < range.max { range } else { whole_range }).collect())
    }

    /// As in Mapnik, the first colour alone says whether a cell has data, and RGB with an alpha band has no nodata.
    fn alpha_from_nodata(&self, first_color: &[f32]) -> Vec<f32> {
        let is_rgba = self.alpha.is_some() && self.colors.len() > 1;
        let nodata = match self.source_type {
            _ if is_rgba => None,
            SourceType::Gdal => self.stated_nodata.or(self.file_nodata),
            SourceType::Raster => self.stated_nodata,
        };
        first_color.iter().map(|&value| if self.is_nodata(value, nodata) { 0.0 } else { OPAQUE }).collect()
    }

    /// One channel of the palette's colour for each index.
    fn look_up(&self, indices: &[f32], channel: usize) -> Vec<f32> {
        indices.iter().map(|&index| self.palette.get(index as usize).map_or(0.0, |color| color[channel])).collect()
    }
}

/// Reads the mask and the alpha band that apply to the band with this number. Each is 0 where a cell is void.
fn read_masks<T>(
    dataset: &Dataset,
    number: usize,
    alpha: Option<usize>,
    read: impl Fn(&RasterBand<'_>) -> GdalResult<T>,
) -> GdalResult<Vec<T>> {
    let mut masks = Vec::from_iter(read_mask(&band::get(dataset, number)?, &read)?);
    if let Some(alpha) = alpha.filter(|&alpha| alpha != number) {
        masks.push(read(&band::get(dataset, alpha)?)?);
    }
    Ok(masks)
}

/// Reads the band's mask, if it has one.
fn read_mask<T>(band: &RasterBand<'_>, read: impl Fn(&RasterBand<'_>) -> GdalResult<T>) -> GdalResult<Option<T>> {
    band::has_mask(band).then(|| read(&band.open_mask_band().map_err(error_message)?)).transpose()
}

/// A 16-bit alpha band is opaque at the top of its type, unless it only holds the values of an 8-bit one.
fn alpha_range(alpha: &RasterBand<'_>) -> GdalResult<ColorRange> {
    let Some(whole_range) = range_of_16_bits(alpha) else { return Ok(ColorRange::BYTE) };
    let holds_bytes = range_of_values(alpha)?.is_some_and(|found| (1.0..=OPAQUE).contains(&found.max));
    Ok(if holds_bytes { ColorRange::BYTE } else { whole_range })
}

fn limit_alpha(alpha: &mut [f32], limits: &[f32]) {
    for (alpha, &limit) in alpha.iter_mut().zip(limits) {
        *alpha = alpha.min(limit);
    }
}
