//! `PolygonPatternSymbolizer` and `LinePatternSymbolizer`.

use super::{Common, Gamma, Stroke};
use crate::error::Result;
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::{Property, SymbolId, Transform};

keywords! {
    /// Whether a pattern starts at the origin of the map, or at the feature's first point.
    pub enum Alignment { Global = "global", Local = "local" }
}

keywords! {
    /// Whether the image is bent along the line, or fills a stroke as it would a polygon.
    pub enum LinePatternKind { Warp = "warp", Repeat = "repeat" }
}

#[derive(Debug)]
pub struct Pattern {
    pub file: SymbolId,
    pub transform: Transform,
    pub opacity: Property<f64>,
    pub alignment: Property<Alignment>,
}

impl Pattern {
    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            file: element.required_symbol()?,
            transform: element.transform("transform")?,
            opacity: element.or("opacity", 1.0)?,
            alignment: element.get("alignment")?,
        })
    }
}

#[derive(Debug)]
pub struct PolygonPattern {
    pub common: Common,
    pub pattern: Pattern,
    pub gamma: Gamma,
}

impl PolygonPattern {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            common: Common::read(element)?,
            pattern: Pattern::read(element)?,
            gamma: Gamma::read(element, "gamma", "gamma-method")?,
        })
    }
}

#[derive(Debug)]
pub struct LinePattern {
    pub common: Common,
    pub pattern: Pattern,
    pub kind: Property<LinePatternKind>,
    pub stroke: Stroke,
}

impl LinePattern {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            common: Common::with_offset(element)?,
            pattern: Pattern::read(element)?,
            kind: element.get("line-pattern")?,
            stroke: Stroke::read(element)?,
        })
    }
}
