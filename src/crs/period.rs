//! Longitude repeats, and so does x in degrees and in cylindrical projections.

use super::domain::ProjString;
use super::{Crs, GLOBE};
use crate::geometry::{Point, Rect};

/// The projections, as PROJ names them, in which x is proportional to longitude.
const CYLINDRICAL: [&str; 8] = ["merc", "webmerc", "eqc", "cea", "mill", "gall", "cc", "comill"];
/// A view shows at most this many worlds on each side of its middle one.
const MAX_WORLDS_ASIDE: f64 = 7.0;
/// The share of the world's width within which a point counts as on its edge.
const EDGE_TOLERANCE: f64 = 1e-10;
/// How many degrees careless data may reach past a pole.
const POLE_TOLERANCE: f64 = 1.0;

/// Where the world lies along the x axis of a CRS.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    centre: f64,
    pub width: f64,
    is_in_degrees: bool,
}

impl Period {
    pub(super) const DEGREES: Self = Self { centre: 0.0, width: 360.0, is_in_degrees: true };

    pub(super) fn of(crs: &Crs) -> Option<Self> {
        let projection = ProjString::of(crs)?;
        if projection.name == "longlat" {
            return Some(Self { centre: projection.number("lon_wrap")?, ..Self::DEGREES });
        }
        if !CYLINDRICAL.contains(&projection.name) {
            return None;
        }

        let meridian = projection.central_meridian()?;
        let to_map = Crs::wgs84().to(crs);
        let west = to_map.point(Point::new(meridian - 90.0, 0.0))?.x;
        let east = to_map.point(Point::new(meridian + 90.0, 0.0))?.x;
        (west < east).then_some(Self { centre: (west + east) / 2.0, width: (east - west) * 2.0, is_in_degrees: false })
    }

    /// The one world that a projection draws. It is open to the north and south.
    pub fn world(self) -> Rect {
        Rect::centred(Point::new(self.centre, 0.0), self.width, Rect::EVERYTHING.height())
    }

    /// A move to the east by this many worlds.
    pub fn step(self, worlds: f64) -> Point {
        Point::new(worlds * self.width, 0.0)
    }

    /// Whether data with this extent can be on the Earth. If not, its numbers are plain Cartesian ones.
    pub fn is_plausible(self, extent: Rect) -> bool {
        let mut limits = self.world().grown(self.step(1.0));
        if self.is_in_degrees {
            limits.min.y = GLOBE.min.y - POLE_TOLERANCE;
            limits.max.y = GLOBE.max.y + POLE_TOLERANCE;
        }
        limits.covers(&extent)
    }

    /// Each number of worlds by which `data` can move east to meet `target` along x, in rising order.
    pub fn copies(self, data: Rect, target: Rect) -> impl Iterator<Item = f64> {
        let middle = self.worlds_between(data.centre().x, target.centre().x);
        let first = ((target.min.x - data.max.x) / self.width).ceil().max(middle - MAX_WORLDS_ASIDE);
        let last = ((target.max.x - data.min.x) / self.width).floor().min(middle + MAX_WORLDS_ASIDE);
        (first as i64..=last as i64).map(|worlds| worlds as f64)
    }

    /// By how many whole worlds `from` must move east to be nearest to `to`.
    pub fn worlds_between(self, from: f64, to: f64) -> f64 {
        ((to - from) / self.width).round()
    }

    /// The copy of `point` that is nearest to `x`.
    pub(super) fn nearest(self, point: Point, x: f64) -> Point {
        point + self.step(self.worlds_between(point.x, x))
    }

    /// The copy of `point` in the world. A point on one of its edges stays there.
    pub(super) fn wrap(self, point: Point) -> Point {
        if self.overshoot(point) > EDGE_TOLERANCE { self.nearest(point, self.centre) } else { point }
    }

    pub fn is_on_edge(self, point: Point) -> bool {
        self.overshoot(point).abs() <= EDGE_TOLERANCE
    }

    /// How far a point is outside the world, as a share of its width.
    fn overshoot(self, point: Point) -> f64 {
        (point.x - self.centre).abs() / self.width - 0.5
    }
}
