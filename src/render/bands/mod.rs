//! Draws a large image on several threads, each on a horizontal band of it.
//!
//! Labels and markers need one order for the whole image, so only styles without them are drawn in bands. Copying the
//! bands out and back takes time. So drawing always starts on the calling thread, and moves to bands only once it has
//! done more work than that copy.
//!
//! A band prepares each feature's geometry just as the whole image would, and only rasterises less of it.

mod backlog;
mod batches;
mod reach;
mod work;

use std::ops::Range;

pub use backlog::Backlog;

use super::painter::Scratch;
use super::pass::{LayerContext, Pass, ReadFeatures};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::map::{Layer, Map, QueryArea, StylePlan, View};
use crate::paint::{Image, Surface};
use crate::threads::Threads;
use reach::Reach;

/// A smaller image stays on one thread.
const MIN_PIXELS: u64 = 512 * 512;
/// A band's height is a multiple of this, and so of the rasteriser's blocks.
const ROW_STEP: usize = 16;

/// The threads that a view may be drawn on.
pub fn threads_for(view: &View) -> Threads {
    if u64::from(view.width) * u64::from(view.height) >= MIN_PIXELS { view.threads } else { Threads::ONE }
}

/// Whether each band can ask the source for its own features.
pub(super) fn can_ask_in_parts(layer: &Layer) -> bool {
    // A limit would pick other rows from each band's query.
    let mut parameters = layer.model.datasource.iter().flat_map(|datasource| &datasource.parameters);
    let has_row_limit = parameters.any(|parameter| parameter.name == "row_limit");
    !has_row_limit && layer.source.as_ref().is_some_and(|source| source.is_quick_to_ask())
}

impl<'a> Pass<'a> {
    /// Draws a style with its compositing, or leaves it in the backlog.
    pub(super) fn draw_style_or_bands(
        &mut self,
        context: &LayerContext<'a, '_>,
        plan: &'a StylePlan,
        read: &mut ReadFeatures<'_>,
    ) -> Result<()> {
        let style = self.style(plan);
        let may_split =
            threads_for(self.view).available() > 1 && self.probe.is_none() && context.layer.model.group_by.is_none();
        let reach = may_split.then(|| Reach::of(style, self.view, context.area)).flatten();

        match reach {
            Some(reach) if context.area.is_one_query() && can_ask_in_parts(context.layer) => {
                self.draw_or_defer(context, plan, reach, read)
            }
            Some(reach) => self.composited(&style.compositing, |pass| pass.draw_in_batches(context, plan, reach, read)),
            None => self.composited(&style.compositing, |pass| pass.draw_style(context, plan, read)),
        }
    }

    fn layout(&self) -> Layout<'a> {
        let size = self.scratch.canvas.bounds().max;
        Layout {
            map: self.map,
            view: self.view,
            view_origin: self.view_origin,
            filter_margin: self.filter_margin,
            width: size.x as usize,
            height: size.y as usize,
        }
    }
}

/// Where the view is on the canvas that is split into bands.
#[derive(Clone, Copy)]
struct Layout<'a> {
    map: &'a Map,
    view: &'a View,
    view_origin: Point,
    filter_margin: f64,
    width: usize,
    height: usize,
}

impl Layout<'_> {
    /// The rows of each band but the last, for about this many bands.
    fn band_height(&self, count: usize) -> usize {
        self.height.div_ceil(count).next_multiple_of(ROW_STEP)
    }

    /// Lets `draw` paint on the band whose first row is `top`.
    fn draw_band(&self, top: usize, image: Image, draw: impl FnOnce(&mut Pass<'_>) -> Result<()>) -> Result<Image> {
        let view_origin = self.view_origin - Point::new(0.0, top as f64);
        let drawn = Scratch::draw_on(image, |scratch| {
            let mut pass = Pass::new(self.map, self.view, view_origin, scratch, None);
            pass.filter_margin = self.filter_margin;
            draw(&mut pass)
        });
        drawn.map(Surface::into_image)
    }

    /// The box, in the layer's CRS, that a feature must meet to show in these rows. It is open where the canvas ends.
    fn extent_of(&self, rows: Range<usize>, area: &QueryArea, reach: Reach) -> Rect {
        let mut extent = Rect::EVERYTHING;
        let Reach::Pixels(reach) = reach else { return extent };

        let view = self.view;
        let map_y = |row: f64| view.extent.max.y - (row - self.view_origin.y - self.filter_margin) * view.pixel().y;
        let top = map_y(rows.start as f64 - reach);
        let bottom = map_y(rows.end as f64 + reach);
        let covered = area.transform.inverse().cover(Rect::new(view.extent.min.x, bottom, view.extent.max.x, top));
        if covered.is_empty() {
            return extent;
        }

        if rows.start > 0 {
            extent.max.y = covered.max.y;
        }
        if rows.end < self.height {
            extent.min.y = covered.min.y;
        }
        extent
    }
}
