//! `PointSymbolizer`.

use std::sync::Arc;

use super::painter::{Painter, Scratch};
use crate::geometry::{Affine, GeometryKind, Point, Rect, anchor};
use crate::label::seams::Footprint;
use crate::label::{Clearance, symbol_ink};
use crate::paint::{Recolor, Symbol};
use crate::source::Shape;
use crate::style::CompOp;
use crate::style::expr::Row;
use crate::style::symbolizer::{PointPlacement, PointSymbol};

/// In pixels, before the scale factor.
const TILE_SIDE: f64 = 256.0;
/// The content of a bitmap that is enlarged by more than this stays centred in its frame.
const MAX_SNAPPED_SCALE: f64 = 4.0;

/// A symbol that is centred on a point and moved to a whole pixel, as for points and shields.
pub struct Icon {
    symbol: Arc<Symbol>,
    transform: Affine,
}

impl Icon {
    /// `transform` is the symbolizer's.
    pub fn new(symbol: Arc<Symbol>, transform: Affine, scale_factor: f64) -> Self {
        let centred = Affine::translate(-symbol.bounds().centre());
        Self { transform: centred.then(transform).then(Affine::scale(scale_factor, scale_factor)), symbol }
    }

    pub fn bounds(&self) -> Rect {
        self.transform.apply_rect(self.symbol.bounds())
    }
}

impl Painter<'_, '_> {
    pub fn draw_point(&mut self, point: &PointSymbol, shape: &Shape, row: &Row<'_>) {
        let Some(at) = self.point_anchor(point, shape, row) else { return };
        let Some(icon) = self.point_icon(point, row) else { return };

        let area = icon.bounds().moved(at - icon.bounds().centre());
        let clearance = Clearance {
            allow_overlap: point.allow_overlap.get(row),
            takes_no_room: point.ignore_placement.get(row),
            ..Clearance::default()
        };

        let fits = !self.collisions.is_filled(at)
            && self.collisions.has_room(area, "", &clearance)
            && self.collisions.admit(&clearance, || Footprint { slot: at, anchor: at, ink: symbol_ink(area) });
        if fits && !clearance.takes_no_room {
            self.collisions.insert(area, None);
        }

        for at in self.settle(Vec::from_iter(fits.then_some(at))) {
            self.paint_icon(&icon, at, point.opacity.get(row), point.common.comp_op.get(row));
        }
    }

    /// In pixels.
    fn point_anchor(&self, point: &PointSymbol, shape: &Shape, row: &Row<'_>) -> Option<Point> {
        let is_interior = point.placement.get(row) == PointPlacement::Interior
            && shape.kind == GeometryKind::Polygon
            && shape.parts().elements().nth(1).is_none();
        let at = if is_interior {
            anchor::interior(shape.parts(), self.scale_factor)
        } else {
            anchor::centroid(shape.parts())
        };
        self.projector.point(shape, at?)
    }

    pub fn point_icon(&self, point: &PointSymbol, row: &Row<'_>) -> Option<Icon> {
        let symbol = match point.file {
            Some(file) => self.symbol(file, row)?,
            None => self.map.symbols.square().clone(),
        };
        Some(Icon::new(symbol, point.transform.get(row, self.scale_factor), self.scale_factor))
    }

    pub fn paint_icon(&mut self, icon: &Icon, at: Point, opacity: f64, op: CompOp) {
        let mut placement = icon.transform.moved(at);
        if icon.symbol.bitmap().is_none() || placement.is_translation() {
            placement.origin = self.nearest_pixel(placement.origin);
        }

        let Scratch { canvas, sprites, .. } = &mut *self.scratch;
        match icon.symbol.bitmap().zip(snapped_sampling(placement, self.scale_factor)) {
            Some((image, to_image)) => canvas.draw_sampled_image(image, placement, to_image, opacity, op),
            None => sprites.draw(canvas, &icon.symbol, placement, &Recolor::default(), opacity, op),
        }
    }
}

/// Mapnik quirk: the frame of a scaled bitmap stays where it is, but its content moves to a grid of the bitmap's own
/// pixels. Returns the transform from the canvas to the bitmap.
///
/// `None` where that would do harm: if the move is large, or if the grid differs from tile to tile.
fn snapped_sampling(placement: Affine, scale_factor: f64) -> Option<Affine> {
    let scale = placement.x.x;
    let is_only_scaled = Affine::scale(scale, scale).moved(placement.origin) == placement;
    let repeats_in_each_tile = (TILE_SIDE * scale_factor / scale).fract() == 0.0;
    if !is_only_scaled || !repeats_in_each_tile || scale == 1.0 || !(0.0..=MAX_SNAPPED_SCALE).contains(&scale) {
        return None;
    }

    let origin = (Point::new(0.5, 0.5) - placement.origin * (1.0 / scale)).floor();
    Some(Affine::scale(1.0 / scale, 1.0 / scale).moved(origin))
}
