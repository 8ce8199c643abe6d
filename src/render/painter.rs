//! What all symbolizers draw with, and the conversion of a feature's geometry to a path in pixels.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;

use super::glyphs::GlyphCache;
use super::limit::Limit;
use super::marks::Decisions;
use crate::crs::Trace;
use crate::error::Result;
use crate::geometry::{Affine, Geometry, Parts, Point, Rect, Role, clip, offset, simplify, smooth};
use crate::label::{Collisions, Shaper};
use crate::map::{Map, View};
use crate::paint::{Canvas, Image, Pen, SmallPolygon, Sprites, Surface, Symbol};
use crate::source::{Projector, Shape};
use crate::style::SymbolId;
use crate::style::expr::Row;
use crate::style::symbolizer::Common;

/// How far outside the image, in pixels before the scale factor, geometry is kept as it is.
pub const VISIBLE_MARGIN: f64 = 48.0;
/// Points that lie this near to the line through their neighbours, in pixels, are not drawn.
pub const THINNING_TOLERANCE: f64 = 0.15;

/// Added to the clipping box, so that rounding does not cut what lies on the edge of the layer's own extent.
const CLIP_SLACK: f64 = 1e-6;
/// The same for seamless tiles, whose points are snapped to this.
const SNAPPED_CLIP_SLACK: f64 = 1.0 / 1024.0;

/// The caches and buffers that a thread keeps from one render to the next.
#[derive(Default)]
pub struct Scratch {
    pub canvas: Canvas,
    pub sprites: Sprites,
    pub shaper: Shaper,
    pub glyphs: GlyphCache,
    /// Built-in ellipses, by the bits of their width and height.
    pub ellipses: HashMap<[u64; 2], Arc<Symbol>>,
    /// The feature that is being drawn, in pixels.
    pub path: Geometry,
    /// Takes the output of each step that changes `path`, and is then swapped with it.
    pub spare: Geometry,
    /// The first limit that a feature of this render went past.
    exceeded: Option<Limit>,
}

/// Draws the features of one style.
pub struct Painter<'a, 'p> {
    pub map: &'a Map,
    pub view: &'a View,
    pub scale_factor: f64,
    pub projector: &'p mut Projector,
    pub collisions: &'p mut Collisions,
    /// Set for seamless tiles.
    pub decisions: Option<&'p mut Decisions<'a>>,
    pub scratch: &'p mut Scratch,
    /// What `clip="true"` cuts to, in pixels.
    pub clip: Rect,
    /// The whole image, in pixels. The canvas may be only a band of it.
    pub frame: Rect,
}

/// What `clip="true"` makes of a polygon, and how many pixels outside the image it cuts.
#[derive(Clone, Copy, PartialEq)]
pub enum ClipAs {
    /// A polygon.
    Area(f64),
    /// A polygon, of which only the outline is used. It is left open where the projection cuts it.
    Ring(f64),
    /// The pieces of its outline, as lines.
    Outline(f64),
}

impl ClipAs {
    fn trace(self) -> Trace {
        match self {
            Self::Area(_) => Trace::Area,
            Self::Ring(_) | Self::Outline(_) => Trace::Outline,
        }
    }
}

impl Scratch {
    /// Lets `draw` paint on `image` with this thread's scratch.
    pub fn draw_on(image: Image, draw: impl FnOnce(&mut Self) -> Result<()>) -> Result<Surface> {
        thread_local! {
            /// A thread needs a second one while it draws a band of its own image.
            static IDLE: RefCell<Vec<Scratch>> = RefCell::default();
        }

        let mut scratch = IDLE.with_borrow_mut(Vec::pop).unwrap_or_default();
        let drawn = scratch.draw(image, draw);
        IDLE.with_borrow_mut(|idle| idle.push(scratch));
        drawn
    }

    fn draw(&mut self, image: Image, draw: impl FnOnce(&mut Self) -> Result<()>) -> Result<Surface> {
        self.canvas.begin(image);
        self.exceeded = None;

        draw(self)?;

        self.check_limits()?;
        self.canvas.finish_surface().ok_or_else(|| Limit::Edges.into())
    }

    /// Makes the render fail.
    pub fn exceed(&mut self, limit: Limit) {
        self.exceeded.get_or_insert(limit);
    }

