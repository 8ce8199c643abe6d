//! Bands for sources that are quick to ask: each band runs its own query.
//!
//! Once consecutive styles have proved heavy, the rest of them are put off until something else needs the canvas.
//! They are then drawn together, so the bands are copied only once.

use std::ops::Range;
use std::time::{Duration, Instant};

use super::Layout;
use super::reach::Reach;
use super::work::Work;
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::map::{Layer, Plan, QueryArea, StylePlan};
use crate::paint::{Image, Pixel};
use crate::render::pass::{LayerContext, Pass, ReadFeatures};
use crate::source::Query;
use crate::style::Compositing;
use crate::style::expr::check_regexes;

/// The styles that are still to be drawn on the canvas.
#[derive(Default)]
pub struct Backlog<'a> {
    styles: Vec<DeferredStyle<'a>>,
    /// What the calling thread has drawn of the current run of styles.
    work: Work,
}

struct DeferredStyle<'a> {
    layer: &'a Layer,
    layer_plan: &'a Plan,
    plan: &'a StylePlan,
    area: QueryArea,
    reach: Reach,
    /// `None` if the calling thread does the compositing.
    compositing: Option<&'a Compositing>,
    /// The boxes of the first features, which the calling thread has drawn.
    drawn: Vec<Rect>,
}

impl<'a> Pass<'a> {
    pub(super) fn draw_or_defer(
        &mut self,
        context: &LayerContext<'a, '_>,
        plan: &'a StylePlan,
        reach: Reach,
        read: &mut ReadFeatures<'_>,
    ) -> Result<()> {
        let LayerContext { layer, plan: layer_plan, area, .. } = *context;
        let defer = |compositing, drawn| DeferredStyle {
            layer,
            layer_plan,
            plan,
            area: area.clone(),
            reach,
            compositing,
            drawn,
        };

        // An image filter reads across the edges of bands.
        let compositing = &self.style(plan).compositing;
        let has_filters = !compositing.filters.is_empty() || !compositing.direct_filters.is_empty();
        if self.backlog.work.is_heavy(self.view) && !has_filters {
            self.backlog.styles.push(defer(Some(compositing), Vec::new()));
            return Ok(());
        }

        self.composited(compositing, |pass| {
            let drawn = pass.draw_until_heavy(context, plan, read)?;
            pass.backlog.styles.extend(drawn.map(|drawn| defer(None, drawn)));
            Ok(())
        })
    }

    /// If it ends the query early, returns the boxes of the features that it drew.
    fn draw_until_heavy(
        &mut self,
        context: &LayerContext<'_, '_>,
        plan: &StylePlan,
        read: &mut ReadFeatures<'_>,
    ) -> Result<Option<Vec<Rect>>> {
        let mut style = self.begin_style(context, plan);
        let mut work = self.backlog.work;
        let mut drawn = Vec::new();
        let mut has_stopped = false;

        let result = read(&mut |feature| {
            drawn.push(feature.shape.bounds);
            match self.draw_feature(&mut style, feature)? {
                true => work.add_drawn(feature.shape, context.area, self.view),
                false => work.add_skipped(),
            }

            has_stopped = work.is_heavy(self.view);
            if has_stopped { Err(Error::new("the query goes on in bands")) } else { Ok(()) }
        });

        self.backlog.work = work;
        if has_stopped { Ok(Some(drawn)) } else { result.map(|()| None) }
    }

    /// Must be called before anything else is drawn. The styles that follow have to prove heavy again.
    pub(in crate::render) fn end_run(&mut self) -> Result<()> {
        self.draw_backlog()?;
        self.backlog.work = Work::default();
        Ok(())
    }

    /// Brings the canvas up to date.
    pub(in crate::render) fn draw_backlog(&mut self) -> Result<()> {
        if self.backlog.styles.is_empty() {
            return Ok(());
        }

        let Backlog { styles, work } = std::mem::take(&mut self.backlog);
        let layout = self.layout();
        let threads = self.view.threads;
        let available = threads.available();
        if available == 1 {
            return styles.iter().try_for_each(|style| style.draw(self, &layout, 0..layout.height));
        }

        let band_height = layout.band_height(work.band_count(available, styles.iter().map(|style| style.reach)));
        let bands = self.scratch.canvas.image_mut().pixels_mut().chunks_mut(band_height * layout.width);

        let draw = |(top, pixels): (usize, &mut [Pixel])| {
            let image = Image::from_rows(layout.width as u32, pixels);
            let rows = top..top + image.height() as usize;
            let image = layout.draw_band(top, image, |pass| {
                styles.iter().try_for_each(|style| style.draw(pass, &layout, rows.clone()))
            })?;
            pixels.copy_from_slice(image.pixels());
            Ok(())
        };
        threads.map((0..).step_by(band_height).zip(bands).collect(), draw).map(drop)
    }
}

impl DeferredStyle<'_> {
    /// `pass` paints on these rows of the layout.
    fn draw(&self, pass: &mut Pass<'_>, layout: &Layout<'_>, rows: Range<usize>) -> Result<()> {
        let drawn = check_regexes(|| match self.compositing {
            Some(compositing) => pass.composited(compositing, |pass| self.draw_features(pass, layout, rows)),
            None => self.draw_features(pass, layout, rows),
        });
        drawn.flatten().and_then(|()| pass.scratch.check_limits()).map_err(|error| self.layer.add_context(error))
    }

    fn draw_features(&self, pass: &mut Pass<'_>, layout: &Layout<'_>, rows: Range<usize>) -> Result<()> {
        let Self { layer, layer_plan, ref area, reach, .. } = *self;
        let extent = layout.extent_of(rows.clone(), area, reach).intersection(area.buffered);
        let Some(source) = layout.view.source_of(layer).filter(|_| !extent.is_empty()) else { return Ok(()) };

        let positions = layer_plan.positions(&layer_plan.columns);
        let context = LayerContext { layer, plan: layer_plan, area, positions: &positions };
        let mut style = pass.begin_style(&context, self.plan);

        // For the statistics, a feature counts in the first band that it meets.
        let above = if rows.start > 0 { layout.extent_of(0..rows.start, area, reach) } else { Rect::EMPTY };
        let mut count = 0;
        let mut to_skip = self.drawn.iter().filter(|bounds| bounds.intersects(&extent)).count();
        let started = Instant::now();

        let query = Query { extent, ..area.query(layout.view, &layer_plan.columns) };
        source.features(&query, &mut |feature| {
            let bounds = &feature.shape.bounds;
            if to_skip > 0 {
                to_skip -= usize::from(bounds.intersects(&extent));
                return Ok(());
            }
            count += usize::from(bounds.max.y < above.min.y);
            pass.draw_feature(&mut style, feature).map(drop)
        })?;

        layer.stats.add_query(Duration::ZERO, count);
        layer.stats.add_drawing(started.elapsed());
        Ok(())
    }
}
