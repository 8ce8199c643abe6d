//! Drawing a line with fewer points.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Point;

/// The values of `simplify-algorithm`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    RadialDistance,
    DouglasPeucker,
    VisvalingamWhyatt,
    ZhaoSaalfeld,
}

/// Both ends always stay.
pub fn simplify(line: &[Point], algorithm: Algorithm, tolerance: f64) -> Vec<Point> {
    if line.len() < 3 {
        return line.to_vec();
    }
    match algorithm {
        Algorithm::RadialDistance => radial(line, tolerance),
        Algorithm::DouglasPeucker => douglas_peucker(line, tolerance),
        Algorithm::VisvalingamWhyatt => visvalingam(line, tolerance),
        Algorithm::ZhaoSaalfeld => sleeve(line, tolerance),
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

fn douglas_peucker(line: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept = vec![line[0]];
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
            _ => kept.push(line[last]),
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
    // The bits of a float that is not negative sort as the float does.
    let mut areas: Vec<Option<u64>> = vec![Some(u64::MAX); line.len()];
    let mut queue = BinaryHeap::new();
    for index in 1..last {
        let area = triangle(neighbours[index], index).to_bits();
        areas[index] = Some(area);
        queue.push(Reverse((area, index)));
    }
    while let Some(Reverse((area, index))) = queue.pop().filter(|next| f64::from_bits(next.0.0) < tolerance) {
        if areas[index] != Some(area) {
            continue;
        }
        areas[index] = None;
        let (before, after) = neighbours[index];
        (neighbours[before].1, neighbours[after].0) = (after, before);
        for next in [before, after].into_iter().filter(|&next| next != 0 && next != last) {
            let area = triangle(neighbours[next], next).to_bits().max(area);
            areas[next] = Some(area);
            queue.push(Reverse((area, next)));
        }
    }
    line.iter().zip(areas).filter_map(|(&point, area)| area.map(|_| point)).collect()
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
        // The bound keeps a long straight run from taking quadratic time.
        if end - anchor > 1000 || !line[anchor + 1..end].iter().all(fits) {
            anchor = end - 1;
            kept.push(line[anchor]);
        }
    }
    kept.push(line[line.len() - 1]);
    kept
}

/// Drops, in one pass and in place, points that are too close to the line to be seen.
/// No dropped point is more than about twice `tolerance` from the result.
pub fn thin(line: &mut Vec<Point>, tolerance: f64) {
    let count = line.len();
    if count < 4 {
        return;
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
    line.truncate(kept + 1);
}

#[cfg(test)]
mod tests {
    use super::super::points;
    use super::*;

    #[test]
    fn every_algorithm_drops_a_wobble_and_keeps_a_corner() {
        let line = points(&[(0.0, 0.0), (0.5, 0.1), (10.0, 0.0), (10.0, 10.0)]);
        use Algorithm::*;
        for algorithm in [RadialDistance, DouglasPeucker, VisvalingamWhyatt, ZhaoSaalfeld] {
            assert_eq!(simplify(&line, algorithm, 1.0), [line[0], line[2], line[3]], "{algorithm:?}");
        }
    }

    #[test]
    fn thinning_stays_within_twice_its_tolerance() {
        let wave: Vec<Point> = (0..5000)
            .map(|step| f64::from(step) * 0.05)
            .map(|x| Point::new(x + (x * 3.0).cos(), 9.0 * x.sin()))
            .collect();
        let mut thinned = wave.clone();
        thin(&mut thinned, 0.1);
        assert!(thinned.len() < wave.len() / 3);
        for point in wave {
            assert!(thinned.windows(2).any(|pair| point.distance2_to(pair[0], pair[1]) <= 0.04));
        }
    }
}
