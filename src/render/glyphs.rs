//! Paints placed glyphs and their halos. An upright glyph is rasterised once for each subpixel position, and cached.

use std::rc::Rc;

use foldhash::HashMap;

use super::text_recording::{GlyphShapes, halos};
use crate::geometry::{Affine, Geometry, Point, Rect};
use crate::label::{GlyphBitmap, PlacedGlyph, PlacedLabel, TextStyle};
use crate::paint::scene::Node;
use crate::paint::{Canvas, Image, Mask, Outline, Pen, Pixel, Recorder};
use crate::style::CompOp;
use crate::style::symbolizer::{Cap, HaloRasterizer, Join};

/// An upright glyph has this many positions within a pixel, along each axis.
const SUBPIXELS: f64 = 4.0;
/// How far a flattened curve may be from the true one, in pixels: in a letter, and in the middle of its halo.
const TOLERANCE: f64 = 0.04;
const HALO_TOLERANCE: f64 = 0.15;
/// A thread's cache is emptied when it grows past this.
const MAX_CACHE_BYTES: usize = 8 << 20;
/// About what an entry of the cache takes beside its data.
const ENTRY_OVERHEAD_BYTES: usize = 128;
/// Mapnik draws no halo that is wider than this.
pub const MAX_HALO_RADIUS: f64 = 1024.0;
/// The widest halo that is painted as shifted copies of its glyph.
const MAX_COPIED_HALO_RADIUS: i32 = 16;
/// No glyph is taken to reach further from its origin than this.
const MAX_REACH_IN_EMS: f64 = 4.0;

/// How all the glyphs of a label are painted.
pub struct GlyphPaint {
    pub op: CompOp,
    pub halo_op: CompOp,
    pub halo_rasterizer: HaloRasterizer,
    /// With the y axis pointing up.
    pub halo_transform: Affine,
}

/// A glyph of a face at one size. Floats are kept as their bits, which can be hashed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct GlyphKey {
    face: u64,
    glyph: u32,
    size_bits: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum GlyphPart {
    Body,
    /// `opacity` is worked into the mask.
    Halo {
        radius_bits: u64,
        rasterizer: HaloRasterizer,
        opacity: u8,
    },
}

#[derive(Clone, Copy)]
struct Fill {
    color: Pixel,
    op: CompOp,
}

#[derive(Default)]
pub struct GlyphCache {
    /// By glyph, and by whether the outline is for a stroked halo.
    outlines: HashMap<(GlyphKey, bool), Geometry>,
    /// By glyph, part and subpixel position.
    masks: HashMap<(GlyphKey, GlyphPart, (i64, i64)), Mask>,
    bitmaps: HashMap<GlyphKey, Option<Rc<Image>>>,
    bytes: usize,
    shapes: GlyphShapes,
    /// Buffers that are reused from mask to mask.
    outline: Outline,
    transformed: Geometry,
}

impl GlyphCache {
    /// Lets go of the font files that a recording has used.
    pub fn end_recording(&mut self) {
        self.shapes = GlyphShapes::default();
    }

    pub fn paint(&mut self, canvas: &mut Canvas, label: &PlacedLabel<'_>, paint: &GlyphPaint) {
        if self.bytes > MAX_CACHE_BYTES {
            *self = Self::default();
        }
        if !canvas.is_recording() {
            return self.paint_pixels(canvas, label, paint);
        }
        if !label.ink().intersects(&canvas.bounds()) {
            return;
        }

        let mut text = self.shapes.text(label);
        if label.glyphs.iter().any(|glyph| glyph.face.has_bitmaps) {
            canvas.push_group(0);
            self.paint_pixels(canvas, label, &GlyphPaint { op: CompOp::SrcOver, halo_op: CompOp::SrcOver, ..*paint });
            canvas.pop_group(paint.op, 1.0);
            text.is_visible = false;
            return canvas.draw_as(|recorder| recorder.add(vec![Node::Text(text)], 1.0, CompOp::SrcOver), |_| ());
        }

        let halos = halos(label, &text, halo_transform_in_pixels(paint.halo_transform, label.base), paint);
        let record = |recorder: &mut Recorder| {
            if !halos.is_empty() {
                recorder.add(halos, 1.0, paint.halo_op);
            }
            recorder.add(vec![Node::Text(text)], 1.0, paint.op);
        };
        canvas.draw_as(record, |canvas| self.paint_pixels(canvas, label, paint));
    }

