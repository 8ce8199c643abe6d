//! `GroupSymbolizer`: each member is laid out around the origin, then all are arranged and placed as one.

use std::rc::Rc;

use super::limit::Limit;
use super::markers::Marker;
use super::painter::Painter;
use super::point::Icon;
use super::text::Anchor;
use crate::geometry::{Affine, Point, Rect};
use crate::label::seams::{Footprint, Frame};
use crate::label::{
    Clearance, Collisions, LabelShape, LayoutCandidates, LineRules, PlacedLabel, arrange, place_at, symbol_ink,
    try_positions,
};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Group, Label, Markers, PointSymbol, Symbolizer};

/// Something to paint, around the origin.
enum Piece<'a> {
    Marker(&'a Markers, Marker),
    Point(&'a PointSymbol, Icon),
    Label(&'a Label, PlacedLabel<'a>, Option<Icon>),
}

struct Member<'a> {
    pieces: Vec<Piece<'a>>,
    /// The room that the pieces take, around the origin.
    bounds: Rect,
    /// Members with the same key keep `repeat-distance` apart.
    repeat_key: Rc<str>,
}

impl Member<'_> {
    /// A box around all that it paints, around the origin.
    fn ink(&self) -> Rect {
        self.pieces.iter().fold(symbol_ink(self.bounds), |all, piece| match piece {
            Piece::Label(_, label, _) => all.union(label.ink()),
            Piece::Marker(_, marker) => all.union(symbol_ink(marker.transform.apply_rect(marker.ink))),
            Piece::Point(..) => all,
        })
    }
}

impl<'a> Painter<'a, '_> {
    pub fn draw_group(&mut self, group: &'a Group, shape: &Shape, row: &Row<'_>) {
        let members = self.group_members(group, row);
        if members.is_empty() {
            return;
        }
        let boxes: Vec<Rect> = members.iter().map(|member| member.bounds).collect();
        let offsets = arrange(&boxes, group.arrangement);

        let positions = self.place_group(group, &members, &offsets, shape, row);
        for at in self.settle(positions) {
            for (member, &offset) in members.iter().zip(&offsets) {
                member.pieces.iter().for_each(|piece| self.paint_piece(piece, at + offset, row));
            }
        }
    }

    /// Each member is drawn by the first of its rules that matches. Members with nothing to draw are left out.
    fn group_members(&mut self, group: &'a Group, row: &Row<'_>) -> Vec<Member<'a>> {
        let mut members = Vec::new();
        for rules in &group.members {
            let matching = rules.iter().find(|rule| rule.filter.as_ref().is_none_or(|filter| filter.holds(row)));
            let Some(rule) = matching else { continue };

            let (pieces, boxes): (Vec<_>, Vec<_>) =
                rule.symbolizers.iter().filter_map(|symbolizer| self.piece(symbolizer, row)).unzip();
            let repeat_key =
                rule.repeat_key.as_ref().map(|key| key.evaluate(row).into_text().into()).unwrap_or_default();
            if let Some(bounds) = boxes.into_iter().reduce(Rect::union).filter(|bounds| !bounds.is_empty()) {
                members.push(Member { pieces, bounds, repeat_key });
            }
        }
        members
    }

    /// Reserves room for the group wherever all its members fit, and returns those positions.
    fn place_group(
        &mut self,
        group: &Group,
        members: &[Member<'_>],
        offsets: &[Point],
        shape: &Shape,
        row: &Row<'_>,
    ) -> Vec<Point> {
        let clearance = Clearance::of(&group.placement, row, self.scale_factor, LabelShape::Straight);
        let rules = LineRules::new(&group.placement, None, row, self.scale_factor);
        let window = self.collisions.extent();
        let frame = self.view.label_frame();
        let anchors = self.anchors(&group.common, &group.placement, shape, row);

        let mut positions = Vec::new();
        let mut try_at = |slot: Point, at: Point| {
            if self.collisions.is_filled(slot) {
                return true;
            }

            let boxes = || {
                let members = members.iter().zip(offsets);
                members.map(|(member, &offset)| (member.bounds.moved(at + offset), &member.repeat_key))
            };
            let ink = || {
                members
                    .iter()
                    .zip(offsets)
                    .fold(Rect::EMPTY, |all, (member, &offset)| all.union(member.ink().moved(at + offset)))
            };
            let may_leave_window = frame == Frame::Seamless;
            let has_room = |(area, key): (Rect, &Rc<str>)| {
                (may_leave_window || area.intersects(&window)) && self.collisions.has_room(area, key, &clearance)
            };

            let fits = boxes().all(has_room)
                && self.collisions.admit(&clearance, || Footprint { slot, anchor: at, ink: ink() });
            if fits {
                boxes().for_each(|(area, key)| self.collisions.insert(area, Some(key)));
                positions.push(at);
            }
            fits
        };

        for anchor in anchors {
            match anchor {
                Anchor::Point(at) => {
                    try_at(at, at);
                }
                Anchor::Lines(lines) => {
                    for line in &lines {
                        try_positions(line, &rules, 0.0, window, |slot, station| try_at(slot, station.point));
                    }
                }
            }
        }

        if rules.exceeded_limit.get() {
            self.scratch.exceed(Limit::Labels);
        }
        positions
    }

    /// What a symbolizer draws around the origin, and the room that it takes.
    fn piece(&mut self, symbolizer: &'a Symbolizer, row: &Row<'_>) -> Option<(Piece<'a>, Rect)> {
        match symbolizer {
            Symbolizer::Markers(markers) => {
                let marker = self.marker(markers, row)?;
                let bounds = marker.transform.apply_rect(marker.bounds);
                Some((Piece::Marker(markers, marker), bounds))
            }
            Symbolizer::Point(point) => {
                let icon = self.point_icon(point, row)?;
                let bounds = icon.bounds();
                Some((Piece::Point(point, icon), bounds))
            }
            Symbolizer::Text(label) | Symbolizer::Shield(label) => {
                let (icon, shield) = self.shield(label, row).unzip();
                let mut candidates = LayoutCandidates::new(label, *row, &self.map.stacks, self.scale_factor);
                let layout = candidates.next(&mut self.scratch.shaper)?;

                let mut no_obstacles = Collisions::new(Rect::around(&[Point::ZERO]), 1.0);
                let placed =
                    place_at(&layout, Point::ZERO, Point::ZERO, shield, &Clearance::default(), &mut no_obstacles)?;
                let bounds = placed.boxes.iter().fold(Rect::EMPTY, |all, &next| all.union(next));
                Some((Piece::Label(label, placed, icon), bounds))
            }
            _ => None,
        }
    }

    fn paint_piece(&mut self, piece: &Piece<'_>, at: Point, row: &Row<'_>) {
        match piece {
            Piece::Marker(markers, marker) => {
                self.paint_marker(markers, marker, marker.transform.then(Affine::translate(at)), row)
            }
            Piece::Point(point, icon) => {
                self.paint_icon(icon, at, point.opacity.get(row), point.common.comp_op.get(row))
            }
            Piece::Label(label, placed, icon) => self.paint_label(label, &placed.moved(at), icon.as_ref(), row),
        }
    }
}
