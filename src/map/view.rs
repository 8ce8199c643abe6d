//! Which part of a map is drawn, and how large.

use std::sync::Arc;

use super::Layer;
use crate::crs::{Crs, ScaleDenominator};
use crate::error::{Result, bail};
use crate::geometry::{Affine, Point, Rect};
use crate::label::seams::{Frame, Lattice};
use crate::paint::MAX_SIDE;
use crate::source::Source;
use crate::style::Color;
use crate::style::expr::Variables;
use crate::threads::{Cancellation, Threads};

/// When a view shows the data again, a world further east or west.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Repetition {
    /// For tiles and other pieces of a map that clients pan over.
    Always,
    /// For a picture that stands alone: not if it is wide enough to show all of a layer's data in its usual place.
    WhereMissing,
}

#[derive(Clone, Debug)]
pub struct View {
    pub crs: Crs,
    pub extent: Rect,
    pub width: u32,
    pub height: u32,
    /// How much larger than written all widths and sizes are drawn.
    pub scale_factor: f64,
    /// The [`Crs::scale_unit`] of the style's own CRS, so that its rules hold at the same true scales in any other.
    pub style_unit: f64,
    /// How far outside the image features are still placed, in pixels before the scale factor.
    /// `None` takes the style's.
    pub buffer: Option<u32>,
    /// The numbers of the layers to draw, in this order. `None` draws all that are switched on.
    pub layers: Option<Vec<usize>>,
    /// In place of the style's background.
    pub background: Option<Color>,
    pub repetition: Repetition,
    pub variables: Arc<Variables>,
    pub cancellation: Cancellation,
    /// The threads that a large image may be drawn on.
    pub threads: Threads,
    /// Set if the view is a metatile that must join its neighbours without a seam.
    pub lattice: Option<Lattice>,
    pub replaced_sources: ReplacedSources,
}

/// Sources that a view reads in place of others, such as to draw only some of their features.
#[derive(Clone, Default)]
pub struct ReplacedSources(Vec<[Arc<dyn Source>; 2]>);

impl ReplacedSources {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, original: Arc<dyn Source>, replacement: Arc<dyn Source>) {
        self.0.push([original, replacement]);
    }
}

impl std::fmt::Debug for ReplacedSources {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} replaced sources", self.0.len())
    }
}

impl View {
    pub fn new(crs: Crs, extent: Rect, width: u32, height: u32) -> Self {
        Self {
            style_unit: crs.scale_unit(),
            crs,
            extent,
            width,
            height,
            scale_factor: 1.0,
            buffer: None,
            layers: None,
            background: None,
            repetition: Repetition::Always,
            variables: Arc::default(),
            cancellation: Cancellation::default(),
            threads: Threads::ONE,
            lattice: None,
            replaced_sources: ReplacedSources::default(),
        }
    }

    pub fn check(&self) -> Result<()> {
        if ![self.width, self.height].iter().all(|side| (1..=MAX_SIDE).contains(side)) {
            bail!(
                "an image cannot be {} by {} pixels; each side must be from 1 to {MAX_SIDE}",
                self.width,
                self.height
            );
        }
        if !(0.01..=100.0).contains(&self.scale_factor) {
            bail!("the scale factor must be from 0.01 to 100");
        }
        if !self.extent.has_area() || !Rect::EVERYTHING.covers(&self.extent) || self.to_pixels().inverse().is_none() {
            bail!("the extent {:?} cannot be drawn: it has no area, or is too large", self.extent.to_array());
        }
        Ok(())
    }

    /// What the layer's features are read from.
    pub fn source_of<'s>(&'s self, layer: &'s Layer) -> Option<&'s dyn Source> {
        let own = layer.source.as_ref()?;
        let replaced = self.replaced_sources.0.iter().find(|[original, _]| Arc::ptr_eq(original, own));
        Some(&**replaced.map_or(own, |[_, replacement]| replacement))
    }

    pub fn label_frame(&self) -> Frame {
        if self.lattice.is_some() { Frame::Seamless } else { Frame::Image }
    }

    /// The image, in pixels.
    pub fn frame(&self) -> Rect {
        Rect::new(0.0, 0.0, self.width.into(), self.height.into())
    }

    pub fn to_pixels(&self) -> Affine {
        Affine::to_pixels(self.extent, self.width.into(), self.height.into())
    }

    /// The size of a pixel in map units.
    pub fn pixel(&self) -> Point {
        Point::new(self.extent.width() / f64::from(self.width), self.extent.height() / f64::from(self.height))
    }

    /// The extent with this many pixels more on each side.
    pub fn padded(&self, pixels: f64) -> Rect {
        self.extent.grown(self.pixel() * pixels)
    }

    pub fn scale_denominator(&self) -> ScaleDenominator {
        self.scale_denominator_at(self.pixel().x)
    }

    /// `resolution` is the width of a pixel in map units.
    pub fn scale_denominator_at(&self, resolution: f64) -> ScaleDenominator {
        let to_style_units = self.crs.scale_unit() / self.style_unit;
        self.crs.scale_denominator(resolution) * to_style_units * self.scale_factor
    }
}
