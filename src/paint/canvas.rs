//! The surface that is drawn on: a stack of images, of which the top one takes the paint.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x4};

use super::blend::{LEVEL, Solid, fill_span};
use super::prefetch::prefetch;
use super::surface::Surface;
use super::{Image, Mask, Outline, Pixel, comp_op};
use crate::geometry::{Affine, Point, Rect};
use crate::style::CompOp;
use crate::style::symbolizer::GammaMethod;

/// For how many runs the pixels are asked for before they are painted.
const FETCHED_AHEAD: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FillRule {
    NonZero,
    EvenOdd,
}

/// What a shape is filled with.
#[derive(Clone, Copy)]
pub enum Brush<'a> {
    Solid(Pixel),
    /// An image that repeats for ever. `shift` is where in it the canvas starts.
    Tiles {
        image: &'a Image,
        shift: (i64, i64),
        opacity: f64,
    },
    /// The colour at the centre of each pixel.
    Shader(&'a dyn Fn(Point) -> Pixel),
}

/// How a shape's outline becomes the share of each pixel that is painted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coverage {
    pub rule: FillRule,
    pub gamma: f64,
    pub method: GammaMethod,
}

impl From<FillRule> for Coverage {
    fn from(rule: FillRule) -> Self {
        Self { rule, gamma: 1.0, method: GammaMethod::Power }
    }
}

impl Coverage {
    fn is_plain(&self) -> bool {
        self.method == GammaMethod::None || (self.gamma == 1.0 && self.method != GammaMethod::Threshold)
    }

    fn curve(&self) -> [u8; 256] {
        std::array::from_fn(|cover| {
            let share = cover as f64 / 255.0;
            let curved = match self.method {
                _ if cover == 0 => 0.0,
                GammaMethod::Power => share.powf(self.gamma),
                GammaMethod::Linear => share / self.gamma,
                GammaMethod::None => share,
                GammaMethod::Threshold => f64::from(share >= self.gamma),
                GammaMethod::Multiply => share * self.gamma,
            };
            (curved * 255.0).round() as u8
        })
    }
}

#[derive(Default)]
pub struct Canvas {
    top: Surface,
    below: Vec<Surface>,
    /// Clear sheets for the next group.
    spare: Vec<Surface>,
    outline: Outline,
    curves: Vec<(Coverage, [u8; 256])>,
    overflowed: bool,
}

impl Canvas {
    /// Starts a new picture on `image`.
    pub fn begin(&mut self, image: Image) {
        (self.top, self.overflowed) = (Surface::new(image), false);
        self.below.clear();
    }

    /// The picture; none if a shape had too many edges to be drawn.
    pub fn finish(&mut self) -> Option<Image> {
        self.finish_sheet().map(Surface::into_image)
    }

    pub fn finish_sheet(&mut self) -> Option<Surface> {
        Some(std::mem::take(&mut self.top)).filter(|_| !self.overflowed)
    }

    /// For a feature that is past a limit: there will be no picture.
    pub fn fail_if(&mut self, is_too_much: bool) {
        self.overflowed |= is_too_much;
    }

    pub fn bounds(&self) -> Rect {
        Rect { min: Point::ZERO, max: self.top.image.size() }
    }

    /// The top image, to change at will.
    pub fn image_mut(&mut self) -> &mut Image {
        self.top.mark_all();
        &mut self.top.image
    }

    /// Puts a clear image on the stack, `margin` larger on each side than the one below.
    pub fn push_group(&mut self, margin: u32) {
        let (width, height) = (self.top.image.width() + 2 * margin, self.top.image.height() + 2 * margin);
        let fitting =
            self.spare.pop().filter(|surface| (surface.image.width(), surface.image.height()) == (width, height));
        let surface = fitting.unwrap_or_else(|| Surface::new(Image::new(width, height, Pixel::CLEAR)));
        self.below.push(std::mem::replace(&mut self.top, surface));
    }

    /// Blends the top image into the one below: only where it was painted, if the operator allows that.
    pub fn pop_group(&mut self, op: CompOp, opacity: f64) {
        let Some(below) = self.below.pop() else { return };
        let mut group = std::mem::replace(&mut self.top, below);
        let margin = i64::from(group.image.width() - self.top.image.width()) / 2;
        let everywhere = margin > 0 || !comp_op::spares_the_uncovered(op);
        if everywhere {
            self.image(&group.image, (-margin, -margin), opacity, op);
        }
        group.clear(|y, columns, painted| {
            if !everywhere {
                self.top.mark(y, columns.clone());
                comp_op::span(op, &mut self.top.image.row_mut(y)[columns], painted, cover(opacity));
            }
        });
        self.spare.push(group);
    }

