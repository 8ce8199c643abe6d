//! A Mapnik stylesheet as a typed, checked model. Nothing here opens data, fonts or symbols: it only names them.

pub mod accents;
mod color;
pub mod expr;
mod filter;
mod layer;
mod legacy;
mod map;
mod property;
mod reader;
mod rule;
pub mod symbolizer;
mod transform;
pub mod value;
pub mod xml;

pub use color::Color;
pub use filter::Filter;
pub use layer::{Datasource, Layer, Parameter};
pub use map::Stylesheet;
pub use property::{Literal, Property, same_word};
pub use reader::{FaceList, FaceListId, SymbolFile, SymbolId};
pub use rule::{Compositing, Condition, FilterMode, Rule, ScaleRange, Style};
pub use transform::Transform;

property::keywords! {
    /// How new pixels combine with those below.
    pub enum CompOp {
        SrcOver = "src-over", Clear = "clear", Src = "src", Dst = "dst", DstOver = "dst-over", SrcIn = "src-in",
        DstIn = "dst-in", SrcOut = "src-out", DstOut = "dst-out", SrcAtop = "src-atop", DstAtop = "dst-atop",
        Xor = "xor", Plus = "plus", Minus = "minus", Multiply = "multiply", Screen = "screen", Overlay = "overlay",
        Darken = "darken", Lighten = "lighten", ColorDodge = "color-dodge", ColorBurn = "color-burn",
        HardLight = "hard-light", SoftLight = "soft-light", Difference = "difference", Exclusion = "exclusion",
        Contrast = "contrast", Invert = "invert", InvertRgb = "invert-rgb", GrainMerge = "grain-merge",
        GrainExtract = "grain-extract", Hue = "hue", Saturation = "saturation", Color = "color", Value = "value",
        LinearDodge = "linear-dodge", LinearBurn = "linear-burn", Divide = "divide",
    }
}
