//! What a raster's bands mean: colours, a palette, opacity or values, and which cells are void.

use super::level::Window;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::source::Parameters;
use crate::source::gdal::{self, Dataset, Role};
use crate::source::raster::{Meaning, Purpose, Raster, Reading, WRAP};
use crate::style::value::Value;

pub(super) struct Bands {
    pub count: usize,
    kind: String,
    is_byte: bool,
    /// One or three.
    colors: Vec<usize>,
    alpha: Option<usize>,
    has_mask: bool,
    palette: Vec<[f32; 4]>,
    is_premultiplied: bool,
    /// Mapnik's `raster` source does not know a file's nodata.
    is_plain: bool,
    stated_nodata: Option<f64>,
    own_nodata: Option<f64>,
    tolerance: f32,
}

impl Bands {
    pub fn of(dataset: &Dataset, parameters: &mut Parameters<'_>, is_plain: bool) -> Result<Self> {
        let first = dataset.band(1).map_err(|_| Error::new("it has no bands").help("name one of its subdatasets"))?;
        let roles: Vec<Role> = dataset.bands().map(|band| band.role()).collect();
        let find = |role: Role| roles.iter().position(|own| *own == role).map(|index| index + 1);
        // As in Mapnik, of several bands that may be grey, the last is.
        let grey = roles.iter().rposition(|role| *role == Role::Grey).filter(|_| !is_plain).unwrap_or(0) + 1;
        let rgb = [Role::Red, Role::Green, Role::Blue];
        let colors: Vec<usize> = rgb.into_iter().map(find).collect::<Option<_>>().unwrap_or(vec![grey]);
        let (first, alpha) = (dataset.band(colors[0]).unwrap_or(first), find(Role::Alpha));
        Ok(Self {
            count: roles.len(),
            kind: first.kind_name(),
            is_byte: first.is_byte(),
            colors,
            alpha,
            has_mask: first.has_mask(),
            palette: first.palette().into_iter().map(|color| color.map(f32::from)).collect(),
            // Mapnik's `gdal` source leaves this to the style.
            is_premultiplied: is_plain
                && alpha.is_some_and(|alpha| dataset.band(alpha).is_ok_and(|it| it.is_premultiplied())),
            is_plain,
            stated_nodata: parameters.get("nodata")?,
            own_nodata: first.nodata(),
            tolerance: parameters.get::<f64>("nodata_tolerance")?.unwrap_or(1e-12) as f32,
        })
    }

    pub fn summary(&self) -> String {
        let nodata = self.stated_nodata.or(self.own_nodata).map_or("none".to_owned(), |nodata| nodata.to_string());
        format!("{} bands of {}, nodata {nodata}", self.count, self.kind)
    }

    #[inline]
    fn is_void(&self, value: f32, nodata: Option<f64>) -> bool {
        let nodata = nodata.map_or(f32::NAN, |nodata| nodata as f32);
        !value.is_finite() | (value == nodata) | ((value - nodata).abs() < self.tolerance)
    }

    pub fn at(&self, dataset: &Dataset, column: usize, row: usize) -> gdal::Result<Vec<(String, Value<'static>)>> {
        let value = |number: usize| {
            let band = dataset.band(number)?;
            let cell = band.read::<f64>((column, row), (1, 1), (1, 1))?[0];
            let value = match () {
                () if self.is_void(cell as f32, self.stated_nodata.or(band.nodata())) => Value::Null,
                () if band.is_integer() => Value::Int(cell as i64),
                () => Value::Float(cell),
            };
            Ok((format!("band_{number}"), value))
        };
        (1..=self.count).map(value).collect()
    }

    /// The values of `band`, or else colours.
    pub fn read(
        &self,
        dataset: &Dataset,
        band: Option<usize>,
        reading: &Reading,
        extent: Rect,
        window: &Window,
    ) -> gdal::Result<Raster> {
        let plane = |number: usize| window.read(dataset.band(number)?);
        let mask = self.has_mask.then(|| window.read(dataset.band(1)?.mask()?)).transpose()?;
        let raster = |planes, meaning| Raster { extent, width: window.size.0, height: window.size.1, planes, meaning };
        if let Some(number) = band {
            let (band, mut values) = (dataset.band(number)?, plane(number)?);
            let is_height = reading.purpose == Purpose::Heights;
            let nodata = self.stated_nodata.or(band.nodata().filter(|_| is_height || !self.is_plain));
            let [scale, offset] = [(band.scale(), 1.0), (band.offset(), 0.0)]
                .map(|(own, neutral)| own.filter(|_| is_height).unwrap_or(neutral) as f32);
            values
                .iter_mut()
                .for_each(|it| *it = if self.is_void(*it, nodata) { f32::NAN } else { *it * scale + offset });
            let is_filtered = reading.purpose == Purpose::Colorizer && reading.margin > 0.0;
            let wraps = is_filtered && band.is_int16();
            let meaning = match nodata.map(|nodata| nodata as f32) {
                Some(nodata)
                    if wraps && (-WRAP / 2.0..0.0).contains(&nodata) && values.iter().any(|it| it.is_nan()) =>
                {
                    values.iter_mut().for_each(|it| *it = if it.is_nan() { nodata + WRAP } else { *it });
                    Meaning::Wrapped { nodata }
                }
                _ => Meaning::Values { are_whole: band.is_integer() && !is_height },
            };
            let hidden = values.iter_mut().zip(mask.iter().flatten()).filter(|(_, shown)| **shown == 0.0);
            hidden.for_each(|(value, _)| *value = f32::NAN);
            return Ok(raster(vec![values], meaning));
        }
        let mut planes = self.colors.iter().map(|&number| plane(number)).collect::<gdal::Result<Vec<_>>>()?;
        // As in Mapnik, the first colour alone says whether a cell is void, and RGB with an alpha band has no voids.
        let nodata = self.stated_nodata.or(self.own_nodata.filter(|_| !self.is_plain));
        let nodata = nodata.filter(|_| self.alpha.is_none() || self.colors.len() == 1);
        let mut alpha: Vec<f32> =
            planes[0].iter().map(|&it| if self.is_void(it, nodata) { 0.0 } else { 255.0 }).collect();
        let mut limits = Vec::from_iter(self.alpha.map(plane).transpose()?.into_iter().chain(mask));
        if !self.palette.is_empty() {
            let looked_up = |channel: usize| -> Vec<f32> {
                planes[0].iter().map(|&index| self.palette.get(index as usize).map_or(0.0, |it| it[channel])).collect()
            };
            limits.push(looked_up(3));
            planes = (0..3).map(looked_up).collect();
        }
        for limit in limits {
            alpha.iter_mut().zip(limit).for_each(|(alpha, limit)| *alpha = alpha.min(limit));
        }
        if !self.is_byte {
            planes.iter_mut().flatten().for_each(|it| *it = if it.is_nan() { 0.0 } else { it.clamp(0.0, 255.0) });
        }
        planes.push(alpha);
        let mut raster = raster(planes, Meaning::Colors);
        raster.premultiply(
            reading.premultiplied == Some(true) || (self.is_premultiplied && reading.premultiplied.is_none()),
        );
        Ok(raster)
    }
}
