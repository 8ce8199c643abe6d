//! Bands for sources that must be asked only once, such as a database.
//!
//! The calling thread reads features into a batch, while the other threads draw the batch before it into the bands.

use super::Layout;
use super::reach::Reach;
use super::work::Work;
use crate::error::Result;
use crate::geometry::Rect;
use crate::map::StylePlan;
use crate::paint::{Image, Pixel};
use crate::render::pass::{LayerContext, Pass, ReadFeatures};
use crate::source::budget::Reservation;
use crate::source::{Feature, FeatureBuffer};
use crate::style::expr::check_regexes;
use crate::threads::{Scope, Task};

const BATCH_BYTES: usize = 1 << 20;

#[derive(Default)]
struct Batch {
    features: FeatureBuffer,
    bounds: Vec<Rect>,
}

struct Band {
    top: usize,
    image: Image,
    /// See [`Layout::extent_of`].
    extent: Rect,
}

/// What the threads need to draw one style.
#[derive(Clone, Copy)]
struct Drawer<'s> {
    layout: Layout<'s>,
    context: &'s LayerContext<'s, 's>,
    plan: &'s StylePlan,
}

/// The canvas in bands, and the features on their way to them.
struct Pipeline<'p, 's> {
    scope: Scope<'p, 's>,
    drawer: Drawer<'s>,
    /// Empty while `drawing` has them.
    bands: Vec<Band>,
    drawing: Option<Task<'s, Band, Band>>,
    filling: Batch,
    _reservation: Reservation,
}

impl Pass<'_> {
    pub(super) fn draw_in_batches(
        &mut self,
        context: &LayerContext<'_, '_>,
        plan: &StylePlan,
        reach: Reach,
        read: &mut ReadFeatures<'_>,
    ) -> Result<()> {
        self.end_run()?;
        let view = self.view;
        let drawer = Drawer { layout: self.layout(), context, plan };
        let mut style = self.begin_style(context, plan);
        let mut work = Work::default();

        view.threads.scope(|scope| {
            let mut pipeline: Option<Pipeline<'_, '_>> = None;
            read(&mut |feature| {
                if let Some(pipeline) = &mut pipeline {
                    return pipeline.push(feature);
                }

                match self.draw_feature(&mut style, feature)? {
                    true => work.add_drawn(feature.shape, context.area, view),
                    false => work.add_skipped(),
                }
                if work.is_heavy(view) {
                    let image = self.scratch.canvas.image_mut();
                    pipeline = Pipeline::start(scope, drawer, image, reach, std::mem::take(&mut work));
                }
                Ok(())
            })?;

            let Some(pipeline) = pipeline else { return Ok(()) };
            pipeline.finish(self.scratch.canvas.image_mut()).map_err(|error| context.layer.add_context(error))
        })
    }
}

impl<'p, 's> Pipeline<'p, 's> {
    /// `None` if no other thread is idle, or the memory budget has no room for a copy of the image.
    fn start(scope: Scope<'p, 's>, drawer: Drawer<'s>, image: &Image, reach: Reach, work: Work) -> Option<Self> {
        let layout = drawer.layout;
        let threads = layout.view.threads.available();
        let mut reservation = Reservation::default();
        if threads == 1 || !reservation.try_ensure(size_of_val(image.pixels()) + 2 * BATCH_BYTES) {
            return None;
        }

        let band_height = layout.band_height(work.band_count(threads, std::iter::once(reach)));
        let to_band = |(top, pixels): (usize, &[Pixel])| {
            let image = Image::from_rows(image.width(), pixels);
            let extent = layout.extent_of(top..top + image.height() as usize, drawer.context.area, reach);
            Band { top, image, extent }
        };
        let bands = (0..).step_by(band_height).zip(image.pixels().chunks(band_height * layout.width));
        let bands = bands.map(to_band).collect();

        Some(Self { scope, drawer, bands, drawing: None, filling: Batch::default(), _reservation: reservation })
    }

    fn push(&mut self, feature: Feature<'_>) -> Result<()> {
        self.filling.features.push(feature);
        self.filling.bounds.push(feature.shape.bounds);
        if self.filling.features.size() >= BATCH_BYTES { self.start_batch() } else { Ok(()) }
    }

    fn start_batch(&mut self) -> Result<()> {
        self.finish_batch()?;

        let drawer = self.drawer;
        let batch = std::mem::take(&mut self.filling);
        let bands = std::mem::take(&mut self.bands);
        self.drawing = Some(self.scope.start(bands, move |band| drawer.draw(&batch, band)));
        Ok(())
    }

    fn finish_batch(&mut self) -> Result<()> {
        if let Some(task) = self.drawing.take() {
            self.bands = task.finish()?;
        }
        Ok(())
    }

    /// Draws the remaining features, and copies the bands back.
    fn finish(mut self, image: &mut Image) -> Result<()> {
        self.start_batch()?;
        self.finish_batch()?;

        for band in &self.bands {
            let pixels = band.image.pixels();
            image.pixels_mut()[band.top * self.drawer.layout.width..][..pixels.len()].copy_from_slice(pixels);
        }
        Ok(())
    }
}

impl Drawer<'_> {
    fn draw(&self, batch: &Batch, band: Band) -> Result<Band> {
        let Band { top, image, extent } = band;
        let indices = (0..batch.bounds.len()).filter(|&index| batch.bounds[index].intersects(&extent));

        let image = self.layout.draw_band(top, image, |pass| {
            let mut style = pass.begin_style(self.context, self.plan);
            let mut draw = |feature: Feature<'_>| pass.draw_feature(&mut style, feature).map(drop);
            check_regexes(|| batch.features.replay_some(indices, &mut draw)).flatten()
        })?;
        Ok(Band { top, image, extent })
    }
}
