//! `TextSymbolizer` and `ShieldSymbolizer`: finds a feature's anchors, and tries each layout of its label on them.

use super::glyphs::GlyphPaint;
use super::limit::Limit;
use super::painter::{ClipAs, Painter, Scratch};
use super::point::Icon;
use crate::geometry::anchor::GridRows;
use crate::geometry::measure::Measured;
use crate::geometry::{GeometryKind, Parts, Point, anchor};
use crate::label::seams::SiteKind;
use crate::label::{
    Clearance, LabelLayout, LabelShape, LayoutCandidates, LineRules, MIN_LINE_LENGTH, PlacedLabel, ShieldBox,
    place_along, place_at, try_positions,
};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Common, Label, LabelPlacement, Placement};

/// How far beyond the buffer `grid` placement still has points, in pixels before the scale factor.
const GRID_MARGIN: f64 = 200.0;

/// Where one label of a feature goes.
pub enum Anchor {
    Point(Point),
    /// The rings of one polygon, or the clipped pieces of one line.
    Lines(Vec<Measured>),
}

/// One layout of a label, as it is tried on each anchor.
struct Attempt<'t, 'm> {
    label: &'t Label,
    layout: &'t LabelLayout<'m>,
    shield: Option<ShieldBox>,
    /// Whether another layout is tried where this one fails.
    has_fallback: bool,
}