    /// Fills the shape whose edges `trace` gives.
    pub fn fill(&mut self, coverage: Coverage, brush: Brush<'_>, op: CompOp, trace: impl FnOnce(&mut Outline)) {
        trace(self.outline.start(self.top.image.width(), self.top.image.height()));
        self.paint(coverage, brush, op);
    }

    fn paint(&mut self, coverage: Coverage, brush: Brush<'_>, op: CompOp) {
        let curve = (!coverage.is_plain()).then(|| {
            let known = self.curves.iter().position(|known| known.0 == coverage);
            let index = known.unwrap_or_else(|| {
                self.curves.truncate(15);
                self.curves.push((coverage, coverage.curve()));
                self.curves.len() - 1
            });
            &self.curves[index].1
        });
        self.overflowed |= !self.outline.rasterize(coverage.rule, curve);
        let full = curve.map_or(255, |curve| curve[255]);
        match brush {
            Brush::Solid(color) if op == CompOp::SrcOver => {
                dispatch!(*LEVEL, simd => paint_solid(simd, &mut self.top, &self.outline, color, full));
            }
            _ => paint_any(&mut self.top, &self.outline, brush, op, full),
        }
    }

    /// Draws an image with its top left corner at `at`.
    pub fn image(&mut self, image: &Image, at: (i64, i64), opacity: f64, op: CompOp) {
        let (rows, columns) = self.top.overlap(at, image.width() as usize, image.height() as usize);
        for y in rows {
            let source = &image.row((y as i64 - at.1) as usize)[(columns.start as i64 - at.0) as usize..];
            comp_op::span(op, &mut self.top.image.row_mut(y)[columns.clone()], source, cover(opacity));
        }
    }

    /// Draws a stretch of one row, which must lie on the canvas.
    pub fn stretch(&mut self, (x, y): (usize, usize), pixels: &[Pixel], opacity: f64, op: CompOp) {
        self.top.mark(y, x..x + pixels.len());
        comp_op::span(op, &mut self.top.image.row_mut(y)[x..], pixels, cover(opacity));
    }

    pub fn transformed_image(&mut self, image: &Image, placement: Affine, opacity: f64, op: CompOp) {
        if placement.is_translation() && placement.origin == placement.origin.floor() {
            return self.image(image, placement.origin.to_pixel(), opacity, op);
        }
        let Some(back) = placement.inverse() else { return };
        let share = cover(opacity);
        let shader = |pixel| image.bilinear(back.apply(pixel), |index, count| index.clamp(0, count - 1)).scaled(share);
        let corners = Rect { min: Point::ZERO, max: image.size() }.corners().map(|corner| placement.apply(corner));
        self.fill(FillRule::NonZero.into(), Brush::Shader(&shader), op, |outline| outline.ring(&corners));
    }

    /// Paints `color` through a mask whose origin is at `at`.
    pub fn mask(&mut self, mask: &Mask, at: (i64, i64), color: Pixel, op: CompOp) {
        let corner = (at.0.saturating_add(mask.left), at.1.saturating_add(mask.top));
        let (rows, columns) = self.top.overlap(corner, mask.width, mask.height);
        let fast = op == CompOp::SrcOver && columns.len() == mask.width;
        dispatch!(*LEVEL, simd => for y in rows {
            let covers = &mask.row((y as i64 - corner.1) as usize)[(columns.start as i64 - corner.0) as usize..];
            let pixels = &mut self.top.image.row_mut(y)[columns.clone()];
            if fast {
                for (pixels, covers) in pixels.as_chunks_mut().0.iter_mut().zip(covers.as_chunks::<4>().0) {
                    Solid::new(simd, color).draw(pixels, u32x4::from_slice(simd, &covers.map(u32::from)));
                }
                continue;
            }
            for (pixel, &cover) in pixels.iter_mut().zip(covers).filter(|(_, cover)| **cover > 0) {
                *pixel = comp_op::apply(op, color, *pixel, cover.into());
            }
        });
    }
}

fn cover(opacity: f64) -> u32 {
    (opacity.clamp(0.0, 1.0) * 255.0) as u32
}

