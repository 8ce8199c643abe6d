//! `PolygonSymbolizer`.

use super::painter::{ClipAs, Painter, Scratch};
use crate::geometry::GeometryKind;
use crate::paint::{Brush, Coverage, Figure, FillRule, Pixel, SmallPolygon};
use crate::source::Shape;
use crate::style::CompOp;
use crate::style::expr::Row;
use crate::style::symbolizer::{Gamma, Polygon};

pub fn coverage(rule: FillRule, gamma: &Gamma, row: &Row<'_>) -> Coverage {
    Coverage { rule, gamma: gamma.value.get(row), method: gamma.method.get(row) }
}

impl Painter<'_, '_> {
    pub fn draw_polygon(&mut self, polygon: &Polygon, shape: &Shape, row: &Row<'_>) {
        let common = &polygon.common;
        let color = Pixel::from_color(polygon.fill.get(row).faded(polygon.opacity.get(row)));
        let coverage = coverage(FillRule::EvenOdd, &polygon.gamma, row);
        let op = common.comp_op.get(row);

        let may_be_small = shape.kind == GeometryKind::Polygon
            && self.projector.looks_smaller_than(shape, SmallPolygon::MAX_SIDE)
            && op == CompOp::SrcOver
            && !self.scratch.canvas.is_recording()
            && !common.reshapes(row);
        if may_be_small && let Some(bounds) = self.projector.copy(shape, &mut self.scratch.path) {
            let Scratch { canvas, path, .. } = &mut *self.scratch;
            if !bounds.intersects(&canvas.bounds()) {
                return;
            }
            let is_unclipped = !common.clip.get(row) || self.clip.covers(&bounds);
            if is_unclipped && let Some(small) = SmallPolygon::new(path.parts(), bounds, canvas.bounds()) {
                return canvas.fill_small(small, coverage, color);
            }
        }

        self.build_visible_path(common, shape, row, None, ClipAs::Area(0.0));
        let Scratch { canvas, path, .. } = &mut *self.scratch;
        canvas.draw(Figure::Polygons(path.parts()), coverage, Brush::Solid(color), op);
    }
}
