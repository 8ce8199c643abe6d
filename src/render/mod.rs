//! A map and a view become an image. Each symbolizer has a file, and all draw through the [`Painter`].

mod building;
mod caption;
mod debug;
mod dot;
mod glyphs;
mod group;
mod identify;
mod legend;
mod line;
mod markers;
mod painter;
mod pass;
mod pattern;
mod point;
mod polygon;
mod raster;
mod text;

pub use caption::message;
pub use identify::{Found, identify};
pub use legend::Legend;
pub use raster::elevation;

use crate::error::Result;
use crate::geometry::{Affine, Point};
use crate::map::{Map, View};
use crate::paint::{Brush, FillRule, Image, Pixel, Surface};
use crate::source::Shape;
use crate::style::Color;
use crate::style::expr::Row;
use crate::style::symbolizer::Symbolizer;
use painter::{Painter, Scratch};
use pass::Pass;

/// Draws the whole view, or fails: there is no partial picture.
pub fn render(map: &Map, view: &View) -> Result<Image> {
    render_surface(map, view).map(Surface::into_image)
}

/// The same, with where the picture is only its background's colour.
pub fn render_surface(map: &Map, view: &View) -> Result<Surface> {
    view.check()?;
    let background = view.background.or(map.sheet.background).unwrap_or(Color::CLEAR);
    Scratch::draw_on(Image::new(view.width, view.height, Pixel::from_color(background)), |scratch| {
        if view.background.is_none() {
            background_image(map, scratch);
        }
        Pass::new(map, view, Point::ZERO, scratch, None).run()
    })
}

fn background_image(map: &Map, scratch: &mut Scratch) {
    let Some(background) = &map.sheet.background_image else { return };
    let symbol = map.symbols.get(&map.sheet, background.file, &Row::EMPTY);
    let symbol = symbol.and_then(|symbol| scratch.sprites.as_bitmap(symbol, Affine::IDENTITY));
    if let Some(image) = symbol.as_ref().and_then(|symbol| symbol.bitmap()) {
        let (brush, corners) =
            (Brush::Tiles { image, shift: (0, 0), opacity: background.opacity }, scratch.canvas.bounds().corners());
        scratch.canvas.fill(FillRule::NonZero.into(), brush, background.comp_op, |outline| outline.ring(&corners));
    }
}

impl<'a> Painter<'a> {
    fn symbolize(&mut self, symbolizer: &'a Symbolizer, shape: &Shape, row: &Row<'_>) {
        match symbolizer {
            Symbolizer::Polygon(polygon) => self.polygon(polygon, shape, row),
            Symbolizer::Line(line) => self.line(line, shape, row),
            Symbolizer::Markers(markers) => self.markers(markers, shape, row),
            Symbolizer::Point(point) => self.point(point, shape, row),
            Symbolizer::Text(label) | Symbolizer::Shield(label) => self.label(label, shape, row),
            Symbolizer::PolygonPattern(pattern) => self.polygon_pattern(pattern, shape, row),
            Symbolizer::LinePattern(pattern) => self.line_pattern(pattern, shape, row),
            Symbolizer::Building(building) => self.building(building, shape, row),
            Symbolizer::Raster(_) => {}
            Symbolizer::Dot(dot) => self.dot(dot, shape, row),
            Symbolizer::Group(group) => self.group(group, shape, row),
            Symbolizer::Debug(debug) => self.debug(debug, shape, row),
        }
    }
}
