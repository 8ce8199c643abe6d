//! Pixels: turning outlines into coverage, and blending. No other module names a drawing library.

mod blend;
mod canvas;
mod cells;
mod comp_op;
mod decode;
mod drawing;
pub mod filter;
mod gradient;
mod image;
mod mask;
mod outline;
mod prefetch;
mod stroke;
mod surface;
mod svg;
mod svg_bounds;
mod symbol;

pub use blend::{LEVEL, Pixel};
pub use canvas::{Brush, Canvas, Coverage, FillRule};
pub use drawing::{Drawing, Recolor};
pub use image::{Image, MAX_SIDE, Window};
pub use mask::Mask;
pub use outline::Outline;
pub use stroke::Pen;
pub use surface::Surface;
pub use symbol::{Sprites, Symbol};
