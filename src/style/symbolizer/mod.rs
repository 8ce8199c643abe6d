//! The symbolizers and their properties, with Mapnik's defaults.

mod group;
mod line;
mod markers;
mod pattern;
mod polygon;
mod raster;
mod simple;
mod text;

pub use group::{Arrangement, Group};
pub use line::{Cap, Join, Line, Stroke};
pub use markers::{Direction, MarkerPlacement, Markers, MultiPolicy, PointPlacement, PointSymbol, Shape};
pub use pattern::{Alignment, LinePattern, LinePatternKind, Pattern, PolygonPattern};
pub use polygon::{Gamma, GammaMethod, Polygon};
pub use raster::{Colorizer, RasterPaint, Scaling, Stop, StopMode};
pub use simple::{Building, DebugMode, DebugSymbolizer, Dot};
pub use text::*;

use super::expr::Row;
use super::reader::Attributes;
use super::{CompOp, Property, Transform};
use crate::error::Result;
use crate::geometry::{simplify, smooth};

type Read = fn(&mut Attributes<'_, '_>) -> Result<Symbolizer>;

/// Declares the `Symbolizer` enum, and `READERS`: each element's name with the function that reads it.
macro_rules! symbolizers {
    ($($variant:ident($model:ty) = $element:literal),+ $(,)?) => {
        #[derive(Debug)]
        pub enum Symbolizer { $($variant(Box<$model>)),+ }

        const READERS: &[(&str, Read)] =
            &[$(($element, |element| Ok(Symbolizer::$variant(Box::new(<$model>::read(element)?))))),+];
    };
}

symbolizers! {
    Polygon(Polygon) = "PolygonSymbolizer",
    Line(Line) = "LineSymbolizer",
    Markers(Markers) = "MarkersSymbolizer",
    Point(PointSymbol) = "PointSymbolizer",
    Text(Label) = "TextSymbolizer",
    Shield(Label) = "ShieldSymbolizer",
    PolygonPattern(PolygonPattern) = "PolygonPatternSymbolizer",
    LinePattern(LinePattern) = "LinePatternSymbolizer",
    Building(Building) = "BuildingSymbolizer",
    Raster(RasterPaint) = "RasterSymbolizer",
    Dot(Dot) = "DotSymbolizer",
    Group(Group) = "GroupSymbolizer",
    Debug(DebugSymbolizer) = "DebugSymbolizer",
}

impl Symbolizer {
    /// Whether it looks for room, as text and symbols do.
    pub fn is_label(&self) -> bool {
        matches!(self, Self::Text(_) | Self::Shield(_) | Self::Markers(_) | Self::Point(_) | Self::Group(_))
    }

    pub fn fills_area(&self) -> bool {
        matches!(self, Self::Polygon(_) | Self::PolygonPattern(_) | Self::Building(_))
    }

    pub fn strokes_line(&self) -> bool {
        matches!(self, Self::Line(_) | Self::LinePattern(_))
    }

    pub(super) fn names() -> impl Iterator<Item = &'static str> {
        READERS.iter().map(|&(name, _)| name)
    }

    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        match READERS.iter().find(|&&(name, _)| name == element.element.name) {
            Some((_, read)) => read(element),
            None => Err(element.reader.error("this is not a symbolizer", element.element.span)),
        }
    }
}

/// What most symbolizers share: how the geometry is changed before it is drawn, and how the result is blended.
#[derive(Debug)]
pub struct Common {
    pub comp_op: Property<CompOp>,
    pub clip: Property<bool>,
    pub transform: Transform,
    pub extend: Property<f64>,
    pub simplify: Property<f64>,
    pub simplify_algorithm: Property<simplify::Algorithm>,
    pub smooth: Property<f64>,
    pub smooth_algorithm: Property<smooth::Algorithm>,
    pub offset: Property<f64>,
}

impl Common {
    /// Whether the geometry is changed by more than clipping.
    #[inline]
    pub fn reshapes(&self, row: &Row<'_>) -> bool {
        let has_amount = |amount: &Property<f64>| amount.get(row) != 0.0;
        !self.transform.is_empty() || has_amount(&self.simplify) || has_amount(&self.smooth) || has_amount(&self.offset)
    }

    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            comp_op: element.get("comp-op")?,
            clip: element.get("clip")?,
            transform: element.transform("geometry-transform")?,
            extend: Property::default(),
            simplify: element.get("simplify")?,
            simplify_algorithm: element.or("simplify-algorithm", simplify::Algorithm::RadialDistance)?,
            smooth: element.get("smooth")?,
            smooth_algorithm: element.or("smooth-algorithm", smooth::Algorithm::Basic)?,
            offset: Property::default(),
        })
    }

    fn with_offset(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self { offset: element.get("offset")?, ..Self::read(element)? })
    }
}
