//! The candidate layouts of one feature's label, in the order that they are tried.

use std::borrow::Cow;
use std::rc::Rc;

use super::block::{Block, Wrap};
use super::{FaceStack, Shaper, TextStyle};
use crate::geometry::{Point, Rect};
use crate::style::expr::Row;
use crate::style::symbolizer::{
    Choice, Compass, Features, HorizontalAlignment, Justification, Label, Layout, LayoutOptions, Placement, Positions,
    TextTransform, VerticalAlignment,
};

/// The most of a run's text that is laid out. No map has room for more.
const MAX_TEXT_BYTES: usize = 10_000;
/// The largest size of text, in pixels.
const MAX_TEXT_SIZE: f64 = 2000.0;

/// A label, laid out around the origin.
pub struct LabelLayout<'m> {
    pub placement: &'m Placement,
    /// All its text, which `repeat-distance` compares.
    pub text: Rc<str>,
    pub(super) parts: Vec<Part<'m>>,
}

/// A block, and where it stands.
pub(super) struct Part<'m> {
    pub block: Rc<Block<'m>>,
    /// From the anchor to the block's centre: `dx` and `dy`, plus `alignment`.
    pub displacement: Point,
    /// The part of `displacement` that comes from the horizontal and vertical alignment.
    pub alignment: Point,
    /// The direction of the text, as a unit vector.
    pub baseline: Point,
    pub horizontal: HorizontalAlignment,
    /// Where the block's text starts in the label's.
    pub text_start: usize,
    justification: Justification,
}

/// Gives each [`LabelLayout`] when the one before has failed. Text is shaped once for all directions.
pub struct LayoutCandidates<'m, 'r> {
    label: &'m Label,
    row: Row<'r>,
    stacks: &'m [Option<FaceStack>],
    scale_factor: f64,
    /// The directions and sizes of `placement-type="simple"`.
    positions: Option<Positions>,
    tried: usize,
    blocks: Vec<Rc<Block<'m>>>,
    text: Rc<str>,
}

impl<'m, 'r> LayoutCandidates<'m, 'r> {
    pub fn new(label: &'m Label, row: Row<'r>, stacks: &'m [Option<FaceStack>], scale_factor: f64) -> Self {
        let positions = label.positions.get(&row);
        Self { label, row, stacks, scale_factor, positions, tried: 0, blocks: Vec::new(), text: Rc::default() }
    }

    pub fn has_more(&self) -> bool {
        let simple = self.positions.as_ref().map(|simple| simple.directions.len() * (simple.sizes.len() + 1));
        self.tried < simple.unwrap_or(self.label.choices.len())
    }

    pub fn next(&mut self, shaper: &mut Shaper) -> Option<LabelLayout<'m>> {
        if !self.has_more() {
            return None;
        }
        let attempt = self.tried;
        self.tried += 1;

        // Simple placement tries every direction at the label's own size, and then again at each listed size.
        let mut choice = attempt;
        let mut direction = Compass::Exact;
        let mut listed_size = None;
        let mut needs_shaping = true;
        if let Some(Positions { directions, sizes }) = &self.positions {
            let round = attempt / directions.len();
            let direction_index = attempt % directions.len();
            choice = 0;
            direction = directions[direction_index];
            listed_size = round.checked_sub(1).map(|index| sizes[index]);
            needs_shaping = direction_index == 0;
        }

        let Choice { placement, layouts, size: own_size } = &self.label.choices[choice];
        if needs_shaping {
            let size = listed_size.unwrap_or_else(|| own_size.get(&self.row));
            self.blocks = layouts.iter().map(|layout| Rc::new(self.block(layout, size, shaper))).collect();
            self.text = self.blocks.iter().map(|block| block.text.as_str()).collect::<String>().into();
        }

