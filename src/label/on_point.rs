//! Placing a label as a block at a point.

use super::{Clearance, Collisions, LabelLayout, Placed, PlacedGlyph};
use crate::geometry::{Point, Rect};

/// The room that a shield's picture takes.
#[derive(Clone, Copy)]
pub struct Badge {
    /// Around the picture's centre.
    pub bounds: Rect,
    pub displacement: Point,
    /// Whether it stays at the point, and does not follow the text's displacement.
    pub unlocked: bool,
}

/// Takes the room for the label, if it is free.
pub fn place_at<'m>(
    setting: &LabelLayout<'m>,
    at: Point,
    badge: Option<Badge>,
    clearance: &Clearance,
    collisions: &mut Collisions,
) -> Option<Placed<'m>> {
    let admits = |area: Rect| collisions.admits(area, &setting.text, clearance);
    if !setting.parts.iter().all(|part| admits(part.bounds().moved(at))) {
        return None;
    }
    let mut placed = Placed { base: at + setting.parts.first()?.displacement, ..Placed::default() };
    if let Some(badge) = badge {
        let centre = if badge.unlocked { at } else { placed.base } + badge.displacement;
        if !admits(badge.bounds.moved(centre)) {
            return None;
        }
        placed.badge = Some(centre);
        placed.boxes.push(badge.bounds.moved(centre));
    }
    for part in setting.parts.iter().filter(|part| !part.is_blank()) {
        placed.boxes.push(part.bounds().moved(at));
        let (centre, mut y) = (at + part.displacement, -part.block.height / 2.0);
        for line in &part.block.lines {
            y += line.height;
            let mut x = part.line_start(line.width);
            for glyph in &line.glyphs {
                let origin = centre + (Point::new(x, y) + glyph.offset).rotated(part.turn);
                let look = placed.looks.len() + glyph.look;
                placed.glyphs.push(PlacedGlyph { face: glyph.face, id: glyph.id, look, origin, turn: part.turn });
                if glyph.advance != 0.0 {
                    x += glyph.advance + part.block.looks[glyph.look].character_spacing;
                }
            }
        }
        placed.looks.extend_from_slice(&part.block.looks);
    }
    placed.boxes.iter().for_each(|&area| collisions.insert(area, Some(&setting.text)));
    Some(placed)
}
