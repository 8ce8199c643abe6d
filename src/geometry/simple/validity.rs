//! Finds what makes a geometry invalid. `geo`'s own check compares each edge with every other, which is too slow for a
//! coastline, and does not say where the fault is.

use geo::coordinate_position::{CoordPos, CoordinatePosition};
use geo::line_intersection::LineIntersection;
use geo::sweep::{Cross, Intersections};
use geo::{BoundingRect, Coord, Line, LineString, Polygon, RemoveRepeatedPoints};
use static_aabb2d_index::StaticAABB2DIndexBuilder;

use super::{Simple, SimpleKind};
use crate::geometry::Rect;

/// A ring of one of a geometry's polygons.
struct Ring {
    /// Where it is in GeoJSON.
    place: String,
    /// The index of its polygon's outer ring among all rings.
    shell: usize,
    area: Polygon,
    /// Points of it that show on which side of other rings it is.
    samples: Vec<Coord>,
}

#[derive(Clone, Copy, Debug)]
struct Edge {
    line: Line,
    ring: usize,
    number: usize,
}

/// A point where a ring touches another ring of its polygon.
struct Touch {
    ring: usize,
    at: Coord,
}

impl Cross for Edge {
    type Scalar = f64;

    fn line(&self) -> Line {
        self.line
    }
}

impl Simple {
    /// An error starts with the place of the fault in GeoJSON, such as `coordinates[0]`.
    pub fn validate(&self) -> Result<(), String> {
        if self.kind == SimpleKind::GeometryCollection {
            let check = |(index, member): (usize, &Self)| {
                member.validate().map_err(|fault| format!("geometries[{index}].{fault}"))
            };
            return self.members.iter().enumerate().try_for_each(check);
        }

        let mut rings = Vec::new();
        for (index, element) in self.elements().into_iter().enumerate() {
            let place =
                if element.kind == self.kind { "coordinates".to_owned() } else { format!("coordinates[{index}]") };
            element.check_positions(&place)?;

            let shell = rings.len();
            for (index, ring) in element.members.iter().enumerate() {
                rings.push(Ring::new(ring, format!("{place}[{index}]"), shell)?);
            }
        }
        let touches = check_crossings(&mut rings)?;
        check_nesting(&rings)?;
        check_connected(&rings, &touches)
    }

    fn check_positions(&self, place: &str) -> Result<(), String> {
        let first = self.points().next();
        if self.is_empty() {
            return Err(format!("{place}: it has no positions"));
        }
        if !Rect::EVERYTHING.covers(&self.bounds()) {
            return Err(format!("{place}: a coordinate is too large"));
        }
        if self.kind == SimpleKind::LineString && self.points().all(|point| Some(point) == first) {
            return Err(format!("{place}: a line needs two different positions"));
        }
        Ok(())
    }
}

impl Ring {
    fn new(ring: &Simple, place: String, shell: usize) -> Result<Self, String> {
        if ring.points().next() != ring.points().last() {
            return Err(format!("{place}: a ring must end where it starts"));
        }
        let outline: LineString = ring.to_line().remove_repeated_points();
        if outline.0.len() < 4 {
            return Err(format!("{place}: a ring needs three different positions"));
        }
        Ok(Self { place, shell, samples: vec![outline[0]], area: Polygon::new(outline, Vec::new()) })
    }

    fn edge_count(&self) -> usize {
        self.area.exterior().0.len() - 1
    }

    fn bounds(&self) -> [f64; 4] {
        self.area.bounding_rect().map_or([0.0; 4], |area| [area.min().x, area.min().y, area.max().x, area.max().y])
    }
}