        let blocks = layouts.iter().zip(&self.blocks);
        let mut text_end = 0;
        let part = |(layout, block): (&Layout, &Rc<Block<'m>>)| {
            let text_start = text_end;
            text_end += block.text.len();
            Part { text_start, ..self.part(&layout.options, block.clone(), direction) }
        };
        let parts = blocks.map(part).collect();
        Some(LabelLayout { placement, text: self.text.clone(), parts })
    }

    fn block(&self, layout: &Layout, size: f64, shaper: &mut Shaper) -> Block<'m> {
        let row = &self.row;
        let scale = self.scale_factor;
        let options = &layout.options;

        let mut block = Block::default();
        block.language = options.language.get(row).filter(|language| !language.is_empty());

        for (text, faces, format) in &layout.runs {
            // Text whose font is missing is left out, as loading has warned.
            let Some(faces) = &self.stacks[faces.0] else { continue };
            let text = text.evaluate(row).into_text();
            if text.is_empty() {
                continue;
            }

            let spacing = format.character_spacing.get(row);
            let mut features = format.features.get(row);
            // A ligature would stay tight among letters that are spaced out.
            if spacing > 0.0 && features.0.is_none() {
                features = Features(Some("-liga".into()));
            }

            let style = TextStyle {
                faces,
                size: (format.size.as_ref().map_or(size, |size| size.get(row)) * scale).clamp(0.0, MAX_TEXT_SIZE),
                character_spacing: spacing * scale,
                line_spacing: format.line_spacing.get(row) * scale,
                features,
                fill: format.fill.get(row).faded(format.opacity.get(row)),
                halo_fill: format.halo_fill.get(row).faded(format.halo_opacity.get(row)),
                halo_radius: format.halo_radius.get(row) * scale,
            };
            block.push(
                &transformed(&text[..text.floor_char_boundary(MAX_TEXT_BYTES)], format.transform.get(row)),
                style,
            );
        }

        let wrap = Wrap {
            width: options.wrap_width.get(row) * scale,
            before: options.wrap_before.get(row),
            character: options.wrap_character.get(row).and_then(|text| text.chars().next()).filter(|&c| c != ' '),
            repeat: options.repeat_wrap_character.get(row),
        };
        block.lay_out(shaper, &wrap);
        block
    }

    fn part(&self, options: &LayoutOptions, block: Rc<Block<'m>>, direction: Compass) -> Part<'m> {
        let row = &self.row;
        let Point { x: dx, y: dy } = displacement_towards(direction, options.dx.get(row), options.dy.get(row));

        let horizontal = match options.horizontal.get(row) {
            HorizontalAlignment::Auto => {
                by_sign(dx, [HorizontalAlignment::Left, HorizontalAlignment::Middle, HorizontalAlignment::Right])
            }
            given => given,
        };
        let justification = match options.justification.get(row) {
            Justification::Auto => by_sign(dx, [Justification::Right, Justification::Center, Justification::Left]),
            given => given,
        };

        let across = match horizontal {
            HorizontalAlignment::Left => -0.5,
            HorizontalAlignment::Right => 0.5,
            _ => 0.0,
        };
        let down = match options.vertical.get(row) {
            VerticalAlignment::Auto => by_sign(dy, [-0.5, 0.0, 0.5]),
            VerticalAlignment::Top => -0.5,
            VerticalAlignment::Middle => 0.0,
            VerticalAlignment::Bottom => 0.5,
        };
        let alignment = Point::new(across * block.width, down * block.height);

        let baseline = Point::towards(-options.orientation.get(row).to_radians());
        let displacement = Point::new(dx, dy) * self.scale_factor + alignment;
        let displacement =
            if options.rotate_displacement.get(row) { displacement.rotated(baseline) } else { displacement };
        Part { block, displacement, alignment, baseline, horizontal, text_start: 0, justification }
    }
}

/// A compass direction keeps the lengths of `dx` and `dy`, and chooses their signs.
fn displacement_towards(direction: Compass, dx: f64, dy: f64) -> Point {
    let east = dx.abs();
    let south = dy.abs();
    match direction {
        Compass::Exact => Point::new(dx, dy),
        Compass::Centre => Point::ZERO,
        Compass::North => Point::new(0.0, -south),
        Compass::East => Point::new(east, 0.0),
        Compass::South => Point::new(0.0, south),
        Compass::West => Point::new(-east, 0.0),
        Compass::NorthEast => Point::new(east, -south),
        Compass::SouthEast => Point::new(east, south),
        Compass::NorthWest => Point::new(-east, -south),
        Compass::SouthWest => Point::new(-east, south),
    }
}

/// The `choices` are for a negative number, zero, and a positive number.
fn by_sign<T: Copy>(number: f64, choices: [T; 3]) -> T {
    choices[usize::from(number >= 0.0) + usize::from(number > 0.0)]
}

fn transformed(text: &str, transform: TextTransform) -> Cow<'_, str> {
    match transform {
        TextTransform::None => text.into(),
        TextTransform::Uppercase => text.to_uppercase().into(),
        TextTransform::Lowercase => text.to_lowercase().into(),
        TextTransform::Reverse => text.chars().rev().collect(),
        TextTransform::Capitalize => capitalized(text).into(),
    }
}

fn capitalized(text: &str) -> String {
    let mut result = String::new();
    let mut in_word = false;

    for character in text.chars() {
        if in_word {
            result.extend(character.to_lowercase());
        } else {
            result.extend(character.to_uppercase());
        }

        // Apostrophes, dots, underscores and combining accents do not end a word.
        let continues_word = matches!(character, '\'' | '’' | '.' | '_' | '\u{300}'..='\u{36f}');
        in_word = character.is_alphanumeric() || (in_word && continues_word);
    }
    result
}

impl LabelLayout<'_> {
    /// The box around all its blocks.
    pub fn bounds(&self) -> Rect {
        self.parts.iter().fold(Rect::EMPTY, |all, part| all.union(part.bounds()))
    }

    pub fn is_blank(&self) -> bool {
        self.parts.iter().all(Part::is_blank)
    }
}

impl Part<'_> {
    /// Mapnik quirk: this is too small for text that is turned by a negative angle, or by more than a quarter turn.
    pub fn bounds(&self) -> Rect {
        let Block { width, height, .. } = &*self.block;
        let cosine = self.baseline.x;
        let sine = -self.baseline.y;
        Rect::centred(self.displacement, width * cosine + height * sine, width * sine + height * cosine)
    }

    pub fn is_blank(&self) -> bool {
        self.block.lines.iter().all(|line| line.glyphs.is_empty())
    }

    /// Where a line of this width starts, from the block's centre.
    pub fn line_start(&self, width: f64) -> f64 {
        match self.justification {
            Justification::Left => -self.block.width / 2.0,
            Justification::Right => self.block.width / 2.0 - width,
            Justification::Center | Justification::Auto => -width / 2.0,
        }
    }
}
