//! Painting placed glyphs and their halos. A glyph that stands upright is drawn once for each subpixel position.

use std::rc::Rc;

use foldhash::HashMap;

use crate::geometry::{Affine, Geometry, Point, Rect};
use crate::label::{Placed, PlacedGlyph};
use crate::paint::{Canvas, Image, Mask, Outline, Pen, Pixel};
use crate::style::CompOp;
use crate::style::symbolizer::{Cap, HaloRasterizer, Join};

/// An upright glyph is placed to within this share of a pixel.
const SUBPIXELS: f64 = 4.0;
/// How far the straight pieces of a curve may be from it, in pixels: in a letter, and in the middle of its halo.
const TOLERANCE: f64 = 0.04;
const HALO_TOLERANCE: f64 = 0.15;
/// When a thread's masks and outlines take more bytes than this, they are dropped.
const MAX_KEPT: usize = 8 << 20;
/// Mapnik draws no halo that is wider than this.
const MAX_HALO: f64 = 1024.0;
/// The widest halo that is painted as copies of its glyph.
const MAX_COPIED: i32 = 16;

pub struct Ink {
    pub op: CompOp,
    pub halo_op: CompOp,
    pub halo_rasterizer: HaloRasterizer,
    /// With the y axis pointing up.
    pub halo_transform: Affine,
}

/// A face, a glyph in it, and the bits of its size.
type Sized = (u64, u32, u64);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Layer {
    Body,
    /// The bits of the radius, and the opacity that is worked into the mask.
    Halo(u64, HaloRasterizer, u8),
}

#[derive(Default)]
pub struct Glyphs {
    /// By whether they are for a stroked halo.
    outlines: HashMap<(Sized, bool), Geometry>,
    masks: HashMap<(Sized, Layer, (i64, i64)), Mask>,
    pictures: HashMap<Sized, Option<Rc<Image>>>,
    bytes: usize,
    outline: Outline,
    turned: Geometry,
}

impl Glyphs {
    /// All halos go below all letters.
    pub fn paint(&mut self, canvas: &mut Canvas, label: &Placed<'_>, ink: &Ink) {
        if self.bytes > MAX_KEPT {
            *self = Self::default();
        }
        let flip = Affine::scale(1.0, -1.0);
        let halo_transform =
            Affine::translate(-label.base).then(flip).then(ink.halo_transform).then(flip).moved(label.base);
        let halo_transform = if ink.halo_transform == Affine::IDENTITY { Affine::IDENTITY } else { halo_transform };
        for glyph in &label.glyphs {
            let look = &label.looks[glyph.look];
            if look.halo_radius > 0.0 && look.halo_radius <= MAX_HALO {
                let mut fill = look.halo_fill;
                let piles_up = ink.halo_rasterizer == HaloRasterizer::Fast;
                if piles_up && ink.halo_op != CompOp::SrcOver && look.halo_radius >= 1.0 && !glyph.face.has_pictures {
                    // The operator works once for each shifted copy, which one mask cannot stand for.
                    let (steps, paint) =
                        ((look.halo_radius as i32).min(MAX_COPIED), (Pixel::from_color(fill), ink.halo_op));
                    for (x, y) in (-steps..=steps).flat_map(|x| (-steps..=steps).map(move |y| (x, y))) {
                        let shifted = halo_transform.moved(Point::new(x.into(), y.into()));
                        self.layer(canvas, glyph, look.size, Layer::Body, shifted, paint);
                    }
                    continue;
                }
                let opacity = if piles_up { std::mem::replace(&mut fill.alpha, 255) } else { 255 };
                let layer = Layer::Halo(look.halo_radius.to_bits(), ink.halo_rasterizer, opacity);
                self.layer(canvas, glyph, look.size, layer, halo_transform, (Pixel::from_color(fill), ink.halo_op));
            }
        }
        for glyph in &label.glyphs {
            let look = &label.looks[glyph.look];
            self.layer(canvas, glyph, look.size, Layer::Body, Affine::IDENTITY, (Pixel::from_color(look.fill), ink.op));
        }
    }

