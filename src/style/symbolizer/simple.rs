//! The symbolizers with only a few properties: `BuildingSymbolizer`, `DotSymbolizer` and `DebugSymbolizer`.

use super::Common;
use crate::error::Result;
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::{Color, CompOp, Property};

#[derive(Debug)]
pub struct Building {
    pub common: Common,
    pub fill: Property<Color>,
    pub opacity: Property<f64>,
    pub height: Property<f64>,
}

impl Building {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            common: Common::read(element)?,
            fill: element.or("fill", Color::GREY)?,
            opacity: element.or("fill-opacity", 1.0)?,
            height: element.get("height")?,
        })
    }
}

#[derive(Debug)]
pub struct Dot {
    pub comp_op: Property<CompOp>,
    pub fill: Property<Color>,
    pub opacity: Property<f64>,
    pub width: Property<Option<f64>>,
    pub height: Property<Option<f64>>,
}

impl Dot {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            comp_op: element.get("comp-op")?,
            fill: element.or("fill", Color::GREY)?,
            opacity: element.or("opacity", 1.0)?,
            width: element.get("width")?,
            height: element.get("height")?,
        })
    }
}

keywords! {
    pub enum DebugMode { Collision = "collision", Vertex = "vertex", Rings = "rings" }
}

#[derive(Debug)]
pub struct DebugSymbolizer {
    pub mode: Property<DebugMode>,
}

impl DebugSymbolizer {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self { mode: element.get("mode")? })
    }
}
