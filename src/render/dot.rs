//! `DotSymbolizer`: a plain ellipse on every vertex.

use super::painter::Painter;
use crate::geometry::Point;
use crate::paint::{Brush, Drawing, Figure, FillRule, Pixel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::Dot;

impl Painter<'_, '_> {
    pub fn draw_dot(&mut self, dot: &Dot, shape: &Shape, row: &Row<'_>) {
        let given_width = dot.width.get(row);
        let given_height = dot.height.get(row);
        let width = given_width.or(given_height).unwrap_or(1.0) * self.scale_factor;
        let height = given_height.or(given_width).unwrap_or(1.0) * self.scale_factor;

        let brush = Brush::Solid(Pixel::from_color(dot.fill.get(row).faded(dot.opacity.get(row))));
        let op = dot.comp_op.get(row);
        let window = self.scratch.canvas.bounds().padded(width.abs().max(height.abs()));

        for centre in self.vertices(shape, shape.parts()).into_iter().filter(|&vertex| window.contains(vertex)) {
            let ring: Vec<Point> = Drawing::ellipse_ring(width, height).map(|point| centre + point).collect();
            self.scratch.canvas.draw(Figure::Ring(&ring), FillRule::NonZero.into(), brush, op);
        }
    }
}
