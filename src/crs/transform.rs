//! Moving points and extents from one CRS to another.

use super::{Crs, GLOBE, HALF_WORLD, WEB_MERCATOR, WGS84, mercator, proj};
use crate::error::{Error, Result};
use crate::geometry::simple::Simple;
use crate::geometry::{Point, Rect};

/// How many steps each side of an extent is sampled in.
pub(super) const SAMPLES: u32 = 20;
/// A sample must come back from a round trip to within the extent's size divided by this, plus a metre.
const ROUND_TRIP_DIVISOR: f64 = 100.0;
/// The fraction by which a box around samples grows, for what bulges out between them.
pub(super) const BULGE_MARGIN: f64 = 0.005;

#[derive(Clone, Debug, PartialEq)]
pub struct Transform {
    pub(super) from: Crs,
    pub(super) to: Crs,
    method: Method,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Method {
    Identity,
    ToMercator,
    ToDegrees,
    Proj,
}

impl Transform {
    pub(super) fn new(from: &Crs, to: &Crs) -> Self {
        let method = if from == to {
            Method::Identity
        } else if *from == *WGS84 && *to == *WEB_MERCATOR {
            Method::ToMercator
        } else if *from == *WEB_MERCATOR && *to == *WGS84 {
            Method::ToDegrees
        } else {
            Method::Proj
        };
        Self { from: from.clone(), to: to.clone(), method }
    }

    /// Fails if PROJ has no way between the two systems, as between two planets.
    pub fn check(&self) -> Result<()> {
        if self.is_rectilinear() {
            return Ok(());
        }
        proj::transform(&self.from, &self.to, &mut []).map_err(|_| {
            Error::new(format!("PROJ cannot transform \"{}\" to \"{}\"", self.from.definition(), self.to.definition()))
        })
    }

    pub fn source(&self) -> &Crs {
        &self.from
    }

    pub fn inverse(&self) -> Self {
        Self::new(&self.to, &self.from)
    }

    pub fn target(&self) -> &Crs {
        &self.to
    }

    /// Whether x depends on x alone and y on y alone. Such a transform is cheap, and keeps boxes boxes.
    pub fn is_rectilinear(&self) -> bool {
        self.method != Method::Proj
    }

    /// Transforms in place. A point that has no image becomes infinite.
    pub fn apply(&self, points: &mut [Point]) {
        match self.method {
            Method::Identity => {}
            Method::ToMercator => mercator::from_degrees(points),
            Method::ToDegrees => mercator::to_degrees(points),
            Method::Proj => {
                if proj::transform(&self.from, &self.to, points).is_err() {
                    points.fill(Point::new(f64::INFINITY, f64::INFINITY));
                }
            }
        }
    }

    /// Like [`Self::apply`], but what goes through PROJ always lands in the one world that the target draws.
    /// PROJ itself leaves a longitude past 180° as it is if the two systems hardly differ.
    pub fn apply_wrapped(&self, points: &mut [Point]) {
        self.apply(points);
        if !self.is_rectilinear()
            && let Some(period) = self.to.period()
            && self.to.domain().is_some()
        {
            points.iter_mut().for_each(|point| *point = period.wrap(*point));
        }
    }

    /// Moves each position. `None` if one has no image.
    pub fn simple(&self, mut geometry: Simple) -> Option<Simple> {
        (self.from == self.to || geometry.move_points(|points| self.apply(points))).then_some(geometry)
    }

    pub fn point(&self, point: Point) -> Option<Point> {
        let mut points = [point];
        self.apply(&mut points);
        Some(points[0]).filter(|point| point.is_finite())
    }

    /// The box around those parts of `extent` that have an image. Empty if none has.
    pub fn bounds(&self, extent: Rect) -> Rect {
        if extent.is_empty() {
            return Rect::EMPTY;
        }

        let mut samples = if self.is_rectilinear() { vec![extent.min, extent.max] } else { lattice(extent) };
        self.apply(&mut samples);
        samples.retain(|point| point.is_finite());
        self.with_poles(extent, Rect::around(&samples))
    }

    /// A box that is sure to hold the image of all `extent`: everything, where the transform breaks down.
    pub fn cover(&self, extent: Rect) -> Rect {
        if self.is_rectilinear() || extent.is_empty() {
            return self.with_polar_caps(extent, self.bounds(extent));
        }

        let samples = lattice(extent);
        let mut images = samples.clone();
        self.apply(&mut images);
        if !self.is_reversible(extent, &samples, &images) {
            return Rect::EVERYTHING;
        }

        let mut bounds = Rect::around(&images);
        if crosses_cut(&images, bounds.width()) && bounds.width() > 0.0 {
            bounds.min.x = Rect::EVERYTHING.min.x;
            bounds.max.x = Rect::EVERYTHING.max.x;
        }
        let margin = Point::new(bounds.width(), bounds.height()) * BULGE_MARGIN;
        self.with_poles(extent, bounds.grown(margin))
    }

