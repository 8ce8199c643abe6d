//! Text to glyphs: splitting a line by direction and script, shaping each piece, and falling back through the faces.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use harfrust::{Buffer, Direction, Language, ShapeOptions, ShapePlan, ShaperFont};
use unicode_script::{Script, UnicodeScript};

use super::{Face, FaceStack};
use crate::geometry::Point;
use crate::style::symbolizer::Features;

/// When a thread remembers more pieces of text than this, it forgets them all.
const MAX_KEPT: usize = 30_000;

/// A glyph, measured in ems with the y axis pointing up.
#[derive(Clone, Copy)]
pub(super) struct Shaped {
    /// An index into the face stack.
    pub face: usize,
    pub id: u32,
    /// Where its characters start in the piece of text.
    pub cluster: usize,
    pub advance: f64,
    pub offset: Point,
    pub extent: (f64, f64),
}

/// What, beside the text and the face, decides the glyphs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ShapingKey {
    pub right_to_left: bool,
    pub script: Script,
    pub features: Features,
    pub language: Option<Arc<str>>,
}

type ByText = HashMap<Box<str>, Rc<[Shaped]>>;

/// One thread's memory of shaped text.
#[derive(Default)]
pub struct Shaper {
    kept: HashMap<(u64, ShapingKey), ByText>,
    count: usize,
    plans: HashMap<(u64, ShapingKey), (ShapePlan, Vec<harfrust::Feature>)>,
    extents: HashMap<(u64, u32), (f64, f64)>,
    buffer: Buffer,
}

/// The stretches of `line` that each have one direction, in the order that they are seen.
pub(super) fn directions(line: &str) -> Vec<(Range<usize>, bool)> {
    // No character before Hebrew is written from right to left.
    if line.chars().all(|character| character < '\u{590}') {
        return vec![(0..line.len(), false)];
    }
    let paragraph = unicode_bidi::ParagraphBidiInfo::new(line, None);
    let (levels, runs) = paragraph.visual_runs(0..line.len());
    runs.into_iter().map(|run| (run.clone(), levels[run.start].is_rtl())).collect()
}

/// Where each script starts. Spaces, digits and marks go with the script before them.
pub(super) fn scripts(line: &str) -> Vec<(usize, Script)> {
    let mut starts: Vec<(usize, Script)> = Vec::new();
    for (at, character) in line.char_indices() {
        let script = match character {
            'a'..='z' | 'A'..='Z' => Script::Latin,
            '\0'..='\x7f' => continue,
            _ => character.script(),
        };
        let neutral = matches!(script, Script::Common | Script::Inherited | Script::Unknown);
        if !neutral && starts.last().is_none_or(|last| last.1 != script) {
            starts.push((if starts.is_empty() { 0 } else { at }, script));
        }
    }
    if starts.is_empty() { vec![(0, Script::Common)] } else { starts }
}

impl Shaper {
    /// Shapes the bytes `piece` of `line`. The rest of the line only tells letters how to join.
    pub(super) fn shape(
        &mut self,
        line: &str,
        piece: Range<usize>,
        stack: &FaceStack,
        key: ShapingKey,
    ) -> Rc<[Shaped]> {
        if piece.len() < line.len() && key.right_to_left {
            return self.shape_anew(line, piece, stack, &key).into();
        }
        let (text, key) = (&line[piece], (stack.id, key));
        if let Some(glyphs) = self.kept.get(&key).and_then(|texts| texts.get(text)) {
            return glyphs.clone();
        }
        if self.count >= MAX_KEPT {
            *self = Self::default();
        }
        self.count += 1;
        let glyphs: Rc<[Shaped]> = self.shape_anew(text, 0..text.len(), stack, &key.1).into();
        self.kept.entry(key).or_default().insert(text.into(), glyphs.clone());
        glyphs
    }

    /// Each cluster takes its glyphs from the first face that has them.
    fn shape_anew(&mut self, line: &str, piece: Range<usize>, stack: &FaceStack, key: &ShapingKey) -> Vec<Shaped> {
        let mut chosen: Vec<Shaped> = Vec::new();
        for (index, face) in stack.faces.iter().enumerate() {
            let tried = self.shape_with(line, piece.clone(), face, index, key);
            let earlier = std::mem::take(&mut chosen);
            let found: HashMap<usize, &[Shaped]> = clusters(&earlier)
                .filter(|cluster| cluster[0].id != 0)
                .map(|cluster| (cluster[0].cluster, cluster))
                .collect();
            clusters(&tried).for_each(|cluster| chosen.extend(*found.get(&cluster[0].cluster).unwrap_or(&cluster)));
            if clusters(&chosen).all(|cluster| cluster[0].id != 0) {
                break;
            }
        }
        for glyph in &mut chosen {
            let face = &stack.faces[glyph.face];
            glyph.extent = *self.extents.entry((face.id, glyph.id)).or_insert_with(|| face.extent(glyph.id));
        }
        chosen
    }

    fn shape_with(
        &mut self,
        line: &str,
        piece: Range<usize>,
        face: &Face,
        index: usize,
        key: &ShapingKey,
    ) -> Vec<Shaped> {
        let direction = if key.right_to_left { Direction::RightToLeft } else { Direction::LeftToRight };
        let script = harfrust::Script::from_iso15924_tag(harfrust::Tag::from_u32(key.script.as_iso15924_tag()));
        let language = key.language.as_deref().and_then(Language::new);
        let (plan, features) = self.plans.entry((face.id, key.clone())).or_insert_with(|| {
            let features: Vec<_> = key.features.list().flatten().collect();
            (ShapePlan::new(&face.shaping, direction, script, language.as_ref(), &features), features)
        });
        let buffer = &mut self.buffer;
        buffer.clear();
        buffer.push_str(&line[piece.clone()]);
        buffer.set_pre_context(&line[..piece.start]);
        buffer.set_post_context(&line[piece.end..]);
        buffer.set_direction(direction);
        buffer.set_script(script);
        buffer.set_language(language);
        let options = ShapeOptions::new().plan(Some(plan)).features(features);
        if let Err(cause) = harfrust::shape(&ShaperFont::new(&face.shaping), buffer, options) {
            tracing::warn!("the text {:?} cannot be shaped: {cause:?}", &line[piece]);
            return Vec::new();
        }
        let ems = |units: i32| f64::from(units) / face.units_per_em;
        let glyphs = buffer.glyph_infos().iter().zip(buffer.glyph_positions()).map(|(info, position)| Shaped {
            face: index,
            id: info.glyph_id,
            cluster: info.cluster as usize,
            advance: ems(position.x_advance),
            offset: Point::new(ems(position.x_offset), ems(position.y_offset)),
            extent: (0.0, 0.0),
        });
        glyphs.collect()
    }
}

fn clusters(glyphs: &[Shaped]) -> impl Iterator<Item = &[Shaped]> {
    glyphs.chunk_by(|a, b| a.cluster == b.cluster)
}
