//! Which styles can be drawn in bands, and how far from a feature they paint.

use crate::map::{QueryArea, View};
use crate::style::symbolizer::{Common, Gamma, GammaMethod, Symbolizer};
use crate::style::{Property, Style};

/// For anti-aliasing, and for rounding.
const SLACK: f64 = 2.0;
/// How many half widths the corner of a cap, or of a miter that is cut off, may lie beyond the miter limit.
const CORNER_REACH: f64 = 2.0;

/// How far outside a feature's box a style can paint.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Pixels(f64),
    /// Every band must draw every feature.
    Unknown,
}

impl Reach {
    /// `None` if the style cannot be drawn in bands.
    pub fn of(style: &Style, view: &View, area: &QueryArea) -> Option<Self> {
        let scale = view.scale_denominator();
        let rules = style.rules.iter().filter(|rule| rule.scales.contains(scale));
        let symbolizers = rules.flat_map(|rule| &rule.symbolizers);
        if symbolizers.clone().any(needs_whole_image) {
            return None;
        }

        // In other projections, the straight line between two projected points can leave the projected box.
        let start = area.transform.is_rectilinear().then_some(0.0_f64);
        let farthest = symbolizers.map(unscaled_reach).fold(start, |farthest, reach| Some(farthest?.max(reach?)));
        Some(farthest.map_or(Self::Unknown, |pixels| Self::Pixels(pixels * view.scale_factor + SLACK)))
    }
}

fn needs_whole_image(symbolizer: &Symbolizer) -> bool {
    use Symbolizer::*;
    match symbolizer {
        Polygon(polygon) => magnifies_rounding(&polygon.gamma),
        PolygonPattern(pattern) => magnifies_rounding(&pattern.gamma),
        Line(line) => magnifies_rounding(&line.gamma),
        LinePattern(_) | Building(_) | Dot(_) | Raster(_) => false,
        Markers(_) | Point(_) | Text(_) | Shield(_) | Group(_) | Debug(_) => true,
    }
}

/// A band may round a pixel's cover the other way, and a gamma can turn that one step into a visible one.
fn magnifies_rounding(gamma: &Gamma) -> bool {
    match gamma.method.constant() {
        Some(GammaMethod::None) => false,
        Some(GammaMethod::Threshold) | None => true,
        Some(_) => gamma.value.constant() != Some(&1.0),
    }
}

/// In pixels before the scale factor. `None` if it depends on the feature or on a symbol's size.
fn unscaled_reach(symbolizer: &Symbolizer) -> Option<f64> {
    let (common, reach) = match symbolizer {
        Symbolizer::Polygon(polygon) => (&polygon.common, 0.0),
        Symbolizer::PolygonPattern(pattern) => (&pattern.common, 0.0),
        Symbolizer::Line(line) => {
            let radius = line.stroke.width.constant()?.abs() / 2.0;
            (&line.common, radius * (line.stroke.miter_limit.constant()?.abs() + CORNER_REACH))
        }
        Symbolizer::Building(building) => (&building.common, building.height.constant()?.abs() + CORNER_REACH),
        Symbolizer::Dot(dot) => {
            let size = |side: &Property<Option<f64>>| Some(side.constant()?.unwrap_or(1.0).abs());
            return Some(size(&dot.width)?.max(size(&dot.height)?));
        }
        _ => return None,
    };
    stays_in_box(common).then_some(reach)
}

fn stays_in_box(common: &Common) -> bool {
    let amounts = [&common.extend, &common.smooth, &common.offset];
    common.transform.is_empty() && amounts.iter().all(|amount| amount.constant() == Some(&0.0))
}