    /// Fails if anything that was drawn so far went past a limit.
    pub fn check_limits(&self) -> Result<()> {
        match self.exceeded {
            Some(limit) => Err(limit.into()),
            None if self.canvas.has_too_many_edges() => Err(Limit::Edges.into()),
            None => Ok(()),
        }
    }
}

impl<'a, 'p> Painter<'a, 'p> {
    pub fn new(
        map: &'a Map,
        view: &'a View,
        clip: Rect,
        projector: &'p mut Projector,
        collisions: &'p mut Collisions,
        scratch: &'p mut Scratch,
    ) -> Self {
        let frame = scratch.canvas.bounds();
        Self {
            map,
            view,
            scale_factor: view.scale_factor,
            projector,
            collisions,
            decisions: None,
            scratch,
            clip,
            frame,
        }
    }

    pub fn symbol(&self, id: SymbolId, row: &Row<'_>) -> Option<Arc<Symbol>> {
        self.map.symbols.get(&self.map.sheet, id, row)
    }

    /// Puts the visible part of `shape` into the scratch path, to be filled or stroked with `pen`. This is faster than
    /// [`Self::build_path`], but does not keep the lengths of lines.
    pub fn build_visible_path(
        &mut self,
        common: &Common,
        shape: &Shape,
        row: &Row<'_>,
        pen: Option<&Pen>,
        clip_as: ClipAs,
    ) {
        let reach = pen.map_or(0.0, Pen::reach);
        if common.reshapes(row) || reach > VISIBLE_MARGIN * self.scale_factor {
            return self.build_path(common, shape, shape.parts(), row, clip_as);
        }

        // The smallest kink shows when it grows a miter, and thinning would leave little of a small polygon.
        let is_small_polygon = pen.is_none() && self.projector.counts_as_smaller_than(shape, SmallPolygon::MAX_SIDE);
        // Seamless tiles thin alike only in the squares that neither has cut short.
        let reaches_cut_squares =
            self.view.lattice.is_some() && reach + simplify::THINNING_SQUARE > VISIBLE_MARGIN * self.scale_factor;
        let keeps_all = is_small_polygon || reaches_cut_squares || pen.is_some_and(Pen::has_visible_miters);
        let tolerance = if keeps_all { 0.0 } else { THINNING_TOLERANCE };

        self.scratch.path.clear();
        self.projector.visible(shape, clip_as.trace(), tolerance, &mut self.scratch.path);
        self.apply_converters(common, row, clip_as);
    }

    /// Puts all of `parts` into the scratch path, with the symbolizer's converters applied.
    pub fn build_path(&mut self, common: &Common, shape: &Shape, parts: Parts<'_>, row: &Row<'_>, clip_as: ClipAs) {
        self.scratch.path.clear();
        self.projector.whole(shape, parts, clip_as.trace(), &mut self.scratch.path);
        self.apply_converters(common, row, clip_as);
    }

    /// Like [`Self::build_path`] for a label or marker, and then calls `place`.
    ///
    /// A seamless tile cannot clip to itself. It cuts a large shape into squares that are the same for all tiles, and
    /// calls `place` for each, so that a long line still has a label in every neighbourhood.
    pub fn each_label_path(
        &mut self,
        common: &Common,
        shape: &Shape,
        parts: Parts<'_>,
        row: &Row<'_>,
        clip_as: ClipAs,
        mut place: impl FnMut(&mut Self),
    ) {
        self.scratch.path.clear();
        self.projector.whole(shape, parts, clip_as.trace(), &mut self.scratch.path);

        let origin = self.collisions.origin();
        let squares = self.view.lattice.filter(|_| common.clip.get(row)).and_then(|lattice| {
            let bounds = self.scratch.path.parts().bounds().moved(-origin);
            lattice.clip_squares(bounds, self.collisions.extent().moved(-origin), self.scale_factor)
        });
        let Some(squares) = squares else {
            self.apply_converters(common, row, clip_as);
            return place(self);
        };

        let whole = self.scratch.path.clone();
        let limit = self.clip;
        for square in squares {
            self.scratch.path.copy_from(&whole);
            self.clip = square.moved(origin).intersection(limit);
            self.apply_converters(common, row, clip_as);
            place(self);
        }
        self.clip = limit;
    }

