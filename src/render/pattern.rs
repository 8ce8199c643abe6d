//! `PolygonPatternSymbolizer` and `LinePatternSymbolizer`.

use std::sync::Arc;

use super::painter::{ClipAs, Painter, Scratch};
use super::polygon::coverage;
use crate::geometry::measure::Measured;
use crate::geometry::{Affine, Geometry, GeometryKind, Parts, Point, Role, clip};
use crate::paint::scene::{Node, Paint, Path, PathStyle};
use crate::paint::{Brush, Canvas, Figure, FillRule, Pixel, Recorder, Symbol};
use crate::source::Shape;
use crate::style::CompOp;
use crate::style::expr::Row;
use crate::style::symbolizer::{Alignment, LinePattern, LinePatternKind, Pattern, PolygonPattern};

/// The least and the most that a pattern's origin may be short of a whole pixel, and still count as on it.
const MIN_ROUNDING_SLACK: f64 = 1e-6;
const MAX_ROUNDING_SLACK: f64 = 0.25;
/// How many times a view's extent is taken to have been rounded.
const EXTENT_ROUNDINGS: f64 = 4.0;
/// Two unit directions whose sum is shorter than this double back, and their corner has no useful bisector.
const MIN_BISECTOR_LENGTH: f64 = 0.1;

impl Painter<'_, '_> {
    pub fn draw_polygon_pattern(&mut self, symbolizer: &PolygonPattern, shape: &Shape, row: &Row<'_>) {
        let Some(tile) = self.pattern_tile(&symbolizer.pattern, row) else { return };
        let Some(brush) = self.tile_brush(&symbolizer.pattern, &tile, shape, row) else { return };

        self.build_visible_path(&symbolizer.common, shape, row, None, ClipAs::Area(0.0));
        let Scratch { canvas, path, .. } = &mut *self.scratch;
        let coverage = coverage(FillRule::EvenOdd, &symbolizer.gamma, row);
        canvas.draw(Figure::Polygons(path.parts()), coverage, brush, symbolizer.common.comp_op.get(row));
    }

    pub fn draw_line_pattern(&mut self, symbolizer: &LinePattern, shape: &Shape, row: &Row<'_>) {
        let common = &symbolizer.common;
        let op = common.comp_op.get(row);
        let Some(tile) = self.pattern_tile(&symbolizer.pattern, row) else { return };
        let Some(brush) = self.tile_brush(&symbolizer.pattern, &tile, shape, row) else { return };
        let Some(image) = tile.bitmap() else { return };

        if symbolizer.kind.get(row) == LinePatternKind::Repeat {
            let pen = self.build_stroke_path(common, &symbolizer.stroke, shape, row);
            let Scratch { canvas, path, .. } = &mut *self.scratch;
            return canvas.draw(Figure::Strokes(path.parts(), &pen), FillRule::NonZero.into(), brush, op);
        }

        let padding = self.line_padding(image.width().into(), common.offset.get(row));
        self.build_path(common, shape, shape.parts(), row, ClipAs::Outline(padding));
        let Scratch { canvas, path, .. } = &mut *self.scratch;
        let opacity = symbolizer.pattern.opacity.get(row);
        for (role, points) in path.parts().iter() {
            warp_along(canvas, &tile, &Measured::new(points), role, opacity, op);
        }
    }

    /// Mapnik quirk: a bitmap keeps its size whatever the scale factor and the transform.
    fn pattern_tile(&mut self, pattern: &Pattern, row: &Row<'_>) -> Option<Arc<Symbol>> {
        let transform =
            Affine::scale(self.scale_factor, self.scale_factor).then(pattern.transform.get(row, self.scale_factor));
        let symbol = self.symbol(pattern.file, row)?;
        self.scratch.sprites.as_bitmap(symbol, transform)
    }

    fn tile_brush<'t>(&self, pattern: &Pattern, tile: &'t Symbol, shape: &Shape, row: &Row<'_>) -> Option<Brush<'t>> {
        let origin = match pattern.alignment.get(row) {
            Alignment::Global => self.projector.origin(),
            Alignment::Local => self.local_origin(shape),
        };
        let slack = self.rounding_slack(origin);

        Some(Brush::Tiles {
            image: tile.bitmap()?,
            symbol: tile,
            shift: (Point::new(slack, slack) - origin).floor().to_pixel(),
            opacity: pattern.opacity.get(row),
        })
    }

    /// The first point of the last polygon. Mapnik starts a line's pattern at the image's corner, which tiles do not
    /// have in common: on seamless tiles it starts at the line's first point.
    fn local_origin(&self, shape: &Shape) -> Point {
        let polygon = shape.parts().elements().filter(|element| element.kind() == GeometryKind::Polygon).last();
        let start_of = |parts: Parts<'_>| self.projector.point(shape, *parts.points().first()?);

        match self.view.lattice {
            Some(_) => start_of(polygon.unwrap_or(shape.parts())).unwrap_or(self.projector.origin()),
            None => polygon.and_then(start_of).unwrap_or(self.frame.min),
        }
    }

