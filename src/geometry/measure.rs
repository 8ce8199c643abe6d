//! Finding places on a line by their distance along it.

use super::Point;

/// A line with no repeated points, and the distance from its start to each of them.
#[derive(Debug, Default)]
pub struct Measured {
    points: Vec<Point>,
    distances: Vec<f64>,
    /// The length of each segment.
    lengths: Vec<f64>,
}

/// A place on a [`Measured`] line.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    /// The distance from the start of the line.
    pub distance: f64,
    pub point: Point,
    segment: usize,
    /// The distance from the start of the segment.
    along: f64,
}

impl Measured {
    pub fn new(line: &[Point]) -> Self {
        let mut points = line.to_vec();
        points.dedup();
        let lengths: Vec<f64> = points.windows(2).map(|pair| (pair[1] - pair[0]).length()).collect();

        let mut distances = Vec::with_capacity(lengths.len() + 1);
        let mut total = 0.0;
        distances.push(total);
        for length in &lengths {
            total += length;
            distances.push(total);
        }

        Self { points, distances, lengths }
    }

    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub fn length(&self) -> f64 {
        self.distances.last().copied().unwrap_or(0.0)
    }

    /// Each segment's ends, and its distance from the start.
    pub fn segments(&self) -> impl Iterator<Item = (Point, Point, f64)> {
        self.points.windows(2).zip(&self.distances).map(|(pair, &distance)| (pair[0], pair[1], distance))
    }

    /// The place at `distance`. As in Mapnik, the very end of the line is not on it.
    pub fn at(&self, distance: f64) -> Option<Station> {
        if !(0.0..self.length()).contains(&distance) {
            return None;
        }
        let segment = self.distances.partition_point(|&start| start <= distance) - 1;
        Some(self.station(distance, segment, distance - self.distances[segment]))
    }

    /// The place `offset` further along than `from`, or back if that is negative.
    ///
    /// Unlike [`Self::at`] it counts segment by segment, and so rounds as Mapnik does. That decides whether a label
    /// that just fills its room fits.
    pub fn walk(&self, from: Station, offset: f64) -> Option<Station> {
        let mut segment = from.segment;
        let mut along = from.along + offset;

        while along < 0.0 {
            segment = segment.checked_sub(1)?;
            along += self.lengths[segment];
        }
        while offset >= 0.0 && along >= *self.lengths.get(segment)? {
            along -= self.lengths[segment];
            segment += 1;
        }

        along.is_finite().then(|| self.station(from.distance + offset, segment, along))
    }

    /// Like [`Self::walk`], from the start of the line.
    pub fn walk_to(&self, distance: f64) -> Option<Station> {
        self.walk(self.at(0.0)?, distance)
    }

    fn station(&self, distance: f64, segment: usize, along: f64) -> Station {
        let point = self.points[segment].lerp(self.points[segment + 1], along / self.lengths[segment]);
        Station { distance, point, segment, along }
    }

    /// The direction of the segment that `station` is on, not scaled to unit length.
    pub fn direction(&self, station: Station) -> Point {
        self.points[station.segment + 1] - self.points[station.segment]
    }

    /// The direction from `station` to the place `offset` further along, or back if that is negative.
    pub fn chord(&self, station: Station, offset: f64) -> Point {
        let target = station.distance + offset;
        let on_segment = (self.distances[station.segment]..=self.distances[station.segment + 1]).contains(&target);
        if !on_segment && let Some(end) = self.at(target) {
            return end.point - station.point;
        }

        if offset >= 0.0 { self.direction(station) } else { -self.direction(station) }
    }

    /// The first place at a straight-line distance of `offset` from `station`: forwards, or back if that is negative.
    pub fn leap(&self, station: Station, offset: f64) -> Option<Station> {
        let mut segment = station.segment;
        let target = station.distance + offset;
        if (self.distances[segment]..self.distances[segment + 1]).contains(&target) {
            return self.at(target);
        }

        // Find the first segment that leaves the circle of radius `offset` around the station.
        let forwards = offset > 0.0;
        let (near, far) = loop {
            segment = if forwards { segment + 1 } else { segment.checked_sub(1)? };
            let (start, end) = (self.points[segment], *self.points.get(segment + 1)?);
            let (near, far) = if forwards { (start, end) } else { (end, start) };
            if (far - station.point).length() >= offset.abs() {
                break (near, far);
            }
        };

        // Intersect that segment with the circle.
        let direction = (far - near) * (1.0 / (far - near).length());
        let to_centre = station.point - near;
        let half_chord = (offset * offset - direction.cross(to_centre).powi(2)).max(0.0).sqrt();
        let point = near + direction * (direction.dot(to_centre) + half_chord);

        let along = (point - self.points[segment]).length();
        Some(Station { distance: self.distances[segment] + along, point, segment, along })
    }
}

#[cfg(test)]
mod tests {
    use super::super::points;
    use super::*;

    #[test]
    fn a_walk_goes_round_the_corner_and_stops_short_of_the_end() {
        let line = Measured::new(&points(&[(0.0, 0.0), (4.0, 0.0), (4.0, 8.0)]));
        let there = line.walk_to(6.0).unwrap();
        assert_eq!(there.point, Point::new(4.0, 2.0));
        assert_eq!(line.walk(there, -6.0).unwrap().point, Point::ZERO);
        assert!(line.walk(there, 6.0).is_none() && line.walk(there, -6.5).is_none());
    }

    #[test]
    fn a_leap_cuts_the_corner() {
        let line = Measured::new(&points(&[(0.0, 0.0), (3.0, 0.0), (3.0, 0.0), (3.0, 10.0)]));
        let landed = line.leap(line.at(0.0).unwrap(), 5.0).unwrap();
        assert_eq!((landed.point, landed.distance), (Point::new(3.0, 4.0), 7.0));
        assert!(line.leap(landed, 7.0).is_none());
    }
}
