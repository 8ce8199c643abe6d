//! Text layout, placement and collision. Everything here works in pixel coordinates, but paints nothing.

mod block;
mod collision;
mod face;
mod font_folders;
mod font_index;
mod fonts;
mod group;
mod layout;
mod markers;
mod on_line;
mod on_point;
pub mod seams;
mod shaping;

pub use block::TextStyle;
pub use collision::{Clearance, Collisions, LabelShape, Obstacle};
pub use face::{Face, FaceStack, GlyphBitmap};
pub use fonts::Fonts;
pub use group::arrange;
pub use layout::{LabelLayout, LayoutCandidates};
pub use markers::{MAX_MARKER_POSITIONS, MarkerPlacer};
pub use on_line::{LineRules, MAX_LABELS, MIN_LINE_LENGTH, place_along, try_positions};
pub use on_point::{ShieldBox, place_at};
pub use shaping::Shaper;

use std::rc::Rc;

use crate::geometry::{Point, Rect};

/// A box that is sure to hold all that a symbol with these bounds paints, its stroke included.
pub fn symbol_ink(bounds: Rect) -> Rect {
    bounds.padded(bounds.width().max(bounds.height()) / 4.0 + 3.0)
}

/// A label that has found its place.
#[derive(Clone)]
pub struct PlacedLabel<'m> {
    pub glyphs: Vec<PlacedGlyph<'m>>,
    pub styles: Vec<TextStyle<'m>>,
    /// The origin of `halo-transform`.
    pub base: Point,
    /// The centre of the shield's picture.
    pub shield: Option<Point>,
    /// The room that it takes.
    pub boxes: Vec<Rect>,
    pub text: Rc<str>,
}

/// How far a glyph's ink is taken to reach from its origin, and past the room that it takes.
const GLYPH_REACH_IN_EMS: f64 = 1.2;
const OVERHANG_IN_EMS: f64 = 0.6;

impl<'m> PlacedLabel<'m> {
    /// It has no glyphs yet.
    fn new(layout: &LabelLayout<'m>, base: Point) -> Self {
        let text = layout.text.clone();
        Self { glyphs: Vec::new(), styles: Vec::new(), base, shield: None, boxes: Vec::new(), text }
    }

    /// The styles of a part are added after its glyphs.
    fn add_glyph(&mut self, part: &layout::Part<'m>, glyph: &block::Glyph<'m>, origin: Point, baseline: Point) {
        self.glyphs.push(PlacedGlyph {
            face: glyph.face,
            id: glyph.id,
            style: self.styles.len() + glyph.style,
            origin,
            baseline,
            advance: glyph.advance as f32,
            cluster: (part.text_start + glyph.cluster) as u32,
        });
    }

    /// A box that is sure to hold all that the label paints.
    pub fn ink(&self) -> Rect {
        let size = self.styles.iter().map(|style| style.size).fold(0.0, f64::max);
        let halo = self.styles.iter().map(|style| style.halo_radius).fold(0.0, f64::max);

        let room = self.boxes.iter().fold(Rect::EMPTY, |all, &next| all.union(next));
        let origins = self.glyphs.iter().fold(Rect::EMPTY, |all, glyph| all.with(glyph.origin));
        let glyphs = room.padded(size * OVERHANG_IN_EMS).union(origins.padded(size * GLYPH_REACH_IN_EMS));
        glyphs.padded(halo + 2.0)
    }

    pub fn moved(&self, by: Point) -> Self {
        let glyphs = self.glyphs.iter().map(|glyph| PlacedGlyph { origin: glyph.origin + by, ..*glyph }).collect();
        let boxes = self.boxes.iter().map(|area| area.moved(by)).collect();
        Self {
            glyphs,
            styles: self.styles.clone(),
            base: self.base + by,
            text: self.text.clone(),
            shield: self.shield.map(|centre| centre + by),
            boxes,
        }
    }
}

#[derive(Clone, Copy)]
pub struct PlacedGlyph<'m> {
    pub face: &'m Face,
    pub id: u32,
    /// An index into the label's styles.
    pub style: usize,
    pub origin: Point,
    /// The direction of the baseline, as a unit vector.
    pub baseline: Point,
    pub advance: f32,
    /// Where its characters start in the label's text.
    pub cluster: u32,
}
