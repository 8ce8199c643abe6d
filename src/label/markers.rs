//! Places markers on a shape.

use std::cell::Cell;
use std::f64::consts::PI;

use super::on_line::{shifts, spaced};
use super::seams::{Footprint, Frame};
use super::{Clearance, Collisions};
use crate::geometry::measure::{Measured, Station};
use crate::geometry::{Affine, GeometryKind, Parts, Point, Rect, anchor};
use crate::style::expr::Row;
use crate::style::symbolizer::{Direction, MarkerPlacement, Markers};

/// The most positions along a line at which a marker is tried. The markers of the feature's earlier lines count too.
pub const MAX_MARKER_POSITIONS: usize = 100_000;
/// Takes the place of a `spacing` below one pixel.
const FALLBACK_SPACING: f64 = 100.0;
/// How far antialiasing and the move to a whole pixel may take a marker's ink, in pixels.
const INK_SLACK: f64 = 2.0;

/// A `MarkersSymbolizer`'s placement for one feature, in pixels.
pub struct MarkerPlacer {
    /// The symbol's box, before `transform`.
    bounds: Rect,
    /// A box around all that it paints, before `transform`.
    ink: Rect,
    /// Centres the symbol on the origin, and brings it to its size.
    transform: Affine,
    pub placement: MarkerPlacement,
    direction: Direction,
    spacing: f64,
    spacing_offset: Option<f64>,
    max_error: f64,
    allow_overlap: bool,
    avoid_edges: bool,
    takes_room: bool,
    scale_factor: f64,
    frame: Frame,
    /// Set when a line has more than [`MAX_MARKER_POSITIONS`].
    pub exceeded_limit: Cell<bool>,
}

impl MarkerPlacer {
    pub fn new(
        markers: &Markers,
        row: &Row<'_>,
        bounds: Rect,
        ink: Rect,
        transform: Affine,
        scale_factor: f64,
        frame: Frame,
    ) -> Self {
        let spacing = markers.spacing.get(row) * scale_factor;
        Self {
            bounds,
            ink,
            transform,
            placement: markers.placement.get(row),
            direction: markers.direction.get(row),
            spacing: if spacing >= 1.0 { spacing } else { FALLBACK_SPACING },
            spacing_offset: markers.spacing_offset.get(row),
            max_error: markers.max_error.get(row),
            allow_overlap: markers.allow_overlap.get(row),
            avoid_edges: frame == Frame::Image && markers.avoid_edges.get(row),
            takes_room: !markers.ignore_placement.get(row),
            scale_factor,
            frame,
            exceeded_limit: Cell::new(false),
        }
    }

    /// Adds to `placed` the transform of each marker that finds room on `element`.
    pub fn place(&self, element: Parts<'_>, collisions: &mut Collisions, placed: &mut Vec<Affine>) {
        let window = collisions.extent();
        let budget = MAX_MARKER_POSITIONS.saturating_sub(placed.len());
        let clearance =
            Clearance { allow_overlap: self.allow_overlap, takes_no_room: !self.takes_room, ..Clearance::default() };

        let mut try_at = |slot: Point, at: Point, angle: Option<f64>| {
            if collisions.is_filled(slot) {
                return true;
            }

            let rotated = angle.map_or(self.transform, |angle| self.transform.then(Affine::rotate(angle)));
            let transform = rotated.moved(at);
            let area = transform.apply_rect(self.bounds);
            let ink = || transform.apply_rect(self.ink).padded(INK_SLACK);

            let fits = (!self.avoid_edges || window.covers(&area))
                && collisions.has_room(area, "", &clearance)
                && collisions.admit(&clearance, || Footprint { slot, anchor: at, ink: ink() });
            if fits {
                placed.push(transform);
                if self.takes_room {
                    collisions.insert(area, None);
                }
            }
            fits
        };

        if self.placement == MarkerPlacement::Line && element.kind() != GeometryKind::Point {
            self.place_along_line(element, window, budget, try_at);
        } else if let Some((at, angle)) = self.single_position(element) {
            try_at(at, at, angle);
        }
    }

    /// Where an element's only marker goes, and its angle if it follows a line.
    fn single_position(&self, element: Parts<'_>) -> Option<(Point, Option<f64>)> {
        let points = element.points();
        let upright = |at: Point| Some((at, None));
        let angled = |at: Point, angle: f64| Some((at, Some(self.orient(angle)?)));

        match (self.placement, element.kind()) {
            (_, GeometryKind::Point) => upright(*points.first()?),
            (MarkerPlacement::VertexFirst, _) => {
                let &[first, next] = points.first_chunk()?;
                angled(first, (next - first).angle())
            }
            (MarkerPlacement::VertexLast, _) => {
                let &[previous, last] = points.last_chunk()?;
                angled(last, (last - previous).angle())
            }
            (MarkerPlacement::AngledPoint, GeometryKind::Line) => {
                let (middle, angle) = anchor::midway(points)?;
                angled(middle, angle)
            }
            (MarkerPlacement::Interior, GeometryKind::Polygon) => {
                upright(self.frame.find(element, |it| anchor::interior(it, self.scale_factor))?)
            }
            (MarkerPlacement::Polylabel, GeometryKind::Polygon) => {
                upright(self.frame.find(element, |it| anchor::polylabel(it, self.scale_factor))?)
            }
            _ => upright(anchor::middle(element)?),
        }
    }

    /// Mapnik quirk: only the first ring or clipped piece of an element gets markers.
    ///
    /// `budget` is how many positions may still be tried.
    fn place_along_line(
        &self,
        element: Parts<'_>,
        window: Rect,
        mut budget: usize,
        mut try_at: impl FnMut(Point, Point, Option<f64>) -> bool,
    ) {
        let Some(line) = element.iter().next().map(|(_, points)| Measured::new(points)) else { return };
        let size = self.transform.apply_rect(self.bounds);
        let tolerance = (self.spacing * self.max_error).max(0.0);
        let window = window.padded(tolerance.min(window.width()) + size.min.length().max(size.max.length()));

        let mut try_near = |ideal: Station| {
            let mut stations = shifts(tolerance).filter_map(|shift| line.at(ideal.distance + shift));
            stations.any(|station| {
                station.distance + size.width() / 2.0 < line.length()
                    && self
                        .orient(line.direction(station).angle())
                        .is_some_and(|angle| try_at(ideal.point, station.point, Some(angle)))
            })
        };

        // Mapnik quirk: the first step is repeated until a marker is placed.
        // Seamless tiles do without it, as it would move all markers of a line for what one metatile sees at its start.
        let first = self.spacing_offset.unwrap_or(self.spacing / 2.0);
        let mut start = first;
        while budget > 0
            && line.at(start).is_some_and(|station| window.contains(station.point) && !try_near(station))
            && self.frame == Frame::Image
        {
            budget -= 1;
            start += first.max(0.5);
        }

        let mut ideals = spaced(&line, line.at(start + self.spacing), self.spacing, window);
        for ideal in ideals.by_ref().take(budget) {
            try_near(ideal);
        }
        if ideals.next().is_some() {
            self.exceeded_limit.set(true);
        }
    }

    /// The marker's angle on a line that runs at `angle`, unless it may not stand there.
    fn orient(&self, angle: f64) -> Option<f64> {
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
