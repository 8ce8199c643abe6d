//! Vector symbols: the built-in shapes and SVG files, and how a style recolours them.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::gradient::Gradient;
use super::scene::{self, Blend, Group, Node, PathStyle};
use super::stroke::ARC_TOLERANCE;
use super::svg_effects::Effects;
use super::{Brush, Canvas, Figure, FillRule, Pen, Pixel};
use crate::geometry::dash::dash;
use crate::geometry::{Affine, Geometry, Point, Rect, Role};
use crate::style::symbolizer::{Cap, Join};
use crate::style::{Color, CompOp};

const MAX_ELLIPSE_CORNERS: f64 = 2000.0;
/// A path is dashed only within a square of this side around its origin, which bounds the number of dashes.
const MAX_DASHED_SIDE: f64 = 1e5;
/// Allows for a transform that stretches a stroke more along one axis than on average.
const STRETCH_ALLOWANCE: f64 = 1.5;

#[derive(Clone, Debug)]
pub struct Drawing {
    pub(super) items: Vec<Item>,
    /// The box around the paths, without their strokes. Symbols are centred and sized by it.
    pub bounds: Rect,
    /// If there are any, these are drawn in place of the items, which then only tell how far strokes reach.
    pub(super) effects: Option<Arc<Effects>>,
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
    pub fill: Option<Fill>,
    pub stroke: Option<Stroke>,
}

#[derive(Clone, Debug)]
pub(super) struct Paint {
    pub color: Color,
    /// Takes the place of the colour, even of one that the style sets.
    pub gradient: Option<Gradient>,
    pub opacity: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Fill {
    pub paint: Paint,
    pub rule: FillRule,
}

#[derive(Clone, Debug)]
pub(super) struct Stroke {
    pub paint: Paint,
    /// The file neither gives a stroke nor forbids one: there is one only if the style asks for it.
    pub is_unspecified: bool,
    pub width: f64,
    pub cap: Cap,
    pub join: Join,
    pub miter_limit: f64,
    pub dashes: Option<Dashes>,
}

#[derive(Clone, Debug)]
pub(super) struct Dashes {
    pub lengths: Vec<f64>,
    pub offset: f64,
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

impl Recolor {
    pub(super) fn sets_stroke(&self) -> bool {
        self.stroke.is_some() || self.stroke_width.is_some() || self.stroke_opacity.is_some()
    }
}

impl Drawing {
    /// An ellipse with as few corners as Mapnik gives it, which shows in the size of small markers.
    pub fn ellipse_ring(width: f64, height: f64) -> impl Iterator<Item = Point> {
        let radius = (width.abs() + height.abs()) / 4.0;
        let chord_angle = 2.0 * (radius / (radius + ARC_TOLERANCE)).acos();
        let corners = (TAU / chord_angle).round().clamp(3.0, MAX_ELLIPSE_CORNERS);

        (0..corners as u32).map(move |corner| {
            let direction = Point::towards(TAU * f64::from(corner) / corners);
            Point::new(direction.x * width, direction.y * height) * 0.5
        })
    }

    pub fn ellipse(width: f64, height: f64) -> Self {
        Self::built_in(Self::ellipse_ring(width, height))
    }

    /// An arrow along the x axis.
    pub fn arrow() -> Self {
        let half = [Point::new(0.0, 1.205), Point::new(18.982, 1.205), Point::new(18.387, 6.026)];
        let tip = Point::new(27.298, 0.0);
        let mirrored = half.into_iter().rev().map(|point| Point::new(point.x, -point.y));
        Self::built_in(half.into_iter().chain([tip]).chain(mirrored))
    }

    /// Blue with a thin black stroke, as in Mapnik.
    fn built_in(ring: impl Iterator<Item = Point>) -> Self {
        let mut geometry = Geometry::default();
        geometry.add(Role::Outer, ring);
        let bounds = geometry.parts().bounds();

        let solid = |color| Paint { color, gradient: None, opacity: 1.0 };
        let fill = Fill { paint: solid(Color::rgba(0, 0, 255, 255)), rule: FillRule::NonZero };
        let stroke = Stroke {
            paint: solid(Color::BLACK),
            is_unspecified: false,
            width: 0.5,
            cap: Cap::Butt,
            join: Join::Miter,
            miter_limit: 4.0,
            dashes: None,
        };

        let path = Path { geometry, transform: Affine::IDENTITY, fill: Some(fill), stroke: Some(stroke) };
        Self { items: vec![Item::Path(Box::new(path))], bounds, effects: None }
    }

    /// A box around all that is painted, strokes and shadows included.
    pub(super) fn painted_bounds(&self, recolor: &Recolor) -> Rect {
        let stroked = self.bounds.padded(stroke_reach(&self.items, recolor));
        self.effects.as_ref().map_or(stroked, |effects| stroked.union(effects.filtered_bounds))
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, placement: Affine, recolor: &Recolor, op: CompOp) {
        match &self.effects {
            Some(effects) => effects.draw(canvas, self.painted_bounds(recolor), placement, recolor, op),
            None => draw_items(&self.items, canvas, placement, recolor, op),
        }
    }

