//! Decides the labels on a metatile's corners, and then those on its edges, before any label is drawn.
//!
//! See [`crate::label::seams`] for why neighbours agree.

use smallvec::SmallVec;

use super::bands::can_ask_in_parts;
use super::painter::Painter;
use super::pass::{LayerContext, Pass, ReadFeatures};
use crate::crs::{ScaleDenominator, Trace};
use crate::error::Result;
use crate::geometry::{Affine, Geometry, GeometryKind, Point, Rect, clip, rings};
use crate::label::Collisions;
use crate::label::seams::{Lattice, Referee, SiteKind};
use crate::map::{FeatureReader, LabelRole, Layer, Plan, QueryArea, StylePlan};
use crate::source::{Projector, Shape};
use crate::style::Rule;
use crate::style::expr::check_regexes;

/// A site's window is this many pixels smaller than what is fetched, for sources that round their boxes.
const WINDOW_SLACK: f64 = 2.0;
const FEATURES_PER_CANCELLATION_CHECK: usize = 256;

/// A layer that has labels on the seams, or that clears the labels before it.
struct SeamLayer<'a> {
    layer: &'a Layer,
    plan: &'a Plan,
    /// `None` if it has no labels or no data here.
    area: Option<QueryArea>,
}

/// The styles of a layer whose labels compete for room, or take some.
pub(super) fn competing_styles(plan: &Plan) -> impl Iterator<Item = &StylePlan> {
    plan.styles.iter().filter(|style| style.labels.role != LabelRole::None)
}

/// Adds the layer and those nested in it. A layer that is out of scale hides those too.
fn add_drawn_layers<'a>(layer: &'a Layer, scale: ScaleDenominator, drawn: &mut Vec<&'a Layer>) {
    if layer.model.scales.contains(scale) {
        drawn.push(layer);
        for child in layer.children.iter().filter(|child| child.model.enabled) {
            add_drawn_layers(child, scale, drawn);
        }
    }
}

impl<'a> Pass<'a> {
    /// The layers that are drawn, in order, as far as the last that has labels which compete for room.
    pub(super) fn layers_up_to_last_competitor(&self) -> Vec<(&'a Layer, &'a Plan)> {
        let scale = self.view.scale_denominator();
        let mut drawn = Vec::new();
        self.map.chosen_layers(self.view).into_iter().for_each(|layer| add_drawn_layers(layer, scale, &mut drawn));

        let mut layers: Vec<_> = drawn.into_iter().map(|layer| (layer, layer.plan(&self.map.sheet, scale))).collect();
        let last = layers.iter().rposition(|(_, plan)| plan.labels.role == LabelRole::Competitor);
        layers.truncate(last.map_or(0, |last| last + 1));
        layers
    }

    pub(super) fn decide_seams(&mut self, lattice: Lattice) -> Result<()> {
        let mut layers = Vec::new();
        for (layer, plan) in self.layers_up_to_last_competitor() {
            let has_labels = plan.labels.role != LabelRole::None && layer.has_features();
            let area = if has_labels { self.query_area(layer, plan)? } else { None };
            layers.push(SeamLayer { layer, plan, area });
        }

        let clearings_so_far = self.decisions.clearings;
        for kind in [SiteKind::Corner, SiteKind::Edge] {
            self.decide_sites(lattice, kind, &layers)?;
        }
        self.decisions.clearings = clearings_so_far;
        self.decisions.reserve_room(&mut self.collisions);

        // A probed layer is asked anew, for more columns.
        for SeamLayer { layer, .. } in layers {
            if self.is_probed(layer) {
                self.prefetch.release(layer);
            }
        }
        Ok(())
    }

