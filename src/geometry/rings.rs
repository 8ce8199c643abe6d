//! Rings: their area, what they contain, and which are holes of which.

use super::{Geometry, Parts, Point, Rect, Role};

/// The area of a closed ring: positive when it turns from the x axis towards the y axis.
pub fn area(ring: &[Point]) -> f64 {
    let Some(&origin) = ring.first() else { return 0.0 };
    ring.windows(2).map(|pair| (pair[0] - origin).cross(pair[1] - origin)).sum::<f64>() / 2.0
}

/// Whether a ray from `point` along the x axis crosses the line an odd number of times.
fn crosses_oddly(line: &[Point], point: Point) -> bool {
    let mut odd = false;
    for pair in line.windows(2) {
        let (from, to) = (pair[0], pair[1]);
        let straddles = (from.y > point.y) != (to.y > point.y);
        odd ^= straddles && point.x < from.x + (to.x - from.x) * (point.y - from.y) / (to.y - from.y);
    }
    odd
}

/// Whether `point` is inside the polygons among `parts`, by the even-odd rule.
pub fn contain(parts: Parts<'_>, point: Point) -> bool {
    parts.iter().filter(|(role, _)| role.is_ring()).fold(false, |odd, (_, ring)| odd ^ crosses_oddly(ring, point))
}

/// A ring with a bounding box for each chunk of its segments, which speeds up repeated containment tests.
struct IndexedRing<'a> {
    ring: &'a [Point],
    bounds: Rect,
    chunk_bounds: Vec<Rect>,
}

const CHUNK_SEGMENTS: usize = 64;

impl<'a> IndexedRing<'a> {
    fn new(ring: &'a [Point]) -> Self {
        let chunk_bounds: Vec<Rect> =
            (0..ring.len().div_ceil(CHUNK_SEGMENTS)).map(|index| Rect::around(Self::chunk(ring, index))).collect();
        let bounds = chunk_bounds.iter().copied().fold(Rect::EMPTY, Rect::union);
        Self { ring, bounds, chunk_bounds }
    }

    /// The points of one chunk. Its last point is also the first of the next chunk.
    fn chunk(ring: &[Point], index: usize) -> &[Point] {
        let start = index * CHUNK_SEGMENTS;
        &ring[start..ring.len().min(start + CHUNK_SEGMENTS + 1)]
    }

    fn contains(&self, point: Point) -> bool {
        let mut inside = false;
        for (index, bounds) in self.chunk_bounds.iter().enumerate() {
            if bounds.min.y <= point.y && point.y <= bounds.max.y {
                inside ^= crosses_oddly(Self::chunk(self.ring, index), point);
            }
        }
        inside
    }

    /// A hole may touch its outer ring, so one point is not a safe test: two of three must be inside.
    fn encloses(&self, other: &Self) -> bool {
        let sample = |third: usize| other.ring[(other.ring.len() - 1) * third / 3];
        self.bounds.covers(&other.bounds) && (0..3).filter(|&third| self.contains(sample(third))).count() >= 2
    }
}

/// Builds polygons from loose rings by what lies inside what, whichever way the rings are wound.
pub fn assemble(loose: Parts<'_>) -> Geometry {
    let rings: Vec<IndexedRing<'_>> = loose.iter().map(|(_, ring)| IndexedRing::new(ring)).collect();
    let outer_ring = find_outer_rings(&rings);

    // Each outer ring is followed by its holes.
    let mut order: Vec<usize> = (0..rings.len()).collect();
    order.sort_by_key(|&index| (outer_ring[index].unwrap_or(index), outer_ring[index].is_some()));

    let mut polygons = Geometry::default();
    for index in order {
        let role = if outer_ring[index].is_some() { Role::Hole } else { Role::Outer };
        polygons.add(role, rings[index].ring.iter().copied());
    }
    polygons
}

/// For each ring, the index of the ring that it is a hole of, or `None` if it is an outer ring.
fn find_outer_rings(rings: &[IndexedRing<'_>]) -> Vec<Option<usize>> {
    let mut largest_first: Vec<usize> = (0..rings.len()).collect();
    largest_first.sort_by(|&a, &b| rings[b].bounds.area().total_cmp(&rings[a].bounds.area()));

    let mut outer_ring: Vec<Option<usize>> = vec![None; rings.len()];
    for (rank, &index) in largest_first.iter().enumerate() {
        let parent = largest_first[..rank].iter().rev().find(|&&larger| rings[larger].encloses(&rings[index]));
        // A ring inside a hole is an island, and so an outer ring again.
        outer_ring[index] = parent.copied().filter(|&parent| outer_ring[parent].is_none());
    }
    outer_ring
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn holes_are_found_by_containment_in_any_order_and_winding() {
        let mut loose = Geometry::default();
        for (min, max) in [(2.0, 8.0), (20.0, 30.0), (0.0, 10.0), (4.0, 6.0)] {
            loose.add(Role::Outer, Rect::new(min, min, max, max).corners());
        }
        let found: Vec<_> = assemble(loose.parts()).parts().iter().map(|(role, ring)| (role, ring[0].x)).collect();
        assert_eq!(found, [(Role::Outer, 20.0), (Role::Outer, 0.0), (Role::Hole, 2.0), (Role::Outer, 4.0)]);
    }
}
