//! `MarkersSymbolizer` and `PointSymbolizer`.

use super::Common;
use crate::error::Result;
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::{Color, Property, SymbolId, Transform};

keywords! {
    pub enum MarkerPlacement {
        Point = "point", Interior = "interior", Polylabel = "polylabel", Line = "line",
        VertexFirst = "vertex-first", VertexLast = "vertex-last", AngledPoint = "angled-point",
    }
}

keywords! {
    /// Which parts of a multi-geometry get a marker.
    pub enum MultiPolicy { Each = "each", Whole = "whole", Largest = "largest" }
}

keywords! {
    /// Which way a marker on a line faces.
    pub enum Direction {
        Right = "right", Left = "left", LeftOnly = "left-only", RightOnly = "right-only",
        Auto = "auto", AutoDown = "auto-down", Up = "up", Down = "down",
    }
}

keywords! {
    /// The built-in markers.
    pub enum Shape { Ellipse = "ellipse", Arrow = "arrow" }
}

#[derive(Debug)]
pub struct Markers {
    pub common: Common,
    pub file: Option<SymbolId>,
    pub shape: Property<Shape>,
    pub width: Property<Option<f64>>,
    pub height: Property<Option<f64>>,
    pub transform: Transform,
    pub opacity: Property<f64>,
    pub fill: Property<Option<Color>>,
    pub fill_opacity: Property<Option<f64>>,
    pub stroke: Property<Option<Color>>,
    pub stroke_width: Property<Option<f64>>,
    pub stroke_opacity: Property<Option<f64>>,
    pub placement: Property<MarkerPlacement>,
    pub multi_policy: Property<MultiPolicy>,
    pub direction: Property<Direction>,
    pub spacing: Property<f64>,
    pub spacing_offset: Property<Option<f64>>,
    pub max_error: Property<f64>,
    pub allow_overlap: Property<bool>,
    pub avoid_edges: Property<bool>,
    pub ignore_placement: Property<bool>,
}

impl Markers {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        element.without_effect(&["stroke-linejoin", "stroke-linecap", "stroke-dasharray", "stroke-dashoffset"]);
        element.without_effect(&["stroke-miterlimit", "stroke-gamma", "stroke-gamma-method"]);
        Ok(Self {
            common: Common::with_offset(element)?,
            file: element.symbol("file")?,
            shape: element.get("marker-type")?,
            width: element.get("width")?,
            height: element.get("height")?,
            transform: element.transform("transform")?,
            opacity: element.or("opacity", 1.0)?,
            fill: element.get("fill")?,
            fill_opacity: element.get("fill-opacity")?,
            stroke: element.get("stroke")?,
            stroke_width: element.get("stroke-width")?,
            stroke_opacity: element.get("stroke-opacity")?,
            placement: element.get("placement")?,
            multi_policy: element.get("multi-policy")?,
            direction: element.get("direction")?,
            spacing: element.or("spacing", 100.0)?,
            spacing_offset: element.get("spacing-offset")?,
            max_error: element.or("max-error", 0.2)?,
            allow_overlap: element.get("allow-overlap")?,
            avoid_edges: element.get("avoid-edges")?,
            ignore_placement: element.get("ignore-placement")?,
        })
    }
}

keywords! {
    pub enum PointPlacement { Centroid = "centroid", Interior = "interior" }
}

#[derive(Debug)]
pub struct PointSymbol {
    pub common: Common,
    pub file: Option<SymbolId>,
    pub transform: Transform,
    pub opacity: Property<f64>,
    pub placement: Property<PointPlacement>,
    pub allow_overlap: Property<bool>,
    pub ignore_placement: Property<bool>,
}

impl PointSymbol {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        element.without_effect(&["geometry-transform", "simplify", "smooth"]);
        Ok(Self {
            common: Common::read(element)?,
            file: element.symbol("file")?,
            transform: element.transform("transform")?,
            opacity: element.or("opacity", 1.0)?,
            placement: element.get("placement")?,
            allow_overlap: element.get("allow-overlap")?,
            ignore_placement: element.get("ignore-placement")?,
        })
    }
}
