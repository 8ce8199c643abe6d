//! Streams the features of a vector layer that meet a view.
//!
//! They must come in the same order for every view, or features that overlap would swap places from tile to tile.

use std::path::{Path, PathBuf};

use ::gdal::Dataset;
use ::gdal::vector::{Layer, LayerAccess};

use super::rows::RowReader;
use super::{copy_string, dataset, layer};
use crate::error::Result;
use crate::source::budget::Reservation;
use crate::source::id_set::IdSet;
use crate::source::{Feature, FeatureBuffer, Query, Schema, Source, Visitor};
use crate::threads::Pool;

/// The drivers whose spatial index gives features by ascending id.
const ORDERED_DRIVERS: &[&str] = &["ESRI Shapefile", "FlatGeobuf", "OpenFileGDB", "SQLite"];
/// Features that take more bytes than this are not sorted in memory, if they can be fetched by id.
const MAX_SORTED_BYTES: usize = 4 << 20;

/// How features get into drawing order.
#[derive(Clone, Copy, PartialEq)]
pub enum Ordering {
    /// The driver gives them in order.
    AsRead,
    /// A few are sorted in memory. Of many only the ids are kept, and each is then fetched again.
    FetchedById,
    /// All are sorted in memory, within the budget.
    Sorted,
}

impl Ordering {
    pub fn of_indexed(driver: &str, layer: &Layer<'_>) -> Self {
        // SAFETY: FFI, with a live layer. The name is copied at once.
        let id_column = unsafe { copy_string(gdal_sys::OGR_L_GetFIDColumn(layer.c_layer())) };
        match driver {
            "GPKG" if !id_column.is_empty() => Self::FetchedById,
            _ if ORDERED_DRIVERS.contains(&driver) => Self::AsRead,
            _ => Self::Sorted,
        }
    }
}

pub struct SearchedLayer {
    pub name: PathBuf,
    pub datasets: Pool<Dataset>,
    pub layer_index: usize,
    pub ordering: Ordering,
    pub schema: Schema,
}

impl Source for SearchedLayer {
    fn schema(&self) -> Result<&Schema> {
        Ok(&self.schema)
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        self.datasets.with(|dataset| self.search(dataset, query, visit))
    }
}

impl SearchedLayer {
    fn search(&self, dataset: &Dataset, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let mut layer = layer::at(dataset, self.layer_index).map_err(|cause| dataset::error(&self.name, &cause))?;
        let [west, south, east, north] = query.extent.to_array();
        layer.set_spatial_filter_rect(west, south, east, north);

        let mut rows = RowReader::new(&self.name, &layer, &self.schema.positions(query.columns));
        match self.ordering {
            Ordering::AsRead => rows.visit_all(visit),
            Ordering::Sorted => visit_sorted(&mut rows, query, visit),
            Ordering::FetchedById => in_transaction(dataset, &self.name, || visit_by_id(&mut rows, query, visit)),
        }
    }
}

/// Without a transaction, SQLite would lock and unlock the file for each feature that is fetched.
///
/// After an error the transaction stays open, until the pool closes the dataset.
fn in_transaction(dataset: &Dataset, name: &Path, read: impl FnOnce() -> Result<()>) -> Result<()> {
    const NO_EMULATION: i32 = 0;
    let is_ok = |status| status == gdal_sys::OGRErr::OGRERR_NONE;

    // SAFETY: FFI, with a live dataset.
    let has_begun = is_ok(unsafe { gdal_sys::GDALDatasetStartTransaction(dataset.c_dataset(), NO_EMULATION) });
    read()?;

    // SAFETY: as above.
    if has_begun && !is_ok(unsafe { gdal_sys::GDALDatasetCommitTransaction(dataset.c_dataset()) }) {
        return Err(dataset::error(name, &super::take_last_error()));
    }
    Ok(())
}

fn visit_sorted(rows: &mut RowReader<'_, Layer<'_>>, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
    let mut sorter = Sorter::default();
    rows.visit_all(&mut |feature| {
        query.cancellation.check()?;
        sorter.push(feature);
        sorter.reservation.ensure(sorter.size(), "sorting the features in view")
    })?;
    sorter.replay(visit)
}

fn visit_by_id(rows: &mut RowReader<'_, Layer<'_>>, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
    let mut ids = IdSet::default();
    let mut sorter = Some(Sorter::default());

    while let Some(row) = rows.next_row()? {
        query.cancellation.check()?;
        row.id().map_or(Ok(()), |id| ids.insert(id))?;

        let Some(kept) = &mut sorter else { continue };
        rows.visit(&row, &mut |feature| {
            kept.push(feature);
            Ok(())
        })?;
        if kept.size() > MAX_SORTED_BYTES || !kept.reservation.try_ensure(kept.size()) {
            sorter = None;
        }
    }
    if let Some(sorter) = sorter {
        return sorter.replay(visit);
    }

    for id in ids.iter() {
        if let Some(row) = rows.row_with_id(id)? {
            rows.visit(&row, visit)?;
        }
    }
    Ok(())
}

/// Features that are kept to be handed out by ascending id.
#[derive(Default)]
struct Sorter {
    features: FeatureBuffer,
    /// Each feature's id, and its index in `features`.
    order: Vec<(Option<i64>, usize)>,
    reservation: Reservation,
}

impl Sorter {
    fn push(&mut self, feature: Feature<'_>) {
        self.order.push((feature.id, self.order.len()));
        self.features.push(feature);
    }

    fn size(&self) -> usize {
        self.features.size() + size_of_val(&*self.order)
    }

    fn replay(mut self, visit: &mut Visitor<'_>) -> Result<()> {
        self.order.sort_unstable();
        self.features.replay_some(self.order.iter().map(|&(_, index)| index), visit)
    }
}
