//! Mapnik quirk: a raster is moved by up to a pixel, so that it starts and ends at whole ones. That is done only
//! along an axis on which the view has all of the raster, as tiles would else not join.

use std::ops::Range;

use crate::geometry::{Point, Rect};

/// Keeps a place clear of an edge, in pixels.
const HAIR: f64 = 1e-4;

/// Without an axis, pixels are sampled at their centres.
#[derive(Default)]
pub struct Fit {
    pub(super) across: Span,
    pub(super) down: Span,
}

/// The edges of the pieces that are each moved on their own, in pixels and rising. Empty if nothing is moved.
#[derive(Default)]
pub(super) struct Span {
    edges: Vec<f64>,
    is_warped: bool,
}

fn whole(place: f64) -> f64 {
    (place + 0.5).floor()
}

impl Fit {
    /// All in pixels. Pieces are counted from the raster's bottom left corner.
    pub fn new(shown: Rect, frame: Rect, piece: Option<Point>, is_warped: bool) -> Self {
        let frame = frame.padded(0.49);
        let span = |from: f64, to: f64, step: Option<f64>, fits: bool| {
            if !fits || whole(from) == whole(to) {
                return Span::default();
            }
            let length = (to - from).abs();
            let step = step.filter(|&step| step >= 1.0 && !is_warped).unwrap_or(length);
            let inner = (0..(length / step).ceil() as u32).map(|it| from + (f64::from(it) * step).copysign(to - from));
            let mut edges: Vec<f64> = inner.chain([to]).collect();
            edges.sort_by(f64::total_cmp);
            Span { edges, is_warped }
        };
        let Rect { min, max } = shown;
        Self {
            across: span(min.x, max.x, piece.map(|it| it.x), frame.min.x <= min.x && max.x <= frame.max.x),
            down: span(max.y, min.y, piece.map(|it| it.y), frame.min.y <= min.y && max.y <= frame.max.y),
        }
    }

    /// Where this pixel takes its colour from.
    pub(super) fn centre(&self, x: usize, y: usize) -> Point {
        Point::new(self.across.centre(x as f64), self.down.centre(y as f64))
    }
}

impl Span {
    /// The pixels that the raster's bounding box fills.
    pub fn pixels(&self) -> Option<Range<f64>> {
        Some(whole(*self.edges.first()?)..whole(*self.edges.last()?))
    }

    /// How much a reprojected raster is stretched, and what is added to a place after that.
    fn stretch(&self) -> (f64, f64) {
        let [min, max] = self.edges[..] else { return (1.0, 0.0) };
        let scale = (whole(max) - whole(min)) / (max - min);
        (scale, 2.0 * whole(min) - min - min * scale)
    }

    /// Where a place of a reprojected raster is drawn.
    pub fn drawn_at(&self, place: f64) -> f64 {
        let (scale, shift) = self.stretch();
        place * scale + shift
    }

    fn centre(&self, pixel: f64) -> f64 {
        if self.is_warped {
            let (scale, shift) = self.stretch();
            return (pixel + 0.5 - shift) / scale;
        }
        let (before, after) = self.edges.split_at(self.edges.partition_point(|&edge| whole(edge) <= pixel));
        match (before.last(), after.first()) {
            (Some(&from), Some(&to)) => (from + pixel + 0.5 - whole(from)).min(to - HAIR),
            (Some(&end), None) => (pixel + 0.5).max(end + HAIR),
            (None, Some(&start)) => (pixel + 0.5).min(start - HAIR),
            (None, None) => pixel + 0.5,
        }
    }
}
