//! Writing an RGBA GeoTIFF, piece by piece.

use std::path::{Path, PathBuf};

use ::gdal::raster::{Buffer, RasterCreationOptions};
use ::gdal::spatial_ref::SpatialRef;
use ::gdal::{Dataset, DriverManager, Metadata};

use super::{dataset, error_message, fail_on_reported_error, initialize};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::Rect;

const BANDS: usize = 4;
const OPTIONS: [&str; 6] =
    ["PHOTOMETRIC=RGB", "ALPHA=YES", "TILED=YES", "COMPRESS=DEFLATE", "PREDICTOR=2", "BIGTIFF=IF_SAFER"];
/// The height of GDAL's tiles. Writing all bands of a row of them together keeps them in its cache until they are whole.
const TILE_ROWS: usize = 256;
const UNIT_IS_INCH: &str = "2";

pub struct GeoTiff {
    path: PathBuf,
    dataset: Dataset,
}

impl GeoTiff {
    pub fn create(path: &Path, (width, height): (u32, u32), crs: &Crs, extent: Rect, dpi: f64) -> Result<Self> {
        initialize();
        let create = || {
            let driver = DriverManager::get_driver_by_name("GTiff")?;
            let options = RasterCreationOptions::from_iter(OPTIONS);
            let mut dataset = driver.create_with_band_type_with_options::<u8, _>(
                path,
                width as usize,
                height as usize,
                BANDS,
                &options,
            )?;

            let cell_width = extent.width() / f64::from(width);
            let cell_height = extent.height() / f64::from(height);
            dataset.set_geo_transform(&[extent.min.x, cell_width, 0.0, extent.max.y, 0.0, -cell_height])?;
            dataset.set_spatial_ref(&spatial_ref(crs)?)?;
            dataset.set_metadata_item("TIFFTAG_XRESOLUTION", &dpi.to_string(), "")?;
            dataset.set_metadata_item("TIFFTAG_YRESOLUTION", &dpi.to_string(), "")?;
            dataset.set_metadata_item("TIFFTAG_RESOLUTIONUNIT", UNIT_IS_INCH, "")?;
            Ok(dataset)
        };
        let dataset = create().map_err(|cause| dataset::error(path, &error_message(cause)))?;
        Ok(Self { path: path.to_owned(), dataset })
    }

    /// Writes rows of `width` pixels, the first of which is at this column and row.
    pub fn write(&mut self, (left, top): (u32, u32), width: u32, rgba: &[u8]) -> Result<()> {
        let width = width as usize;
        for (index, rows) in rgba.chunks(TILE_ROWS * width * BANDS).enumerate() {
            let corner = (left as isize, top as isize + (index * TILE_ROWS) as isize);
            let size = (width, rows.len() / BANDS / width);

            for band in 0..BANDS {
                let mut plane = Buffer::new(size, rows[band..].iter().step_by(BANDS).copied().collect());
                let written = self.dataset.rasterband(band + 1).and_then(|mut to| to.write(corner, size, &mut plane));
                written.map_err(|cause| dataset::error(&self.path, &error_message(cause)))?;
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let closed = fail_on_reported_error(|| self.dataset.close().map_err(error_message));
        closed.map_err(|cause| dataset::error(&self.path, &cause))
    }
}

pub(super) fn spatial_ref(crs: &Crs) -> ::gdal::errors::Result<SpatialRef> {
    crs.epsg().map_or_else(|| SpatialRef::from_definition(crs.definition()), SpatialRef::from_epsg)
}
