//! Placing a label as a block at a point.

use super::seams::Footprint;
use super::{Clearance, Collisions, LabelLayout, PlacedLabel, symbol_ink};
use crate::geometry::{Point, Rect};

/// The room that a shield's picture takes.
#[derive(Clone, Copy)]
pub struct ShieldBox {
    /// Around the picture's centre.
    pub bounds: Rect,
    pub displacement: Point,
    /// Whether it stays at the point, and does not follow the text's displacement.
    pub unlocked: bool,
}

/// Reserves the room for the label and returns its glyphs, or `None` if the room is taken.
///
/// `slot` is where the label would ideally be. It differs from `at` only for a shield that is moved along its line.
pub fn place_at<'m>(
    layout: &LabelLayout<'m>,
    at: Point,
    slot: Point,
    shield: Option<ShieldBox>,
    clearance: &Clearance,
    collisions: &mut Collisions,
) -> Option<PlacedLabel<'m>> {
    let has_room = |area: Rect| collisions.has_room(area, &layout.text, clearance);
    if !layout.parts.iter().all(|part| has_room(part.bounds().moved(at))) {
        return None;
    }

    let mut placed = PlacedLabel::new(layout, at + layout.parts.first()?.displacement);
    if let Some(shield) = shield {
        let centre = if shield.unlocked { at } else { placed.base } + shield.displacement;
        if !has_room(shield.bounds.moved(centre)) {
            return None;
        }
        placed.shield = Some(centre);
        placed.boxes.push(shield.bounds.moved(centre));
    }

    for part in layout.parts.iter().filter(|part| !part.is_blank()) {
        placed.boxes.push(part.bounds().moved(at));

        let centre = at + part.displacement;
        let mut y = -part.block.height / 2.0;
        for line in &part.block.lines {
            y += line.height;
            let mut x = part.line_start(line.width);
            for glyph in &line.glyphs {
                let origin = centre + (Point::new(x, y) + glyph.offset).rotated(part.baseline);
                placed.add_glyph(part, glyph, origin, part.baseline);
                if glyph.advance != 0.0 {
                    x += glyph.advance + part.block.styles[glyph.style].character_spacing;
                }
            }
        }
        placed.styles.extend_from_slice(&part.block.styles);
    }

    let ink = || {
        placed
            .ink()
            .union(placed.shield.zip(shield).map_or(Rect::EMPTY, |(centre, it)| symbol_ink(it.bounds.moved(centre))))
    };
    if !collisions.admit(clearance, || Footprint { slot, anchor: at, ink: ink() }) {
        return None;
    }
    placed.boxes.iter().for_each(|&area| collisions.insert(area, Some(&layout.text)));
    Some(placed)
}
