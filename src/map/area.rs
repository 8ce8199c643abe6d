//! What a layer asks of its source for a view.
//!
//! Longitude repeats, so a view near 180° may show several boxes of the data. Each gets a query of its own.

use super::{Layer, Map, Repetition, View};
use crate::crs::{ScaleDenominator, Transform, Window};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::raster::Repeat;
use crate::source::{LevelScale, Query, RowOrder, Source};

/// How many times larger or smaller than by their units alone two projections are believed to draw the same ground.
const MAX_DISTORTION: f64 = 8.0;

/// The part of a layer's data that a view needs.
#[derive(Clone)]
pub struct QueryArea {
    /// From the layer's CRS to the view's.
    pub transform: Transform,
    /// In the layer's CRS: the box around all windows, and the view without its buffer.
    pub buffered: Rect,
    pub unbuffered: Rect,
    /// What `clip="true"` cuts to, in the view's CRS.
    pub clip: Rect,
    /// With the buffer, from west to east. There is at least one.
    pub(super) windows: Vec<Window>,
    /// The size of a pixel in the layer's CRS.
    pixel: Point,
    level: Option<LevelScale>,
    scale_denominator: ScaleDenominator,
    pub(super) order: RowOrder,
}

impl Layer {
    /// `None` if the layer has no data within `buffer` pixels of the view.
    pub fn query_area(&self, map: &Map, view: &View, buffer: f64) -> Result<Option<QueryArea>> {
        let Some(source) = self.source.as_deref() else { return Ok(None) };
        let transform = self.model.crs.to(&view.crs);
        transform.check().map_err(|error| self.add_context(error))?;

        let maximum = map.maximum_extent(&view.crs);
        let known = self.known_extent();
        let allowed = |area: Rect| maximum.map_or(area, |maximum| within_maximum(area, maximum, view));

        let (windows, unbuffered) = if source.as_raster().is_some() {
            let window = self.raster_window(source, &transform, allowed(view.padded(buffer)));
            (Vec::from_iter(window), transform.inverse().bounds(view.extent))
        } else {
            let windows = feature_windows(&transform, allowed(view.padded(buffer)), known, maximum, view);
            (windows, transform.inverse().bounds_unwrapped(view.extent))
        };
        let Some(buffered) = windows.iter().map(|window| window.extent).reduce(Rect::union) else { return Ok(None) };

        let visible = if view.lattice.is_some() { seamless_limit(maximum, view) } else { allowed(view.extent) };
        let clip = self.clip_box(&transform, known, &windows).intersection(visible);
        let clip = if clip.is_empty() { visible } else { clip };

        let pixel =
            Point::new(unbuffered.width() / f64::from(view.width), unbuffered.height() / f64::from(view.height));
        let level = view.lattice.filter(|_| source.elevation_source().is_some()).map(|lattice| LevelScale {
            pixel: level_pixel(source, &transform, lattice.resolution),
            scale_factor: view.scale_factor,
        });
        let scale_denominator = view.scale_denominator();
        let order = RowOrder::Natural;
        Ok(Some(QueryArea { transform, buffered, unbuffered, clip, windows, pixel, level, scale_denominator, order }))
    }

    /// A raster has one window, as it is repeated while it is resampled.
    fn raster_window(&self, source: &dyn Source, transform: &Transform, area: Rect) -> Option<Window> {
        let covered = transform.inverse().cover(area);
        let shows = !covered.is_empty() && !Repeat::of(source, &self.model.crs).shifts(covered).is_empty();
        shows.then_some(Window { extent: covered, shift: 0.0 })
    }

    /// The box around the data in each world that shows, in the view's CRS.
    fn clip_box(&self, transform: &Transform, known: Option<Rect>, windows: &[Window]) -> Rect {
        if !transform.is_rectilinear() {
            return Rect::EVERYTHING;
        }

        let limit = self.model.maximum_extent.unwrap_or(Rect::EVERYTHING);
        let data = transform.bounds(known.unwrap_or(Rect::EVERYTHING).intersection(limit));
        windows.iter().fold(Rect::EMPTY, |all, window| all.union(data.moved(Point::new(window.shift, 0.0))))
    }
}

/// How wide a pixel of this `resolution` is in the source's units, in the middle of its data.
fn level_pixel(source: &dyn Source, transform: &Transform, resolution: f64) -> f64 {
    let by_units = resolution * transform.target().metres_per_unit() / transform.source().metres_per_unit();

    // A database's extent may be known to one node and not yet to another.
    let measured = source.known_extent().filter(|_| !source.is_remote()).and_then(|extent| {
        let middle = extent.centre();
        let step = transform.point(middle + Point::new(by_units, 0.0))? - transform.point(middle)?;
        Some(by_units * resolution / step.length())
    });
    let plausible = by_units / MAX_DISTORTION..=by_units * MAX_DISTORTION;
    measured.filter(|pixel| !transform.is_rectilinear() && plausible.contains(pixel)).unwrap_or(by_units)
}

