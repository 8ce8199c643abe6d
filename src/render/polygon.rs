//! `PolygonSymbolizer`.

use super::painter::{ClipAs, Painter, Scratch};
use crate::paint::{Brush, Coverage, FillRule, Pixel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Gamma, Polygon};

pub fn coverage(rule: FillRule, gamma: &Gamma, row: &Row<'_>) -> Coverage {
    Coverage { rule, gamma: gamma.value.get(row), method: gamma.method.get(row) }
}

impl Painter<'_> {
    pub fn draw_polygon(&mut self, polygon: &Polygon, shape: &Shape, row: &Row<'_>) {
        self.build_visible_path(&polygon.common, shape, row, None, ClipAs::Area(0.0));

        let Scratch { canvas, path, .. } = &mut *self.scratch;
        let brush = Brush::Solid(Pixel::from_color(polygon.fill.get(row).faded(polygon.opacity.get(row))));
        let coverage = coverage(FillRule::EvenOdd, &polygon.gamma, row);
        canvas.fill(coverage, brush, polygon.common.comp_op.get(row), |outline| outline.polygons(path.parts()));
    }
}
