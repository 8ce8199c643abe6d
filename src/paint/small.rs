//! The fast path for polygons of a few pixels, which are most of a large layer at low zoom.
//!
//! Such a polygon fits into one block of the rasteriser, so its areas stay in registers. The picture is the same.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x4};

use super::blend::{LEVEL, Solid};
use super::cells::{BLOCK_SIDE, Edge, block_covers, to_covers};
use super::coverage::GammaTable;
use super::{FillRule, Pixel, Surface};
use crate::geometry::{Parts, Point, Rect, rings};

/// Rings, in pixels, that fit into a block of four by four pixels.
#[derive(Clone, Copy)]
pub struct SmallPolygon<'a> {
    rings: Parts<'a>,
    /// The top left pixel of its block.
    left: usize,
    top: usize,
    is_within_one_pixel: bool,
}

impl<'a> SmallPolygon<'a> {
    /// No larger polygon is small, in pixels.
    pub const MAX_SIDE: f64 = BLOCK_SIDE as f64;

    /// `None` unless the rings fit into a block that lies wholly within `canvas`.
    #[inline(always)]
    pub fn new(rings: Parts<'a>, bounds: Rect, canvas: Rect) -> Option<Self> {
        // A cast rounds these down, as a polygon with negative coordinates is turned away.
        let left = bounds.min.x as u32;
        let top = bounds.min.y as u32;
        let corner = Point::new(left.into(), top.into());
        let block = Rect { min: corner, max: corner + Point::new(Self::MAX_SIDE, Self::MAX_SIDE) };

        let is_within_one_pixel = (bounds.max.x <= corner.x + 1.0) & (bounds.max.y <= corner.y + 1.0);
        let fits = block.covers(&bounds) & canvas.covers(&block);
        fits.then_some(Self { rings, left: left as usize, top: top as usize, is_within_one_pixel })
    }

    /// Draws `color` over the surface, by the even-odd rule.
    #[inline]
    pub(super) fn paint(self, surface: &mut Surface, color: Pixel, gamma: Option<&GammaTable>) {
        if self.is_within_one_pixel {
            self.paint_pixel(surface, color, gamma);
        } else {
            dispatch!(*LEVEL, simd => self.paint_block(simd, surface, color, gamma));
        }
    }

    #[inline]
    fn paint_pixel(self, surface: &mut Surface, color: Pixel, gamma: Option<&GammaTable>) {
        let area: f64 = self.rings.iter().map(|(_, ring)| rings::area(ring)).sum();
        let [[cover, ..]] = to_covers(FillRule::EvenOdd, [[area as f32; BLOCK_SIDE]]);
        let cover = gamma.map_or(cover, |gamma| gamma[usize::from(cover)]);

        surface.mark_painted(self.top, self.left..self.left + 1);
        let pixel = &mut surface.image.row_mut(self.top)[self.left];
        *pixel = color.scaled(cover.into()).over(*pixel);
    }

    #[inline(always)]
    fn paint_block<S: Simd>(self, simd: S, surface: &mut Surface, color: Pixel, gamma: Option<&GammaTable>) {
        let corner = Point::new(self.left as u32 as f64, self.top as u32 as f64);
        let to_edge = |pair: &[Point]| -> Edge {
            let (from, to) = (pair[0] - corner, pair[1] - corner);
            [from.x as f32, from.y as f32, to.x as f32, to.y as f32]
        };
        let mut covers = block_covers(simd, FillRule::EvenOdd, self.rings, to_edge);
        if let Some(gamma) = gamma {
            covers.as_flattened_mut().iter_mut().for_each(|cover| *cover = gamma[usize::from(*cover)]);
        }

        // The block may lie across two of the surface's bands.
        let columns = self.left..self.left + BLOCK_SIDE;
        surface.mark_painted(self.top, columns.clone());
        surface.mark_painted(self.top + BLOCK_SIDE - 1, columns);

        let solid = Solid::new(simd, color);
        // Each lane holds a column's four covers, and the shift picks one row's.
        let covers = u32x4::from_slice(simd, &covers.map(u32::from_le_bytes));
        for row in 0..BLOCK_SIDE {
            if let Some(pixels) = surface.image.row_mut(self.top + row)[self.left..].first_chunk_mut() {
                solid.draw(pixels, (covers >> (8 * row as u32)) & 255);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Geometry, Role};
    use crate::paint::{Brush, Canvas, Coverage, Image};
    use crate::style::CompOp;

    fn drawn(draw: impl FnOnce(&mut Canvas)) -> Image {
        let mut canvas = Canvas::default();
        canvas.begin(Image::new(16, 16, Pixel::WHITE));
        draw(&mut canvas);
        canvas.finish().unwrap()
    }

    #[test]
    fn a_small_polygon_looks_as_the_rasteriser_draws_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let color = Pixel::from_channels([10, 60, 120, 200]);
        let mut inked = 0;

        for round in 0..3000 {
            let size = [0.2, 0.9, 3.0][round % 3];
            let corner = Point::new(random.f64() * 11.0, random.f64() * 11.0);
            let mut polygon = Geometry::default();
            for role in [Role::Outer, Role::Hole].into_iter().take(1 + round % 2) {
                polygon.add(role, (0..5).map(|_| corner + Point::new(random.f64(), random.f64()) * size));
            }
            let coverage = Coverage::from(FillRule::EvenOdd);

            let fast = drawn(|canvas| {
                let small = SmallPolygon::new(polygon.parts(), polygon.parts().bounds(), canvas.bounds());
                canvas.fill_small(small.unwrap(), coverage, color);
            });
            let general = drawn(|canvas| {
                canvas.draw(
                    crate::paint::Figure::Polygons(polygon.parts()),
                    coverage,
                    Brush::Solid(color),
                    CompOp::SrcOver,
                );
            });

            let channels = |image: &Image| image.pixels().iter().flat_map(|it| it.channels()).collect::<Vec<_>>();
            assert!(channels(&fast).iter().zip(channels(&general)).all(|(a, b)| a.abs_diff(b) <= 1), "{polygon:?}");
            inked += usize::from(fast.pixels().iter().any(|&pixel| pixel != Pixel::WHITE));
        }
        assert!(inked > 2000);
    }
}
