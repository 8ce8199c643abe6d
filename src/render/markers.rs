//! `MarkersSymbolizer`.

use std::sync::Arc;

use super::limit::Limit;
use super::painter::{ClipAs, Painter, Scratch};
use crate::geometry::{Affine, Geometry, GeometryKind, Rect, anchor};
use crate::label::seams::Frame;
use crate::label::{MarkerPlacer, symbol_ink};
use crate::paint::{Drawing, Recolor, Symbol};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{self, MarkerPlacement, Markers, MultiPolicy};

/// A thread's cache of ellipses is emptied when it grows past this.
const MAX_ELLIPSES: usize = 1000;

/// A symbol, sized for one feature.
pub struct Marker {
    symbol: Arc<Symbol>,
    /// The box that takes room, before `transform`.
    pub bounds: Rect,
    /// A box around all that it paints, before `transform`.
    pub ink: Rect,
    /// Centres the symbol on the origin, and brings it to its size.
    pub transform: Affine,
    recolor: Recolor,
    /// Whether it is moved to a whole pixel, to stay crisp.
    snaps: bool,
}

impl Painter<'_, '_> {
    pub fn draw_markers(&mut self, markers: &Markers, shape: &Shape, row: &Row<'_>) {
        let Some(marker) = self.marker(markers, row) else { return };
        let placer = MarkerPlacer::new(
            markers,
            row,
            marker.bounds,
            marker.ink,
            marker.transform,
            self.scale_factor,
            self.view.label_frame(),
        );

        let placements = self.place_markers(&placer, markers, shape, row);
        if placer.exceeded_limit.get() {
            self.scratch.exceed(Limit::Markers);
        }

        for placement in self.settle(placements) {
            self.paint_marker(markers, &marker, placement, row);
        }
    }

    /// The transform of each marker that finds room.
    fn place_markers(&mut self, placer: &MarkerPlacer, markers: &Markers, shape: &Shape, row: &Row<'_>) -> Vec<Affine> {
        let policy = markers.multi_policy.get(row);
        let is_multi = shape.parts().elements().nth(1).is_some();
        let mut placements = Vec::new();

        if is_multi && policy == MultiPolicy::Whole && placer.placement == MarkerPlacement::Point {
            let centre = anchor::centroid(shape.parts()).and_then(|centre| self.projector.point(shape, centre));
            self.scratch.path =
                centre.filter(|&centre| self.clip.contains(centre)).map(Geometry::point).unwrap_or_default();
            self.apply_converters(&markers.common, row, ClipAs::Area(0.0));
            placer.place(self.scratch.path.parts(), self.collisions, &mut placements);
            return placements;
        }

        let is_on_area =
            matches!(placer.placement, MarkerPlacement::Point | MarkerPlacement::Interior | MarkerPlacement::Polylabel);
        let only_largest = is_multi && policy == MultiPolicy::Largest && is_on_area;
        let parts = if only_largest { shape.parts().largest().unwrap_or(shape.parts()) } else { shape.parts() };

        let clip_as = if placer.placement == MarkerPlacement::Line { ClipAs::Ring(0.0) } else { ClipAs::Area(0.0) };
        for element in parts.elements() {
            let mut place = |painter: &mut Self| {
                painter.view.label_frame().snap(&mut painter.scratch.path);

                // The middle of a shape that the projection has cut would lie between its pieces.
                let path = painter.scratch.path.parts();
                let largest = (is_on_area && painter.projector.may_add_points(shape)).then(|| path.largest()).flatten();
                placer.place(largest.unwrap_or(path), painter.collisions, &mut placements);
            };
            if element.kind() == GeometryKind::Point && markers.common.transform.is_empty() {
                self.project(shape, element);
                place(self);
            } else {
                self.each_label_path(&markers.common, shape, element, row, clip_as, place);
            }
        }
        placements
    }