/// The part of `area` within the map's `maximum-extent`, which repeats with the world.
fn within_maximum(area: Rect, maximum: Rect, view: &View) -> Rect {
    let period =
        view.crs.period().filter(|period| view.repetition == Repetition::Always && period.is_plausible(maximum));
    let Some(period) = period else { return area.intersection(maximum) };

    let parts = period.copies(maximum, area).map(|worlds| area.intersection(maximum.moved(period.step(worlds))));
    parts.filter(|part| !part.is_empty()).fold(Rect::EMPTY, Rect::union)
}

/// What a seamless tile clips to in place of itself: only the map's `maximum-extent`, which is the same for all tiles.
fn seamless_limit(maximum: Option<Rect>, view: &View) -> Rect {
    let mut limit = maximum.unwrap_or(Rect::EVERYTHING);
    if view.crs.period().is_some_and(|period| limit.width() + view.pixel().x >= period.width) {
        limit.min.x = Rect::EVERYTHING.min.x;
        limit.max.x = Rect::EVERYTHING.max.x;
    }
    limit
}

/// `area` and `maximum` are in the view's CRS, and `known` is the extent of the data.
fn feature_windows(
    transform: &Transform,
    area: Rect,
    known: Option<Rect>,
    maximum: Option<Rect>,
    view: &View,
) -> Vec<Window> {
    let mut windows = transform.windows(area, known);
    let Some(period) = view.crs.period() else { return windows };

    // Styles set a maximum so that their SQL is never given a box off the globe.
    if let Some(maximum) = maximum.filter(|_| known.is_none() && transform.is_rectilinear()) {
        let limit = transform.source_box(maximum);
        windows.iter_mut().for_each(|window| window.extent = window.extent.intersection(limit));
        windows.retain(|window| !window.extent.is_empty());
    }

    if view.repetition == Repetition::WhereMissing {
        let drawn =
            known.filter(|_| transform.is_rectilinear()).map_or(period.world(), |known| transform.bounds(known));
        let shown = view.padded(1.0);
        if shown.min.x <= drawn.min.x && drawn.max.x <= shown.max.x {
            windows.retain(|window| window.shift == 0.0);
        }
    }
    windows
}

impl QueryArea {
    /// On a seamless tile, asks for features in a way that gives all metatiles of the level the same ones.
    pub fn repeatable(self, view: &View) -> Self {
        let Some(lattice) = view.lattice else { return self };

        // A size that is computed from the view's extent is rounded differently in each metatile.
        let level_pixel = Point::new(lattice.resolution, lattice.resolution);
        let pixel = if self.transform.source() == self.transform.target() { level_pixel } else { self.pixel };
        let scale_denominator = view.scale_denominator_at(lattice.resolution);
        Self { pixel, scale_denominator, order: RowOrder::Repeatable, ..self }
    }

    /// Whether [`Self::query`] gives all features, each in its usual place.
    pub fn is_one_query(&self) -> bool {
        matches!(self.windows[..], [Window { shift: 0.0, .. }])
    }

    /// For only what may meet `part`, a box in the view's CRS. `None` if nothing can.
    pub fn narrowed(&self, part: Rect) -> Option<Self> {
        let mut narrowed = self.clone();
        if self.transform.is_rectilinear() {
            for window in &mut narrowed.windows {
                let near = self.transform.source_box(part.moved(Point::new(-window.shift, 0.0)));
                window.extent = window.extent.intersection(near);
            }
            narrowed.windows.retain(|window| !window.extent.is_empty());
        }
        (!narrowed.windows.is_empty()).then_some(narrowed)
    }

    /// One query for all windows. To get features, use a [`FeatureReader`](super::FeatureReader).
    pub fn query<'a>(&self, view: &'a View, columns: &'a [String]) -> Query<'a> {
        Query {
            extent: self.buffered,
            unbuffered: self.unbuffered,
            pixel: self.pixel,
            level: self.level,
            scale_denominator: self.scale_denominator,
            columns,
            wanted: None,
            order: self.order,
            variables: &view.variables,
            cancellation: &view.cancellation,
        }
    }

    pub(super) fn query_of<'a>(&self, window: &Window, view: &'a View, columns: &'a [String]) -> Query<'a> {
        Query { extent: window.extent, unbuffered: self.unbuffered_of(window, view), ..self.query(view, columns) }
    }

    /// The view without its buffer, on the same side of 180° as the window.
    fn unbuffered_of(&self, window: &Window, view: &View) -> Rect {
        if self.transform.is_rectilinear() {
            return self.transform.inverse().bounds(view.extent.moved(Point::new(-window.shift, 0.0)));
        }

        let period = self.transform.source().period().filter(|period| window.extent.width() < period.width);
        let Some(period) = period.filter(|_| !self.unbuffered.is_empty()) else { return self.unbuffered };
        self.unbuffered.moved(period.step(period.worlds_between(self.unbuffered.centre().x, window.extent.centre().x)))
    }
}