impl<'a> Painter<'a, '_> {
    pub fn draw_label(&mut self, label: &'a Label, shape: &Shape, row: &Row<'_>) {
        let (icon, shield) = self.shield(label, row).unzip();
        let mut candidates = LayoutCandidates::new(label, *row, &self.map.stacks, self.scale_factor);
        let mut candidate = candidates.next(&mut self.scratch.shaper);
        if shield.is_none() && !candidates.has_more() && candidate.as_ref().is_none_or(LabelLayout::is_blank) {
            return;
        }

        let mut free_anchors = self.anchors(&label.common, &label.choices[0].placement, shape, row);
        let mut placed = Vec::new();
        self.allow_for_halo_transform(label, row);
        while let Some(layout) = &candidate {
            let attempt = Attempt { label, layout, shield, has_fallback: candidates.has_more() };
            free_anchors.retain(|anchor| !self.place(&attempt, anchor, row, &mut placed));
            if free_anchors.is_empty() {
                break;
            }
            candidate = candidates.next(&mut self.scratch.shaper);
        }

        for placed in &self.settle(placed) {
            self.paint_label(label, placed, icon.as_ref(), row);
        }
    }

    /// A halo that is moved, as for a shadow, may cross a seam that its letters do not.
    fn allow_for_halo_transform(&mut self, label: &Label, row: &Row<'_>) {
        if let Some(referee) = self.collisions.referee_mut() {
            referee.halo_shift = label.halo_transform.get(row, self.scale_factor).origin.length();
        }
    }

    /// A shield's picture and the room that it takes. `None` for plain text.
    pub fn shield(&self, label: &Label, row: &Row<'_>) -> Option<(Icon, ShieldBox)> {
        let shield = label.shield.as_ref()?;
        let symbol = self.symbol(shield.file, row)?;
        let icon = Icon::new(symbol, shield.transform.get(row, self.scale_factor), self.scale_factor);

        let displacement = Point::new(shield.dx.get(row), shield.dy.get(row)) * self.scale_factor;
        let shield_box = ShieldBox { bounds: icon.bounds(), displacement, unlocked: shield.unlocked.get(row) };
        Some((icon, shield_box))
    }

    /// Adds to `placed` the labels that find room on the anchor. Returns whether there were any.
    fn place(
        &mut self,
        attempt: &Attempt<'_, 'a>,
        anchor: &Anchor,
        row: &Row<'_>,
        placed: &mut Vec<PlacedLabel<'a>>,
    ) -> bool {
        let Attempt { label, layout, shield, has_fallback } = *attempt;
        let is_curved = matches!(anchor, Anchor::Lines(_)) && label.shield.is_none();
        let label_shape = if is_curved { LabelShape::Curved } else { LabelShape::Straight };
        let clearance = Clearance::of(layout.placement, row, self.scale_factor, label_shape);

        let lines = match anchor {
            Anchor::Point(at) if self.collisions.is_filled(*at) => return true,
            Anchor::Point(at) => return keep(place_at(layout, *at, *at, shield, &clearance, self.collisions), placed),
            Anchor::Lines(lines) => lines,
        };

        let mut rules = LineRules::new(layout.placement, Some(layout), row, self.scale_factor);
        rules.exhaustive = has_fallback;
        // A corner or an edge saves the time: the inside will shift such a label to some other place.
        rules.looks_far = self.collisions.referee().is_none_or(|referee| referee.site.kind == SiteKind::Inside);
        let bounds = match shield {
            Some(shield) => layout.bounds().union(shield.bounds.moved(shield.displacement)),
            None => layout.bounds(),
        };
        let window = self.collisions.extent().padded(bounds.min.length().max(bounds.max.length()) * 2.0);

        let mut any_placed = false;
        for line in lines {
            if is_curved {
                any_placed |= place_along(layout, line, lines, &rules, &clearance, self.collisions, placed);
                continue;
            }

            let mut try_at = |slot, at| {
                self.collisions.is_filled(slot)
                    || keep(place_at(layout, at, slot, shield, &clearance, self.collisions), placed)
            };
            any_placed |= match line.points() {
                [only, ..] if line.length() <= MIN_LINE_LENGTH => try_at(*only, *only),
                _ => try_positions(line, &rules, 0.0, window, |slot, station| try_at(slot, station.point)),
            };
        }

        if rules.exceeded_limit.get() {
            self.scratch.exceed(Limit::Labels);
        }
        any_placed
    }

    pub fn anchors(&mut self, common: &Common, placement: &Placement, shape: &Shape, row: &Row<'_>) -> Vec<Anchor> {
        let only_largest = shape.kind == GeometryKind::Polygon && placement.largest_only.get(row);
        let parts = if only_largest { shape.parts().largest().unwrap_or(shape.parts()) } else { shape.parts() };

        let mut anchors = Vec::new();
        for element in parts.elements() {
            if placement.kind.get(row) != LabelPlacement::Line {
                let points = self.anchor_points(common, placement, shape, element, row);
                anchors.extend(points.into_iter().map(Anchor::Point));
            } else if element.kind() != GeometryKind::Point {
                self.each_label_path(common, shape, element, row, ClipAs::Outline(0.0), |painter| {
                    painter.view.label_frame().snap(&mut painter.scratch.path);
                    let lines = painter.scratch.path.parts().iter().map(|(_, line)| Measured::new(line));
                    anchors.push(Anchor::Lines(lines.collect()));
                });
            }
        }
        anchors
    }

    /// The anchors of one element, for every placement but `line`.
    fn anchor_points(
        &mut self,
        common: &Common,
        placement: &Placement,
        shape: &Shape,
        element: Parts<'_>,
        row: &Row<'_>,
    ) -> Vec<Point> {
        let scale_factor = self.scale_factor;
        let frame = self.view.label_frame();
        match (placement.kind.get(row), element.kind()) {
            (kind @ (LabelPlacement::Grid | LabelPlacement::AlternatingGrid), GeometryKind::Polygon) => {
                let cell = Point::new(placement.cell_width.get(row), placement.cell_height.get(row));
                let rows = if kind == LabelPlacement::Grid { GridRows::Aligned } else { GridRows::Alternating };
                let window = self.collisions.extent().padded(GRID_MARGIN * scale_factor);

                let mut points = Vec::new();
                self.each_label_path(common, shape, element, row, ClipAs::Area(0.0), |painter| {
                    frame.snap(&mut painter.scratch.path);
                    let polygon = painter.scratch.path.parts();
                    if let Some(origin) = frame.find(polygon, |it| anchor::interior(it, scale_factor)) {
                        points.extend(anchor::grid(polygon, origin, cell, rows, window));
                    }
                });
                points
            }
            (LabelPlacement::Grid | LabelPlacement::AlternatingGrid, _) => Vec::new(),
            (LabelPlacement::Vertex, _) => self.vertices(shape, element),
            (LabelPlacement::Interior, GeometryKind::Polygon) => {
                let largest_piece = self.project(shape, element).parts().largest();
                Vec::from_iter(
                    largest_piece.and_then(|piece| frame.find(piece, |it| anchor::interior(it, scale_factor))),
                )
            }
            (LabelPlacement::Polylabel, GeometryKind::Polygon) => {
                let largest_piece = self.project(shape, element).parts().largest();
                Vec::from_iter(
                    largest_piece.and_then(|piece| frame.find(piece, |it| anchor::polylabel(it, scale_factor))),
                )
            }
            _ => Vec::from_iter(anchor::middle(element).and_then(|at| self.projector.point(shape, at))),
        }
    }

    pub fn paint_label(&mut self, label: &Label, placed: &PlacedLabel<'_>, icon: Option<&Icon>, row: &Row<'_>) {
        let op = label.common.comp_op.get(row);
        if let (Some(icon), Some(centre), Some(shield)) = (icon, placed.shield, &label.shield) {
            self.paint_icon(icon, centre, shield.opacity.get(row), op);
        }

        let paint = GlyphPaint {
            op,
            halo_op: label.halo_comp_op.get(row),
            halo_rasterizer: label.halo_rasterizer.get(row),
            halo_transform: label.halo_transform.get(row, self.scale_factor),
        };
        let Scratch { canvas, glyphs, .. } = &mut *self.scratch;
        glyphs.paint(canvas, placed, &paint);
    }
}

/// Adds the label to `placed` if there is one. Returns whether there was.
fn keep<'m>(label: Option<PlacedLabel<'m>>, placed: &mut Vec<PlacedLabel<'m>>) -> bool {
    let is_placed = label.is_some();
    placed.extend(label);
    is_placed
}
