//! A map and a view become an image. Each symbolizer has a file, and all draw through the [`Painter`].

mod glyphs;
mod line;
mod markers;
mod painter;
mod point;
mod polygon;
mod text;

use std::cell::RefCell;

use crate::error::{Error, Result};
use crate::label::Collisions;
use crate::map::{Layer, Map, Plan, StylePlan, View};
use crate::paint::{Image, Pixel};
use crate::source::Feature;
use crate::style::expr::Row;
use crate::style::symbolizer::Symbolizer;
use crate::style::{Color, Compositing};
use painter::{Painter, Scratch};

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Draws the whole view, or fails: there is no partial picture.
pub fn render(map: &Map, view: &View) -> Result<Image> {
    view.check()?;
    SCRATCH.with_borrow_mut(|scratch| {
        let background = view.background.or(map.sheet.background).unwrap_or(Color::CLEAR);
        scratch.canvas.begin(Image::new(view.width, view.height, Pixel::from_color(background)));
        let buffer = f64::from(view.buffer.or(map.sheet.buffer_size).unwrap_or(0));
        let mut job =
            Job { map, view, buffer, collisions: Collisions::new(view.frame(), buffer * view.scale_factor), scratch };
        match &view.layers {
            Some(chosen) => {
                let all = map.all_layers();
                chosen.iter().filter_map(|&number| all.get(number)).try_for_each(|layer| job.layer(layer))?;
            }
            None => job.layers(&map.layers)?,
        }
        scratch.canvas.finish().ok_or_else(|| Error::new("a feature has too many points or dashes to be drawn"))
    })
}

struct Job<'a> {
    map: &'a Map,
    view: &'a View,
    buffer: f64,
    collisions: Collisions,
    scratch: &'a mut Scratch,
}

impl<'a> Job<'a> {
    fn layers(&mut self, layers: &'a [Layer]) -> Result<()> {
        layers.iter().filter(|layer| layer.model.enabled).try_for_each(|layer| self.layer(layer))
    }

    fn layer(&mut self, layer: &'a Layer) -> Result<()> {
        let scale = self.view.scale_denominator();
        let plan = layer.plan(&self.map.sheet, scale);
        if !layer.model.scales.contains(scale) || (plan.styles.is_empty() && layer.children.is_empty()) {
            return Ok(());
        }
        self.composited(&layer.model.compositing, |job| {
            job.styles(layer, plan)?;
            job.layers(&layer.children)
        })
    }

    fn styles(&mut self, layer: &'a Layer, plan: &Plan) -> Result<()> {
        let (map, view) = (self.map, self.view);
        let buffer = layer.model.buffer_size.unwrap_or(self.buffer) * view.scale_factor;
        let scope = if plan.styles.is_empty() { None } else { layer.scope(map, view, buffer)? };
        let Some(scope) = scope else {
            // A style's operator and filters act on the image even where the style has nothing to draw.
            return plan
                .styles
                .iter()
                .try_for_each(|style| self.composited(&map.sheet.styles[style.style].compositing, |_| Ok(())));
        };
        if layer.model.clear_label_cache {
            self.collisions.clear();
        }
        let features = layer.features(&scope, view, &plan.columns)?;
        let together = |a: &Feature, b: &Feature| {
            let value = |feature| layer.model.group_by.map(|(slot, _)| plan.row(feature, &view.variables).get(slot));
            value(a) == value(b)
        };
        let groups: Vec<&[Feature]> = if layer.model.group_by.is_some() && !features.is_empty() {
            features.chunk_by(together).collect()
        } else {
            vec![&features]
        };
        let mut projector = painter::projector(&scope, view);
        for (group, style) in groups.iter().flat_map(|group| plan.styles.iter().map(move |style| (group, style))) {
            self.composited(&map.sheet.styles[style.style].compositing, |job| {
                Painter::new(map, view, &scope, &mut projector, &mut job.collisions, job.scratch)
                    .style(plan, style, group)
            })?;
        }
        Ok(())
    }

    fn composited(&mut self, compositing: &Compositing, draw: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if !compositing.is_isolated() {
            return draw(self);
        }
        self.scratch.canvas.push_group(0);
        draw(self)?;
        self.scratch.canvas.pop_group(compositing.comp_op.unwrap_or_default(), compositing.opacity);
        Ok(())
    }
}

impl<'a> Painter<'a> {
    fn style(&mut self, plan: &Plan, style: &StylePlan, features: &[Feature]) -> Result<()> {
        let (map, view) = (self.map, self.view);
        for batch in features.chunks(16) {
            view.patience.check()?;
            for feature in batch {
                let row = plan.row(feature, &view.variables);
                style.each_rule(&map.sheet.styles[style.style], &row, |rule| {
                    rule.symbolizers.iter().for_each(|symbolizer| self.symbolize(symbolizer, feature, &row));
                });
            }
        }
        Ok(())
    }

    fn symbolize(&mut self, symbolizer: &'a Symbolizer, feature: &Feature, row: &Row<'_>) {
        let shape = &*feature.shape;
        match symbolizer {
            Symbolizer::Polygon(polygon) => self.polygon(polygon, shape, row),
            Symbolizer::Line(line) => self.line(line, shape, row),
            Symbolizer::Markers(markers) => self.markers(markers, shape, row),
            Symbolizer::Point(point) => self.point(point, shape, row),
            Symbolizer::Text(label) => self.label(label, shape, row),
        }
    }
}
