//! Line simplification: the four algorithms of `simplify-algorithm`, and a fast one for detail too small to see.

use std::collections::BTreeMap;

use super::{Geometry, Parts, Point, Role};

/// Keeps a long straight run from taking quadratic time in the Zhao-Saalfeld algorithm.
const MAX_SLEEVE_POINTS: usize = 1000;
/// The side of the squares of [`thin_in_squares`].
pub const THINNING_SQUARE: f64 = 32.0;

/// The values of `simplify-algorithm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    RadialDistance,
    DouglasPeucker,
    VisvalingamWhyatt,
    ZhaoSaalfeld,
}

/// Appends `parts` with fewer points. Both ends of a line always stay.
pub fn simplify(parts: Parts<'_>, algorithm: Algorithm, tolerance: f64, out: &mut Geometry) {
    for element in parts.elements() {
        if algorithm == Algorithm::DouglasPeucker && element.iter().any(|(role, _)| role == Role::Hole) {
            rings_as_one_line(element, tolerance, out);
            continue;
        }

        for (role, line) in element.iter() {
            let kept = match algorithm {
                _ if role == Role::Point || line.len() < 3 => line.to_vec(),
                Algorithm::RadialDistance => radial_distance(line, tolerance),
                Algorithm::DouglasPeucker => douglas_peucker(line, tolerance).iter().map(|&at| line[at]).collect(),
                Algorithm::VisvalingamWhyatt => visvalingam(line, tolerance),
                // The side that closes a ring is never part of a sleeve.
                Algorithm::ZhaoSaalfeld if role.is_ring() => {
                    [zhao_saalfeld(&line[..line.len() - 1], tolerance), vec![line[0]]].concat()
                }
                Algorithm::ZhaoSaalfeld => zhao_saalfeld(line, tolerance),
            };
            add_part(role, &kept, out);
        }
    }
}

/// A ring that is down to two points is drawn as a line, with caps and not joins.
fn add_part(role: Role, points: &[Point], out: &mut Geometry) {
    match *points {
        [start, far, end] if role.is_ring() && start == end => out.add(Role::Line, [start, far]),
        _ => out.add(role, points.iter().copied()),
    }
}

/// Mapnik quirk: Douglas-Peucker runs through all rings of a polygon at once. A ring that loses
/// its last point stays open, and one that loses its first carries on from the ring before.
fn rings_as_one_line(polygon: Parts<'_>, tolerance: f64, out: &mut Geometry) {
    let points = polygon.points();
    let mut kept = douglas_peucker(points, tolerance).into_iter().peekable();
    let mut path = Vec::new();
    let mut ring_end = 0;

    for (role, ring) in polygon.iter() {
        let ring_start = ring_end;
        ring_end += ring.len();

        while let Some(index) = kept.next_if(|&index| index < ring_end) {
            if index == ring_start {
                // Whatever the previous ring left open is drawn as a line.
                out.add(Role::Line, path.drain(..));
            }

            let closes_ring = index + 1 == ring_end && !path.is_empty();
            if closes_ring {
                path.push(path[0]);
                add_part(role, &path, out);
                // The next ring continues from here if it has lost its first point.
                path.truncate(1);
            } else {
                path.push(points[index]);
            }
        }
    }
}

/// Drops the points that are close to the last one kept.
///
/// Mapnik quirk: the tolerance is compared with the squared distance.
fn radial_distance(line: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept = vec![line[0]];
    for &point in &line[1..line.len() - 1] {
        let step = point - kept[kept.len() - 1];
        if step.dot(step) > tolerance {
            kept.push(point);
        }
    }
    kept.push(line[line.len() - 1]);
    kept
}

/// The indices of the points that stay.
fn douglas_peucker(line: &[Point], tolerance: f64) -> Vec<usize> {
    let mut kept = vec![0];
    let mut spans = vec![(0, line.len() - 1)];
    while let Some((first, last)) = spans.pop() {
        match farthest_from_chord(line, first, last) {
            Some((distance2, index)) if distance2 > tolerance * tolerance => {
                // The earlier half is popped first, which keeps the indices in order.
                spans.extend([(index, last), (first, index)]);
            }
            _ => kept.push(last),
        }
    }
    kept
}

