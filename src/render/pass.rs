//! One pass over a map's layers, styles and features.

use std::time::{Duration, Instant};

use super::identify::Probe;
use super::painter::{Painter, REACH, Scratch};
use super::raster::Placed;
use crate::error::Result;
use crate::geometry::Point;
use crate::label::Collisions;
use crate::map::{Layer, Map, Plan, Prefetch, Scope, StylePlan, View};
use crate::paint::filter;
use crate::source::{Feature, Projector, Source};
use crate::style::expr::Row;
use crate::style::symbolizer::Symbolizer;
use crate::style::{Compositing, Filter};

pub struct Pass<'a> {
    map: &'a Map,
    view: &'a View,
    /// Where the view's top left corner is on the canvas.
    shift: Point,
    /// How many pixels the canvas is larger than the view on each side, for a filter to look at.
    margin: f64,
    buffer: f64,
    collisions: Collisions,
    prefetch: Prefetch,
    scratch: &'a mut Scratch,
    /// With a probe, the pass makes no picture, but tells it of each feature that was drawn.
    probe: Option<&'a mut Probe>,
}

impl<'a> Pass<'a> {
    pub fn new(
        map: &'a Map,
        view: &'a View,
        shift: Point,
        scratch: &'a mut Scratch,
        probe: Option<&'a mut Probe>,
    ) -> Self {
        let buffer = f64::from(view.buffer.or(map.sheet.buffer_size).unwrap_or(0));
        let collisions = Collisions::new(view.frame().moved(shift), buffer * view.scale_factor);
        Self { map, view, shift, margin: 0.0, buffer, collisions, prefetch: Prefetch::default(), scratch, probe }
    }

    pub fn run(&mut self) -> Result<()> {
        let (layers, scale) = (self.map.chosen_layers(self.view), self.view.scale_denominator());
        let mut remote = Vec::new();
        for layer in layers.iter().flat_map(|layer| layer.family()).filter(|layer| layer.is_remote()) {
            let is_probed = self.probe.as_ref().is_some_and(|probe| probe.wants(layer));
            if layer.model.scales.contains(scale) && !is_probed {
                let plan = layer.plan(&self.map.sheet, scale);
                remote.extend(self.scope(layer, plan)?.map(|scope| (layer, scope, &plan.columns[..])));
            }
        }
        let wants: Vec<_> = remote.iter().map(|(layer, scope, columns)| (*layer, scope, *columns)).collect();
        self.prefetch = Prefetch::order(self.view, &wants)?;
        let drawn = layers.into_iter().try_for_each(|layer| self.layer(layer));
        self.map.font_files.check()?;
        drawn
    }

    fn scope(&self, layer: &Layer, plan: &Plan) -> Result<Option<Scope>> {
        let buffer = layer.model.buffer_size.unwrap_or(self.buffer) * self.view.scale_factor;
        if plan.styles.is_empty() { Ok(None) } else { layer.scope(self.map, self.view, buffer) }
    }

    fn layer(&mut self, layer: &'a Layer) -> Result<()> {
        let scale = self.view.scale_denominator();
        let plan = layer.plan(&self.map.sheet, scale);
        if !layer.model.scales.contains(scale) || (plan.styles.is_empty() && layer.children.is_empty()) {
            return Ok(());
        }
        self.composited(&layer.model.compositing, |pass| {
            pass.styles(layer, plan)?;
            layer.children.iter().filter(|child| child.model.enabled).try_for_each(|child| pass.layer(child))
        })
    }

