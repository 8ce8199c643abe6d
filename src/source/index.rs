//! Finding the features that meet a box.

use static_aabb2d_index::{StaticAABB2DIndex, StaticAABB2DIndexBuilder};

use crate::geometry::Rect;

/// A packed R-tree over features that are known by their position.
pub struct Index(Option<StaticAABB2DIndex<f64>>);

impl Index {
    /// No box may be empty.
    pub fn new(boxes: &[Rect]) -> Self {
        let mut builder = StaticAABB2DIndexBuilder::new(boxes.len());
        for Rect { min, max } in boxes.iter().map(|bounds| bounds.intersection(Rect::EVERYTHING)) {
            builder.add(min.x, min.y, max.x, max.y);
        }
        Self(builder.build().ok())
    }

    pub fn bounds(&self) -> Rect {
        let bounds = self.0.as_ref().and_then(StaticAABB2DIndex::bounds);
        bounds.map_or(Rect::EMPTY, |all| Rect::new(all.min_x, all.min_y, all.max_x, all.max_y))
    }

    /// In ascending order, which is the drawing order.
    pub fn search(&self, Rect { min, max }: Rect) -> Vec<usize> {
        let mut found = self.0.as_ref().map(|tree| tree.query(min.x, min.y, max.x, max.y)).unwrap_or_default();
        found.sort_unstable();
        found
    }
}
