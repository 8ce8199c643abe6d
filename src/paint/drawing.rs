//! Vector symbols: the built-in shapes and SVG files, and how a style recolours them.

use std::f64::consts::TAU;

use super::gradient::Gradient;
use super::{Brush, Canvas, FillRule, Outline, Pen, Pixel};
use crate::geometry::dash::dash;
use crate::geometry::{Affine, Geometry, Point, Rect, Role};
use crate::style::symbolizer::{Cap, Join};
use crate::style::{Color, CompOp};

#[derive(Clone, Debug)]
pub struct Drawing {
    pub(super) items: Vec<Item>,
    /// The box around the paths, without their strokes. Symbols are centred and sized by it.
    pub bounds: Rect,
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    Path(Box<Path>),
    Group { opacity: f64, items: Vec<Item> },
}

#[derive(Clone, Debug)]
pub(super) struct Path {
    pub geometry: Geometry,
    pub transform: Affine,
    pub fill: Option<(Ink, FillRule)>,
    pub stroke: Option<Stroke>,
}

#[derive(Clone, Debug)]
pub(super) struct Ink {
    pub color: Color,
    pub gradient: Option<Gradient>,
    pub opacity: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Stroke {
    pub ink: Ink,
    /// The file neither gives a stroke nor forbids one: there is one only if the style asks for it.
    pub latent: bool,
    pub width: f64,
    pub cap: Cap,
    pub join: Join,
    pub miter_limit: f64,
    pub dashes: Option<(Vec<f64>, f64)>,
}

/// What a `MarkersSymbolizer` sets on every path of a symbol.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Recolor {
    pub fill: Option<Color>,
    pub fill_opacity: Option<f64>,
    pub stroke: Option<Color>,
    pub stroke_width: Option<f64>,
    pub stroke_opacity: Option<f64>,
}

impl Drawing {
    /// An ellipse with as few corners as Mapnik gives it, which shows in the size of small markers.
    pub fn ellipse_ring(width: f64, height: f64) -> impl Iterator<Item = Point> {
        let radius = (width.abs() + height.abs()) / 4.0;
        let corners = (TAU / (2.0 * (radius / (radius + 0.125)).acos())).round().clamp(3.0, 2000.0);
        let spokes = (0..corners as u32).map(move |corner| Point::towards(TAU * f64::from(corner) / corners));
        spokes.map(move |spoke| Point::new(spoke.x * width, spoke.y * height) * 0.5)
    }

    pub fn ellipse(width: f64, height: f64) -> Self {
        Self::built_in(Self::ellipse_ring(width, height))
    }

    /// An arrow along the x axis.
    pub fn arrow() -> Self {
        let half = [Point::new(0.0, 1.205), Point::new(18.982, 1.205), Point::new(18.387, 6.026)];
        let mirrored = half.into_iter().rev().map(|point| Point::new(point.x, -point.y));
        Self::built_in(half.into_iter().chain([Point::new(27.298, 0.0)]).chain(mirrored))
    }

    fn built_in(ring: impl Iterator<Item = Point>) -> Self {
        let mut geometry = Geometry::default();
        geometry.add(Role::Outer, ring);
        let bounds = geometry.parts().bounds();
        let ink = |color| Ink { color, gradient: None, opacity: 1.0 };
        let (cap, join) = (Cap::Butt, Join::Miter);
        let stroke =
            Stroke { ink: ink(Color::BLACK), latent: false, width: 0.5, cap, join, miter_limit: 4.0, dashes: None };
        let fill = Some((ink(Color::rgba(0, 0, 255, 255)), FillRule::NonZero));
        let path = Path { geometry, transform: Affine::IDENTITY, fill, stroke: Some(stroke) };
        Self { items: vec![Item::Path(Box::new(path))], bounds }
    }

    /// A box around all that is painted.
    pub(super) fn painted_bounds(&self, recolor: &Recolor) -> Rect {
        fn reach(items: &[Item], recolor: &Recolor) -> f64 {
            let each = items.iter().map(|item| match item {
                Item::Group { items, .. } => reach(items, recolor),
                Item::Path(path) => {
                    path.pen(recolor, 1.0).map_or(0.0, |pen| pen.1.reach() * path.transform.mean_scale() * 1.5)
                }
            });
            each.fold(0.0, f64::max)
        }
        self.bounds.padded(reach(&self.items, recolor))
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, placement: Affine, recolor: &Recolor, op: CompOp) {
        draw_items(&self.items, canvas, placement, recolor, op);
    }

    pub(super) fn has_groups(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Group { .. }))
    }
}

fn draw_items(items: &[Item], canvas: &mut Canvas, placement: Affine, recolor: &Recolor, op: CompOp) {
    for item in items {
        match item {
            Item::Path(path) => path.draw(canvas, path.transform.then(placement), recolor, op),
            Item::Group { opacity, items } => {
                canvas.push_group(0);
                draw_items(items, canvas, placement, recolor, CompOp::SrcOver);
                canvas.pop_group(op, *opacity);
            }
        }
    }
}

impl Path {
    fn pen(&self, recolor: &Recolor, magnification: f64) -> Option<(&Stroke, Pen)> {
        let asked = recolor.stroke.is_some() || recolor.stroke_width.is_some() || recolor.stroke_opacity.is_some();
        let stroke = self.stroke.as_ref().filter(|stroke| asked || !stroke.latent)?;
        let width = recolor.stroke_width.unwrap_or(stroke.width);
        Some((stroke, Pen::new(width, stroke.cap, stroke.join, stroke.miter_limit, magnification)))
    }

    fn draw(&self, canvas: &mut Canvas, placement: Affine, recolor: &Recolor, op: CompOp) {
        let mut fill =
            |ink: &Ink, color: Option<Color>, opacity: Option<f64>, rule: FillRule, trace: &dyn Fn(&mut Outline)| {
                let opacity = opacity.unwrap_or(ink.opacity);
                let solid = Brush::Solid(Pixel::from_color(color.unwrap_or(ink.color).faded(opacity)));
                let shader = ink.gradient.as_ref().map(|gradient| gradient.shader(placement, opacity));
                canvas.fill(rule.into(), shader.as_ref().map_or(solid, |shader| Brush::Shader(shader)), op, trace);
            };
        if let Some((ink, rule)) = &self.fill {
            fill(ink, recolor.fill, recolor.fill_opacity, *rule, &|outline| {
                outline.transformed_polygons(self.geometry.parts(), &placement);
            });
        }
        if let Some((stroke, pen)) = self.pen(recolor, placement.mean_scale()) {
            let mut dashed = Geometry::default();
            if let Some((pattern, phase)) = &stroke.dashes {
                let window = self.geometry.parts().bounds().intersection(Rect::centred(Point::ZERO, 1e5, 1e5));
                for (_, line) in self.geometry.parts().iter() {
                    dash(line, pattern, *phase, &window, &mut dashed);
                }
            }
            let lines = if stroke.dashes.is_some() { &dashed } else { &self.geometry };
            fill(&stroke.ink, recolor.stroke, recolor.stroke_opacity, FillRule::NonZero, &|outline| {
                outline.transformed_strokes(lines.parts(), &pen, &placement);
            });
        }
    }
}
