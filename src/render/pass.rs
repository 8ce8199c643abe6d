//! The drawing loop: one pass over a map's layers, their styles and their features.

use std::time::{Duration, Instant};

use super::bands::Backlog;
use super::marks::Decisions;
use super::painter::{Painter, Scratch, VISIBLE_MARGIN};
use super::probe::Probe;
use super::raster::RasterView;
use super::seams::competing_styles;
use crate::crs::ScaleDenominator;
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::label::Collisions;
use crate::label::seams::Referee;
use crate::map::{
    LabelRole, Layer, LayerRequest, MAX_FILTER_MARGIN, Map, Plan, Prefetch, QueryArea, StylePlan, View, filter_margin,
};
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
    /// See [`Map::canvas_margin`].
    canvas_margin: u32,
    /// How far outside the view features are fetched, in pixels before the scale factor, unless a layer sets its own.
    buffer: f64,
    pub(super) collisions: Collisions,
    /// The labels on the seams of a seamless tile.
    pub(super) decisions: Decisions<'a>,
    are_seams_decided: bool,
    pub(super) prefetch: Prefetch,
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
pub(super) struct StyleContext<'a, 'c> {
    area: &'c QueryArea,
    positions: &'c [u32],
    style: &'a Style,
    plan: &'c StylePlan,
    projector: Projector,
    /// See [`Painter`].
    clip: Rect,
    frame: Rect,
    feature_count: usize,
}

/// Makes one pass over some features.
pub(super) type ReadFeatures<'r> = dyn FnMut(&mut Visitor<'_>) -> Result<()> + 'r;

impl<'a> Pass<'a> {
    pub fn new(
        map: &'a Map,
        view: &'a View,
        view_origin: Point,
        scratch: &'a mut Scratch,
        probe: Option<&'a mut Probe>,
    ) -> Self {
        let buffer = f64::from(view.buffer.or(map.sheet.buffer_size).unwrap_or(0));
        let margin = buffer * view.scale_factor;
        let collisions = match view.lattice {
            Some(lattice) => Collisions::seamless(Referee::new(lattice, lattice.inside()), view.frame().padded(margin)),
            None => Collisions::new(view.frame(), margin),
        };

        Self {
            map,
            view,
            scale: view.scale_denominator(),
            view_origin,
            filter_margin: 0.0,
            canvas_margin: map.canvas_margin(view),
            buffer,
            collisions,
            decisions: Decisions::default(),
            are_seams_decided: false,
            prefetch: Prefetch::default(),
            backlog: Backlog::default(),
            scratch,
            probe,
        }
    }

    pub fn run(&mut self) -> Result<()> {
        let layers = self.map.chosen_layers(self.view);
        self.prefetch = self.start_remote_queries()?;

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
        // The seams are decided as late as can be, so that earlier layers are drawn while the labels' rows arrive.
        if let Some(lattice) = self.view.lattice.filter(|_| plan.labels.role != LabelRole::None)
            && !std::mem::replace(&mut self.are_seams_decided, true)
        {
            self.decide_seams(lattice)?;
        }

        let area = self.query_area(layer, plan)?;
        // Mapnik clears the labels only for a layer with data in view, which neighbours could not agree on.
        let counts = area.is_some() || (self.view.lattice.is_some() && !plan.styles.is_empty());
        if layer.model.clear_label_cache && counts {
            self.collisions.clear();
            self.decisions.clearings += 1;
            self.decisions.reserve_room(&mut self.collisions);
        }
        let Some(area) = area else { return self.composite_empty_styles(plan) };

        match layer.source.as_deref() {
            Some(source) if source.as_raster().is_some() => self.draw_raster_layer(layer, source, plan, &area)?,
            _ => self.draw_feature_layer(layer, plan, &area)?,
        }
        layer.stats.add_too_wide_labels(std::mem::take(&mut self.decisions.too_wide));
        self.collisions.check_budget().map_err(|error| layer.add_context(error))?;
        self.scratch.check_limits().map_err(|error| layer.add_context(error))
    }

