//! Finding the features that meet a box.

use static_aabb2d_index::{StaticAABB2DIndex, StaticAABB2DIndexBuilder};

use super::hits::Hits;
use crate::geometry::Rect;

/// A packed R-tree over features that are known by their position.
pub struct Index(Option<StaticAABB2DIndex<f64>>);

impl Index {
    /// No box may be empty.
    pub fn new(boxes: &[Rect]) -> Self {
        let mut builder = StaticAABB2DIndexBuilder::new(boxes.len());
        for bounds in boxes {
            // A box that is wholly beyond any map is put on the rim.
            let rim = Rect::EVERYTHING.max.x;
            let [west, south, east, north] = bounds.to_array().map(|edge| edge.clamp(-rim, rim));
            builder.add(west, south, east, north);
        }
        Self(builder.build().ok())
    }

    pub fn bounds(&self) -> Rect {
        let bounds = self.0.as_ref().and_then(StaticAABB2DIndex::bounds);
        bounds.map_or(Rect::EMPTY, |all| Rect::new(all.min_x, all.min_y, all.max_x, all.max_y))
    }

    /// They are read in ascending order, which is the drawing order.
    pub fn search(&self, extent: Rect) -> Hits {
        let Some(tree) = self.0.as_ref().filter(|tree| tree.count() > 0) else { return Hits::below(0) };
        let mut hits = Hits::below(tree.count());
        if extent.covers(&self.bounds()) {
            hits.insert_range(0..tree.count());
        } else {
            search_node(tree, tree.level_bounds().len() - 1, 0, &extent, &mut hits);
        }
        hits
    }
}

/// Level 0 has the features, and `node` counts from the start of its level.
///
/// The tree is packed, so the features below a node follow each other, and can be taken without a look at their boxes.
fn search_node(tree: &StaticAABB2DIndex<f64>, level: usize, node: usize, extent: &Rect, hits: &mut Hits) {
    let level_start = level.checked_sub(1).map_or(0, |below| tree.level_bounds()[below]);
    let Some(found) = tree.all_boxes()[level_start..tree.level_bounds()[level]].get(node) else { return };
    let bounds = Rect::new(found.min_x, found.min_y, found.max_x, found.max_y);
    if !extent.intersects(&bounds) {
        return;
    }

    if level == 0 || extent.covers(&bounds) {
        let span = tree.node_size().pow(level as u32);
        tree.item_indices()[node * span..].iter().take(span).for_each(|&position| hits.insert(position));
    } else {
        for child in node * tree.node_size()..(node + 1) * tree.node_size() {
            search_node(tree, level - 1, child, extent, hits);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;

    #[test]
    fn a_box_beyond_any_map_hides_no_other() {
        let near = Rect::new(0.0, 0.0, 1.0, 1.0);
        let index = Index::new(&[Rect::new(1e300, 0.0, 1e300, 1.0), near]);
        assert!(index.search(near).into_iter().eq([1]));
    }

    #[test]
    fn a_search_finds_what_a_test_of_every_box_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut random_box = |size: f64| {
            let centre = Point::new(random.f64(), random.f64()) * 100.0;
            Rect::centred(centre, random.f64() * size, random.f64() * size)
        };

        for count in [0, 1, 16, 17, 256, 5000] {
            let boxes: Vec<Rect> = (0..count).map(|_| random_box(3.0)).collect();
            let index = Index::new(&boxes);
            for extent in (0..100).map(|size| random_box(f64::from(size) * 4.0)) {
                let expected = (0..count).filter(|&position| boxes[position].intersects(&extent));
                assert!(index.search(extent).into_iter().eq(expected), "{count} boxes, {extent:?}");
            }
        }
    }
}
