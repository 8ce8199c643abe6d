//! A block of text, shaped and wrapped into lines.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use icu_segmenter::{LineSegmenter, LineSegmenterBorrowed};

use super::shaping::{self, BidiRun, ScriptRun, ShapingKey};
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
    /// An index into the block's styles.
    pub style: usize,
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
    /// Break before the word that passes the width, and not after it.
    pub before: bool,
    /// Break only after this, and not where Unicode allows.
    pub character: Option<char>,
    /// Start the next line with that character too.
    pub repeat: bool,
}

#[derive(Default)]
pub(super) struct Block<'m> {
    pub text: String,
    pub styles: Vec<TextStyle<'m>>,
    /// Where in the text each style ends.
    style_ends: Vec<usize>,
    pub language: Option<Arc<str>>,
    pub lines: Vec<Line<'m>>,
    pub width: f64,
    pub height: f64,
}

impl<'m> Block<'m> {
    pub fn push(&mut self, text: &str, style: TextStyle<'m>) {
        self.text.push_str(text);
        self.styles.push(style);
        self.style_ends.push(self.text.len());
    }

    pub fn lay_out(&mut self, shaper: &mut Shaper, wrap: &Wrap) {
        let mut lines = Vec::new();
        let mut start = 0;
        for paragraph in self.text.split('\n') {
            let range = start..start + paragraph.len();
            start = range.end + 1;

            let unwrapped = self.shape_line(shaper, range.clone());
            if wrap.width > 0.0 && unwrapped.width >= wrap.width {
                let ranges = self.break_lines(range, &unwrapped, wrap);
                lines.extend(ranges.into_iter().map(|range| self.shape_line(shaper, range)));
            } else {
                lines.push(unwrapped);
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
    fn break_lines(&self, range: Range<usize>, unwrapped: &Line<'_>, wrap: &Wrap) -> Vec<Range<usize>> {
        let text = &self.text[range.clone()];
        let breaks: Vec<usize> = match wrap.character {
            Some(character) => text.match_indices(character).map(|(at, found)| at + found.len()).collect(),
            None => SEGMENTER.segment_str(text).collect(),
        };
        let wrap_character_length = wrap.character.map_or(0, char::len_utf8);

        let mut width_at_byte = vec![0.0; text.len()];
        for glyph in &unwrapped.glyphs {
            width_at_byte[glyph.cluster - range.start] += glyph.advance;
        }

        let mut lines = Vec::new();
        let mut start = 0;
        while start < text.len() {
            let mut width = 0.0;
            let overflow = (start..text.len()).find(|&at| {
                width += width_at_byte[at];
                width > wrap.width
            });
            let end = match overflow {
                None => text.len(),
                Some(at) => match breaks.iter().rfind(|&&end| end <= at + wrap_character_length) {
                    Some(&earlier) if wrap.before && earlier > start => earlier,
                    _ => breaks.iter().copied().find(|&end| end > at).unwrap_or(text.len()),
                },
            };

            let trailing_space =
                usize::from(overflow.is_some() && wrap.character.is_none() && text[..end].ends_with(' '));
            let repeated = if wrap.repeat && start > 0 { wrap_character_length } else { 0 };
            lines.push(range.start + start - repeated..range.start + end - trailing_space);
            start = end;
        }
        lines
    }

    fn shape_line(&self, shaper: &mut Shaper, range: Range<usize>) -> Line<'m> {
        let mut line = Line::default();
        if range.is_empty() {
            return line;
        }
        let text = &self.text[range.clone()];
        let scripts = shaping::scripts(text);

        for run in shaping::bidi_runs(text) {
            for piece in self.split_run(&run, &scripts, range.start) {
                let style_index = self.style_ends.partition_point(|&end| end <= range.start + piece.start);
                let style = &self.styles[style_index];
                let key = ShapingKey {
                    right_to_left: run.right_to_left,
                    script: scripts[scripts.partition_point(|script| script.start <= piece.start) - 1].script,
                    features: style.features.clone(),
                    language: self.language.clone(),
                };

                for shaped in shaper.shape(text, piece.clone(), style.faces, key).iter() {
                    let glyph = Glyph {
                        face: &style.faces.faces[shaped.face],
                        id: shaped.id,
                        style: style_index,
                        cluster: range.start + piece.start + shaped.cluster,
                        advance: shaped.advance * style.size,
                        offset: Point::new(shaped.offset.x, -shaped.offset.y) * style.size,
                        top: -shaped.extent.top * style.size,
                        bottom: -shaped.extent.bottom * style.size,
                    };
                    line.push(glyph, &self.styles);
                }
            }
        }
        line
    }

    /// Splits a run wherever its script or style changes. The pieces are in visual order, and count from `line_start`.
    fn split_run(&self, run: &BidiRun, scripts: &[ScriptRun], line_start: usize) -> Vec<Range<usize>> {
        let script_changes = scripts.iter().map(|script| script.start);
        let style_changes = self.style_ends.iter().map(|end| end.saturating_sub(line_start));

        let mut cuts = vec![run.range.start, run.range.end];
        cuts.extend(script_changes.chain(style_changes).filter(|cut| run.range.contains(cut)));
        cuts.sort_unstable();
        cuts.dedup();

        let mut pieces: Vec<Range<usize>> = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        if run.right_to_left {
            pieces.reverse();
        }
        pieces
    }
}

impl<'m> Line<'m> {
    fn push(&mut self, glyph: Glyph<'m>, styles: &[TextStyle<'m>]) {
        let style = &styles[glyph.style];
        let bottom = if glyph.face.has_bitmaps { 0.0 } else { glyph.bottom };
        self.height = self.height.max(glyph.face.line_height * style.size + style.line_spacing);
        self.tallest = self.tallest.max(bottom - glyph.top);

        match self.glyphs.last() {
            None => {
                self.width = glyph.advance;
                self.tight_width = glyph.advance;
            }
            Some(last) if glyph.advance > 0.0 => {
                self.width += glyph.advance + styles[last.style].character_spacing;
                self.tight_width += glyph.advance;
                self.gaps += 1.0;
            }
            // A combining mark takes no room, and no spacing.
            Some(_) => {}
        }
        self.glyphs.push(glyph);
    }
}