    /// Whether the inverse transform takes all `images` back to their `samples` of `extent`.
    pub(super) fn is_reversible(&self, extent: Rect, samples: &[Point], images: &[Point]) -> bool {
        let mut returned = images.to_vec();
        self.inverse().apply(&mut returned);

        let tolerance = extent.width().max(extent.height()) / ROUND_TRIP_DIVISOR + 1.0 / self.from.metres_per_unit();
        samples.iter().zip(&returned).all(|(&sample, &returned)| (sample - returned).length() <= tolerance)
    }

    /// What lies beyond the edge of Web Mercator is drawn on that edge, so an extent that touches it reaches the pole.
    fn with_polar_caps(&self, extent: Rect, mut bounds: Rect) -> Rect {
        if self.method == Method::ToDegrees && extent.max.y >= HALF_WORLD {
            bounds.max.y = GLOBE.max.y;
        }
        if self.method == Method::ToDegrees && extent.min.y <= -HALF_WORLD {
            bounds.min.y = GLOBE.min.y;
        }
        bounds
    }

    /// A pole inside `extent` is a whole edge in degrees, which no sampling finds.
    fn with_poles(&self, extent: Rect, mut bounds: Rect) -> Rect {
        if self.is_rectilinear() || !self.to.is_geographic() || self.from.is_geographic() {
            return bounds;
        }

        for latitude in [GLOBE.min.y, GLOBE.max.y] {
            if self.inverse().point(Point::new(0.0, latitude)).is_some_and(|pole| extent.contains(pole)) {
                bounds = bounds.union(Rect::new(GLOBE.min.x, latitude, GLOBE.max.x, latitude));
            }
        }
        bounds
    }
}

/// Whether neighbours in a transformed [`lattice`] land over half its `width` apart, as across the antimeridian.
fn crosses_cut(images: &[Point], width: f64) -> bool {
    let row_length = SAMPLES as usize + 1;
    let are_far_apart = |a: usize, b: usize| (images[a].x - images[b].x).abs() > width / 2.0;

    (0..images.len() - row_length).any(|index| {
        let ends_row = (index + 1) % row_length == 0;
        are_far_apart(index, index + row_length) || (!ends_row && are_far_apart(index, index + 1))
    })
}

/// Evenly spaced points over `extent` and on its edges, row by row.
pub(super) fn lattice(extent: Rect) -> Vec<Point> {
    let between = |low: f64, high: f64, step: u32| low + (high - low) * (f64::from(step) / f64::from(SAMPLES));
    let point = |x, y| Point::new(between(extent.min.x, extent.max.x, x), between(extent.min.y, extent.max.y, y));
    (0..=SAMPLES).flat_map(|y| (0..=SAMPLES).map(move |x| point(x, y))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn to_degrees(text: &str) -> Transform {
        Crs::parse(text).unwrap().to(&Crs::wgs84())
    }

    #[test]
    fn coordinates_are_east_first_whatever_the_authority_says() {
        // The false origin of the European grid is at 10°E 52°N.
        let point = to_degrees("EPSG:3035").point(Point::new(4_321_000.0, 3_210_000.0)).unwrap();
        assert!((point - Point::new(10.0, 52.0)).length() < 1e-7);
    }

    #[test]
    fn a_view_of_the_pole_covers_every_longitude() {
        let cover = to_degrees("EPSG:3413").cover(Rect::new(-1.1e6, -1e6, 1e6, 1.2e6));
        assert!(cover.covers(&Rect::new(-180.0, 81.0, 180.0, 90.0)), "{cover:?}");
    }

    #[test]
    fn a_view_across_the_antimeridian_covers_both_sides() {
        let cover = to_degrees("EPSG:3832").cover(Rect::new(3e6, -2e6, 4e6, -1e6));
        assert!(cover.contains(Point::new(179.999, -15.0)) && cover.contains(Point::new(-179.999, -15.0)));
        assert!(!cover.contains(Point::new(179.0, 15.0)));
    }

    #[test]
    fn a_view_that_leaves_the_globe_covers_everything() {
        let cover = to_degrees("+proj=ortho +datum=WGS84").cover(Rect::new(-7e6, -7e6, 7e6, 7e6));
        assert_eq!(cover, Rect::EVERYTHING);
    }
}
