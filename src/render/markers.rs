//! `MarkersSymbolizer`.

use std::sync::Arc;

use super::painter::{Cut, Painter, Scratch};
use crate::geometry::{Affine, Geometry, GeometryKind, Rect, anchor};
use crate::label::markers::Rules;
use crate::paint::{Drawing, Recolor, Symbol};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::{self, MarkerPlacement, Markers, MultiPolicy};

/// When a thread has made more sizes of ellipse than this, it forgets them.
const MAX_ELLIPSES: usize = 1000;

/// A symbol, sized for one feature.
pub struct Marker {
    symbol: Arc<Symbol>,
    /// The box that takes room, and what brings it to its size around the origin.
    pub bounds: Rect,
    pub transform: Affine,
    recolor: Recolor,
    /// Whether it is moved to a whole pixel, to stay crisp.
    snaps: bool,
}

impl Painter<'_> {
    pub fn markers(&mut self, markers: &Markers, shape: &Shape, row: &Row<'_>) {
        let Some(marker) = self.marker(markers, row) else { return };
        let rules = Rules::new(markers, row, marker.bounds, marker.transform, self.scale_factor);
        let several = shape.parts().elements().nth(1).is_some();
        let on_area =
            matches!(rules.placement, MarkerPlacement::Point | MarkerPlacement::Interior | MarkerPlacement::Polylabel);
        let mut placed = Vec::new();
        match markers.multi_policy.get(row) {
            MultiPolicy::Whole if several && rules.placement == MarkerPlacement::Point => {
                let centre = anchor::centroid(shape.parts()).and_then(|centre| self.projector.point(centre));
                self.scratch.path =
                    centre.filter(|&centre| self.clip.contains(centre)).map(Geometry::point).unwrap_or_default();
                self.reshape(&markers.common, row, Cut::Area(0.0));
                rules.place(self.scratch.path.parts(), self.collisions, &mut placed);
            }
            policy => {
                let largest = shape.parts().largest().filter(|_| policy == MultiPolicy::Largest && several && on_area);
                for element in largest.unwrap_or(shape.parts()).elements() {
                    if element.kind() == GeometryKind::Point && markers.common.transform.is_empty() {
                        self.projected(shape, element);
                    } else {
                        self.trace(&markers.common, shape, element, row, Cut::Area(0.0));
                    }
                    rules.place(self.scratch.path.parts(), self.collisions, &mut placed);
                }
            }
        }
        self.scratch.canvas.fail_if(rules.overran.get());
        placed.into_iter().for_each(|placement| self.paint_marker(markers, &marker, placement, row));
    }

    pub fn paint_marker(&mut self, markers: &Markers, marker: &Marker, mut placement: Affine, row: &Row<'_>) {
        if marker.symbol.bitmap().is_some() && placement.is_translation() {
            // Mapnik quirk: a bitmap at its own size is moved towards the origin, not to the nearest pixel.
            placement.origin = placement.origin.trunc();
        } else if marker.snaps {
            placement.origin = placement.origin.round();
        }
        let Scratch { canvas, sprites, .. } = &mut *self.scratch;
        sprites.draw(
            canvas,
            &marker.symbol,
            placement,
            &marker.recolor,
            markers.opacity.get(row),
            markers.common.comp_op.get(row),
        );
    }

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
        let (width, height) = (markers.width.get(row), markers.height.get(row));
        let (mut bounds, mut size) = (symbol.bounds(), Affine::IDENTITY);
        if let (true, Some(width), Some(height)) = (is_ellipse, width.or(height), height.or(width)) {
            // An ellipse is made at its size, so that its stroke keeps its width.
            symbol = self.ellipse(width, height);
            bounds = symbol.bounds().padded(recolor.stroke_width.unwrap_or(0.0) / 2.0);
        } else {
            let factor =
                |wanted: Option<f64>, own: f64| wanted.filter(|&wanted| wanted > 0.0).map(|wanted| wanted / own);
            let (across, down) = (factor(width, bounds.width()), factor(height, bounds.height()));
            size = across.or(down).zip(down.or(across)).map_or(size, |(across, down)| Affine::scale(across, down));
        }
        let transform = Affine::translate(-bounds.centre())
            .then(size)
            .then(Affine::scale(self.scale_factor, self.scale_factor))
            .then(markers.transform.get(row, self.scale_factor));
        transform.apply_rect(bounds).centre().is_finite().then_some(Marker {
            symbol,
            bounds,
            transform,
            recolor,
            snaps,
        })
    }

    fn ellipse(&mut self, width: f64, height: f64) -> Arc<Symbol> {
        let ellipses = &mut self.scratch.ellipses;
        if ellipses.len() > MAX_ELLIPSES {
            ellipses.clear();
        }
        ellipses
            .entry([width, height].map(f64::to_bits))
            .or_insert_with(|| Arc::new(Drawing::ellipse(width, height).into()))
            .clone()
    }
}
