//! The outline of a shape to fill: it clips edges to the image, feeds them to the rasteriser, and holds the result.

use std::ops::Range;

use fearless_simd::dispatch;

use super::blend::LEVEL;
use super::cells::{Cells, ColumnCovers, Edge, Strip};
use super::coverage::GammaTable;
use super::{FillRule, Pen};
use crate::geometry::{Affine, Parts, Point, Rect, clip};

/// The most edges that one feature may have in the image.
pub const MAX_EDGES: usize = 1 << 26;
/// Edges go to the rasteriser in batches, so that the SIMD level is not chosen anew for each.
const BATCH_SIZE: usize = 1024;

/// Directed edges in any order. They must add up to closed loops.
#[derive(Default)]
pub struct Outline {
    cells: Cells,
    image_size: Point,
    batch: Vec<Edge>,
    flushed_edges: usize,
    strips: Vec<Strip>,
    covers: Vec<ColumnCovers>,
}

/// Pixels to paint, in the four rows from `y`.
pub(super) struct Run<'a> {
    pub y: usize,
    /// The columns that are partly covered.
    pub edge: Range<usize>,
    /// One entry for each column of `edge`.
    pub covers: &'a [ColumnCovers],
    /// The fully covered columns that follow.
    pub inside: Range<usize>,
}

impl Outline {
    /// Starts a new shape on an image of this size.
    pub(super) fn start(&mut self, width: u32, height: u32) -> &mut Self {
        self.cells.start(width as usize, height as usize);
        self.image_size = Point::new(width.into(), height.into());
        self.batch.clear();
        self.flushed_edges = 0;
        self
    }

    #[inline]
    pub fn edge(&mut self, from: Point, to: Point) {
        let size = self.image_size;
        let frame = Rect { min: Point::ZERO, max: size };

        if frame.contains(from) & frame.contains(to) {
            self.push(from, to);
        } else if from.y.max(to.y) > 0.0 && from.y.min(to.y) < size.y && from.x.min(to.x) < size.x {
            self.push_clipped(from, to);
        }
    }

    #[inline]
    fn push(&mut self, from: Point, to: Point) {
        self.batch.push([from.x as f32, from.y as f32, to.x as f32, to.y as f32]);
        if self.batch.len() == BATCH_SIZE {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        self.flushed_edges += self.batch.len();
        if !self.has_too_many_edges() {
            dispatch!(*LEVEL, simd => self.cells.add(simd, &self.batch));
        }
        self.batch.clear();
    }

    /// Cuts off what is above and below the image. What passes beside the image still counts for the winding
    /// number, so it is moved onto the border.
    #[inline(never)]
    fn push_clipped(&mut self, from: Point, to: Point) {
        let size = self.image_size;
        let image_rows = Rect::new(f64::MIN, 0.0, f64::MAX, size.y);
        let Some((enters, leaves)) = clip::segment(from, to, &image_rows) else { return };
        if !(to - from).is_finite() {
            return;
        }

        // Like `enters` and `leaves`, these are fractions of the edge's length.
        let [at_left, at_right] = [0.0, size.x].map(|x| ((x - from.x) / (to.x - from.x)).max(enters).min(leaves));
        let points = [enters, at_left.min(at_right), at_left.max(at_right), leaves].map(|fraction| {
            let point = if fraction < 1.0 { from.lerp(to, fraction) } else { to };
            Point::new(point.x.max(0.0).min(size.x), point.y.max(0.0).min(size.y))
        });

        for pair in points.windows(2) {
            if pair[0].y != pair[1].y {
                self.push(pair[0], pair[1]);
            }
        }
    }

    /// Adds a ring, closing it if need be.
    pub fn ring(&mut self, points: &[Point]) {
        points.windows(2).for_each(|pair| self.edge(pair[0], pair[1]));

        if let [first, .., last] = points
            && first != last
        {
            self.edge(*last, *first);
        }
    }

    pub fn polygons(&mut self, parts: Parts<'_>) {
        parts.iter().for_each(|(_, points)| self.ring(points));
    }

    pub fn transformed_polygons(&mut self, parts: Parts<'_>, transform: &Affine) {
        for (_, points) in parts.iter() {
            let mut from = transform.apply(points[points.len() - 1]);
            for &point in points {
                let to = transform.apply(point);
                self.edge(from, to);
                from = to;
            }
        }
    }

    pub fn strokes(&mut self, parts: Parts<'_>, pen: &Pen) {
        parts.iter().for_each(|(role, points)| pen.stroke(points, role, &mut |from, to| self.edge(from, to)));
    }

    /// Strokes first and transforms after, so that the pen is stretched too.
    pub fn transformed_strokes(&mut self, parts: Parts<'_>, pen: &Pen, transform: &Affine) {
        for (role, points) in parts.iter() {
            pen.stroke(points, role, &mut |from, to| self.edge(transform.apply(from), transform.apply(to)));
        }
    }

    /// Works out the runs of the edges that were added.
    pub(super) fn rasterize(&mut self, rule: FillRule, gamma: Option<&GammaTable>) {
        self.strips.clear();
        self.covers.clear();

        self.flush();
        dispatch!(*LEVEL, _ => self.cells.sweep(rule, &mut self.strips, &mut self.covers));

        if let Some(gamma) = gamma {
            self.covers.as_flattened_mut().iter_mut().for_each(|cover| *cover = gamma[usize::from(*cover)]);
        }
    }

    /// Whether edges were dropped, so that the runs are wrong.
    #[inline]
    pub(super) fn has_too_many_edges(&self) -> bool {
        self.flushed_edges > MAX_EDGES
    }

    /// The `edge` and `y` of each run, for prefetching. They are not clipped to the image.
    #[inline(always)]
    pub(super) fn run_positions(&self) -> impl Iterator<Item = (Range<usize>, usize)> {
        self.strips.iter().map(|strip| (strip.x as usize..(strip.x + strip.edge_width) as usize, strip.y as usize))
    }

    /// The runs are clipped to the image's width, but their last rows may lie below it.
    #[inline(always)]
    pub(super) fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let (width, height) = (self.image_size.x as usize, self.image_size.y as u32);
        let mut remaining_covers = &self.covers[..];

        self.strips.iter().take_while(move |strip| strip.y < height).map(move |strip| {
            let (covers, rest) = remaining_covers.split_at(strip.edge_width as usize);
            remaining_covers = rest;

            let column = |offset: u32| ((strip.x + offset) as usize).min(width);
            let start = column(0);
            let edge_end = column(strip.edge_width);
            let inside_end = column(strip.edge_width + strip.inside_width);
            Run {
                y: strip.y as usize,
                edge: start..edge_end,
                covers: &covers[..edge_end - start],
                inside: edge_end..inside_end,
            }
        })
    }
}
