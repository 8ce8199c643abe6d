//! `LineSymbolizer`.

use super::limit::Limit;
use super::painter::{ClipAs, Painter, Scratch, THINNING_TOLERANCE};
use super::polygon::coverage;
use crate::geometry::dash::{DashCount, dash};
use crate::geometry::offset::LOOP_REACH;
use crate::paint::{Brush, Figure, FillRule, Pen, Pixel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{Common, Line, Stroke};

/// How far outside the image, in pixels, dashes are still made for the sake of a wide pen.
const MAX_DASH_MARGIN: f64 = 1000.0;
/// On seamless tiles, a longer dash than this, in pixels, is not thinned.
const MAX_THINNED_DASH: f64 = 64.0;

impl Painter<'_, '_> {
    pub fn draw_line(&mut self, line: &Line, shape: &Shape, row: &Row<'_>) {
        let pen = self.build_stroke_path(&line.common, &line.stroke, shape, row);

        let Scratch { canvas, path, .. } = &mut *self.scratch;
        let brush = Brush::Solid(Pixel::from_color(line.color.get(row).faded(line.opacity.get(row))));
        let coverage = coverage(FillRule::NonZero, &line.gamma, row);
        canvas.draw(Figure::Strokes(path.parts(), &pen), coverage, brush, line.common.comp_op.get(row));
    }

    /// Puts the lines or dashes into the scratch path, and returns the pen for them.
    pub fn build_stroke_path(&mut self, common: &Common, stroke: &Stroke, shape: &Shape, row: &Row<'_>) -> Pen {
        let scale = self.scale_factor;
        let width = stroke.width.get(row);
        let pen = Pen::new(width * scale, stroke.cap.get(row), stroke.join.get(row), stroke.miter_limit.get(row), 1.0);
        let clip_as = ClipAs::Ring(self.line_padding(width, common.offset.get(row)));

        let Some(dashes) = stroke.dashes.get(row).0 else {
            self.build_visible_path(common, shape, row, Some(&pen), clip_as);
            return pen;
        };
        self.build_path(common, shape, shape.parts(), row, clip_as);

        let Scratch { path, spare, .. } = &mut *self.scratch;
        let pattern: smallvec::SmallVec<[f64; 8]> = dashes.iter().map(|length| length * scale).collect();
        let phase = stroke.dash_offset.get(row) * scale;

        // Thinning depends on where a dash starts, so on seamless tiles each dash that shows must be whole.
        let longest_dash = pattern.iter().step_by(2).copied().fold(0.0, f64::max);
        let thinning_margin = if self.view.lattice.is_some() { longest_dash } else { 0.0 };
        let thins = !pen.has_visible_miters() && thinning_margin <= MAX_THINNED_DASH;
        let margin = pen.reach().min(MAX_DASH_MARGIN) + 1.0 + if thins { thinning_margin } else { 0.0 };
        let window = self.frame.padded(margin);

        spare.clear();
        let is_within_limit = path
            .parts()
            .iter()
            .all(|(_, points)| dash(points, &pattern, phase, &window, spare) == DashCount::WithinLimit);
        std::mem::swap(path, spare);
        if thins {
            path.thin(THINNING_TOLERANCE);
        }

        if !is_within_limit {
            self.scratch.exceed(Limit::Dashes);
        }
        pen
    }

    /// Mapnik's margin around the image for a clipped line. It decides where the line's dashes start.
    pub fn line_padding(&self, width: f64, offset: f64) -> f64 {
        let pixels = (width / 2.0 + offset.abs()).max(offset.abs() * LOOP_REACH).ceil();
        if self.view.lattice.is_some() {
            return pixels * self.scale_factor;
        }
        pixels * self.scale_factor * self.clip.width() / f64::from(self.view.width)
    }
}
