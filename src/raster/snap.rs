//! A quirk of Mapnik's that is kept: a raster is moved by up to a pixel, so that it starts and ends at whole pixels.
//!
//! That is done only along an axis on which the view has all of the raster. Tiles would otherwise not join.

use std::ops::Range;

use crate::crs::Transform;
use crate::geometry::{Point, Rect};

/// Keeps a sample on its own side of an edge, in pixels.
const EDGE_CLEARANCE: f64 = 1e-4;
/// A raster that sticks out of the view by no more than this many pixels counts as all in view.
const VIEW_TOLERANCE: f64 = 0.49;

/// The default snaps nothing: pixels are sampled at their centres.
#[derive(Default)]
pub struct PixelSnap {
    pub(super) x: AxisSnap,
    pub(super) y: AxisSnap,
}

#[derive(Default)]
pub(super) struct AxisSnap {
    /// The ascending edges of the pieces that are each moved on their own, in pixels. Empty if nothing is moved.
    edges: Vec<f64>,
    /// A reprojected raster is one piece, and is stretched as well as moved.
    is_reprojected: bool,
}

fn round_half_up(position: f64) -> f64 {
    (position + 0.5).floor()
}

impl PixelSnap {
    /// The raster's box, the view's, and the size of the pieces that Mapnik reads the raster in, all in pixels.
    /// Pieces are counted from the raster's bottom left corner.
    pub fn new(raster: Rect, view: Rect, piece: Option<Point>, transform: &Transform) -> Self {
        let is_reprojected = !transform.is_rectilinear();
        let Rect { min, max } = raster;
        let view = view.padded(VIEW_TOLERANCE);
        let piece = piece.filter(|_| !is_reprojected);

        let mut snap = Self::default();
        if view.min.x <= min.x && max.x <= view.max.x {
            snap.x = AxisSnap { edges: piece_edges(min.x, max.x, piece.map(|size| size.x)), is_reprojected };
        }
        if view.min.y <= min.y && max.y <= view.max.y {
            snap.y = AxisSnap { edges: piece_edges(max.y, min.y, piece.map(|size| size.y)), is_reprojected };
        }
        snap
    }

    /// Where this pixel takes its colour from.
    pub(super) fn sample_point(&self, x: usize, y: usize) -> Point {
        Point::new(self.x.sample_position(x as f64), self.y.sample_position(y as f64))
    }
}

/// Empty if the raster would snap to no width at all.
fn piece_edges(from: f64, to: f64, piece_length: Option<f64>) -> Vec<f64> {
    if round_half_up(from) == round_half_up(to) {
        return Vec::new();
    }

    let length = (to - from).abs();
    let step = piece_length.filter(|&step| step >= 1.0).unwrap_or(length);
    let starts = (0..(length / step).ceil() as u32).map(|piece| from + (f64::from(piece) * step).copysign(to - from));

    let mut edges: Vec<f64> = starts.chain([to]).collect();
    edges.sort_by(f64::total_cmp);
    edges
}

impl AxisSnap {
    /// The pixels that the raster's bounding box fills, or `None` if it is not snapped.
    pub fn pixels(&self) -> Option<Range<f64>> {
        Some(round_half_up(*self.edges.first()?)..round_half_up(*self.edges.last()?))
    }

    /// How much a reprojected raster is stretched, and what is added to a position after that.
    fn scale_and_shift(&self) -> (f64, f64) {
        let [min, max] = self.edges[..] else { return (1.0, 0.0) };
        let scale = (round_half_up(max) - round_half_up(min)) / (max - min);
        (scale, 2.0 * round_half_up(min) - min - min * scale)
    }

    /// Where a position on a reprojected raster is drawn.
    pub fn drawn_at(&self, position: f64) -> f64 {
        let (scale, shift) = self.scale_and_shift();
        position * scale + shift
    }

    fn sample_position(&self, pixel: f64) -> f64 {
        if self.is_reprojected {
            let (scale, shift) = self.scale_and_shift();
            return (pixel + 0.5 - shift) / scale;
        }

        let (before, after) = self.edges.split_at(self.edges.partition_point(|&edge| round_half_up(edge) <= pixel));
        match (before.last(), after.first()) {
            (Some(&start), Some(&end)) => (start + pixel + 0.5 - round_half_up(start)).min(end - EDGE_CLEARANCE),
            (Some(&last_edge), None) => (pixel + 0.5).max(last_edge + EDGE_CLEARANCE),
            (None, Some(&first_edge)) => (pixel + 0.5).min(first_edge - EDGE_CLEARANCE),
            (None, None) => pixel + 0.5,
        }
    }
}
