//! A placed label as the text and halos of a scene, for SVG and PDF.

use std::sync::Arc;

use foldhash::HashMap;

use super::glyphs::{GlyphPaint, MAX_HALO_RADIUS};
use crate::geometry::{Affine, Geometry};
use crate::label::{PlacedGlyph, PlacedLabel};
use crate::paint::Pen;
use crate::paint::scene::{Font, Glyph, Node, Paint, Path, PathStyle, Text};
use crate::style::symbolizer::{Cap, HaloRasterizer, Join};

/// How far a flattened curve may be from the true one, in ems. Letters stay round when a page is enlarged.
const TOLERANCE: f64 = 0.001;
/// A fast halo is a pile of copies of its glyph. About this many lie on a pixel.
const FAST_HALO_COPIES: i32 = 4;

/// The fonts and outlines that the labels of one scene share.
#[derive(Default)]
pub struct GlyphShapes {
    /// By the face's id.
    fonts: HashMap<u64, Arc<Font>>,
    /// By the face's id, the glyph, and the bits of its size.
    outlines: HashMap<(u64, u32, u64), Arc<Geometry>>,
}

impl GlyphShapes {
    pub fn text(&mut self, label: &PlacedLabel<'_>) -> Text {
        let mut starts: Vec<usize> = label.glyphs.iter().map(|glyph| glyph.cluster as usize).collect();
        starts.sort_unstable();

        let glyph = |placed: &PlacedGlyph<'_>| {
            let style = &label.styles[placed.style];
            let face = placed.face;
            let font = self.fonts.entry(face.id).or_insert_with(|| Arc::new(face.to_scene_font()));
            let outline = self
                .outlines
                .entry((face.id, placed.id, style.size.to_bits()))
                .or_insert_with(|| Arc::new(face.outline(placed.id, style.size, TOLERANCE * style.size)));

            // A glyph stands for the text up to the next glyph's, without the space at which a line was broken.
            let start = placed.cluster as usize;
            let end = starts.get(starts.partition_point(|&other| other <= start)).copied();
            let own = label.text.get(start..end.unwrap_or(label.text.len())).unwrap_or("");
            let length = if own.trim_end().is_empty() { own.len() } else { own.trim_end().len() };

            Glyph {
                font: font.clone(),
                id: placed.id,
                size: style.size,
                advance: placed.advance.into(),
                placement: Affine { x: placed.baseline, y: placed.baseline.normal(), origin: placed.origin },
                color: style.fill,
                outline: outline.clone(),
                characters: if own.is_empty() { 0..0 } else { start..start + length },
            }
        };
        Text { text: label.text.to_string(), glyphs: label.glyphs.iter().map(glyph).collect(), is_visible: true }
    }
}

/// `text` is that of the same label.
pub fn halos(label: &PlacedLabel<'_>, text: &Text, transform: Affine, paint: &GlyphPaint) -> Vec<Node> {
    let halo = |(placed, glyph): (&PlacedGlyph<'_>, &Glyph)| {
        let style = &label.styles[placed.style];
        if !(style.halo_radius > 0.0 && style.halo_radius <= MAX_HALO_RADIUS) || glyph.outline.points().is_empty() {
            return None;
        }

        let mut color = style.halo_fill;
        if paint.halo_rasterizer == HaloRasterizer::Fast && style.halo_radius >= 1.0 {
            let shines_through = (1.0 - f64::from(color.alpha) / 255.0).powi(FAST_HALO_COPIES);
            color.alpha = (255.0 * (1.0 - shines_through)).round() as u8;
        }
        Some(Node::Path(Path {
            transform: glyph.placement.then(transform),
            style: PathStyle::Stroke(Pen::new(style.halo_radius * 2.0, Cap::Round, Join::Round, 4.0, 1.0)),
            paint: Paint::Color(color),
            ..glyph.to_path()
        }))
    };
    label.glyphs.iter().zip(&text.glyphs).filter_map(halo).collect()
}
