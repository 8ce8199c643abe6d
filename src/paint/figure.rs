//! A shape to paint: an area, or the stroke along some lines.

use super::{Outline, Pen};
use crate::geometry::{Affine, Parts, Point};

#[derive(Clone, Copy)]
pub enum Figure<'a> {
    /// It is closed if need be.
    Ring(&'a [Point]),
    Polygons(Parts<'a>),
    TransformedPolygons(Parts<'a>, &'a Affine),
    Strokes(Parts<'a>, &'a Pen),
    /// The pen is stretched too.
    TransformedStrokes(Parts<'a>, &'a Pen, &'a Affine),
}

impl Figure<'_> {
    #[inline(always)]
    pub(super) fn trace(self, outline: &mut Outline) {
        match self {
            Self::Ring(points) => outline.ring(points),
            Self::Polygons(parts) => outline.polygons(parts),
            Self::TransformedPolygons(parts, transform) => outline.transformed_polygons(parts, transform),
            Self::Strokes(parts, pen) => outline.strokes(parts, pen),
            Self::TransformedStrokes(parts, pen, transform) => outline.transformed_strokes(parts, pen, transform),
        }
    }
}
