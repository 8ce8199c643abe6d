//! An estimate of the work that drawing has done, to tell when bands pay.
//!
//! It reads no clock, so that the same view is split in the same way each time.

use super::reach::Reach;
use crate::geometry::{GeometryKind, Point};
use crate::map::{QueryArea, View};
use crate::source::Shape;

/// Rough costs, in nanoseconds.
const FEATURE_COST: f64 = 80.0;
const POINT_COST: f64 = 30.0;
const OUTLINE_PIXEL_COST: f64 = 10.0;
const FILLED_PIXEL_COST: f64 = 0.25;
/// To copy a pixel to its band and back.
const SPLIT_PIXEL_COST: f64 = 1.0;

/// Features that cost less on average are small: few of them lie in two bands.
const MAX_SMALL_FEATURE_COST: u64 = 2000;
/// More bands even out the threads' loads, but a feature's geometry is prepared again for each band that it meets.
const BANDS_PER_THREAD: usize = 2;
const BANDS_PER_THREAD_FOR_SMALL_FEATURES: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Work {
    cost: u64,
    features: u64,
}

impl Work {
    /// Adds a feature that no rule matched.
    pub fn add_skipped(&mut self) {
        self.cost += FEATURE_COST as u64;
        self.features += 1;
    }

    pub fn add_drawn(&mut self, shape: &Shape, area: &QueryArea, view: &View) {
        self.add_skipped();
        let visible = shape.bounds.intersection(area.unbuffered);
        if visible.is_empty() {
            return;
        }

        let size = Point::new(
            visible.width() / area.unbuffered.width() * f64::from(view.width),
            visible.height() / area.unbuffered.height() * f64::from(view.height),
        );
        // For a single point this is 0 / 0, which `min` makes 1.
        let visible_share =
            ((visible.width() + visible.height()) / (shape.bounds.width() + shape.bounds.height())).min(1.0);

        let points = shape.parts().points().len() as f64 * visible_share;
        let filled = if shape.kind == GeometryKind::Polygon { size.x * size.y } else { 0.0 };
        self.cost += (points * POINT_COST + (size.x + size.y) * OUTLINE_PIXEL_COST + filled * FILLED_PIXEL_COST) as u64;
    }

    /// Whether the work so far has cost more than splitting the image would.
    pub fn is_heavy(&self, view: &View) -> bool {
        self.cost as f64 >= view.frame().area() * SPLIT_PIXEL_COST
    }

    /// Into how many bands to split more work of this kind.
    pub fn band_count(&self, threads: usize, mut reaches: impl Iterator<Item = Reach>) -> usize {
        if reaches.any(|reach| reach == Reach::Unknown) {
            threads
        } else if self.cost < self.features * MAX_SMALL_FEATURE_COST {
            threads * BANDS_PER_THREAD_FOR_SMALL_FEATURES
        } else {
            threads * BANDS_PER_THREAD
        }
    }
}