#[inline(always)]
fn paint_solid<S: Simd>(simd: S, surface: &mut Surface, outline: &Outline, color: Pixel, full: u8) {
    let (solid, inside) = (Solid::new(simd, color), color.scaled(full.into()));
    let (width, mut ahead) = (surface.image.width() as usize, outline.edges());
    let mut fetch = |image: &Image| {
        let Some((columns, y)) = ahead.next() else { return };
        // Sixteen pixels share a line of the cache.
        for line in columns.start / 16..columns.end.div_ceil(16).min(columns.start / 16 + 8) {
            (y..y + 4).for_each(|y| prefetch(image.pixels(), y * width + line * 16));
        }
    };
    (0..FETCHED_AHEAD).for_each(|_| fetch(&surface.image));
    for run in outline.runs() {
        fetch(&surface.image);
        surface.mark(run.y, run.edge.start..run.inside.end);
        for row in 0..(surface.image.height() as usize - run.y).min(4) {
            let pixels = surface.image.row_mut(run.y + row);
            let (quads, odd_pixels) = pixels[run.edge.clone()].as_chunks_mut();
            let (columns, odd_columns) = run.covers.as_chunks::<4>();
            for (quad, columns) in quads.iter_mut().zip(columns) {
                let columns = u32x4::from_slice(simd, &columns.map(u32::from_le_bytes));
                solid.draw(quad, (columns >> (8 * row as u32)) & 255);
            }
            for (pixel, column) in odd_pixels.iter_mut().zip(odd_columns) {
                *pixel = color.scaled(column[row].into()).over(*pixel);
            }
            if !run.inside.is_empty() {
                fill_span(&mut pixels[run.inside.clone()], inside);
            }
        }
    }
}

fn paint_any(surface: &mut Surface, outline: &Outline, brush: Brush<'_>, op: CompOp, full: u8) {
    let mut colors = Vec::new();
    for run in outline.runs() {
        surface.mark(run.y, run.edge.start..run.inside.end);
        for row in 0..(surface.image.height() as usize - run.y).min(4) {
            brush.colors(run.edge.start..run.inside.end, run.y + row, &mut colors);
            let pixels = surface.image.row_mut(run.y + row);
            for ((pixel, column), &color) in pixels[run.edge.clone()].iter_mut().zip(run.covers).zip(&colors) {
                if column[row] > 0 {
                    *pixel = comp_op::apply(op, color, *pixel, column[row].into());
                }
            }
            if !run.inside.is_empty() {
                comp_op::span(op, &mut pixels[run.inside.clone()], &colors[run.edge.len()..], full.into());
            }
        }
    }
}

impl Brush<'_> {
    /// Replaces `colors` with those of a stretch of one row.
    fn colors(self, columns: Range<usize>, y: usize, colors: &mut Vec<Pixel>) {
        colors.clear();
        match self {
            Self::Solid(color) => colors.resize(columns.len(), color),
            Self::Shader(shader) => colors.extend(columns.map(|x| shader(Point::new(x as f64 + 0.5, y as f64 + 0.5)))),
            Self::Tiles { image, shift, opacity } => {
                let within = |place: usize, shift: i64, size: u32| {
                    (place + shift.rem_euclid(size.into()) as usize) % size as usize
                };
                let row = image.row(within(y, shift.1, image.height()));
                let mut rest = &row[within(columns.start, shift.0, image.width())..];
                while colors.len() < columns.len() {
                    colors.extend_from_slice(&rest[..rest.len().min(columns.len() - colors.len())]);
                    rest = row;
                }
                if opacity < 1.0 {
                    colors.iter_mut().for_each(|color| *color = color.scaled(cover(opacity)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Role, part};
    use crate::paint::Pen;
    use crate::style::symbolizer::{Cap, Join};

    const WHITE: Pixel = Pixel(u32::MAX);

    fn drawn(brush: Brush<'_>, trace: impl FnOnce(&mut Outline)) -> Image {
        let mut canvas = Canvas::default();
        canvas.begin(Image::new(101, 99, Pixel::CLEAR));
        canvas.fill(FillRule::NonZero.into(), brush, CompOp::SrcOver, trace);
        canvas.finish().unwrap()
    }

    fn ink(trace: impl FnOnce(&mut Outline)) -> f64 {
        drawn(Brush::Solid(WHITE), trace).pixels().iter().map(|pixel| f64::from(pixel.alpha()) / 255.0).sum()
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
        let color = WHITE.scaled(100);
        let trace = |outline: &mut Outline| outline.polygons(triangle.parts());
        assert_eq!(drawn(Brush::Solid(color), trace), drawn(Brush::Shader(&|_| color), trace));
    }
}
