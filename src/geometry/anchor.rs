//! Where on a shape a label or a marker goes.

use std::collections::BinaryHeap;
use std::f64::consts::SQRT_2;

use super::{Geometry, GeometryKind, Parts, Point, Rect, Role, rings};

/// Mapnik scales the bitmap for grid placement down to the area of a square with this side.
const MAX_BITMAP_SIDE: f64 = 8192.0;

/// How the rows of a grid of labels line up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GridRows {
    Aligned,
    /// Every second row is shifted by half a cell.
    Alternating,
}

/// The centre of mass: of the area if there is one, else of the lines, else of the points.
pub fn centroid(parts: Parts<'_>) -> Option<Point> {
    let origin = *parts.points().first()?;
    let mut area = 0.0;
    let mut area_moment = Point::ZERO;
    let mut length = 0.0;
    let mut length_moment = Point::ZERO;

    for (role, points) in parts.iter() {
        let sign = match role {
            Role::Outer => rings::area(points).signum(),
            Role::Hole => -rings::area(points).signum(),
            Role::Point | Role::Line => 0.0,
        };
        for pair in points.windows(2) {
            let (from, to) = (pair[0] - origin, pair[1] - origin);
            let triangle = sign * from.cross(to);
            area += triangle;
            area_moment = area_moment + (from + to) * (triangle / 3.0);

            let step = (to - from).length();
            length += step;
            length_moment = length_moment + (from + to) * (step / 2.0);
        }
    }

    let (moment, mass) = if area != 0.0 {
        (area_moment, area)
    } else if length > 0.0 {
        (length_moment, length)
    } else {
        let sum = parts.points().iter().fold(Point::ZERO, |sum, &point| sum + (point - origin));
        (sum, parts.points().len() as f64)
    };
    Some(origin + moment * (1.0 / mass))
}

/// The point halfway along a line, and the line's direction there.
pub fn midway(line: &[Point]) -> Option<(Point, f64)> {
    let mut left = line.windows(2).map(|pair| (pair[1] - pair[0]).length()).sum::<f64>() / 2.0;
    for pair in line.windows(2) {
        let step = pair[1] - pair[0];
        if step.length() >= left && step.length() > 0.0 {
            return Some((pair[0].lerp(pair[1], left / step.length()), step.angle()));
        }
        left -= step.length();
    }
    line.first().map(|&point| (point, 0.0))
}

/// The middle of a line, or the centroid of anything else.
pub fn middle(element: Parts<'_>) -> Option<Point> {
    match element.kind() {
        GeometryKind::Line => midway(element.points()).map(|(point, _)| point),
        _ => centroid(element),
    }
}

/// Mapnik's `interior`: a point far from the outline, drawn towards the centroid.
pub fn interior(polygon: Parts<'_>, scale_factor: f64) -> Option<Point> {
    let bounds = polygon.bounds();
    let centre = centroid(polygon)?;
    let size = bounds.width().max(bounds.height());
    let score = |point: Point, signed_distance: f64| {
        if signed_distance > 0.0 { signed_distance * (1.0 - (point - centre).length() / size) } else { signed_distance }
    };
    Some(search(polygon, centre, size / 100.0 * scale_factor, score))
}

/// The point farthest from the outline.
pub fn polylabel(polygon: Parts<'_>, scale_factor: f64) -> Option<Point> {
    let bounds = polygon.bounds();
    let precision = bounds.width().max(bounds.height()) / 100.0 * scale_factor;

    // Unlike `interior`, this starts from a centroid that takes no notice of holes.
    let mut outline = Geometry::default();
    outline.add(Role::Outer, polygon.iter().next()?.1.iter().copied());
    let guesses = [bounds.centre(), centroid(outline.parts())?];
    let guess =
        guesses.into_iter().max_by(|&a, &b| signed_distance(polygon, a).total_cmp(&signed_distance(polygon, b)))?;
    Some(search(polygon, guess, precision, |_, signed_distance| signed_distance))
}

/// The distance to the outline: negative outside.
fn signed_distance(polygon: Parts<'_>, point: Point) -> f64 {
    let segments = polygon.iter().flat_map(|(_, ring)| ring.windows(2));
    let distance = segments.map(|pair| point.distance2_to(pair[0], pair[1])).fold(f64::INFINITY, f64::min).sqrt();
    if rings::contain(polygon, point) { distance } else { -distance }
}

/// A square that may hold a better point, ordered by the highest score that a point in it can have.
#[derive(PartialEq)]
struct Cell {
    upper_bound: f64,
    score: f64,
    centre: Point,
    half_side: f64,
}

impl Eq for Cell {}

impl Ord for Cell {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.upper_bound.total_cmp(&other.upper_bound)
    }
}