/// The squared distance and index of the point between `first` and `last` that is farthest from their chord.
fn farthest_from_chord(line: &[Point], first: usize, last: usize) -> Option<(f64, usize)> {
    let (start, end) = (line[first], line[last]);

    // Mapnik quirk: the chord reaches as far before its start as after it.
    let mirrored_end = start * 2.0 - end;
    let distance2 = |point: Point| {
        let is_before_chord = (point - mirrored_end).dot(end - start) < 0.0;
        if is_before_chord { point.distance2_to(start, start) } else { point.distance2_to(mirrored_end, end) }
    };

    let distances = (first + 1..last).map(|index| (distance2(line[index]), index));
    distances.reduce(|best, next| if next.0 > best.0 { next } else { best })
}

/// The indices of the nearest points on either side that have not been removed.
#[derive(Clone, Copy)]
struct Neighbours {
    before: usize,
    after: usize,
}

/// Removes the point with the smallest triangle until none is below `tolerance`, an area.
fn visvalingam(line: &[Point], tolerance: f64) -> Vec<Point> {
    let last = line.len() - 1;
    let mut neighbours: Vec<Neighbours> =
        (0..=last).map(|index| Neighbours { before: index.saturating_sub(1), after: index + 1 }).collect();
    let triangle_area = |Neighbours { before, after }, index: usize| {
        (line[before] - line[index]).cross(line[after] - line[index]).abs() / 2.0
    };

    // The queue is keyed by the bits of the area, which sort in the same order as a float that is not negative.
    // Mapnik quirk: of several points with the same area, only one is queued. The others are dropped from the
    // result too, but remain corners of their neighbours' triangles.
    let mut queue = BTreeMap::new();
    let mut areas = vec![f64::INFINITY; line.len()];
    for index in 1..last {
        areas[index] = triangle_area(neighbours[index], index);
        queue.entry(areas[index].to_bits()).or_insert(index);
    }

    while let Some((_, removed)) = queue.pop_first()
        && areas[removed] < tolerance
    {
        let Neighbours { before, after } = neighbours[removed];
        neighbours[before].after = after;
        neighbours[after].before = before;

        for index in [before, after].into_iter().filter(|&index| index != 0 && index != last) {
            queue.remove(&areas[index].to_bits());
            areas[index] = triangle_area(neighbours[index], index).max(areas[removed]);
            queue.entry(areas[index].to_bits()).or_insert(index);
        }
    }

    line.iter().zip(areas).filter_map(|(&point, area)| (area >= tolerance).then_some(point)).collect()
}

/// Grows each segment while all the points that it replaces stay in its sleeve: within `tolerance` of it.
fn zhao_saalfeld(line: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept = vec![line[0]];
    let mut anchor = 0;
    for end in 2..line.len() {
        let fits = |&point: &Point| {
            let chord = line[end] - line[anchor];
            let offset = point - line[anchor];
            let is_alongside = (0.0..chord.dot(chord)).contains(&chord.dot(offset));
            is_alongside && chord.cross(offset).abs() <= tolerance * chord.length()
        };

        if end - anchor > MAX_SLEEVE_POINTS || !line[anchor + 1..end].iter().all(fits) {
            anchor = end - 1;
            kept.push(line[anchor]);
        }
    }
    kept.push(line[line.len() - 1]);
    kept
}

/// Drops, in one pass and in place, points that are too close to the line to be seen.
/// No dropped point is more than about twice `tolerance` from the result. Returns how many are kept, at the start.
pub fn thin(line: &mut [Point], tolerance: f64) -> usize {
    let count = line.len();
    if count < 4 {
        return count;
    }

    let tolerance2 = tolerance * tolerance;
    let mut kept = 1;
    // The last point that was kept.
    let mut anchor = line[0];
    // Twice the area between the chord and the points dropped since the anchor.
    let mut bulge = 0.0;
    // The largest squared distance of such a point from the anchor.
    let mut farthest2 = 0.0_f64;

    for index in 1..count - 1 {
        let here = line[index] - anchor;
        let next = line[index + 1] - anchor;
        let chord2 = next.dot(next);
        bulge += here.cross(next).abs();
        farthest2 = farthest2.max(here.dot(here));

        // `&` and `|` avoid branches that are hard to predict.
        let bends = bulge * bulge > tolerance2 * chord2;
        let turns_back = chord2 < farthest2;
        if (farthest2 > tolerance2) & (bends | turns_back) {
            anchor = line[index];
            line[kept] = anchor;
            kept += 1;
            bulge = 0.0;
            farthest2 = 0.0;
        }
    }

    line[kept] = line[count - 1];
    kept + 1
}