    /// All halos go below all letters.
    fn paint_pixels(&mut self, canvas: &mut Canvas, label: &PlacedLabel<'_>, paint: &GlyphPaint) {
        let halo_transform = halo_transform_in_pixels(paint.halo_transform, label.base);
        for glyph in &label.glyphs {
            let style = &label.styles[glyph.style];
            if style.halo_radius > 0.0 && style.halo_radius <= MAX_HALO_RADIUS {
                self.paint_halo(canvas, glyph, style, halo_transform, paint);
            }
        }

        for glyph in &label.glyphs {
            let style = &label.styles[glyph.style];
            let fill = Fill { color: Pixel::from_color(style.fill), op: paint.op };
            self.paint_part(canvas, glyph, style.size, GlyphPart::Body, Affine::IDENTITY, fill);
        }
    }

    fn paint_halo(
        &mut self,
        canvas: &mut Canvas,
        glyph: &PlacedGlyph<'_>,
        style: &TextStyle<'_>,
        transform: Affine,
        paint: &GlyphPaint,
    ) {
        let mut color = style.halo_fill;
        let op = paint.halo_op;
        let rasterizer = paint.halo_rasterizer;
        let is_fast = rasterizer == HaloRasterizer::Fast;

        // A fast halo is a pile of shifted copies. Other operators act once for each copy, which one mask cannot do.
        if is_fast && op != CompOp::SrcOver && style.halo_radius >= 1.0 && !glyph.face.has_bitmaps {
            let radius = (style.halo_radius as i32).min(MAX_COPIED_HALO_RADIUS);
            let fill = Fill { color: Pixel::from_color(color), op };
            for x in -radius..=radius {
                for y in -radius..=radius {
                    let shifted = transform.moved(Point::new(x.into(), y.into()));
                    self.paint_part(canvas, glyph, style.size, GlyphPart::Body, shifted, fill);
                }
            }
            return;
        }

        // The opacity of the copies adds up, so it moves from the colour into the mask.
        let opacity = if is_fast { std::mem::replace(&mut color.alpha, u8::MAX) } else { u8::MAX };
        let halo = GlyphPart::Halo { radius_bits: style.halo_radius.to_bits(), rasterizer, opacity };
        self.paint_part(canvas, glyph, style.size, halo, transform, Fill { color: Pixel::from_color(color), op });
    }

    fn paint_part(
        &mut self,
        canvas: &mut Canvas,
        glyph: &PlacedGlyph<'_>,
        size: f64,
        part: GlyphPart,
        transform: Affine,
        fill: Fill,
    ) {
        let placement = Affine { x: glyph.baseline, y: glyph.baseline.normal(), origin: glyph.origin }.then(transform);
        let halo_radius = match part {
            GlyphPart::Body => 0.0,
            GlyphPart::Halo { radius_bits, .. } => f64::from_bits(radius_bits),
        };
        let reach = size * MAX_REACH_IN_EMS * placement.mean_scale() + halo_radius;
        if !canvas.bounds().padded(reach).contains(placement.origin) {
            return;
        }

        let key = GlyphKey { face: glyph.face.id, glyph: glyph.id, size_bits: size.to_bits() };
        if glyph.face.has_bitmaps
            && let Some((bitmap, frame)) = self.bitmap(glyph, key)
        {
            let placement = Affine::scale(frame.width() / bitmap.size().x, frame.height() / bitmap.size().y)
                .moved(frame.min)
                .then(placement.moved(placement.origin.floor() - placement.origin));
            return paint_bitmap(canvas, &bitmap, placement, part, fill);
        }

        // A rotated glyph hardly ever repeats, so its mask is not cached.
        if !placement.is_translation() {
            let pixel = placement.origin.floor();
            let mask = self.rasterize(glyph, key, part, placement.moved(-pixel));
            return canvas.draw_mask(&mask, pixel.to_pixel(), fill.color, fill.op);
        }

        let snapped = (placement.origin * SUBPIXELS).round() * (1.0 / SUBPIXELS);
        let pixel = snapped.floor();
        let fraction = snapped - pixel;
        let mask_key = (key, part, (fraction * SUBPIXELS).to_pixel());
        if let Some(mask) = self.masks.get(&mask_key) {
            return canvas.draw_mask(mask, pixel.to_pixel(), fill.color, fill.op);
        }

        let mask = self.rasterize(glyph, key, part, Affine::translate(fraction));
        self.bytes += mask.bytes() + ENTRY_OVERHEAD_BYTES;
        canvas.draw_mask(self.masks.entry(mask_key).or_insert(mask), pixel.to_pixel(), fill.color, fill.op);
    }