    /// Rounds a symbol's position, and on seamless tiles to the same pixel in each.
    pub fn nearest_pixel(&self, position: Point) -> Point {
        if self.view.lattice.is_some() { position.snapped().round() } else { position.round() }
    }

    /// Puts all of `parts` into the scratch path, only projected to pixels.
    pub fn project(&mut self, shape: &Shape, parts: Parts<'_>) -> &Geometry {
        self.scratch.path.clear();
        self.projector.whole(shape, parts, Trace::Area, &mut self.scratch.path);
        &self.scratch.path
    }

    /// In pixels. A ring's first point counts once.
    pub fn vertices(&mut self, shape: &Shape, parts: Parts<'_>) -> Vec<Point> {
        fn corners(parts: Parts<'_>) -> impl Iterator<Item = Point> {
            parts.iter().flat_map(|(role, points)| &points[..points.len() - usize::from(role.is_ring())]).copied()
        }

        if self.projector.may_add_points(shape) {
            return corners(parts).filter_map(|corner| self.projector.point(shape, corner)).collect();
        }
        corners(self.project(shape, parts).parts()).collect()
    }

    /// Clips, transforms, extends, simplifies, smooths and offsets the scratch path. The order is Mapnik's.
    pub fn apply_converters(&mut self, common: &Common, row: &Row<'_>, clip_as: ClipAs) {
        if common.clip.get(row) {
            self.clip_path(clip_as);
        }
        let Scratch { path, spare, .. } = &mut *self.scratch;

        if !common.transform.is_empty() {
            let transform: Affine = common.transform.get(row, self.scale_factor);
            // Mapnik scales and rotates about the image's corner, which tiles do not have in common.
            let pivot = if self.view.lattice.is_some() { path.parts().bounds().centre() } else { Point::ZERO };
            for point in path.points_mut() {
                *point = pivot + transform.apply(*point - pivot);
            }
        }

        let extension = common.extend.get(row).max(0.0) * self.scale_factor;
        if extension != 0.0 {
            map_lines(
                path,
                spare,
                |points, role| {
                    if role.is_ring() { points.to_vec() } else { offset::extend(points, extension) }
                },
            );
        }

        let tolerance = common.simplify.get(row).max(0.0);
        if tolerance != 0.0 {
            spare.clear();
            simplify::simplify(path.parts(), common.simplify_algorithm.get(row), tolerance, spare);
            std::mem::swap(path, spare);
        }

        let smoothing = common.smooth.get(row).max(0.0);
        if smoothing != 0.0 {
            let algorithm = common.smooth_algorithm.get(row);
            map_lines(path, spare, |points, role| smooth::smooth(points, role, algorithm, smoothing));
        }

        let distance = common.offset.get(row) * self.scale_factor;
        if distance != 0.0 {
            map_lines(path, spare, |points, role| offset::offset(points, role, distance));
        }

        // Extreme settings can leave coordinates that are too large to draw.
        if !Rect::EVERYTHING.covers(&path.parts().bounds()) {
            path.clear();
        }
    }

    fn clip_path(&mut self, clip_as: ClipAs) {
        let Scratch { path, spare, .. } = &mut *self.scratch;
        let (ClipAs::Area(padding) | ClipAs::Ring(padding) | ClipAs::Outline(padding)) = clip_as;
        let slack = if self.view.lattice.is_some() { SNAPPED_CLIP_SLACK } else { CLIP_SLACK };
        let window = self.clip.padded(padding + slack);

        spare.clear();
        for element in path.parts().elements() {
            if matches!(clip_as, ClipAs::Outline(_)) && !window.covers(&element.bounds()) {
                element.iter().for_each(|(_, points)| clip::line(points, &window, spare));
            } else {
                clip::clip(element, &window, spare);
            }
        }
        std::mem::swap(path, spare);
    }
}

/// Replaces each line and ring of `path` by what `convert` makes of it.
fn map_lines(path: &mut Geometry, spare: &mut Geometry, convert: impl Fn(&[Point], Role) -> Vec<Point>) {
    spare.clear();
    for (role, points) in path.parts().iter() {
        spare.add(role, if role == Role::Point { points.to_vec() } else { convert(points, role) });
    }
    std::mem::swap(path, spare);
}
