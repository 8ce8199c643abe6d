//! The edges of a shape to fill, and the coverage that vello's sparse strips make of them.

use vello_common::flatten::{Line, Point as Vertex};
use vello_common::peniko::Fill;
use vello_common::strip::{self, Strip};
use vello_common::tile::{MAX_LINES_PER_PATH, Tiles};

use super::blend::LEVEL;
use super::{FillRule, Pen};
use crate::geometry::{Affine, Parts, Point, Rect, clip};

/// Edges are cut this far outside the image, where single precision is still exact enough.
const MARGIN: f64 = 64.0;

/// Directed edges in any order. They must add up to closed loops.
pub struct Outline {
    edges: Vec<Line>,
    limit: Rect,
    tiles: Tiles,
    strips: Vec<Strip>,
    covers: Vec<u8>,
    size: (u16, u16),
}

/// Four rows of pixels from `y`: those in `edge` have a coverage each, and those in `inside` are fully covered.
pub(super) struct Run<'a> {
    pub y: usize,
    pub edge: std::ops::Range<usize>,
    /// For each column of `edge`, its four rows.
    pub covers: &'a [[u8; 4]],
    pub inside: std::ops::Range<usize>,
}

impl Default for Outline {
    fn default() -> Self {
        let tiles = Tiles::new(*LEVEL, 1, 1);
        Self { edges: Vec::new(), limit: Rect::EMPTY, tiles, strips: Vec::new(), covers: Vec::new(), size: (1, 1) }
    }
}

impl Outline {
    /// Starts a new shape on an image of this size.
    pub(super) fn start(&mut self, width: u32, height: u32) -> &mut Self {
        self.edges.clear();
        self.limit = Rect::new(0.0, 0.0, width.into(), height.into()).padded(MARGIN);
        self.size = (width as u16, height as u16);
        self
    }

    #[inline]
    pub fn edge(&mut self, from: Point, to: Point) {
        if self.limit.contains(from) & self.limit.contains(to) {
            self.push(from, to);
        } else {
            self.far_edge(from, to);
        }
    }

    #[inline]
    fn push(&mut self, from: Point, to: Point) {
        self.edges.push(Line::new(Vertex::new(from.x as f32, from.y as f32), Vertex::new(to.x as f32, to.y as f32)));
    }

    /// What passes left or right of the image still decides what is inside, so it is moved onto the limit.
    #[inline(never)]
    fn far_edge(&mut self, from: Point, to: Point) {
        let Rect { min, max } = self.limit;
        let band = Rect::new(f64::MIN, min.y, f64::MAX, max.y);
        let Some((enters, leaves)) = clip::segment(from, to, &band).filter(|_| (to - from).is_finite()) else { return };
        let mut shares = [enters, (min.x - from.x) / (to.x - from.x), (max.x - from.x) / (to.x - from.x), leaves];
        shares = shares.map(|share| share.max(enters).min(leaves));
        shares.sort_by(f64::total_cmp);
        let stops = shares.map(|share| {
            let point = if share < 1.0 { from.lerp(to, share) } else { to };
            Point::new(point.x.clamp(min.x, max.x), point.y.clamp(min.y, max.y))
        });
        // Level edges change no winding, but without them the four rows of a strip would be all in or all out.
        stops.windows(2).filter(|pair| pair[0] != pair[1]).for_each(|pair| self.push(pair[0], pair[1]));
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
        if self.edges.is_empty() || self.edges.len() > MAX_LINES_PER_PATH as usize {
            return self.edges.is_empty();
        }
        let rule = if rule == FillRule::EvenOdd { Fill::EvenOdd } else { Fill::NonZero };
        self.tiles.make_tiles_analytic_aa(*LEVEL, &self.edges, self.size.0, self.size.1);
        self.tiles.sort_tiles();
        strip::render(*LEVEL, &self.tiles, &mut self.strips, &mut self.covers, rule, None, &self.edges);
        if let Some(curve) = curve {
            self.covers.iter_mut().for_each(|cover| *cover = curve[usize::from(*cover)]);
        }
        true
    }

    /// The runs are cut to the image's width, but their last rows may lie below it.
    #[inline(always)]
    pub(super) fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let width = usize::from(self.size.0);
        self.strips.windows(2).filter(|pair| pair[0].y < self.size.1).map(move |pair| {
            let (strip, next) = (pair[0], pair[1]);
            let covers = self.covers[strip.alpha_idx() as usize..next.alpha_idx() as usize].as_chunks().0;
            let start = usize::from(strip.x).min(width);
            let end = (start + covers.len()).min(width);
            let filled = if next.fill_gap() && next.y == strip.y { usize::from(next.x).clamp(end, width) } else { end };
            Run { y: strip.y.into(), edge: start..end, covers: &covers[..end - start], inside: end..filled }
        })
    }
}
