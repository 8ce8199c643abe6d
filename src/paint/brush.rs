//! What shapes are filled with, and painting a rasterised outline with it.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x4};

use super::blend::{LEVEL, Solid, fill_span, opacity_to_cover};
use super::cells::BLOCK_SIDE;
use super::prefetch::prefetch;
use super::{Image, Outline, Pixel, Surface, Symbol, comp_op};
use crate::geometry::Point;
use crate::style::CompOp;

/// How many runs ahead of the one being painted the pixels are prefetched.
const PREFETCH_DISTANCE: usize = 6;
const PIXELS_PER_CACHE_LINE: usize = 16;
/// In each row of a run. The processor foresees the rest of a longer row by itself.
const MAX_PREFETCHED_LINES: usize = 8;

#[derive(Clone, Copy)]
pub enum Brush<'a> {
    Solid(Pixel),
    /// An image that repeats in both directions. `shift` is its pixel at the canvas's top left corner.
    Tiles {
        image: &'a Image,
        /// The symbol whose bitmap it is.
        symbol: &'a Symbol,
        shift: (i64, i64),
        opacity: f64,
    },
    /// Gives the colour at the centre of each pixel.
    Shader(&'a dyn Fn(Point) -> Pixel),
}

impl Brush<'_> {
    /// Paints an outline that has been rasterised. `full_cover` is the cover inside the shape, after gamma.
    #[inline]
    pub(super) fn paint(self, surface: &mut Surface, outline: &Outline, op: CompOp, full_cover: u8) {
        match self {
            Self::Solid(color) if op == CompOp::SrcOver => {
                dispatch!(*LEVEL, simd => paint_solid(simd, surface, outline, color, full_cover));
            }
            _ => paint_general(surface, outline, self, op, full_cover),
        }
    }

    /// Replaces `colors` with the brush's colours in these columns of row `y`.
    fn sample_row(self, columns: Range<usize>, y: usize, colors: &mut Vec<Pixel>) {
        colors.clear();
        match self {
            Self::Solid(color) => colors.resize(columns.len(), color),
            Self::Shader(shader) => colors.extend(columns.map(|x| shader(Point::new(x as f64 + 0.5, y as f64 + 0.5)))),
            Self::Tiles { image, shift: (shift_x, shift_y), opacity, .. } => {
                let wrap = |position: usize, shift: i64, size: u32| {
                    (position + shift.rem_euclid(size.into()) as usize) % size as usize
                };
                let row = image.row(wrap(y, shift_y, image.height()));

                let mut rest = &row[wrap(columns.start, shift_x, image.width())..];
                while colors.len() < columns.len() {
                    let missing = columns.len() - colors.len();
                    colors.extend_from_slice(&rest[..rest.len().min(missing)]);
                    rest = row;
                }

                if opacity < 1.0 {
                    colors.iter_mut().for_each(|color| *color = color.scaled(opacity_to_cover(opacity)));
                }
            }
        }
    }
}

/// The fast path: one colour, drawn over what is there.
#[inline(always)]
fn paint_solid<S: Simd>(simd: S, surface: &mut Surface, outline: &Outline, color: Pixel, full_cover: u8) {
    let solid = Solid::new(simd, color);
    let inside_color = color.scaled(full_cover.into());

    let width = surface.image.width() as usize;
    let mut upcoming = outline.run_positions();
    let mut prefetch_next_run = |image: &Image| {
        let Some((columns, top)) = upcoming.next() else { return };
        let first_line = columns.start / PIXELS_PER_CACHE_LINE;
        let end_line = columns.end.div_ceil(PIXELS_PER_CACHE_LINE).min(first_line + MAX_PREFETCHED_LINES);
        for line in first_line..end_line {
            (top..top + BLOCK_SIDE).for_each(|y| prefetch(image.pixels(), y * width + line * PIXELS_PER_CACHE_LINE));
        }
    };
    (0..PREFETCH_DISTANCE).for_each(|_| prefetch_next_run(&surface.image));

    for run in outline.runs() {
        prefetch_next_run(&surface.image);
        surface.mark_painted(run.y, run.edge.start..run.inside.end);

        for row in 0..(surface.image.height() as usize - run.y).min(BLOCK_SIDE) {
            let pixels = surface.image.row_mut(run.y + row);
            let (quads, leftover_pixels) = pixels[run.edge.clone()].as_chunks_mut();
            let (quad_columns, leftover_columns) = run.covers.as_chunks::<4>();

            for (quad, columns) in quads.iter_mut().zip(quad_columns) {
                // Each lane holds a column's four covers, and the shift picks this row's.
                let columns = u32x4::from_slice(simd, &columns.map(u32::from_le_bytes));
                solid.draw(quad, (columns >> (8 * row as u32)) & 255);
            }
            for (pixel, column) in leftover_pixels.iter_mut().zip(leftover_columns) {
                *pixel = color.scaled(column[row].into()).over(*pixel);
            }
            if !run.inside.is_empty() {
                fill_span(&mut pixels[run.inside.clone()], inside_color);
            }
        }
    }
}

fn paint_general(surface: &mut Surface, outline: &Outline, brush: Brush<'_>, op: CompOp, full_cover: u8) {
    let mut colors = Vec::new();
    for run in outline.runs() {
        surface.mark_painted(run.y, run.edge.start..run.inside.end);

        for row in 0..(surface.image.height() as usize - run.y).min(BLOCK_SIDE) {
            brush.sample_row(run.edge.start..run.inside.end, run.y + row, &mut colors);
            let pixels = surface.image.row_mut(run.y + row);

            for ((pixel, column), &color) in pixels[run.edge.clone()].iter_mut().zip(run.covers).zip(&colors) {
                if column[row] > 0 {
                    *pixel = comp_op::apply(op, color, *pixel, column[row].into());
                }
            }
            if !run.inside.is_empty() {
                comp_op::apply_span(op, &mut pixels[run.inside.clone()], &colors[run.edge.len()..], full_cover.into());
            }
        }
    }
}
