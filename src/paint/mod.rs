//! Pixels: rasterising and stroking shapes, blending, image filters, and reading symbols.
//! A canvas can also record what is drawn, for SVG and PDF.
//!
//! No other module names a drawing library.

mod blend;
mod brush;
mod canvas;
mod cells;
mod comp_op;
mod coverage;
mod decode;
mod drawing;
mod figure;
pub mod filter;
mod gradient;
mod image;
mod mask;
mod outline;
mod prefetch;
mod recorder;
pub mod scene;
mod small;
mod sprites;
mod stroke;
mod surface;
mod svg;
mod svg_bounds;
mod svg_effects;
mod svg_recolor;
mod svg_xml;
mod symbol;

pub use blend::{LEVEL, Pixel};
pub use brush::Brush;
pub use canvas::Canvas;
pub use coverage::{Coverage, FillRule};
pub use drawing::{Drawing, Recolor};
pub use figure::Figure;
pub use image::{Image, MAX_SIDE, Window};
pub use mask::Mask;
pub use outline::{MAX_EDGES, Outline};
pub use recorder::Recorder;
pub use small::SmallPolygon;
pub use sprites::Sprites;
pub use stroke::Pen;
pub use surface::Surface;
pub use symbol::Symbol;
