//! The drawing loop: one pass over a map's layers, their styles and their features.

use std::time::{Duration, Instant};

use super::bands::Backlog;
use super::painter::{Painter, Scratch, VISIBLE_MARGIN};
use super::probe::Probe;
use super::raster::RasterView;
use crate::crs::ScaleDenominator;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::label::Collisions;
use crate::map::{Layer, LayerRequest, Map, Plan, Prefetch, QueryArea, StylePlan, View};
use crate::paint::filter;
use crate::source::budget::Reservation;
use crate::source::{Feature, FeatureBuffer, Projector, Source, Visitor};
use crate::style::expr::{Row, Slot, check_regexes};
use crate::style::symbolizer::Symbolizer;
use crate::style::value::Value;
use crate::style::{Compositing, Filter, Style};

const FEATURES_PER_CANCELLATION_CHECK: usize = 16;

pub struct Pass<'a> {
    pub(super) map: &'a Map,
    pub(super) view: &'a View,
    scale: ScaleDenominator,
    /// Where the view's top left corner is on the canvas, apart from `filter_margin`.
    pub(super) view_origin: Point,
    /// How many pixels the canvas is larger than the view on each side, for an image filter to read.
    pub(super) filter_margin: f64,
    /// How far outside the view features are fetched, in pixels before the scale factor, unless a layer sets its own.
    buffer: f64,
    collisions: Collisions,
    prefetch: Prefetch,
    pub(super) backlog: Backlog<'a>,
    pub(super) scratch: &'a mut Scratch,
    /// With a probe, the pass makes no picture, and reports each feature that it draws to the probe.
    pub(super) probe: Option<&'a mut Probe>,
}

/// What all styles of a layer draw with.
pub(super) struct LayerContext<'a, 'c> {
    pub layer: &'a Layer,
    pub plan: &'a Plan,
    pub area: &'c QueryArea,
    /// For each column that expressions name, its index in a feature's values.
    pub positions: &'c [u32],
}

/// What all features of a style draw with.
pub(super) struct StyleContext<'c> {
    area: &'c QueryArea,
    positions: &'c [u32],
    style: &'c Style,
    plan: &'c StylePlan,
    projector: Projector,
    /// See [`Painter`].
    clip: Rect,
    frame: Rect,
    feature_count: usize,
}

/// Makes one pass over some features.
pub(super) type ReadFeatures<'r> = dyn FnMut(&mut Visitor<'_>) -> Result<()> + 'r;

/// How many times a layer's features are read.
fn passes(layer: &Layer, plan: &Plan) -> usize {
    if layer.model.group_by.is_some() { 1 } else { plan.styles.len() }
}

impl<'a> Pass<'a> {
    pub fn new(
        map: &'a Map,
        view: &'a View,
        view_origin: Point,
        scratch: &'a mut Scratch,
        probe: Option<&'a mut Probe>,
    ) -> Self {
        let buffer = f64::from(view.buffer.or(map.sheet.buffer_size).unwrap_or(0));
        Self {
            map,
            view,
            scale: view.scale_denominator(),
            view_origin,
            filter_margin: 0.0,
            buffer,
            collisions: Collisions::new(view.frame().moved(view_origin), buffer * view.scale_factor),
            prefetch: Prefetch::default(),
            backlog: Backlog::default(),
            scratch,
            probe,
        }
    }

    pub fn run(&mut self) -> Result<()> {
        let layers = self.map.chosen_layers(self.view);
        self.prefetch = self.start_remote_queries(&layers)?;

        let drawn = layers.into_iter().try_for_each(|layer| self.draw_layer(layer)).and_then(|()| self.end_run());

        // A font file that changed during the render is reported before any other error.
        self.map.font_files.check()?;
        drawn
    }

    /// Draws the layer, and then those nested in it.
    fn draw_layer(&mut self, layer: &'a Layer) -> Result<()> {
        let plan = layer.plan(&self.map.sheet, self.scale);
        if !layer.model.scales.contains(self.scale) || (plan.styles.is_empty() && layer.children.is_empty()) {
            return Ok(());
        }

        self.composited(&layer.model.compositing, |pass| {
            let drawn = check_regexes(|| pass.draw_styles(layer, plan)).map_err(|error| layer.add_context(error))?;
            drawn?;
            for child in layer.children.iter().filter(|child| child.model.enabled) {
                pass.draw_layer(child)?;
            }
            Ok(())
        })
    }

    fn draw_styles(&mut self, layer: &'a Layer, plan: &'a Plan) -> Result<()> {
        let Some(area) = self.query_area(layer, plan)? else { return self.composite_empty_styles(plan) };
        if layer.model.clear_label_cache {
            self.collisions.clear();
        }

        match layer.source.as_deref() {
            Some(source) if source.as_raster().is_some() => self.draw_raster_layer(layer, source, plan, &area)?,
            _ => self.draw_feature_layer(layer, plan, &area)?,
        }
        self.collisions.check_budget().map_err(|error| layer.add_context(error))?;
        self.scratch.check_limits().map_err(|error| layer.add_context(error))
    }

