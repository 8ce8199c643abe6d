//! A feature's rank decides how long it stays as a tile is thinned: the lowest stays longest.
//!
//! It follows from the feature alone, so every tile that has the feature agrees on it.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::geometry::Rect;

/// A pixel of a tile that is shown 256 wide, in tile units.
const PIXEL: f64 = 16.0;
/// A feature that spans this many tile units is large.
pub(super) const LARGE_SPAN: f64 = 16.0 * PIXEL;

/// Hashes the bounds in the source's coordinates, and the packed values. Not the id, which may be a row number.
pub(super) fn hash(bounds: Rect, values: &[u8]) -> u64 {
    let place = xxh3_64(bounds.to_array().map(f64::to_le_bytes).as_flattened());
    xxh3_64_with_seed(values, place)
}

/// A number from 0 to 1 that looks random. Each `number` gives another for the same feature.
pub(super) fn draw(feature_hash: u64, number: u64) -> f64 {
    xxh3_64_with_seed(&feature_hash.to_le_bytes(), number) as f64 / u64::MAX as f64
}

/// A feature's chance to stay grows with the square of its `span`, which is in tile units. Up to a pixel, all are equal.
pub(super) fn rank(feature_hash: u64, span: f64) -> f64 {
    let pixels = (span / PIXEL).round().max(1.0);
    draw(feature_hash, 0) / (pixels * pixels)
}
