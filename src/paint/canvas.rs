//! The canvas: a stack of surfaces, one for each open group. Everything is drawn on the top one.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x4};

use super::blend::{LEVEL, Solid, opacity_to_cover};
use super::coverage::GammaCache;
use super::scene::Node;
use super::{Brush, Coverage, Figure, FillRule, Image, Mask, Outline, Pixel, Recorder, SmallPolygon, Surface, comp_op};
use crate::error::Result;
use crate::geometry::{Affine, Point, Rect};
use crate::style::CompOp;

#[derive(Default)]
pub struct Canvas {
    top: Surface,
    below: Vec<Surface>,
    /// The cleared surfaces of closed groups, for the next groups to reuse.
    spare: Vec<Surface>,
    outline: Outline,
    gamma_cache: GammaCache,
    /// A shape had too many edges to be drawn, so the picture must not be used.
    too_many_edges: bool,
    /// Set while the picture is also recorded, for SVG or PDF.
    recorder: Option<Box<Recorder>>,
}

impl Canvas {
    /// Starts a new picture on `image`.
    pub fn begin(&mut self, image: Image) {
        self.top = Surface::new(image);
        self.below.clear();
        self.too_many_edges = false;
        self.recorder = None;
    }

    /// Records all that is drawn from now on.
    pub fn start_recording(&mut self) {
        self.recorder = Some(Box::new(Recorder::new()));
    }

    pub fn is_recording(&self) -> bool {
        self.recorder.is_some()
    }

    pub fn finish_recording(&mut self) -> Result<Vec<Node>> {
        self.recorder.take().map_or(Ok(Vec::new()), |recorder| recorder.finish(&self.top.image))
    }

    /// Lets `paint` set the pixels. If the picture is recorded, `record` says what stands for them.
    #[inline]
    pub fn draw_as(&mut self, record: impl FnOnce(&mut Recorder), paint: impl FnOnce(&mut Self)) {
        let mut recorder = self.recorder.take();
        if let Some(recorder) = &mut recorder {
            record(recorder);
        }
        paint(self);
        self.recorder = recorder;
    }

    /// Ends a stretch of drawing that may have needed a bitmap, so that what follows is recorded as paths again.
    pub fn settle_recording(&mut self) {
        if let Some(recorder) = &mut self.recorder {
            recorder.settle(&self.top.image);
        }
    }

    /// For what only pixels can show.
    #[inline]
    fn record_as_bitmap(&mut self) {
        if let Some(recorder) = &mut self.recorder {
            recorder.fall_back_to_bitmap();
        }
    }

    /// The picture, or `None` if a shape had too many edges.
    pub fn finish(&mut self) -> Option<Image> {
        self.finish_surface().map(Surface::into_image)
    }

    /// Like [`Self::finish`], but keeps the record of where the picture was painted.
    pub fn finish_surface(&mut self) -> Option<Surface> {
        let surface = std::mem::take(&mut self.top);
        (!self.too_many_edges).then_some(surface)
    }

    /// Whether a shape had too many edges to be drawn. If so, there will be no picture.
    pub fn has_too_many_edges(&self) -> bool {
        self.too_many_edges
    }

    pub fn bounds(&self) -> Rect {
        Rect { min: Point::ZERO, max: self.top.image.size() }
    }

    /// The top image. All of it counts as painted afterwards.
    pub fn image_mut(&mut self) -> &mut Image {
        self.record_as_bitmap();
        self.top.mark_all_painted();
        &mut self.top.image
    }

    /// Puts a clear surface on the stack, `margin` larger on each side than the one below.
    pub fn push_group(&mut self, margin: u32) {
        let width = self.top.image.width() + 2 * margin;
        let height = self.top.image.height() + 2 * margin;

        let reused = self.spare.pop().filter(|spare| spare.image.width() == width && spare.image.height() == height);
        let surface = reused.unwrap_or_else(|| Surface::new(Image::new(width, height, Pixel::CLEAR)));
        self.below.push(std::mem::replace(&mut self.top, surface));
        if let Some(recorder) = &mut self.recorder {
            recorder.push_group();
        }
    }

