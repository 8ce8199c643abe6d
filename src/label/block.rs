//! A block of text, shaped and wrapped into lines.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use icu_segmenter::{LineSegmenter, LineSegmenterBorrowed};

use super::shaping::{self, ShapingKey};
use super::{Face, FaceStack, Shaper};
use crate::geometry::Point;
use crate::style::Color;
use crate::style::symbolizer::Features;

static SEGMENTER: LazyLock<LineSegmenterBorrowed<'static>> =
    LazyLock::new(|| LineSegmenter::new_dictionary(Default::default()));

/// How a run of text looks for one feature. Lengths are in pixels.
#[derive(Clone)]
pub struct TextStyle<'m> {
    pub faces: &'m FaceStack,
    pub size: f64,
    pub character_spacing: f64,
    pub line_spacing: f64,
    pub features: Features,
    pub fill: Color,
    pub halo_fill: Color,
    pub halo_radius: f64,
}

/// In pixels, with the y axis pointing down.
pub(super) struct Glyph<'m> {
    pub face: &'m Face,
    pub id: u32,
    pub look: usize,
    /// Where its characters start in the block's text.
    pub cluster: usize,
    pub advance: f64,
    pub offset: Point,
    pub top: f64,
    pub bottom: f64,
}

#[derive(Default)]
pub(super) struct Line<'m> {
    pub glyphs: Vec<Glyph<'m>>,
    pub width: f64,
    /// The width without character spacing, and the number of gaps that take it.
    pub tight_width: f64,
    pub gaps: f64,
    /// The height of the tallest glyph.
    pub tallest: f64,
    /// From the line above. For the first line, its tallest glyph.
    pub height: f64,
}

#[derive(Default)]
pub(super) struct Wrap {
    pub width: f64,
    pub before: bool,
    /// Break only after this, and not where Unicode allows.
    pub character: Option<char>,
    pub repeat: bool,
}

#[derive(Default)]
pub(super) struct Block<'m> {
    pub text: String,
    pub looks: Vec<TextStyle<'m>>,
    /// Where in the text each look ends.
    ends: Vec<usize>,
    pub language: Option<Arc<str>>,
    pub lines: Vec<Line<'m>>,
    pub width: f64,
    pub height: f64,
}

impl<'m> Block<'m> {
    pub fn push(&mut self, text: &str, look: TextStyle<'m>) {
        self.text.push_str(text);
        self.looks.push(look);
        self.ends.push(self.text.len());
    }

    pub fn lay_out(&mut self, shaper: &mut Shaper, wrap: &Wrap) {
        let mut lines = Vec::new();
        let mut start = 0;
        for paragraph in self.text.split('\n') {
            let range = start..start + paragraph.len();
            start = range.end + 1;
            let whole = self.line(shaper, range.clone());
            match (wrap.width > 0.0 && whole.width >= wrap.width).then(|| self.wrapped(range, &whole, wrap)) {
                Some(ranges) => lines.extend(ranges.into_iter().map(|range| self.line(shaper, range))),
                None => lines.push(whole),
            }
        }
        if let Some(first) = lines.first_mut() {
            first.height = first.tallest;
        }
        self.width = lines.iter().map(|line| line.width).fold(0.0, f64::max);
        self.height = lines.iter().map(|line| line.height).sum();
        self.lines = lines;
    }

    /// A line ends at the first break after it has grown too wide, or with `before`, at the last one before.
    fn wrapped(&self, range: Range<usize>, whole: &Line<'_>, wrap: &Wrap) -> Vec<Range<usize>> {
        let text = &self.text[range.clone()];
        let breaks: Vec<usize> = match wrap.character {
            Some(character) => text.match_indices(character).map(|(at, found)| at + found.len()).collect(),
            None => SEGMENTER.segment_str(text).collect(),
        };
        let mut widths = vec![0.0; text.len()];
        whole.glyphs.iter().for_each(|glyph| widths[glyph.cluster - range.start] += glyph.advance);
        let mark = wrap.character.map_or(0, char::len_utf8);
        let (mut lines, mut start) = (Vec::new(), 0);
        while start < text.len() {
            let mut filled = 0.0;
            let overflow = (start..text.len()).find(|&at| {
                filled += widths[at];
                filled > wrap.width
            });
            let end = overflow.map_or(text.len(), |at| {
                let earlier = breaks.iter().rfind(|&&end| end <= at + mark).filter(|&&end| wrap.before && end > start);
                earlier.or(breaks.iter().find(|&&end| end > at)).copied().unwrap_or(text.len())
            });
            let space = usize::from(overflow.is_some() && wrap.character.is_none() && text[..end].ends_with(' '));
            let repeated = if wrap.repeat && start > 0 { mark } else { 0 };
            lines.push(range.start + start - repeated..range.start + end - space);
            start = end;
        }
        lines
    }

    fn line(&self, shaper: &mut Shaper, range: Range<usize>) -> Line<'m> {
        let mut line = Line::default();
        if range.is_empty() {
            return line;
        }
        let text = &self.text[range.clone()];
        let scripts = shaping::scripts(text);
        for (run, right_to_left) in shaping::directions(text) {
            let mut cuts = vec![run.start, run.end];
            let inner = scripts
                .iter()
                .map(|script| script.0)
                .chain(self.ends.iter().map(|end| end.saturating_sub(range.start)));
            cuts.extend(inner.filter(|cut| run.contains(cut)));
            cuts.sort_unstable();
            cuts.dedup();
            let mut pieces: Vec<Range<usize>> = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
            if right_to_left {
                pieces.reverse();
            }
            for piece in pieces {
                let index = self.ends.partition_point(|&end| end <= range.start + piece.start);
                let script = scripts[scripts.partition_point(|script| script.0 <= piece.start) - 1].1;
                let look = &self.looks[index];
                let key = ShapingKey {
                    right_to_left,
                    script,
                    features: look.features.clone(),
                    language: self.language.clone(),
                };
                for shaped in shaper.shape(text, piece.clone(), look.faces, key).iter() {
                    let glyph = Glyph {
                        face: &look.faces.faces[shaped.face],
                        id: shaped.id,
                        look: index,
                        cluster: range.start + piece.start + shaped.cluster,
                        advance: shaped.advance * look.size,
                        offset: Point::new(shaped.offset.x, -shaped.offset.y) * look.size,
                        top: -shaped.extent.1 * look.size,
                        bottom: -shaped.extent.0 * look.size,
                    };
                    line.push(glyph, &self.looks);
                }
            }
        }
        line
    }
}

impl<'m> Line<'m> {
    fn push(&mut self, glyph: Glyph<'m>, looks: &[TextStyle<'m>]) {
        let look = &looks[glyph.look];
        self.height = self.height.max(glyph.face.line_height * look.size + look.line_spacing);
        self.tallest = self.tallest.max(if glyph.face.has_pictures { 0.0 } else { glyph.bottom } - glyph.top);
        match self.glyphs.last() {
            None => (self.width, self.tight_width) = (glyph.advance, glyph.advance),
            Some(last) if glyph.advance > 0.0 => {
                self.width += glyph.advance + looks[last.look].character_spacing;
                self.tight_width += glyph.advance;
                self.gaps += 1.0;
            }
            Some(_) => {}
        }
        self.glyphs.push(glyph);
    }
}
