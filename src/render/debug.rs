//! `DebugSymbolizer`: the room that labels took, a feature's vertices, or how its rings are wound.

use super::painter::{Painter, Scratch};
use crate::geometry::{Geometry, Point, Rect, Role, rings};
use crate::paint::{Brush, Canvas, Figure, FillRule, Pen, Pixel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Cap, DebugMode, DebugSymbolizer, Join};
use crate::style::{Color, CompOp};

const RED: Color = Color::rgba(255, 0, 0, 255);
const CYAN: Color = Color::rgba(0, 255, 255, 255);

const RIGHT: Point = Point::new(1.0, 0.0);
const DOWN: Point = Point::new(0.0, 1.0);
/// Keeps a coordinate that rounding left just short of a whole pixel in that pixel.
const ROUNDING_SLACK: Point = Point::new(1e-9, 1e-9);

impl Painter<'_, '_> {
    pub fn draw_debug(&mut self, debug: &DebugSymbolizer, shape: &Shape, row: &Row<'_>) {
        match debug.mode.get(row) {
            DebugMode::Collision => self.draw_collision_boxes(),
            DebugMode::Vertex => self.draw_vertex_crosses(shape),
            DebugMode::Rings => self.draw_ring_windings(shape),
        }
    }

    fn draw_collision_boxes(&mut self) {
        let canvas = &mut self.scratch.canvas;
        for area in self.collisions.boxes() {
            let [top_left, top_right, bottom_right, bottom_left] =
                area.moved(ROUNDING_SLACK).corners().map(Point::trunc);
            fill_red(canvas, top_left, top_right + DOWN);
            fill_red(canvas, bottom_left, bottom_right + DOWN);
            fill_red(canvas, top_left, bottom_left + RIGHT);
            fill_red(canvas, top_right, bottom_right + RIGHT);
        }
    }

    fn draw_vertex_crosses(&mut self, shape: &Shape) {
        for vertex in self.vertices(shape, shape.parts()) {
            for step in [Point::ZERO, RIGHT + DOWN, RIGHT - DOWN, DOWN - RIGHT, -RIGHT - DOWN] {
                let pixel = (vertex + step).trunc();
                fill_red(&mut self.scratch.canvas, pixel, pixel + RIGHT + DOWN);
            }
        }
    }

    /// Outer rings are red and holes cyan. A ring that is wound the wrong way gets a black outline.
    fn draw_ring_windings(&mut self, shape: &Shape) {
        self.project(shape, shape.parts());
        let Scratch { canvas, path, .. } = &mut *self.scratch;
        let pen = Pen::new(3.0, Cap::Butt, Join::Miter, 4.0, 1.0);

        for (role, ring) in path.parts().iter().filter(|(role, _)| role.is_ring()) {
            let is_outer = role == Role::Outer;
            let brush = solid(if is_outer { RED } else { CYAN });
            canvas.draw(Figure::Ring(ring), FillRule::NonZero.into(), brush, CompOp::SrcOver);

            // An outer ring should run anticlockwise, which with y pointing down is a negative area.
            if (rings::area(ring) > 0.0) == is_outer {
                let mut outline = Geometry::default();
                outline.add(Role::Outer, ring.iter().copied());
                let figure = Figure::Strokes(outline.parts(), &pen);
                canvas.draw(figure, FillRule::NonZero.into(), solid(Color::BLACK), CompOp::SrcOver);
            }
        }
    }
}

fn solid(color: Color) -> Brush<'static> {
    Brush::Solid(Pixel::from_color(color))
}

fn fill_red(canvas: &mut Canvas, min: Point, max: Point) {
    let corners = Rect { min, max }.corners();
    canvas.draw(Figure::Ring(&corners), FillRule::NonZero.into(), solid(RED), CompOp::SrcOver);
}