    /// Blends the top surface into the one below: only where it was painted, if the operator allows that.
    pub fn pop_group(&mut self, op: CompOp, opacity: f64) {
        let Some(below) = self.below.pop() else { return };
        let mut group = std::mem::replace(&mut self.top, below);
        let margin = i64::from(group.image.width() - self.top.image.width()) / 2;

        if let Some(recorder) = &mut self.recorder {
            recorder.pop_group(&group.image, margin as f64, op, opacity);
        }

        if margin > 0 || !comp_op::ignores_clear_source(op) {
            self.blend_image(&group.image, (-margin, -margin), opacity, op);
            group.drain_painted(|_, _, _| {});
        } else {
            group.drain_painted(|y, columns, painted| {
                self.top.mark_painted(y, columns.clone());
                comp_op::apply_span(op, &mut self.top.image.row_mut(y)[columns], painted, opacity_to_cover(opacity));
            });
        }
        self.spare.push(group);
    }

    #[inline]
    pub fn draw(&mut self, figure: Figure<'_>, coverage: Coverage, brush: Brush<'_>, op: CompOp) {
        let frame = self.bounds();
        if let Some(recorder) = &mut self.recorder {
            recorder.add_figure(figure, coverage.rule, brush, op, frame);
        }
        self.fill(coverage, brush, op, |outline| figure.trace(outline));
    }

    /// Fills the shape whose edges `trace` adds to the outline.
    fn fill(&mut self, coverage: Coverage, brush: Brush<'_>, op: CompOp, trace: impl FnOnce(&mut Outline)) {
        trace(self.outline.start(self.top.image.width(), self.top.image.height()));
        self.paint_outline(coverage, brush, op);
    }

    /// The same as [`Self::draw`] with a solid brush, source-over and the even-odd rule, but quicker.
    #[inline(always)]
    pub fn fill_small(&mut self, polygon: SmallPolygon<'_>, coverage: Coverage, color: Pixel) {
        self.record_as_bitmap();
        polygon.paint(&mut self.top, color, self.gamma_cache.table(coverage));
    }

    fn paint_outline(&mut self, coverage: Coverage, brush: Brush<'_>, op: CompOp) {
        let gamma = self.gamma_cache.table(coverage);
        self.outline.rasterize(coverage.rule, gamma);
        self.too_many_edges |= self.outline.has_too_many_edges();

        let full_cover = gamma.map_or(255, |gamma| gamma[255]);
        brush.paint(&mut self.top, &self.outline, op, full_cover);
    }

    /// Draws an image with its top left corner at this pixel.
    pub fn draw_image(&mut self, image: &Image, (left, top): (i64, i64), opacity: f64, op: CompOp) {
        if let Some(recorder) = &mut self.recorder {
            recorder.add_image(image, Affine::translate(Point::new(left as f64, top as f64)), opacity, op);
        }
        self.blend_image(image, (left, top), opacity, op);
    }

    fn blend_image(&mut self, image: &Image, (left, top): (i64, i64), opacity: f64, op: CompOp) {
        let (rows, columns) = self.top.clip_and_mark((left, top), image.width() as usize, image.height() as usize);
        for y in rows {
            let source = &image.row((y as i64 - top) as usize)[(columns.start as i64 - left) as usize..];
            let target = &mut self.top.image.row_mut(y)[columns.clone()];
            comp_op::apply_span(op, target, source, opacity_to_cover(opacity));
        }
    }

    /// Draws a span of one row, which must lie on the canvas.
    pub fn draw_span(&mut self, (x, y): (usize, usize), pixels: &[Pixel], opacity: f64, op: CompOp) {
        self.record_as_bitmap();
        self.top.mark_painted(y, x..x + pixels.len());
        comp_op::apply_span(op, &mut self.top.image.row_mut(y)[x..], pixels, opacity_to_cover(opacity));
    }

    /// Draws an image with bilinear sampling, unless `placement` only moves it by whole pixels.
    pub fn draw_transformed_image(&mut self, image: &Image, placement: Affine, opacity: f64, op: CompOp) {
        if placement.is_translation() && placement.origin == placement.origin.floor() {
            return self.draw_image(image, placement.origin.to_pixel(), opacity, op);
        }

        if let Some(to_image) = placement.inverse() {
            self.draw_sampled_image(image, placement, to_image, opacity, op);
        }
    }

