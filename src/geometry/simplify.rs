//! Drawing a line with fewer points.

use std::collections::BTreeMap;

use super::{Geometry, Parts, Point, Role};

/// Keeps a long straight run from taking quadratic time in the Zhao-Saalfeld algorithm.
const MAX_SLEEVE_POINTS: usize = 1000;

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
                Algorithm::RadialDistance => radial(line, tolerance),
                Algorithm::DouglasPeucker => douglas_peucker(line, tolerance).iter().map(|&at| line[at]).collect(),
                Algorithm::VisvalingamWhyatt => visvalingam(line, tolerance),
                // The side that closes a ring is never part of a sleeve.
                Algorithm::ZhaoSaalfeld if role.is_ring() => {
                    [sleeve(&line[..line.len() - 1], tolerance), vec![line[0]]].concat()
                }
                Algorithm::ZhaoSaalfeld => sleeve(line, tolerance),
            };
            add(role, &kept, out);
        }
    }
}

/// A ring that is down to two points is drawn as a line, with caps and not joins.
fn add(role: Role, points: &[Point], out: &mut Geometry) {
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
    let (mut run, mut end) = (Vec::new(), 0);
    for (role, ring) in polygon.iter() {
        let start = end;
        end += ring.len();
        while let Some(index) = kept.next_if(|&index| index < end) {
            if index == start {
                out.add(Role::Line, run.drain(..));
            }
            if index + 1 < end || run.is_empty() {
                run.push(points[index]);
            } else {
                run.push(run[0]);
                add(role, &run, out);
                run.truncate(1);
            }
        }
    }
}

/// Mapnik quirk: the tolerance is compared with the squared distance.
fn radial(line: &[Point], tolerance: f64) -> Vec<Point> {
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
        // Mapnik quirk: the chord reaches as far before its start as after it.
        let mirrored = line[first] * 2.0 - line[last];
        let distance2 = |point: Point| match (point - mirrored).dot(line[last] - line[first]) < 0.0 {
            true => point.distance2_to(line[first], line[first]),
            false => point.distance2_to(mirrored, line[last]),
        };
        let distances = (first + 1..last).map(|index| (distance2(line[index]), index));
        match distances.reduce(|best, next| if next.0 > best.0 { next } else { best }) {
            Some((distance2, index)) if distance2 > tolerance * tolerance => {
                spans.extend([(index, last), (first, index)]);
            }
            _ => kept.push(last),
        }
    }
    kept
}

/// Removes the point with the smallest triangle until none is below `tolerance`, an area.
fn visvalingam(line: &[Point], tolerance: f64) -> Vec<Point> {
    let last = line.len() - 1;
    let mut neighbours: Vec<(usize, usize)> = (0..=last).map(|index| (index.saturating_sub(1), index + 1)).collect();
    let triangle = |(before, after): (usize, usize), index: usize| {
        (line[before] - line[index]).cross(line[after] - line[index]).abs() / 2.0
    };
    let mut areas = vec![f64::INFINITY; line.len()];
    // Mapnik quirk: of points with the same area only one waits its turn. The others are not
    // drawn either, but go on being corners of their neighbours' triangles.
    // The keys are bits, which sort as a float that is not negative does.
    let mut queue = BTreeMap::new();
    for index in 1..last {
        areas[index] = triangle(neighbours[index], index);
        queue.entry(areas[index].to_bits()).or_insert(index);
    }
    while let Some((_, index)) = queue.pop_first().filter(|&(_, index)| areas[index] < tolerance) {
        let (before, after) = neighbours[index];
        (neighbours[before].1, neighbours[after].0) = (after, before);
        for next in [before, after].into_iter().filter(|&next| next != 0 && next != last) {
            queue.remove(&areas[next].to_bits());
            areas[next] = triangle(neighbours[next], next).max(areas[index]);
            queue.entry(areas[next].to_bits()).or_insert(next);
        }
    }
    line.iter().zip(areas).filter_map(|(&point, area)| (area >= tolerance).then_some(point)).collect()
}

/// Grows each segment while all the points that it replaces stay within `tolerance` of it.
fn sleeve(line: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept = vec![line[0]];
    let mut anchor = 0;
    for end in 2..line.len() {
        let fits = |&point: &Point| {
            let (chord, step) = (line[end] - line[anchor], point - line[anchor]);
            (0.0..chord.dot(chord)).contains(&chord.dot(step)) && chord.cross(step).abs() <= tolerance * chord.length()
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
    let limit = tolerance * tolerance;
    let (mut kept, mut anchor) = (1, line[0]);
    // Twice the area between the dropped points and the chord, and the farthest that one was from the anchor.
    let (mut bulge, mut farthest) = (0.0, 0.0_f64);
    for index in 1..count - 1 {
        let (here, next) = (line[index] - anchor, line[index + 1] - anchor);
        let chord2 = next.dot(next);
        bulge += here.cross(next).abs();
        farthest = farthest.max(here.dot(here));
        let visible = (farthest > limit) & ((bulge * bulge > limit * chord2) | (chord2 < farthest));
        if visible {
            anchor = line[index];
            line[kept] = anchor;
            kept += 1;
            (bulge, farthest) = (0.0, 0.0);
        }
    }
    line[kept] = line[count - 1];
    kept + 1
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
