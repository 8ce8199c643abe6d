//! The bounds of data in degrees, which may lie across 180°.

use super::{GLOBE, Period};
use crate::geometry::{Point, Rect};

/// In degrees. Data that reaches no further than this past 180° only does so by rounding.
const OVERSHOOT: f64 = 0.01;
/// In degrees. Data that is wider counts as worldwide, wherever its gap is.
const MAX_WIDTH_ACROSS_180: f64 = 270.0;

#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// Within ±180°, for formats that cannot cross it.
    pub plain: Rect,
    /// The shortest way round. Its west edge is within ±180°, and its east edge may be past 180°.
    shortest: Rect,
}

impl Span {
    pub const EMPTY: Self = Self { plain: Rect::EMPTY, shortest: Rect::EMPTY };
    pub const GLOBE: Self = Self { plain: GLOBE, shortest: GLOBE };

    /// The box may lie past ±180°.
    pub fn new(degrees: Rect) -> Self {
        let moved = with_west_on_globe(degrees);
        let is_on_globe =
            |bounds: Rect| bounds.min.x >= GLOBE.min.x - OVERSHOOT && bounds.max.x <= GLOBE.max.x + OVERSHOOT;

        let on_globe = if is_on_globe(degrees) || !Period::DEGREES.is_plausible(degrees) {
            degrees.intersection(GLOBE)
        } else if is_on_globe(moved) {
            moved.intersection(GLOBE)
        } else {
            let plain = with_longitudes(degrees.intersection(GLOBE), GLOBE);
            return Self { plain, shortest: with_longitudes(plain, moved) };
        };
        if on_globe.is_empty() { Self::EMPTY } else { Self { plain: on_globe, shortest: on_globe } }
    }

    /// From a box whose west is greater than its east if it crosses 180°, as people and archives write it.
    pub fn from_stated(mut degrees: Rect) -> Self {
        if degrees.min.x > degrees.max.x {
            degrees.max.x += GLOBE.width();
        }
        Self::new(degrees)
    }

    /// The same data, of which it is known that `narrower` has all.
    pub fn narrowed_to(self, narrower: Self) -> Self {
        Self { shortest: with_longitudes(self.plain, narrower.shortest), ..self }
    }

    pub fn union(self, other: Self) -> Self {
        let unions =
            [0.0, -1.0, 1.0].map(|worlds| self.shortest.union(other.shortest.moved(Period::DEGREES.step(worlds))));
        let shortest = unions.into_iter().min_by(|a, b| a.width().total_cmp(&b.width())).unwrap_or(GLOBE);
        Self { plain: self.plain.union(other.plain), shortest: with_west_on_globe(shortest) }
    }

    pub fn within(self, limit: Self) -> Self {
        let plain = self.plain.intersection(limit.plain);
        let longitudes = if limit.crosses_180() {
            limit.shortest
        } else if limit.plain.width() >= GLOBE.width() - OVERSHOOT {
            self.shortest
        } else {
            plain
        };
        Self { plain, shortest: with_longitudes(plain, longitudes) }
    }

    /// The same, but grown by `margin` degrees if it is a point or a line.
    pub fn with_area(self, margin: f64) -> Self {
        if self.plain.has_area() {
            return self;
        }
        let plain = self.plain.padded(margin).intersection(GLOBE);
        Self { plain, shortest: if self.crosses_180() { with_longitudes(plain, self.shortest) } else { plain } }
    }

    fn crosses_180(self) -> bool {
        self.shortest.max.x > GLOBE.max.x + OVERSHOOT
            && self.shortest.width() <= MAX_WIDTH_ACROSS_180.min(self.plain.width())
    }

    /// A box whose east edge is past 180° if the data lies across it.
    pub fn unwrapped(self) -> Rect {
        if self.crosses_180() { self.shortest } else { self.plain }
    }

    /// West, south, east and north. West is greater than east if the data lies across 180°.
    pub fn edges(self) -> [f64; 4] {
        let Rect { min, max } = self.unwrapped();
        [min.x, min.y, Period::DEGREES.wrap(max).x, max.y]
    }

    pub fn centre(self) -> Point {
        Period::DEGREES.wrap(self.unwrapped().centre())
    }
}

fn with_west_on_globe(degrees: Rect) -> Rect {
    if degrees.is_empty() {
        return degrees;
    }
    degrees.moved(Period::DEGREES.step(-((degrees.min.x - GLOBE.min.x) / GLOBE.width()).floor()))
}

/// `bounds` with the west and east of `other`.
fn with_longitudes(bounds: Rect, other: Rect) -> Rect {
    Rect::new(other.min.x, bounds.min.y, other.max.x, bounds.max.y)
}