impl PartialOrd for Cell {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// Branch and bound over squares, until none can beat the best point by more than `precision`.
fn search(polygon: Parts<'_>, guess: Point, precision: f64, score: impl Fn(Point, f64) -> f64) -> Point {
    let bounds = polygon.bounds();
    if !bounds.has_area() {
        return bounds.min;
    }

    let square = |centre: Point, half_side: f64| {
        let distance = signed_distance(polygon, centre);
        Cell {
            upper_bound: score(centre, distance + half_side * SQRT_2),
            score: score(centre, distance),
            centre,
            half_side,
        }
    };

    // The lower bound keeps a sliver from being covered with millions of squares.
    let side = bounds.width().min(bounds.height()).max(bounds.width().max(bounds.height()) / 1000.0);
    let (columns, rows) = ((bounds.width() / side).ceil() as u32, (bounds.height() / side).ceil() as u32);
    let cells = (0..columns).flat_map(|x| (0..rows).map(move |y| Point::new(f64::from(x) + 0.5, f64::from(y) + 0.5)));
    let mut queue: BinaryHeap<Cell> = cells.map(|cell| square(bounds.min + cell * side, side / 2.0)).collect();

    let mut best_score = square(guess, 0.0).score;
    let mut best_point = guess;
    while let Some(next) = queue.pop() {
        if next.score > best_score {
            best_score = next.score;
            best_point = next.centre;
        }
        if next.upper_bound - best_score > precision {
            let quarters = Rect::centred(next.centre, next.half_side, next.half_side).corners();
            queue.extend(quarters.map(|centre| square(centre, next.half_side / 2.0)));
        }
    }
    best_point
}

/// The points of a grid that are inside both `polygon` and `window`, in a spiral out from the interior point.
pub fn grid(polygon: Parts<'_>, origin: Point, cell: Point, rows: GridRows, window: Rect) -> Vec<Point> {
    let area = polygon.bounds().intersection(window);
    let usable = cell.x >= 1.0 && cell.y >= 1.0 && !area.is_empty();
    if !usable {
        return Vec::new();
    }

    // Mapnik quirk: the grid is laid on a bitmap of the polygon, whose size is rounded down.
    let size = polygon.bounds().max - polygon.bounds().min;
    let reduction = (MAX_BITMAP_SIDE / (size.x * size.y).sqrt()).min(1.0);
    let stretched = |cell: f64, side: f64| cell * side * reduction / (side * reduction + 1e-9).floor().max(1.0);
    let cell = Point::new(stretched(cell.x, size.x).max(cell.x), stretched(cell.y, size.y).max(cell.y));

    let touches = |point: Point| {
        let pixel = Rect::centred(point, 1.0 / reduction, 1.0 / reduction);
        rings::contain(polygon, point) || pixel.corners().iter().any(|&corner| rings::contain(polygon, corner))
    };
    let steps = |from: f64, to: f64, size: f64| (from / size).floor() as i64 - 1..=(to / size).ceil() as i64;

    let mut found = Vec::new();
    for row in steps(origin.y - area.max.y, origin.y - area.min.y, cell.y) {
        for column in steps(area.min.x - origin.x, area.max.x - origin.x, cell.x) {
            let shift = if rows == GridRows::Alternating && row % 2 != 0 { 0.5 } else { 0.0 };
            let point = origin + Point::new((column as f64 + shift) * cell.x, -(row as f64) * cell.y);
            if area.contains(point) && touches(point) {
                found.push((spiral_rank(column, row), point));
            }
        }
    }

    found.sort_by_key(|&(rank, _)| rank);
    found.into_iter().map(|(_, point)| point).collect()
}

/// Each ring of the spiral starts on its right side and runs towards lower rows first.
fn spiral_rank(column: i64, row: i64) -> (i64, u8, i64) {
    let ring = column.abs().max(row.abs());
    match () {
        () if column == ring && row < ring => (ring, 0, -row),
        () if row == -ring => (ring, 1, -column),
        () if column == -ring => (ring, 2, row),
        () => (ring, 3, column),
    }
}

#[cfg(test)]
mod tests {
    use super::super::part;
    use super::*;

    #[test]
    fn a_hole_moves_the_centroid_away() {
        let mut polygon = part(Role::Outer, &[(0.0, 0.0), (4.0, 0.0), (4.0, 2.0), (0.0, 2.0)]);
        polygon.add(Role::Hole, Rect::new(0.0, 0.0, 2.0, 2.0).corners());
        assert!((centroid(polygon.parts()).unwrap() - Point::new(3.0, 1.0)).length() < 1e-12);
    }

    #[test]
    fn the_interior_of_a_horseshoe_is_inside_it_though_its_centroid_is_not() {
        let outline = [(0., 0.), (9., 0.), (9., 9.), (8., 9.), (8., 1.), (1., 1.), (1., 9.), (0., 9.)];
        let shoe = part(Role::Outer, &outline);
        assert!(!rings::contain(shoe.parts(), centroid(shoe.parts()).unwrap()));
        assert!(signed_distance(shoe.parts(), interior(shoe.parts(), 1.0).unwrap()) > 0.35);
        assert!(signed_distance(shoe.parts(), polylabel(shoe.parts(), 1.0).unwrap()) > 0.49);
    }

    #[test]
    fn polylabel_does_not_start_from_a_centroid_that_a_hole_has_moved() {
        let mut polygon = part(Role::Outer, &[(0.0, 0.0), (100.0, 0.0), (100.0, 20.0), (0.0, 20.0)]);
        polygon.add(Role::Hole, Rect::new(20.0, 2.0, 40.5, 18.0).corners());
        // So coarse a search can only end on a guess or on the centre of one of the first squares.
        let found = polylabel(polygon.parts(), 100.0).unwrap();
        assert_eq!((found.x % 20.0, found.y), (10.0, 10.0));
    }
}
