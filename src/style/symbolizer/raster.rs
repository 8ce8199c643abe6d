//! `RasterSymbolizer` and its `RasterColorizer`.

use crate::error::Result;
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::xml::Node;
use crate::style::{Color, CompOp, Property};

keywords! {
    pub enum Scaling {
        Near = "near", Bilinear = "bilinear", Bicubic = "bicubic", Spline16 = "spline16", Spline36 = "spline36",
        Hanning = "hanning", Hamming = "hamming", Hermite = "hermite", Kaiser = "kaiser", Quadric = "quadric",
        Catrom = "catrom", Gaussian = "gaussian", Bessel = "bessel", Mitchell = "mitchell", Sinc = "sinc",
        Lanczos = "lanczos", Blackman = "blackman",
    }
}

keywords! {
    /// How values between one stop and the next are coloured.
    pub enum StopMode {
        Linear = "linear", Discrete = "discrete", Exact = "exact", LinearRgba = "linear-rgba",
        LinearBgra = "linear-bgra", Inherit = "inherit",
    }
}

#[derive(Debug)]
pub struct RasterPaint {
    pub comp_op: Property<CompOp>,
    pub opacity: Property<f64>,
    pub scaling: Property<Option<Scaling>>,
    /// How many cells are read for each pixel; and the radius of `sinc`, `lanczos` and `blackman`.
    pub filter_factor: Property<Option<f64>>,
    pub mesh_size: Property<f64>,
    pub premultiplied: Property<Option<bool>>,
    pub colorizer: Option<Colorizer>,
}

#[derive(Debug)]
pub struct Colorizer {
    pub default_color: Color,
    pub epsilon: f32,
    /// In ascending order of value.
    pub stops: Vec<Stop>,
}

#[derive(Debug)]
pub struct Stop {
    pub value: f32,
    pub color: Color,
    /// Never `Inherit`.
    pub mode: StopMode,
}

impl RasterPaint {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        let colorizer = read_colorizer(element)?;
        Ok(Self {
            comp_op: element.get("comp-op")?,
            opacity: element.or("opacity", 1.0)?,
            scaling: element.get("scaling")?,
            filter_factor: element.get("filter-factor")?,
            mesh_size: element.or("mesh-size", 16.0)?,
            premultiplied: element.get("premultiplied")?,
            colorizer,
        })
    }
}

fn read_colorizer(symbolizer: &mut Attributes<'_, '_>) -> Result<Option<Colorizer>> {
    // Older styles have the stops in the symbolizer itself.
    let has_stops = symbolizer.nodes().iter().any(|node| matches!(node, Node::Element(child) if child.name == "stop"));
    if has_stops {
        return Colorizer::read(symbolizer).map(Some);
    }

    let mut last = None;
    for child in symbolizer.children(&["RasterColorizer"]) {
        let colorizer = symbolizer.reader.element(child, |element| {
            element.without_effect(&["comp-op"]);
            Colorizer::read(element)
        })?;
        last = Some(colorizer);
    }
    Ok(last)
}

impl Colorizer {
    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        let default_mode = read_mode(element, "default-mode")?.unwrap_or_default();
        let default_color = element.fixed("default-color")?.unwrap_or(Color::CLEAR);
        let epsilon = element.fixed::<f64>("epsilon")?.map_or(f32::EPSILON, |epsilon| epsilon as f32);

        let mut stops: Vec<Stop> = Vec::new();
        for child in element.children(&["stop"]) {
            let stop = element.reader.element(child, |stop| Stop::read(stop, default_color, default_mode))?;
            if stops.last().is_some_and(|previous| previous.value >= stop.value) {
                return Err(element.reader.error("the values of stops must rise", child.span));
            }
            stops.push(stop);
        }

        Ok(Self { default_color, epsilon, stops })
    }
}

impl Stop {
    fn read(element: &mut Attributes<'_, '_>, default_color: Color, default_mode: StopMode) -> Result<Self> {
        // Accepted but unused: a stop's label is never drawn.
        element.text("label");

        let value = element.required("value")?;
        Ok(Self {
            value: element.reader.literal::<f64>("value", value)? as f32,
            color: element.fixed("color")?.unwrap_or(default_color),
            mode: read_mode(element, "mode")?.unwrap_or(default_mode),
        })
    }
}

/// `None` if the attribute is missing or says `inherit`.
fn read_mode(element: &mut Attributes<'_, '_>, name: &'static str) -> Result<Option<StopMode>> {
    Ok(element.fixed(name)?.filter(|&mode| mode != StopMode::Inherit))
}
