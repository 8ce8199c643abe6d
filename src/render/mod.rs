//! A map and a view become an image. Each symbolizer has a file, and all draw through the [`Painter`].

mod bands;
mod building;
mod caption;
mod debug;
mod dot;
mod glyphs;
mod group;
mod identify;
mod legend;
mod limit;
mod line;
mod markers;
mod marks;
mod painter;
mod pass;
mod pattern;
mod point;
mod polygon;
mod probe;
mod raster;
mod seams;
mod text;
mod text_recording;

pub use caption::message;
pub use identify::identify;
pub use legend::Legend;
pub use probe::IdentifiedFeature;
pub use raster::elevation;

use crate::error::Result;
use crate::geometry::{Affine, Point};
use crate::map::{Map, View};
use crate::paint::scene::Node;
use crate::paint::{Brush, Figure, FillRule, Image, Pixel, Surface};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::Symbolizer;
use crate::style::{Color, CompOp, Rule};
use crate::threads::Threads;
use painter::{Painter, Scratch};
use pass::Pass;

/// Draws the whole view, or fails: there is no partial picture.
pub fn render(map: &Map, view: &View) -> Result<Image> {
    render_surface(map, view).map(Surface::into_image)
}

/// Like [`render`], but the result also tells which areas have only the background colour.
pub fn render_surface(map: &Map, view: &View) -> Result<Surface> {
    view.check()?;

    let background = view.background.or(map.sheet.background).unwrap_or(Color::CLEAR);
    let margin = map.canvas_margin(view);
    let image = Image::new(view.width + 2 * margin, view.height + 2 * margin, Pixel::from_color(background));

    let surface = Scratch::draw_on(image, |scratch| {
        if view.background.is_none() {
            draw_background_image(map, view, margin.into(), scratch);
        }
        let mut pass = Pass::new(map, view, Point::ZERO, scratch, None);
        pass.filter_margin = margin.into();
        pass.run()
    })?;
    if margin == 0 {
        return Ok(surface);
    }
    Ok(surface.image().window(margin, margin, view.width, view.height).to_image().into())
}

/// Draws the whole view as paths, text and images, for SVG or PDF.
pub fn record(map: &Map, view: &View) -> Result<Vec<Node>> {
    view.check()?;
    // Bands are drawn on canvases of their own, and seams need a margin. Neither would be recorded.
    let view = &View { threads: Threads::ONE, lattice: None, ..view.clone() };
    let background = Pixel::from_color(view.background.or(map.sheet.background).unwrap_or(Color::CLEAR));

    let mut nodes = Vec::new();
    Scratch::draw_on(Image::new(view.width, view.height, Pixel::CLEAR), |scratch| {
        scratch.canvas.start_recording();
        if background != Pixel::CLEAR {
            let frame = Figure::Ring(&view.frame().corners());
            scratch.canvas.draw(frame, FillRule::NonZero.into(), Brush::Solid(background), CompOp::SrcOver);
        }
        if view.background.is_none() {
            draw_background_image(map, view, 0.0, scratch);
        }

        let drawn = Pass::new(map, view, Point::ZERO, scratch, None).run();
        let recorded = scratch.canvas.finish_recording();
        scratch.glyphs.end_recording();
        nodes = drawn.and(recorded)?;
        Ok(())
    })?;
    Ok(nodes)
}

/// It starts at the corner of the image, and on seamless tiles at that of the level.
fn draw_background_image(map: &Map, view: &View, margin: f64, scratch: &mut Scratch) {
    let Some(background) = &map.sheet.background_image else { return };
    let Some(symbol) = map.symbols.get(&map.sheet, background.file, &Row::EMPTY) else { return };
    let Some(tile) = scratch.sprites.as_bitmap(symbol, Affine::IDENTITY) else { return };
    let Some(image) = tile.bitmap() else { return };

    let canvas_corner = view.lattice.map_or(Point::ZERO, |lattice| lattice.view_corner) - Point::new(margin, margin);
    let brush = Brush::Tiles { image, symbol: &tile, shift: canvas_corner.to_pixel(), opacity: background.opacity };
    let corners = scratch.canvas.bounds().corners();
    scratch.canvas.draw(Figure::Ring(&corners), FillRule::NonZero.into(), brush, background.comp_op);
}

impl<'a> Painter<'a, '_> {
    fn draw_rule(&mut self, rule: &'a Rule, shape: &Shape, row: &Row<'_>) {
        for symbolizer in &rule.symbolizers {
            self.draw_symbolizer(symbolizer, shape, row);
        }
    }

    fn draw_symbolizer(&mut self, symbolizer: &'a Symbolizer, shape: &Shape, row: &Row<'_>) {
        if self.decisions.is_some() && symbolizer.is_label() {
            self.begin_label(symbolizer, shape, row);
        }

        match symbolizer {
            Symbolizer::Polygon(polygon) => self.draw_polygon(polygon, shape, row),
            Symbolizer::Line(line) => self.draw_line(line, shape, row),
            Symbolizer::Markers(markers) => self.draw_markers(markers, shape, row),
            Symbolizer::Point(point) => self.draw_point(point, shape, row),
            Symbolizer::Text(label) | Symbolizer::Shield(label) => self.draw_label(label, shape, row),
            Symbolizer::PolygonPattern(pattern) => self.draw_polygon_pattern(pattern, shape, row),
            Symbolizer::LinePattern(pattern) => self.draw_line_pattern(pattern, shape, row),
            Symbolizer::Building(building) => self.draw_building(building, shape, row),
            Symbolizer::Raster(_) => {}
            Symbolizer::Dot(dot) => self.draw_dot(dot, shape, row),
            Symbolizer::Group(group) => self.draw_group(group, shape, row),
            Symbolizer::Debug(debug) => self.draw_debug(debug, shape, row),
        }
    }
}
