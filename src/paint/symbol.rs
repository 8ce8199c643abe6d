//! Symbols of either kind, and drawing them: a vector symbol that repeats is drawn once and then copied.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;

use super::{Canvas, Drawing, Image, Pixel, Recolor, svg};
use crate::geometry::{Affine, Point, Rect};
use crate::style::{Color, CompOp};

const MAX_PATTERN_SIDE: f64 = 4096.0;
/// A kept symbol is placed to within this share of a pixel.
const SUBPIXELS: f64 = 8.0;
/// Larger symbols are drawn afresh each time.
const MAX_SPRITE_PIXELS: f64 = 256.0 * 256.0;
/// When a thread's sprites have more pixels than this, they are dropped.
const MAX_KEPT_PIXELS: usize = 2 << 20;

#[derive(Debug)]
pub struct Symbol {
    id: u64,
    art: Art,
}

#[derive(Debug)]
enum Art {
    Vector(Drawing),
    Bitmap(Image),
}

impl From<Drawing> for Symbol {
    fn from(drawing: Drawing) -> Self {
        Self::new(Art::Vector(drawing))
    }
}

impl From<Image> for Symbol {
    fn from(image: Image) -> Self {
        Self::new(Art::Bitmap(image))
    }
}

impl Symbol {
    fn new(art: Art) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { id: NEXT.fetch_add(1, Ordering::Relaxed), art }
    }

    /// Fails where [`Self::decode`] would, at less cost. Gives the names of the SVG features that are not drawn.
    pub fn check(bytes: &[u8]) -> Result<Vec<&'static str>, String> {
        Image::check(bytes).map_or_else(|| svg::check(bytes), |checked| checked.map(|()| Vec::new()))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        Image::decode(bytes).map_or_else(|| svg::read(bytes).map(Self::from), |image| image.map(Self::from))
    }

    pub fn bounds(&self) -> Rect {
        match &self.art {
            Art::Vector(drawing) => drawing.bounds,
            Art::Bitmap(image) => Rect { min: Point::ZERO, max: image.size() },
        }
    }

    pub fn bitmap(&self) -> Option<&Image> {
        match &self.art {
            Art::Vector(_) => None,
            Art::Bitmap(image) => Some(image),
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
struct Key {
    symbol: u64,
    placement: [u64; 6],
    colors: [Option<Color>; 2],
    numbers: [Option<u64>; 3],
}

/// One thread's ready-drawn symbols, each with the offset of its corner.
#[derive(Default)]
pub struct Sprites {
    kept: HashMap<Key, (Image, Point)>,
    bitmaps: HashMap<(u64, [u64; 6]), Arc<Symbol>>,
    pixels: usize,
    workbench: Canvas,
}

impl Sprites {
    fn make_room(&mut self) {
        if self.pixels > MAX_KEPT_PIXELS {
            (self.kept, self.bitmaps, self.pixels) = Default::default();
        }
    }

    /// A bitmap as it is, or a vector symbol drawn into one, for a pattern. `None` if that has no pixels.
    pub fn as_bitmap(&mut self, symbol: Arc<Symbol>, transform: Affine) -> Option<Arc<Symbol>> {
        let Art::Vector(drawing) = &symbol.art else { return Some(symbol) };
        let bounds = transform.apply_rect(drawing.bounds);
        let size =
            Point::new(bounds.width().min(MAX_PATTERN_SIDE) + 1e-4, bounds.height().min(MAX_PATTERN_SIDE) + 1e-4)
                .floor();
        if size.x < 1.0 || size.y < 1.0 {
            return None;
        }
        self.make_room();
        let bitmap = self.bitmaps.entry((symbol.id, transform.to_array().map(f64::to_bits))).or_insert_with(|| {
            let frame = Rect { min: Point::ZERO, max: size };
            self.pixels += frame.area() as usize + 64;
            Arc::new(
                sprite(&mut self.workbench, drawing, transform.moved(-bounds.min), &Recolor::default(), frame).0.into(),
            )
        });
        Some(bitmap.clone())
    }

    pub fn draw(
        &mut self,
        canvas: &mut Canvas,
        symbol: &Symbol,
        placement: Affine,
        recolor: &Recolor,
        opacity: f64,
        op: CompOp,
    ) {
        let drawing = match &symbol.art {
            Art::Bitmap(image) => return canvas.transformed_image(image, placement, opacity, op),
            Art::Vector(drawing) => drawing,
        };
        let own_bounds = drawing.painted_bounds(recolor);
        let bounds = placement.apply_rect(own_bounds);
        if !bounds.intersects(&canvas.bounds()) {
            return;
        }
        let repeats = placement.x.y == 0.0 && placement.y.x == 0.0 && op == CompOp::SrcOver;
        if repeats && bounds.padded(1.0).area() <= MAX_SPRITE_PIXELS {
            let snapped = (placement.origin * SUBPIXELS).round() * (1.0 / SUBPIXELS);
            let local = Affine { origin: snapped - snapped.floor(), ..placement };
            let key = Key {
                symbol: symbol.id,
                placement: local.to_array().map(f64::to_bits),
                colors: [recolor.fill, recolor.stroke],
                numbers: [recolor.fill_opacity, recolor.stroke_width, recolor.stroke_opacity]
                    .map(|n| n.map(f64::to_bits)),
            };
            self.make_room();
            let (sprite, corner) = self.kept.entry(key).or_insert_with(|| {
                let sprite = sprite(&mut self.workbench, drawing, local, recolor, local.apply_rect(own_bounds));
                self.pixels += sprite.0.pixels().len() + 64;
                sprite
            });
            canvas.image(sprite, (snapped.floor() + *corner).to_pixel(), opacity, op);
        } else if opacity < 1.0 || drawing.has_groups() {
            let (sprite, corner) =
                sprite(&mut self.workbench, drawing, placement, recolor, bounds.intersection(canvas.bounds()));
            canvas.image(&sprite, corner.to_pixel(), opacity, op);
        } else {
            drawing.draw(canvas, placement, recolor, op);
        }
    }
}

fn sprite(
    workbench: &mut Canvas,
    drawing: &Drawing,
    placement: Affine,
    recolor: &Recolor,
    bounds: Rect,
) -> (Image, Point) {
    let corner = bounds.min.floor();
    let size = bounds.max - corner;
    workbench.begin(Image::new(size.x.ceil().max(1.0) as u32, size.y.ceil().max(1.0) as u32, Pixel::CLEAR));
    drawing.draw(workbench, placement.moved(-corner), recolor, CompOp::SrcOver);
    (workbench.finish().unwrap_or_default(), corner)
}