/// Different rings may touch at a point. The edges that do so get a sample each, as a ring may cross another there.
fn check_crossings(rings: &mut [Ring]) -> Result<Vec<Touch>, String> {
    let edges_of = |(ring, own): (usize, &Ring)| {
        own.area
            .exterior()
            .lines()
            .enumerate()
            .map(move |(number, line)| Edge { line, ring, number })
            .collect::<Vec<_>>()
    };
    let edges: Vec<Edge> = rings.iter().enumerate().flat_map(edges_of).collect();

    let mut touches = Vec::new();
    for (first, second, meeting) in Intersections::from_iter(edges) {
        let (point, only_touches) = match meeting {
            LineIntersection::SinglePoint { intersection, is_proper } => (intersection, !is_proper),
            LineIntersection::Collinear { intersection } => {
                (intersection.start, intersection.start == intersection.end)
            }
        };
        let at = || format!("at [{}, {}]", point.x, point.y);

        if first.ring == second.ring {
            let apart = first.number.abs_diff(second.number);
            let are_neighbours = apart == 1 || apart == rings[first.ring].edge_count() - 1;
            if !are_neighbours || !only_touches {
                return Err(format!("{}: the ring crosses or touches itself {}", rings[first.ring].place, at()));
            }
        } else if only_touches {
            for Edge { line, ring, .. } in [first, second] {
                rings[ring].samples.extend([line.start, (line.start + line.end) / 2.0, line.end]);
            }
            if rings[first.ring].shell == rings[second.ring].shell {
                touches.extend([first.ring, second.ring].map(|ring| Touch { ring, at: point }));
            }
        } else {
            let [earlier, later] =
                [first.ring.min(second.ring), first.ring.max(second.ring)].map(|ring| &rings[ring].place);
            return Err(format!("{later}: the ring crosses or runs along {earlier} {}", at()));
        }
    }
    Ok(touches)
}

/// A hole must be inside its polygon and no other hole of it. Any other polygon must be outside it, or in a hole.
fn check_nesting(rings: &[Ring]) -> Result<(), String> {
    let mut builder = StaticAABB2DIndexBuilder::new(rings.len());
    for [west, south, east, north] in rings.iter().map(Ring::bounds) {
        builder.add(west, south, east, north);
    }
    let Ok(index) = builder.build() else { return Ok(()) };

    for (own, ring) in rings.iter().enumerate() {
        for sample in &ring.samples {
            let side_of = |other: usize| rings[other].area.coordinate_position(sample);
            let mut near = index.query(sample.x, sample.y, sample.x, sample.y);
            near.retain(|&other| other != own);
            let holes_of =
                |shell: usize| near.iter().copied().filter(move |&it| it != shell && rings[it].shell == shell);
            let is_filled = |shell: usize| {
                side_of(shell) == CoordPos::Inside && holes_of(shell).all(|hole| side_of(hole) == CoordPos::Outside)
            };

            let fault = if ring.shell == own {
                near.iter()
                    .any(|&other| rings[other].shell == other && is_filled(other))
                    .then_some("the polygon overlaps another")
            } else if side_of(ring.shell) == CoordPos::Outside {
                Some("the hole is outside its polygon")
            } else {
                holes_of(ring.shell)
                    .any(|hole| side_of(hole) == CoordPos::Inside)
                    .then_some("the hole overlaps another")
            };
            if let Some(fault) = fault {
                return Err(format!("{}: {fault} at [{}, {}]", ring.place, sample.x, sample.y));
            }
        }
    }
    Ok(())
}

/// Rings that touch each other in a loop cut off a part of their polygon. A union-find of the rings finds such a loop.
fn check_connected(rings: &[Ring], touches: &[Touch]) -> Result<(), String> {
    let mut parents: Vec<usize> = (0..rings.len()).collect();
    let mut first_ring_at = foldhash::HashMap::default();
    let mut seen = foldhash::HashSet::default();

    for &Touch { ring, at } in touches {
        // Adding zero turns -0 into 0.
        let point = (rings[ring].shell, (at.x + 0.0).to_bits(), (at.y + 0.0).to_bits());
        let first = *first_ring_at.entry(point).or_insert(ring);
        if ring == first || !seen.insert((point, ring)) {
            continue;
        }

        let (own, other) = (find_root(&mut parents, ring), find_root(&mut parents, first));
        if own == other {
            let place = &rings[ring.max(first)].place;
            return Err(format!("{place}: the hole cuts the polygon in two at [{}, {}]", at.x, at.y));
        }
        parents[own] = other;
    }
    Ok(())
}