    /// `None` if it has effects, which only a bitmap can show.
    pub(super) fn to_nodes(&self, placement: Affine, recolor: &Recolor) -> Option<Vec<Node>> {
        self.effects.is_none().then(|| items_to_nodes(&self.items, placement, recolor))
    }

    pub(super) fn has_groups(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::Group { .. }))
    }
}

/// The farthest that any stroke reaches from its path.
fn stroke_reach(items: &[Item], recolor: &Recolor) -> f64 {
    let reaches = items.iter().map(|item| match item {
        Item::Group { items, .. } => stroke_reach(items, recolor),
        Item::Path(path) => path
            .visible_stroke(recolor)
            .map_or(0.0, |stroke| stroke.pen(recolor, 1.0).reach() * path.transform.mean_scale() * STRETCH_ALLOWANCE),
    });
    reaches.fold(0.0, f64::max)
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

fn items_to_nodes(items: &[Item], placement: Affine, recolor: &Recolor) -> Vec<Node> {
    let mut nodes = Vec::new();
    for item in items {
        match item {
            Item::Path(path) => {
                let transform = path.transform.then(placement);
                path.each_coat(transform, recolor, |geometry, style, Paint { color, gradient, opacity }| {
                    let paint = gradient.map_or(scene::Paint::Color(color), scene::Paint::Gradient);
                    let geometry = Arc::new(geometry.clone());
                    nodes.push(Node::Path(scene::Path { geometry, transform, style, paint, opacity }));
                });
            }
            Item::Group { opacity, items } => {
                let inner = items_to_nodes(items, placement, recolor);
                nodes.push(Node::Group(Group { nodes: inner, opacity: *opacity, blend: Blend::Normal }));
            }
        }
    }
    nodes
}

impl Path {
    fn visible_stroke(&self, recolor: &Recolor) -> Option<&Stroke> {
        self.stroke.as_ref().filter(|stroke| recolor.sets_stroke() || !stroke.is_unspecified)
    }

    /// Calls `visit` for the fill, and then for the stroke.
    fn each_coat(&self, placement: Affine, recolor: &Recolor, mut visit: impl FnMut(&Geometry, PathStyle, Paint)) {
        if let Some(fill) = &self.fill {
            visit(&self.geometry, PathStyle::Fill(fill.rule), fill.paint.with(recolor.fill, recolor.fill_opacity));
        }

        if let Some(stroke) = self.visible_stroke(recolor) {
            let pen = stroke.pen(recolor, placement.mean_scale());
            let dashed = stroke.dashes.as_ref().map(|dashes| dashes.apply(&self.geometry));
            let paint = stroke.paint.with(recolor.stroke, recolor.stroke_opacity);
            visit(dashed.as_ref().unwrap_or(&self.geometry), PathStyle::Stroke(pen), paint);
        }
    }

    fn draw(&self, canvas: &mut Canvas, placement: Affine, recolor: &Recolor, op: CompOp) {
        self.each_coat(placement, recolor, |geometry, style, paint| {
            let shader = paint.gradient.as_ref().map(|gradient| gradient.shader(placement, paint.opacity));
            let brush = match &shader {
                Some(shader) => Brush::Shader(shader),
                None => Brush::Solid(Pixel::from_color(paint.color.faded(paint.opacity))),
            };

            let (figure, rule) = match &style {
                PathStyle::Fill(rule) => (Figure::TransformedPolygons(geometry.parts(), &placement), *rule),
                PathStyle::Stroke(pen) => {
                    (Figure::TransformedStrokes(geometry.parts(), pen, &placement), FillRule::NonZero)
                }
            };
            canvas.draw(figure, rule.into(), brush, op);
        });
    }
}

impl Paint {
    /// With what the style sets in place of its own.
    fn with(&self, color: Option<Color>, opacity: Option<f64>) -> Self {
        Self { color: color.unwrap_or(self.color), opacity: opacity.unwrap_or(self.opacity), ..self.clone() }
    }
}

impl Stroke {
    fn pen(&self, recolor: &Recolor, magnification: f64) -> Pen {
        let width = recolor.stroke_width.unwrap_or(self.width);
        Pen::new(width, self.cap, self.join, self.miter_limit, magnification)
    }
}

impl Dashes {
    fn apply(&self, geometry: &Geometry) -> Geometry {
        let limit = Rect::centred(Point::ZERO, MAX_DASHED_SIDE, MAX_DASHED_SIDE);
        let window = geometry.parts().bounds().intersection(limit);

        let mut dashed = Geometry::default();
        for (_, line) in geometry.parts().iter() {
            dash(line, &self.lengths, self.offset, &window, &mut dashed);
        }
        dashed
    }
}
