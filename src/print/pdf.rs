//! Writes a page as PDF, with `krilla`, which embeds the used part of each font.
//!
//! A plain horizontal label is text. Readers would take any other apart into letters, so it is drawn as outlines, with
//! its text invisible and horizontal at the same place.

use std::sync::Arc;

use foldhash::HashMap;
use krilla::blend::BlendMode;
use krilla::color::rgb;
use krilla::geom::{self, PathBuilder, Size, Transform};
use krilla::num::NormalizedF32;
use krilla::page::PageSettings;
use krilla::paint::{self, Fill, LineCap, LineJoin, LinearGradient, RadialGradient, SpreadMethod, Stop, Stroke};
use krilla::surface::Surface;
use krilla::text::{GlyphId, KrillaGlyph};

use super::{METRES_PER_INCH, Page, straight_rgba};
use crate::error::{Error, Result};
use crate::geometry::{Affine, Geometry, Point};
use crate::paint::scene::{Blend, Glyph, Gradient, GradientShape, Node, Paint, Path, PathStyle, Text, Tile};
use crate::paint::{FillRule, Image};
use crate::style::Color;
use crate::style::symbolizer::{Cap, Join};

const POINTS_PER_MILLIMETRE: f64 = 72.0 / (1000.0 * METRES_PER_INCH);
/// A glyph that is further above or below the one before, in ems, starts a new line.
const MAX_BASELINE_STEP: f64 = 0.6;
/// Readers take a wider gap between letters, in ems, for the end of a word.
const MAX_LETTER_GAP: f64 = 0.08;

/// What has been converted, by the address of the scene's own.
#[derive(Default)]
struct Writer {
    fonts: HashMap<usize, Option<krilla::text::Font>>,
    images: HashMap<usize, krilla::image::Image>,
    tiles: HashMap<usize, krilla::stream::Stream>,
}

pub fn write(page: &Page) -> Result<Vec<u8>> {
    let size = page.paper.millimetres() * POINTS_PER_MILLIMETRE;
    let settings = PageSettings::from_wh(size.x as f32, size.y as f32);

    let mut document = krilla::Document::new();
    let mut sheet = document.start_page_with(settings.ok_or_else(|| Error::new("the page has no area"))?);
    let mut surface = sheet.surface();
    surface.push_transform(&transform(Affine::scale(size.x / page.size.x, size.y / page.size.y)));
    Writer::default().nodes(&page.nodes, &mut surface);
    surface.pop();
    surface.finish();
    sheet.finish();

    document.finish().map_err(|cause| Error::new(format!("the map cannot be written as PDF: {cause}")))
}

impl Writer {
    fn nodes(&mut self, nodes: &[Node], surface: &mut Surface<'_>) {
        for node in nodes {
            match node {
                Node::Path(path) => self.path(path, surface),
                Node::Image(image, placement) => self.image(image, *placement, surface),
                Node::Text(text) => self.text(text, surface),
                Node::Group(group) => {
                    surface.push_blend_mode(blend_mode(group.blend));
                    // Opacity makes a group by itself.
                    if group.opacity < 1.0 {
                        surface.push_opacity(share(group.opacity))
                    } else {
                        surface.push_isolated()
                    }
                    self.nodes(&group.nodes, surface);
                    surface.pop();
                    surface.pop();
                }
            }
        }
    }

    fn image(&mut self, image: &Arc<Image>, placement: Affine, surface: &mut Surface<'_>) {
        let Some(size) = Size::from_wh(image.width() as f32, image.height() as f32) else { return };
        let convert = || krilla::image::Image::from_rgba8(straight_rgba(image), image.width(), image.height());
        let converted = self.images.entry(Arc::as_ptr(image).addr()).or_insert_with(convert);

        surface.push_transform(&transform(placement));
        surface.draw_image(converted.clone(), size);
        surface.pop();
    }