fn find_root(parents: &mut [usize], mut ring: usize) -> usize {
    while parents[ring] != ring {
        parents[ring] = parents[parents[ring]];
        ring = parents[ring];
    }
    ring
}

#[cfg(test)]
mod tests {
    use super::*;

    const SQUARE: &str = "(0 0, 10 0, 10 10, 0 10, 0 0)";

    fn fault(wkt: &str) -> String {
        Simple::from_wkt(&wkt.replace('#', SQUARE)).unwrap().validate().err().unwrap_or_default()
    }

    #[test]
    fn what_the_simple_features_standard_allows_is_valid() {
        for wkt in [
            "LINESTRING(0 0, 2 2, 2 0, 0 2)",
            "POLYGON((0 0, 5 0, 5 0, 10 0, 10 10, 0 0))",
            "POLYGON(#, (0 5, 2 4, 2 6, 0 5), (2 6, 4 6, 4 8, 2 6))",
            "POLYGON(#, (0 5, 2 2, 2 4, 0 5), (0 5, 2 6, 2 8, 0 5))",
            "MULTIPOLYGON((#), ((10 0, 20 5, 10 10, 15 5, 10 0)))",
            "MULTIPOLYGON(((0 0, 9 9, 0 9, 0 0)), ((0 5, -9 4, -0 7, -1 6, 0 5)))",
            "MULTIPOLYGON((#), ((10 10, 20 10, 20 20, 10 10)))",
            "MULTIPOLYGON((#, (1 1, 9 1, 9 9, 1 9, 1 1)), ((1 1, 5 4, 4 5, 1 1)))",
        ] {
            assert_eq!(fault(wkt), "", "{wkt}");
        }
    }

    #[test]
    fn a_fault_is_named_with_its_place() {
        for (wkt, expected) in [
            ("MULTILINESTRING((0 0, 1 1), (2 2, 2 2))", "coordinates[1]: a line needs two different positions"),
            ("POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))", "coordinates[0]: the ring crosses or touches itself at [1, 1]"),
            ("POLYGON((0 0, 1 0, 2 0, 0 0))", "coordinates[0]: the ring crosses or touches itself"),
            ("POLYGON(#, (8 4, 12 4, 8 6, 8 4))", "coordinates[1]: the ring crosses or runs along coordinates[0]"),
            ("POLYGON(#, (8 5, 10 4, 12 5, 10 6, 8 5))", "coordinates[1]: the hole is outside its polygon"),
            ("POLYGON(#, (20 0, 22 0, 22 2, 20 0))", "coordinates[1]: the hole is outside its polygon at [20, 0]"),
            ("POLYGON(#, (1 1, 9 1, 9 9, 1 1), (7 2, 8 2, 8 3, 7 2))", "coordinates[2]: the hole overlaps another"),
            ("POLYGON(#, (0 5, 5 4, 10 5, 5 6, 0 5))", "coordinates[1]: the hole cuts the polygon in two"),
            ("POLYGON(#, (2 2, 5 3, 8 2, 5 4, 2 2), (2 2, 5 1, 8 2, 5 2, 2 2))", "coordinates[2]: the hole cuts"),
            ("MULTIPOLYGON((#), ((1 1, 2 1, 2 2, 1 1)))", "coordinates[1][0]: the polygon overlaps another at [1, 1]"),
            ("MULTIPOLYGON((#), ((0 5, -9 4, -0 6, 0 5)))", "coordinates[1][0]: the ring crosses or runs along"),
            ("GEOMETRYCOLLECTION(POINT(0 0), LINESTRING(1 1, 1 1))", "geometries[1].coordinates: a line needs"),
        ] {
            assert!(fault(wkt).starts_with(expected), "{wkt}: {}", fault(wkt));
        }
    }
}