    fn draw_feature_layer(&mut self, layer: &'a Layer, plan: &'a Plan, area: &QueryArea) -> Result<()> {
        let view = self.view;
        let request = self.request(layer, plan, area);
        let columns = match &mut self.probe {
            Some(probe) => probe.begin_layer(layer, plan)?,
            None => &plan.columns[..],
        };
        let mut reader = self.prefetch.take(LayerRequest { columns, ..request });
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
        self.decisions.style = (context.layer.number, plan.style);
        self.collisions.set_origin(self.canvas_origin());
        let spread = self.filter_spread(context.layer, self.style(plan));
        self.collisions.set_reach(self.reach(context.layer, context.plan), spread);

        let mut style = self.begin_style(context, plan);
        read(&mut |feature| self.draw_feature(&mut style, feature).map(drop))
    }

    pub(super) fn begin_style<'c>(&self, context: &LayerContext<'_, 'c>, plan: &'c StylePlan) -> StyleContext<'a, 'c> {
        let LayerContext { area, positions, .. } = *context;
        let origin = self.canvas_origin();
        // A seamless tile does not clip to the view, so its margin changes nothing of the box.
        let clip_margin = if self.view.lattice.is_some() { 0.0 } else { self.filter_margin };
        let clip = self.view.to_pixels().moved(origin).apply_rect(area.clip).padded(clip_margin);
        let frame = match self.probe {
            Some(_) => self.scratch.canvas.bounds(),
            None => self.view.frame().moved(origin).padded(self.filter_margin),
        };

        let projector = self.projector_at(area, origin, self.filter_margin);
        StyleContext { area, positions, style: self.style(plan), plan, projector, clip, frame, feature_count: 0 }
    }

    /// Returns whether any rule applied to the feature.
    #[inline]
    pub(super) fn draw_feature(&mut self, context: &mut StyleContext<'a, '_>, feature: Feature<'_>) -> Result<bool> {
        let view = self.view;
        if context.feature_count.is_multiple_of(FEATURES_PER_CANCELLATION_CHECK) {
            view.cancellation.check()?;
        }
        context.feature_count += 1;

        let painter =
            Painter::new(self.map, view, context.clip, &mut context.projector, &mut self.collisions, self.scratch);
        let decisions = view.lattice.is_some().then_some(&mut self.decisions);
        let mut painter = Painter { frame: context.frame, decisions, ..painter };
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
        self.scratch.canvas.settle_recording();
        if self.probe.is_some() || (!compositing.is_isolated() && compositing.direct_filters.is_empty()) {
            return draw(self);
        }

        self.draw_backlog()?;
        if compositing.is_isolated() {
            let margin = self.group_margin(compositing);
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

    /// How many pixels larger than the canvas a layer's or style's own image is on each side.
    fn group_margin(&self, compositing: &Compositing) -> u32 {
        let scale_factor = self.view.scale_factor;
        if self.view.lattice.is_some() {
            let room = MAX_FILTER_MARGIN.saturating_sub(self.filter_margin as u32);
            return filter_margin(&compositing.filters, scale_factor).min(room);
        }

        let inflates = compositing.inflate && self.filter_margin == 0.0;
        if inflates { filter::inflation(&compositing.filters, scale_factor) } else { 0 }
    }

    fn apply_filters(&mut self, filters: &[Filter]) -> Result<()> {
        for image_filter in filters {
            self.view.cancellation.check()?;
            filter::apply(self.scratch.canvas.image_mut(), image_filter, self.view.scale_factor);
        }
        Ok(())
    }

    fn start_remote_queries(&self) -> Result<Prefetch> {
        let mut layers = self.layers_in_scale();
        if self.view.lattice.is_some() {
            // Queries are sent in the order in which they are read: at the first layer with labels, all such layers.
            let has_labels = |plan: &Plan| plan.labels.role != LabelRole::None;
            let first = layers.iter().position(|(_, plan)| has_labels(plan)).unwrap_or(layers.len());
            layers[first..].sort_by_key(|(_, plan)| !has_labels(plan));
        }

        let mut remote = Vec::new();
        // A probed layer needs more columns than its plan has, and is fetched when its turn comes.
        for (layer, plan) in layers.into_iter().filter(|(layer, _)| layer.is_remote() && !self.is_probed(layer)) {
            if let Some(area) = self.query_area(layer, plan)? {
                remote.push((layer, plan, area));
            }
        }

        let requests: Vec<_> = remote.iter().map(|(layer, plan, area)| self.request(layer, plan, area)).collect();
        Prefetch::start(self.view, &requests)
    }

    /// The layers that are drawn at this scale, in order.
    pub(super) fn layers_in_scale(&self) -> Vec<(&'a Layer, &'a Plan)> {
        let layers = self.map.chosen_layers(self.view).into_iter().flat_map(Layer::with_enabled_descendants);
        let in_scale = layers.filter(|layer| layer.model.scales.contains(self.scale));
        in_scale.map(|layer| (layer, layer.plan(&self.map.sheet, self.scale))).collect()
    }

    pub(super) fn is_probed(&self, layer: &Layer) -> bool {
        self.probe.as_ref().is_some_and(|probe| probe.queries(layer))
    }

    pub(super) fn request<'r>(&self, layer: &'r Layer, plan: &'r Plan, area: &'r QueryArea) -> LayerRequest<'r> {
        let drawing = if layer.model.group_by.is_some() { 1 } else { plan.styles.len() };
        // One pass for the corners, and one for the edges.
        let deciding = if self.view.lattice.is_some() { 2 * competing_styles(plan).count() } else { 0 };
        LayerRequest { layer, area, columns: &plan.columns, wanted: plan.wanted.as_ref(), passes: drawing + deciding }
    }

    /// `None` if the layer has nothing to draw in this view.
    pub(super) fn query_area(&self, layer: &Layer, plan: &Plan) -> Result<Option<QueryArea>> {
        if plan.styles.is_empty() {
            return Ok(None);
        }

        let area = layer.query_area(self.map, self.view, self.fetched_reach(layer, plan))?;
        Ok(if plan.labels.role == LabelRole::None { area } else { area.map(|area| area.repeatable(self.view)) })
    }

    /// Label layers with one source in a database all fetch the widest of their reaches, so that they share a query.
    fn fetched_reach(&self, layer: &Layer, plan: &Plan) -> f64 {
        let has_labels = |plan: &Plan| plan.labels.role != LabelRole::None;
        let own = self.reach(layer, plan);
        if self.view.lattice.is_none() || !layer.is_remote() || !has_labels(plan) {
            return own;
        }

        let sharers = self.layers_in_scale().into_iter();
        let sharers = sharers.filter(|(other, plan)| has_labels(plan) && other.has_source_of(layer));
        sharers.map(|(other, plan)| self.reach(other, plan)).fold(own, f64::max)
    }

    /// How many pixels outside the view the layer's features are needed.
    pub(super) fn reach(&self, layer: &Layer, plan: &Plan) -> f64 {
        let buffer = layer.model.buffer_size.unwrap_or(self.buffer) * self.view.scale_factor;
        if self.view.lattice.is_none() {
            return buffer;
        }

        let drawn = plan.labels.reach.max(plan.ink_reach) * self.view.scale_factor;
        let spreads = plan.styles.iter().map(|style| self.filter_spread(layer, self.style(style)));
        buffer.max(drawn + spreads.fold(0.0, f64::max))
    }

    /// How many pixels image filters spread a style's ink on a seamless tile.
    pub(super) fn filter_spread(&self, layer: &Layer, style: &Style) -> f64 {
        self.map.filter_spread(layer, style, self.canvas_margin, self.view.scale_factor).into()
    }

    /// For a canvas on which the view's corner is at `origin`, and which shows `margin` more on each side.
    pub(super) fn projector_at(&self, area: &QueryArea, origin: Point, margin: f64) -> Projector {
        let view = self.view;
        let visible = view.padded(VISIBLE_MARGIN * view.scale_factor + 2.0 + margin);
        let projector = Projector::new(area.transform.clone(), view.to_pixels().moved(origin), visible);

        match view.lattice {
            Some(lattice) => projector.snapping_from(lattice.origin, origin - lattice.view_corner, lattice.resolution),
            None => projector.measuring_from(Point::new(view.extent.min.x, view.extent.max.y), origin),
        }
    }

    /// Where the view's top left corner is on the image that is being painted.
    fn canvas_origin(&self) -> Point {
        self.view_origin + Point::new(self.filter_margin, self.filter_margin)
    }

    pub(super) fn style(&self, plan: &StylePlan) -> &'a Style {
        &self.map.sheet.styles[plan.style]
    }
}
