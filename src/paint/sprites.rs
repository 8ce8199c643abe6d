//! Drawing symbols. A vector symbol that is likely to repeat is rasterised once, into a sprite, and then copied.

use std::sync::Arc;

use foldhash::HashMap;

use super::symbol::Content;
use super::{Canvas, Drawing, Image, Pixel, Recolor, Symbol};
use crate::geometry::{Affine, Point, Rect};
use crate::style::{Color, CompOp};

const MAX_PATTERN_SIDE: f64 = 4096.0;
/// Keeps a pattern whose side is a rounding error short of a whole number from losing a pixel.
const SIDE_TOLERANCE: f64 = 1e-4;
/// A cached sprite is placed at one of this many positions within a pixel, on each axis.
const SUBPIXELS: f64 = 8.0;
/// Larger symbols are not cached.
const MAX_SPRITE_PIXELS: f64 = 256.0 * 256.0;
/// The cache is emptied when it holds more pixels than this.
const MAX_CACHED_PIXELS: usize = 2 << 20;
/// What an entry costs besides its image, in pixels.
const ENTRY_OVERHEAD: usize = 64;

/// Everything that a sprite's pixels depend on. Floats are given by their bits.
#[derive(PartialEq, Eq, Hash)]
struct SpriteKey {
    symbol: u64,
    placement: [u64; 6],
    colors: [Option<Color>; 2],
    numbers: [Option<u64>; 3],
}

impl SpriteKey {
    fn new(symbol: &Symbol, placement: Affine, recolor: &Recolor) -> Self {
        let numbers = [recolor.fill_opacity, recolor.stroke_width, recolor.stroke_opacity];
        Self {
            symbol: symbol.id,
            placement: placement.to_array().map(f64::to_bits),
            colors: [recolor.fill, recolor.stroke],
            numbers: numbers.map(|number| number.map(f64::to_bits)),
        }
    }
}

struct Sprite {
    image: Image,
    /// Where the image's top left corner belongs.
    corner: Point,
}

impl Sprite {
    /// Draws the part of a placed drawing that is within `bounds`.
    fn new(canvas: &mut Canvas, drawing: &Drawing, placement: Affine, recolor: &Recolor, bounds: Rect) -> Self {
        let corner = bounds.min.floor();
        let size = bounds.max - corner;

        canvas.begin(Image::new(size.x.ceil().max(1.0) as u32, size.y.ceil().max(1.0) as u32, Pixel::CLEAR));
        drawing.draw(canvas, placement.moved(-corner), recolor, CompOp::SrcOver);
        Self { image: canvas.finish().unwrap_or_default(), corner }
    }
}

/// One thread's cache of rasterised vector symbols.
#[derive(Default)]
pub struct Sprites {
    sprites: HashMap<SpriteKey, Sprite>,
    /// By the symbol's id and the bits of its transform.
    patterns: HashMap<(u64, [u64; 6]), Arc<Symbol>>,
    cached_pixels: usize,
    scratch: Canvas,
}

impl Sprites {
    fn clear_if_full(&mut self) {
        if self.cached_pixels > MAX_CACHED_PIXELS {
            self.sprites = HashMap::default();
            self.patterns = HashMap::default();
            self.cached_pixels = 0;
        }
    }

    /// A bitmap as it is, or a vector symbol drawn into one, for a pattern. `None` if that has no pixels.
    pub fn as_bitmap(&mut self, symbol: Arc<Symbol>, transform: Affine) -> Option<Arc<Symbol>> {
        let Content::Vector(drawing) = &symbol.content else { return Some(symbol) };

        let bounds = transform.apply_rect(drawing.bounds);
        let side = |length: f64| length.min(MAX_PATTERN_SIDE) + SIDE_TOLERANCE;
        let size = Point::new(side(bounds.width()), side(bounds.height())).floor();
        if size.x < 1.0 || size.y < 1.0 {
            return None;
        }

        self.clear_if_full();
        let key = (symbol.id, transform.to_array().map(f64::to_bits));
        let pattern = self.patterns.entry(key).or_insert_with(|| {
            let frame = Rect { min: Point::ZERO, max: size };
            let placement = transform.moved(-bounds.min);
            let sprite = Sprite::new(&mut self.scratch, drawing, placement, &Recolor::default(), frame);
            self.cached_pixels += frame.area() as usize + ENTRY_OVERHEAD;
            Arc::new(Symbol { original: Some((symbol.clone(), placement)), ..sprite.image.into() })
        });
        Some(pattern.clone())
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
        let drawing = match &symbol.content {
            Content::Bitmap(image) => return canvas.draw_transformed_image(image, placement, opacity, op),
            Content::Vector(drawing) => drawing,
        };

        let unplaced_bounds = drawing.painted_bounds(recolor);
        let bounds = placement.apply_rect(unplaced_bounds);
        if !bounds.intersects(&canvas.bounds()) {
            return;
        }

        if canvas.is_recording()
            && let Some(nodes) = drawing.to_nodes(placement, recolor)
        {
            let paint = |canvas: &mut Canvas| self.draw(canvas, symbol, placement, recolor, opacity, op);
            return canvas.draw_as(|recorder| recorder.add(nodes, opacity, op), paint);
        }

        // A rotated symbol seldom has the same angle twice.
        let is_upright = placement.x.y == 0.0 && placement.y.x == 0.0;
        if is_upright && op == CompOp::SrcOver && bounds.padded(1.0).area() <= MAX_SPRITE_PIXELS {
            let origin = (placement.origin * SUBPIXELS).round() * (1.0 / SUBPIXELS);
            let within_pixel = Affine { origin: origin - origin.floor(), ..placement };

            self.clear_if_full();
            let sprite = self.sprites.entry(SpriteKey::new(symbol, within_pixel, recolor)).or_insert_with(|| {
                let bounds = within_pixel.apply_rect(unplaced_bounds);
                let sprite = Sprite::new(&mut self.scratch, drawing, within_pixel, recolor, bounds);
                self.cached_pixels += sprite.image.pixels().len() + ENTRY_OVERHEAD;
                sprite
            });
            canvas.draw_image(&sprite.image, (origin.floor() + sprite.corner).to_pixel(), opacity, op);
        } else if opacity < 1.0 || drawing.has_groups() {
            // Opacity applies to the symbol as a whole, and a group on the main canvas would be as large as that.
            let visible = bounds.intersection(canvas.bounds());
            let sprite = Sprite::new(&mut self.scratch, drawing, placement, recolor, visible);
            canvas.draw_image(&sprite.image, sprite.corner.to_pixel(), opacity, op);
        } else {
            drawing.draw(canvas, placement, recolor, op);
        }
    }
}
