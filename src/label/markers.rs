//! Placing markers on a shape.

use std::cell::Cell;
use std::f64::consts::PI;

use super::on_line::{shifts, spaced};
use super::{Clearance, Collisions};
use crate::geometry::measure::Measured;
use crate::geometry::{Affine, GeometryKind, Parts, Point, Rect, anchor};
use crate::style::expr::Row;
use crate::style::symbolizer::{Direction, MarkerPlacement, Markers};

/// The most places along a line at which a marker is tried. The markers of the feature's earlier lines count too.
const MAX_PLACES: usize = 100_000;

/// A `MarkersSymbolizer`'s placement for one feature, in pixels.
pub struct Rules {
    /// The symbol's box, and what brings it to its size around the origin.
    bounds: Rect,
    transform: Affine,
    pub placement: MarkerPlacement,
    direction: Direction,
    spacing: f64,
    first: Option<f64>,
    max_error: f64,
    allow_overlap: bool,
    avoid_edges: bool,
    takes_room: bool,
    scale_factor: f64,
    /// Set when a line has more places than are tried.
    pub overran: Cell<bool>,
}

impl Rules {
    pub fn new(markers: &Markers, row: &Row<'_>, bounds: Rect, transform: Affine, scale_factor: f64) -> Self {
        Self {
            bounds,
            transform,
            placement: markers.placement.get(row),
            direction: markers.direction.get(row),
            spacing: Some(markers.spacing.get(row) * scale_factor).filter(|&spacing| spacing >= 1.0).unwrap_or(100.0),
            first: markers.spacing_offset.get(row),
            max_error: markers.max_error.get(row),
            allow_overlap: markers.allow_overlap.get(row),
            avoid_edges: markers.avoid_edges.get(row),
            takes_room: !markers.ignore_placement.get(row),
            scale_factor,
            overran: Cell::new(false),
        }
    }

    /// Adds to `placed` the transform of each marker that finds room on `element`.
    pub fn place(&self, element: Parts<'_>, collisions: &mut Collisions, placed: &mut Vec<Affine>) {
        let (window, places) = (collisions.extent(), MAX_PLACES.saturating_sub(placed.len()));
        let mut put = |at: Point, angle: Option<f64>| {
            let turned = angle.map_or(self.transform, |angle| self.transform.then(Affine::rotate(angle)));
            let transform = turned.moved(at);
            let area = transform.apply_rect(self.bounds);
            let clearance = Clearance { allow_overlap: self.allow_overlap, ..Clearance::default() };
            let fits = (!self.avoid_edges || window.covers(&area)) && collisions.admits(area, "", &clearance);
            if fits && self.takes_room {
                collisions.insert(area, None);
            }
            placed.extend(fits.then_some(transform));
            fits
        };
        let (points, kind) = (element.points(), element.kind());
        let spot = match (self.placement, kind) {
            (_, GeometryKind::Point) => points.first().map(|&point| (point, None)),
            (MarkerPlacement::Line, _) => return self.along(element, window, places, put),
            (MarkerPlacement::VertexFirst, _) => {
                points.first_chunk().map(|&[at, next]| (at, Some((next - at).angle())))
            }
            (MarkerPlacement::VertexLast, _) => {
                points.last_chunk().map(|&[before, at]| (at, Some((at - before).angle())))
            }
            (MarkerPlacement::AngledPoint, GeometryKind::Line) => {
                anchor::midway(points).map(|(at, angle)| (at, Some(angle)))
            }
            (MarkerPlacement::Interior, GeometryKind::Polygon) => {
                anchor::interior(element, self.scale_factor).map(|at| (at, None))
            }
            (MarkerPlacement::Polylabel, GeometryKind::Polygon) => {
                anchor::polylabel(element, self.scale_factor).map(|at| (at, None))
            }
            _ => anchor::middle(element).map(|at| (at, None)),
        };
        if let Some((at, angle)) = spot {
            match angle {
                Some(angle) => self.facing(angle).is_some_and(|angle| put(at, Some(angle))),
                None => put(at, None),
            };
        }
    }

    /// Mapnik quirk: only the first ring or stretch of an element gets markers.
    fn along(
        &self,
        element: Parts<'_>,
        window: Rect,
        mut places: usize,
        mut put: impl FnMut(Point, Option<f64>) -> bool,
    ) {
        let Some(line) = element.iter().next().map(|(_, points)| Measured::new(points)) else { return };
        let size = self.transform.apply_rect(self.bounds);
        let tolerance = (self.spacing * self.max_error).max(0.0);
        let window = window.padded(tolerance.min(window.width()) + size.min.length().max(size.max.length()));
        let mut try_near = |ideal: f64| {
            let mut stations = shifts(tolerance).filter_map(|shift| line.at(ideal + shift));
            stations.any(|station| {
                station.distance + size.width() / 2.0 < line.length()
                    && self.facing(line.direction(station).angle()).is_some_and(|angle| put(station.point, Some(angle)))
            })
        };
        // Mapnik quirk: the first step is repeated until a marker is placed.
        let first = self.first.unwrap_or(self.spacing / 2.0);
        let mut start = first;
        while places > 0 && line.at(start).is_some_and(|station| window.contains(station.point) && !try_near(start)) {
            places -= 1;
            start += first.max(0.5);
        }
        let mut ideals = spaced(&line, line.at(start + self.spacing), self.spacing, window);
        for ideal in ideals.by_ref().take(places) {
            try_near(ideal.distance);
        }
        self.overran.set(self.overran.get() || ideals.next().is_some());
    }

    /// The marker's angle on a line that runs at `angle`, unless it may not stand there.
    fn facing(&self, angle: f64) -> Option<f64> {
        let rightwards = angle.cos();
        match self.direction {
            Direction::Up => Some(0.0),
            Direction::Down => Some(PI),
            Direction::Right => Some(angle),
            Direction::Left => Some(angle + PI),
            Direction::Auto => Some(if rightwards < 0.0 { angle + PI } else { angle }),
            Direction::AutoDown => Some(if rightwards > 0.0 { angle + PI } else { angle }),
            Direction::RightOnly => (rightwards > 0.0).then_some(angle),
            Direction::LeftOnly => (rightwards < 0.0).then_some(angle + PI),
        }
    }
}
