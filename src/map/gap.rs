//! Finds data that is split at 180°, such as Fiji, whose extent spans the world although the data does not.

use crate::crs::{Crs, Period};
use crate::error::Error;
use crate::geometry::{Point, Rect};
use crate::source::{Query, RowOrder, Source};
use crate::style::expr::Row;
use crate::threads::Cancellation;

/// A source with more features is not searched to its end, and keeps its extent.
const MAX_FEATURES: usize = 200_000;
const FEATURES_PER_CHECK: usize = 64;
/// The search ends once no gap is wider than this share of the world.
const MIN_GAP_SHARE: f64 = 0.25;
const SLICES: usize = 72;
/// For sources that ask at which scale they are read: as if the extent were this many pixels wide.
const PIXELS_ACROSS: f64 = 256.0;

/// The longitudes that have data.
struct Coverage {
    period: Period,
    /// For each slice of the world, the least west and the greatest east of the shapes that start in it.
    slices: [Option<(f64, f64)>; SLICES],
}

/// The narrowest box around the source's features, which may run past 180°. `None` if `extent` is about as good.
pub(super) fn narrowest_extent(source: &dyn Source, crs: &Crs, extent: Rect) -> Option<Rect> {
    let period = crs.period().filter(|period| extent.width() > period.width / 2.0 && period.is_plausible(extent))?;
    if source.is_remote() || source.as_raster().is_some() || source.elevation_source().is_some() {
        return None;
    }

    let pixel = extent.width() / PIXELS_ACROSS;
    let query = Query {
        extent,
        unbuffered: extent,
        pixel: Point::new(pixel, pixel),
        level: None,
        scale_denominator: crs.scale_denominator(pixel),
        columns: &[],
        wanted: None,
        order: RowOrder::Natural,
        variables: Row::EMPTY.variables,
        cancellation: &Cancellation::default(),
    };

    let mut coverage = Coverage { period, slices: [None; SLICES] };
    let mut count: usize = 0;
    let searched = source.features(&query, &mut |feature| {
        feature.shape.parts().elements().for_each(|element| coverage.add(element.bounds()));
        count += 1;

        let is_hopeless = count.is_multiple_of(FEATURES_PER_CHECK) && coverage.narrowest().is_none();
        if is_hopeless || count > MAX_FEATURES { Err(Error::new("the data is worldwide")) } else { Ok(()) }
    });

    let (west, east) = searched.ok().and_then(|()| coverage.narrowest())?;
    Some(Rect::new(west, extent.min.y, east, extent.max.y))
}

impl Coverage {
    fn add(&mut self, bounds: Rect) {
        let world = self.period.world();
        let from_edge = (bounds.min.x - world.min.x).rem_euclid(world.width());
        let west = world.min.x + from_edge;
        let east = west + bounds.width();

        let slice = &mut self.slices[((from_edge / world.width() * SLICES as f64) as usize).min(SLICES - 1)];
        *slice = Some(slice.map_or((west, east), |known| (known.0.min(west), known.1.max(east))));
    }

    /// The west and east of all that is not the widest gap. `None` if there is no wide gap.
    fn narrowest(&self) -> Option<(f64, f64)> {
        let width = self.period.width;
        let mut covered_to = self.slices.iter().flatten().map(|&(_, east)| east - width).reduce(f64::max)?;

        let mut widest_gap = width * MIN_GAP_SHARE;
        let mut narrowest = None;
        for &(west, east) in self.slices.iter().flatten() {
            if west - covered_to > widest_gap {
                widest_gap = west - covered_to;
                narrowest = Some((west, covered_to + width));
            }
            covered_to = covered_to.max(east);
        }
        narrowest
    }
}