    fn draw_feature_layer(&mut self, layer: &'a Layer, plan: &'a Plan, area: &QueryArea) -> Result<()> {
        let view = self.view;
        let columns = match &mut self.probe {
            Some(probe) => probe.begin_layer(layer, plan)?,
            None => &plan.columns[..],
        };
        let mut reader = self.prefetch.take(LayerRequest { layer, area, columns, passes: passes(layer, plan) });
        let positions = plan.positions(&reader.columns);
        let context = LayerContext { layer, plan, area, positions: &positions };

        let mut read = |visit: &mut Visitor<'_>| reader.read(layer, area, view, visit);
        match layer.model.group_by {
            Some((column, _)) => self.draw_groups(&context, column, &mut read)?,
            None => self.draw_each_style(&context, &mut read)?,
        }

        self.prefetch.give_back(layer, reader);
        Ok(())
    }

    fn draw_each_style(&mut self, context: &LayerContext<'a, '_>, read: &mut ReadFeatures<'_>) -> Result<()> {
        context.plan.styles.iter().try_for_each(|style| self.draw_style_or_bands(context, style, read))
    }

    /// Draws all styles for each run of features that have the same value in `column`.
    fn draw_groups(&mut self, context: &LayerContext<'a, '_>, column: Slot, read: &mut ReadFeatures<'_>) -> Result<()> {
        self.end_run()?;
        let view = self.view;
        let mut group = FeatureBuffer::default();
        let mut group_value = Value::Null;
        let mut reservation = Reservation::default();

        read(&mut |feature| {
            let row = feature.row(context.positions, &view.variables);
            if *row.get(column) != group_value {
                if !group.is_empty() {
                    self.draw_each_style(context, &mut |visit| group.replay(visit))?;
                }
                group.clear();
                group_value = row.get(column).borrowed().into_owned();
            }
            group.push(feature);
            reservation.ensure(group.size(), "a group of features with the same group-by value")
        })?;
        self.draw_each_style(context, &mut |visit| group.replay(visit))
    }

    pub(super) fn draw_style(
        &mut self,
        context: &LayerContext<'_, '_>,
        plan: &StylePlan,
        read: &mut ReadFeatures<'_>,
    ) -> Result<()> {
        self.end_run()?;
        let mut style = self.begin_style(context, plan);
        read(&mut |feature| self.draw_feature(&mut style, feature).map(drop))
    }

