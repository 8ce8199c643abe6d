//! Which boxes of a layer's data an area of a map shows, on an Earth whose longitudes repeat.

use super::transform::{BULGE_MARGIN, SAMPLES, lattice};
use super::{Crs, GLOBE, Period, Transform};
use crate::geometry::{Point, Rect};

/// The share of the world's width by which an area stays off its edges, where a point has two images.
const EDGE_INSET: f64 = 1e-11;
/// Samples that spread over more of the world's width than this may have missed the rest of it.
const MAX_NARROW_SHARE: f64 = 0.75;

/// A box of data, and the copy of the world in which it shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// In the data's CRS.
    pub extent: Rect,
    /// How far east of its usual place the data is drawn, in the map's units. It is a whole number of worlds.
    pub shift: f64,
}

impl Transform {
    /// The boxes of data that show in `area`, from west to east. Those with the same shift may share features.
    ///
    /// `data` is the extent of the data. If it is not known, only what lies in the usual world repeats.
    pub fn windows(&self, area: Rect, data: Option<Rect>) -> Vec<Window> {
        let mut windows = Vec::new();
        let mut add = |extent: Rect, shift: f64| {
            let extent = extent.intersection(data.unwrap_or(Rect::EVERYTHING));
            windows.extend((!extent.is_empty()).then_some(Window { extent, shift }));
        };

        if self.is_rectilinear() {
            let world_width = self.to.period().map_or(0.0, |period| period.width);
            for (worlds, extent) in copies_in_data(&self.from, self.source_box(area), data) {
                add(extent, worlds * world_width);
            }
            return windows;
        }

        let shifts = match self.to.period() {
            Some(period) => period.copies(period.world(), area).map(|worlds| period.step(worlds)).collect(),
            None => vec![Point::ZERO],
        };
        for shift in shifts {
            for (_, extent) in copies_in_data(&self.from, self.source_box(area.moved(-shift)), data) {
                add(extent, shift.x);
            }
        }
        windows
    }

    /// A box around the data that is drawn in `area` with no shift. It may run past 180°.
    pub fn source_box(&self, area: Rect) -> Rect {
        if self.is_rectilinear() {
            return self.inverse().cover(area);
        }

        let in_world = self.part_in_world(area);
        match self.from.period() {
            Some(period) if !in_world.is_empty() => self.inverse().cover_unwrapped(in_world, period),
            _ => self.inverse().cover(in_world),
        }
    }

    /// The part of an area of the map that this transform can draw in with no shift.
    pub fn part_in_world(&self, area: Rect) -> Rect {
        let Some(period) = self.to.period().filter(|_| !self.is_rectilinear()) else { return area };

        let mut world = period.world().grown(period.step(-EDGE_INSET));
        if self.to.is_geographic() {
            world.min.y = GLOBE.min.y;
            world.max.y = GLOBE.max.y;
        }
        area.intersection(world)
    }

    /// Like [`Self::bounds`], but the box runs on past 180° if that makes it narrower.
    pub fn bounds_unwrapped(&self, extent: Rect) -> Rect {
        let plain = self.bounds(extent);
        let Some(period) = self.to.period().filter(|_| !self.is_rectilinear()) else { return plain };
        if plain.width() <= period.width / 2.0 || self.poles_in(extent).next().is_some() {
            return plain;
        }

        let mut images = lattice(extent);
        self.apply(&mut images);
        images.retain(|point| point.is_finite());

        let unwrapped = around_unwrapped(&images, period);
        if unwrapped.width() < plain.width().min(period.width * MAX_NARROW_SHARE) { unwrapped } else { plain }
    }

    /// Like [`Self::cover`], but a box across 180° runs on past it. `period` is the target's.
    fn cover_unwrapped(&self, extent: Rect, period: Period) -> Rect {
        let samples = lattice(extent);
        let mut images = samples.clone();
        self.apply(&mut images);
        if !self.is_reversible(extent, &samples, &images) {
            return Rect::EVERYTHING;
        }

        let size = |bounds: Rect| bounds.max - bounds.min;
        let bounds = around_unwrapped(&images, period);
        let mut bounds = bounds.grown(size(bounds) * BULGE_MARGIN);
        let mut goes_round = bounds.width() > period.width * MAX_NARROW_SHARE;

        // The samples also miss what is next to a pole that lies just outside.
        for latitude in self.poles_in(extent.grown(size(extent) * (1.0 / f64::from(SAMPLES)))) {
            let far_y = Rect::EVERYTHING.max.y.copysign(latitude);
            bounds = bounds.with(Point::new(bounds.min.x, far_y));
            goes_round = true;
        }

        if goes_round {
            bounds.min.x = Rect::EVERYTHING.min.x;
            bounds.max.x = Rect::EVERYTHING.max.x;
        }
        bounds
    }

    /// The latitudes of the poles that are points inside `extent`.
    fn poles_in(&self, extent: Rect) -> impl Iterator<Item = f64> {
        let to_source = self.from.period().is_none().then(|| Crs::wgs84().to(&self.from));
        [GLOBE.min.y, GLOBE.max.y].into_iter().filter(move |&latitude| {
            let pole = to_source.as_ref().and_then(|to_source| to_source.point(Point::new(0.0, latitude)));
            pole.is_some_and(|pole| extent.contains(pole))
        })
    }
}

/// The boxes of the data that are the same ground as `wanted`, each with the number of worlds that it lies to the west.
fn copies_in_data(crs: &Crs, wanted: Rect, data: Option<Rect>) -> Vec<(f64, Rect)> {
    let is_bounded = !wanted.is_empty() && wanted.width() < Rect::EVERYTHING.width();
    let period = crs.period().filter(|period| is_bounded && data.is_none_or(|data| period.is_plausible(data)));
    let Some(period) = period else { return vec![(0.0, wanted)] };

    let repeated = data.unwrap_or(period.world());
    let others = period.copies(repeated, wanted).filter(|&worlds| worlds != 0.0);
    let to_box = |worlds: f64| (worlds, wanted.moved(period.step(-worlds)).intersection(repeated));

    let mut copies: Vec<_> = others.map(to_box).chain([(0.0, wanted)]).collect();
    copies.sort_by(|a, b| a.0.total_cmp(&b.0));
    copies
}

/// The box around the copies of `points` that are nearest to the middle one.
fn around_unwrapped(points: &[Point], period: Period) -> Rect {
    let Some(middle) = points.get(points.len() / 2) else { return Rect::EMPTY };
    points.iter().fold(Rect::EMPTY, |bounds, &point| bounds.with(period.nearest(point, middle.x)))
}
