//! `TextSymbolizer` and `ShieldSymbolizer`: finding a feature's anchors, and trying each setting of its label on them.

use super::glyphs::Ink;
use super::painter::{Cut, Painter, Scratch};
use super::point::Stamp;
use crate::geometry::measure::Measured;
use crate::geometry::{GeometryKind, Point, anchor};
use crate::label::{Badge, Clearance, LabelLayout, LineRules, Placed, Settings, place_along, place_at, stations};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Common, Label, LabelPlacement, Placement};

/// Where one label of a feature goes.
pub enum Anchor {
    Point(Point),
    /// The rings or stretches of one element.
    Lines(Vec<Measured>),
}

impl<'a> Painter<'a> {
    pub fn label(&mut self, label: &'a Label, shape: &Shape, row: &Row<'_>) {
        let shield = self.shield(label, row);
        let mut settings = Settings::new(label, *row, &self.map.stacks, self.scale_factor);
        let mut setting = settings.next(&mut self.scratch.shaper);
        if shield.is_none() && !settings.has_more() && setting.as_ref().is_none_or(LabelLayout::is_blank) {
            return;
        }
        let mut anchors = self.anchors(&label.common, &label.choices[0].placement, shape, row);
        let mut placed = Vec::new();
        while let Some(current) = &setting {
            let badge = shield.as_ref().map(|shield| shield.1);
            anchors
                .retain(|anchor| !self.place(label, current, anchor, badge, (row, settings.has_more()), &mut placed));
            setting = if anchors.is_empty() { None } else { settings.next(&mut self.scratch.shaper) };
        }
        placed.iter().for_each(|placed| self.paint_label(label, placed, shield.as_ref().map(|shield| &shield.0), row));
    }

    pub fn shield(&self, label: &Label, row: &Row<'_>) -> Option<(Stamp, Badge)> {
        let shield = label.shield.as_ref()?;
        let stamp =
            Stamp::new(self.symbol(shield.file, row)?, shield.transform.get(row, self.scale_factor), self.scale_factor);
        let displacement = Point::new(shield.dx.get(row), shield.dy.get(row)) * self.scale_factor;
        let badge = Badge { bounds: stamp.bounds(), displacement, unlocked: shield.unlocked.get(row) };
        Some((stamp, badge))
    }

    fn place(
        &mut self,
        label: &Label,
        setting: &LabelLayout<'a>,
        anchor: &Anchor,
        badge: Option<Badge>,
        (row, has_more): (&Row<'_>, bool),
        placed: &mut Vec<Placed<'a>>,
    ) -> bool {
        let bends = matches!(anchor, Anchor::Lines(_)) && label.shield.is_none();
        let clearance = Clearance::of(setting.placement, row, self.scale_factor, bends);
        let lines = match anchor {
            Anchor::Point(at) => {
                return place_at(setting, *at, badge, &clearance, self.collisions)
                    .map(|label| placed.push(label))
                    .is_some();
            }
            Anchor::Lines(lines) => lines,
        };
        let mut rules = LineRules::new(setting.placement, Some(setting), row, self.scale_factor);
        rules.exhaustive = has_more;
        let size =
            badge.map_or(setting.bounds(), |badge| setting.bounds().union(badge.bounds.moved(badge.displacement)));
        let window = self.collisions.extent().padded(size.min.length().max(size.max.length()) * 2.0);
        let mut on_line = |line: &Measured| {
            if bends {
                return place_along(setting, (line, lines), &rules, &clearance, self.collisions, placed);
            }
            let mut put = |at| {
                place_at(setting, at, badge, &clearance, self.collisions).map(|label| placed.push(label)).is_some()
            };
            match line.points() {
                [only, ..] if line.length() <= 0.001 => put(*only),
                _ => stations(line, &rules, 0.0, window, |station| put(station.point)),
            }
        };
        let any = lines.iter().fold(false, |any, line| on_line(line) | any);
        self.scratch.canvas.fail_if(rules.overran.get());
        any
    }

    pub fn anchors(&mut self, common: &Common, placement: &Placement, shape: &Shape, row: &Row<'_>) -> Vec<Anchor> {
        let only_largest = shape.kind == GeometryKind::Polygon && placement.largest_only.get(row);
        let parts = if only_largest { shape.parts().largest().unwrap_or(shape.parts()) } else { shape.parts() };
        let mut anchors = Vec::new();
        for element in parts.elements() {
            let points = match (placement.kind.get(row), element.kind()) {
                (LabelPlacement::Line, GeometryKind::Point) => continue,
                (LabelPlacement::Line, _) => {
                    self.trace(common, shape, element, row, Cut::Outline(0.0));
                    anchors.push(Anchor::Lines(
                        self.scratch.path.parts().iter().map(|(_, line)| Measured::new(line)).collect(),
                    ));
                    continue;
                }
                (kind @ (LabelPlacement::Grid | LabelPlacement::AlternatingGrid), GeometryKind::Polygon) => {
                    self.trace(common, shape, element, row, Cut::Area(0.0));
                    let cell = Point::new(placement.cell_width.get(row), placement.cell_height.get(row));
                    let window = self.collisions.extent().padded(200.0 * self.scale_factor);
                    anchor::grid(
                        self.scratch.path.parts(),
                        cell,
                        kind == LabelPlacement::AlternatingGrid,
                        window,
                        self.scale_factor,
                    )
                }
                (LabelPlacement::Grid | LabelPlacement::AlternatingGrid, _) => continue,
                (LabelPlacement::Vertex, _) => self.vertices(shape, element),
                (kind @ (LabelPlacement::Interior | LabelPlacement::Polylabel), GeometryKind::Polygon) => {
                    let find = if kind == LabelPlacement::Interior { anchor::interior } else { anchor::polylabel };
                    let scale_factor = self.scale_factor;
                    Vec::from_iter(find(self.projected(shape, element).parts(), scale_factor))
                }
                _ => Vec::from_iter(anchor::middle(element).and_then(|at| self.projector.point(at))),
            };
            anchors.extend(points.into_iter().map(Anchor::Point));
        }
        anchors
    }

    pub fn paint_label(&mut self, label: &Label, placed: &Placed<'_>, stamp: Option<&Stamp>, row: &Row<'_>) {
        let op = label.common.comp_op.get(row);
        if let (Some(stamp), Some(centre), Some(shield)) = (stamp, placed.badge, &label.shield) {
            self.paint_stamp(stamp, centre, shield.opacity.get(row), op);
        }
        let ink = Ink {
            op,
            halo_op: label.halo_comp_op.get(row),
            halo_rasterizer: label.halo_rasterizer.get(row),
            halo_transform: label.halo_transform.get(row, self.scale_factor),
        };
        let Scratch { canvas, glyphs, .. } = &mut *self.scratch;
        glyphs.paint(canvas, placed, &ink);
    }
}
