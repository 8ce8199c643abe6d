//! `DebugSymbolizer`: the room that labels took, a feature's vertices, or how its rings are wound.

use super::painter::{Painter, Scratch};
use crate::geometry::{Point, Rect, Role, rings};
use crate::paint::{Brush, Canvas, FillRule, Pen, Pixel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Cap, DebugMode, DebugSymbolizer, Join};
use crate::style::{Color, CompOp};

const RED: Color = Color::rgba(255, 0, 0, 255);
const CYAN: Color = Color::rgba(0, 255, 255, 255);

/// Paints the pixels from `first` up to, but without, `end`.
fn block(canvas: &mut Canvas, first: Point, end: Point) {
    let corners = Rect { min: first, max: end }.corners();
    canvas.fill(FillRule::NonZero.into(), Brush::Solid(Pixel::from_color(RED)), CompOp::SrcOver, |outline| {
        outline.ring(&corners)
    });
}

impl Painter<'_> {
    pub fn debug(&mut self, debug: &DebugSymbolizer, shape: &Shape, row: &Row<'_>) {
        let (right, down) = (Point::new(1.0, 0.0), Point::new(0.0, 1.0));
        match debug.mode.get(row) {
            DebugMode::Collision => {
                for area in self.collisions.boxes() {
                    let [top_left, top_right, bottom_right, bottom_left] =
                        area.moved(Point::new(1e-9, 1e-9)).corners().map(Point::trunc);
                    for (from, to, thickness) in [
                        (top_left, top_right, down),
                        (bottom_left, bottom_right, down),
                        (top_left, bottom_left, right),
                        (top_right, bottom_right, right),
                    ] {
                        block(&mut self.scratch.canvas, from, to + thickness);
                    }
                }
            }
            DebugMode::Vertex => {
                for at in self.vertices(shape, shape.parts()) {
                    for step in [Point::ZERO, right + down, right - down, down - right, -right - down] {
                        block(&mut self.scratch.canvas, (at + step).trunc(), (at + step).trunc() + right + down);
                    }
                }
            }
            DebugMode::Rings => {
                self.projected(shape, shape.parts());
                let Scratch { canvas, path, .. } = &mut *self.scratch;
                let [red, cyan, black] = [RED, CYAN, Color::BLACK].map(|color| Brush::Solid(Pixel::from_color(color)));
                let pen = Pen::new(3.0, Cap::Butt, Join::Miter, 4.0, 1.0);
                for (role, ring) in path.parts().iter().filter(|part| part.0.is_ring()) {
                    let is_outer = role == Role::Outer;
                    canvas.fill(
                        FillRule::NonZero.into(),
                        if is_outer { red } else { cyan },
                        CompOp::SrcOver,
                        |outline| outline.ring(ring),
                    );
                    // An outer ring should run against the clock, which with y pointing down is a negative area.
                    if (rings::area(ring) > 0.0) == is_outer {
                        canvas.fill(FillRule::NonZero.into(), black, CompOp::SrcOver, |outline| {
                            pen.stroke(ring, true, &mut |from, to| outline.edge(from, to));
                        });
                    }
                }
            }
        }
    }
}
