//! A picture as paths, text, images and groups, which SVG and PDF are written from. Lengths are in pixels.

use std::ops::Range;
use std::sync::Arc;

pub use super::gradient::{Gradient, GradientShape};
use super::{FillRule, Image, Pen};
use crate::geometry::{Affine, Geometry, Point};
use crate::style::{Color, CompOp};

#[derive(Clone)]
pub enum Node {
    Path(Path),
    /// The transform places the image, whose top left corner is its origin.
    Image(Arc<Image>, Affine),
    Text(Text),
    /// Drawn by itself, and then blended with what is below.
    Group(Group),
}

#[derive(Clone)]
pub struct Path {
    /// Shared where one shape is drawn many times, such as a letter.
    pub geometry: Arc<Geometry>,
    pub transform: Affine,
    pub style: PathStyle,
    pub paint: Paint,
    pub opacity: f64,
}

#[derive(Clone, Copy)]
pub enum PathStyle {
    Fill(FillRule),
    Stroke(Pen),
}

/// Gradients and patterns are in the coordinates of their path.
#[derive(Clone)]
pub enum Paint {
    Color(Color),
    Gradient(Gradient),
    Pattern(Arc<Tile>, Affine),
}

/// What a pattern repeats.
pub struct Tile {
    pub size: Point,
    pub nodes: Vec<Node>,
}

#[derive(Clone)]
pub struct Group {
    pub nodes: Vec<Node>,
    pub opacity: f64,
    pub blend: Blend,
}

/// One label, without its halo.
#[derive(Clone)]
pub struct Text {
    pub text: String,
    pub glyphs: Vec<Glyph>,
    /// False if a bitmap shows it, and it is there only to be searched.
    pub is_visible: bool,
}

#[derive(Clone)]
pub struct Glyph {
    pub font: Arc<Font>,
    pub id: u32,
    pub size: f64,
    pub advance: f64,
    /// From the glyph's own coordinates. It only moves and rotates.
    pub placement: Affine,
    pub color: Color,
    pub outline: Arc<Geometry>,
    /// Its characters in the label's text.
    pub characters: Range<usize>,
}

pub struct Font {
    pub bytes: Arc<dyn AsRef<[u8]> + Send + Sync>,
    /// Which font of a collection.
    pub index: u32,
    /// Whether it is an instance of a variable font, whose glyphs are not those that the file has by default.
    pub is_varied: bool,
}

impl Glyph {
    pub fn to_path(&self) -> Path {
        Path {
            geometry: self.outline.clone(),
            transform: self.placement,
            style: PathStyle::Fill(FillRule::NonZero),
            paint: Paint::Color(self.color),
            opacity: 1.0,
        }
    }
}

/// The operators that both SVG and PDF have.
#[derive(Clone, Copy, PartialEq)]
pub enum Blend {
    Normal,
    Multiply,
    Screen,
    Overlay,
    Darken,
    Lighten,
    ColorDodge,
    ColorBurn,
    HardLight,
    Difference,
    Exclusion,
}

impl Blend {
    /// Mapnik's `soft-light`, `hue`, `saturation` and `color` have other formulas than those of the same name there.
    pub fn of(op: CompOp) -> Option<Self> {
        Some(match op {
            CompOp::SrcOver => Self::Normal,
            CompOp::Multiply => Self::Multiply,
            CompOp::Screen => Self::Screen,
            CompOp::Overlay => Self::Overlay,
            CompOp::Darken => Self::Darken,
            CompOp::Lighten => Self::Lighten,
            CompOp::ColorDodge => Self::ColorDodge,
            CompOp::ColorBurn => Self::ColorBurn,
            CompOp::HardLight => Self::HardLight,
            CompOp::Difference => Self::Difference,
            CompOp::Exclusion => Self::Exclusion,
            _ => return None,
        })
    }
}

impl Node {
    /// Roughly the bytes that it takes, without shared shapes and images.
    pub(super) fn size(&self) -> usize {
        let content = match self {
            Self::Path(path) if Arc::strong_count(&path.geometry) == 1 => path.geometry.parts().size(),
            Self::Path(_) | Self::Image(..) => 0,
            Self::Text(text) => text.text.len() + size_of_val(&*text.glyphs),
            Self::Group(group) => group.nodes.iter().map(Self::size).sum(),
        };
        size_of::<Self>() + content
    }
}
