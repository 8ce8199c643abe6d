//! A map and a view become an image. Each symbolizer has a file, and all draw through the [`Painter`].

mod caption;
mod glyphs;
mod identify;
mod legend;
mod line;
mod markers;
mod painter;
mod pass;
mod point;
mod polygon;
mod text;

pub use caption::message;
pub use identify::{Found, identify};
pub use legend::Legend;

use crate::error::Result;
use crate::geometry::Point;
use crate::map::{Map, View};
use crate::paint::{Image, Pixel};
use crate::source::Shape;
use crate::style::Color;
use crate::style::expr::Row;
use crate::style::symbolizer::Symbolizer;
use painter::{Painter, Scratch};
use pass::Pass;

/// Draws the whole view, or fails: there is no partial picture.
pub fn render(map: &Map, view: &View) -> Result<Image> {
    view.check()?;
    let background = view.background.or(map.sheet.background).unwrap_or(Color::CLEAR);
    Scratch::draw_on(Image::new(view.width, view.height, Pixel::from_color(background)), |scratch| {
        Pass::new(map, view, Point::ZERO, scratch, None).run()
    })
}

impl<'a> Painter<'a> {
    fn symbolize(&mut self, symbolizer: &'a Symbolizer, shape: &Shape, row: &Row<'_>) {
        match symbolizer {
            Symbolizer::Polygon(polygon) => self.polygon(polygon, shape, row),
            Symbolizer::Line(line) => self.line(line, shape, row),
            Symbolizer::Markers(markers) => self.markers(markers, shape, row),
            Symbolizer::Point(point) => self.point(point, shape, row),
            Symbolizer::Text(label) => self.label(label, shape, row),
        }
    }
}