    pub(super) fn begin_style<'c>(&self, context: &LayerContext<'_, 'c>, plan: &'c StylePlan) -> StyleContext<'c>
    where
        'a: 'c,
    {
        let LayerContext { area, positions, .. } = *context;
        let origin = self.canvas_origin();
        let clip = self.view.to_pixels().moved(origin).apply_rect(area.clip).padded(self.filter_margin);
        let frame = match self.probe {
            Some(_) => self.scratch.canvas.bounds(),
            None => self.view.frame().moved(origin).padded(self.filter_margin),
        };

        let projector = self.projector(area);
        StyleContext { area, positions, style: self.style(plan), plan, projector, clip, frame, feature_count: 0 }
    }

    /// Returns whether any rule applied to the feature.
    #[inline]
    pub(super) fn draw_feature(&mut self, context: &mut StyleContext<'_>, feature: Feature<'_>) -> Result<bool> {
        let view = self.view;
        if context.feature_count.is_multiple_of(FEATURES_PER_CANCELLATION_CHECK) {
            view.cancellation.check()?;
        }
        context.feature_count += 1;

        let painter =
            Painter::new(self.map, view, context.clip, &mut context.projector, &mut self.collisions, self.scratch);
        let mut painter = Painter { frame: context.frame, ..painter };
        let row = feature.row(context.positions, &view.variables);
        let mut has_rule = false;
        context.plan.each_rule(context.style, &row, |rule| {
            has_rule = true;
            painter.draw_rule(rule, feature.shape, &row);
        });

        if let Some(probe) = &mut self.probe {
            probe.record_feature(&mut self.scratch.canvas, feature, &context.area.transform)?;
        }
        Ok(has_rule)
    }

    fn draw_raster_layer(&mut self, layer: &Layer, source: &dyn Source, plan: &Plan, area: &QueryArea) -> Result<()> {
        self.end_run()?;
        let started = Instant::now();
        let drawn = match &mut self.probe {
            Some(probe) => probe.record_raster(layer, area, self.view, self.view_origin),
            None => plan.styles.iter().try_for_each(|style| {
                self.composited(&self.style(style).compositing, |pass| pass.draw_raster(source, style, area))
            }),
        };
        drawn.map_err(|error| layer.add_context(error))?;

        // A raster is read while it is drawn, so all its time counts as drawing.
        layer.stats.add_query(Duration::ZERO, 1);
        layer.stats.add_drawing(started.elapsed());
        Ok(())
    }

    fn draw_raster(&mut self, source: &dyn Source, plan: &StylePlan, area: &QueryArea) -> Result<()> {
        let view = self.view;
        let row = Row { variables: &view.variables, ..Row::EMPTY };
        let mut symbolizers = Vec::new();
        plan.each_rule(self.style(plan), &row, |rule| symbolizers.extend(&rule.symbolizers));

        let raster = RasterView { source, area, view, to_pixels: view.to_pixels().moved(self.canvas_origin()) };
        for symbolizer in symbolizers {
            if let Symbolizer::Raster(paint) = symbolizer {
                raster.draw(paint, &row, &mut self.scratch.canvas)?;
            }
        }
        Ok(())
    }

    /// A style's operator and filters act on the image even where the style has nothing to draw.
    fn composite_empty_styles(&mut self, plan: &Plan) -> Result<()> {
        plan.styles.iter().try_for_each(|style| self.composited(&self.style(style).compositing, |_| Ok(())))
    }

    /// Calls `draw`, and applies a layer's or style's opacity, operator and image filters to what it drew.
    pub(super) fn composited(
        &mut self,
        compositing: &Compositing,
        draw: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.probe.is_some() || (!compositing.is_isolated() && compositing.direct_filters.is_empty()) {
            return draw(self);
        }

        self.draw_backlog()?;
        if compositing.is_isolated() {
            let inflates = compositing.inflate && self.filter_margin == 0.0;
            let margin = if inflates { filter::reach(&compositing.filters, self.view.scale_factor) } else { 0 };

            self.scratch.canvas.push_group(margin);
            self.filter_margin += f64::from(margin);
            draw(self)?;
            self.draw_backlog()?;
            self.filter_margin -= f64::from(margin);
            self.apply_filters(&compositing.filters)?;
            self.scratch.canvas.pop_group(compositing.comp_op.unwrap_or_default(), compositing.opacity);
        } else {
            draw(self)?;
            self.draw_backlog()?;
        }
        self.apply_filters(&compositing.direct_filters)
    }

    fn apply_filters(&mut self, filters: &[Filter]) -> Result<()> {
        for image_filter in filters {
            self.view.cancellation.check()?;
            filter::apply(self.scratch.canvas.image_mut(), image_filter, self.view.scale_factor);
        }
        Ok(())
    }

    fn start_remote_queries(&self, layers: &[&Layer]) -> Result<Prefetch> {
        let mut remote = Vec::new();
        for layer in layers.iter().flat_map(|layer| layer.with_enabled_descendants()).filter(|layer| layer.is_remote())
        {
            // A probed layer needs more columns than its plan has, and is fetched when its turn comes.
            let is_probed = self.probe.as_ref().is_some_and(|probe| probe.queries(layer));
            if is_probed || !layer.model.scales.contains(self.scale) {
                continue;
            }

            let plan = layer.plan(&self.map.sheet, self.scale);
            if let Some(area) = self.query_area(layer, plan)? {
                remote.push((layer, area, plan));
            }
        }

        let requests: Vec<_> = remote
            .iter()
            .map(|(layer, area, plan)| LayerRequest {
                layer,
                area,
                columns: &plan.columns,
                passes: passes(layer, plan),
            })
            .collect();
        Prefetch::start(self.view, &requests)
    }

    /// `None` if the layer has nothing to draw in this view.
    fn query_area(&self, layer: &Layer, plan: &Plan) -> Result<Option<QueryArea>> {
        if plan.styles.is_empty() {
            return Ok(None);
        }
        let buffer = layer.model.buffer_size.unwrap_or(self.buffer) * self.view.scale_factor;
        layer.query_area(self.map, self.view, buffer)
    }

    fn projector(&self, area: &QueryArea) -> Projector {
        let view = self.view;
        let origin = self.canvas_origin();
        let visible = view.padded(VISIBLE_MARGIN * view.scale_factor + 2.0 + self.filter_margin);
        let top_left = Point::new(view.extent.min.x, view.extent.max.y);

        Projector::new(area.transform.clone(), view.to_pixels().moved(origin), visible).measuring_from(top_left, origin)
    }

    /// Where the view's top left corner is on the image that is being painted.
    fn canvas_origin(&self) -> Point {
        self.view_origin + Point::new(self.filter_margin, self.filter_margin)
    }

    pub(super) fn style(&self, plan: &StylePlan) -> &'a Style {
        &self.map.sheet.styles[plan.style]
    }
}
