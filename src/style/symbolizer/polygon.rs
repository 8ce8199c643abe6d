//! `PolygonSymbolizer`.

use super::Common;
use crate::error::Result;
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::{Color, Property};

keywords! {
    pub enum GammaMethod {
        Power = "power", Linear = "linear", None = "none", Threshold = "threshold", Multiply = "multiply",
    }
}

/// How the share of a pixel that a shape covers becomes its opacity.
#[derive(Debug)]
pub struct Gamma {
    pub value: Property<f64>,
    pub method: Property<GammaMethod>,
}

impl Gamma {
    pub(super) fn read(
        element: &mut Attributes<'_, '_>,
        value_name: &'static str,
        method_name: &'static str,
    ) -> Result<Self> {
        Ok(Self { value: element.or(value_name, 1.0)?, method: element.get(method_name)? })
    }
}

#[derive(Debug)]
pub struct Polygon {
    pub common: Common,
    pub fill: Property<Color>,
    pub opacity: Property<f64>,
    pub gamma: Gamma,
}

impl Polygon {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            common: Common::read(element)?,
            fill: element.or("fill", Color::GREY)?,
            opacity: element.or("fill-opacity", 1.0)?,
            gamma: Gamma::read(element, "gamma", "gamma-method")?,
        })
    }
}