/// Like [`thin`], but starts anew in each square of a grid that has a corner at `origin`. What is kept in a square then
/// does not depend on how the line was cut short outside it.
pub fn thin_in_squares(line: &mut [Point], tolerance: f64, origin: Point) -> usize {
    let mut kept = 0;
    let mut start = 0;

    while let Some(&first) = line.get(start) {
        let min = origin + ((first - origin) * (1.0 / THINNING_SQUARE)).floor() * THINNING_SQUARE;
        let max = min + Point::new(THINNING_SQUARE, THINNING_SQUARE);
        let is_inside =
            |point: &&Point| (min.x <= point.x) & (point.x < max.x) & (min.y <= point.y) & (point.y < max.y);
        let end = start + 1 + line[start + 1..].iter().take_while(is_inside).count();

        let count = thin(&mut line[start..end], tolerance);
        if kept < start {
            line.copy_within(start..start + count, kept);
        }
        kept += count;
        start = end;
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::super::{part, points};
    use super::*;

    fn simplified(geometry: &Geometry, algorithm: Algorithm, tolerance: f64) -> Vec<(Role, Vec<Point>)> {
        let mut out = Geometry::default();
        simplify(geometry.parts(), algorithm, tolerance, &mut out);
        out.parts().iter().map(|(role, points)| (role, points.to_vec())).collect()
    }

    #[test]
    fn every_algorithm_drops_a_wobble_and_keeps_a_corner() {
        let line = part(Role::Line, &[(0.0, 0.0), (0.5, 0.1), (10.0, 0.0), (10.0, 10.0)]);
        use Algorithm::*;
        for algorithm in [RadialDistance, DouglasPeucker, VisvalingamWhyatt, ZhaoSaalfeld] {
            let corner = points(&[(0.0, 0.0), (10.0, 0.0), (10.0, 10.0)]);
            assert_eq!(simplified(&line, algorithm, 1.0), [(Role::Line, corner)], "{algorithm:?}");
        }
    }

    #[test]
    fn thinning_stays_within_twice_its_tolerance() {
        let wave: Vec<Point> = (0..5000)
            .map(|step| f64::from(step) * 0.05)
            .map(|x| Point::new(x + (x * 3.0).cos(), 9.0 * x.sin()))
            .collect();
        let mut thinned = wave.clone();
        let kept = thin(&mut thinned, 0.1);
        thinned.truncate(kept);
        assert!(thinned.len() < wave.len() / 3);
        for point in wave {
            assert!(thinned.windows(2).any(|pair| point.distance2_to(pair[0], pair[1]) <= 0.04));
        }
    }

    #[test]
    fn a_ring_of_two_points_becomes_a_line() {
        let sliver = part(Role::Outer, &[(0.0, 0.0), (10.0, 0.0), (10.0, 0.5)]);
        let line = points(&[(0.0, 0.0), (10.0, 0.0)]);
        assert_eq!(simplified(&sliver, Algorithm::RadialDistance, 1.0), [(Role::Line, line)]);
    }

    #[test]
    fn a_sleeve_keeps_the_last_point_of_a_ring() {
        let ring = part(Role::Outer, &[(0.0, 0.0), (10.0, 0.0), (0.0, 10.0), (0.1, 5.0)]);
        assert_eq!(simplified(&ring, Algorithm::ZhaoSaalfeld, 1.0)[0].1, ring.points());
    }

    #[test]
    fn douglas_peucker_joins_a_hole_that_loses_its_start_to_the_outer_ring() {
        let mut polygon = part(Role::Outer, &[(0.0, 0.0), (100.0, 0.0), (100.0, 100.0), (0.0, 100.0)]);
        polygon.add(Role::Hole, points(&[(10.0, 10.0), (50.0, 50.0), (50.0, 10.0)]));
        let rings = simplified(&polygon, Algorithm::DouglasPeucker, 1.0);
        assert_eq!(rings[1].1, points(&[(0.0, 0.0), (50.0, 50.0), (50.0, 10.0), (0.0, 0.0)]));
    }

    #[test]
    fn visvalingam_measures_against_a_point_that_was_dropped_in_a_tie() {
        let line = points(&[(0.0, 0.0), (1.0, 1.0), (2.0, 0.0), (3.0, 1.0), (4.0, 0.0), (5.0, 1.0)]);
        assert_eq!(visvalingam(&line, 1.5), [line[0], line[3], line[5]]);
    }
}
