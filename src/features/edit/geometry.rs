//! Checks a submitted geometry, and makes it fit the table.

use serde_json::Value as Json;

use super::{Submission, refusal};
use crate::error::{Error, Result};
use crate::features::Collection;
use crate::geometry::Point;
use crate::geometry::simple::{Simple, SimpleKind};
use crate::source::edit::Heights;

/// Data that crosses the antimeridian may go on past 180°.
const MAX_LONGITUDE: f64 = 360.0;
const MAX_LATITUDE: f64 = 90.0;

impl Collection<'_> {
    /// In the layer's CRS. `None` if it is the `old` one, which then need not be valid.
    pub(super) fn changed_geometry(
        &self,
        json: &Json,
        submission: &Submission,
        old: Option<&Simple>,
        heights: Heights,
    ) -> Result<Option<Simple>> {
        let at_place = |fault: String| Error::bad_request(format!("geometry.{fault}"));
        let as_sent = Simple::from_json(json).map_err(at_place)?;

        let mut given = as_sent.clone();
        if submission.swaps_axes {
            given.swap_axes();
        }
        let old_as_served = old.and_then(|old| self.crs().to(&submission.crs).simple(old.clone()));
        if old_as_served.as_ref() == Some(&given) {
            return Ok(None);
        }

        if submission.crs.is_geographic() {
            check_degrees(&given)?;
        }
        as_sent.validate().map_err(at_place)?;
        let mut fitted = with_heights(with_kind(given, self.layout.geometry_kind)?, heights)?;

        // A vertex that was not moved keeps its stored coordinates, which a round trip through a CRS would change.
        let bits = |point: Point| [point.x.to_bits(), point.y.to_bits()];
        let served = old_as_served.iter().flat_map(all_points).map(bits);
        let stored: foldhash::HashMap<_, _> = served.zip(old.into_iter().flat_map(all_points)).collect();
        let is_inside = fitted.move_points(|points| {
            let unmoved: Vec<Option<Point>> = points.iter().map(|&point| stored.get(&bits(point)).copied()).collect();
            submission.crs.to(self.crs()).apply(points);
            points.iter_mut().zip(unmoved).for_each(|(point, unmoved)| *point = unmoved.unwrap_or(*point));
        });

        if !is_inside {
            return Err(refusal("geometry", format_args!("it lies outside {}", self.crs().name())));
        }
        Ok(Some(fitted))
    }
}

fn all_points(geometry: &Simple) -> Vec<Point> {
    let mut points = Vec::new();
    geometry.each_run(&mut |run| points.extend(run.iter().map(|position| position.xy)));
    points
}

fn check_degrees(geometry: &Simple) -> Result<()> {
    let is_off_earth = |point: &Point| point.x.abs() > MAX_LONGITUDE || point.y.abs() > MAX_LATITUDE;
    let Some(Point { x, y }) = all_points(geometry).into_iter().find(is_off_earth) else { return Ok(()) };

    let error = refusal("geometry", format_args!("there is no place at longitude {x} and latitude {y}"));
    Err(error.help("for other coordinates, name their CRS in the header Content-Crs"))
}

fn with_kind(geometry: Simple, wanted: Option<SimpleKind>) -> Result<Simple> {
    if geometry.is_empty() {
        return Err(refusal("geometry", "it has no positions; for no geometry, send null"));
    }

    let Some(wanted) = wanted else { return Ok(geometry) };
    geometry
        .into_kind(wanted)
        .map_err(|given| refusal("geometry.type", format_args!("must be {}, not {}", wanted.name(), given.name())))
}

fn with_heights(mut geometry: Simple, heights: Heights) -> Result<Simple> {
    if heights == Heights::Never && geometry.has_z() {
        return Err(refusal("geometry", "it has heights, which the layer cannot hold"));
    }
    if heights == Heights::Always || geometry.has_z() {
        geometry.fill_heights();
    }
    Ok(geometry)
}