    fn path(&mut self, path: &Path, surface: &mut Surface<'_>) {
        let Some(outline) = outline(&path.geometry).filter(|_| path.transform.inverse().is_some()) else { return };
        let (paint, alpha) = match &path.paint {
            Paint::Color(color) => (opaque(*color).into(), color.alpha),
            Paint::Gradient(own) => (gradient(own), u8::MAX),
            Paint::Pattern(tile, placement) => (self.pattern(tile, *placement, surface), u8::MAX),
        };
        let opacity = share(path.opacity * f64::from(alpha) / 255.0);

        match path.style {
            PathStyle::Fill(rule) => {
                let rule = if rule == FillRule::EvenOdd { paint::FillRule::EvenOdd } else { paint::FillRule::NonZero };
                surface.set_fill(Some(Fill { paint, opacity, rule }));
                surface.set_stroke(None);
            }
            // PDF draws a width of 0 as a hairline.
            PathStyle::Stroke(pen) if pen.radius <= 0.0 => return,
            PathStyle::Stroke(pen) => {
                let line_cap = match pen.cap {
                    Cap::Butt => LineCap::Butt,
                    Cap::Round => LineCap::Round,
                    Cap::Square => LineCap::Square,
                };
                let line_join = match pen.join {
                    Join::Miter | Join::MiterRevert => LineJoin::Miter,
                    Join::Round => LineJoin::Round,
                    Join::Bevel => LineJoin::Bevel,
                };
                let width = 2.0 * pen.radius as f32;
                let miter_limit = pen.miter_limit.max(1.0) as f32;
                surface.set_fill(None);
                surface.set_stroke(Some(Stroke {
                    paint,
                    width,
                    miter_limit,
                    line_cap,
                    line_join,
                    opacity,
                    dash: None,
                }));
            }
        }

        surface.push_transform(&transform(path.transform));
        surface.draw_path(&outline);
        surface.pop();
    }

    fn pattern(&mut self, tile: &Arc<Tile>, placement: Affine, surface: &mut Surface<'_>) -> paint::Paint {
        let address = Arc::as_ptr(tile).addr();
        let stream = self.tiles.get(&address).cloned().unwrap_or_else(|| {
            let mut builder = surface.stream_builder();
            self.nodes(&tile.nodes, &mut builder.surface());
            self.tiles.entry(address).or_insert(builder.finish()).clone()
        });
        let Point { x: width, y: height } = tile.size;
        paint::Pattern { stream, transform: transform(placement), width: width as f32, height: height as f32 }.into()
    }

    fn font(&mut self, glyph: &Glyph) -> Option<krilla::text::Font> {
        let convert = || krilla::text::Font::new(glyph.font.bytes.clone().into(), glyph.font.index);
        self.fonts.entry(Arc::as_ptr(&glyph.font).addr()).or_insert_with(convert).clone()
    }

    fn text(&mut self, text: &Text, surface: &mut Surface<'_>) {
        let is_plain_glyph = |glyph: &Glyph| glyph.placement.is_translation() && !glyph.font.is_varied;
        let is_plain = text.glyphs.iter().all(|glyph| is_plain_glyph(glyph) && self.font(glyph).is_some())
            && text.glyphs.windows(2).all(|pair| !is_spaced_out(&pair[0], &pair[1]));
        if text.is_visible && !is_plain {
            text.glyphs.iter().for_each(|glyph| self.path(&glyph.to_path(), surface));
        }

        for line in text.glyphs.chunk_by(are_in_one_line) {
            let mut pen = line[0].placement.origin;
            let is_alike =
                |a: &Glyph, b: &Glyph| Arc::ptr_eq(&a.font, &b.font) && a.size == b.size && a.color == b.color;

            for run in line.chunk_by(is_alike) {
                let Glyph { size, color, .. } = run[0];
                let start = pen;
                let glyphs: Vec<KrillaGlyph> = run.iter().map(|glyph| place(glyph, is_plain, &mut pen)).collect();
                let Some(font) = self.font(&run[0]).filter(|_| size > 0.0) else { continue };

                let alpha = if text.is_visible && is_plain { color.alpha } else { 0 };
                let opacity = share(f64::from(alpha) / 255.0);
                surface.set_fill(Some(Fill { paint: opaque(color).into(), opacity, ..Fill::default() }));
                surface.set_stroke(None);
                let start = geom::Point::from_xy(start.x as f32, start.y as f32);
                surface.draw_glyphs(start, &glyphs, font, &text.text, size as f32, false);
            }
        }
    }
}

