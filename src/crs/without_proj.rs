//! Stands in for the `proj` module in a build without the Cargo feature `proj`.

use super::{Crs, Properties};
use crate::geometry::Point;

const MISSING: &str = "this build knows only EPSG:4326 and EPSG:3857, as it lacks the Cargo feature \"proj\"";

pub(super) fn inspect(_definition: &str) -> Result<(Properties, String), String> {
    Err(MISSING.to_owned())
}

pub(super) fn transform(_from: &Crs, _to: &Crs, _points: &mut [Point]) -> Result<(), String> {
    Err(MISSING.to_owned())
}

pub fn release_transforms() {}
