//! Text layout, placement and collision. Everything here works in pixel coordinates, but paints nothing.

mod block;
mod collision;
mod face;
mod fonts;
mod group;
mod layout;
pub mod markers;
mod on_line;
mod on_point;
mod shaping;

pub use block::TextStyle;
pub use collision::{Clearance, Collisions};
pub use face::{Face, FaceStack, Picture};
pub use fonts::Fonts;
pub use group::arrange;
pub use layout::{LabelLayout, Settings};
pub use on_line::{LineRules, place_along, stations};
pub use on_point::{Badge, place_at};
pub use shaping::Shaper;

use crate::geometry::{Point, Rect};

/// A label that has found its place.
#[derive(Clone, Default)]
pub struct Placed<'m> {
    pub glyphs: Vec<PlacedGlyph<'m>>,
    pub looks: Vec<TextStyle<'m>>,
    /// What a halo's transform turns about.
    pub base: Point,
    /// The centre of the shield's picture.
    pub badge: Option<Point>,
    /// The room that it takes.
    pub boxes: Vec<Rect>,
}

impl Placed<'_> {
    pub fn moved(&self, by: Point) -> Self {
        let glyphs = self.glyphs.iter().map(|glyph| PlacedGlyph { origin: glyph.origin + by, ..*glyph }).collect();
        let boxes = self.boxes.iter().map(|area| area.moved(by)).collect();
        Self {
            glyphs,
            looks: self.looks.clone(),
            base: self.base + by,
            badge: self.badge.map(|centre| centre + by),
            boxes,
        }
    }
}

#[derive(Clone, Copy)]
pub struct PlacedGlyph<'m> {
    pub face: &'m Face,
    pub id: u32,
    /// An index into the label's looks.
    pub look: usize,
    pub origin: Point,
    /// The direction of the baseline, as a unit vector.
    pub turn: Point,
}