    pub fn paint_marker(&mut self, markers: &Markers, marker: &Marker, mut placement: Affine, row: &Row<'_>) {
        if marker.symbol.bitmap().is_some() && placement.is_translation() {
            // Mapnik quirk: a bitmap at its own size is moved towards the origin, not to the nearest pixel.
            // Seamless tiles have no origin in common, so they all move it up and to the left.
            placement.origin = match self.view.label_frame() {
                Frame::Image => placement.origin.trunc(),
                Frame::Seamless => placement.origin.snapped().floor(),
            };
        } else if marker.snaps {
            placement.origin = self.nearest_pixel(placement.origin);
        }

        let opacity = markers.opacity.get(row);
        let op = markers.common.comp_op.get(row);
        let Scratch { canvas, sprites, .. } = &mut *self.scratch;
        sprites.draw(canvas, &marker.symbol, placement, &marker.recolor, opacity, op);
    }

    /// `None` if the symbol is missing, or its size is not finite.
    pub fn marker(&mut self, markers: &Markers, row: &Row<'_>) -> Option<Marker> {
        let symbols = &self.map.symbols;
        let mut symbol = match (markers.file, markers.shape.get(row)) {
            (Some(file), _) => self.symbol(file, row)?,
            (None, symbolizer::Shape::Ellipse) => symbols.ellipse().clone(),
            (None, symbolizer::Shape::Arrow) => symbols.arrow().clone(),
        };

        let recolor = Recolor {
            fill: markers.fill.get(row),
            fill_opacity: markers.fill_opacity.get(row),
            stroke: markers.stroke.get(row),
            stroke_width: markers.stroke_width.get(row),
            stroke_opacity: markers.stroke_opacity.get(row),
        };
        let is_ellipse = Arc::ptr_eq(&symbol, symbols.ellipse());
        let snaps = symbol.bitmap().is_none() && !is_ellipse && !Arc::ptr_eq(&symbol, symbols.arrow());

        let width = markers.width.get(row);
        let height = markers.height.get(row);
        let mut bounds = symbol.bounds();
        let mut resize = Affine::IDENTITY;
        if is_ellipse && let (Some(width), Some(height)) = (width.or(height), height.or(width)) {
            // An ellipse is made at its size, so that its stroke keeps its width.
            symbol = self.ellipse(width, height);
            bounds = symbol.bounds().padded(recolor.stroke_width.unwrap_or(0.0) / 2.0);
        } else {
            resize = scale_to_size(bounds, width, height);
        }

        // An ellipse has no corners for its stroke to jut out from. Another symbol's miters may reach twice its width.
        let stroke_width = recolor.stroke_width.unwrap_or(1.0).max(0.0);
        let ink = if is_ellipse {
            symbol.bounds().padded(stroke_width / 2.0)
        } else {
            symbol_ink(bounds).padded(stroke_width * 2.0)
        };

        let transform = Affine::translate(-bounds.centre())
            .then(resize)
            .then(Affine::scale(self.scale_factor, self.scale_factor))
            .then(markers.transform.get(row, self.scale_factor));
        let is_finite = transform.apply_rect(bounds).centre().is_finite();
        is_finite.then_some(Marker { symbol, bounds, ink, transform, recolor, snaps })
    }

    fn ellipse(&mut self, width: f64, height: f64) -> Arc<Symbol> {
        let ellipses = &mut self.scratch.ellipses;
        if ellipses.len() > MAX_ELLIPSES {
            ellipses.clear();
        }

        let key = [width, height].map(f64::to_bits);
        ellipses.entry(key).or_insert_with(|| Arc::new(Drawing::ellipse(width, height).into())).clone()
    }
}

/// Scales `bounds` to a width and a height. With only one of them, it keeps its proportions.
fn scale_to_size(bounds: Rect, width: Option<f64>, height: Option<f64>) -> Affine {
    let factor = |wanted: Option<f64>, own: f64| wanted.filter(|&wanted| wanted > 0.0).map(|wanted| wanted / own);
    match (factor(width, bounds.width()), factor(height, bounds.height())) {
        (Some(x), Some(y)) => Affine::scale(x, y),
        (Some(both), None) | (None, Some(both)) => Affine::scale(both, both),
        (None, None) => Affine::IDENTITY,
    }
}
