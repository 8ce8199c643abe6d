//! The edges of a shape to fill, and how much of each pixel it covers.

use fearless_simd::dispatch;

use super::blend::LEVEL;
use super::cells::{Cells, Strip};
use super::{FillRule, Pen};
use crate::geometry::{Affine, Parts, Point, Rect, clip};

/// The most edges that one feature may have in the image.
const MAX_EDGES: usize = 1 << 26;
const BATCH: usize = 1024;

/// Directed edges in any order. They must add up to closed loops.
#[derive(Default)]
pub struct Outline {
    cells: Cells,
    size: Point,
    /// Those that are not in the cells yet, and the number of the others.
    edges: Vec<[f32; 4]>,
    done: usize,
    strips: Vec<Strip>,
    covers: Vec<[u8; 4]>,
}

/// Four rows of pixels from `y`: those in `edge` have a coverage each, and those in `inside` are fully covered.
pub(super) struct Run<'a> {
    pub y: usize,
    pub edge: std::ops::Range<usize>,
    /// For each column of `edge`, its four rows.
    pub covers: &'a [[u8; 4]],
    pub inside: std::ops::Range<usize>,
}

impl Outline {
    /// Starts a new shape on an image of this size.
    pub(super) fn start(&mut self, width: u32, height: u32) -> &mut Self {
        self.cells.start(width as usize, height as usize);
        self.edges.clear();
        (self.size, self.done) = (Point::new(width.into(), height.into()), 0);
        self
    }

    #[inline]
    pub fn edge(&mut self, from: Point, to: Point) {
        let frame = Rect { min: Point::ZERO, max: self.size };
        if frame.contains(from) & frame.contains(to) {
            self.push(from, to);
        } else if from.y.max(to.y) > 0.0 && from.y.min(to.y) < self.size.y && from.x.min(to.x) < self.size.x {
            self.far_edge(from, to);
        }
    }

    #[inline]
    fn push(&mut self, from: Point, to: Point) {
        self.edges.push([from.x as f32, from.y as f32, to.x as f32, to.y as f32]);
        if self.edges.len() == BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        self.done += self.edges.len();
        if self.done <= MAX_EDGES {
            dispatch!(*LEVEL, simd => self.cells.add(simd, &self.edges));
        }
        self.edges.clear();
    }

    /// What passes left of the image still decides what is inside, so it is moved onto the border.
    #[inline(never)]
    fn far_edge(&mut self, from: Point, to: Point) {
        let (size, band) = (self.size, Rect::new(f64::MIN, 0.0, f64::MAX, self.size.y));
        let Some((enters, leaves)) = clip::segment(from, to, &band).filter(|_| (to - from).is_finite()) else { return };
        let [left, right] = [0.0, size.x].map(|x| ((x - from.x) / (to.x - from.x)).max(enters).min(leaves));
        let stops = [enters, left.min(right), left.max(right), leaves].map(|share| {
            let point = if share < 1.0 { from.lerp(to, share) } else { to };
            Point::new(point.x.max(0.0).min(size.x), point.y.max(0.0).min(size.y))
        });
        stops.windows(2).filter(|pair| pair[0].y != pair[1].y).for_each(|pair| self.push(pair[0], pair[1]));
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
            for to in points.iter().map(|&point| transform.apply(point)) {
                self.edge(std::mem::replace(&mut from, to), to);
            }
        }
    }

    pub fn strokes(&mut self, parts: Parts<'_>, pen: &Pen) {
        parts.iter().for_each(|(role, points)| pen.stroke(points, role.is_ring(), &mut |from, to| self.edge(from, to)));
    }

    /// Strokes first and transforms after, so that the pen is stretched too.
    pub fn transformed_strokes(&mut self, parts: Parts<'_>, pen: &Pen, transform: &Affine) {
        for (role, points) in parts.iter() {
            pen.stroke(points, role.is_ring(), &mut |from, to| self.edge(transform.apply(from), transform.apply(to)));
        }
    }

    /// Works out the coverage, and passes it through `curve`. Returns false if there are too many edges.
    pub(super) fn rasterize(&mut self, rule: FillRule, curve: Option<&[u8; 256]>) -> bool {
        self.strips.clear();
        self.covers.clear();
        self.flush();
        dispatch!(*LEVEL, _ => self.cells.sweep(rule, &mut self.strips, &mut self.covers));
        if let Some(curve) = curve {
            self.covers.as_flattened_mut().iter_mut().for_each(|cover| *cover = curve[usize::from(*cover)]);
        }
        self.done <= MAX_EDGES
    }

    /// Of each run, about which columns have a coverage each, and its first row.
    #[inline(always)]
    pub(super) fn edges(&self) -> impl Iterator<Item = (std::ops::Range<usize>, usize)> {
        self.strips.iter().map(|strip| (strip.x as usize..(strip.x + strip.edge) as usize, strip.y as usize))
    }

    /// The runs are cut to the image's width, but their last rows may lie below it.
    #[inline(always)]
    pub(super) fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let (width, height, mut rest) = (self.size.x as usize, self.size.y as u32, &self.covers[..]);
        self.strips.iter().take_while(move |strip| strip.y < height).map(move |strip| {
            let covers;
            (covers, rest) = rest.split_at(strip.edge as usize);
            let within = |columns: u32| ((strip.x + columns) as usize).min(width);
            let (start, end, filled) = (within(0), within(strip.edge), within(strip.edge + strip.inside));
            Run { y: strip.y as usize, edge: start..end, covers: &covers[..end - start], inside: end..filled }
        })
    }
}
