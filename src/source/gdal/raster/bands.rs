//! What a raster's bands mean: colours, a palette, opacity or values, and which cells have no data.

use ::gdal::Dataset;
use ::gdal::raster::GdalDataType;

use super::SourceType;
use super::level::Window;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::source::Parameters;
use crate::source::gdal::band::{self, Channel};
use crate::source::gdal::{GdalResult, error_message};
use crate::source::raster::{Alpha, CellKind, Purpose, Raster, ReadOptions, U16_RANGE};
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
    has_mask: bool,
    palette: Vec<[f32; 4]>,
    is_premultiplied: bool,
    /// The `nodata` parameter.
    stated_nodata: Option<f64>,
    file_nodata: Option<f64>,
    nodata_tolerance: f32,
}

impl Bands {
    pub fn of(dataset: &Dataset, parameters: &mut Parameters<'_>, source_type: SourceType) -> Result<Self> {
        let no_bands = |_| Error::new("it has no bands").help("name one of its subdatasets");
        let first = dataset.rasterband(1).map_err(no_bands)?;

        let channels: Vec<Channel> = dataset.rasterbands().flatten().map(|band| band::channel(&band)).collect();
        let find = |wanted: Channel| channels.iter().position(|channel| *channel == wanted).map(|index| index + 1);
        let colors = match (find(Channel::Red), find(Channel::Green), find(Channel::Blue), source_type) {
            (Some(red), Some(green), Some(blue), _) => vec![red, green, blue],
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
            has_mask: band::has_mask(&first_color),
            palette: band::palette(&first_color),
            is_premultiplied,
            stated_nodata: parameters.get("nodata")?,
            file_nodata: first_color.no_data_value(),
            nodata_tolerance: parameters.get::<f64>("nodata_tolerance")?.unwrap_or(DEFAULT_NODATA_TOLERANCE) as f32,
        })
    }

    pub fn summary(&self) -> String {
        let nodata = self.stated_nodata.or(self.file_nodata).map_or("none".to_owned(), |nodata| nodata.to_string());
        format!("{} bands of {}, nodata {nodata}", self.count, self.type_name)
    }

    /// Has no branches, so that the loops around it are vectorised.
    #[inline]
    fn is_nodata(&self, value: f32, nodata: Option<f64>) -> bool {
        let nodata = nodata.map_or(f32::NAN, |nodata| nodata as f32);
        !value.is_finite() | (value == nodata) | ((value - nodata).abs() < self.nodata_tolerance)
    }

    /// The name and value of each band in one cell.
    pub fn values_at(&self, dataset: &Dataset, column: usize, row: usize) -> GdalResult<Vec<(String, Value<'static>)>> {
        let mut values = Vec::new();
        for number in 1..=self.count {
            let band = band::get(dataset, number)?;
            let cell = band::read::<f64>(&band, (column, row), (1, 1), (1, 1))?[0];

            let value = if self.is_nodata(cell as f32, self.stated_nodata.or(band.no_data_value())) {
                Value::Null
            } else if band::is_integer(&band) {
                Value::Int(cell as i64)
            } else {
                Value::Float(cell)
            };
            values.push((format!("band_{number}"), value));
        }
        Ok(values)
    }

    /// The dataset's mask, which is 0 where a cell is hidden.
    fn read_mask(&self, dataset: &Dataset, window: &Window) -> GdalResult<Option<Vec<f32>>> {
        if !self.has_mask {
            return Ok(None);
        }
        let first = band::get(dataset, 1)?;
        window.read(&first.open_mask_band().map_err(error_message)?).map(Some)
    }

    /// The values of the band with this number.
    pub fn read_values(
        &self,
        dataset: &Dataset,
        number: usize,
        options: &ReadOptions,
        extent: Rect,
        window: &Window,
    ) -> GdalResult<Raster> {
        let mask = self.read_mask(dataset, window)?;
        let band = band::get(dataset, number)?;
        let mut values = window.read(&band)?;

        let is_height = options.purpose == Purpose::Heights;
        let uses_file_nodata = is_height || self.source_type == SourceType::Gdal;
        let nodata = self.stated_nodata.or(band.no_data_value().filter(|_| uses_file_nodata));
        let scale = band.scale().filter(|_| is_height).unwrap_or(1.0) as f32;
        let offset = band.offset().filter(|_| is_height).unwrap_or(0.0) as f32;
        for value in &mut values {
            *value = if self.is_nodata(*value, nodata) { f32::NAN } else { *value * scale + offset };
        }

        let mut meaning = CellKind::Values { is_integer: band::is_integer(&band) && !is_height };
        let is_filtered = options.purpose == Purpose::Colorizer && options.margin > 0.0;
        if is_filtered
            && band.band_type() == GdalDataType::Int16
            && let Some(nodata) = nodata.map(|nodata| nodata as f32)
            && (-U16_RANGE / 2.0..0.0).contains(&nodata)
            && values.iter().any(|value| value.is_nan())
        {
            for value in &mut values {
                *value = if value.is_nan() { nodata + U16_RANGE } else { *value };
            }
            meaning = CellKind::Wrapped { nodata };
        }

        for (value, mask) in values.iter_mut().zip(mask.iter().flatten()) {
            if *mask == 0.0 {
                *value = f32::NAN;
            }
        }

        let (width, height) = window.size;
        Ok(Raster { extent, width, height, planes: vec![values], meaning })
    }

    pub fn read_colors(
        &self,
        dataset: &Dataset,
        options: &ReadOptions,
        extent: Rect,
        window: &Window,
    ) -> GdalResult<Raster> {
        let read_plane = |number: usize| window.read(&band::get(dataset, number)?);
        let mask = self.read_mask(dataset, window)?;
        let mut planes = self.colors.iter().map(|&number| read_plane(number)).collect::<GdalResult<Vec<_>>>()?;

        let mut alpha = self.alpha_from_nodata(&planes[0]);
        if let Some(number) = self.alpha {
            limit_alpha(&mut alpha, &read_plane(number)?);
        }
        if let Some(mask) = mask {
            limit_alpha(&mut alpha, &mask);
        }
        if !self.palette.is_empty() {
            limit_alpha(&mut alpha, &self.look_up(&planes[0], PALETTE_ALPHA));
            planes = (0..PALETTE_ALPHA).map(|channel| self.look_up(&planes[0], channel)).collect();
        }

        if !self.is_byte {
            let clamp = |value: &mut f32| *value = if value.is_nan() { 0.0 } else { value.clamp(0.0, 255.0) };
            planes.iter_mut().flatten().for_each(clamp);
        }
        planes.push(alpha);

        let (width, height) = window.size;
        let mut raster = Raster { extent, width, height, planes, meaning: CellKind::Colors };
        let is_premultiplied = options.premultiplied.unwrap_or(self.is_premultiplied);
        raster.premultiply(if is_premultiplied { Alpha::Premultiplied } else { Alpha::Straight });
        Ok(raster)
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

fn limit_alpha(alpha: &mut [f32], limits: &[f32]) {
    for (alpha, &limit) in alpha.iter_mut().zip(limits) {
        *alpha = alpha.min(limit);
    }
}
