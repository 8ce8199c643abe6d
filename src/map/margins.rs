//! How far beyond a seamless tile things are drawn and fetched, so that strokes and image filters cross its seams.

use super::{LabelNeeds, Layer, Map, View};
use crate::paint::{Pen, filter};
use crate::style::symbolizer::{Common, Join, LinePatternKind, Stroke, Symbolizer};
use crate::style::{Compositing, Filter, Property, Rule, Style};

/// The widest margin that is drawn for all image filters together, in pixels.
pub const MAX_FILTER_MARGIN: u32 = 1024;
/// The furthest that features are fetched for the sake of their ink, in pixels before the scale factor.
const MAX_INK_REACH: f64 = 1024.0;
/// Taken for a reach that depends on the feature or on a symbol, in pixels before the scale factor.
const ASSUMED_REACH: f64 = 64.0;
/// How many offsets away from a line the corner of its parallel is expected.
const OFFSET_CORNER_REACH: f64 = 2.0;

impl Map {
    /// How many pixels larger than the view its canvas must be on each side. A direct filter reads what is already on
    /// the canvas, and each one spoils the margin a little further in.
    pub fn canvas_margin(&self, view: &View) -> u32 {
        if view.lattice.is_none() {
            return 0;
        }

        let scale = view.scale_denominator();
        let layers = self.chosen_layers(view).into_iter().flat_map(Layer::with_enabled_descendants);
        let groups = layers.filter(|layer| layer.model.scales.contains(scale)).flat_map(|layer| {
            let styles = layer.plan(&self.sheet, scale).styles.iter();
            styles.map(|plan| &self.sheet.styles[plan.style].compositing).chain([&layer.model.compositing])
        });
        direct_filter_margin(groups, view.scale_factor)
    }

    /// How many pixels a style's ink is spread by its own image filters, by those of its layer and the layers around
    /// that, and by the direct filters that need `canvas_margin`.
    pub fn filter_spread(&self, layer: &Layer, style: &Style, canvas_margin: u32, scale_factor: f64) -> u32 {
        let groups = self.path_to(layer).map(|layer| &layer.model.compositing).chain([&style.compositing]);
        let spread = filter_margin(groups.flat_map(|group| &group.filters), scale_factor);
        (canvas_margin + spread).min(MAX_FILTER_MARGIN)
    }

    /// The furthest that a seamless tile of any level fetches for its labels, ink and filters, in pixels before the
    /// scale factor.
    pub fn seamless_reach(&self) -> u32 {
        let layers = self.all_layers();
        let styles_of = |layer: &Layer| layer.model.styles.iter().map(|&style| &self.sheet.styles[style]).collect();
        let styles: Vec<Vec<&Style>> = layers.iter().map(|layer| styles_of(layer)).collect();

        let layer_groups = layers.iter().map(|layer| &layer.model.compositing);
        let style_groups = styles.iter().flatten().map(|style| &style.compositing);
        let canvas_margin = direct_filter_margin(layer_groups.chain(style_groups), 1.0);

        let reaches = layers.iter().zip(&styles).map(|(layer, styles)| {
            let rules = || styles.iter().flat_map(|style| &style.rules);
            let drawn = LabelNeeds::of(rules()).reach.max(ink_reach(rules()));
            let spreads = styles.iter().map(|style| self.filter_spread(layer, style, canvas_margin, 1.0));
            drawn.ceil() as u32 + spreads.max().unwrap_or(0)
        });
        reaches.max().unwrap_or(0)
    }

    /// The layers that `layer` is nested in, from the outermost, and then itself.
    fn path_to<'m>(&'m self, layer: &Layer) -> impl Iterator<Item = &'m Layer> + use<'m> {
        // Each layer's number comes just before the numbers of those nested in it.
        let number = layer.number;
        let step = move |siblings: &'m [Layer]| siblings.iter().rfind(|sibling| sibling.number <= number);
        std::iter::successors(step(&self.layers), move |parent| step(&parent.children))
    }
}

/// The margin that these filters need when they are applied one after the other, in pixels.
pub fn filter_margin<'f>(filters: impl IntoIterator<Item = &'f Filter>, scale_factor: f64) -> u32 {
    let radii = filters.into_iter().map(|image_filter| filter::radius(image_filter, scale_factor));
    radii.fold(0, u32::saturating_add).min(MAX_FILTER_MARGIN)
}

fn direct_filter_margin<'c>(groups: impl Iterator<Item = &'c Compositing>, scale_factor: f64) -> u32 {
    filter_margin(groups.flat_map(|group| &group.direct_filters), scale_factor)
}

/// How far outside a feature's box these rules paint, labels apart, in pixels before the scale factor.
pub(super) fn ink_reach<'r>(rules: impl IntoIterator<Item = &'r Rule>) -> f64 {
    let symbolizers = rules.into_iter().flat_map(|rule| &rule.symbolizers);
    symbolizers.map(symbolizer_reach).fold(0.0, f64::max).min(MAX_INK_REACH).ceil()
}

fn symbolizer_reach(symbolizer: &Symbolizer) -> f64 {
    match symbolizer {
        Symbolizer::Polygon(polygon) => geometry_reach(&polygon.common),
        Symbolizer::PolygonPattern(pattern) => geometry_reach(&pattern.common),
        Symbolizer::Line(line) => geometry_reach(&line.common) + stroke_reach(&line.stroke),
        Symbolizer::LinePattern(pattern) => {
            let is_stroked = pattern.kind.constant() == Some(&LinePatternKind::Repeat);
            geometry_reach(&pattern.common) + if is_stroked { stroke_reach(&pattern.stroke) } else { ASSUMED_REACH }
        }
        // The walls' edges are stroked one pixel wide.
        Symbolizer::Building(building) => geometry_reach(&building.common) + length(&building.height, 1.0) + 1.0,
        Symbolizer::Dot(dot) => {
            let radius = |side: &Property<Option<f64>>| {
                side.constant().map_or(ASSUMED_REACH, |side| side.unwrap_or(1.0).abs() / 2.0)
            };
            radius(&dot.width).max(radius(&dot.height))
        }
        _ => 0.0,
    }
}

fn stroke_reach(stroke: &Stroke) -> f64 {
    let (Some(&width), Some(&miter_limit)) = (stroke.width.constant(), stroke.miter_limit.constant()) else {
        return ASSUMED_REACH;
    };
    let cap = stroke.cap.constant().copied().unwrap_or_default();
    let join = stroke.join.constant().copied().unwrap_or(Join::Miter);
    Pen::new(width, cap, join, miter_limit, 1.0).reach()
}

/// How far the geometry is moved before it is drawn.
fn geometry_reach(common: &Common) -> f64 {
    let transformed = match common.transform.constant() {
        Some(transform) if transform.is_translation() => transform.origin.length(),
        Some(transform) => transform.origin.length() + ASSUMED_REACH,
        None => ASSUMED_REACH,
    };
    let smoothed = if common.smooth.constant() == Some(&0.0) { 0.0 } else { ASSUMED_REACH };
    transformed + smoothed + length(&common.offset, OFFSET_CORNER_REACH)
}

fn length(property: &Property<f64>, factor: f64) -> f64 {
    property.constant().map_or(ASSUMED_REACH, |pixels| pixels.abs() * factor)
}
