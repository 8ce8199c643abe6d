//! Stands in for the `gdal` module in a build without the Cargo feature `gdal`.

use std::sync::Arc;

use super::{Parameters, Source};
use crate::error::Result;

pub use open_raster as open_vector;

pub fn open_raster(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    Err(super::missing_feature(parameters, "gdal"))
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