    /// Fills the frame that `placement` gives the image. Each pixel shows the point that `to_image` maps it to.
    pub fn draw_sampled_image(&mut self, image: &Image, placement: Affine, to_image: Affine, opacity: f64, op: CompOp) {
        if let Some(recorder) = &mut self.recorder {
            recorder.add_image(image, placement, opacity, op);
        }

        let cover = opacity_to_cover(opacity);
        let clamp = |index: i64, count: i64| index.clamp(0, count - 1);
        let shader = |pixel| image.bilinear(to_image.apply(pixel), clamp).scaled(cover);

        let corners = Rect { min: Point::ZERO, max: image.size() }.corners().map(|corner| placement.apply(corner));
        self.fill(FillRule::NonZero.into(), Brush::Shader(&shader), op, |outline| outline.ring(&corners));
    }

    /// Paints `color` through a mask whose origin is at this pixel.
    pub fn draw_mask(&mut self, mask: &Mask, (origin_x, origin_y): (i64, i64), color: Pixel, op: CompOp) {
        self.record_as_bitmap();
        let left = origin_x.saturating_add(mask.left);
        let top = origin_y.saturating_add(mask.top);
        let (rows, columns) = self.top.clip_and_mark((left, top), mask.width, mask.height);
        // A whole row of a mask is a multiple of four pixels long.
        let use_simd = op == CompOp::SrcOver && columns.len() == mask.width;

        dispatch!(*LEVEL, simd => for y in rows {
            let covers = &mask.row((y as i64 - top) as usize)[(columns.start as i64 - left) as usize..];
            let pixels = &mut self.top.image.row_mut(y)[columns.clone()];

            if use_simd {
                for (pixels, covers) in pixels.as_chunks_mut().0.iter_mut().zip(covers.as_chunks::<4>().0) {
                    Solid::new(simd, color).draw(pixels, u32x4::from_slice(simd, &covers.map(u32::from)));
                }
            } else {
                for (pixel, &cover) in pixels.iter_mut().zip(covers).filter(|(_, cover)| **cover > 0) {
                    *pixel = comp_op::apply(op, color, *pixel, cover.into());
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Role, part};
    use crate::paint::Pen;
    use crate::style::symbolizer::{Cap, Join};

    fn drawn(brush: Brush<'_>, trace: impl FnOnce(&mut Outline)) -> Image {
        let mut canvas = Canvas::default();
        canvas.begin(Image::new(101, 99, Pixel::CLEAR));
        canvas.fill(FillRule::NonZero.into(), brush, CompOp::SrcOver, trace);
        canvas.finish().unwrap()
    }

    fn ink(trace: impl FnOnce(&mut Outline)) -> f64 {
        drawn(Brush::Solid(Pixel::WHITE), trace).pixels().iter().map(|pixel| f64::from(pixel.alpha()) / 255.0).sum()
    }

    #[test]
    fn a_shape_from_far_outside_covers_its_true_area() {
        let half = part(Role::Outer, &[(-1e9, -1e9), (1e9, 1e9), (-1e9, 1e9)]);
        assert!((ink(|outline| outline.polygons(half.parts())) - 99.0 * 99.0 / 2.0).abs() < 1.0);
    }

    #[test]
    fn a_level_band_from_far_outside_keeps_its_height() {
        for top in [8.0, 9.0, 10.5, 11.0] {
            assert!(
                (ink(|outline| outline.ring(&Rect::new(-500.0, top, 500.0, top + 1.0).corners())) - 101.0).abs() < 1.0
            );
        }
    }

    #[test]
    fn caps_and_joins_add_the_area_that_geometry_says() {
        let bend = part(Role::Line, &[(20.0, 20.0), (70.0, 20.0), (70.0, 70.0)]);
        let disc = std::f64::consts::PI * 100.0;
        for (cap, join, area) in [
            (Cap::Butt, Join::Miter, 2000.0),
            (Cap::Butt, Join::Bevel, 1950.0),
            (Cap::Square, Join::Miter, 2400.0),
            (Cap::Round, Join::Round, 1900.0 + 1.25 * disc),
        ] {
            let drawn = ink(|outline| outline.strokes(bend.parts(), &Pen::new(20.0, cap, join, 4.0, 1.0)));
            assert!((drawn - area).abs() < 8.0, "{cap:?} {join:?}: {drawn}");
        }
    }

    #[test]
    fn the_fast_path_for_one_colour_equals_the_general_one() {
        let triangle = part(Role::Outer, &[(-5.5, 3.2), (120.0, 40.7), (30.1, 110.0)]);
        let color = Pixel::WHITE.scaled(100);
        let trace = |outline: &mut Outline| outline.polygons(triangle.parts());
        assert_eq!(drawn(Brush::Solid(color), trace), drawn(Brush::Shader(&|_| color), trace));
    }
}
