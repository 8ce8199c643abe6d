//! `PointSymbolizer`.

use std::sync::Arc;

use super::painter::{Painter, Scratch};
use crate::geometry::{Affine, GeometryKind, Point, Rect, anchor};
use crate::label::Clearance;
use crate::paint::{Recolor, Symbol};
use crate::source::Shape;
use crate::style::CompOp;
use crate::style::expr::Row;
use crate::style::symbolizer::{PointPlacement, PointSymbol};

/// A symbol that is centred on a point and moved to a whole pixel, as for points and shields.
pub struct Stamp {
    symbol: Arc<Symbol>,
    transform: Affine,
}

impl Stamp {
    /// `transform` is the symbolizer's.
    pub fn new(symbol: Arc<Symbol>, transform: Affine, scale_factor: f64) -> Self {
        let centred = Affine::translate(-symbol.bounds().centre());
        Self { transform: centred.then(transform).then(Affine::scale(scale_factor, scale_factor)), symbol }
    }

    pub fn bounds(&self) -> Rect {
        self.transform.apply_rect(self.symbol.bounds())
    }
}

impl Painter<'_> {
    pub fn point(&mut self, point: &PointSymbol, shape: &Shape, row: &Row<'_>) {
        let inside = point.placement.get(row) == PointPlacement::Interior
            && shape.kind == GeometryKind::Polygon
            && shape.parts().elements().nth(1).is_none();
        let at =
            if inside { anchor::interior(shape.parts(), self.scale_factor) } else { anchor::centroid(shape.parts()) };
        let Some((at, stamp)) = at.and_then(|at| self.projector.point(at)).zip(self.point_stamp(point, row)) else {
            return;
        };
        let area = stamp.bounds().moved(at - stamp.bounds().centre());
        let clearance = Clearance { allow_overlap: point.allow_overlap.get(row), ..Clearance::default() };
        if self.collisions.admits(area, "", &clearance) {
            self.paint_stamp(&stamp, at, point.opacity.get(row), point.common.comp_op.get(row));
            if !point.ignore_placement.get(row) {
                self.collisions.insert(area, None);
            }
        }
    }

    pub fn point_stamp(&self, point: &PointSymbol, row: &Row<'_>) -> Option<Stamp> {
        let symbol =
            point.file.map_or_else(|| Some(self.map.symbols.square().clone()), |file| self.symbol(file, row))?;
        Some(Stamp::new(symbol, point.transform.get(row, self.scale_factor), self.scale_factor))
    }

    pub fn paint_stamp(&mut self, stamp: &Stamp, at: Point, opacity: f64, op: CompOp) {
        let mut placement = stamp.transform.moved(at);
        if stamp.symbol.bitmap().is_none() || placement.is_translation() {
            placement.origin = placement.origin.round();
        }
        let Scratch { canvas, sprites, .. } = &mut *self.scratch;
        sprites.draw(canvas, &stamp.symbol, placement, &Recolor::default(), opacity, op);
    }
}
