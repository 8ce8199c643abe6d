//! Lists what GDAL finds in a file.

use std::path::Path;

use ::gdal::Dataset;
use ::gdal::vector::LayerAccess;

use super::dataset::{self, DatasetKind};
use super::{band, ogr};
use crate::error::{Error, Result};
use crate::source::listing::{FileContents, RasterKind};

/// The range of a raster's values is taken from at most this many cells along each side.
const SAMPLED_SIDE: usize = 512;
/// The share of the cells that may lie beyond each end of the range.
const OUTLIER_SHARE: f64 = 0.002;

pub fn list(path: &Path) -> Result<FileContents> {
    let vector = ogr::open_dataset(path, None, &[]);
    let raster = dataset::open(path, DatasetKind::Raster, None, &[]);

    if let (Err(as_vector), Err(as_raster)) = (&vector, &raster) {
        // A driver that knows the format has more to say than the others.
        let is_unknown = |error: &&Error| error.message().contains("not recognized as");
        let error = [as_vector, as_raster].into_iter().find(|error| !is_unknown(error)).cloned();
        return Err(
            error.unwrap_or_else(|| Error::file(path, "it is neither a stylesheet, nor data in a known format"))
        );
    }

    let layers = vector.iter().flat_map(Dataset::layers).filter(|layer| layer.defn().geom_fields().next().is_some());
    let raster = raster.ok().filter(|raster| raster.raster_count() > 0).map(|raster| raster_kind(&raster));
    Ok(FileContents { layers: layers.map(|layer| layer.name()).collect(), raster })
}

fn raster_kind(dataset: &Dataset) -> RasterKind {
    let heights = || {
        let only = band::get(dataset, 1).ok().filter(|_| dataset.raster_count() == 1)?;
        if band::type_name(&only) == "Byte" || only.color_table().is_some() {
            return None;
        }

        let size = dataset.raster_size();
        let mut cells =
            band::read::<f64>(&only, (0, 0), size, (size.0.min(SAMPLED_SIDE), size.1.min(SAMPLED_SIDE))).ok()?;
        let void = only.no_data_value().map(|void| void as f32);
        cells.retain(|&cell| cell.is_finite() && Some(cell as f32) != void);
        cells.sort_by(f64::total_cmp);

        let height_at = |share: f64| {
            let cell = cells.get((share * cells.len().saturating_sub(1) as f64).round() as usize).unwrap_or(&0.0);
            cell * only.scale().unwrap_or(1.0) + only.offset().unwrap_or(0.0)
        };
        let [first, last] = [OUTLIER_SHARE, 1.0 - OUTLIER_SHARE].map(height_at);
        Some(RasterKind::Heights { lowest: first.min(last), highest: first.max(last) })
    };
    heights().unwrap_or(RasterKind::Picture)
}
