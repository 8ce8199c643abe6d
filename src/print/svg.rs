//! Writes a page as SVG.
//!
//! Each glyph is embedded once as an outline, so the page looks the same without its fonts. Invisible text lies over
//! the glyphs, to be searched and selected.

use std::fmt::{self, Display, Write};
use std::sync::Arc;

use base64::Engine;
use foldhash::HashMap;

use super::{Page, PageSize};
use crate::encode::{Format, encode};
use crate::error::{Error, Result};
use crate::file::xml::escape_html;
use crate::geometry::{Affine, Geometry, Point};
use crate::paint::scene::{Blend, Gradient, GradientShape, Node, Paint, Path, PathStyle, Text, Tile};
use crate::paint::{FillRule, Image};
use crate::style::Color;
use crate::style::symbolizer::{Cap, Join};

#[derive(Default)]
struct Writer {
    definitions: String,
    /// The ids of the shapes, images and tiles that are defined, by their addresses.
    ids: HashMap<usize, usize>,
    id_count: usize,
    failure: Option<Error>,
}

pub fn write(page: &Page) -> Result<Vec<u8>> {
    let mut writer = Writer::default();
    let mut body = String::new();
    // Writing to a string cannot fail.
    let _ = writer.nodes(&page.nodes, &mut body);
    if let Some(error) = writer.failure {
        return Err(error);
    }

    let (Point { x: width, y: height }, unit) = match page.paper {
        PageSize::Pixels(size) => (size, ""),
        PageSize::Millimetres(size) => (size, "mm"),
    };
    let document = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
         <svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
         width=\"{}{unit}\" height=\"{}{unit}\" viewBox=\"0 0 {} {}\" preserveAspectRatio=\"none\">\n\
         <defs>\n{}</defs>\n<g style=\"isolation:isolate\">\n{body}</g>\n</svg>\n",
        Number(width),
        Number(height),
        page.size.x,
        page.size.y,
        writer.definitions,
    );
    Ok(document.into_bytes())
}

impl Writer {
    fn new_id(&mut self) -> usize {
        self.id_count += 1;
        self.id_count
    }

    /// The id of something shared. `define` writes its element when it is first met.
    fn shared<T>(
        &mut self,
        item: &Arc<T>,
        define: impl FnOnce(&mut Self, usize, &mut String) -> fmt::Result,
    ) -> Result<usize, fmt::Error> {
        let address = Arc::as_ptr(item).addr();
        if let Some(&id) = self.ids.get(&address) {
            return Ok(id);
        }

        let id = self.new_id();
        let mut element = String::new();
        define(self, id, &mut element)?;
        self.definitions.push_str(&element);
        self.ids.insert(address, id);
        Ok(id)
    }

    fn nodes(&mut self, nodes: &[Node], out: &mut String) -> fmt::Result {
        nodes.iter().try_for_each(|node| match node {
            Node::Path(path) => self.path(path, out),
            Node::Image(image, placement) => {
                let id = self.shared(image, |writer, id, element| writer.image(image, id, element))?;
                writeln!(out, "<use xlink:href=\"#i{id}\"{}/>", Transform("transform", *placement))
            }
            Node::Text(text) => self.text(text, out),
            Node::Group(group) => {
                let mode = blend_mode(group.blend);
                let opacity = Opacity("opacity", group.opacity);
                writeln!(out, "<g{opacity} style=\"isolation:isolate;mix-blend-mode:{mode}\">")?;
                self.nodes(&group.nodes, out)?;
                writeln!(out, "</g>")
            }
        })
    }

    fn image(&mut self, image: &Image, id: usize, out: &mut String) -> fmt::Result {
        let png = encode(image.whole(), &Format::PNG32).map_err(|error| {
            self.failure = Some(error);
            fmt::Error
        })?;
        write!(out, "<image id=\"i{id}\" width=\"{}\" height=\"{}\" ", image.width(), image.height())?;
        writeln!(out, "xlink:href=\"data:image/png;base64,{}\"/>", base64::prelude::BASE64_STANDARD.encode(png))
    }

    fn path(&mut self, path: &Path, out: &mut String) -> fmt::Result {
        if path.geometry.points().is_empty() {
            return Ok(());
        }

        let data = PathData(&path.geometry, path.transform.mean_scale());
        if Arc::strong_count(&path.geometry) > 1 {
            let define =
                |_: &mut Self, id, element: &mut String| writeln!(element, "<path id=\"i{id}\" d=\"{data}\"/>");
            write!(out, "<use xlink:href=\"#i{}\"", self.shared(&path.geometry, define)?)?;
        } else {
            write!(out, "<path d=\"{data}\"")?;
        }

        let (paint, alpha) = match &path.paint {
            Paint::Color(color) => (Hex(*color).to_string(), color.alpha),
            Paint::Gradient(gradient) => (format!("url(#i{})", self.gradient(gradient)?), u8::MAX),
            Paint::Pattern(tile, placement) => (format!("url(#i{})", self.pattern(tile, *placement)?), u8::MAX),
        };
        let opacity = path.opacity * f64::from(alpha) / 255.0;

        match path.style {
            PathStyle::Fill(rule) => {
                let rule = if rule == FillRule::EvenOdd { " fill-rule=\"evenodd\"" } else { "" };
                write!(out, " fill=\"{paint}\"{}{rule}", Opacity("fill-opacity", opacity))?;
            }
            PathStyle::Stroke(pen) => {
                write!(out, " fill=\"none\" stroke=\"{paint}\"{}", Opacity("stroke-opacity", opacity))?;
                write!(out, " stroke-width=\"{}\"", (2.0 * pen.radius) as f32)?;
                match pen.cap {
                    Cap::Butt => {}
                    Cap::Round => out.push_str(" stroke-linecap=\"round\""),
                    Cap::Square => out.push_str(" stroke-linecap=\"square\""),
                }
                match pen.join {
                    Join::Round => out.push_str(" stroke-linejoin=\"round\""),
                    Join::Bevel => out.push_str(" stroke-linejoin=\"bevel\""),
                    Join::Miter | Join::MiterRevert => {
                        write!(out, " stroke-miterlimit=\"{}\"", Number(pen.miter_limit.max(1.0)))?;
                    }
                }
            }
        }
        writeln!(out, "{}/>", Transform("transform", path.transform))
    }

