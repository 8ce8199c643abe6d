//! `DotSymbolizer`: a plain ellipse on every vertex.

use super::painter::Painter;
use crate::geometry::Point;
use crate::paint::{Brush, Drawing, FillRule, Pixel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::Dot;

impl Painter<'_> {
    pub fn dot(&mut self, dot: &Dot, shape: &Shape, row: &Row<'_>) {
        let (width, height) = (dot.width.get(row), dot.height.get(row));
        let [width, height] =
            [width.or(height), height.or(width)].map(|length| length.unwrap_or(1.0) * self.scale_factor);
        let brush = Brush::Solid(Pixel::from_color(dot.fill.get(row).faded(dot.opacity.get(row))));
        let window = self.scratch.canvas.bounds().padded(width.abs().max(height.abs()));
        for at in self.vertices(shape, shape.parts()).into_iter().filter(|&at| window.contains(at)) {
            let ring: Vec<Point> = Drawing::ellipse_ring(width, height).map(|point| at + point).collect();
            self.scratch
                .canvas
                .fill(FillRule::NonZero.into(), brush, dot.comp_op.get(row), |outline| outline.ring(&ring));
        }
    }
}
