//! Maps for paper and for other programs: SVG, PDF, GeoTIFF, and posters that are drawn in pieces.

pub mod paper;
mod pdf;
pub mod poster;
mod svg;

use std::sync::Arc;

use crate::crs::PIXEL_SIZE;
use crate::error::{Error, Result};
use crate::geometry::{Affine, Geometry, Point, Role};
use crate::map::View;
use crate::paint::scene::{Node, Paint, Path, PathStyle};
use crate::paint::{FillRule, Image, MAX_SIDE};
use crate::source::GeoTiff;
use crate::style::Color;

pub const METRES_PER_INCH: f64 = 0.0254;
/// The resolution of the OGC's standard pixel, for which styles are written.
pub const STANDARD_DPI: f64 = METRES_PER_INCH / PIXEL_SIZE;
/// The most pixels that are held at once: of a PNG or GeoTIFF, and of the bitmaps in an SVG or PDF.
const MAX_PIXELS_AT_ONCE: f64 = 64e6;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum VectorFormat {
    Svg,
    Pdf,
}

/// One page of an SVG or PDF.
pub struct Page {
    pub nodes: Vec<Node>,
    /// In the pixels of the nodes.
    pub size: Point,
    pub paper: PageSize,
}

#[derive(Clone, Copy)]
pub enum PageSize {
    /// In standard pixels. An SVG says so, and a browser shows it pixel for pixel.
    Pixels(Point),
    Millimetres(Point),
}

impl PageSize {
    /// Of an image with this resolution. `None` is the standard one.
    pub fn of(view: &View, dpi: Option<f64>) -> Self {
        let pixels = view.frame().max;
        dpi.map_or(Self::Pixels(pixels), |dpi| Self::Millimetres(pixels * (1000.0 * METRES_PER_INCH / dpi)))
    }

    fn millimetres(self) -> Point {
        match self {
            Self::Pixels(pixels) => pixels * (1000.0 * PIXEL_SIZE),
            Self::Millimetres(size) => size,
        }
    }
}

impl Page {
    /// With nothing but a background.
    pub fn new(view: &View, paper: PageSize, background: Color) -> Self {
        let mut frame = Geometry::default();
        frame.add(Role::Outer, view.frame().corners());
        let fill = Node::Path(Path {
            geometry: Arc::new(frame),
            transform: Affine::IDENTITY,
            style: PathStyle::Fill(FillRule::NonZero),
            paint: Paint::Color(background),
            opacity: 1.0,
        });
        Self { nodes: Vec::from_iter((background.alpha > 0).then_some(fill)), size: view.frame().max, paper }
    }

    pub fn write(&self, format: VectorFormat) -> Result<Vec<u8>> {
        match format {
            VectorFormat::Svg => svg::write(self),
            VectorFormat::Pdf => pdf::write(self),
        }
    }
}

impl VectorFormat {
    pub fn media_type(self) -> &'static str {
        match self {
            Self::Svg => "image/svg+xml",
            Self::Pdf => "application/pdf",
        }
    }
}

/// The same map at the same scale, with few enough pixels to be recorded. Only its bitmaps get coarser.
pub fn recordable(view: &View) -> View {
    let size = view.frame().max;
    let factor = (MAX_PIXELS_AT_ONCE / (size.x * size.y)).sqrt().min(f64::from(MAX_SIDE) / size.x.max(size.y));
    if factor >= 1.0 {
        return view.clone();
    }

    let [width, height] = [size.x, size.y].map(|side| (side * factor).floor().max(1.0) as u32);
    View { width, height, scale_factor: view.scale_factor * f64::from(width) / size.x, ..view.clone() }
}

/// The content of a GeoTIFF file with the image of a view.
pub fn geotiff(image: &Image, view: &View, dpi: f64) -> Result<Vec<u8>> {
    let no_file = |cause| Error::unavailable(format!("there is no room for a temporary file: {cause}"));
    let folder = tempfile::tempdir().map_err(no_file)?;
    let path = folder.path().join("map.tif");

    let mut file = GeoTiff::create(&path, (view.width, view.height), &view.crs, view.extent, dpi)?;
    file.write((0, 0), image.width(), &straight_rgba(image))?;
    file.finish()?;
    std::fs::read(&path).map_err(no_file)
}

/// Four bytes a pixel, not premultiplied.
fn straight_rgba(image: &Image) -> Vec<u8> {
    image.pixels().iter().flat_map(|pixel| pixel.to_color().to_array()).collect()
}
