//! Stands in for the `gdal` module in a build without the Cargo feature `gdal`.

use std::path::Path;
use std::sync::Arc;

use super::{Parameters, Source};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::Rect;

pub use open_raster as open_vector;

pub fn open_raster(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    Err(super::missing_feature(parameters, "gdal"))
}

fn missing(work: &str) -> Error {
    Error::new(format!("{work} needs the Cargo feature \"gdal\", which this build lacks"))
}

pub fn list(path: &Path) -> Result<super::listing::FileContents> {
    Err(missing("this format").context(path.display()))
}

pub struct GeoTiff;

impl GeoTiff {
    pub fn create(_: &Path, _size: (u32, u32), _: &Crs, _extent: Rect, _dpi: f64) -> Result<Self> {
        Err(missing("writing a GeoTIFF"))
    }

    pub fn write(&mut self, _corner: (u32, u32), _width: u32, _rgba: &[u8]) -> Result<()> {
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        Ok(())
    }
}

pub mod zip {
    use std::path::{Path, PathBuf};

    const MISSING: &str = "reading a ZIP archive needs the Cargo feature \"gdal\", which this build lacks; unzip it";

    pub struct Archive {
        pub members: Vec<PathBuf>,
    }

    impl Archive {
        pub fn open(_path: &Path) -> Result<Self, String> {
            Err(MISSING.to_owned())
        }

        pub fn read(&self, _member: &Path, _limit: u64) -> Result<Vec<u8>, String> {
            Err(MISSING.to_owned())
        }
    }
}