    fn styles(&mut self, layer: &'a Layer, plan: &Plan) -> Result<()> {
        let (map, view) = (self.map, self.view);
        let compositing = |style: &StylePlan| &map.sheet.styles[style.style].compositing;
        let Some(scope) = self.scope(layer, plan)? else {
            // A style's operator and filters act on the image even where the style has nothing to draw.
            return plan.styles.iter().try_for_each(|style| self.composited(compositing(style), |_| Ok(())));
        };
        if layer.model.clear_label_cache {
            self.collisions.clear();
        }
        if let Some(source) = layer.source.as_deref().filter(|source| source.as_raster().is_some()) {
            let started = Instant::now();
            self.raster(layer, source, plan, &scope).map_err(|error| layer.blame(error))?;
            layer.stats.add_query(Duration::ZERO, 1);
            layer.stats.add_drawing(started.elapsed());
            return Ok(());
        }
        let columns = self.probe.as_mut().map_or(Ok(&plan.columns[..]), |probe| probe.begin(layer, plan))?;
        let (features, fetched) = self.prefetch.take(view, (layer, &scope, columns))?;
        let (positions, started) = (plan.positions(fetched.as_deref()), Instant::now());
        let group_of = |feature: &Feature| {
            layer
                .model
                .group_by
                .map(|(slot, _)| feature.row(&positions, &view.variables).get(slot).clone().into_owned())
        };
        let groups: Vec<&[Feature]> = match layer.model.group_by {
            Some(_) if !features.is_empty() => {
                let mut rest = &features[..];
                let next = || {
                    rest.split_off(..rest.iter().take_while(|feature| group_of(feature) == group_of(&rest[0])).count())
                };
                std::iter::from_fn(next).take_while(|group| !group.is_empty()).collect()
            }
            _ => vec![&features],
        };
        for (group, style) in groups.iter().flat_map(|group| plan.styles.iter().map(move |style| (group, style))) {
            self.composited(compositing(style), |pass| pass.features(group, &positions, style, &scope))?;
        }
        layer.stats.add_drawing(started.elapsed());
        Ok(())
    }

    fn raster(&mut self, layer: &Layer, source: &dyn Source, plan: &Plan, scope: &Scope) -> Result<()> {
        let (map, view) = (self.map, self.view);
        if let Some(probe) = &mut self.probe {
            return probe.look_at_raster(layer, scope, view, self.shift);
        }
        let row = Row { variables: &view.variables, ..Row::EMPTY };
        for style in &plan.styles {
            let mut symbolizers = Vec::new();
            style.each_rule(&map.sheet.styles[style.style], &row, |rule| symbolizers.extend(&rule.symbolizers));
            self.composited(&map.sheet.styles[style.style].compositing, |pass| {
                let to_pixels = view.to_pixels().moved(pass.shift + Point::new(pass.margin, pass.margin));
                let placed = Placed { source, scope, view, to_pixels };
                symbolizers.iter().try_for_each(|symbolizer| match symbolizer {
                    Symbolizer::Raster(paint) => placed.draw(paint, &row, &mut pass.scratch.canvas),
                    _ => Ok(()),
                })
            })?;
        }
        Ok(())
    }

    fn features(&mut self, features: &[Feature], positions: &[u32], style: &StylePlan, scope: &Scope) -> Result<()> {
        let (map, view) = (self.map, self.view);
        let (corner, shift) =
            (Point::new(view.extent.min.x, view.extent.max.y), self.shift + Point::new(self.margin, self.margin));
        let to_pixels = view.to_pixels().moved(shift);
        let visible = view.padded(REACH * view.scale_factor + 2.0 + self.margin);
        let (mut projector, clip) = (
            Projector::new(scope.transform.clone(), to_pixels, visible).measuring_from(corner, shift),
            to_pixels.apply_rect(scope.clip),
        );
        let mut painter =
            Painter::new(map, view, clip.padded(self.margin), &mut projector, &mut self.collisions, self.scratch);
        for (index, feature) in features.iter().enumerate() {
            if index % 16 == 0 {
                view.cancellation.check()?;
            }
            let row = feature.row(positions, &view.variables);
            style.each_rule(&map.sheet.styles[style.style], &row, |rule| {
                rule.symbolizers.iter().for_each(|symbolizer| painter.symbolize(symbolizer, &feature.shape, &row));
            });
            if let Some(probe) = &mut self.probe {
                probe.look(&mut painter.scratch.canvas, feature, &scope.transform);
            }
        }
        Ok(())
    }

    fn composited(&mut self, compositing: &Compositing, draw: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.probe.is_some() {
            return draw(self);
        }
        let scale_factor = self.view.scale_factor;
        if compositing.is_isolated() {
            let margin = if compositing.inflate && self.margin == 0.0 {
                filter::reach(&compositing.filters, scale_factor)
            } else {
                0
            };
            self.scratch.canvas.push_group(margin);
            self.margin += f64::from(margin);
            draw(self)?;
            self.margin -= f64::from(margin);
            self.filter(&compositing.filters)?;
            self.scratch.canvas.pop_group(compositing.comp_op.unwrap_or_default(), compositing.opacity);
        } else {
            draw(self)?;
        }
        self.filter(&compositing.direct_filters)
    }

    fn filter(&mut self, filters: &[Filter]) -> Result<()> {
        for each in filters {
            self.view.cancellation.check()?;
            filter::apply(self.scratch.canvas.image_mut(), each, self.view.scale_factor);
        }
        Ok(())
    }
}