    fn gradient(&mut self, gradient: &Gradient) -> Result<usize, fmt::Error> {
        let id = self.new_id();
        let out = &mut self.definitions;
        let (element, shape) = match gradient.shape {
            GradientShape::Linear { from, to } => {
                ("linearGradient", format!("x1=\"{}\" y1=\"{}\" x2=\"{}\" y2=\"{}\"", from.x, from.y, to.x, to.y))
            }
            GradientShape::Radial { centre: Point { x, y }, radius, focus } => (
                "radialGradient",
                format!("cx=\"{x}\" cy=\"{y}\" r=\"{radius}\" fx=\"{}\" fy=\"{}\"", focus.x, focus.y),
            ),
        };

        let transform = Transform("gradientTransform", gradient.transform);
        write!(out, "<{element} id=\"i{id}\" gradientUnits=\"userSpaceOnUse\" {shape}{transform}>")?;
        for stop in &gradient.stops {
            let opacity = Opacity("stop-opacity", f64::from(stop.color.alpha) / 255.0);
            write!(out, "<stop offset=\"{}\" stop-color=\"{}\"{opacity}/>", Number(stop.offset), Hex(stop.color))?;
        }
        writeln!(out, "</{element}>").map(|()| id)
    }

    fn pattern(&mut self, tile: &Arc<Tile>, placement: Affine) -> Result<usize, fmt::Error> {
        let content = self.shared(tile, |writer, id, element| {
            let Point { x: width, y: height } = tile.size;
            writeln!(
                element,
                "<pattern id=\"i{id}\" patternUnits=\"userSpaceOnUse\" width=\"{width}\" height=\"{height}\">"
            )?;
            writer.nodes(&tile.nodes, element)?;
            writeln!(element, "</pattern>")
        })?;

        let id = self.new_id();
        let transform = Transform("patternTransform", placement);
        writeln!(self.definitions, "<pattern id=\"i{id}\" xlink:href=\"#i{content}\"{transform}/>").map(|()| id)
    }

    fn text(&mut self, text: &Text, out: &mut String) -> fmt::Result {
        for glyph in text.glyphs.iter().filter(|_| text.is_visible) {
            self.path(&glyph.to_path(), out)?;
        }

        let Some(first) = text.glyphs.first() else { return Ok(()) };
        let length: f64 = text.glyphs.iter().map(|glyph| glyph.advance).sum();
        write!(out, "<text font-family=\"sans-serif\" font-size=\"{}\" fill-opacity=\"0\"", Number(first.size))?;
        write!(out, " textLength=\"{}\"{}", Number(length.abs()), Transform("transform", first.placement))?;
        writeln!(out, ">{}</text>", escape_html(&text.text))
    }
}

fn blend_mode(blend: Blend) -> &'static str {
    match blend {
        Blend::Normal => "normal",
        Blend::Multiply => "multiply",
        Blend::Screen => "screen",
        Blend::Overlay => "overlay",
        Blend::Darken => "darken",
        Blend::Lighten => "lighten",
        Blend::ColorDodge => "color-dodge",
        Blend::ColorBurn => "color-burn",
        Blend::HardLight => "hard-light",
        Blend::Difference => "difference",
        Blend::Exclusion => "exclusion",
    }
}

/// With up to three decimals.
struct Number(f64);

impl Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", (self.0 * 1000.0).round() / 1000.0)
    }
}

struct Hex(Color);

impl Display for Hex {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "#{:02x}{:02x}{:02x}", self.0.red, self.0.green, self.0.blue)
    }
}

/// An attribute of this name, unless it would change nothing.
struct Opacity(&'static str, f64);

impl Display for Opacity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.1 < 1.0 { write!(out, " {}=\"{}\"", self.0, Number(self.1)) } else { Ok(()) }
    }
}

/// An attribute of this name, unless it would change nothing.
struct Transform(&'static str, Affine);

impl Display for Transform {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(name, transform) = *self;
        let [a, b, c, d, ..] = transform.to_array().map(|number| number as f32);
        let [x, y] = [transform.origin.x, transform.origin.y].map(Number);

        match transform {
            Affine::IDENTITY => Ok(()),
            _ if transform.is_translation() => write!(out, " {name}=\"translate({x} {y})\""),
            _ => write!(out, " {name}=\"matrix({a} {b} {c} {d} {x} {y})\""),
        }
    }
}

/// A path's `d`, to a hundredth of a pixel at this magnification.
struct PathData<'a>(&'a Geometry, f64);

impl Display for PathData<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = 100.0 * 10_f64.powf(self.1.max(1.0).log10().round());
        let round = |coordinate: f64| (coordinate * steps).round() / steps;

        for (role, points) in self.0.parts().iter() {
            let corners = &points[..points.len() - usize::from(role.is_ring())];
            for (index, point) in corners.iter().enumerate() {
                write!(out, "{}{} {}", if index == 0 { "M" } else { " " }, round(point.x), round(point.y))?;
            }
            out.write_str(if role.is_ring() { "Z" } else { "" })?;
        }
        Ok(())
    }
}