/// From where the `first` glyph ends to where the `second` starts, in ems along and across the baseline.
fn gap(first: &Glyph, second: &Glyph) -> Point {
    let step = second.placement.origin - first.placement.origin;
    Point::new(step.dot(first.placement.x) - first.advance, step.dot(first.placement.y)) * (1.0 / first.size)
}

fn are_in_one_line(first: &Glyph, second: &Glyph) -> bool {
    gap(first, second).y.abs() <= MAX_BASELINE_STEP
}

fn is_spaced_out(first: &Glyph, second: &Glyph) -> bool {
    are_in_one_line(first, second) && gap(first, second).x > MAX_LETTER_GAP
}

/// Sets a glyph at its own place if `is_exact`, or else at the pen. Moves the pen past it.
fn place(glyph: &Glyph, is_exact: bool, pen: &mut Point) -> KrillaGlyph {
    let offset = if is_exact { glyph.placement.origin - *pen } else { Point::ZERO };
    pen.x += glyph.advance;

    let [advance, right, up] = [glyph.advance, offset.x, -offset.y].map(|length| (length / glyph.size) as f32);
    KrillaGlyph::new(GlyphId::new(glyph.id), advance, right, up, 0.0, glyph.characters.clone(), None)
}

fn outline(geometry: &Geometry) -> Option<geom::Path> {
    let mut builder = PathBuilder::new();
    for (role, points) in geometry.parts().iter() {
        builder.move_to(points[0].x as f32, points[0].y as f32);
        let corners = &points[1..points.len() - usize::from(role.is_ring())];
        corners.iter().for_each(|point| builder.line_to(point.x as f32, point.y as f32));
        if role.is_ring() {
            builder.close();
        }
    }
    builder.finish()
}

fn gradient(gradient: &Gradient) -> paint::Paint {
    let stops = gradient.stops.iter().map(|stop| Stop {
        offset: share(stop.offset),
        color: opaque(stop.color).into(),
        opacity: share(f64::from(stop.color.alpha) / 255.0),
    });
    let stops = stops.collect();
    let transform = transform(gradient.transform);
    let spread_method = SpreadMethod::Pad;

    match gradient.shape {
        GradientShape::Linear { from, to } => {
            let [x1, y1, x2, y2] = [from.x, from.y, to.x, to.y].map(|number| number as f32);
            LinearGradient { x1, y1, x2, y2, transform, spread_method, stops, anti_alias: false }.into()
        }
        GradientShape::Radial { centre, radius, focus } => {
            let [cx, cy, cr, fx, fy] = [centre.x, centre.y, radius, focus.x, focus.y].map(|number| number as f32);
            RadialGradient { fx, fy, fr: 0.0, cx, cy, cr, transform, spread_method, stops, anti_alias: false }.into()
        }
    }
}

fn transform(affine: Affine) -> Transform {
    let [a, b, c, d, x, y] = affine.to_array().map(|number| number as f32);
    Transform::from_row(a, b, c, d, x, y)
}

fn opaque(color: Color) -> rgb::Color {
    rgb::Color::new(color.red, color.green, color.blue)
}

fn share(value: f64) -> NormalizedF32 {
    NormalizedF32::new(value.clamp(0.0, 1.0) as f32).unwrap_or(NormalizedF32::ZERO)
}

fn blend_mode(blend: Blend) -> BlendMode {
    match blend {
        Blend::Normal => BlendMode::Normal,
        Blend::Multiply => BlendMode::Multiply,
        Blend::Screen => BlendMode::Screen,
        Blend::Overlay => BlendMode::Overlay,
        Blend::Darken => BlendMode::Darken,
        Blend::Lighten => BlendMode::Lighten,
        Blend::ColorDodge => BlendMode::ColorDodge,
        Blend::ColorBurn => BlendMode::ColorBurn,
        Blend::HardLight => BlendMode::HardLight,
        Blend::Difference => BlendMode::Difference,
        Blend::Exclusion => BlendMode::Exclusion,
    }
}
