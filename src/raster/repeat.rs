//! Longitude repeats: a position and one a whole world further east or west show the same cell.

use crate::crs::Crs;
use crate::geometry::{Point, Rect};
use crate::source::Source;

/// How many worlds to the east and to the west of itself a raster is repeated.
const MAX_TURNS: f64 = 64.0;
/// The cells of a global grid may stick out past the poles. A raster that reaches further is not really in degrees.
const MAX_LATITUDE: f64 = 95.0;

/// Where a raster is in its CRS, and how it repeats.
#[derive(Clone, Copy)]
pub struct Repeat {
    /// Everything, if the source does not know it.
    pub extent: Rect,
    /// The width of the world. `None` if x does not repeat.
    pub period: Option<f64>,
}

impl Repeat {
    pub fn of(source: &dyn Source, crs: &Crs) -> Self {
        let known = source.known_extent();
        let is_off_globe =
            crs.is_geographic() && known.is_some_and(|known| known.max.y.max(-known.min.y) > MAX_LATITUDE);
        let period = crs.period().filter(|_| !is_off_globe).map(|period| period.width);
        Self { extent: known.unwrap_or(Rect::EVERYTHING), period }
    }

    /// Each step along x that takes a part of `area` onto the raster, the shortest first.
    pub fn shifts(&self, area: Rect) -> Vec<Point> {
        let meets_raster = |shift: &Point| !area.moved(*shift).intersection(self.extent).is_empty();
        let Some(period) = self.period else { return [Point::ZERO].into_iter().filter(meets_raster).collect() };

        // A raster of unknown extent may be in -180..180 or in 0..360.
        let is_known = self.extent != Rect::EVERYTHING;
        let (west, east) = if is_known { (self.extent.min.x, self.extent.max.x) } else { (-period / 2.0, period) };
        let first = ((west - area.max.x) / period).ceil().clamp(-MAX_TURNS, 0.0) as i32;
        let last = ((east - area.min.x) / period).floor().clamp(0.0, MAX_TURNS) as i32;

        let mut turns: Vec<i32> = (first..=last).collect();
        turns.sort_by_key(|turn| turn.abs());
        turns.into_iter().map(|turn| Point::new(f64::from(turn) * period, 0.0)).filter(meets_raster).collect()
    }

    /// The step between two positions, the short way round the world.
    #[inline]
    pub(super) fn step(&self, from: Point, to: Point) -> Point {
        let step = to - from;
        match self.period {
            Some(period) if step.x.abs() > period / 2.0 => Point::new(step.x - period.copysign(step.x), step.y),
            _ => step,
        }
    }
}