    fn layer(
        &mut self,
        canvas: &mut Canvas,
        glyph: &PlacedGlyph<'_>,
        size: f64,
        layer: Layer,
        then: Affine,
        (color, op): (Pixel, CompOp),
    ) {
        let placement = Affine { x: glyph.turn, y: glyph.turn.normal(), origin: glyph.origin }.then(then);
        let (radius, opacity) =
            if let Layer::Halo(radius, _, opacity) = layer { (f64::from_bits(radius), opacity) } else { (0.0, 255) };
        if !canvas.bounds().padded(size * 4.0 * placement.mean_scale() + radius).contains(placement.origin) {
            return;
        }
        let sized = (glyph.face.id, glyph.id, size.to_bits());
        if glyph.face.has_pictures
            && let Some((picture, frame)) = self.picture(glyph, size)
        {
            let placement = Affine::scale(frame.width() / picture.size().x, frame.height() / picture.size().y)
                .moved(frame.min)
                .then(placement.moved(placement.origin.floor() - placement.origin));
            return paint_picture(canvas, &picture, placement, (radius, opacity), (color, op));
        }
        if !placement.is_translation() {
            let whole = placement.origin.floor();
            let mask = self.mask(glyph, sized, layer, placement.moved(-whole));
            return canvas.mask(&mask, whole.to_pixel(), color, op);
        }
        let snapped = (placement.origin * SUBPIXELS).round() * (1.0 / SUBPIXELS);
        let (whole, fraction) = (snapped.floor(), snapped - snapped.floor());
        let key = (sized, layer, (fraction * SUBPIXELS).to_pixel());
        if let Some(mask) = self.masks.get(&key) {
            return canvas.mask(mask, whole.to_pixel(), color, op);
        }
        let mask = self.mask(glyph, sized, layer, Affine::translate(fraction));
        self.bytes += mask.bytes() + 128;
        canvas.mask(self.masks.entry(key).or_insert(mask), whole.to_pixel(), color, op);
    }

    /// A glyph of a font of pictures, reduced to about the size that it is drawn at, and the box that it fills.
    fn picture(&mut self, glyph: &PlacedGlyph<'_>, size: f64) -> Option<(Rc<Image>, Rect)> {
        let (stored, Rect { min, max }) = glyph.face.picture(glyph.id)?;
        let frame = Rect { min: min * size, max: max * size };
        let picture = self.pictures.entry((glyph.face.id, glyph.id, size.to_bits())).or_insert_with(|| {
            let picture = match stored {
                crate::label::Picture::Png(file) => Image::decode(file)?.ok()?,
                crate::label::Picture::Bgra(width, height, samples) => {
                    let mut image = Image::new(width.max(1), height.max(1), Pixel::CLEAR);
                    for (pixel, &[blue, green, red, alpha]) in image.pixels_mut().iter_mut().zip(samples.as_chunks().0)
                    {
                        *pixel = Pixel::from_channels([red.min(alpha), green.min(alpha), blue.min(alpha), alpha]);
                    }
                    image
                }
            };
            let picture = picture.reduced(frame.width().ceil() as u32, frame.height().ceil() as u32);
            self.bytes += size_of_val(picture.pixels());
            Some(Rc::new(picture))
        });
        Some((picture.clone()?, frame))
    }

    fn mask(&mut self, glyph: &PlacedGlyph<'_>, sized: Sized, layer: Layer, placement: Affine) -> Mask {
        let is_stroked = matches!(layer, Layer::Halo(_, HaloRasterizer::Full, _));
        let rings = self.outlines.entry((sized, is_stroked)).or_insert_with(|| {
            let rings = glyph.face.outline(
                glyph.id,
                f64::from_bits(sized.2),
                if is_stroked { HALO_TOLERANCE } else { TOLERANCE },
            );
            self.bytes += size_of_val(rings.points()) + 128;
            rings
        });
        self.turned.clone_from(rings);
        self.turned.points_mut().iter_mut().for_each(|point: &mut Point| *point = placement.apply(*point));
        let (rings, bounds): (_, Rect) = (self.turned.parts(), self.turned.parts().bounds());
        let mut body =
            || Mask::new(&mut self.outline, bounds, |outline, shift| outline.transformed_polygons(rings, &shift));
        match layer {
            Layer::Body => body(),
            Layer::Halo(radius, HaloRasterizer::Fast, opacity) => body().smeared(f64::from_bits(radius), opacity),
            Layer::Halo(radius, HaloRasterizer::Full, _) => {
                let pen = Pen::new(f64::from_bits(radius) * 2.0, Cap::Round, Join::Round, 4.0, 2.0);
                let bounds = bounds.padded(f64::from_bits(radius) * 1.05);
                Mask::new(&mut self.outline, bounds, |outline, shift| outline.transformed_strokes(rings, &pen, &shift))
            }
        }
    }
}

/// With a `halo` radius, paints the halo in `color`; else the picture, at the opacity of `color`.
fn paint_picture(
    canvas: &mut Canvas,
    picture: &Image,
    placement: Affine,
    (halo, opacity): (f64, u8),
    (color, op): (Pixel, CompOp),
) {
    if halo == 0.0 {
        return canvas.transformed_image(picture, placement, f64::from(color.alpha()) / 255.0, op);
    }
    let bounds =
        placement.apply_rect(Rect { min: Point::ZERO, max: picture.size() }).intersection(canvas.bounds().padded(halo));
    let (corner, mut workbench) = (bounds.min.round(), Canvas::default());
    workbench.begin(Image::new(bounds.width().max(1.0) as u32, bounds.height().max(1.0) as u32, Pixel::CLEAR));
    workbench.transformed_image(picture, placement.moved(-bounds.min), 1.0, CompOp::SrcOver);
    canvas.mask(
        &Mask::from_alpha(&workbench.finish().unwrap_or_default()).smeared(halo, opacity),
        corner.to_pixel(),
        color,
        op,
    );
}
