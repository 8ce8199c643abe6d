//! `PolygonPatternSymbolizer` and `LinePatternSymbolizer`.

use std::sync::Arc;

use super::painter::{Cut, Painter, Scratch};
use super::polygon::coverage;
use crate::geometry::measure::Measured;
use crate::geometry::{Affine, GeometryKind, Point, clip};
use crate::paint::{Brush, Canvas, FillRule, Image, Pixel, Symbol};
use crate::source::Shape;
use crate::style::CompOp;
use crate::style::expr::Row;
use crate::style::symbolizer::{Alignment, LinePattern, LinePatternKind, Pattern, PolygonPattern};

impl Painter<'_> {
    pub fn polygon_pattern(&mut self, symbolizer: &PolygonPattern, shape: &Shape, row: &Row<'_>) {
        let Some(tile) = self.pattern_tile(&symbolizer.pattern, row) else { return };
        let Some(brush) = self.tiling(&symbolizer.pattern, &tile, shape, row) else { return };
        self.trace_visible(&symbolizer.common, shape, row, None, Cut::Area(0.0));
        let Scratch { canvas, path, .. } = &mut *self.scratch;
        let coverage = coverage(FillRule::EvenOdd, &symbolizer.gamma, row);
        canvas.fill(coverage, brush, symbolizer.common.comp_op.get(row), |outline| outline.polygons(path.parts()));
    }

    pub fn line_pattern(&mut self, symbolizer: &LinePattern, shape: &Shape, row: &Row<'_>) {
        let (common, op) = (&symbolizer.common, symbolizer.common.comp_op.get(row));
        let Some(tile) = self.pattern_tile(&symbolizer.pattern, row) else { return };
        let Some((brush, image)) = self.tiling(&symbolizer.pattern, &tile, shape, row).zip(tile.bitmap()) else {
            return;
        };
        if symbolizer.kind.get(row) == LinePatternKind::Repeat {
            let pen = self.trace_stroke(common, &symbolizer.stroke, shape, row);
            let Scratch { canvas, path, .. } = &mut *self.scratch;
            return canvas.fill(FillRule::NonZero.into(), brush, op, |outline| outline.strokes(path.parts(), &pen));
        }
        let padding = self.line_padding(image.width().into(), common.offset.get(row));
        self.trace(common, shape, shape.parts(), row, Cut::Outline(padding));
        let Scratch { canvas, path, .. } = &mut *self.scratch;
        for (role, points) in path.parts().iter() {
            warp(canvas, image, &Measured::new(points), role.is_ring(), symbolizer.pattern.opacity.get(row), op);
        }
    }

    /// Mapnik quirk: a bitmap keeps its size whatever the scale factor and the transform.
    fn pattern_tile(&mut self, pattern: &Pattern, row: &Row<'_>) -> Option<Arc<Symbol>> {
        let transform =
            Affine::scale(self.scale_factor, self.scale_factor).then(pattern.transform.get(row, self.scale_factor));
        let symbol = self.symbol(pattern.file, row)?;
        self.scratch.sprites.as_bitmap(symbol, transform)
    }

    fn tiling<'t>(&self, pattern: &Pattern, tile: &'t Symbol, shape: &Shape, row: &Row<'_>) -> Option<Brush<'t>> {
        let origin = match pattern.alignment.get(row) {
            Alignment::Global => self.projector.origin(),
            Alignment::Local => {
                let last = shape.parts().elements().filter(|element| element.kind() == GeometryKind::Polygon).last();
                last.and_then(|polygon| self.projector.point(polygon.points()[0])).unwrap_or(Point::ZERO)
            }
        };
        Some(Brush::Tiles {
            image: tile.bitmap()?,
            shift: (Point::new(1e-6, 1e-6) - origin).floor().to_pixel(),
            opacity: pattern.opacity.get(row),
        })
    }
}

/// Lays the image along each segment. Two segments meet where their corner is halved.
fn warp(canvas: &mut Canvas, image: &Image, line: &Measured, closed: bool, opacity: f64, op: CompOp) {
    let (half, share) = (f64::from(image.height()) / 2.0, (opacity.clamp(0.0, 1.0) * 255.0) as u32);
    let window = canvas.bounds().padded(2.0 * half + 2.0);
    let directions: Vec<Point> =
        line.segments().map(|(from, to, _)| (to - from) * (1.0 / (to - from).length())).collect();
    for ((from, to, distance), index) in line.segments().zip(0_usize..) {
        let Some((enters, leaves)) = clip::segment(from, to, &window) else { continue };
        let along = directions[index];
        let border = |neighbour: Option<&Point>| {
            neighbour.map(|&other| along + other).filter(|both| both.length() > 0.1).unwrap_or(along)
        };
        let before =
            border(index.checked_sub(1).map_or(directions.last().filter(|_| closed), |index| directions.get(index)));
        let after = border(directions.get(index + 1).or(directions.first().filter(|_| closed)));
        let shader = |pixel: Point| {
            if (pixel - from).dot(before) < 0.0 || (pixel - to).dot(after) >= 0.0 {
                return Pixel::CLEAR;
            }
            let place =
                Point::new(distance + 0.5 + (pixel - from).dot(along), half + (pixel - from).dot(along.normal()));
            let inside = (place.y + 0.5).min(2.0 * half + 0.5 - place.y).clamp(0.0, 1.0);
            let place = Point::new(place.x, place.y.clamp(0.5, 2.0 * half - 0.5));
            image.bilinear(place, i64::rem_euclid).scaled((inside * f64::from(share)) as u32)
        };
        let (ahead, aside) = (along * (half + 2.0), along.normal() * (half + 2.0));
        let (start, end) = (from.lerp(to, enters) - ahead, from.lerp(to, leaves) + ahead);
        let corners = [start - aside, end - aside, end + aside, start + aside];
        canvas.fill(FillRule::NonZero.into(), Brush::Shader(&shader), op, |outline| outline.ring(&corners));
    }
}
