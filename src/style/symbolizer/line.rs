//! `LineSymbolizer`.

use std::sync::Arc;

use super::{Common, Gamma};
use crate::error::{Error, Result};
use crate::style::property::{is_word, keywords};
use crate::style::reader::Attributes;
use crate::style::{Color, Literal, Property};

keywords! {
    pub enum Cap { Butt = "butt", Square = "square", Round = "round" }
}

keywords! {
    /// Past the miter limit, a miter is cut off. Mapnik draws `MiterRevert` no differently.
    pub enum Join { Miter = "miter", MiterRevert = "miter-revert", Round = "round", Bevel = "bevel" }
}

keywords! {
    pub enum Rasterizer { Full = "full", Fast = "fast" }
}

/// Lengths of dashes and gaps in turn. `None` is a solid line, and an empty list is no line at all.
#[derive(Clone, Debug, Default)]
pub struct Dashes(pub Option<Arc<[f64]>>);

impl Literal for Dashes {
    const EXPECTED: &'static str = "lengths of dashes and gaps, such as \"4, 2\"";

    fn parse(text: &str) -> Option<Self> {
        let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !matches!(*word, "" | "none"));
        let parse_length = |word| f64::parse(word).filter(|&length| length >= 0.0);
        let mut lengths: Vec<f64> = words.map(parse_length).collect::<Option<_>>()?;

        if lengths.is_empty() {
            return Some(Self(None));
        }

        // As in SVG, a list of odd length is repeated, so that every dash has a gap.
        if !lengths.len().is_multiple_of(2) {
            lengths.extend_from_within(..);
        }

        // A dash and gap that are both empty would not advance along the line.
        let lengths: Vec<f64> = lengths.chunks(2).filter(|pair| pair != &[0.0, 0.0]).flatten().copied().collect();
        Some(Self(Some(lengths.into())))
    }

    fn stand_in(text: &str) -> Option<&str> {
        is_word(text).then_some("none")
    }
}

/// The shape of a stroke.
#[derive(Debug)]
pub struct Stroke {
    pub width: Property<f64>,
    pub cap: Property<Cap>,
    pub join: Property<Join>,
    pub miter_limit: Property<f64>,
    pub dashes: Property<Dashes>,
    pub dash_offset: Property<f64>,
}

impl Stroke {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            width: element.or("stroke-width", 1.0)?,
            cap: element.get("stroke-linecap")?,
            join: element.get("stroke-linejoin")?,
            miter_limit: element.or("stroke-miterlimit", 4.0)?,
            dashes: read_dashes(element)?,
            dash_offset: element.get("stroke-dashoffset")?,
        })
    }
}

fn read_dashes(element: &mut Attributes<'_, '_>) -> Result<Property<Dashes>> {
    let dashes: Property<Dashes> = element.get("stroke-dasharray")?;

    let draws_nothing = matches!(dashes.constant(), Some(Dashes(Some(lengths))) if lengths.is_empty());
    if let Some(text) = element.text("stroke-dasharray").filter(|_| draws_nothing) {
        let warning = Error::new("stroke-dasharray has only zeros; as in Mapnik, the line is not drawn");
        element.reader.warn(warning.help("a solid line is \"none\""), text.span);
    }
    Ok(dashes)
}

#[derive(Debug)]
pub struct Line {
    pub common: Common,
    pub color: Property<Color>,
    pub opacity: Property<f64>,
    pub stroke: Stroke,
    pub gamma: Gamma,
}

impl Line {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        // Checked but unused: Mapnik's fast rasterizer trades quality for speed, and Kachel has only an exact one.
        element.get::<Rasterizer>("rasterizer")?;
        Ok(Self {
            common: Common::with_offset(element)?,
            color: element.or("stroke", Color::BLACK)?,
            opacity: element.or("stroke-opacity", 1.0)?,
            stroke: Stroke::read(element)?,
            gamma: Gamma::read(element, "stroke-gamma", "stroke-gamma-method")?,
        })
    }
}

impl Join {
    pub fn is_miter(self) -> bool {
        matches!(self, Self::Miter | Self::MiterRevert)
    }
}
