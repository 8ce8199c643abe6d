//! Seamless labels: all metatiles that a label touches come to the same decision on it, with no shared state.
//!
//! Labels are placed greedily, so the result depends on which features are known. Each corner of a metatile is
//! therefore decided first, from just the features that all four metatiles around it fetch. Then each edge is decided
//! from those that both its sides fetch, and then the inside. A site tries all labels near it in the style's order, so
//! that priorities hold, but keeps only its own.

mod lattice;
mod referee;

pub use lattice::{Lattice, Site, SiteKind};
pub use referee::{Footprint, Outcome, Referee};

use crate::geometry::{Geometry, Parts, Point};

/// What labels are placed in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame {
    /// One image, as Mapnik draws it.
    Image,
    /// A metatile, whose neighbours must find the same places.
    Seamless,
}

impl Frame {
    /// Clipping, smoothing and offsets round differently in each metatile, which may turn a label over or decide
    /// whether it fits. So a seamless tile snaps the path that they made.
    pub fn snap(self, path: &mut Geometry) {
        if self == Self::Seamless {
            path.points_mut().iter_mut().for_each(|point| *point = point.snapped());
        }
    }

    /// Lets `search` find a point in a polygon. Where two points are equally good, rounding decides, so a seamless tile
    /// searches in coordinates that are the same in every metatile.
    pub fn find(self, polygon: Parts<'_>, search: impl FnOnce(Parts<'_>) -> Option<Point>) -> Option<Point> {
        if self == Self::Image {
            return search(polygon);
        }

        let origin = *polygon.points().first()?;
        let mut local = Geometry::default();
        for (role, points) in polygon.iter() {
            local.add(role, points.iter().map(|&point| point - origin));
        }
        search(local.parts()).map(|found| found.snapped() + origin)
    }
}