    /// A glyph of a bitmap font, reduced to about the size that it is drawn at, and the box that it fills.
    fn bitmap(&mut self, glyph: &PlacedGlyph<'_>, key: GlyphKey) -> Option<(Rc<Image>, Rect)> {
        let size = f64::from_bits(key.size_bits);
        let (stored, Rect { min, max }) = glyph.face.bitmap(glyph.id)?;
        let frame = Rect { min: min * size, max: max * size };

        let bitmap = self.bitmaps.entry(key).or_insert_with(|| {
            let bitmap = decode_bitmap(stored)?.downscaled(frame.width().ceil() as u32, frame.height().ceil() as u32);
            self.bytes += size_of_val(bitmap.pixels());
            Some(Rc::new(bitmap))
        });
        Some((bitmap.clone()?, frame))
    }

    fn rasterize(&mut self, glyph: &PlacedGlyph<'_>, key: GlyphKey, part: GlyphPart, placement: Affine) -> Mask {
        let is_stroked = matches!(part, GlyphPart::Halo { rasterizer: HaloRasterizer::Full, .. });
        let upright = self.outlines.entry((key, is_stroked)).or_insert_with(|| {
            let tolerance = if is_stroked { HALO_TOLERANCE } else { TOLERANCE };
            let rings = glyph.face.outline(glyph.id, f64::from_bits(key.size_bits), tolerance);
            self.bytes += size_of_val(rings.points()) + ENTRY_OVERHEAD_BYTES;
            rings
        });

        self.transformed.clone_from(upright);
        for point in self.transformed.points_mut() {
            *point = placement.apply(*point);
        }
        let rings = self.transformed.parts();
        let bounds = rings.bounds();

        let mut body =
            || Mask::new(&mut self.outline, bounds, |outline, shift| outline.transformed_polygons(rings, &shift));
        match part {
            GlyphPart::Body => body(),
            GlyphPart::Halo { radius_bits, rasterizer: HaloRasterizer::Fast, opacity } => {
                body().fast_halo(f64::from_bits(radius_bits), opacity)
            }
            GlyphPart::Halo { radius_bits, rasterizer: HaloRasterizer::Full, .. } => {
                let radius = f64::from_bits(radius_bits);
                let pen = Pen::new(radius * 2.0, Cap::Round, Join::Round, 4.0, 2.0);
                let bounds = bounds.padded(radius * 1.05);
                Mask::new(&mut self.outline, bounds, |outline, shift| outline.transformed_strokes(rings, &pen, &shift))
            }
        }
    }
}

/// A style's `halo-transform` acts around the label's `base`, with the y axis pointing up.
fn halo_transform_in_pixels(transform: Affine, base: Point) -> Affine {
    if transform == Affine::IDENTITY {
        return Affine::IDENTITY;
    }
    let flip = Affine::scale(1.0, -1.0);
    Affine::translate(-base).then(flip).then(transform).then(flip).moved(base)
}

fn decode_bitmap(stored: GlyphBitmap<'_>) -> Option<Image> {
    match stored {
        GlyphBitmap::Png(file) => Image::decode(file)?.ok(),
        GlyphBitmap::Bgra { width, height, samples } => {
            let mut image = Image::new(width.max(1), height.max(1), Pixel::CLEAR);
            for (pixel, &[blue, green, red, alpha]) in image.pixels_mut().iter_mut().zip(samples.as_chunks().0) {
                *pixel = Pixel::from_channels([red.min(alpha), green.min(alpha), blue.min(alpha), alpha]);
            }
            Some(image)
        }
    }
}

/// The body keeps the bitmap's own colours, and takes only the opacity of `fill`.
fn paint_bitmap(canvas: &mut Canvas, bitmap: &Image, placement: Affine, part: GlyphPart, Fill { color, op }: Fill) {
    let GlyphPart::Halo { radius_bits, opacity, .. } = part else {
        return canvas.draw_transformed_image(bitmap, placement, f64::from(color.alpha()) / 255.0, op);
    };
    let radius = f64::from_bits(radius_bits);
    let bounds = placement.apply_rect(Rect { min: Point::ZERO, max: bitmap.size() });
    let bounds = bounds.intersection(canvas.bounds().padded(radius));

    let mut offscreen = Canvas::default();
    offscreen.begin(Image::new(bounds.width().max(1.0) as u32, bounds.height().max(1.0) as u32, Pixel::CLEAR));
    offscreen.draw_transformed_image(bitmap, placement.moved(-bounds.min), 1.0, CompOp::SrcOver);

    let halo = Mask::from_alpha(&offscreen.finish().unwrap_or_default()).fast_halo(radius, opacity);
    canvas.draw_mask(&halo, bounds.min.round().to_pixel(), color, op);
}
