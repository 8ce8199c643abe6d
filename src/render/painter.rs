//! What all symbolizers draw with, and the way from a feature's geometry to pixels.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;

use super::glyphs::Glyphs;
use crate::error::{Error, Result};
use crate::geometry::{Affine, Geometry, Parts, Point, Rect, Role, clip, offset, simplify, smooth};
use crate::label::{Collisions, Shaper};
use crate::map::{Map, View};
use crate::paint::{Canvas, Image, Pen, Sprites, Surface, Symbol};
use crate::source::{Projector, Shape};
use crate::style::SymbolId;
use crate::style::expr::Row;
use crate::style::symbolizer::Common;

/// How far outside the image, in pixels before the scale factor, geometry is kept as it is.
pub const REACH: f64 = 48.0;
/// Points that lie this near to the line through their neighbours, in pixels, are not drawn.
pub const INVISIBLE: f64 = 0.15;

/// What a thread keeps from one render to the next.
#[derive(Default)]
pub struct Scratch {
    pub canvas: Canvas,
    pub sprites: Sprites,
    pub shaper: Shaper,
    pub glyphs: Glyphs,
    /// Built-in ellipses, by the bits of their width and height.
    pub ellipses: HashMap<[u64; 2], Arc<Symbol>>,
    /// The feature that is being drawn, in pixels.
    pub path: Geometry,
    pub spare: Geometry,
}

/// Draws the features of one style.
pub struct Painter<'a> {
    pub map: &'a Map,
    pub view: &'a View,
    pub scale_factor: f64,
    pub projector: &'a mut Projector,
    pub collisions: &'a mut Collisions,
    pub scratch: &'a mut Scratch,
    /// What `clip="true"` cuts to, in pixels.
    pub clip: Rect,
}

/// What `clip="true"` makes of a polygon, and how many pixels outside the image it cuts.
#[derive(Clone, Copy, PartialEq)]
pub enum Cut {
    /// A polygon.
    Area(f64),
    /// The stretches of its outline.
    Outline(f64),
}

impl Scratch {
    /// Lets `draw` paint on `image` with this thread's scratch.
    pub fn draw_on(image: Image, draw: impl FnOnce(&mut Self) -> Result<()>) -> Result<Surface> {
        thread_local! {
            static SCRATCH: RefCell<Scratch> = RefCell::default();
        }
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.canvas.begin(image);
            draw(scratch)?;
            scratch
                .canvas
                .finish_sheet()
                .ok_or_else(|| Error::new("a feature has too many points, dashes, markers or labels to be drawn"))
        })
    }
}

impl<'a> Painter<'a> {
    pub fn new(
        map: &'a Map,
        view: &'a View,
        clip: Rect,
        projector: &'a mut Projector,
        collisions: &'a mut Collisions,
        scratch: &'a mut Scratch,
    ) -> Self {
        Self { map, view, scale_factor: view.scale_factor, projector, collisions, scratch, clip }
    }

    pub fn symbol(&self, id: SymbolId, row: &Row<'_>) -> Option<Arc<Symbol>> {
        self.map.symbols.get(&self.map.sheet, id, row)
    }

    /// Puts into the scratch path what shows of `shape`, to be filled or drawn with `pen`. This is the
    /// fast way, which does not keep lengths.
    pub fn trace_visible(&mut self, common: &Common, shape: &Shape, row: &Row<'_>, pen: Option<&Pen>, cut: Cut) {
        let reach = pen.map_or(0.0, Pen::reach);
        let reshaped = [&common.simplify, &common.smooth, &common.offset].iter().any(|amount| amount.get(row) != 0.0);
        if reshaped || !common.transform.is_empty() || reach > REACH * self.scale_factor {
            return self.trace(common, shape, shape.parts(), row, cut);
        }
        self.scratch.path.clear();
        // The smallest kink shows when it grows a miter.
        let invisible = if pen.is_some_and(Pen::grows_spikes) { 0.0 } else { INVISIBLE };
        self.projector.visible(shape, invisible, &mut self.scratch.path);
        self.reshape(common, row, cut);
    }

    /// Puts all of `parts` into the scratch path.
    pub fn trace(&mut self, common: &Common, shape: &Shape, parts: Parts<'_>, row: &Row<'_>, cut: Cut) {
        self.projected(shape, parts);
        self.reshape(common, row, cut);
    }

    /// The same with no changes by a symbolizer.
    pub fn projected(&mut self, shape: &Shape, parts: Parts<'_>) -> &Geometry {
        self.scratch.path.clear();
        self.projector.whole(shape, parts, &mut self.scratch.path);
        &self.scratch.path
    }

    /// In pixels. A ring's first point counts once.
    pub fn vertices(&mut self, shape: &Shape, parts: Parts<'_>) -> Vec<Point> {
        let parts = self.projected(shape, parts).parts().iter();
        parts.flat_map(|(role, points)| &points[..points.len() - usize::from(role.is_ring())]).copied().collect()
    }

    /// Applies the symbolizer's changes to the scratch path, in Mapnik's order.
    pub fn reshape(&mut self, common: &Common, row: &Row<'_>, cut: Cut) {
        let Scratch { path, spare, .. } = &mut *self.scratch;
        if common.clip.get(row) {
            // The slack keeps rounding from cutting what lies on the edge of the layer's own extent.
            let (Cut::Area(padding) | Cut::Outline(padding)) = cut;
            let window = self.clip.padded(padding + 1e-6);
            spare.clear();
            for element in path.parts().elements() {
                if matches!(cut, Cut::Outline(_)) && !window.covers(&element.bounds()) {
                    element.iter().for_each(|(_, points)| clip::line(points, &window, spare));
                } else {
                    clip::clip(element, &window, spare);
                }
            }
            std::mem::swap(path, spare);
        }
        if !common.transform.is_empty() {
            let transform: Affine = common.transform.get(row, self.scale_factor);
            path.points_mut().iter_mut().for_each(|point| *point = transform.apply(*point));
        }
        let extend = common.extend.get(row).max(0.0) * self.scale_factor;
        change(
            path,
            spare,
            extend,
            |points, role| if role.is_ring() { points.to_vec() } else { offset::extend(points, extend) },
        );
        let tolerance = common.simplify.get(row).max(0.0);
        if tolerance != 0.0 {
            spare.clear();
            simplify::simplify(path.parts(), common.simplify_algorithm.get(row), tolerance, spare);
            std::mem::swap(path, spare);
        }
        let amount = common.smooth.get(row).max(0.0);
        change(path, spare, amount, |points, role| {
            smooth::smooth(points, role.is_ring(), common.smooth_algorithm.get(row), amount)
        });
        let distance = common.offset.get(row) * self.scale_factor;
        change(path, spare, distance, |points, role| offset::offset(points, role.is_ring(), distance));
        if !Rect::EVERYTHING.covers(&path.parts().bounds()) {
            path.clear();
        }
    }
}

/// Replaces each line and ring of `path` by what `with` makes of it, unless `amount` is zero.
fn change(path: &mut Geometry, spare: &mut Geometry, amount: f64, with: impl Fn(&[Point], Role) -> Vec<Point>) {
    if amount != 0.0 {
        spare.clear();
        for (role, points) in path.parts().iter() {
            spare.add(role, if role == Role::Point { points.to_vec() } else { with(points, role) });
        }
        std::mem::swap(path, spare);
    }
}
