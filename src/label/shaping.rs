//! Text to glyphs: splitting a line by direction and script, shaping each piece, and falling back through the faces.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use harfrust::{Buffer, Direction, Language, ShapeOptions, ShapePlan, ShaperFont};
use unicode_script::{Script, UnicodeScript};

use super::face::VerticalExtent;
use super::{Face, FaceStack};
use crate::geometry::Point;
use crate::style::symbolizer::Features;

/// A thread's cache is emptied when it grows past this, which is about 30,000 names.
const MAX_CACHE_BYTES: usize = 32 << 20;
/// About what an entry of the cache takes beside its text and glyphs.
const ENTRY_OVERHEAD_BYTES: usize = 64;
/// The glyph that a face gives for a character that it lacks.
const MISSING_GLYPH: u32 = 0;

/// A glyph, measured in ems with the y axis pointing up.
#[derive(Clone, Copy)]
pub(super) struct ShapedGlyph {
    /// An index into the face stack.
    pub face: usize,
    pub id: u32,
    /// Where its characters start in the piece of text.
    pub cluster: usize,
    pub advance: f64,
    pub offset: Point,
    pub extent: VerticalExtent,
}

/// What, beside the text and the face, decides the glyphs.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ShapingKey {
    pub right_to_left: bool,
    pub script: Script,
    pub features: Features,
    pub language: Option<Arc<str>>,
}

type ByText = HashMap<Box<str>, Rc<[ShapedGlyph]>>;

/// Shapes text, with caches for one thread.
#[derive(Default)]
pub struct Shaper {
    /// By the id of the face stack.
    cache: HashMap<(u64, ShapingKey), ByText>,
    cached_bytes: usize,
    /// By the id of the face.
    plans: HashMap<(u64, ShapingKey), (ShapePlan, Vec<harfrust::Feature>)>,
    /// By the ids of the face and the glyph.
    extents: HashMap<(u64, u32), VerticalExtent>,
    buffer: Buffer,
}

/// Bytes of a line that are all written in one direction.
pub(super) struct BidiRun {
    pub range: Range<usize>,
    pub right_to_left: bool,
}

/// Bytes of a line that are all in one script. The run ends where the next starts.
pub(super) struct ScriptRun {
    pub start: usize,
    pub script: Script,
}

/// In visual order, from left to right.
pub(super) fn bidi_runs(line: &str) -> Vec<BidiRun> {
    /// No character before this one is written from right to left.
    const FIRST_HEBREW: char = '\u{590}';

    if line.chars().all(|character| character < FIRST_HEBREW) {
        return vec![BidiRun { range: 0..line.len(), right_to_left: false }];
    }

    let paragraph = unicode_bidi::ParagraphBidiInfo::new(line, None);
    let (levels, ranges) = paragraph.visual_runs(0..line.len());
    ranges.into_iter().map(|range| BidiRun { right_to_left: levels[range.start].is_rtl(), range }).collect()
}

/// Spaces, digits and marks go with the script before them. There is always a run that starts at 0.
pub(super) fn scripts(line: &str) -> Vec<ScriptRun> {
    let mut runs: Vec<ScriptRun> = Vec::new();
    for (at, character) in line.char_indices() {
        let script = match character {
            'a'..='z' | 'A'..='Z' => Script::Latin,
            '\0'..='\x7f' => continue,
            _ => character.script(),
        };

        let is_neutral = matches!(script, Script::Common | Script::Inherited | Script::Unknown);
        if !is_neutral && runs.last().is_none_or(|last| last.script != script) {
            runs.push(ScriptRun { start: if runs.is_empty() { 0 } else { at }, script });
        }
    }

    if runs.is_empty() { vec![ScriptRun { start: 0, script: Script::Common }] } else { runs }
}

impl Shaper {
    /// Shapes the bytes `piece` of `line`. The rest of the line only tells letters how to join.
    pub(super) fn shape(
        &mut self,
        line: &str,
        piece: Range<usize>,
        stack: &FaceStack,
        key: ShapingKey,
    ) -> Rc<[ShapedGlyph]> {
        // Letters of right-to-left scripts may join across pieces, so such a piece cannot be cached by its text alone.
        if piece.len() < line.len() && key.right_to_left {
            return self.shape_with_fallback(line, piece, stack, &key).into();
        }

        let text = &line[piece];
        let key = (stack.id, key);
        if let Some(glyphs) = self.cache.get(&key).and_then(|texts| texts.get(text)) {
            return glyphs.clone();
        }

        if self.cached_bytes > MAX_CACHE_BYTES {
            *self = Self::default();
        }
        let glyphs: Rc<[ShapedGlyph]> = self.shape_with_fallback(text, 0..text.len(), stack, &key.1).into();
        self.cached_bytes += text.len() + size_of_val(&*glyphs) + ENTRY_OVERHEAD_BYTES;
        self.cache.entry(key).or_default().insert(text.into(), glyphs.clone());
        glyphs
    }

    /// Each cluster takes its glyphs from the first face that has them.
    fn shape_with_fallback(
        &mut self,
        line: &str,
        piece: Range<usize>,
        stack: &FaceStack,
        key: &ShapingKey,
    ) -> Vec<ShapedGlyph> {
        let mut chosen: Vec<ShapedGlyph> = Vec::new();
        for (index, face) in stack.faces.iter().enumerate() {
            let tried = self.shape_with_face(line, piece.clone(), face, index, key);
            let earlier = std::mem::take(&mut chosen);
            let found: HashMap<usize, &[ShapedGlyph]> = clusters(&earlier)
                .filter(|cluster| cluster[0].id != MISSING_GLYPH)
                .map(|cluster| (cluster[0].cluster, cluster))
                .collect();
            for cluster in clusters(&tried) {
                chosen.extend(*found.get(&cluster[0].cluster).unwrap_or(&cluster));
            }

            if clusters(&chosen).all(|cluster| cluster[0].id != MISSING_GLYPH) {
                break;
            }
        }

        for glyph in &mut chosen {
            let face = &stack.faces[glyph.face];
            glyph.extent = *self.extents.entry((face.id, glyph.id)).or_insert_with(|| face.extent(glyph.id));
        }
        chosen
    }

    fn shape_with_face(
        &mut self,
        line: &str,
        piece: Range<usize>,
        face: &Face,
        index: usize,
        key: &ShapingKey,
    ) -> Vec<ShapedGlyph> {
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
        let glyphs = buffer.glyph_infos().iter().zip(buffer.glyph_positions()).map(|(info, position)| ShapedGlyph {
            face: index,
            id: info.glyph_id,
            cluster: info.cluster as usize,
            advance: ems(position.x_advance),
            offset: Point::new(ems(position.x_offset), ems(position.y_offset)),
            extent: VerticalExtent::default(),
        });
        glyphs.collect()
    }
}

fn clusters(glyphs: &[ShapedGlyph]) -> impl Iterator<Item = &[ShapedGlyph]> {
    glyphs.chunk_by(|a, b| a.cluster == b.cluster)
}