    /// Decides all four corners, or all four edges, in one pass over the features.
    fn decide_sites(&mut self, lattice: Lattice, kind: SiteKind, layers: &[SeamLayer<'a>]) -> Result<()> {
        let reaches = layers.iter().map(|it| self.reach(it.layer, it.plan));
        let widest_reach = reaches.fold(0.0, f64::max);

        // Where the grid ends within the metatile, a site may be out of the view.
        let frame = self.view.frame();
        let sites = lattice.sites(kind).into_iter().filter(|site| site.core.intersects(&frame));
        let mut sites: Vec<Collisions> = sites
            .map(|site| Collisions::seamless(Referee::new(lattice, site), site.core.padded(widest_reach)))
            .collect();

        self.decisions.clearings = 0;
        sites.iter_mut().for_each(|site| self.decisions.reserve_room(site));

        for seam_layer in layers {
            let layer = seam_layer.layer;
            if layer.model.clear_label_cache && !seam_layer.plan.styles.is_empty() {
                self.decisions.clearings += 1;
                for site in &mut sites {
                    site.clear();
                    self.decisions.reserve_room(site);
                }
            }

            for style in competing_styles(seam_layer.plan) {
                check_regexes(|| self.try_style(seam_layer, style, &mut sites))
                    .map_err(|error| layer.add_context(error))??;
            }
            sites.iter().try_for_each(Collisions::check_budget).map_err(|error| layer.add_context(error))?;
        }
        Ok(())
    }

    /// Tries a style's labels at each site.
    fn try_style(&mut self, seam_layer: &SeamLayer<'a>, plan: &StylePlan, sites: &mut [Collisions]) -> Result<()> {
        let &SeamLayer { layer, plan: layer_plan, area: Some(ref area) } = seam_layer else { return Ok(()) };

        // The reader goes back at once, as the next layer may share it.
        let mut reader = self.prefetch.take(self.request(layer, layer_plan, area));
        let positions = layer_plan.positions(&reader.columns);
        let context = LayerContext { layer, plan: layer_plan, area, positions: &positions };
        self.try_reader(&context, plan, sites, &mut reader)?;
        self.prefetch.keep(layer, reader);
        Ok(())
    }

    fn try_reader(
        &mut self,
        context: &LayerContext<'a, '_>,
        plan: &StylePlan,
        sites: &mut [Collisions],
        reader: &mut FeatureReader,
    ) -> Result<()> {
        let LayerContext { layer, plan: layer_plan, area, .. } = *context;
        let view = self.view;
        if !can_ask_in_parts(layer) {
            return self.try_features(context, plan, sites, &mut |visit| reader.read(layer, area, view, visit));
        }

        // A file with an index gives the few features near one site sooner than all.
        let to_map = view.to_pixels().inverse().unwrap_or(Affine::IDENTITY);
        for site in sites.chunks_mut(1) {
            let window = self.core_in_view(&site[0]).padded(self.reach(layer, layer_plan));
            let Some(near) = area.narrowed(to_map.apply_rect(window)) else { continue };
            self.try_features(context, plan, site, &mut |visit| reader.read_part(layer, &near, view, visit))?;
        }
        Ok(())
    }

    fn core_in_view(&self, site: &Collisions) -> Rect {
        site.referee().map_or(Rect::EMPTY, |referee| referee.site.core.intersection(self.view.frame()))
    }

    /// Tries a style's labels at each site, for the features that meet the site's window.
    fn try_features(
        &mut self,
        context: &LayerContext<'a, '_>,
        plan: &StylePlan,
        sites: &mut [Collisions],
        read: &mut ReadFeatures<'_>,
    ) -> Result<()> {
        let LayerContext { layer, plan: layer_plan, area, positions } = *context;
        let view = self.view;
        let style = self.style(plan);
        let reach = self.reach(layer, layer_plan);
        let clip = view.to_pixels().apply_rect(area.clip);
        let mut projector = self.projector_at(area, Point::ZERO, reach);

        self.decisions.style = (layer.number, plan.style);
        let mut windows = SmallVec::<[Rect; 4]>::new();
        for site in sites.iter_mut() {
            site.set_reach(reach, self.filter_spread(layer, style));
            windows.push(self.core_in_view(site).padded(reach - WINDOW_SLACK));
        }

        let mut count = 0_usize;
        read(&mut |feature| {
            if count.is_multiple_of(FEATURES_PER_CANCELLATION_CHECK) {
                view.cancellation.check()?;
            }
            count += 1;

            let guess = projector.rough_bounds(feature.shape);
            if !windows.iter().any(|window| window.intersects(&guess)) {
                return Ok(());
            }

            let row = feature.row(positions, &view.variables);
            let mut rules = SmallVec::<[&Rule; 4]>::new();
            plan.each_rule(style, &row, |rule| rules.extend(rule.has_labels().then_some(rule)));
            if rules.is_empty() {
                return Ok(());
            }

            let met = windows_met(feature.shape, &windows, &mut projector, &mut self.scratch.path);
            for (site, _) in sites.iter_mut().zip(met).filter(|(_, is_met)| *is_met) {
                let painter = Painter::new(self.map, view, clip, &mut projector, site, self.scratch);
                let mut painter = Painter { decisions: Some(&mut self.decisions), ..painter };
                let symbolizers = rules.iter().flat_map(|rule| &rule.symbolizers);
                for symbolizer in symbolizers.filter(|symbolizer| symbolizer.is_label()) {
                    painter.draw_symbolizer(symbolizer, feature.shape, &row);
                }
            }
            Ok(())
        })?;
        self.scratch.check_limits().map_err(|error| layer.add_context(error))
    }
}

/// For each window, whether the shape itself meets it. Its box is not enough: some sources leave out a feature whose
/// box alone meets the query, so one neighbour might have it and the other not.
fn windows_met(shape: &Shape, windows: &[Rect], projector: &mut Projector, path: &mut Geometry) -> SmallVec<[bool; 4]> {
    path.clear();
    projector.visible(shape, Trace::Area, 0.0, path);
    let parts = path.parts();
    let bounds = parts.bounds();

    let meets = |window: &Rect| {
        let crosses = |points: &[Point]| match points {
            [only] => window.contains(*only),
            _ => points.windows(2).any(|pair| clip::segment(pair[0], pair[1], window).is_some()),
        };
        let is_around =
            || parts.elements().any(|it| it.kind() == GeometryKind::Polygon && rings::contain(it, window.centre()));
        window.intersects(&bounds) && (parts.iter().any(|(_, points)| crosses(points)) || is_around())
    };
    windows.iter().map(meets).collect()
}