    /// How far rounding may have moved a pattern's origin, in pixels.
    ///
    /// A view's scale comes from the difference of its edges. The further those are from the origin, the fewer digits
    /// it has, and its error is then multiplied by that same distance. A seamless tile's pixels are exact.
    fn rounding_slack(&self, origin: Point) -> f64 {
        if self.view.lattice.is_some() {
            return MIN_ROUNDING_SLACK;
        }

        let side = f64::from(self.view.width.min(self.view.height));
        let error = EXTENT_ROUNDINGS * f64::EPSILON * origin.dot(origin) / side;
        error.clamp(MIN_ROUNDING_SLACK, MAX_ROUNDING_SLACK)
    }
}

/// Lays the image along each segment. Two segments meet on the line that halves their corner.
fn warp_along(canvas: &mut Canvas, tile: &Symbol, line: &Measured, role: Role, opacity: f64, op: CompOp) {
    let Some(image) = tile.bitmap() else { return };
    let half_height = f64::from(image.height()) / 2.0;
    let alpha = (opacity.clamp(0.0, 1.0) * 255.0) as u32;
    let window = canvas.bounds().padded(2.0 * half_height + 2.0);
    let directions: Vec<Point> =
        line.segments().map(|(from, to, _)| (to - from) * (1.0 / (to - from).length())).collect();

    for (index, (from, to, distance)) in line.segments().enumerate() {
        let Some((enters, leaves)) = clip::segment(from, to, &window) else { continue };

        let along = directions[index];
        let previous = if index > 0 { directions.get(index - 1) } else { directions.last().filter(|_| role.is_ring()) };
        let next = directions.get(index + 1).or(directions.first().filter(|_| role.is_ring()));
        let start_normal = seam_normal(along, previous);
        let end_normal = seam_normal(along, next);

        let shader = |pixel: Point| {
            if (pixel - from).dot(start_normal) < 0.0 || (pixel - to).dot(end_normal) >= 0.0 {
                return Pixel::CLEAR;
            }
            let x = distance + 0.5 + (pixel - from).dot(along);
            let y = half_height + (pixel - from).dot(along.normal());
            let edge_coverage = (y + 0.5).min(2.0 * half_height + 0.5 - y).clamp(0.0, 1.0);

            let sample = Point::new(x, y.clamp(0.5, 2.0 * half_height - 0.5));
            image.bilinear(sample, i64::rem_euclid).scaled((edge_coverage * f64::from(alpha)) as u32)
        };

        // The box is a little too large: the shader decides the exact edges.
        let ahead = along * (half_height + 2.0);
        let aside = along.normal() * (half_height + 2.0);
        let start = from.lerp(to, enters) - ahead;
        let end = from.lerp(to, leaves) + ahead;
        let corners = [start - aside, end - aside, end + aside, start + aside];
        let paint = |canvas: &mut Canvas| {
            canvas.draw(Figure::Ring(&corners), FillRule::NonZero.into(), Brush::Shader(&shader), op);
        };

        let record = |recorder: &mut Recorder| {
            let [start, end] = [(enters, start_normal), (leaves, end_normal)]
                .map(|(share, normal)| seam_ends(from.lerp(to, share), along, normal, half_height));
            let mut strip = Geometry::default();
            strip.add(Role::Outer, [start[0], end[0], end[1], start[1]]);

            let behind = (distance + 0.5) % f64::from(image.width());
            let origin = from - along * behind - along.normal() * half_height;
            let paint = Paint::Pattern(recorder.tile(tile), Affine { x: along, y: along.normal(), origin });
            let style = PathStyle::Fill(FillRule::NonZero);
            let path = Path { geometry: Arc::new(strip), transform: Affine::IDENTITY, style, paint, opacity };
            recorder.add(vec![Node::Path(path)], 1.0, op);
        };
        canvas.draw_as(record, paint);
    }
}

/// Where the seam through `corner` meets the two edges of a strip. `normal` is the seam's, and `along` the strip's.
fn seam_ends(corner: Point, along: Point, normal: Point, half_height: f64) -> [Point; 2] {
    let slant = (-along.normal().dot(normal) / along.dot(normal)).clamp(-1.0, 1.0);
    let half = (along.normal() + along * slant) * half_height;
    [corner - half, corner + half]
}

/// The normal of the line on which a segment meets its neighbour, from their directions.
fn seam_normal(along: Point, neighbour: Option<&Point>) -> Point {
    match neighbour {
        Some(&other) if (along + other).length() > MIN_BISECTOR_LENGTH => along + other,
        _ => along,
    }
}
