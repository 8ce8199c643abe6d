//! `GroupSymbolizer`: each member is laid out around the origin, then all are arranged and placed as one.

use std::rc::Rc;

use super::markers::Marker;
use super::painter::Painter;
use super::point::Stamp;
use super::text::Anchor;
use crate::geometry::{Affine, Point, Rect};
use crate::label::{Clearance, Collisions, LineRules, Placed, Settings, arrange, place_at, stations};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Group, Label, Markers, PointSymbol, Symbolizer};

/// Something to paint, around the origin.
enum Piece<'a> {
    Marker(&'a Markers, Marker),
    Point(&'a PointSymbol, Stamp),
    Label(&'a Label, Placed<'a>, Option<Stamp>),
}

struct Member<'a> {
    pieces: Vec<Piece<'a>>,
    repeat_key: Rc<str>,
}

impl<'a> Painter<'a> {
    pub fn group(&mut self, group: &'a Group, shape: &Shape, row: &Row<'_>) {
        let (mut members, mut boxes) = (Vec::new(), Vec::new());
        for rules in &group.members {
            let Some(rule) = rules.iter().find(|rule| rule.filter.as_ref().is_none_or(|filter| filter.holds(row)))
            else {
                continue;
            };
            let (pieces, areas): (Vec<_>, Vec<_>) =
                rule.symbolizers.iter().filter_map(|symbolizer| self.piece(symbolizer, row)).unzip();
            let repeat_key =
                rule.repeat_key.as_ref().map(|key| key.evaluate(row).into_text().into()).unwrap_or_default();
            if let Some(area) = areas.into_iter().reduce(Rect::union).filter(|area| !area.is_empty()) {
                members.push(Member { pieces, repeat_key });
                boxes.push(area);
            }
        }
        if members.is_empty() {
            return;
        }
        let offsets = arrange(&boxes, group.arrangement);
        let clearance = Clearance::of(&group.placement, row, self.scale_factor, false);
        let (rules, window) =
            (LineRules::new(&group.placement, None, row, self.scale_factor), self.collisions.extent());
        let (anchors, mut places) = (self.anchors(&group.common, &group.placement, shape, row), Vec::new());
        let mut put = |at: Point| {
            let areas = || boxes.iter().zip(&offsets).map(|(area, &offset)| area.moved(at + offset)).zip(&members);
            let fits = areas().all(|(area, member)| {
                area.intersects(&window) && self.collisions.admits(area, &member.repeat_key, &clearance)
            });
            if fits {
                areas().for_each(|(area, member)| self.collisions.insert(area, Some(&member.repeat_key)));
                places.push(at);
            }
            fits
        };
        for anchor in anchors {
            match anchor {
                Anchor::Point(at) => put(at),
                Anchor::Lines(lines) => lines
                    .iter()
                    .fold(false, |any, line| stations(line, &rules, 0.0, window, |station| put(station.point)) | any),
            };
        }
        for at in places {
            for (member, &offset) in members.iter().zip(&offsets) {
                member.pieces.iter().for_each(|piece| self.paint_piece(piece, at + offset, row));
            }
        }
    }

    /// With the room that it takes.
    fn piece(&mut self, symbolizer: &'a Symbolizer, row: &Row<'_>) -> Option<(Piece<'a>, Rect)> {
        match symbolizer {
            Symbolizer::Markers(markers) => {
                let marker = self.marker(markers, row)?;
                let area = marker.transform.apply_rect(marker.bounds);
                Some((Piece::Marker(markers, marker), area))
            }
            Symbolizer::Point(point) => self
                .point_stamp(point, row)
                .map(|stamp| (stamp.bounds(), stamp))
                .map(|(area, stamp)| (Piece::Point(point, stamp), area)),
            Symbolizer::Text(label) | Symbolizer::Shield(label) => {
                let (stamp, badge) = self.shield(label, row).unzip();
                let setting =
                    Settings::new(label, *row, &self.map.stacks, self.scale_factor).next(&mut self.scratch.shaper)?;
                let placed = place_at(
                    &setting,
                    Point::ZERO,
                    badge,
                    &Clearance::default(),
                    &mut Collisions::new(Rect::around(&[Point::ZERO]), 1.0),
                )?;
                let area = placed.boxes.iter().fold(Rect::EMPTY, |all, &next| all.union(next));
                Some((Piece::Label(label, placed, stamp), area))
            }
            _ => None,
        }
    }

    fn paint_piece(&mut self, piece: &Piece<'_>, at: Point, row: &Row<'_>) {
        match piece {
            Piece::Marker(markers, marker) => {
                self.paint_marker(markers, marker, marker.transform.then(Affine::translate(at)), row)
            }
            Piece::Point(point, stamp) => {
                self.paint_stamp(stamp, at, point.opacity.get(row), point.common.comp_op.get(row))
            }
            Piece::Label(label, placed, stamp) => self.paint_label(label, &placed.moved(at), stamp.as_ref(), row),
        }
    }
}
